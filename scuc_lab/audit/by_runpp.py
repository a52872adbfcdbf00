"""pandapower's public `runpp` confirms the audit's own power flows, on the nets that `to_pandapower` gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from scuc_lab.audit.export import as_stack
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows, State
from scuc_lab.audit.stack import Stack
from scuc_lab.case.network import quietly
from scuc_lab.case.system import Array


def confirm(flows: PowerFlows, found: Mapping[State, tuple[Flow, Findings]]) -> None:
    """Run these states again with `runpp`, and add each disagreement to that state's findings."""
    for states in flows.batches([state for state, (flow, _) in found.items() if flow.slack.any()]):
        _confirm(flows, states, found)


def _confirm(flows: PowerFlows, states: Sequence[State], found: Mapping[State, tuple[Flow, Findings]]) -> None:
    own = [found[state][0] for state in states]
    with quietly():
        stack = as_stack(flows, states, own)
        converged = _run(flows, stack, own)
    if not converged and len(states) > 1:
        for state in states:
            _confirm(flows, [state], found)
        return
    if not converged:
        found[states[0]][1].add(states[0][0] + 1, states[0][1].name, "runpp does not converge", "the network")
        return
    net, grid, bus = stack.net, flows.equipment.grid, flows.buses_in(stack)
    units = pd.concat([net.res_gen.assign(bus=net.gen.bus), net.res_ext_grid.assign(bus=net.ext_grid.bus)])
    units = pd.concat([units, net.res_sgen.assign(bus=net.sgen.bus)[len(stack.single.sgen) * len(states) :]])
    given = units.groupby("bus").sum()
    vm, p_mw, q_mvar = (_at(column, bus) for column in (net.res_bus.vm_pu, given.p_mw, given.q_mvar))
    ends, buses = _branch_flows(flows, stack), [f"bus {name}" for name in grid.node_names]
    for s, ((t, outage), flow) in enumerate(zip(states, own, strict=True)):
        mva = np.abs([flow.at_from, flow.at_to])
        for quantity, elements, ours, measure, theirs in (
            ("voltage", buses, flow.vm, "pu", vm[s]),
            ("output", buses, flows.equipment.by_node(flow.p_mw * flow.running) + flow.unbalanced_mw, "MW", p_mw[s]),
            ("reactive output", buses, flow.q_mvar, "Mvar", q_mvar[s]),
            *(("flow", grid.branches.names, mva[end], "MVA", ends[end, s]) for end in (0, 1)),
        ):
            when: dict[str, Any] = {"hour": t + 1, "outage": outage.name}
            found[t, outage][1].equal(f"runpp finds another {quantity}", elements, ours, measure, theirs, **when)


def _run(flows: PowerFlows, stack: Stack, own: Sequence[Flow]) -> bool:
    """Call `runpp` from the voltages that it is to confirm. From a flat start it could miss a state near collapse."""
    net, node_of = stack.net, flows.equipment.grid.node_of
    nodes = {index: node_of[name] for index, name in flows.network.names.items() if name in node_of}
    start = pd.DataFrame(
        {name: np.ravel([getattr(flow, name)[list(nodes.values())] for flow in own]) for name in ("vm", "va_degree")},
        stack.rows("bus", list(nodes)).ravel(),
    )
    start = start.reindex(net.bus.index).fillna({"vm": 1.0, "va_degree": 0.0})
    net.ext_grid["va_degree"] = start.va_degree[net.ext_grid.bus].to_numpy()
    vm, va = start.vm.tolist(), start.va_degree.tolist()  # with three windings, `runpp` fails on a Series
    try:
        pp.runpp(net, init_vm_pu=vm, init_va_degree=va, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return False
    return True


def _at(column: pd.Series, indices: Array) -> Array:
    """Look up an array of indices in a column. An index that the column lacks gives NaN."""
    return column.reindex(indices.ravel()).to_numpy(float).reshape(indices.shape)


def _branch_flows(flows: PowerFlows, stack: Stack) -> Array:
    """[end, state, branch], in MVA. pandapower reports none at the star point of a three-winding transformer."""
    elements = pd.DataFrame(flows.equipment.grid.branches.elements, columns=["table", "row", "near", "far"])
    mva = np.full((2, stack.copies, len(elements)), np.nan)
    for (table, *sides), branches in elements.groupby(["table", "near", "far"]):
        results, rows = stack.net[f"res_{table}"], stack.rows(table, branches.row)
        for end, side in enumerate(sides):
            if side != "star":
                mva[end][:, branches.index] = _at(np.hypot(results[f"p_{side}_mw"], results[f"q_{side}_mvar"]), rows)
    return mva
