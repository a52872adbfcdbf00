"""Many scenarios of one case, solved side by side, into one table."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from scuc_lab.api import solve
from scuc_lab.benders.pools import PREPARE
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock, Stopped
from scuc_lab.digest import digest
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case
from scuc_lab.formats.files import write_file
from scuc_lab.options import Options
from scuc_lab.parallel.workers import open_pool
from scuc_lab.study.versions import versions

COLUMNS = ["status", "total_cost", "audit", "iterations", "seconds", "lmp_mean", "lmp_max", "unit_hours", "message"]
WHEN_PRICED = "shortfall_cost"  # a further column, if shortfalls are priced
Waiting = tuple[dict[str, Any], Case, Path | None]  # a row to fill in, its case, and the file to keep it in


def sweep(
    case: Case | str | Path,
    *,
    load: Iterable[float] = (1.0,),
    days: Mapping[str, Any] | None = None,
    contingencies: Mapping[str, Any] | Iterable[str] = ("case",),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_scenario: Callable[[dict[str, Any]], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve every combination of a load factor, a day and a set of contingencies, in parallel.

    After Ctrl-C, the rows that were finished are returned.

    Args:
        case: A case, the path of one, or the name of a built-in case.
        load: The factors by which to scale the load.
        days: Load tables to use in place of the case's own, each under a name of your choice.
        contingencies: The sets of outages. They are a list such as `["none", "all"]`, or a dictionary from names of
            your choice to anything that `solve` takes as `contingencies`.
        out: A folder in which each row is kept as it finishes. A later sweep does not solve those rows again.
        workers: The number of worker processes, each of which solves one combination at a time.
        scheduler: The address of a Dask scheduler, to solve the combinations on a cluster.
        on_scenario: A function to call with each row as it is solved, as a dictionary.
        **options: The options of `solve` that say how to solve, such as `network`, `epsilon` and `time_limit`.

    Returns:
        A row for each combination, with its status, cost, audit, and mean and highest spot price. A combination that
            makes no valid case has the status "bad input", and its `message` says why.
    """
    case = load_case(case)
    checked = case.settings.options(**options, workers=workers)
    names = [contingencies] if isinstance(contingencies, str) else contingencies
    sets = names if isinstance(names, Mapping) else {name: name for name in names}
    rows: list[dict[str, Any]] = []
    waiting: list[Waiting] = []
    for (day, table), factor, (name, outages) in product((days or {"case": None}).items(), load, sets.items()):
        rows.append(row := {"day": day, "load": factor, "contingencies": name})
        try:
            variant = case if table is None else case.replace(load=table, contingencies=_within(case, table))
            variant = variant.with_load(factor).with_contingencies(outages)
        except InputError as error:
            row |= {"status": "bad input", "message": str(error)}
            continue
        path = Path(out) / f"{digest(variant.key, replace(checked, workers=None), versions())}.json" if out else None
        with suppress(OSError, ValueError):
            row |= json.loads(path.read_text(encoding="utf-8")) if path else {}
        if "status" not in row:
            waiting.append((row, variant, path))

    _solve_all(waiting, checked, scheduler, on_scenario)
    columns = ["day", "load", "contingencies", *COLUMNS]
    if checked.shortfalls == "price":
        columns.append(WHEN_PRICED)
    return pd.DataFrame([row for row in rows if "status" in row], columns=columns)


def _solve_all(
    waiting: list[Waiting],
    options: Options,
    scheduler: str | None,
    on_scenario: Callable[[dict[str, Any]], None] | None,
) -> None:
    """Solve the cases in parallel, and fill in and save each row as it finishes, until Ctrl-C."""
    clock, each = Clock(), asdict(options) | {"workers": 1}
    with (
        suppress(Stopped),
        clock.catching_interrupts(),
        open_pool(1 if len(waiting) < 2 and not scheduler else options.workers, scheduler, clock, PREPARE) as pool,
    ):
        for position, outcome in pool.as_finished(_solve_scenario, [(variant, each) for _, variant, _ in waiting]):
            row, _, path = waiting[position]
            row |= outcome
            if path and outcome["status"] != "stopped":
                write_file(path, json.dumps(outcome).encode())
            if on_scenario:
                on_scenario(row)
            clock.interrupted |= "was interrupted" in outcome["message"]


def _within(case: Case, load: Any) -> pd.DataFrame:
    """The case's contingencies, for a day that may be shorter."""
    table, hours = case.contingencies, pd.DataFrame(load).filter(regex="(?i)^hour$").nunique().max()
    return table[~(table.hour > hours).fillna(False)]


def _solve_scenario(scenario: tuple[Case, dict[str, Any]]) -> dict[str, Any]:
    """Solve one combination. No cuts are reused, so that a row does not depend on what its worker solved before."""
    case, options = scenario
    study = solve(case, **options, reuse=False, progress=False)
    lmp, message = study.buses.lmp, " ".join(m for m in study.messages if m not in case.notes)
    values = (study.status, study.total_cost, study.audit and study.audit.verdict, len(study.iterations), study.seconds)
    return {WHEN_PRICED: study.shortfall_cost} | dict(
        zip(COLUMNS, (*values, float(lmp.mean()), float(lmp.max()), int(study.schedule.on.sum()), message), strict=True)
    )
