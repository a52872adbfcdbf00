"""`solve`: a case goes in, and an audited study comes out."""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from scuc_lab import __version__
from scuc_lab.audit import audit_study
from scuc_lab.benders.fast import FastMethod
from scuc_lab.benders.memory import memory_for
from scuc_lab.benders.workers import pool_for
from scuc_lab.benders.loop import Loop
from scuc_lab.benders.market import clear_market
from scuc_lab.benders.paper import PaperMethod
from scuc_lab.benders.results import Iteration, Run
from scuc_lab.benders.stopping import Clock
from scuc_lab.case.case import Case
from scuc_lab.case.dc import real_power_only
from scuc_lab.case.system import System
from scuc_lab.case.folder import load_case
from scuc_lab.market.shortage import shortages
from scuc_lab.model.slave import Formulation
from scuc_lab.errors import InputError
from scuc_lab.files import write_file
from scuc_lab.study.folder import is_report
from scuc_lab.options import Options
from scuc_lab.progress import progress_bar
from scuc_lab.study.study import Study
from scuc_lab.study.tables import study_tables


def solve(
    case: Case | str | Path,
    *,
    method: str = Options.method,
    epsilon: float = Options.epsilon,
    network: str = Options.network,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    islands: str = Options.islands,
    time_limit: float | None = None,
    max_iterations: int = Options.max_iterations,
    workers: int | None = None,
    scheduler: str | None = None,
    reuse: bool = True,
    on_iteration: Callable[[Iteration], None] | None = None,
    progress: bool | None = None,
) -> Study:
    """Schedule a case, and audit the result. docs/usage.md describes each option.

    A limit or Ctrl-C gives the best schedule so far, with the status "stopped". Bad input raises InputError.
    """
    options = Options(method, epsilon, network, islands, time_limit, max_iterations, workers, scheduler)
    case = load_case(case)
    if without or not (isinstance(contingencies, str) and contingencies == "case"):
        case = case.with_contingencies(contingencies, without=without)
    clock = Clock(time_limit)
    with progress_bar(case.name, epsilon, progress) as show, clock.catching_interrupts():

        def report(row: Iteration) -> None:
            show(row)
            if on_iteration:
                on_iteration(row)

        system = real_power_only(case.system) if network == "dc" and case.network else case.system
        if network == "none" or case.network is None:
            run = clear_market(system, epsilon, clock, report)
        else:
            run = _decompose(system, options, clock, report, reuse)
        study = _study(case, system, options, run)
        if run.schedule and network != "none":
            study = replace(study, audit=audit_study(study))
    return replace(study, seconds=clock.seconds)


def write_report(study: Study, path: str | Path) -> Path:
    """One HTML file that works offline. The market without constraints is solved, to compare with."""
    from scuc_lab.plots.report import report_html

    path = Path(path)
    if path.exists() and not is_report(path):
        raise InputError(f"{path} is not a scuc-lab report, and is left as it is. Name another file.")
    constrained = study.options.network != "none" and study.case.network and not study.schedule.empty
    market = solve(study.case, network="none", epsilon=study.options.epsilon, progress=False) if constrained else None
    write_file(path, report_html(study, market).encode())
    return path


def _decompose(system: System, options: Options, clock: Clock, report: Callable[[Iteration], None], reuse: bool) -> Run:
    form = Formulation(system.hours[0].block_mw.shape[1], options.islands == "governor")
    if options.method == "paper":
        return Loop(system, PaperMethod(system, form, clock), options, clock, report).run()
    with pool_for(system, options, clock) as pool, memory_for(system.plant, form, reuse) as memory:
        return Loop(system, FastMethod(system, form, pool, memory, options.epsilon), options, clock, report).run()


def _study(case: Case, system: System, options: Options, run: Run) -> Study:
    tables = study_tables(system, run)
    messages = [*run.messages, *shortages(tables["fictitious"])]
    if run.status == "infeasible" and run.schedule is None:
        messages.append("No commitment meets the reserve, the minimum times and the ramps together.")
    cost = run.schedule.total_cost if run.schedule else None
    return Study(case, options, run.status, cost, 0.0, (*messages, *case.notes), versions(), **tables)


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "highspy", "casadi", "pandapower")}
    return {"scuc_lab": __version__, "python": platform.python_version(), **libraries}
