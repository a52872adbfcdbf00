"""`market_power`: whether the system can do without a seller's units, and what a markup earns them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from numbers import Real
from pathlib import Path
from typing import Any, cast

import pandas as pd
import plotly.graph_objects as go

from scuc_lab.api import solve_with
from scuc_lab.case.alternatives import one_below_the_other
from scuc_lab.case.case import Case
from scuc_lab.errors import InputError, suggestion
from scuc_lab.formats.case_folder import case_to_solve
from scuc_lab.market.settlement import EXTENDED, RULES
from scuc_lab.operation.whatif import CONVERGED
from scuc_lab.pipeline import AS_USUAL
from scuc_lab.plots.market_power import markup_gains
from scuc_lab.study.folder import case_or_study
from scuc_lab.study.study import Study
from scuc_lab.text import dollars, hours_phrase, listed, sentence

COLUMNS = {
    "seller": "object",  # "bus 7", or the owner's name
    "units": "object",
    "pivotal": "boolean",
    "pivotal_hours": "object",
    "proved": "boolean",  # that no secure schedule exists without the units
    "proved_hours": "object",  # those of the pivotal hours for which it is proved
    "all_hours_tested": "boolean",
    "added_penalty": "float",  # without the units, if shortfalls are priced
    "profit_at_cost": "float",
    "profit_with_markup": "float",
    "gain": "float",
    "loads_pay_more": "float",
    "tolerance": "float",
}
PAST = ["initial_h", "initial_mw", "must_run"]
TIMING = ["min_up_h", "min_down_h", "ramp_up_mw", "ramp_down_mw", "startup_mw", "shutdown_mw"]
CAUTION = (
    "The tolerance is that of the solves' total cost. Schedules of nearly equal cost can have different prices, "
    "so profits and payments can be off by more. Confirm a figure that matters with a smaller epsilon."
)


@dataclass(frozen=True, eq=False, repr=False)
class MarketPower:
    """The result of `market_power`. The studies are listed by seller, without any solve that was never begun."""

    markup: float
    rule: str
    table: pd.DataFrame  # a row for each seller. What a solve did not establish is left empty
    at_cost: dict[str, Study]  # the seller offers its cost
    with_markup: dict[str, Study]
    without: dict[str, Study]  # the seller's units are off in every hour

    def sentences(self) -> list[str]:
        """Return what was tried, then a paragraph for each seller, and then how far to trust the figures."""
        lines = [f"Each seller in turn offers {self.markup:g} times its cost. The rule of payment is '{self.rule}'."]
        for row in self.table.itertuples():
            lines.append(f"{_pivotal_sentence(row)} {_gain_sentence(row)}")
            if pd.notna(row.gain) and len(hours := self.with_markup[row.seller].shortfalls_in_prices.hour):
                lines[-1] += f" With the markup, spot prices include a penalty in {hours_phrase(hours)}."
        return [*lines, CAUTION]

    def plot(self) -> go.Figure:
        """Return a bar chart of each seller's gain, beside what the loads then pay more."""
        return markup_gains(self.table, self.markup, self.rule)

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def market_power(
    case: Case | Study | str | Path,
    markup: float = 1.5,
    *,
    buses: Any = None,
    owners: Any = None,
    rule: str = "spot price",
    **options: Any,
) -> MarketPower:
    """Find out for each seller whether it is pivotal, and what it earns by offering more than its cost.

    A seller is all the units at one bus, or all those of one owner. It is pivotal if no secure schedule is found with
    its units off or, where shortfalls are priced, if their penalty then rises. The case is solved once at cost, and
    twice more for each seller. Finding all the hours of a pivotal seller can take further solves. Meanwhile all other
    units keep the offers that the case gives them.

    Args:
        case: A case, a study, or the name or folder of either. A study gives its case and its options.
        markup: The seller's offer as a multiple of its cost. For 20 % above cost, give 1.2.
        buses: A bus, a list of buses, or "all" for every bus that has a unit.
        owners: An owner from units.csv, a list of owners, or "all". With neither `buses` nor `owners`, the sellers are
            all the owners if the case names any, and otherwise all the buses.
        rule: How units are paid: "spot price", "uniform price", "pay as bid" or "extended price".
        **options: The options of `solve`.

    Returns:
        A `MarketPower`, with a `table`, `sentences()`, `plot()` and the studies behind them. The table says whether
        each seller is `pivotal`, in which `pivotal_hours`, whether that is `proved`, and in which `proved_hours`. In
        dollars, it gives the `added_penalty` without the seller, its `profit_at_cost` and `profit_with_markup`, the
        `gain`, what the `loads_pay_more`, and the solves' `tolerance`. A solve that was stopped leaves its cells empty.
        If it was looking for further pivotal hours, `all_hours_tested` is false.

    Raises:
        InputError: The input is bad, or the case has no secure schedule at cost.
    """
    if not (isinstance(markup, Real) and 1 < markup < math.inf):
        raise InputError(f"The markup is {markup!r}. Give a number above 1, such as 1.2 for 20 % above cost.")
    if rule not in (*RULES, EXTENDED):
        rules = listed((f"'{each}'" for each in (*RULES, EXTENDED)), joined_by="or")
        raise InputError(f"There is no rule of payment '{rule}'. Choose {rules}.")
    case, options = _case_and_options(case, options)
    sellers = _sellers(case, buses, owners)
    solver, rows = _Solver(options), []
    result: dict[str, dict[str, Study]] = {"at_cost": {}, "with_markup": {}, "without": {}}
    for seller, units in sellers.items():
        row = {"seller": seller, "units": tuple(units), "pivotal_hours": (), "proved_hours": ()}
        honest = case.with_markup(units, 1.0) if (case.markups != 1).any() else case
        if at_cost := solver.solve(honest, rule):
            _refuse_as_a_reference(at_cost, rule)
            with_markup = solver.solve(case.with_markup(units, markup), rule)
            without = solver.solve(_without(case, units, case.hours))
            row |= _gain(at_cost, with_markup, units, rule)
            if without and without.status == "infeasible":
                row |= _needed_hours(without, case, units, solver)
            elif without and without.status in CONVERGED:
                row |= _added_shortfalls(at_cost, without)
            for studies, study in zip(result.values(), (at_cost, with_markup, without), strict=True):
                if study:
                    studies[seller] = study
        rows.append(row)
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS).round(2)
    return MarketPower(float(markup), rule, table, **result)


