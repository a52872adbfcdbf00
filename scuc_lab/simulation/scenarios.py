"""`solve_scenarios`: one commitment for several weighted scenarios, and what that saves against their mean."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scuc_lab.api import case_and_options, refuse_if_too_long, settled
from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.progress import progress_bar
from scuc_lab.benders.results import Iteration
from scuc_lab.case import alternatives
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.limits import MAX_HOURS_OF_SCENARIOS
from scuc_lab.case.scenarios import stacked
from scuc_lab.case.system import Array
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError
from scuc_lab.options import Options
from scuc_lab.pipeline import solve_case, solver_for
from scuc_lab.simulation.horizon import part_of
from scuc_lab.study.scenarios import ScenarioStudy
from scuc_lab.study.study import Study, is_secure

EXPECTED_COSTS = "The commitment is that of all scenarios together, and the costs of the iterations are expected ones."
NOT_COMPARED = "No saving is given: no secure commitment was found for the mean, or it cannot be run in some scenario."


def solve_scenarios(
    case: Case | str | Path,
    *,
    against_mean: bool = True,
    day: int | None = None,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    on_iteration: Callable[[Iteration], None] | None = None,
    on_activity: Callable[[str], None] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ScenarioStudy:
    """Find the one commitment with the least expected cost over a case's weighted scenarios.

    Args:
        case: A case that has scenarios, or the path of one.
        against_mean: Whether to also find the commitment for the scenarios' mean, and run it in each scenario with
            priced shortfalls. That gives the result its `saving`.
        day: The one day of a longer case to solve, counted from 1.
        contingencies: The outages to survive, as for `solve`.
        without: Outages to leave out of that list.
        on_iteration: A function to call with each iteration as it ends.
        on_activity: A function to call about once a second, with a few words on what is being done.
        progress: Whether to show a progress bar. By default, one is shown in a terminal or a notebook.
        **options: The options of `solve` that say how to solve, such as `network`, `epsilon` and `time_limit`.

    Returns:
        The expected cost, and a study of each scenario under the one commitment.

    Raises:
        InputError: If the case has no scenarios or too many, or if `method="paper"` or `certify` is asked for.
    """
    case, chosen = case_and_options(case, contingencies, without, options, day)
    _refuse_what_cannot_be_solved(case, chosen)
    case = case.replace(shortfalls="price") if chosen.shortfalls == "price" else case
    weights, (case, cases) = alternatives.weights(case.tables), _with_common_ratings(case)
    parts, clock = [as_modelled(each, chosen.network) for each in cases], Clock(chosen.time_limit)
    with progress_bar(case.name, chosen.epsilon, progress) as show, clock.catching_interrupts():
        clock.on_note, system = on_activity or show, stacked(parts, list(weights.values()))
        with solver_for(case, system, chosen, clock, MemoryStore()) as solver:
            found = solver.run(system, on_iteration or show)
            messages, studies = list(found.messages), []
            if len(cases) > 1:
                found.messages.append(EXPECTED_COSTS)
            for s, (each, part) in enumerate(zip(cases, parts, strict=True)):
                studies.append(
                    replace(settled(solver.study(each, part_of(found, s * system.period, part))), seconds=clock.seconds)
                )
        seconds, under_mean = clock.seconds, []
        if against_mean and all(map(is_secure, studies)) and not clock.interrupted:
            under_mean = _under_mean(case, cases, chosen, clock)
            seconds += sum(study.seconds for study in under_mean)
            if len(under_mean) <= len(cases) or not all(map(is_secure, under_mean)):
                messages.append(NOT_COMPARED)
            if any(study.status == "stopped" for study in under_mean):
                messages.append("A solve of the comparison was stopped, so the saving may be too high.")
    own, compared = (dict(zip(weights, each, strict=False)) for each in (studies, under_mean[1:]))
    return ScenarioStudy(case.name, weights, own, compared, seconds, tuple(messages))


def _refuse_what_cannot_be_solved(case: Case, options: Options) -> None:
    refuse_if_too_long(case)
    if not (count := len(case.tables["scenarios"])):
        raise InputError(f"{case.name} has no scenarios. Name them in scenarios.csv, as docs/simulation.md shows.")
    if count * len(case.hours) > MAX_HOURS_OF_SCENARIOS:
        raise InputError(
            f"{count} scenarios of {len(case.hours)} hours exceed the limit of {MAX_HOURS_OF_SCENARIOS:,} hours in all."
        )
    if options.method == "paper":
        raise InputError("The paper's method has no scenarios. Use the fast method.")
    if options.certify:
        raise InputError("No bound is proved over scenarios. Leave out --certify.")


def _with_common_ratings(case: Case) -> tuple[Case, list[Case]]:
    """The case and its scenarios, with each unit rated at its largest output in any scenario."""
    names, count = case.tables["scenarios"].scenario, len(case.tables["units"])
    ratings = np.max([_scenario(case, name).system.equipment.units.capacity[:count] for name in names], axis=0)
    case = case.replace(units=case.units.assign(capacity_mw=ratings))
    return case, [_scenario(case, name) for name in names]


def _scenario(case: Case, name: str) -> Case:
    try:
        return case.with_scenario(name)
    except InputError as error:
        raise InputError(*(f"In scenario {name}, {problem}" for problem in error.problems)) from None


def _under_mean(case: Case, cases: list[Case], options: Options, clock: Clock) -> list[Study]:
    """Solve the mean, and then each scenario under the mean's commitment. Each solve has the whole time limit."""

    store = MemoryStore()

    def solved(which: Case, options: Options, heading: str) -> Study:
        clock.restart(options.time_limit, heading)
        return replace(settled(solve_case(which, options, clock, lambda _: None, store)), seconds=clock.seconds)

    options = replace(options, extended_prices=False)
    mean = solved(
        case.replace(**alternatives.mean_tables(case.tables, [each.system for each in cases])), options, "the mean: "
    )
    if not is_secure(mean):
        return [mean]
    on, priced = mean.by_unit("on"), replace(options, shortfalls="price")
    return [mean, *(solved(_committed(each, on), priced, "under the mean's commitment: ") for each in cases)]


def _committed(case: Case, on: Array) -> Case:
    """Force the commitment `on` upon a scenario. What the scenario itself forces, such as a unit's outage, stays."""
    units = case.tables["units"].unit.to_numpy()
    hour, unit = np.nonzero(np.isnan(case.system.forced[:, : len(units)]))
    rows = [*case.forced[["unit", "hour", "on"]].astype(object).itertuples(index=False)]
    rows += zip(units[unit], hour + 1, on[hour, unit], strict=True)
    return case.replace(
        forced=dict(zip(("unit", "hour", "on"), zip(*rows, strict=True), strict=False)), shortfalls="price"
    )
