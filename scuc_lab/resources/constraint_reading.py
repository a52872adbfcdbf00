"""From constraints.csv, terms.csv and the CO2 cap to the arrays of a system."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from scuc_lab.case.constraints import CO2_CAP, CONSTRAINT, Budget, Constraints
from scuc_lab.case.system import Array, System
from scuc_lab.errors import suggestion
from scuc_lab.resources.tables import Inputs, filled

if TYPE_CHECKING:
    import pandas as pd

OVER, QUANTITIES = ("hour", "day", "all"), ("output", "on", "flow", "co2")


def check_constraints(inputs: Inputs) -> None:
    limits, terms, problems = inputs.tables["constraints"], inputs.tables["terms"], inputs.problems
    if (limits.empty and terms.empty) or problems.damaged & {"constraints", "terms"}:
        return
    for table, column, known in (("constraints", "over", OVER), ("terms", "quantity", QUANTITIES)):
        words = inputs.tables[table][column] = inputs.tables[table][column].map(str.lower, na_action="ignore")
        for row, word in words[words.notna() & ~words.isin(known)].items():
            problems.unreadable(table, row, column, f"'{word}' is none of {', '.join(known)}.{suggestion(word, known)}")
    spelling = {name.casefold(): name for name in reversed(limits.constraint.tolist())}
    for rows in (limits, terms):
        rows["constraint"] = rows.constraint.map(lambda name: spelling.get(name.casefold(), name))
    inputs.check_rows_agree("constraints", ["over", "after_outages", "penalty"])
    for row, name in terms.constraint[~terms.constraint.isin(limits.constraint)].items():
        cause = f"{problems.source('constraints')} has no constraint {name}.{suggestion(name, limits.constraint)}"
        problems.unreadable("terms", row, "constraint", cause)
    is_unlimited = limits["min"].isna() & limits["max"].isna() & limits.hour.isna()
    is_over_all = limits.constraint.isin(limits.constraint[limits.over == "all"])
    for rows, column, cause in (
        (~limits.constraint.isin(terms.constraint), "constraint", f"has no rows in {problems.source('terms')}."),
        (is_unlimited & ~limits.constraint.duplicated(keep=False), "max", "needs a min or a max."),
        (limits.duplicated(["constraint", "hour"]), "hour", "has these limits in an earlier row. Keep one."),
        (limits["min"] > limits["max"], "min", "has a min above its max."),
        (limits.penalty == 0, "penalty", "has a penalty of 0, and so no effect. To enforce it, leave this empty."),
        (is_over_all & limits.hour.notna(), "hour", "is over all hours, so it takes no hour."),
    ):
        inputs.refuse("constraints", rows, column, cause)


def with_constraints(system: System, inputs: Inputs) -> System:
    cap, groups = inputs.settings.co2_cap_t, inputs.tables["constraints"].groupby("constraint", sort=False)
    if not len(groups) and cap is None:
        return system
    table, has_cap = groups.first(), cap is not None
    factors = _factors(system, inputs, list(table.index), len(table) + has_cap)
    factors["co2"][len(table) :] = system.equipment.units.generators
    constraints = Constraints(
        labels=(*(f"{CONSTRAINT} {name}" for name in table.index), *([CO2_CAP] if has_cap else [])),
        after_outages=np.r_[table.after_outages == 1, np.zeros(int(has_cap), bool)],
        is_budget=np.r_[table.over.isin(OVER[1:]), np.ones(int(has_cap), bool)],
        penalty=np.r_[filled(table.penalty, np.nan), np.full(int(has_cap), np.nan)],
        **factors,
    )
    bounds, budgets = np.tile([[-np.inf], [np.inf]], (len(system.hours), 1, len(constraints))), []
    for c, (_, rows) in enumerate(groups):
        _check_terms(inputs, constraints, c, rows)
        for hours, limits in _limits(system, inputs, rows, table.over.iloc[c]).items():
            if constraints.is_budget[c]:
                budgets.append(Budget(c, hours, *limits))
            else:
                bounds[hours[0], :, c] = limits
    if cap is not None:
        budgets.append(Budget(len(table), range(len(system.hours)), -np.inf, float(cap)))
    rates = _co2_rates(system, inputs, constraints) if constraints.co2.any() else [None] * len(system.hours)
    hours_with_limits = zip(system.hours, bounds, rates, strict=True)
    return replace(
        system,
        equipment=replace(system.equipment, constraints=constraints),
        hours=tuple(replace(hour, bounds=own, block_co2=rate) for hour, own, rate in hours_with_limits),
        budgets=tuple(budgets),
    )


def _factors(system: System, inputs: Inputs, names: list[str], count: int) -> dict[str, Array]:
    """The factor of each term, by quantity, as [constraint, unit or branch end]."""
    terms, equipment = inputs.tables["terms"], system.equipment
    factors = {quantity: np.zeros((count, len(equipment.units.names))) for quantity in QUANTITIES}
    factors["flow"] = np.zeros((count, 2 * len(equipment.grid.branches.names)))
    for row, factor in zip(terms.itertuples(), filled(terms.factor, 1), strict=True):
        try:
            quantity, position, sign = _element(system, inputs, row.quantity, row.element)
            factors[quantity][names.index(row.constraint), position] += sign * factor
        except ValueError as error:
            inputs.problems.add("terms", row.Index, "element", str(error))
    return factors


def _element(system: System, inputs: Inputs, quantity: str, name: str) -> tuple[str, int, int]:
    """A term as a quantity, a position and a sign. What goes into a DC line is minus the output of its first end."""
    units = system.equipment.units
    if quantity == "flow":
        if not inputs.has_network:
            raise ValueError("a flow needs a network. Name one in case.toml.")
        if (link := inputs.catalogue.find(name)).other_end is not None:
            return "output", link.units[0], -1
        branch, end = inputs.catalogue.branch_end(name)
        return quantity, branch + end * len(system.equipment.grid.branches.names), 1
    for known in (units.names, units.labels):
        for wanted, spellings in ((name, list(known)), (name.casefold(), [each.casefold() for each in known])):
            if wanted in spellings and (quantity == "output" or units.generators[spellings.index(wanted)]):
                return quantity, spellings.index(wanted), 1
    where = "the case" if quantity == "output" else inputs.problems.source("units")
    raise ValueError(f"{where} has no unit {name}.{suggestion(name, set(units.names) - {name})}")


def _check_terms(inputs: Inputs, constraints: Constraints, c: int, rows: pd.DataFrame) -> None:
    has_flows, co2 = constraints.has_flows[c], constraints.co2[c]
    for applies, column, cause in (
        (has_flows and constraints.is_budget[c], "over", "counts the flow of a branch, so it must be for each hour."),
        (
            constraints.after_outages[c] and not has_flows and not inputs.problems.found,
            "after_outages",
            "counts the flow of no branch. Only such an interface can be held after outages too.",
        ),
        (
            co2.any() and (has_flows or (co2 < 0).any() or rows["min"].notna().any()),
            "constraint",
            "counts CO2, so it can have only a max, no flows, and no negative factor on CO2.",
        ),
    ):
        if applies:
            inputs.problems.add("constraints", rows.index[0], column, f"{constraints.names[c]} {cause}")


def _limits(system: System, inputs: Inputs, rows: pd.DataFrame, over: str | None) -> dict[range, tuple[float, float]]:
    """Read the limits, grouped by the hours that they cover.

    A row with an hour overrides one without, for all of that hour's day.
    """
    every = range(len(system.hours))
    days = [range(day[0] - 1, day[-1]) for day in inputs.settings.days(range(1, len(every) + 1))]
    spans = [every] if over == "all" else days if over == "day" else [every[t : t + 1] for t in every]
    span_of, limits, stated = [span for span in spans for _ in span], {}, set()
    rows = rows.sort_values("hour", na_position="first").fillna({"min": -np.inf, "max": np.inf})
    for row, hour, low, high in rows[["hour", "min", "max"]].itertuples():
        if np.isnan(hour):
            limits = dict.fromkeys(spans, (float(low), float(high)))
            continue
        if (span := span_of[int(hour) - 1]) in stated:
            inputs.problems.add("constraints", row, "hour", "an earlier row gives the limits of this day. Keep one.")
        limits[span] = float(low), float(high)
        stated.add(span)
    return {span: limits.get(span, (-np.inf, np.inf)) for span in spans}


def _co2_rates(system: System, inputs: Inputs, constraints: Constraints) -> list[Array]:
    """The CO2 rates of each hour, as [unit, block].

    A later block must not be cleaner, or a cap would take it out of its turn.
    """
    rates = np.zeros((len(system.hours), *system.hours[0].block_mw.shape))
    if inputs.fuel_use is not None:
        own = inputs.fuel_use.co2_per_mwh
        rates[:, : own.shape[1], : own.shape[2]] = own
    offered = np.where([hour.block_mw[:, 1:] > 0 for hour in system.hours], rates[:, :, 1:], np.nan)
    falls = (offered < np.fmax.accumulate(offered, axis=2)).any(axis=(0, 2)) & constraints.co2.any(axis=0)
    bids = inputs.tables["bids"]
    for name in (system.equipment.units.names[k] for k in np.flatnonzero(falls)):
        cause = f"the heat rate of unit {name} falls after block 2. Under a limit on its CO2, it may only rise."
        inputs.problems.add("bids", bids.index[bids.unit == name][-1], "heat_rate", cause)
    return list(rates)
