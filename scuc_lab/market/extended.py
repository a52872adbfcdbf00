"""Extended prices: what one more MW costs if units may be partly on. They carry no-load and start costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.benders.master import Master
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import Array, System
from scuc_lab.errors import InputError
from scuc_lab.market.opportunity import lost_opportunity
from scuc_lab.market.pricing_rows import Row, copper_plate, networks_of
from scuc_lab.market.settlement import settle
from scuc_lab.model.master import Cut, build_dispatch_master, singles
from scuc_lab.scopf.pricing import TRACE_MW
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study
from scuc_lab.text import listed

MOST_ROUNDS = 8  # of adding the limits that the relaxed dispatch breaks
BINDS = 1e-6  # $ for each MW
VERDICT = "The extended prices"  # how the message on them begins
CONVEX_HULL = f"{VERDICT} are convex-hull prices."


def with_extended_prices(study: Study) -> Study:
    """Add extended prices, which include no-load and start-up costs, to a study. The schedule stays as it is.

    An extended price is the cost of one more MW if units may be partly on.

    Args:
        study: A study with a schedule that needs no fictitious power.

    Returns:
        The study with the table `extended_prices`, a settlement at those prices, and the table `opportunity`, which
            gives each unit's lost opportunity cost. A study that has extended prices is returned as it is.

    Raises:
        InputError: If the study has no such schedule.
    """
    if study.schedule.empty or not study.fictitious.empty:
        raise InputError(f"This study is {study.status} and has no secure schedule to price.")
    if len(study.extended_prices):
        return study
    study = replace(study, options=replace(study.options, extended_prices=True))
    run = _PricingRun(study)
    energy, reserve = run.prices()
    grid, products, hours = run.system.equipment.grid, run.system.equipment.products, list(enumerate(study.case.hours))
    study = replace(
        study,
        extended_prices=typed(
            "extended_prices", [(h, b, energy[t, n]) for t, h in hours for b, n in grid.node_of.items()]
        ),
        extended_reserve_prices=typed(
            "extended_reserve_prices",
            [(h, name, reserve[t, j]) for t, h in hours for j, name in enumerate(products.names)],
        ),
    )
    study = replace(study, **settle(study), messages=(run.verdict(), *study.messages))
    return replace(study, opportunity=lost_opportunity(study))


class _PricingRun:
    """The fast method's master without integers. Each network constraint is a cut, at the price of lost load."""

    def __init__(self, study: Study) -> None:
        self.system = system = as_modelled(study.case, study.options.network)
        model = build_dispatch_master(system, singles(system), priced=study.options.shortfalls == "price")
        # These follow from the balance, and would only share its price.
        for implied in (
            model.minimum_output_fits,
            *(model.real_reserve[t] for t in np.flatnonzero(system.reserve_mw == 0)),
        ):
            implied.deactivate()
        self.master, self.price, self.converged = Master(model), system.shortfall_prices.load, True
        self.master.relax(True)
        shed = study.shed_mva.real.sum(axis=1)
        self.networks = networks_of(study, system) if study.case.network and study.options.network != "none" else []
        self.rows = [list(n.first_rows()) for n in self.networks] or [
            [copper_plate(system, *of)] for of in enumerate(shed)
        ]
        self.trace, self.is_short = np.full(len(shed), TRACE_MW), shed > 0
        self._solve()
        for _ in range(MOST_ROUNDS if self.networks else 0):
            on, p_mw = (self._by_hour(variable) for variable in (model.is_on, model.p))
            broken = [list(network.rows_broken_by(*of)) for network, *of in zip(self.networks, on, p_mw, strict=True)]
            self.rows, self.converged = [old + new for old, new in zip(self.rows, broken, strict=True)], not any(broken)
            if self.converged:
                break
            self._solve()

    def _by_hour(self, variable: object) -> Array:
        return self.master.milp.values(variable).reshape(-1, len(self.rows)).T

    def _solve(self) -> None:
        """Solve with a trace more load, to price the next MW. An hour that has no more gets a trace less instead."""
        for _ in range(2):
            self.cuts = {
                (t, self._cut(t, row, side)): (row, side)
                for t, rows in enumerate(self.rows)
                for row in rows
                for side in ((1, -1) if row.is_balance else (1,))
            }
            self.master.set_cuts(self.cuts)
            if self.master.relaxed_bound() == -np.inf:
                raise RuntimeError("HiGHS failed on the pricing run")
            missed = self._by_hour(self.master.model.alpha)[:, 0] > self.price * TRACE_MW / 10
            if not (full := missed & ~self.is_short & (self.trace > 0)).any():
                return
            self.trace[full] *= -1

    def _cut(self, t: int, row: Row, side: int) -> Cut:
        price, constant = side * self.price, row.constant + self.trace[t] * row.is_balance
        return Cut(
            price * constant,
            price * row.by_on,
            np.zeros(len(self.system.equipment.shunts.names)),
            price * row.by_output,
        )

    def _reserve_duals(self) -> Array:
        """The part of each price, as [hour, node], that pays for one more MW of running capacity in (10)."""
        m, duals = self.master.model, np.zeros(self.system.net_load_mw.shape)
        rows = {(0, t): row for t, row in m.real_reserve.items() if row.active}
        rows |= {(zone + 1, t): row for (zone, t), row in m.zonal_real_reserve.items()}
        for (area, t), dual in zip(rows, self.master.milp.duals(rows), strict=True):
            duals[t] += dual * self.system.reserve_areas[area].nodes
        return duals

    def prices(self) -> tuple[Array, Array]:
        """The prices of energy as [hour, node], and of reserve as [hour, product]."""
        energy, asked = self._reserve_duals(), np.array([hour.product_mw > 0 for hour in self.system.hours])
        for (t, cut), dual in self.master.cut_duals().items():
            row, side = self.cuts[t, cut]
            energy[t] += dual * side * self.price * row.by_load
        return energy + 0.0, self.master.duals_by_hour(self.master.model.product_bought) * asked + 0.0

    def verdict(self) -> str:
        """Say whether these are convex-hull prices. That needs a linear network, and each unit's convex hull."""
        system, m, duals = self.system, self.master.model, self.master.cut_duals()
        unpaid = [
            self.master.milp.duals(rows)
            for rows in (m.reactive_reserve, m.zonal_reactive_reserve, m.minimum_reactive_fits)
        ]
        obstacles = _inexact_relaxations(system) | {
            "the AC network": bool(self.networks) and not system.equipment.grid.dc,
            "an outage that binds": any(
                self.cuts[key][0].after_outage and self.price * duals[key] > BINDS for key in duals
            ),
            "a reserve that nobody is paid for": np.abs(np.r_[self._reserve_duals().ravel(), *unpaid]).max() > BINDS,
            "load that is shed": self.is_short.any(),
            "limits that the pricing run still misses": not self.converged,
        }
        if not (found := [name for name, applies in obstacles.items() if applies]):
            return CONVEX_HULL
        return f"{VERDICT} may differ from convex-hull prices, because of {listed(found, len(found))}."


def _inexact_relaxations(system: System) -> dict[str, bool]:
    rules, equipment = system.rules, system.equipment
    return {
        "ramp limits": bool(system.ramp_limited.any()),
        "warm and cold starts": bool((rules.cold_startup_cost > rules.startup_cost).any()),
        "storage or DC lines with losses": bool(
            system.storage.is_lossy.any() or (equipment.links.efficiency < 1).any()
        ),
        "own constraints": len(equipment.constraints) > 0,
        "reserve products": len(equipment.products) > 0,
    }
