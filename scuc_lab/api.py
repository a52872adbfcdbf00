"""`solve`: a case goes in, and an audited study comes out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.progress import progress_bar
from scuc_lab.benders.results import Iteration
from scuc_lab.case.case import Case
from scuc_lab.case.limits import MAX_HOURS_SOLVED
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError, reporting_failure, suggestion
from scuc_lab.formats.case_folder import case_to_solve
from scuc_lab.formats.files import write_file
from scuc_lab.market.extended import with_extended_prices
from scuc_lab.market.settlement import settle
from scuc_lab.options import CASE_OPTIONS, Options
from scuc_lab.pipeline import AS_USUAL, Steering, solve_case
from scuc_lab.study.folder import is_report
from scuc_lab.study.simulation import Simulation
from scuc_lab.study.study import Study

ONLY_FORECAST = "This is for the forecast alone. To commit against the case's scenarios, use scuc-lab scenarios."
_LAST_SOLVE = MemoryStore()  # what `reuse=True` builds on. Nothing else is kept between calls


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
    extended_prices: bool = False,
    day: int | None = None,
    search: str | None = None,
    solver: str | None = None,
    move_resources: bool = False,
) -> Study:
    """Find the cheapest secure schedule of a case, price it, and audit it.

    `shortfalls`, `corrective_minutes`, `islands`, `voltage_control`, `search` and `solver` may also be stated in the
    case. If one is None, the case's value applies, or else the default that is named below.

    Args:
        case: A case, the path of one, or the name of a built-in case such as "rts24".
        method: "fast", or "paper" for the Benders decomposition as it was published.
        epsilon: The tolerance of the stopping rule, as a share of the cost. 1e-3 is 0.1 %.
        network: "ac", "dc", or "none" to clear the market without network constraints.
        contingencies: The outages to survive. "case" takes the case's own list, "none" takes none, and "all" takes
            every branch, unit and DC line. It may also be a list of names, a table, or a file (.csv, .m or .con).
        without: Outages to leave out of that list, such as `["line 7-8"]`.
        islands: The rule for a part of the network that an outage cuts off. With "balanced" (the default), the part
            must be balanced beforehand. With "governor", its own units respond. With "drop", it is lost.
        shortfalls: "forbid" (the default), or "price" to let a limit be violated for a penalty.
        corrective_minutes: The time in which units may be redispatched after an outage. The default is 0.
        voltage_control: With "held" (the default), units hold their voltage after an outage. With "limited", a unit
            stops doing so when it reaches its reactive limit.
        time_limit: The most seconds to spend, or None for no limit. Reading the case and the audit come on top.
        max_iterations: The most Benders iterations to run.
        workers: The number of worker processes. By default there is one for each core, up to 12.
        scheduler: The address of a Dask scheduler, to solve the hours on a cluster.
        certify: Whether to also prove a lower bound on the cost, which becomes `study.certified_bound`.
        reuse: Whether the fast method may start from the cuts of the last solve in this process.
        on_iteration: A function to call with each iteration as it ends.
        progress: Whether to show a progress bar. By default, one is shown in a terminal or a notebook.
        on_activity: A function to call about once a second, with a few words on what is being done.
        extended_prices: Whether to also settle at extended prices, which include no-load and start-up costs.
        day: The one day of a longer case to solve, counted from 1. One solve takes at most 168 hours.
        search: "thorough" (the default) goes on until the gap is within `epsilon`. "quick" ends when a bounded search
            finds nothing cheaper, and states the gap that is left.
        solver: The solver of the master problem. It is "highs" (the default), "scip", "gurobi" or "cplex".
        move_resources: Whether stores and DC lines may also move in the `corrective_minutes`.

    Returns:
        The schedule with its prices, flows and audit. Its `status` is "solved", "short" if a limit is violated for a
            penalty, "infeasible", or "stopped". A time limit, the iteration limit or Ctrl-C gives "stopped", with the
            best schedule so far.

    Raises:
        InputError: If the case or an option cannot be used.
    """
    return solve_with(
        case,
        AS_USUAL,
        method=method,
        epsilon=epsilon,
        network=network,
        contingencies=contingencies,
        without=without,
        islands=islands,
        shortfalls=shortfalls,
        corrective_minutes=corrective_minutes,
        voltage_control=voltage_control,
        time_limit=time_limit,
        max_iterations=max_iterations,
        workers=workers,
        scheduler=scheduler,
        certify=certify,
        reuse=reuse,
        on_iteration=on_iteration,
        progress=progress,
        on_activity=on_activity,
        extended_prices=extended_prices,
        day=day,
        search=search,
        solver=solver,
        move_resources=move_resources,
    )


def solve_with(
    case: Case | str | Path,
    steering: Steering,
    *,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    day: int | None = None,
    reuse: bool = True,
    on_iteration: Callable[[Iteration], None] | None = None,
    on_activity: Callable[[str], None] | None = None,
    progress: bool | None = None,
    **given: Any,
) -> Study:
    """Solve as `solve` does, with a `steering` that adapts the search to another tool's schedule."""
    case, options = case_and_options(case, contingencies, without, given, day)
    if steering != AS_USUAL and options.certify:
        raise InputError("No bound is proved for another tool's schedule. Leave out --certify.")
    refuse_if_too_long(case)
    clock = Clock(options.time_limit)
    with progress_bar(case.name, options.epsilon, progress) as show, clock.catching_interrupts():
        clock.on_note = on_activity or show

        def report(row: Iteration) -> None:
            show(row)
            if on_iteration:
                on_iteration(row)

        study = settled(solve_case(case, options, clock, report, _LAST_SOLVE, reuse, steering))
    messages = (*study.messages, ONLY_FORECAST) if len(case.scenarios) else study.messages
    return replace(study, seconds=clock.seconds, messages=messages)


