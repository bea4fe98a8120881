"""Whether a fixture's supply, bypass and equaliser can run the steps of a recipe."""

from station.config.power import EqualiserSettings, SupplyRatings
from station.config.recipe import Recipe
from station.config.steps import Discharge, Flow, PulseCharge


def about_supply(step: Flow, recipe: Recipe, supply: SupplyRatings, but: str) -> str | None:
    """The objection to a step, starting with its key. A current that it leaves out is fitted."""
    series, rules = recipe.module.series, recipe.rules
    demands = [("current_a", step.current_a, supply.max_current_a)]
    demands += [("current_a", step.current_a, supply.max_power_w / (series * rules.full_cell_v))]
    if isinstance(step, Discharge):
        by_current_w = supply.max_current_a * series * rules.empty_cell_v
        demands += [("power_w", step.power_w, min(supply.max_power_w, by_current_w))]
    for key, value, rating in demands:
        if value and value > rating:
            return f"{key} is {value:g}, {but} stops at {rating:.4g} with this module"
    if isinstance(step, PulseCharge):
        for key, value in (("on_s", step.on_s), ("off_s", step.off_s)):
            if value < supply.min_pulse_s:
                return f"{key} is {value:g}, {but} keeps no time below {supply.min_pulse_s:g} s"
    return None


def about_equaliser(recipe: Recipe, equaliser: EqualiserSettings | None, but: str) -> str | None:
    if equaliser is None:
        return f'steps holds "equalise", {but} has no equaliser'
    series = recipe.module.series
    if series > equaliser.cells:
        return f"module.series is {series}, {but} equalises {equaliser.cells} cells at most"
    # The link that closes a ring spans the whole module; a line's spans two neighbours.
    spanned = series if equaliser.circuit == "ring" else min(2, series)
    if (switch_v := spanned * recipe.limits.max_cell_v) > equaliser.max_switch_v:
        return (
            f"the equaliser's {equaliser.circuit} would have to stand {switch_v:g} V, {but} rates "
            f"its switches at {equaliser.max_switch_v:g}"
        )
    return None
