"""Writes what known-good units measure into a recipe, keeping the rest of it and its comments."""

import tomllib
from dataclasses import asdict
from pathlib import Path

import tomlkit
from tomlkit.items import Item, Table

from grading.circuits import NewUnit
from grading.quality import Baseline
from station.config.files import parse, read_text
from station.config.recipe import Recipe

CHI2_MARGIN = 2.0


def with_baseline(
    path: Path,
    recipe: Recipe,
    resistance_ohm: float,
    new_unit: NewUnit,
    limits: Baseline | None,
    worst_chi2: float,
    origin: str,
) -> str:
    """The recipe's new text. With `limits`, units pass or fail on those alone, with no SOH."""
    document = tomlkit.parse(read_text(path))

    def put(table: str, key: str, value: float, comment: str) -> None:
        section = document.setdefault(table, tomlkit.table())
        section.pop(key, None)
        section[key] = _number(value).comment(comment)

    put("module", "resistance_ohm", resistance_ohm, origin)
    document["new_unit"] = _table(asdict(new_unit))
    if (needed := CHI2_MARGIN * worst_chi2) > recipe.circuit.max_chi2_reduced:
        put("circuit", "max_chi2_reduced", needed, "raised so that known-good units pass")
    if limits:
        acceptance = tomlkit.table(is_super_table=True)
        for name, limit in limits.limits.items():
            acceptance[name] = _table({"new": limit.new, "min": limit.low, "max": limit.high})
            acceptance[name].comment(origin)
        document["acceptance"] = acceptance
        if recipe.health:
            del document["health"]
            document["grades"] = [{"name": "PASS", "bin": recipe.grades[0].bin}]
    elif recipe.health:
        growth = recipe.health.end_of_life_resistance_ohm / recipe.module.resistance_ohm
        note = f"{growth:.3g} times new, as before; only provisional grades use it"
        put("health", "end_of_life_resistance_ohm", growth * resistance_ohm, note)

    text = tomlkit.dumps(document)
    parse({"name": recipe.name} | tomllib.loads(text), Recipe, f"{path} with these units' values")
    return text


def _number(value: float) -> Item:
    return tomlkit.item(float(f"{value:.4g}"))


def _table(values: dict[str, float | None]) -> Table:
    table = tomlkit.table()
    table.update({key: _number(value) for key, value in values.items() if value is not None})
    table.add(tomlkit.nl())
    return table
