"""PyPSA's storage units and stores as storage, and its links as DC lines."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.system import Array
from scuc_lab.formats.pypsa.source import Source
from scuc_lab.text import listed

ONE_WAY = (
    "A store either charges or discharges in an hour. PyPSA lets a lossy one do both, to burn energy at a negative "
    "price, and its cost is then lower."
)


def add_storage(source: Source) -> set[str]:
    """Add the storage. Returns the buses that, with two links and a store, became one storage unit."""
    inflow = source.hourly("StorageUnit", "inflow")
    for name, s in source.present(source.n.storage_units, "p_nom").iterrows():
        what = f"storage unit {name}"
        _check_efficiency(
            source, what, efficiency_store=s.efficiency_store or 1, efficiency_dispatch=s.efficiency_dispatch
        )
        if s.marginal_cost < 0:
            source.notes.append(f"The marginal_cost of {what} is {s.marginal_cost:g}. Here it is 0, the least allowed.")
        _add_store(
            source,
            s,
            None if s.cyclic_state_of_charge else s.state_of_charge_initial,
            inflow[name].to_numpy(),
            bus=s.bus,
            charge_mw=source.scaled(max(-s.p_min_pu, 0) * (s.efficiency_store > 0), s.p_nom, what),
            discharge_mw=source.scaled(s.p_max_pu, s.p_nom, what),
            energy_mwh=source.scaled(1, s.max_hours * s.p_nom if s.max_hours else 0, what),
            charge_efficiency=s.efficiency_store or 1,
            discharge_efficiency=s.efficiency_dispatch,
            price=max(s.marginal_cost, 0),
        )
    folded = _add_stores(source)
    if any(row.get("charge_efficiency", 1) * row.get("discharge_efficiency", 1) < 1 for row in source.rows["storage"]):
        source.notes.append(ONE_WAY)
    return folded


def _add_stores(source: Source) -> set[str]:
    """Add the stores that are on the grid, or alone on a bus of their own with one link in and one out."""
    n, links, folded = source.n, source.n.links[source.n.links.active], set()
    shared = {*n.generators.bus, *n.loads.bus, *n.storage_units.bus, *n.stores.bus[n.stores.bus.duplicated()]}
    for name, s in n.stores[n.stores.active & (n.stores.e_nom > 0)].iterrows():
        inward, outward = links[links.bus1 == s.bus], links[links.bus0 == s.bus]
        is_alone = s.bus not in shared and len(inward) == len(outward) == 1
        is_folded = is_alone and inward.bus0.iloc[0] == outward.bus1.iloc[0] in source.buses.index
        if s.bus not in source.buses.index and not is_folded:
            continue
        least, most = source.scaled(np.array([s.e_min_pu, s.e_max_pu]), s.e_nom, f"store {name}")
        columns = {"bus": s.bus, "charge_mw": most - least, "discharge_mw": max(most, s.e_initial) - least}
        if s.bus not in source.buses.index:
            folded.add(s.bus)
            columns = _through_links(source, inward.iloc[0], outward.iloc[0])
        if least and s.standing_loss:
            source.notes.append(
                f"Store {name} loses {least * s.standing_loss:,.4g} MWh an hour of what it must hold by its e_min_pu. "
                "That part of its standing_loss is left out."
            )
        initial = None if s.e_cyclic else s.e_initial - least
        _add_store(source, s, initial, np.zeros(len(source.snapshots)), energy_mwh=most - least, **columns)
    return folded


def _through_links(source: Source, charger: pd.Series, discharger: pd.Series) -> dict[str, Any]:
    for link in (charger, discharger):
        _check_efficiency(source, f"link {link.name}", efficiency=link.efficiency)
    most_in, most_out = (
        source.scaled(link.p_max_pu, link.p_nom, f"link {link.name}") for link in (charger, discharger)
    )
    columns = {"bus": charger.bus0, "charge_mw": most_in, "discharge_mw": most_out * discharger.efficiency}
    return columns | {"charge_efficiency": charger.efficiency, "discharge_efficiency": discharger.efficiency}


def _add_store(source: Source, store: pd.Series, initial: float | None, inflow: Array, **columns: Any) -> None:
    """Add one store, whose energy counts from its lowest level. A cyclic store has no `initial` energy."""
    taken = {*source.n.generators.index, *(row["unit"] for row in source.rows["storage"])}
    unit, inflow = f"{store.name} store" if store.name in taken else store.name, inflow.astype(float)
    level: dict[str, float] = {"cyclic": 1}
    if initial is not None:
        level = {"initial_mwh": np.clip(initial, 0, columns["energy_mwh"]), "final_mwh": 0}
        if initial < 0:
            source.notes.append(
                f"Store {store.name} begins {-initial:,.6g} MWh below its lowest level (e_initial and e_min_pu). PyPSA "
                "buys that energy in the first hour. Here the store begins at its lowest level, so the cost is lower."
            )
        elif (lost := round(initial - (1 - store.standing_loss) * level["initial_mwh"], 9)) > 0:
            inflow[0] += lost
            source.notes.append(
                f"PyPSA lets store {store.name} use all of its initial energy in the first hour, with no standing loss "
                f"and even above its capacity. So {lost:,.6g} MWh of that energy are an inflow in hour 1."
            )
    if (inflow < 0).any():
        source.notes.append(
            f"The negative inflow of store {store.name}, {inflow[inflow < 0].sum():,.6g} MWh, is left out."
        )
    source.rows["storage"].append({"unit": unit, "standing_loss": store.standing_loss} | columns | level)
    source.rows["inflows"] += [{"unit": unit, "hour": t, "mw": mw} for t, mw in enumerate(inflow, start=1) if mw > 0]


def add_links(source: Source) -> None:
    links = source.present(source.n.links, "p_nom")
    for name, link in links.iterrows():
        _check_efficiency(source, f"link {name}", efficiency=link.efficiency)
        least, most = source.scaled(np.array([link.p_min_pu, link.p_max_pu]), link.p_nom, f"link {name}")
        row = {"link": name, "from_bus": link.bus0, "to_bus": link.bus1, "efficiency": link.efficiency}
        source.rows["links"].append(row | {"max_mw": most, "min_mw": least})
    if len(both_ways := links.index[(links.p_min_pu < 0) & (links.efficiency < 1)]):
        source.notes.append(
            f"Link {listed(both_ways)} loses power in both directions. In PyPSA its efficiency makes it gain backward."
        )


def _check_efficiency(source: Source, what: str, **efficiencies: float) -> None:
    for name, efficiency in efficiencies.items():
        if not 0 < efficiency <= 1:
            raise source.refuse(what, f"its {name} is {efficiency:g}. It must be above 0 and at most 1.")
