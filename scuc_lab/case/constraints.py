"""The analyst's own linear constraints as plain arrays. The CO2 cap is one of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
CONSTRAINT = "constraint"  # their kind in the tables of a result
CO2_CAP = "the CO2 cap"
_NO_ROWS, _NO_FLAGS = partial(np.zeros, (0, 1)), partial(np.zeros, 0, bool)


@dataclass(frozen=True, eq=False)
class Constraints:
    """The user's constraints.

    Each is a sum of terms between two limits, which stand in each `Hour` or in a `Budget`.
    """

    labels: tuple[str, ...] = ()  # as sentences and tables name them
    output: Array = field(default_factory=_NO_ROWS)  # [constraint, unit]: the factor on its MW
    on: Array = field(default_factory=_NO_ROWS)  # on its being on
    co2: Array = field(default_factory=_NO_ROWS)  # on its tonnes
    flow: Array = field(default_factory=_NO_ROWS)  # [constraint, end]: on the MW into a branch. From ends come first
    after_outages: Array = field(default_factory=_NO_FLAGS)
    is_budget: Array = field(default_factory=_NO_FLAGS)  # its limits are on the sum over several hours
    penalty: Array = field(default_factory=partial(np.zeros, 0))  # $ for each unit missed; NaN if none is stated

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        return [label.removeprefix(f"{CONSTRAINT} ") for label in self.labels]

    @cached_property
    def has_flows(self) -> Array:
        """A mask of the constraints that count flows. The slaves hold these, and the master holds all others."""
        return np.count_nonzero(self.flow, axis=1) > 0

    @cached_property
    def has_outputs(self) -> Array:
        return np.count_nonzero(np.c_[self.output, self.co2], axis=1) > 0

    @cached_property
    def measures(self) -> list[str]:
        """The unit of measure of each constraint. It is empty for one that only counts which units are on."""
        kinds = [self.co2.any(axis=1), self.has_outputs & self.is_budget, self.has_outputs | self.has_flows]
        return np.select(kinds, ["t", "MWh", "MW"], "").tolist()

    @cached_property
    def scale(self) -> Array:
        """The most that one MW or one unit can add to each constraint, and at least 1. Tolerances grow with it."""
        return np.abs(np.c_[self.output, self.on, self.co2, self.flow]).max(axis=1, initial=1.0)

    def prices(self, default: float) -> Array:
        """The penalty for missing each constraint.

        `default` is for those without one, and is infinite if they must hold.
        """
        return np.where(np.isnan(self.penalty), default, self.penalty)


NO_CONSTRAINTS = Constraints()


@dataclass(frozen=True)
class Budget:
    """The limits on a constraint's sum over some hours, which count from 0."""

    constraint: int
    hours: range
    low: float
    high: float
