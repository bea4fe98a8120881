"""Kills `regrade serve --simulated` at random moments, and then audits its database.

python -m tests.benchmarks.kills [--kills 200] [--seed 0]

Four PLCs test without a pause, and a screen watches. One kill in five falls in the later half of
start-up, where the station recovers from the kill before.
"""

import argparse
import random
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from station.records import Records
from station.records.outcomes import Outcome, Reason
from station.records.record import Record
from tests.benchmarks.line import Plcs, Screen, express_station, launched, ports_of
from tests.benchmarks.plc import CHANNELS, audit
from tests.station.plc.served import until

LONGEST_LIFE_S = 2.0
DURING_START_UP = 0.2


def kill_after(server, seconds):
    time.sleep(seconds)
    assert server.poll() is None, "the station ended by itself"
    server.kill()


def kill_while_serving(server, plcs, screen, seconds):
    """Gives the time that the station took to start."""
    started_s = time.monotonic()
    plcs.port.value, web_port = ports_of(server)
    start_up_s = time.monotonic() - started_s
    with screen.watching(web_port):
        until(lambda: len(plcs.taken) >= CHANNELS)  # calibrated, and with a model
        kill_after(server, seconds)
        plcs.port.value = 0
    return start_up_s


def tests_in_hand(database):
    """Read-only, so that the station finds its files as the kill left them."""
    with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
        return {record_id for [record_id] in connection.execute("SELECT id FROM running")}


def is_whole(row):
    record = Record.model_validate_json(row["document"])
    found = record.assessment
    columns = (row["serial"], row["outcome"], row["grade"], row["soh_percent"], row["in_stock_as"])
    parts = (found.fit, found.grade, found.bin, record.measurement.spectrum, record.calibration_id)
    return columns == (
        record.serial,
        record.outcome,
        found.grade,
        found.soh_percent,
        record.id,
    ) and (record.outcome is not Outcome.GRADED or all(part is not None for part in parts))


def damage(store, interrupted):
    rows = store.rows(
        "SELECT results.*, record_id AS in_stock_as FROM results LEFT JOIN modules USING (serial)"
    )
    marked = {row["id"] for row in rows if row["reason"] == Reason.INTERRUPTED}
    return {
        "half records": sum(not is_whole(row) for row in rows),
        "interrupted, not marked": len(interrupted - marked),
        "marked, not interrupted": len(marked - interrupted),
        "left running": len(store.rows("SELECT id FROM running")),
        "broken references": len(store.rows("PRAGMA foreign_key_check")),
        "corrupt": int(store.rows("PRAGMA integrity_check") != [{"integrity_check": "ok"}]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    luck, moments, interrupted = random.Random(options.seed), Counter(), set()
    began_s, start_up_s, screen = time.monotonic(), None, Screen()
    with tempfile.TemporaryDirectory() as name, Plcs().running() as plcs:
        express_station(folder := Path(name))
        database = folder / "simulated.db"
        for kill in range(1, options.kills + 1):
            with launched(folder) as server:
                if start_up_s and luck.random() < DURING_START_UP:
                    kill_after(server, luck.uniform(0.5, 1) * start_up_s)
                    moments["starting"] += 1
                else:
                    life_s = luck.uniform(0, LONGEST_LIFE_S)
                    start_up_s = kill_while_serving(server, plcs, screen, life_s)
                    moments["serving"] += 1
            interrupted |= tests_in_hand(database)
            print(f"kill {kill}: {len(plcs.taken)} results seen", file=sys.stderr)
        with launched(folder) as server:
            plcs.port.value, _ = ports_of(server)
            plcs.finish()
        with Records(database, simulated=True) as records:
            # A kill between the handshake's note of a start and the test's first write: the
            # PLC is told "aborted" from that note, and no module was touched.
            unbegun = {
                serial
                for serial, shown in plcs.taken
                if shown[109] == Reason.INTERRUPTED.code and not records.results.of_serial(serial)
            }
            broken = damage(records.store, interrupted)
            broken["lost from the screen"] = screen.lost(records.store)
        errors, outcomes = audit(folder, [seen for seen in plcs.taken if seen[0] not in unbegun])
    print(f"{options.kills} kills in {time.monotonic() - began_s:.0f} s: {dict(moments)}")
    print(f"PLCs saw {len(plcs.taken)} results: {dict(outcomes)}, {len(unbegun)} aborted unbegun")
    print(f"the screen saw {len(screen.seen)}")
    print(f"{len(interrupted)} tests interrupted; {dict(errors) | broken}")
    sys.exit(1 if errors.total() or any(broken.values()) or not screen.seen else 0)


if __name__ == "__main__":
    main()
