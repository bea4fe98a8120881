"""The blocks of a paper as ReportLab's flowables."""

import io
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from reportlab import platypus
from reportlab.graphics.shapes import Drawing, Path, PolyLine
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch

from station.reports import document, fonts
from station.reports.document import COLOURS, Bar, Cell, Chart, Sketch, Table, Text
from station.reports.qr import QUIET_ZONE, qr_code

WIDTH_PT = 7.0 * inch
BODY_PT, CELL_PT, PAD_PT = 8.5, 7.5, 3.0
CHART_DPI = 220
SKETCH_SCALE = 0.6


class Typesetter:
    """Sets blocks, and notes whether any character had to be spelt out."""

    def __init__(self) -> None:
        self.spelt_out = False

    def block(
        self, block: document.Block, following: document.Block | None = None
    ) -> list[platypus.Flowable]:
        match block:
            case document.Heading(text, new_page):
                heading = self.paragraph(text, 11, font=fonts.BOLD, spaceBefore=10, spaceAfter=3)
                # A heading stays with the start of what follows it, however long that is.
                room_pt = 1.1 * inch
                if isinstance(following, document.Charts):
                    room_pt = (following.charts[0].figure.get_figheight() + 0.6) * inch
                room = platypus.PageBreak() if new_page else platypus.CondPageBreak(room_pt)
                return [room, heading]
            case Text(text, tone):
                return [self.paragraph(text, colour=COLOURS[tone], spaceBefore=3, spaceAfter=4)]
            case document.Notice():
                return [self._notice(block)]
            case document.Tiles():
                return [self._tiles(block)]
            case document.Charts(charts):
                images = [_image(chart) for chart in charts]
                return [grid([images], [image.drawWidth for image in images], [], padding_pt=0)]
            case Table():
                return [self._table(block)] if block.rows else []

    def paragraph(
        self,
        text: str,
        size_pt: float = BODY_PT,
        colour: str = COLOURS["plain"],
        font: str = fonts.REGULAR,
        **style: Any,
    ) -> platypus.Paragraph:
        return _paragraph(self._markup(text, font), size_pt, colour, font, **style)

    def _markup(self, text: str, font: str) -> str:
        runs = fonts.runs(text, font)
        self.spelt_out |= sum(len(piece) for _, piece in runs) != len(text)
        return "".join(
            f"<font name={quoteattr(name)}>{_spaced(escape(piece))}</font>" for name, piece in runs
        )

    def _notice(self, notice: document.Notice) -> platypus.Table:
        words = self._markup(f"{notice.lead} ", fonts.BOLD) + self._markup(
            notice.text, fonts.REGULAR
        )
        style = [
            ("BACKGROUND", (0, 0), (-1, -1), HexColor(document.ALERT)),
            ("LINEBEFORE", (0, 0), (0, -1), 3, HexColor(document.FITTED), "butt"),
        ]
        text = _paragraph(words, BODY_PT, COLOURS["plain"], fonts.REGULAR)
        return grid([[text]], [WIDTH_PT], style, padding_pt=6)

    def _tiles(self, tiles: document.Tiles) -> platypus.Table:
        width_pt = WIDTH_PT / len(tiles.figures)
        widest_pt = max(fonts.width_pt(f.text, 1, fonts.BOLD) for f, _ in tiles.figures)
        size_pt = max(9, min(16, (width_pt - 18) / widest_pt))
        cells = [
            [
                self.paragraph(figure.text, size_pt, COLOURS[figure.tone], fonts.BOLD),
                self.paragraph(caption, CELL_PT, COLOURS["quiet"], spaceBefore=4),
            ]
            for figure, caption in tiles.figures
        ]
        style = [
            ("BACKGROUND", (0, 0), (-1, -1), HexColor(document.PANEL)),
            ("INNERGRID", (0, 0), (-1, -1), 4, HexColor("#ffffff")),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ]
        return grid([cells], [width_pt] * len(cells), style, padding_pt=8)

    def _table(self, table: Table) -> platypus.Table:
        widths_pt = [WIDTH_PT * width / sum(table.widths) for width in table.widths]
        right = [heading.startswith(">") for heading in table.headings]
        headings: list[Cell] = [Text(heading.lstrip(">"), "quiet") for heading in table.headings]
        headed = any(table.headings)
        style: list[Any] = [
            ("FONT", (0, 0), (-1, -1), fonts.REGULAR, CELL_PT, 1.25 * CELL_PT),
            ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(COLOURS["plain"])),
            ("LINEBELOW", (0, 0), (-1, -1), 0.4, HexColor(document.RULE)),
            *(("ALIGN", (x, 0), (x, -1), "RIGHT") for x, numeric in enumerate(right) if numeric),
        ]
        if headed:
            style.append(("BACKGROUND", (0, 0), (-1, 0), HexColor(document.PANEL)))
        rows = [
            [self._cell(*column) for column in zip(row, widths_pt, right, strict=True)]
            for row in [*[headings] * headed, *table.rows]
        ]
        return grid(rows, widths_pt, style, padding_pt=PAD_PT, headed=headed)

    def _cell(self, cell: Cell, width_pt: float, right: bool) -> str | platypus.Flowable:
        room_pt = width_pt - 2 * PAD_PT
        if isinstance(cell, Bar):
            return _bar(cell, room_pt)
        if isinstance(cell, Sketch):
            return _sketch(cell)
        # A bare string is many times faster than a paragraph, but has one font and cannot wrap.
        if isinstance(cell, str):
            plain = not cell or fonts.runs(cell) == [(fonts.REGULAR, cell)]
            if plain and fonts.width_pt(cell, CELL_PT) <= room_pt:
                return cell
            cell = Text(cell)
        alignment = TA_RIGHT if right else TA_LEFT
        return self.paragraph(cell.text, CELL_PT, COLOURS[cell.tone], alignment=alignment)


