"""The analyst's own linear constraints, and the CO2 cap.

One that counts the flow of a branch is an interface. It is part of the network, and the master learns of it through
cuts. The master holds every other one itself, and hands each hour a band within which that hour's sum must stay.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import NonNegativeReals, Param, Set, Var, inequality

from scuc_lab.case.constraints import Budget, Constraints
from scuc_lab.case.system import BASE_MVA, Array, Equipment, Hour, System
from scuc_lab.resources.base import Held, Model, Plan, ResourceModel
from scuc_lab.resources.constraint_reading import check_constraints, with_constraints
from scuc_lab.resources.tables import Inputs

if TYPE_CHECKING:
    from scuc_lab.model.roles import Formulation
    from scuc_lab.model.slave import Setting

LEEWAY = 2e-6  # MW by which a slave may leave its band, since the master's plan is rounded to six decimals
MISSED = 1e-3  # MW; less is that leeway, added up over the hours
UNLIMITED = np.array([[-np.inf], [np.inf]])


class ConstraintModel(ResourceModel):
    by_hour = ("constraint_sum", "constraint_terms")

    def check(self, inputs: Inputs) -> None:
        check_constraints(inputs)

    def attach(self, system: System, inputs: Inputs) -> System:
        return with_constraints(system, inputs)

    def beyond_the_paper(self, system: System) -> list[str]:
        constraints = system.equipment.constraints
        return [f"units under {constraints.labels[c]}" for c in np.flatnonzero(is_in_bands(constraints))]

    def refusal_in_simulation(self, system: System, real_time: bool) -> str:
        if real_time and system.budgets:
            return (
                "Real time dispatches one hour at a time, so it cannot keep to "
                f"{system.equipment.constraints.labels[system.budgets[0].constraint]}, which is over several hours. "
                "Simulate with --no-real-time."
            )
        return ""

    def traits(self, system: System) -> Iterable[Array]:
        constraints = system.equipment.constraints
        rates = (rate for hour in system.hours if hour.block_co2 is not None for rate in hour.block_co2.T)
        return *constraints.output, *constraints.on, *constraints.co2, *rates

    def add_rules(self, m: Model, system: System, priced: bool) -> Any:
        constraints, limits = system.equipment.constraints, master_limits(system)
        price = constraints.prices(system.shortfall_prices.constraint if priced else np.inf)
        soft = [i for i, limit in enumerate(limits) if price[limit.constraint] < np.inf]
        m.constraint_sum = Var(range(len(constraints)), m.hours, initialize=0.0)
        m.constraint_miss = Var(range(len(limits)), (0, 1), bounds=(0, 0), initialize=0.0)  # of its min, of its max
        for i, side in product(soft, (0, 1)):
            m.constraint_miss[i, side].setub(None)

        @m.Constraint(range(len(constraints)), m.hours)
        def constraint_terms(m: Model, c: int, hour: int) -> Any:
            """Define each constraint's sum in each hour.

            The dual of this row is the value of one more unit of that sum.
            """
            if constraints.has_flows[c]:
                return m.constraint_sum[c, hour] == 0
            total = sum(factor * m.is_on[k, hour] for k, factor in _terms(constraints.on[c]))
            total += sum(factor * m.p[k, hour] for k, factor in _terms(constraints.output[c]))
            for k, factor in _terms(constraints.co2[c]):
                mw, rates = system.hours[hour].block_mw[k], system.hours[hour].block_co2
                assert rates is not None
                total += float(factor * rates[k, 0] * mw[0]) * m.is_on[k, hour]
                total += sum(factor * rate * m.p_block[k, b, hour] for b, rate in _terms(rates[k] * (mw > 0)) if b)
            return m.constraint_sum[c, hour] - total == 0

        @m.Constraint(range(len(limits)))
        def constraint_limit(m: Model, i: int) -> Any:
            total = sum(m.constraint_sum[limits[i].constraint, t] for t in limits[i].hours)
            missed = m.constraint_miss[i, 0] - m.constraint_miss[i, 1]
            return inequality(limits[i].low, total + missed, limits[i].high)

        return sum(float(price[limits[i].constraint]) * m.constraint_miss[i, j] for i in soft for j in (0, 1))

    def needs_plan(self, m: Model) -> bool:
        return bool(is_in_bands(m.system.equipment.constraints).any())

    def plan(self, m: Model, by_hour: Callable[[Any], Array]) -> dict[str, Array]:
        """Give each hour its part of each limit: what the master uses there, and an even share of what is left over."""
        system, planned = m.system, by_hour(m.constraint_sum)
        band = np.array([_bounds(hour) for hour in system.hours])
        for limit in (
            each for each in master_limits(system) if is_in_bands(system.equipment.constraints)[each.constraint]
        ):
            own = planned[limit.hours, limit.constraint]
            room = np.array([min(limit.low - own.sum(), 0), max(limit.high - own.sum(), 0)]) / len(own)
            band[limit.hours, :, limit.constraint] = own[:, None] + room
        return {"band": band.round(6) + 0.0}

    def held_to(self, m: Model, plan: Plan) -> list[Held]:
        banded = np.flatnonzero(is_in_bands(m.system.equipment.constraints)).tolist() if plan.band.size else []
        return [(m.constraint_sum[c, t], *plan.band[t, :, c]) for c in banded for t in m.hours]

    def under_plan(self, system: System, t: int, setting: Setting, plan: Plan) -> Setting:
        return replace(setting, band=plan.band[t]) if plan.band.size else setting

    def add_to_hour(self, m: Model, equipment: Equipment) -> None:
        count, counts_co2 = range(len(equipment.constraints)), equipment.constraints.co2.any()
        m.band = Param((0, 1), count, mutable=True, initialize=0.0)
        m.block_co2 = Param(m.units if counts_co2 else [], [0, *m.blocks], mutable=True, initialize=0.0)

    def add_to_network(self, m: Model, equipment: Equipment, form: Formulation) -> Any:
        """Add the interfaces, which a slave may violate for a penalty.

        For other constraints, the master decides that.
        """
        constraints, count = equipment.constraints, len(equipment.grid.branches.names)
        price = constraints.prices(form.prices.constraint if form.prices else np.inf)
        own = np.flatnonzero(constraints.has_flows | constraints.has_outputs).tolist()
        held = [(s, c) for s in m.states for c in own if s == 0 or constraints.after_outages[c]]
        m.soft = Set(dimen=2, initialize=[(s, c) for s, c in held if constraints.has_flows[c] and price[c] < np.inf])
        m.under, m.over = (Var(m.soft, within=NonNegativeReals, initialize=0.0) for _ in range(2))

        @m.Constraint(held)
        def own_limit(m: Model, s: int, c: int) -> Any:
            """Limit an interface in one state.

            A unit counts with its scheduled value, unless it is the one that is lost.
            """
            total = sum(f * m.p_flow[s, e % count, ("from", "to")[e // count]] for e, f in _terms(constraints.flow[c]))
            total += sum(f * m.survives[s, k] * m.p[k] for k, f in _terms(constraints.output[c]))
            total += sum(f / BASE_MVA * m.survives[s, k] * m.is_on[k] for k, f in _terms(constraints.on[c]))
            for k, factor in _terms(constraints.co2[c]):
                total += factor * m.block_co2[k, 0] * m.p_min[k] * m.is_on[k]
                total += factor * sum(m.block_co2[k, b] * m.p_block[k, b] for b in m.blocks)
            missed = m.under[s, c] - m.over[s, c] if (s, c) in m.soft else 0
            return inequality(m.band[0, c], total + missed, m.band[1, c])

        return BASE_MVA * sum(float(price[c]) * (m.under[s, c] + m.over[s, c]) for s, c in m.soft)

    def hour_values(self, equipment: Equipment, form: Formulation, setting: Setting) -> dict[str, Array]:
        if not len(constraints := equipment.constraints):
            return {}
        band, hour = setting.band, setting.hour
        if band is None:  # no master has said by how much to miss those that have a penalty
            band = np.where(is_in_bands(constraints) & (constraints.penalty > 0), UNLIMITED, _bounds(hour))
        leeway = np.sign(UNLIMITED) * LEEWAY * constraints.scale * is_in_bands(constraints)
        rates = {"block_co2": hour.block_co2} if hour.block_co2 is not None and constraints.co2.any() else {}
        return {"band": (band + leeway) / BASE_MVA, **rates}

    def shortfalls(self, system: System, on: Array, p_mw: Array, priced: bool) -> Iterator[tuple[int, str, float, str]]:
        """List the violated constraints. A limit over several hours is listed in the last of them."""
        constraints = system.equipment.constraints
        if not (limits := master_limits(system)):
            return
        sums = np.array([unit_sums(constraints, *of_hour) for of_hour in zip(system.hours, on, p_mw, strict=True)])
        for limit in limits:
            c, total = limit.constraint, sums[limit.hours, limit.constraint].sum()
            amount = float(max(limit.low - total, total - limit.high))
            if amount > MISSED * constraints.scale[c] and (priced or constraints.penalty[c] > 0):
                yield limit.hours[-1], constraints.labels[c], amount, constraints.measures[c]


def is_in_bands(constraints: Constraints) -> Array:
    """A mask of the constraints that the master holds, and that the slaves must keep to as well."""
    return constraints.has_outputs & ~constraints.has_flows


def master_limits(system: System) -> list[Budget]:
    """The budgets of every scenario, and each hour's own limits as budgets of one hour. No interface is among them."""
    limits = [
        replace(budget, hours=range(first + budget.hours.start, first + budget.hours.stop))
        for first in range(0, len(system.hours), system.period)
        for budget in system.budgets
    ]
    for c in np.flatnonzero(~system.equipment.constraints.has_flows).tolist():
        limits += [Budget(c, range(t, t + 1), *_bounds(hour)[:, c].tolist()) for t, hour in enumerate(system.hours)]
    return [limit for limit in limits if limit.low > -np.inf or limit.high < np.inf]


