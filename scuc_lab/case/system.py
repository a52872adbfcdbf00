"""A case as plain arrays, in MW and by position. Needs no pandas, so solver workers start quickly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from scuc_lab.case.constraints import CONSTRAINT, NO_CONSTRAINTS, Budget, Constraints
from scuc_lab.case.resources import Links, Products, Resource, Storage
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.digest import added, digest, of_fields

Array = NDArray[Any]
BusName = int | str

BASE_MVA = 100.0
LONG_AGO_H = 10_000  # on or off for longer than any rule remembers
BASE = "base"  # the state with nothing out
# A branch carries the most at 90°, where the power flow is singular. At this angle it carries 1.5 % less.
STABLE_DEGREES = 80.0


@dataclass(frozen=True)
class Outage:
    """The loss of a branch (all windings of a three-winding transformer), a unit, a DC line, or several elements."""

    name: str
    branches: tuple[int, ...] = ()
    unit: int | None = None  # if it is lost alone
    other_end: int | None = None  # of a DC line, whose first end is the `unit`
    more_units: tuple[int, ...] = added(())  # those that are lost together with other elements
    shunts: tuple[int, ...] = added(())

    @property
    def units(self) -> list[int]:
        return [k for k in (self.unit, self.other_end, *self.more_units) if k is not None]

    def happens(self, on: Array) -> bool:
        """Whether the outage changes anything. The loss of units that are all off does not."""
        return bool(self.branches or self.shunts or not self.units or (on[self.units] > 0).any())

    def spares(self, count: int) -> Array:
        """A mask of the units that this outage leaves in service."""
        left = np.ones(count, bool)
        left[self.units] = False
        return left


NO_OUTAGE = Outage(BASE)


@dataclass(frozen=True)
class BranchChanges:
    """How the branches of one hour differ from those of the case."""

    out: tuple[int, ...] = ()  # for maintenance
    ratings: tuple[tuple[int, float, float], ...] = ()  # a branch, and its normal and emergency MVA


NO_CHANGES = BranchChanges()


@dataclass(frozen=True, eq=False)
class Branches:
    """π models in per unit, at a tap ratio of 1. As in MATPOWER, the tap sits at the from end."""

    names: tuple[str, ...]  # `line 7-8`; the windings of a three-winding transformer share a name
    elements: tuple[tuple[str, int, str, str], ...]  # pandapower's table, index, from side and to side
    from_bus: tuple[BusName, ...]
    to_bus: tuple[BusName, ...]
    from_node: Array
    to_node: Array
    y_ff: Array
    y_ft: Array
    y_tf: Array
    y_tt: Array
    reactance: Array
    shift: Array  # radians; already part of y_ft and y_tf
    tap: Array  # as the network states it
    tap_min: Array
    tap_max: Array
    normal_mva: Array  # infinite where there is no rating
    emergency_mva: Array
    angle_min: Array  # radians, from end minus to end
    angle_max: Array

    @property
    def tapped(self) -> Array:
        """The positions of the branches whose tap ratio is a decision."""
        return np.flatnonzero(self.tap_min < self.tap_max)


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes and branches. Closed switches join buses into one node; a transformer's star adds a node."""

    node_names: tuple[BusName, ...]
    node_of: dict[BusName, int]
    reference: int
    branches: Branches
    shunt: Array  # fixed admittance to earth, per unit
    fixed_mva: Array  # constant complex injection: static generators and equivalents
    normal_vm: Array  # [node, (low, high)]
    emergency_vm: Array
    no_load_angle: Array  # radians: what phase shifts alone make of each node's angle
    fixed_draw_mw: Array  # what equivalents and negative generators draw: like load, it is lost on a dead island
    dc: bool = False  # flows are linear in the angles, and lose nothing
    changes: BranchChanges = added(NO_CHANGES)  # of the hour that this is the grid of

    @property
    def size(self) -> int:
        return len(self.node_names)

    @cached_property
    def in_service(self) -> Array:
        """A mask of the branches that are in service in the base case, which excludes those under maintenance."""
        return ~np.isin(np.arange(len(self.branches.names)), self.changes.out)

    def changed(self, changes: BranchChanges) -> Grid:
        normal, emergency = self.branches.normal_mva.copy(), self.branches.emergency_mva.copy()
        for b, *ratings in changes.ratings:
            normal[b], emergency[b] = ratings
        low, high = self.branches.angle_min.copy(), self.branches.angle_max.copy()
        low[list(changes.out)], high[list(changes.out)] = -np.inf, np.inf
        branches = replace(self.branches, normal_mva=normal, emergency_mva=emergency, angle_min=low, angle_max=high)
        return replace(self, branches=branches, changes=changes)

    @cached_property
    def is_passive(self) -> bool:
        """Can no branch or shunt make real power? A negative resistance could."""
        b = self.branches
        coupling = np.abs(b.y_ft + np.conj(b.y_tf)) / 2
        lossy = (
            (b.y_ff.real >= -1e-9)
            & (b.y_tt.real >= -1e-9)
            & (b.y_ff.real * b.y_tt.real >= coupling**2 * (1 - 1e-9) - 1e-12)
        )
        return bool(lossy.all() and (self.shunt.real >= 0).all())

    @cached_property
    def angle_range(self) -> Array:
        """[(low, high), branch], in radians: the network's own limits, and on AC the margin of stability."""
        b = self.branches
        if self.dc:
            return np.array([b.angle_min, b.angle_max])
        turns = np.round((self.no_load_angle[b.from_node] - self.no_load_angle[b.to_node] - b.shift) / (2 * np.pi))
        idle, margin = b.shift + 2 * np.pi * turns, np.where(self.in_service, np.radians(STABLE_DEGREES), np.inf)
        return np.clip([b.angle_min, b.angle_max], idle - margin, idle + margin)

    def demand_mw(self, hour: Hour) -> Array:
        """The demand at each node, which is lost if no unit feeds the node."""
        return hour.load_mw + self.fixed_draw_mw

    def islands(self, lost: Sequence[int] = ()) -> Array:
        """For each node, the first node of its island once the `lost` branches are out."""
        ends = np.delete([self.branches.from_node, self.branches.to_node], [*lost, *self.changes.out], axis=1)
        _, label = connected_components(coo_array((np.ones(ends.shape[1]), ends), (self.size,) * 2), directed=False)
        return np.unique(label, return_index=True)[1][label]

    def flows(self, vm: Array, va: Array, tap: Array) -> tuple[Array, Array]:
        """Complex power into each branch at its from and to end, in MVA. Voltages may have a leading state."""
        b, voltage = self.branches, vm * np.exp(1j * va)
        if self.dc:
            mw = BASE_MVA * (va[..., b.from_node] - va[..., b.to_node] - b.shift) / (b.reactance * tap)
            mw = mw * vm[..., b.from_node] * self.in_service
            return mw + 0j, -mw + 0j
        near, far = voltage[..., b.from_node] / tap * self.in_service, voltage[..., b.to_node] * self.in_service
        return (
            BASE_MVA * near * np.conj(b.y_ff * near + b.y_ft * far),
            BASE_MVA * far * np.conj(b.y_tf * near + b.y_tt * far),
        )


