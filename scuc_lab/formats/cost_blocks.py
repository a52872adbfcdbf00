"""From a generator's cost curve to bid blocks, placed where it can really run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from scuc_lab.case import limits
from scuc_lab.case.network import Network
from scuc_lab.case.system import Array
from scuc_lab.formats.contents import Generator
from scuc_lab.text import dollars

OVERSIZED = 3  # times its reach; a smaller unit is sliced as a whole
BEYOND_REACH = np.array([1.1, 1.5, OVERSIZED])  # further edges, for losses and for studies with more load
SAMPLES = 21  # in each block, to find the largest error


@dataclass(frozen=True)
class Blocks:
    sizes: list[float]
    prices: list[float]
    no_load_cost: float
    levelled: bool  # the incremental cost fell in places
    error: float  # $/h: the most by which the bids differ from the curve, within the unit's reach


def reach_mw(
    network: Network, more_mw: float = 0.0, links: Sequence[Mapping[str, Any]] = (), peak_mw: Array | None = None
) -> Array:
    """The most MW that a unit could deliver at each node.

    No unit can give more than all the load, nor than its own bus's load and what its branches carry.
    `more_mw` could be taken anywhere. The `links` are rows of links.csv: each carries power, and takes only its losses.
    `peak_mw` is the load of each bus, where that is not the network's own.
    """
    grid, branches = network.grid, network.grid.branches
    peak_mw = network.load_mva.to_numpy().real if peak_mw is None else peak_mw
    load = np.bincount(list(grid.node_of.values()), peak_mw, grid.size) - grid.fixed_mva.real
    carried = np.zeros(grid.size)
    np.add.at(carried, np.r_[branches.from_node, branches.to_node], np.tile(branches.normal_mva, 2))
    for link in links:
        rating = max(abs(link["min_mw"]), abs(link["max_mw"]))
        carried[[grid.node_of[bus] for bus in (link["from_bus"], link["to_bus"]) if bus in grid.node_of]] += rating
        more_mw += rating * (1 - link.get("efficiency", 1))
    return np.minimum(load.clip(min=0).sum(), load.clip(min=0) + carried) + more_mw


def blocks_of(g: Generator, count: int, reach: float) -> Blocks:
    """Cut a generator's cost curve into bid blocks, which match the curve's cost at each block's edge."""
    assert g.cost is not None
    edges = _edges(g, count, reach)
    sizes, cost = np.diff(edges), g.cost(edges)
    slopes = np.diff(cost) / sizes
    prices = isotonic_regression(slopes, weights=sizes).x if len(sizes) else slopes
    no_load = float(g.cost(np.zeros(1))[0])
    first = (cost[0] - no_load) / g.p_min if g.p_min else np.r_[prices, 0][0]
    corners = [mw for mw, _ in g.cost.points]
    mw = np.r_[np.linspace(edges[:-1], edges[1:], SAMPLES).ravel(), corners].clip(
        g.p_min, max(min(reach, g.p_max), g.p_min)
    )
    bid = np.interp(mw, edges, cost[0] + np.r_[0, np.cumsum(sizes * prices)])
    # Rounded only as far as floating-point noise, to be readable in a spreadsheet.
    return Blocks(
        np.r_[g.p_min, sizes].round(9).tolist(),
        np.r_[first, prices].round(9).tolist(),
        round(no_load, 9),
        levelled=not np.allclose(prices, slopes, atol=0.005),
        error=float(np.abs(bid - g.cost(mw)).max(initial=0)),
    )


def notes_on(blocks: Mapping[str, Blocks]) -> Iterator[str]:
    """Say how the bids of these generators differ from their cost curves."""
    for name in (name for name, made in blocks.items() if made.levelled):
        yield f"Generator {name}: its incremental cost falls in places, and is levelled there."
    errors = {name: made.error for name, made in blocks.items()}
    if errors and errors[worst := max(errors, key=errors.__getitem__)] >= 0.005:
        yield (
            f"The bids differ from the cost curves by at most {dollars(errors[worst], 2)} an hour for one unit "
            f"({worst}), and {dollars(sum(errors.values()), 2)} for all. More blocks reduce that."
        )


def _edges(g: Generator, count: int, reach: float) -> Array:
    assert g.cost is not None
    corners = [mw for mw, _ in g.cost.points if g.p_min + 1e-6 < mw < g.p_max - 1e-6]
    if g.cost.points and len(corners) + 2 <= count:
        return np.unique([g.p_min, *corners, g.p_max])
    is_straight = not g.cost.points and not any(g.cost.polynomial[:-2])
    if is_straight or not g.p_min < reach < g.p_max / OVERSIZED:
        return np.unique(np.linspace(g.p_min, g.p_max, count))
    beyond = np.r_[reach * BEYOND_REACH, g.p_max]
    return np.unique(np.r_[np.linspace(g.p_min, reach, min(count, limits.MAX_BLOCKS - len(beyond))), beyond])
