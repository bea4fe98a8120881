"""The manual and the function block say what the code does."""

import re
import tomllib
from pathlib import Path

from station.config.files import parse
from station.config.folder import StationSettings
from station.config.modbus import Modbus, Rtu
from station.plc.codes import Refusal, State
from station.plc.registers import REGISTERS
from station.plc.tags import tags
from station.records.outcomes import Outcome

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "plc.md").read_text(encoding="utf-8")


def register_rows():
    return [
        [
            f"{tag.address}-{tag.address + tag.registers - 1}"
            if tag.registers > 1
            else str(tag.address),
            str(tag.holding_register),
            f"`{tag.name.removeprefix('ch1_')}`",
            tag.written_by,
            tag.type,
            f"{tag.scale:g}" if tag.scale else "",
            str(tag.none or ""),
            tag.meaning,
        ]
        for tag in tags(1)
    ]


def table_under(heading):
    table = re.search(r"(^\|.*\n)+", MANUAL.split(f"# {heading}\n")[1], re.MULTILINE)[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def test_the_register_table_is_the_codes():
    assert table_under("Registers") == register_rows()


def test_every_code_is_listed():
    assert table_under("Refusals") == [[str(each.value), each.meaning] for each in Refusal]
    assert [row[:2] for row in table_under("States")] == [
        [str(state.value), state.name.title()] for state in State
    ]
    assert [row[:2] for row in table_under("Outcomes and reasons")] == [
        [str(outcome.code), f"`{outcome}`"] for outcome in Outcome
    ]


def test_the_example_settings_are_valid_and_complete():
    example = tomllib.loads(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    parse(example | {"name": "s", "recipe": "r", "fixtures": ["f"]}, StationSettings, "the manual")
    assert set(example["modbus"]) == set(Modbus.model_fields)
    assert set(example["modbus"]["rtu"]) == set(Rtu.model_fields)


def test_the_function_block_uses_the_maps_addresses():
    block = (ROOT / "deploy" / "RegradeChannel.st").read_text(encoding="ascii")
    declared = dict(re.findall(r"R_(\w+) +: INT := (\d+);", block))
    assert set(re.findall(r"\[R_(\w+)", block)) == set(declared) != set()
    assert declared == {name: str(REGISTERS[name.lower()].address) for name in declared}
