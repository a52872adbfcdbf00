"""Storage, DC lines and reserve products as plain arrays.

To the network, a store, a demand bid and each end of a DC line are one more unit, whose output may be negative. They
stand after the case's own units. Here is what else there is to know of them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scuc_lab.digest import added, digest

Array = NDArray[Any]
NONE = partial(np.zeros, 0)


class Resource(IntEnum):
    UNIT = 0
    STORAGE = 1
    DEMAND = 2
    LINK = 3


@dataclass(frozen=True, eq=False)
class Storage:
    at: Array = field(default_factory=lambda: np.zeros(0, int))  # positions among the units
    energy_mwh: Array = field(default_factory=NONE)
    initial_mwh: Array = field(default_factory=NONE)  # NaN if it is cyclic, and ends at whatever level it began
    final_mwh: Array = field(default_factory=NONE)  # the least
    charge_efficiency: Array = field(default_factory=NONE)
    discharge_efficiency: Array = field(default_factory=NONE)
    retention: Array = field(default_factory=NONE)  # the share of its energy that is left after an hour
    inflow_mw: Array = field(default_factory=lambda: np.zeros((0, 1)))  # [store, hour]
    final_max_mwh: Array = field(default_factory=NONE)  # infinite where none is stated

    def __len__(self) -> int:
        return len(self.at)

    @property
    def key(self) -> str:
        """A hash of the stores. A highest final level counts only if it is stated, so that format 2 keeps its keys."""
        left_out = None if np.isfinite(self.final_max_mwh).any() else "final_max_mwh"
        return digest(*(getattr(self, each.name) for each in fields(self) if each.name != left_out))

    @property
    def is_lossy(self) -> Array:
        return self.charge_efficiency * self.discharge_efficiency < 1


@dataclass(frozen=True, eq=False)
class Links:
    names: tuple[str, ...] = ()
    ends: Array = field(default_factory=lambda: np.zeros((0, 2), int))  # [link, (from, to)], among the units
    efficiency: Array = field(default_factory=NONE)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Products:
    """Reserve that is bought. What each hour asks for is in that `Hour`."""

    names: tuple[str, ...] = ()
    side: Array = field(default_factory=lambda: np.zeros(0, int))  # 1 for up, −1 for down
    minutes: Array = field(default_factory=NONE)  # infinite where no ramp limits it
    shares_ramp: Array = field(default_factory=lambda: np.zeros(0, bool))  # with the hour's change in output
    offered_mw: Array = field(default_factory=lambda: np.zeros((0, 1)))  # [product, unit]; 0 where there is no offer
    price: Array = field(default_factory=lambda: np.zeros((0, 1)))
    offline_mw: Array | None = added(None)  # [product, unit]: what it can give if it is off and may start

    def __len__(self) -> int:
        return len(self.names)

    @property
    def offers(self) -> list[tuple[int, int]]:
        """Every offer of reserve, as a pair of a product and a unit."""
        return [(j, k) for j, k in np.argwhere(self.offered_mw > 0).tolist()]

    @property
    def offline(self) -> Array:
        """Like `offline_mw`, and all 0 if every product is spinning."""
        return 0 * self.offered_mw if self.offline_mw is None else self.offline_mw

    def offered_by(self, unit: int, side: int, minutes: float = np.inf) -> list[int]:
        """The products in one direction that are due within this time."""
        return np.flatnonzero((self.offered_mw[:, unit] > 0) & (self.side == side) & (self.minutes <= minutes)).tolist()

    @property
    def providers(self) -> list[tuple[int, int]]:
        """Each unit with each direction in which it offers any."""
        return sorted({(k, int(self.side[j])) for j, k in self.offers})

    def ramp_limits(self, ramps: Array, span_mw: Array) -> list[tuple[int, list[int], float]]:
        """The ramp limits that could bind.

        Each is a unit, the products due within some time, and the MW that it can move by then.
        """
        limits = []
        for k, side in self.providers:
            for minutes in sorted(set(self.minutes[self.offered_by(k, side)].tolist()) - {np.inf}):
                due, reach = self.offered_by(k, side, minutes), float(ramps[k, int(side > 0)]) * minutes / 60
                if reach < min(span_mw[k], self.offered_mw[due, k].sum()):
                    limits.append((k, due, reach))
        return limits
