"""What someone asks a channel to test."""

import re
from dataclasses import dataclass

from grading.errors import InputError
from station.config.recipe import Recipe

MAX_NAME_LENGTH = 128


@dataclass(frozen=True)
class Request:
    serial: str
    recipe: Recipe
    batch: str
    operator: str

    def __post_init__(self) -> None:
        for what in ("serial", "batch", "operator"):
            object.__setattr__(self, what, clean_name(what, getattr(self, what)))
        if not re.fullmatch(self.recipe.serial_pattern, self.serial):
            raise InputError(
                f'serial "{self.serial}" does not match {self.recipe.serial_pattern}, the '
                f"serial_pattern of {self.recipe.name}.toml: is this the right recipe?"
            )


def clean_name(what: str, text: str) -> str:
    """A serial, batch or person's name, without the blanks that scanners put around it."""
    name = text.strip()
    if not name:
        raise InputError(f"the {what} is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the {what} has {len(name)} characters; {MAX_NAME_LENGTH} are allowed")
    if not name.isprintable():
        raise InputError(f"the {what} {name!r} holds a character that cannot be printed")
    return name
