"""Questions that take more solves: what a unit or an outage is worth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.api import solve
from scuc_lab.case.case import Case
from scuc_lab.errors import InputError
from scuc_lab.explain.reasons import NOT_TRIED, Reasons
from scuc_lab.study.study import Study
from scuc_lab.text import dollars, listed

CONVERGED = ("solved", "short")


@dataclass(frozen=True, repr=False)
class UnitExplanation:
    unit: str
    hour: int
    reason: str  # off, in merit, or a kind in `study.reasons`
    text: str
    extra_cost: float | None = None  # of forcing it off, if that was asked for and found secure
    without: Study | None = None

    def __repr__(self) -> str:
        return self.text


def _again(study: Study, case: Case, **changes: Any) -> Study:
    return solve(case, **asdict(replace(study.options, certify=False)) | changes, progress=False)


def _with_shortfalls(study: Study) -> float:
    return (study.total_cost or 0.0) + study.shortfall_cost


def why_on(study: Study, unit: str, hour: int, confirm: bool = False, group: bool = False) -> UnitExplanation:
    """Explain why a unit runs in an hour.

    Args:
        study: A study with a schedule.
        unit: The name of the unit.
        hour: The hour, counted from 1.
        confirm: Whether to solve the day again with the unit forced off in that hour, to find what that would cost.
        group: With `confirm`, whether identical units that are off must stay off. Otherwise one of them could simply
            take the unit's place.

    Returns:
        An explanation that prints as sentences. Its `reason` is "off", "in merit", or a kind in `study.reasons`. With
            `confirm`, its `without` is the study with the unit off, and its `extra_cost` is how much more that costs.

    Raises:
        InputError: If the unit is no generator, or the schedule needs fictitious power.
    """
    t, k = study.case.hour_position(hour), study.case.unit_position(unit)
    if not study.case.system.equipment.units.generators[k]:
        raise InputError(f"{unit} is always connected. What its energy is worth is the column value of study.storage.")
    if not study.by_unit("on")[t, k]:
        return UnitExplanation(unit, hour, "off", f"{unit} is off in hour {hour}.")
    if not study.fictitious.empty:
        raise InputError("This schedule needs fictitious power, so its commitment has no reasons.")
    p_mw, rows = (
        study.by_unit("p_mw")[t, k],
        study.reasons[(study.reasons.unit == unit) & (study.reasons.hour == hour)],
    )
    if (rows.reason == NOT_TRIED[0]).any():
        rows = Reasons(study).table(asked=(t, k)).query("unit == @unit and hour == @hour")
    reason, text = (
        "in merit",
        f"{unit} runs in merit in hour {hour}: its {p_mw:,.1f} MW are worth at least what it bids.",
    )
    if study.case.system.p_max[t, k] == 0:
        text = f"{unit} produces no real power in hour {hour}, and costs nothing to keep on for its reactive power."
    for row in rows.itertuples():
        reason = row.reason
        text = f"{unit} runs out of merit in hour {hour}, by {dollars(row.loss)}. It runs because {row.detail}."
    explanation = UnitExplanation(unit, hour, reason, text)
    return _confirmed(study, explanation, group) if confirm else explanation


def _identical_units_off(study: Study, unit: str, hour: int) -> list[str]:
    """The units that are off in the hour, and have this unit's bus, bids and rules. Their initial state may differ."""
    system, k = study.case.system, study.case.unit_position(unit)
    units, past = system.equipment.units, ("initial_h", "initial_mw")
    traits = [units.node, units.q_min, units.q_max, units.responds]
    traits += [getattr(system.rules, field.name) for field in fields(system.rules) if field.name not in past]
    rows = np.column_stack([*traits, *(part for h in system.hours for part in (h.block_mw, h.block_price))])
    matches = (rows == rows[k]).all(axis=1) & (study.by_unit("on")[hour - 1] == 0)
    return np.array(units.names)[matches].tolist()


def _confirmed(study: Study, explanation: UnitExplanation, group: bool) -> UnitExplanation:
    case, identical = study.case, _identical_units_off(study, explanation.unit, explanation.hour)
    kept_off = identical if group else []
    for unit in [explanation.unit, *kept_off]:
        case = case.with_forced(unit, False, [explanation.hour])
    other, without = _again(study, case), "With it forced off"
    if kept_off:
        without += f", and {listed(kept_off)} kept off as identical to it"
    if other.total_cost is None or study.total_cost is None or not other.fictitious.empty:
        why = " ".join(other.remarks)
        return replace(
            explanation, text=f"{explanation.text} {without}, no secure schedule was found. {why}", without=other
        )
    extra, t = _with_shortfalls(other) - _with_shortfalls(study), explanation.hour - 1
    instead = np.array(study.case.system.equipment.units.names)[other.by_unit("on")[t] > study.by_unit("on")[t]]
    text = f"{without}, the day costs {dollars(abs(extra))} {'less' if round(extra) < 0 else 'more'}"
    if study.shortfall_cost or other.shortfall_cost:
        text += ", penalties included"
    if abs(extra) <= study.tolerance * abs(study.total_cost):
        text += ", which is within the solve's tolerance"
    text += f", and {listed(instead)} would run instead." if len(instead) else "."
    if set(identical) & set(instead):
        text += " That is an identical unit: ask with group=True what running one fewer of them would cost."
    return replace(explanation, text=f"{explanation.text} {text}", extra_cost=extra, without=other)


def rank_outages(
    study: Study, epsilon: float | None = None, on_outage: Callable[[str], None] | None = None
) -> pd.DataFrame:
    """Rank the listed outages by what each adds to the day's cost, penalties included.

    The case is solved once with all its outages, and once without each of them. The savings do not add up, since two
    outages can call for the same remedy.

    Args:
        study: The study whose case and options are used.
        epsilon: The tolerance of these solves. The default is half that of the study.
        on_outage: A function to call with the name of each outage, before the solve without it.

    Returns:
        A row for each `outage`, the dearest first. It gives the number of `hours` in which the outage is listed, its
            `added_cost` in $, and the `tolerance` in $ to which that cost is known.

    Raises:
        InputError: If the solve with all outages does not end as "solved" or "short".
    """
    epsilon = epsilon or study.options.epsilon / 2
    whole = _again(study, study.case, epsilon=epsilon)
    if whole.status not in CONVERGED or whole.total_cost is None:
        raise InputError("Outages can be ranked only for a case that can be solved.")
    rows = []
    for name in study.case.contingencies.outage.unique():
        if on_outage:
            on_outage(name)
        other = _again(study, study.case, epsilon=epsilon, without=[name])
        # The whole list's schedule serves the shorter list too, so no saving is negative.
        saving = max(_with_shortfalls(whole) - _with_shortfalls(other), 0.0) if other.status in CONVERGED else np.nan
        hours = sum(study.case.outage(name) in outages for outages in study.case.system.outages)
        rows.append((name, hours, saving, whole.tolerance * abs(_with_shortfalls(whole))))
    table = pd.DataFrame(rows, columns=["outage", "hours", "added_cost", "tolerance"])
    return table.sort_values("added_cost", ascending=False, kind="stable", ignore_index=True)
