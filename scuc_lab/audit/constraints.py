"""The own constraints and the CO2 cap, from a study's tables and the audit's own power flows."""

from __future__ import annotations

from typing import Any

import numpy as np

from scuc_lab.audit.findings import Findings
from scuc_lab.case.constraints import CONSTRAINT, Constraints
from scuc_lab.case.system import BASE, Array, Hour
from scuc_lab.study.study import Study

TOLERANCE = 0.01  # of a sum whose factors are at most 1


def check_constraints(study: Study, findings: Findings) -> None:
    """Check the user's constraints that include no branch flow."""
    system, constraints = study.case.system, study.case.system.equipment.constraints
    if not len(constraints):
        return
    tonnes = np.zeros(system.p_max.shape)
    at = study.emissions.hour - 1, [system.equipment.units.names.index(unit) for unit in study.emissions.unit]
    tonnes[at] = study.emissions.co2_t
    sums = study.by_unit("p_mw") @ constraints.output.T + study.by_unit("on") @ constraints.on.T
    sums += tonnes @ constraints.co2.T
    for budget in system.budgets:
        total = sums[budget.hours, budget.constraint].sum()
        _compare(constraints, budget.constraint, total, (budget.low, budget.high), budget.hours[-1], BASE, findings)
    for t, hour in enumerate(system.hours):
        for c in np.flatnonzero(~constraints.has_flows).tolist() if hour.bounds is not None else ():
            _compare(constraints, c, sums[t, c], np.array(hour.bounds)[:, c], t, BASE, findings)


def check_interfaces(
    constraints: Constraints, hour: Hour, t: int, outage: str, mw: dict[str, Array], findings: Findings
) -> None:
    """Check the constraints that count flows. `mw` holds this state's `flow`, `output` and `on`."""
    for c in np.flatnonzero(constraints.has_flows if outage == BASE else constraints.after_outages).tolist():
        total = sum(getattr(constraints, quantity)[c] @ values for quantity, values in mw.items())
        _compare(constraints, c, total, np.array(hour.bounds)[:, c], t, outage, findings)


def _compare(
    constraints: Constraints, c: int, total: float, limits: Any, t: int, outage: str, findings: Findings
) -> None:
    """Compare a constraint's sum with its limits.

    A miss that has a penalty is a shortfall, and any other a violation.
    """
    label, measure, (low, high) = constraints.labels[c], constraints.measures[c], limits
    excess = max(low - total, total - high)
    key, tolerance = (t + 1, outage, CONSTRAINT, label, measure), TOLERANCE * constraints.scale[c]
    is_listed = excess > (TOLERANCE / 100 if constraints.has_flows[c] else tolerance / 10)
    if is_listed and constraints.penalty[c] > 0:
        findings.always_listed[key] = excess
    elif is_listed and findings.missed is not None:
        findings.note(key, excess)
    elif excess > tolerance:
        check = "interface flow limit" if constraints.has_flows[c] else "own constraint"
        findings.rows.append((t + 1, outage, check, label, total, low if total < low else high, excess, measure))


def added_to_bids(study: Study) -> Array:
    """[hour, unit, block]: what the shadow prices in limits.csv add to each block's price."""
    system, constraints = study.case.system, study.case.system.equipment.constraints
    added = np.zeros((len(system.hours), *system.hours[0].block_mw.shape))
    rows = study.limits[study.limits.element.isin(constraints.labels) & study.limits.hour.isin(study.case.hours)]
    for row in rows[rows.outage == BASE].itertuples():
        c, rates = constraints.labels.index(row.element), system.hours[row.hour - 1].block_co2
        per_mwh = constraints.output[c, :, None] + constraints.co2[c, :, None] * (0 if rates is None else rates)
        added[row.hour - 1] += per_mwh * row.shadow_price * (1 if row.side == "upper" else -1)
    return added
