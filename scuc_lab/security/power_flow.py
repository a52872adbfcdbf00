"""Newton's power flow of many outages at once, under the rules of the slave.

Islands, dead parts and held voltages only change which rows of the Jacobian count. So all states share one
pattern, and an outage that splits the network is solved like any other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scuc_lab.case.system import Array, Equipment
from scuc_lab.clock import checkpoint
from scuc_lab.model.slave import LEAST_VM
from scuc_lab.security.equations import Power, pattern_of
from scuc_lab.security.states import Controls, Solved, States

TOLERANCE = 1e-8  # pu, a hundredth of what counts as missing a limit
BLOCKS_AT_ONCE = 300_000  # the factors of a batch then stay in the processor's cache
WIDE_ENOUGH = 200  # states in a batch: with fewer, the calls of the elimination's many steps outweigh its arithmetic
MOST_BLOCKS = 4_000_000  # in a batch: some 200 MB at work
MOST_STEPS = 12  # in a row, without a unit reaching or leaving a reactive limit
MOST_SWITCHES = 40
SWITCH_BELOW = 1e-2  # pu of mismatch; before that, the reactive outputs mean too little
SWITCH_SINGLY_AFTER = 6  # rounds; switching all at once can cycle
LONGEST_STEP = 0.5  # radians, or the logarithm of a voltage


def batches(equipment: Equipment, count: int) -> Iterator[slice]:
    """Split the states into batches that are solved together."""
    blocks = pattern_of(equipment).lu.blocks
    size = max(BLOCKS_AT_ONCE // blocks, min(WIDE_ENOUGH, MOST_BLOCKS // blocks), 1)
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, start + size)


def from_base(controls: Controls, count: int) -> Solved:
    zeros = np.zeros((count, len(controls.vm)))
    return Solved(zeros + controls.vm, zeros + controls.va, zeros.astype(np.int8), zeros, np.zeros(count, bool))


def moved_on(last: tuple[Controls, Solved], controls: Controls) -> Solved:
    """Each state's last solution, moved as the base case has moved since."""
    before, old = last
    warm, vm, va = ~old.collapsed[:, None], old.vm * (controls.vm / before.vm), old.va + (controls.va - before.va)
    vm[old.collapsed], va[old.collapsed] = controls.vm, controls.va
    return Solved(vm, va, old.at_limit * warm, old.imbalance * warm, old.collapsed.copy())


def power_flows(states: States, start: Solved | None = None) -> Solved:
    """Solve the states.

    One that fails from its `start` is tried again from the base case, unless it collapsed before.
    """
    solved = from_base(states.controls, len(states)) if start is None else start
    limited, warm = states.form.limited and not states.equipment.grid.dc, ~solved.collapsed & (start is not None)
    with np.errstate(all="ignore"):  # a state that diverges becomes NaN, and is called collapsed
        for batch in batches(states.equipment, len(states)):
            solved[batch] = _Newton(states[batch], solved[batch], limited).run()
        if len(failed := np.flatnonzero(solved.collapsed & warm)):
            solved[failed] = power_flows(states[failed])
        if len(failed := np.flatnonzero(solved.collapsed & ~warm)):
            solved[failed] = _guesses(states[failed], limited)
    return solved


def _guesses(states: States, limited: bool) -> Solved:
    """Guess the voltages of the states that collapse.

    With every voltage held there is often a solution, which shows how much reactive power is lacking. Otherwise the
    guess is one Newton step.
    """
    guesses = _Newton(states, from_base(states.controls, len(states)), False).guess()
    if limited:
        held = _Newton(states, from_base(states.controls, len(states)), False).run()
        guesses[~held.collapsed] = held[~held.collapsed]
    return replace(guesses, collapsed=np.ones(len(states), bool))


