"""Why an hour cannot be secured: from where its slave needs fictitious power, and from whether any commitment helps."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.results import Cause, HourResult
from scuc_lab.benders.tasks import Task, run_task
from scuc_lab.case.system import NO_OUTAGE, Outage, Plant, Shunts, System, Units
from scuc_lab.explain.bound import run_cone_task
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.parallel.workers import Pool

ENUMERATED_SHUNTS = 3  # with more, each may take any value between off and on
SUSPECT_AFTER = 3  # iterations in which a state needed fictitious power
CLEARLY = 0.01  # MW or Mvar; less could be the solver's doing
PENALTY = 1000.0


def short_states(result: HourResult) -> dict[Outage, float]:
    """The states that need fictitious power, with how much. A shortage with nothing out hides all others."""
    size = (np.abs(result.short_mw) + np.abs(result.short_mvar)).sum(axis=1)
    short = {o: float(s) for o, s in zip((NO_OUTAGE, *result.outages), size, strict=True) if s > size.max() / 100}
    return {} if not result.fictitious else {NO_OUTAGE: short[NO_OUTAGE]} if size[0] >= size.max() / 2 else short


def describe(plant: Plant, t: int, result: HourResult, outage: Outage) -> Cause:
    s, grid = (NO_OUTAGE, *result.outages).index(outage), plant.grid
    real = np.abs(result.short_mw[s]).sum() >= np.abs(result.short_mvar[s]).sum()
    short = (result.short_mw if real else result.short_mvar)[s]
    node = int(np.abs(short).argmax())
    kind = f"{'real' if real else 'reactive'} {'shortage' if short[node] > 0 else 'surplus'}"
    island = next(island for island in plant.islands(outage) if node in island.nodes)
    rating, branch = np.abs(result.duals.rating[s]).sum(axis=1), ""
    if not result.live[s, node]:
        kind = "lost load"
    elif rating.max(initial=0) > result.setting.penalty / 10:
        kind, branch = "flow limit", grid.branches.names[rating.argmax()]
    elif real and island.cut_off:
        kind = f"island {kind.split()[1]}"
    amount = float(np.abs(short[short * short[node] > 0].sum()))
    return Cause(t + 1, outage.name, kind, f"bus {grid.node_names[node]}", amount, "MW" if real else "Mvar", branch)


class Unsecurable:
    """Finds outages that no commitment can secure, so that the loop need not try them all."""

    def __init__(self, system: System, form: Formulation, pool: Pool) -> None:
        self.system, self.form, self.pool = system, replace(form, blocks=2), pool
        self.strikes: Counter[tuple[int, Outage]] = Counter()
        self.plant = _generous(system.plant)

    def after_iteration(self, results: Sequence[HourResult | None]) -> list[Cause]:
        short = {(t, o): size for t, result in enumerate(results) if result for o, size in short_states(result).items()}
        self.strikes.update(short.keys())
        suspects = sorted((state for state in short if self.strikes[state] == SUSPECT_AFTER), key=short.__getitem__)
        worst_hour = {outage: t for t, outage in suspects}
        hopeless = {cause.outage for cause in self.test([(t, outage) for outage, t in worst_hour.items()])}
        listed = [(t, o) for t, outages in enumerate(self.system.outages) for o in (NO_OUTAGE, *outages)]
        return self.test([(t, outage) for t, outage in listed if outage.name in hopeless])

    def test(self, states: list[tuple[int, Outage]]) -> list[Cause]:
        """Each state on its own, with every unit free to give anything from nothing to its limits."""
        trials = [(t, outage, list(self._tasks(t, outage))) for t, outage in states]
        return [cause for cause in self.pool.map(_test_state, trials) if cause]

    def _tasks(self, t: int, outage: Outage) -> Iterator[Task]:
        hour, count = self.system.hours[t], len(self.plant.units.names)
        most = np.r_[hour.p_max * (self.system.forced[t] != 0), np.zeros(count - len(hour.p_max))]
        hour = replace(hour, block_mw=np.c_[0 * most, most], block_price=np.zeros((count, 2)))
        for shunt_on in itertools.product((1.0, 0.0), repeat=len(self.plant.shunts.names)):
            setting = Setting(hour, np.ones(count), np.array(shunt_on), 0 * most, most, PENALTY, holds_voltage=False)
            yield Task(self.plant, self.form, (setting,), (() if outage == NO_OUTAGE else (outage,),))


def _test_state(trial: tuple[int, Outage, list[Task]]) -> Cause | None:
    t, outage, tasks = trial
    results = []
    for task in tasks:
        if (answer := run_task(task)) is None or answer.hours[0].fictitious < CLEARLY:
            return None
        results.append(answer.hours[0])
    # Of the shunt settings, one that is sound before the outage tells most about the outage.
    best = min(results, key=lambda r: (np.abs([r.short_mw[0], r.short_mvar[0]]).sum() > CLEARLY, r.fictitious))
    short = short_states(best)
    cause = describe(tasks[0].plant, t, best, outage if outage in short else NO_OUTAGE)
    proved = all((relaxed := run_cone_task(task)) and relaxed.fictitious > CLEARLY for task in tasks)
    return replace(cause, outage=outage.name, proved=proved)


def _generous(plant: Plant) -> Plant:
    """Every reactive range includes zero. Shunts too many to enumerate become condensers."""
    units, shunts = plant.units, plant.shunts
    units = replace(units, q_min=np.minimum(units.q_min, 0), q_max=np.maximum(units.q_max, 0))
    if len(shunts.names) <= ENUMERATED_SHUNTS:
        return Plant(plant.grid, units, shunts)
    mvar, none = (
        shunts.mvar * max(plant.grid.emergency_vm[shunts.node].max(), plant.grid.normal_vm[shunts.node].max()) ** 2,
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
    )
    return Plant(plant.grid, both, Shunts((), (), none, none, none))
