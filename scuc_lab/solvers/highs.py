"""HiGHS on a Pyomo model that grows between solves."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

_FINISHED = (
    TerminationCondition.convergenceCriteriaSatisfied,
    TerminationCondition.provenInfeasible,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.objectiveLimit,
)

# Pyomo warns that it does not know the status of a solve that we interrupted ourselves.
logging.getLogger(Highs.__module__).addFilter(lambda record: "kInterrupt" not in record.getMessage())


class _SilentHighs(Highs):
    """Pyomo pipes the whole process's output away to keep HiGHS's log, and waits for the pipe to close.

    That swallows what other threads print, and hangs if a worker is started meanwhile. So no log is kept.
    """

    def set_instance(self, model: Any) -> None:
        self._model, self._solver_model = model, highspy.Highs()
        self._solver_model.setOptionValue("output_flag", False)
        self.add_block(model)
        if self._objective is None:
            self.set_objective(None)

    def _solve(self) -> Any:
        for name, value in self._active_config.solver_options.items():
            self._solver_model.setOptionValue(name, value)
        self._solver_model.run()
        return self._postsolve(io.StringIO())


@dataclass(frozen=True)
class Outcome:
    objective: float | None  # of the solution now in the model's variables; None if there is none
    bound: float | None  # no solution is cheaper
    finished: bool  # the gap was reached, or infeasibility proved

    @property
    def infeasible(self) -> bool:
        return self.finished and self.objective is None


class Milp:
    """The model is handed over once. Tell of each change with `add`, `remove` or `refresh`."""

    def __init__(self, model: Any, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.model, self.should_stop, self._solver = model, should_stop, _SilentHighs()
        self._basis: Any = None
        config = self._solver.config
        config.load_solutions = config.raise_exception_on_nonoptimal_result = False
        for check in config.auto_updates:
            config.auto_updates[check] = False
        self._solver.set_instance(model)

        def interrupt(event: Any) -> None:
            event.interrupt(self.should_stop())

        self._highs = self._solver._solver_model  # Pyomo has no public way to interrupt a solve
        for heuristic in ("feasibility_jump", "root_reduced_cost"):  # they cost seconds here and find nothing
            self._highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        self._highs.cbMipInterrupt.subscribe(interrupt)

    def add(self, constraints: Iterable[Any]) -> None:
        self._solver.add_constraints(list(constraints))

    def remove(self, constraints: Iterable[Any]) -> None:
        if rows := list(constraints):
            self._solver.remove_constraints(rows)
            self._basis = None

    def refresh(self, variables: Iterable[Any]) -> None:
        """After their bounds or domains changed."""
        known = self._solver._pyomo_var_to_solver_var_map  # HiGHS never hears of a variable that is in no row
        self._solver.update_variables([variable for variable in variables if id(variable) in known])

    def solve(self, gap: float = 0.0, round_first: bool = False, below: float = np.inf) -> Outcome:
        """`round_first` is for a model whose relaxation is nearly integral: rounding it gives a start.

        With `below`, only cheaper solutions count. If there are none, that is the bound.
        """
        rounded = self._rounded(gap) if round_first else None
        if rounded and rounded.finished and below == np.inf:
            return rounded
        # With a good start there is little to search, and presolving would take longer than the rest.
        found = self._search(presolve="off" if rounded else "choose", objective_bound=below, mip_rel_gap=gap)
        self._highs.setOptionValue("objective_bound", np.inf)
        # HiGHS may stop within its gap of a solution above the limit, which rules out nothing below it.
        ruled_out = found.objective is None or (found.bound or -np.inf) >= below
        return Outcome(None, below, True) if below < np.inf and found.finished and ruled_out else found

    def _search(self, **options: Any) -> Outcome:
        self._results = results = self._solver.solve(self.model, solver_options=options)
        if results.incumbent_objective is not None:
            results.solution_loader.load_vars()
        return Outcome(results.incumbent_objective, results.objective_bound, results.termination_condition in _FINISHED)

    @contextmanager
    def nudged(self, variables: Sequence[Any], extra_cost: Any) -> Iterator[None]:
        """For a while, each variable costs this much more. Objective and bound then include that."""
        known = self._solver._pyomo_var_to_solver_var_map
        present = [id(variable) in known for variable in variables]
        columns = np.array([known[id(variable)] for variable in compress(variables, present)], np.int32)
        own = np.array(self._highs.getLp().col_cost_)[columns]
        self._highs.changeColsCost(len(columns), columns, own + extra_cost[present])
        try:
            yield
        finally:
            self._highs.changeColsCost(len(columns), columns, own)

    def relaxed_bound(self) -> float:
        """The optimum without integers. A search with them loses the basis, so it is kept here."""
        highs = self._highs
        if self._basis is not None and not highs.getBasis().valid:
            new_rows = highs.getNumRow() - len(self._basis.row_status)
            self._basis.row_status += [highspy.HighsBasisStatus.kBasic] * new_rows
            highs.setBasis(self._basis)
        highs.setOptionValue("presolve", "choose")
        highs.setOptionValue("solve_relaxation", True)
        highs.run()
        highs.setOptionValue("solve_relaxation", False)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return -np.inf
        self._basis = highs.getBasis()
        return float(highs.getInfo().objective_function_value)

    def _rounded(self, gap: float) -> Outcome | None:
        """Fix the integers that the relaxation leaves whole, and solve for the few others. That is the next start."""
        highs, lp = self._highs, self._highs.getLp()
        if (bound := self.relaxed_bound()) == -np.inf:
            return None
        x = np.array(highs.getSolution().col_value)
        integers = np.flatnonzero([int(kind) for kind in lp.integrality_]).astype(np.int32)
        whole = integers[np.abs(x[integers] - x[integers].round()) < 1e-6]
        highs.changeColsBounds(len(whole), whole, x[whole].round(), x[whole].round())
        cost = self._search(mip_rel_gap=gap / 2, mip_max_nodes=50).objective
        start = highs.getSolution()
        highs.setOptionValue("mip_max_nodes", 2**31 - 1)
        highs.changeColsBounds(len(whole), whole, np.array(lp.col_lower_)[whole], np.array(lp.col_upper_)[whole])
        if cost is None:
            return None
        highs.setSolution(start)
        return Outcome(cost, bound, cost - bound <= gap * abs(cost))

    def duals(self, constraint: Any) -> list[float]:
        """After a solve without integers: how the objective changes as each right-hand side rises."""
        rows = list(constraint.values())
        duals = self._results.solution_loader.get_duals(rows)
        return [duals[row] for row in rows]
