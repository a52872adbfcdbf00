"""What changed between two studies."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from scuc_lab.errors import InputError
from scuc_lab.study.study import Study
from scuc_lab.text import counted, dollars


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Each figure is the later study's less the earlier's, over the hours, units and buses that both have."""

    cost: float
    commitment: pd.DataFrame  # unit × hour: +1 now on, −1 now off
    prices: pd.DataFrame  # bus × hour, in $/MWh

    def __repr__(self) -> str:
        more, fewer = (int((self.commitment == change).to_numpy().sum()) for change in (1, -1))
        cost = (
            "The cost is the same."
            if abs(self.cost) < 0.5
            else f"The cost {'rises' if self.cost > 0 else 'falls'} by {dollars(abs(self.cost))}."
        )
        sentences = [cost, f"{counted(more, 'unit-hour')} switched on, and {fewer} off."]
        changes = self.prices.stack()
        if len(changes) and changes.abs().max() >= 0.005:
            bus, hour = changes.abs().idxmax()
            sentences.append(
                f"The largest price change is {changes[bus, hour]:+.2f} $/MWh, at bus {bus} in hour {hour}."
            )
        return " ".join(sentences)


def compare(earlier: Study, later: Study) -> Comparison:
    if earlier.total_cost is None or later.total_cost is None:
        raise InputError("Only two studies that both have a schedule can be compared.")

    def change(table: str, label: str, column: str) -> pd.DataFrame:
        old, new = (
            getattr(s, table).pivot_table(column, label, "hour", sort=False, dropna=False) for s in (earlier, later)
        )
        old, new = old.align(new, join="inner")
        return new - old

    return Comparison(
        later.total_cost - earlier.total_cost, change("schedule", "unit", "on"), change("buses", "bus", "lmp")
    )