def grid(
    rows: list[Any],
    widths_pt: list[float],
    style: list[Any],
    *,
    padding_pt: float,
    headed: bool = False,
) -> platypus.Table:
    everywhere = ((0, 0), (-1, -1))
    base = [
        ("FONTNAME", *everywhere, fonts.REGULAR),
        ("VALIGN", *everywhere, "MIDDLE"),
        *((f"{side}PADDING", *everywhere, padding_pt) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, 0.75 * padding_pt) for side in ("TOP", "BOTTOM")),
    ]
    return platypus.LongTable(
        rows,
        widths_pt,
        style=base + style,
        repeatRows=int(headed),
        hAlign="LEFT",
        spaceBefore=3,
        spaceAfter=4,
    )


def qr_drawing(text: str, side_pt: float) -> Drawing:
    """With its quiet zone."""
    rows = list(qr_code(text).matrix_iter(border=QUIET_ZONE))
    module_pt = side_pt / len(rows)
    drawing = Drawing(side_pt, side_pt)
    dark = Path(fillColor=HexColor("#000000"), strokeColor=None)
    for y, row in enumerate(reversed(rows)):
        for x in (x for x, filled in enumerate(row) if filled):
            dark.moveTo(x * module_pt, y * module_pt)
            for dx, dy in ((1, 0), (1, 1), (0, 1)):
                dark.lineTo((x + dx) * module_pt, (y + dy) * module_pt)
            dark.closePath()
    drawing.add(dark)
    return drawing


def _spaced(markup: str) -> str:
    """A paragraph would merge two spaces, and might part a number from its per cent sign."""
    return markup.replace("  ", " &nbsp;").replace(" %", "&nbsp;%")


def _paragraph(
    markup: str, size_pt: float, colour: str, font: str, **style: Any
) -> platypus.Paragraph:
    look = ParagraphStyle(
        "",
        fontName=font,
        fontSize=size_pt,
        leading=1.25 * size_pt,
        textColor=HexColor(colour),
        **style,
    )
    return platypus.Paragraph(markup, look)


def _image(chart: Chart) -> platypus.Image:
    buffer = io.BytesIO()
    # The PDF compresses it again.
    chart.figure.savefig(buffer, format="png", dpi=CHART_DPI, pil_kwargs={"compress_level": 1})
    width_in, height_in = chart.figure.get_size_inches()
    return platypus.Image(buffer, width_in * inch, height_in * inch)


def _bar(bar: Bar, room_pt: float) -> Drawing:
    drawing = Drawing(room_pt, 7)
    length_pt = max(1, bar.share * (room_pt - 6))
    colour = HexColor(COLOURS[bar.tone])
    drawing.add(PolyLine([6, 3.5, 6 + length_pt, 3.5], strokeColor=colour, strokeWidth=7))
    return drawing


def _sketch(sketch: Sketch) -> Drawing:
    width_pt, height_pt = (SKETCH_SCALE * side for side in Sketch.SIZE)
    drawing = Drawing(
        width_pt, height_pt, transform=(SKETCH_SCALE, 0, 0, -SKETCH_SCALE, 0, height_pt)
    )
    if fitted := [part for point in sketch.fitted for part in (point.real, point.imag)]:
        drawing.add(PolyLine(fitted, strokeColor=HexColor(document.FITTED), strokeWidth=0.7))
    dots = Path(
        fillColor=None, strokeColor=HexColor(document.ACCENT), strokeWidth=1.6, strokeLineCap=1
    )
    for point in sketch.measured:
        dots.moveTo(point.real, point.imag)
        dots.lineTo(point.real + 0.01, point.imag)
    drawing.add(dots)
    return drawing
