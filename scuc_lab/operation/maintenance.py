"""`maintenance_windows`: what it costs to take a branch out, for each hour at which the work could begin."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from scuc_lab.api import solve
from scuc_lab.case.case import Case
from scuc_lab.case.variants import branch_position
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case
from scuc_lab.plots.variants import window_costs
from scuc_lab.study.study import Study, is_secure
from scuc_lab.text import counted, dollars, hours_phrase

COLUMNS = ["first_hour", "last_hour", "status", "secure", "added_cost", "added_penalty", "tolerance"]


@dataclass(frozen=True, eq=False, repr=False)
class MaintenanceWindows:
    """The cost of a branch's maintenance in each possible window, as `maintenance_windows` returns it.

    Attributes:
        branch: The name of the branch.
        plain: The study of the day without the maintenance.
        studies: The study of each window that was solved, by the window's first hour.
        table: A row for each window, with what it adds to the cost and to the penalty of the day without maintenance.
    """

    branch: str
    plain: Study
    studies: dict[int, Study]
    table: pd.DataFrame

    @property
    def best(self) -> Study | None:
        """The cheapest secure window or, if none is secure, the one with the least cost and penalty together."""
        first = self._best_row
        return None if first is None else self.studies[first.first_hour]

    @property
    def _best_row(self) -> Any:
        found = self.table.assign(total=self.table.added_cost + self.table.added_penalty).dropna(subset="total")
        return next(found.sort_values(["secure", "total"], ascending=[False, True], kind="stable").itertuples(), None)

    def plot(self) -> go.Figure:
        """Return a Plotly figure of what each window adds to the cost."""
        return window_costs(self.branch, self.table)

    def __repr__(self) -> str:
        windows = counted(len(self.table), "window")
        text = f"Maintenance of {self.branch}: {self.table.secure.sum()} of {windows} can be secured."
        if (best := self._best_row) is None:
            return f"{text} None has a schedule."
        text += f" The best is {hours_phrase(range(best.first_hour, best.last_hour + 1))}"
        text += f", which adds {dollars(best.added_cost)} to the cost"
        text += f" and {dollars(best.added_penalty)} to the penalty." if round(best.added_penalty) else "."
        return f"{text} Costs that differ by less than {dollars(best.tolerance)} are within the solves' tolerance."


def maintenance_windows(
    case: Case | str | Path, branch: str, hours: int, *, starts: Iterable[int] | None = None, **options: Any
) -> MaintenanceWindows:
    """Find the cheapest hours for a branch's maintenance, by solving the case once for each possible window.

    Each solve starts from the cuts of those before it. After Ctrl-C, the windows that were solved so far are returned.

    Args:
        case: A case, the path of one, or the name of a built-in case.
        branch: The line or transformer to take out, such as "line 15-21".
        hours: How many consecutive hours the work takes.
        starts: The hours in which the work may start, such as `range(7, 13)`. By default, any hour.
        **options: The options of `solve`.

    Returns:
        The windows, with their `table`, their `studies`, the `best` of those, and a `plot`.

    Raises:
        InputError: If the branch can be out in no window, or the case has no secure schedule even with it in service.
    """
    case = load_case(case)
    case = case if (day := options.pop("day", None)) is None else case.with_day(day)
    branch = case.system.equipment.grid.branches.names[branch_position(case, branch)]
    if not (isinstance(hours, Integral) and 1 <= hours <= len(case.hours)):
        raise InputError(f"The maintenance lasts {hours} hours. Give a whole number from 1 to {len(case.hours)}.")
    windows = [range(first, first + hours) for first in _starts(case, hours, starts)]
    variants, refusals = {}, []
    for window in windows:
        try:
            variants[window[0]] = case.with_maintenance(branch, window)
        except InputError as error:
            refusals.append(error)
    if not variants:
        raise refusals[0]
    plain = solve(case, **{"progress": False} | options)
    if not is_secure(plain):
        raise InputError(f"{case.name} has no secure schedule even without the maintenance.", *plain.remarks)
    studies = {}
    for first, variant in variants.items():
        studies[first] = solve(variant, **{"progress": False} | options | {"reuse": True})
        if any("was interrupted" in remark for remark in studies[first].remarks):
            break
    rows = [(w[0], w[-1], *_outcome(plain, studies.get(w[0]), w[0] in variants)) for w in windows]
    return MaintenanceWindows(branch, plain, studies, pd.DataFrame(rows, columns=COLUMNS).astype({"added_cost": float}))


def _starts(case: Case, hours: int, asked: Iterable[int] | None) -> list[int]:
    """The hours in which a window begins. Each must leave time to finish the work within the case."""
    possible = list(range(1, len(case.hours) - hours + 2))
    if asked is None:
        return possible
    wanted = list(asked) if isinstance(asked, Iterable) else [asked]
    if not wanted or any(first not in possible for first in wanted):
        raise InputError(f"starts is {asked}, but work of {hours} h can only start in {hours_phrase(possible)}.")
    return [first for first in possible if first in wanted]


def _outcome(plain: Study, study: Study | None, is_possible: bool) -> tuple[Any, ...]:
    if study is None or study.total_cost is None or plain.total_cost is None or not is_secure(study):
        status = study.status if study else "stopped" if is_possible else "cuts off load"
        return status, False, None, float("nan"), float("nan")
    added = study.total_cost - plain.total_cost, study.shortfall_cost - plain.shortfall_cost
    tolerance = max(each.tolerance * abs(each.total_cost or 0) for each in (plain, study))
    return study.status, not study.verdict.security.is_alarm, *added, tolerance
