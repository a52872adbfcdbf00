"""The commands that solve, audit and report. Each imports what it needs."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from scuc_lab.errors import InputError
from scuc_lab.options import Options

if TYPE_CHECKING:
    from scuc_lab.study.simulation import Simulation
    from scuc_lab.study.study import Study

OK, BAD_INPUT, NOT_SOLVED, SHORT = 0, 2, 3, 4


def _options(args: Namespace) -> dict[str, Any]:
    """Read the options, and start the workers, which load their solvers while this process loads pandapower."""
    given = {field.name: value for field in fields(Options) if (value := getattr(args, field.name)) is not None}
    options = Options(**given)
    from scuc_lab.benders.pools import warm_up

    warm_up(options)
    return given | {"contingencies": args.contingencies, "without": args.without, "progress": False}


def _exit_code(studies: Iterable[Study]) -> int:
    from scuc_lab.study.verdict import is_sound

    codes = {
        {"solved": OK, "short": SHORT}.get(s.status, NOT_SOLVED) if is_sound(s, s.audit) else NOT_SOLVED
        for s in studies
    }
    return NOT_SOLVED if NOT_SOLVED in codes else max(codes, default=OK)


def _keep(result: Any, args: Namespace) -> None:
    print(f"Written to {result.save(args.out)}" if args.out else "Add --out FOLDER to keep the result.")


def solve(args: Namespace) -> int:
    given = _options(args)
    from scuc_lab.api import solve
    from scuc_lab.cli.terminal import Progress, commands_that_go_on
    from scuc_lab.study.folder import replaceable_files

    if args.out:
        replaceable_files(args.out)
    with Progress() as shown:
        study = solve(args.case, **given, day=args.day, on_iteration=shown.iteration, on_activity=shown.activity)
    print(f"\n{study!r}", *commands_that_go_on(study, args.typed), sep="\n")
    _keep(study, args)
    return _exit_code([study])


def check(args: Namespace) -> int:
    given = _options(args) | {"day": args.day}
    from scuc_lab.cli.terminal import Progress
    from scuc_lab.operation.check import check, mend
    from scuc_lab.study.folder import replaceable_files

    if args.out:
        replaceable_files(args.out)
    with Progress(
        "The voltages and taps were chosen with nothing out. They are now chosen for the outages too."
    ) as shown:
        run = mend if args.mend else check
        study = run(args.case, args.schedule, **given, on_iteration=shown.iteration, on_activity=shown.activity)
    print(f"\n{study!r}")
    _keep(study, args)
    return NOT_SOLVED if study.verdict.security.is_alarm else OK


def export(args: Namespace) -> int:
    given = _options(args) | {"day": args.day}
    del given["progress"]
    from scuc_lab.cli.terminal import Progress
    from scuc_lab.operation.export import export

    with Progress() as shown:
        written = export(args.case, args.out, **given, on_iteration=shown.iteration, on_activity=shown.activity)
    print(*written.notes, f"Written to {written.path}", sep="\n")
    return OK if written.is_complete else NOT_SOLVED


def compare(args: Namespace) -> int:
    from scuc_lab.operation.variants import compare_cases

    if len(set(args.folders)) < 2:
        raise InputError("Name two or more different folders to compare.")
    comparison = compare_cases({folder: folder for folder in args.folders}, progress=False)
    print(repr(comparison))
    print(f"Written to {comparison.save(args.out)}" if args.out else "Add --out FILE to keep the comparison.")
    return OK


def scenarios(args: Namespace) -> int:
    given = _options(args) | {"day": args.day, "against_mean": args.against_mean}
    from scuc_lab.cli.terminal import Progress
    from scuc_lab.simulation.scenarios import solve_scenarios
    from scuc_lab.study.folder import replaceable_files
    from scuc_lab.study.scenarios import KIND

    if args.out:
        replaceable_files(args.out, KIND)
    with Progress() as shown:
        result = solve_scenarios(args.case, **given, on_iteration=shown.iteration, on_activity=shown.activity)
    print(f"\n{result!r}")
    _keep(result, args)
    return _exit_code(result.studies.values())


def simulate(args: Namespace) -> int:
    given = _options(args) | {
        key: getattr(args, key) for key in ("days", "look_ahead", "real_time", "stretches", "overlap")
    }
    from scuc_lab.cli.terminal import Progress
    from scuc_lab.simulation.simulate import simulate

    with Progress() as shown:
        simulation = simulate(args.case, args.out, **given, on_day=shown.day, on_activity=shown.activity)
    print(f"\n{simulation!r}\nWritten to {args.out}")
    markets = _markets(simulation)
    if any(m.status not in ("solved", "short") or not (m.audit and m.audit.passed) for m in markets):
        return NOT_SOLVED
    # A day on DC is sound, though its AC audit has findings. Only such a day need be opened.
    doubtful = (market.day(day) for market in markets for day in market.days.day[market.days.audit == "failed"])
    return NOT_SOLVED if _exit_code(doubtful) == NOT_SOLVED else SHORT if "short" in [m.status for m in markets] else OK


def _markets(simulation: Simulation) -> list[Simulation]:
    return [simulation, *filter(None, [simulation.real_time])]


def audit(args: Namespace) -> int:
    from scuc_lab.simulation.joined_audit import audit_simulation
    from scuc_lab.study.folder import load_study
    from scuc_lab.study.simulation import is_simulation, load_simulation

    if not is_simulation(args.folder):
        return OK if _audited(load_study(args.folder)) else NOT_SOLVED
    simulation, sound = load_simulation(args.folder), []
    for market in _markets(simulation):
        which = " in real time" if market.is_real_time else ""
        sound += [_audited(market.day(day), f"Day {day}{which}. ") for day in market.days.day]
        joined = audit_simulation(market, simulation.case)
        print(f"The audit across the days{which} {joined.verdict}.", *joined.findings(), sep="\n")
        sound.append(joined.passed)
    return OK if all(sound) else NOT_SOLVED


def _audited(study: Study, heading: str = "") -> bool:
    from scuc_lab.audit import audit_study, is_sound

    if study.schedule.empty:
        print(f"{heading}This result is {study.status} and has no schedule to audit.")
        return False
    found = audit_study(study)
    print(f"{heading}{found!r}\n{replace(study, audit=found).outage_coverage}".strip())
    return is_sound(study, found)


def prices(args: Namespace) -> int:
    from scuc_lab.operation.repricing import with_price_parts
    from scuc_lab.study.folder import load_study, replaceable_files

    study, out = load_study(args.folder), args.out or args.folder
    replaceable_files(out)
    priced = with_price_parts(study, args.workers)
    print("No price of this result is unfinished." if priced is study else repr(priced))
    if priced is not study or args.out:
        print(f"Written to {priced.save(out)}")
    return OK


def report(args: Namespace) -> int:
    from scuc_lab.api import write_report
    from scuc_lab.study.folder import REPORT, load_study
    from scuc_lab.study.simulation import is_simulation, load_simulation

    result = load_simulation(args.folder) if is_simulation(args.folder) else load_study(args.folder)
    path = args.out or args.folder / REPORT
    if path.suffix.lower() == ".xlsx" and path.exists():
        raise InputError(f"{path} exists, and is left as it is. Name another file.")
    print(f"Written to {result.to_excel(path) if path.suffix.lower() == '.xlsx' else write_report(result, path)}")
    return OK