class _Newton:
    """Newton's method on many states. Arrays are [node, state], for the states that have not converged or failed."""

    def __init__(self, states: States, start: Solved, limited: bool) -> None:
        self.found, self.limited, self.dc = start, limited, states.equipment.grid.dc
        roles, controls = states.roles, states.controls
        self.equations, self.lu = states.equations(), pattern_of(states.equipment).lu
        self.load, self.setpoint = states.load[:, None], controls.vm[:, None]
        q_min, q_max = states.q_range
        up, down, island_up, island_down = states.rooms
        at_limit = start.at_limit * ~states.anchors
        by_node = {
            "vm": np.where(roles.held & (at_limit == 0), controls.vm, start.vm),
            "va": start.va,
            "at_limit": at_limit,
            "anchored": states.anchors,
            "live": roles.live,
            "held": roles.held | self.dc,
            "slack": roles.slack,
            "island": roles.island,
            "wanted": states.by_node(states.scheduled) - states.load.real,
            "q_min": q_min + 0 * up,
            "q_max": q_max,
            "most": island_up,
            "least": -island_down,
            "up": np.divide(up, island_up, out=0 * up, where=up > 0),
            "down": np.divide(down, island_down, out=0 * up, where=down > 0),
        }
        self.of = {name: np.ascontiguousarray(values.T) for name, values in by_node.items()}
        self.index, self.islands = np.arange(len(states)), roles.island.max(initial=0) + 1
        self.steps, self.switches = np.zeros(len(states), int), np.zeros(len(states), int)
        self.power = self.equations.at(self.of["vm"], self.of["va"])
        self.of["lacking"] = self._by_island((self.power.injected.real - self.of["wanted"]) * self.of["live"])

    def _by_island(self, values: Array) -> Array:
        """At each node, the sum over its island."""
        if self.islands == 1:
            return np.broadcast_to(values.sum(axis=0), values.shape)
        island = self.of["island"]
        sums = np.array([np.where(island == i, values, 0).sum(axis=0) for i in range(self.islands)])
        return np.take_along_axis(sums, island, axis=0)

    def run(self) -> Solved:
        while True:
            mismatch, weight = self._mismatch()
            error = np.abs(mismatch).max(axis=(0, 1))
            if self.limited and (switched := self._switch(error)).any():
                self.power = self.equations.at(self.of["vm"], self.of["va"])
                mismatch, weight = self._mismatch()
                error = np.where(switched, np.maximum(np.abs(mismatch).max(axis=(0, 1)), TOLERANCE), error)
            lowest = np.where(self.of["live"], self.of["vm"], 1).min(axis=0)
            converged = (error < TOLERANCE) & (lowest > LEAST_VM)
            going = (error >= TOLERANCE) & (self.steps < MOST_STEPS) & (self.switches < MOST_SWITCHES)
            going &= lowest > LEAST_VM / 2
            if not going.all():
                self._finish(np.flatnonzero(~going), ~converged[~going])
                if not going.any():
                    return self.found
                self._keep(kept := np.flatnonzero(going))
                mismatch, weight = mismatch.take(kept, axis=2), weight.take(kept, axis=1)
            self._step(mismatch, weight)

    def guess(self) -> Solved:
        before = dict(self.of)
        self._step(*self._mismatch())
        for name in ("vm", "va", "lacking"):
            self.of[name] = np.where(np.isfinite(self.of[name]), self.of[name], before[name])
        self._finish(self.index, np.ones(len(self.index), bool))
        return self.found

    def _mismatch(self) -> tuple[Array, Array]:
        """[node, (P, Q), state], and where one more MW of imbalance would go."""
        of, injected = self.of, self.power.injected
        shared = np.clip(of["lacking"], of["least"], of["most"])
        weight = np.where(of["lacking"] >= 0, of["up"], of["down"])
        mismatch = np.empty((len(shared), 2, shared.shape[1]))
        given = of["wanted"] + shared * weight + (of["lacking"] - shared) * of["slack"]
        mismatch[:, 0] = (given - injected.real) * of["live"]
        q_given = np.where(of["at_limit"] > 0, of["q_max"], of["q_min"]) if self.limited else of["q_min"]
        mismatch[:, 1] = (q_given - self.load.imag - injected.imag) * self._free()
        within = (of["least"] < of["lacking"]) & (of["lacking"] < of["most"])
        return mismatch, np.where(within, weight, of["slack"])

    def _free(self) -> Array:
        return self.of["live"] & (~self.of["held"] | (self.of["at_limit"] != 0))

    def _step(self, mismatch: Array, weight: Array) -> None:
        """Take one Newton step. Single precision is enough, since the next mismatch is computed exactly."""
        of = self.of
        blocks = self.equations.jacobian(self.power, of["live"], self._free(), of["slack"], np.float32)
        right = np.zeros((len(weight), 2, 2, weight.shape[1]), np.float32)
        right[:, :, 0], right[:, 0, 1] = mismatch, weight
        x = self.lu.solve(self.lu.factorise(blocks), right)
        # The imbalance changes by just so much that the slack's angle does not.
        more = self._by_island(np.where(of["slack"], -x[:, 0, 0] / x[:, 0, 1], 0))
        step = x[:, :, 0] + x[:, :, 1] * more[:, None]
        scale = 1.0 if self.dc else np.minimum(1, LONGEST_STEP / np.abs(step).max(axis=(0, 1)))
        of["va"], of["vm"] = of["va"] + scale * step[:, 0], of["vm"] + of["vm"] * (scale * step[:, 1] * self._free())
        of["lacking"] = of["lacking"] + scale * more
        self.power, self.steps = self.equations.at(of["vm"], of["va"]), self.steps + 1

    def _switch(self, error: Array) -> Array:
        """Switch nodes between PV and PQ, as their units reach or leave their reactive limits."""
        of, margin = self.of, np.where(error < SWITCH_BELOW, np.maximum(error, 10 * TOLERANCE), np.inf)
        q, holding = self.power.injected.imag + self.load.imag, of["held"] & (of["at_limit"] == 0)
        beyond = np.where(holding & ~of["anchored"], np.maximum(q - of["q_max"], of["q_min"] - q), 0)
        regained = of["at_limit"] * (of["vm"] - self.setpoint) > margin / 10
        released = beyond > margin
        if (singly := self.switches >= SWITCH_SINGLY_AFTER).any():
            released &= ~singly | ((beyond == beyond.max(axis=0)) & ~regained.any(axis=0))
        # An island needs one voltage that is held. If no other is left, the slack's is, at any reactive output.
        last = of["slack"] & (self._by_island((holding & ~released) | regained) == 0)
        at_limit = np.where(last | regained, 0, np.where(released, np.where(q > of["q_max"], 1, -1), of["at_limit"]))
        switched = (at_limit != of["at_limit"]).any(axis=0)
        of["at_limit"], of["vm"] = at_limit, np.where(of["held"] & (at_limit == 0), self.setpoint, of["vm"])
        self.steps, self.switches = self.steps * ~switched, self.switches + switched
        return switched

    def _finish(self, done: Array, collapsed: Array) -> None:
        vm, va, at_limit, lacking, slack = (self.of[n][:, done].T for n in ("vm", "va", "at_limit", "lacking", "slack"))
        self.found[self.index[done]] = Solved(vm, va, at_limit, lacking * slack, collapsed)

    def _keep(self, kept: Array) -> None:
        self.of = {name: values.take(kept, axis=1) for name, values in self.of.items()}
        self.power = Power(*(part.take(kept, axis=1) for part in vars(self.power).values()))
        self.index, self.steps, self.switches = self.index[kept], self.steps[kept], self.switches[kept]
        self.equations.keep(kept)
