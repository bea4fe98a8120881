"""What a result says about a module and its sweep."""

from collections.abc import Sequence

from grading.errors import InputError
from station.config.recipe import Health, Recipe
from station.records.outcomes import Outcome, Reason
from station.records.verdicts import Verdict


def is_sound(reason: Reason | None) -> bool:
    """Whether the module was safe and its sweep valid, whatever its health."""
    return (
        reason in (None, Reason.SPENT, Reason.OUT_OF_LIMITS)
        or reason.outcome is Outcome.REFERENCE_NEEDED
    )


def standing(history: Sequence[Verdict]) -> Verdict | None:
    """The last result that is about the module: an abort or a bad clamp says nothing of it."""
    telling = (Outcome.GRADED, Outcome.REJECTED, Outcome.REFERENCE_NEEDED)
    return next((verdict for verdict in reversed(history) if verdict.outcome in telling), None)


def tests_behind(history: Sequence[Verdict]) -> dict[str, Verdict]:
    """For each record's id, the test that made its sweep: itself, unless it grades one again."""
    tests: dict[str, Verdict] = {}
    for verdict in history:
        tests[verdict.id] = tests.get(verdict.supersedes or "", verdict)
    return tests


def health_of(recipe: Recipe) -> Health:
    if recipe.health is None:
        raise InputError(f"{recipe.name}.toml has no [health], so its units have no SOH: add one")
    return recipe.health
