"""Numbers as people and locales write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "\\n"}
)
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?", re.ASCII),
}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DASHES = str.maketrans({"−": "-", "–": "-"})


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number: its point is a decimal point."""


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_ambiguous(text: str) -> bool:
    """True of 1,234 and 1.234, which are a thousand times larger in another country."""
    return not isinstance(text, StoredNumber) and bool(_AMBIGUOUS.fullmatch(_tidy(text)))


def parse_number(text: str, decimal_mark: str) -> float | None:
    """The finite value, or None. The decimal mark only settles what the text leaves open."""
    if isinstance(text, StoredNumber):
        decimal_mark = "."
    text = _tidy(text)
    other_mark = "," if decimal_mark == "." else "."
    if _GROUPED[decimal_mark].fullmatch(text):
        text = re.sub(f"[{other_mark} '’]", "", text)
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use, if any cell tells."""
    votes = {".": 0, ",": 0}
    for text in cells:
        mark = "." if text.rfind(".") > text.rfind(",") else ","
        tells = text.count(mark) == 1 and not isinstance(text, StoredNumber)
        if tells and not is_ambiguous(text) and parse_number(text, mark) is not None:
            votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _tidy(text: str) -> str:
    """Plain digits, spaces and minus signs for typographic ones. Not for powers: 10³ is no 103."""
    if text.isascii() or any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).translate(_DASHES)
