"""Outputs in a master problem, in MW: bid blocks and ramps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var

from scuc_lab.case.system import System
from scuc_lab.resources.products import sharing_the_ramp

Model = Any


def add_dispatch(m: Model, system: System, units: Sequence[int], tight: bool = True) -> None:
    """Add the outputs of these units, as sums of their bid blocks.

    If `tight`, each block's limit also reflects the start-up and shut-down ramps, which tightens the relaxation.
    """
    hours, rules = system.hours, system.rules
    m.dispatched = Set(initialize=units)
    blocks = {(k, t): (np.flatnonzero(hours[t].block_mw[k, 1:]) + 1).tolist() for k in units for t in m.hours}
    m.blocks = Set(dimen=3, initialize=[(k, b, t) for (k, t), offered in blocks.items() for b in offered])
    m.p_block = Var(m.blocks, within=NonNegativeReals)
    m.p = Var(m.dispatched, m.hours, bounds=lambda _, unit, hour: (min(system.p_min[hour, unit], 0), None))

    def out_of_reach(unit: int, block: int, hour: int, size: float) -> Any:
        if not (tight and system.ramp_limited[unit]):
            return 0
        top = float(hours[hour].block_mw[unit, : block + 1].sum())
        first, last = (min(max(top - limit[unit], 0), size) for limit in (rules.startup_mw, rules.shutdown_mw))
        return _start_stop_derating(m, system, unit, hour, first, last)

    @m.Constraint(m.blocks)
    def block_limit(m: Model, unit: int, block: int, hour: int) -> Any:
        """(3): a block gives at most its size, and only if the unit is on. With (4), this gives the limits (5)."""
        size = float(hours[hour].block_mw[unit, block])
        return m.p_block[unit, block, hour] <= size * m.is_on[unit, hour] - out_of_reach(unit, block, hour, size)

    @m.Constraint(m.dispatched, m.hours)
    def output(m: Model, unit: int, hour: int) -> Any:
        """(4): a unit's output is its minimum output plus its accepted blocks."""
        above_minimum = sum(m.p_block[unit, b, hour] for b in blocks[unit, hour])
        return m.p[unit, hour] == float(system.p_min[hour, unit]) * m.is_on[unit, hour] + above_minimum

    @m.Constraint([(side, k, t) for side, t, k in np.argwhere(np.isfinite(system.window_mw)).tolist() if k in units])
    def forced_output(m: Model, side: int, unit: int, hour: int) -> Any:
        beyond = m.p[unit, hour] - float(system.window_mw[side, hour, unit]) * m.is_on[unit, hour]
        return beyond <= 0 if side else beyond >= 0

    @m.Expression(m.hours)
    def dispatch_cost(m: Model, hour: int) -> Any:
        """The second term of (2): the cost of the accepted blocks above the minimum outputs."""
        price = hours[hour].block_price
        return sum(float(price[k, b]) * m.p_block[k, b, hour] for k in units for b in blocks[k, hour])


def _start_stop_derating(m: Model, system: System, unit: int, hour: int, first: float, last: float) -> Any:
    """The MW that a unit cannot give: `first` in the hour that it starts, and `last` in the hour before it stops.

    Both can apply to one hour only if the minimum up time is one hour. The larger of the two then counts.
    """
    last = last if system.rules.min_up[unit] > 1 else max(last - first, 0)
    stopping = float(last) * m.stops[unit, hour + 1] if last and hour + 1 in m.hours else 0
    return (float(first) * m.starts[unit, hour] if first else 0) + stopping


def _before(m: Model, system: System, unit: int, hour: int) -> tuple[Any, Any]:
    """Whether the unit was on in the hour before, and its output then."""
    if hour == 0:
        return int(system.rules.initial_h[unit] > 0), float(system.rules.initial_mw[unit])
    return m.is_on[unit, hour - 1], m.p[unit, hour - 1]


def _with_reserve(m: Model, system: System, unit: int, side: int, hour: int) -> Any:
    """The unit's output if the reserve that shares its ramp is called, upward for `side` 1 and downward for −1."""
    return m.p[unit, hour] + side * sharing_the_ramp(m, system, unit, side, hour)


def add_ramp_limits(m: Model, system: System) -> None:
    """(7), in the tight forms of Knueven, Ostrowski and Watson (2020). A row that could never bind is left out."""
    rules = system.rules
    # Row t of these is hour t − 1. An unknown initial output is NaN, which fails every comparison.
    most_before = np.vstack([rules.initial_mw, system.p_max])
    least_before = np.vstack([rules.initial_mw, system.p_min])

    @m.Constraint(m.dispatched, m.hours)
    def ramp_up(m: Model, unit: int, hour: int) -> Any:
        if not rules.ramp_up[unit] < system.p_max[hour, unit] - least_before[hour, unit]:
            return Constraint.Skip
        was_on, previous = _before(m, system, unit, hour)
        at_start = min(rules.startup_mw[unit], system.p_max[hour, unit]) * m.starts[unit, hour]
        at_stop = (rules.ramp_up[unit] + least_before[hour, unit]) * m.stops[unit, hour]
        return _with_reserve(m, system, unit, 1, hour) - previous <= rules.ramp_up[unit] * was_on + at_start - at_stop

    @m.Constraint(m.dispatched, m.hours)
    def ramp_down(m: Model, unit: int, hour: int) -> Any:
        if not rules.ramp_down[unit] < most_before[hour, unit] - system.p_min[hour, unit]:
            return Constraint.Skip
        at_stop = min(rules.shutdown_mw[unit], most_before[hour, unit]) * m.stops[unit, hour]
        fall = _before(m, system, unit, hour)[1] - _with_reserve(m, system, unit, -1, hour)
        at_start = (rules.ramp_down[unit] + system.p_min[hour, unit]) * m.starts[unit, hour]
        return fall <= rules.ramp_down[unit] * m.is_on[unit, hour] + at_stop - at_start

    @m.Constraint(m.dispatched, m.hours)
    def startup_limit(m: Model, unit: int, hour: int) -> Any:
        most, limit = system.p_max[hour, unit], rules.startup_mw[unit]
        if not limit < most:
            return Constraint.Skip
        lacking = _start_stop_derating(m, system, unit, hour, most - limit, max(most - rules.shutdown_mw[unit], 0))
        return _with_reserve(m, system, unit, 1, hour) <= most * m.is_on[unit, hour] - lacking

    @m.Constraint(m.dispatched, m.hours)
    def shutdown_limit(m: Model, unit: int, hour: int) -> Any:
        most, limit = most_before[hour, unit], rules.shutdown_mw[unit]
        if not limit < most:
            return Constraint.Skip
        was_on, previous = _before(m, system, unit, hour)
        previous = previous + sharing_the_ramp(m, system, unit, 1, hour - 1)
        return previous + (most - limit) * m.stops[unit, hour] <= most * was_on
