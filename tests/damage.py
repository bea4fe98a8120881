"""For property tests: a sound file with a few pieces replaced, which gets deep into its parser."""

from hypothesis import strategies as st

_AWKWARD = ("", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 30, '"', "\n", "\0", "Ω", ",")
PIECES = st.sampled_from(_AWKWARD).map(str.encode) | st.binary(max_size=3)


@st.composite
def damaged(draw, sound):
    content = bytearray(sound)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.integers(0, 9))] = draw(PIECES)
    return bytes(content)
