"""Solves all outages of an hour with one factorisation, that of pandapower's Jacobian for the base case.

The lost branch and the voltages that are let go change only a few of its rows, which a small dense system makes up
for. The steps need not be exact, since a state counts only once the mismatch of its own admittances is gone. One that
does not get there is `failed`, and is solved again with exact steps.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pandapower.pypower import idx_brch
from pandapower.pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

from scuc_lab.audit.solver import Buses, Solver
from scuc_lab.case.system import Array

LOCAL = 4  # P and Q at both ends of a branch


class BaseJacobian:
    """The factorised Jacobian of the base case.

    Rows are all P and then all Q. Columns are the angles, and then the logarithms of the voltages.
    """

    def __init__(self, base: Solver) -> None:
        self.base, self.size, self.voltage = base, len(base.live), np.nan_to_num(base.voltage, nan=1.0)
        by_vm, by_va = dSbus_dV(base.y, self.voltage)
        by_vm = by_vm @ sparse.diags(np.abs(self.voltage))
        jacobian = sparse.bmat([[by_va.real, by_vm.real], [by_va.imag, by_vm.imag]], "csr")
        self.reference, self.held = base.buses.slack, np.flatnonzero(base.holding)
        self.counts = np.r_[base.live & ~self.reference, base.live & ~base.holding]
        square = sparse.diags(1.0 * self.counts) @ jacobian + sparse.diags(1.0 * ~self.counts)
        self.lu = splu(square.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.001, options={"SymmetricMode": True})
        # By row: the MW that the reference would have to give, if that row's power were drawn.
        at_reference = jacobian[np.flatnonzero(self.reference)].sum(axis=0).A1
        self.costs_mw = np.r_[self.reference, 0 * self.reference] - self.lu.solve(at_reference, "T") * self.counts
        self.q_rows = jacobian[self.size + self.held]
        self.by_setpoint = self.answer_to(self.size + self.held)
        self.q_by_setpoint = self.q_rows @ self.by_setpoint

    def answer_to(self, rows: Array) -> Array:
        """The Newton step for a mismatch of 1 in each of these rows, as one column for each."""
        unit = np.zeros((2 * self.size, len(rows)), order="F")
        unit[rows, np.arange(len(rows))] = 1
        return self.lu.solve(unit)

    def of_branches(self, branches: Array) -> tuple[Array, Array]:
        """What each branch adds to the Jacobian, as [branch, row, column], and where in the Jacobian that goes."""
        ends, voltage = self.base.ends[:, branches], self.voltage
        parts = np.zeros((len(branches), 2, LOCAL), complex)
        for side, y in enumerate((self.base.y_from, self.base.y_to)):
            near, far = ends[side], ends[1 - side]
            own, mutual = (voltage[near] * np.conj(np.ravel(y[branches, at]) * voltage[at]) for at in (near, far))
            parts[:, side, [side, 1 - side, 2 + side, 3 - side]] = np.c_[
                1j * mutual, -1j * mutual, 2 * own + mutual, mutual
            ]
        return np.concatenate([parts.real, parts.imag], axis=1), np.r_[ends, ends + self.size].T

    def stacked(self, kept: Array) -> dict[str, Any]:
        """The base case's model once for each state. `kept` is [state, branch]."""
        model, (states, branches) = self.base.model, np.nonzero(kept)
        branch = model["branch"][branches]
        branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]] += self.size * states[:, None]
        return model | {"bus": np.tile(model["bus"], (len(kept), 1)), "branch": branch}


