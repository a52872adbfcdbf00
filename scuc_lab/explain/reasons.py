"""Why does a unit run out of merit?

It does so in an hour if its bids cost more than its output is worth, either at its own bus's price or at
that price without congestion, voltage and security.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from scuc_lab.case.dc import as_modelled
from scuc_lab.case.fuels import VARIABLE
from scuc_lab.case.system import BASE, Array, System
from scuc_lab.explain.causes import describe
from scuc_lab.explain.constraints import needs_the_unit
from scuc_lab.explain.price import drivers_at, limit_phrase
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.formulation import first_penalty, formulation
from scuc_lab.scopf.outcome import OutageList, ScopfResult
from scuc_lab.scopf.rounds import secure
from scuc_lab.scopf.tasks import Task
from scuc_lab.study.columns import typed
from scuc_lab.study.study import ACCEPTED_MW, Study
from scuc_lab.text import consecutive, dollars, hours_phrase, state_phrase

Reason = tuple[str, str]  # its kind, and the end of a sentence that begins "It runs because"
MOST_TRIALS, MOST_NODES_TRIED = 12, 60
NOT_TRIED = "not yet tried", "of a limit or a saving that only a solve without it can show"
ECONOMY = "economy", "other units would cost about as much or more, and it cannot run below its minimum output"
OUT_OF_MERIT = 0.01  # the share of its cost that a unit must lose


class Reasons:
    def __init__(self, study: Study, cached_pool: CachedPool | None = None) -> None:
        self.cached_pool = cached_pool or CachedPool()
        self.study, self.system = study, (system := as_modelled(study.case, study.options.network))
        self.form = replace(formulation(system, study.options), prices=None)
        self.on, self.p_mw = study.by_unit("on") == 1, study.by_unit("p_mw")
        nodes, self.capacity = system.equipment.units.node, system.capacity_mw(self.on, self.p_mw[:, system.storage.at])
        self.local = study.by_node("lmp")[:, nodes]
        self.price = np.fmin(self.local, (study.by_node("lmp_energy") + study.by_node("lmp_loss"))[:, nodes])
        self.cost = system.bid_cost(self.p_mw) + self.on * system.rules.no_load_cost
        self.loss = self.cost - self.price * self.p_mw

    def table(self, asked: tuple[int, int] | None = None, trials: bool = True) -> pd.DataFrame:
        """The reason why each unit runs.

        On a large network, a trial solve takes seconds, so it is run only for the hour and unit that are `asked` about.
        """
        out_of_merit = (
            self.on & self.system.equipment.units.generators & (self.loss > OUT_OF_MERIT * np.abs(self.cost) + 0.01)
        )
        reasons = {(t, k): self._direct(t, k) for t, k in np.argwhere(out_of_merit).tolist()}
        unexplained = []
        for k in range(self.on.shape[1]):
            for stretch in consecutive(t for (t, unit), reason in reasons.items() if unit == k and reason is None):
                reason = self._over_time(k, stretch)
                reasons |= {(t, k): reason for t in stretch}
                if reason is None and (asked is None or asked in [(t, k) for t in stretch]):
                    unexplained.append((k, stretch))
        tried = unexplained[
            : MOST_TRIALS if asked or (trials and self.system.equipment.grid.size <= MOST_NODES_TRIED) else 0
        ]
        for (k, stretch), reason in zip(tried, self._by_trials(tried), strict=True):
            reasons |= {(t, k): reason for t in stretch}
        names = self.system.equipment.units.names
        rows = [(t + 1, names[k], self.loss[t, k], *(reason or NOT_TRIED)) for (t, k), reason in reasons.items()]
        return typed("reasons", rows)

    def _direct(self, t: int, k: int) -> Reason | None:
        """The reasons that follow from the hour's own prices and margins."""
        system, units = self.system, self.system.equipment.units
        if system.forced[t, k] == 1:
            is_weather = self.study.case.fuels[k] in VARIABLE
            return "forced", "the case does not let it be curtailed" if is_weather else "it is forced on, or must run"
        if why := needs_the_unit(self.study, t, k):
            return "constraint", why
        drivers = drivers_at(self.study, units.buses[k], t + 1)
        if (self.local[t, k] - self.price[t, k]) * self.p_mw[t, k] > self.loss[t, k] / 2 and (drivers.price > 0).any():
            top = next(drivers[drivers.price > 0].itertuples())
            return _kind(top.outage, top.kind), f"of {limit_phrase(top)}"
        return self.for_reserve(t, k)

    def for_reserve(self, t: int, k: int) -> Reason | None:
        """The reserve or capacity that this hour would lack without the unit, if any."""
        system, units, awards = self.system, self.system.equipment.units, self.study.awards_mw[t, :, k]
        for j in np.argsort(-awards, kind="stable").tolist():
            if awards[j] > ACCEPTED_MW and awards[j] > self._spare_for(t, j, k) + ACCEPTED_MW:
                return "reserve", f"it holds {awards[j]:,.4g} MW of {system.equipment.products.names[j]}"
        others = self.on[t] & (np.arange(len(units.names)) != k)
        for area in system.reserve_areas:
            name, nodes, reserve_mw, reserve_mvar = area.name, area.nodes, area.reserve_mw, area.reserve_mvar
            inside = others & nodes[units.node]
            short = system.net_load_mw[t, nodes].sum() + reserve_mw[t] - self.capacity[t, inside].sum()
            if short > 1e-6:
                kind, what = ("reserve", "load plus reserve") if reserve_mw[t] else ("capacity", "load")
                return kind, f"without it {name} is {short:,.4g} MW short of its {what}"
            from_shunts = np.maximum(system.equipment.shunts.mvar, 0) @ nodes[system.equipment.shunts.node]
            short = system.net_load_mvar[t, nodes].sum() + reserve_mvar[t] - units.q_max[inside].sum() - from_shunts
            if short > 1e-6:
                return "reserve", f"without it {name} is {short:,.4g} Mvar short of its reactive reserve"
        return None

    def _spare_for(self, t: int, j: int, k: int) -> float:
        """How much more of a product the other running units could hold, besides making up this one's output."""
        system, products, awards = self.system, self.system.equipment.products, self.study.awards_mw[t]
        side, units = products.side[j], system.equipment.units
        held, others = awards[products.side == side].sum(axis=0), self.on[t] & units.generators
        others[k] = False
        room = (side * ((system.p_max if side > 0 else system.p_min)[t] - self.p_mw[t]) - held) * others
        reach = units.ramps[:, int(side > 0)] * products.minutes[j] / 60 if products.minutes[j] < np.inf else np.inf
        most = np.minimum(np.minimum(room, reach - held), products.offered_mw[j] - awards[j]).clip(min=0)
        return float(min(most.sum(), room.sum() - side * self.p_mw[t, k]))

    def _over_time(self, k: int, stretch: list[int]) -> Reason | None:
        """What keeps the unit from resting through these hours, and running in its others as it does."""
        rules, first, last = self.system.rules, stretch[0], stretch[-1]
        states = self.on[:, k].copy()
        states[stretch] = False
        since = int(rules.initial_h[k])
        history = [since > 0] * min(abs(since), int(max(rules.min_up[k], rules.min_down[k]))) + states.tolist()
        runs = [(state, len(list(run))) for state, run in groupby(history)]
        for state, length in runs[0 if since else 1 : -1]:
            if state and length < rules.min_up[k]:
                return "minimum time", f"once started it must run for {rules.min_up[k]} hours"
            if not state and length < rules.min_down[k]:
                return (
                    "minimum time",
                    f"once stopped it must rest for {rules.min_down[k]} hours, and it is needed sooner",
                )
        before = self.p_mw[first - 1, k] if first else rules.initial_mw[k]
        after = self.p_mw[last + 1, k] if last + 1 < len(states) else 0
        if before > rules.shutdown_mw[k] + 1e-6 or after > rules.startup_mw[k] + 1e-6:
            return ("ramp", "its output in the hour before or after is too high for its shut-down or start-up limit")
        saved = _switching_cost(self.system, k, states) - _switching_cost(self.system, k, self.on[:, k])
        if saved >= (lost := self.loss[stretch, k].sum()):
            return (
                "start-up cost",
                f"switching it off for {hours_phrase(t + 1 for t in stretch)} would cost at least {dollars(saved)} in "
                f"starts and stops, and save only {dollars(lost)}",
            )
        return None

    def _by_trials(self, stretches: list[tuple[int, list[int]]]) -> list[Reason]:
        """Solve each stretch's worst hour without its unit."""
        if self.study.options.network == "none" or self.study.case.network is None:
            return [ECONOMY] * len(stretches)
        worst = [(hours[int(self.loss[hours, k].argmax())], k) for k, hours in stretches]
        results = self.cached_pool.map(secure, [self._without(t, k) for t, k in worst])
        return [self._from_trial(t, result) for (t, _), result in zip(worst, results, strict=True)]

    def _without(self, t: int, k: int) -> tuple[Task, list[OutageList]]:
        system, hour = self.system, self.system.hours[t]
        on = (self.on[t] & (np.arange(self.on.shape[1]) != k)).astype(float)
        shunt_on, missed = self.study.by_shunt("on")[t], self.study.shortfalls
        short = set(missed.outage[(missed.hour == t + 1) & (missed.kind != "cut off")])  # with the unit too
        (low, high), stores = on * hour.window_mw.clip(hour.p_min, hour.p_max), system.storage.at
        low[stores] = high[stores] = self.p_mw[t, stores]
        setting = Setting(hour, on, shunt_on, low, high, first_penalty(system))
        return Task(system.equipment, self.form, (setting,), ((),)), [
            OutageList(tuple(o for o in system.outages[t] if o.name not in short))
        ]

    def _from_trial(self, t: int, trial: ScopfResult | None) -> Reason:
        if trial is None and self.cached_pool.ran_out:
            return NOT_TRIED
        if trial is None or not trial.hours or not (short := (result := trial.hours[0]).short_states):
            return ECONOMY
        cause = describe(self.system.equipment, t, result, max(short, key=short.__getitem__))
        if cause.obstacle in self.system.equipment.constraints.labels:
            when = f"in hour {t + 1} and {state_phrase(cause.outage)}"
            return "constraint", f"without it, {when}, {cause.obstacle} is missed"
        trouble = (
            f"{cause.obstacle} is overloaded"
            if cause.obstacle
            else f"{cause.element} is {cause.amount:,.3g} {cause.measure} out of balance"
        )
        kind = _kind(cause.outage, "flow" if cause.obstacle else "voltage" if cause.measure == "Mvar" else "capacity")
        return kind, f"without it, in hour {t + 1} and {state_phrase(cause.outage)}, {trouble}"


def _kind(outage: str, limit: str) -> str:
    kinds = {"flow": "flow limit", "angle": "flow limit", "voltage": "voltage support", "reactive": "voltage support"}
    return kinds.get(limit, limit) if outage == BASE else "outage"


def _switching_cost(system: System, k: int, states: Array) -> float:
    rules = system.rules
    steps = pairwise([rules.initial_h[k] > 0 if rules.initial_h[k] else states[0], *states])
    return float(sum((rules.startup_cost if now else rules.shutdown_cost)[k] for was, now in steps if was != now))
