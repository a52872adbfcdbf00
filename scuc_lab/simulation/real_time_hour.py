"""One hour in real time, as a problem of its own. Of later hours it knows only the forecast and the day-ahead plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.benders.results import Schedule
from scuc_lab.case.system import LONG_AGO_H, Array, Hour, Rules, System, an_hour_later

AT_LIMIT_MW = 1e-3  # a planned ramp this near to its limit binds, and an actual this near to its forecast is no error


@dataclass(frozen=True, eq=False)
class DayAhead:
    """The day-ahead plan, in arrays of [hour, unit]. `on` and `p_mw` go on through the look-ahead."""

    forecast: System
    on: Array
    p_mw: Array
    lmp: Array  # at each unit's bus
    energy_mwh: Array  # [hour, store]


class RealTime:
    """Poses the hours of a day in turn, and keeps the state that each one leaves.

    `actual` begins in the state that the day before really left. `quick` marks the quick-start units.
    """

    def __init__(self, actual: System, plan: DayAhead, quick: Array) -> None:
        self.actual, self.plan, self.quick, rules = actual, plan, quick, actual.rules
        # A run that was under way before anything is known may end at any time.
        self.hours = np.where(rules.initial_h == 0, np.where(plan.on[0], LONG_AGO_H, -LONG_AGO_H), rules.initial_h)
        self.mw, self.stored_mwh = rules.initial_mw, actual.storage.initial_mwh
        self.plan_range, self.ramp_range = _range_to_follow_plan(rules, plan), _range_for_next_ramp(rules, plan)
        hours = len(actual.hours)
        before = np.vstack([plan.forecast.rules.initial_mw, plan.p_mw[: hours - 1]])
        least = [plan.forecast.p_min, before - rules.ramp_down, self.plan_range[0, :hours], self.ramp_range[0, :hours]]
        self.footroom = (
            (plan.p_mw[:hours] - np.fmax.reduce(least)) * plan.on[:hours]
        ) @ actual.equipment.units.generators

    def hour(self, t: int, emergency: bool = False) -> System:
        """The problem of hour `t`, counted from 0.

        In an `emergency`, when load would be shed, units prepare for no later ramp, and stores may be emptied.
        """
        actual, forced = self.actual, self._forced(t, emergency)
        storage = replace(actual.storage, initial_mwh=self.stored_mwh, inflow_mw=actual.storage.inflow_mw[:, [t]])
        fullest = storage.retention * self.stored_mwh + storage.inflow_mw[:, 0]
        fullest -= actual.p_min[t, storage.at] * storage.charge_efficiency
        level = (np.minimum(self.plan.energy_mwh[t], fullest) - 1e-6).clip(min=0) * (not emergency)
        return replace(
            actual,
            rules=self._rules(t, forced, emergency),
            hours=(actual.hours[t],),
            outages=(actual.outages[t],),
            reserve_mw=actual.reserve_mw[[t]],
            forced=forced[None],
            storage=replace(storage, final_mwh=level),
        )

    def advance(self, schedule: Schedule) -> None:
        running, plan = schedule.commitment.on[0] > 0.5, schedule.commitment.plan
        self.hours = an_hour_later(self.hours, running)
        self.mw, self.stored_mwh = schedule.hours[0].p_mw, plan.energy_mwh[0] if plan else self.stored_mwh

    def _until_planned(self, t: int) -> Array:
        """The number of hours until the plan next has each unit on."""
        later = self.plan.on[t:]
        return np.where(later.any(axis=0), later.argmax(axis=0), LONG_AGO_H)

    def _forced(self, t: int, emergency: bool) -> Array:
        """The commitment of each unit: 1 for on, 0 for off, and NaN if the hour may choose.

        The plan holds, as far as each unit's own rules allow. A quick-start unit may also run beyond the plan, but
        only once the actuals have differed from the forecast. Until then the plan, which saw further, knows better.
        """
        rules, was_on, stated = self.actual.rules, self.hours > 0, self.actual.forced[t]
        hours_ahead = np.arange(1, len(self.actual.hours) - t)[:, None]
        must_stop_soon = ((self.plan.forecast.forced[t + 1 :] == 0) & (hours_ahead < rules.min_up)).any(axis=0)
        forecast_missed = any(
            _differs(*pair) for pair in zip(self.actual.hours[: t + 1], self.plan.forecast.hours, strict=False)
        )
        was_planned = self.plan.on[t - 1] if t else self.plan.forecast.rules.initial_h > 0
        may_be_called = self.quick & (forecast_missed | emergency | (was_on & ~was_planned))
        forced = np.where(may_be_called & (was_on | ~must_stop_soon), np.nan, 0.0)
        forced[self.plan.on[t] | (stated == 1) | (was_on & (self._until_planned(t) < rules.min_down))] = 1
        forced[was_on & ((self.hours < rules.min_up) | (self.mw > rules.shutdown_mw + AT_LIMIT_MW))] = 1
        forced[(stated == 0) | (~was_on & (-self.hours < rules.min_down))] = 0
        return np.where(self.actual.equipment.units.generators, forced, 1.0)

    def _output_range(self, t: int, emergency: bool) -> tuple[Array, Array]:
        """The least and the most output of each unit. Its ramp limits come first, and then what the plan needs."""
        rules, hour, was_on = self.actual.rules, self.actual.hours[t], self.hours > 0
        least = np.fmax(np.where(was_on, self.mw - rules.ramp_down, -np.inf), hour.p_min).clip(max=hour.p_max)
        most = np.fmin(np.where(was_on, self.mw + rules.ramp_up, rules.startup_mw), hour.p_max).clip(min=least)
        low, high = self.plan_range[:, t]
        if not emergency:
            low, high = np.maximum(low, self.ramp_range[0, t]), np.minimum(high, self.ramp_range[1, t])
        beyond_the_plan = rules.shutdown_mw + np.where(self.quick, np.inf if emergency else rules.ramp_down, 0)
        high = np.where(self.plan.on[t], high, beyond_the_plan).clip(least, most)
        return low.clip(least, high), high

    def _rules(self, t: int, forced: Array, emergency: bool) -> Rules:
        """The units' rules for this one hour.

        A unit's range of output is written as a ramp up from the lower end of that range. Only a unit that is off,
        and free to start, has a start-up cost.
        """
        rules, hour, (low, high) = self.actual.rules, self.actual.hours[t], self._output_range(t, emergency)
        runs = (forced == 1) | ((self.hours > 0) & np.isnan(forced))
        narrow, free = runs & ((low > hour.p_min) | (high < hour.p_max)), np.isnan(forced)
        start = np.array([rules.start_cost(k, -hours) for k, hours in enumerate(self.hours.tolist())])
        start, ones = (start + rules.shutdown_cost) * (free & ~runs), np.ones(len(runs), int)
        return Rules(
            min_up=ones,
            min_down=ones + ((rules.min_down > 1) & (-self.hours < rules.min_down)),  # it could offer no reserve if off
            ramp_up=np.where(narrow, high - low, np.inf),
            ramp_down=np.where(narrow, 0.0, np.inf),
            startup_mw=np.where(free & ~runs, high, np.inf),
            shutdown_mw=np.inf * ones,
            initial_h=np.where(runs, 1, -1),
            initial_mw=np.where(narrow, low, np.where(runs, np.nan, 0.0)),
            no_load_cost=rules.no_load_cost + free * self._later_losses(t),
            startup_cost=start,
            cold_startup_cost=start,
            cold_after=0 * ones,
            shutdown_cost=0.0 * ones,
            warm_startup_cost=start,
            warm_after=0 * ones,
        )

    def _later_losses(self, t: int) -> Array:
        """What each unit would lose at day-ahead prices in the later hours for which running now commits it.

        Minimum output for which the planned units could not make room counts as a surplus, at the price of lost load.
        """
        rules, plan, until = self.actual.rules, self.plan, self._until_planned(t)
        bound = np.where(self.hours > 0, 1, rules.min_up)
        bound = np.where(until - bound < rules.min_down, until, bound)
        losses = np.zeros(len(bound))
        for ahead in range(1, bound.max(where=self.quick, initial=1)):
            later = min(t + ahead, len(plan.lmp) - 1)
            hour = plan.forecast.hours[later]
            loss = rules.no_load_cost + hour.p_min * (hour.block_price[:, 0] - plan.lmp[later])
            surplus = (hour.p_min - self.footroom[later]).clip(min=0)
            losses += (loss.clip(min=0) + self.actual.shortfall_prices.load * surplus) * (ahead < bound)
        return losses


def _differs(actual: Hour, forecast: Hour) -> bool:
    limits = ((hour.load_mw, hour.load_mvar, hour.p_min, hour.p_max) for hour in (actual, forecast))
    return any(np.abs(one - other).max() > AT_LIMIT_MW for one, other in zip(*limits, strict=True))


def _range_to_follow_plan(rules: Rules, plan: DayAhead) -> Array:
    """The outputs from which each unit can follow its planned run to the end, as [(least, most), hour, unit]."""
    low, high = np.full(plan.on.shape, -np.inf), np.full(plan.on.shape, np.inf)
    for t in reversed(range(len(plan.on) - 1)):
        known = min(t + 1, len(plan.forecast.hours) - 1)  # in the look-ahead, the planned output is what is known
        least = np.minimum(plan.forecast.p_min[known], plan.p_mw[t + 1])
        most = np.maximum(plan.forecast.p_max[known], plan.p_mw[t + 1])
        goes_on, stops = plan.on[t] & plan.on[t + 1], plan.on[t] & ~plan.on[t + 1]
        low[t, goes_on] = (np.maximum(low[t + 1], least) - rules.ramp_up)[goes_on]
        high[t, goes_on] = (np.minimum(high[t + 1], most) + rules.ramp_down)[goes_on]
        high[t, stops] = rules.shutdown_mw[stops]
    return np.array([low, high])


def _range_for_next_ramp(rules: Rules, plan: DayAhead) -> Array:
    """The outputs that keep each unit ready for the plan's next ramp, as [(least, most), hour, unit].

    Where the plan ramps a unit as fast as it can, the unit must not fall behind the plan.
    """
    change = np.where(plan.on[:-1] & plan.on[1:], np.diff(plan.p_mw, axis=0), np.nan)
    change = np.vstack([change, np.nan * plan.p_mw[-1]])
    rises, falls = change >= rules.ramp_up - AT_LIMIT_MW, -change >= rules.ramp_down - AT_LIMIT_MW
    return np.array([np.where(rises, plan.p_mw, -np.inf), np.where(falls, plan.p_mw, np.inf)])
