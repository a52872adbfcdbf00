"""The table of shortfalls in groups and sentences, and the load that it sheds at each node."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.constraints import CO2_CAP
from scuc_lab.case.system import BASE, Array, System
from scuc_lab.text import counted, dollars, hours_phrase, listed

COLUMNS = ["kind", "elements", "outages", "hours", "states", "worst", "measure", "worst_hour", "cost", "element_hours"]
WORDS = {
    "load": "load is not served at {elements}",
    "surplus": "there is surplus power at {elements}",
    "reserve": "the reserve is short in {elements}",
    "flow": "the rating of {elements} is exceeded",
    "voltage": "the voltage is outside its limits at {elements}",
    "reactive": "the reactive limits of the units are exceeded at {elements}",
    "collapse": "the voltage collapses, so that no power flow is found",
    "constraint": "the limit of {elements} is missed",
    "cut off": "{elements} is cut off",
}
MOST_NAMED = 4
WHOLE_SYSTEM = "the system"


def violation(kind: str, elements: str) -> str:
    """A clause that says what is violated, as in 'the rating of line 7-8 is exceeded'."""
    return WORDS[kind].format(elements=elements)


def time_phrase(hours: Iterable[int], element: str, measure: str) -> str:
    """Write a time as 'in hour 4' or, for a limit over several hours, as 'by the end of hour 4'."""
    return f"{'by the end of' if measure == 'MWh' or element == CO2_CAP else 'in'} {hours_phrase(hours)}"


def grouped(shortfalls: pd.DataFrame) -> pd.DataFrame:
    """Group shortfalls by outage and kind. Outages that affect the same elements in the same hours are merged."""
    table = shortfalls.sort_values("amount", ascending=False, kind="stable")
    places = table.element + ", " + table.hour.astype(str)
    pattern = places.groupby([table.kind, table.outage]).transform(lambda own: repr(sorted(set(own))))
    rows = [
        _group(group)
        for _, group in table.groupby([table.kind, table.measure, table.outage == BASE, pattern], sort=False)
    ]
    groups = pd.DataFrame(rows, columns=COLUMNS)
    order = np.lexsort((-groups.cost.to_numpy(float), (groups.kind == "cut off").to_numpy()))
    return groups.iloc[order].reset_index(drop=True)


def _group(rows: pd.DataFrame) -> tuple[Any, ...]:
    worst, states = rows.iloc[0], len(set(zip(rows.hour, rows.outage, strict=True)))
    names = tuple(rows.element.unique()), tuple(rows.outage.unique()), tuple(sorted(set(rows.hour.tolist())))
    each = tuple(tuple(sorted(set(hours.tolist()))) for _, hours in rows.groupby("element", sort=False).hour)
    return worst.kind, *names, states, worst.amount, worst.measure, int(worst.hour), rows.cost.sum(), each


def gravest_first(groups: pd.DataFrame) -> pd.DataFrame:
    """Sort the groups: violations with nothing out first, then voltage collapses, and then the rest by penalty."""
    rank = [0 if g.outages == (BASE,) else 1 if g.kind == "collapse" else 2 for g in groups.itertuples()]
    return groups.iloc[np.argsort(rank, kind="stable")]


def sentences(groups: pd.DataFrame, most: int) -> list[str]:
    violated, cut_off = gravest_first(groups[groups.kind != "cut off"]), groups[groups.kind == "cut off"]
    lines = [sentence(group) for group in violated.iloc[:most].itertuples()]
    if len(rest := violated.iloc[most:]):
        more, penalty = counted(len(rest), "more group"), dollars(rest.cost.sum())
        lines.append(f"shortfalls.csv lists {more} of violations, with a penalty of {penalty}.")
    lines += [sentence(group) for group in cut_off.iloc[:most].itertuples()]
    if others := sum(map(len, cut_off.outages.iloc[most:])):
        lines.append(f"shortfalls.csv lists {counted(others, 'more outage')} after which something is cut off.")
    return lines


def sentence(group: Any) -> str:
    """A row of `grouped` as a sentence that is true of each outage and each element that it names."""
    outages, elements = listed(group.outages, MOST_NAMED, "or"), listed(group.elements, MOST_NAMED)
    up_to = "up to " if group.states > 1 or len(group.elements) > 1 else ""
    amount = f"{up_to}{amount_text(group.worst)} {group.measure}".strip()
    if group.kind == "cut off":
        return (
            f"The loss of {outages} cuts off {elements}. That is {amount} of load at a bus, or of a unit's output. "
            "It carries no penalty, since no schedule could keep it connected."
        )
    state = "With nothing out" if group.outages == (BASE,) else f"After the loss of {outages}"
    if len(set(group.element_hours)) == 1:
        state += f", {time_phrase(group.hours, group.elements[0], group.measure)}"
    else:
        each = zip(group.elements, group.element_hours, strict=True)
        elements = listed((f"{element} ({hours_phrase(hours)})" for element, hours in each), MOST_NAMED)
    text = f"{state}, {violation(group.kind, elements)}"
    if group.kind != "collapse":
        text += f", by {amount}" + (f" (worst in hour {group.worst_hour})" if len(group.hours) > 1 else "")
    return f"{text}. The penalty is {dollars(group.cost)}." if group.cost > 0 else f"{text}."


def in_prices(shortfalls: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    """The shortfalls whose penalty enters spot prices. An area's reserve, a collapse and an unavoidable one do not."""
    unsecurable = set(zip(causes.hour, causes.outage, strict=True))
    avoidable = [state not in unsecurable for state in zip(shortfalls.hour, shortfalls.outage, strict=True)]
    of_an_area = shortfalls.kind.isin(("reserve", "reactive")) & ~shortfalls.element.str.match("bus |product ")
    of_an_area |= shortfalls.measure == ""  # a constraint that only counts which units are on
    return shortfalls[(shortfalls.cost > 0) & (shortfalls.kind != "collapse") & ~of_an_area & np.array(avoidable, bool)]


def amount_text(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else np.format_float_positional(amount, 3, fractional=False, trim="-")


def voltage_text(vm: float, beyond: float) -> str:
    """Write a voltage with enough decimals to show that it is `beyond` its limit."""
    return f"{vm:.{3 if beyond >= 1e-3 else 5}f} pu"


def shed_mva(system: System, shortfalls: pd.DataFrame) -> Array:
    """The load shed, as [hour, node]. It keeps its power factor. Without a network, all loads share in proportion."""
    grid = system.equipment.grid
    node_of = {f"bus {name}": node for node, name in enumerate(grid.node_names)}
    shed = np.zeros((len(system.hours), grid.size), complex)
    for row in shortfalls[(shortfalls.outage == BASE) & shortfalls.kind.isin(("load", "surplus"))].itertuples():
        hour = system.hours[row.hour - 1]
        demand, mw = grid.demand_mw(hour), np.zeros(grid.size)
        if row.element in node_of:
            mw[node_of[row.element]] = row.amount
        else:
            weight = demand.clip(min=0) if (demand > 0).any() else np.ones(grid.size)
            mw = row.amount * weight / weight.sum()
        mvar = mw * np.divide(hour.load_mvar, demand, out=np.zeros(grid.size), where=demand > 0)
        shed[row.hour - 1] += mw + 1j * mvar if row.kind == "load" else -mw
    return shed
