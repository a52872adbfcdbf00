"""What the stopping tolerance ε buys: the same case, solved to each of several."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.operation.cache import solve_once
from scuc_lab.options import Options

EPSILONS = (0.3, 0.1, 0.01, 0.001, 0.0001)
COLUMNS = ["method", "epsilon", "status", "iterations", "seconds", "total_cost", "shortfall_cost"]


def try_epsilons(
    case: Case,
    options: Options | None = None,
    epsilons: Iterable[float] = EPSILONS,
    methods: Iterable[str] = ("fast",),
    on_trial: Callable[[pd.DataFrame], None] | None = None,
) -> pd.DataFrame:
    """Solve a case to several tolerances, to show what a tighter one costs in time and saves in money.

    No solve builds on another. Each is kept in the cache on disk, and is read from there the next time.

    Args:
        case: The case to solve.
        options: The other options of each solve. The default is the case's own.
        epsilons: The tolerances to try.
        methods: The methods to try, of "fast" and "paper".
        on_trial: A function to call after each solve, with the table so far.

    Returns:
        A row for each method and tolerance, with its status, iterations, seconds and costs.
    """
    options, epsilons, rows = options or case.settings.options(), list(epsilons), list[tuple[Any, ...]]()
    table = pd.DataFrame(columns=COLUMNS)
    for method in methods:
        for epsilon in epsilons:
            search = options.search if method == "fast" else Options.search
            asked = replace(options, method=method, search=search, epsilon=epsilon, certify=False)
            study = solve_once(case, asked, cold=True)
            cost = study.total_cost if study.fictitious.empty else None
            rows.append(
                (method, epsilon, study.status, len(study.iterations), study.seconds, cost, study.shortfall_cost)
            )
            table = pd.DataFrame(rows, columns=COLUMNS).astype({"total_cost": float})
            if on_trial:
                on_trial(table)
    return table
