"""The market without network constraints. One mixed-integer problem says it all, so nothing is decomposed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scuc_lab.benders.identical import identical_groups, with_real_units
from scuc_lab.benders.master import Master
from scuc_lab.benders.results import HourResult, Iteration, Run, Schedule
from scuc_lab.benders.stopping import Clock, Stopped
from scuc_lab.case.system import Array, Hour, Plant, System
from scuc_lab.model.master import build_market


def clear_market(system: System, epsilon: float, clock: Clock, report: Callable[[Iteration], None]) -> Run:
    groups = identical_groups(system)
    master = Master(build_market(system, groups), clock.should_stop)
    found = master.solve(epsilon / 20)
    run = Run("solved" if found else "infeasible")
    if not master.outcome.finished:
        try:
            clock.check()
            raise Stopped("HiGHS failed on the market problem.")
        except Stopped as reason:
            run = Run("stopped", messages=[str(reason)])
    if found is None:
        return run

    master.fix()  # the price is what a MW more costs with this commitment
    proposal = master.solve()
    assert proposal is not None and proposal.p_mw is not None
    prices = master.milp.duals(master.model.energy_balance)
    hours = [_hour(system.plant, *hour) for hour in zip(system.hours, proposal.p_mw, prices, strict=True)]
    run.schedule = with_real_units(
        system, Schedule(proposal.commitment, proposal.commitment_cost, hours), groups
    )
    cost, operating, seconds = proposal.total, proposal.operating_estimate, clock.seconds
    run.iterations.append(
        Iteration(1, cost, operating, operating, 0.0, 0.0, 0.0, cost, False, seconds, 0.0, seconds)
    )
    report(run.iterations[0])
    return run


def _hour(plant: Plant, hour: Hour, p_mw: Array, price: float) -> HourResult:
    by_node, by_unit = np.zeros((1, plant.grid.size)), np.zeros((1, len(p_mw)))
    return HourResult(
        outages=(),
        operating_cost=float(hour.operating_cost(p_mw).sum()),
        penalty=0.0,
        p_mw=np.maximum(p_mw, 0),
        q_mvar=by_unit + np.nan,
        share=by_unit,
        tap=plant.grid.branches.tap,
        vm=by_node + np.nan,
        va=by_node + np.nan,
        live=by_node == 0,
        price_mw=by_node + price,
        price_mvar=by_node + np.nan,
        short_mw=by_node,
        short_mvar=by_node,
    )
