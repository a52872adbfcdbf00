"""The base-case limits that a slave includes: only those near to binding, and with slacks only where needed.

The solution is then checked against the other limits. If it keeps them, it also solves the whole slave.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scuc_lab.case.system import Array, Equipment
from scuc_lab.model.roles import Formulation
from scuc_lab.scopf.results import BINDING_PRICE, HourResult
from scuc_lab.security.limits import MISSED

LOADED = 0.8  # of its rating, or of the range of its angle: a branch that was so loaded keeps its rows
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class BaseLimits:
    branches: Array  # a mask of those whose flow and angle limits are held
    elastic: bool  # voltage and reactive limits may be missed, at their prices
    reserve: bool = False  # the reserve awards are variables. Otherwise they are fitted to the dispatch afterwards

    @classmethod
    def near(cls, equipment: Equipment, result: HourResult) -> BaseLimits:
        low, high = equipment.grid.normal_vm.T
        outside = np.maximum(low - result.vm[0], result.vm[0] - high).max() > MISSED
        elastic = bool(outside or np.abs(result.short_mvar[0]).max() > MISSED)
        return cls(_loading(equipment, result) > LOADED, elastic, bool((result.duals.product > BINDING_PRICE).any()))

    @classmethod
    def near_all(cls, equipment: Equipment, results: Sequence[HourResult]) -> tuple[BaseLimits, ...]:
        return tuple(cls.near(equipment, result) for result in results)

    def widened(self, equipment: Equipment, form: Formulation, result: HourResult) -> BaseLimits | None:
        """Add the limits that this result shows to be needed. Returns None if it needs no more."""
        loading, duals, prices = _loading(equipment, result), result.duals, form.prices
        worth_missing = (
            prices is not None
            and not self.elastic
            and bool(
                np.abs(duals.vm[0]).max() > prices.voltage
                or (np.abs(duals.mvar[0]) > prices.reactive)[result.held[0]].any()
            )
        )
        if not worth_missing and (loading[~self.branches] <= 1 + ROUNDING).all():
            return None
        return BaseLimits(self.branches | (loading > LOADED), self.elastic or worth_missing, self.reserve)


def _loading(equipment: Equipment, result: HourResult) -> Array:
    """Each branch's flow or angle difference as a share of its limit, whichever is larger."""
    equipment = equipment.at(result.setting.hour)
    branches, vm, va = equipment.grid.branches, result.vm[0], result.va[0]
    mva = np.abs(equipment.grid.flows(np.ones(len(vm)) if equipment.grid.dc else vm, va, result.tap)).max(axis=0)
    low, high = equipment.grid.angle_range.clip(-7, 7)
    from_middle = np.abs(va[branches.from_node] - va[branches.to_node] - (low + high) / 2)
    of_angle = from_middle / np.maximum((high - low) / 2, ROUNDING)
    return np.maximum(mva / branches.normal_mva, of_angle * np.isfinite(equipment.grid.angle_range).any(axis=0))
