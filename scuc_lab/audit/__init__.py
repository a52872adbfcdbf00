"""The audit checks a study from its tables alone, on pandapower's network. It shares no equation with the solver."""

from __future__ import annotations

from typing import Any

from scuc_lab.audit.actions import checked_moves
from scuc_lab.audit.blocks import Auditor, is_worth_sharing
from scuc_lab.audit.constraints import check_constraints
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import State
from scuc_lab.audit.prices import check_prices
from scuc_lab.audit.resources import check_resources, check_storage
from scuc_lab.audit.settlement import check_settlement
from scuc_lab.audit.shortfalls import check_listed, check_shortfalls, keys_of
from scuc_lab.audit.units import check_over_time, check_tables, check_units
from scuc_lab.case.system import BASE, Array
from scuc_lab.clock import Clock
from scuc_lab.errors import reporting_failure
from scuc_lab.parallel.workers import Pool, open_pool
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Audit, Study
from scuc_lab.study.verdict import ON_DC, has_ac_state
from scuc_lab.study.verdict import is_sound as is_sound

Moves = dict[State, Array]


def audit_study(study: Study, workers: int | None = None) -> Audit:
    """Check a study from its tables alone, with equations that are independent of the solver's.

    The audit runs a power flow for every hour and listed outage. It also checks the units' rules, the costs, the
    shortfalls and the prices.

    Args:
        study: The study to check. It is not changed.
        workers: The number of processes that share a large audit. By default there is one for each core, up to 12.

    Returns:
        The audit. It has `passed` if it finds no violation beyond those that the study states.
    """
    with open_pool(workers if is_worth_sharing(study) else 1, None, Clock()) as pool:
        return audit_on(pool, study, {})


def audit_over_time(study: Study) -> Audit:
    """Check only what links the hours: ramps, minimum times, start costs and stored energy. No power flow is run."""
    findings = Findings()
    check_over_time(study, findings)
    check_storage(study, findings)
    return Audit(typed("violations", findings.rows).sort_values("hour", ignore_index=True), typed("security"))


def audit_on(pool: Pool, study: Study, known: dict[str, Any]) -> Audit:
    """Audit a study on a pool of workers. Power flows that are `known` from an earlier audit are not run again."""
    findings, security = Findings(missed={} if study.options.shortfalls == "price" else None), []
    with reporting_failure("The audit", failures := list[str]()):
        check_tables(study, findings)
        check_listed(study, findings)
        if not findings.rows:
            check_units(study, findings)
            check_resources(study, findings)
            check_constraints(study, findings)
            moves = checked_moves(study, findings)
            if has_ac_state(study):
                security = check_network(study, findings, moves, pool, known)
            elif study.case.network is not None:
                security = _check_without_ac_state(study, findings, moves, pool, known)
            check_shortfalls(study, findings)
            check_prices(study, findings)
            check_settlement(study, findings)
    for file, difference in study.misstated:
        findings.add(0, BASE, difference, file)
    for failure in failures:
        findings.add(0, BASE, "so the schedule is unchecked", failure.partition(". That is")[0])
    violations = typed("violations", findings.rows).sort_values("hour", kind="stable", ignore_index=True)
    return Audit(violations, typed("security", security))


def check_network(
    study: Study, findings: Findings, moves: Moves, pool: Pool, known: dict[str, Any], dc: bool = False
) -> list[Any]:
    return Auditor(study, moves, dc, findings.missed is not None).check_network(findings, pool, known)


def _check_without_ac_state(
    study: Study, findings: Findings, moves: Moves, pool: Pool, known: dict[str, Any]
) -> list[Any]:
    """Check a study that was not made on AC. DC power flows test its claims, and AC ones show what else it violates."""
    news, listed = Findings(), {(hour, outage, element) for hour, outage, _, element, _ in keys_of(study.shortfalls)}
    security = check_network(study, news, moves, pool, known)
    if study.options.network == "dc" and study.fictitious.empty:
        on_dc = Findings([], findings.missed, findings.always_listed)
        check_network(study, on_dc, moves, pool, known, dc=True)
        findings.rows += [(hour, outage, ON_DC + check, *rest) for hour, outage, check, *rest in on_dc.rows]
    elif study.options.network == "dc":
        findings.always_listed |= news.always_listed
    told = listed if findings.missed is not None else set()
    findings.rows += [row for row in news.rows if (row[0], row[1], row[3]) not in told]
    return security
