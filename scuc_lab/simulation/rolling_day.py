"""One day of a simulation: solved with its look-ahead, kept without it, and handed on to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.api import settled
from scuc_lab.audit import audit_over_time
from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.results import Iteration, Run
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import Array
from scuc_lab.case.window import (
    InitialState,
    final_levels,
    fullest_level,
    level_allowed,
    level_needed,
    level_to_reach,
    window,
)
from scuc_lab.clock import Clock, Stopped
from scuc_lab.options import Options
from scuc_lab.pipeline import solver_for
from scuc_lab.simulation.horizon import part_of
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study
from scuc_lab.text import counted

INTERRUPTED = "The simulation was interrupted."
TARGET_LOWERED = (
    "The stores could not reach this day's share of their final energy. So this day requires only enough energy to "
    "reach the final levels on later days."
)


@dataclass(frozen=True, eq=False)
class Day:
    """A case of a day and its look-ahead."""

    case: Case
    hours: int  # of the day itself
    needed_mwh: Array  # by store: the least at the end from which the long case's final level can still be reached


class Days:
    """Steps through the days of a long case from day `first`. If that is not day 1, the units begin free."""

    def __init__(self, case: Case, look_ahead: int, first: int = 1) -> None:
        self.case, self.look_ahead, self.next, self.state = case, look_ahead, first, InitialState.of(case)
        self.first_levels = self.state.stored_mwh
        if first > 1:
            levels = level_to_reach(case, self.first_levels, case.days[first - 1][0] - 1)
            self.state = replace(self.state.forgotten(), stored_mwh=levels)

    def next_day(self) -> Day:
        case, own = self.case, self.case.days[self.next - 1]
        hours = case.hours[own[0] - 1 : own[-1] + self.look_ahead]
        least, most = final_levels(case, self.first_levels)
        needed, fullest = level_needed(case, least, hours[-1]), fullest_level(case, self.state.stored_mwh, hours)
        target = np.maximum(np.minimum(level_to_reach(case, self.first_levels, hours[-1]), fullest), needed)
        most = np.maximum(level_allowed(case, most, hours[-1]), target)
        name = f"{case.name}, day {self.next}"
        return Day(window(case, hours, self.state, target, most, name=name), len(own), needed)

    def reusable(self, study: Study) -> Study | None:
        """Adapt a saved study of the next day to the state that the last day left. None if it cannot follow that."""
        if self.next == 1:
            return study
        if self.next == len(self.case.days):
            return continued_from(study, self.state, *final_levels(self.case, self.first_levels))
        return continued_from(study, self.state, study.case.system.storage.final_mwh)

    def advance(self, study: Study) -> None:
        began = InitialState.of(study.case).stored_mwh
        self.first_levels = np.where(np.isnan(self.first_levels), began, self.first_levels)
        self.state, self.next = state_after(study), self.next + 1


def state_after(study: Study) -> InitialState:
    ending = study.by_unit("on"), study.by_unit("p_mw"), study.by_store("energy_mwh")[-1]
    return InitialState.of(study.case).after(*ending)


def continued_from(
    study: Study, state: InitialState, least_mwh: Array, most_mwh: Array | float = np.inf
) -> Study | None:
    """The study as it would follow `state`, or None if it cannot.

    That is the study itself if it begins in this state. Otherwise it is the same schedule from this state, provided
    that no rule is broken and no cost changes. Its stores must end between `least_mwh` and `most_mwh`.
    """
    final = study.by_store("energy_mwh")[-1]
    ends_within = ((least_mwh <= final + 1e-6) & (final - 1e-6 <= most_mwh)).all()
    if ends_within and state.agrees_with(InitialState.of(study.case)):
        return study
    study = replace(study, case=window(study.case, study.case.hours, state, least_mwh, most_mwh))
    return study if audit_over_time(study).passed else None


def solve_day(
    day: Day, options: Options, clock: Clock, store: MemoryStore, report: Callable[[Iteration], None] | None = None
) -> Study:
    """Solve a day with its look-ahead. Raises Stopped after Ctrl-C, since the next day cannot build on half a solve.

    A store's target level is our choice and not the case's. If it makes the day infeasible, it is lowered.
    """
    study, storage = _solve(day, options, clock, store, report), day.case.system.storage
    if study.status != "infeasible" or not (storage.final_mwh > day.needed_mwh + 1e-6).any():
        return study
    eased = window(day.case, day.case.hours, InitialState.of(day.case), day.needed_mwh, storage.final_max_mwh)
    again = _solve(replace(day, case=eased), options, clock, store, report)
    return replace(again, messages=(TARGET_LOWERED, *again.messages), seconds=study.seconds + again.seconds)


def _solve(
    day: Day, options: Options, clock: Clock, store: MemoryStore, report: Callable[[Iteration], None] | None
) -> Study:
    clock.restart(options.time_limit)
    system = as_modelled(day.case, options.network)
    with solver_for(day.case, system, options, clock, store) as solver:
        whole = solver.run_to_a_schedule(system, report or (lambda _: None))
        if clock.interrupted:
            raise Stopped(INTERRUPTED)
        if whole.schedule is None or whole.schedule.fictitious or whole.status == "infeasible":
            study = solver.study(day.case, whole)  # the cause may lie in the look-ahead
        else:
            case = _without_look_ahead(day, whole)
            found = part_of(whole, 0, as_modelled(case, options.network))
            if ahead := len(day.case.hours) - day.hours:
                found.messages.append(f"The costs of the iterations include {counted(ahead, 'hour')} of look-ahead.")
            found.bound = None if ahead else whole.bound
            study = solver.study(case, found, look_ahead=typed("look_ahead", _look_ahead(day, whole)))
        if solver.memory:
            solver.memory.keep_only(system.hours[day.hours :])
    return replace(settled(study), seconds=clock.seconds)


def _without_look_ahead(day: Day, run: Run) -> Case:
    """The case of the day alone. Each store must end it with the energy that the look-ahead planned for."""
    assert run.schedule is not None
    state, plan = InitialState.of(day.case), run.schedule.commitment.plan
    energy = plan.energy_mwh if plan else np.zeros((day.hours, 0))
    state = replace(state, stored_mwh=np.where(np.isnan(state.stored_mwh), energy[-1], state.stored_mwh))
    final = energy[day.hours - 1].clip(0, day.case.system.storage.energy_mwh)
    return window(day.case, day.case.hours[: day.hours], state, final)


def _look_ahead(day: Day, run: Run) -> list[tuple[int, str, float, float]]:
    assert run.schedule is not None
    on, hours = run.schedule.commitment.on, run.schedule.hours
    return [
        (t + 1, name, on[t, k], hours[t].p_mw[k] * on[t, k] + 0.0)
        for t in range(day.hours, len(hours))
        for k, name in enumerate(day.case.tables["units"].unit)
    ]
