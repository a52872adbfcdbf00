"""States of a study as a pandapower network, which `runpp` solves to the same voltages."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp

from scuc_lab.audit.actions import checked_moves
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows, State
from scuc_lab.audit.stack import Stack
from scuc_lab.case.system import BASE, NO_OUTAGE, Array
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
    net = copy.deepcopy(as_stack(flows, [(t, lost)], [flow]).net)
    net.name = f"{study.case.name}, hour {hour}"
    if lost != NO_OUTAGE:
        net.name += f", without {lost.name}"
    return net


def as_stack(flows: PowerFlows, states: Sequence[State], found: Sequence[Flow]) -> Stack:
    """The states side by side in one net, with their loads, and with the units' outputs after the response."""
    stack, study, hours = flows.stack(states), flows.study, [t for t, _ in states]
    net, units, bus = stack.net, flows.equipment.units, flows.buses_in(stack)
    if "tap_dependency_table" not in net.trafo:  # or `runpp` warns
        net.trafo["tap_dependency_table"] = False
    load = np.array([flows.system.hours[t].load_mw + 1j * flows.system.hours[t].load_mvar for t in hours])
    if (load := load - study.shed_mva[hours]).any():
        pp.create_loads(net, bus[load != 0], load[load != 0].real, load[load != 0].imag)

    running, p_mw, vm = (np.array([getattr(flow, name) for flow in found]) for name in ("running", "p_mw", "vm"))
    slack, names = np.array([_slack_units(flows, flow) for flow in found]), np.array(units.names, object)
    angle = np.nan_to_num(study.by_node("va_degree")[hours])
    for s, k in np.argwhere(slack):
        at, limits = (s, units.node[k]), {"min_q_mvar": units.q_min[k], "max_q_mvar": units.q_max[k]}
        pp.create_ext_grid(net, bus[at], vm[at], angle[at], name=names[k], **limits)
    s, k = np.nonzero(running & ~slack & units.regulates)
    if len(k):
        limits = {"min_q_mvar": units.q_min[k], "max_q_mvar": units.q_max[k]}
        pp.create_gens(net, bus[s, units.node[k]], p_mw[s, k], vm[s, units.node[k]], name=names[k], **limits)
    s, k = np.nonzero(running & ~slack & ~units.regulates)
    if len(k):
        pp.create_sgens(net, bus[s, units.node[k]], p_mw[s, k], units.q_min[k], name=names[k])
    return stack


def _slack_units(flows: PowerFlows, flow: Flow) -> Array:
    """A mask of the islands' external grids. Each is the largest unit that holds the voltage of its island's slack."""
    units = flows.equipment.units
    slack = np.zeros(len(units.names), bool)
    for node in np.flatnonzero(flow.slack):
        here = np.flatnonzero(flow.running & (units.node == node))
        slack[max(here, key=lambda k: (units.regulates[k], units.capacity[k]))] = True
    return slack
