"""`regrade restore`"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from station.cli import options
from station.cli.invocation import new_app
from station.cli.output import print_json, say, tell
from station.config.folder import Folder
from station.records.restoring import restore

app = new_app()


@app.command()
def run_restore(
    backup: Annotated[
        Path,
        typer.Argument(help="A zip of `regrade backup`, or a database from before an upgrade."),
    ],
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Bring a backup back, with the station stopped. What it replaces is kept in DIR/backups."""
    restored = restore(Folder(data), backup, datetime.now(UTC))
    for name, count in restored.later_results.items():
        if count is None:
            tell(
                f"warning: the {name} that was replaced cannot be read, so later results, faults "
                "and checks are unknown. Inspect the fixtures, run `regrade calibrate --check`, "
                "and retest the modules handled since the backup."
            )
        else:
            tell(
                f"warning: {name} no longer holds what came after the backup: {count} result(s), "
                "and any pack or shipment. Retest those modules, and check `regrade pack list`."
            )
    if json:
        print_json(
            {
                "restored": restored.names,
                "set_aside": restored.set_aside and restored.set_aside.resolve(),
                "later_results": restored.later_results,
            }
        )
        return
    say(f"Restored in {data}: {', '.join(restored.names)}")
    if restored.set_aside:
        say(f"What they replaced is in {restored.set_aside}")
