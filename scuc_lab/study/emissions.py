"""The fuel that a schedule burns, and the CO2 that it emits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.system import Array


def emissions(case: Case, p_mw: Array) -> pd.DataFrame:
    """A row for each hour and each unit that has a heat rate. `p_mw` is [hour, unit]."""
    assert case.fuel_use is not None
    heat_rate, (hours, units, blocks) = case.fuel_use.heat_rate, case.fuel_use.heat_rate.shape
    accepted = np.array([hour.accepted(p)[:units, :blocks] for hour, p in zip(case.system.hours, p_mw, strict=True)])
    mmbtu, burns = (accepted * heat_rate).sum(axis=2), heat_rate.any(axis=(0, 2))
    return pd.DataFrame(
        {
            "hour": np.arange(1, hours + 1).repeat(burns.sum()),
            "unit": np.tile(case.tables["units"].unit[burns], hours),
            "fuel_mmbtu": mmbtu[:, burns].ravel(),
            "co2_t": (mmbtu * case.fuel_use.co2)[:, burns].ravel(),
        }
    )
