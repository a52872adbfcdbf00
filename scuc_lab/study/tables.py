"""From the arrays of a run to the tables of a study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.benders.reserve import master_shortfalls
from scuc_lab.benders.results import Run, Schedule
from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE, Array, Equipment, Hour, System
from scuc_lab.model.roles import Formulation, roles_in
from scuc_lab.resources import RESOURCES
from scuc_lab.resources.base import Columns
from scuc_lab.scopf.results import FICTITIOUS_TOLERANCE, HourResult
from scuc_lab.study.columns import PRICE_PARTS, TABLES, typed

AC_ONLY = {
    "schedule": ["q_mvar"],
    "buses": ["vm_pu", "load_mvar", "lmp_q"],
    "branches": ["q_from_mvar", "q_to_mvar"],
    "shunts": ["q_mvar"],
    "storage": ["q_mvar"],
    "links": ["q_from_mvar", "q_to_mvar"],
}


def study_tables(system: System, run: Run, price_parts: Mapping[int, dict[str, Array]]) -> dict[str, pd.DataFrame]:
    """Put a run into a study's tables, except those that explain it.

    `price_parts` holds the hours whose prices were taken apart.
    """
    parts: dict[str, list[Columns]] = {name: [] for name in TABLES}
    hours = run.schedule.hours if run.schedule else []
    for t, result in enumerate(hours):
        assert run.schedule is not None
        commitment, equipment = run.schedule.commitment, system.equipment_in(t)
        of_hour = {
            "schedule": [_units(equipment, commitment.on[t], result)],
            "buses": [_buses(equipment, system.hours[t], result, price_parts.get(t, {"energy": result.pricing.lmp}))],
            "branches": [_branches(equipment, result)],
            "shunts": [_shunts(equipment, commitment.shunt_on[t], result)],
            "fictitious": list(_fictitious(equipment, result)),
            "actions": [_actions(equipment, result)],
        }
        for resource in RESOURCES:
            of_hour |= {name: [rows] for name, rows in resource.result_tables(system, run.schedule, t).items()}
        for name, pieces in of_hour.items():
            parts[name] += [{"hour": [t + 1] * len(next(iter(piece.values()))), **piece} for piece in pieces]
    tables = {name: typed(name, _stacked(pieces)) for name, pieces in parts.items()}
    tables["shortfalls"] = shortfall_table(system, run.schedule)
    if system.equipment.grid.dc:  # it says nothing of voltages and reactive power
        for name, columns in AC_ONLY.items():
            tables[name][columns] = np.nan
    rows: dict[str, list[Any]] = {"iterations": run.iterations, "causes": run.causes}
    return tables | {name: typed(name, [asdict(row) for row in of_table]) for name, of_table in rows.items()}


def _stacked(pieces: list[Columns]) -> Columns | None:
    return {column: [value for piece in pieces for value in piece[column]] for column in pieces[0]} if pieces else None


def _units(equipment: Equipment, on: Array, result: HourResult) -> Columns:
    units, own = equipment.units, slice(int(equipment.units.generators.sum()))
    return {
        "unit": units.names[own],
        "bus": units.buses[own],
        "on": on[own],
        "p_mw": (result.p_mw * on)[own] + 0.0,
        "q_mvar": (result.q_mvar[0] * on)[own] + 0.0,
    }


def _buses(equipment: Equipment, hour: Hour, result: HourResult, parts: dict[str, Array]) -> Columns:
    nodes = np.array(list(equipment.grid.node_of.values()))
    # Buses that switches join share a node, whose load is shown at the first of them.
    first = np.array([equipment.grid.node_names[node] == bus for bus, node in equipment.grid.node_of.items()])
    live = np.where(result.live[0], 1.0, np.nan)
    priced = live * (np.nan if result.fictitious else 1.0)  # a penalty is not a price
    return {
        "bus": list(equipment.grid.node_of),
        "vm_pu": (result.vm[0] * live)[nodes],
        "va_degree": np.degrees(result.va[0] * live)[nodes],
        "load_mw": hour.load_mw[nodes] * first,
        "load_mvar": hour.load_mvar[nodes] * first,
        "lmp": (result.pricing.lmp * priced)[nodes],
        **{f"lmp_{part}": (parts.get(part, 0.0) * priced)[nodes] for part in PRICE_PARTS},
        "lmp_q": (result.pricing.duals.mvar.sum(axis=0) * priced)[nodes],
    }


def _branches(equipment: Equipment, result: HourResult) -> Columns:
    branches = equipment.grid.branches
    at_from, at_to = equipment.grid.flows(result.vm[0] * result.live[0], result.va[0], result.tap)
    return {
        "branch": branches.names,
        "from_bus": branches.from_bus,
        "to_bus": branches.to_bus,
        "tap_ratio": result.tap,
        "p_from_mw": at_from.real,
        "q_from_mvar": at_from.imag,
        "p_to_mw": at_to.real,
        "q_to_mvar": at_to.imag,
        "loading_percent": 100 * np.maximum(abs(at_from), abs(at_to)) / branches.normal_mva,
    }


def _shunts(equipment: Equipment, on: Array, result: HourResult) -> Columns:
    shunts = equipment.shunts
    on = shunts.in_network if equipment.grid.dc else on
    q_mvar = on * shunts.mvar * (result.vm[0] ** 2 * result.live[0])[shunts.node] + 0.0
    return {"shunt": shunts.names, "bus": shunts.buses, "on": on, "q_mvar": q_mvar}


def _fictitious(equipment: Equipment, result: HourResult) -> Iterator[Columns]:
    if not result.fictitious:
        return
    power = np.array(list(result.fictitious_power.values()))
    size, outages = np.abs(power.real) + np.abs(power.imag), list(result.fictitious_power)
    states, nodes = np.nonzero(size >= min(FICTITIOUS_TOLERANCE, size.max()))
    live = roles_in(equipment, Formulation(blocks=2), outages, result.setting.on).live
    yield {
        "outage": [outages[state].name for state in states],
        "bus": [equipment.grid.node_names[node] for node in nodes],
        "p_mw": power.real[states, nodes],
        "q_mvar": power.imag[states, nodes],
        "lost_load": ~live[states, nodes],
    }


def _actions(equipment: Equipment, result: HourResult) -> Columns:
    states, units = np.nonzero(result.moves_mw[1:])
    return {
        "outage": [result.outages[state].name for state in states],
        "unit": [equipment.units.names[unit] for unit in units],
        "change_mw": result.moves_mw[1:][states, units],
    }


def shortfall_table(system: System, schedule: Schedule | None) -> pd.DataFrame:
    """Make shortfalls.csv. Where shortfalls are forbidden, it lists what an insecure schedule violates, at no price."""
    if schedule is None:
        return typed("shortfalls")
    priced = schedule.hours[0].priced
    found = [
        (t, shortfall)
        for t, result in enumerate(schedule.hours)
        for shortfall in result.shortfalls
        if priced or result.fictitious or shortfall.kind in ("cut off", CONSTRAINT)
    ]
    found += [
        (t, shortfall) for t, shortfall, _ in master_shortfalls(system, schedule.commitment, schedule.hours, priced)
    ]
    rows = [
        (
            t + 1,
            s.outage.name,
            s.kind,
            s.element,
            s.amount,
            s.measure,
            s.amount * system.shortfall_price(s.kind, s.element, priced),
        )
        for t, s in found
    ]
    return typed("shortfalls", sorted(rows, key=lambda row: (row[0], row[1] != BASE, *row[1:4])))
