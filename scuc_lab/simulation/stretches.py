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
from scuc_lab.study.simulation_folder import Ledger
from scuc_lab.study.study import Study, is_secure


def solve_stretches(
    case: Case,
    ledger: Ledger,
    options: Options,
    clock: Clock,
    stretches: int,
    overlap: int,
    on_day: Callable[[int, Study], None],
) -> None:
    """It only saves days. Whether a stretch can follow the one before is for the run that then joins them."""
    parts = np.array_split(np.arange(1, ledger.facts["days"] + 1), min(stretches, ledger.facts["days"]))
    owned = {_begun(case, ledger, part.tolist(), overlap): part.tolist() for part in parts}
    each = replace(options, workers=1, scheduler=None)
    with open_pool(options.workers, options.scheduler, clock, PREPARE) as pool:
        while going := [days for days, own in owned.items() if days.next <= own[-1]]:
            for position, study in pool.as_finished(_solve, [(days.next_day(), each) for days in going]):
                days = going[position]
                if not is_secure(study):
                    del owned[days]
                    continue
                if days.next in owned[days]:
                    ledger.save(days.next, study := replace(study, options=options))
                    on_day(days.next, study)
                days.advance(study)


def _begun(case: Case, ledger: Ledger, own: list[int], overlap: int) -> Days:
    """After those of its days that are saved already."""
    done = next((i for i, day in enumerate(own) if not day_folder(ledger.folder, day).exists()), len(own))
    for day in reversed(own[:done]):
        if (last := ledger.saved(day)) and is_secure(last):
            (days := Days(case, ledger.facts["look_ahead"], day)).advance(last)
            return days
    return Days(case, ledger.facts["look_ahead"], max(own[0] - overlap, 1))


def _solve(task: tuple[Day, Options]) -> Study:
    return solve_day(*task, Clock(), MemoryStore())
