"""`regrade pack`"""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Annotated

import typer

from grading.errors import InputError
from grading.matching import Order
from station.cli import options, stockroom
from station.cli.invocation import new_app
from station.cli.output import number, say
from station.config.folder import Folder
from station.records.packs import Pack, Packs, PackState
from station.sequence.picking import chosen_string
from station.sequence.request import clean_name

app = new_app("Reserve, release and ship packs. `regrade match --reserve` makes matched ones.")

Numbers = Annotated[
    list[int], typer.Argument(metavar="PACK...", min=1, max=stockroom.LARGEST_NUMBER)
]


@app.command("list")
def list_packs(
    state: Annotated[PackState | None, typer.Option(help="Only these.")] = None,
    simulated: stockroom.World = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """List the packs."""
    with stockroom.open_stock(Folder(data), simulated) as records:
        packs = [pack for pack in Packs(records.store).all() if state in (None, pack.state)]
    _print_packs(packs, records.simulated, json)


@app.command()
def show(
    numbers: Numbers,
    simulated: stockroom.World = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Print packs with their pick list, as they were reserved."""
    with stockroom.open_stock(Folder(data), simulated) as records:
        packs = [Packs(records.store).get(wanted) for wanted in numbers]
    _print_packs(packs, records.simulated, json, in_full=True)


@app.command()
def reserve(
    serials: Annotated[list[str], typer.Argument(metavar="SERIAL...")],
    parallel: stockroom.Parallel = 1,
    note: stockroom.Note = None,
    operator: options.Operator = None,
    simulated: stockroom.World = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Make one pack of these modules, if they keep the recipe's limits."""
    if len(serials) % parallel:
        raise InputError(f"{len(serials)} modules do not make groups of {parallel} in parallel")
    folder, order = Folder(data), Order(len(serials) // parallel, parallel)
    serials = [clean_name("serial", serial) for serial in serials]
    with stockroom.open_stock(folder, simulated) as records:
        ledger, string = Packs(records.store), chosen_string(records, folder, serials, order)
        [made] = ledger.reserve([string], *_signed(operator, note))
        _print_packs([ledger.get(made)], records.simulated, json, in_full=True)


def _add_closing(step: Callable[..., None], summary: str) -> None:
    """Releasing and shipping take the same arguments."""

    @app.command(step.__name__, help=summary)
    def close(
        numbers: Numbers,
        note: stockroom.Note = None,
        operator: options.Operator = None,
        simulated: stockroom.World = None,
        data: options.Data = options.DEFAULT_DATA,
        json: options.Json = False,
    ) -> None:
        with stockroom.open_stock(Folder(data), simulated) as records:
            ledger = Packs(records.store)
            step(ledger, numbers, *_signed(operator, note))
            _print_packs([ledger.get(n) for n in dict.fromkeys(numbers)], records.simulated, json)


_add_closing(Packs.release, "Give the modules of reserved packs back to stock.")
_add_closing(Packs.ship, "Ship reserved packs. This cannot be undone.")


def _signed(operator: str | None, note: str | None) -> tuple[str, datetime, str | None]:
    return stockroom.signature(operator), datetime.now(UTC), stockroom.clean_note(note)


def _print_packs(packs: Sequence[Pack], simulated: bool, json: bool, in_full: bool = False) -> None:
    if json:
        stockroom.print_marked_json({"packs": [pack.to_json() for pack in packs]}, simulated)
        return
    if in_full:
        stockroom.print_strings("Pack", {pack.number: pack.string for pack in packs})
    rows = [
        [
            str(pack.number),
            pack.state,
            pack.string.module_type or "-",
            f"{pack.string.series}s{pack.string.parallel}p",
            number(pack.string.usable_kwh, 2),
            f"{pack.events[-1].at_utc:%Y-%m-%d %H:%M}",
            pack.events[-1].operator,
            "; ".join(event.note for event in pack.events if event.note),
        ]
        for pack in packs
    ]
    if rows:
        stockroom.print_rows([">Pack", "State", "Type", "Shape", ">kWh", "UTC", "By", "Note"], rows)
    else:
        say("No packs. `regrade match --series N --reserve` makes some.")
    stockroom.say_if_simulated(simulated)
