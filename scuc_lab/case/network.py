"""A pandapower network, and the nodes and branches that pandapower itself makes of it."""

from __future__ import annotations

import copy
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import _add_ppc_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_bus

from scuc_lab.case import limits
from scuc_lab.case.branches import column, no_load_angles, read_branches
from scuc_lab.case.circuits import split_circuits
from scuc_lab.case.left_out import left_out
from scuc_lab.case.names import bus as bus_name
from scuc_lab.case.system import BASE_MVA, Array, BusName, Grid
from scuc_lab.errors import InputError
from scuc_lab.text import listed

DEFAULT_VM = (0.9, 1.1)
INNER_VM = (0.5, 1.5)  # stars and open line ends, which are no buses and have no limits
_STATES = "", "_nminus1"  # in the names of voltage limits
PASSIVE = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "sgen", "ward")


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
    """An empty network to copy, since making one takes ten times as long as copying it."""
    return pp.create_empty_network(add_stdtypes=False)


class Network:
    """A pandapower network and its model. It never changes once it is made, so cases can share it.

    With `whole_rows`, the parallel circuits in one row of the network stay a single branch.
    """

    def __init__(self, net: Any, source: str = "the network", whole_rows: bool = False) -> None:
        if not isinstance(net, pp.pandapowerNet):
            raise InputError(f"{source} is not a pandapower network.")
        if not 0 < len(net.bus) <= limits.MAX_BUSES:
            raise InputError(f"{source} has {len(net.bus):,} buses. The limit is 1 to {limits.MAX_BUSES:,}.")
        self.net, self.source = copy.deepcopy(net), source
        try:
            with quietly():
                self.names = bus_names(net)
                self.passive = _passive(net)
                rows = {} if whole_rows else split_circuits(self.passive, source)
                self.grid = self._grid()
        except InputError:
            raise
        except Exception as error:  # pandapower checks nothing up front, and fails where it happens to
            raise InputError(f"{source}: pandapower cannot model this network ({error!r}).") from None
        position = {element[:2]: b for b, element in enumerate(self.grid.branches.elements)}
        # By the branch that has kept the name of a row with several circuits: the positions of them all.
        self.circuits = {position[row]: [position[c] for c in rows[row]] for row in rows if row in position}

    @cached_property
    def json(self) -> str:
        with quietly():
            return str(pp.to_json(self.net))

    @cached_property
    def notes(self) -> list[str]:
        """What the network holds that the model leaves out."""
        notes = list(left_out(self.net, self.names))
        if split := [self.grid.branches.names[first] for first in self.circuits]:
            notes.append(f"The parallel circuits of {listed(split)} are separate branches, so an outage takes one.")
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
        """The coordinates of the buses that have any."""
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
        converted = power_flow_model(net)
        nodes = converted["bus"]
        node_of = {self.names[bus]: int(net._pd2ppc_lookups["bus"][bus]) for bus in live}
        branches = read_branches(net, converted, self.names, self.source)
        names: dict[int, BusName] = {node: name for name, node in reversed(node_of.items())}
        for name, *ends in zip(branches.names, branches.from_node, branches.to_node, strict=True):
            for end in ends:
                names.setdefault(int(end), f"inside {name}")
        vm, emergency_vm = (_voltage_limits(net.bus.loc[live], list(node_of.values()), len(nodes), s) for s in _STATES)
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
            emergency_vm=emergency_vm,
            no_load_angle=no_load_angles(len(nodes), branches, reference),
            fixed_draw_mw=self._fixed_draw(node_of, len(nodes)),
        )

    def _fixed_draw(self, node_of: dict[BusName, int], size: int) -> Array:
        """The MW that wards and static generators draw at each node. Generation at the same bus is not netted off."""
        ward, sgen, draw = self.passive.ward, self.passive.sgen, np.zeros(size)
        for table, mw in (
            (ward, column(ward, "ps_mw", 0) + column(ward, "pz_mw", 0)),
            (sgen, -column(sgen, "p_mw", 0) * column(sgen, "scaling", 1)),
        ):
            for bus, drawn in zip(table.bus.map(self.names), mw * column(table, "in_service", 1), strict=True):
                if bus in node_of and drawn > 0:
                    draw[node_of[bus]] += drawn
        return draw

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


def _voltage_limits(buses: pd.DataFrame, nodes: list[int], size: int, state: str) -> Array:
    """The lowest and highest voltage of each node. pandapower writes 0 and 2 where no limit is given."""
    vm, low, high = np.tile(INNER_VM, (size, 1)), *(np.full(len(buses), limit) for limit in DEFAULT_VM)
    for suffix in ("", state):
        least, most = (column(buses, f"{end}_vm{suffix}_pu", np.nan) for end in ("min", "max"))
        low, high = np.where(least > 0, least, low), np.where(most < 2, most, high)
    np.maximum.at(vm[:, 0], nodes, low)
    np.minimum.at(vm[:, 1], nodes, high)
    return vm


def bus_names(net: Any) -> dict[int, BusName]:
    """Name the buses by pandapower's names if every bus has its own, and otherwise by their index."""
    names = [None if pd.isna(name) else bus_name(name) for name in net.bus.name]
    usable = None not in names and "" not in names and len({str(n).lower() for n in names}) == len(names)
    return dict(zip(net.bus.index.tolist(), names if usable else net.bus.index.tolist(), strict=True))


def power_flow_model(net: Any) -> dict[str, Any]:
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
