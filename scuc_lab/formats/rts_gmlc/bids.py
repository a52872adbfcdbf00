"""RTS-GMLC's heat-rate curves as bids, and its fuels with their prices and their CO2."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from scuc_lab.case.fuel_costs import DECIMALS
from scuc_lab.case.system import Array
from scuc_lab.formats.contents import Rows
from scuc_lab.formats.rts_gmlc.tables import SourceTable
from scuc_lab.text import listed

PRICE, CO2 = "Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU"
TONNES_PER_LB = 0.45359237e-3


def read_bids(gen: SourceTable, modelled: list[int], notes: list[str]) -> dict[str, Rows]:
    """The tables of bids and fuels. A unit burns fuel if that has a price or emits, so water is no fuel."""
    co2 = np.nan_to_num(gen.numbers(CO2, optional=True)) if gen.has(CO2) else 0.0
    units = pd.DataFrame({"unit": gen.text("GEN UID"), "fuel": gen.text("Fuel"), "mw": gen.numbers("PMax MW")})
    units = units.assign(price=gen.numbers(PRICE), co2=co2).iloc[modelled].query("mw > 0")
    burning, fuels, surcharge = units[(units.price != 0) | (units.co2 != 0)], Rows(), dict[int, float]()
    for _, own in burning.groupby(burning.fuel.map(str.casefold), sort=False):
        fuel, price, lb = own.fuel.iloc[0], own.groupby("price").mw.sum().idxmax(), own.groupby("co2").mw.sum().idxmax()
        fuels.append({"fuel": fuel, "price": price, "co2_t_per_mmbtu": round(lb * TONNES_PER_LB, 12)})
        surcharge |= (own.price - price).to_dict()
        if len(others := own[own.price != price]):
            notes.append(
                f"{fuel} costs {price:g} $/MMBtu in fuels.csv, as it does for most of its capacity. The data give "
                f"{listed(others.unit)} another price, and the difference is in the price column of bids.csv."
            )
        notes += [
            f"{fuel} emits {lb:g} lb of CO2 per MMBtu here, as it does for most of its capacity. The data give "
            f"{rate:g} lb for {listed(others.unit)} ({others.mw.sum():g} MW)."
            for rate, others in own[own.co2 != lb].groupby("co2")
        ]
    return {"bids": _blocks(gen, list(units.index), surcharge), "fuels": fuels}


def _blocks(gen: SourceTable, producing: list[int], surcharge: dict[int, float]) -> Rows:
    """Make a unit's blocks from its heat-rate curve, whose first point is the minimum output.

    `surcharge` has each unit that burns fuel, with the $/MMBtu that it pays above the price in fuels.csv.
    """
    count = next(b for b in range(1, 1000) if not gen.has(f"Output_pct_{b}"))
    shares = np.c_[*(gen.numbers(f"Output_pct_{b}", optional=True) for b in range(1, count))]
    rates = np.c_[gen.numbers("HR_avg_0"), *(gen.numbers(f"HR_incr_{b}", optional=True) for b in range(1, count))]
    p_min, p_max, running_cost = map(gen.numbers, ("PMin MW", "PMax MW", "VOM"))
    heat_rates = _heat_rates(np.nan_to_num(rates), gen.numbers(PRICE)[:, None], running_cost[:, None])
    names, bids = gen.text("GEN UID"), Rows()
    for k in producing:
        points = [share * p_max[k] for share in shares[k] if not math.isnan(share)]
        edges = np.maximum.accumulate(np.clip([p_min[k], *points[:-1], p_max[k]], p_min[k], p_max[k]))
        blocks = zip(np.diff(edges, prepend=0).round(6), heat_rates[k], strict=False)
        kept = [block for b, block in enumerate(blocks) if b == 0 or block[0] > 0]
        bids += [
            {"unit": names[k], "block": b, "mw": mw, "price": round(running_cost[k] + rate * surcharge.get(k, 0), 9)}
            | ({"heat_rate": rate} if k in surcharge else {})
            for b, (mw, rate) in enumerate(kept, 1)
        ]
    return bids


def _heat_rates(btu_per_kwh: Array, fuel_price: Array, running_cost: Array) -> Array:
    """In MMBtu/MWh. Where a bid lies halfway between two millionths of a dollar, the order of its factors decides how
    it is rounded. A billionth on the heat rate then gives the bid that saved cases have, and so keeps their key.
    """
    heat_rate = btu_per_kwh / 1000
    saved, found = btu_per_kwh * fuel_price / 1000 + running_cost, heat_rate * fuel_price + running_cost
    return (heat_rate + 1e-9 * np.sign(saved.round(DECIMALS) - found.round(DECIMALS))).round(9)
