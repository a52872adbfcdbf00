"""The paper's method: a master of binaries alone, and hours solved in sequence with a copy for every outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.cuts import commitment_cut
from scuc_lab.benders.master import Master
from scuc_lab.benders.ramps import narrowed, reachable
from scuc_lab.benders.results import Proposal, Schedule
from scuc_lab.case.system import System
from scuc_lab.digest import digest
from scuc_lab.model.master import Cut, build_master
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.pricing import priced_hours, with_marginal_prices
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rounds import secure
from scuc_lab.scopf.shortfalls import screened_once, with_shortfalls
from scuc_lab.scopf.tasks import Task, run_task


class PaperMethod:
    lowers_cuts = False

    def __init__(self, system: System, form: Formulation, pool: Pool, options: Options) -> None:
        self.system, self.form, self.pool, self.master_epsilon = system, form, pool, options.epsilon
        self.master = Master(build_master(system, form.prices is not None), pool.clock.should_stop, options.solver)
        self.listed = [OutageList(outages) for outages in system.outages]
        self.solved: dict[str, HourResult | None] = {}
        self.cuts: list[tuple[int, Cut]] = []
        self.lower_estimate: float = -np.inf

    def set_outage_lists(self, listed: Sequence[OutageList]) -> None:
        changed = {t for t, new in enumerate(listed) if new.outages != self.listed[t].outages}
        self.listed, self.cuts = list(listed), [(t, cut) for t, cut in self.cuts if t not in changed]
        self.master.set_cuts(dict.fromkeys(self.cuts))

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        proposal = self.master.solve(gap)
        self.lower_estimate = proposal.lower_estimate if proposal else self.lower_estimate
        return proposal

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        system, on = self.system, proposal.commitment.on
        lows, highs = reachable(system, on)
        results: list[HourResult | None] = []
        for t, hour in enumerate(system.hours):
            self.pool.clock.note(f"{t} of {len(on)} hours")
            window = lows[t], highs[t]
            if results and results[-1] is not None:
                window = narrowed(system, *window, results[-1].p_mw, np.logical_and(on[t - 1], on[t]))
            setting = Setting(hour, on[t], proposal.commitment.shunt_on[t], *window, penalty)
            if (key := digest(self.listed[t].key, setting)) not in self.solved:
                (self.solved[key],) = self.pool.map(by_copies, [(self._task(t, setting), self.listed[t])])
            results.append(self.solved[key])
        cuts = [(t, commitment_cut(system.equipment, self.form, result)) for t, result in enumerate(results) if result]
        self.cuts += cuts
        self.master.add_cuts(cuts)
        return results

    def _task(self, t: int, setting: Setting) -> Task:
        """Build the slave's task for hour `t`.

        Where shortfalls are charged, the loss of a unit that is off is left out. It would repeat the base case, and be
        charged the same shortfalls again.
        """
        is_charged = self.form.prices or (self.system.equipment.constraints.penalty > 0).any()
        outages = (o for o in self.listed[t].outages if not is_charged or o.happens(setting.on))
        return Task(self.system.equipment, self.form, (setting,), (tuple(outages),))

    def priced(self, schedule: Schedule, listed: Sequence[OutageList], pool: CachedPool) -> Schedule:
        self.listed = [replace(old, unsecurable=new.unsecurable) for old, new in zip(self.listed, listed, strict=True)]
        equipment, form, spans = self.system.equipment, self.form, [[hour] for hour in schedule.hours]
        hours = with_marginal_prices(equipment, form, spans, pool, run_task, lambda t, nudged: self._task(t, *nudged))
        # Only rows can move a limit to where it stands.
        to_ease = [t for t, of in enumerate(self.listed) if form.prices and of.unsecurable & set(of.outages)]
        work = [(Task(equipment, form, (hours[t].setting,), ((),)), [self.listed[t]]) for t in to_ease]
        by_rows = {
            t: solved for t, solved in zip(to_ease, pool.map(secure, work), strict=True) if solved and solved.hours
        }
        priced = priced_hours(equipment, form, [(by_rows[t], [self.listed[t]]) for t in by_rows], pool)
        for t, result in zip(by_rows, priced, strict=True):
            hours[t] = replace(hours[t], priced_by=result.priced_by)
        hours = [self._screened(t, hour) for t, hour in enumerate(hours)]
        return replace(schedule, hours=hours)

    def with_real_units(self, schedule: Schedule) -> Schedule:
        return schedule

    def _screened(self, t: int, result: HourResult) -> HourResult:
        return result if result.priced else _with_power_flows(self._task(t, result.setting), self.listed[t], result)


def by_copies(work: tuple[Task, OutageList]) -> HourResult | None:
    """Solve one hour with a full copy of the network for each outage.

    If shortfalls are priced, load is shed before an outage only at the nodes where the base case alone needs it.
    """
    task, listed = work
    answer = run_task(task)
    if answer is None or task.form.prices is None:
        return answer.hours[0] if answer else None
    if answer.hours[0].short_nodes.any() and task.modelled[0] and (alone := run_task(replace(task, modelled=((),)))):
        setting = replace(task.settings[0], sheddable=alone.hours[0].short_nodes)
        answer = run_task(replace(task, settings=(setting,)))
    return _with_power_flows(task, listed, answer.hours[0]) if answer else None


def _with_power_flows(task: Task, listed: OutageList, result: HourResult) -> HourResult:
    outages = [*listed.outages, *listed.set_aside]
    return with_shortfalls(task.equipment, result, [screened_once(task.equipment, task.form, result, outages)])
