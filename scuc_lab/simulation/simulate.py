"""`simulate`: the days of a long case in turn, each saved as it ends."""

from __future__ import annotations

import gc
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from scuc_lab.api import case_and_options
from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.results import Iteration
from scuc_lab.case.alternatives import ACTUALS
from scuc_lab.case.case import LEFT_OUT, Case
from scuc_lab.case.constraint_tables import shared_by_days
from scuc_lab.case.limits import MAX_HOURS_SOLVED
from scuc_lab.case.window import InitialState
from scuc_lab.clock import Clock, Stopped
from scuc_lab.digest import digest
from scuc_lab.errors import InputError
from scuc_lab.market.two_settlements import two_settlements
from scuc_lab.options import LOOK_AHEAD_HOURS, Options
from scuc_lab.resources import RESOURCES
from scuc_lab.simulation.day_progress import DayDone, DayProgress
from scuc_lab.simulation.joined_audit import audit_across_midnights
from scuc_lab.simulation.real_time import dispatch_day, real_time_options, refuse_what_has_no_real_time
from scuc_lab.simulation.rolling_day import INTERRUPTED, Days, continued_from, solve_day, state_after
from scuc_lab.simulation.stretches import solve_stretches
from scuc_lab.study.simulation import REAL_TIME, Simulation, day_folder
from scuc_lab.study.simulation_folder import SimulationWriter, locked_folder
from scuc_lab.study.study import Study, is_secure
from scuc_lab.text import counted

WORTH_COLLECTING_SECONDS = 2  # a quicker day leaves little garbage, and collecting it takes a tenth of a second
GO_ON = "Run the same command again to go on from the last finished day."
ONLY_FORECAST = "Each day is committed to its forecast. A simulation does not use the case's scenarios."


