"""The changes to a case's tables that add, uprate or retire one element. `Case`'s methods say what each does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandapower as pp
import pandas as pd

from scuc_lab.case.alternatives import one_below_the_other
from scuc_lab.case.constraint_tables import terms_without
from scuc_lab.case.outages import JOINED
from scuc_lab.case.system import BASE_MVA, BusName
from scuc_lab.errors import InputError

if TYPE_CHECKING:
    from scuc_lab.case.case import Case


def with_rows(case: Case, table: str, *rows: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    return {table: one_below_the_other(case.tables[table], pd.DataFrame(rows))}


def branch_position(case: Case, branch: str) -> int:
    if not (outage := case.outage(branch)).branches or outage.name not in case.system.equipment.grid.branches.names:
        raise InputError(f"'{branch}' is not a branch. Write 'line 7-8'.")
    return outage.branches[0]


def branch_rows(case: Case, branch: str, hours: Iterable[int] | None, **cells: float) -> dict[str, pd.DataFrame]:
    """branches.csv with these cells set. The other cells of an existing row stay."""
    name = case.system.equipment.grid.branches.names[branch_position(case, branch)]
    when = [0] if hours is None else [case.hour_position(hour) + 1 for hour in hours]  # 0 stands for all hours
    rows = {(row["branch"], row["hour"]): row for row in case.branches.fillna({"hour": 0}).to_dict("records")}
    for hour in when:
        rows[name, hour] = rows.get((name, hour), {"branch": name, "hour": hour}) | cells
    return {"branches": pd.DataFrame([row | {"hour": row["hour"] or None} for row in rows.values()])}


def net_with_line(case: Case, ends: tuple[BusName, BusName], r_pu: float, x_pu: float, b_pu: float) -> Any:
    if case.network is None:
        raise InputError(f"{case.name} has no network to add a line to.")
    net, buses = case.net, list(case.system.equipment.grid.node_of)
    index_of = {name: index for index, name in case.network.names.items()}
    start, end = (index_of[buses[case.bus_position(bus)]] for bus in ends)
    kv, other_kv = net.bus.vn_kv[[start, end]]
    if start == end or kv != other_kv:
        raise InputError(f"A line joins two buses of one voltage. These are at {kv:g} and {other_kv:g} kV.")
    ohm = kv**2 / BASE_MVA
    nanofarad = b_pu / ohm / (2 * np.pi * net.f_hz) * 1e9
    pp.create_line_from_parameters(net, start, end, 1.0, r_pu * ohm, x_pu * ohm, nanofarad, 1.0)
    return net


def line_like(case: Case, branch: str) -> dict[str, float]:
    """The impedance, charging and ratings of an existing line."""
    branches, b = case.system.equipment.grid.branches, branch_position(case, branch)
    impedance, charging = -1 / branches.y_ft[b], 2 * (branches.y_ff[b] + branches.y_ft[b]).imag
    ratings = {name: np.nan_to_num(getattr(branches, name)[b], posinf=0) for name in ("normal_mva", "emergency_mva")}
    return {"r_pu": impedance.real, "x_pu": impedance.imag, "b_pu": charging, **ratings}


def listing_the_new(old: Case, new: Case) -> Case:
    """List a new element's outage, if the case lists every single outage in every hour."""
    listed = old.tables["contingencies"]
    always = {part.name for name in listed.outage[listed.hour.isna()] for part in old.catalogue.parts(name)}
    if not old.outages or not always.issuperset(old.outages):
        return new
    added = [{"outage": name} for name in new.outages if name not in old.outages]
    return new.replace(**with_rows(new, "contingencies", *added))


def without(case: Case, element: str) -> dict[str, pd.DataFrame]:
    """Every table without its rows of a unit, store, DC line or shunt. A branch is out of service in all hours."""
    kind, _, name = (found := case.outage(element).name).partition(" ")
    if len(case.catalogue.parts(found)) > 1 or kind == "bus":
        raise InputError(f"'{element}' is not one line, unit, store, DC line or shunt. Retire them one by one.")
    if kind == "line":
        table = branch_rows(case, found, None, in_service=0)["branches"]
        return {"branches": table[(table.branch != found) | table.hour.isna()]}
    changes = {key: table[table[kind] != name] for key, table in case.tables.items() if kind in table}
    changes |= terms_without(case, found) if kind != "shunt" else {}
    if kind == "shunt" and np.isnan((row := case.shunts.set_index("shunt").loc[name]).mvar):
        assert case.network is not None
        net = case.net  # it is one of the network's own, which would otherwise become a fixed one
        net.shunt.loc[net.shunt.bus.map(case.network.names) == row.bus, "q_mvar"] = 0.0
        changes["net"] = net
    listed = case.contingencies
    rest = [JOINED.join(p.name for p in case.catalogue.parts(outage) if p.name != found) for outage in listed.outage]
    return changes | {"contingencies": listed.assign(outage=rest)[[bool(outage) for outage in rest]]}
