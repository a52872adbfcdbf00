"""A dive: from the relaxation to a solution in whole numbers, by fixing a few binary variables at a time.

Each step fixes a variable that was free, takes a few warm solves of the relaxation and is never undone. The work is
therefore bounded.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scuc_lab.solvers import WHOLE
from scuc_lab.solvers.highs import Milp

LIKELY_ON = 0.3  # from this fraction, 1 is tried first. It is below a half since too few units cost more than too many
ALIKE = 0.3  # neighbours in a series whose fractions are this near are fixed together, which saves most of the steps
SECOND_LOOK = 3e-4  # the share of the cost that a step may add before the other value is tried too
HANDED_GAP, HANDED_NODES = 1e-3, 1  # for another solver that goes on from a dive. Its heuristics run at the first node

Array = NDArray[Any]


def dive(milp: Milp, series: Array, solve: Callable[[], float], below: float) -> bool:
    """Dive for a solution that costs less than `below`. Returns whether one was found, which `milp` then holds.

    Each row of `series` holds the columns of one unit's hours. They are fixed first, the dearest unit first, and then
    any other binary variables. `solve` solves the relaxation, and returns −∞ if it cannot.

    With no cost to beat, a solver other than HiGHS goes on from the dive's solution, and has the last word.
    """
    found = _dive(milp, series, solve, below)
    if found and below == np.inf and milp.solver != "highs":
        milp.improve(HANDED_GAP, HANDED_NODES)
        with milp.integers_held():
            solve()  # `solve` may add rows that the other solver was not given
    return found


def _dive(milp: Milp, series: Array, solve: Callable[[], float], below: float) -> bool:
    integers, costs = milp.integer_columns, milp.costs

    def cost_with(columns: Array, low: float, high: float) -> float:
        milp.set_bounds(columns, low, high)
        return cost if (cost := solve()) > -np.inf else np.inf

    def step(columns: Array, before: float) -> float:
        first = float(milp.solution[columns].mean() > LIKELY_ON)
        cost = cost_with(columns, first, first)
        if cost - before <= SECOND_LOOK * abs(before) and cost < below:
            return cost
        basis, solution = milp.basis, milp.solution
        with milp.giving_up_above(min(cost, below)):
            other = cost_with(columns, 1 - first, 1 - first)
        if other < cost:
            return other
        milp.basis = basis
        if cost == np.inf and len(columns) > 1:  # the unit's rules let these hours be neither all on nor all off
            cost_with(columns, 0, 1)
            return step(columns[:1], before)
        milp.set_bounds(columns, first, first)
        milp.solution = solution
        return cost

    with milp.bounds_restored(integers), milp.in_small_steps():
        cost = cost_with(integers[:0], 0, 1)
        while cost < below and not milp.should_stop():
            if not len(columns := _next_to_fix(milp.solution, series, costs, milp.free(integers))):
                return True
            cost = step(columns, cost)
    return False


def _next_to_fix(x: Array, series: Array, costs: Array, free: Array) -> Array:
    """Choose the columns to fix next: the dearest fractional one, with the neighbouring hours of similar value.

    If the series have no fraction left, any other fractional integer is chosen. The result is empty if there is none.
    Only the `free` columns count, because HiGHS may return 0.999998 for a column that is already fixed at 1.
    """
    is_fraction = np.zeros(len(x), bool)
    is_fraction[free] = np.abs(x[free] - x[free].round()) > WHOLE
    fractions, values = is_fraction[series] & (series >= 0), x[series]
    if not fractions.any():
        return np.flatnonzero(is_fraction)[:1]
    row, at = np.unravel_index(np.where(fractions, costs[series] + values, -np.inf).argmax(), series.shape)
    alike = fractions[row] & (np.abs(values[row] - values[row, at]) < ALIKE)
    stretch = np.cumsum(~alike)
    return series[row, alike & (stretch == stretch[at])]
