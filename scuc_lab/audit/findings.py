"""Comparing values with limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE

TOLERANCE = dict.fromkeys(("MW", "Mvar", "MVA", "MWh", "$", "$/MWh", "t"), 0.01)
TOLERANCE |= {"pu": 1e-5, "degrees": 1e-3, "h": 0, "outage": 0, "": 1e-6}
Key = tuple[int, str, str, str, str]  # hour, outage, kind, element and measure, as in shortfalls.csv


@dataclass
class Findings:
    """The violations that the audit has found so far.

    Values are [element] for the stated hour, or [hour, element] if none is stated. NaN is not compared.
    """

    rows: list[tuple[Any, ...]] = field(default_factory=list)
    missed: dict[Key, float] | None = None  # where shortfalls are priced, the limits that have a price go here
    always_listed: dict[Key, float] = field(default_factory=dict)  # what outages drop, and what has its own penalty

    def note(self, key: Key, amount: float) -> None:
        assert self.missed is not None
        self.missed[key] = self.missed.get(key, 0.0) + amount

    def take_in(self, other: Findings) -> None:
        """Add the findings of other states to these."""
        self.rows += other.rows
        self.always_listed |= other.always_listed
        for key, amount in (other.missed or {}).items():
            self.note(key, amount)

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
        kinds: tuple[str, str] | None = None,
    ) -> None:
        """Record each value that lies outside its limits.

        `kinds` name the shortfalls below `low` and above `high`, if the limit is one that has a price.
        """
        priced = kinds if self.missed is not None else None
        excess = np.maximum(np.subtract(low, value), np.subtract(value, high))
        if not (beyond := excess > TOLERANCE[measure] * (0.01 if priced else 1)).any():
            return
        excess = np.atleast_2d(excess)
        for t, i in np.argwhere(np.atleast_2d(beyond)):
            found, least, most = (np.broadcast_to(part, excess.shape)[t, i] for part in (value, low, high))
            limit = least if found < least else most
            when = t + 1 if hour is None else hour
            if priced:
                self.note((int(when), outage, priced[int(found > most)], elements[i], measure), excess[t, i])
            else:
                self.rows.append((when, outage, check, elements[i], found, limit, excess[t, i], measure))

    def equal(self, check: str, elements: Sequence[str], value: Any, measure: str, expected: Any, **when: Any) -> None:
        self.within(check, elements, value, measure, expected, expected, **when)
