"""Checks a study from its tables alone, with pandapower. Shares no equation with the model."""

from __future__ import annotations

from typing import Any

from scuc_lab.audit.actions import checked_moves
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import State
from scuc_lab.audit.network import check_network
from scuc_lab.audit.resources import check_resources
from scuc_lab.audit.shortfalls import check_listed, check_shortfalls, keys_of
from scuc_lab.audit.units import check_tables, check_units, has_ac_state
from scuc_lab.case.system import BASE, Array
from scuc_lab.errors import survived
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Audit, Study

# What a power flow finds in a schedule that was not made on the AC network is news, not a fault.
AC_FINDINGS = "voltage|flow|angle|reactive|island|lost load|after a move"
ON_DC = "on DC, "


def is_sound(study: Study, audit: Audit | None) -> bool:
    """Does the schedule keep all that its own model promised?"""
    if audit is None or has_ac_state(study):
        return audit is None or audit.passed
    checks = audit.violations.check
    return bool((checks.str.contains(AC_FINDINGS) & ~checks.str.startswith(ON_DC)).all())


def audit_study(study: Study) -> Audit:
    """Run a power flow for every hour and listed outage, and check each unit's rules, reserve, cost and shortfalls."""
    findings, security = Findings(missed={} if study.options.shortfalls == "price" else None), []
    with survived("The audit", failures := list[str]()):
        check_tables(study, findings)
        check_listed(study, findings)
        if not findings.rows:
            check_units(study, findings)
            check_resources(study, findings)
            moves = checked_moves(study, findings)
            if has_ac_state(study):
                security = check_network(study, findings, moves)
            elif study.case.network is not None:
                security = _check_without_ac_state(study, findings, moves)
            check_shortfalls(study, findings)
    for failure in failures:
        findings.add(0, BASE, "so the schedule is unchecked", failure.partition(". That is")[0])
    violations = typed("violations", findings.rows).sort_values("hour", kind="stable", ignore_index=True)
    return Audit(violations, typed("security", security))


def _check_without_ac_state(study: Study, findings: Findings, moves: dict[State, Array]) -> list[Any]:
    """What it lists is held against DC power flows. The AC ones then tell what else it misses."""
    news, listed = Findings(), {(hour, outage, element) for hour, outage, _, element, _ in keys_of(study.shortfalls)}
    security = check_network(study, news, moves)
    if study.options.network == "dc" and study.fictitious.empty:
        on_dc = Findings([], findings.missed, findings.cut_off)
        check_network(study, on_dc, moves, dc=True)
        findings.rows += [(hour, outage, ON_DC + check, *rest) for hour, outage, check, *rest in on_dc.rows]
    elif study.options.network == "dc":
        findings.cut_off = news.cut_off
    known = listed if findings.missed is not None else set()
    findings.rows += [row for row in news.rows if (row[0], row[1], row[3]) not in known]
    return security
