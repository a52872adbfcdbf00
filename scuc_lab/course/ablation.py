"""The fast method with one of its changes taken away at a time."""

from __future__ import annotations

from dataclasses import fields

import pandas as pd

from scuc_lab.benders.fast.method import Changes, FastMethod
from scuc_lab.benders.fast.reuse import Reuse
from scuc_lab.benders.loop import Loop, formulation
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock
from scuc_lab.explain.causes import Unsecurable
from scuc_lab.parallel.workers import Pool


def what_each_change_buys(case: Case, time_limit: float = 120) -> pd.DataFrame:
    """In one process, and each after a solve that built the models. So only the iterations are timed."""
    system, options, rows = case.system, case.settings.options(), {}
    form = formulation(system, options)
    variants = {f"without {field.name.replace('_', ' ')}": Changes(**{field.name: False}) for field in fields(Changes)}
    for name, changes in {"all changes": Changes(), **variants}.items():
        for _ in range(2 if name in ("all changes", "without screening") else 1):  # these build new models
            clock = Clock(time_limit)
            method = FastMethod(system, form, Pool(clock), Reuse(), options.epsilon, changes)
            run = Loop(system, method, options, clock, lambda _: None, Unsecurable(system, form, Pool(clock))).run()
        seconds = [sum(getattr(row, f"{part}_seconds") for row in run.iterations) for part in ("master", "slave")]
        rows[name] = run.status, run.schedule and run.schedule.total_cost, len(run.iterations), *seconds
    columns = ["status", "total_cost", "iterations", "master_seconds", "slave_seconds"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(1)
