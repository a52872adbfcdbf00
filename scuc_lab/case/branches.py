"""A pandapower network's lines, transformers and impedances, as named π models with their limits."""

from __future__ import annotations

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch
from pandapower.pypower.makeYbus import branch_vectors

from scuc_lab.case.system import Array, Branches, BusName
from scuc_lab.errors import InputError

SIDES = {
    "line": [("from", "to")],
    "trafo": [("hv", "lv")],
    "trafo3w": [("hv", "star"), ("star", "mv"), ("star", "lv")],
    "impedance": [("from", "to")],
    "switch": [("from", "to")],
}


def column(table: pd.DataFrame, name: str, default: float) -> Array:
    """A numeric column that may be absent or have gaps."""
    if name not in table:
        return np.full(len(table), default, dtype=float)
    return pd.to_numeric(table[name], errors="coerce").astype(float).fillna(default).to_numpy()


def read_branches(net: Any, converted: dict[str, Any], bus_names: dict[int, BusName], source: str) -> Branches:
    """Read the branches that are in service from pandapower's `converted` model of `net`."""
    elements = [
        (table, int(index), *sides)
        for table in net._pd2ppc_lookups["branch"]
        for sides in SIDES[table]
        for index in (net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index)
    ]
    buses = {table: _buses_by_side(net, table, bus_names) for table in net._pd2ppc_lookups["branch"]}
    names = _branch_names(net, elements, buses)
    live = np.flatnonzero(converted["internal"]["branch_is"])
    elements = [elements[i] for i in live]
    data = converted["branch"].real.copy()
    impedance = np.hypot(data[:, idx_brch.BR_R], data[:, idx_brch.BR_X])
    if bad := [e for e, z in zip(elements, impedance, strict=True) if not z > 0]:
        raise InputError(*(f"{source}: {names[e[:2]]} ({e[0]} {e[1]}) has no impedance. Give it one." for e in bad))
    tap = np.where(data[:, idx_brch.TAP] == 0, 1.0, data[:, idx_brch.TAP])
    data[:, idx_brch.TAP] = 1.0
    y_tt, y_ff, y_ft, y_tf = branch_vectors(data, len(data))
    stated = {table: _stated_limits(net, table) for table in buses}

    def limit(name: str) -> Array:
        return np.array([stated[table][name][index] for table, index, _, _ in elements], dtype=float)

    def rating(kind: str) -> Array:
        mva = [stated[t][f"{kind}_{far if near == 'star' else near}"][i] for t, i, near, far in elements]
        return np.where(np.array(mva) > 0, mva, np.inf)

    def end(table: str, index: int, side: str) -> BusName:
        return f"inside {names[table, index]}" if side == "star" else buses[table][side][index]

    return Branches(
        names=tuple(names[element[:2]] for element in elements),
        elements=tuple(elements),
        from_bus=tuple(end(table, index, side) for table, index, side, _ in elements),
        to_bus=tuple(end(table, index, side) for table, index, _, side in elements),
        from_node=data[:, idx_brch.F_BUS].astype(int),
        to_node=data[:, idx_brch.T_BUS].astype(int),
        y_ff=y_ff,
        y_ft=y_ft,
        y_tf=y_tf,
        y_tt=y_tt,
        reactance=data[:, idx_brch.BR_X],
        shift=np.radians(data[:, idx_brch.SHIFT]),
        tap=tap,
        tap_min=tap,
        tap_max=tap,
        normal_mva=rating("normal"),
        emergency_mva=rating("emergency"),
        angle_min=np.radians(limit("angle_min")),
        angle_max=np.radians(limit("angle_max")),
    )


def _buses_by_side(net: Any, table: str, names: dict[int, BusName]) -> dict[str, dict[int, BusName]]:
    if table == "switch":
        return {"from": net.switch.bus.map(names).to_dict(), "to": net.switch.element.map(names.get).to_dict()}
    sides = dict.fromkeys(side for pair in SIDES[table] for side in pair if side != "star")
    return {side: {i: names[bus] for i, bus in net[table][f"{side}_bus"].items()} for side in sides}


