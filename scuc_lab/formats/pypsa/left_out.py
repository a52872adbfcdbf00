"""What a PyPSA network holds that a case does not, each with its size."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from scuc_lab.text import listed

# Each table's size, and the inputs that are read as they vary with time.
TABLES = {
    "generators": ("p_nom", "MW", "p_min_pu p_max_pu marginal_cost p_set"),
    "storage_units": ("p_nom", "MW", "inflow"),
    "stores": ("e_nom", "MWh", ""),
    "links": ("p_nom", "MW", ""),
    "lines": ("s_nom", "MVA", ""),
    "transformers": ("s_nom", "MVA", ""),
}
# Inputs that would change the optimum, and are not read.
NOT_READ = {
    "generators": "e_sum_min e_sum_max p_init",
    "storage_units": "p_set p_dispatch_set p_store_set state_of_charge_set marginal_cost_quadratic "
    "marginal_cost_storage spill_cost sign",
    "stores": "p_set e_set marginal_cost marginal_cost_quadratic marginal_cost_storage sign",
    "links": "p_set marginal_cost marginal_cost_quadratic committable ramp_limit_up ramp_limit_down bus2 delay",
    "lines": "v_ang_min v_ang_max",
    "transformers": "v_ang_min v_ang_max",
}


def left_out(n: Any, buses: pd.Index, folded: Collection[str]) -> Iterator[str]:
    for name, (size, measure, hourly) in TABLES.items():
        component = n.components[name]
        table, defaults = component.static[component.static.active], component.defaults

        def these(rows: pd.DataFrame, name: str = name, size: str = size, measure: str = measure) -> str:
            return f"{name.replace('_', ' ')} {listed(rows.index, 5)} ({rows[size].sum():,.0f} {measure})"

        ends = table[table.columns.intersection(["bus", "bus0", "bus1"])]
        on_grid = ends.isin([*buses, *folded]).all(axis=1)
        if len(rows := table[~on_grid]):
            yield f"Only electricity is modelled. Left out: {these(rows)}."
        table = table[on_grid]
        if len(rows := table[table[f"{size}_extendable"]]):
            yield f"Investment is left out. These keep their {size}: {these(rows)}."
        if name == "generators" and len(rows := table[table.sign != 1]):
            yield f"A sign other than 1 is not read. Left out: {these(rows)}."
        for attribute in table.columns.intersection(NOT_READ[name].split()):
            default = defaults.default.get(attribute, "")
            if len(rows := table[table[attribute].notna() & (table[attribute] != default)]):
                yield f"{attribute} is not read, of {these(rows)}."
        for attribute, series in component.dynamic.items():
            is_input = str(defaults.status.get(attribute)).startswith("Input") and attribute not in hourly.split()
            if is_input and len(rows := table[table.index.isin(series.columns)]):
                yield f"The series of {attribute} is not read, of {these(rows)}."
    if len(loads := n.loads.index[n.loads.active & ~n.loads.bus.isin(buses)]):
        mw = n.get_switchable_as_dense("Load", "p_set")[loads].sum(axis=1).max()
        yield f"Only electricity is modelled. Left out: loads {listed(loads, 5)} (up to {mw:,.0f} MW)."
    if len(processes := getattr(n, "processes", pd.DataFrame())):
        yield f"Only electricity is modelled. Left out: processes {listed(processes.index, 5)}."
    for name, row in n.global_constraints.iterrows():
        yield f"The global constraint {name} ({row.sense} {row.constant:,.6g}) is left out."
