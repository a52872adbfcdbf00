"""`check` and `mend`: another tool's schedule on our network, as it is or redispatched."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.api import solve_with
from scuc_lab.case.case import Case
from scuc_lab.case.system import BASE, Array, System
from scuc_lab.errors import InputError
from scuc_lab.explain.redispatch import redispatch, uncovered_load_mw
from scuc_lab.formats.case_folder import load_case
from scuc_lab.formats.schedule_file import GivenSchedule, read_schedule
from scuc_lab.pipeline import Steering
from scuc_lab.study.costs import bid_costs, changes
from scuc_lab.study.study import Study
from scuc_lab.text import dollars, hours_phrase

ROUNDING_MW = 0.06  # a file with one decimal may miss a unit's limit by so much
TIE_BREAK = 1e-3  # $ for each MW that is moved. It decides between equal costs, and is no part of any cost
# With more outages that violate a limit, an hour is insecure whatever its voltages, and tuning them takes minutes.
MOST_OUTAGES_HELPED = 20
BASE_CASE_ONLY = (
    "In {hours}, the voltages, taps, shunts and spot prices take no account of outages. That is so where more than "
    f"{MOST_OUTAGES_HELPED} outages violate a limit, or where the search for better settings was stopped."
)
CHECKED = (
    "The units are forced on or off as {source} says, and none gives less. Those that respond to outages may give "
    "more, to cover the losses. Voltages, taps, shunts, stores, DC lines and reserve are chosen to suit."
)
MENDED = "Every unit that runs in {source} is kept on. Others may start, and any output may change."


def check(case: Case | str | Path, schedule: Any, **options: Any) -> Study:
    """Find which limits another tool's schedule violates, with nothing out and after each listed outage.

    Each unit gives at least what the schedule says. Those that respond to outages may give more, to cover the losses.

    Args:
        case: A case, the path of one, or the name of a built-in case.
        schedule: The output of each unit in each hour, as a CSV file, a workbook, a result folder, a study or a table.
        **options: The options of `solve`, except `certify`. Shortfalls are always priced.

    Returns:
        A study whose `shortfalls` lists the violations, and whose `redispatch` says which units cover the losses.

    Raises:
        InputError: If the schedule cannot be read, or breaks a unit's own limits, such as a ramp or a minimum time.
    """
    case, given, on = _read(case, schedule, options.pop("day", None))
    p_mw, responds = given.p_mw, case.system.equipment.units.responds[: on.shape[1]]
    forced = _table(
        case, on=on, min_mw=np.where(on == 1, p_mw, np.nan), max_mw=np.where((on == 1) & ~responds, p_mw, np.nan)
    )
    held = _noting(case.replace(forced=forced), given, CHECKED)
    return _with_moves(_solved_in_two_steps(held, options | {"shortfalls": "price"}), given, on, is_mended=False)


def mend(case: Case | str | Path, schedule: Any, **options: Any) -> Study:
    """Find the cheapest redispatch that secures another tool's schedule.

    Every unit that runs stays on, and more units may start. Of equally cheap answers, the one that moves the fewest MW
    is taken.

    Args:
        case: A case, the path of one, or the name of a built-in case.
        schedule: The output of each unit in each hour, as a CSV file, a workbook, a result folder, a study or a table.
        **options: The options of `solve`, except `certify`.

    Returns:
        A study of the mended schedule. Its `redispatch` lists each move, with the limit that calls for it.

    Raises:
        InputError: If the schedule cannot be read, or breaks a unit's own limits, such as a ramp or a minimum time.
    """
    case, given, on = _read(case, schedule, options.pop("day", None))
    stays = np.where(on == 1, 1, case.system.forced[:, : on.shape[1]])
    kept_on = _noting(case.replace(forced=_table(case, on=stays)), given, MENDED)
    study = solve_with(kept_on, Steering(lambda system: _with_tie_breaks(system, given.p_mw)), **options)
    return _with_moves(study, given, on, is_mended=True)


def _solved_in_two_steps(case: Case, options: dict[str, Any]) -> Study:
    """Choose the settings for the base case, and then for the outages too in the hours that are nearly secure."""
    hours = frozenset(range(len(case.hours)))
    study = first = solve_with(case, Steering(base_case_hours=hours), **options)
    if first.status != "stopped" and (nearly_secure := _nearly_secure_hours(first)):
        if limit := first.options.time_limit:
            options = options | {"time_limit": max(limit - first.seconds, 1.0)}
        second = solve_with(case, Steering(base_case_hours=hours - nearly_secure), **options)
        if second.status != "stopped" or _with_penalty(second) < _with_penalty(first):
            study, hours = second, hours - nearly_secure
        study = replace(study, options=first.options, seconds=first.seconds + second.seconds)
    after_outages = study.shortfalls[(study.shortfalls.outage != BASE) & (study.shortfalls.kind != "cut off")]
    if left := {hour for hour in after_outages.hour if hour - 1 in hours}:
        study = replace(study, messages=(BASE_CASE_ONLY.format(hours=hours_phrase(left)), *study.messages))
    return study


def _with_penalty(study: Study) -> float:
    return np.inf if study.total_cost is None else study.total_cost + study.shortfall_cost


def _nearly_secure_hours(study: Study) -> frozenset[int]:
    """The hours, from 0, in which only a few outages cause violations, which other voltages or taps might remove."""
    violated = study.shortfalls[~study.shortfalls.kind.isin(("cut off", "reserve"))].groupby("hour").outage.agg(set)
    return frozenset(hour - 1 for hour, outages in violated.items() if 0 < len(outages - {BASE}) <= MOST_OUTAGES_HELPED)


def _read(case: Case | str | Path, schedule: Any, day: int | None) -> tuple[Case, GivenSchedule, Array]:
    """Read the case, the schedule and its commitment. That is NaN for a condenser that the schedule is silent about."""
    case = load_case(case) if day is None else load_case(case).with_day(day)
    given, system = read_schedule(schedule, case), case.system
    own = slice(given.p_mw.shape[1])
    least, most, forced = system.p_min[:, own], system.p_max[:, own], system.forced[:, own]
    on = np.where(np.isnan(given.on), (np.abs(given.p_mw) > ROUNDING_MW) | (forced == 1), given.on)
    on = np.where((most == 0) & (least == 0) & (np.isnan(given.on) | ~np.isnan(forced)), forced, on)
    faults = sorted(_broken_rules(system, given.p_mw, np.nan_to_num(on) == 1))
    if faults:
        raise InputError(
            *(
                f"{given.source}{f', row {given.row[t, k]}' if given.row[t, k] else ''}: in hour {t + 1}, unit "
                f"{system.equipment.units.names[k]} {cause}. Correct the schedule, or the unit's limits in the case."
                for t, k, cause in faults
            )
        )
    return case, replace(given, p_mw=given.p_mw.clip(least, most) * (on == 1)), on


def _broken_rules(system: System, p_mw: Array, on: Array) -> Iterator[tuple[int, int, str]]:
    """Each hour and unit at which the schedule breaks the unit's own limits, and how."""
    rules, own = system.rules, slice(on.shape[1])
    was_on = np.vstack([np.where(rules.initial_h[own] == 0, on[0], rules.initial_h[own] > 0), on[:-1]])
    before = np.vstack([rules.initial_mw[own], p_mw[:-1]])
    limits = (
        (np.abs(p_mw) * ~on, 0, "gives {:g} MW, although it is off"),
        (p_mw * on, system.p_max[:, own].clip(min=0), "gives {:g} MW, above its maximum of {:g}"),
        (np.where(on, system.p_min[:, own], np.nan), p_mw, "gives {1:g} MW, below its minimum of {0:g}"),
        ((p_mw - before) * (on & was_on), rules.ramp_up[own], "rises by {:g} MW, above its ramp limit of {:g}"),
        ((before - p_mw) * (on & was_on), rules.ramp_down[own], "falls by {:g} MW, above its ramp limit of {:g}"),
        (p_mw * (on & ~was_on), rules.startup_mw[own], "starts at {:g} MW, above its start-up limit of {:g}"),
        (before * (was_on & ~on), rules.shutdown_mw[own], "stops from {:g} MW, above its shut-down limit of {:g}"),
        (1.0 * (system.forced[:, own] == ~on), 0, "is not in the state that the case forces it to have"),
    )
    for value, limit, cause in limits:
        for t, k in np.argwhere(value > limit + ROUNDING_MW).tolist():
            yield t, k, cause.format(value[t, k], np.broadcast_to(limit, on.shape)[t, k])
    for k in range(on.shape[1]):
        for t, ran, hours, is_known in changes(on[:, k], rules.initial_h[k]):
            verb, kind, least = ("stops", "up", rules.min_up[k]) if ran else ("starts", "down", rules.min_down[k])
            if is_known and hours < least:
                yield t, k, f"{verb} after {hours} h, before its minimum {kind} time of {least} h is over"