def _branch_names(
    net: Any, elements: list[tuple[str, int, str, str]], buses: dict[str, dict[str, dict[int, BusName]]]
) -> dict[tuple[str, int], str]:
    """Name the branches `line 15-21`, then `line 15-21#2`, and so on. A circuit out of service keeps its number.

    pandapower keeps lines and transformers apart, so our column `circuit_order` carries the order of an imported file.
    """
    order = {
        (table, index): place
        for table in buses
        for index, place in zip(net[table].index, column(net[table], "circuit_order", np.inf), strict=True)
    }
    names: dict[tuple[str, int], str] = {}
    circuits: Counter[str] = Counter()
    for table, index in sorted(dict.fromkeys(element[:2] for element in elements), key=order.__getitem__):
        ends = sorted((side[index] for side in buses[table].values()), key=lambda bus: (isinstance(bus, str), bus))
        name = f"line {'-'.join(map(str, ends))}"
        circuits[name] += 1
        names[table, index] = name if circuits[name] == 1 else f"{name}#{circuits[name]}"
    return names


def _stated_limits(net: Any, name: str) -> dict[str, dict[int, float]]:
    """Ratings in MVA by side, and angle limits in degrees, of each element of a table."""
    table = net[name]
    circuits, derating = column(table, "parallel", 1), column(table, "df", 1)
    share, after = column(table, "max_loading_percent", 100) / 100 * circuits * derating, np.full(len(table), np.nan)
    for spelling in ("max_loading_nminus1_percent", "max_loading_percent_nminus1"):  # pandapower reads both
        percent = column(table, spelling, np.nan)
        after = np.where(percent > 0, percent / 100 * circuits * derating, after)
    if name == "line":
        rated = {"from": np.sqrt(3) * column(table, "max_i_ka", 0) * net.bus.vn_kv[table.from_bus].to_numpy()}
    elif name == "trafo3w":
        rated = {side: column(table, f"sn_{side}_mva", 0) for side in ("hv", "mv", "lv")}
    else:  # an impedance's sn_mva is only the base of its per-unit values
        rated = {"hv": column(table, "sn_mva", 0), "from": np.zeros(len(table))}
    # These four columns are our own: they carry what a MATPOWER file states and pandapower lacks.
    stated = {
        "angle_min": column(table, "angle_min_degree", -np.inf),
        "angle_max": column(table, "angle_max_degree", np.inf),
    }
    for side, mva in rated.items():
        normal, emergency = column(table, "normal_mva", np.nan), column(table, "emergency_mva", np.nan)
        stated[f"normal_{side}"] = normal = np.where(np.isnan(normal), mva * share, normal)
        emergency = np.where(np.isnan(after), emergency, mva * after)
        stated[f"emergency_{side}"] = np.where(np.isnan(emergency), normal, emergency)
    return {key: dict(zip(table.index, values, strict=True)) for key, values in stated.items()}


def no_load_angles(size: int, branches: Branches, reference: int) -> Array:
    """The angle that phase shifters alone give each node, along a spanning tree that avoids them where it can."""
    graph = nx.empty_graph(size, nx.MultiGraph)
    for start, end, shift in zip(branches.from_node.tolist(), branches.to_node.tolist(), branches.shift, strict=True):
        graph.add_edge(start, end, weight=abs(shift), start=start, shift=shift)
    tree, angle = nx.Graph(nx.minimum_spanning_tree(graph)), np.zeros(size)
    for island in nx.connected_components(tree):
        for near, far in nx.bfs_edges(tree, reference if reference in island else min(island)):
            edge = tree[near][far]
            angle[far] = angle[near] + (-edge["shift"] if edge["start"] == near else edge["shift"])
    return angle
