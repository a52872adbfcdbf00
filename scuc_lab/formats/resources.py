"""A network file's DC lines, storage and whatever draws power, as rows of a case's tables."""

from __future__ import annotations

import copy
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandapower as pp

from scuc_lab.case.network import bus_names
from scuc_lab.formats.contents import Contents, Cost, Generator, Rows
from scuc_lab.formats.cost_blocks import Blocks, blocks_of


def take_resources(contents: Contents, snapshot: bool) -> tuple[Any, dict[str, Rows], list[str]]:
    """Return the network without its DC lines, storage and demand bids, their tables, and what was assumed."""
    net, notes = copy.deepcopy(contents.net), list(contents.resource_notes)
    index_of = {name: index for index, name in bus_names(net).items()}
    for table, index, column, value in contents.taken:
        net[table].loc[index, column] = value
    links, storage = [dict(row) for row in contents.links], []
    for row in links:
        notes.append(f"The DC line {row['link']} ({row['min_mw']:g} to {row['max_mw']:g} MW) is scheduled.")
        if mw := row.pop("fixed_loss_mw", 0):
            pp.create_ward(net, index_of[row["to_bus"]], mw, 0, 0, 0, name=f"losses of {row['link']}")
            notes.append(f"The fixed loss of the DC line {row['link']}, {mw:g} MW, is a constant load at its far end.")
    for row in map(dict, contents.storage):
        fixed = row.pop("fixed_mva", None)
        if snapshot and fixed is not None:
            pp.create_sgen(net, index_of[row["bus"]], fixed.real, fixed.imag, name=row["unit"])
            notes.append(f"The storage unit {row['unit']} is not controllable, and gives {fixed.real:g} MW.")
        else:
            storage.append(row | {"final_mwh": 0} if snapshot else row)
    if storage:
        notes.append("Storage may be emptied." if snapshot else "Storage must end with at least its initial energy.")
    return net, {"links": links, "storage": storage, "demand": list(contents.demand)}, notes


def is_demand(g: Generator) -> bool:
    """Whether a generator only takes power. MATPOWER gives such a load reactive power in one direction at most."""
    return g.p_min < 0 and (g.p_max < 0 or (g.p_max == 0 and not g.q_min < 0 < g.q_max))


def blocks_from_below_zero(g: Generator, count: int, reach: float) -> Blocks:
    """The bid blocks of a generator whose minimum is negative. Its no-load cost is their cost at zero output."""
    assert g.cost is not None
    draw = -g.p_min
    points = tuple((mw + draw, cost) for mw, cost in g.cost.points)
    polynomial = tuple(np.poly1d(g.cost.polynomial or [0])(np.poly1d([1, -draw])).coeffs) if not points else ()
    made = blocks_of(replace(g, p_min=0.0, p_max=g.p_max + draw, cost=Cost(polynomial, points)), count, reach + draw)
    up_to_zero = np.clip(draw - (np.cumsum(made.sizes) - made.sizes), 0, made.sizes) @ made.prices
    return replace(made, no_load_cost=round(made.no_load_cost + float(up_to_zero), 9))


def demand_rows(g: Generator, count: int) -> Rows:
    """The rows of demand.csv for a generator that only takes power, one for each price. The highest has its minimum."""
    made = blocks_from_below_zero(g, count, np.inf)
    blocks = [(mw, price) for mw, price in zip(made.sizes, made.prices, strict=True) if mw > 0][::-1]
    steps = [(sum(mw for mw, _ in same), price) for price, same in groupby(blocks, key=lambda block: block[1])]
    rows: Rows = [
        {"demand": f"{g.name} part {part}" if len(steps) > 1 else g.name, "bus": g.bus, "mw": mw, "price": price}
        for part, (mw, price) in enumerate(steps or [(0.0, 0.0)], start=1)
    ]
    rows[0] |= {"mw": rows[0]["mw"] - g.p_max, "min_mw": -g.p_max} if g.p_max else {}
    return rows
