"""Simulations, each beside its yardstick in one run.

uv run python benchmarks/simulation.py RTS_GMLC_FOLDER [--only PART ...] [--time-limit SECONDS]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure

import scuc_lab as sl

START, LOOK_AHEAD = "2020-07-05", 12
PLEXOS = "RTS_Data/FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX/PLEXOS_DA_solution_{}.csv"


def run(command, case, out, *options):
    with tempfile.TemporaryDirectory() as scratch:
        return measure("-m", "scuc_lab", command, case.save(Path(scratch) / "case"), "--out", out, *options, limit=1e5)


def plexos(args, out, **left_out):
    """Fourteen days on DC with no outages, beside the published solution. Only the cost is compared, to 1 %."""
    case = sl.import_case(args.folder, start=START, hours=14 * 24 + LOOK_AHEAD).with_contingencies("none")
    case = case.replace(
        **left_out, offers=case.offers[~case.offers.unit.isin(case.storage.unit)] if left_out else case.offers
    )
    took = run("simulate", case, out, "--days", 14, "--network", "dc", "--no-real-time", "--epsilon", 0.01, *args.more)
    ours = sl.load_simulation(out)
    cost, mwh = (pd.read_csv(Path(args.folder) / PLEXOS.format(n), index_col=0) for n in ("cost", "generation"))
    theirs = cost.to_numpy().sum()
    yield f"{took.seconds:.0f} s, {took.megabytes:.0f} MB\n{ours!r}"
    yield f"PLEXOS ${theirs:,.0f}, and ours {100 * (ours.total_cost / theirs - 1):+.2f} %"
    fuel = dict(zip(case.system.plant.units.names, case.fuels, strict=True))
    by_fuel = {"ours": ours.energy.groupby("fuel").mwh.sum(), "PLEXOS": mwh.sum().groupby(fuel).sum()}
    yield pd.DataFrame(by_fuel).round().to_string()


def plexos_alike(args, out):
    """The published solution has neither the battery nor the solar-thermal plant."""
    return plexos(args, out, storage=None, inflows=None)


def week(args, out):
    """On AC under all outages, against a cold solve of each day with its look-ahead."""
    case = sl.import_case(args.folder, start=START, hours=args.days * 24 + LOOK_AHEAD)
    options = "--epsilon", args.week_epsilon, "--time-limit", args.time_limit
    took, ours = run("simulate", case, out, "--days", args.days, *options), sl.load_simulation(out)
    yield f"{took.seconds:.0f} s, {took.megabytes:.0f} MB\n{ours!r}"
    yield from (market.days.to_string() for market in (ours, ours.real_time) if market)
    cold = 0.0
    for day in range(args.days):
        window = case.with_hours(case.hours[24 * day :][: 24 + LOOK_AHEAD])
        cold += (alone := run("solve", window, out / "cold", *options)).seconds
        study = sl.load_study(out / "cold")
        yield f"day {day + 1} cold: {study.status} in {alone.seconds:.0f} s, {len(study.iterations)} iterations"
    yield f"cold solves {cold:.0f} s: {took.seconds / cold:.2f}×; the days ahead {ours.days.seconds.sum() / cold:.2f}×"


def month(_, out):
    """rts24 on DC, with another load each day."""
    day, rng = sl.load_case("rts24"), np.random.default_rng(0)
    load = pd.concat(
        day.load.assign(hour=day.load.hour + 24 * d, load_mw=day.load.load_mw * rng.uniform(0.8, 1)) for d in range(31)
    )
    case = day.replace(load=load, contingencies=day.contingencies[["outage"]].drop_duplicates())
    few, many = (run("simulate", case, out / str(days), "--days", days, "--network", "dc") for days in (3, 30))
    yield ", then ".join(f"{each.seconds:.0f} s and {each.megabytes:.0f} MB" for each in (few, many))
    yield f"{many.seconds / few.seconds:.1f}× the time, {many.megabytes / few.megabytes:.2f}× the memory"
    yield sl.load_simulation(out / "30").sentences()[0]


def year(args, out):
    """The memory of all of RTS-GMLC's 2020."""
    whole = "--start", "2020-01-01", "--hours", args.year_days * 24
    yield f"import: {measure('-m', 'scuc_lab', 'import', args.folder, *whole, '--out', out)}"
    yield f"open: {measure('-c', 'import sys, scuc_lab; print(len(scuc_lab.load_case(sys.argv[1]).hours))', out)}"


PARTS = {part.__name__: part for part in (month, year, plexos, plexos_alike, week)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--time-limit", type=float, default=420, help="for each solve of the week")
    parser.add_argument("--week-epsilon", type=float, default=0.001)
    parser.add_argument("--days", type=int, default=7, help="of the week")
    parser.add_argument("--year-days", type=int, default=366)
    parser.add_argument("--keep", type=Path, help="a new folder for the results")
    arguments, more = parser.parse_known_args()
    arguments.more = more  # options of simulate, for the days beside PLEXOS
    with tempfile.TemporaryDirectory() as results:
        for name in arguments.only:
            for line in PARTS[name](arguments, (arguments.keep or Path(results)) / name):
                print(f"{name}: {line}", flush=True)