@dataclass(frozen=True, eq=False)
class Units:
    """What the network sees of each unit. After the case's own come the other resources, each of its `kind`."""

    names: tuple[str, ...]
    buses: tuple[BusName, ...]
    node: Array
    q_min: Array
    q_max: Array
    responds: Array  # takes its share of the imbalance after an outage
    capacity: Array  # as stated, or else the largest maximum output of any hour
    ramps: Array  # [unit, (down, up)] in MW an hour, for corrective actions; infinite where there is no limit
    kind: Array
    draws: Array  # its output can be negative

    @property
    def generators(self) -> Array:
        """A mask of the units of units.csv, as against stores, DC lines and demand bids."""
        return self.kind == Resource.UNIT

    @cached_property
    def labels(self) -> list[str]:
        """Each unit's name as sentences and tables give it, such as "unit G7"."""
        return [
            f"unit {n}" if kind <= Resource.STORAGE else n
            for n, kind in zip(self.names, self.kind.tolist(), strict=True)
        ]

    @property
    def regulates(self) -> Array:
        """A mask of the units that can hold a voltage, which needs a reactive range."""
        return self.q_max > self.q_min


@dataclass(frozen=True, eq=False)
class Rules:
    """What ties a unit's hours together, and what it costs besides its bids. Defaults are filled in."""

    min_up: Array
    min_down: Array
    ramp_up: Array  # infinite where there is no limit
    ramp_down: Array
    startup_mw: Array
    shutdown_mw: Array
    initial_h: Array  # 0: the first hour is free
    initial_mw: Array  # NaN: unknown
    no_load_cost: Array
    startup_cost: Array
    cold_startup_cost: Array
    cold_after: Array
    shutdown_cost: Array
    warm_startup_cost: Array
    warm_after: Array

    def start_cost(self, unit: int, hours_off: float) -> float:
        if hours_off > self.cold_after[unit]:
            return float(self.cold_startup_cost[unit])
        return float((self.warm_startup_cost if hours_off > self.warm_after[unit] else self.startup_cost)[unit])


