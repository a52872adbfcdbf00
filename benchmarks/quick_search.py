"""The quick search on real systems, each beside its yardstick in one run.

    uv run python benchmarks/quick_search.py RTS_GMLC_FOLDER ACTIVSG200_FILE [--only PART ...] [--against CHECKOUT]

Run it on an idle machine. It takes about two hours, of which the thorough searches of the part `quality` take one.
"""

import argparse
import os
import statistics
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from measuring import described, measure, pglib_folder, solve, solved, with_peers

import scuc_lab as sl

HERE = Path(__file__).parent
CABLES = ["line 106-110", "line 206-210", "line 306-310"]  # of RTS-GMLC: no schedule can secure them
WIND_SHARES = 1.0, 0.9, 0.8, 0.7, 0.6
BUILT_IN = ["rts24"], ["ieee118"], ["rts24", "--contingencies", "all", "--except", "line 6-10"]


@cache
def yardstick():
    run = with_peers(HERE / "egret_dc.py", args.folder, "2020-07-06", args.hours)
    print(f"Egret's DC day: {run}", flush=True)
    return run.seconds


@cache
def day(month, *options):
    return solved(sl.import_case(args.folder, start=f"2020-{month:02}-15", hours=args.hours), *options)


def cost_without_cables(run):
    return run.summary["total_cost"] + run.shortfalls.cost[~run.shortfalls.outage.isin(CABLES)].sum()


def days():
    """The 15th of each month, whole, on AC under all outages."""
    ratios = []
    for month in args.months:
        ratios.append(day(month).seconds / yardstick())
        cost = f"${cost_without_cables(day(month)):,.0f} with its shortfalls but for the cables'"
        yield f"month {month}: {ratios[-1]:.1f}×; {cost}; {described(day(month))}"
    yield f"median {statistics.median(ratios):.1f}×, at most {max(ratios):.1f}×"


def quality():
    for month in args.quality_months:
        runs = day(month), day(month, "--search", "thorough", "--time-limit", args.thorough_limit)
        quick, thorough = map(cost_without_cables, runs)
        yield f"month {month}: ${quick:,.0f} against ${thorough:,.0f}, {quick / thorough - 1:+.2%}"
        yield f"  the thorough search: {described(runs[1])}"


def networks():
    for name in args.networks:
        file = args.activsg200 if name == "ACTIVSg200" else pglib_folder() / "opf" / f"pglib_opf_{name}.m"
        case = sl.import_case(file, secure=True, typical_rules=True, hours=args.hours)
        plain, secure = solved(case, "--contingencies", "none"), solved(case, limit=args.network_limit)
        yield f"{name}, no outages: {described(plain)}"
        yield f"{name}, all outages: {secure.seconds / plain.seconds:.1f}×; {described(secure)}"


def run(command, case, out, *options):
    with tempfile.TemporaryDirectory() as scratch:
        return measure("-m", "scuc_lab", command, case.save(Path(scratch) / "case"), "--out", out, *options)


def simulation():
    """Three days of October on DC with no outages, each with its look-ahead and its real time."""
    case = sl.import_case(args.folder, start="2020-10-15", hours=3 * 24 + 12).with_contingencies("none")
    with tempfile.TemporaryDirectory() as scratch:
        took = run("simulate", case, out := Path(scratch) / "out", "--days", 3, "--network", "dc")
        result = sl.load_simulation(out)
        ahead = result.days.seconds.sum()
        yield f"{took.seconds / yardstick():.1f}×, {took.seconds:.0f} s, {ahead:.0f} s for the days ahead\n{result!r}"


def scenarios():
    """rts24_renewables, with from 60 % to all of its wind."""
    case, seconds = sl.load_case("rts24_renewables"), []
    wind = case.availability.query("unit == 'Wind'")
    for shares in (WIND_SHARES[:1], WIND_SHARES):
        rows = pd.concat(wind.assign(scenario=f"{share:.0%}", max_mw=wind.max_mw * share) for share in shares)
        variant = case.replace(scenarios=rows[["scenario"]].drop_duplicates(), scenario_availability=rows)
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch) / "out"
            seconds.append(run("scenarios", variant, out, "--no-mean", "--search", "quick").seconds)
            yield f"{seconds[-1]:.0f} s, {seconds[-1] / seconds[0]:.1f}×\n{sl.load_scenarios(out)!r}"


def built_in():
    """By the thorough search, in turn with another checkout."""
    for arguments in BUILT_IN if args.against else ():
        pairs = []
        for _ in range(args.repeats):
            ours = solve(*arguments)
            with patch.dict(os.environ, PYTHONPATH=str(args.against.resolve()), PYTHONSAFEPATH="1"):
                pairs.append((ours, solve(*arguments)))
        ratio = statistics.median(ours.seconds / theirs.seconds for ours, theirs in pairs)
        yield f"{' '.join(arguments)}: {ratio:.2f}×\n  ours: {pairs[-1][0]}\n  {args.against}: {pairs[-1][1]}"


PARTS = {part.__name__: part for part in (days, quality, networks, simulation, scenarios, built_in)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("activsg200")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--months", nargs="*", type=int, default=range(1, 13))
    parser.add_argument("--quality-months", nargs="*", type=int, default=(1, 4, 7, 10))
    parser.add_argument("--thorough-limit", type=float, default=900, help="seconds")
    parser.add_argument("--networks", nargs="*", default=("ACTIVSg200", "case118_ieee", "case500_goc"))
    parser.add_argument("--network-limit", type=float, default=1800, help="seconds, after which a run is ended")
    parser.add_argument("--hours", type=int, default=24, help="of each day")
    parser.add_argument("--against", type=Path, help="another checkout, for the part built_in")
    parser.add_argument("--repeats", type=int, default=3, help="of each pair in the part built_in")
    args = parser.parse_args()
    for part in args.only:
        for line in PARTS[part]():
            print(f"{part}: {line}", flush=True)
