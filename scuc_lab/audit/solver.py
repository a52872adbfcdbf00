"""The audit's own power flow: Newton's method on pandapower's admittances, for a stack of states. Per unit.

`runpp` cannot follow the rules of security. Its distributed slack takes one island at a time and has no limit, and
a unit that reached a reactive limit never takes its voltage back. So `runpp` confirms what this iteration finds.
"""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.dcpf import dcpf
from pandapower.pypower.dSbus_dV import dSbus_dV
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from scuc_lab.case.system import BASE_MVA, Array

TOLERANCE = 1e-8  # of the mismatch at any bus
MOST_STEPS, MOST_SWITCHES = 20, 40  # steps count from the last switch
LONGEST_STEP = 0.5  # radians, or the logarithm of a voltage; a longer step can jump past the solution
NEARLY = 1e-2  # the mismatch below which reactive limits are checked
SWITCH_SINGLY_AFTER = 6  # rounds, since switching all units at once can cycle
LEAST_VM = 0.5  # a solution below it is on the unstable side
STILL_GOING = 0.6  # when fewer than this share of the buses are still being solved, the others are set aside
_FOUND = "voltage", "q", "lacking", "at_limit", "failed"


@dataclass(frozen=True, eq=False)
class Buses:
    """What each bus of the converted stack is given."""

    injected: Array  # complex: units' scheduled output less load, without the reactive output of those that regulate
    setpoint: Array  # NaN where no voltage is held
    slack: Array
    q_min: Array  # infinite where a voltage is held whatever that takes
    q_max: Array
    up: Array  # the room from which its units cover a shortage, and a surplus
    down: Array


