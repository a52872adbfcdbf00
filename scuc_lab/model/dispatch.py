"""Outputs in a master problem, in MW: bid blocks and ramps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var

from scuc_lab.case.system import System
from scuc_lab.model.products import sharing_the_ramp

Model = Any


def add_dispatch(m: Model, system: System, units: Sequence[int]) -> None:
    hours = system.hours
    m.dispatched = Set(initialize=units)
    blocks = {(k, t): (np.flatnonzero(hours[t].block_mw[k, 1:]) + 1).tolist() for k in units for t in m.hours}
    m.blocks = Set(dimen=3, initialize=[(k, b, t) for (k, t), offered in blocks.items() for b in offered])
    m.p_block = Var(m.blocks, within=NonNegativeReals)
    m.p = Var(m.dispatched, m.hours, bounds=lambda _, unit, hour: (min(system.p_min[hour, unit], 0), None))

    @m.Constraint(m.blocks)
    def block_limit(m: Model, unit: int, block: int, hour: int) -> Any:
        """(3). With (4) it gives (5)."""
        return m.p_block[unit, block, hour] <= float(hours[hour].block_mw[unit, block]) * m.is_on[unit, hour]

    @m.Constraint(m.dispatched, m.hours)
    def output(m: Model, unit: int, hour: int) -> Any:
        """(4)"""
        above_minimum = sum(m.p_block[unit, b, hour] for b in blocks[unit, hour])
        return m.p[unit, hour] == float(system.p_min[hour, unit]) * m.is_on[unit, hour] + above_minimum

    @m.Expression(m.hours)
    def dispatch_cost(m: Model, hour: int) -> Any:
        """The second term of (2)."""
        price = hours[hour].block_price
        return sum(float(price[k, b]) * m.p_block[k, b, hour] for k in units for b in blocks[k, hour])


def add_ramp_limits(m: Model, system: System) -> None:
    """(7). A row that could never bind is left out."""
    rules = system.rules
    # Row t of these is hour t − 1. An unknown initial output is NaN, which fails every comparison.
    most_before = np.vstack([rules.initial_mw, system.p_max])
    least_before = np.vstack([rules.initial_mw, system.p_min])

    def before(unit: int, hour: int) -> tuple[Any, Any]:
        if hour == 0:
            return int(rules.initial_h[unit] > 0), float(rules.initial_mw[unit])
        return m.is_on[unit, hour - 1], m.p[unit, hour - 1]

    def with_reserve(unit: int, side: int, hour: int) -> Any:
        return m.p[unit, hour] + side * sharing_the_ramp(m, system, unit, side, hour)

    @m.Constraint(m.dispatched, m.hours)
    def ramp_up(m: Model, unit: int, hour: int) -> Any:
        if not rules.ramp_up[unit] < system.p_max[hour, unit] - least_before[hour, unit]:
            return Constraint.Skip
        was_on, previous = before(unit, hour)
        at_start = min(rules.startup_mw[unit], system.p_max[hour, unit]) * m.starts[unit, hour]
        return with_reserve(unit, 1, hour) - previous <= rules.ramp_up[unit] * was_on + at_start

    @m.Constraint(m.dispatched, m.hours)
    def ramp_down(m: Model, unit: int, hour: int) -> Any:
        if not rules.ramp_down[unit] < most_before[hour, unit] - system.p_min[hour, unit]:
            return Constraint.Skip
        at_stop = min(rules.shutdown_mw[unit], most_before[hour, unit]) * m.stops[unit, hour]
        fall = before(unit, hour)[1] - with_reserve(unit, -1, hour)
        return fall <= rules.ramp_down[unit] * m.is_on[unit, hour] + at_stop

    @m.Constraint(m.dispatched, m.hours)
    def startup_limit(m: Model, unit: int, hour: int) -> Any:
        most, limit = system.p_max[hour, unit], rules.startup_mw[unit]
        if not limit < most:
            return Constraint.Skip
        return with_reserve(unit, 1, hour) <= most * m.is_on[unit, hour] - (most - limit) * m.starts[unit, hour]

    @m.Constraint(m.dispatched, m.hours)
    def shutdown_limit(m: Model, unit: int, hour: int) -> Any:
        most, limit = most_before[hour, unit], rules.shutdown_mw[unit]
        if not limit < most:
            return Constraint.Skip
        was_on, previous = before(unit, hour)
        previous = previous + sharing_the_ramp(m, system, unit, 1, hour - 1)
        return previous + (most - limit) * m.stops[unit, hour] <= most * was_on
