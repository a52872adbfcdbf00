"""Checks that a study lists exactly the shortfalls that the audit finds, each with its right amount."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from scuc_lab.audit.findings import Findings, Key
from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE
from scuc_lab.study.shortfalls import WHOLE_SYSTEM
from scuc_lab.study.study import Study

MEASURES = {
    **dict.fromkeys(("load", "surplus", "reserve", "cut off"), "MW"),
    **{"flow": "MVA", "voltage": "pu", "reactive": "Mvar", "collapse": "outage"},
}


def keys_of(table: pd.DataFrame) -> list[Key]:
    return list(zip(table.hour.tolist(), table.outage, table.kind, table.element, table.measure, strict=True))


def _is_shed(key: Key) -> bool:
    """Whether a shortfall is shed load or dumped power in the base case. The power flows take those as given."""
    return key[1] == BASE and key[2] in ("load", "surplus")


def check_listed(study: Study, findings: Findings) -> None:
    """Check that each row of shortfalls.csv has a known hour, kind and place, and a positive amount."""
    networked = study.options.network != "none" and study.case.network is not None
    places = {f"bus {name}" for name in study.case.system.equipment.grid.node_names} if networked else {WHOLE_SYSTEM}
    constraints = study.case.system.equipment.constraints
    of_constraints = dict(zip(constraints.labels, constraints.measures, strict=True))
    for key, amount in zip(keys_of(study.shortfalls), study.shortfalls.amount, strict=True):
        hour, outage, kind, element, measure = key
        expected = of_constraints.get(element) if kind == CONSTRAINT else MEASURES.get(kind)
        known = hour in study.case.hours and expected == measure and (element in places or not _is_shed(key))
        if not (known and 0 < amount < np.inf):
            findings.add(hour, outage, "this row of shortfalls.csv is impossible", element)


def check_shortfalls(study: Study, findings: Findings) -> None:
    table, priced = study.shortfalls, findings.missed is not None
    found, listed = {**(findings.missed or {}), **findings.always_listed}, Counter[Key]()
    for key, amount in zip(keys_of(table), table.amount, strict=True):
        has_price = priced or study.case.system.shortfall_price(*key[2:4], priced) > 0
        if not _is_shed(key) and (has_price or key[2] == "cut off"):
            listed[key] += amount
    for key in sorted(found.keys() | listed):
        hour, outage, kind, element, measure = key
        how = "is not listed" if key not in listed else "is not found" if key not in found else "is listed wrongly"
        when = {"hour": hour, "outage": outage}
        findings.equal(f"a shortfall {how}", [f"{element} ({kind})"], listed[key], measure, found.get(key, 0.0), **when)
    grid, system = study.case.system.equipment.grid, study.case.system
    demand = np.array([grid.demand_mw(hour) for hour in system.hours]).clip(min=0)
    findings.within(
        "more is shed than is there", [f"bus {n}" for n in grid.node_names], study.shed_mva.real, "MW", high=demand
    )
    _check_costs(study, findings, priced)


def _check_costs(study: Study, findings: Findings, priced: bool) -> None:
    table, price = study.shortfalls, study.case.system.shortfall_price
    due = table.amount.to_numpy() * [price(*row, priced) for row in zip(table.kind, table.element, strict=True)]
    for i in np.flatnonzero(~np.isclose(table.cost, due, rtol=1e-9, atol=0.01)):
        findings.add(table.hour.iloc[i], table.outage.iloc[i], "a shortfall has the wrong cost", table.element.iloc[i])
    if not np.isclose(study.shortfall_cost, due.sum(), rtol=1e-9, atol=0.01):
        findings.add(0, BASE, "shortfall_cost is not the sum of the shortfalls", "summary.json")
    if study.status == ("solved" if due.any() else "short"):
        findings.add(0, BASE, f"the status cannot be {study.status}", "summary.json")
