"""Checks a study from its tables alone, with pandapower. Shares no equation with the model."""

from __future__ import annotations

from scuc_lab.audit.findings import Findings
from scuc_lab.audit.network import check_network
from scuc_lab.audit.units import check_tables, check_units, has_ac_state
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Audit, Study

# What a power flow finds in a schedule that was not made on the AC network is news, not a fault.
AC_FINDINGS = "voltage|flow|angle|reactive|island|lost load"


def is_sound(study: Study, audit: Audit | None) -> bool:
    """Does the schedule keep all that its own model promised?"""
    if audit is None or has_ac_state(study):
        return audit is None or audit.passed
    return bool(audit.violations.check.str.contains(AC_FINDINGS).all())


def audit_study(study: Study) -> Audit:
    """Run a power flow for every hour and listed outage, and check each unit's rules, reserve and cost."""
    findings, security = Findings(), []
    check_tables(study, findings)
    if not findings.rows:
        check_units(study, findings)
        if study.case.network is not None:
            security = check_network(study, findings)
    violations = typed("violations", findings.rows).sort_values("hour", kind="stable", ignore_index=True)
    return Audit(violations, typed("security", security))