class NearBase(Solver):
    def __init__(self, jacobian: BaseJacobian, kept: Array, buses: Buses) -> None:
        super().__init__(jacobian.stacked(kept), buses, dc=False)
        self.jacobian, count, size = jacobian, len(kept), jacobian.size
        unforeseen = self._total(self.holding & ~np.tile(jacobian.base.holding, count)) > 0
        self.failed = self.live & ((self._total(np.tile(jacobian.reference, count)) != 1) | unforeseen)

        # A branch that leads to a dead island may stay in the Jacobian, since that island draws no power.
        parts, self.local = jacobian.of_branches(kept.argmin(axis=1))
        both_live = np.take_along_axis(self.live.reshape(count, size), self.local[:, :2], axis=1).all(axis=1)
        self.lost = parts * (both_live & ((~kept).sum(axis=1) == 1))[:, None, None]
        answers = jacobian.answer_to(self.local.ravel()) * jacobian.counts[self.local.ravel()]
        self.answers = answers.T.reshape(count, LOCAL, 2 * size)
        at_ends = np.take_along_axis(self.answers, self.local[:, None], axis=2).swapaxes(1, 2)
        self.own = np.eye(LOCAL) - self.lost @ at_ends
        self.by_setpoint = -self.lost @ jacobian.by_setpoint[self.local]
        is_end = self.local[:, :, None] == size + jacobian.held
        self.q_by_lost = (jacobian.q_rows @ answers).T.reshape(count, LOCAL, -1) - is_end

    def _needed_for(self, going: Array) -> Array:
        return np.flatnonzero(np.repeat(going.reshape(-1, self.jacobian.size).any(axis=1), self.jacobian.size))

    def _part(self, rows: Array) -> Self:
        part, states = super()._part(rows), rows[:: self.jacobian.size] // self.jacobian.size
        for name in ("local", "lost", "answers", "own", "by_setpoint", "q_by_lost"):
            setattr(part, name, getattr(self, name)[states])
        return part

    def _after_sharing(self, going: Array) -> Array:
        """Change each island's imbalance by what the step will need. Returns the mismatch that is left."""
        off, shares = self._mismatch(), self._shares()
        by_p, by_q = np.tile(self.jacobian.costs_mw.reshape(2, -1), len(going) // self.jacobian.size)
        more = np.where(going, -self._total(by_p * off.real + by_q * off.imag) / self._total(by_p * shares), 0)
        self.lacking = self.lacking + more
        return off + more * shares

    def _step(self, rows: Array) -> None:
        jacobian, size, going = self.jacobian, self.jacobian.size, np.zeros(len(self.live), bool)
        going[rows] = True
        off = np.where(going, self._after_sharing(going), 0).reshape(-1, size)
        states = np.flatnonzero(going.reshape(-1, size).any(axis=1))
        off, each = off[states], np.arange(len(states))[:, None]
        step = jacobian.lu.solve((np.c_[off.real, off.imag] * jacobian.counts).T).T

        # The unknowns: what the lost branch would have carried, and the change of each voltage that is let go.
        released = ~(self.holding & self.live).reshape(-1, size)[states][:, jacobian.held]
        at = np.argsort(~released, axis=1, kind="stable")[:, : released.sum(axis=1).max()]
        counts = np.c_[np.ones((len(states), LOCAL), bool), released[each, at]]
        across = (np.take_along_axis(part[states], at[:, None], axis=2) for part in (self.by_setpoint, self.q_by_lost))
        among = jacobian.q_by_setpoint[at[:, :, None], at[:, None]]
        matrix = np.block([[self.own[states], next(across)], [next(across).swapaxes(1, 2), among]])
        matrix = np.where(counts[:, :, None], matrix, np.eye(counts.shape[1]))
        lacking_q = off.imag[:, jacobian.held] - (jacobian.q_rows @ step.T).T
        right = np.c_[np.einsum("sij,sj->si", self.lost[states], step[each, self.local[states]]), lacking_q[each, at]]
        try:
            found = np.linalg.solve(matrix, (right * counts)[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            found = np.full(right.shape, np.nan)
        setpoints = np.zeros(released.shape)
        setpoints[each, at] = found[:, LOCAL:]
        step += (found[:, None, :LOCAL] @ self.answers[states])[:, 0] + setpoints @ jacobian.by_setpoint.T
        change = np.exp(step[:, size:] + 1j * step[:, :size])
        self.voltage[rows] *= change[going.reshape(-1, size)[states]]
        self._hold()
