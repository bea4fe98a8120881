"""Which of a module's records count. A rescore or an override revises a test; it is no new one."""

from collections.abc import Iterable
from dataclasses import dataclass

from station.records.record import Record


@dataclass(frozen=True)
class Trial:
    """One time that a module was tested: its record, then those that supersede it."""

    records: tuple[Record, ...]

    @property
    def original(self) -> Record:
        return self.records[0]

    @property
    def current(self) -> Record:
        return self.records[-1]


def trials_of(records: Iterable[Record]) -> list[Trial]:
    """Gather records, given oldest first, by the test that they stem from."""
    chains: dict[str, list[Record]] = {}
    roots: dict[str, str] = {}
    for record in records:
        parent = record.supersedes or record.id
        root = roots[record.id] = roots.get(parent, parent)
        chains.setdefault(root, []).append(record)
    return [Trial(tuple(chain)) for chain in chains.values()]
