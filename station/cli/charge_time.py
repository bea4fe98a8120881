"""`regrade charge-time`"""

import statistics
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from grading.cycling.charge_table import read_charges
from grading.cycling.charge_time import (
    ChargeTimeModel,
    PastCharge,
    fit_charge_time,
    tells_exponent,
)
from grading.errors import InputError, InputWarning
from station.cli import options
from station.cli.invocation import new_app
from station.cli.output import print_json, say

# A fit is trusted this far beyond the currents that it has seen.
REACH = 1.25

app = new_app()


@app.command()
def charge_time(
    table: Annotated[
        Path, typer.Argument(help="Columns: current_a, cc_time_s, cutoff_a, total_time_s.")
    ],
    current_a: Annotated[float | None, typer.Option(help="The charging current.")] = None,
    deadline_s: Annotated[
        float | None, typer.Option(help="Find the lowest current that ends in this time.")
    ] = None,
    cutoff_a: Annotated[
        float | None, typer.Option(help="Where the charge ends. [default: as before]")
    ] = None,
    battery: Annotated[str | None, typer.Option(help="Where TABLE holds several.")] = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Fit the Peukert-form model to timed CC-CV charges, and predict another."""
    if (current_a is None) == (deadline_s is None):
        raise InputError("give either --current-a or --deadline-s")
    for flag, value in (
        ("current-a", current_a),
        ("deadline-s", deadline_s),
        ("cutoff-a", cutoff_a),
    ):
        if value is not None and not 1e-6 <= value <= 1e8:
            raise InputError(f"--{flag} is {value:g}, but must be above zero and at most 1e8")
    charges = read_charges(table, battery)
    answer = _predict(charges, str(table), current_a, deadline_s, cutoff_a)
    if json:
        print_json(answer)
    else:
        _print(answer)


def _predict(
    charges: list[PastCharge],
    source: str,
    current_a: float | None,
    deadline_s: float | None,
    cutoff_a: float | None,
) -> dict[str, Any]:
    model = _fitted(charges, source)
    currents_a = [charge.current_a for charge in charges]
    cutoffs_a = [charge.cutoff_a for charge in charges if charge.cutoff_a]
    cutoff_a = cutoff_a or (statistics.median(cutoffs_a) if cutoffs_a else None)
    if current_a is None:
        if not (deadline_s and cutoff_a and model.tail_tau_s is not None):
            raise InputError(f"{source}: a deadline needs charges with cutoff_a and total_time_s")
        current_a = model.current_for_a(deadline_s, cutoff_a, REACH * max(currents_a))
    if not min(currents_a) / REACH <= current_a <= max(currents_a) * REACH:
        _warn(
            f"{current_a:.4g} A is far outside the {min(currents_a):.4g} to {max(currents_a):.4g} "
            "A that were timed, so this is an extrapolation"
        )
    timed = cutoff_a and model.tail_tau_s is not None
    return {
        "current_a": current_a,
        "cutoff_a": cutoff_a,
        "cc_time_s": model.cc_time_s(current_a),
        "total_time_s": model.total_time_s(current_a, cutoff_a) if timed and cutoff_a else None,
        "peukert_c": model.peukert_c,
        "exponent": model.exponent,
        "tail_tau_s": model.tail_tau_s,
        "charges": len(charges),
        "worst_cc_error_percent": max(
            100 * abs(model.cc_time_s(c.current_a) / c.cc_time_s - 1) for c in charges
        ),
    }


def _fitted(charges: list[PastCharge], source: str) -> ChargeTimeModel:
    try:
        model = fit_charge_time(charges)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not tells_exponent(charges):
        _warn(f"the charges all have about one current, so k is taken as {model.exponent:g}")
    return model


def _print(answer: dict[str, Any]) -> None:
    say(f"At {answer['current_a']:.4g} A: {_duration(answer['cc_time_s'])} at constant current.")
    if answer["total_time_s"] is None:
        say("The total is unknown: no charge has both a cut-off current and a total time.")
    else:
        say(f"In all, down to {answer['cutoff_a']:.4g} A: {_duration(answer['total_time_s'])}.")
    say(
        f"Fitted to {answer['charges']} charges: k = {answer['exponent']:.3f}, and their "
        f"constant-current times are within {answer['worst_cc_error_percent']:.1f} %."
    )


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{seconds:.0f} s ({f'{hours} h ' if hours else ''}{minutes} min)"


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