class _Solver:
    """Solves each distinct case once, since most sellers share one solve at cost."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.solved = options, dict[str, Study]()

    def solve(self, case: Case, rule: str | None = None) -> Study | None:
        """Return the case's study, with the prices that the `rule` needs. After a Ctrl-C, return None."""
        if any("was interrupted" in remark for study in self.solved.values() for remark in study.remarks):
            return None
        if case.key not in self.solved:
            options: dict[str, Any] = self.options | {"extended_prices": rule == EXTENDED}
            self.solved[case.key] = solve_with(case, AS_USUAL, **options)
        return self.solved[case.key]


def _case_and_options(given: Case | Study | str | Path, options: dict[str, Any]) -> tuple[Case, dict[str, Any]]:
    if not isinstance(given, Case | Study | str | Path):
        raise InputError(f"Give a case, a study, or the name or folder of one. This is a {type(given).__name__}.")
    if isinstance(given, str | Path):
        is_result = Path(given).suffix.lower() == ".zip" or (Path(given).expanduser() / "summary.json").is_file()
        given = case_or_study(given) if is_result else case_to_solve(given, options.get("shortfalls"))
    if isinstance(given, Study):
        options = asdict(given.options) | {"certify": False} | options
        given = given.case
    day = options.pop("day", None)
    return given if day is None else given.with_day(day), {"progress": False} | options


def _sellers(case: Case, buses: Any, owners: Any) -> dict[str, list[str]]:
    """Return the names of each chosen seller's units."""
    units = case.units
    if buses is not None and owners is not None:
        raise InputError("Give either buses or owners, and not both.")
    if owners is not None or (buses is None and units.owner.notna().any()):
        kind, chosen, names = "owner", owners, units.owner
    else:
        kind, chosen, names = "bus", buses, pd.Series(case.system.equipment.units.buses[: len(units)], units.index)
    known = {str(name): own.tolist() for name, own in units.unit.groupby(names, sort=False)}
    if not known:
        raise InputError(f"The case gives no {kind} for any unit. Name the sellers in the column owner of units.csv.")
    if chosen is None or (isinstance(chosen, str) and chosen == "all"):
        chosen = known
    elif isinstance(chosen, str) or not isinstance(chosen, Iterable):
        chosen = [chosen]
    if not (chosen := [str(name) for name in chosen]):
        raise InputError(f"Name at least one {kind}. The case has {listed(known, 12)}.")
    if unknown := [name for name in chosen if name not in known]:
        raise InputError(*(f"No unit has the {kind} {name}.{suggestion(name, known)}" for name in unknown))
    return {f"bus {name}" if kind == "bus" else name: known[name] for name in chosen}


def _without(case: Case, units: list[str], hours: Collection[int]) -> Case:
    """Return the case with these units off in these hours.

    The rules that tie their hours together are lifted, or a minimum up time could make them look needed.
    """
    table, forced = case.units, case.forced
    table.loc[table.unit.isin(units), PAST if len(hours) == len(case.hours) else PAST + TIMING] = math.nan
    off = pd.DataFrame([{"unit": unit, "hour": hour, "on": 0} for unit in units for hour in hours])
    return case.replace(units=table, forced=one_below_the_other(forced[~forced.unit.isin(units)], off))


