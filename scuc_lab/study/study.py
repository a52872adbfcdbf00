"""The result of a solve."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scuc_lab
from scuc_lab.case.branch_changes import branch_change_sentences
from scuc_lab.case.case import LEFT_OUT, Case
from scuc_lab.case.constraints import CO2_CAP
from scuc_lab.case.system import Array
from scuc_lab.errors import InputError
from scuc_lab.options import Options
from scuc_lab.resources import RESOURCES
from scuc_lab.study.columns import typed
from scuc_lab.study.costs import bid_costs
from scuc_lab.study.emissions import emissions
from scuc_lab.study.resources import awards_matrix, curtailment
from scuc_lab.study.shortfalls import grouped, in_prices, sentences, shed_mva
from scuc_lab.study.verdict import Verdict, has_ac_state, verdict_of
from scuc_lab.text import counted, dollars, hours_phrase, section, state_phrase

STATUSES = ("solved", "short", "stopped", "infeasible")  # from the best to the worst
ACCEPTED_MW = 1e-3  # less of a block than this is the solver's rounding
ROUNDING = 1e-9  # the share by which two sums of the same costs may differ


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What an independent check of a study found. `violations` has a row for each finding."""

    violations: pd.DataFrame
    security: pd.DataFrame  # the worst loading and voltages of each hour and outage

    @property
    def passed(self) -> bool:
        """Whether the audit found no violation beyond those that the study states."""
        return bool(self.violations.empty)

    @property
    def verdict(self) -> str:
        """The word "passed" or "failed"."""
        return "passed" if self.passed else "failed"

    def findings(self, most: int = 10) -> list[str]:
        """Describe the violations. The worst of each kind comes first, then the second worst, and so on.

        Args:
            most: The most violations to describe.

        Returns:
            A sentence for each violation, and a last one that counts any that are left out.
        """
        rank = self.violations.groupby("check").excess.rank(method="first", ascending=False, na_option="top")
        lines = []
        for row in self.violations.loc[rank.sort_values(kind="stable").index[:most]].itertuples():
            when = f"Hour {row.hour}, {state_phrase(row.outage)}" if row.hour else "All hours"
            amount = f"{row.value:.6g} against {row.limit:.6g}, by {row.excess:.3g} {row.measure}"
            lines.append(f"{when}: {row.element}, {row.check}{'' if np.isnan(row.excess) else ': ' + amount}.")
        hidden = len(self.violations) - most
        return [*lines, f"violations.csv lists {hidden:,} more."] if hidden > 0 else lines

    def __repr__(self) -> str:
        flows = f" in {counted(len(self.security), 'power flow')}" if len(self.security) else ""
        if self.passed:
            return f"Audit passed: it finds nothing{flows} that the result does not state."
        return "\n".join([f"Audit failed: {counted(len(self.violations), 'violation')}{flows}.", *self.findings()])


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of a solve: the schedule, with its prices, flows, settlement and audit.

    Its tables are DataFrames, in which hours count from 1. Printing a study gives a summary.
    """

    case: Case
    options: Options
    status: str  # solved, short, infeasible or stopped
    total_cost: float | None  # never includes a penalty; None without a schedule
    seconds: float
    messages: tuple[str, ...]
    versions: dict[str, str]
    schedule: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    shunts: pd.DataFrame
    fictitious: pd.DataFrame
    iterations: pd.DataFrame
    limits: pd.DataFrame
    drivers: pd.DataFrame
    reasons: pd.DataFrame
    causes: pd.DataFrame
    unit_settlement: pd.DataFrame
    load_settlement: pd.DataFrame
    audit: Audit | None = None
    certified_bound: float | None = None
    shortfalls: pd.DataFrame = field(default_factory=lambda: typed("shortfalls"))
    actions: pd.DataFrame = field(default_factory=lambda: typed("actions"))
    shortfall_cost: float = 0.0  # beside the total cost, and no part of it
    storage: pd.DataFrame = field(default_factory=lambda: typed("storage"))
    links: pd.DataFrame = field(default_factory=lambda: typed("links"))
    demand: pd.DataFrame = field(default_factory=lambda: typed("demand"))
    awards: pd.DataFrame = field(default_factory=lambda: typed("awards"))
    reserve_prices: pd.DataFrame = field(default_factory=lambda: typed("reserve_prices"))
    extended_prices: pd.DataFrame = field(default_factory=lambda: typed("extended_prices"))
    extended_reserve_prices: pd.DataFrame = field(default_factory=lambda: typed("extended_reserve_prices"))
    opportunity: pd.DataFrame = field(default_factory=lambda: typed("opportunity"))
    look_ahead: pd.DataFrame = field(default_factory=lambda: typed("look_ahead"))  # of a day of a simulation
    is_real_time: bool = False  # each hour was dispatched when its load and availability became known
    gap: float | None = None  # the share of the cost that the master has not ruled out; on AC it is an estimate
    approximate_hours: tuple[int, ...] = ()  # those whose solve did not converge
    redispatch: pd.DataFrame = field(default_factory=lambda: typed("redispatch"))  # after `check` or `mend`
    misstated: tuple[tuple[str, str], ...] = ()  # each file of its folder that its tables contradict, and how

    def __post_init__(self) -> None:
        if self.certified_bound is not None and (self.proved_gap or 0) < -ROUNDING:
            defect = (
                f"No bound is given: the one found, {dollars(self.certified_bound, 2)}, is above this schedule's cost. "
                "That is a defect in scuc-lab. Please report it, with the case."
            )
            object.__setattr__(self, "messages", (defect, *self.messages))
            object.__setattr__(self, "certified_bound", None)

    @property
    def proved_gap(self) -> float | None:
        """The most by which any secure schedule could be cheaper, as a share of this one's cost."""
        if self.certified_bound is None or self.total_cost is None:
            return None
        return (self.total_cost - self.certified_bound) / max(abs(self.total_cost), 1.0)

    @property
    def tolerance(self) -> float:
        """The share of the cost by which another solve of the same case may differ: ε, or the gap if that is wider."""
        return max(self.options.epsilon, self.gap or 0.0)

    @property
    def gap_sentence(self) -> str:
        """A sentence on how much cheaper another schedule might be. It is empty if the gap is not known."""
        if self.gap is None:
            return ""
        estimate = " On an AC network, that is an estimate and not a proof." if has_ac_state(self) else ""
        counting = ", penalties included" if self.shortfall_cost > 0 else ""
        held = " that keeps the given outputs" if self.case.system.has_forced_outputs else ""
        return (
            f"The {self.options.search} search left a gap of {100 * self.gap:z.2f} %: "
            f"the best schedule{held} may be that much cheaper{counting}.{estimate}"
        )

    @cached_property
    def verdict(self) -> Verdict:
        """Is the day secure? What does it cost? How near the optimum is it? Does the audit confirm it?"""
        return verdict_of(self)

    @property
    def remarks(self) -> list[str]:
        """The `messages` that are about this solve, without the case's assumptions."""
        return [message for message in self.messages if message not in self.case.notes]

    @property
    def assumptions(self) -> list[str]:
        """What was assumed in reading the case. The outages that were left out are in the verdict instead."""
        return [note for note in self.case.notes if not note.startswith(LEFT_OUT)]

    @cached_property
    def settlement(self) -> pd.DataFrame:
        """A row for each pricing rule, with what loads pay, what units earn and what the operator keeps, in $."""
        totals = self.unit_settlement.groupby("rule", sort=False)[["revenue", "make_whole", "bid_cost", "profit"]].sum()
        paid = self.load_settlement.groupby("rule").payment.sum().reindex(totals.index, fill_value=0.0)
        totals.insert(0, "loads_pay", paid)
        if len(self.opportunity):
            totals["lost_opportunity"] = self.opportunity.groupby("rule").lost_opportunity.sum()
        return totals.assign(operator_surplus=paid - totals.revenue - totals.make_whole).reset_index()

    @cached_property
    def hourly_costs(self) -> pd.DataFrame:
        """Each hour's part of `total_cost` and of `shortfall_cost`. A start or a stop counts in its own hour."""
        system, hours = self.case.system, self.case.hours
        cost = bid_costs(system, self.by_unit("on"), self.by_unit("p_mw")).sum(axis=1)
        cost += (self.awards_mw * system.equipment.products.price).sum(axis=(1, 2))
        penalty = self.shortfalls.groupby("hour").cost.sum().reindex(hours, fill_value=0.0).to_numpy()
        return pd.DataFrame({"hour": hours, "total_cost": cost, "shortfall_cost": penalty})

    @cached_property
    def shortfall_groups(self) -> pd.DataFrame:
        """The shortfalls in groups that one sentence can describe. The highest penalty comes first."""
        return grouped(self.shortfalls)

    @cached_property
    def shortfalls_in_prices(self) -> pd.DataFrame:
        """The rows of `shortfalls` whose price enters the spot prices of their hour."""
        return in_prices(self.shortfalls, self.causes)

    @cached_property
    def outage_coverage(self) -> str:
        """A sentence on how many of the network's outages the audit checked. It is empty without a network."""
        if not self.case.outages or self.schedule.empty:
            return ""
        every = len(self.case.all_outages)
        hours = Counter(outage.name for of_hour in self.case.system.outages for outage in of_hour)
        if not (hours and self.audit and len(self.audit.security)):
            return f"None of the network's {counted(every, 'outage')} was checked."
        partly = sum(count < len(self.case.hours) for count in hours.values())
        in_part = f", {partly:,} of them in some hours only" if partly else ""
        unchecked = f" Not checked: {every - len(hours):,}." if len(hours) < every else ""
        return f"Outages checked: {len(hours):,} of the network's {every:,}{in_part}.{unchecked}"

    def shortfall_sentences(self, most: int = 6) -> list[str]:
        """Describe the limits that are violated for a penalty, the gravest first, and then what outages cut off.

        Args:
            most: The most groups to describe, of the violations and again of what is cut off.

        Returns:
            A sentence for each of those rows of `shortfall_groups`, and one that counts any that are left out.
        """
        return sentences(self.shortfall_groups, most)

    def violation_sentences(self, most: int = 6) -> list[str]:
        """Describe the shortfalls, and then the violations that the audit found.

        Args:
            most: The most groups of shortfalls to describe, and also the most findings of the audit.

        Returns:
            The sentences. There are none if the schedule needs fictitious power, since they would hide its cause.
        """
        if not self.fictitious.empty:
            return []
        findings = self.audit.findings(most) if self.audit else []
        return [*self.shortfall_sentences(most), *(f"Found by the audit: {finding}" for finding in findings)]

    @cached_property
    def shed_mva(self) -> Array:
        """The load that is shed with nothing out, as MW + j Mvar by [hour, node]. A surplus is negative."""
        return shed_mva(
            self.case.system, self.shortfalls if self.options.shortfalls == "price" else typed("shortfalls")
        )

    @property
    def plot(self) -> Any:
        """The study's Plotly figures, as in `study.plot.lmp_map(hour=18)`."""
        return scuc_lab.Plots(self)

    def save(self, folder: str | Path) -> Path:
        """Write the study to a result folder, which `load_study` reads. It is written whole or not at all.

        Args:
            folder: The folder to write. Only the files of an earlier result are replaced.

        Returns:
            The path of the folder.
        """
        return scuc_lab.save_study(self, Path(folder))

    def to_excel(self, path: str | Path) -> Path:
        """Write the summary and every table to one Excel workbook.

        Args:
            path: The file to write.

        Returns:
            The path of the workbook.
        """
        return scuc_lab.save_workbook(self, Path(path))

    def to_pandapower(self, hour: int, outage: str | None = None) -> Any:
        """Export the network and the dispatch of one hour to pandapower.

        Args:
            hour: The hour, counted from 1.
            outage: The name of an outage, such as "line 7-8". By default, nothing is out.

        Returns:
            A pandapower net, which `runpp` solves to this study's voltages.
        """
        return scuc_lab.to_pandapower(self, hour, outage)

    def by_unit(self, column: str) -> Array:
        """Get one column of the `schedule` table as an array.

        Args:
            column: The name of the column, such as "p_mw".

        Returns:
            An array of [hour, unit]. The other resources, such as stores, follow the generating units.
        """
        names, own = self.case.system.equipment.units.names, self.schedule
        if len(names) > len(self.case.tables["units"]) and not own.empty:
            own = pd.concat([own[["hour", "unit", column]], self._as_units[["hour", "unit", column]]])
        return self._matrix(own, "unit", names, column)

    @cached_property
    def _as_units(self) -> pd.DataFrame:
        """What each resource gives the network, in the columns of the schedule."""
        columns = zip(*(part for resource in RESOURCES for part in resource.as_units(self)), strict=True)
        names = "hour", "unit", "p_mw", "q_mvar"
        return pd.DataFrame(dict(zip(names, map(np.concatenate, columns), strict=True))).assign(on=1)

    def by_store(self, column: str) -> Array:
        """Get one column of the `storage` table as an array.

        Args:
            column: The name of the column.

        Returns:
            An array of [hour, store].
        """
        return self._matrix(self.storage, "unit", list(self.case.tables["storage"].unit), column)

    @cached_property
    def awards_mw(self) -> Array:
        """The reserve that each unit is awarded, in MW, as an array of [hour, product, unit]."""
        return awards_matrix(self.case.system, self.awards)

    def by_product(self, column: str) -> Array:
        """Get one column of the `reserve_prices` table as an array.

        Args:
            column: The name of the column, such as "price".

        Returns:
            An array of [hour, reserve product].
        """
        return self._matrix(self.reserve_prices, "product", self.case.system.equipment.products.names, column)

    @property
    def demand_value(self) -> float:
        """The value of the demand bids that are served, in $. It is no part of the total cost."""
        return float(self.case.system.demand_value(self.by_unit("p_mw")).sum()) if len(self.demand) else 0.0

    @cached_property
    def curtailment(self) -> pd.DataFrame:
        """A table of the MW that each wind and solar unit had available in each hour, and the MW curtailed."""
        return curtailment(self.case, self.schedule)

    @property
    def curtailed_mwh(self) -> float:
        """The wind and solar energy that is curtailed over all hours, in MWh."""
        return float(self.curtailment.curtailed_mw.sum())

    @cached_property
    def emissions(self) -> pd.DataFrame:
        """A table of the fuel burnt and the CO2 emitted, by hour and unit with a heat rate. Starts are not counted."""
        if self.case.fuel_use is None or self.schedule.empty:
            return typed("emissions")
        return emissions(self.case, self.by_unit("p_mw"))

    @property
    def co2_t(self) -> float | None:
        """The tonnes of CO2 emitted over all hours. It is None without a real schedule, or without heat rates."""
        is_known = len(self.emissions) and self.fictitious.empty  # fictitious power emits nothing, which would mislead
        return float(self.emissions.co2_t.sum()) if is_known else None

    @property
    def co2_price(self) -> float | None:
        """The shadow price of the CO2 cap, in $/t. None without a cap, or without a schedule that has prices."""
        if self.case.settings.co2_cap_t is None or self.schedule.empty or not self.fictitious.empty:
            return None
        return float(max(self.limits.shadow_price[self.limits.element == CO2_CAP], default=0.0))

    def by_bus(self, column: str) -> Array:
        """Get one column of the `buses` table as an array.

        Args:
            column: The name of the column, such as "lmp".

        Returns:
            An array of [hour, bus].
        """
        return self._matrix(self.buses, "bus", list(self.case.system.equipment.grid.node_of), column)

    def by_node(self, column: str) -> Array:
        """Get one column of the `buses` table by node. Buses that closed switches join are one node.

        Args:
            column: The name of a column that is the same for all buses of a node, such as "vm_pu".

        Returns:
            An array of [hour, node].
        """
        grid, by_bus = self.case.system.equipment.grid, self.by_bus(column)
        matrix = np.full((len(by_bus), grid.size), np.nan)
        matrix[:, list(grid.node_of.values())] = by_bus
        return matrix

    def extended_by_node(self) -> tuple[Array, Array]:
        """Get the extended prices as arrays.

        Returns:
            The prices of energy by [hour, node], and the prices of reserve by [hour, product].
        """
        grid, products = self.case.system.equipment.grid, self.case.system.equipment.products
        by_node = np.zeros((len(self.case.hours), grid.size))
        by_node[:, list(grid.node_of.values())] = self._matrix(self.extended_prices, "bus", list(grid.node_of), "price")
        return by_node, self._matrix(self.extended_reserve_prices, "product", products.names, "price")

    def by_shunt(self, column: str) -> Array:
        """Get one column of the `shunts` table as an array.

        Args:
            column: The name of the column, such as "q_mvar".

        Returns:
            An array of [hour, shunt].
        """
        return self._matrix(self.shunts, "shunt", self.case.system.equipment.shunts.names, column)

    def by_branch(self, column: str) -> Array:
        """Get one column of the `branches` table as an array.

        Args:
            column: The name of the column, such as "tap_ratio".

        Returns:
            An array of [hour, branch].
        """
        branches = self.case.system.equipment.grid.branches
        keys = [str(key) for key in zip(branches.names, branches.from_bus, branches.to_bus, strict=True)]
        table = self.branches
        labels = [str(key) for key in zip(table.branch, table.from_bus.tolist(), table.to_bus.tolist(), strict=True)]
        return self._matrix(table.assign(key=labels), "key", keys, column)

    def _matrix(self, table: pd.DataFrame, label: str, names: Any, column: str) -> Array:
        """Turn a column of a table into an array of [hour, name], with NaN where the table has no row."""
        if self.schedule.empty:
            raise InputError(f"This study is {self.status} and has no schedule. {' '.join(self.messages)}")
        matrix = np.full((len(self.case.hours), len(names)), np.nan)
        hour, position = table.hour.to_numpy() - 1, pd.Index(names, dtype=object).get_indexer(table[label])
        known = (position >= 0) & (hour >= 0) & (hour < len(matrix))
        matrix[hour[known], position[known]] = table[column].to_numpy(float)[known]
        return matrix

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A table of each hour's dearest accepted bid block and its unit. This is the price of the paper's Figure 2."""
        units, rows = self.case.system.equipment.units, list[tuple[Any, ...]]()
        for t, (hour, p_mw) in enumerate(zip(self.case.system.hours, self.by_unit("p_mw"), strict=True), start=1):
            gives = units.generators & (p_mw > 0)
            accepted = np.where((hour.accepted(p_mw) > ACCEPTED_MW) & gives[:, None], hour.block_price, np.nan)
            if np.isnan(accepted).all():
                rows.append((t, np.nan, None, None, None))
            else:
                k, b = np.unravel_index(np.nanargmax(accepted), accepted.shape)
                rows.append((t, accepted[k, b], units.names[k], units.buses[k], b + 1))
        return pd.DataFrame(rows, columns=["hour", "price", "unit", "bus", "block"])

    def __repr__(self) -> str:
        iterations = counted(len(self.iterations), "iteration")
        lines = [f"{self.case.name}: {self.status} after {iterations}, in {self.seconds:.1f} s."]
        lines += self.verdict.sentences()
        lines += section("Violations", self.violation_sentences())
        details = [*self.remarks, *branch_change_sentences(self.case.system), *self._figures(), self.outage_coverage]
        lines += section("Details", details)
        return "\n".join(lines + section("Assumptions", self.assumptions))

    def _figures(self) -> Iterator[str]:
        if len(self.demand):
            served, value = self.demand.served_mw.sum(), dollars(self.demand_value, 2)
            yield f"Demand bids get {served:z,.1f} MWh, which they value at {value}."
        if self.curtailed_mwh >= 0.05:
            share = 100 * self.curtailed_mwh / self.curtailment.available_mw.sum()
            yield f"Wind and solar are curtailed by {self.curtailed_mwh:,.1f} MWh, or {share:.1f} %."
        yield from self._emission_figures()
        if (self.case.markups != 1).any():
            yield "Some units have a markup. The total cost counts their offers, and their profit counts their cost."
        if len(self.actions):
            states, largest = len(self.actions.groupby(["hour", "outage"])), self.actions.change_mw.abs().max()
            yield f"Corrective action is needed in {counted(states, 'state')}, by up to {largest:,.1f} MW a unit."
        if self.buses.lmp.notna().any():
            top = self.buses.loc[self.buses.lmp.idxmax()]
            has_buses = self.options.network != "none" and self.case.network
            where = f" at bus {self.buses.bus[top.name]}" if has_buses else ""
            prices = f"{self.buses.lmp.min():z,.2f} to {top.lmp:z,.2f} $/MWh"
            yield f"Spot prices range from {prices}, and are highest{where} in hour {int(top.hour)}."
        if len(hours := self.shortfalls_in_prices.hour):
            yield f"In {hours_phrase(hours)}, spot prices include the penalty of a violated limit."

    def _emission_figures(self) -> Iterator[str]:
        if self.co2_t:
            mmbtu = self.emissions.fuel_mmbtu.sum()
            yield f"The units burn {mmbtu:,.0f} MMBtu of fuel, and emit {self.co2_t:,.1f} t of CO2."
        if self.co2_t and (carbon := self.case.settings.carbon_price):
            yield f"At {carbon:g} $/t, that CO2 costs {dollars(carbon * self.co2_t)}, which is part of the total cost."
        if self.co2_price and (self.shortfalls.element == CO2_CAP).any():
            yield f"The CO2 cap is exceeded. Its shadow price of {dollars(self.co2_price, 2)} a tonne is the penalty."
        elif self.co2_price:
            yield f"The CO2 cap binds. One more tonne would save {dollars(self.co2_price, 2)}, its shadow price."


def is_secure(study: Study) -> bool:
    """Whether the schedule can be run, so that a next day may begin where it ends."""
    return not study.schedule.empty and study.fictitious.empty and study.status != "infeasible"
