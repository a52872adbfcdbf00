"""The verdict as a row of figures, which opens the dashboard and the report."""

from __future__ import annotations

from dataclasses import dataclass, replace

from scuc_lab.case.system import BASE
from scuc_lab.study.study import Study
from scuc_lab.study.verdict import Answer
from scuc_lab.text import counted, dollars


@dataclass(frozen=True)
class Figure:
    label: str
    help: str
    value: str = "–"
    note: str = ""
    tone: str = ""  # good, bad or nothing


BLANK = (
    Figure("Security", "Whether every limit holds, with nothing out and after each listed outage."),
    Figure("Total cost", "The accepted bids, starts and stops. A penalty for violations is no part of it."),
    Figure("Gap to optimum", "The share by which the best schedule may be cheaper. On AC, it is an estimate."),
    Figure("Independent audit", "Whether power flows that share no equation with the solver confirm the result."),
    Figure("Added by the network", "What the network and its outages add to the cost of the same market without them."),
)


def headline(study: Study, unconstrained: Study | None = None, period: str = "") -> list[Figure]:
    """Make the headline of a result.

    `period` names the days that the cost is for, where it could be mistaken for that of others.
    """
    verdict, (security, cost, gap, audit, network) = study.verdict, BLANK
    is_secure = verdict.security.brief == "Secure"
    penalty = "penalty not included" if study.shortfall_cost > 0 else "bids, starts and stops"
    ending = "stopped" if study.status == "stopped" else counted(len(study.iterations), "iteration")
    return [
        _filled(security, verdict.security, _scope(study), "good" if is_secure else ""),
        _filled(replace(cost, label=f"Cost of {period}") if period else cost, verdict.cost, penalty),
        _filled(gap, verdict.optimality, f"{ending}, {study.seconds:.0f} s"),
        _filled(audit, verdict.audit, _audited(study)),
        _network_cost(network, study, unconstrained),
    ]


def _filled(figure: Figure, answer: Answer, note: str, tone: str = "") -> Figure:
    return replace(figure, value=answer.brief, note=note, tone="bad" if answer.is_alarm else tone)


def _scope(study: Study) -> str:
    violated = study.shortfalls.outage[study.shortfalls.kind != "cut off"]
    if study.schedule.empty or not study.fictitious.empty:
        return study.status
    if (violated == BASE).any():
        return "even with nothing out"
    if len(violated):
        return f"after {counted(violated.nunique(), 'outage')}"
    checked = 0 if study.options.network == "none" else study.case.tables["contingencies"].outage.nunique()
    return f"{counted(checked, 'outage')} checked" if checked else "no outage checked"


def _audited(study: Study) -> str:
    if study.audit is None:
        return ""
    if not study.audit.passed:
        return counted(len(study.audit.violations), "finding")
    return (
        "violations confirmed" if study.verdict.security.is_alarm else counted(len(study.audit.security), "power flow")
    )


def _network_cost(figure: Figure, study: Study, unconstrained: Study | None) -> Figure:
    if study.total_cost is None or len(study.fictitious) or not (unconstrained and unconstrained.total_cost):
        return replace(figure, note="not worked out")
    more = study.total_cost - unconstrained.total_cost
    return replace(figure, value=dollars(more), note=f"{100 * more / abs(unconstrained.total_cost):z.1f} % more cost")
