"""SCIP, Gurobi and CPLEX as the solver of the master."""

import os
import signal
import sys
from functools import cache
from importlib.metadata import version

import numpy as np
import pyomo.core as pyo
import pytest

import scuc_lab as sl
from cases import case_of, enumerated_optimum, quick_and_long, random_case, triangle, unit
from scuc_lab.cli import main
from scuc_lab.clock import Clock
from scuc_lab.solvers import NAMES, others
from scuc_lab.solvers.highs import Milp
from scuc_lab.study.versions import versions

PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}


@pytest.fixture(params=PACKAGES)
def solver(request):
    pytest.importorskip(PACKAGES[request.param])
    try:
        Milp(three_items(), solver=request.param)
    except sl.InputError as error:
        if "licen" not in str(error).lower():
            raise
        pytest.skip(str(error))
    return request.param


@pytest.fixture
def searches(solver, monkeypatch):
    """What the solver found for each problem with any cost. HiGHS may make no search with integers."""
    found, search, by_highs = [], others.search, Milp._limit_time

    def recorded(name, problem, *more):
        result = search(name, problem, *more)
        if name == solver and problem.cost.any():
            found.append(result)
        return result

    def without_integers(milp, with_integers):
        assert not (with_integers and milp.solver == solver)
        by_highs(milp, with_integers)

    monkeypatch.setattr(others, "search", recorded)
    monkeypatch.setattr(Milp, "_limit_time", without_integers)
    return found


def three_items(least=7):
    """Items weigh 3, 4 and 6, and cost 4, 6 and 7. From 7 to 9 of weight, the first two are the cheapest, at 10."""
    m = pyo.ConcreteModel()
    m.x, m.spare = pyo.Var(range(3), within=pyo.Binary), pyo.Var()
    m.weight = pyo.Constraint(expr=(least, 3 * m.x[0] + 4 * m.x[1] + 6 * m.x[2], least + 2))
    m.below_zero = pyo.Constraint(expr=m.spare == -2)
    m.cost = pyo.Objective(expr=100 + 4 * m.x[0] + 6 * m.x[1] + 7 * m.x[2] + m.spare)
    return m


def market_split():
    """Six sums are each to be halved, by the same choice among 50 items. No solver ends that within hours."""
    sizes, m = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist(), pyo.ConcreteModel()
    m.x, m.off = pyo.Var(range(50), within=pyo.Binary), pyo.Var(range(6), (1, -1), within=pyo.NonNegativeReals)

    @m.Constraint(range(6))
    def half(m, i):
        return sum(size * m.x[j] for j, size in enumerate(sizes[i])) + m.off[i, 1] - m.off[i, -1] == sum(sizes[i]) // 2

    m.cost = pyo.Objective(expr=10_000 + sum(m.off.values()))
    return m


def test_the_optimum_with_a_constant_a_range_and_a_free_variable(solver):
    outcome = Milp(m := three_items(), solver=solver).solve()
    assert (outcome.objective, outcome.bound, outcome.finished) == pytest.approx((108, 108, True))
    assert [x.value for x in m.x.values()] == pytest.approx([1, 1, 0])


def test_only_a_solution_below_the_limit_counts(solver):
    milp = Milp(three_items(), solver=solver)
    none = milp.solve(below=107.5)
    assert none.infeasible and none.bound == 107.5
    assert milp.solve(below=108.5).objective == pytest.approx(108)


def test_no_choice_of_items_weighs_14(solver):
    assert Milp(three_items(least=14), solver=solver).solve().infeasible


def test_a_search_that_is_cut_short_proves_nothing(solver):
    milp = Milp(market_split(), solver=solver)
    by_nodes = milp.solve(below=10_000.5, nodes=1)
    milp.should_stop = lambda: True
    by_request = milp.solve()
    milp.should_stop, milp.seconds_left = lambda: False, lambda: 0.0
    for outcome in (by_nodes, by_request, milp.solve()):
        assert not outcome.finished and outcome.bound <= 10_000 + 1e-6


def test_the_gap_counts_the_constant(solver):
    """Without the constant, the bound would stay at 0 and the gap at 100 %."""
    outcome = Milp(market_split(), solver=solver).solve(gap=0.5)
    assert outcome.finished and outcome.objective / 2 <= outcome.bound <= 10_000 + 1e-6


def test_ctrl_c_in_a_search_stops_the_solve(solver):
    clock, sent = Clock(time_limit=60), []

    def should_stop():
        if not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))
        return clock.should_stop()

    with clock.catching_interrupts():
        assert not Milp(market_split(), should_stop, solver).solve().finished
    assert clock.interrupted


@pytest.mark.parametrize(
    ("options", "cost", "lmp"),
    quick_and_long(
        [
            ({"network": "none"}, 20 * 190 + 50 * 10 + 30, [20, 20]),
            ({"network": "dc"}, 20 * 140 + 50 * 60 + 30, [20, 50]),
            ({"network": "dc", "method": "paper"}, 20 * 140 + 50 * 60 + 30, [20, 50]),
            ({"network": "none", "search": "quick"}, 20 * 190 + 50 * 10 + 30, [20, 20]),
        ]
    ),
)
def test_the_solver_commits_the_units(solver, searches, options, cost, lmp):
    """Line 1-3 takes two thirds of what A sends, so A gives at most 90 MW. B must start for the reserve anyway."""
    units = [unit("A", 1, 20, 160), unit("B", 3, 50, 100, 10, startup_cost=30, initial_h=-1)]
    case = case_of(units, [50, 150], triangle(mva=(999, 60, 999)), reserve=20)
    study = sl.solve(case, solver=solver, reuse=False, **options)
    assert (study.status, study.total_cost) == ("solved", pytest.approx(cost))
    assert study.buses.groupby("hour").lmp.last().tolist() == pytest.approx(lmp, abs=1e-3)
    assert any(found.solution is not None for found in searches)


@cache
def enumerated(seed):
    return (case := random_case(seed)), enumerated_optimum(case)


@pytest.mark.parametrize("seed", quick_and_long(range(4), quick=0))
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_the_optimum_on_ac_is_that_of_enumeration(solver, searches, method, seed):
    case, best = enumerated(seed)
    study = sl.solve(case, solver=solver, method=method, epsilon=1e-5, reuse=False)
    assert study.status == ("solved" if best < np.inf else "infeasible")
    assert searches and (best == np.inf or study.total_cost == pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("name", PACKAGES)
def test_a_solver_that_is_not_installed(name, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, PACKAGES[name], None)
    assert main(["solve", "three_bus", "--solver", name, "--workers", "1"]) == 2
    advice = f"add it with pip install {PACKAGES[name]}, or solve with --solver highs."
    assert capsys.readouterr() == ("", f"{NAMES[name]} is not installed: {advice}\n")


@pytest.mark.parametrize("solver", ["gurobi", "cplex"], indirect=True)
def test_a_free_licence_refuses_a_large_master_before_any_search(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2001), within=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    try:
        Milp(m, solver=solver)
    except sl.InputError as error:
        assert f"2,001 variables and 0 constraints, which is more than this licence of {NAMES[solver]}" in str(error)
    else:
        assert Milp(m, solver=solver).solve().objective == 0  # a full licence


def test_the_versions_name_only_the_solver_that_is_used(solver):
    assert versions(solver) == versions() | {PACKAGES[solver]: version(PACKAGES[solver])}
    assert PACKAGES[solver] not in versions()
