"""Solving a master problem, and adding cuts to it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from pyomo.core import Binary, UnitInterval, value

from scuc_lab.benders.results import Commitment, Proposal
from scuc_lab.case.system import Array
from scuc_lab.model.master import Cut, add_cut
from scuc_lab.solvers.highs import Milp


class Master:
    def __init__(self, model: Any, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.model, self.milp = model, Milp(model, should_stop)
        self.binaries = [*model.is_on.values(), *model.shunt_on.values()]
        self.has_dispatch = len(model.dispatched) == len(model.units)
        self.relaxed = False
        self._rows: dict[tuple[int, Cut], Any] = {}

    def add_cuts(self, cuts: Iterable[tuple[int, Cut]]) -> None:
        """Each with its hour, counted from 0."""
        rows = {key: add_cut(self.model, *key) for key in dict.fromkeys(cuts) if key not in self._rows}
        self.milp.add(rows.values())
        self._rows |= rows

    def set_cuts(self, cuts: Collection[tuple[int, Cut]]) -> None:
        """Add these, and drop all others."""
        dropped = [self._rows.pop(key) for key in [key for key in self._rows if key not in cuts]]
        self.milp.remove(dropped)
        for row in dropped:
            del self.model.benders_cuts[row.index()]
        self.add_cuts(cuts)

    def relax(self, relaxed: bool) -> None:
        """Let units be partly on, or stop letting them."""
        if relaxed != self.relaxed:
            for binary in self.binaries:
                binary.domain = UnitInterval if relaxed else Binary
            self.milp.refresh(self.binaries)
            self.relaxed = relaxed

    def fix(self, commitment: Commitment | None = None, hours: Collection[int] = ()) -> None:
        """Hold a commitment in these hours, and free all others."""
        for variable, name in ((self.model.is_on, "on"), (self.model.shunt_on, "shunt_on")):
            for (k, t), binary in variable.items():
                binary.bounds = (getattr(commitment, name)[t, k],) * 2 if t in hours else (0, 1)
        self.milp.refresh(self.binaries)

    def pulled(self, toward: Commitment, dollars: float) -> AbstractContextManager[None]:
        """For a while, being on earns `toward` times this much. A proposal's floor then means nothing."""
        return self.milp.nudged(self.binaries, -dollars * np.r_[toward.on.T.ravel(), toward.shunt_on.T.ravel()])

    def solve(self, gap: float = 0.0, below: float = np.inf) -> Proposal | None:
        """None if it is infeasible or was interrupted: `outcome` says which."""
        m = self.model
        self.outcome = outcome = self.milp.solve(gap, round_first=self.has_dispatch and not self.relaxed, below=below)
        if outcome.objective is None:
            return None
        on, shunt_on = (self._by_hour(var).round(7 if self.relaxed else 0) + 0.0 for var in (m.is_on, m.shunt_on))
        return Proposal(
            Commitment(on, shunt_on),
            commitment_cost=sum(value(cost) for cost in m.commitment_cost.values()),
            estimates=np.array([value(cost) for cost in m.operating_cost.values()], dtype=float),
            floor=-np.inf if outcome.bound is None else outcome.bound,
            p_mw=self._by_hour(m.p) if self.has_dispatch else None,
        )

    def _by_hour(self, variable: Any) -> Array:
        values = np.array([entry.value or 0.0 for entry in variable.values()])
        return values.reshape(-1, len(self.model.hours)).T
