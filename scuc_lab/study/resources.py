"""The tables of storage, demand bids, DC lines and awards, as arrays again."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import VARIABLE
from scuc_lab.case.system import Array, System


def as_units(system: System, storage: pd.DataFrame, demand: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """What each gives the network, in the columns of the schedule."""
    names, known = system.plant.units.names, system.plant.links
    parts = [
        (storage.hour, storage.unit, storage.discharge_mw - storage.charge_mw, storage.q_mvar),
        (demand.hour, "demand " + demand.demand, -demand.served_mw, 0 * demand.served_mw),
    ]
    for end, side in enumerate(("from", "to")):
        name_of = {link: names[k] for link, k in zip(known.names, known.ends[:, end], strict=True)}
        parts.append((links.hour, links.link.map(name_of), -links[f"p_{side}_mw"], -links[f"q_{side}_mvar"]))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(("hour", "unit", "p_mw", "q_mvar"), columns, strict=True))).assign(on=1)


def awards_matrix(system: System, awards: pd.DataFrame) -> Array:
    """[hour, product, unit]. A row that names nothing known is left to the audit."""
    labels = range(1, len(system.hours) + 1), system.plant.products.names, system.plant.units.names
    at = np.array(
        [
            pd.Index(names, dtype=object).get_indexer(awards[column])
            for names, column in zip(labels, ("hour", "product", "unit"), strict=True)
        ]
    )
    matrix, known = np.zeros([len(names) for names in labels]), (at >= 0).all(axis=0)
    np.add.at(matrix, tuple(at[:, known]), awards.mw.to_numpy()[known])
    return matrix


def curtailment(case: Case, schedule: pd.DataFrame) -> pd.DataFrame:
    position = pd.Index(case.system.plant.units.names).get_indexer(schedule.unit)
    table = schedule[["hour", "unit"]].assign(
        fuel=np.array(case.fuels)[position], available_mw=case.system.p_max[schedule.hour - 1, position]
    )
    table["curtailed_mw"] = (table.available_mw - schedule.p_mw).round(6) + 0.0
    return table[table.fuel.isin(VARIABLE)].reset_index(drop=True)
