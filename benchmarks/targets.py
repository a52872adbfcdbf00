"""The table and the chart of docs/performance.md: each work beside its peer, in one run.

    uv run --with playwright python benchmarks/targets.py RTS_GMLC_FOLDER [--skip PART ...] [--time-limit SECONDS]

Run it on an idle machine. It takes about an hour and a half.
"""

import argparse
import os
from pathlib import Path

import sizes_chart
import speed
from measuring import described, median_solve, pglib_folder, solved, with_peers
from resources import PGLIB_UC

import scuc_lab as sl

HERE = Path(__file__).parent
GAP = 1e-3  # our default ε, and Egret's gap in egret_dc.py
GAPS_IN_EPSILON = 20  # without a network, HiGHS's gap is so much finer than ε
DAYS = "2020-07-06", "2020-01-15", "2020-04-15", "2020-07-15", "2020-10-15"
NETWORKS = "case24_ieee_rts", "case118_ieee", "case500_goc", "case2000_goc"


def ratio(ours, theirs):
    """A run that did not finish would have taken longer."""
    if not (ours.finished or theirs.finished):
        return "no ratio, since neither finished"
    return f"{'over ' * (not ours.finished)}{'under ' * (not theirs.finished)}{ours.seconds / theirs.seconds:.2f}×"


def kept(args, *names):
    return args.keep and args.keep / "-".join(names)


def built_in(_):
    fast = median_solve("rts24", repeats=5)
    yield f"rts24: {fast}"
    for name, part in speed.PARTS.items():
        if part is not speed.bonmin:
            yield f"{name}: {part(fast)}"


def egret(args):
    for day in args.days:
        theirs = with_peers(HERE / "egret_dc.py", args.folder, day, limit=args.time_limit)
        yield f"{day}, Egret: {theirs}"
        case = sl.import_case(args.folder, start=day)
        plant = case.system.plant
        same = [o.name for o in map(case.outage, case.outages) if o.branches and not plant.splits(o)]
        for network in args.networks:
            listed = same if network == "dc" else "case"
            options = "--network", network, "--time-limit", args.time_limit
            ours = solved(case.with_contingencies(listed), *options, out=kept(args, day, network))
            yield f"{day}, {network}: {ratio(ours, theirs)}; {described(ours)}"


def pglib_uc(args):
    for name in PGLIB_UC:
        file = pglib_folder() / "uc" / f"{name}.json"
        theirs = with_peers(HERE / "pglib_uc.py", file, GAP, limit=args.time_limit)
        ours = solved(sl.import_case(file), "--epsilon", GAPS_IN_EPSILON * GAP, "--time-limit", args.time_limit)
        yield f"{name}: {ratio(ours, theirs)}; {described(ours)}\n  its own model: {theirs}"


def sizes(args):
    points, limits = [], ("--time-limit", args.size_limit)
    for name in args.sizes:
        case = sl.import_case(pglib_folder() / "opf" / f"pglib_opf_{name}.m", secure=True, typical_rules=True)
        buses, runs = len(case.net.bus), []
        for label, outages in [("No outages", "none")] + [("All outages", "case")] * (buses <= args.most_secure_buses):
            options = "--contingencies", outages, *limits
            runs.append(run := solved(case, *options, limit=2 * args.size_limit, out=kept(args, name, outages)))
            points.append(sizes_chart.Point(label, buses, run.seconds, run.megabytes, run.finished))
            yield f"{name}, {label.lower()}: {described(run)}"
        plain, *secure = runs
        yield f"{name}, {case.contingencies.outage.nunique()} outages: {ratio(*secure, plain) if secure else 'not run'}"
    sizes_chart.draw(points, args.chart)


PARTS = {part.__name__: part for part in (built_in, egret, pglib_uc, sizes)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--skip", nargs="*", choices=PARTS, default=[])
    parser.add_argument("--days", nargs="*", default=DAYS)
    parser.add_argument("--networks", nargs="*", default=("dc",), help="of ours, against Egret")
    parser.add_argument("--time-limit", type=float, default=150, help="for each run that has a peer, and for the peer")
    parser.add_argument("--sizes", nargs="*", default=NETWORKS, help="networks of PGLib-OPF, for the chart")
    parser.add_argument("--size-limit", type=float, default=300, help="for each point of the chart")
    parser.add_argument("--most-secure-buses", type=int, default=500, help="beyond, one iteration outlasts the limit")
    parser.add_argument("--keep", type=Path, help="a folder for the results of RTS-GMLC and of each size")
    parser.add_argument("--chart", type=Path, default=HERE.parent / "docs" / "sizes.png")
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} cores", flush=True)
    for part in (part for name, part in PARTS.items() if name not in arguments.skip):
        for line in part(arguments):
            print(line, flush=True)