class Solver:
    """Solves a stack of power flows. After `run`, `voltage` is NaN on an island that is dead or has `failed`."""

    def __init__(self, model: dict[str, Any], buses: Buses, dc: bool) -> None:
        self.model, self.buses, self.dc, size = model, buses, dc, len(model["bus"])
        self.ends = model["branch"][:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(int).T
        graph = sparse.coo_array((np.ones(self.ends.shape[1]), self.ends), (size, size))
        self.islands, self.island = connected_components(graph, directed=False)
        self.y, self.y_from, self.y_to = makeYbus(model["baseMVA"], model["bus"], model["branch"])
        self.given = buses.injected - (model["bus"][:, idx_bus.PD] + 1j * model["bus"][:, idx_bus.QD]) / BASE_MVA
        self.live, self.at_limit = self._total(buses.slack) > 0, np.zeros(size, int)
        self.most, self.least = self._total(buses.up), -self._total(buses.down)
        self.lacking = self._total(model["bus"][:, idx_bus.GS] / BASE_MVA - self.given.real)  # without losses, so far
        self.failed, self.q = np.zeros(size, bool), np.zeros(size)

    def _total(self, by_bus: Array) -> Array:
        """At each bus, the sum over its island."""
        return np.bincount(self.island, by_bus, self.islands)[self.island]

    def _largest(self, by_bus: Array) -> Array:
        largest = np.full(self.islands, -np.inf)
        np.maximum.at(largest, self.island, np.nan_to_num(by_bus, nan=np.inf))
        return largest[self.island]

    @property
    def used(self) -> Array:
        """By bus, the share of its room that is used: positive of `up`, and negative of `down`."""
        room = np.where(self.lacking >= 0, self.most, -self.least)
        return np.divide(self.lacking, room, out=np.zeros(len(room)), where=room > 0).clip(-1, 1)

    @property
    def unbalanced(self) -> Array:
        """At each slack, what no unit's room covers."""
        return (self.lacking - self.lacking.clip(self.least, self.most)) * self.buses.slack

    @property
    def holding(self) -> Array:
        return np.isfinite(self.buses.setpoint) & (self.at_limit == 0)

    def _wanted(self) -> Array:
        buses, used = self.buses, self.used
        q = np.where(self.at_limit > 0, buses.q_max, np.where(self.at_limit < 0, buses.q_min, 0))
        return self.given + used * np.where(used >= 0, buses.up, buses.down) + self.unbalanced + 1j * q

    def _mismatch(self) -> Array:
        """By bus, complex: what it should inject, less what it does at the present voltages."""
        return self._wanted() - self.voltage * np.conj(self.y @ self.voltage)

    def _shares(self) -> Array:
        """By bus, the part that it would cover of one more MW that its island lacks."""
        within = (self.least < self.lacking) & (self.lacking < self.most)
        room = np.where(within, np.where(self.lacking >= 0, self.buses.up, self.buses.down), self.buses.slack)
        return room / self._total(room)

    def run(self, start: Array | None) -> None:
        """Solve every island. Without a `start`, the angles start from a DC power flow."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a singular matrix is a state that failed
            if self.dc:
                self._run_dc()
            else:
                self.voltage = np.exp(1j * self._dc_angles()) if start is None else start
                self._run_ac()
        self.voltage = np.where(self.live & ~self.failed, self.voltage, np.nan)
        self.q = np.where(self.failed, np.nan, self.q)  # both may have overflowed there
        self.lacking = np.where(self.failed, np.nan, self.lacking)

    def _dc_angles(self) -> Array:
        branch = self.model["branch"].copy()
        no_reactance = branch[:, idx_brch.BR_X] == 0
        branch[no_reactance, idx_brch.BR_X] = branch[no_reactance, idx_brch.BR_R]
        self.b, self.b_from, self.shifted, self.shifted_from, _ = makeBdc(self.model["bus"], branch)
        self.drawn = self.shifted + self.model["bus"][:, idx_bus.GS] / BASE_MVA
        free, zeros = np.flatnonzero(self.live & ~self.buses.slack), np.zeros(len(self.live))
        if len(free) == 0:
            return zeros
        slack = np.flatnonzero(self.buses.slack)
        return np.nan_to_num(dcpf(self.b, self._wanted().real - self.drawn, zeros, slack, free[:0], free))

    def _run_dc(self) -> None:
        self.angle = self._dc_angles()
        self.voltage = np.exp(1j * self.angle)

    def _run_ac(self) -> None:
        self.switches = np.zeros(len(self.live), int)
        self._hold()
        self.lacking = self.lacking - self._total(self._mismatch().real * self.live)
        self._iterate(self.live & ~self.failed, np.zeros(len(self.live), int))

    def _iterate(self, going: Array, steps: Array) -> None:
        """Take steps on the islands that are still `going`, until each has converged or failed."""
        while True:
            off = self._mismatch()
            self.q = (self._wanted() - off - self.given).imag
            error = self._largest(np.maximum(np.abs(off.real), np.abs(off.imag) * ~self.holding))
            switched = self._switch(np.where(going & (error < NEARLY), np.maximum(error, 10 * TOLERANCE), np.inf))
            steps, lowest = np.where(switched, 0, steps + 1), -self._largest(-np.abs(self.voltage))
            converged = (error < TOLERANCE) & ~switched
            lost = (steps > MOST_STEPS) | (self.switches > MOST_SWITCHES) | (lowest < LEAST_VM / 2) | (error > 1e6)
            self.failed |= going & np.where(converged, lowest <= LEAST_VM, lost)
            going &= ~converged & ~lost
            if not going.any():
                return
            self._step(np.flatnonzero(going))
            if len(rows := self._needed_for(going)) < STILL_GOING * len(going):
                rest = self._part(rows)
                rest._iterate(going[rows], steps[rows])
                for name in _FOUND:
                    getattr(self, name)[rows] = getattr(rest, name)
                return

    def _needed_for(self, going: Array) -> Array:
        return np.flatnonzero(going)

    def _part(self, rows: Array) -> Self:
        """A solver for these buses alone."""
        part = copy.copy(self)
        for name in (*_FOUND, "island", "given", "live", "most", "least", "switches"):
            setattr(part, name, getattr(self, name)[rows])
        part.buses = Buses(*(values[rows] for values in vars(self.buses).values()))
        part.y = self.y[rows][:, rows]
        return part

    def _hold(self) -> None:
        at, self.voltage = np.flatnonzero(self.holding), self.voltage.copy()
        self.voltage[at] *= self.buses.setpoint[at] / np.abs(self.voltage[at])

    def _switch(self, margin: Array) -> Array:
        """Switch buses between PV and PQ at their units' reactive limits.

        Returns a mask of the islands that changed.
        """
        buses = self.buses
        beyond = np.where(self.holding, np.maximum(self.q - buses.q_max, buses.q_min - self.q), 0)
        back = self.at_limit * (np.abs(self.voltage) - buses.setpoint) > margin / 10
        one_at_a_time = (beyond == self._largest(beyond)) & (self._total(back) == 0)
        released = (beyond > margin) & ((self.switches < SWITCH_SINGLY_AFTER) | one_at_a_time)
        back |= buses.slack & (self._total((self.holding & ~released) | back) == 0)  # the last voltage is always held
        at_limit = np.where(back, 0, np.where(released, np.where(self.q > buses.q_max, 1, -1), self.at_limit))
        switched = self._total(at_limit != self.at_limit) > 0
        self.at_limit, self.switches = at_limit, self.switches + switched
        self._hold()
        return switched

    def _step(self, rows: Array) -> None:
        """One Newton step of these buses. A slack's angle stays, and its island's imbalance is the unknown instead."""
        count, island, slack, free = len(rows), self.island[rows], self.buses.slack[rows], ~self.holding[rows]
        slack_of = np.zeros(self.islands, int)
        slack_of[island[slack]] = np.flatnonzero(slack)
        by_vm, by_va = dSbus_dV(self.y[rows][:, rows], self.voltage[rows])
        shared = sparse.csr_matrix((self._shares()[rows], (np.arange(count), slack_of[island])), (count, count))
        by_va, by_vm = by_va @ sparse.diags(1.0 * ~slack) - shared, by_vm[:, free]
        jacobian = sparse.bmat([[by_va.real, by_vm.real], [by_va[free].imag, by_vm[free].imag]], "csc")
        off, change = self._mismatch()[rows], np.zeros(len(self.live), complex)  # of each voltage's logarithm
        step = spsolve(jacobian, np.r_[off.real, off.imag[free]])
        if not np.isfinite(step).all() and len(islands := np.unique(island)) > 1:
            # One island whose matrix is singular spoils the step of all, so the stack is halved until it stands alone.
            first = island < islands[len(islands) // 2]
            self._step(rows[first])
            self._step(rows[~first])
            return
        change[rows] = 1j * step[:count] * ~slack
        change[rows[free]] += step[count:] / np.abs(self.voltage[rows[free]])
        length = np.minimum(LONGEST_STEP / self._largest(np.abs(change)), 1)
        self.voltage[rows] *= np.exp(length * change)[rows]
        self.lacking[rows] += length[rows] * step[slack_of[island]]

    def branch_flows(self) -> Array:
        """[end, branch], complex. A dead branch carries nothing."""
        if self.dc:
            flow = (self.b_from @ self.angle + self.shifted_from) * self.live[self.ends[0]]
            return np.array([flow, -flow], complex)
        voltage = np.nan_to_num(self.voltage)
        return voltage[self.ends] * np.conj([self.y_from @ voltage, self.y_to @ voltage])
