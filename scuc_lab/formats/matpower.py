"""A MATPOWER case as a pandapower network with the same admittance matrix.

pandapower's own converter moves a tap to the high-voltage side and turns charging into magnetising current.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from scuc_lab.case import limits
from scuc_lab.case.network import empty_net
from scuc_lab.case.system import Array
from scuc_lab.errors import InputError
from scuc_lab.formats.arithmetic import COLUMNS
from scuc_lab.formats.contents import Contents, Cost, Generator
from scuc_lab.text import listed

ASSUMED_KV = 100.0
ISOLATED, REFERENCE = 4, 3
_OPTIONAL = {"ANGMIN", "ANGMAX"}  # version 1 lacks them
_MAY_BE_INFINITE = {"QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C", "VMAX", "VMIN", *_OPTIONAL}
_GEN_COLUMNS_LEFT_OUT = (
    (slice(10, 16), "capability curves are replaced by fixed reactive limits"),
    (slice(16, 20), "ramp rates are not read. Add hourly ramps to units.csv"),
    (slice(20, 21), "participation factors are not used, since an imbalance is shared by headroom"),
)
_KNOWN = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "gen_name", "genfuel", "dcline", "storage", "switch"}


def convert(mpc: dict[str, Any], source: str, circuit_order: Sequence[float] | None = None) -> Contents:
    """Convert MATPOWER's tables. Parallel circuits are numbered in the order of their rows, or by `circuit_order`."""
    base = mpc.get("baseMVA")
    if not (isinstance(base, np.ndarray) and base.size == 1 and 0 < base.item() < limits.MAX_NUMBER):
        raise InputError(f"{source} is not a MATPOWER case: it has no baseMVA above 0.")
    bus, gen, branch = (_table(mpc, name, source) for name in ("bus", "gen", "branch"))
    switch = _extra(mpc, "switch", 7)
    _check(bus, gen, branch, switch, source)
    bus.index = bus.BUS_I.astype(int)
    contents = Contents(empty_net(base.item()), [])
    _add_buses(contents, bus)
    _add_branches(contents, branch.assign(ORDER=branch.index if circuit_order is None else circuit_order), base.item())
    for start, end, *_, closed, _, in_service in switch[:, :7].tolist():
        pp.create_switch(contents.net, int(start), int(end), "b", closed=bool(closed and in_service))
        contents.notes.append(f"Switch {start:g}-{end:g} is ideal, has no rating, and stays as the file sets it.")
    _add_generators(contents, mpc, bus, gen, source)
    _add_dc_lines(contents, _extra(mpc, "dcline", 3), source)
    _add_storage(contents, _extra(mpc, "storage", 1), source)
    if others := [name for name, value in mpc.items() if name not in _KNOWN and np.size(value) > 1]:
        contents.notes.append(f"Not read from the file: {listed(others, 20)}.")
    return contents


def _table(mpc: dict[str, Any], name: str, source: str) -> pd.DataFrame:
    columns, data = COLUMNS[name].split(), mpc.get(name)
    if not isinstance(data, np.ndarray) or data.ndim != 2 or (name != "branch" and not data.size):
        raise InputError(f"{source} is not a MATPOWER case: it has no {name} table.")
    if len(data) > (most := limits.MAX_BUSES * (5 if name == "branch" else 1)):
        raise InputError(f"{source}: the {name} table has {len(data):,} rows. The limit is {most:,}.")
    table = pd.DataFrame(data[:, : len(columns)], columns=columns[: data.shape[1]]).reindex(columns=columns)
    needed = [column for column in columns if column not in _OPTIONAL]
    bad = table[needed].isna() | ((table[needed].abs() > limits.MAX_NUMBER) & ~np.isin(needed, list(_MAY_BE_INFINITE)))
    if len(rows := np.flatnonzero(bad.any(axis=1))):
        raise InputError(
            *(f"{source}, {name} row {r + 1}, column {bad.iloc[r].idxmax()}: a number is missing." for r in rows)
        )
    # A cell lost or doubled in the middle of a row shifts all that follow.
    lengths = (~np.isnan(data)).sum(axis=1)
    if len(rows := np.flatnonzero(lengths != np.median(lengths[: len(lengths) - 1 | 1]))) and len(set(lengths)) > 1:
        raise InputError(f"{source}, {name} row {rows[0] + 1}: it is not as long as the other rows.")
    return table


