"""Why a case has no secure schedule, in sentences that say what would mend it."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.system import BASE, NO_OUTAGE
from scuc_lab.text import counted, hours_phrase, listed, state_phrase

MOST_SENTENCES = 6
# What is wrong, and what would mend it.
WORDS = {
    "reactive shortage": (
        "there is a reactive shortage at {element}: {amount} more are needed to hold its voltage",
        "add a capacitor or a unit near {element}, or widen the voltage limits",
    ),
    "reactive surplus": (
        "there is a reactive surplus at {element}: {amount} too much push its voltage up",
        "add a reactor near {element}, or widen the voltage limits",
    ),
    "real shortage": ("{element} is {amount} short", "add capacity near {element}, or lower the load"),
    "real surplus": (
        "{element} has {amount} too much",
        "lower the minimum outputs, or what static generators give, near {element}",
    ),
    "island shortage": (
        "{element} is on an island that is {amount} short",
        "add capacity on the island, or a second line to it",
    ),
    "island surplus": (
        "{element} is on an island whose units cannot come down by the last {amount}",
        "lower their minimum outputs, or add a second line",
    ),
    "lost load": (
        "{element} is cut off from every running unit, and {amount} of load are lost",
        "add a unit there, or a second line",
    ),
    "flow limit": (
        "{obstacle} is full, and {element} is left {amount} out of balance",
        "raise the rating of {obstacle}, or add a unit beyond it",
    ),
    "reserve": (
        "the units that can run in {element} are {amount} short of the load plus the reserve",
        "lower the reserve or the load, or add capacity",
    ),
    "load": ("the units' output is {amount} short of the load", "lower the load, or add capacity"),
    "minimum output": (
        "the minimum output of the units that must run is {amount} above the load",
        "lower a minimum output, or the reserve",
    ),
    "fixed surplus": (
        "static generators and negative loads leave {amount} that nothing can take",
        "lower what they give, make them units, which can be turned down, or let a unit draw power",
    ),
    "reactive reserve": (
        "the units and capacitors in {element} are {amount} short of the reactive load and reserve",
        "add a capacitor, or switch the reactive reserve off in case.toml",
    ),
    "minimum reactive output": (
        "the units' least reactive output is {amount} above the reactive load",
        "lower a q_min_mvar",
    ),
    "product": ("{element} lacks {amount}", "add offers of it, ask for less of it, or allow it more minutes"),
    "stored energy": (
        "{element} lacks {amount} to reach its final energy",
        "lower its final_mwh, or raise its initial_mwh or charge_mw",
    ),
    "constraint": ("{element} is missed by at least {amount}", "ease that limit, perhaps by more than this amount"),
    "conflict": (
        "the rules of a unit contradict each other",
        "check the unit's forced hours and hourly bids against its initial state, minimum times and ramps",
    ),
}
PROVED = "This is proved: no schedule exists."
NOT_DISPROVED = (
    "No schedule was found, but one may still exist: the AC problem is not convex, so its solver can miss a solution."
)


def explain_causes(causes: pd.DataFrame, case: Case, infeasible: bool) -> list[str]:
    """One sentence for each kind of trouble, the largest first."""
    sentences = []
    for (outage, kind), rows in causes.sort_values("amount", ascending=False, kind="stable").groupby(
        ["outage", "kind"], sort=False
    ):
        worst = next(rows.itertuples())
        amount = f"{worst.amount:,.4g} {worst.measure}".strip()
        facts = {"element": worst.element, "amount": amount, "obstacle": worst.obstacle}
        trouble, remedy = (words.format(**facts) for words in WORDS[kind])
        when = hours_phrase(rows.hour) + (
            f" (worst in hour {worst.hour})"
            if rows.hour.nunique() > 1 and worst.amount and kind != "constraint"
            else ""
        )
        if worst.obstacle and kind != "flow limit":
            trouble, remedy = f"{trouble}, because of {worst.obstacle}", f"ease that, or {remedy}"
        if forced := _forced_units(case, worst):
            trouble, remedy = f"{trouble}. {forced}", f"lift that in forced.csv or units.csv, or {remedy}"
        if outage != BASE:
            when, remedy = (f"{when}, {state_phrase(outage)}", f"{remedy}, or leave {outage} out of the contingencies")
        sentences.append(f"In {when}, {trouble}." + (f" To mend it, {remedy}." if infeasible else ""))
    if (hidden := len(sentences) - MOST_SENTENCES) > 0:
        sentences[MOST_SENTENCES:] = [f"causes.csv has {hidden} more."]
    if infeasible:
        sentences.append(PROVED if causes.proved.any() else NOT_DISPROVED)
        sentences += _ways_on(unsecurable_outages(causes))
    return sentences


def _forced_units(case: Case, cause: Any) -> str:
    """A clause on the units that could have helped at the cause's bus, were they not forced. The nearest come first."""
    system, t, surplus = case.system, cause.hour - 1, cause.kind in ("real surplus", "island surplus")
    grid, units = system.equipment.grid, system.equipment.units
    node = {f"bus {name}": node for node, name in enumerate(grid.node_names)}.get(cause.element)
    if node is None or t >= len(system.hours):
        return ""
    lost = NO_OUTAGE if cause.outage == BASE else case.outage(cause.outage)
    out = [*lost.branches, *system.hours[t].changes.out]
    graph = nx.Graph(np.delete([grid.branches.from_node, grid.branches.to_node], out, axis=1).T.tolist())
    graph.add_node(node)
    distance = nx.single_source_shortest_path_length(graph, node)
    matters = system.p_min[t] > 0 if surplus else system.p_max[t] > 0
    forced = (system.forced[t] == surplus) & matters & units.generators & lost.spares(len(units.names))
    nearest = sorted(
        (k for k in np.flatnonzero(forced) if units.node[k] in distance), key=lambda k: distance[units.node[k]]
    )
    if not nearest:
        return ""
    names, state = listed(units.names[k] for k in nearest), "on" if surplus else "off"
    subject = f"Unit {names} is" if len(nearest) == 1 else f"Units {names} are"
    return f"{subject} forced {state} in hour {cause.hour}, and could otherwise help"


def _ways_on(outages: list[str]) -> list[str]:
    priced = "--shortfalls price, which gives a schedule and lists the limits that it violates"
    if not outages:
        return [f"To go on, solve with {priced}."]
    return [
        f"{counted(len(outages), 'outage')} cannot be secured: {listed(outages, len(outages))}. "
        f"To go on, leave {'it' if len(outages) == 1 else 'them'} out with --except, or solve with {priced}."
    ]


def explain_unsecurable(causes: pd.DataFrame, case: Case) -> list[str]:
    """Describe the outages that no schedule can secure, for a solve in which shortfalls are priced."""
    if not (outages := unsecurable_outages(causes)):
        return []
    worst = next(causes[causes.outage != BASE].nlargest(1, "amount").itertuples())
    forced = _forced_units(case, worst)
    none = "With the units held as given, nothing" if case.system.has_forced_outputs else "No choice of units"
    return [
        f"{none} was found that could secure {listed(outages)} in the hours that causes.csv lists. "
        "The violations in those states carry their penalty, but do not enter the spot prices."
        + (f" {forced} {state_phrase(worst.outage)}." if forced else "")
    ]


def unsecurable_outages(causes: pd.DataFrame) -> list[str]:
    return [outage for outage in causes.outage.unique() if outage != BASE]
