"""The few figures that open the dashboard and the report."""

from __future__ import annotations

from dataclasses import dataclass

from scuc_lab.study.study import Study
from scuc_lab.text import counted, dollars


@dataclass(frozen=True)
class Figure:
    label: str
    value: str = "–"
    note: str = ""
    tone: str = ""  # good, bad or nothing


LABELS = ("Total cost", "Network and security", "Iterations", "Time", "Audit")
_HELP = (
    "The accepted bids, starts and stops. Below it, the status, and the price of any shortfall.",
    "What the network and its outages add to the cost of the same market on one bus.",
    "Turns of master and slaves. CC is the share of the cost by which they still differ. "
    "The gap is the share by which another schedule might be cheaper, and is an estimate on AC.",
    "How long the solve took, with its audit.",
    "pandapower's own power flow of every hour and listed outage, held against every limit.",
)
HELP = dict(zip(LABELS, _HELP, strict=True))


def headline(study: Study, unconstrained: Study | None = None) -> list[Figure]:
    cost, extra, iterations, time, audit = LABELS
    total = "–" if study.total_cost is None else dollars(study.total_cost)
    note = study.status + ", not secure" * (not study.fictitious.empty)
    note += f"{', short' * (study.status != 'short')} by {dollars(study.shortfall_cost)}" * (study.shortfall_cost > 0)
    figures = [Figure(cost, total, note, "" if study.status == "solved" else "bad")]
    if study.total_cost is not None and study.fictitious.empty and unconstrained and unconstrained.total_cost:
        more = study.total_cost - unconstrained.total_cost
        figures.append(Figure(extra, dollars(more), f"{100 * more / abs(unconstrained.total_cost):.1f} % over one bus"))
    else:
        figures.append(Figure(extra, note="not compared"))
    last = f"CC {study.iterations.cc.iloc[-1]:z.5f}" if len(study.iterations) else ""
    if study.proved_gap is not None:
        last += f", proved gap {100 * study.proved_gap:z.3f} %"
    elif study.gap is not None:
        last += f", gap {100 * study.gap:z.2f} %"
    figures += [
        Figure(iterations, str(len(study.iterations)), last),
        Figure(time, f"{study.seconds:.1f} s", f"{study.options.method} method"),
    ]
    if study.audit is None:
        return [*figures, Figure(audit, "–", "no power flows")]
    if study.audit.passed:
        return [*figures, Figure(audit, "✓ passed", counted(len(study.audit.security), "power flow"), "good")]
    return [*figures, Figure(audit, "✗ failed", counted(len(study.audit.violations), "violation"), "bad")]