def _extra(mpc: dict[str, Any], name: str, width: int) -> Array:
    data = mpc.get(name)
    return data if isinstance(data, np.ndarray) and data.shape[-1] >= width else np.zeros((0, width))


def _check(bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame, switch: Array, source: str) -> None:
    faults = [
        ("bus", bus.BUS_I.duplicated(), "its number is taken already"),
        (
            "bus",
            (bus.BUS_I % 1 != 0) | (bus.BUS_I < 0) | (bus.BUS_I > 1e7),
            "its number must be whole, up to 10,000,000",
        ),
        ("bus", bus.VMIN > bus.VMAX, "VMIN is above VMAX"),
        ("gen", ~gen.GEN_BUS.isin(bus.BUS_I), "its bus is not in the bus table"),
        (
            "gen",
            (gen.GEN_STATUS > 0) & ((gen.PMIN > gen.PMAX) | (gen.QMIN > gen.QMAX)),
            "a minimum is above its maximum",
        ),
        ("branch", ~(branch.F_BUS.isin(bus.BUS_I) & branch.T_BUS.isin(bus.BUS_I)), "its bus is not in the bus table"),
        (
            "branch",
            (branch.BR_STATUS > 0) & (branch.BR_R == 0) & (branch.BR_X == 0),
            "it has no impedance. Give it one",
        ),
        ("branch", branch.TAP < 0, "its tap ratio is negative"),
        ("switch", ~np.isin(switch[:, :2], bus.BUS_I).all(axis=1), "its bus is not in the bus table"),
    ]
    if problems := [
        f"{source}, {name} row {r + 1}: {why}." for name, rows, why in faults for r in np.flatnonzero(rows)
    ]:
        raise InputError(*problems)


def _add_buses(contents: Contents, bus: pd.DataFrame) -> None:
    net, live = contents.net, bus.BUS_TYPE != ISOLATED
    kv = bus.BASE_KV.where(bus.BASE_KV > 0, ASSUMED_KV)
    bounds = {"min_vm_pu": bus.VMIN.to_numpy(), "max_vm_pu": bus.VMAX.clip(upper=2).to_numpy()}
    pp.create_buses(net, len(bus), kv.to_numpy(), index=bus.index, name=bus.index, in_service=live.to_numpy(), **bounds)
    if bus.BUS_AREA.nunique() > 1:
        net.bus["zone"] = [f"area {area:g}" for area in bus.BUS_AREA]
    if len(loads := bus[(bus.PD != 0) | (bus.QD != 0)]):
        pp.create_loads(net, loads.index, loads.PD.to_numpy(), loads.QD.to_numpy())
    if len(shunts := bus[(bus.GS != 0) | (bus.BS != 0)]):
        pp.create_shunts(net, shunts.index, -shunts.BS.to_numpy(), shunts.GS.to_numpy())
    if (bus.BASE_KV <= 0).any():
        buses = listed(bus.index[bus.BASE_KV <= 0])
        contents.notes.append(f"Bus {buses}: no base voltage. {ASSUMED_KV:g} kV is assumed, which changes no result.")
    contents.notes += [
        f"Bus {number} is marked as isolated. It is left out, with its {mw:g} MW of load and all that it connects."
        for number, mw in bus.PD[~live].items()
    ]


