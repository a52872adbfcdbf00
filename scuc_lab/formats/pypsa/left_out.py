"""What a PyPSA network holds that a case does not. Any input that is set and is not known to be read is named."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scuc_lab.text import listed


@dataclass(frozen=True)
class Reading:
    """What the import reads of one kind of component."""

    static: str
    hourly: str = ""  # the inputs that are also read as they vary with time
    size: str = ""
    measure: str = "MW"


_BRANCH = "bus0 bus1 x r g b s_max_pu num_parallel length v_nom"
READ = {
    "generators": Reading(
        "bus sign marginal_cost_quadratic committable start_up_cost shut_down_cost stand_by_cost min_up_time p_init "
        "min_down_time up_time_before down_time_before ramp_limit_up ramp_limit_down ramp_limit_start_up "
        "ramp_limit_shut_down e_sum_min e_sum_max",
        "p_min_pu p_max_pu marginal_cost p_set efficiency",
        "p_nom",
    ),
    "storage_units": Reading(
        "bus p_min_pu p_max_pu marginal_cost state_of_charge_initial cyclic_state_of_charge max_hours "
        "efficiency_store efficiency_dispatch standing_loss",
        "inflow",
        "p_nom",
    ),
    "stores": Reading("bus e_min_pu e_max_pu e_initial e_cyclic standing_loss", "", "e_nom", "MWh"),
    "links": Reading("bus0 bus1 efficiency p_min_pu p_max_pu length", "", "p_nom"),
    "lines": Reading(_BRANCH, "", "s_nom", "MVA"),
    "transformers": Reading(f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift", "", "s_nom", "MVA"),
    "loads": Reading("bus sign", "p_set q_set"),
    "shunt_impedances": Reading("bus g b sign v_nom"),
    "buses": Reading("v_nom x y unit location country v_mag_pu_min v_mag_pu_max"),
}
# These describe a component, or matter only for investment or in a power flow. No day's dispatch depends on them.
NO_EFFECT = {
    *("active", "type", "carrier", "control", "weight", "terrain_factor", "q_set", "v_mag_pu_set"),
    *("build_year", "lifetime", "capital_cost", "overnight_cost", "discount_rate", "fom_cost"),
    *(f"{size}_nom{end}" for size in "pes" for end in ("", "_extendable", "_min", "_max", "_set")),
    *("s_nom_mod", "e_nom_mod", "e_initial_per_period", "e_cyclic_per_period"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
}
NO_INPUTS = "carriers", "shapes", "sub_networks", "line_types", "transformer_types", "global_constraints"


def left_out(n: Any, buses: pd.Index, folded: Collection[str]) -> Iterator[str]:
    """Name what the import leaves out. `folded` are the buses that became part of a storage unit."""
    for component in n.components.values():
        name, table = component.list_name, component.static
        if name in READ:
            yield from _of_component(component, buses, folded)
        elif name not in NO_INPUTS and len(table):
            yield f"Only electricity is modelled. Left out: {name.replace('_', ' ')} {listed(table.index, 5)}."
    if len(loads := n.loads.index[n.loads.active & ~n.loads.bus.isin(buses)]):
        mw = n.get_switchable_as_dense("Load", "p_set")[loads].sum(axis=1).max()
        yield f"Only electricity is modelled. Left out: loads {listed(loads, 5)} (up to {mw:,.0f} MW)."


def _of_component(component: Any, buses: pd.Index, folded: Collection[str]) -> Iterator[str]:
    name, table = component.list_name, component.static
    read, table = READ[name], table[table.active] if "active" in table else table
    ends = table[table.columns.intersection(["bus", "bus0", "bus1"])]
    on_grid = ends.isin([*buses, *folded]).all(axis=1)
    if name != "loads" and len(rows := table[~on_grid]):
        yield f"Only electricity is modelled. Left out: {_named(name, rows)}."
    table = table[on_grid]
    if read.size and len(rows := table[table[f"{read.size}_extendable"]]):
        yield f"Investment is left out. These keep their {read.size}: {_named(name, rows)}."
    if name == "generators" and len(rows := table[table.sign != 1]):
        yield f"A sign other than 1 is not read. Left out: {_named(name, rows)}."
    if name == "links":
        yield from _not_read(name, "p_min_pu", table[ends.isin(folded).any(axis=1)[on_grid] & (table.p_min_pu != 0)])
    yield from _unread_inputs(component, table)


def _unread_inputs(component: Any, table: pd.DataFrame) -> Iterator[str]:
    """Name the inputs that are set in these rows of a component, and that the import does not read."""
    name, defaults, read = component.list_name, component.defaults, READ[component.list_name]
    ignored = {*defaults.index[defaults.status == "Output"], *NO_EFFECT, *read.hourly.split()}
    unread = table.columns.difference([*ignored, *read.static.split()])
    for attribute in unread.intersection(defaults.index):
        yield from _not_read(name, attribute, table[_is_set(table[attribute], defaults.default[attribute])])
    for attribute, series in (*component.dynamic.items(), *getattr(component, "piecewise", {}).items()):
        is_series = series is component.dynamic.get(attribute)
        if attribute not in ignored or not is_series:
            rows = table[table.index.isin(series.columns.get_level_values(0))]
            yield from _not_read(name, f"The {'series' if is_series else 'piecewise curve'} of {attribute}", rows)
    unknown = pd.DataFrame({column: _is_set(table[column], 0) for column in unread.difference(defaults.index)})
    if len(columns := unknown.columns[unknown.any()]):
        yield (
            f"The installed PyPSA does not know {listed(columns, 30)}, of {_named(name, table[unknown.any(axis=1)])}. "
            "The schedule takes no account of such columns, whether they are your own or a newer PyPSA's."
        )


def _named(name: str, rows: pd.DataFrame) -> str:
    """A phrase that names these rows of a component, with their total size."""
    read = READ[name]
    size = f" ({rows[read.size].sum():,.0f} {read.measure})" if read.size else ""
    return f"{name.replace('_', ' ')} {listed(rows.index, 5)}{size}"


def _not_read(name: str, what: str, rows: pd.DataFrame) -> Iterator[str]:
    if len(rows):
        yield f"{what} is not read, of {_named(name, rows)}. The schedule takes no account of it."


def _is_set(values: pd.Series, default: Any) -> pd.Series:
    return values.notna() & (values != default) & (values != "")
