"""Why an hour cannot be secured: from where its slave needs fictitious power, and from whether any commitment helps."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.results import Cause, Run
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE, NO_OUTAGE, Equipment, Outage, Shunts, System, Units
from scuc_lab.clock import Clock
from scuc_lab.explain.bound import run_cone_task
from scuc_lab.explain.conflicts import conflicts
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.tasks import Task, run_task

ENUMERATED_SHUNTS = 3  # with more, each may take any value between off and on
SUSPECT_AFTER = 3  # iterations in which a state needed fictitious power
CLEARLY = 0.01  # MW or Mvar; less could be the solver's doing
PENALTY = 1000.0
State = tuple[int, Outage]  # the hour counts from 0


def describe(equipment: Equipment, t: int, result: HourResult, outage: Outage) -> Cause:
    equipment = equipment.at(result.setting.hour)
    states, grid, power = (NO_OUTAGE, *result.outages), equipment.grid, result.fictitious_power[outage]
    s = states.index(outage) if outage in states else 0
    real = np.abs(power.real).sum() >= np.abs(power.imag).sum()
    short = power.real if real else power.imag
    node = int(np.abs(short).argmax())
    kind = f"{'real' if real else 'reactive'} {'shortage' if short[node] > 0 else 'surplus'}"
    island = next(island for island in equipment.islands(outage) if node in island.nodes)
    rating, branch = np.abs(result.duals.rating[s]).sum(axis=1), ""
    own = np.abs(result.duals.constraint[s]) * equipment.constraints.scale
    if not result.live[s, node]:
        kind = "lost load"
    elif own.max(initial=0) > result.setting.penalty / 10:
        branch = equipment.constraints.labels[own.argmax()]
    elif rating.max(initial=0) > result.setting.penalty / 10:
        kind, branch = "flow limit", grid.branches.names[rating.argmax()]
    elif real and island.cut_off:
        kind = f"island {kind.split()[1]}"
    amount = float(np.abs(short[short * short[node] > 0].sum()))
    return Cause(t + 1, outage.name, kind, f"bus {grid.node_names[node]}", amount, "MW" if real else "Mvar", branch)


def causes_of(system: System, run: Run, lossless: bool, clock: Clock) -> list[Cause]:
    """List the causes of a failure.

    They are the outages that the loop blames, or else the rules that conflict, or else the fictitious power.
    """
    causes = run.causes
    if run.status == "infeasible" and all(cause.outage == BASE for cause in causes):
        causes = [
            replace(cause, hour=cause.hour + s * system.period)
            for s, scenario in enumerate(system.parts)
            for cause in conflicts(scenario, lossless, clock.should_stop)
        ] or causes
    if run.schedule and run.schedule.fictitious and not causes:
        hours = enumerate(run.schedule.hours)
        return [describe(system.equipment, t, hour, outage) for t, hour in hours for outage in hour.short_states]
    return causes


class Unsecurable:
    """Finds the states that no decision can secure, so that the loop need not try every commitment on them."""

    def __init__(self, system: System, form: Formulation, pool: Pool, hours_aside: Collection[int] = ()) -> None:
        """In `hours_aside`, every outage is set aside from the start."""
        self.hours_aside = hours_aside
        self.system, self.form, self.pool = system, replace(form, blocks=2, limited=False, prices=None), pool
        self.priced, self.equipment = form.prices is not None, _generous(system.equipment)
        self.strikes: Counter[State] = Counter()
        self.verdicts: dict[State, Cause | None] = {}
        self.near_collapse: set[State] = set()

    @property
    def causes(self) -> list[Cause]:
        return sorted(filter(None, self.verdicts.values()), key=lambda cause: cause.hour)

    def listed(self, all_aside: bool = False) -> list[OutageList]:
        """Return the lists of outages to secure.

        An unsecurable outage whose voltage sinks is set aside, because its linearised limits would be wrong.
        """
        listed, ever = [], {outage for (_, outage), cause in self.verdicts.items() if cause}
        for t, outages in enumerate(self.system.outages):
            # If shortfalls are forbidden, one unsecurable hour is enough. Securing the others would be wasted cost.
            known = [o for o in outages if self.verdicts.get((t, o)) or (o in ever and not self.priced)]
            aside = tuple(outage for outage in known if all_aside or (t, outage) in self.near_collapse)
            aside = outages if t in self.hours_aside else aside
            unsecurable = frozenset([*known, NO_OUTAGE] if self.verdicts.get((t, NO_OUTAGE)) else known)
            listed.append(OutageList(tuple(outage for outage in outages if outage not in aside), aside, unsecurable))
        return listed

    def review(self, results: Sequence[HourResult | None], thorough: bool) -> bool:
        hours, before = {t: result for t, result in enumerate(results) if result}, [of.key for of in self.listed()]
        short = {(t, outage): size for t, result in hours.items() for outage, size in result.short_states.items()}
        near_collapse = {(t, outage): math.inf for t, result in hours.items() for outage in result.near_collapse}
        self.strikes.update(short.keys())
        self.near_collapse |= near_collapse.keys()
        often = 1 if thorough else math.inf if self.priced else SUSPECT_AFTER
        in_hours = Counter(outage for _, outage in short if outage != NO_OUTAGE and not self.priced)
        most_hours = {outage for outage, count in in_hours.items() if count > max(len(results) / 2, SUSPECT_AFTER)}
        suspects = {s: size for s, size in short.items() if self.strikes[s] >= often or s[1] in most_hours}
        suspects |= near_collapse
        suspects = {(t, o): size for (t, o), size in suspects.items() if not (self.priced and o == NO_OUTAGE)}
        # An outage's worst hour first. If that can be secured, its other hours are left for a later review.
        by_size = sorted(suspects.keys() - self.verdicts, key=lambda state: (suspects[state], state[0]))
        self._test([(t, outage) for outage, t in {outage: t for t, outage in by_size}.items()])
        unsecurable = {outage for (_, outage), cause in self.verdicts.items() if cause}
        others = (
            suspects if self.priced else [(t, o) for t, of in enumerate(self.system.outages) for o in (NO_OUTAGE, *of)]
        )
        self._test([state for state in others if state[1] in unsecurable or (thorough and state in near_collapse)])
        return before != [of.key for of in self.listed()]

    def _test(self, states: list[State]) -> None:
        """Solve each state on its own, with every unit free to give anything from zero to its maximum."""
        states = [state for state in states if state not in self.verdicts]
        trials = [(t, outage, list(self._tasks(t, outage)), not self.priced) for t, outage in states]
        self.verdicts.update(zip(states, self.pool.map(_test_state, trials, "suspect outages"), strict=True))

    def _tasks(self, t: int, outage: Outage) -> Iterator[Task]:
        hour, count = self.system.hours[t], len(self.equipment.units.names)
        limits = np.array([hour.p_min.clip(max=0), hour.p_max]) * (self.system.forced[t] != 0)
        least, most = np.pad(limits, ((0, 0), (0, count - len(hour.p_max))))
        blocks = np.c_[least, most - least]
        hour = replace(hour, block_mw=blocks, block_price=0 * blocks, product_mw=np.zeros(0))
        if outage.shunts and not self.equipment.shunts.names:  # they have become condensers, after the units
            condensers = (len(limits[0]) + j for j in outage.shunts)
            outage = replace(outage, shunts=(), more_units=(*outage.more_units, *condensers))
        for shunt_on in itertools.product((1.0, 0.0), repeat=len(self.equipment.shunts.names)):
            setting = Setting(hour, np.ones(count), np.array(shunt_on), least, most, PENALTY, holds_voltage=False)
            yield Task(self.equipment, self.form, (setting,), (() if outage == NO_OUTAGE else (outage,),))


def _test_state(trial: tuple[int, Outage, list[Task], bool]) -> Cause | None:
    t, outage, tasks, prove = trial
    results = []
    for task in tasks:
        if (answer := run_task(task)) is None or answer.hours[0].fictitious < CLEARLY:
            return None
        results.append(answer.hours[0])
    # Of the shunt settings, one that is sound before the outage tells most about the outage.
    best = min(results, key=lambda r: (np.abs([r.short_mw[0], r.short_mvar[0]]).sum() > CLEARLY, r.fictitious))
    short = (state for state in best.short_states if state.name == outage.name)
    cause = describe(tasks[0].equipment, t, best, next(short, NO_OUTAGE))
    proved = prove and all((relaxed := run_cone_task(task)) and relaxed.fictitious > CLEARLY for task in tasks)
    return replace(cause, outage=outage.name, proved=proved)


def _generous(equipment: Equipment) -> Equipment:
    """Relax the equipment for that test.

    Every reactive range includes zero, no reserve is bought, and shunts that are too many to enumerate become
    condensers.
    """
    units, shunts, own = equipment.units, equipment.shunts, equipment.constraints
    # Of the own constraints, only those stay that count flows alone and have no penalty.
    stays, no_units = np.isnan(own.penalty) & ~own.has_outputs & ~own.on.any(axis=1), own.on[:, :0]
    own = replace(own, flow=own.flow * stays[:, None], output=no_units, on=no_units, co2=no_units)
    units = replace(units, q_min=np.minimum(units.q_min, 0), q_max=np.maximum(units.q_max, 0))
    if len(shunts.names) <= ENUMERATED_SHUNTS:
        return Equipment(equipment.grid, units, shunts, equipment.links, constraints=own)
    mvar, none = (
        shunts.mvar
        * max(equipment.grid.emergency_vm[shunts.node].max(), equipment.grid.normal_vm[shunts.node].max()) ** 2,
        np.zeros(0, int),
    )
    both = Units(
        names=units.names + shunts.names,
        buses=units.buses + shunts.buses,
        node=np.r_[units.node, shunts.node],
        q_min=np.r_[units.q_min, np.minimum(mvar, 0)],
        q_max=np.r_[units.q_max, np.maximum(mvar, 0)],
        responds=np.r_[units.responds, mvar == np.inf],
        capacity=np.r_[units.capacity, 0 * mvar],
        ramps=np.r_[units.ramps, np.zeros((len(mvar), 2))],
        kind=np.r_[units.kind, np.full(len(mvar), Resource.UNIT)],
        draws=np.r_[units.draws, mvar == np.inf],
    )
    return Equipment(equipment.grid, both, Shunts((), (), none, none, none), equipment.links, constraints=own)
