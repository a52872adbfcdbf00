"""What a network file holds, whatever its format."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scuc_lab.case.system import Array, BusName

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Cost:
    """A cost curve in $/h. It is a polynomial in MW, highest power first, or straight lines between points."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    def __call__(self, mw: Array) -> Array:
        if not self.points:
            return np.polyval(self.polynomial, mw)
        x, y = np.array(self.points).T
        piece = np.clip(np.searchsorted(x, mw) - 1, 0, len(x) - 2)  # the end pieces run on, as in MATPOWER
        return y[piece] + (mw - x[piece]) * (np.diff(y) / np.diff(x))[piece]


@dataclass(frozen=True)
class Generator:
    """A generator of a network file. A limit that the file does not state is NaN."""

    name: str
    bus: BusName
    p_mw: float
    p_min: float
    p_max: float
    q_min: float
    q_max: float
    cost: Cost | None
    startup_cost: float = 0.0
    shutdown_cost: float = 0.0
    fuel: str | None = None


@dataclass
class Contents:
    net: Any
    generators: list[Generator]  # those in service
    notes: list[str] = field(default_factory=list)  # on the network
    generator_notes: list[str] = field(default_factory=list)
    links: Rows = field(default_factory=list)  # of links.csv, each perhaps with a `fixed_loss_mw`
    storage: Rows = field(default_factory=list)  # of storage.csv; one that is not controllable has its `fixed_mva`
    demand: Rows = field(default_factory=list)
    resource_notes: list[str] = field(default_factory=list)
    taken: list[tuple[str, int, str, Any]] = field(default_factory=list)  # cells to set in the net, once those are read

    def without_resources(self) -> Iterator[str]:
        """The notes for a case that leaves out DC lines and storage. `Network` names those that are in the net."""
        for row in () if self.taken else self.links:
            ends, mw = f"{row['from_bus']}-{row['to_bus']}", max(abs(row["max_mw"]), abs(row["min_mw"]))
            yield f"The DC line {ends} ({mw:g} MW) is not modelled, and is treated as out of service."
        for row in () if self.taken else self.storage:
            yield f"The storage unit at bus {row['bus']} is not modelled, and is treated as idle."
