"""HiGHS on a Pyomo model that grows between solves."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)

# Pyomo warns that it does not know the status of a solve that we interrupted ourselves.
logging.getLogger(Highs.__module__).addFilter(lambda record: "kInterrupt" not in record.getMessage())


@dataclass(frozen=True)
class Outcome:
    objective: float | None  # of the solution now in the model's variables; None if there is none
    bound: float | None  # no solution is cheaper
    finished: bool  # the gap was reached, or infeasibility proved

    @property
    def infeasible(self) -> bool:
        return self.finished and self.objective is None


class Milp:
    """The model is handed over once. Tell of each change with `add` or `refresh`."""

    def __init__(self, model: Any, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.model, self._solver = model, Highs()
        config = self._solver.config
        config.load_solutions = config.raise_exception_on_nonoptimal_result = False
        for check in config.auto_updates:
            config.auto_updates[check] = False
        self._solver.set_instance(model)

        def interrupt(event: Any) -> None:
            if should_stop():
                event.interrupt()

        self._highs = self._solver._solver_model  # Pyomo has no public way to interrupt a solve
        self._highs.cbMipInterrupt.subscribe(interrupt)

    def add(self, constraints: Iterable[Any]) -> None:
        self._solver.add_constraints(list(constraints))

    def refresh(self, variables: Iterable[Any]) -> None:
        """After their bounds or domains changed."""
        self._solver.update_variables(list(variables))

    def solve(self, gap: float = 0.0, **options: Any) -> Outcome:
        self._results = results = self._solver.solve(self.model, rel_gap=gap, solver_options=options)
        if results.incumbent_objective is not None:
            results.solution_loader.load_vars()
        condition = results.termination_condition
        finished = condition == TerminationCondition.convergenceCriteriaSatisfied or condition in _INFEASIBLE
        return Outcome(results.incumbent_objective, results.objective_bound, finished)

    def duals(self, constraint: Any) -> list[float]:
        """After a solve without integers: how the objective changes as each right-hand side rises."""
        rows = list(constraint.values())
        duals = self._results.solution_loader.get_duals(rows)
        return [duals[row] for row in rows]
