"""Limits after an outage, each with its gradient, so that it can stand in a slave as one linear row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from scuc_lab.case.system import Array, Outage
from scuc_lab.security.gradients import Gradients
from scuc_lab.security.limits import Limits
from scuc_lab.security.selection import rank_among_states
from scuc_lab.security.states import Controls

BINDING = 1e-3  # $ per pu; an interior-point solver leaves every multiplier slightly off zero
MOST_STATES = 10  # in which a limit keeps its row for the next solve

Excesses = Mapping[tuple[Outage, int], float]  # pu beyond a limit, by its outage and its `Limits.place`


@dataclass(frozen=True, eq=False)
class Rows:
    """Limits with their gradients, `at` the controls where they were found."""

    limits: Limits
    slopes: Gradients
    at: Controls
    outages: Sequence[Outage]
    multipliers: Array  # $ per pu, once solved
    stiffening: float = 1.0  # of the trust term, in the round that they were solved in

    def __getitem__(self, which: Array) -> Rows:
        slopes = Gradients(*(getattr(self.slopes, field.name)[which] for field in fields(Gradients)))
        return replace(self, limits=self.limits[which], slopes=slopes, multipliers=self.multipliers[which])

    def under(self, outages: Sequence[Outage]) -> Rows:
        """The rows of the outages that are also in this list, with their states numbered as in the list."""
        position = {outage: s for s, outage in enumerate(outages)}
        state = np.array([position.get(outage, -1) for outage in self.outages], int)[self.limits.state]
        return replace(self, limits=replace(self.limits, state=state), outages=outages)[state >= 0]

    def to_start_from(self) -> Rows:
        """The rows to start a later solve from: those that bind, and for each limit only the few dearest states."""
        return self[(self.multipliers > BINDING) & (rank_among_states(self.limits, self.multipliers) < MOST_STATES)]

    def followed_by(self, other: Rows) -> Rows:
        slopes = (np.concatenate([getattr(rows.slopes, f.name) for rows in (self, other)]) for f in fields(Gradients))
        limits, multipliers = Limits.joined([self.limits, other.limits]), np.r_[self.multipliers, other.multipliers]
        return replace(self, limits=limits, slopes=Gradients(*slopes), multipliers=multipliers)
