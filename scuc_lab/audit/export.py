"""One state of a study as a pandapower network, which `runpp` solves to the same voltages."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandapower as pp

from scuc_lab.audit.actions import checked_moves
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows
from scuc_lab.case.system import BASE, NO_OUTAGE, Outage
from scuc_lab.errors import InputError
from scuc_lab.study.study import Study


def to_pandapower(study: Study, hour: int, outage: str | None) -> Any:
    if study.case.network is None:
        raise InputError(f"{study.case.name} has no network.")
    t, lost = study.case.hour_position(hour), NO_OUTAGE if outage in (None, BASE) else study.case.outage(str(outage))
    flows = PowerFlows(study, checked_moves(study, Findings()))
    (flow,) = flows.solve([(t, lost)])
    if flow is None:
        raise InputError(f"In hour {hour}, {lost.name if outage else 'the base case'} has no power flow to hand over.")
    net, plant = copy.deepcopy(study.case.network.passive), study.case.system.plant
    if "tap_dependency_table" not in net.trafo:  # or `runpp` warns
        net.trafo["tap_dependency_table"] = False
    net.name = f"{study.case.name}, hour {hour}" + f", without {lost.name}" * (lost != NO_OUTAGE)
    bus_of, branches = dict(zip(flows.nodes.tolist(), flows.buses, strict=True)), plant.grid.branches
    for b, (table, index, _, _) in enumerate(branches.elements):
        if b in lost.branches:
            net[table].loc[index, "closed" if table == "switch" else "in_service"] = False
        if table == "trafo":
            net.trafo.loc[index, "vn_hv_kv"] *= flows.tap[t, b] / branches.tap[b]
    shunts = plant.shunts
    for name, node, mvar in zip(
        shunts.names, shunts.node, (shunts.in_network - flows.shunt_on[t]) * shunts.mvar, strict=True
    ):
        if mvar:
            pp.create_shunt(net, bus_of[node], mvar, name=f"switching {name}")
    of_hour = study.case.system.hours[t]
    load = of_hour.load_mw + 1j * of_hour.load_mvar - study.shed_mva[t]
    if len(loaded := np.flatnonzero(load)):
        pp.create_loads(net, [bus_of[node] for node in loaded], load[loaded].real, load[loaded].imag)
    _add_units(net, study, t, lost, flow, bus_of)
    return net


def _add_units(net: Any, study: Study, t: int, lost: Outage, flow: Flow, bus_of: dict[int, int]) -> None:
    """With their outputs after the response. The largest that holds a voltage is its island's external grid."""
    plant, units = study.case.system.plant, study.case.system.plant.units
    holds, angle = flow.running & flow.held[units.node], np.nan_to_num(study.by_node("va_degree")[t])
    slacks = {
        int(max(here, key=lambda k: (units.regulates[k], units.capacity[k])))
        for island in plant.islands(lost)
        if len(here := np.flatnonzero(holds & np.isin(units.node, island.nodes)))
    }
    for k in np.flatnonzero(flow.running).tolist():
        node, name = int(units.node[k]), units.names[k]
        limits = {"min_q_mvar": units.q_min[k], "max_q_mvar": units.q_max[k]}
        if k in slacks:
            pp.create_ext_grid(net, bus_of[node], flow.vm[node], angle[node], name=name, **limits)
        elif units.regulates[k]:
            pp.create_gen(net, bus_of[node], flow.p_mw[k], flow.vm[node], name=name, **limits)
        else:
            pp.create_sgen(net, bus_of[node], flow.p_mw[k], units.q_min[k], name=name)
