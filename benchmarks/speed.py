"""The figures of docs/performance.md for the built-in cases, in one run.

    uv run python benchmarks/speed.py [--skip PART ...]

Run it on an idle machine. It takes about 40 minutes, of which Bonmin has 30.
"""

import argparse
import os
import pickle
import re
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandapower.toolbox
import pandas as pd
from measuring import measure, median_solve, solve, with_peers

import scuc_lab as sl
from scuc_lab.scopf.rounds import secure
from scuc_lab.scopf.tasks import Slave

HERE = Path(__file__).parent
BONMIN_SECONDS = 1800


def paper(fast):
    slow = median_solve("rts24", "--method", "paper", repeats=3)
    more = fast.summary["total_cost"] / slow.summary["total_cost"] - 1
    return f"{slow}; fast is {slow.seconds / fast.seconds:.1f}× faster, cost {more:+.3%}"


def _shared_by_workers(case, two, repeats):
    one = median_solve(case, "--workers", "1", repeats=repeats)
    alone, shared = one.iterations.slave_seconds.sum(), two.iterations.slave_seconds.sum()
    return f"one worker: {one}; slaves {alone:.1f} s against {shared:.1f} s, {alone / shared:.2f}×"


def _certified(case, plain):
    run = solve(case, "--certify")
    extra = run.seconds - plain.seconds
    ratio = extra / plain.summary["seconds"]
    return f"proved gap {run.summary['proved_gap']:.3%} for {extra:.1f} s more, {ratio:.1f}× the solve"


def workers(fast):
    return _shared_by_workers("rts24", fast, 5)


def certify(fast):
    return _certified("rts24", fast)


def ieee118(fast):
    run = solve("ieee118")
    ratio = run.seconds / fast.seconds
    return f"{run}; {ratio:.1f}×\n  {_certified('ieee118', run)}\n  {_shared_by_workers('ieee118', run, 1)}"


def resolve(_):
    """In one process. Each edit adds an outage to one hour: a large unit at the peak, and then 20 drawn at random."""
    case, rng = sl.load_case("rts24"), np.random.default_rng(0)
    table, cold, times = case.contingencies, sl.solve(case, reuse=False).seconds, []
    new = [
        (outage, t + 1)
        for t, listed in enumerate(case.system.outages)
        for outage in case.outages
        if case.outage(outage) not in listed and outage != "line 6-10"
    ]
    for outage, hour in [("unit G23", 18), *(new[i] for i in rng.choice(len(new), 20, replace=False))]:
        study = sl.solve(
            case.with_contingencies(pd.concat([table, pd.DataFrame({"outage": [outage], "hour": [hour]})]))
        )
        assert study.status == "solved" and study.audit.passed
        times.append(study.seconds)
        sl.solve(case)
    peak, *drawn = times
    return (
        f"cold {cold:.1f} s; the peak {peak:.1f} s, {peak / cold:.2f}×; at random, median {np.median(drawn):.1f} s, "
        f"ratios {np.sort(np.divide(drawn, cold)).round(2).tolist()}"
    )


def all_outages(fast):
    run = solve("rts24", "--contingencies", "all", "--except", "line 6-10")
    return f"{run}; {run.seconds / fast.seconds:.1f}×. With line 6-10: {solve('rts24', '--contingencies', 'all')}"


def week(fast):
    case = sl.load_case("rts24")
    load, outages = case.load, case.contingencies
    shares = 0.93, 1.0, 0.98, 0.96, 0.94, 0.88, 0.86
    days = [load.assign(hour=load.hour + 24 * day, load_mw=load.load_mw * share) for day, share in enumerate(shares)]
    listed = pd.concat([outages.assign(hour=outages.hour + 24 * day) for day in range(7)]).drop_duplicates()
    with tempfile.TemporaryDirectory() as scratch:
        run = solve(case.replace(load=pd.concat(days), contingencies=listed).save(Path(scratch) / "week"))
    return f"{run}; {run.seconds / fast.seconds:.1f}× the time, {run.megabytes / fast.megabytes:.1f}× the memory"


