"""Cutting a run down to some of its hours, and joining the runs of single hours into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from scuc_lab.benders.reserve import master_penalty
from scuc_lab.benders.results import Commitment, Run, Schedule
from scuc_lab.case.system import Array, System
from scuc_lab.resources.base import Plan


def commitment_cost(system: System, on: Array) -> float:
    """The cost of the running units' first bid blocks, with their no-load, start-up and shut-down costs."""
    rules, cost = system.rules, 0.0
    was_on, hours_off = np.where(rules.initial_h == 0, on[0] > 0.5, rules.initial_h > 0), (-rules.initial_h).clip(min=0)
    for hour, running in zip(system.hours, on > 0.5, strict=True):
        cost += running @ (hour.block_price[:, 0] * hour.p_min + rules.no_load_cost)
        cost += (was_on & ~running) @ rules.shutdown_cost
        cost += sum(rules.start_cost(k, hours_off[k]) for k in np.flatnonzero(running & ~was_on).tolist())
        was_on, hours_off = running, (hours_off + 1) * ~running
    return float(cost)


def part_of(run: Run, first: int, system: System) -> Run:
    """Cut a run down to the hours of `system`, which begin at position `first`. It keeps all its iterations."""
    hours = slice(first, first + len(system.hours))
    causes = [replace(cause, hour=cause.hour - first) for cause in run.causes if first < cause.hour <= hours.stop]
    part = Run(run.status, None, run.iterations, list(run.messages), causes, gap=run.gap)
    if (whole := run.schedule) is not None:
        plan, value = whole.commitment.plan, whole.energy_value
        plan = plan and Plan(*(getattr(plan, field.name)[hours] for field in fields(Plan)))
        commitment = Commitment(whole.commitment.on[hours], whole.commitment.shunt_on[hours], plan)
        part.schedule = _costed(system, commitment, whole.hours[hours], None if value is None else value[hours])
    return part


def join_hours(runs: Sequence[Run], system: System) -> Run:
    """Join the runs of single hours, each with a schedule, into one. It keeps the last iteration of each hour."""
    return Run(
        "solved" if all(run.status == "solved" for run in runs) else "stopped",
        _joined_schedule([run.schedule for run in runs if run.schedule], system),
        [replace(run.iterations[-1], iteration=t) for t, run in enumerate(runs, 1)],
        [f"Hour {t}: {message}" for t, run in enumerate(runs, 1) for message in run.messages],
        [replace(cause, hour=t) for t, run in enumerate(runs, 1) for cause in run.causes],
        gap=max((run.gap for run in runs if run.gap is not None), default=None),
    )


def _joined_schedule(schedules: Sequence[Schedule], system: System) -> Schedule:
    def stacked(name: str, of: Sequence[object]) -> Array:
        return np.vstack([getattr(each, name) for each in of])

    commitments = [schedule.commitment for schedule in schedules]
    plans = [commitment.plan for commitment in commitments]
    plan = plans[0] and Plan(*(stacked(field.name, plans) for field in fields(Plan)))
    commitment = Commitment(stacked("on", commitments), stacked("shunt_on", commitments), plan)
    value = None if any(each.energy_value is None for each in schedules) else stacked("energy_value", schedules)
    return _costed(system, commitment, [schedule.hours[0] for schedule in schedules], value)


def _costed(system: System, commitment: Commitment, hours: Sequence, energy_value: Array | None) -> Schedule:
    reserve = master_penalty(system, commitment, hours)
    return Schedule(commitment, commitment_cost(system, commitment.on), hours, reserve, energy_value)
