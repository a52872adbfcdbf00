"""What a network file holds, whatever its format."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scuc_lab.case.system import Array, BusName


@dataclass(frozen=True)
class Cost:
    """In $/h: a polynomial in MW, highest power first, or straight lines between points."""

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
    """A limit that the file does not state is NaN."""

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
    links: list[dict[str, Any]] = field(default_factory=list)  # rows of links.csv
    storage: list[dict[str, Any]] = field(default_factory=list)  # rows of storage.csv
