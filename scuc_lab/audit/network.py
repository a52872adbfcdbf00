"""Checks the network's limits, and the figures that a study states, against the audit's power flows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from scuc_lab.audit.constraints import check_interfaces
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, State
from scuc_lab.case.system import BASE, Array, Equipment, Outage
from scuc_lab.study.study import Study


def loading_percent(equipment: Equipment, outage: Outage, flow: Flow) -> Array:
    """The loading of each branch, as a percentage of the rating that applies in this state."""
    branches = equipment.grid.branches
    rating = branches.normal_mva if outage.name == BASE else branches.emergency_mva
    return 100 * np.nan_to_num(np.fmax(abs(flow.at_from), abs(flow.at_to))) / rating


def worst(equipment: Equipment, outage: Outage, flow: Flow | None) -> tuple[str, float, float, float]:
    if flow is None:
        return "", np.nan, np.nan, np.nan
    loading, vm = np.r_[0, loading_percent(equipment, outage, flow)], flow.vm[list(equipment.grid.node_of.values())]
    return ("", *equipment.grid.branches.names)[loading.argmax()], loading.max(), np.fmin.reduce(vm), np.fmax.reduce(vm)


class Checks:
    def __init__(self, study: Study, findings: Findings, moves: Mapping[State, Array], dc: bool) -> None:
        self.system, self.equipment, self.findings = study.case.system, study.case.system.equipment, findings
        self.governor, self.moves, self.dc = study.options.islands == "governor", moves, dc
        self.on, self.p_mw, self.shed_mw = study.by_unit("on"), study.by_unit("p_mw"), study.shed_mva.real
        self.nodes = [f"bus {name}" for name in self.equipment.grid.node_names]
        self.units = self.equipment.units.labels
        self.vm, self.va, self.q_mvar = (study.by_bus("vm_pu"), study.by_bus("va_degree"), study.by_unit("q_mvar"))
        self.stated = {c: study.by_branch(c) for c in ("tap_ratio", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")}

    def limits(self, t: int, outage: Outage, flow: Flow | None) -> None:
        findings, grid, base = self.findings, self.system.equipment_in(t).grid, outage.name == BASE
        if flow is None and (base or findings.missed is None):
            findings.add(t + 1, outage.name, "the power flow does not converge", "the network")
        elif flow is None:
            findings.note((t + 1, outage.name, "collapse", "the network", "outage"), 1.0)
        else:
            when: dict[str, Any] = {"hour": t + 1, "outage": outage.name}
            mva = np.fmax(abs(flow.at_from), abs(flow.at_to))
            rating = grid.branches.normal_mva if base else grid.branches.emergency_mva
            findings.within("flow limit", grid.branches.names, mva, "MVA", high=rating, kinds=("", "flow"), **when)
            self._real_power(t, outage, flow, when)
            if self.equipment.constraints.has_flows.any() and outage.happens(self.on[t]):
                mw = {"output": self.p_mw[t] * flow.running, "on": flow.running}
                mw["flow"] = np.nan_to_num(np.r_[flow.at_from.real, flow.at_to.real])
                check_interfaces(self.equipment.constraints, self.system.hours[t], t, outage.name, mw, findings)
            if not self.dc:
                self._voltages(base, flow, when)
            if base:
                across = _wrapped(flow.va_degree[grid.branches.from_node] - flow.va_degree[grid.branches.to_node])
                angles = np.degrees([grid.branches.angle_min, grid.branches.angle_max])
                findings.within("angle limit", grid.branches.names, across, "degrees", *angles, **when)

    def _q_range(self, flow: Flow) -> list[Array]:
        return [
            self.equipment.by_node(flow.running * limit)
            for limit in (self.equipment.units.q_min, self.equipment.units.q_max)
        ]

    def _voltages(self, base: bool, flow: Flow, when: dict[str, Any]) -> None:
        within, grid, q_mvar = self.findings.within, self.equipment.grid, np.where(flow.held, flow.q_mvar, np.nan)
        (low, high), (q_min, q_max) = (grid.normal_vm if base else grid.emergency_vm).T, self._q_range(flow)
        within("voltage limit", self.nodes, flow.vm, "pu", low, high, kinds=("voltage",) * 2, **when)
        within("reactive limit", self.nodes, q_mvar, "Mvar", q_min, q_max, kinds=("reactive",) * 2, **when)

    def _real_power(self, t: int, outage: Outage, flow: Flow, when: dict[str, Any]) -> None:
        """Check that each island balances and that no load is lost, beyond the load that the study says it sheds."""
        equipment, findings, least = self.system.equipment_in(t), self.findings, self.system.p_min[t]
        short = when | {"kinds": None if outage.name == BASE else ("surplus", "load")}
        unfed = (equipment.grid.demand_mw(self.system.hours[t]) - self.shed_mw[t].clip(min=0)) * np.isnan(flow.vm)
        findings.equal("real power balance of its island", self.nodes, flow.unbalanced_mw, "MW", 0.0, **short)
        findings.equal("lost load", self.nodes, unfed * flow.served, "MW", 0.0, **short)
        for names, mw in (
            (self.nodes, unfed * ~flow.served),
            (self.units, np.abs(self.p_mw[t]) * ~flow.served[equipment.units.node]),
        ):
            for i in np.flatnonzero(mw > 0):
                findings.always_listed[t + 1, outage.name, "cut off", names[i], "MW"] = mw[i]
        for island in equipment.islands(outage):
            if island.cut_off and self.governor:
                output = np.where(flow.running & np.isin(equipment.units.node, island.nodes), flow.p_mw, np.nan)
                findings.within("output limit", self.units, output, "MW", low=least, kinds=("surplus", ""), **when)
        if (moves := self.moves.get((t, outage))) is not None:
            # A response that only follows the losses may take a unit below its minimum, as it may without a move.
            moved, output = np.where(moves != 0, 1, np.nan), flow.p_mw
            loses_load = not flow.served.all() or equipment.units.draws[outage.units].any()
            lowest = output if loses_load else np.maximum(output, self.p_mw[t] + moves)
            findings.within("output limit after a move", self.units, moved * lowest, "MW", low=least, **when)
            findings.within(
                "output limit after a move", self.units, moved * output, "MW", high=self.system.p_max[t], **when
            )

    def claims(self, t: int, flow: Flow) -> None:
        """Check that the study's tables state what the power flow finds."""
        grid, branches, findings = self.equipment.grid, self.equipment.grid.branches, self.findings
        at, buses = list(grid.node_of.values()), [f"bus {name}" for name in grid.node_of]
        findings.within(
            "tap limit", branches.names, self.stated["tap_ratio"][t], "pu", branches.tap_min, branches.tap_max, t + 1
        )
        for i in np.flatnonzero(np.isfinite(flow.vm[at]) & ~np.isfinite(self.vm[t] + self.va[t])):
            findings.add(t + 1, BASE, "the voltage is missing", buses[i])
        findings.equal("stated voltage", buses, self.vm[t], "pu", flow.vm[at], hour=t + 1)
        turned = _wrapped(self.va[t] - flow.va_degree[at])  # each island has its own reference
        for island in self.system.equipment_in(t).islands():
            inside = np.isin(at, island.nodes) & np.isfinite(turned)
            turned[inside] = _wrapped(turned[inside] - np.sort(turned[inside])[inside.sum() // 2 :][:1])
        findings.equal("stated angle", buses, self.va[t], "degrees", self.va[t] - turned, hour=t + 1)
        # Where shortfalls are priced, what lies beyond the range is listed as one.
        q_mvar = flow.q_mvar if findings.missed is None else flow.q_mvar.clip(*self._q_range(flow))
        findings.equal(
            "stated reactive output", self.nodes, self.equipment.by_node(self.q_mvar[t]), "Mvar", q_mvar, hour=t + 1
        )
        for end, mva in (("from", flow.at_from), ("to", flow.at_to)):
            for column, measure, found in ((f"p_{end}_mw", "MW", mva.real), (f"q_{end}_mvar", "Mvar", mva.imag)):
                findings.equal("stated flow", branches.names, self.stated[column][t], measure, found, hour=t + 1)


def _wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180
