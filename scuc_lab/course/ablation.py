"""The fast method with one of its changes taken away at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields

import pandas as pd

from scuc_lab.benders.fast.memory import Memory
from scuc_lab.benders.fast.method import Changes, FastMethod
from scuc_lab.benders.loop import Loop
from scuc_lab.benders.policies import ForbidShortfalls, PriceShortfalls
from scuc_lab.benders.pools import pool_for
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock
from scuc_lab.explain.causes import Unsecurable
from scuc_lab.scopf.formulation import formulation

CHANGES = tuple(field.name for field in fields(Changes))


def what_each_change_buys(
    case: Case, time_limit: float = 120, workers: int = 1, without: Iterable[str] = CHANGES
) -> pd.DataFrame:
    """Each after a solve that built the models, so that only the iterations are timed."""
    system, options, rows = case.system, case.settings.options(workers=workers), {}
    form = formulation(system, options)
    variants = {f"without {name.replace('_', ' ')}": Changes(**{name: False}) for name in without}
    for name, changes in {"all changes": Changes(), **variants}.items():
        for _ in range(2 if name in ("all changes", "without screening") else 1):  # these build new models
            with pool_for(system, options, clock := Clock(time_limit)) as pool:
                method = FastMethod(system, form, pool, Memory(), options.epsilon, changes)
                unsecurable = Unsecurable(system, form, pool)
                policy = (
                    PriceShortfalls(system, unsecurable) if form.prices else ForbidShortfalls(system, unsecurable, True)
                )
                run = Loop(system, method, policy, options, clock, lambda _: None).run()
        seconds = [sum(getattr(row, f"{part}_seconds") for row in run.iterations) for part in ("master", "slave")]
        rows[name] = run.status, run.schedule and run.schedule.total_cost, len(run.iterations), *seconds
    columns = ["status", "total_cost", "iterations", "master_seconds", "slave_seconds"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(1)
