"""The audit of one state at a time, for any outage, listed or not."""

from __future__ import annotations

from dataclasses import dataclass

from scuc_lab.audit.actions import checked_moves
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows
from scuc_lab.audit.network import Checks
from scuc_lab.case.system import Outage
from scuc_lab.study.shortfalls import amount_text
from scuc_lab.study.study import Study


@dataclass(frozen=True)
class Broken:
    element: str  # as in `line 7-8`, `bus 7` or `unit G9`
    label: str  # a few words, for the map
    sentence: str
    is_limit: bool = True  # False for load or output that the rule `drop` lets an outage cut off


@dataclass(frozen=True, eq=False)
class Trip:
    flow: Flow | None  # None if the network collapses
    broken: list[Broken]
    moved: bool  # the state is that after the study's corrective action


class Trips:
    def __init__(self, study: Study) -> None:
        moves = checked_moves(study, Findings())
        self.flows, self.checks = PowerFlows(study, moves), Checks(study, Findings(), moves, dc=False)

    def trip(self, t: int, outage: Outage) -> Trip:
        (flow,) = self.flows.solve([(t, outage)])
        self.checks.findings = findings = Findings()
        self.checks.limits(t, outage, flow)
        worst_first = sorted(findings.rows, key=lambda row: (row[7] != "MW", -row[6] / max(abs(row[5]), 1)))
        islands = self.flows.system.equipment_in(t).islands(outage)
        apart = {self.checks.nodes[node] for island in islands if island.cut_off for node in island.nodes}
        broken = [_broken(row[3] in apart, *row[2:]) for row in worst_first]
        for (_, _, kind, element, _), mw in findings.always_listed.items():
            by = f"{amount_text(mw)} MW"
            if kind == "cut off":
                broken.append(Broken(element, f"{by} cut off", f"{element} is cut off, with {by}.", False))
            else:
                broken.append(Broken(element, f"{by} beyond", f"{element} is {by} beyond its limit, for its penalty."))
        return Trip(flow, broken, (t, outage) in self.flows.moves)


def _broken(apart: bool, check: str, element: str, value: float, limit: float, excess: float, measure: str) -> Broken:
    by, side = f"{amount_text(excess)} {measure}", "over" if value > limit else "under"
    if check == "the power flow does not converge":
        return Broken(element, "", "The voltage collapses: no power flow is found for this state.")
    if check == "lost load":
        return Broken(element, f"{by} lost", f"{element} is dead, and loses {by} of load.")
    if check == "real power balance of its island":
        what = "short" if value > 0 else "too much"
        if apart:
            return Broken(element, f"{by} {what}", f"{element} is on an island, which is out of balance: {by} {what}.")
        return Broken("the network", "", f"The running units cannot make up the difference: {by} {what}.")
    if check == "voltage limit":
        return Broken(element, f"{value:.3f} pu", f"{element} is at {value:.3f} pu, {side} its limit of {limit:.3g}.")
    if check == "reactive limit":
        return Broken(element, f"{by} {side}", f"The units at {element} would be {by} {side} their reactive limit.")
    return Broken(element, f"{by} {side}", f"{element} is {by} {side} its {check} of {limit:,.4g} {measure}.")
