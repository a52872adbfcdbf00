"""SCIP, Gurobi and CPLEX. Each takes one search with integers as arrays, and keeps nothing for the next."""

from __future__ import annotations

import logging
import signal
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from scuc_lab.errors import InputError
from scuc_lab.solvers import NAMES, WHOLE
from scuc_lab.solvers.linear import Array, Matrix

INFINITE = 1e20  # all three take this for infinity
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `cost` @ x + `constant`, with x between `low` and `high`, and `rows` @ x between `least` and `most`."""

    cost: Array
    constant: float
    low: Array
    high: Array
    is_integer: Array
    rows: Any
    least: Array
    most: Array

    @classmethod
    def of(cls, matrix: Matrix) -> Problem:
        """Read the problem as HiGHS holds it now, including any temporary bounds, costs and rows."""
        lp = matrix.highs.getLp()
        entries = lp.a_matrix_
        kind = csr_array if entries.format_ == highspy.MatrixFormat.kRowwise else csc_array
        rows = kind((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_), float).tocsr()
        low, high, least, most = map(np.array, (lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_))
        return cls(np.array(lp.col_cost_), lp.offset_, low, high, matrix.is_integer, rows, least, most)

    def one_sided(self) -> tuple[Any, Array, Array]:
        """The rows, each with one of the signs =, < and >, and its right-hand side. A range becomes two rows."""
        is_equation = self.least == self.most
        kinds = is_equation, ~is_equation & (self.most < np.inf), ~is_equation & (self.least > -np.inf)
        which, kind = np.nonzero(np.transpose(kinds))
        return (
            self.rows[which],
            np.array(["=", "<", ">"])[kind],
            np.where(kind == 1, self.most[which], self.least[which]),
        )


@dataclass(frozen=True, eq=False)
class Limits:
    gap: float
    nodes: int
    seconds: float
    should_end: Callable[[bool, float, float], bool]  # given whether there is a solution, the nodes and the gap


@dataclass(frozen=True, eq=False)
class Found:
    solution: Array | None = None
    bound: float = -np.inf
    finished: bool = False  # it has reached the gap, or shown that there is no solution
    interrupted: bool = False  # by `should_end`, or by a Ctrl-C that the solver caught


def search(solver: str, problem: Problem, limits: Limits, start: Array | None = None) -> Found:
    """Run one search. Raises InputError if the solver is not installed, or if its licence does not allow it."""
    package, run = _SOLVERS[solver]
    try:
        library = import_module(package)
    except ImportError:
        raise InputError(
            f"{NAMES[solver]} is not installed: add it with pip install {package}, or solve with --solver highs."
        ) from None
    was_asked = False

    def should_end(has_one: bool, nodes: float, gap: float) -> bool:
        nonlocal was_asked
        was_asked = was_asked or limits.should_end(has_one, nodes, gap)
        return was_asked

    found = run(library, problem, replace(limits, should_end=should_end), start)
    if found.interrupted and not was_asked:  # Gurobi and CPLEX keep a Ctrl-C to themselves, and the solve would go on
        signal.raise_signal(signal.SIGINT)
    return found


def check(solver: str, matrix: Matrix) -> None:
    """Test the solver and its licence before a long solve, on an empty problem of the master's size."""
    columns, rows = (1, 1) if solver == "scip" else (matrix.highs.getNumCol(), matrix.highs.getNumRow())
    x, y = np.zeros(columns), np.zeros(rows)
    empty = Problem(x, 0.0, x, x, x == 0, csr_array((rows, columns)), y, y)
    search(solver, empty, Limits(0.0, 1, INFINITE, lambda *_: False))


def _too_large(solver: str, problem: Problem) -> InputError:
    rows, columns = problem.rows.shape
    return InputError(
        f"The master has {columns:,} variables and {rows:,} constraints, which is more than this licence of "
        f"{NAMES[solver]} allows: use a full licence, or solve with --solver highs."
    )


def _gap(cost: float, bound: float) -> float:
    return (cost - bound) / max(abs(cost), 1e-9)


def _bound(value: float) -> float:
    return value if abs(value) < INFINITE else -np.inf


def _scip(scip: Any, problem: Problem, limits: Limits, start: Array | None) -> Found:
    model, rows = scip.Model(), problem.rows
    model.hideOutput()
    model.setParams({"limits/gap": limits.gap, "limits/nodes": limits.nodes, "limits/time": limits.seconds})
    model.setParam("misc/catchctrlc", False)  # the solve's own clock does that
    columns = zip(problem.is_integer, problem.low, problem.high, problem.cost, strict=True)
    x = [model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost) for whole, low, high, cost in columns]
    model.addObjoffset(problem.constant)
    for (first, end), least, most in zip(pairwise(rows.indptr), problem.least, problem.most, strict=True):
        row = model.addCons(scip.ExprCons(scip.Expr(), max(least, -INFINITE), min(most, INFINITE)))
        for column, entry in zip(rows.indices[first:end].tolist(), rows.data[first:end].tolist(), strict=True):
            model.addCoefLinear(row, x[column], entry)
    if start is not None:
        first_solution = model.createSol()
        for variable, value in zip(x, start, strict=True):
            model.setSolVal(first_solution, variable, value)
        model.addSol(first_solution)

    def watch(model: Any, _: Any) -> None:
        if limits.should_end(model.getNSols() > 0, model.getNTotalNodes(), model.getGap()):
            model.interruptSolve()

    events = scip.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(
        watch, [events.PRESOLVEROUND, events.ROWADDEDSEPA, events.LPEVENT, events.NODESOLVED]
    )
    try:
        model.optimize()
        best = model.getBestSol() if model.getNSols() else None
        return Found(
            None if best is None else np.array([best[variable] for variable in x]),
            _bound(model.getDualbound()),
            model.getStatus() in ("optimal", "gaplimit", "infeasible", "inforunbd"),
        )
    except Exception:  # PySCIPOpt has no narrower class for SCIP's numerical failures
        log.exception("SCIP failed.")
        return Found()
    finally:
        model.free()  # its event handler refers back to it, so it would wait for the garbage collector


