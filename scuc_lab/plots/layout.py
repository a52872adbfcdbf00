"""Where each bus and branch is drawn."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import networkx as nx
import numpy as np

from scuc_lab.case.case import Case
from scuc_lab.case.system import Array

CIRCUIT_SPACING = 0.016


@dataclass(frozen=True, eq=False)
class Layout:
    """Within the unit square."""

    nodes: Array  # [node, (x, y)]
    branches: Array  # [branch, end, (x, y)], with parallel circuits moved apart


@lru_cache(maxsize=8)
def layout(case: Case) -> Layout:
    """From the case's `buses` table, else the network's coordinates, else a spring model."""
    grid = case.system.plant.grid
    stated = {bus: (x, y) for bus, x, y in case.buses[["bus", "x", "y"]].itertuples(index=False)}
    stated = stated or (case.network.coordinates if case.network else {})
    known = {grid.node_of[bus]: np.array(xy) for bus, xy in stated.items() if bus in grid.node_of}
    if len({tuple(xy) for xy in known.values()}) <= max(len(known) / 2, 1):
        known = {}  # placeholders, such as all zeros
    ends = np.c_[grid.branches.from_node, grid.branches.to_node]
    graph = nx.empty_graph(grid.size)
    graph.add_edges_from(ends.tolist())
    nodes = _unit_square(_placed(graph, dict(zip(known, _unit_square(np.array([*known.values()])), strict=True))))

    lines, circuits = nodes[ends], defaultdict(list)
    for b, pair in enumerate(ends.tolist()):
        circuits[min(pair), max(pair)].append(b)
    for (one, other), members in circuits.items():
        dx, dy = nodes[other] - nodes[one]
        for rank, b in enumerate(members):
            lines[b] += (
                (rank - (len(members) - 1) / 2) * CIRCUIT_SPACING * np.array([-dy, dx]) / (np.hypot(dx, dy) or 1)
            )
    return Layout(nodes, lines)


def _placed(graph: nx.Graph, known: dict[int, Array]) -> Array:
    if len(known) == len(graph):
        found = known
    elif known:
        found = nx.spring_layout(graph, k=0.05, pos=known, fixed=list(known), seed=0)
    elif len(graph) <= 400 and nx.is_connected(graph):
        found = nx.kamada_kawai_layout(graph)
    else:
        found = nx.spring_layout(graph, seed=0)
    return np.array([found[node] for node in range(len(graph))])


def _unit_square(points: Array) -> Array:
    if not len(points):
        return points
    extent = np.ptp(points, axis=0)
    return np.divide(points - points.min(axis=0), extent, out=np.full(points.shape, 0.5), where=extent > 1e-9)
