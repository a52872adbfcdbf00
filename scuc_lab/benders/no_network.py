"""The market without network constraints. One mixed-integer problem says it all, so nothing is decomposed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.master import Master
from scuc_lab.benders.pricing import TRACE_MW
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.results import Duals, HourResult, Iteration, Proposal, Run, Schedule
from scuc_lab.case.system import System
from scuc_lab.model.master import build_market
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.clock import Clock, Stopped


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

    run.bound = found.floor if np.isfinite(found.floor) else None  # this problem is linear, so that is a proof
    master.relax(True)
    master.fix(found.commitment, range(len(system.hours)))  # the price is what a MW more costs with this commitment
    master.milp.should_stop = lambda: False
    proposal = master.solve()
    assert proposal is not None and proposal.p_mw is not None
    hours = [_hour(system, proposal, t, price) for t, price in enumerate(_prices(system, master, proposal))]
    run.schedule = with_real_units(system, Schedule(proposal.commitment, proposal.commitment_cost, hours), groups)
    cost, operating, seconds = proposal.total, proposal.operating_estimate, clock.seconds
    run.iterations.append(Iteration(1, cost, operating, operating, 0.0, 0.0, 0.0, cost, False, seconds, 0.0, seconds))
    report(run.iterations[0])
    return run


def _prices(system: System, master: Master, proposal: Proposal) -> list[float]:
    """At the edge of a block any price between two bids is a dual. A trace more load picks the next MW's."""
    m = master.model
    prices = master.milp.duals(m.energy_balance)
    spare = reachable(system, proposal.commitment.on)[1].sum(axis=1) - system.net_load_mw.sum(axis=1)
    for t, extra in m.extra_load.items():
        extra.bounds = (TRACE_MW if spare[t] > TRACE_MW else -TRACE_MW,) * 2  # at full output, the last MW's
    master.milp.refresh(m.extra_load.values())
    return master.milp.duals(m.energy_balance) if master.solve() else prices


def _hour(system: System, proposal: Proposal, t: int, price: float) -> HourResult:
    assert proposal.p_mw is not None
    hour, on, p_mw, tap = (system.hours[t], proposal.commitment.on[t], proposal.p_mw[t], system.plant.grid.branches.tap)
    by_node, by_unit = np.zeros((1, system.plant.grid.size)), np.zeros((1, len(p_mw)))
    return HourResult(
        setting=Setting(hour, on, proposal.commitment.shunt_on[t], on * hour.p_min, on * hour.p_max, 0.0),
        outages=(),
        operating_cost=float(hour.operating_cost(p_mw).sum()),
        p_mw=np.maximum(p_mw, 0),
        q_mvar=by_unit + np.nan,
        responding=by_unit != 0,
        share=by_unit,
        tap=tap,
        vm=by_node + np.nan,
        va=by_node + np.nan,
        live=by_node == 0,
        duals=Duals(
            by_node + price,
            by_node + np.nan,
            np.zeros((1, len(tap), 2)),
            by_node,
            0 * tap,
            by_unit,
            0 * tap,
            by_unit[0],
        ),
        short_mw=by_node,
        short_mvar=by_node,
    )
