"""The translation to CasADi against Pyomo's own evaluation."""

import casadi
import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.repn import generate_standard_repn

from cases import quick_and_long
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import build_slave
from scuc_lab.solvers.ipopt import Nlp
from scuc_lab.solvers.linear import Matrix
from scuc_lab.solvers.translate import UnknownExpression, translate


def assert_same_values(variables, parameters, expressions, seed):
    x, p, (column,) = translate(variables, parameters, expressions)
    rng = np.random.default_rng(seed)
    values = [rng.uniform(0.5, 1.5, len(group)) for group in (variables, parameters)]
    for member, value in zip([*variables, *parameters], np.concatenate(values), strict=True):
        member.set_value(float(value))
    ours = casadi.Function("f", [x, p], [column])(*values).full().ravel()
    assert ours == pytest.approx([pyo.value(e) for e in expressions], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", quick_and_long(range(3)))
def test_a_whole_slave_agrees_at_random_points(rts24, seed):
    model = build_slave(rts24.system.equipment, rts24.system.outages[0], Formulation(5, governor=True))
    nlp = Nlp(model)
    parts = [part for c in model.component_data_objects(pyo.Constraint) for part in c.to_bounded_expression()]
    assert_same_values(
        nlp.variables, nlp.parameters, [model.objective.expr, *(p for p in parts if p is not None)], seed
    )


@given(st.data())
def test_random_expressions_agree(data):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(range(3)), pyo.Param(range(2), mutable=True, initialize=1.0)
    unary = [pyo.sin, pyo.cos, lambda a: -a, lambda a: pyo.sqrt(1 + a**2), lambda a: pyo.log(2 + pyo.exp(pyo.sin(a)))]
    binary = [lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / (1 + b**2)]
    pool = [*m.x.values(), *m.p.values(), 2.5, -3]
    for _ in range(12):
        a, b = (pool[data.draw(st.integers(0, len(pool) - 1))] for _ in range(2))
        pool += [data.draw(st.sampled_from(unary))(a), data.draw(st.sampled_from(binary))(a, b)]
    assert_same_values(list(m.x.values()), list(m.p.values()), pool, 0)


@pytest.mark.parametrize("make", [abs, pyo.floor, pyo.tanh, lambda x: pyo.Expr_if(x >= 0, x, 0)])
def test_an_unknown_expression_is_refused(make):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    with pytest.raises(UnknownExpression):
        translate([m.x], [], [1 + make(m.x)])


def test_duals_have_the_sign_of_a_rising_right_hand_side():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.total = pyo.Constraint(expr=m.x + m.y == 4)
    m.cap = pyo.Constraint(expr=m.x <= 1)
    m.objective = pyo.Objective(expr=m.x**2 + m.y**2)
    solution = Nlp(m).solve()
    solution.load()
    assert [m.x.value, m.y.value] == pytest.approx([1, 3])
    assert [*solution.dual(m.total), *solution.dual(m.cap)] == pytest.approx([6, -4])


def test_a_reduced_problem_has_the_same_solution_and_duals():
    """With y held at 0, the row is the bound x ≤ 2. One more on its right is half an x, worth 2·(5 − 2) each."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 9)), pyo.Var()
    m.single, m.far = pyo.Constraint(expr=2 * m.x + m.y <= 4), pyo.Constraint(expr=m.x**2 + m.z**2 <= 100)
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + (m.z - m.x) ** 2)
    nlp = Nlp(m)
    whole, reduced = (nlp.solve(at_zero=nlp.columns(m.y), left_out=rows) for rows in (None, nlp.rows(m.far)))
    for solution in (whole, reduced):
        assert solution.point.x == pytest.approx([2, 0, 2], abs=1e-6)
        assert [*solution.dual(m.single), *solution.dual(m.far)] == pytest.approx([-3, 0], abs=1e-5)


@given(st.integers(0, 10_000))
def test_a_linear_row_reaches_highs_as_pyomo_reads_it(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.price = pyo.Var(range(3)), pyo.Param(mutable=True, initialize=rng.uniform(1, 2))
    a, b, c, d = rng.uniform(1, 3, 4).tolist()
    m.part = pyo.Expression(expr=a * m.x[0] + b)
    m.row = pyo.Constraint(expr=c * (m.part - m.x[1] / d) - (m.x[0] + m.price * m.x[2]) * m.price <= m.x[1] + d)
    m.cost = pyo.Objective(expr=m.part)
    matrix, theirs = Matrix(m), generate_standard_repn(m.row.body)
    _, columns, values = matrix.highs.getRowEntries(0)
    ours = dict(zip(columns.tolist(), values, strict=True))
    assert [ours[column] for column in matrix.columns(theirs.linear_vars)] == pytest.approx(theirs.linear_coefs)
    assert matrix.highs.getLp().row_upper_ == pytest.approx([m.row.ub - theirs.constant])


def test_a_row_that_is_not_linear_is_refused():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.row, m.cost = pyo.Constraint(expr=m.x * m.y <= 1), pyo.Objective(expr=m.x)
    with pytest.raises(UnknownExpression):
        Matrix(m)


def test_columns_stand_as_the_rows_first_name_them_and_then_the_objective():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.cost = pyo.Objective(expr=5 * m.x[0] + 7 * m.x[1])
    m.first, m.second = pyo.Constraint(expr=m.x[3] + m.x[1] >= 1), pyo.Constraint(expr=m.x[2] + m.x[3] <= 1)
    matrix = Matrix(m)
    assert matrix.columns(m.x.values()).tolist() == [3, 1, 2, 0]
    assert list(matrix.highs.getLp().col_cost_) == [0, 7, 0, 5]
