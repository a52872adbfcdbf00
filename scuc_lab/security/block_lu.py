"""Sparse LU of many matrices at once. They share one pattern of 2 × 2 blocks, that of the network.

The order of elimination is found once. Each step then treats a set of unconnected nodes, in all matrices, with a
few array operations. The matrix is the last axis throughout.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from scuc_lab.case.system import Array

SPARE_DEGREE = 2  # nodes with this many more neighbours than the fewest go in the same step: more fill, fewer steps


class Sum:
    """Adds up rows by their label."""

    def __init__(self, labels: Array, count: int) -> None:
        ones = np.ones(len(labels), np.float32)
        self.single = sparse.csr_array((ones, (labels, np.arange(len(labels)))), (count, len(labels)))
        self.double = self.single.astype(float)

    def __call__(self, rows: Array) -> Array:
        if rows.dtype.kind == "c":
            return self(np.ascontiguousarray(rows).view(float)).view(complex)
        matrix = self.single if rows.dtype == np.float32 else self.double
        flat = rows.reshape(len(rows), int(np.prod(rows.shape[1:])))
        return (matrix @ flat).reshape(matrix.shape[0], *rows.shape[1:])


@dataclass(frozen=True, eq=False)
class _Step:
    pivots: Array
    diagonal: slice  # of the stored blocks
    lower: slice  # a block for each pivot and neighbour
    upper: slice
    owner: Array  # for each of those, its pivot's position
    neighbour: Array
    by_owner: Sum
    neighbours: Array
    by_neighbour: Sum
    left: Array  # the pairs of lower and upper blocks that change a later block
    right: Array
    changed: Array
    by_changed: Sum


class BlockLU:
    def __init__(self, size: int, one: Array, other: Array) -> None:
        """Plan the factorisation for a network whose branches run from `one` to `other`."""
        sets = list(_elimination(size, one.tolist(), other.tolist()))
        self._slot: dict[tuple[int, int], int] = {}
        for pivots in sets:
            lower = [(near, pivot) for pivot, around in pivots.items() for near in around]
            for pair in (*zip(pivots, pivots, strict=True), *lower, *(pair[::-1] for pair in lower)):
                self._slot[pair] = len(self._slot)
        self.blocks, self._steps = len(self._slot), [self._step(pivots) for pivots in sets]
        self.diagonal = self.slots(range(size), range(size))
        self._mirror = np.array([self._slot[column, row] for row, column in self._slot])

    def slots(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """Where these blocks are stored."""
        return np.array([self._slot[pair] for pair in zip(rows, columns, strict=True)], dtype=int)

    def _step(self, pivots: dict[int, list[int]]) -> _Step:
        owner = np.repeat(np.arange(len(pivots)), [len(around) for around in pivots.values()])
        neighbour = np.array([near for around in pivots.values() for near in around], dtype=int)
        pairs = [pair for i in range(len(pivots)) for pair in product(np.flatnonzero(owner == i).tolist(), repeat=2)]
        left, right = np.array(pairs, dtype=int).reshape(-1, 2).T
        changed, of_pair = np.unique(
            self.slots(neighbour[left].tolist(), neighbour[right].tolist()), return_inverse=True
        )
        neighbours, of_block = np.unique(neighbour, return_inverse=True)
        edges = self._slot[(next(iter(pivots)),) * 2] + np.cumsum([0, len(pivots), len(owner), len(owner)])
        diagonal, lower, upper = map(slice, edges[:-1], edges[1:])
        sums = Sum(owner, len(pivots)), neighbours, Sum(of_block, len(neighbours))
        rest: tuple[Any, ...] = (*sums, left, right, changed, Sum(of_pair, len(changed)))
        return _Step(np.array(list(pivots)), diagonal, lower, upper, owner, neighbour, *rest)

    def transposed(self, blocks: Array) -> Array:
        return np.ascontiguousarray(blocks[self._mirror].swapaxes(1, 2))

    def factorise(self, blocks: Array) -> Array:
        """Factorise `blocks`, which is [block, 2, 2, matrix], in place.

        A singular matrix gives NaN, and spoils no other.
        """
        for step in self._steps:
            (a, b), (c, d) = blocks[step.diagonal].transpose(1, 2, 0, 3)
            inverse = (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1, 3)
            blocks[step.diagonal] = inverse
            if len(step.owner):
                blocks[step.lower] = lower = _times(blocks[step.lower], blocks[step.diagonal][step.owner])
                blocks[step.changed] -= step.by_changed(_times(lower[step.left], blocks[step.upper][step.right]))
        return blocks

    def solve(self, factors: Array, right: Array) -> Array:
        """Solve each factorised matrix for `right`, which is [node, 2, right-hand side, matrix]."""
        x = right.astype(factors.dtype, order="C")
        for step in self._steps:
            if len(step.owner):
                x[step.neighbours] -= step.by_neighbour(_times(factors[step.lower], x[step.pivots[step.owner]]))
        for step in reversed(self._steps):
            rest = x[step.pivots]
            if len(step.owner):
                rest -= step.by_owner(_times(factors[step.upper], x[step.neighbour]))
            x[step.pivots] = _times(factors[step.diagonal], rest)
        return x


def _times(left: Array, right: Array) -> Any:
    return np.einsum("bijm,bjkm->bikm", left, right)


def _elimination(size: int, one: list[int], other: list[int]) -> Iterator[dict[int, list[int]]]:
    """Order the elimination by multiple minimum degree. Each step has unconnected nodes, with their neighbours."""
    around: dict[int, set[int]] = {node: set() for node in range(size)}
    for start, end in zip(one, other, strict=True):
        if start != end:
            around[start].add(end)
            around[end].add(start)
    while around:
        most = min(map(len, around.values())) + SPARE_DEGREE
        pivots, touched = {}, set[int]()
        for node in sorted((n for n in around if len(around[n]) <= most), key=lambda n: len(around[n])):
            if node not in touched:
                pivots[node] = sorted(around.pop(node))
                touched.update(pivots[node])
        for node, near in pivots.items():
            for each in near:
                around[each] = (around[each] | set(near)) - {node, each}
        yield pivots
