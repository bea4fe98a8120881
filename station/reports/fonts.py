"""Text for print. What no font can set faithfully is spelt out as [U+7535], never dropped."""

import os
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont

from grading.errors import InputError

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
FONT_VARIABLE = "REGRADE_PDF_FONT"
# For Chinese, Japanese and Korean, where the computer has them. Used glyphs are embedded.
SYSTEM_FONTS = (
    "C:/Windows/Fonts/msyh.ttc",
    "C:/Windows/Fonts/malgun.ttf",
    "/usr/share/fonts/truetype/wqy/wqy-microhei.ttc",
    "/usr/share/fonts/truetype/droid/DroidSansFallbackFull.ttf",
)


def runs(text: str, font: str = REGULAR) -> list[tuple[str, str]]:
    """The text in pieces, each after the name of the font that sets it."""
    _shipped(font)
    if text.isascii() and text.isprintable():
        return [(font, text)]
    pieces = []
    for name, group in groupby(text, lambda character: _font_of(character, font)):
        pieces.append((name or font, "".join(c if name else spelt_out(c) for c in group)))
    return pieces


def width_pt(text: str, size_pt: float, font: str = REGULAR) -> float:
    return sum(pdfmetrics.stringWidth(piece, name, size_pt) for name, piece in runs(text, font))


def for_plots(text: str) -> str:
    """Matplotlib has the regular font alone, and takes text between dollars for a formula."""
    shown = (c if _font_of(c, REGULAR) == REGULAR else spelt_out(c) for c in text)
    return "".join(shown).replace("$", r"\$")


def spelt_out(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _font_of(character: str, font: str) -> str | None:
    # Glyphs are set one by one from the left. That would reverse Hebrew and Arabic, and put
    # the marks of Indic scripts in the wrong place: it would look like text, and be other text.
    if (
        not character.isprintable()
        or unicodedata.bidirectional(character) in ("R", "AL", "AN")
        or unicodedata.category(character).startswith("M")
        or ord(character) > 0xFFFF  # the PDF's text layer would get it wrong
    ):
        return None
    if _shipped(font).face.charToGlyph.get(ord(character)):
        return font
    others = _fallbacks(os.environ.get(FONT_VARIABLE))
    return next((f.fontName for f in others if f.face.charToGlyph.get(ord(character))), None)


@cache
def _shipped(name: str) -> TTFont:
    """Matplotlib brings DejaVu to every system: Latin, Greek, Cyrillic and the symbols."""
    return _registered(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"))


@cache
def _fallbacks(chosen: str | None) -> list[TTFont]:
    paths = [Path(chosen)] if chosen else [p for p in map(Path, SYSTEM_FONTS) if p.is_file()]
    try:
        return [_registered(f"fallback-{path.stem}", path) for path in paths]
    except TTFError as error:
        raise InputError(f"{error}: set {FONT_VARIABLE} to a TrueType font's file") from None


def _registered(name: str, path: Path) -> TTFont:
    font = TTFont(name, str(path))
    pdfmetrics.registerFont(font)
    return font
