"""The power flows of an hour's outages, and the limits that each of them violates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.case.system import BASE_MVA, Array, Equipment, Outage
from scuc_lab.model.roles import Formulation, roles_in
from scuc_lab.security.limits import MISSED, Kind, Limits, near_limits, reactive_outputs
from scuc_lab.security.power_flow import from_base, moved_on, power_flows
from scuc_lab.security.states import Controls, Solved, States

# By kind, how near a limit must be to be worth a row: a share of the rating for a flow, and otherwise in pu.
# The balance is wide: one row stands for it, and tells the master how much headroom it may not give away.
NEAR = np.array([0.02, 0.003, 0.02, 5.0, 0.05, 0.05])
COLLAPSE_VM = 0.85  # pu; below it motors stall, and a power flow says little of what would happen
MOST_ANCHORS = 2  # in one state
NO_KEYS = np.zeros(0, int)


@dataclass(frozen=True)
class Shortfall:
    """A row of `shortfalls.csv`, without its hour."""

    outage: Outage
    kind: str
    element: str
    amount: float
    measure: str


@dataclass(frozen=True, eq=False)
class Screened:
    outages: Sequence[Outage]
    states: States
    solved: Solved
    limits: Limits  # those near, beyond or asked for
    happens: Array  # [state]: False for the loss of a unit that is off
    whole: bool = True  # every state that happens was solved

    @cached_property
    def missed(self) -> Limits:
        """The limits that are violated. Those of a collapsed state are only guesses, and are left out."""
        return self.limits[(self.limits.excess > MISSED) & ~self.solved.collapsed[self.limits.state]].worse_sides()

    @cached_property
    def unfed_mw(self) -> Array:
        """[state, node]: the demand on dead islands, and on those that are dropped."""
        controls, roles = self.states.controls, self.states.roles
        demand = self.states.equipment.grid.demand_mw(controls.hour) - controls.shed_mva.real.clip(min=0)
        counts = ~roles.live & (self.happens & ~self.solved.collapsed)[:, None]
        return np.where(counts & (np.abs(demand) > MISSED * BASE_MVA), demand, 0)

    @cached_property
    def near_collapse(self) -> Array:
        """A mask of the states in which the voltage collapses, or falls far below its limit."""
        lowest_vm = np.minimum(self.states.equipment.grid.emergency_vm[:, 0], COLLAPSE_VM)
        return self.happens & (
            self.solved.collapsed | (self.states.roles.live & (self.solved.vm < lowest_vm)).any(axis=1)
        )

    @cached_property
    def collapsing(self) -> Array:
        """The states that collapse, or that would if their anchor kept within its reactive limit."""
        missed = self.missed[self.missed.kind == Kind.REACTIVE]
        return np.union1d(
            np.flatnonzero(self.solved.collapsed), missed.state[self.states.anchors[missed.state, missed.element]]
        )

    def costs(self, prices: ShortfallPrices) -> Array:
        """The penalty for the shortfalls of each state, in $."""
        missed, lost = self.missed, np.abs(self.unfed_mw * self.states.roles.served).sum(axis=1)
        for_limits = np.bincount(missed.state, missed.excess * limit_prices(prices, missed, self.states), len(lost))
        return for_limits + prices.load * lost + prices.collapse * self.solved.collapsed

    def shortfalls(self) -> Iterator[Shortfall]:
        equipment = self.states.equipment
        yield from self._violated_limits()
        for s, node in np.argwhere(self.unfed_mw).tolist():
            mw, bus = float(self.unfed_mw[s, node]), f"bus {equipment.grid.node_names[node]}"
            if self.states.roles.served[s, node]:
                yield Shortfall(self.outages[s], "load" if mw > 0 else "surplus", bus, abs(mw), "MW")
            elif mw > 0:
                yield Shortfall(self.outages[s], "cut off", bus, mw, "MW")
        yield from self._units_cut_off()
        for s in np.flatnonzero(self.solved.collapsed).tolist():
            yield Shortfall(self.outages[s], "collapse", "the network", 1.0, "outage")

    def _violated_limits(self) -> Iterator[Shortfall]:
        equipment, missed = self.states.equipment, self.missed
        for s, kind, i, side, excess in zip(*(part.tolist() for part in vars(missed).values()), strict=True):
            bus = "" if kind in (Kind.FLOW, Kind.MINIMUM, Kind.INTERFACE) else f"bus {equipment.grid.node_names[i]}"
            match kind:
                case Kind.FLOW:
                    facts = "flow", equipment.grid.branches.names[i], excess * BASE_MVA, "MVA"
                case Kind.VOLTAGE:
                    facts = "voltage", bus, excess, "pu"
                case Kind.REACTIVE:
                    facts = "reactive", bus, excess * BASE_MVA, "Mvar"
                case Kind.BALANCE:
                    facts = "load" if side > 0 else "surplus", bus, excess * BASE_MVA, "MW"
                case Kind.INTERFACE:
                    facts = CONSTRAINT, equipment.constraints.labels[i], excess * BASE_MVA, "MW"
                case _:
                    facts = "surplus", f"unit {equipment.units.names[i]}", excess * BASE_MVA, "MW"
            yield Shortfall(self.outages[s], *facts)

    def _units_cut_off(self) -> Iterator[Shortfall]:
        units, p_mw = self.states.equipment.units, np.abs(self.states.controls.p_mw)
        dropped = ~self.states.roles.served[:, units.node] & ~self.solved.collapsed[:, None]
        for s, k in np.argwhere(dropped & (p_mw > MISSED * BASE_MVA)).tolist():
            yield Shortfall(self.outages[s], "cut off", units.labels[k], float(p_mw[k]), "MW")


def price_per_pu(prices: ShortfallPrices) -> Array:
    """The penalty for each kind of limit, in $ per pu. An interface has a penalty of its own."""
    per_mw = np.array([prices.flow, prices.voltage / BASE_MVA, prices.reactive, prices.load, prices.load, 0, 0])
    return per_mw * BASE_MVA


def limit_prices(prices: ShortfallPrices, limits: Limits, of: States | Screening) -> Array:
    """The penalty of each limit, in $ per pu. At an anchor, 100 Mvar over the limit cost as much as a collapse."""
    reactive = limits.kind == Kind.REACTIVE
    anchored = reactive & of.anchors[limits.state, limits.element * reactive]
    price, interface = price_per_pu(prices)[limits.kind], limits.kind == Kind.INTERFACE
    price[interface] = BASE_MVA * of.equipment.constraints.prices(prices.constraint)[limits.element[interface]]
    return np.maximum(price, prices.collapse * anchored)


def has_own_penalty(limits: Limits, equipment: Equipment) -> Array:
    """A mask of the interfaces that may be missed even where shortfalls are forbidden."""
    return (limits.kind == Kind.INTERFACE) & np.isin(limits.element, np.flatnonzero(equipment.constraints.penalty > 0))


class Screening:
    """Runs the outages' power flows for one commitment. Each run starts from the one before.

    Where units let their voltage go, a state can collapse with every limit still far off, and no row would tell
    a slave so. With `anchoring`, the bus that lacks most reactive power then keeps its voltage from there on. Its
    reactive limit is smooth, and while that is kept the solution is one of the true equations.
    """

    def __init__(
        self,
        equipment: Equipment,
        form: Formulation,
        outages: Sequence[Outage],
        on: Array,
        anchoring: bool = False,
        solver: Callable[[States, Solved | None], Solved] = power_flows,
    ) -> None:
        self.equipment, self.form, self.outages, self.roles = (
            equipment,
            form,
            outages,
            roles_in(equipment, form, outages, on),
        )
        self.happens = np.array([outage.happens(on) for outage in outages], bool)
        self.moves_mw, self.anchors = np.zeros(self.roles.survives.shape), np.zeros(self.roles.held.shape, bool)
        self.anchoring, self.solver = anchoring and form.limited, solver
        self._last: tuple[Controls, Solved] | None = None

    def run(self, controls: Controls, asked: Array = NO_KEYS, watched: Array | None = None) -> Screened:
        """With a mask of the states that are `watched`, the others are not solved, and none of their limits is seen."""
        states = States(self.equipment, self.form, controls, self.roles, self.moves_mw.copy(), self.anchors.copy())
        solved = moved_on(self._last, controls) if self._last else from_base(controls, len(states))
        which = np.flatnonzero(self.happens if watched is None else self.happens & watched)
        solved[which] = self.solver(states[which], solved[which] if self._last else None)
        while self.anchoring and len(again := self._anchor(states, solved)):
            states = replace(states, anchored=self.anchors.copy())
            solved[again] = power_flows(states[again])
        self._last = controls, solved
        return self._screened(states, solved, asked, which)

    def _anchor(self, states: States, solved: Solved) -> Array:
        """In each collapsed state, anchor the bus that lacks most reactive power. Returns those states."""
        failed = np.flatnonzero(solved.collapsed & self.happens & (self.anchors.sum(axis=1) < MOST_ANCHORS))
        if not len(failed):
            return failed
        lacking = reactive_outputs(states[failed], solved[failed]) - states[failed].q_range[1]
        lacking = np.where(self.roles.held[failed] & ~self.anchors[failed], lacking, 0)
        short = lacking.max(axis=1) > 0
        self.anchors[failed[short], lacking[short].argmax(axis=1)] = True
        return failed[short]

    def _screened(self, states: States, solved: Solved, asked: Array, which: Array) -> Screened:
        limits = near_limits(states, solved, NEAR, asked, among=which)
        return Screened(self.outages, states, solved, limits, self.happens, len(which) == self.happens.sum())

    def without_anchors(self, screened: Screened) -> Screened:
        """Solve again, without anchors, the states in which an anchor exceeds its reactive limit."""
        missed, states = screened.missed[screened.missed.kind == Kind.REACTIVE], screened.states
        if not len(again := np.unique(missed.state[states.anchors[missed.state, missed.element]])):
            return screened
        states, solved = replace(states, anchored=None), screened.solved[np.arange(len(states))]
        solved[again] = power_flows(states[again])
        return self._screened(states, solved, NO_KEYS, np.flatnonzero(self.happens))
