"""Ipopt on a Pyomo model that is translated once and solved many times."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, Param, Var, minimize
from scipy import sparse

from scuc_lab.clock import checkpoint
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.linear import feasible_point
from scuc_lab.solvers.reduction import Reduction
from scuc_lab.solvers.translate import UnknownExpression, translate

Array = NDArray[Any]
NONE = np.zeros(0, int)

_COMMON = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-7,  # in $, since `tol` is relative to the penalty
    # "Acceptable" is still far tighter than the audit, so such a point counts as converged.
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-4,
    "acceptable_iter": 5,
    "bound_relax_factor": 1e-10,
    "honor_original_bounds": "yes",
    "max_iter": 400,
}
_QUICK = {
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
}
# Mehrotra's predictor and corrector save a quarter of the iterations from a flat start. But now and then they
# stall, so only a brief attempt uses them.
_MEHROTRA = {"mu_oracle": "probing", "corrector_type": "affine", "adaptive_mu_globalization": "never-monotone-mode"}
_WARM_START_MARGINS = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_STRATEGIES: dict[str, dict[str, Any]] = {
    "warm": {
        **_QUICK,
        "warm_start_init_point": "yes",
        "max_iter": 35,
        "expect_infeasible_problem": "yes",
        **{f"warm_start_{name}": 1e-6 for name in _WARM_START_MARGINS},
    },
    "brief": {**_QUICK, **_MEHROTRA, "max_iter": 70, "expect_infeasible_problem": "yes"},
    "cold": _QUICK,
    "careful": {"mu_strategy": "monotone", "mu_init": 1.0, "max_iter": 1500, "mumps_pivtol": 1e-4},
}
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")


class NotConverged(RuntimeError):
    """Ipopt failed from every start."""


@cache
def load_ipopt() -> None:
    """Load Ipopt with one BLAS thread. More threads would only make the workers compete for cores."""
    unset = [name for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS") if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    casadi.has_nlpsol("ipopt")
    for name in unset:
        del os.environ[name]


@dataclass(frozen=True, eq=False)
class Point:
    """A converged point, in CasADi's terms."""

    x: Array
    lam_x: Array
    lam_g: Array


