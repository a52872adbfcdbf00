"""Many dense rows, stated so that Ipopt's factorisation stays quick. Its time goes with the square of a row's length.

An outage far from a limit hardly changes how that limit answers the controls, so the rows of one limit share one dense
part. And a small slope is left out. Each row is still exact where it was made, so the rounds end at the same power
flows. What is left out goes into the cost, at the row's last multiplier, so they also end at the same prices.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scuc_lab.case.system import Array
from scuc_lab.solvers.extension import Extension

WHOLE_ROWS = 60  # those with the largest multipliers keep every slope
LEAST_SHARING = 8  # rows of one limit; fewer would not pay for the shared row
SMALL = 0.01  # of the most that any control does to the row


@dataclass(frozen=True, eq=False)
class SparseRows:
    own: Array  # [row, control]
    shared: Array  # [limit, control]
    sharing: Array  # the rows that have a shared part
    part: Array  # for each of those, which
    cost: Array  # by control

    def at(self, controls: Array) -> Array:
        values = self.own @ controls
        values[self.sharing] += (self.shared @ controls)[self.part]
        return values

    def enter(self, extension: Extension, rows: Array, columns: Array, start: Array, multipliers: Array) -> None:
        """Into these rows of the extension, with a variable for each shared part."""
        count = len(self.shared)
        variables = extension.add_variables(count, -np.inf, np.inf, start=self.shared @ start)
        defining = extension.add_rows(count, 0, 0, np.bincount(self.part, multipliers[self.sharing], count))
        extension.add_entries(defining[:, None], columns, self.shared)
        extension.add_entries(defining, variables, -1)
        extension.add_entries(rows[self.sharing], variables[self.part], 1)
        row, column = np.nonzero(self.own)
        extension.add_entries(rows[row], columns[column], self.own[row, column])
        extension.add_costs(columns, self.cost, start)


def made_sparse(matrix: Array, limit: Array, multipliers: Array, reach: Array) -> SparseRows:
    """`limit` is the same for rows that may share. `reach` says how far each control tends to move."""
    thinned = np.sort(np.argsort(-multipliers, kind="stable")[WHOLE_ROWS:])
    labels, counts = np.unique(limit[thinned], return_counts=True)
    labels = labels[counts >= LEAST_SHARING]
    sharing = thinned[np.isin(limit[thinned], labels)]
    part, own = np.searchsorted(labels, limit[sharing]), matrix.copy()
    shared = np.array([np.median(matrix[sharing[part == i]], axis=0) for i in range(len(labels))]).reshape(
        -1, len(reach)
    )
    own[sharing] -= shared[part]
    least = SMALL * np.abs(matrix[thinned] * reach).max(axis=1, keepdims=True, initial=0)
    left_out = own[thinned] * (np.abs(own[thinned] * reach) < least)
    own[thinned] -= left_out
    return SparseRows(own, shared, sharing, part, multipliers[thinned] @ left_out)
