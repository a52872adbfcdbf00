"""The buses and branches of a PyPSA network, by way of MATPOWER's tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.network import DEFAULT_VM, Network
from scuc_lab.case.system import BASE_MVA
from scuc_lab.errors import InputError
from scuc_lab.formats import matpower
from scuc_lab.text import listed

ELECTRIC = ("ac", "dc", "", "electricity", "low voltage")  # carriers of a bus


def electric_buses(n: Any) -> pd.DataFrame:
    """The electric buses, which include any bus that a line or a transformer touches, whatever its carrier."""
    wired = {bus for table in (n.lines, n.transformers) for end in ("bus0", "bus1") for bus in table[end]}
    return n.buses[n.buses.carrier.str.lower().isin(ELECTRIC) | n.buses.index.isin(wired)]


def check_names(n: Any, source: str) -> None:
    for name in (
        "lines",
        "transformers",
        "links",
        "generators",
        "loads",
        "storage_units",
        "stores",
        "shunt_impedances",
    ):
        table = getattr(n, name)
        for end in table.columns.intersection(["bus", "bus0", "bus1"]):
            for element, bus in table[end][~table[end].isin(n.buses.index)].items():
                raise InputError(f"{source}, {name} {element}, {end}: the network has no bus '{bus}'.")
        for attribute, series in getattr(n, f"{name}_t").items():
            is_input = str(n.components[name].defaults.status.get(attribute)).startswith("Input")
            if is_input and len(lacking := series.columns.difference(table.index)):
                raise InputError(
                    f"{source}: the table of {name} lacks {listed(lacking)}, although there is a series of {attribute} "
                    "for it. The table may be cut off. Export the network again."
                )


def network_of(n: Any, source: str, notes: list[str]) -> Network:
    n.calculate_dependent_values()  # it applies the standard types, and finds impedances per unit of 1 MVA
    buses = electric_buses(n)
    if buses.empty:
        raise InputError(f"{source} has no bus that carries electricity.")
    number = pd.Series(np.arange(1, len(buses) + 1), buses.index)
    low = buses.v_mag_pu_min.where(buses.v_mag_pu_min > 0, DEFAULT_VM[0])
    high = buses.v_mag_pu_max.where(buses.v_mag_pu_max < 2, DEFAULT_VM[1])
    shunts = n.shunt_impedances[n.shunt_impedances.active]
    g, b = (
        (shunts[part] * -shunts.sign).groupby(shunts.bus).sum().reindex(buses.index, fill_value=0)
        for part in ("g_pu", "b_pu")
    )
    size = n.generators.p_nom.groupby(n.generators.bus).sum().reindex(buses.index, fill_value=0)
    slack = number[size.idxmax()]
    mpc = {
        "baseMVA": np.array(BASE_MVA),
        "bus": _table(number, np.where(number == slack, 3, 1), 0, 0, g, b, 1, 1, 0, buses.v_nom, 1, high, low),
        "branch": _branches(n, number, source, notes),
        "gen": _table([slack], 0, 0, 0, 0, 1, BASE_MVA, 1, 0, 0),
    }
    contents = matpower.convert(mpc, source)
    net = contents.net
    net.bus["name"] = buses.index.to_numpy()
    if "country" in buses:
        net.bus["zone"] = buses.country.to_numpy()
    notes += [note for note in contents.notes if note.startswith("Transformer")][:1] and [
        "A transformer's charging becomes a shunt at each of its buses."
    ]
    if (n.buses.v_nom[n.lines.bus0[n.lines.active & (n.lines.type == "")]] == 1).any():
        notes.append(
            "Some lines are at buses with PyPSA's default v_nom of 1 kV, which makes their impedances far too large "
            "for an AC power flow. Set v_nom, or solve with --network dc."
        )
    if g.any():
        notes.append(f"The g of shunt impedances draws {g.sum():.3g} MW here. PyPSA's optimisation leaves that out.")
    return Network(net, source)


def _table(*columns: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*(np.asarray(column, float) for column in columns)))


def _branches(n: Any, number: pd.Series, source: str, notes: list[str]) -> np.ndarray:
    lines, transformers = n.lines[n.lines.active].assign(tap=0.0, shift=0.0), n.transformers[n.transformers.active]
    if (on_dc := n.buses.carrier[lines.bus0].to_numpy() == "DC").any():
        lines.loc[on_dc, ["x_pu", "r_pu", "b_pu"]] = np.c_[lines.r_pu[on_dc], np.zeros((on_dc.sum(), 2))]
        notes.append(
            f"The DC grid's line {listed(lines.index[on_dc])} has no losses here. Its resistance stands as a "
            "reactance, so that flows divide as they do in PyPSA."
        )
    turned = transformers.tap_side == 1  # MATPOWER's tap is at the first bus
    transformers = transformers.assign(
        bus0=transformers.bus0.where(~turned, transformers.bus1),
        bus1=transformers.bus1.where(~turned, transformers.bus0),
        tap=transformers.tap_ratio,
        shift=transformers.phase_shift * np.where(turned, -1, 1),
    )
    table = pd.concat([lines, transformers])
    mva = table.s_nom * table.s_max_pu
    for name in table.index[(table.x_pu == 0) & (table.r_pu == 0) & (mva > 0)]:
        raise InputError(f"{source}, branch {name}: it has no impedance. Give it x, or a type and a length.")
    if (mva == 0).any():
        notes.append(f"Without any capacity, and left out: branch {listed(table.index[mva == 0], 20)}.")
    if table.g_pu.any():
        notes.append(f"The shunt conductance of branches is left out: {table.g_pu.sum():.3g} MW of losses.")
    if len(t_models := transformers.query("model == 't' and (g != 0 or b != 0)").index):
        notes.append(
            f"The g and b of transformer {listed(t_models)} change its reactance, as in PyPSA's power flow. "
            "PyPSA's optimisation leaves that out."
        )
    if len(shifting := table.index[table["shift"] != 0]):
        notes.append(
            f"The phase_shift of transformer {listed(shifting)} counts here. PyPSA's optimisation may ignore it."
        )
    table, mva = table[mva != 0], mva[mva != 0].replace(np.inf, 0)  # in MATPOWER, a rating of 0 is none
    per_unit = BASE_MVA * table.r_pu, BASE_MVA * table.x_pu, table.b_pu / BASE_MVA
    ends = number[table.bus0], number[table.bus1]
    return _table(*ends, *per_unit, mva, 0, 0, table.tap, table["shift"], 1, 0, 0)
