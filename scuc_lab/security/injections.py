"""The power flow equations as numbers, with their derivatives. For screening, and for taking prices apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from scuc_lab.case.system import BASE_MVA, Array, Plant

if TYPE_CHECKING:
    from scuc_lab.benders.results import HourResult


class Injections:
    """What each node gives the network, in per unit. `in_service` is [state, branch]; states lie end to end."""

    def __init__(self, plant: Plant, result: HourResult, in_service: Array) -> None:
        grid, b, tap = plant.grid, plant.grid.branches, result.tap
        self.dc, self.states = grid.dc, len(in_service)
        nodes, offset = np.arange(grid.size), grid.size * np.arange(self.states)[:, None]
        rows = np.r_[b.from_node, b.from_node, b.to_node, b.to_node, nodes] + offset
        columns = np.r_[b.from_node, b.to_node, b.from_node, b.to_node, nodes] + offset
        if grid.dc:
            y = 1 / (b.reactance * tap)
            values, shifted = np.r_[y, -y, -y, y, 0 * nodes], in_service * y * b.shift
            self.constant = np.tile(grid.shunt.real, self.states)
            np.add.at(self.constant, np.r_[b.from_node, b.to_node] + offset, np.c_[-shifted, shifted])
        else:
            switched = np.bincount(plant.shunts.node, result.setting.shunt_on * plant.shunts.mvar, grid.size)
            values = np.r_[b.y_ff / tap**2, b.y_ft / tap, b.y_tf / tap, b.y_tt, grid.shunt + 1j * switched / BASE_MVA]
        values = values * np.c_[np.tile(in_service, 4), np.ones((self.states, grid.size))]
        self.y = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))

    def at(self, vm: Array, va: Array) -> Array:
        if self.dc:
            return self.y @ va + self.constant + 0j
        voltage = vm * np.exp(1j * va)
        return voltage * np.conj(self.y @ voltage)

    def jacobian(self, vm: Array, va: Array) -> sparse.coo_array:
        """Of P, then Q, with respect to the angles, then the magnitudes."""
        y, n = self.y.tocoo(), len(vm)
        if self.dc:
            return sparse.coo_array((y.data, (y.row, y.col)), shape=(2 * n, 2 * n))
        voltage = vm * np.exp(1j * va)
        own, term = self.at(vm, va), voltage[y.row] * np.conj(y.data * voltage[y.col])
        i, j = np.r_[y.row, :n], np.r_[y.col, :n]
        by_angle, by_size = 1j * np.r_[-term, own], np.r_[term, own] / vm[j]
        values = np.r_[by_angle.real, by_size.real, by_angle.imag, by_size.imag]
        return sparse.coo_array((values, (np.r_[i, i, i + n, i + n], np.r_[j, j + n, j, j + n])), shape=(2 * n, 2 * n))
