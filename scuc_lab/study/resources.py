"""The reserve awards of a study as an array, and the curtailment that follows from its schedule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import VARIABLE
from scuc_lab.case.system import Array, System


def awards_matrix(system: System, awards: pd.DataFrame) -> Array:
    """The reserve awards in MW, as [hour, product, unit]. A row with an unknown name is left for the audit to find."""
    labels = range(1, len(system.hours) + 1), system.equipment.products.names, system.equipment.units.names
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
    position = pd.Index(case.system.equipment.units.names).get_indexer(schedule.unit)
    table = schedule[["hour", "unit"]].assign(
        fuel=np.array(case.fuels)[position], available_mw=case.system.p_max[schedule.hour - 1, position]
    )
    table["curtailed_mw"] = (table.available_mw - schedule.p_mw).round(6) + 0.0
    return table[table.fuel.isin(VARIABLE)].reset_index(drop=True)
