"""The market without network constraints. One mixed-integer problem says it all, so nothing is decomposed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyomo.core import UnitInterval

from scuc_lab.benders.constraints import commitment_prices
from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.master import Master
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.results import Commitment, Iteration, Proposal, Run, Schedule
from scuc_lab.benders.stopping import TOO_WIDE, gap_left, is_acceptable
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.model.master import TOKEN, build_market
from scuc_lab.model.scenarios import over_scenarios
from scuc_lab.model.slave import Setting
from scuc_lab.options import Options
from scuc_lab.resources import RESOURCES
from scuc_lab.scopf.pricing import TRACE_MW
from scuc_lab.scopf.results import Duals, HourResult
from scuc_lab.scopf.shortfalls import forgone, missing_mw, product_shortfalls
from scuc_lab.security.limits import MISSED
from scuc_lab.security.screening import Shortfall
from scuc_lab.solvers import NAMES

MARKET_GAP = 0.05  # of ε. Studies are compared with this market, so its own error must be small beside theirs


def clear_market(system: System, options: Options, clock: Clock, report: Callable[[Iteration], None]) -> Run:
    groups, priced = identical_groups(system), options.shortfalls == "price"
    model = over_scenarios(system, lambda part: build_market(part, groups, priced))
    master = Master(model, clock.should_stop, options.solver)
    master.milp.seconds_left = clock.seconds_left
    found, has_ended = _search(master, options)
    run = Run("solved" if found else "infeasible")
    if not has_ended:
        try:
            clock.check()
            raise Stopped(f"{NAMES[options.solver]} failed on the market problem.")
        except Stopped as reason:
            run = Run("stopped", messages=[str(reason)])
    if found is None:
        return run

    if np.isfinite(found.lower_estimate):
        run.bound = found.lower_estimate  # this problem is linear, so that is a proof
    for_commitment = commitment_prices(master)
    master.relax(True)
    m = master.model
    switches = [*m.no_reserve_left.values(), *(binary for resource in RESOURCES for binary in resource.switches(m))]
    for binary in switches:
        binary.domain, binary.bounds = UnitInterval, (round(binary.value or 0),) * 2
    master.milp.refresh(switches)
    master.fix(found.commitment)  # the price is what a MW more costs with this commitment
    master.milp.should_stop, master.milp.seconds_left = lambda: False, lambda: np.inf
    proposal = master.solve()
    assert proposal is not None and proposal.p_mw is not None
    shed, awards = master.milp.values(m.shed) - master.milp.values(m.surplus), _awards(system, master)
    prices, product_prices, energy_value, of_constraints = _prices(system, master, proposal)
    proposal = _without_idle_units(system, master, proposal, awards)
    hours = [
        _hour(system, proposal, t, prices[t, 0], shed[t] if priced else None, awards[t], product_prices[t])
        for t in m.hours
    ]
    of_constraints = np.where(system.equipment.constraints.has_outputs, of_constraints, for_commitment)
    hours = [hour.with_constraint_prices(own) for hour, own in zip(hours, of_constraints, strict=True)]
    schedule = Schedule(proposal.commitment, proposal.commitment_cost, hours, energy_value=energy_value)
    run.schedule = with_real_units(system, schedule, groups)
    cost, operating, seconds = proposal.total, proposal.operating_estimate, clock.seconds
    run.gap = None if run.bound is None else gap_left(cost, run.bound)
    if options.search == "quick" and has_ended and not is_acceptable(run.gap or 0, options.epsilon):
        run.status, run.messages = "stopped", [TOO_WIDE]
    run.iterations.append(Iteration(1, cost, operating, operating, 0.0, 0.0, 0.0, cost, False, seconds, 0.0, seconds))
    report(run.iterations[0])
    return run


def _search(master: Master, options: Options) -> tuple[Proposal | None, bool]:
    """The best commitment that is found, and whether the search came to its own end."""
    gap = MARKET_GAP * options.epsilon
    if options.search == "quick" and (lower := master.relaxed_bound()) > -np.inf and (found := master.dive()):
        target = found.total - gap * abs(found.total)
        if lower < target:
            found = master.branch_briefly(gap, target, lower) or found
            lower = max(lower, master.ruled_out(target))
        return replace(found, lower_estimate=lower), not master.milp.should_stop()
    return master.solve(gap), master.outcome.finished


def _awards(system: System, master: Master) -> Array:
    """The reserve awards in MW, by [hour, product, unit]."""
    offered, hours = system.equipment.products.offered_mw, len(system.hours)
    awards = np.zeros((hours, *offered.shape))
    awards[:, offered > 0] = master.milp.values(master.model.award).reshape(-1, hours).T
    return awards


def _prices(system: System, master: Master, proposal: Proposal) -> list[Array]:
    """Find the hourly prices of energy, of each reserve product, of stored energy and of each user's constraint.

    At the edge of a block, any price between two bids is a valid dual. Adding a tiny load selects the price of the next
    MW. A tiny amount of reserve does the same, if more reserve is on offer.
    """
    m, milp = master.model, master.milp

    def duals() -> list[Array]:
        families = m.energy_balance, m.product_bought, m.energy_carried, m.constraint_terms
        return [master.duals_by_hour(rows) for rows in families]

    prices, least, idle = duals(), master.outcome.objective or 0.0, proposal.commitment.stored_mw == 0
    spare = reachable(system, proposal.commitment.on)[1].sum(axis=1) - system.net_load_mw.sum(axis=1)
    rises = (spare > TRACE_MW) | (milp.values(m.shed) > TRACE_MW)
    more_load = np.where(rises, TRACE_MW, -TRACE_MW)  # at full output, the last MW's
    more_reserve = np.array([TRACE_MW * (system.hours[t].product_mw[j] > 0) for j, t in m.extra_product])
    resting = [binary for (store, t), binary in m.is_charging.items() if idle[t, store]]
    with milp.holding(resting, np.full(len(resting), 0.5), 0.5):  # a store at rest could go either way
        only_to_burn = milp.relaxed_bound() < least - 1e-7 * max(abs(least), 1)
    resting *= not only_to_burn
    for traces in (np.r_[more_load, more_reserve], np.r_[more_load, 0 * more_reserve]):
        nudged = milp.holding([*m.extra_load.values(), *m.extra_product.values()], traces, 0.0)
        with nudged, milp.holding(resting, np.full(len(resting), 0.5), 0.5):
            if milp.relaxed_bound() > -np.inf:
                return duals()
    return prices


def _without_idle_units(system: System, master: Master, proposal: Proposal, awards: Array) -> Proposal:
    """Switch off idle units where no rule or cost prevents it. They start for free, so the prices still count them."""
    assert proposal.p_mw is not None
    m, on = master.model, proposal.commitment.on
    idle = (
        (on == 1)
        & (np.abs(proposal.p_mw) + awards.sum(axis=1) < TRACE_MW / 10)
        & (system.p_max > 0)
        & (system.forced != 1)
    )
    if not idle.any():
        return proposal
    for (k, t), output in m.p.items():
        output.bounds, m.is_on[k, t].bounds = (
            (max(proposal.p_mw[t, k], min(system.p_min[t, k], 0)),) * 2,
            (0 if idle[t, k] else on[t, k], on[t, k]),
        )
    master.milp.refresh(m.p.values())
    master.relax(False)
    with master.pulled(Commitment(-1.0 * idle, 0 * proposal.commitment.shunt_on), 10 * TOKEN):
        fewer = master.solve(round_first=False) or proposal
    return replace(fewer, commitment=replace(fewer.commitment, plan=proposal.commitment.plan))


def _hour(
    system: System,
    proposal: Proposal,
    t: int,
    price: float,
    shed_mw: float | None,
    awards_mw: Array,
    product_prices: Array,
) -> HourResult:
    """Build the result of one hour of the market. `shed_mw` is None if no shortfall is allowed."""
    assert proposal.p_mw is not None
    hour, on, p_mw, tap = (
        system.hours[t],
        proposal.commitment.on[t],
        proposal.p_mw[t],
        system.equipment.grid.branches.tap,
    )
    by_node, by_unit = np.zeros((1, system.equipment.grid.size)), np.zeros((1, len(p_mw)))
    missed = abs(shed_mw or 0) * (abs(shed_mw or 0) > MISSED * BASE_MVA)
    shortfall = Shortfall(NO_OUTAGE, "load" if (shed_mw or 0) > 0 else "surplus", "the system", missed, "MW")
    of_energy = [shortfall] if missed else []
    rating, unknown = np.zeros((1, len(tap), 2)), by_node + np.nan
    missing_price = system.shortfall_prices.reserve * (shed_mw is not None)
    for_reserve = (awards_mw * system.equipment.products.price).sum() + missing_price * missing_mw(
        hour, awards_mw
    ).sum()
    none = by_node, by_node, 0 * tap, by_unit, by_unit, by_unit, 0 * tap, by_unit[0]
    return HourResult(
        setting=Setting(hour, on, proposal.commitment.shunt_on[t], on * hour.p_min, on * hour.p_max, 0.0),
        outages=(),
        operating_cost=float(hour.operating_cost(p_mw) @ on + for_reserve),
        penalty_cost=missed * system.shortfall_prices.load,
        p_mw=np.maximum(p_mw, hour.p_min.clip(max=0)),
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
        duals=Duals(
            by_node + price, unknown, rating, *none, product_prices, np.zeros((1, len(system.equipment.constraints)))
        ),
        short_mw=by_node,
        short_mvar=by_node,
        awards_mw=awards_mw,
        forgone=forgone(system.equipment, hour, p_mw, awards_mw, missing_price),
        priced=shed_mw is not None,
        shortfalls=(*of_energy, *product_shortfalls(system.equipment, hour, awards_mw)),
    )
