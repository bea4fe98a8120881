"""The figures of a batch. A module counts once, by its last result."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from station.records.outcomes import Outcome, Reason
from station.records.record import Origin, Record


@dataclass(frozen=True)
class Batch:
    name: str
    tests: Sequence[Record]  # oldest first
    modules: list[Record]  # the last result of each serial

    @classmethod
    def of(cls, name: str, tests: Sequence[Record]) -> "Batch":
        return cls(name, tests, list({record.serial: record for record in tests}.values()))

    @property
    def simulated(self) -> bool:
        return any(record.origin is Origin.SIMULATED for record in self.tests)

    @property
    def provisional(self) -> int:
        """How many SOH figures come from resistance alone."""
        found = (record.assessment for record in self.modules)
        return sum(a.provisional and a.soh_percent is not None for a in found)

    @property
    def outcomes(self) -> Counter[Outcome]:
        return Counter(record.outcome for record in self.modules)

    @property
    def grades(self) -> list[tuple[str, int]]:
        grades = Counter(r.assessment.grade for r in self.modules if r.assessment.grade)
        return sorted(grades.items())

    @property
    def reasons(self) -> list[tuple[Reason, int]]:
        reasons = Counter(r.assessment.reason for r in self.modules if r.assessment.reason)
        return reasons.most_common()

    @property
    def yield_percent(self) -> float | None:
        """The share of the modules that have a grade."""
        return 100 * self.outcomes[Outcome.GRADED] / len(self.modules) if self.modules else None
