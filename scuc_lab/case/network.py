"""A pandapower network, and the nodes and branches that pandapower itself makes of it."""

from __future__ import annotations

import copy
import json
import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import _add_ppc_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import branch_vectors

from scuc_lab.case import cells, limits
from scuc_lab.case.system import BASE_MVA, Array, Branches, BusName, Grid
from scuc_lab.errors import InputError

DEFAULT_VM = (0.9, 1.1)
INNER_VM = (0.5, 1.5)  # stars and open line ends, which are no buses and have no limits
PASSIVE = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "sgen", "ward")
NOT_MODELLED = {
    "dcline": "DC line",
    "line_dc": "DC line",
    "vsc": "converter",
    "vsc_stacked": "converter",
    "vsc_bipolar": "converter",
    "storage": "storage unit",
    "svc": "static var compensator",
    "ssc": "static synchronous compensator",
    "tcsc": "series compensator",
    "xward": "extended ward equivalent",
    "motor": "motor",
    "asymmetric_load": "asymmetric load",
    "asymmetric_sgen": "asymmetric generator",
    "controller": "controller",
}
_SIDES = {
    "line": [("from", "to")],
    "trafo": [("hv", "lv")],
    "trafo3w": [("hv", "star"), ("star", "mv"), ("star", "lv")],
    "impedance": [("from", "to")],
    "switch": [("from", "to")],
}


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's advice to programmers. What matters to users we report ourselves."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def empty_net(base_mva: float) -> Any:
    net = copy.deepcopy(_blank_net())
    net.sn_mva = base_mva
    return net


@cache
def _blank_net() -> Any:
    """Making one takes ten times as long as copying it."""
    return pp.create_empty_network(add_stdtypes=False)


def column(table: pd.DataFrame, name: str, default: float) -> Array:
    """A numeric column that may be absent or have gaps."""
    if name not in table:
        return np.full(len(table), default, dtype=float)
    return pd.to_numeric(table[name], errors="coerce").astype(float).fillna(default).to_numpy()


