"""Every figure of docs/performance.md, as the rows of its table.

    uv run python benchmarks/figures.py RTS_GMLC_FOLDER ACTIVSG_FOLDER [--only PART ...]

Run it on an idle machine. It takes about half an hour on two cores.
"""

import argparse
from functools import cache
from pathlib import Path

from measuring import measure, run, with_peers

import scuc_lab as sl

HERE = Path(__file__).parent
SOLUTION = "RTS_Data/FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX"
WINDOWS = "import scuc_lab as sl; print(sl.maintenance_windows(sl.load_case('rts24').with_hours({}), 'line 15-21', {}))"


def row(work, measured, yardstick=None):
    ratio = f"{measured.seconds / yardstick.seconds:.2f}×" if yardstick else ""
    print(f"| {work} | {measured.seconds:.0f} s | {ratio} | {measured} |", flush=True)
    return measured


def built_in(name):
    return sl.load_case(name).with_hours(range(1, args.hours + 1))


def median(case):
    return sorted((run("solve", case) for _ in range(args.repeats)), key=lambda each: each.seconds)[args.repeats // 2]


@cache
def rts24():
    return row("rts24", median(built_in("rts24")))


@cache
def egret():
    return row("Egret, on DC", with_peers(HERE / "egret_dc.py", args.gmlc, "2020-07-06", args.hours))


def real_day(start="2020-07-06", **choices):
    return sl.import_case(args.gmlc, start=start, hours=args.hours, **choices)


@cache
def july():
    return row("RTS-GMLC on 6 July", run("solve", real_day()), egret())


def methods():
    case = built_in("rts24")
    row("the paper's method", run("solve", case, "--method", "paper"), rts24())
    row("70 outages", run("solve", case, "--contingencies", "all", "--except", "line 6-10"), rts24())
    row("a proved bound", run("solve", case, "--certify"), rts24())
    row("ieee118", run("solve", built_in("ieee118")), rts24())


def questions():
    case, hydro, tonnes = built_in("rts24"), [f"G{number}" for number in range(24, 30)], rts24().summary["co2_t"]
    budget = case.with_constraint("Water", {"output": hydro}, max=4000 * args.hours / 24, over="day")
    row("a hydro budget", median(budget), rts24())
    for cut in (0.06, 0.08):
        row(f"a cap that cuts CO2 by {cut:.0%}", median(case.replace(co2_cap_t=(1 - cut) * tonnes)), rts24())
    row("every window of maintenance", measure("-c", WINDOWS.format(case.hours, min(9, args.hours))), rts24())


def real_days():
    row("with carbon at 60 $/t", run("solve", real_day().replace(carbon_price=60)), july())
    row("RTS-GMLC on 15 January", run("solve", real_day("2020-01-15")), egret())


def real_work():
    """PLEXOS's schedule has no stores. Left in, the solar-thermal one would give energy for nothing."""
    case = real_day().without("unit 212_CSP_1").without("unit 313_STORAGE_1")
    schedule = args.gmlc / SOLUTION / "PLEXOS_DA_solution_generation.csv"
    row("PLEXOS's schedule, mended", run("check", case, schedule, "--mend"), july())
    case = sl.import_case(args.activsg / "case_ACTIVSg200.m", secure=True, typical_rules=True, hours=args.hours)
    row("ACTIVSg200", run("solve", case.with_contingencies(args.activsg / "contab_ACTIVSg200.m")))


def voltage_devices():
    row("with voltage devices", run("solve", real_day(voltage_devices=True)), july())


def accuracy():
    row("PGLib-OPF", with_peers(HERE / "pglib.py"))


PARTS = {part.__name__: part for part in (methods, questions, real_days, real_work, voltage_devices, accuracy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gmlc", type=Path, help="the folder of RTS-GMLC")
    parser.add_argument("activsg", type=Path, help="the folder with case_ACTIVSg200.m and contab_ACTIVSg200.m")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--hours", type=int, default=24, help="of each day")
    parser.add_argument("--repeats", type=int, default=3, help="of the short solves, whose median counts")
    args = parser.parse_args()
    for name in args.only:
        PARTS[name]()
