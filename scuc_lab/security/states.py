"""What the base case's controls fix in each state, and the state's own solution. Per unit."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array, Equipment, Hour
from scuc_lab.model.roles import Formulation, Roles
from scuc_lab.model.security import least_kappa
from scuc_lab.security.equations import Equations, pattern_of

NO_ROOM = 1e-8  # pu; less is what an interior-point solver leaves at a bound


@dataclass(frozen=True, eq=False)
class Controls:
    """The base case, of which every other state is a function."""

    hour: Hour
    on: Array
    shunt_on: Array
    p_mw: Array
    tap: Array
    vm: Array
    va: Array
    shed_mva: Array  # by node, complex: the load that the base case does not serve


@dataclass(frozen=True, eq=False)
class Solved:
    """[state, node]. Where `collapsed`, no power flow was found, and the voltages are a guess."""

    vm: Array
    va: Array
    at_limit: Array  # 1 or −1 where the units have let the voltage go, at their upper or lower reactive limit
    imbalance: Array  # at each slack: what its island lacks before the units respond
    collapsed: Array  # [state]

    def __getitem__(self, states: Any) -> Solved:
        return Solved(*(getattr(self, field.name)[states] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Solved]) -> Solved:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __setitem__(self, states: Any, other: Solved) -> None:
        for field in fields(self):
            getattr(self, field.name)[states] = getattr(other, field.name)


@dataclass(frozen=True, eq=False)
class States:
    """Some states of one hour. Arrays are [state, node] or [state, unit]."""

    equipment: Equipment
    form: Formulation
    controls: Controls
    roles: Roles
    moves_mw: Array  # corrective
    anchored: Array | None = None  # nodes that keep their voltage at any reactive output, though others let go

    def __len__(self) -> int:
        return len(self.moves_mw)

    def __getitem__(self, states: Any) -> States:
        return replace(self, roles=self.roles[states], moves_mw=self.moves_mw[states], anchored=self.anchors[states])

    @property
    def anchors(self) -> Array:
        return np.zeros(self.roles.held.shape, bool) if self.anchored is None else self.anchored

    def equations(self) -> Equations:
        return Equations(
            self.equipment, self.controls.tap, self.controls.shunt_on * self.roles.shunt_stays, self.roles.in_service
        )

    def by_node(self, by_unit: Array) -> Array:
        return pattern_of(self.equipment).by_unit_node(np.ascontiguousarray(by_unit.T, dtype=float)).T

    def by_island(self, by_node: Array) -> Array:
        """At each node, the sum over its island."""
        island = self.roles.island
        if not island.any():
            return np.broadcast_to(by_node.sum(axis=1, keepdims=True), by_node.shape)
        label = island + (island.max() + 1) * np.arange(len(island))[:, None]
        return np.bincount(label.ravel(), by_node.ravel())[label]

    @cached_property
    def scheduled(self) -> Array:
        """Each unit's output before it responds."""
        return (self.roles.survives * self.controls.p_mw + self.moves_mw) / BASE_MVA

    @cached_property
    def load(self) -> Array:
        """The complex load at each node, less the fixed injections."""
        hour = self.controls.hour
        return (hour.load_mw + 1j * hour.load_mvar - self.equipment.grid.fixed_mva - self.controls.shed_mva) / BASE_MVA

    @cached_property
    def q_range(self) -> tuple[Array, Array]:
        running, units = self.roles.survives * self.controls.on / BASE_MVA, self.equipment.units
        return self.by_node(running * units.q_min), self.by_node(running * units.q_max)

    @cached_property
    def headroom(self) -> Array:
        room = self.controls.on * self.controls.hour.p_max - self.controls.p_mw
        return self.roles.responds * np.where(room > NO_ROOM * BASE_MVA, room / BASE_MVA, 0)

    @cached_property
    def footroom(self) -> Array:
        """The room that the units have to reduce their output, which is the downward counterpart of headroom."""
        room = self.controls.p_mw - self.controls.on * self.controls.hour.p_min
        above_minimum = self.roles.responds * np.where(room > NO_ROOM * BASE_MVA, room / BASE_MVA, 0)
        return np.where(
            self.roles.may_come_down[:, None], above_minimum, -least_kappa(self.form.governor) * self.headroom
        )

    @cached_property
    def rooms(self) -> tuple[Array, Array, Array, Array]:
        """Headroom and footroom, of each node and then of its island."""
        up, down = self.by_node(self.headroom), self.by_node(self.footroom)
        return up, down, self.by_island(up), self.by_island(down)

    def response(self, imbalance: Array) -> Response:
        """(22), for the imbalance at each slack."""
        lacking, (_, _, up, down), node = self.by_island(imbalance), self.rooms, self.equipment.units.node
        rising = lacking >= 0
        room = np.where(rising, up, down)
        exhausted = np.abs(lacking) >= room
        used = np.divide(np.abs(lacking), room, out=np.ones(room.shape), where=~exhausted)[:, node]
        to_minimum = ~rising[:, node] & self.roles.may_come_down[:, None]
        share = self.roles.responds * used * np.where(rising[:, node] | to_minimum, 1, least_kappa(self.form.governor))
        weight = np.divide(
            np.where(rising[:, node], self.headroom, self.footroom),
            room[:, node],
            out=0 * used,
            where=~exhausted[:, node],
        )
        return Response(share, to_minimum, weight, exhausted)


@dataclass(frozen=True, eq=False)
class Response:
    """Each unit moves by its `share` of the way to its maximum, or `to_minimum`."""

    share: Array  # [state, unit]
    to_minimum: Array
    weight: Array  # its part of one more MW of imbalance
    exhausted: Array  # [state, node]: that MW is left to the island's slack

    def target_mw(self, hour: Hour) -> Array:
        return np.where(self.to_minimum, hour.p_min, hour.p_max)

    def change_mw(self, controls: Controls) -> Array:
        return self.share * (controls.on * self.target_mw(controls.hour) - controls.p_mw)
