"""The power flows of a study's hours, before and after outages."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np
import pandapower as pp

from scuc_lab.audit.near_base import BaseJacobian, NearBase
from scuc_lab.audit.solver import Buses, Solver
from scuc_lab.audit.stack import Stack
from scuc_lab.case.network import quietly
from scuc_lab.case.system import BASE, BASE_MVA, NO_OUTAGE, Array, Outage
from scuc_lab.study.study import Study
from scuc_lab.study.verdict import has_ac_state

BUSES_AT_ONCE = 20_000
MANY_OUTAGES = 40  # in one hour; fewer do not pay for a factorisation of their own
NO_ROOM_MW = 1e-6
GOVERNOR_REACH = 1e3  # times its headroom: a governor comes down as far as needed, and the minimum is then checked
State = tuple[int, Outage]  # the hour counts from 0


@dataclass(frozen=True, eq=False)
class Flow:
    """The power flow of one state. Voltages are NaN where the network is dead."""

    running: Array  # [unit]
    p_mw: Array
    held: Array  # [node]: it has a unit that regulates
    slack: Array
    served: Array  # not dropped
    vm: Array
    va_degree: Array
    q_mvar: Array  # what the units must give
    unbalanced_mw: Array  # at each island's slack: what no unit's headroom covers
    at_from: Array  # [branch], complex
    at_to: Array


@dataclass(frozen=True, eq=False)
class _Roles:
    """The part that each unit and node plays in a power flow. Arrays are [state, unit] or [state, node]."""

    running: Array
    scheduled_mw: Array  # before it responds
    up_mw: Array  # the room from which it responds
    down_mw: Array
    held: Array
    slack: Array
    served: Array


def _by_hour(states: Sequence[State]) -> Iterator[list[State]]:
    return (list(of_hour) for _, of_hour in groupby(states, lambda state: state[0]))


class PowerFlows:
    """Solves a study's states, after the corrective `moves` (in MW by unit). With `dc`, it runs DC power flows."""

    def __init__(self, study: Study, moves: Mapping[State, Array] | None = None, dc: bool = False) -> None:
        self.moves, self.dc, self.base = moves or {}, dc, dict[int, Array]()
        assert study.case.network is not None
        self.study, self.network, self.system = study, study.case.network, study.case.system
        self.equipment, self.ac = self.system.equipment, has_ac_state(study)
        grid = self.equipment.grid
        index_of = {name: index for index, name in self.network.names.items()}
        self.nodes = np.unique(list(grid.node_of.values()))  # without the star points of transformers
        self.buses = [index_of[grid.node_names[node]] for node in self.nodes]
        self.on, self.p_mw = study.by_unit("on") == 1, study.by_unit("p_mw")
        self.tap, self.shunt_on = study.by_branch("tap_ratio"), study.by_shunt("on")
        self.setpoint = np.tile(self._usual_voltages(), (len(self.on), 1))
        if self.ac:
            stated, at = study.by_bus("vm_pu"), list(grid.node_of.values())
            self.setpoint[:, at] = np.where(stated > 0, stated, self.setpoint[:, at])

    def _usual_voltages(self) -> Array:
        """Voltages for a schedule that states none: the network's set points, or else the middle of each band."""
        grid, net = self.equipment.grid, self.network.net
        vm = grid.normal_vm.mean(axis=1)
        for table in (net.gen, net.ext_grid):
            for bus, setpoint in zip(table.bus.map(self.network.names), table.vm_pu, strict=True):
                if bus in grid.node_of and setpoint > 0:
                    vm[grid.node_of[bus]] = setpoint
        return np.clip(vm, *grid.normal_vm.T)

    def afresh(self) -> PowerFlows:
        """The same power flows, but without any hour's voltages to start from."""
        other = copy.copy(self)
        other.base = {}
        return other

    def solve(self, states: Sequence[State]) -> Iterator[Flow | None]:
        """Run the power flow of each state. A state that does not converge gives None."""
        for many, of_hours in groupby(_by_hour(states), lambda of_hour: len(of_hour) >= MANY_OUTAGES and not self.dc):
            if many:
                yield from chain.from_iterable(map(self._solve_near_base, of_hours))
            else:
                yield from self._solve_in_full(list(chain.from_iterable(of_hours)))

    def batches(self, states: Sequence[State]) -> Iterator[Sequence[State]]:
        size = max(BUSES_AT_ONCE // self.equipment.grid.size, 1)
        return (states[start : start + size] for start in range(0, len(states), size))

    def _solve_in_full(self, states: Sequence[State]) -> Iterator[Flow | None]:
        for batch in self.batches(states):
            roles = self._roles(batch)
            yield from self._flows(batch, roles, *self._solved(batch, roles))

    def _solve_near_base(self, states: Sequence[State]) -> Iterator[Flow | None]:
        """Solve states of one hour, starting from that hour's base case."""
        base = [(states[0][0], NO_OUTAGE)]
        solver, (rows,), (in_model,) = self._solved(base, self._roles(base))
        if solver.failed.any() or not len(solver.model["branch"]):
            yield from self._solve_in_full(states)
            return
        jacobian = BaseJacobian(solver)
        for batch in self.batches(states):
            roles, kept = self._roles(batch), np.ones((len(batch), len(solver.model["branch"]) + 1), bool)
            for s, (_, outage) in enumerate(batch):
                kept[s, in_model[list(outage.branches)]] = False
            kept[:, -1] = False  # it stands for a branch that the model lacks
            in_stack = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1)[:, in_model]
            at = np.where(rows < 0, -1, rows + jacobian.size * np.arange(len(batch))[:, None])
            near = NearBase(jacobian, kept[:, :-1], self._buses(batch, roles, at, len(batch) * jacobian.size))
            near.run(np.tile(jacobian.voltage, len(batch)))
            flows = self._flows(batch, roles, near, at, in_stack)
            flows = [
                None if outage.shunts else flow for (_, outage), flow in zip(batch, flows, strict=True)
            ]  # the base case's model still includes a lost shunt
            others = self._solve_in_full([state for state, flow in zip(batch, flows, strict=True) if flow is None])
            yield from (flow or next(others) for flow in flows)

    def _solved(self, states: Sequence[State], roles: _Roles) -> tuple[Solver, Array, Array]:
        """Solve the states.

        Returns the solver, and the rows of each state's nodes and branches in pandapower's model.
        """
        with quietly():
            model, branches = (stack := self.stack(states)).convert(), self.equipment.grid.branches
        in_model, rows = stack.model_branches(branches.elements), np.full(roles.held.shape, -1)
        for ends, column in ((branches.from_node, 0), (branches.to_node, 1)):  # for nodes that are no buses
            s, b = np.nonzero(in_model >= 0)
            rows[s, ends[b]] = model["branch"][in_model[s, b], column].real
        rows[:, self.nodes] = stack.model_buses(self.buses)
        solver = Solver(model, self._buses(states, roles, rows, len(model["bus"])), self.dc)
        solver.run(self._start(states, rows, len(model["bus"])))
        return solver, rows, in_model

    def _flows(
        self, states: Sequence[State], roles: _Roles, solver: Solver, rows: Array, in_model: Array
    ) -> list[Flow | None]:
        node = self.equipment.units.node

        def by_node(values: Array, missing: float = 0.0) -> Array:
            return np.r_[values, missing][rows]

        voltage, used = by_node(solver.voltage, np.nan), by_node(solver.used)[:, node]
        p_mw = roles.scheduled_mw + used * np.where(used >= 0, roles.up_mw, roles.down_mw)
        q_mvar = BASE_MVA * by_node(solver.q) * roles.held + self._by_node(self._fixed_mvar(roles))
        flows = BASE_MVA * np.c_[solver.branch_flows(), [0, 0]][:, in_model]
        polar = np.abs(voltage), np.degrees(np.angle(voltage))
        parts = roles.running, p_mw, roles.held, roles.slack, roles.served, *polar, q_mvar
        found = zip(*parts, BASE_MVA * by_node(solver.unbalanced), *flows, strict=True)
        self.base |= {t: own for (t, outage), own in zip(states, voltage, strict=True) if outage.name == BASE}
        failed: Array = by_node(solver.failed).sum(axis=1) > 0
        return [None if no_flow else Flow(*values) for no_flow, values in zip(failed, found, strict=True)]

    def _start(self, states: Sequence[State], rows: Array, size: int) -> Array | None:
        """The voltages to start from: those of each hour's base case. Returns None until all of these are known."""
        if not all(t in self.base and np.isfinite(self.base[t]).any() for t, _ in states):
            return None
        start = np.ones(size + 1, complex)
        start[rows] = np.nan_to_num([self.base[t] for t, _ in states], nan=1.0)
        return start[:-1]

    def _by_node(self, by_unit: Array) -> Array:
        return np.array([self.equipment.by_node(of_state) for of_state in by_unit])

    def _fixed_mvar(self, roles: _Roles) -> Array:
        return roles.running * ~self.equipment.units.regulates * self.equipment.units.q_min

    def _buses(self, states: Sequence[State], roles: _Roles, rows: Array, size: int) -> Buses:
        units, hours = self.equipment.units, [t for t, _ in states]

        def by_bus(by_node: Array, missing: float = 0.0) -> Array:
            values = np.full(size + 1, missing, by_node.dtype)
            values[rows] = by_node
            return values[:-1]

        def per_unit(by_unit: Array) -> Array:
            return by_bus(self._by_node(by_unit)) / BASE_MVA

        load = np.array([self.system.hours[t].load_mw + 1j * self.system.hours[t].load_mvar for t in hours])
        injected = per_unit(roles.scheduled_mw) + 1j * per_unit(self._fixed_mvar(roles))
        limited = np.array([self.study.options.voltage_control == "limited" and o.name != BASE for _, o in states])
        q_min, q_max = (
            by_bus(np.where(limited[:, None], self._by_node(roles.running * units.regulates * limit), none)) / BASE_MVA
            for limit, none in ((units.q_min, -np.inf), (units.q_max, np.inf))
        )
        return Buses(
            injected + by_bus(self.study.shed_mva[hours] - load) / BASE_MVA,
            by_bus(np.where(roles.held, self.setpoint[hours], np.nan), np.nan),
            by_bus(roles.slack),
            q_min,
            q_max,
            per_unit(roles.up_mw),
            per_unit(roles.down_mw),
        )

    def _left_running(self, t: int, outage: Outage) -> Array:
        """A mask of the units that still run after an outage. A DC line stops at both ends if one end is cut off."""
        left, ends = outage.spares(self.on.shape[1]), self.equipment.links.ends
        may_be_dropped = len(ends) and self.study.options.islands == "drop"
        for island in self.system.equipment_in(t).islands(outage) if may_be_dropped else ():
            if island.cut_off:
                left[ends[np.isin(self.equipment.units.node[ends], island.nodes).any(axis=1)]] = False
        return left

    def _roles(self, states: Sequence[State]) -> _Roles:
        equipment, units, rule = self.equipment, self.equipment.units, self.study.options.islands
        hours, shape = [t for t, _ in states], (len(states), equipment.grid.size)
        running = self.on[hours] & np.array([self._left_running(*state) for state in states])
        scheduled = np.where(running == self.on[hours], self.p_mw[hours], 0.0)
        held, slack, served = np.zeros(shape, bool), np.zeros(shape, bool), np.ones(shape, bool)
        responds, largest_first = np.zeros(running.shape, bool), np.lexsort((units.node, -units.capacity))
        for s, (t, outage) in enumerate(states):
            for island in self.system.equipment_in(t).islands(outage):
                here = running[s] & np.isin(units.node, island.nodes, kind="table")
                if island.cut_off and rule == "drop":
                    served[s, island.nodes], running[s, here], scheduled[s, here] = False, False, 0
                elif here.any():
                    holders = here & units.regulates if (here & units.regulates).any() else here
                    held[s, units.node[holders]] = True
                    slack[s, units.node[largest_first[holders[largest_first].argmax()]]] = True
                    # With nothing out, only a schedule that was made without losses has to find them somewhere.
                    shares = (
                        not self.ac and not self.dc if outage.name == BASE else rule == "governor" or not island.cut_off
                    )
                    responds[s] |= here & units.responds & shares
        up, above_minimum = (
            np.where(responds & (room > NO_ROOM_MW), room, 0)
            for room in (self.system.p_max[hours] - scheduled, scheduled - self.system.p_min[hours])
        )
        loses_load = np.array([units.draws[outage.units].any() for _, outage in states]) | ~served.all(axis=1)
        down = np.where(loses_load[:, None], above_minimum, up * (GOVERNOR_REACH if rule == "governor" else 1))
        moves = np.array([self.moves.get(state, 0 * self.p_mw[0]) for state in states])
        return _Roles(running, scheduled + moves, up, down, held, slack, served)

    def stack(self, states: Sequence[State]) -> Stack:
        """Build a copy of the network for each state, with that state's outage, taps and shunts."""
        stack, hours = Stack(self.network.passive, len(states)), [t for t, _ in states]
        net, branches, shunts = stack.net, self.equipment.grid.branches, self.equipment.shunts
        lost = defaultdict(list)
        shunt_on = self.shunt_on[hours]
        for s, (t, outage) in enumerate(states):
            shunt_on[s, list(outage.shunts)] = 0
            for table, index, _, _ in (
                branches.elements[b] for b in (*outage.branches, *self.system.hours[t].changes.out)
            ):
                lost[table].append((s, index))
        for table, pairs in lost.items():
            copies, indices = np.transpose(pairs)
            out = stack.rows(table, indices)[copies, np.arange(len(pairs))]
            net[table].loc[out, "closed" if table == "switch" else "in_service"] = False
        if tapped := [b for b, element in enumerate(branches.elements) if element[0] == "trafo"]:
            rows = stack.rows("trafo", [branches.elements[b][1] for b in tapped]).ravel()
            net.trafo.loc[rows, "vn_hv_kv"] *= (self.tap[hours][:, tapped] / branches.tap[tapped]).ravel()
        if (mvar := (shunts.in_network - shunt_on) * shunts.mvar).any():
            names = [f"switching {shunts.names[j]}" for j in np.nonzero(mvar)[1]]
            pp.create_shunts(net, self.buses_in(stack)[:, shunts.node][mvar != 0], mvar[mvar != 0], name=names)
        return stack

    def buses_in(self, stack: Stack) -> Array:
        """[state, node]: the index of the node's bus in the stack's net, or −1 for a node that is no bus."""
        buses = np.full((stack.copies, self.equipment.grid.size), -1)
        buses[:, self.nodes] = stack.rows("bus", self.buses)
        return buses