def unit_sums(constraints: Constraints, hour: Hour, on: Array, p_mw: Array) -> Array:
    """By constraint: what its terms add up to in this hour, other than its flows."""
    tonnes = 0 * p_mw if hour.block_co2 is None else (hour.accepted(p_mw) * hour.block_co2).sum(axis=1)
    return constraints.output @ p_mw + constraints.on @ on + constraints.co2 @ tonnes


def as_bids(constraints: Constraints, setting: Setting, price: Array) -> tuple[Setting, Array]:
    """Add the constraints' `price`, in $ for one more unit of each sum, to the bids of the solve that sets prices.

    The share of a budget is lifted, and the bids carry its price in its place. So it is with an hour's own limit that
    is missed. Returns the setting, and the prices that its bids now carry.
    """
    hour = setting.hour
    if setting.band is None:
        return setting, 0 * price
    is_lifted = is_in_bands(constraints) & ~np.isclose(setting.band, _bounds(hour), rtol=0, atol=MISSED).all(axis=0)
    price = price * is_lifted
    extra = (price @ constraints.output)[:, None] + np.zeros(hour.block_price.shape)
    if hour.block_co2 is not None:
        extra += (price @ constraints.co2)[:, None] * hour.block_co2
    hour = replace(hour, block_price=hour.block_price + extra)
    return replace(setting, hour=hour, band=np.where(is_lifted, UNLIMITED, setting.band)), price


def _bounds(hour: Hour) -> Array:
    return np.zeros((2, 0)) if hour.bounds is None else hour.bounds


def _terms(factors: Array) -> list[tuple[int, float]]:
    return [(int(i), float(factors[i])) for i in np.flatnonzero(factors)]
