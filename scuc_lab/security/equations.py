"""The power flow equations of many states as numbers, with their Jacobians. Per unit, and the state is the last axis.

A branch has two ends: all from ends come first. Voltages change by their angle and their logarithm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array, Equipment
from scuc_lab.security.block_lu import BlockLU, Sum

KEPT_PATTERNS = 4
GROUND = 10.0  # pu; an admittance at each slack fixes the angles, and carries nothing once the imbalance is shared


class Pattern:
    """The parts of the equations that depend only on the network's topology."""

    def __init__(self, equipment: Equipment) -> None:
        branches, size = equipment.grid.branches, equipment.grid.size
        self.near, self.far = np.r_[branches.from_node, branches.to_node], np.r_[branches.to_node, branches.from_node]
        self.lu = BlockLU(size, branches.from_node, branches.to_node)
        self.by_near, self.by_far = Sum(self.near, size), Sum(self.far, size)
        self.by_unit_node = Sum(equipment.units.node, size)
        self.slots, of_end = np.unique(self.lu.slots(self.near.tolist(), self.far.tolist()), return_inverse=True)
        self.by_slot, self.slot_row = Sum(of_end, len(self.slots)), np.zeros(len(self.slots), int)
        self.slot_row[of_end] = self.near


_patterns: dict[str, Pattern] = {}


def pattern_of(equipment: Equipment) -> Pattern:
    if (pattern := _patterns.get(equipment.key)) is None:
        if len(_patterns) >= KEPT_PATTERNS:
            _patterns.clear()
        pattern = _patterns[equipment.key] = Pattern(equipment)
    return pattern


@dataclass(frozen=True, eq=False)
class Power:
    injected: Array  # [node, state]: into the network
    own: Array  # the part of it that goes with the node's own V²
    mutual: Array  # [end, state]: the part that goes with the voltage at the far end


class Equations:
    def __init__(self, equipment: Equipment, tap: Array, shunt_on: Array, in_service: Array) -> None:
        """Set up the equations of a batch of states.

        `shunt_on` is [state, shunt], and `in_service` is [state, branch].
        """
        self.pattern, self.dc, b = pattern_of(equipment), equipment.grid.dc, equipment.grid.branches
        self.connected, self.count = np.ascontiguousarray(np.tile(in_service, 2).T), len(tap)
        shunt = np.repeat(np.conj(equipment.grid.shunt)[:, None], len(in_service), axis=1)
        np.add.at(shunt, equipment.shunts.node, -1j * (shunt_on * equipment.shunts.mvar).T / BASE_MVA)
        if self.dc:
            self.y_mutual, self.shift = -1j / np.tile(b.reactance * tap, 2)[:, None], np.r_[b.shift, -b.shift][:, None]
            self.y_node = shunt
        else:
            self.y_own = np.conj(np.r_[b.y_ff / tap**2, b.y_tt])[:, None]
            self.y_mutual = np.conj(np.r_[b.y_ft / tap, b.y_tf / tap])[:, None]
            self.y_node = self.pattern.by_near(self.y_own * self.connected) + shunt

    def keep(self, states: Array) -> None:
        self.connected, self.y_node = self.connected.take(states, axis=1), self.y_node.take(states, axis=1)

    def at(self, vm: Array, va: Array) -> Power:
        pattern, count = self.pattern, self.count
        if self.dc:  # `mutual` then only serves the Jacobian
            mutual = self.y_mutual * self.connected
            return Power(self.y_node + pattern.by_near(self._dc_flows(va)), 0 * self.y_node, mutual)
        voltage = np.empty(vm.shape, complex)
        voltage.real, voltage.imag = vm * np.cos(va), vm * np.sin(va)
        mutual = np.empty(self.connected.shape, complex)
        np.multiply(voltage[pattern.near[:count]], voltage.conj()[pattern.far[:count]], out=mutual[:count])
        mutual[:count][~self.connected[:count]] = 0
        np.conjugate(mutual[:count], out=mutual[count:])
        mutual *= self.y_mutual
        own = vm**2 * self.y_node
        return Power(own + pattern.by_near(mutual), own, mutual)

    def flows(self, vm: Array, va: Array, power: Power) -> Array:
        """[end, state]: the complex power into each branch."""
        if self.dc:
            return self._dc_flows(va) + 0j
        return power.mutual + (vm**2)[self.pattern.near] * self.connected * self.y_own

    def _dc_flows(self, va: Array) -> Array:
        return -self.y_mutual.imag * self.connected * (va[self.pattern.near] - va[self.pattern.far] - self.shift)

    def jacobian(self, power: Power, live: Array, free: Array, slack: Array, dtype: type) -> Array:
        """The Jacobian, as blocks for `BlockLU`.

        Nodes that are not `live`, and voltages that are not `free`, stay fixed.
        """
        pattern = self.pattern
        blocks: Array = np.zeros((pattern.lu.blocks, 2, 2, live.shape[1]), dtype)
        mutual, around = pattern.by_slot(power.mutual), pattern.by_near(power.mutual)
        real: Array = mutual.real.astype(dtype)
        imag: Array = mutual.imag.astype(dtype)
        p_row, q_row = live, free
        at, rows = pattern.slots, pattern.slot_row
        blocks[at, 0, 0], blocks[at, 0, 1] = imag * p_row[rows], real * p_row[rows]
        blocks[at, 1, 0], blocks[at, 1, 1] = -real * q_row[rows], imag * q_row[rows]
        at, by_size = pattern.lu.diagonal, around + 2 * power.own
        blocks[at, 0, 0] += np.where(p_row, GROUND * slack - around.imag, 1)
        blocks[at, 0, 1] += p_row * by_size.real
        blocks[at, 1, 0] += q_row * around.real
        blocks[at, 1, 1] += np.where(q_row, by_size.imag, 1)
        return blocks
