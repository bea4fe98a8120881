"""Work out a text file's encoding from its bytes."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer

from grading.errors import InputError

# The little-endian UTF-32 mark starts with the UTF-16 one, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook; save it as .xlsx or CSV"),
    (b"BIO-LOGIC MODULAR FILE", "a BioLogic binary file; export it from EC-Lab as text (.mpt)"),
    (b"\x1f\x8b", "a gzip archive; unpack it first"),
    (b"%PDF", "a PDF document; export the table as CSV or .xlsx"),
)
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp1253", "cp932", "gbk", "cp949", "cp950", "cp437", "mac-roman")
_UNIT_SYMBOL = re.compile(r"[(\[/] ?(?:[mkµμ]?[\u03a9\u2126]|°C|℃)(?![^\W\d_])")
_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True)
class Encoding:
    name: str
    guessed: bool = False


def detect_encoding(path: Path, head: bytes) -> Encoding:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return Encoding(name)
    for signature, what in _NOT_TEXT:
        if head.startswith(signature):
            raise InputError(f"{path}: is {what}")
    # A file cut off by a power failure is often padded with zero bytes.
    if b"\0" in (head.rstrip(b"\0") or head):
        return _unmarked_utf16(path, head)
    sample = _first_chunk_that_is_not_utf8(path)
    return Encoding("utf-8") if sample is None else Encoding(_code_page(sample), guessed=True)


def _unmarked_utf16(path: Path, head: bytes) -> Encoding:
    """A table is mostly digits, and in UTF-16 every other byte of those is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    raise InputError(
        f"{path}: holds zero bytes, so it is damaged or a binary file of an unknown kind; "
        "export it as CSV or .xlsx"
    )


def _first_chunk_that_is_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                return chunk
    return None


def _code_page(sample: bytes) -> str:
    # Statistics fail on the two or three symbols in a table of numbers, but only the right
    # code page turns them into units.
    lines = b"\n".join([line for line in sample.splitlines() if not line.isascii()][:100])
    as_utf8 = lines.decode("utf-8", "replace")
    if sum(not character.isascii() for character in as_utf8) >= 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    symbols = {n: len(_UNIT_SYMBOL.findall(lines.decode(n, "replace"))) for n in _CODE_PAGES}
    best = max(symbols, key=symbols.__getitem__)
    if symbols[best]:
        return best
    # Western words have an accent here and there; other scripts have whole runs of high bytes.
    if re.search(rb"[\x80-\xff]{4}", lines):
        match = charset_normalizer.from_bytes(lines).best()
        if match is not None and not match.encoding.startswith("utf"):
            return match.encoding
    return _WESTERN
