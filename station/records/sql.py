"""What stock and packs need of a database, so that they run on a station's and on a plant's.

Their SQL keeps to what SQLite and PostgreSQL share, with `?` for each value.
"""

from collections.abc import Sized
from contextlib import AbstractContextManager
from typing import Any, Protocol


class Transaction(Protocol):
    def execute(self, sql: str, parameters: list[Any], /) -> object: ...


class SqlStore(Protocol):
    def rows(self, sql: str, *parameters: object) -> list[dict[str, Any]]: ...

    def writing(self) -> AbstractContextManager[Transaction]:
        """All or nothing, and no other writer runs meanwhile."""


def marks(values: Sized, mark: str = "?") -> str:
    return ", ".join([mark] * len(values))