def simulate(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    days: int | None = None,
    look_ahead: int = LOOK_AHEAD_HOURS,
    real_time: bool = True,
    stretches: int = 1,
    overlap: int = 1,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    on_day: Callable[[DayDone], None] | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
    on_activity: Callable[[str], None] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Simulation:
    """Solve a long case day by day. Each day begins in the state in which the day before it ended.

    Each day is saved as it ends, and the same call later goes on from the last whole day. After Ctrl-C, or a day
    without a secure schedule, the days so far are returned.

    Args:
        case: A case, the path of one, or the name of a built-in case.
        out: The folder to write. Without one, a temporary folder is used, which lasts as long as the result does.
        days: How many days to solve, from the first. The default is all of them.
        look_ahead: How many further hours are solved with each day, and then dropped.
        real_time: Whether to dispatch each hour again with the actual load and availability, if the case has them.
        stretches: Into how many runs of consecutive days the case is cut, to solve them in parallel.
        overlap: How many days early each stretch begins, so that it reaches its first day in a likely state.
        contingencies: The outages to survive, as for `solve`.
        without: Outages to leave out of that list.
        on_day: A function to call after each day is solved. Its argument has the `day`, the number of `days`, the
            day's `study`, and an estimate of the `seconds_left`.
        on_iteration: A function to call with each day-ahead iteration as it ends.
        on_activity: A function to call about once a second, with a few words on what is being done.
        progress: Whether to show a progress bar. By default, one is shown in a terminal or a notebook.
        **options: The options of `solve` that say how to solve, such as `network` and `epsilon`. A `time_limit` is
            for each solve.

    Returns:
        The simulation, which reads its tables and its days from the folder.

    Raises:
        InputError: If the case or an option cannot be used, or if `out` holds anything but the same simulation.
    """
    case, chosen = case_and_options(case, contingencies, without, options)
    case = shared_by_days(case)
    _check("The look-ahead", look_ahead, 0, MAX_HOURS_SOLVED - max(24, *map(len, case.days)))
    _check("The number of days", days := len(case.days) if days is None else days, 1, len(case.days))
    _check("The number of stretches", stretches, 1, 366)
    _check("The overlap", overlap, 0, 366)
    if chosen.certify and look_ahead:
        raise InputError("A bound would hold only for a day and its look-ahead together. Certify with --look-ahead 0.")
    if real_time := real_time and case.has_actuals:
        refuse_what_has_no_real_time(case)
    if refusals := [why for each in RESOURCES if (why := each.refusal_in_simulation(case.system, real_time))]:
        raise InputError(*refusals)

    scratch = None if out else tempfile.TemporaryDirectory(prefix="scuc-lab-")
    folder = Path(scratch.name) / "simulation" if scratch else Path(out or "").expanduser()
    facts = {"case": case.name, "case_key": _key(case), "days": int(days), "look_ahead": int(look_ahead)}
    facts |= {"options": asdict(chosen)}
    with locked_folder(folder, case, facts), DayProgress(case.name, days, real_time, progress, on_day) as shown:
        run = _Run(
            case,
            chosen,
            SimulationWriter(folder, facts),
            Clock(on_note=on_activity or shown.activity),
            shown,
            on_iteration,
        )
        if real_time:
            run.real = SimulationWriter(
                folder / REAL_TIME, facts | {"real_time": True, "options": asdict(real_time_options(chosen))}
            )
        elif (folder / REAL_TIME).is_dir():
            SimulationWriter(folder / REAL_TIME, facts | {"real_time": True})  # its days stay, for a later run
        run.all_days(stretches, overlap)
    return Simulation(folder, scratch)


def _check(what: str, number: object, least: int, most: int) -> None:
    if isinstance(number, bool) or not (isinstance(number, Integral) and least <= int(number) <= most):
        raise InputError(f"{what} is {number}. Give a whole number from {least} to {most}.")


def _key(case: Case) -> str:
    """A hash of all the data that decide the days, a day ahead or in real time."""
    tables = [*(case.tables[name] for name in ACTUALS), case.tables["units"][["quick_start", "fuel"]]]
    hashes = [pd.util.hash_pandas_object(table.astype(str)).sum() for table in tables]
    clock_changes = (*(case.settings.clocks_forward or ()), *(-hour for hour in case.settings.clocks_back or ()))
    return digest(case.key, case.settings.start, *hashes, *clock_changes)


class _Run:
    def __init__(
        self,
        case: Case,
        options: Options,
        writer: SimulationWriter,
        clock: Clock,
        shown: DayProgress,
        on_iteration: Callable[[Iteration], None] | None,
    ) -> None:
        self.case, self.options, self.writer, self.clock, self.shown = case, options, writer, clock, shown
        self.days, self.on_iteration, self.messages = Days(case, writer.facts["look_ahead"]), on_iteration, list[str]()
        self.real: SimulationWriter | None = None
        self.real_state: InitialState | None = None
        self.memories = MemoryStore(), MemoryStore()  # a day ahead, and in real time
        self.solved_again = 0

    def all_days(self, stretches: int, overlap: int) -> None:
        try:
            with self.clock.catching_interrupts():
                if stretches > 1:
                    solve_stretches(
                        self.case, self.writer, self.options, self.clock, stretches, overlap, self.shown.solved
                    )
                while self.days.next <= self.writer.facts["days"]:
                    if self.clock.interrupted:
                        raise Stopped(INTERRUPTED)
                    self._next_day()
        except Stopped as reason:
            self.messages.append(f"{INTERRUPTED} {GO_ON}" if self.clock.interrupted else str(reason))
        if stretches > 1:
            self.messages.append(
                f"The days were solved in {stretches} stretches that overlap by {counted(overlap, 'day')}. To join "
                f"them, {self.solved_again} had to be solved again."
            )
        self.messages += [note for note in self.case.notes if note.startswith(LEFT_OUT)]
        if len(self.case.scenarios):
            self.messages.append(ONLY_FORECAST)
        if self.real:
            self.real.close(audit_across_midnights(Simulation(self.real.folder), self.case), [])
        so_far = Simulation(self.writer.folder)
        more = {"forecast_error_cost": so_far.forecast_error_cost} if self.real else {}
        self.writer.close(audit_across_midnights(so_far, self.case), self.messages, **more)

    def _next_day(self) -> None:
        day, started = self.days.next, time.perf_counter()
        study = self._day_ahead(day)
        self.writer.append_day(day, study)
        _must_be_secure(f"Day {day}", study)
        self.days.advance(study)
        if self.real:
            happened = self._real_time(self.real, day, study)
            self.real.append_day(day, happened, two_settlements(study, happened) if is_secure(happened) else None)
            _must_be_secure(f"In real time, day {day}", happened)
            self.real_state = state_after(happened)
        if time.perf_counter() - started > WORTH_COLLECTING_SECONDS:
            gc.collect()  # a master refers to itself, and Python would let many days' pile up

    def _day_ahead(self, day: int) -> Study:
        saved = self.writer.saved(day)
        if saved and is_secure(saved) and (study := self.days.reusable(saved)):
            if study is not saved:
                self.writer.save(day, study)
            self.shown.mark_done(day)
            return study
        self.solved_again += saved is not None
        study = solve_day(self.days.next_day(), self.options, self.clock, self.memories[0], self.on_iteration)
        shutil.rmtree(day_folder(self.writer.folder / REAL_TIME, day), ignore_errors=True)
        self.writer.save(day, study)
        self.shown.solved(day, study)
        return study

    def _real_time(self, writer: SimulationWriter, day: int, day_ahead: Study) -> Study:
        state, saved = self.real_state or InitialState.of(day_ahead.case), writer.saved(day)
        if saved and is_secure(saved) and continued_from(saved, state, 0 * state.stored_mwh) is saved:
            self.shown.mark_done(day, real_time=True)
            return saved
        writer.save(day, study := dispatch_day(day_ahead, state, self.options, self.clock, self.memories[1]))
        self.shown.solved(day, study)
        return study


def _must_be_secure(which: str, study: Study) -> None:
    if not is_secure(study):
        why = " ".join(message for message in study.messages if message not in study.case.notes)
        raise Stopped(f"{which} has no secure schedule, so no later day can begin. In its own hours: {why}")