class Nlp:
    """A nonlinear model for Ipopt. A constraint on a single variable becomes its bound, and any other becomes a row."""

    def __init__(self, model: Any) -> None:
        self._span: dict[str, slice] = {}
        self.variables, self.parameters = self._lay_out(model, Var), self._lay_out(model, Param)
        constraints = self._lay_out(model, Constraint)
        (objective,) = model.component_data_objects(Objective, active=True)
        if objective.sense != minimize:
            raise UnknownExpression("Only a minimum can be sought.")
        column = {id(variable): i for i, variable in enumerate(self.variables)}
        parts = [constraint.to_bounded_expression() for constraint in constraints]
        self._column = np.array([column.get(id(body), -1) for _, body, _ in parts], dtype=int)
        self._is_row = self._column < 0
        x, p, (cost, rows, low, high) = translate(
            self.variables,
            self.parameters,
            [objective.expr],
            [body for _, body, _ in parts if id(body) not in column],
            [-math.inf if low is None else low for low, _, _ in parts],
            [math.inf if high is None else high for _, _, high in parts],
        )
        self.problem = {"x": x, "p": p, "f": cost, "g": rows}
        self._limits = casadi.Function("limits", [p], [low, high])
        self._entries = np.array(casadi.jacobian_sparsity(rows, x).get_triplet(), dtype=int)
        own = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        self._own_low, self._own_high = np.array(own, dtype=float).T  # None becomes NaN
        self.start = np.array([variable.value or 0.0 for variable in self.variables])
        self.values = np.array([parameter.value for parameter in self.parameters], dtype=float)
        self._solvers: dict[str, Any] = {}

    def _lay_out(self, model: Any, kind: type) -> list[Any]:
        members: list[Any] = []
        for component in model.component_objects(kind, active=True):
            if kind is not Param or component.mutable:
                self._span[component.name] = slice(len(members), len(members) + len(component))
                members += component.values()
        return members

    def set(self, values: Mapping[str, Any], prefix: str = "") -> None:
        """Set whole mutable parameters by name, each from an array in the order of its index."""
        for name, value in values.items():
            self.values[self._span[prefix + name]] = np.ravel(value)

    def bounds(self, at_zero: Array = NONE) -> dict[str, Array]:
        low, high = (np.array(limit.nonzeros()) for limit in self._limits(self.values))
        lbx, ubx = np.fmax(self._own_low, -np.inf), np.fmin(self._own_high, np.inf)
        np.maximum.at(lbx, self._column[~self._is_row], low[~self._is_row])
        np.minimum.at(ubx, self._column[~self._is_row], high[~self._is_row])
        ubx[at_zero] = 0
        lbx = np.where(np.abs(ubx - lbx) < 1e-9, ubx, lbx)
        # A row whose variables are all fixed (those of a unit that is off) would make Ipopt's matrix singular.
        row, column = self._entries
        moves = np.bincount(row, (lbx < ubx)[column], self._is_row.sum()) > 0
        lbg, ubg = np.where(moves, low[self._is_row], -np.inf), np.where(moves, high[self._is_row], np.inf)
        return {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    def columns(self, variable: Any) -> Array:
        """Where a whole Pyomo variable stands, in the order of its index."""
        span = self._span[variable.name]
        return np.arange(span.start, span.stop)

    def rows(self, constraint: Any) -> Array:
        """Where the members of a whole Pyomo constraint stand among the rows. None of them may be a bound."""
        return (np.cumsum(self._is_row) - 1)[self._span[constraint.name]]

    def solve(
        self,
        near: Point | None = None,
        extension: Extension | None = None,
        at_zero: Array = NONE,
        left_out: Array | None = None,
        once: bool = False,
    ) -> Solution:
        """Solve with the columns `at_zero` held at zero.

        If `left_out` is given, those rows are dropped, and the problem is reduced.

        `once` makes one short attempt, for a problem that may have no solution.
        """
        bounds, statuses, columns = self.bounds(at_zero), [], len(self.start)
        if (bounds["lbx"] > bounds["ubx"]).any():
            raise NotConverged("a lower limit lies above its upper limit")
        reduced = None if left_out is None else self._reduced(bounds, left_out)
        extension = extension or (Extension(columns) if reduced else None)
        kept = reduced.kept if reduced else np.ones(len(bounds["lbg"]), bool)
        extended = extension and extension.problem(self._solver("cold"), kept)
        for strategy, start in self._attempts(near, once, briefly=once or reduced is not None):
            checkpoint()
            solver = _ipopt(strategy, *extended) if extended else self._solver(strategy)
            given = reduced.bounds | reduced.start(start) if reduced else bounds | start
            found = solver(p=self.values, **(extension.arguments(given) if extension else given))
            statuses.append(solver.stats()["return_status"])
            if statuses[-1] in _CONVERGED:
                x, lam_x, lam_g = (np.array(found[name].nonzeros()) for name in ("x", "lam_x", "lam_g"))
                own, added = (lam_x[:columns], lam_g[: kept.sum()]), Point(x, lam_x, lam_g[kept.sum() :])
                point = Point(x[:columns], *(reduced.multipliers(*own) if reduced else own))
                return Solution(self, point, float(found["f"]), solver.stats()["iter_count"], added)
        raise NotConverged(", ".join(statuses))

    def completed(self, solution: Solution, columns: Array) -> Solution | None:
        """Give values to columns that were held at zero, so that the rows that were left out with them are met.

        They must cost nothing, and appear only in linear rows. The other variables and all multipliers then stay
        optimal. None if there are no such values.
        """
        bounds, x = self.bounds(), solution.point.x.copy()
        values, jacobian = self._solver("cold").get_function("nlp_jac_g")(x, self.values)
        free = columns[bounds["lbx"][columns] < bounds["ubx"][columns]]
        if not len(free):
            return solution
        matrix = sparse.csc_array((jacobian.nonzeros(), self._structure[0]), jacobian.shape)[:, free]
        low, high = (bounds[name] - values.full().ravel() for name in ("lbg", "ubg"))
        rows = np.unique(matrix.indices)
        found = feasible_point(matrix[rows], low[rows], high[rows], bounds["lbx"][free], bounds["ubx"][free])
        if found is None:
            return None
        x[free] = found
        return replace(solution, point=replace(solution.point, x=x))

    def _reduced(self, bounds: dict[str, Array], left_out: Array) -> Reduction:
        bounds["lbg"][left_out], bounds["ubg"][left_out] = -np.inf, np.inf
        x = self.start.clip(bounds["lbx"], bounds["ubx"])
        values, jacobian = self._solver("cold").get_function("nlp_jac_g")(x, self.values)
        entries, is_curved = self._structure
        slopes = np.where(is_curved, np.nan, jacobian.nonzeros())
        return Reduction(bounds, entries, slopes, x, values.full().ravel())

    @cached_property
    def _structure(self) -> tuple[Array, Array]:
        """The Jacobian's entries, and which of them are in a row that is not linear."""
        entries = np.array(self._solver("cold").get_function("nlp_jac_g").sparsity_out(1).get_triplet(), dtype=int)
        return entries, np.array(casadi.which_depends(self.problem["g"], self.problem["x"], 2, True))[entries[0]]

    def _attempts(self, near: Point | None, once: bool, briefly: bool) -> Iterator[tuple[str, dict[str, Array]]]:
        if near is not None:
            yield "warm", {"x0": near.x, "lam_x0": near.lam_x, "lam_g0": near.lam_g}
        if briefly and not (once and near):
            yield "brief", {"x0": self.start}
        if once:
            return
        yield "cold", {"x0": self.start}
        for seed in range(2):
            yield "careful", {"x0": self.start + np.random.default_rng(seed).normal(0, 0.01, len(self.start))}

    def _solver(self, strategy: str) -> Any:
        if strategy not in self._solvers:
            derivatives = {}
            for first in list(self._solvers.values())[:1]:  # derive only once
                derivatives = {name: first.get_function(f"nlp_{name}") for name in ("grad_f", "jac_g")}
                derivatives["hess_lag"] = first.get_function("nlp_hess_l")
            self._solvers[strategy] = _ipopt(strategy, self.problem, derivatives)
        return self._solvers[strategy]


def _ipopt(strategy: str, problem: dict[str, Any], derivatives: dict[str, Any]) -> Any:
    load_ipopt()
    quiet = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "inputs_check"), False)
    options = quiet | derivatives | {"no_nlp_grad": True, "ipopt": _COMMON | _STRATEGIES[strategy]}
    return casadi.nlpsol("nlp", "ipopt", problem, options)


@dataclass(frozen=True, eq=False)
class Solution:
    nlp: Nlp
    point: Point
    objective: float
    iterations: int
    extended: Point  # with an extension's variables after the problem's, and the multipliers of its rows alone

    def value(self, variable: Any) -> Array:
        """A whole Pyomo variable, in the order of its index."""
        return self.point.x[self.nlp._span[variable.name]]

    def dual(self, constraint: Any) -> Array:
        """How the objective changes as each right-hand side rises. Limits on one variable share one dual."""
        return self._duals[self.nlp._span[constraint.name]]

    @cached_property
    def _duals(self) -> Array:
        multipliers = self.point.lam_x[self.nlp._column]
        multipliers[self.nlp._is_row] = self.point.lam_g
        return -multipliers

    def load(self) -> None:
        """Write the parameters and the solution into the Pyomo model, to be printed there."""
        for parameter, value in zip(self.nlp.parameters, self.nlp.values.tolist(), strict=True):
            parameter.set_value(value)
        for variable, value in zip(self.nlp.variables, self.point.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
