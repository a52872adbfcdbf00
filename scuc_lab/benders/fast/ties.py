"""Prices in a case with storage or budgets, whose hours are tied together in the master alone.

The master's duals say what those ties are worth. Each hour is then priced alone, with the ties as bids. If the
master's plan is the best one for the commitment, that gives the prices of the whole day as one problem.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scuc_lab.benders.fast.checks import Checks
from scuc_lab.benders.fast.joined_hours import Spans, by_hour
from scuc_lab.benders.master import Master
from scuc_lab.benders.reserve import master_penalty
from scuc_lab.benders.results import Commitment, Schedule
from scuc_lab.case.system import Array, System
from scuc_lab.clock import Stopped
from scuc_lab.digest import digest
from scuc_lab.model.slave import Setting
from scuc_lab.resources.constraints import as_bids, is_in_bands

LEEWAY = 0.1  # of a store's range, in the solve that sets prices: an output within ε may be some MW past a kink
EXACT = 1e-7  # the share of the cost that a better plan may still promise
# Each better plan costs a check of all hours, so a large case gets few or none. A DC hour is far cheaper to check.
MOST_PLANS, BUS_HOURS_ON_AC, BUS_HOURS_ON_DC = 12, 1_000, 5_000
AT_THE_RAMP_MW = 0.01


def ties_hours(system: System) -> bool:
    return len(system.storage) > 0 or bool(is_in_bands(system.equipment.constraints).any())


def with_best_plan(checks: Checks, schedule: Schedule, spans: Spans) -> tuple[Schedule, Spans]:
    """Go on with the Benders loop for the plan alone, whatever ε is, until the master promises nothing better."""
    system, master, penalty = checks.system, checks.master, checks.penalty
    allowed = BUS_HOURS_ON_DC if system.equipment.grid.dc else BUS_HOURS_ON_AC
    schedule, tried = replace(schedule, hours=[hour for hour in by_hour(spans) if hour]), set[str]()
    with suppress(Stopped):
        for _ in range(min(allowed // (system.equipment.grid.size * len(system.hours)), MOST_PLANS)):
            cost = schedule.objective(penalty)
            if checks.clock.should_stop() or schedule.fictitious:
                break
            with master.held_to(schedule.commitment):
                proposal = master.dive(cost - EXACT * abs(cost))
            if proposal is None or (key := digest(proposal.commitment)) in tried:
                break
            tried.add(key)
            other = checks.fully(proposal.commitment, None)
            hours = [hour for hour in by_hour(other) if hour and not hour.approximate]
            if len(hours) < len(system.hours):
                continue
            for_rules = master_penalty(system, proposal.commitment, hours)
            trial = replace(schedule, commitment=proposal.commitment, hours=hours, reserve_cost=for_rules)
            if not trial.fictitious and trial.objective(penalty) < cost:
                schedule, spans = trial, other
    return schedule, spans


@dataclass(frozen=True, eq=False)
class Ties:
    """The hourly duals of the master's constraints that link hours, which a slave does not have."""

    energy: Array  # [hour, store]: $ for one more MWh in it
    for_reserve: Array  # [hour, (down, up), unit]: $ for each MW that a store's energy must be able to keep up
    for_capacity: Array  # [hour, store]: $ for each MW that it adds to (10)
    ramp: Array  # [hour, unit]: $ for each MW of rise into that hour; negative where the fall is limited
    constraint: Array  # [hour, constraint]: $ for one more unit of its sum
    for_reach: Array  # [hour, (least, most), store]: $ for each MW more that its energy could keep up after an outage

    @classmethod
    def of(cls, master: Master, system: System, commitment: Commitment) -> Ties | None:
        m, units, stores = master.model, len(system.equipment.units.names), system.storage.at
        working = [(s, t) for s, t in m.is_charging if commitment.stored_mw[t, s]]  # one at rest could go either way
        charging = np.array([commitment.stored_mw[t, s] < 0 for s, t in working], float)
        with master.held_to(commitment), master.milp.holding([m.is_charging[at] for at in working], charging, 0.0):
            if master.relaxed_bound() == -np.inf:
                return None
            in_zone = np.array([zone.nodes[system.equipment.units.node[stores]] for zone in system.zones], float)
            of_zones = master.shadow_prices(m.zonal_real_reserve, len(in_zone)) @ in_zone.reshape(
                len(in_zone), len(stores)
            )
            for_reach = np.zeros((len(system.hours), 2, len(stores)))
            for (t, cut), dual in master.cut_duals().items():
                for_reach[t] += 0 if cut.reach_slopes is None else dual * np.abs(cut.reach_slopes)
            return cls(
                master.duals_by_hour(m.energy_carried),
                master.shadow_prices(m.energy_for_reserve, units, 3)[:, :, [-1, 1]].swapaxes(1, 2),
                (master.shadow_prices(m.real_reserve) * (system.reserve_mw > 0))[:, None] + of_zones,
                master.shadow_prices(m.ramp_up, units) - master.shadow_prices(m.ramp_down, units),
                master.duals_by_hour(m.constraint_terms),
                for_reach / system.weights[:, None, None],
            )

    def as_bids(self, system: System, spans: Spans) -> tuple[Sequence[Sequence[Setting]], Sequence[Array]]:
        """The spans' settings for the solve that sets prices, and by hour the constraints' prices that they carry.

        A ramp inside a span is a constraint there already.
        """
        p_mw, rules = np.array([hour.p_mw for solved in spans.values() for hour in solved.hours]), system.rules
        rise, ramp = np.diff(p_mw, axis=0, prepend=np.nan), np.zeros((len(p_mw) + 1, p_mw.shape[1]))
        binds = np.maximum(rise - rules.ramp_up, -rise - rules.ramp_down) > -AT_THE_RAMP_MW
        for t in (span.start for span in spans if span.start % system.period):
            ramp[t] = self.ramp[t] * binds[t]
        settings, in_bids = [], []
        for t, hour in enumerate(hour for solved in spans.values() for hour in solved.hours):
            setting, prices = as_bids(system.equipment.constraints, hour.setting, self.constraint[t])
            setting = self._with_stores_bidding(system, t, setting) if len(system.storage) else setting
            price, (down, up) = setting.hour.block_price.copy(), self.for_reserve[t]
            price[:, 1:] += (ramp[t] - ramp[t + 1] + up - down)[:, None]
            settings.append(replace(setting, hour=replace(setting.hour, block_price=price)))
            in_bids.append(prices)
        return [settings[span.start : span.stop] for span in spans], in_bids

    def _with_stores_bidding(self, system: System, t: int, setting: Setting) -> Setting:
        """Let each store move a little, at the value of its energy, so that it can be the marginal unit."""
        storage, hour, at = system.storage, setting.hour, system.storage.at
        price, low, high = hour.block_price.copy(), setting.low_mw.copy(), setting.high_mw.copy()
        price[at, 1] += self.energy[t] * storage.charge_efficiency
        price[at, 2] += self.energy[t] / storage.discharge_efficiency
        price[at, 1:] -= self.for_capacity[t, :, None]
        # Where energy is a burden its bids fall, and it would cross zero only to burn some.
        falling, mw, p = price[at, 1] > price[at, 2], hour.block_mw.copy(), low[at].copy()
        mw[at[falling & (p < 0)], 2] = 0
        mw[at[falling & (p >= 0)], :2] = 0
        hour = replace(hour, block_mw=mw, block_price=price)
        leeway = LEEWAY * (hour.p_max - hour.p_min)[at]
        low[at], high[at] = np.maximum(p - leeway, hour.p_min[at]), np.minimum(p + leeway, hour.p_max[at])
        prices: dict[str, Any] = {"holding_price": self.for_reserve[t], "reach_price": self.for_reach[t]}
        return replace(setting, hour=hour, low_mw=low, high_mw=high, sustained_mw=None, **prices)
