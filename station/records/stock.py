"""Every module that the station has tested: its last result, its bin, and the pack that has it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from grading.matching import Limits, Lot, Module, Traits
from station.config.files import parse
from station.config.recipe import Recipe
from station.records.outcomes import Outcome, Reason
from station.records.store import Store


class Item(NamedTuple):
    """A module as it stands now."""

    serial: str
    record_id: str
    recipe: str
    recipe_id: str
    outcome: str
    reason: str | None
    grade: str | None
    provisional: bool
    rest_voltage_v: float | None
    bin: int | None  # where it is
    recorded_bin: int | None  # where its last record put it
    pack: int | None
    state: str | None  # of that pack: reserved or shipped
    soh_percent: float | None  # the lower end of the interval
    resistance_ohm: float | None
    real_10hz: float | None
    real_100hz: float | None
    reactance_10hz: float | None

    @property
    def traits(self) -> Traits | None:
        if self.soh_percent is None:
            return None
        shape = (self.real_10hz, self.real_100hz, self.reactance_10hz)
        return Traits(self.soh_percent, self.resistance_ohm, *shape)

    @property
    def bar(self) -> str | None:
        """Why it cannot go into a new pack, or None if it can."""
        return f"{self.state}: in pack {self.pack}" if self.pack else self.unfitness

    @property
    def unfitness(self) -> str | None:
        """Why its last result would keep it out of any pack."""
        if self.reason:
            outcome = "rejected" if self.outcome == Outcome.REJECTED else "not graded"
            return f"{outcome}: {Reason(self.reason).headline}"
        if self.provisional:
            return "provisional: its SOH comes from resistance alone"
        if min(self.soh_percent or 0, self.resistance_ohm or 0) <= 0:
            return "no figures: its last record lacks an SOH interval or a resistance"
        return None


@dataclass(frozen=True)
class BinContents:
    recipe: str
    bin: int
    items: Sequence[Item]

    @property
    def available(self) -> int:
        return sum(item.bar is None for item in self.items)

    @property
    def reserved(self) -> int:
        return sum(item.pack is not None for item in self.items)

    @property
    def provisional(self) -> int:
        return sum(item.provisional for item in self.items)

    @property
    def grades(self) -> list[str]:
        """Or, for a module with no grade, its outcome."""
        return sorted({item.grade or item.outcome for item in self.items})

    @property
    def soh_range_percent(self) -> tuple[float, float] | None:
        return _range([item.soh_percent for item in self.items])

    @property
    def resistance_range_ohm(self) -> tuple[float, float] | None:
        return _range([item.resistance_ohm for item in self.items])

    def to_json(self) -> dict[str, Any]:
        return {
            "recipe": self.recipe,
            "bin": self.bin,
            "modules": len(self.items),
            "available": self.available,
            "reserved": self.reserved,
            "provisional": self.provisional,
            "grades": self.grades,
            "soh_range_percent": self.soh_range_percent,
            "resistance_range_ohm": self.resistance_range_ohm,
            "serials": [item.serial for item in self.items],
        }


class Stock:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._recipes: dict[str, Recipe] = {}

    def is_empty(self) -> bool:
        return not self._store.rows("SELECT 1 FROM modules LIMIT 1")

    def item(self, serial: str) -> Item | None:
        return next(iter(self._where("serial = ?", serial)), None)

    def items(self, recipe: str | None = None) -> list[Item]:
        """In order of serial, shipped ones too."""
        return self._where("?1 IS NULL OR recipe = ?1", recipe)

    def bins(self, recipe: str | None = None) -> list[BinContents]:
        """What is in each bin. A reserved module counts until it is shipped."""
        found = defaultdict(list)
        for item in self.items(recipe):
            if item.bin is not None and item.state != "shipped":
                found[item.recipe, item.bin].append(item)
        return [BinContents(*key, found[key]) for key in sorted(found)]

    def last_recipes(self) -> dict[str, Recipe]:
        """Each module type in stock, as its last test described it."""
        rows = self._store.rows(
            "SELECT recipe, recipe_id, max(test_number) FROM modules GROUP BY recipe"
        )
        return {row["recipe"]: self._recipe(row["recipe_id"]) for row in rows}

    def lot(self, recipe: Recipe) -> Lot:
        """The modules of one type that are still in the building, ready to match."""
        modules, left_out = [], {}
        for item in self._where("recipe = ? AND state IS NOT 'shipped'", recipe.name):
            if bar := item.bar or self.other_type(item, recipe):
                left_out[item.serial] = bar
            else:
                modules.append(self.module(item))
        return lot_of(recipe, modules, left_out)

    def module(self, item: Item) -> Module:
        """A fit module's figures. Its capacity is the lower end of its SOH interval."""
        assert item.soh_percent is not None, "an item with no SOH is unfit"
        assert item.resistance_ohm is not None, "an item with no resistance is unfit"
        capacity_ah = item.soh_percent / 100 * self._recipe(item.recipe_id).module.capacity_ah
        figures = (capacity_ah, item.resistance_ohm, item.rest_voltage_v)
        return Module(item.serial, *figures, item.bin, item.record_id)

    def other_type(self, item: Item, recipe: Recipe) -> str | None:
        """A recipe's name is not enough: its file may since have been given to another module."""
        if item.recipe != recipe.name:
            return f'another type: it was tested as "{item.recipe}", not "{recipe.name}"'
        if module_type(self._recipe(item.recipe_id)) != module_type(recipe):
            return "another type: the recipe's [module] has changed since its test"
        return None

    def _recipe(self, recipe_id: str) -> Recipe:
        if recipe_id not in self._recipes:
            [row] = self._store.rows("SELECT name, document FROM recipes WHERE id = ?", recipe_id)
            source = f'the stored recipe "{row["name"]}"'
            self._recipes[recipe_id] = parse(json.loads(row["document"]), Recipe, source)
        return self._recipes[recipe_id]

    def _where(self, condition: str, *values: object) -> list[Item]:
        rows = self._store.rows(
            f"SELECT {', '.join(Item._fields)} FROM modules LEFT JOIN holds USING (serial) "
            f"WHERE {condition} ORDER BY serial",
            *values,
        )
        return [Item._make(row.values()) for row in rows]


def module_type(recipe: Recipe) -> tuple[str, int, int, float]:
    """What makes modules interchangeable."""
    module = recipe.module
    return module.chemistry, module.series, module.parallel, module.capacity_ah


def lot_of(recipe: Recipe, modules: Sequence[Module], left_out: dict[str, str]) -> Lot:
    """Modules under a recipe's limits and OCV curve."""
    table_v = [cell_v * recipe.module.series for cell_v in recipe.module.ocv_table_v]
    return Lot(recipe.name, modules, left_out, Limits(**recipe.matching.model_dump()), table_v)


def _range(values: Sequence[float | None]) -> tuple[float, float] | None:
    known = [value for value in values if value is not None]
    return (min(known), max(known)) if known else None
