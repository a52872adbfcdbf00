"""The command line. Each command imports what it needs, so that `--help` answers at once."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from scuc_lab import __version__
from scuc_lab.cli import studies
from scuc_lab.cli.studies import BAD_INPUT, NOT_SOLVED, OK
from scuc_lab.errors import InputError
from scuc_lab.options import CASE_OPTIONS, CHOICES, LOOK_AHEAD_HOURS, Options

CASE_HELP = "a built-in case (rts24, rts24_renewables, ieee118, three_bus) or a case folder"
# A flag may be cut short. These forms keep their meaning, though later flags begin with them too.
SHORT_FORMS = {
    "solve": {"--co": "--contingencies", "--ex": "--except", "--s": "--scheduler", "--v": "--voltage-control"},
    "simulate": {"--v": "--voltage-control"},
    "scenarios": {"--v": "--voltage-control"},
    "import": {"--s": "--snapshot"},
}


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # for consoles that lack ε or a user's letters
    gc.set_threshold(50_000)  # importing and building models make many objects and no garbage
    atexit.register(gc.freeze)  # so that Python does not spend a second collecting them as it exits
    typed = list(sys.argv[1:] if arguments is None else arguments)
    args = _parser().parse_args(_spelled_out(typed))
    args.typed = typed
    try:
        with _showing_the_log() if getattr(args, "verbose", False) else nullcontext():
            code = int(args.run(args))
        sys.stdout.flush()  # here, where a closed pipe can still be caught
        return code
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:  # whoever read the output has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOT_SOLVED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return NOT_SOLVED


@contextmanager
def _showing_the_log() -> Iterator[None]:
    logger, handler = logging.getLogger("scuc_lab"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s  %(message)s", "%H:%M:%S"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _spelled_out(typed: list[str]) -> list[str]:
    forms = SHORT_FORMS.get(typed[0], {}) if typed else {}
    return [forms.get(flag, flag) + equals + value for flag, equals, value in (word.partition("=") for word in typed)]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scuc-lab",
        description="Day-ahead unit commitment on a full AC network, secure against N-1 outages.",
        epilog="Exit codes: 0 solved, 2 bad input, 3 infeasible, stopped or audit failed, 4 short.",
    )
    parser.add_argument("--version", action="version", version=f"scuc-lab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    app = commands.add_parser("app", help="open the dashboard")
    app.set_defaults(run=_app)
    app.add_argument("case", metavar="CASE", nargs="?", default="rts24", help=f"{CASE_HELP}, a result or a simulation")
    lab = commands.add_parser("lab", help="open JupyterLab on your own copy of the course")
    lab.set_defaults(run=_lab)
    lab.add_argument(
        "folder", metavar="FOLDER", nargs="?", type=Path, default="scuc-course", help="default: %(default)s"
    )
    for server in (app, lab):
        server.add_argument("--port", type=int, metavar="N")
        server.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")

    solve = commands.add_parser("solve", help="schedule a case and audit the result")
    simulate = commands.add_parser("simulate", help="solve a long case day by day, and then as it really happened")
    scenarios = commands.add_parser("scenarios", help="find one commitment for all of a case's scenarios")
    check = commands.add_parser("check", help="find what another tool's schedule violates, or mend it")
    runs = {solve: studies.solve, simulate: studies.simulate, scenarios: studies.scenarios, check: studies.check}
    for command, run in runs.items():
        command.set_defaults(run=run, **vars(Options()) | dict.fromkeys(CASE_OPTIONS))
        add = command.add_argument
        add("case", metavar="CASE", help=CASE_HELP)
        add("--out", metavar="FOLDER", type=Path, required=command is simulate, help="where to write the result")
        if command is not simulate:
            add("--day", type=int, metavar="N", help="only this day of a longer case")
        _add_options_of_solve(command, can_certify=command is not check)
    check.add_argument("schedule", metavar="SCHEDULE", type=Path, help="a CSV file or workbook of outputs, or a result")
    check.add_argument("--mend", action="store_true", help="find the cheapest redispatch that secures it")
    scenarios.add_argument(
        "--no-mean", dest="against_mean", action="store_false", help="do not compare with their mean"
    )
    add = simulate.add_argument_group("which days").add_argument
    add("--days", type=int, metavar="N", help="default: all")
    add("--look-ahead", type=int, metavar="HOURS", default=LOOK_AHEAD_HOURS, help="default: %(default)s")
    add("--no-real-time", dest="real_time", action="store_false", help="leave out what really happened")
    add(
        "--stretches",
        type=int,
        metavar="N",
        default=1,
        help="split the days into so many stretches, which are solved in parallel",
    )
    add("--overlap", type=int, metavar="DAYS", default=1, help="the days by which a stretch begins early (default: 1)")

    export = commands.add_parser("export", help="write the master problem as an LP or MPS file")
    export.set_defaults(run=studies.export, **vars(Options()) | dict.fromkeys(CASE_OPTIONS))
    export.add_argument("case", metavar="CASE", help=CASE_HELP)
    export.add_argument("--out", metavar="FILE", type=Path, required=True, help=".lp or .mps")
    export.add_argument("--day", type=int, metavar="N", help="only this day of a longer case")
    _add_options_of_solve(export, has_result=False)

    audit = commands.add_parser("audit", help="check a result or a simulation again, from its saved tables alone")
    audit.set_defaults(run=studies.audit)
    audit.add_argument("folder", metavar="FOLDER", type=Path)

    compare = commands.add_parser("compare", help="set several results or cases side by side")
    compare.set_defaults(run=studies.compare)
    compare.add_argument("folders", metavar="FOLDER", nargs="+", help="the first is the reference. A case is solved")
    compare.add_argument("--out", metavar="FILE", type=Path, help=".html, .xlsx or .csv")

    prices = commands.add_parser("prices", help="finish the prices of a result whose time limit cut them short")
    prices.set_defaults(run=studies.prices)
    prices.add_argument("folder", metavar="FOLDER", type=Path)
    prices.add_argument("--out", metavar="FOLDER", type=Path, help="where to write the result (default: over itself)")
    prices.add_argument("--workers", type=int, metavar="N", help="processes for the hours (default: one for each core)")

    importer = commands.add_parser("import", help="make a case folder from another tool's file or folder")
    importer.set_defaults(run=_import)
    add = importer.add_argument
    add("file", metavar="SOURCE", type=Path, help="of MATPOWER, pandapower, PSS/E, PyPSA, PGLib-UC or RTS-GMLC")
    add("--out", metavar="CASE", type=Path, required=True, help="a new folder")
    add("--start", metavar="DATE", help="when hour 1 begins, as in 2020-07-06")
    add("--hours", type=int, metavar="N", help="default: 24; at most a year")
    add("--secure", action="store_true", help="list every outage, and allow violations for a penalty")
    add("--snapshot", action="store_true", help="the file's own problem: one hour, with every unit running")
    add("--typical-rules", action="store_true", help="assume ramps, minimum times and start costs, by fuel and size")
    add("--units-only", action="store_true", help="leave out storage, DC lines, demand bids and reserve products")
    add("--voltage-devices", action="store_true", help="control taps and shunts, and trip a reactor with its cable")
    add("--blocks", type=int, metavar="N", default=5, help="bid blocks for each cost curve (default: %(default)s)")

    report = commands.add_parser("report", help="write a result or a simulation as one HTML file")
    report.set_defaults(run=studies.report)
    report.add_argument("folder", metavar="FOLDER", type=Path)
    report.add_argument("--out", metavar="FILE", type=Path, help=".html or .xlsx (default: FOLDER/report.html)")
    return parser


def _add_options_of_solve(command: argparse.ArgumentParser, has_result: bool = True, can_certify: bool = True) -> None:
    add = command.add_argument
    add("--method", choices=CHOICES["method"], help="default: %(default)s")
    add(
        "--search",
        choices=CHOICES["search"],
        help="quick ends when it finds nothing cheaper (default: from the case, else thorough)",
    )
    add("--solver", choices=CHOICES["solver"], help="for the master, if installed (default: from the case, else highs)")
    add("--epsilon", type=float, help="the stopping tolerance (default: %(default)s)")
    add("--network", choices=CHOICES["network"], help="default: %(default)s")
    add("--contingencies", metavar="case|none|all|FILE", default="case", help="FILE is CSV, .m or .con (default: case)")
    add("--except", dest="without", metavar="OUTAGE", action="append", default=[], help="leave one out; repeatable")
    add("--workers", type=int, metavar="N", help="processes for the hours (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="send the hours to this Dask scheduler")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after so long, and return the best schedule so far")
    if has_result and can_certify:
        add("--certify", action="store_true", help="also prove a lower bound on the cost")
    if has_result:
        add("--extended-prices", action="store_true", help="also settle at the prices of a relaxed commitment")
    add("--max-iterations", type=int, metavar="N", help="default: %(default)s")
    add("--verbose", action="store_true", help="show the solver's steps, and the traceback of a step that fails")

    add = command.add_argument_group(
        "how secure", "An option that is not given comes from the case, or else is the first choice shown."
    ).add_argument
    add("--shortfalls", choices=CHOICES["shortfalls"], help="whether a limit may be violated for a penalty")
    add(
        "--corrective",
        dest="corrective_minutes",
        type=float,
        metavar="MINUTES",
        help="the time allowed for redispatch after an outage",
    )
    add("--move-resources", action="store_true", help="in that time, stores and DC lines may move too")
    add("--islands", choices=CHOICES["islands"], help="the rule for a part that is cut off")
    add(
        "--voltage-control",
        choices=CHOICES["voltage_control"],
        help="whether a unit at its reactive limit stops holding its voltage",
    )


def _app(args: argparse.Namespace) -> int:
    from scuc_lab.cli.servers import serve_dashboard

    serve_dashboard(args.case, args.port, args.browser)
    return OK


def _lab(args: argparse.Namespace) -> int:
    from scuc_lab.cli.servers import serve_lab

    serve_lab(args.folder, args.port, args.browser)
    return OK


def _import(args: argparse.Namespace) -> int:
    from scuc_lab.formats.importing import import_case

    choices = "snapshot", "blocks", "start", "hours", "secure", "typical_rules", "units_only", "voltage_devices"
    case = import_case(args.file, **{name: getattr(args, name) for name in choices})
    case.save(args.out)
    print(f"{case!r}", "Assumed:", *(f"- {note}" for note in case.notes), f"Written to {args.out}", sep="\n")
    return OK