@dataclass(frozen=True, eq=False)
class Shunts:
    """Switchable reactors and capacitors."""

    names: tuple[str, ...]
    buses: tuple[BusName, ...]
    node: Array
    mvar: Array  # injected at 1 pu, so negative for a reactor
    in_network: Array  # it is one of the network's own, which has it switched on


@dataclass(frozen=True, eq=False)
class Zone:
    name: str
    nodes: Array  # a mask
    reserve_mw: Array  # by hour; NaN where none is asked for
    reserve_mvar: Array


@dataclass(frozen=True, eq=False)
class Island:
    nodes: Array
    reference: int
    cut_off: bool  # the outage split it from a part with more capacity


@dataclass(frozen=True, eq=False)
class Equipment:
    """The network and what is connected to it. `at` gives it with the maintenance and ratings of one hour."""

    grid: Grid
    units: Units
    shunts: Shunts
    links: Links = field(default_factory=Links)
    products: Products = field(default_factory=Products)
    constraints: Constraints = added(NO_CONSTRAINTS)

    @cached_property
    def key(self) -> str:
        return of_fields(self)

    @cached_property
    def _changed(self) -> dict[BranchChanges, Equipment]:
        return {}

    def at(self, hour: Hour) -> Equipment:
        if hour.changes == self.grid.changes:
            return self
        assert self.grid.changes == NO_CHANGES, "this is already the network of another hour"
        if hour.changes not in self._changed:
            self._changed[hour.changes] = replace(self, grid=self.grid.changed(hour.changes))
        return self._changed[hour.changes]

    @cached_property
    def _islands(self) -> dict[tuple[tuple[int, ...], ...], list[Island]]:
        return {}

    def islands(self, outage: Outage = NO_OUTAGE) -> list[Island]:
        """The connected parts of the network after an outage."""
        if (key := (outage.branches, outage.more_units)) not in self._islands:
            self._islands[key] = self._find_islands(*key)
        return self._islands[key]

    def splits(self, outage: Outage) -> bool:
        return len(self.islands(outage)) > len(self.islands())

    def can_leave_a_surplus(self, outage: Outage, drop: bool) -> bool:
        """Whether an outage can take load away, so that the units must come down by more than a change in losses."""
        return (drop and self.splits(outage)) or bool(outage.units and self.units.draws[outage.units].any())

    def _find_islands(self, lost: tuple[int, ...], lost_units: tuple[int, ...]) -> list[Island]:
        after = self.grid.islands(lost)
        if lost and len(np.unique(after)) == len(self.islands()):
            return self.islands()
        before = self.grid.islands()
        left = self.units.capacity * ~np.isin(np.arange(len(self.units.node)), lost_units)
        capacity = np.bincount(after[self.units.node], left, self.grid.size)
        size = np.bincount(after, minlength=self.grid.size)
        islands = []
        for first in np.unique(after):
            main = max(np.unique(after[before == before[first]]), key=lambda i: (capacity[i], size[i]))
            reference = self.grid.reference if after[self.grid.reference] == first else int(first)
            islands.append(Island(np.flatnonzero(after == first), reference, bool(first != main)))
        return islands

    def by_node(self, per_unit: Array) -> Array:
        """Add up the units' values at each node."""
        return np.bincount(self.units.node, per_unit, self.grid.size)


