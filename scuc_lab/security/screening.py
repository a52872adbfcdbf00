"""Which outages would break a slave's solution? A Newton power flow of all of them at once tells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scuc_lab.case.system import BASE_MVA, Array, Outage, Plant
from scuc_lab.model.security import responding_units
from scuc_lab.model.slave import energised
from scuc_lab.security.injections import Injections

if TYPE_CHECKING:
    from scuc_lab.benders.results import HourResult

TOLERANCE_PU = 1e-6  # far below the audit's
NODES_AT_ONCE = 20_000


def violated(plant: Plant, result: HourResult, outages: Sequence[Outage], governor: bool) -> list[Outage]:
    """For each limit that is broken, the outage that breaks it worst. Securing those often secures the rest."""
    outages = [outage for outage in outages if outage.unit is None or result.setting.on[outage.unit] > 0]
    if not outages:
        return []
    size = max(NODES_AT_ONCE // plant.grid.size, 1)
    batches = [outages[start : start + size] for start in range(0, len(outages), size)]
    excess = np.nan_to_num(np.vstack([_States(plant, result, batch, governor).excess() for batch in batches]), nan=1e9)
    worst = excess.max(axis=0)
    limits = np.argsort(-worst)[: np.count_nonzero(worst > TOLERANCE_PU)]
    return [outages[state] for state in dict.fromkeys(excess.argmax(axis=0)[limits])]


class _States:
    """Arrays are [state, node] or [state, unit], in per unit. The rules are those of the slave."""

    def __init__(self, plant: Plant, result: HourResult, outages: Sequence[Outage], governor: bool) -> None:
        self.plant, self.result = plant, result
        grid, units, on = plant.grid, plant.units, result.setting.on
        self.live, self.held = map(np.array, zip(*(energised(plant, outage, on) for outage in outages), strict=True))
        self.in_service = np.ones((len(outages), len(grid.branches.names)), bool)
        self.reference = np.zeros(self.live.shape, int)  # of each node's island, counted over all states
        responds = np.zeros((len(outages), len(on)), bool)
        self.governed = responds.copy()
        for s, outage in enumerate(outages):
            self.in_service[s, list(outage.branches)] = False
            responds[s, list(responding_units(plant, outage, governor))] = True
            for island in plant.islands(outage):
                self.reference[s, island.nodes] = s * grid.size + island.reference
                if island.cut_off:
                    self.governed[s] |= responds[s] & np.isin(units.node, island.nodes)
        survives = np.arange(len(on)) != np.c_[[outage.unit for outage in outages]]
        self.p = survives * result.p_mw / BASE_MVA
        self.headroom = responds * np.maximum(on * result.setting.hour.p_max - result.p_mw, 0) / BASE_MVA
        self.q_min, self.q_max = (self._by_node(survives * on * q / BASE_MVA) for q in (units.q_min, units.q_max))
        hour = result.setting.hour
        fictitious = result.short_mw[0] + 1j * result.short_mvar[0]  # kept, so that the base case stays a power flow
        self.load = (hour.load_mw + 1j * hour.load_mvar - grid.fixed_mva - fictitious) / BASE_MVA

    def _by_node(self, by_unit: Array) -> Array:
        return np.array([self.plant.by_node(row) for row in by_unit])

    def excess(self) -> Array:
        """[state, limit]"""
        grid, setting, shape = self.plant.grid, self.result.setting, self.live.shape
        headroom = self._by_node(self.headroom).ravel()
        most = np.bincount(self.reference.ravel(), headroom, headroom.size)[self.reference]  # of each node's island
        is_reference = self.reference.ravel() == np.arange(headroom.size)
        weight = np.where(most.ravel() > 1e-9, headroom / np.maximum(most.ravel(), 1e-9), is_reference)
        vm, va, shared, q, mismatch = self._newton(weight, is_reference & self.live.ravel())

        def outside(value: Array, low: Array, high: Array) -> Array:
            return np.maximum(low - value, value - high)

        by_node = [outside(shared, -most, most), mismatch]
        if setting.choice is None:  # a relaxed slave may mend these by moving its voltages
            by_node += [outside(vm, *grid.emergency_vm.T), outside(q, self.q_min, self.q_max)]
        by_node = [np.where(self.live, part, np.abs(grid.demand_mw(setting.hour)) / BASE_MVA) for part in by_node]
        mva = np.abs(grid.flows(vm * self.live, va, self.result.tap)).max(axis=0) * self.in_service
        kappa = np.divide(shared, most, out=np.zeros(shape), where=most > 1e-9)[:, self.plant.units.node]
        too_low = (setting.on * setting.hour.p_min / BASE_MVA - self.p - kappa * self.headroom) * self.governed
        return np.hstack([*by_node, (mva - grid.branches.emergency_mva) / BASE_MVA, too_low])

    def _newton(self, weight: Array, is_reference: Array) -> tuple[Array, ...]:
        """At an island's reference, the unknown is not the angle but the imbalance that its units share."""
        shape, live, n = self.live.shape, self.live.ravel(), self.live.size
        equations, reference = Injections(self.plant, self.result, self.in_service), self.reference.ravel()
        wanted = (self._by_node(self.p) + 1j * self.q_min - self.load).ravel()  # Q counts only where not held
        va, vm, shared = (np.tile(self.result.va[0], shape[0]), np.tile(self.result.vm[0], shape[0]), np.zeros(n))
        solved = np.r_[live, live & ~self.held.ravel() & (not self.plant.grid.dc)]  # equations, and as many unknowns
        moves = solved & ~np.r_[is_reference, np.zeros(n, bool)]
        extra = np.r_[-weight[live], np.ones((~solved).sum())]
        extra_at = (
            np.r_[np.flatnonzero(live), np.flatnonzero(~solved)],
            np.r_[reference[live], np.flatnonzero(~solved)],
        )
        for _ in range(12):
            injected = equations.at(vm, va)
            error = np.r_[(injected - wanted).real - weight * shared[reference], (injected - wanted).imag] * solved
            if np.abs(error).max() < TOLERANCE_PU / 100:
                break
            j = equations.jacobian(vm, va)
            keep = solved[j.row] & moves[j.col]
            at = np.r_[j.row[keep], extra_at[0]], np.r_[j.col[keep], extra_at[1]]
            try:
                step = splu(sparse.csc_array((np.r_[j.data[keep], extra], at), shape=j.shape)).solve(-error)
            except RuntimeError:  # singular: whatever has not converged counts as violated
                break
            shared += step[:n] * is_reference
            va += np.clip(step[:n], -1, 1) * moves[:n]
            vm = np.clip(vm + step[n:], 0.3, 2)
        q = (injected.reshape(shape) + self.load).imag
        mismatch = np.abs(error).reshape(2, *shape).max(axis=0)
        return vm.reshape(shape), va.reshape(shape), shared[self.reference], q, mismatch