class Network:
    """Never changed once made, so cases share it."""

    def __init__(self, net: Any, source: str = "the network") -> None:
        if not isinstance(net, pp.pandapowerNet):
            raise InputError(f"{source} is not a pandapower network.")
        if not 0 < len(net.bus) <= limits.MAX_BUSES:
            raise InputError(f"{source} has {len(net.bus):,} buses. The limit is 1 to {limits.MAX_BUSES:,}.")
        self.net, self.source = copy.deepcopy(net), source
        try:
            with quietly():
                self.names = bus_names(net)
                self.passive = _passive(net)
                self.grid = self._grid()
        except InputError:
            raise
        except Exception as error:  # pandapower checks nothing up front, and fails where it happens to
            raise InputError(f"{source}: pandapower cannot model this network ({error!r}).") from None

    @cached_property
    def json(self) -> str:
        with quietly():
            return str(pp.to_json(self.net))

    @cached_property
    def notes(self) -> list[str]:
        """What the network holds that the model leaves out."""
        notes = [
            f"The network's {label} {index} ({table} table) is not modelled, and is treated as out of service."
            for table, label in NOT_MODELLED.items()
            if table in self.net and len(self.net[table])
            for index in self.net[table].index[column(self.net[table], "in_service", 1) > 0]
        ]
        if any(column(self.net.load, name, 0).any() for name in self.net.load if name.startswith("const_")):
            notes.append("The network's voltage-dependent loads are treated as constant power.")
        return notes

    @cached_property
    def load_mva(self) -> pd.Series:
        """The network's own complex load, by bus name."""
        load = self.net.load[self.net.load.in_service.astype(bool)]
        mva = (column(load, "p_mw", 0) + 1j * column(load, "q_mvar", 0)) * column(load, "scaling", 1)
        by_bus = pd.Series(mva).groupby(load.bus.map(self.names).to_numpy(), sort=False).sum()
        return by_bus.reindex(list(self.grid.node_of), fill_value=0j)

    def shunt_mvar(self, bus: BusName) -> float:
        """What the network's shunts at a bus inject at 1 pu."""
        shunt = self.passive.shunt
        shunt = shunt[shunt.in_service.astype(bool) & (shunt.bus.map(self.names) == bus)]
        bus_kv = self.net.bus.vn_kv[shunt.bus].to_numpy()
        ratio = np.nan_to_num(bus_kv / column(shunt, "vn_kv", np.nan), nan=1.0)
        return -float((column(shunt, "q_mvar", 0) * column(shunt, "step", 1) * ratio**2).sum())

    @cached_property
    def coordinates(self) -> dict[BusName, tuple[float, float]]:
        """Of those buses that have any."""
        found = {}
        for index, geo in self.net.bus.get("geo", pd.Series()).items():
            try:
                x, y = map(float, json.loads(geo)["coordinates"][:2])
            except (TypeError, ValueError, KeyError):
                continue
            if np.isfinite([x, y]).all():
                found[self.names[index]] = (x, y)
        return found

    def _grid(self) -> Grid:
        net = copy.deepcopy(self.passive)
        self._check_buses(net)
        live = net.bus.index[net.bus.in_service.astype(bool)]
        # With a slack at every bus, pandapower drops no island.
        pp.create_gens(net, live, p_mw=0.0, slack=True)
        converted = _convert(net)
        nodes = converted["bus"]
        node_of = {self.names[bus]: int(net._pd2ppc_lookups["bus"][bus]) for bus in live}
        branches = self._branches(net, converted)
        names: dict[int, BusName] = {node: name for name, node in reversed(node_of.items())}
        for name, *ends in zip(branches.names, branches.from_node, branches.to_node, strict=True):
            for end in ends:
                names.setdefault(int(end), f"inside {name}")
        vm = np.tile(INNER_VM, (len(nodes), 1))
        low, high = (column(net.bus.loc[live], f"{end}_vm_pu", np.nan) for end in ("min", "max"))
        at = list(node_of.values())
        # pandapower writes 0 and 2 for "no limit given".
        np.maximum.at(vm[:, 0], at, np.where(low > 0, low, DEFAULT_VM[0]))
        np.minimum.at(vm[:, 1], at, np.where(high < 2, high, DEFAULT_VM[1]))
        slack = [*self.net.ext_grid.bus[self.net.ext_grid.in_service.astype(bool)]]
        slack += [*self.net.gen.bus[column(self.net.gen, "slack", 0) > 0]]
        reference = next((node_of[self.names[bus]] for bus in slack if bus in live), 0)
        return Grid(
            node_names=tuple(names.get(node, f"node {node}") for node in range(len(nodes))),
            node_of=node_of,
            reference=reference,
            branches=branches,
            shunt=(nodes[:, idx_bus.GS] + 1j * nodes[:, idx_bus.BS]) / BASE_MVA,
            fixed_mva=-(nodes[:, idx_bus.PD] + 1j * nodes[:, idx_bus.QD]),
            normal_vm=vm,
            emergency_vm=vm,
            no_load_angle=_no_load_angles(len(nodes), branches, reference),
        )

    def _check_buses(self, net: Any) -> None:
        problems = [
            f"{self.source}: bus {self.names[bus]} has no rated voltage (vn_kv)."
            for bus in net.bus.index[~(column(net.bus, "vn_kv", 0) > 0)]
        ]
        for table in (*PASSIVE, "load", "gen", "ext_grid"):
            for side in {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"} & set(self.net[table]):
                buses = self.net[table][side]
                problems += [
                    f"{self.source}: {table} {index} is connected to bus {bus}, which does not exist."
                    for index, bus in buses[~buses.isin(net.bus.index)].items()
                ]
        if problems:
            raise InputError(*problems)

    def _branches(self, net: Any, converted: dict[str, Any]) -> Branches:
        elements = [
            (table, int(index), *sides)
            for table in net._pd2ppc_lookups["branch"]
            for sides in _SIDES[table]
            for index in (net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index)
        ]
        buses = {table: _buses_by_side(net, table, self.names) for table in net._pd2ppc_lookups["branch"]}
        names = _branch_names(elements, buses)
        live = np.flatnonzero(converted["internal"]["branch_is"])
        elements = [elements[i] for i in live]
        data = converted["branch"].real.copy()
        impedance = np.hypot(data[:, idx_brch.BR_R], data[:, idx_brch.BR_X])
        if bad := [e for e, z in zip(elements, impedance, strict=True) if not z > 0]:
            raise InputError(
                *(f"{self.source}: {names[e[:2]]} ({e[0]} {e[1]}) has no impedance. Give it one." for e in bad)
            )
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


def bus_names(net: Any) -> dict[int, BusName]:
    """pandapower's names if every bus has its own, else its index."""
    names = [None if pd.isna(name) else cells.bus(name) for name in net.bus.name]
    usable = None not in names and "" not in names and len({str(n).lower() for n in names}) == len(names)
    return dict(zip(net.bus.index.tolist(), names if usable else net.bus.index.tolist(), strict=True))


def _convert(net: Any) -> dict[str, Any]:
    """pandapower's own power-flow model. Its public `to_ppc` drops iron losses and asymmetries from it."""
    net["_options"] = {}
    _add_ppc_options(
        net,
        calculate_voltage_angles=True,
        trafo_model="t",
        check_connectivity=False,
        mode="pf",
        switch_rx_ratio=2,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_q_lims=False,
        enforce_p_lims=False,
        recycle=None,
        voltage_depend_loads=False,
    )
    return dict(_pd2ppc(net)[1])


def _passive(net: Any) -> Any:
    """The network without loads and generators, which the case's tables state."""
    passive = copy.deepcopy(net)
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and name not in PASSIVE and "characteristic" not in name:
            passive[name] = table.iloc[:0].copy()
    passive.sgen = passive.sgen[column(passive.sgen, "controllable", 0) == 0]
    passive.sn_mva = BASE_MVA
    passive.user_pf_options = {}
    return passive


def _buses_by_side(net: Any, table: str, names: dict[int, BusName]) -> dict[str, dict[int, BusName]]:
    if table == "switch":
        return {"from": net.switch.bus.map(names).to_dict(), "to": net.switch.element.map(names.get).to_dict()}
    sides = dict.fromkeys(side for pair in _SIDES[table] for side in pair if side != "star")
    return {side: {i: names[bus] for i, bus in net[table][f"{side}_bus"].items()} for side in sides}


def _branch_names(
    elements: list[tuple[str, int, str, str]], buses: dict[str, dict[str, dict[int, BusName]]]
) -> dict[tuple[str, int], str]:
    """`line 15-21`, then `line 15-21#2`. A circuit out of service keeps its number."""
    names: dict[tuple[str, int], str] = {}
    circuits: Counter[str] = Counter()
    for table, index in dict.fromkeys(element[:2] for element in elements):
        ends = sorted((side[index] for side in buses[table].values()), key=lambda bus: (isinstance(bus, str), bus))
        name = f"line {'-'.join(map(str, ends))}"
        circuits[name] += 1
        names[table, index] = name if circuits[name] == 1 else f"{name}#{circuits[name]}"
    return names


def _stated_limits(net: Any, name: str) -> dict[str, dict[int, float]]:
    """Ratings in MVA by side, and angle limits in degrees, of each element of a table."""
    table = net[name]
    share = column(table, "max_loading_percent", 100) / 100 * column(table, "parallel", 1) * column(table, "df", 1)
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
        stated[f"emergency_{side}"] = np.where(np.isnan(emergency), normal, emergency)
    return {key: dict(zip(table.index, values, strict=True)) for key, values in stated.items()}


def _no_load_angles(size: int, branches: Branches, reference: int) -> Array:
    """Follow a spanning tree that avoids phase shifts where it can."""
    graph = nx.empty_graph(size, nx.MultiGraph)
    for start, end, shift in zip(branches.from_node.tolist(), branches.to_node.tolist(), branches.shift, strict=True):
        graph.add_edge(start, end, weight=abs(shift), start=start, shift=shift)
    tree, angle = nx.Graph(nx.minimum_spanning_tree(graph)), np.zeros(size)
    for island in nx.connected_components(tree):
        for near, far in nx.bfs_edges(tree, reference if reference in island else min(island)):
            edge = tree[near][far]
            angle[far] = angle[near] + (-edge["shift"] if edge["start"] == near else edge["shift"])
    return angle
