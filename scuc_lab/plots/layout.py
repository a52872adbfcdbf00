"""Where each bus and branch is drawn."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, triu
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from scuc_lab.case.case import Case
from scuc_lab.case.system import Array

PIVOTS = 80  # nodes that stand for the far network, so that the work grows only as the number of nodes
ROUNDS = 150
ROOM = 0.62  # the least distance between two nodes, as a share of that on an even grid


@dataclass(frozen=True, eq=False)
class Layout:
    nodes: Array  # [node, (x, y)], within the unit square
    ends: Array  # [line, (from, to)]: nodes. The DC lines follow the branches
    lane: Array  # by branch: how many places to the left it is drawn, to keep parallel circuits apart


@lru_cache(maxsize=8)
def layout(case: Case) -> Layout:
    """Place the buses: by the case's `buses` table, else by the network's coordinates, else by their connections."""
    grid = case.system.equipment.grid
    stated = {bus: (x, y) for bus, x, y in case.buses[["bus", "x", "y"]].itertuples(index=False)}
    stated = stated or (case.network.coordinates if case.network else {})
    known = {grid.node_of[bus]: np.array(xy) for bus, xy in stated.items() if bus in grid.node_of}
    if len({tuple(xy) for xy in known.values()}) <= max(len(known) / 2, 1):
        known = {}  # placeholders, such as all zeros
    equipment = case.system.equipment
    ends = np.r_[
        np.c_[grid.branches.from_node, grid.branches.to_node], equipment.units.node[equipment.links.ends]
    ].astype(int)
    known = dict(zip(known, _unit_square(np.array([*known.values()])), strict=True))
    lane, circuits = np.zeros(len(ends)), defaultdict(list)
    for b, pair in enumerate(ends.tolist()):
        circuits[min(pair), max(pair)].append(b)
    for (first, _), members in circuits.items():
        lane[members] = (np.arange(len(members)) - (len(members) - 1) / 2) * np.where(ends[members, 0] == first, 1, -1)
    return Layout(_apart(_unit_square(_placed(grid.size, ends, known))), ends, lane)


def _placed(size: int, ends: Array, known: dict[int, Array]) -> Array:
    if not known:
        return _by_stress(size, ends)
    if len(known) < size:
        graph = nx.empty_graph(size)
        graph.add_edges_from(ends.tolist())
        known = nx.spring_layout(graph, k=0.05, pos=known, fixed=list(known), seed=0)
    return np.array([known[node] for node in range(size)])


def _by_stress(size: int, ends: Array) -> Array:
    """Place the buses so that distance follows the number of branches between. networkx needs 4 s for 500 buses."""
    if size < 3:
        return np.c_[np.arange(size), np.zeros(size)]
    joined = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (size, size)).tocsr()
    joined, pivots, rows = joined + joined.T, [0], []
    for _ in range(min(PIVOTS, size)):
        rows.append(shortest_path(joined, unweighted=True, indices=pivots[-1]))
        pivots.append(int(np.min(rows, axis=0).argmax()))
    hops = np.array(rows).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2  # another island
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = _unit_square(np.linalg.svd(centred, full_matrices=False)[0][:, :2]) * hops.max()
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)

    next_but_one, (node, pivot) = np.array(triu(joined @ joined, 1).nonzero()).T, np.nonzero(hops)
    near = np.r_[ends, next_but_one]
    one, other = np.r_[near[:, 0], near[:, 1], node], np.r_[near[:, 1], near[:, 0], np.array(pivots)[pivot]]
    apart = np.r_[np.ones(len(ends)), np.full(len(next_but_one), 2.0)]
    wanted = np.r_[apart, apart, hops[node, pivot]]
    weight = np.r_[np.ones(2 * len(near)), np.full(len(node), (size / len(rows)) ** 0.5)] / wanted**2
    z, total = points @ [1, 1j], np.bincount(one, weight, size)
    for _ in range(ROUNDS):
        away = z[one] - z[other]
        pull = weight * (z[other] + wanted * away / np.maximum(np.abs(away), 1e-9))
        z = 0.1 * z + 0.9 * (np.bincount(one, pull.real, size) + 1j * np.bincount(one, pull.imag, size)) / total
    return np.c_[z.real, z.imag]


def _apart(points: Array) -> Array:
    """Move apart the buses of one substation or town, until each can be seen and clicked."""
    least, rng = ROOM / max(len(points), 50) ** 0.5, np.random.default_rng(0)
    for _ in range(ROUNDS):
        one, other = KDTree(points).query_pairs(0.97 * least, output_type="ndarray").T
        if not len(one):
            break
        away = points[one] - points[other] + rng.normal(0, 1e-6, (len(one), 2))
        distance = np.linalg.norm(away, axis=1, keepdims=True)
        push, points = 0.3 * (least - distance) * away / distance, points.copy()
        np.add.at(points, one, push)
        np.subtract.at(points, other, push)
        points = points.clip(0, 1)
    return points


def _unit_square(points: Array) -> Array:
    if not len(points):
        return points
    extent = np.ptp(points, axis=0)
    return np.divide(points - points.min(axis=0), extent, out=np.full(points.shape, 0.5), where=extent > 1e-9)


def line_names(case: Case) -> list[str]:
    equipment = case.system.equipment
    return [*equipment.grid.branches.names, *(f"link {name}" for name in equipment.links.names)]
