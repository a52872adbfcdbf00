"""Maintenance, an own list of outages, voltage devices, and PLEXOS's schedule: the figures of docs/performance.md."""

import argparse
import tempfile
from pathlib import Path

from measuring import described, measure, solved

import scuc_lab as sl

SOLUTION = Path("RTS_Data/FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX")
PLEXOS = SOLUTION / "PLEXOS_DA_solution_generation.csv"
WINDOWS = "import scuc_lab as sl; print(sl.maintenance_windows({case!r}, {branch!r}, {hours}))"


def maintenance(args):
    name, branch, hours = ("three_bus", "line 1-2", range(2, 4)) if args.tiny else ("rts24", "line 15-21", range(8, 17))
    plain, during = solved(case := sl.load_case(name)), solved(case.with_maintenance(branch, hours))
    yield f"{during}, or {during.seconds / plain.seconds:.2f}× the plain day's {plain.seconds:.1f} s"
    windows = measure("-c", WINDOWS.format(case=name, branch=branch, hours=len(hours)))
    yield f"{windows}, or {windows.seconds / plain.seconds:.2f}× one cold solve"
    first = int(windows.last_line.partition("The best is hours ")[2].partition("-")[0])
    cold = solved(case.with_maintenance(branch, range(first, first + len(hours))))
    yield f"that window, solved from nothing, adds ${cold.summary['total_cost'] - plain.summary['total_cost']:,.0f}"


def change_table(args):
    case = sl.import_case(args.activsg / "case_ACTIVSg200.m", secure=True, typical_rules=True)
    case = case.with_contingencies(args.activsg / "contab_ACTIVSg200.m")
    yield f"{case.size}: {described(solved(case))}"


def plexos(args):
    """Without the two stores, which PLEXOS's run does not have. The solar-thermal one would give energy for nothing."""
    case = sl.import_case(args.gmlc, start="2020-07-06").without("unit 212_CSP_1").without("unit 313_STORAGE_1")
    with tempfile.TemporaryDirectory() as scratch:
        day = case.save(Path(scratch) / "day")
        for flags in ((), ("--mend",)):
            run = measure("-m", "scuc_lab", "check", day, args.gmlc / PLEXOS, *flags)
            yield f"{' '.join(['check', *flags])}: {run.seconds:.0f} s\n{run.printed.partition('Assumptions:')[0]}"


def voltage_devices(args):
    for start in args.days:
        for devices in (False, True):
            run = solved(sl.import_case(args.gmlc, start=start, voltage_devices=devices))
            violated = run.shortfalls[run.shortfalls.kind != "cut off"]
            yield (
                f"{start}, {'with' if devices else 'without'}: {described(run)}; "
                f"{(violated.outage == 'base').sum()} violations with nothing out, "
                f"{(violated.kind == 'collapse').sum()} collapses, {len(violated.groupby(['hour', 'outage']))} states"
            )


PARTS = {part.__name__: part for part in (maintenance, change_table, plexos, voltage_devices)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gmlc", type=Path, help="the folder of RTS-GMLC")
    parser.add_argument("activsg", type=Path, help="the folder with case_ACTIVSg200.m and contab_ACTIVSg200.m")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--days", nargs="*", default=["2020-02-15", "2020-06-15", "2020-07-06", "2020-08-15"])
    parser.add_argument("--tiny", action="store_true", help="the maintenance is that of three_bus")
    arguments = parser.parse_args()
    for name in arguments.only:
        for line in PARTS[name](arguments):
            print(f"{name}: {line}", flush=True)