def _add_branches(contents: Contents, branch: pd.DataFrame, base: float) -> None:
    net = contents.net
    b = branch.assign(F_BUS=branch.F_BUS.astype(int), T_BUS=branch.T_BUS.astype(int), TAP=branch.TAP.replace(0, 1))
    b["from_kv"], b["to_kv"] = (net.bus.vn_kv[b[end]].to_numpy() for end in ("F_BUS", "T_BUS"))
    # A branch to an isolated bus is out, not open at one end as pandapower would have it.
    live = (b.BR_STATUS > 0) & net.bus.in_service[b.F_BUS].to_numpy() & net.bus.in_service[b.T_BUS].to_numpy()
    rated = b[["RATE_A", "RATE_B", "RATE_C"]].where(lambda mva: mva < limits.MAX_NUMBER, 0)
    unlimited = (b.ANGMIN == 0) & (b.ANGMAX == 0)
    common = pd.DataFrame(
        {
            "in_service": live,
            "circuit_order": b.ORDER.astype(float),
            "normal_mva": rated.RATE_A,
            "emergency_mva": rated.max(axis=1),
            "angle_min_degree": b.ANGMIN.where((b.ANGMIN > -360) & ~unlimited),
            "angle_max_degree": b.ANGMAX.where((b.ANGMAX < 360) & ~unlimited),
        }
    )
    nominal = (b.TAP == 1) & (b.SHIFT == 0)
    is_line = nominal & (b.from_kv == b.to_kv) & ((branch.TAP == 0) | (b.BR_B != 0))
    is_impedance = nominal & ~is_line & (b.BR_B != 0)

    def columns(rows: pd.DataFrame) -> dict[str, Array]:
        return {name: values.to_numpy() for name, values in common.loc[rows.index].items()}

    if len(rows := b[is_line]):
        ohm, ka = rows.to_kv**2 / base, common.normal_mva[is_line].replace(0, 1e6) / rows.to_kv / 3**0.5
        values = rows.BR_R * ohm, rows.BR_X * ohm, rows.BR_B / ohm / (2 * np.pi * net.f_hz) * 1e9, ka
        pp.create_lines_from_parameters(net, *_arrays(rows.F_BUS, rows.T_BUS), 1.0, *_arrays(*values), **columns(rows))
    for i, row in zip(b.index[is_impedance], b[is_impedance].itertuples(), strict=True):
        charging = {"bf_pu": row.BR_B / 2, "bt_pu": row.BR_B / 2}
        pp.create_impedance(net, row.F_BUS, row.T_BUS, row.BR_R, row.BR_X, base, **charging, **common.loc[i].to_dict())
    if len(rows := b[~is_line & ~is_impedance]):
        # The from bus is the "high-voltage" side whatever its voltage, since that is where the tap is.
        vk = 100 * np.hypot(rows.BR_R, rows.BR_X) * np.where(rows.BR_X < 0, -1, 1)
        values = rows.from_kv * rows.TAP, rows.to_kv, 100 * rows.BR_R, vk
        shift = rows.SHIFT.to_numpy()
        ends = _arrays(rows.F_BUS, rows.T_BUS)
        pp.create_transformers_from_parameters(net, *ends, base, *_arrays(*values), 0.0, 0.0, shift, **columns(rows))
    for row in b[~nominal & (b.BR_B != 0) & live].itertuples():
        pp.create_shunts(net, [row.F_BUS, row.T_BUS], [-row.BR_B * base / 2 / row.TAP**2, -row.BR_B * base / 2])
        contents.notes.append(
            f"Transformer {row.F_BUS}-{row.T_BUS} has charging, which becomes a shunt at each of its buses. "
            "The admittance matrix is the same, but the shunts stay when the transformer is out."
        )
    if not live.all():
        contents.notes.append(
            f"Out of service: branch {listed((f'{r.F_BUS}-{r.T_BUS}' for r in b[~live].itertuples()), 20)}."
        )


def _arrays(*columns: pd.Series) -> list[Array]:
    return [column.to_numpy() for column in columns]


def _add_generators(contents: Contents, mpc: dict[str, Any], bus: pd.DataFrame, gen: pd.DataFrame, source: str) -> None:
    names = mpc.get("gen_name")
    if not (isinstance(names, list) and len({name.lower() for name in names if name}) == len(names) == len(gen)):
        names = [f"G{row + 1}" for row in range(len(gen))]
    at = gen.GEN_BUS.astype(int).to_numpy()
    live = (gen.GEN_STATUS > 0) & contents.net.bus.in_service[at].to_numpy()
    slack = (live & (bus.BUS_TYPE[at] == REFERENCE).to_numpy()).to_numpy()
    pp.create_gens(contents.net, at, *_arrays(gen.PG, gen.VG), name=names, slack=slack, in_service=live.to_numpy())
    costs = _extra(mpc, "gencost", 4)
    if 0 < len(costs) < len(gen):
        raise InputError(f"{source}: gencost has {len(costs)} rows for {len(gen)} generators.")
    fuels = mpc.get("genfuel")
    fuels = fuels if isinstance(fuels, list) and len(fuels) == len(gen) else [None] * len(gen)
    for row in gen[live].itertuples():
        limits_of = (v if abs(v) < 1e8 else np.nan for v in (row.PMIN, row.PMAX, row.QMIN, row.QMAX))
        cost = (_cost(costs[row.Index], row.Index, source), *costs[row.Index, 1:3]) if len(costs) else (None,)
        made = Generator(names[row.Index], int(row.GEN_BUS), row.PG, *limits_of, *cost)  # type: ignore[arg-type]
        contents.generators.append(replace(made, fuel=fuels[row.Index]))
    notes = contents.generator_notes
    if not live.all():
        out = f"{listed(np.array(names)[~live], 100)} ({gen.PMAX[~live].sum():g} MW)"
        notes.append(f"Out of service, and left out: generator {out}.")
    if np.nan_to_num(costs[len(gen) :, 4:]).any():
        notes.append("The costs of reactive power are left out: only real power is bid.")
    for columns, what in _GEN_COLUMNS_LEFT_OUT:
        if (stated := live & np.nan_to_num(mpc["gen"][:, columns]).any(axis=1)).any():
            notes.append(f"Generator {listed(np.array(names)[stated])} ({gen.PMAX[stated].sum():g} MW): {what}.")


