"""Reserve as products, bought together with energy. A unit's awards need room beside its output, and ramp."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Set, Var

from scuc_lab.case.resources import Products, Resource
from scuc_lab.case.system import BASE_MVA, LONG_AGO_H, Array, Equipment, System, an_hour_later
from scuc_lab.errors import suggestion
from scuc_lab.resources.base import Columns, Model, ResourceModel
from scuc_lab.resources.tables import Inputs, filled, hourly

if TYPE_CHECKING:
    import pandas as pd

    from scuc_lab.benders.results import Schedule
    from scuc_lab.model.roles import Formulation
    from scuc_lab.model.slave import Setting

SIDES = {"up": 1, "down": -1}
LEAST_AWARD_MW = 1e-7  # less is what an interior-point solver leaves at a bound


class ProductModel(ResourceModel):
    by_hour = ("award", "product_bought", "extra_product", "energy_for_reserve")

    def check(self, inputs: Inputs) -> None:
        if (table := inputs.tables["products"]).empty:
            return
        table["direction"] = table.direction.map(str.lower, na_action="ignore")
        inputs.check_rows_agree("products", ["direction", "minutes", "zone", "shares_ramp", "spinning"])
        own = table.groupby("product")[["direction", "shares_ramp"]].transform("first")
        is_unfit = (table.spinning == 0) & ((own.direction == "down") | (own.shares_ramp == 1))
        inputs.refuse("products", is_unfit, "spinning", "is down or shares the ramp, so it must be spinning.")
        for row, text in table.direction[table.direction.notna() & ~table.direction.isin(SIDES)].items():
            cause = f"'{text}' is neither up nor down.{suggestion(text, SIDES)}"
            inputs.problems.unreadable("products", row, "direction", cause)

    def attach(self, system: System, inputs: Inputs) -> System:
        """Add the reserve products to the system. An offer from outside a product's zone is ignored."""
        tables, units, horizon = inputs.tables, system.equipment.units, len(system.hours)
        groups = tables["products"].groupby("product", sort=False)
        table, offers = groups.first(), tables["offers"]
        offered, price = np.zeros((2, len(table), len(units.names)))
        at = table.index.get_indexer(offers["product"]), [units.names.index(name) for name in offers.unit]
        offered[at], price[at] = filled(offers.mw, np.inf), filled(offers.price, 0)
        for j, zone in enumerate(table.zone):
            if isinstance(zone, str):
                inside = set(tables["zones"].bus[tables["zones"].zone == zone])
                offered[j, [bus not in inside for bus in units.buses]] = 0
        span, rated = (system.p_max - system.p_min).max(axis=0), np.flatnonzero(tables["units"].capacity_mw.notna())
        span[rated] = (tables["units"].capacity_mw + tables["units"].draw_mw.fillna(0)).iloc[rated]
        products = Products(
            tuple(table.index),
            np.array([SIDES.get(direction, 1) for direction in table.direction], int),
            filled(table.minutes, np.inf),
            filled(table.shares_ramp, 0) > 0,
            np.minimum(offered, span),
            price,
        )
        if (not_spinning := (table.spinning == 0).to_numpy()).any():
            may_be_off = (offered > 0) & not_spinning[:, None] & quick_to_start(system, tables["units"])
            offline = np.minimum(offered, _from_a_start(system, products.minutes, may_be_off))
            products = replace(products, offered_mw=np.maximum(products.offered_mw, offline), offline_mw=offline)
        asked = np.reshape([hourly(rows, "mw", horizon) for _, rows in groups], (-1, horizon)).T

        hours = tuple(replace(hour, product_mw=mw) for hour, mw in zip(system.hours, asked, strict=True))
        return replace(system, equipment=replace(system.equipment, products=products), hours=hours)

    def beyond_the_paper(self, system: System) -> list[str]:
        return ["reserve products"] if len(system.equipment.products) else []

    def refusal(self, system: System) -> str:
        products = system.equipment.products
        if products.shares_ramp.any():
            return (
                f"The product {products.names[products.shares_ramp.argmax()]} shares the hourly ramp, which only the "
                "market without a network can follow. Solve with --network none, or limit it by its minutes."
            )
        return ""

    def refusal_in_simulation(self, system: System, real_time: bool) -> str:
        if real_time and (products := system.equipment.products).shares_ramp.any():
            return (
                f"The product {products.names[products.shares_ramp.argmax()]} shares the hourly ramp, which real time "
                "cannot follow. Limit it by its minutes, or simulate with --no-real-time."
            )
        return ""

    def traits(self, system: System) -> Iterable[Array]:
        """The offers in which identical units must agree.

        A unit whose offer depends on its time off is identical to no other.
        """
        products = system.equipment.products
        has_past = (products.offline.sum(axis=0) > 0) & (system.rules.min_down > 1)
        return *products.offered_mw, *products.price, *products.offline, np.cumsum(has_past) * has_past

    def add_to_master(self, m: Model, system: System, priced: bool) -> None:
        products, storage = system.equipment.products, system.storage
        limits = products.ramp_limits(system.equipment.units.ramps, (system.p_max - system.p_min).max(axis=0))
        store_at = {unit: store for store, unit in enumerate(storage.at.tolist())}
        m.products, m.offers = Set(initialize=range(len(products))), Set(dimen=2, initialize=products.offers)
        m.award = Var(m.offers, m.hours, bounds=lambda _, j, k, t: (0, products.offered_mw[j, k]))
        m.product_short = Var(m.products, m.hours, bounds=(0, None if priced else 0), initialize=0.0)
        m.extra_product = Var(m.products, m.hours, bounds=(0, 0), initialize=0.0)  # raised by a trace to find the price
        due = {(unit, side): products.offered_by(unit, side) for unit, side in products.providers}
        sellers = [np.flatnonzero(offered).tolist() for offered in products.offered_mw]

        def held(m: Model, unit: int, side: int, hour: int) -> Any:
            return sum(m.award[j, unit, hour] for j in due[unit, side])

        offline, rules = products.offline.max(axis=0, initial=0), system.rules

        def if_off(m: Model, unit: int, side: int, hour: int) -> Any:
            """What the unit can give from a start. Within its minimum down time, that is nothing."""
            still_rests = rules.initial_h[unit] < 0 and hour - rules.initial_h[unit] < rules.min_down[unit]
            if side < 0 or not offline[unit] or still_rests:
                return 0
            recent = range(max(hour - rules.min_down[unit] + 1, 0), hour + 1) if rules.min_down[unit] > 1 else ()
            may_start = 1 - m.is_on[unit, hour] - sum(m.stops[unit, t] for t in recent)
            return float(np.clip(system.p_max[hour, unit], 0, offline[unit])) * may_start

        @m.Constraint(np.flatnonzero(offline).tolist(), m.hours)
        def spinning_reserve(m: Model, unit: int, hour: int) -> Any:
            spinning = sum(m.award[j, unit, hour] for j in due[unit, 1] if not products.offline[j, unit])
            return spinning <= float(system.p_max[hour, unit]) * m.is_on[unit, hour] - m.p[unit, hour]

        @m.Constraint(m.products, m.hours)
        def product_bought(m: Model, product: int, hour: int) -> Any:
            bought = sum(m.award[product, k, hour] for k in sellers[product]) + m.product_short[product, hour]
            return bought - m.extra_product[product, hour] == float(system.hours[hour].product_mw[product])

        @m.Constraint(list(due), m.hours)
        def room_for_reserve(m: Model, unit: int, side: int, hour: int) -> Any:
            limit = float((system.p_max if side > 0 else system.p_min)[hour, unit])
            room = side * (limit * m.is_on[unit, hour] - m.p[unit, hour])
            return held(m, unit, side, hour) <= room + if_off(m, unit, side, hour)

        @m.Constraint(range(len(limits)), m.hours)
        def ramp_for_reserve(m: Model, position: int, hour: int) -> Any:
            unit, in_time, reach = limits[position]
            most = reach * m.is_on[unit, hour] + if_off(m, unit, products.side[in_time[0]], hour)
            return sum(m.award[j, unit, hour] for j in in_time) <= most

        @m.Constraint([(unit, side) for unit, side in due if unit in store_at], m.hours)
        def energy_for_reserve(m: Model, unit: int, side: int, hour: int) -> Any:
            """A store must be able to keep up its output and its reserve together, for the whole hour.

            So one that is charging can always offer to stop.
            """
            reach = m.energy_reach[int(side > 0), store_at[unit], hour]
            return side * m.p[unit, hour] + held(m, unit, side, hour) <= side * reach

        @m.Expression(m.hours)
        def product_cost(m: Model, hour: int) -> Any:
            missing = system.shortfall_prices.reserve * priced * sum(m.product_short[j, hour] for j in m.products)
            return missing + sum(
                float(products.price[at]) * m.award[*at, hour] for at in m.offers if products.price[at]
            )

    def master_cost(self, m: Model, hour: int) -> Any:
        return m.product_cost[hour]

    def add_to_hour(self, m: Model, equipment: Equipment) -> None:
        """Add the reserve awards to a slave.

        Missing reserve always has a price, so that the requirement is never only just feasible.
        """
        products = equipment.products
        limits = products.ramp_limits(equipment.units.ramps, np.full(len(m.units), np.inf))
        m.products, m.offers = Set(initialize=range(len(products))), Set(dimen=2, initialize=products.offers)
        m.award, m.product_short = (Var(i, within=NonNegativeReals, initialize=0.0) for i in (m.offers, m.products))
        m.most_award, m.product_mw = (Param(i, mutable=True, initialize=0.0) for i in (m.offers, m.products))
        m.sustained, m.holding_price = (Param(products.providers, mutable=True, initialize=0.0) for _ in range(2))
        m.offline = Param(np.flatnonzero(products.offline.any(axis=0)).tolist(), mutable=True, initialize=0.0)
        m.missing_price = Param(mutable=True, initialize=0.0)
        m.award_limit = Constraint(m.offers, rule=lambda m, j, k: m.award[j, k] <= m.most_award[j, k])
        # This only fixes a product that is not asked for. If tight, it would share the dual of one that is all missed.
        m.short_limit = Constraint(m.products, rule=lambda m, j: m.product_short[j] <= 2 * m.product_mw[j])

        def if_off(unit: int, side: int) -> Any:
            return m.offline[unit] * (1 - m.is_on[unit]) if side > 0 and unit in m.offline else 0

        @m.Constraint(m.products)
        def product_bought(m: Model, product: int) -> Any:
            bought = sum(m.award[product, k] for k in np.flatnonzero(products.offered_mw[product]).tolist())
            return bought + m.product_short[product] - m.product_mw[product] == 0

        @m.Constraint(products.providers)
        def room_for_reserve(m: Model, unit: int, side: int) -> Any:
            """Output and reserve stay within `sustained`: the unit's limit, or what a store's energy allows."""
            held = sum(m.award[j, unit] for j in products.offered_by(unit, side))
            return held + side * (m.p[unit] - m.is_on[unit] * m.sustained[unit, side]) - if_off(unit, side) <= 0

        @m.Constraint(range(len(limits)))
        def ramp_for_reserve(m: Model, position: int) -> Any:
            unit, in_time, reach = limits[position]
            most = reach / BASE_MVA * m.is_on[unit] + if_off(unit, products.side[in_time[0]])
            return sum(m.award[j, unit] for j in in_time) <= most

        @m.Expression()
        def product_cost(m: Model) -> Any:
            bought = sum(float(products.price[at]) * m.award[at] for at in m.offers)
            for unit, side in (at for at in products.providers if equipment.units.kind[at[0]] == Resource.STORAGE):
                bought += m.holding_price[unit, side] * sum(m.award[j, unit] for j in products.offered_by(unit, side))
            return BASE_MVA * (bought + m.missing_price * sum(m.product_short.values()))

    def hour_cost(self, m: Model) -> Any:
        return m.product_cost

    def hour_values(self, equipment: Equipment, form: Formulation, setting: Setting) -> dict[str, Array]:
        if not len(products := equipment.products):
            return {}
        hour = setting.hour
        least, most = (hour.p_min, hour.p_max) if setting.sustained_mw is None else setting.sustained_mw
        offline = np.minimum(products.offline, hour.p_max).clip(min=0) * np.logical_not(setting.resting)
        offered = np.where(setting.on > 0, products.offered_mw * (most > least), offline)
        offered *= hour.product_mw[:, None] > 0
        holding = np.broadcast_to(setting.holding_price, (2, len(least)))
        return {
            "most_award": np.array([offered[at] for at in products.offers]).clip(min=0) / BASE_MVA,
            "sustained": np.array([(most if side > 0 else least)[k] for k, side in products.providers]) / BASE_MVA,
            "holding_price": np.array([holding[int(side > 0), k] for k, side in products.providers]),
            "offline": offline.max(axis=0)[products.offline.any(axis=0)] / BASE_MVA,
            "product_mw": hour.product_mw / BASE_MVA,
            # Under a ban, fictitious power must be the cheaper way out, since only that shows in a cut.
            "missing_price": np.array(form.prices.reserve if form.prices else 2 * setting.penalty),
        }

    def result_tables(self, system: System, schedule: Schedule, t: int) -> Mapping[str, Columns]:
        """The rows of the reserve tables. A product that is not required has no price, and a penalty is not a price."""
        result, names, units = schedule.hours[t], system.equipment.products.names, system.equipment.units.names
        holders, products = np.nonzero(result.awards_mw.T > LEAST_AWARD_MW)
        awards = {"unit": [units[k] for k in holders], "product": [names[j] for j in products]}
        price = result.pricing.duals.product * (result.setting.hour.product_mw > 0) + 0.0
        return {
            "awards": awards | {"mw": result.awards_mw[products, holders]},
            "reserve_prices": {"product": names, "price": price * (np.nan if result.fictitious else 1)},
        }