def _refuse_as_a_reference(study: Study, rule: str) -> None:
    """Raise an error if nothing can be measured against this solve at cost."""
    if study.status == "stopped":
        raise InputError("The solve at cost was stopped, so nothing can be compared with it.", *study.remarks)
    if study.status not in CONVERGED:
        raise InputError(f"{study.case.name} has no secure schedule even with all its units.", *study.remarks)
    if not _is_settled(study, rule):
        raise InputError(f"The solve at cost could not be settled under the rule '{rule}'.", *study.remarks)


def _is_settled(study: Study, rule: str) -> bool:
    return study.status in CONVERGED and rule in set(study.unit_settlement.rule)


def _tolerance(*studies: Study) -> float:
    return max(study.tolerance * (abs(study.total_cost or 0) + study.shortfall_cost) for study in studies)


def _needed_hours(without: Study, case: Case, units: list[str], solver: _Solver) -> dict[str, Any]:
    """Return the table's cells for a seller without which no secure schedule was found.

    A solve can end at its first obstacle: a lack of reserve at the peak hides a full line at night. So the units are
    allowed back in the hours that were found, and the other hours are tried again.
    """
    rest, proved, study = set(case.hours), set[int](), cast(Study | None, without)
    while study and study.status == "infeasible" and (found := rest & set(study.causes.hour)):
        proved |= found & set(study.causes.query("proved == 1").hour)
        rest -= found
        study = solver.solve(_without(case, units, sorted(rest))) if rest else None
    return {
        "pivotal": True,
        "pivotal_hours": tuple(hour for hour in case.hours if hour not in rest),
        "proved": bool(proved),
        "proved_hours": tuple(hour for hour in case.hours if hour in proved),
        "all_hours_tested": not rest or (study is not None and study.status in CONVERGED),
    }


def _added_shortfalls(at_cost: Study, without: Study) -> dict[str, Any]:
    """Return the table's cells for a seller without which there is a schedule, though perhaps with more shortfalls."""
    added = without.hourly_costs.set_index("hour").shortfall_cost - at_cost.hourly_costs.shortfall_cost.to_numpy()
    cells = {"pivotal": added.sum() > _tolerance(at_cost), "proved": False, "all_hours_tested": True}
    if cells["pivotal"]:
        cells["pivotal_hours"] = tuple(added.index[added > _tolerance(at_cost) / len(added)].tolist())
    return cells | {"added_penalty": added.sum()}


def _gain(at_cost: Study, with_markup: Study | None, units: list[str], rule: str) -> dict[str, float]:
    """Return the table's cells on what the markup earns. Only the profit at cost is known if its solve did not end."""
    profit, paid = _money(at_cost, units, rule)
    if with_markup is None or not _is_settled(with_markup, rule):
        return {"profit_at_cost": profit}
    new_profit, new_paid = _money(with_markup, units, rule)
    return {
        "profit_at_cost": profit,
        "profit_with_markup": new_profit,
        "gain": new_profit - profit,
        "loads_pay_more": new_paid - paid,
        "tolerance": _tolerance(at_cost, with_markup),
    }


def _money(study: Study, units: list[str], rule: str) -> tuple[float, float]:
    """Return the profit of these units against their true cost, and what all the loads pay."""
    earned, paid = study.unit_settlement, study.load_settlement
    return earned.profit[(earned.rule == rule) & earned.unit.isin(units)].sum(), paid.payment[paid.rule == rule].sum()


def _pivotal_sentence(row: Any) -> str:
    if pd.isna(row.pivotal):
        return f"Whether {row.seller} is pivotal is not known, because the solve without its units was not finished."
    if not row.pivotal:
        return f"{sentence(row.seller)} is not pivotal: the system can do without its units."
    when = f" in {hours_phrase(row.pivotal_hours)}" if row.pivotal_hours else ""
    if pd.notna(row.added_penalty):
        why = f"Without its units, the penalty for shortfalls rises by {dollars(row.added_penalty)}."
    elif row.proved:
        only = f", but only for {hours_phrase(row.proved_hours)}" if row.proved_hours != row.pivotal_hours else ""
        why = f"It is proved that no secure schedule exists without its units{only}."
    else:
        why = "No secure schedule was found without its units, but it is not proved that none exists."
    if not row.all_hours_tested:
        why += " It may be pivotal in other hours too, since their test was not finished."
    return f"{sentence(row.seller)} is pivotal{when}. {why}"


def _gain_sentence(row: Any) -> str:
    if pd.isna(row.gain):
        return "What the markup earns is not known, because the solve with it was not finished."
    profits = f"{dollars(row.profit_at_cost)} at cost and {dollars(row.profit_with_markup)} with the markup"
    tolerance = f"the tolerance of {dollars(row.tolerance)}"
    if abs(row.gain) <= row.tolerance:
        change = f"The difference is within {tolerance}."
    else:
        change = f"It {'gains' if row.gain > 0 else 'loses'} {dollars(abs(row.gain))}, which exceeds {tolerance}."
    paid = f"{dollars(abs(row.loads_pay_more))} {'less' if round(row.loads_pay_more) < 0 else 'more'}"
    return f"Its profit is {profits}. {change} The loads pay {paid}."