@dataclass(frozen=True, eq=False)
class Hour:
    """The bids and the load of one hour."""

    block_mw: Array  # [unit, block]; block 0 is the indivisible minimum output, and negative for what can draw
    block_price: Array
    load_mw: Array  # by node
    load_mvar: Array
    product_mw: Array = field(default_factory=lambda: np.zeros(0))  # the reserve that is to be bought
    changes: BranchChanges = added(NO_CHANGES)
    forced_mw: Array | None = added(None)  # [(least, most), unit of units.csv]: what a running unit is to give
    bounds: Array | None = added(None)  # [(low, high), constraint]; infinite where this hour alone has no limit
    block_co2: Array | None = added(None)  # [unit, block] in t/MWh, if a constraint counts CO2

    @cached_property
    def key(self) -> str:
        return of_fields(self)

    @cached_property
    def limits_key(self) -> str:
        """A hash of the network, the load and the units' sizes, without the prices bid."""
        return digest(self.load_mw, self.load_mvar, self.p_min, self.p_max, self.changes, self.bounds)

    @property
    def p_min(self) -> Array:
        return self.block_mw[:, 0]

    @cached_property
    def p_max(self) -> Array:
        return self.block_mw.sum(axis=1)

    @cached_property
    def window_mw(self) -> Array:
        """[(least, most), unit]: the output that is forced with nothing out. Infinite where none is."""
        window = np.tile([[-np.inf], [np.inf]], len(self.block_mw))
        if self.forced_mw is not None:
            window[:, : self.forced_mw.shape[1]] = self.forced_mw
        return window

    def accepted(self, p_mw: Array) -> Array:
        """The MW taken from each block when the units produce `p_mw`."""
        start = np.cumsum(self.block_mw, axis=1) - self.block_mw
        taken = np.clip(p_mw[:, None] - start, 0, self.block_mw)
        taken[:, 0] = np.where(self.p_min < 0, self.p_min, taken[:, 0])
        taken[(self.p_max < 0) & (p_mw > self.p_max / 2)] = 0  # a unit that draws power whenever it runs is off
        return taken

    def operating_cost(self, p_mw: Array) -> Array:
        """(28) for each unit: its bids above the first block."""
        return (self.accepted(p_mw) * self.block_price)[:, 1:].sum(axis=1)


