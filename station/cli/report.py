"""`regrade report`"""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from grading.errors import InputError
from station.assembly import open_records
from station.cli import options
from station.cli.invocation import new_app
from station.cli.output import print_json, say
from station.cli.results import result_json, yield_line
from station.config.folder import Folder
from station.reports.batch import Batch
from station.reports.html import report_name, write_html

app = new_app()
BATCHES_LISTED = 10


@app.command()
def report(
    name: Annotated[
        str | None, typer.Argument(metavar="[BATCH]", help="[default: the last]")
    ] = None,
    batch: Annotated[str | None, typer.Option(help="The same as BATCH.")] = None,
    out: Annotated[Path | None, typer.Option(help="[default: in the folder's reports/]")] = None,
    simulated: Annotated[
        bool | None, typer.Option("--simulated/--real", help="Which records. [default: real first]")
    ] = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Write a batch's report as one HTML file."""
    folder = Folder(data)
    found = find_batch(folder, name or batch, simulated)
    path = (out or folder.reports_path / report_name(found)).resolve()
    write_html(found, path)
    if json:
        print_json(
            {
                "report": path,
                "batch": found.name,
                "simulated": found.simulated,
                "yield_percent": found.yield_percent,
                "results": [result_json(record) for record in found.modules],
            }
        )
    else:
        say(f"Batch {found.name}. {yield_line(found)}\nReport: {path}")


def find_batch(folder: Folder, name: str | None, simulated: bool | None) -> Batch:
    """A batch by name, or the last one. Real records come before simulated ones."""
    known: dict[str, datetime] = {}
    for world in (False, True) if simulated is None else (simulated,):
        if not folder.records_path(world).exists():
            continue
        with open_records(folder, simulated=world) as records:
            batches = records.results.batches()
            wanted = name or next(reversed(batches), "")
            if wanted in batches:
                return Batch.of(wanted, records.results.of_batch(wanted))
            known |= batches
    if not known:
        raise InputError(f"{folder.path} holds no results: test a module, or name --data")
    listed = ", ".join(list(known)[-BATCHES_LISTED:])
    raise InputError(f'{folder.path} has no batch "{name}"; the last ones are: {listed}')
