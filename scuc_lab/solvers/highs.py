"""HiGHS on a Pyomo model that grows between solves. Another solver may make its searches with integers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from scuc_lab.solvers import WHOLE, others
from scuc_lab.solvers.linear import Matrix

_STATUS = highspy.HighsModelStatus
_FINISHED = _STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible
# Features that are off while a search looks for a cheaper solution, because they take longer than they save.
_FOR_A_PROOF = {
    "mip_heuristic_run_rens": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "parallel": "on",
}
NODES_TO_IMPROVE = 100  # on a solution below the limit. It is only a proposal, so a proof of its gap would be wasted


@dataclass(frozen=True)
class Outcome:
    objective: float | None  # of the solution now in the model's variables; None if there is none
    bound: float | None  # no solution is cheaper
    finished: bool  # the search was not cut short

    @property
    def infeasible(self) -> bool:
        return self.finished and self.objective is None


class Milp:
    """A mixed-integer model in HiGHS. It is translated once, so report each change with `add`, `remove` or `refresh`.

    The `solver` makes every search with integers. The relaxations and their duals are always HiGHS's.
    """

    def __init__(self, model: Any, should_stop: Callable[[], bool] = lambda: False, solver: str = "highs") -> None:
        self.model, self.should_stop, self._matrix = model, should_stop, Matrix(model)
        self.solver = solver
        if solver != "highs":
            others.check(solver, self._matrix)
        self.is_late: Callable[[float], bool] = lambda gap: False  # if True, a solution with this gap is accepted
        self.seconds_left: Callable[[], float] = lambda: np.inf  # HiGHS does not ask `should_stop` inside an LP
        self.solution: Any = np.zeros(0)  # the last one, by column
        self._basis: Any = None
        self._last_node: float | None = None  # the node at which a search with `below` ends
        self._had_enough = False

        def interrupt(event: Any) -> None:
            now = event.data_out
            event.interrupt(self._should_end(now.mip_primal_bound < np.inf, now.mip_node_count, now.mip_gap))

        self._highs = self._matrix.highs
        for heuristic in ("feasibility_jump", "root_reduced_cost"):  # they cost seconds here and find nothing
            self._highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        self._highs.cbMipInterrupt.subscribe(interrupt)

    def _should_end(self, has_one: bool, nodes: float, gap: float) -> bool:
        """Whether a running search should end. `has_one` says whether it has found a solution yet."""
        if has_one and self._last_node is not None:
            self._last_node = min(self._last_node, nodes + NODES_TO_IMPROVE)
        self._had_enough = nodes > (self._last_node or np.inf)
        return self._had_enough or self.should_stop() or (has_one and self.is_late(gap))

    @property
    def matrix(self) -> Matrix:
        return self._matrix

    def add(self, constraints: Iterable[Any], scaled: bool = False) -> None:
        self._matrix.add(constraints, scaled)

    def remove(self, constraints: Iterable[Any]) -> None:
        if rows := list(constraints):
            self._matrix.remove(rows)
            self._basis = None

    def refresh(self, variables: Iterable[Any]) -> None:
        """Pass on new bounds or domains of these variables to HiGHS."""
        self._matrix.refresh(variables)

    def solve(
        self, gap: float = 0.0, round_first: bool = False, below: float = np.inf, nodes: int | None = None
    ) -> Outcome:
        """Solve to this gap.

        With `round_first`, HiGHS starts from the rounded relaxation, which suits a model whose relaxation is nearly
        integral.

        With `below`, only cheaper solutions count. If there are none, that is the bound. With `nodes`, the search
        ends after so many.
        """
        if nodes is not None:
            with self._options(mip_max_nodes=nodes):
                return self.solve(gap, round_first, below)
        rounded = self.rounded(gap) if round_first and self.solver == "highs" else None
        if rounded and rounded.finished and (rounded.objective or 0) < below:
            return rounded
        if below == np.inf:
            return self._search(presolve="choose", mip_rel_gap=gap)
        with self._cheaper_than(below), self._options(**_FOR_A_PROOF):
            found = self._search(presolve="choose", mip_rel_gap=gap)
        return Outcome(None, below, True) if found.infeasible else found

    @contextmanager
    def _cheaper_than(self, limit: float) -> Iterator[None]:
        """Limit the objective by a row, since HiGHS ignores its `objective_bound` in a search with integers."""
        highs, lp = self._highs, self._highs.getLp()
        columns = np.flatnonzero(cost := np.array(lp.col_cost_)).astype(np.int32)
        highs.addRow(-np.inf, limit - lp.offset_, len(columns), columns, cost[columns])
        self._last_node = np.inf
        try:
            yield
        finally:
            self._last_node = None
            highs.deleteRows(1, np.array([highs.getNumRow() - 1], np.int32))

    @contextmanager
    def _options(self, **options: Any) -> Iterator[None]:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        try:
            for name, value in options.items():
                self._highs.setOptionValue(name, value)
            yield
        finally:
            for name, value in before.items():
                self._highs.setOptionValue(name, value)

    def in_small_steps(self) -> AbstractContextManager[None]:
        """Within a `with` block, HiGHS does not perturb the costs.

        After a small change, undoing the perturbation would take most of the iterations.
        """
        return self._options(dual_simplex_cost_perturbation_multiplier=0.0)

    def giving_up_above(self, cost: float) -> AbstractContextManager[None]:
        """Within a `with` block, the solve of a relaxation fails as soon as it is known to cost more than this."""
        return self._options(objective_bound=float(cost))

    def _limit_time(self, with_integers: bool) -> None:
        """Set HiGHS's time limit. It counts from the start of a search with integers, but over all runs for an LP."""
        elapsed = 0.0 if with_integers else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", elapsed + max(self.seconds_left(), 0) + 0.1)

    def _search(self, **options: Any) -> Outcome:
        if self.solver != "highs" and self._matrix.is_integer.any():
            return self._hand_over(options["mip_rel_gap"], int(self._highs.getOptionValue("mip_max_nodes")[1]))
        self._had_enough = False
        self._limit_time(with_integers=bool(self._matrix.is_integer.any()))
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._highs.run()
        status, info, objective = self._highs.getModelStatus(), self._highs.getInfo(), None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            objective, self.solution = info.objective_function_value, np.array(self._highs.getSolution().col_value)
            self.load()
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else objective if status == _STATUS.kOptimal else None
        return Outcome(objective, bound, self._had_enough or status in _FINISHED)

    def improve(self, gap: float, nodes: int) -> None:
        """Let the other solver search from the last solution, and keep the cheaper of the two solutions."""
        costs = self.costs
        start = np.pad(self.solution, (0, len(costs) - len(self.solution)))  # later rows may have brought variables
        if self._hand_over(gap, nodes, start).objective is None or costs @ self.solution > costs @ start:
            self.solution = start

    def _hand_over(self, gap: float, nodes: int, start: Any = None) -> Outcome:
        """Pass the search to the other solver, and load the solution that it finds."""
        self._had_enough, problem = False, others.Problem.of(self._matrix)
        seconds = min(max(self.seconds_left(), 0) + 0.1, others.INFINITE)
        found = others.search(self.solver, problem, others.Limits(gap, nodes, seconds, self._should_end), start)
        objective = None
        if found.solution is not None:
            objective, self.solution = float(problem.cost @ found.solution + problem.constant), found.solution
            self.load()
        return Outcome(objective, found.bound, found.finished or (self._had_enough and objective is not None))

    @contextmanager
    def nudged(self, variables: Sequence[Any], extra_cost: Any) -> Iterator[None]:
        """Within a `with` block, add `extra_cost` to these variables. The objective and the bound then include it."""
        columns = self._matrix.columns(variables)
        present, columns = columns >= 0, columns[columns >= 0]
        own = self.costs[columns]
        self._highs.changeColsCost(len(columns), columns, own + extra_cost[present])
        try:
            yield
        finally:
            self._highs.changeColsCost(len(columns), columns, own)

    def relaxed_bound(self) -> float:
        """Solve the relaxation, and return its optimum. Its basis is saved, because a search with integers loses it."""
        highs = self._highs
        if self._basis is not None and not highs.getBasis().valid:
            self.basis, self._basis = self._basis, None
        self._limit_time(with_integers=False)
        highs.setOptionValue("presolve", "choose")
        highs.setOptionValue("solve_relaxation", True)
        highs.run()
        highs.setOptionValue("solve_relaxation", False)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return -np.inf
        self._basis, self.solution = self.basis, np.array(highs.getSolution().col_value)
        return float(highs.getInfo().objective_function_value)

    @property
    def integer_columns(self) -> Any:
        return np.flatnonzero(self._matrix.is_integer).astype(np.int32)

    @property
    def costs(self) -> Any:
        return np.array(self._highs.getLp().col_cost_)

    @property
    def basis(self) -> tuple[Any, int]:
        """The basis of the last relaxation, and its number of rows. Set it to start from that basis again."""
        return self._highs.getBasis(), self._highs.getNumRow()

    @basis.setter
    def basis(self, kept: tuple[Any, int]) -> None:
        basis, rows = kept
        if new_rows := self._highs.getNumRow() - rows:
            basis.row_status += [highspy.HighsBasisStatus.kBasic] * new_rows
        if basis.valid:
            self._highs.setBasis(basis)

    @property
    def size(self) -> int:
        """The number of nonzero entries in the matrix."""
        return int(self._highs.getNumNz())

    def columns(self, variables: Iterable[Any]) -> Any:
        return self._matrix.columns(variables)

    def free(self, columns: Any) -> Any:
        """Those of these columns, which must be in rising order, that their bounds do not fix to one value."""
        _, count, _, low, high, _ = self._highs.getCols(len(columns), columns)
        return columns[low[:count] < high[:count]]

    def set_bounds(self, columns: Any, low: Any, high: Any) -> None:
        low, high = (np.broadcast_to(bound, len(columns)).astype(float) for bound in (low, high))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)

    @contextmanager
    def bounds_restored(self, columns: Any) -> Iterator[None]:
        """When a `with` block ends, give these columns back the bounds that they had before it."""
        lp = self._highs.getLp()
        try:
            yield
        finally:
            self.set_bounds(columns, np.array(lp.col_lower_)[columns], np.array(lp.col_upper_)[columns])

    def holding(self, variables: Sequence[Any], values: Any, leeway: Any) -> AbstractContextManager[None]:
        """Within a `with` block, keep each of these variables near its value."""
        return self._held(self.columns(variables), values, leeway)

    @contextmanager
    def _held(self, columns: Any, values: Any, leeway: Any = 0.0) -> Iterator[None]:
        known = columns >= 0
        with self.bounds_restored(columns[known]):
            self.set_bounds(columns[known], (values - leeway)[known], (values + leeway)[known])
            yield

    @contextmanager
    def integers_held(self) -> Iterator[None]:
        """Within a `with` block, fix the integer variables at their values in the last solution."""
        columns, basis, self._basis = self.integer_columns, self._basis, None
        with self._held(columns, self.solution[columns].round()):
            yield
        self._basis = basis
        self._highs.clearSolver()

    def load(self) -> None:
        """Put the last solution into the model's variables."""
        # Rows that were added since may have brought more variables.
        for variable, value in zip(self._matrix.variables, self.solution.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def values(self, variable: Any) -> Any:
        """A variable's values in the last solution, relaxed or not, in the order of its index."""
        return np.r_[self.solution, 0.0][self._matrix.columns(variable.values())]

    def rounded(self, gap: float) -> Outcome | None:
        """Fix the integers that the relaxation leaves whole, and solve for the few others. That is the next start."""
        highs = self._highs
        if (bound := self.relaxed_bound()) == -np.inf:
            return None
        x = self.solution
        is_whole = self._matrix.is_integer & (np.abs(x - x.round()) < WHOLE)
        with self._held(np.flatnonzero(is_whole), x[is_whole].round()), self._options(mip_max_nodes=50):
            cost = self._search(mip_rel_gap=gap / 2).objective
            start = highs.getSolution()
        if cost is None:
            return None
        highs.setSolution(start)
        return Outcome(cost, bound, cost - bound <= gap * abs(cost))

    def duals(self, constraint: Any) -> Any:
        """The duals of a constraint after a relaxed solve: how the objective changes as each right-hand side rises."""
        row_of, duals = self._matrix.row_of, self._highs.getSolution().row_dual
        return np.array([duals[row_of[row]] * self._matrix.scale_of.get(row, 1.0) for row in constraint.values()])