def reading(_):
    """ieee118, and ten copies of it in one network."""
    case, figures = sl.load_case("ieee118"), []
    net, units, bids = case.net, [], []
    for copy in range(10):
        one = case.net
        one.bus["name"] += 1000 * copy
        net = pandapower.toolbox.merge_nets(net, one, validate=False, net2_reindex_log_level=None) if copy else one
        units.append(case.units.assign(unit=case.units.unit + f"-{copy}", bus=case.units.bus + 1000 * copy))
        bids.append(case.bids.assign(unit=case.bids.unit + f"-{copy}"))
    load = case.load.assign(load_mw=case.load.load_mw * 10)
    for sized in (case, sl.make_case(net=net, units=pd.concat(units), bids=pd.concat(bids), load=load)):
        with tempfile.TemporaryDirectory() as scratch:
            folder, started = sized.save(Path(scratch) / "case"), time.perf_counter()
            sl.load_case(folder)
            seconds = time.perf_counter() - started
            tracemalloc.start()
            sl.load_case(folder)
            figures.append((seconds, tracemalloc.get_traced_memory()[1] / 2**20))
            tracemalloc.stop()
    return f"(seconds, MB): {np.round(figures, 1).tolist()}; ratios {np.divide(*figures[::-1]).round(1).tolist()}"


def tasks(_, cases=("rts24", "ieee118")):
    """Medians over the slaves of a solve in this process."""
    builds, runs, lines = [], [], []

    def build(*arguments):
        started = time.perf_counter()
        slave = Slave(*arguments)
        builds.append(time.perf_counter() - started)
        return slave

    def run(task):
        started, built = time.perf_counter(), sum(builds)
        answer = secure(task)
        seconds = time.perf_counter() - started - (sum(builds) - built)
        runs.append((len(pickle.dumps(task)) / 1e3, len(pickle.dumps(answer)) / 1e3, seconds))
        return answer

    for case in cases:
        builds.clear()
        runs.clear()
        with patch("scuc_lab.scopf.tasks.Slave", build), patch("scuc_lab.benders.fast.joined_hours.secure", run):
            sl.solve(case, workers=1, reuse=False)
        sent, returned, seconds = np.median(runs, axis=0)
        lines.append(
            f"{case}: {len(runs)} slaves of {sent:.0f} kB and {returned:.0f} kB, {seconds:.2f} s; "
            f"{len(builds)} models, {np.median(builds):.2f} s"
        )
    return "\n  ".join(lines)


def pypsa(fast):
    peers = ["pypsa==1.4.0"]
    found = with_peers(HERE / "pypsa_dc.py", peers=peers).last_line
    working = float(re.search(r"([\d.]+) s to build", found)[1])
    starting = min(with_peers("-c", "import pypsa", peers=peers).seconds for _ in range(3))
    ratios = f"{fast.seconds / working:.2f}×, and {fast.seconds / (working + starting):.2f}× with its start-up"
    return f"{ratios} of {starting:.1f} s. {found}"


def bonmin(fast):
    run = measure(HERE / "bonmin.py", "rts24", BONMIN_SECONDS, limit=BONMIN_SECONDS + 30)
    found = [line for line in run.printed.splitlines() if "Integer solution" in line or line.startswith("{")]
    return f"{run.seconds:.0f} s, {run.seconds / fast.seconds:.0f}×; {found[-2:] or 'no schedule found'}"


PARTS = {
    part.__name__: part
    for part in (paper, workers, certify, resolve, all_outages, week, pypsa, reading, ieee118, tasks, bonmin)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip", nargs="*", choices=PARTS, default=[])
    parser.add_argument("--tiny", action="store_true", help="only see that it runs, on three_bus")
    arguments = parser.parse_args()
    if arguments.tiny:
        print(tasks(median_solve("three_bus", repeats=1), ["three_bus"]))
        parser.exit()
    yardstick = median_solve("rts24", repeats=5)
    print(f"{os.cpu_count()} cores\nrts24: {yardstick}", flush=True)
    for name, part in PARTS.items():
        if name not in arguments.skip:
            print(f"{name}: {part(yardstick)}", flush=True)
