"""The database's schema, a module per step, applied in order of name.

A released step never changes: add another.
"""

from importlib import import_module
from pkgutil import iter_modules

from sqlite_utils import Migrations

migrations = Migrations("station")
for _name in sorted(module.name for module in iter_modules(__path__)):
    if _name[1:4].isdigit():
        migrations(name=_name)(import_module(f"{__name__}.{_name}").apply)