def _table(case: Case, **columns: Array) -> pd.DataFrame:
    """Make the table of forced.csv from arrays of [hour, unit]."""
    t, k = np.nonzero(~np.isnan(columns["on"]))
    names = case.tables["units"].unit.to_numpy()[k]
    return pd.DataFrame({"unit": names, "hour": t + 1, **{name: values[t, k] for name, values in columns.items()}})


def _noting(case: Case, given: GivenSchedule, note: str) -> Case:
    return replace(case, notes=(note.format(source=given.source), *given.notes, *case.notes))


def _with_tie_breaks(system: System, p_mw: Array) -> System:
    """Split each bid at the unit's given output. The part below is made a trace cheaper, and the part above dearer."""
    hours, generators = [], system.equipment.units.generators[:, None]
    for hour, given in zip(system.hours, p_mw, strict=True):
        blocks, price = hour.block_mw[:, 1:], hour.block_price[:, 1:]
        below = np.pad(
            hour.accepted(np.pad(given, (0, len(blocks) - len(given))))[:, 1:] * generators, ((0, 0), (0, 1))
        )
        above = np.pad(blocks - below[:, :-1], ((0, 0), (1, 0)))
        is_below = np.cumsum(below[:, ::-1], axis=1)[:, ::-1] > 0  # the block with the output in it becomes two
        mw = np.where(generators, below + above * ~is_below, np.pad(blocks, ((0, 0), (0, 1))))
        cheaper, dearer = np.pad(price, ((0, 0), (0, 1)), "edge"), np.pad(price, ((0, 0), (1, 0)), "edge")
        price = np.where(generators, np.where(is_below, cheaper - TIE_BREAK, dearer + TIE_BREAK), cheaper)
        if (co2 := hour.block_co2) is not None:
            co2 = np.c_[co2[:, 0], np.where(is_below, np.c_[co2[:, 1:], co2[:, -1]], np.c_[co2[:, 1], co2[:, 1:]])]
        mw, price = np.c_[hour.block_mw[:, 0], mw], np.c_[hour.block_price[:, 0], price]
        hours.append(replace(hour, block_mw=mw, block_price=price, block_co2=co2))
    return replace(system, hours=tuple(hours))


