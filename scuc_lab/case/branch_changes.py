"""What branches.csv states: ratings and taps for the whole case, and maintenance or other ratings by the hour."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.network import Network
from scuc_lab.case.outages import Catalogue
from scuc_lab.case.problems import Problems
from scuc_lab.case.system import NO_CHANGES, BranchChanges, Branches, System
from scuc_lab.text import hours_phrase, listed

LIMITS = ("normal_mva", "emergency_mva", "tap_min", "tap_max")


def stated_branches(network: Network, table: pd.DataFrame, catalogue: Catalogue) -> Branches:
    """The network's branches, with the limits of the rows that have no hour."""
    rows = (row for row in _limits(network, table, catalogue) if np.isnan(row[0]))
    return _with_limits(network.grid.branches, rows)


def hourly_changes(
    network: Network, table: pd.DataFrame, catalogue: Catalogue, branches: Branches, horizon: int
) -> list[BranchChanges]:
    """By hour, how the branches differ from `branches`. A row with an hour overrides one without."""
    if table.hour.isna().all() and table.in_service.isna().all():
        return [NO_CHANGES] * horizon
    out = np.zeros((horizon, len(branches.names)), bool)
    for row in table[table.in_service.notna()].sort_values("hour", na_position="first", kind="stable").itertuples():
        hours = slice(None) if np.isnan(row.hour) else int(row.hour) - 1
        out[hours, list(catalogue.find(row.branch).branches)] = not row.in_service
    by_hour: dict[float, list[Any]] = {}
    for limits in _limits(network, table, catalogue):
        by_hour.setdefault(limits[0], []).append(limits)
    changes = []
    for t in range(horizon):
        now = _with_limits(branches, iter(by_hour.get(t + 1, ())))
        rerated = np.flatnonzero(
            (now.normal_mva != branches.normal_mva) | (now.emergency_mva != branches.emergency_mva)
        )
        ratings = tuple((b, float(now.normal_mva[b]), float(now.emergency_mva[b])) for b in rerated.tolist())
        changes.append(BranchChanges(tuple(np.flatnonzero(out[t]).tolist()), ratings))
    return changes


def _limits(network: Network, table: pd.DataFrame, catalogue: Catalogue) -> Iterator[tuple[float, list[int], Any]]:
    """For each row: its hour, its branches, and the limits that it gives each of them.

    A row that names only the first of the circuits in one row of the network speaks of them together.
    """
    general = table.branch[table.hour.isna() & table.in_service.isna()]
    with_rows = {b for branch in general for b in catalogue.find(branch).branches}
    for row in table.itertuples():
        at = list(catalogue.find(row.branch).branches)
        together = at[0] in network.circuits and not with_rows.intersection(network.circuits[at[0]][1:])
        at, circuits = (network.circuits[at[0]], len(network.circuits[at[0]])) if together else (at, 1)
        stated = {name: value for name in LIMITS if not np.isnan(value := getattr(row, name))}
        if "normal_mva" in stated:
            stated.setdefault("emergency_mva", stated["normal_mva"])
        yield row.hour, at, {n: (v or np.inf) / (circuits if n.endswith("mva") else 1) for n, v in stated.items()}


def _with_limits(branches: Branches, rows: Iterator[tuple[float, list[int], Any]]) -> Branches:
    limits = {name: getattr(branches, name).copy() for name in LIMITS}
    for _, at, stated in rows:
        for name, value in stated.items():
            limits[name][at] = value
    return replace(branches, **limits)


def branch_change_sentences(system: System) -> Iterator[str]:
    """Name the branches that are out of service or have another rating, with their hours."""
    out, rerated = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for hour, of_hour in enumerate(system.hours, 1):
        for branch in of_hour.changes.out:
            out[branch].append(hour)
        for branch, *_ in of_hour.changes.ratings:
            rerated[branch].append(hour)
    names = system.equipment.grid.branches.names
    for heading, hours in (("Out of service", out), ("With another rating", rerated)):
        if hours:
            yield f"{heading}: {listed(f'{names[branch]} in {hours_phrase(hours[branch])}' for branch in hours)}."


def check_maintenance(system: System, table: pd.DataFrame, catalogue: Catalogue, problems: Problems) -> None:
    """Check that maintenance does not cut load off from the units that could serve it."""
    equipment, hours = system.equipment, dict[tuple[BranchChanges, int], list[int]]()
    whole = {tuple(island.nodes) for island in equipment.islands()}
    for t, hour in enumerate(system.hours):
        for position, island in enumerate(equipment.at(hour).islands() if hour.changes.out else ()):
            capacity = hour.p_max[np.isin(equipment.units.node, island.nodes)].sum()
            is_new = tuple(island.nodes) not in whole and 2 * len(island.nodes) <= equipment.grid.size + 1
            if is_new and system.net_load_mw[t, island.nodes].sum() > capacity + 1e-9:
                hours.setdefault((hour.changes, position), []).append(t)
    for (changes, position), (t, *later) in hours.items():
        nodes, branches = equipment.at(system.hours[t]).islands()[position].nodes, equipment.grid.branches
        ties = {b for b in changes.out if (branches.from_node[b] in nodes) != (branches.to_node[b] in nodes)}
        rows = table[(table.in_service == 0) & (table.hour.isna() | (table.hour == t + 1))]
        rows = rows[[bool(ties.intersection(catalogue.find(name).branches)) for name in rows.branch]]
        cause = (
            f"with {listed(rows.branch.unique())} out in {hours_phrase(h + 1 for h in (t, *later))}, bus "
            f"{listed(equipment.grid.node_names[node] for node in nodes)} is cut off, and the units there cannot "
            f"serve its {system.net_load_mw[t, nodes].sum():,.1f} MW of load in hour {t + 1}. "
            "Choose other hours or branches."
        )
        problems.add("branches", rows.index[0], "in_service", cause)
