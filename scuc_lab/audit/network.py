"""Limits and claims, checked against the power flows."""

from __future__ import annotations

from typing import Any

import numpy as np

from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows
from scuc_lab.case.system import BASE, NO_OUTAGE, Array, Outage, Plant
from scuc_lab.study.study import Study


def loading_percent(plant: Plant, outage: Outage, flow: Flow) -> Array:
    """By branch, of the rating that applies in this state."""
    branches = plant.grid.branches
    rating = branches.normal_mva if outage.name == BASE else branches.emergency_mva
    return 100 * np.nan_to_num(np.fmax(abs(flow.at_from), abs(flow.at_to))) / rating


def check_network(study: Study, findings: Findings) -> list[tuple[Any, ...]]:
    """Returns the rows of the security table."""
    system, flows, security = study.case.system, PowerFlows(study), []
    checks = _Checks(study, findings)
    states = [(t, outage) for t, outages in enumerate(system.outages) for outage in (NO_OUTAGE, *outages)]
    for (t, outage), flow in zip(states, flows.solve(states), strict=True):
        if flow is None:
            findings.add(t + 1, outage.name, "the power flow does not converge", "the network")
            security.append((t + 1, outage.name, "", np.nan, np.nan, np.nan))
            continue
        checks.limits(t, outage, flow)
        if outage.name == BASE and flows.ac:
            checks.claims(t, flow)
        loading = np.r_[0, loading_percent(system.plant, outage, flow)]
        worst = ("", *system.plant.grid.branches.names)[loading.argmax()]
        security.append((t + 1, outage.name, worst, loading.max(), np.fmin.reduce(flow.vm), np.fmax.reduce(flow.vm)))
    return security


class _Checks:
    def __init__(self, study: Study, findings: Findings) -> None:
        self.system, self.plant, self.findings = study.case.system, study.case.system.plant, findings
        self.governor = study.options.islands == "governor"
        self.nodes = [f"bus {name}" for name in self.plant.grid.node_names]
        self.units = [f"unit {name}" for name in self.plant.units.names]
        self.vm, self.va, self.q_mvar = (study.by_bus("vm_pu"), study.by_bus("va_degree"), study.by_unit("q_mvar"))
        self.stated = {c: study.by_branch(c) for c in ("tap_ratio", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")}

    def limits(self, t: int, outage: Outage, flow: Flow) -> None:
        plant, within = self.plant, self.findings.within
        grid, branches, base = plant.grid, plant.grid.branches, outage.name == BASE
        when: dict[str, Any] = {"hour": t + 1, "outage": outage.name}
        within("voltage limit", self.nodes, flow.vm, "pu", *(grid.normal_vm if base else grid.emergency_vm).T, **when)
        mva, rating = (
            np.fmax(abs(flow.at_from), abs(flow.at_to)),
            branches.normal_mva if base else branches.emergency_mva,
        )
        within("flow limit", branches.names, mva, "MVA", high=rating, **when)
        q_range = (plant.by_node(flow.running * plant.units.q_min), plant.by_node(flow.running * plant.units.q_max))
        within("reactive limit", self.nodes, np.where(flow.held, flow.q_mvar, np.nan), "Mvar", *q_range, **when)
        self.findings.equal("real power balance of its island", self.nodes, flow.unbalanced_mw, "MW", 0.0, **when)
        self.findings.equal(
            "lost load", self.nodes, grid.demand_mw(self.system.hours[t]) * np.isnan(flow.vm), "MW", 0.0, **when
        )
        for island in plant.islands(outage):
            if island.cut_off and self.governor:
                here = flow.running & np.isin(plant.units.node, island.nodes)
                within(
                    "output limit",
                    self.units,
                    np.where(here, flow.p_mw, np.nan),
                    "MW",
                    low=self.system.p_min[t],
                    **when,
                )
        if base:
            across = _wrapped(flow.va_degree[branches.from_node] - flow.va_degree[branches.to_node])
            within(
                "angle limit",
                branches.names,
                across,
                "degrees",
                *np.degrees([branches.angle_min, branches.angle_max]),
                **when,
            )

    def claims(self, t: int, flow: Flow) -> None:
        """The tables must state what the power flow finds."""
        grid, branches, findings = self.plant.grid, self.plant.grid.branches, self.findings
        at, buses = list(grid.node_of.values()), [f"bus {name}" for name in grid.node_of]
        findings.within(
            "tap limit", branches.names, self.stated["tap_ratio"][t], "pu", branches.tap_min, branches.tap_max, t + 1
        )
        for i in np.flatnonzero(np.isfinite(flow.vm[at]) & ~np.isfinite(self.vm[t] + self.va[t])):
            findings.add(t + 1, BASE, "the voltage is missing", buses[i])
        findings.equal("stated voltage", buses, self.vm[t], "pu", flow.vm[at], hour=t + 1)
        turned = _wrapped(self.va[t] - flow.va_degree[at])  # each island has its own reference
        for island in self.plant.islands():
            inside = np.isin(at, island.nodes) & np.isfinite(turned)
            turned[inside] = _wrapped(turned[inside] - np.sort(turned[inside])[inside.sum() // 2 :][:1])
        findings.equal("stated angle", buses, self.va[t], "degrees", self.va[t] - turned, hour=t + 1)
        findings.equal(
            "stated reactive output", self.nodes, self.plant.by_node(self.q_mvar[t]), "Mvar", flow.q_mvar, hour=t + 1
        )
        for end, mva in (("from", flow.at_from), ("to", flow.at_to)):
            for column, measure, found in ((f"p_{end}_mw", "MW", mva.real), (f"q_{end}_mvar", "Mvar", mva.imag)):
                found = np.where(np.isnan(mva), np.nan, found)
                findings.equal("stated flow", branches.names, self.stated[column][t], measure, found, hour=t + 1)


def _wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180
