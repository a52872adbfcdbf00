"""The changes to constraints.csv and terms.csv when a case gains a constraint, or loses hours or an element."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scuc_lab.case.alternatives import one_below_the_other
from scuc_lab.text import listed

if TYPE_CHECKING:
    from scuc_lab.case.case import Case

OF_ALL_ITS_ROWS = ["over", "after_outages", "penalty"]


def constraint_rows(case: Case, name: str, terms: Mapping[str, Any], limits: Mapping[str, Any]) -> dict[str, Any]:
    rows = []
    for quantity, elements in terms.items():
        elements = [elements] if isinstance(elements, str) else elements
        factors = elements if isinstance(elements, Mapping) else dict.fromkeys(elements, 1.0)
        rows += [{"constraint": name, "quantity": quantity, "element": e, "factor": f} for e, f in factors.items()]
    added = {"constraints": [{"constraint": name, **limits}], "terms": rows}
    return {table: one_below_the_other(case.tables[table], pd.DataFrame(new)) for table, new in added.items()}


def constraints_in_hours(case: Case, new: Mapping[int, int], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The constraints of only some hours, which `new` renumbers.

    Each hour keeps an even share of a limit over several hours.
    """
    table, cap, share = case.constraints, case.settings.co2_cap_t, len(new) / len(case.hours)
    if table.empty or not new:
        return {"co2_cap_t": cap and cap * share}
    table[OF_ALL_ITS_ROWS] = table.groupby("constraint")[OF_ALL_ITS_ROWS].transform("first")
    table.loc[table.over == "all", ["min", "max"]] *= share
    kept = table[(table.over != "day") & (table.hour.isna() | table.hour.isin(new))]
    kept = kept.assign(hour=kept.hour.map(new))

    clock = {name: changes[name] for name in ("start", "clocks_forward", "clocks_back")}
    days, daily = replace(case.settings, **clock).days(range(1, len(new) + 1)), []
    for name, rows in table[table.over == "day"].groupby("constraint", sort=False):
        position, hourly = case.system.equipment.constraints.names.index(name), np.zeros((len(case.hours), 2))
        for budget in (budget for budget in case.system.budgets if budget.constraint == position):
            hourly[budget.hours] = np.array([budget.low, budget.high]) / len(budget.hours)
        hourly = hourly[np.array(list(new)) - 1]
        for day in days:
            low, high = np.nan_to_num(hourly[day[0] - 1 : day[-1]].sum(axis=0).round(9), False, 0, np.nan, np.nan)
            daily.append(rows.iloc[0].to_dict() | {"min": low, "max": high, "hour": day[0]})
    kept = one_below_the_other(kept, pd.DataFrame(daily)) if daily else kept
    terms = case.terms[case.terms.constraint.isin(kept.constraint)]
    return {"constraints": kept, "terms": terms, "co2_cap_t": cap and cap * share}


def has_limit_over_all_hours(case: Case) -> bool:
    return case.settings.co2_cap_t is not None or bool((case.tables["constraints"].over == "all").any())


def shared_by_days(case: Case) -> Case:
    """Share each limit over all hours, and the CO2 cap, among the days of a simulation, by their hours."""
    if len(case.days) == 1 or not has_limit_over_all_hours(case):
        return case
    if (cap := case.settings.co2_cap_t) is not None:
        terms = {"co2": case.tables["units"].unit.tolist()}
        case = case.replace(**constraint_rows(case, "CO2 cap", terms, {"max": cap, "over": "all"}), co2_cap_t=None)
    table = case.constraints
    whole, shares = table[table.over == "all"], {day[0]: len(day) / len(case.hours) for day in case.days}
    daily = [
        whole.assign(over="day", hour=first, min=whole["min"] * share, max=whole["max"] * share)
        for first, share in shares.items()
    ]
    case = case.replace(constraints=one_below_the_other(table[table.over != "all"], pd.concat(daily)))
    note = f"Each day has an even share of the limit of {listed(whole.constraint)}, and cannot save any for later."
    return replace(case, notes=(*case.notes, note))


def terms_without(case: Case, element: str) -> dict[str, Any]:
    """Remove the terms of a retired unit or DC line, such as `unit G9`.

    A constraint with no other term is removed too.
    """
    terms, spellings = case.terms, {element.casefold(), element.removeprefix("unit ").casefold()}
    terms = terms[~terms.element.map(str.casefold).isin(spellings)]
    return {"terms": terms, "constraints": case.constraints[case.constraints.constraint.isin(terms.constraint)]}
