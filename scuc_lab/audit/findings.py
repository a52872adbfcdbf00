"""Comparing values with limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE

TOLERANCE = {"MW": 0.01, "Mvar": 0.01, "MVA": 0.01, "pu": 1e-5, "degrees": 1e-3, "h": 0, "$": 0.01, "": 0}


@dataclass
class Findings:
    """Values are [element] for the stated hour, or [hour, element] if none is stated. NaN is not compared."""

    rows: list[tuple[Any, ...]] = field(default_factory=list)

    def add(self, hour: int, outage: str, check: str, element: str) -> None:
        self.rows.append((hour, outage, check, element, np.nan, np.nan, np.nan, ""))

    def within(
        self,
        check: str,
        elements: Sequence[str],
        value: Any,
        measure: str,
        low: Any = -np.inf,
        high: Any = np.inf,
        hour: int | None = None,
        outage: str = BASE,
    ) -> None:
        excess = np.atleast_2d(np.maximum(np.subtract(low, value), np.subtract(value, high)))
        for t, i in np.argwhere(excess > TOLERANCE[measure]):
            found, least, most = (np.broadcast_to(part, excess.shape)[t, i] for part in (value, low, high))
            limit = least if found < least else most
            when = t + 1 if hour is None else hour
            self.rows.append((when, outage, check, elements[i], found, limit, excess[t, i], measure))

    def equal(self, check: str, elements: Sequence[str], value: Any, measure: str, expected: Any, **when: Any) -> None:
        self.within(check, elements, value, measure, expected, expected, **when)
