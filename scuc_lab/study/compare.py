"""What changed between two studies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.errors import InputError
from scuc_lab.study.study import Study, is_secure
from scuc_lab.text import counted, dollars

MODELS = {"ac": "on the AC network", "dc": "on a DC network", "none": "without a network"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The differences between two studies, each the later less the earlier.

    The tables cover the hours, units and buses that both have.
    """

    cost: float  # of the whole studies, without penalties
    commitment: pd.DataFrame  # unit × hour: +1 now on, −1 now off
    prices: pd.DataFrame  # bus × hour, in $/MWh
    shortfall_cost: float = 0.0  # the penalties for limits that are missed
    tolerance: float = 0.0  # in $: two solves of one case may differ by so much
    warnings: tuple[str, ...] = ()  # why the two totals are not like for like

    def __repr__(self) -> str:
        more, fewer = (int((self.commitment == change).to_numpy().sum()) for change in (1, -1))
        cost = f"The cost {_moves(self.cost)}" if round(self.cost) else "The cost is the same"
        if round(self.cost) and abs(self.cost) <= self.tolerance:
            cost += f", which is within the solves' tolerance of {dollars(self.tolerance)} and may be no real change"
        sentences = [*self.warnings, f"{cost}."]
        if round(self.shortfall_cost):
            sentences.append(f"Apart from the cost, the penalty for violations {_moves(self.shortfall_cost)}.")
        changed = f"The commitment gains {counted(more, 'unit-hour')} and loses {fewer}."
        sentences.append(changed if more or fewer else "The commitment is the same.")
        changes = self.prices.stack()
        if len(changes) and changes.abs().max() >= 0.005:
            bus, hour = changes.abs().idxmax()
            sentences.append(
                f"The largest price change is {changes[bus, hour]:+.2f} $/MWh, at bus {bus} in hour {hour}."
            )
        return " ".join(sentences)


def _moves(change: float) -> str:
    return f"{'rises' if change > 0 else 'falls'} by {dollars(abs(change))}"


def compare(earlier: Study, later: Study) -> Comparison:
    """Find how the cost, the penalties, the commitment and the prices change from one study to another.

    Args:
        earlier: The study to compare against, such as the base case.
        later: The study of the variant.

    Returns:
        The differences, each as `later` minus `earlier`. Printing it gives a few sentences, with a warning if the two
            studies are not like for like.

    Raises:
        InputError: If either study has no schedule.
    """
    if earlier.total_cost is None or later.total_cost is None:
        raise InputError("Only two studies that both have a schedule can be compared.")

    def change(table: str, label: str, column: str) -> pd.DataFrame:
        old, new = (
            getattr(s, table).pivot_table(column, label, "hour", sort=False, dropna=False) for s in (earlier, later)
        )
        old, new = old.align(new, join="inner")
        return new - old

    return Comparison(
        cost=later.total_cost - earlier.total_cost,
        commitment=change("schedule", "unit", "on"),
        prices=change("buses", "bus", "lmp"),
        shortfall_cost=later.shortfall_cost - earlier.shortfall_cost,
        tolerance=max(earlier.tolerance * abs(earlier.total_cost), later.tolerance * abs(later.total_cost)),
        warnings=tuple(_warnings(earlier, later)),
    )


def _warnings(earlier: Study, later: Study) -> Iterator[str]:
    hours = [counted(len(study.case.hours), "hour") for study in (earlier, later)]
    starts = [study.case.settings.start for study in (earlier, later)]
    if hours[0] != hours[1]:
        yield f"The first study covers {hours[0]} and the second {hours[1]}, so their totals are not like for like."
    if starts[0] and starts[1] and starts[0] != starts[1]:
        yield f"The first study begins at {starts[0]:%Y-%m-%d %H:%M} and the second at {starts[1]:%Y-%m-%d %H:%M}."
    models = [MODELS[study.options.network] for study in (earlier, later)]
    if models[0] != models[1]:
        yield f"The first study was solved {models[0]} and the second {models[1]}."
    if set(earlier.buses.bus) != set(later.buses.bus):
        yield "The two networks have different buses, so their totals may not be like for like."
    for which, study in (("first", earlier), ("second", later)):
        if not study.fictitious.empty:
            yield f"The {which} study has no secure schedule, so its cost is too low."


def side_by_side(studies: Mapping[str, Study]) -> pd.DataFrame:
    """A row for each study. The differences are against the first, and a cost's is good to `tolerance`.

    If any study has heat rates, the last columns are `co2_t` and `co2_difference`.
    """
    table = pd.DataFrame([{"case": name, **_figures(study)} for name, study in studies.items()])
    tolerance, first = table.pop("tolerance"), table.iloc[0]
    table = table.assign(
        cost_difference=table.total_cost - first.total_cost,
        penalty_difference=table.shortfall_cost - first.shortfall_cost,
        price_difference=table.mean_price - first.mean_price,
        tolerance=tolerance.clip(lower=tolerance[0]),
    )
    co2 = pd.Series([study.co2_t if is_secure(study) else None for study in studies.values()], dtype=float)
    return table.assign(co2_t=co2, co2_difference=co2 - co2[0]) if co2.notna().any() else table


def _figures(study: Study) -> dict[str, Any]:
    """One study's figures. The mean price is what the load pays. With fictitious power, there is no cost to compare."""
    priced = study.buses.dropna(subset="lmp")
    cost = study.total_cost if is_secure(study) and study.total_cost is not None else np.nan
    return {
        "status": study.status,
        "secure": not study.verdict.security.is_alarm,
        "total_cost": cost,
        "shortfall_cost": study.shortfall_cost,
        "mean_price": priced.lmp @ priced.load_mw / load if (load := priced.load_mw.sum()) else np.nan,
        "highest_price": priced.lmp.max(),
        "tolerance": study.tolerance * abs(cost),
    }
