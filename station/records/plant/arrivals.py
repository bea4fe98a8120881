"""Takes a station's results into the plant, and keeps each serial at its latest test."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from station.records.plant.store import PlantStore

Row = dict[str, Any]


def receive(
    plant: PlantStore, station: str, results: Sequence[Row], modules: Sequence[Row]
) -> None:
    """Add results that the plant lacks, given in the station's order, inside a transaction.

    `modules` has the stock row that follows from each.
    """
    serials = list({result["serial"] for result in results})
    earlier = defaultdict(list)
    for row in plant.rows(
        "SELECT serial, id, station, tested_utc, test_number FROM results WHERE serial = ANY(?)",
        serials,
    ):
        earlier[row["serial"]].append(row)
    [now] = plant.rows(
        "SELECT coalesce(max(number), 0) AS number, clock_timestamp() AS utc FROM results"
    )
    placed = {}
    for number, result in enumerate(results, now["number"] + 1):
        row = result | {"number": number, "station": station}
        placed[row["id"]] = row | _place(row, earlier[row["serial"]], now["utc"])
        earlier[row["serial"]].append(placed[row["id"]])
    plant.insert("results", list(placed.values()))
    # The only result of a free module is no news to any station, even one that is restored.
    plant.execute(
        "INSERT INTO changes (serial) SELECT unnest(?::text[]) "
        "UNION SELECT serial FROM holds WHERE serial = ANY(?)",
        [[serial for serial, known in earlier.items() if len(known) > 1], serials],
    )
    where = ("station", "tested_utc", "test_number")
    _follow(plant, [row | {key: placed[row["record_id"]][key] for key in where} for row in modules])


def _place(result: Row, earlier: Sequence[Row], now: datetime) -> Row:
    """Where a result stands among its serial's tests."""
    for test in earlier:
        if test["id"] == result["supersedes"]:  # graded again on paper, which is no new test
            return {"tested_utc": test["tested_utc"], "test_number": test["test_number"]}
    # Clocks err. A test is no later than its arrival, nor earlier than its station's last.
    own = [test["tested_utc"] for test in earlier if test["station"] == result["station"]]
    tested_utc = max([min(datetime.fromisoformat(result["tested_utc"]), now), *own])
    return {"tested_utc": tested_utc, "test_number": result["number"]}


def _follow(plant: PlantStore, modules: Sequence[Row]) -> None:
    if modules:
        changes = ", ".join(f"{column} = excluded.{column}" for column in modules[0])
        plant.insert(
            "modules",
            modules,
            f"ON CONFLICT (serial) DO UPDATE SET {changes} WHERE (excluded.tested_utc, "
            "excluded.test_number) >= (modules.tested_utc, modules.test_number)",
        )