def _gurobi(gurobi: Any, problem: Problem, limits: Limits, start: Array | None) -> Found:
    codes, asked = gurobi.GRB, gurobi.GRB.Callback

    def watch(model: Any, where: int) -> None:
        progress = False, 0.0, np.inf
        if where == asked.MIP:
            cost, bound, nodes = map(model.cbGet, (asked.MIP_OBJBST, asked.MIP_OBJBND, asked.MIP_NODCNT))
            progress = cost < INFINITE, nodes, _gap(cost, bound)
        if limits.should_end(*progress):
            model.terminate()

    try:
        with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as model:
            settings = model.Params
            settings.MIPGap, settings.NodeLimit, settings.TimeLimit = limits.gap, limits.nodes, limits.seconds
            settings.IntFeasTol = WHOLE
            kinds = np.where(problem.is_integer, codes.INTEGER, codes.CONTINUOUS)
            x = model.addMVar(len(kinds), lb=problem.low, ub=problem.high, obj=problem.cost, vtype=kinds)
            rows, signs, sides = problem.one_sided()
            model.addMConstr(rows, x, signs, sides)
            model.ObjCon = problem.constant
            if start is not None:
                x.Start = start
            model.optimize(watch)
            return Found(
                np.array(x.X) if model.SolCount else None,
                _bound(getattr(model, "ObjBound", -np.inf)),
                model.Status in (codes.OPTIMAL, codes.INFEASIBLE, codes.INF_OR_UNBD),
                model.Status == codes.INTERRUPTED,
            )
    except gurobi.GurobiError as error:
        if error.errno == codes.Error.SIZE_LIMIT_EXCEEDED:
            raise _too_large("gurobi", problem) from None
        raise _refused("gurobi", error) from None


def _cplex(cplex: Any, problem: Problem, limits: Limits, start: Array | None) -> Found:
    class Watch(cplex.callbacks.MIPInfoCallback):
        def __call__(self) -> None:
            if limits.should_end(self.has_incumbent(), self.get_num_nodes(), self.get_MIP_relative_gap()):
                self.abort()

    try:
        with cplex.Cplex() as model:
            for stream in ("log", "results", "warning", "error"):
                getattr(model, f"set_{stream}_stream")(None)
            settings = model.parameters
            settings.mip.tolerances.mipgap.set(limits.gap)
            settings.mip.tolerances.integrality.set(WHOLE)
            settings.mip.limits.nodes.set(limits.nodes)
            settings.timelimit.set(limits.seconds)
            low, high = (bound.clip(-INFINITE, INFINITE).tolist() for bound in (problem.low, problem.high))
            kinds = "".join(np.where(problem.is_integer, "I", "C"))
            columns = model.variables.add(obj=problem.cost.tolist(), lb=low, ub=high, types=kinds)
            rows, signs, sides = problem.one_sided()
            model.linear_constraints.add(
                lin_expr=[[rows.indices[i:j].tolist(), rows.data[i:j].tolist()] for i, j in pairwise(rows.indptr)],
                senses="".join(signs).translate(str.maketrans("=<>", "ELG")),
                rhs=sides.tolist(),
            )
            model.objective.set_offset(problem.constant)
            if start is not None:
                model.MIP_starts.add([list(columns), start.tolist()], model.MIP_starts.effort_level.solve_fixed)
            model.register_callback(Watch)
            model.solve()
            result = model.solution
            status, codes = result.get_status(), result.status
            if status in (codes.MIP_infeasible, codes.MIP_infeasible_or_unbounded):
                return Found(finished=True)
            return Found(
                None if result.get_solution_type() == result.type.none else np.array(result.get_values()),
                _bound(result.MIP.get_best_objective()),
                status in (codes.MIP_optimal, codes.optimal_tolerance, codes.MIP_optimal_infeasible),
                status in (codes.MIP_abort_feasible, codes.MIP_abort_infeasible),
            )
    except cplex.exceptions.CplexSolverError as error:
        if error.args[2] == cplex.exceptions.error_codes.CPXERR_RESTRICTED_VERSION:
            raise _too_large("cplex", problem) from None
        raise _refused("cplex", error) from None


def _refused(solver: str, error: Exception) -> InputError:
    """Make the error for a solver that refuses to run, for example because its licence has expired."""
    reason = " ".join(str(error).split()).rstrip(".")
    return InputError(f"{NAMES[solver]} cannot solve the master ({reason}): mend that, or solve with --solver highs.")


_SOLVERS = {"scip": ("pyscipopt", _scip), "gurobi": ("gurobipy", _gurobi), "cplex": ("cplex", _cplex)}
