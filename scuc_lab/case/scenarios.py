"""Several scenarios as one system, in which their hours follow each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.case.system import System


def stacked(parts: Sequence[System], weights: Sequence[float]) -> System:
    """Join the scenarios into one system, one after another.

    They share their equipment, and only the commitment links their hours.
    """
    first = parts[0]
    if len(parts) == 1:
        return first

    def joined(name: str, of: Sequence[object] = parts) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in of])

    zones = [
        replace(alike[0], reserve_mw=joined("reserve_mw", alike), reserve_mvar=joined("reserve_mvar", alike))
        for alike in zip(*(part.zones for part in parts), strict=True)
    ]
    return replace(
        first,
        hours=tuple(hour for part in parts for hour in part.hours),
        outages=tuple(listed for part in parts for listed in part.outages),
        reserve_mw=joined("reserve_mw"),
        zones=tuple(zones),
        forced=joined("forced"),
        scenarios=tuple(zip(parts, weights, strict=True)),
    )
