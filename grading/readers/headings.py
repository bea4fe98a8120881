"""Take a column's heading apart: `-Im(Z)/mΩ` is a sign, a name and a unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from grading.readers.units import Unit, parse_unit

_LONGEST_HEADING = 120
_TYPOGRAPHY = str.maketrans(
    {"′": "'", "’": "'", "‘": "'", "`": "'", '"': "''", "”": "''", "“": "''", "−": "-", "–": "-"}  # noqa: RUF001
)
_MINUS = re.compile(r"(?:-|(?:neg|negative|minus)[ _.]|(?:neg|minus)(?=z|im|ph))\s*", re.IGNORECASE)
# Brackets that belong to the name: Re(Z), Phase(Z), and ZPlot's Z'(a) and Z''(b).
_ARGUMENT = re.compile(r"[(\[{]\s*[zZ]\s*[)\]}]|(?<=')\([ab]\)")
_MARKED_UNIT = re.compile(r"(.+?)[(\[](?:in )?([^()\[\]]*)[)\]]|(.+?)/(.+)")
_TRAILING_WORD = re.compile(r"(.+?)(?:[ _]in)?[ _,.-]+((?:deg[ _])?[^ _,.-]+)", re.IGNORECASE)
_CAMEL_CASE_UNIT = re.compile(r"(.+?[a-z])((?:[mk]?(?:Ohms?|Hz|Ah))|[VC])")


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # without sign and unit; lower-case letters, digits and primes only
    unit_text: str = ""
    negated: bool = False

    @property
    def unit(self) -> Unit | None:
        return parse_unit(self.unit_text)

    def is_called(self, name: str) -> bool:
        """By its name or by its whole text, since the N of `S/N` is no unit."""
        return bool(name) and name in (self.name, squash(self.text))

    def with_unit(self, cell: str) -> "Heading":
        """This heading, completed from a row of units below it."""
        unit_text = cell.strip("[]() ")
        if self.unit_text or parse_unit(unit_text) is None:
            return self
        return replace(self, unit_text=unit_text)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    if len(text) > _LONGEST_HEADING:
        return Heading(text, "")
    rest = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    # An apostrophe keeps a spreadsheet from taking -Z'' for a formula; "Data:" is RelaxIS's.
    rest = " ".join(rest.split()).lstrip("#' ").removeprefix("Data: ")
    rest = _ARGUMENT.sub(lambda match: "z" if "z" in match[0].lower() else "", rest)
    if minus := _MINUS.match(rest):
        rest = rest[minus.end() :]
    name, unit_text = _split_unit(rest)
    return Heading(text, squash(name), unit_text, negated=bool(minus))


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """`Spectrum ID`, `spectrum_id` and `SpectrumId` are one name."""
    return re.sub(r"[^\w']|_", "", text.lower())


def _split_unit(text: str) -> tuple[str, str]:
    if match := _MARKED_UNIT.fullmatch(text):
        unit_text = (match[2] or match[4] or "").strip()
        return (match[1] or match[3]).rstrip("/ "), "" if unit_text == "-" else unit_text
    if text.endswith("%"):
        return text[:-1].removesuffix(" in "), "%"
    match = _TRAILING_WORD.fullmatch(text) or _CAMEL_CASE_UNIT.fullmatch(text)
    if match and parse_unit(unit_text := match[2].replace("_", "")):
        return match[1], unit_text
    return text, ""
