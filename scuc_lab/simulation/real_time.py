"""A day as it really happened: the day-ahead commitment holds, and each hour is dispatched again in its turn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.api import settled
from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.results import Run
from scuc_lab.case.alternatives import actual_tables
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import NO_OUTAGE, Array
from scuc_lab.case.window import InitialState, window
from scuc_lab.clock import Clock, Stopped
from scuc_lab.errors import InputError
from scuc_lab.options import Options
from scuc_lab.pipeline import solver_for
from scuc_lab.resources.products import quick_to_start
from scuc_lab.simulation.horizon import join_hours
from scuc_lab.simulation.real_time_hour import DayAhead, RealTime
from scuc_lab.simulation.rolling_day import INTERRUPTED
from scuc_lab.study.study import Study

HOUR_BY_HOUR = "Each hour was dispatched on its own, in real time. iterations.csv has the last iteration of each hour."


def refuse_what_has_no_real_time(case: Case) -> None:
    if any(hour.forced_mw is not None for hour in case.system.hours):
        raise InputError(
            "forced.csv holds units to an output, so they cannot follow what really happens. "
            "Take out its min_mw and max_mw, or simulate with --no-real-time."
        )


def real_time_options(options: Options) -> Options:
    """The options of a real-time hour. Shortfalls are priced, since every hour must have a dispatch."""
    return replace(options, method="fast", shortfalls="price", certify=False, extended_prices=False)


def as_it_happened(forecast: Case, hours: range, state: InitialState) -> Case:
    """The case of these hours with their actuals. The reserve of (10) is released, but products are still bought."""
    part = window(forecast, hours, state, 0 * state.stored_mwh)
    tables = actual_tables(part.tables)
    tables |= {"load": tables["load"].assign(reserve_mw=None), "reserves": None, "reactive_reserve": False}
    return part.replace(**tables, shortfalls="price", name=f"{forecast.name}, in real time")


def dispatch_day(day_ahead: Study, state: InitialState, options: Options, clock: Clock, store: MemoryStore) -> Study:
    """Dispatch a day hour by hour, each with the whole time limit. Raises Stopped after Ctrl-C."""
    case = as_it_happened(day_ahead.case, day_ahead.case.hours, state)
    options, seconds = real_time_options(options), 0.0
    system, runs = as_modelled(case, options.network), list[Run]()
    hours = RealTime(system, _plan(day_ahead), quick_to_start(case.system, case.tables["units"]))
    with solver_for(case, system, options, clock, store) as solver:
        for t in range(len(system.hours)):
            clock.restart(options.time_limit, f"real time, hour {t + 1}: ")
            run = solver.run_to_a_schedule(hours.hour(t))
            if not clock.interrupted and _sheds_load(run):
                seconds += clock.restart(options.time_limit, clock.heading)
                run = solver.run_to_a_schedule(hours.hour(t, emergency=True))
            if clock.interrupted:
                raise Stopped(INTERRUPTED)
            seconds += clock.seconds
            if run.schedule is None:
                return solver.study(case, Run(run.status, messages=[f"Hour {t + 1} found no dispatch.", *run.messages]))
            runs.append(run)
            hours.advance(run.schedule)
        clock.restart(None, "real time: ")
        found = join_hours(runs, system)
        found.messages.append(HOUR_BY_HOUR)
        study = solver.study(case, found, is_real_time=True)
        if solver.memory:
            solver.memory.keep_only(())
    return replace(settled(study), seconds=seconds + clock.seconds)


def _sheds_load(run: Run) -> bool:
    """Whether an hour sheds load or has a surplus with nothing out, or has no dispatch at all."""
    missed = run.schedule.hours[0].shortfalls if run.schedule else None
    return missed is None or any(each.outage == NO_OUTAGE and each.kind in ("load", "surplus") for each in missed)


def _plan(study: Study) -> DayAhead:
    system, count = as_modelled(study.case, study.options.network), len(study.case.tables["units"])

    def with_look_ahead(column: str) -> Array:
        own, later = study.by_unit(column), study.look_ahead[column].to_numpy(float).reshape(-1, count)
        return np.vstack([own, np.c_[later, np.tile(own[-1, count:], (len(later), 1))]])

    lmp = np.nan_to_num(study.by_node("lmp"))[:, system.equipment.units.node]
    return DayAhead(system, with_look_ahead("on") == 1, with_look_ahead("p_mw"), lmp, study.by_store("energy_mwh"))
