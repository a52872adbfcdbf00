"""Storage, DC lines and bought reserve, from their tables alone. Their limits in MW are checked with the units'."""

from __future__ import annotations

import numpy as np

from scuc_lab.audit.findings import Findings
from scuc_lab.case.system import BASE, Array
from scuc_lab.study.costs import changes
from scuc_lab.study.study import Study


def check_resources(study: Study, findings: Findings) -> None:
    check_storage(study, findings)
    _check_links(study, findings)
    _check_awards(study, findings)


def check_storage(study: Study, findings: Findings) -> None:
    storage, labels = study.case.system.storage, study.case.system.equipment.units.labels
    names = [labels[k] for k in storage.at]
    charge, discharge, energy, spill = map(study.by_store, ("charge_mw", "discharge_mw", "energy_mwh", "spill_mwh"))
    for t, s in np.argwhere(~np.isfinite(energy + spill)):
        findings.add(t + 1, BASE, "its energy is missing", names[s])
    findings.equal("charging and discharging at once", names, np.minimum(charge, discharge), "MW", 0.0)
    findings.within("spill", names, spill, "MWh", 0.0, storage.inflow_mw.T)
    change = storage.inflow_mw.T - spill + charge * storage.charge_efficiency - discharge / storage.discharge_efficiency
    findings.equal("stored energy", names, energy, "MWh", _kept_mwh(study) + change)
    findings.within("energy limit", names, energy, "MWh", 0.0, storage.energy_mwh)
    findings.within(
        "final energy", names, energy[-1], "MWh", storage.final_mwh, storage.final_max_mwh, hour=len(energy)
    )


def _kept_mwh(study: Study) -> Array:
    """[hour, store]: the energy that is left from the hour before."""
    storage, energy = study.case.system.storage, study.by_store("energy_mwh")
    first = np.where(np.isnan(storage.initial_mwh), energy[-1], storage.initial_mwh)
    return storage.retention * np.vstack([first, energy[:-1]])


def _check_links(study: Study, findings: Findings) -> None:
    links = study.case.system.equipment.links
    given = study.by_unit("p_mw")[:, links.ends]
    sent, arrives = -given.min(axis=2, initial=np.inf), given.max(axis=2, initial=-np.inf)
    findings.equal("losses", [f"link {name}" for name in links.names], arrives, "MW", links.efficiency * sent)


def _check_awards(study: Study, findings: Findings) -> None:
    system, awards = study.case.system, study.awards_mw
    products, units, storage = system.equipment.products, system.equipment.units, system.storage
    known = study.awards.hour.isin(study.case.hours) & study.awards.unit.isin(units.names) & (study.awards.mw >= 0)
    for row in study.awards[~(known & study.awards["product"].isin(products.names))].itertuples():
        findings.add(row.hour, BASE, "this row of awards.csv is impossible", f"unit {row.unit}")
    asked, names = np.array([hour.product_mw for hour in system.hours]), [f"product {n}" for n in products.names]
    findings.within("reserve bought", names, awards.sum(axis=2), "MW", low=asked, kinds=("reserve", ""))
    for j, name in enumerate(products.names):
        findings.within(f"offer of {name}", units.labels, awards[:, j], "MW", high=products.offered_mw[j])
    on, p_mw, kept = study.by_unit("on"), study.by_unit("p_mw"), _kept_mwh(study)
    if products.offline.any():
        _check_offline_awards(study, awards * (on == 0)[:, None], findings)
        awards = awards * ((on == 1)[:, None] | (products.offline == 0))
    for side, limit, ramp, sustained in (
        (1, system.p_max, system.rules.ramp_up, (kept + storage.inflow_mw.T) * storage.discharge_efficiency),
        (-1, system.p_min, system.rules.ramp_down, (storage.energy_mwh - kept) / storage.charge_efficiency),
    ):
        held = awards[:, products.side == side].sum(axis=1)
        findings.within("room for reserve", units.labels, held, "MW", high=(side * (on * limit - p_mw)).clip(min=0))
        stores, most = [units.labels[k] for k in storage.at], (sustained - side * p_mw[:, storage.at]).clip(min=0)
        findings.within("energy for reserve", stores, held[:, storage.at], "MW", high=most)
        for minutes in set(products.minutes[np.isfinite(products.minutes)].tolist()):
            due = awards[:, (products.side == side) & (products.minutes <= minutes)].sum(axis=1)
            reach = np.multiply(ramp, minutes / 60, out=ramp.astype(float), where=np.isfinite(ramp))
            findings.within(f"reserve within {minutes:g} minutes", units.labels, due, "MW", high=reach)


def _check_offline_awards(study: Study, awards: Array, findings: Findings) -> None:
    """Check the reserve `awards` of units that are off. Each must be free to start, and able to reach that output."""
    system, on = study.case.system, study.by_unit("on")
    most = np.minimum(system.equipment.products.offline.max(axis=0), system.p_max).clip(min=0)
    for k in np.flatnonzero(system.rules.min_down > 1):
        since, least = system.rules.initial_h[k], system.rules.min_down[k]
        most[: max(least + since, 0) if since < 0 else 0, k] = 0
        for t, was_on, _, _ in changes(on[:, k], since):
            most[t : t + least * was_on, k] = 0
    findings.within("reserve from a start", system.equipment.units.labels, awards.sum(axis=1), "MW", high=most)


def check_moved_resources(study: Study, t: int, outage: str, change_mw: Array, findings: Findings) -> None:
    """After a corrective move, a store's energy must last the hour, and a DC line must still lose its share."""
    system, p_mw, when = study.case.system, study.by_unit("p_mw")[t] + change_mw, (t + 1, outage)
    storage, links, kept = system.storage, system.equipment.links, _kept_mwh(study)[t]
    least = (kept - storage.energy_mwh) / storage.charge_efficiency
    most = (kept + storage.inflow_mw[:, t]) * storage.discharge_efficiency
    moved, stores = np.where(change_mw != 0, p_mw, np.nan), [system.equipment.units.labels[k] for k in storage.at]
    findings.within("energy for a move", stores, moved[storage.at], "MW", least, most, *when)
    sent, arrives = -p_mw[links.ends].min(axis=1, initial=np.inf), p_mw[links.ends].max(axis=1, initial=-np.inf)
    names, due = [f"link {name}" for name in links.names], links.efficiency * sent
    findings.within("losses of a moved link", names, arrives, "MW", due, due, *when)