def sharing_the_ramp(m: Model, system: System, unit: int, side: int, hour: int) -> Any:
    """The awards that count as a change in output, for (7)."""
    products = system.equipment.products
    if hour < 0 or not products.shares_ramp.any():
        return 0
    return sum(m.award[j, unit, hour] for j in products.offered_by(unit, side) if products.shares_ramp[j])


def quick_to_start(system: System, units: pd.DataFrame) -> Array:
    """A mask of units. Unless units.csv says otherwise, it has those whose minimum times are an hour."""
    rules, stated = system.rules, units.quick_start.to_numpy(float, na_value=np.nan)
    quick = ((rules.min_up <= 1) & (rules.min_down <= 1) & system.equipment.units.generators).astype(bool)
    quick[: len(stated)] = np.where(np.isnan(stated), quick[: len(stated)], stated == 1)
    return quick


def _from_a_start(system: System, minutes: Array, may_be_off: Array) -> Array:
    """The MW that each unit can offer from a start, as [product, unit].

    That is its minimum output, or as far as it ramps by its earliest product.
    """
    earliest = np.where(may_be_off, minutes[:, None], np.inf).min(axis=0)
    ramped = system.rules.ramp_up * np.maximum(earliest, 1e-9).clip(max=60) / 60
    reach = np.minimum(np.maximum(system.p_min.max(axis=0), ramped), system.rules.startup_mw)
    return may_be_off * np.minimum(reach, system.equipment.units.capacity)


def resting(system: System, on: Array) -> Array:
    """A mask by [hour, unit] of the units that their minimum down time keeps off, for non-spinning reserve."""
    found, rules = np.zeros(on.shape, bool), system.rules
    for t, running in enumerate(on > 0.5 if system.equipment.products.offline.any() else ()):
        if t % system.period == 0:
            hours = np.where(rules.initial_h == 0, np.where(running, 1, -LONG_AGO_H), rules.initial_h)
        hours = an_hour_later(hours, running)
        found[t] = ~running & (-hours <= rules.min_down) & (rules.min_down > 1)
    return found
