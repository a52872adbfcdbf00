"""Linear rows and variables that are added to a built problem for one solve, without translating it again."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
NEGLIGIBLE = 1e-11  # a smaller coefficient is rounding


class Extension:
    """Extra variables and rows for a problem.

    The new columns are numbered after the problem's own, and the new rows from 0. Their multipliers come after the
    problem's.
    """

    def __init__(self, columns: int) -> None:
        self.own, self.columns, self.rows = columns, columns, 0
        self._variables, self._limits = [np.zeros((5, 0))], [np.zeros((3, 0))]
        self._entries, self._springs = [np.zeros((3, 0))], [np.zeros((3, 0))]

    def add_variables(
        self, count: int, low: Any, high: Any, cost: Any = 0.0, start: Any = 0.0, dual: Any = 0.0
    ) -> Array:
        self._variables.append(_table(count, low, high, cost, start, dual))
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add_rows(self, count: int, low: Any, high: Any, multiplier: Any = 0.0) -> Array:
        self._limits.append(_table(count, low, high, multiplier))
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def add_entries(self, rows: Any, columns: Any, values: Any) -> None:
        """Add coefficients to the new rows. `rows`, `columns` and `values` are broadcast against each other."""
        entries = np.array([part.ravel() for part in np.broadcast_arrays(rows, columns, values)], dtype=float)
        self._entries.append(entries[:, np.abs(entries[2]) > NEGLIGIBLE])

    def add_springs(self, columns: Array, stiffness: Any, rest: Any) -> None:
        """Add ½ · stiffness · (x − rest)² to the cost. A column may have only one such term."""
        self._springs.append(_table(len(columns), columns, stiffness, rest))

    def arguments(self, own: dict[str, Array]) -> dict[str, Array]:
        """The problem's bounds and start, with ours after them."""
        low, high, _, start, dual = np.hstack(self._variables)
        least, most, multiplier = np.hstack(self._limits)
        ours = {"lbx": low, "ubx": high, "x0": start, "lam_x0": dual, "lbg": least, "ubg": most, "lam_g0": multiplier}
        return {name: np.r_[values, ours[name]] for name, values in own.items()}

    def problem(self, solver: Any, kept: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """The extended problem and its derivatives, made from those that `solver` has for the problem itself.

        Of that problem's rows, it has those that are `kept`.
        """
        cost, rows, gradient, jacobian, hessian = (
            solver.get_function(f"nlp_{name}") for name in ("f", "g", "grad_f", "jac_g", "hess_l")
        )
        row, column, value = np.hstack(self._entries)
        matrix = _sparse(sparse.csc_array((value, (row.astype(int), column.astype(int))), (self.rows, self.columns)))
        sprung, stiffness, rest = np.hstack(self._springs)
        weight, centre = (np.bincount(sprung.astype(int), part, self.columns) for part in (stiffness, rest))
        linear, added = np.r_[np.zeros(self.own), np.hstack(self._variables)[2]], self.columns - self.own

        x, p = casadi.MX.sym("x", self.columns), casadi.MX.sym("p", cost.size1_in(1))
        scale, multipliers = casadi.MX.sym("scale"), casadi.MX.sym("lam", int(kept.sum()) + self.rows)
        chosen = _sparse(sparse.eye_array(len(kept), format="csr")[kept].tocsc())
        own, force = x[: self.own], casadi.DM(weight) * (x - centre)
        f = cost(own, p) + casadi.dot(casadi.DM(linear), x) + casadi.dot(force, x - centre) / 2
        g = casadi.vertcat(casadi.mtimes(chosen, rows(own, p)), casadi.mtimes(matrix, x))
        grad_f = casadi.vertcat(gradient(own, p)[1], casadi.DM.zeros(added)) + linear + force
        at, slopes = jacobian(own, p)
        at, slopes = casadi.mtimes(chosen, at), slopes[np.flatnonzero(kept).tolist(), :]
        jac_g = casadi.vertcat(casadi.horzcat(slopes, casadi.MX(slopes.size1(), added)), matrix)
        curvature = hessian(own, p, scale, casadi.mtimes(chosen.T, multipliers[: chosen.size1()]))
        springs = _sparse(sparse.diags_array(weight, dtype=float).tocsc())
        hess_lag = casadi.diagcat(curvature, casadi.MX(added, added)) + scale * springs
        return {"x": x, "p": p, "f": f, "g": g}, {
            "grad_f": casadi.Function("grad_f", [x, p], [f, grad_f]),
            "jac_g": casadi.Function("jac_g", [x, p], [casadi.vertcat(at, casadi.mtimes(matrix, x)), jac_g]),
            "hess_lag": casadi.Function("hess_lag", [x, p, scale, multipliers], [hess_lag]),
        }


def _table(count: int, *columns: Any) -> Array:
    return np.array([np.broadcast_to(column, count) for column in columns], dtype=float)


def _sparse(matrix: sparse.csc_array) -> Any:
    matrix.eliminate_zeros()
    shape = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.MX(casadi.DM(shape, matrix.data.tolist()))
