"""Every module of a station or a plant: its last result, its bin, and the pack that has it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from grading.matching import Limits, Lot, Module, Traits
from station.config.files import parse
from station.config.recipe import Recipe
from station.records.outcomes import Outcome, Reason
from station.records.sql import SqlStore, marks

_NO_TEST_YET = 2**62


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
    station: str | None  # in a plant's stock, whose bin that is
    retested_on: str | None  # in a station's stock, where the plant knows of a later test
    in_plant_pack: bool  # `pack` is a number in the plant's book

    @property
    def shelf(self) -> int | str | None:
        """Its bin, as a pick list gives it."""
        return shelf_name(self.station, self.bin) if self.station else self.bin

    @property
    def traits(self) -> Traits | None:
        if self.soh_percent is None:
            return None
        shape = (self.real_10hz, self.real_100hz, self.reactance_10hz)
        return Traits(self.soh_percent, self.resistance_ohm, *shape)

    @property
    def bar(self) -> str | None:
        """Why it cannot go into a new pack, or None if it can."""
        title = "plant pack" if self.in_plant_pack else "pack"
        return f"{self.state}: in {title} {self.pack}" if self.pack else self.unfitness

    @property
    def unfitness(self) -> str | None:
        """Why its last result would keep it out of any pack."""
        if self.retested_on:
            return f"tested again: the plant has a later result from {self.retested_on}"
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
    def __init__(self, store: SqlStore) -> None:
        self._store = store
        self._recipes: dict[str, Recipe] = {}

    def is_empty(self) -> bool:
        return not self._store.rows("SELECT 1 FROM modules LIMIT 1")

    def item(self, serial: str) -> Item | None:
        return next(iter(self._where("serial = ?", serial)), None)

    def named(self, serials: Sequence[str]) -> dict[str, Item]:
        """Those of a string's serials that have been tested."""
        return {i.serial: i for i in self._where(f"serial IN ({marks(serials)})", *serials)}

    def items(self, recipe: str | None = None) -> list[Item]:
        """In order of serial, shipped ones too."""
        return self._where("TRUE") if recipe is None else self._where("recipe = ?", recipe)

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
            "SELECT recipe, recipe_id FROM modules WHERE test_number IN "
            "(SELECT max(test_number) FROM modules GROUP BY recipe) ORDER BY recipe"
        )
        return {row["recipe"]: self._recipe(row["recipe_id"]) for row in rows}

    def versions(self, recipe: str) -> list[Recipe]:
        """Every content that a recipe has had at a test."""
        rows = self._store.rows("SELECT id FROM recipes WHERE name = ?", recipe)
        return [self._recipe(row["id"]) for row in rows]

    def first_beyond(self, count: int, recipes: Sequence[str]) -> int | None:
        """The number of the test that took the free modules of these types past `count`."""
        if not recipes:
            return None
        rows = self._store.rows(
            f"SELECT test_number FROM stock WHERE recipe IN ({marks(recipes)}) AND pack IS NULL "
            "AND reason IS NULL AND provisional = 0 ORDER BY test_number LIMIT 1 OFFSET ?",
            *recipes,
            count,
        )
        return rows[0]["test_number"] if rows else None

    def lot(self, recipe: Recipe, before_test: int | None = None) -> Lot:
        """The modules of one type that are still in the building, ready to match."""
        modules, left_out = [], {}
        here = "recipe = ? AND (state IS NULL OR state = 'reserved') AND test_number < ?"
        for item in self._where(here, recipe.name, before_test or _NO_TEST_YET):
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
        return Module(item.serial, *figures, item.shelf, item.record_id)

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
            f"SELECT {', '.join(Item._fields)} FROM stock WHERE {condition} ORDER BY serial",
            *values,
        )
        return [Item._make(row.values()) for row in rows]


def shelf_name(station: str, bin_: int | str | None) -> str:
    return f"{station}/{bin_ or '-'}"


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
