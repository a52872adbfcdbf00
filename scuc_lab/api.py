"""`solve`: a case goes in, and an audited study comes out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scuc_lab.benders.progress import progress_bar
from scuc_lab.benders.results import Iteration
from scuc_lab.case.case import Case
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError, survived
from scuc_lab.explain.outcome import explained_study
from scuc_lab.formats.case_folder import case_to_solve
from scuc_lab.formats.files import write_file
from scuc_lab.market.settlement import settle
from scuc_lab.options import SECURITY_OPTIONS, Options
from scuc_lab.study.folder import is_report
from scuc_lab.study.study import Study


def solve(
    case: Case | str | Path,
    *,
    method: str = Options.method,
    epsilon: float = Options.epsilon,
    network: str = Options.network,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    islands: str | None = None,
    shortfalls: str | None = None,
    corrective_minutes: float | None = None,
    voltage_control: str | None = None,
    time_limit: float | None = None,
    max_iterations: int = Options.max_iterations,
    workers: int | None = None,
    scheduler: str | None = None,
    certify: bool = False,
    reuse: bool = True,
    on_iteration: Callable[[Iteration], None] | None = None,
    progress: bool | None = None,
    on_activity: Callable[[str], None] | None = None,
) -> Study:
    """Schedule a case, and audit the result. docs/usage.md describes each option.

    A limit or Ctrl-C gives the best schedule so far, with the status "stopped". Bad input raises InputError.
    """
    security = shortfalls, corrective_minutes, islands, voltage_control
    given: dict[str, Any] = {
        **{"method": method, "epsilon": epsilon, "network": network, "certify": certify},
        **{"time_limit": time_limit, "max_iterations": max_iterations, "workers": workers, "scheduler": scheduler},
        **{name: value for name, value in zip(SECURITY_OPTIONS, security, strict=True) if value is not None},
    }
    Options(**given)  # a bad option is told before a case is read
    case = case_to_solve(case, shortfalls)
    options = case.settings.options(**given)
    if without or not (isinstance(contingencies, str) and contingencies == "case"):
        case = case.with_contingencies(contingencies, without=without)
    clock = Clock(time_limit)
    with progress_bar(case.name, epsilon, progress) as show, clock.catching_interrupts():
        clock.on_note = on_activity or show

        def report(row: Iteration) -> None:
            show(row)
            if on_iteration:
                on_iteration(row)

        study = explained_study(case, options, clock, report, reuse)
        with survived("The settlement", failures := list[str]()):
            if not study.schedule.empty and study.fictitious.empty:
                study = replace(study, **settle(study))
    return replace(study, seconds=clock.seconds, messages=(*failures, *study.messages))


def write_report(study: Study, path: str | Path) -> Path:
    """One HTML file that works offline. The market without constraints is solved, to compare with."""
    from scuc_lab.plots.report import report_html

    path = Path(path)
    if path.exists() and not is_report(path):
        raise InputError(f"{path} is not a scuc-lab report, and is left as it is. Name another file.")
    constrained = study.options.network != "none" and study.case.network and not study.schedule.empty
    same: dict[str, Any] = {"epsilon": study.options.epsilon, "shortfalls": study.options.shortfalls}
    market = solve(study.case, network="none", progress=False, **same) if constrained else None
    write_file(path, report_html(study, market).encode())
    return path