@dataclass(frozen=True, eq=False)
class System:
    """A whole case. Hours count from 0 here, and from 1 in all that users see."""

    equipment: Equipment
    rules: Rules
    hours: tuple[Hour, ...]
    outages: tuple[tuple[Outage, ...], ...]  # by hour
    reserve_mw: Array
    reactive_reserve: bool
    zones: tuple[Zone, ...]
    forced: Array  # [hour, unit]: 1 on, 0 off, NaN free
    shortfall_prices: ShortfallPrices
    storage: Storage = field(default_factory=Storage)
    scenarios: tuple[tuple[System, float], ...] = ()  # with their weights, if the hours are theirs, one after another
    budgets: tuple[Budget, ...] = added(())  # of one scenario

    @property
    def plant(self) -> Equipment:
        """The released name of `equipment`."""
        return self.equipment

    @property
    def parts(self) -> list[System]:
        return [part for part, _ in self.scenarios] or [self]

    @property
    def period(self) -> int:
        """The hours of one scenario."""
        return len(self.hours) // len(self.parts)

    def equipment_in(self, t: int) -> Equipment:
        return self.equipment.at(self.hours[t])

    @property
    def has_forced_outputs(self) -> bool:
        """Whether units are held at given outputs, as they are in the check of another tool's schedule."""
        return any(hour.forced_mw is not None for hour in self.hours)

    def shortfall_price(self, kind: str, element: str, priced: bool) -> float:
        """The penalty of a row of shortfalls.csv. A constraint's own applies even if shortfalls are forbidden."""
        usual, constraints = priced * self.shortfall_prices.of(kind), self.equipment.constraints
        is_own = kind == CONSTRAINT and element in constraints.labels
        return float(constraints.prices(usual)[constraints.labels.index(element)]) if is_own else usual

    @cached_property
    def weights(self) -> Array:
        """The weight of each hour's cost in the objective."""
        return np.repeat([weight for _, weight in self.scenarios] or [1.0], self.period)

    @cached_property
    def p_min(self) -> Array:
        return np.array([hour.p_min for hour in self.hours])

    @cached_property
    def p_max(self) -> Array:
        return np.array([hour.p_max for hour in self.hours])

    @cached_property
    def window_mw(self) -> Array:
        """The output that is forced with nothing out, as [(least, most), hour, unit]."""
        return np.stack([hour.window_mw for hour in self.hours], axis=1)

    @cached_property
    def firm_mw(self) -> Array:
        """The capacity that (10) counts for being on, as [hour, unit].

        A store counts as load, and a DC line not at all.
        """
        return self.p_max * np.isin(self.equipment.units.kind, (Resource.UNIT, Resource.DEMAND))

    def capacity_mw(self, on: Array, stored_mw: Array) -> Array:
        """Each unit's part of (10), as [hour, unit], given what the stores give."""
        capacity = on * self.firm_mw
        capacity[:, self.storage.at] = stored_mw
        return capacity

    def bid_cost(self, p_mw: Array) -> Array:
        """The cost of the accepted blocks, the first included, as [hour, unit]. Demand has a value, and no cost."""
        cost = np.array([(h.accepted(p) * h.block_price).sum(axis=1) for h, p in zip(self.hours, p_mw, strict=True)])
        return cost * (self.equipment.units.kind != Resource.DEMAND)

    def demand_value(self, p_mw: Array) -> Array:
        """The bid value of the demand that is served, as [hour, unit]."""
        price = np.array([hour.block_price[:, 1] for hour in self.hours])
        return -p_mw * price * (self.equipment.units.kind == Resource.DEMAND)

    @cached_property
    def net_load_mw(self) -> Array:
        """The load less the fixed injections, as [hour, node]."""
        return np.array([hour.load_mw for hour in self.hours]) - self.equipment.grid.fixed_mva.real

    @cached_property
    def net_load_mvar(self) -> Array:
        return np.array([hour.load_mvar for hour in self.hours]) - self.equipment.grid.fixed_mva.imag

    @cached_property
    def reserve_areas(self) -> tuple[Zone, ...]:
        """The zones, after the whole system as one more."""
        reactive = np.full(len(self.hours), 0.0 if self.reactive_reserve else np.nan)
        whole = Zone("the system", np.ones(self.equipment.grid.size, bool), self.reserve_mw, reactive)
        return whole, *(replace(zone, name=f"zone {zone.name}") for zone in self.zones)

    @cached_property
    def ramp_limited(self) -> Array:
        """A mask of the units for which a ramp, start-up or shut-down limit can ever bind."""
        rules = self.rules
        most = np.fmax(self.p_max.max(axis=0), rules.initial_mw)
        least = np.fmin(self.p_min.min(axis=0), np.where(rules.initial_h > 0, rules.initial_mw, np.nan))
        ramp, step = (np.minimum(rules.ramp_up, rules.ramp_down), np.minimum(rules.startup_mw, rules.shutdown_mw))
        return (ramp < most - least) | (step < most)


def an_hour_later(hours: Array, running: Array) -> Array:
    """The hours that each unit has then been on, or if negative off."""
    return np.where(running, hours.clip(min=0) + 1, hours.clip(max=0) - 1)
