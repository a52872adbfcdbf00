"""The table of shortfalls as a person reads it, and as the load that it takes off."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.system import BASE, Array, System
from scuc_lab.text import counted, dollars, hours_phrase, listed

COLUMNS = ["kind", "elements", "outages", "hours", "states", "worst", "measure", "worst_hour", "cost"]
WORDS = {
    "load": "load is not served at {elements}",
    "surplus": "there is surplus power at {elements}",
    "reserve": "the reserve is short in {elements}",
    "flow": "the rating of {elements} is exceeded",
    "voltage": "the voltage is outside its limits at {elements}",
    "reactive": "reactive power is beyond what the units can do at {elements}",
    "collapse": "the voltage collapses: no power flow is found",
}
WHOLE_SYSTEM = "the system"


def grouped(shortfalls: pd.DataFrame) -> pd.DataFrame:
    """An outage's elements of one kind go together, and so do outages that trouble the same elements."""
    table = shortfalls.sort_values("amount", ascending=False, kind="stable")
    troubled = table.groupby(["kind", "outage"]).element.transform(lambda names: repr(sorted(set(names))))
    keys = [table.kind, table.outage == BASE, troubled.where(table.kind != "cut off", "")]
    rows = [_group(group) for _, group in table.groupby(keys, sort=False)]
    groups = pd.DataFrame(rows, columns=COLUMNS)
    order = np.lexsort((-groups.cost.to_numpy(float), (groups.kind == "cut off").to_numpy()))
    return groups.iloc[order].reset_index(drop=True)


def _group(rows: pd.DataFrame) -> tuple[Any, ...]:
    worst, states = rows.iloc[0], len(set(zip(rows.hour, rows.outage, strict=True)))
    names = tuple(rows.element.unique()), tuple(rows.outage.unique()), tuple(sorted(set(rows.hour.tolist())))
    return worst.kind, *names, states, worst.amount, worst.measure, int(worst.hour), rows.cost.sum()


def sentences(groups: pd.DataFrame, most: int) -> list[str]:
    missed = groups[groups.kind != "cut off"]
    lines = [sentence(group) for group in missed.iloc[:most].itertuples()]
    if len(rest := missed.iloc[most:]):
        lines.append(f"shortfalls.csv has {counted(len(rest), 'smaller trouble')} more, at {dollars(rest.cost.sum())}.")
    return lines + [sentence(group) for group in groups[groups.kind == "cut off"].itertuples()]


def sentence(group: Any) -> str:
    """For a row of `grouped`."""
    outages = listed(group.outages, 4, "or")
    amount = f"{'up to ' * (group.states > 1 or len(group.elements) > 1)}{amount_text(group.worst)} {group.measure}"
    if group.kind == "cut off":
        return f"The loss of {outages} cuts off {listed(group.elements, 4)}, {amount}. That has no price."
    state = "With nothing out" if group.outages == (BASE,) else f"After the loss of {outages}"
    size = f", by {amount}" + f" (hour {group.worst_hour})" * (len(group.hours) > 1)
    trouble = WORDS[group.kind].format(elements=listed(group.elements, 4)) + size * (group.kind != "collapse")
    return f"{state}, in {hours_phrase(group.hours)}, {trouble}{f': {dollars(group.cost)}' * (group.cost > 0)}."


def in_prices(shortfalls: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    """The rows whose price enters spot prices. An area's reserve, a collapse and what cannot be helped do not."""
    excused = set(zip(causes.hour, causes.outage, strict=True))
    helped = [state not in excused for state in zip(shortfalls.hour, shortfalls.outage, strict=True)]
    of_an_area = shortfalls.kind.isin(("reserve", "reactive")) & ~shortfalls.element.str.match("bus |product ")
    return shortfalls[(shortfalls.cost > 0) & (shortfalls.kind != "collapse") & ~of_an_area & np.array(helped, bool)]


def amount_text(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else np.format_float_positional(amount, 3, fractional=False, trim="-")


def shed_mva(system: System, shortfalls: pd.DataFrame) -> Array:
    """Load is shed at its own power factor. Without a network, all loads share in proportion."""
    grid = system.plant.grid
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
