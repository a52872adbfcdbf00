"""Makes a problem smaller: rows without limits are dropped, and a row on one variable becomes its bound.

Nearly all of Ipopt's time is its factorisation, which grows with every row, binding or not.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Reduction:
    """A problem without its needless rows.

    `entries` are the Jacobian's rows and columns, and `slopes` its values: NaN in a row that is not linear.

    `values` are those of the rows at `x`, where each fixed variable has its value.
    """

    def __init__(self, bounds: dict[str, Array], entries: Array, slopes: Array, x: Array, values: Array) -> None:
        low, high, least, most = (bounds[name] for name in ("lbx", "ubx", "lbg", "ubg"))
        (row, column), self.kept = entries, np.isfinite(least) | np.isfinite(most)
        self.entries, self.linear = entries, np.nan_to_num(slopes)
        moves = (low < high)[column] & (slopes != 0)
        alone = moves & (np.bincount(row, moves, len(least)) == 1)[row] & (self.kept & (least < most))[row]
        alone = np.flatnonzero(alone & np.isfinite(slopes))
        alone = alone[np.unique(column[alone], return_index=True)[1]]  # one row for each variable
        ends = np.sort(x[column[alone]] + (np.array([least, most]) - values)[:, row[alone]] / slopes[alone], axis=0)
        # Ipopt needs room between a variable's bounds.
        wide = np.minimum(ends[1], high[column[alone]]) - np.maximum(ends[0], low[column[alone]]) > 1e-6
        self.rows, self.columns, self.slopes = row[alone[wide]], column[alone[wide]], slopes[alone[wide]]
        self.from_below, self.from_above = ends[0, wide] > low[self.columns], ends[1, wide] < high[self.columns]
        low, high = low.copy(), high.copy()
        np.maximum.at(low, self.columns, ends[0, wide])
        np.minimum.at(high, self.columns, ends[1, wide])
        self.kept[self.rows] = False
        self.bounds = {"lbx": low, "ubx": high, "lbg": least[self.kept], "ubg": most[self.kept]}

    def start(self, start: dict[str, Array]) -> dict[str, Array]:
        if "lam_g0" not in start:
            return start
        on_bounds = start["lam_x0"].copy()
        on_bounds[self.columns] += self.slopes * start["lam_g0"][self.rows]
        return start | {"lam_x0": on_bounds, "lam_g0": start["lam_g0"][self.kept]}

    def multipliers(self, of_bounds: Array, of_kept: Array) -> tuple[Array, Array]:
        """The multipliers of the whole problem, from those of the reduced one."""
        of_rows, found = np.zeros(len(self.kept)), of_bounds[self.columns]
        of_rows[self.rows] = found * np.where(found > 0, self.from_above, self.from_below) / self.slopes
        row, column = self.entries
        of_bounds = of_bounds - np.bincount(column, self.linear * of_rows[row], len(of_bounds))
        of_rows[self.kept] = of_kept
        return of_bounds, of_rows
