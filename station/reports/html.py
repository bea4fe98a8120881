"""A paper as one self-contained HTML file."""

import base64
import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from station.records.record import SOFTWARE_VERSION
from station.reports import document
from station.reports.batch import Batch
from station.reports.batch_report import batch_report
from station.reports.document import Bar, Chart, Charts, Document, Heading, Notice, Text, Tiles
from station.reports.files import file_name, save
from station.reports.qr import QUIET_ZONE, qr_code

RASTER_DPI = 200  # of the clouds of points in a large batch


def report_name(batch: Batch, suffix: str = "html") -> str:
    return file_name("simulated" if batch.simulated else "batch", batch.name, suffix)


def write_html(batch: Batch, path: Path) -> None:
    save(path, to_html(batch_report(batch)))


def to_html(paper: Document) -> bytes:
    page = _template().render(
        paper=paper,
        qr=paper.qr and qr_code(paper.qr).svg_data_uri(border=QUIET_ZONE, omitsize=True),
        colours=document.COLOURS,
        accent=document.ACCENT,
        fitted=document.FITTED,
        rule=document.RULE,
        panel=document.PANEL,
        alert=document.ALERT,
        version=SOFTWARE_VERSION,
    )
    return page.encode()


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("station.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(svg_uri=_svg_uri, points=_points)
    for kind in (Bar, Charts, Heading, Notice, Text, Tiles):
        environment.tests[kind.__name__] = lambda value, kind=kind: isinstance(value, kind)
    return environment.get_template("paper.html")


def _svg_uri(chart: Chart) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "regrade"}):  # the same file on every run
        chart.figure.savefig(buffer, format="svg", dpi=RASTER_DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _points(points: Sequence[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
