"""What the tables can show of the spot prices, without solving anything."""

from __future__ import annotations

import numpy as np

from scuc_lab.audit.constraints import added_to_bids
from scuc_lab.audit.findings import Findings
from scuc_lab.case.system import BASE, Array
from scuc_lab.study.columns import PRICE_PARTS
from scuc_lab.study.study import Study

PRECISION = 1e-3  # of a price or its largest part, beside a cent: an interior-point solver's duals are not exact
CLEAR_MW = 0.5  # closer to a limit than this, such a solver still gives the limit a small shadow price


def check_prices(study: Study, findings: Findings) -> None:
    """Check the prices against their parts and the marginal bids.

    Approximate hours are left out of both checks, and a stopped solve is left out of the second.
    """
    is_approximate = np.isin(study.case.hours, study.approximate_hours)[:, None]
    exact = ~is_approximate & (study.status != "stopped")
    lmp, parts = study.by_bus("lmp"), np.array([study.by_bus(f"lmp_{part}") for part in PRICE_PARTS])
    buses, total = [f"bus {name}" for name in study.case.system.equipment.grid.node_of], parts.sum(axis=0)
    margin = np.where(is_approximate, np.inf, PRECISION * np.abs(parts).max(axis=0))
    findings.within("sum of the price's parts", buses, lmp, "$/MWh", total - margin, total + margin)

    units, bid = (
        study.case.system.equipment.units,
        np.where(exact & _is_free(study), _bid_inside_a_block(study), np.nan),
    )
    paid, margin = study.by_node("lmp")[:, units.node], PRECISION * np.abs(bid)
    findings.within("spot price against its marginal bid", units.labels, paid, "$/MWh", bid - margin, bid + margin)


def _bid_inside_a_block(study: Study) -> Array:
    """[hour, unit]: the price of the block that the unit's output lies well inside, or NaN if there is none."""
    hours, p_mw = study.case.system.hours, study.by_unit("p_mw")[:, :, None]
    mw, price = np.array([hour.block_mw for hour in hours]), np.array([hour.block_price for hour in hours])
    price += added_to_bids(study)
    top = mw.cumsum(axis=2)
    inside = (top - mw + CLEAR_MW < p_mw) & (p_mw < top - CLEAR_MW)
    return np.where(inside[:, :, 1:].any(axis=2), (price * inside)[:, :, 1:].sum(axis=2), np.nan)


def _is_free(study: Study) -> Array:
    """[hour, unit]: a running generator that no ramp, reserve award or outage holds where it is."""
    system, on, p_mw = study.case.system, study.by_unit("on") == 1, study.by_unit("p_mw")
    free = on & system.equipment.units.generators & ~study.awards_mw.any(axis=1)
    free &= ~np.isfinite(system.window_mw).any(axis=0)
    constraints = system.equipment.constraints
    has_plan = len(study.storage) or (constraints.has_outputs & ~constraints.has_flows).any()
    if has_plan and study.options.network != "none" and study.case.network:
        free[:] = False  # the master's plan is only within ε, so the prices may be those of a slightly better one
    for table in (study.limits, study.shortfalls):  # a unit's output then also counts after the outage
        free[np.isin(study.case.hours, table.hour[table.outage != BASE])] = False

    rules, was_on = system.rules, np.vstack([system.rules.initial_h >= 0, on[:-1]])
    before = np.vstack([rules.initial_mw, p_mw[:-1]])
    rise, fall = np.where(was_on, rules.ramp_up, rules.startup_mw), np.where(on, rules.ramp_down, rules.shutdown_mw)
    at_a_ramp = (p_mw - before * was_on > rise - CLEAR_MW) | (before - p_mw > fall - CLEAR_MW)
    at_a_ramp[0] |= (rules.initial_h < 0) & system.ramp_limited
    goes_on = np.full(len(rules.ramp_up), len(study.look_ahead) > 0)  # the ramp into the next hour is not in the tables
    # In real time, in the paper's method and with reserve that shares them, ramps bind where the tables cannot show it.
    unseen = study.is_real_time or study.options.method == "paper" or system.equipment.products.shares_ramp.any()
    return free & ~(system.ramp_limited & (unseen | at_a_ramp | np.vstack([at_a_ramp[1:], goes_on])))
