"""Reserve as products, bought together with energy. A unit's awards need room beside its output, and ramp."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Set, Var

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE_MVA, Plant, System

Model = Any


def add_products_to_master(m: Model, system: System, priced: bool) -> None:
    products, storage = system.plant.products, system.storage
    limits = products.ramp_limits(system.plant.units.ramps, (system.p_max - system.p_min).max(axis=0))
    store_at = {unit: store for store, unit in enumerate(storage.at.tolist())}
    m.products, m.offers = Set(initialize=range(len(products))), Set(dimen=2, initialize=products.offers)
    m.award = Var(m.offers, m.hours, bounds=lambda _, j, k, t: (0, products.offered_mw[j, k]))
    m.product_short = Var(m.products, m.hours, bounds=(0, None if priced else 0), initialize=0.0)
    m.extra_product = Var(m.products, m.hours, bounds=(0, 0), initialize=0.0)  # raised by a trace to find the price
    due = {(unit, side): products.offered_by(unit, side) for unit, side in products.providers}
    sellers = [np.flatnonzero(offered).tolist() for offered in products.offered_mw]

    def held(m: Model, unit: int, side: int, hour: int) -> Any:
        return sum(m.award[j, unit, hour] for j in due[unit, side])

    @m.Constraint(m.products, m.hours)
    def product_bought(m: Model, product: int, hour: int) -> Any:
        bought = sum(m.award[product, k, hour] for k in sellers[product]) + m.product_short[product, hour]
        return bought - m.extra_product[product, hour] == float(system.hours[hour].product_mw[product])

    @m.Constraint(list(due), m.hours)
    def room_for_reserve(m: Model, unit: int, side: int, hour: int) -> Any:
        limit = float((system.p_max if side > 0 else system.p_min)[hour, unit])
        return held(m, unit, side, hour) <= side * (limit * m.is_on[unit, hour] - m.p[unit, hour])

    @m.Constraint(range(len(limits)), m.hours)
    def ramp_for_reserve(m: Model, position: int, hour: int) -> Any:
        unit, in_time, reach = limits[position]
        return sum(m.award[j, unit, hour] for j in in_time) <= reach * m.is_on[unit, hour]

    @m.Constraint([(unit, side) for unit, side in due if unit in store_at], m.hours)
    def energy_for_reserve(m: Model, unit: int, side: int, hour: int) -> Any:
        """A store must be able to keep up its output and its reserve together, for the whole hour.

        So one that is charging can always offer to stop. Upward it may use all of its inflow, and downward spill it.
        """
        s, kept = store_at[unit], m.energy_kept[store_at[unit], hour]
        if side > 0:
            most = float(storage.discharge_efficiency[s]) * (kept + float(storage.inflow_mw[s, hour]))
        else:
            most = (float(storage.energy_mwh[s]) - kept) / float(storage.charge_efficiency[s])
        return side * m.p[unit, hour] + held(m, unit, side, hour) <= most

    @m.Expression(m.hours)
    def product_cost(m: Model, hour: int) -> Any:
        missing = system.shortfall_prices.reserve * priced * sum(m.product_short[j, hour] for j in m.products)
        return missing + sum(float(products.price[at]) * m.award[*at, hour] for at in m.offers if products.price[at])


def sharing_the_ramp(m: Model, system: System, unit: int, side: int, hour: int) -> Any:
    """The awards that count as a change in output, for (7)."""
    products = system.plant.products
    if hour < 0 or not products.shares_ramp.any():
        return 0
    return sum(m.award[j, unit, hour] for j in products.offered_by(unit, side) if products.shares_ramp[j])


def add_products(m: Model, plant: Plant) -> None:
    """In a slave. What is missing always has a price, so that a row is never met by a hair's breadth alone."""
    products = plant.products
    limits = products.ramp_limits(plant.units.ramps, np.full(len(m.units), np.inf))
    m.products, m.offers = Set(initialize=range(len(products))), Set(dimen=2, initialize=products.offers)
    m.award, m.product_short = (Var(i, within=NonNegativeReals, initialize=0.0) for i in (m.offers, m.products))
    m.most_award, m.product_mw = (Param(i, mutable=True, initialize=0.0) for i in (m.offers, m.products))
    m.sustained, m.holding_price = (Param(products.providers, mutable=True, initialize=0.0) for _ in range(2))
    m.missing_price = Param(mutable=True, initialize=0.0)
    m.award_limit = Constraint(m.offers, rule=lambda m, j, k: m.award[j, k] <= m.most_award[j, k])
    # This only fixes a product that is not asked for. Were it tight, it would share the dual of one that is all missed.
    m.short_limit = Constraint(m.products, rule=lambda m, j: m.product_short[j] <= 2 * m.product_mw[j])

    @m.Constraint(m.products)
    def product_bought(m: Model, product: int) -> Any:
        bought = sum(m.award[product, k] for k in np.flatnonzero(products.offered_mw[product]).tolist())
        return bought + m.product_short[product] - m.product_mw[product] == 0

    @m.Constraint(products.providers)
    def room_for_reserve(m: Model, unit: int, side: int) -> Any:
        """`sustained` is the unit's limit, or what a store's energy allows."""
        held = sum(m.award[j, unit] for j in products.offered_by(unit, side))
        return held + side * (m.p[unit] - m.is_on[unit] * m.sustained[unit, side]) <= 0

    @m.Constraint(range(len(limits)))
    def ramp_for_reserve(m: Model, position: int) -> Any:
        unit, in_time, reach = limits[position]
        return sum(m.award[j, unit] for j in in_time) <= reach / BASE_MVA * m.is_on[unit]

    @m.Expression()
    def product_cost(m: Model) -> Any:
        bought = sum(float(products.price[at]) * m.award[at] for at in m.offers)
        for unit, side in (at for at in products.providers if plant.units.kind[at[0]] == Resource.STORAGE):
            bought += m.holding_price[unit, side] * sum(m.award[j, unit] for j in products.offered_by(unit, side))
        return BASE_MVA * (bought + m.missing_price * sum(m.product_short.values()))