def case_and_options(
    case: Case | str | Path, contingencies: Any, without: Iterable[str], given: dict[str, Any], day: int | None = None
) -> tuple[Case, Options]:
    """Load the case with the day and outages that are asked for. Options that are not given come from the case."""
    known = [field.name for field in fields(Options)]
    if unknown := [name for name in given if name not in known]:
        raise InputError(*(f"There is no option '{name}'.{suggestion(name, known)}" for name in unknown))
    given = {name: value for name, value in given.items() if value is not None or name not in CASE_OPTIONS}
    Options(**given)  # a bad option is told before a case is read
    case = case_to_solve(case, given.get("shortfalls"))
    case, options = case if day is None else case.with_day(day), case.settings.options(**given)
    if without or not (isinstance(contingencies, str) and contingencies == "case"):
        case = case.with_contingencies(contingencies, without=without)
    return case, options


def refuse_if_too_long(case: Case) -> None:
    if len(case.hours) > MAX_HOURS_SOLVED:
        raise InputError(
            f"{case.name} has {len(case.hours):,} hours, and one solve takes at most {MAX_HOURS_SOLVED}. Choose one of "
            f"its {len(case.days)} days with --day N (in Python, day=N), or solve them in turn with scuc-lab simulate."
        )


def settled(study: Study) -> Study:
    """Add the settlement to a study, unless it has no schedule or needs fictitious power."""
    with reporting_failure("The settlement", failures := list[str]()):
        if not study.schedule.empty and study.fictitious.empty:
            study = replace(study, **settle(study))
            study = with_extended_prices(study) if study.options.extended_prices else study
    return replace(study, messages=(*failures, *study.messages))


def write_report(study: Study | Simulation, path: str | Path) -> Path:
    """Write a report as one HTML file that works offline.

    For a study with network constraints, the market is also solved without them, to compare the two.

    Args:
        study: A study or a simulation.
        path: The file to write. An earlier report is replaced, but any other file is refused.

    Returns:
        The path of the report.
    """
    from scuc_lab.plots.report import report_html, simulation_html

    path = Path(path)
    if path.exists() and not is_report(path):
        raise InputError(f"{path} is not a scuc-lab report, and is left as it is. Name another file.")
    if isinstance(study, Simulation):
        write_file(path, simulation_html(study).encode())
        return path
    constrained = (
        study.options.network != "none" and study.case.network and not (study.schedule.empty or study.is_real_time)
    )
    same: dict[str, Any] = {
        "epsilon": study.options.epsilon,
        "shortfalls": study.options.shortfalls,
        "search": study.options.search,
    }
    market = solve(study.case, network="none", progress=False, **same) if constrained else None
    write_file(path, report_html(study, market).encode())
    return path
