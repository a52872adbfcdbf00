"""Rows of one limit in many states, which share most of their slopes.

An outage far from a limit hardly changes how that limit answers the controls. So the shared part is one dense row,
and each state keeps only the slopes in which it differs. Ipopt's factorisation then stays sparse. Each row is still
exact where it was made, so the rounds end at the same power flows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scuc_lab.case.system import Array
from scuc_lab.solvers.extension import Extension

LEAST_ROWS = 8  # of a bundle; fewer would not pay for its own row
ALIKE = 0.05  # of the largest slope in controls of the same kind


@dataclass(frozen=True, eq=False)
class Bundles:
    own: Array  # [row, control]
    shared: Array  # [bundle, control]
    rows: Array  # those that are in one
    bundle: Array  # for each of those

    def at(self, controls: Array) -> Array:
        values = self.own @ controls
        values[self.rows] += (self.shared @ controls)[self.bundle]
        return values

    def enter(self, extension: Extension, rows: Array, columns: Array, start: Array, multipliers: Array) -> None:
        """Into these rows of the extension, with a variable for each shared part."""
        count = len(self.shared)
        variables = extension.add_variables(count, -np.inf, np.inf, start=self.shared @ start)
        defining = extension.add_rows(count, 0, 0, np.bincount(self.bundle, multipliers[self.rows], count))
        extension.add_entries(defining[:, None], columns, self.shared)
        extension.add_entries(defining, variables, -1)
        extension.add_entries(rows[self.rows], variables[self.bundle], 1)
        row, column = np.nonzero(self.own)
        extension.add_entries(rows[row], columns[column], self.own[row, column])


def bundled(matrix: Array, limit: Array, multipliers: Array, kinds: Sequence[int]) -> Bundles:
    """`limit` is the same for rows that may share. `kinds` are the numbers of controls of each kind, in order.

    A shared slope is the mean of those it stands for, weighted by their multipliers, so that the prices add up.
    """
    labels, counts = np.unique(limit, return_counts=True)
    labels, own = labels[counts >= LEAST_ROWS], matrix.copy()
    shared, kind = np.zeros((len(labels), matrix.shape[1])), np.repeat(np.arange(len(kinds)), kinds)
    for b, label in enumerate(labels):
        slopes, weight = matrix[limit == label], multipliers[limit == label, None] + 1e-6
        usual, largest = np.median(slopes, axis=0), np.zeros(len(kinds))
        np.maximum.at(largest, kind, np.abs(usual))
        alike = np.abs(slopes - usual) <= ALIKE * largest[kind]
        shared[b] = (weight * alike * slopes).sum(axis=0) / np.maximum((weight * alike).sum(axis=0), 1e-9)
        own[limit == label] = np.where(alike, 0, slopes - shared[b])
    rows = np.flatnonzero(np.isin(limit, labels))
    return Bundles(own, shared, rows, np.searchsorted(labels, limit[rows]))
