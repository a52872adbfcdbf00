"""Which of an hour's outages go into its slave. The others are only screened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from scuc_lab.benders.fast.relaxed_start import running_cost
from scuc_lab.benders.results import HourResult
from scuc_lab.benders.tasks import Answer, Outages, Task, run_task
from scuc_lab.case.system import Outage, Plant
from scuc_lab.parallel.clock import checkpoint

SIZES = (0, 2, 4, 7, 11, 16, 24, 36, 54)  # lists are filled up to one of these, so few models are built
ADDED_AT_ONCE = 3
BINDING_PRICE = 1e-4
NEAR = 2  # changes of a unit or an outage
STALLED = 2e-4  # of an hour's cost


@dataclass(frozen=True, eq=False)
class Secured:
    answer: Answer
    watched: tuple[Outages, ...]  # by hour: what its next slave should hold


def binding_outages(result: HourResult) -> list[Outage]:
    """Those without which the slave would have the same solution and prices are left out."""
    price = np.abs(result.duals.mw).max(axis=1) + np.abs(result.duals.mvar).max(axis=1)
    return [outage for outage, of_state in zip(result.outages, price[1:], strict=True) if of_state > BINDING_PRICE]


def watching(task: Task, listed: Sequence[Sequence[Outage]], watched: Sequence[Sequence[Outage]]) -> Task:
    """With each hour's `listed` outages divided. The first of them fill up the `watched`."""
    modelled = tuple(_filled(task.plant, *of_hour) for of_hour in zip(listed, watched, strict=True))
    screened = tuple(tuple(o for o in every if o not in some) for every, some in zip(listed, modelled, strict=True))
    return replace(task, modelled=modelled, screened=screened)


def started_from(task: Task, last: Answer | None) -> Task:
    """Warm, if `last` is nearly the same. From further off, Ipopt takes more iterations than from a flat start."""
    if last is None or any(hour.fictitious for hour in last.hours):
        return replace(task, near=None)
    before = replace(task, settings=tuple(h.setting for h in last.hours), modelled=tuple(h.outages for h in last.hours))
    if before.shape != task.shape:
        return replace(task, near=None)
    units = sum(np.abs(old.on - new.on).sum() for old, new in zip(before.settings, task.settings, strict=True))
    outages = sum(old != new for old, new in zip(chain(*before.modelled), chain(*task.modelled), strict=True))
    return replace(task, near=last.point if outages + (0 if task.relaxed else units) <= NEAR else None)


def run_until_secure(task: Task) -> Secured | None:
    """Solve, screen, add what is violated, and repeat. None if Ipopt fails.

    A slave that lacks outages gives a valid cut too. So one that needs fictitious power is not repeated.
    """
    dropped: list[set[Outage]] = [set() for _ in task.settings]
    cost = -np.inf
    while (answer := run_task(task)) is not None:
        if not any(answer.violated):
            return Secured(answer, task.modelled)
        by_hour = list(zip(answer.hours, answer.violated, task.screened, dropped, strict=True))
        listed = [list(dict.fromkeys((*violated, *screened, *h.outages))) for h, violated, screened, _ in by_hour]
        task = watching(task, listed, [_revised(task.plant, h, violated, out) for h, violated, _, out in by_hour])
        before, cost = cost, sum(hour.cost + running_cost(hour) for hour in answer.hours)
        # Screening holds voltages and a relaxed hour does not, so it might never pass.
        stalled = task.relaxed and cost - before <= STALLED * abs(cost)
        if stalled or any(hour.fictitious for hour in answer.hours):
            return Secured(answer, task.modelled)
        checkpoint()
        task = started_from(task, answer)
    return None


def _filled(plant: Plant, listed: Sequence[Outage], watched: Sequence[Outage]) -> Outages:
    """An outage that makes an island is always in, since it nearly always binds."""
    splitting = sorted(filter(plant.splits, listed), key=lambda outage: outage.branches)
    kept = [outage for outage in watched if outage in listed and outage not in splitting]
    others = [outage for outage in listed if outage not in kept and outage not in splitting]
    size = next((size for size in SIZES if size >= len(kept)), len(kept))
    return (*splitting, *kept, *others[: size - len(kept)])


def _revised(plant: Plant, result: HourResult, violated: list[Outage], dropped: set[Outage]) -> list[Outage]:
    """What screening caught takes the place of what did not bind. Nothing is dropped twice."""
    binding, new = binding_outages(result), violated[:ADDED_AT_ONCE]
    kept = [outage for outage in result.outages if not plant.splits(outage)]
    for place, outage in reversed(list(enumerate(kept))):
        if new and outage not in binding and outage not in dropped:
            dropped.add(outage)
            kept[place] = new.pop(0)
    return kept + new
