"""A circuit, and how one is written: `R_s-p(R_p,C_p)`."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from grading.circuits.elements import ELEMENTS, PowerLaw
from grading.circuits.groups import Arc, Series, in_parallel, is_resistor
from grading.circuits.nodes import Node, Scales
from grading.errors import InputError
from grading.spectrum import ComplexArray, FloatArray

NAMED_CIRCUITS: Mapping[str, str] = {
    "adapted-randles": "L-R_s-p(R_sei,CPE_sei)-p(R_ct-Wsp,CPE_dl)",
    "randles": "R_s-p(R_p,C_p)",
    "supercapacitor": "L-R_s-Wop",
}
MAX_CHARACTERS = 300
MAX_PARAMETERS = 24
MAX_DEPTH = 6

_TOKEN = re.compile(r"p\s*\(|\w+|\S")
_ELEMENT = re.compile(r"([A-Za-z]+)([0-9]*(?:_[A-Za-z0-9]+)?)")


@dataclass(frozen=True)
class Circuit:
    """An equivalent circuit. `text` is its name, or the string that it was parsed from."""

    text: str
    root: Series

    @cached_property
    def fitted_names(self) -> tuple[str, ...]:
        """The parameters that a fit varies."""
        return tuple(coordinate.name for coordinate in self.root.coordinates)

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        """Every key of `Fit.parameters`: the fitted ones, then those derived from them."""
        return tuple(self.log_values(np.ones((1, len(self.fitted_names))), Scales(0, 0)))

    def impedance(self, parameters: Mapping[str, float], frequency_hz: ArrayLike) -> ComplexArray:
        """Z in Ω at each frequency, for given values of the fitted parameters."""
        if missing := [name for name in self.fitted_names if name not in parameters]:
            raise InputError(f'circuit "{self.text}" needs a value for {", ".join(missing)}')
        frequencies_hz = np.asarray(frequency_hz, dtype=float)
        if not (np.isfinite(frequencies_hz) & (frequencies_hz > 0)).all():
            raise InputError("every frequency must be a finite number above 0 Hz")
        return self.root.impedance(parameters, 2j * np.pi * frequencies_hz)

    def log_values(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        """The logarithm of every parameter, for each row of search coordinates."""
        logs = self.root.log_parameters(x.T, scales)
        derived = self.root.log_derived(logs)
        in_line = (m.resistor if isinstance(m, Arc) else m for m in self.root.members)
        resistors = [logs[r.name] for r in in_line if isinstance(r, PowerLaw) and is_resistor(r)]
        if len(resistors) > 1:
            derived["r_total_ohm"] = np.logaddexp.reduce(resistors)
        # A name that the user gave to an element wins over a derived one.
        return logs | {name: log for name, log in derived.items() if name not in logs}


@lru_cache(maxsize=64)
def parse_circuit(text: str) -> Circuit:
    """The circuit with this name, or the one that this string describes."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the circuit has {len(text)} characters; the limit is {MAX_CHARACTERS}")
    text = text.strip()
    parser = _Parser(NAMED_CIRCUITS.get(text, text))
    circuit = Circuit(text, parser.whole())
    names = circuit.fitted_names
    if len(names) > MAX_PARAMETERS:
        parser.refuse(f"it has {len(names)} parameters; the limit is {MAX_PARAMETERS}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        parser.refuse(f"{count} elements have the parameter {name}; label them apart, as R1 and R2")
    return circuit


class _Parser:
    """series = part {"-" part};  part = element | "p(" series "," series {"," series} ")"."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = deque(_TOKEN.finditer(text))

    def whole(self) -> Series:
        root = self._series(0)
        if self._tokens:
            self._expected('"-" or the end')
        return root

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f'circuit "{self._text}": {reason}')

    def _series(self, depth: int) -> Series:
        members = [self._part(depth)]
        while self._take("-"):
            members.append(self._part(depth))
        return Series(tuple(members))

    def _part(self, depth: int) -> Node:
        if not self._take("p("):
            return self._element()
        if depth == MAX_DEPTH:
            self.refuse(f"p(…) is nested more than {MAX_DEPTH} deep")
        branches = [self._series(depth + 1)]
        while self._take(","):
            branches.append(self._series(depth + 1))
        if len(branches) == 1:
            self._expected('"," and a second branch')
        if not self._take(")"):
            self._expected('")"')
        return in_parallel(tuple(branches))

    def _element(self) -> Node:
        match = _ELEMENT.fullmatch(self._tokens[0][0]) if self._tokens else None
        if not match or match[1] not in ELEMENTS:
            self._expected(
                f"an element ({', '.join(ELEMENTS)})",
                f'. Write a circuit such as "R_s-p(R1,CPE1)", or name one of '
                f"{', '.join(NAMED_CIRCUITS)}",
            )
        self._tokens.popleft()
        return ELEMENTS[match[1]](match[2].lower())

    def _take(self, token: str) -> bool:
        found = bool(self._tokens) and "".join(self._tokens[0][0].split()) == token
        if found:
            self._tokens.popleft()
        return found

    def _expected(self, what: str, advice: str = "") -> NoReturn:
        if not self._tokens:
            self.refuse(f"expected {what} at the end{advice}")
        token = self._tokens[0]
        self.refuse(f'expected {what} at character {token.start() + 1}, not "{token[0]}"{advice}')
