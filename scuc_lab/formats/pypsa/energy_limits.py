"""PyPSA's limits over all snapshots, as the CO2 cap and as constraints with `over = all`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.limits import MAX_NUMBER
from scuc_lab.formats.contents import Rows
from scuc_lab.formats.pypsa.source import Source
from scuc_lab.text import counted, listed

BOUNDS = {"<=": ["max"], ">=": ["min"], "==": ["min", "max"]}


class NotTakenError(Exception):
    """A global constraint cannot be stated in a case. The message is the reason, as a clause."""


def add_energy_limits(source: Source) -> float | None:
    """Add the energy limits as constraints. Returns the CO2 cap in tonnes, if there is one."""
    n, hours, cap = source.n, len(source.snapshots), None
    whole = n.snapshot_weightings.generators.sum()
    share = hours / (whole or hours)
    units = {row["unit"] for row in source.rows["units"]}
    for name, least, most in n.generators.loc[n.generators.active, ["e_sum_min", "e_sum_max"]].itertuples():
        bounds = {end: share * mwh for end, mwh in (("min", least), ("max", most)) if abs(mwh) < MAX_NUMBER}
        if bounds and name in units:
            _add(source, f"energy of {name}", bounds, [{"quantity": "output", "element": name}])
        elif least > 0:
            source.notes.append(f"The e_sum_min of generator {name} is left out, because it can give nothing here.")
    for name, limit in n.global_constraints.iterrows():
        try:
            terms = _terms(source, limit, amount := share * limit.constant)
        except NotTakenError as reason:
            stated = f"{name} ({limit.sense} {limit.constant:,.6g})"
            source.notes.append(f"The global constraint {stated} is left out, because {reason}.")
            continue
        if cap is None and amount >= 0 and all(term["quantity"] == "co2" for term in terms):
            cap = float(amount)
            source.notes.append(f"The global constraint {name} is the CO2 cap, of {cap:,.6g} t.")
        else:
            _add(source, name, dict.fromkeys(BOUNDS[limit.sense], amount), terms)
    if share != 1 and (cap is not None or source.rows["constraints"]):
        source.notes.append(
            f"PyPSA's limits on energy and CO2 are for {whole:,.6g} hours, by the weights of all its snapshots. Each "
            f"is shared evenly among those hours, so this case of {counted(hours, 'hour')} gets {100 * share:.4g} %."
        )
    return cap


def _add(source: Source, name: str, bounds: dict[str, float], terms: Rows) -> None:
    source.rows["constraints"].append({"constraint": name, "over": "all", **bounds})
    source.rows["terms"] += [{"constraint": name, **term} for term in terms]


def _terms(source: Source, limit: pd.Series, amount: float) -> Rows:
    """The rows of terms.csv for a global constraint, whose constant is `amount` in this case."""
    n, is_primary = source.n, limit.type == "primary_energy"
    if not (is_primary or limit.type == "operational_limit"):
        raise NotTakenError("only the types primary_energy and operational_limit are read")
    if limit.sense not in BOUNDS or not abs(amount) < MAX_NUMBER:
        raise NotTakenError(f"it needs a constant below {MAX_NUMBER:g}, and the sense <=, >= or ==")
    attribute = limit.carrier_attribute  # a column of the carriers or, for an operational limit, one of them
    weights = n.carriers.select_dtypes("number").get(attribute, {}) if is_primary else {attribute: 1.0}

    def weight_of(table: pd.DataFrame, size: str) -> pd.Series:
        return table.carrier[table.active & (table[size] > 0)].map(weights).dropna().loc[lambda weight: weight != 0]

    stores = n.storage_units[~n.storage_units.cyclic_state_of_charge], n.stores[~n.stores.e_cyclic]
    if held := [*weight_of(stores[0], "p_nom").index, *weight_of(stores[1], "e_nom").index]:
        raise NotTakenError(f"it counts the energy that is left in store {listed(held)}")
    weight = weight_of(n.generators, "p_nom")
    on_grid = n.generators.bus.isin(source.buses.index) & (n.generators["sign"] == 1)
    if absent := [name for name in weight.index if not on_grid[name]]:
        raise NotTakenError(f"it counts generator {listed(absent)}, which this case lacks")
    weight = weight[weight.index.isin([row["unit"] for row in source.rows["units"]])]
    if weight.empty:
        raise NotTakenError("it counts no unit of this case")
    efficiency = source.hourly("Generator", "efficiency")[weight.index]
    per_mwh = weight / (efficiency if is_primary else pd.DataFrame(1.0, efficiency.index, efficiency.columns))
    if limit.sense != ">=" and n.generators.p_nom_extendable.any() and (least := _least(source, per_mwh)) > amount:
        raise NotTakenError(
            f"only investment could meet it. It allows {amount:,.6g} in these hours, and the load needs {least:,.6g} "
            "or more with the capacities as they stand"
        )
    is_co2 = is_primary and (attribute, limit.sense) == ("co2_emissions", "<=")  # CO2 takes no minimum
    emitting = {row["unit"] for row in source.rows["bids"] if is_co2 and row["heat_rate"]}
    return [_term(name, hourly, name in emitting) for name, hourly in per_mwh.items()]


def _term(name: Any, per_mwh: pd.Series, by_its_co2: bool) -> dict[str, Any]:
    if by_its_co2:
        return {"quantity": "co2", "element": name}
    if np.ptp(per_mwh) != 0:
        raise NotTakenError(f"the efficiency of generator {name} is 0, or changes by the hour")
    return {"quantity": "output", "element": name, "factor": per_mwh.iloc[0]}


def _least(source: Source, per_mwh: pd.DataFrame) -> float:
    """A sum that no schedule stays below: what the other units and the stores cannot serve, at the lowest factor."""
    others = source.present(source.n.generators, "p_nom").drop(per_mwh.columns)
    free_mw = (source.hourly("Generator", "p_max_pu")[others.index] * others.p_nom).sum(axis=1).to_numpy()
    free_mw = free_mw + sum(row["discharge_mw"] for row in source.rows["storage"])
    load_mw = pd.DataFrame(source.rows["load"]).groupby("hour").load_mw.sum().to_numpy()
    lowest = per_mwh.min(axis=1).to_numpy()
    return float((load_mw - free_mw).clip(min=0) @ lowest) if (lowest > 0).all() else -np.inf
