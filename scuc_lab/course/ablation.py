"""The fast method with one of its devices taken away at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, replace

import pandas as pd

from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.memory import Memory
from scuc_lab.benders.pools import pool_for
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError, suggestion
from scuc_lab.pipeline import Solver

CHANGES = tuple(field.name for field in fields(Devices))
REMOVED = "settled_hours", "shared_cuts"  # the method no longer has these, so taking one away changes nothing
COLUMNS = ["status", "total_cost", "iterations", "master_seconds", "slave_seconds", "shortfall_cost"]


def what_each_change_buys(
    case: Case, time_limit: float = 120, workers: int = 1, without: Iterable[str] = CHANGES
) -> pd.DataFrame:
    """Solve a case with all the fast method's devices, and then `without` each in turn. Returns a row for each solve.

    The seconds are those of the iterations alone. A solve that has to build its models is run twice, and timed once.
    """
    system, options, rows = case.system, case.settings.options(workers=workers), {}
    variants = {"all changes": Devices()}
    for name in without:
        if name not in (*CHANGES, *REMOVED):
            raise InputError(f"The fast method has no device '{name}'.{suggestion(name, CHANGES)}")
        variants[f"without {name.replace('_', ' ')}"] = replace(Devices(), **{name: False} if name in CHANGES else {})
    for name, devices in variants.items():
        for _ in range(2 if name in ("all changes", "without screening") else 1):
            with pool_for(system, options, Clock(time_limit)) as pool:
                run = Solver(options, pool, Memory(), devices).run(system)
        seconds = [sum(getattr(row, f"{part}_seconds") for row in run.iterations) for part in ("master", "slave")]
        cost, penalties = (run.schedule.total_cost, run.schedule.penalty_cost) if run.schedule else (None, None)
        rows[name] = run.status, cost, len(run.iterations), *seconds, penalties
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).round(1)
