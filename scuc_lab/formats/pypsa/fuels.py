"""PyPSA's efficiencies as heat rates, and its carriers as fuels."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.fuel_costs import HIGHEST_CO2, HIGHEST_HEAT_RATE
from scuc_lab.formats.pypsa.source import Source
from scuc_lab.text import listed

MMBTU_PER_MWH = 3.412141633
ASSUMED = (
    "A generator's heat rate is 3.412 MMBtu/MWh over its efficiency, and its carrier is its fuel. PyPSA counts fuel "
    "into the marginal_cost, so every price in fuels.csv is 0. A price that you give there is added to the bids."
)


def add_fuels(source: Source, generators: pd.DataFrame, draws: list[bool]) -> pd.DataFrame:
    """Add the fuels, and return the hourly heat rates of the generators that emit, or whose efficiency is not 1.

    `draws` says of each generator whether it can take power.
    """
    heat_rate = MMBTU_PER_MWH / source.hourly("Generator", "efficiency")[generators.index]
    co2 = generators.carrier.map(source.n.carriers.co2_emissions).fillna(0) / MMBTU_PER_MWH
    fuel = generators.carrier.map(lambda carrier: carrier.strip().casefold())
    burns = (co2 != 0) | (heat_rate != MMBTU_PER_MWH).any()
    fits = ((heat_rate > 0) & (heat_rate <= HIGHEST_HEAT_RATE)).all() & ~np.array(draws, bool)
    fits &= co2.between(0, HIGHEST_CO2)
    fits &= (fuel != "") & (co2 == co2.groupby(fuel).transform("max"))  # "Gas" and "gas" are one
    if len(others := generators.index[burns & ~fits]):
        source.notes.append(
            f"The fuel and the CO2 of generator {listed(others)} are not in the results. That needs a carrier of its "
            "own name with co2_emissions from 0 to 3.4, an efficiency from 0.007, and no negative p_min_pu."
        )
    taken = generators.index[burns & fits]
    source.rows["fuels"] = [
        {"fuel": generators.carrier[name], "price": 0, "co2_t_per_mmbtu": co2[name]}
        for name in fuel[taken].drop_duplicates().index
    ]
    if len(taken):
        source.notes.append(ASSUMED)
    return heat_rate[taken]
