"""The Jacobian of one state's power flow, for taking prices apart."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from scuc_lab.case.system import BASE_MVA, Array, Equipment, Outage
from scuc_lab.scopf.results import HourResult


class Injections:
    """What each node gives the network, in per unit."""

    def __init__(self, equipment: Equipment, result: HourResult, state: int, outage: Outage) -> None:
        grid, b, tap, nodes = (
            equipment.grid,
            equipment.grid.branches,
            result.state_tap[state],
            np.arange(equipment.grid.size),
        )
        in_service, shunt_on = grid.in_service.copy(), result.setting.shunt_on.astype(float)
        in_service[list(outage.branches)] = shunt_on[list(outage.shunts)] = False
        rows = np.r_[b.from_node, b.from_node, b.to_node, b.to_node, nodes]
        columns = np.r_[b.from_node, b.to_node, b.from_node, b.to_node, nodes]
        if grid.dc:
            y = 1 / (b.reactance * tap)
            values = np.r_[y, -y, -y, y, 0 * nodes]
        else:
            switched = np.bincount(equipment.shunts.node, shunt_on * equipment.shunts.mvar, grid.size)
            values = np.r_[b.y_ff / tap**2, b.y_ft / tap, b.y_tf / tap, b.y_tt, grid.shunt + 1j * switched / BASE_MVA]
        values = values * np.r_[np.tile(in_service, 4), np.ones(grid.size)]
        self.dc, self.y = grid.dc, sparse.csr_array((values, (rows, columns)))

    def jacobian(self, vm: Array, va: Array) -> sparse.coo_array:
        """The derivatives of P and then Q, with respect to the angles and then the magnitudes."""
        y, n = self.y.tocoo(), len(vm)
        if self.dc:
            return sparse.coo_array((y.data, (y.row, y.col)), shape=(2 * n, 2 * n))
        voltage = vm * np.exp(1j * va)
        own, term = voltage * np.conj(self.y @ voltage), voltage[y.row] * np.conj(y.data * voltage[y.col])
        i, j = np.r_[y.row, :n], np.r_[y.col, :n]
        by_angle, by_size = 1j * np.r_[-term, own], np.r_[term, own] / vm[j]
        values = np.r_[by_angle.real, by_size.real, by_angle.imag, by_size.imag]
        return sparse.coo_array((values, (np.r_[i, i, i + n, i + n], np.r_[j, j + n, j, j + n])), shape=(2 * n, 2 * n))
