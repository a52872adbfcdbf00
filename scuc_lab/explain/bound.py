"""A true lower bound: Benders again, with a convex relaxation as the slave. See docs/bound.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from scuc_lab.benders.fast.identical_units import identical_groups
from scuc_lab.benders.fast.island_balances import balance_cuts
from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Commitment, Schedule
from scuc_lab.case.system import BASE_MVA, Equipment, System
from scuc_lab.clock import Stopped
from scuc_lab.digest import digest
from scuc_lab.model.cone import as_relaxed, build_cone_slave, cone_parameter_values, least_response, shunt_range
from scuc_lab.model.master import Cut, build_dispatch_master
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.workers import Pool
from scuc_lab.resources import under_plan
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.tasks import Outages, Task, kept_model
from scuc_lab.solvers.ipopt import Nlp, NotConverged

MOST_OUTAGES = 2  # besides those that split the network; more tighten the bound too little for their time
RELAXED_ROUNDS, ROUNDS = 4, 14
MARGIN = 1e-6  # each cut is lowered by this share of the hour's payments, for the solver's tolerance


@dataclass(frozen=True, eq=False)
class ConeResult:
    cost: float  # with the penalty
    fictitious: float
    cut: Cut


class ConeSlave:
    def __init__(self, equipment: Equipment, outages: Outages, form: Formulation) -> None:
        self.model = build_cone_slave(equipment, outages, form)
        self.nlp = Nlp(self.model)


def run_cone_task(task: Task) -> ConeResult | None:
    """Solve one hour's cone relaxation. Returns None if Ipopt fails, which only weakens the bound."""
    (equipment,), form, (setting,), (outages,) = (
        task.equipment_by_hour,
        as_relaxed(task.form),
        task.settings,
        task.modelled,
    )
    slave = kept_model(("cone", equipment.key, form, outages), lambda: ConeSlave(equipment, outages, form))
    m, hour, units = slave.model, setting.hour, equipment.units
    slave.nlp.set(values := cone_parameter_values(equipment, outages, form, setting))
    try:
        solution = slave.nlp.solve()
    except NotConverged:
        return None
    real, reactive = (
        solution.dual(c).reshape(len(m.states), -1) / BASE_MVA for c in (m.real_balance, m.reactive_balance)
    )
    responds = np.array([[(s, k) in m.responders for k in m.units] for s in m.states])

    def most_earned(price: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        return np.maximum(price * least, price * most).sum(axis=0)

    at_units = real[:, units.node] * values["survives"]
    per_mw = (at_units * ~responds).sum(axis=0)
    for_running = most_earned(at_units * responds, least_response(hour, form.governor), hour.p_max)
    for_running += most_earned(reactive[:, units.node] * values["survives"], units.q_min, units.q_max)
    ranges = np.array([shunt_range(equipment, state) for state in m.states])
    by_shunt = most_earned(reactive[:, equipment.shunts.node] * values["shunt_stays"], ranges[..., 0], ranges[..., 1])

    fictitious = BASE_MVA * sum(solution.value(v).sum() for v in (m.p_source, m.p_sink, m.q_source, m.q_sink))
    p_mw, penalty = solution.value(m.p) * BASE_MVA, setting.penalty * fictitious
    paid = per_mw * p_mw + for_running * setting.on
    constant = penalty + paid.sum() + by_shunt @ setting.shunt_on - MARGIN * (np.abs(paid).sum() + penalty)
    cut = Cut(float(constant), -for_running, -by_shunt, -per_mw)
    return ConeResult(solution.objective, float(fictitious), cut)


def certified_bound(system: System, form: Formulation, schedule: Schedule, pool: Pool, epsilon: float) -> float | None:
    """Prove a cost below which there is no secure schedule. If the time runs out, the bound so far is still valid."""
    penalty, bound = first_penalty(system), -math.inf
    master = Master(build_dispatch_master(system, identical_groups(system)), pool.clock.should_stop)
    master.add_cuts(balance_cuts(system, system.outages, form, penalty))
    outages = [_tightening(system, t, hour.binding_outages) for t, hour in enumerate(schedule.hours)]
    known: dict[str, ConeResult | None] = {}

    def add_cuts(commitment: Commitment) -> float:
        tasks = []
        for t, (hour, on) in enumerate(zip(system.hours, commitment.on, strict=True)):
            setting = Setting(hour, on, commitment.shunt_on[t], on * hour.p_min, on * hour.p_max, penalty)
            tasks.append(
                Task(system.equipment, form, (under_plan(system, t, setting, commitment.plan),), (outages[t],))
            )
        keys = [digest(task.settings, task.modelled) for task in tasks]
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in known}
        known.update(zip(new, pool.map(run_cone_task, list(new.values())), strict=True))
        results = [known[key] for key in keys]
        master.add_cuts((t, result.cut) for t, result in enumerate(results) if result)
        return sum(result.cost if result else math.inf for result in results)

    with suppress(Stopped):
        add_cuts(schedule.commitment)
        master.relax(True)
        size, precision = max(abs(schedule.total_cost - schedule.forgone), 1.0), epsilon / 10
        for number in range(1, ROUNDS + 1):
            proposal = master.solve(precision)
            if proposal is None:
                break
            bound = max(bound, proposal.lower_estimate)  # HiGHS's dual bound, not the value of its solution
            gap = (schedule.total_cost - bound) / size
            if gap <= epsilon / 2:
                break
            precision = max(epsilon, min(gap, 0.01)) / 10  # a wide gap is not worth narrowing by a hair
            converged = add_cuts(proposal.commitment) - proposal.operating_estimate <= precision * size
            if converged and not master.relaxed:
                break
            master.relax(master.relaxed and not converged and number < RELAXED_ROUNDS)
    return bound if math.isfinite(bound) else None


def _tightening(system: System, t: int, binding: Sequence[object]) -> Outages:
    listed, splits = system.outages[t], system.equipment_in(t).splits
    others = [outage for outage in listed if outage in binding and not splits(outage)]
    return (*filter(splits, listed), *others[:MOST_OUTAGES])