def _with_moves(study: Study, given: GivenSchedule, on: Array, is_mended: bool) -> Study:
    if study.total_cost is None or not study.fictitious.empty:
        return study
    system, others = study.case.system, ((0, 0), (0, len(study.case.system.equipment.units.names) - on.shape[1]))
    as_given = bid_costs(system, np.pad(np.nan_to_num(on), others), np.pad(given.p_mw, others))[:, : on.shape[1]].sum()
    moves, more = redispatch(study, given.p_mw, is_mended), study.total_cost - as_given
    up, down = moves.change_mw.clip(lower=0).sum(), -moves.change_mw.clip(upper=0).sum()
    cost = f"As given, the units' outputs cost {dollars(as_given)}."
    if len(moves):
        cost += (
            f" {'Mended' if is_mended else 'With what the units must add'}, the schedule costs {dollars(abs(more))} "
            f"{'less' if round(more) < 0 else 'more'}. Units go up by {up:,.1f} MWh and down by {down:z,.1f} MWh, as "
            "redispatch.csv lists."
        )
    else:
        cost += " No unit's output has to change."
    advice = [] if is_mended else _advice(study, given)
    return replace(study, redispatch=moves, messages=(*advice, cost, *study.messages))


def _advice(study: Study, given: GivenSchedule) -> Iterator[str]:
    """Say where a checked schedule does not cover the load, and how to go on if it is not secure."""
    if (uncovered := uncovered_load_mw(study, given.p_mw)).any():
        yield (
            f"In {hours_phrase(np.flatnonzero(uncovered) + 1)}, the schedule does not cover the load. Besides the "
            f"losses, the units must give as much as {uncovered.max():,.1f} MW more, and this result includes that."
        )
    if study.status == "short":
        yield "To find the cheapest redispatch that secures this schedule, add --mend, or call sl.mend."
