"""The market without network constraints. One mixed-integer problem says it all, so nothing is decomposed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyomo.core import UnitInterval

from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.master import Master
from scuc_lab.benders.pricing import TRACE_MW
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.results import Commitment, Duals, HourResult, Iteration, Proposal, Run, Schedule
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.model.master import TOKEN, build_market
from scuc_lab.model.slave import Setting
from scuc_lab.options import Options
from scuc_lab.security.limits import MISSED
from scuc_lab.security.screening import Shortfall


def clear_market(system: System, options: Options, clock: Clock, report: Callable[[Iteration], None]) -> Run:
    groups, priced = identical_groups(system), options.shortfalls == "price"
    master = Master(build_market(system, groups, priced), clock.should_stop)
    master.milp.seconds_left = clock.seconds_left
    found = master.solve(options.epsilon / 20)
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
    for binary in master.model.no_reserve_left.values():
        binary.domain, binary.bounds = UnitInterval, (round(binary.value),) * 2
    master.milp.refresh(master.model.no_reserve_left.values())
    master.fix(found.commitment, range(len(system.hours)))  # the price is what a MW more costs with this commitment
    master.milp.should_stop, master.milp.seconds_left = lambda: False, lambda: np.inf
    proposal = master.solve()
    assert proposal is not None and proposal.p_mw is not None
    shed = master.milp.values(master.model.shed) - master.milp.values(master.model.surplus)
    prices = _prices(system, master, proposal)
    proposal = _without_idle_units(system, master, proposal)
    hours = [_hour(system, proposal, t, price, shed[t] if priced else None) for t, price in enumerate(prices)]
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
    rises = (spare > TRACE_MW) | (master.milp.values(m.shed) > TRACE_MW)
    for t, extra in m.extra_load.items():
        extra.bounds = (TRACE_MW if rises[t] else -TRACE_MW,) * 2  # at full output, the last MW's
    master.milp.refresh(m.extra_load.values())
    return master.milp.duals(m.energy_balance) if master.solve() else prices


def _without_idle_units(system: System, master: Master, proposal: Proposal) -> Proposal:
    """Off, where no rule and no cost stands against it. The prices have counted on them, since they start for free."""
    assert proposal.p_mw is not None
    m, on = master.model, proposal.commitment.on
    idle = (on == 1) & (proposal.p_mw < TRACE_MW / 10) & (system.p_max > 0) & (system.forced != 1)
    if not idle.any():
        return proposal
    for (k, t), output in m.p.items():
        output.bounds, m.is_on[k, t].bounds = (
            (max(proposal.p_mw[t, k], 0),) * 2,
            (0 if idle[t, k] else on[t, k], on[t, k]),
        )
    for extra in m.extra_load.values():
        extra.bounds = 0, 0
    master.milp.refresh([*m.p.values(), *m.extra_load.values()])
    master.relax(False)
    with master.pulled(Commitment(-1.0 * idle, 0 * proposal.commitment.shunt_on), 10 * TOKEN):
        return master.solve(round_first=False) or proposal


def _hour(system: System, proposal: Proposal, t: int, price: float, shed_mw: float | None) -> HourResult:
    """`shed_mw` is None where no shortfall is allowed."""
    assert proposal.p_mw is not None
    hour, on, p_mw, tap = (system.hours[t], proposal.commitment.on[t], proposal.p_mw[t], system.plant.grid.branches.tap)
    by_node, by_unit = np.zeros((1, system.plant.grid.size)), np.zeros((1, len(p_mw)))
    missed = abs(shed_mw or 0) * (abs(shed_mw or 0) > MISSED * BASE_MVA)
    shortfall = Shortfall(NO_OUTAGE, "load" if (shed_mw or 0) > 0 else "surplus", "the system", missed, "MW")
    rating, unknown = np.zeros((1, len(tap), 2)), by_node + np.nan
    return HourResult(
        setting=Setting(hour, on, proposal.commitment.shunt_on[t], on * hour.p_min, on * hour.p_max, 0.0),
        outages=(),
        operating_cost=float(hour.operating_cost(p_mw).sum()),
        penalty_cost=missed * system.shortfall_prices.load,
        p_mw=np.maximum(p_mw, 0),
        q_mvar=by_unit + np.nan,
        responding=by_unit != 0,
        share=by_unit,
        to_minimum=by_unit != 0,
        moves_mw=by_unit,
        tap=tap,
        state_tap=tap[None],
        vm=unknown,
        va=unknown,
        live=by_node == 0,
        held=by_node != 0,
        duals=Duals(by_node + price, unknown, rating, by_node, 0 * tap, by_unit, by_unit, by_unit, 0 * tap, by_unit[0]),
        short_mw=by_node,
        short_mvar=by_node,
        priced=shed_mw is not None,
        shortfalls=(shortfall,) * bool(missed),
    )
