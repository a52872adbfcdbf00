"""The figures of docs/performance.md for real systems under every outage.

    uv run python benchmarks/real_systems.py RTS_GMLC_FOLDER [--skip PART ...] [--time-limit SECONDS] [--months N ...]

Run it on an idle machine. It takes about an hour, nearly all of it for the twelve days.
"""

import argparse
from pathlib import Path

from measuring import pglib_folder, solved, with_peers

import scuc_lab as sl

HERE = Path(__file__).parent


def described(run):
    if run.ended:
        return str(run)
    missed = run.shortfalls
    shed = missed.amount[(missed.outage == "base") & (missed.kind == "load")].sum()
    helpless = missed.outage.isin(run.causes.outage)
    gap = [message for message in run.summary["messages"] if "not ruled out" in message]
    costs = f"short of ${missed.cost[helpless].sum():,.0f} beyond help and ${missed.cost[~helpless].sum():,.0f} else"
    return f"{run}, {costs}, {shed:g} MWh shed with nothing out. {''.join(gap)}"


def egret(args):
    theirs = with_peers(HERE / "egret_dc.py", args.folder, "2020-07-06")
    ours = solved(sl.import_case(args.folder, start="2020-07-06", units_only=True))
    ratio = ours.seconds / theirs.seconds
    return f"{described(ours)}\n  Egret: {theirs}; {ratio:.1f}×"


def outage_flows(_):
    return with_peers(HERE / "outage_flows.py").last_line


def time_limit(_):
    path = pglib_folder() / "opf" / "pglib_opf_case500_goc.m"
    return solved(sl.import_case(path, secure=True), "--time-limit", 60)


def twelve_days(args):
    for month in args.months:
        day = sl.import_case(args.folder, start=f"2020-{month:02}-15", units_only=True)
        print(f"  {day.name}: {described(solved(day, '--time-limit', args.time_limit))}", flush=True)
    return "done"


PARTS = {part.__name__: part for part in (egret, outage_flows, time_limit, twelve_days)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--skip", nargs="*", choices=PARTS, default=[])
    parser.add_argument("--time-limit", type=float, default=200, help="for each of the twelve days")
    parser.add_argument("--months", nargs="*", type=int, default=range(1, 13))
    arguments = parser.parse_args()
    for name, part in PARTS.items():
        if name not in arguments.skip:
            print(f"{name}: {part(arguments)}", flush=True)
