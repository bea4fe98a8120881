"""`regrade serve`"""

import asyncio
import gc
import signal
import sys
from collections.abc import Coroutine
from contextlib import ExitStack
from functools import partial
from typing import Annotated

import typer

from grading.errors import InputError
from station.cli import options
from station.cli.commissioning import Commissioner
from station.cli.invocation import new_app
from station.cli.operating import logging_to
from station.cli.output import print_json, tell
from station.config.folder import MAX_CHANNELS, Folder
from station.config.modbus import Modbus
from station.plc.server import serve_modbus
from station.sequence.running import RunningStation
from station.serving import configured_fixtures, open_running_station, simulated_fixtures

app = new_app()
DEFAULT_PACE = 6.0
# A request needs the interpreter several times, and by default waits up to 5 ms for it each time.
SWITCH_INTERVAL_S = 0.0005


@app.command()
def serve(
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Simulated fixtures, with no set-up.")
    ] = False,
    modbus_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes a free one. [default: station.toml's, 5020]"),
    ] = None,
    channels: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_CHANNELS, help="[default: all, or 4 with --simulated]"),
    ] = None,
    pace: Annotated[
        float, typer.Option(help="Simulated seconds per second: 1 is real time, inf never waits.")
    ] = DEFAULT_PACE,
    recipe: options.RecipeName = None,
    batch: options.BatchName = None,
    data: options.Data = options.DEFAULT_DATA,
    json: options.Json = False,
) -> None:
    """Run the station for a PLC. Ctrl-C aborts the tests in hand and ends in the safe state."""
    if not pace >= 1:
        raise InputError(f"--pace is {pace:g}, but must be 1 (real time) or more")
    folder = Folder(data)
    if simulated and not folder.settings_path.exists():
        folder.create()
    modbus = folder.settings().modbus
    if modbus_port is not None:
        modbus = modbus.model_copy(update={"port": modbus_port})
    if simulated:
        fixtures = simulated_fixtures(folder, channels or MAX_CHANNELS)
    else:
        fixtures = configured_fixtures(folder, channels)

    with logging_to(folder), ExitStack() as stack:
        commissioner = Commissioner()
        upkeep = commissioner.make_ready if simulated else None
        station = stack.enter_context(
            open_running_station(folder, fixtures, recipe, pace=pace, upkeep=upkeep)
        )
        stack.enter_context(commissioner)
        station.choose_batch(batch)
        if simulated:
            commissioner.train(station.records, fixtures[0], station.recipe)
        _favour_the_loop(stack)
        announce = partial(_announce, station, modbus, json)
        asyncio.run(_until_stopped(serve_modbus(station, modbus, announce)))
    faults = [post for post in station.posts if post.channel.snapshot.fault]
    for post in faults:
        tell(f"Channel {post.number} is NOT known to be safe: {post.channel.snapshot.fault}")
    tell("Stopped." if faults else "Stopped in the safe state.")


def _favour_the_loop(stack: ExitStack) -> None:
    stack.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # Else each full collection stops every thread to walk through all that was imported.
    stack.callback(gc.unfreeze)
    gc.freeze()


async def _until_stopped(*services: Coroutine[None, None, None]) -> None:
    """Run the services on this loop, until Ctrl-C, a service manager's stop, or a failure."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    tasks = [asyncio.create_task(job) for job in (*services, stop.wait())]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for number, handler in before.items():
            signal.signal(number, handler)


def _announce(station: RunningStation, modbus: Modbus, json: bool, port: int) -> None:
    simulated, count = station.records.simulated, len(station.posts)
    line = f", and RTU as unit {modbus.rtu.unit} on {modbus.rtu.device}" if modbus.rtu else ""
    tell(
        f"Serving {count} {'SIMULATED ' if simulated else ''}channel{'s' if count > 1 else ''} "
        f"with recipe {station.recipe.name}: Modbus TCP on {modbus.host} port {port}{line}. "
        "Ctrl-C stops."
    )
    if json:
        print_json(
            {
                "modbus_host": modbus.host,
                "modbus_port": port,
                "channels": count,
                "simulated": simulated,
                "recipe": station.recipe.name,
            }
        )
        sys.stdout.flush()
