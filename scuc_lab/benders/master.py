"""Solving a master problem, and adding cuts to it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Binary, UnitInterval, value

from scuc_lab.benders.results import Commitment, Proposal
from scuc_lab.benders.stopping import gap_left, is_acceptable
from scuc_lab.case.system import Array
from scuc_lab.clock import checkpoint
from scuc_lab.model.master import Cut, add_cut
from scuc_lab.resources import RESOURCES
from scuc_lab.resources.base import Plan
from scuc_lab.solvers.dive import dive
from scuc_lab.solvers.highs import Milp, Outcome

ADMITTED_AT_ONCE = 6  # for each hour
UNDERRATED = 1e-6  # of the master's cost
SMALL = 20_000  # entries in the master's matrix. Up to there, HiGHS's first node takes about a second
FEW_NODES = 50  # enough to finish a small master, and little beside the first node of a large one


class Master:
    def __init__(self, model: Any, should_stop: Callable[[], bool] = lambda: False, solver: str = "highs") -> None:
        self.model, self.milp = model, Milp(model, should_stop, solver)
        self.binaries = [*model.is_on.values(), *model.shunt_on.values()]
        self.has_dispatch = len(model.dispatched) == len(model.units)
        self.relaxed, self.outcome = False, Outcome(None, None, finished=False)
        self._rows: dict[tuple[int, Cut], Any] = {}
        self._held_back: dict[tuple[int, Cut], Array] = {}  # with their slopes, in the order of `_cut_columns`

    @cached_property
    def _cut_columns(self) -> Array:
        """The solver's columns of the variables that can appear in a cut, each through all hours."""
        return self.milp.columns([*self.binaries, *self.model.p.values(), *self.model.alpha.values()])

    def add_cuts(self, cuts: Iterable[tuple[int, Cut]]) -> None:
        """Add cuts to the master. Each comes with its hour, counted from 0."""
        new = [key for key in dict.fromkeys(cuts) if key not in self._rows]
        for t, cut in new:
            if cut.within is not None:
                self._held_back[t, cut] = np.r_[cut.unit_slopes, cut.shunt_slopes, cut.output_slopes, -1.0]
        self._enter([key for key in new if key[1].within is None])

    def _enter(self, cuts: list[tuple[int, Cut]]) -> None:
        for key in cuts:
            checkpoint()
            self._rows[key] = add_cut(self.model, *key)
            self._held_back.pop(key, None)
            self.milp.add([self._rows[key]], scaled=key[1].output_slopes is not None)

    def admit_all(self) -> None:
        """Add to the model every cut that has been held back."""
        self._enter(list(self._held_back))

    def _admit(self) -> float:
        """Add to the model those held-back cuts that the last solution comes near, the worst few of each hour.

        Returns by how much that solution underrates them.
        """
        hours = len(self.model.hours)
        if not self._held_back:
            return 0.0
        point = np.r_[self.milp.solution, 0.0][self._cut_columns].reshape(-1, hours).T.copy()
        excess = {key: key[1].constant + slopes @ point[key[0]] for key, slopes in self._held_back.items()}
        near = sorted((key for key in excess if excess[key] > -(key[1].within or 0)), key=lambda key: -excess[key])
        by_hour = [[key for key in near if key[0] == t][:ADMITTED_AT_ONCE] for t in range(hours)]
        self._enter([key for keys in by_hour for key in keys])
        return sum(max(excess[keys[0]], 0) for keys in by_hour if keys)

    def relaxed_bound(self) -> float:
        """Solve the master's linear relaxation under all cuts, even those held back, and return its optimum."""
        while (bound := self.milp.relaxed_bound()) > -np.inf and self._admit() > UNDERRATED * abs(bound):
            pass
        return bound

    def _redispatched(self) -> float:
        """The last commitment's cost under the cuts just admitted. Often another dispatch meets them for nothing."""
        with self.milp.integers_held():
            cost = self.relaxed_bound()
            if cost > -np.inf:
                self.milp.load()
        return cost if cost > -np.inf else np.inf

    def set_cuts(self, cuts: Collection[tuple[int, Cut]]) -> None:
        """Make these the master's cuts, and drop all others."""
        self._held_back.clear()
        dropped = [self._rows.pop(key) for key in [key for key in self._rows if key not in cuts]]
        self.milp.remove(dropped)
        for row in dropped:
            del self.model.benders_cuts[row.index()]
        self.add_cuts(cuts)

    def relax(self, relaxed: bool) -> None:
        """Switch between the linear relaxation, in which units may be partly on, and the integer problem."""
        if relaxed != self.relaxed:
            for binary in self.binaries:
                binary.domain = UnitInterval if relaxed else Binary
            self.milp.refresh(self.binaries)
            self.relaxed = relaxed

    def fix(self, commitment: Commitment) -> None:
        """From now on, units and shunts are on and off as in this commitment."""
        for binary, state in zip(self.binaries, _states(commitment), strict=True):
            binary.bounds = state, state
        self.milp.refresh(self.binaries)

    def held_to(self, commitment: Commitment) -> AbstractContextManager[None]:
        """Within a `with` block, fix the units and shunts to this commitment."""
        return self.milp.holding(self.binaries, _states(commitment), 0.0)

    def keeping_on(self, commitment: Commitment) -> AbstractContextManager[None]:
        """Within a `with` block, keep on every unit that runs in this commitment. Other units may start."""
        running = [binary for (k, t), binary in self.model.is_on.items() if commitment.on[t, k]]
        return self.milp.holding(running, np.ones(len(running)), 0.0)

    def pulled(self, toward: Commitment, dollars: float) -> AbstractContextManager[None]:
        """Within a `with` block, reward being on by `toward` times `dollars`. Lower estimates are then not valid."""
        return self.milp.nudged(self.binaries, -dollars * _states(toward))

    def solve(
        self, gap: float = 0.0, below: float = np.inf, round_first: bool = True, nodes: int | None = None
    ) -> Proposal | None:
        """Solve the master by branch and bound, in at most so many `nodes`.

        Returns None if nothing is found that costs less than `below`. `outcome` then says why.
        """
        if self._held_back:
            self.relaxed_bound()
        while True:
            rounds = round_first and self.has_dispatch and not self.relaxed
            self.outcome = outcome = self.milp.solve(gap, rounds, below, nodes)
            if outcome.objective is None:
                return None
            tolerance = max(gap, UNDERRATED) * abs(outcome.objective)
            if not outcome.finished or self._admit() <= tolerance:
                break
            if not self.relaxed and self._redispatched() <= outcome.objective + tolerance / 2:
                break
        return self._proposal(outcome.bound)

    def dive(self, below: float = np.inf) -> Proposal | None:
        """Round the relaxation, one unit at a time. It proves nothing, and None does not mean infeasible."""
        series = self.milp.columns(self.binaries).reshape(-1, len(self.model.hours))
        if not dive(self.milp, series, self.relaxed_bound, below):
            return None
        self.milp.load()
        return self._proposal(None)

    def branch_briefly(self, gap: float, below: float, lower_estimate: float) -> Proposal | None:
        """Branch and bound for a few nodes, if the master is small or a quick search would leave too wide a gap."""
        if self.milp.size > SMALL and below < np.inf and is_acceptable(gap_left(below, lower_estimate), 0.0):
            self.outcome = Outcome(None, None, finished=False)
            return None
        return self.solve(gap, below, round_first=False, nodes=FEW_NODES if below < np.inf else None)

    def ruled_out(self, below: float) -> float:
        """The lower bound that the last branch and bound has proved, given that it only searched `below` this cost."""
        return -np.inf if self.outcome.bound is None else min(self.outcome.bound, below)

    def _proposal(self, bound: float | None) -> Proposal:
        m = self.model
        on, shunt_on = (self._by_hour(var).round(7 if self.relaxed else 0) + 0.0 for var in (m.is_on, m.shunt_on))
        return Proposal(
            Commitment(on, shunt_on, self._plan()),
            commitment_cost=sum(value(cost) for cost in m.commitment_cost.values()),
            estimates=np.array([value(cost) for cost in m.operating_cost.values()], dtype=float),
            lower_estimate=-np.inf if bound is None else bound,
            p_mw=self._by_hour(m.p) if self.has_dispatch else None,
            reserve_cost=value(m.reserve_cost),
        )

    def _plan(self) -> Plan | None:
        if not any(resource.needs_plan(self.model) for resource in RESOURCES):
            return None
        parts = (resource.plan(self.model, self._by_hour) for resource in RESOURCES)
        return Plan(**{name: values for part in parts for name, values in part.items()})

    def keeping_to(self, plan: Plan | None) -> AbstractContextManager[None]:
        if plan is None:
            return nullcontext()
        held = [each for resource in RESOURCES for each in resource.held_to(self.model, plan)]
        low, high = np.reshape([bounds for _, *bounds in held], (-1, 2)).T
        return self.within([variable for variable, _, _ in held], low - 1e-6, high + 1e-6)

    @contextmanager
    def within(self, variables: list[Any], low: Array, high: Array) -> Iterator[None]:
        """Within a `with` block, give the variables these bounds."""
        known = (columns := self.milp.columns(variables)) >= 0
        with self.milp.bounds_restored(columns[known]):
            self.milp.set_bounds(columns[known], low[known], high[known])
            yield

    def shadow_prices(self, rows: Any, *shape: int) -> Array:
        """What easing each of these inequalities would save, by [hour, ...]. A row's index is its place in `shape`."""
        found = np.zeros((*shape, len(self.model.hours)))
        for index, dual in zip(rows, self.milp.duals(rows), strict=True):
            found[index] = abs(dual)
        return np.moveaxis(found / getattr(self.model, "hour_weights", 1.0), -1, 0)

    def duals_by_hour(self, rows: Any) -> Array:
        """The duals of these rows by hour, scaled as if each hour's scenario were certain."""
        return (self.milp.duals(rows).reshape(-1, len(self.model.hours)) / getattr(self.model, "hour_weights", 1.0)).T

    def cut_duals(self) -> dict[tuple[int, Cut], float]:
        """After a solve without integers: how the objective changes with each cut's constant."""
        return dict(zip(self._rows, np.abs(self.milp.duals(self._rows)).tolist(), strict=True))

    def _by_hour(self, variable: Any) -> Array:
        values = np.array([entry.value or 0.0 for entry in variable.values()])
        return values.reshape(-1, len(self.model.hours)).T


def _states(commitment: Commitment) -> Array:
    """The on/off states of a commitment as one vector, in the order of a master's `binaries`."""
    return np.r_[commitment.on.T.ravel(), commitment.shunt_on.T.ravel()]
