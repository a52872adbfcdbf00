"""The audit of a simulation as a whole: against its days' own folders, and across the midnights between them."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scuc_lab.audit import audit_over_time
from scuc_lab.audit.findings import Findings
from scuc_lab.case.case import Case
from scuc_lab.case.system import BASE
from scuc_lab.case.window import InitialState, final_levels, window
from scuc_lab.market.two_settlements import two_settlements
from scuc_lab.simulation.real_time import as_it_happened
from scuc_lab.study.columns import typed
from scuc_lab.study.derived import differ
from scuc_lab.study.folder import load_study
from scuc_lab.study.simulation import Simulation, day_folder
from scuc_lab.study.simulation_folder import JOINED, SimulationWriter
from scuc_lab.study.study import Audit, is_secure

FROM_THE_DAYS = ("days", "hours", "lmp", "energy", "payments", *JOINED)
TOTALS = ("status", "days_done", "total_cost", "shortfall_cost")
TOLERANCE = 1e-3  # by which a saved figure may differ from that of the days


def audit_simulation(simulation: Simulation, case: Case | None = None) -> Audit:
    """Audit a simulation as a whole. Each day also has an audit of its own, which this does not repeat.

    It checks that the summary and the joined tables are what the days' folders add up to. Then it checks minimum
    times, ramps, start-up costs and stored energy across every midnight.

    Args:
        simulation: The simulation to check.
        case: The simulation's case, if it is at hand. That saves the time of reading it from the folder.

    Returns:
        The audit. It has `passed` if its table of `violations` is empty.
    """
    findings = Findings()
    for file, difference in _differences(simulation):
        findings.add(0, BASE, difference, file)
    rows = simulation.summary["rows"]
    has_every_row = all(len(simulation.table(name)) == rows.get(name, 0) for name in FROM_THE_DAYS)
    if has_every_row:
        across = audit_across_midnights(simulation, case or simulation.case)
        findings.rows += across.violations.itertuples(index=False, name=None)
    return Audit(typed("violations", findings.rows), typed("security"))


def _differences(simulation: Simulation) -> Iterator[tuple[str, str]]:
    """Join the days again, and yield each saved file that differs from the outcome, with how it differs."""
    summary, folder = simulation.summary, simulation.folder
    with tempfile.TemporaryDirectory(prefix="scuc-lab-") as scratch:
        writer = SimulationWriter(Path(scratch), {key: summary[key] for key in ("case", "days", "options")})
        for day in range(1, max(summary["days_done"], summary["rows"].get("days", 0)) + 1):
            study = load_study(day_folder(folder, day))
            day_ahead = simulation.is_real_time and is_secure(study) and load_study(day_folder(folder.parent, day))
            writer.append_day(day, study, two_settlements(day_ahead, study) if day_ahead else None)
        joined = Simulation(Path(scratch))
        for key in TOTALS:
            if differ(pd.Series([summary[key]]), pd.Series([joined.summary[key]]), TOLERANCE).any():
                yield "summary.json", f"its {key} is {summary[key]}, but the days give {joined.summary[key]}"
        for name in FROM_THE_DAYS:
            stated, found = simulation.table(name), joined.table(name)
            if len(stated) != len(found):
                yield f"{name}.csv", f"it has {len(stated)} rows, but the days give {len(found)}"
                continue
            for column in stated.columns.drop("audit_reason", errors="ignore"):  # format 2 has none
                if len(rows := np.flatnonzero(differ(stated[column], found[column], TOLERANCE))):
                    yield f"{name}.csv", f"its {column} in row {rows[0] + 2} is not what the day's own folder says"


def audit_across_midnights(simulation: Simulation, case: Case) -> Audit:
    """Audit the joined tables as one schedule of the whole case."""
    if not len(simulation.hours):
        return Audit(typed("violations"), typed("security"))
    first = simulation.day(1)
    hours, levels = case.hours[: len(simulation.hours)], InitialState.of(first.case).stored_mwh
    state, is_whole = replace(InitialState.of(case), stored_mwh=levels), len(hours) == len(case.hours)
    if simulation.is_real_time:
        case = as_it_happened(case, hours, state)
    elif is_whole:
        case = window(case, hours, state, *final_levels(case, levels))
    else:
        case = window(case, hours, state, 0 * levels)
    tables = {name: simulation.table(name) for name in JOINED}
    return audit_over_time(replace(first, case=case, total_cost=simulation.total_cost, certified_bound=None, **tables))
