"""pandapower's power flow of a study's hours, before and after outages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandapower as pp

from scuc_lab.audit.stack import Stack
from scuc_lab.audit.units import has_ac_state
from scuc_lab.case.network import quietly
from scuc_lab.case.system import BASE, Array, Island, Outage
from scuc_lab.study.study import Study

BUSES_AT_ONCE = 20_000
SETTLED_MW = 1e-4  # what the slack of an island may still carry once the imbalance is shared
NO_HEADROOM_MW = 1e-3
State = tuple[int, Outage]  # the hour counts from 0


@dataclass(frozen=True, eq=False)
class Flow:
    """Voltages are NaN where the network is dead."""

    running: Array  # [unit]
    p_mw: Array
    held: Array  # [node]
    vm: Array
    va_degree: Array
    q_mvar: Array  # what the units must give
    unbalanced_mw: Array  # at each island's slack: what no unit's headroom covers
    at_from: Array  # [branch], complex
    at_to: Array


@dataclass(frozen=True, eq=False)
class _Response:
    """The units of one island in one state, which share its imbalance in proportion to their headroom."""

    state: int
    slack: int
    headroom: Array


class PowerFlows:
    def __init__(self, study: Study) -> None:
        assert study.case.network is not None
        self.study, self.network, self.system = study, study.case.network, study.case.system
        self.plant, self.ac = self.system.plant, has_ac_state(study)
        grid = self.plant.grid
        index_of = {name: index for index, name in self.network.names.items()}
        self.nodes = np.unique(list(grid.node_of.values()))  # those that are buses
        self.buses = [index_of[grid.node_names[node]] for node in self.nodes]
        self.on, self.p_mw = study.by_unit("on") == 1, study.by_unit("p_mw")
        self.tap, self.shunt_on = study.by_branch("tap_ratio"), study.by_shunt("on")
        self.setpoint = np.tile(self._usual_voltages(), (len(self.on), 1))
        if self.ac:
            stated, at = study.by_bus("vm_pu"), list(grid.node_of.values())
            self.setpoint[:, at] = np.where(stated > 0, stated, self.setpoint[:, at])

    def _usual_voltages(self) -> Array:
        """For a schedule that states none: the network's own set points, else the middle of the band."""
        grid, net = self.plant.grid, self.network.net
        vm = grid.normal_vm.mean(axis=1)
        for table in (net.gen, net.ext_grid):
            for bus, setpoint in zip(table.bus.map(self.network.names), table.vm_pu, strict=True):
                if bus in grid.node_of and setpoint > 0:
                    vm[grid.node_of[bus]] = setpoint
        return np.clip(vm, *grid.normal_vm.T)

    def solve(self, states: Sequence[State]) -> Iterator[Flow | None]:
        """None for a state whose power flow does not converge."""
        size = max(BUSES_AT_ONCE // self.plant.grid.size, 1)
        for start in range(0, len(states), size):
            yield from self._solve_or_split(states[start : start + size])

    def _solve_or_split(self, states: Sequence[State]) -> Sequence[Flow | None]:
        try:
            with quietly():
                return self._solve_together(states)
        except pp.LoadflowNotConverged:
            if len(states) == 1:
                return [None]
            half = len(states) // 2
            return [*self._solve_or_split(states[:half]), *self._solve_or_split(states[half:])]

    def _solve_together(self, states: Sequence[State]) -> list[Flow]:
        plant, hours = self.plant, [t for t, _ in states]
        running = self.on[hours] & (np.arange(self.on.shape[1]) != np.c_[[outage.unit for _, outage in states]])
        scheduled = np.where(running == self.on[hours], self.p_mw[hours], 0.0)
        held, slack, responses = self._roles(states, running, scheduled)
        stack = self._stack(states)
        net, bus_rows = stack.net, np.full(held.shape, -1)
        bus_rows[:, self.nodes] = stack.rows("bus", self.buses)
        to_nodes = np.equal.outer(plant.units.node, np.arange(plant.grid.size)).astype(float)
        load_mw, load_mvar = (
            np.array([getattr(self.system.hours[t], q) for t in hours]) for q in ("load_mw", "load_mvar")
        )
        # The units' output is a negative load. A generator of 0 MW holds each voltage that is held.
        fixed_mvar = (running * ~plant.units.regulates * plant.units.q_min) @ to_nodes
        pp.create_loads(net, bus_rows[:, self.nodes].ravel(), 0.0, (load_mvar - fixed_mvar)[:, self.nodes].ravel())
        dead = np.full(held.shape, np.nan)
        if not held.any():
            nothing = np.zeros(len(plant.grid.branches.names), complex)
            return [
                Flow(r, p, h, d, d, d, d, nothing, nothing)
                for r, p, h, d in zip(running, scheduled, held, dead, strict=True)
            ]
        pp.create_gens(net, bus_rows[held], 0.0, vm_pu=self.setpoint[hours][held], slack=slack[held])

        def run(p_mw: Array, again: bool) -> Array:
            net.load["p_mw"] = (load_mw - p_mw @ to_nodes)[:, self.nodes].ravel()
            reuse = {"recycle": {"bus_pq": True, "trafo": False, "gen": False}} if again else {}
            pp.runpp(
                net, numba=False, calculate_voltage_angles=True, voltage_depend_loads=False, max_iteration=20, **reuse
            )
            return _spread(net.res_gen.p_mw, held)

        p_mw, unbalanced = _share_imbalances(run, scheduled, responses, self.p_mw[hours] - scheduled)
        vm, va = dead.copy(), dead.copy()
        vm[:, self.nodes], va[:, self.nodes] = (
            net.res_bus[c].to_numpy()[bus_rows[:, self.nodes]] for c in ("vm_pu", "va_degree")
        )
        q_mvar = _spread(net.res_gen.q_mvar, held) + fixed_mvar
        parts = running, p_mw, held, vm, va, q_mvar, unbalanced, *self._branch_flows(stack)
        return [Flow(*values) for values in zip(*parts, strict=True)]

    def _roles(self, states: Sequence[State], running: Array, scheduled: Array) -> tuple[Array, Array, list[_Response]]:
        """By state and node: is the voltage held, and is it its island's slack? And who responds."""
        plant = self.plant
        held = np.zeros((len(states), plant.grid.size), bool)
        slack, responses = held.copy(), []
        for s, (t, outage) in enumerate(states):
            for island in plant.islands(outage):
                here = running[s] & np.isin(plant.units.node, island.nodes)
                if here.any():
                    holders = here & plant.units.regulates if (here & plant.units.regulates).any() else here
                    held[s, plant.units.node[holders]] = True
                    slack[s, node := plant.units.node[np.argmax(holders * (1 + plant.units.capacity))]] = True
                    headroom = np.maximum(self.system.p_max[t] - scheduled[s], 0) * here * plant.units.responds
                    if self._responds(outage, island) and headroom.sum() > NO_HEADROOM_MW:
                        responses.append(_Response(s, node, headroom))
        return held, slack, responses

    def _responds(self, outage: Outage, island: Island) -> bool:
        if outage.name == BASE:
            return not self.ac  # a schedule made without losses has to find them somewhere
        return not island.cut_off or self.study.options.islands == "governor"

    def _stack(self, states: Sequence[State]) -> Stack:
        """The passive network of each state: its outage, taps and shunts."""
        stack, hours = Stack(self.network.passive, len(states)), [t for t, _ in states]
        net, branches, shunts = stack.net, self.plant.grid.branches, self.plant.shunts
        lost = defaultdict(list)
        for s, (_, outage) in enumerate(states):
            for table, index, _, _ in (branches.elements[b] for b in outage.branches):
                lost[table].append(s * len(stack.single[table]) + stack.single[table].index.get_loc(index))
        for table, out in lost.items():
            net[table].loc[out, "closed" if table == "switch" else "in_service"] = False
        if tapped := [b for b, element in enumerate(branches.elements) if element[0] == "trafo"]:
            rows = stack.rows("trafo", [branches.elements[b][1] for b in tapped]).ravel()
            net.trafo.loc[rows, "vn_hv_kv"] *= (self.tap[hours][:, tapped] / branches.tap[tapped]).ravel()
        if shunts.names:
            buses = stack.rows("bus", [self.buses[np.searchsorted(self.nodes, node)] for node in shunts.node])
            pp.create_shunts(net, buses.ravel(), ((shunts.in_network - self.shunt_on[hours]) * shunts.mvar).ravel())
        return stack

    def _branch_flows(self, stack: Stack) -> Array:
        elements = self.plant.grid.branches.elements
        flows = np.full((2, stack.copies, len(elements)), np.nan, complex)
        kinds = defaultdict(list)
        for b, (table, _, *sides) in enumerate(elements):
            kinds[table, *sides].append(b)
        for (table, *sides), members in kinds.items():
            rows, results = stack.rows(table, [elements[b][1] for b in members]), stack.net[f"res_{table}"]
            for end, side in enumerate(sides):
                if side != "star":  # pandapower reports nothing there
                    mva = results[f"p_{side}_mw"].to_numpy() + 1j * results[f"q_{side}_mvar"].to_numpy()
                    flows[end][:, members] = mva[rows]
        return flows


def _spread(values: Sequence[float], where: Array) -> Array:
    spread = np.zeros(where.shape)
    spread[where] = values
    return spread


def _share_imbalances(
    run: Callable[[Array, bool], Array], scheduled: Array, responses: list[_Response], lost_mw: Array
) -> tuple[Array, Array]:
    """Move what each slack carries onto the responding units, by the secant rule.

    This is a distributed slack with headroom weights. pandapower's own takes one island at a time.
    """
    state, slack = np.array([(r.state, r.slack) for r in responses], dtype=int).reshape(-1, 2).T
    headroom = np.array([r.headroom for r in responses]).reshape(len(responses), scheduled.shape[1])
    most = headroom.sum(axis=1)
    shared, slope = np.minimum(lost_mw.sum(axis=1)[state], most), np.ones(len(responses))
    before = None
    for _ in range(20):
        p_mw = scheduled.copy()
        np.add.at(p_mw, state, headroom * (shared / most)[:, None])
        unbalanced = run(p_mw, before is not None)
        left = unbalanced[state, slack]
        if before is not None:
            moved = shared - before[0]
            slope = np.clip(np.divide(before[1] - left, moved, out=slope, where=np.abs(moved) > SETTLED_MW), 0.5, 2)
        before, shared = (shared, left), np.minimum(shared + left / slope, most)  # κ ≤ 1
        if np.all(np.abs(shared - before[0]) < SETTLED_MW):
            break
    return p_mw, unbalanced
