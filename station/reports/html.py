"""The batch report as one self-contained HTML file."""

import base64
import hashlib
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from station.records.outcomes import Outcome
from station.records.record import SOFTWARE_VERSION
from station.reports import plots
from station.reports.batch import Batch

MAX_THUMBNAILS = 500


def report_name(batch: Batch) -> str:
    """A file name that is safe on any system, and that no other batch shares."""
    stem = re.sub(r"[^a-z0-9_-]+", "-", batch.name.lower()).strip("-")[:60]
    if stem != batch.name:
        stem += "-" + hashlib.sha256(batch.name.encode()).hexdigest()[:8]
    return f"{'simulated' if batch.simulated else 'batch'}-{stem}.html"


def write_html(batch: Batch, path: Path) -> None:
    environment = Environment(
        loader=PackageLoader("station.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    page = environment.get_template("batch.html").render(
        batch=batch,
        Outcome=Outcome,
        nyquist=_data_uri(plots.nyquist_svg(batch.modules)),
        histogram=_data_uri(plots.soh_histogram_svg(batch.modules)),
        thumbnail=plots.thumbnail if len(batch.modules) <= MAX_THUMBNAILS else lambda _: None,
        thumbnail_size=plots.THUMBNAIL,
        version=SOFTWARE_VERSION,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")


def _number(value: float | None, digits: int = 1, factor: float = 1.0) -> str:
    return "–" if value is None else f"{value * factor:.{digits}f}"


def _data_uri(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
