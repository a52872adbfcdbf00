"""How far each state is from each of its limits. Per unit."""

from __future__ import annotations

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array
from scuc_lab.security.power_flow import batches
from scuc_lab.security.states import Solved, States

MISSED = 1e-6  # pu: a hundredth of the audit's tolerance for power, and a tenth of that for voltage
NO_LIMIT = -1e3
MOST_ELEMENTS = 2**20


class Kind(IntEnum):
    FLOW = 0  # of a branch. Side 1 is its from end, and −1 its to end
    VOLTAGE = 1  # of a node. For the rest, side 1 is the upper limit
    REACTIVE = 2
    BALANCE = 3  # of an island, at its slack: the imbalance against what its units can cover
    MINIMUM = 4  # of a unit under a governor
    INTERFACE = 5  # an own constraint that counts flows
    RESPONSE = 6  # no limit: what an island's units give, at its slack


OF_DISPATCH = Kind.FLOW, Kind.BALANCE, Kind.INTERFACE  # these follow the outputs, and hardly the voltages


@dataclass(frozen=True, eq=False)
class Limits:
    state: Array
    kind: Array
    element: Array
    side: Array
    excess: Array  # negative while the limit is kept

    def __len__(self) -> int:
        return len(self.state)

    def __getitem__(self, which: Any) -> Limits:
        return Limits(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Limits]) -> Limits:
        nothing = np.zeros(0, int)
        return cls(*(np.concatenate([nothing, *(getattr(part, f.name) for part in parts)]) for f in fields(cls)))

    @property
    def place(self) -> Array:
        """A key that is the same for one element's limit in every state."""
        return self.kind * MOST_ELEMENTS + self.element

    @property
    def charge(self) -> Array:
        """A key that is the same for both sides of a limit in one state, since they share one penalty."""
        return self.state * len(Kind) * MOST_ELEMENTS + self.place

    @property
    def key(self) -> Array:
        return 2 * self.charge + (self.side > 0)

    def worse_sides(self) -> Limits:
        order = np.argsort(-self.excess, kind="stable")
        return self[np.sort(order[np.unique(self.charge[order], return_index=True)[1]])]


def near_limits(
    states: States,
    solved: Solved,
    margins: Array,
    asked: Array,
    flow_mva: Array | None = None,
    among: Array | None = None,
) -> Limits:
    """Find the limits that are violated, within their kind's margin, or `asked` for, in the order of their keys.

    A flow's margin is a share of its rating, which is the emergency one unless `flow_mva` gives those of the base
    case. `among` are the states to look at, in order.
    """
    rating = (states.equipment.grid.branches.emergency_mva if flow_mva is None else flow_mva) / BASE_MVA
    rest, upper = np.divmod(asked, 2)
    rest, element = np.divmod(rest, MOST_ELEMENTS)
    state, of_kind = np.divmod(rest, len(Kind))
    found, among = [], np.arange(len(states)) if among is None else among
    for batch in batches(states.equipment, len(among)):
        some = among[batch]
        for (kind, side), excess in _excesses(states[some], solved[some], rating, flow_mva is not None).items():
            near = excess > -margins[kind] * (np.minimum(rating, -NO_LIMIT) if kind == Kind.FLOW else 1)
            own = (of_kind == kind) & (upper == (side > 0)) & np.isin(state, some)
            near[np.searchsorted(some, state[own]), element[own]] = True
            s, i = np.nonzero(near & (excess > NO_LIMIT))
            found.append(Limits(some[s], 0 * s + kind, i, 0 * s + side, excess[s, i]))
    limits = Limits.joined(found)
    return limits[np.argsort(limits.key)]


def reactive_outputs(states: States, solved: Solved) -> Array:
    """The reactive power that the units give, by [state, node]."""
    return states.equations().at(solved.vm.T, solved.va.T).injected.imag.T + states.load.imag


def _excesses(states: States, solved: Solved, rating: Array, is_base: bool) -> dict[tuple[Kind, int], Array]:
    grid, roles, controls, equations = states.equipment.grid, states.roles, states.controls, states.equations()
    vm, va = np.ascontiguousarray(solved.vm.T), np.ascontiguousarray(solved.va.T)
    power = equations.at(vm, va)
    at_from, at_to = np.split(np.abs(flows := equations.flows(vm, va, power)).T, 2, axis=1)
    carrying = roles.in_service & roles.live[:, grid.branches.from_node]
    _, _, up, down = states.rooms
    parts = {
        (Kind.FLOW, 1): (carrying, at_from - rating),
        (Kind.BALANCE, 1): (roles.slack, solved.imbalance - up),
        (Kind.BALANCE, -1): (roles.slack, -down - solved.imbalance),
    }
    if not grid.dc:
        q, (q_min, q_max) = power.injected.imag.T + states.load.imag, states.q_range
        holding = roles.held & (solved.at_limit == 0)
        if states.form.limited:  # a limit binds only where the voltage cannot be let go
            holding &= solved.collapsed[:, None] | states.anchors | (roles.slack & (states.by_island(holding) == 1))
        parts |= {
            (Kind.FLOW, -1): (carrying, at_to - rating),
            (Kind.VOLTAGE, 1): (roles.live, solved.vm - grid.emergency_vm[:, 1]),
            (Kind.VOLTAGE, -1): (roles.live, grid.emergency_vm[:, 0] - solved.vm),
            (Kind.REACTIVE, 1): (holding, q - q_max),
            (Kind.REACTIVE, -1): (holding, q_min - q),
        }
    if roles.governed.any():
        below = controls.on * controls.hour.p_min - states.response(solved.imbalance).change_mw(controls)
        parts[Kind.MINIMUM, -1] = roles.governed & (controls.on > 0), below / BASE_MVA - states.scheduled
    if (constraints := states.equipment.constraints).has_flows.any() and controls.hour.bounds is not None:
        of_units = roles.survives[:, None] * (constraints.output * controls.p_mw + constraints.on * controls.on)
        total = (flows.real.T * np.tile(carrying, 2)) @ constraints.flow.T + of_units.sum(axis=2) / BASE_MVA
        held, (low, high) = constraints.after_outages | (is_base & constraints.has_flows), controls.hour.bounds
        parts[Kind.INTERFACE, 1] = held, total - high / BASE_MVA
        parts[Kind.INTERFACE, -1] = held, low / BASE_MVA - total
    return {key: np.where(applies, excess, NO_LIMIT) for key, (applies, excess) in parts.items()}
