"""Benders against trying every commitment."""

import numpy as np
import pytest

import scuc_lab as sl
from cases import enumerated_optimum, quick_and_long, random_case

EPSILON = 1e-3


def assert_agrees(study, optimum):
    if np.isinf(optimum):
        assert study.status == "infeasible"
    else:
        assert study.status == "solved"
        assert study.audit.passed, study.audit
        assert optimum * (1 - 1e-6) <= study.total_cost <= optimum * (1 + EPSILON)


@pytest.mark.parametrize("seed", quick_and_long(range(12)))
def test_both_methods_find_the_enumerated_optimum(seed):
    case = random_case(seed)
    optimum = enumerated_optimum(case)
    for method in ("paper", "fast"):
        assert_agrees(sl.solve(case, method=method, epsilon=EPSILON, reuse=False), optimum)


@pytest.mark.parametrize("seed", quick_and_long(range(8)))
def test_the_fast_method_finds_it_where_ramps_bind(seed):
    case = random_case(seed, ramps=True)
    assert_agrees(sl.solve(case, epsilon=EPSILON, reuse=False), enumerated_optimum(case, ramps=True))


@pytest.mark.parametrize("seed", quick_and_long(range(4)))
def test_the_papers_moving_limits_keep_the_ramps(seed):
    study = sl.solve(random_case(seed, ramps=True), method="paper")
    assert not study.audit.violations.check.str.contains("ramp|start-up|shut-down").any()