def _cost(row: Array, position: int, source: str) -> Cost:
    model, count = row[0], row[3]
    size = int(count * (2 if model == 1 else 1)) if count in range(1, len(row)) else 0
    values = row[4 : 4 + size]
    if (
        model not in (1, 2)
        or not 0 < size == len(values)
        or not (np.abs(np.r_[row[:4], values]) < limits.MAX_NUMBER).all()
    ):
        raise InputError(f"{source}, gencost row {position + 1}: the numbers do not make a cost of model 1 or 2.")
    if model == 2:
        return Cost(polynomial=tuple(values))
    points = dict(sorted(zip(values[::2], values[1::2], strict=True)))  # a repeated point counts once
    return Cost(points=tuple(points.items())) if len(points) > 1 else Cost(polynomial=(values[1],))


def _in_service(contents: Contents, table: Array, name: str, status: int, buses: int, source: str) -> list[Any]:
    """The rows of a table of 17 columns that are in service, at buses that are, each with its number."""
    bus, table = contents.net.bus, np.pad(table, ((0, 0), (0, max(17 - table.shape[1], 0))), constant_values=np.nan)
    for number, row in enumerate(table[:, :17], start=1):
        if row[status] != 0 and (np.isnan(row).any() or not np.isin(row[:buses], bus.index).all()):
            cause = "a number is missing" if np.isnan(row).any() else "its bus is not in the bus table"
            raise InputError(f"{source}, {name} row {number}: {cause}.")
    rows = enumerate(table.clip(-1e8, 1e8).tolist(), start=1)
    return [(number, row) for number, row in rows if row[status] and bus.in_service[list(map(int, row[:buses]))].all()]


def _add_dc_lines(contents: Contents, table: Array, source: str) -> None:
    seen: Counter[str] = Counter()
    for _, row in _in_service(contents, table, "dcline", 2, 2, source):
        seen[name := f"{row[0]:.0f}-{row[1]:.0f}"] += 1
        least, most, q_min_from, q_max_from, q_min_to, q_max_to, fixed_loss, loss_share = row[9:17]
        numbered = name if seen[name] == 1 else f"{name}#{seen[name]}"
        link = {"link": numbered, "from_bus": int(row[0]), "to_bus": int(row[1])}
        link |= {"min_mw": least, "max_mw": most, "efficiency": 1 - loss_share, "fixed_loss_mw": fixed_loss}
        q_max = min(q_max_from, q_max_to)
        contents.links.append(link | {"q_min_mvar": min(max(q_min_from, q_min_to), q_max), "q_max_mvar": q_max})
        if (q_min_from, q_max_from) != (q_min_to, q_max_to):
            contents.resource_notes.append(f"Both ends of the DC line {name} get the reactive range that they share.")


def _add_storage(contents: Contents, table: Array, source: str) -> None:
    """Read the storage table, which has the columns of PowerModels.jl."""
    columns = ["initial_mwh", "energy_mwh", "charge_mw", "discharge_mw", "charge_efficiency", "discharge_efficiency"]
    for number, row in _in_service(contents, table, "storage", 16, 1, source):
        store = {"unit": f"Storage{number}", "bus": int(row[0]), "q_min_mvar": row[10], "q_max_mvar": row[11]}
        contents.storage.append(store | dict(zip(columns, row[3:9], strict=True)))
        contents.resource_notes.append(
            f"Of the storage unit Storage{number}, the converter's impedance, its standby loss of {row[14]:g} MW and "
            f"its rating of {row[9]:g} MVA are left out."
        )
