"""Separate stretches of days, side by side. Each begins some days early, so as to arrive in a likely state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.pools import PREPARE
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock
from scuc_lab.options import Options
from scuc_lab.parallel.workers import open_pool
from scuc_lab.simulation.rolling_day import Day, Days, solve_day
from scuc_lab.study.simulation import day_folder
from scuc_lab.study.simulation_folder import SimulationWriter
from scuc_lab.study.study import Study, is_secure


def solve_stretches(
    case: Case,
    writer: SimulationWriter,
    options: Options,
    clock: Clock,
    stretches: int,
    overlap: int,
    on_day: Callable[[int, Study], None],
) -> None:
    """Solve the stretches in parallel and save their days. The caller then checks that each can follow the last."""
    parts = np.array_split(np.arange(1, writer.facts["days"] + 1), min(stretches, writer.facts["days"]))
    owned = {_days_left(case, writer, part.tolist(), overlap): part.tolist() for part in parts}
    each = replace(options, workers=1, scheduler=None)
    with open_pool(options.workers, options.scheduler, clock, PREPARE) as pool:
        while going := [days for days, own in owned.items() if days.next <= own[-1]]:
            for position, study in pool.as_finished(_solve, [(days.next_day(), each) for days in going]):
                days = going[position]
                if not is_secure(study):
                    del owned[days]
                    continue
                if days.next in owned[days]:
                    writer.save(days.next, study := replace(study, options=options))
                    on_day(days.next, study)
                days.advance(study)


def _days_left(case: Case, writer: SimulationWriter, own: list[int], overlap: int) -> Days:
    """The days of a stretch that are still to solve. They follow its last saved day, or else begin with the overlap."""
    done = next((i for i, day in enumerate(own) if not day_folder(writer.folder, day).exists()), len(own))
    for day in reversed(own[:done]):
        if (last := writer.saved(day)) and is_secure(last):
            (days := Days(case, writer.facts["look_ahead"], day)).advance(last)
            return days
    return Days(case, writer.facts["look_ahead"], max(own[0] - overlap, 1))


def _solve(task: tuple[Day, Options]) -> Study:
    return solve_day(*task, Clock(), MemoryStore())
