"""Timing a whole process, for the benchmarks."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil


@dataclass
class Measured:
    seconds: float
    megabytes: float  # the peak of the process and its workers together
    printed: str
    summary: dict | None = None
    iterations: pd.DataFrame | None = None
    shortfalls: pd.DataFrame | None = None
    causes: pd.DataFrame | None = None

    def __str__(self):
        s = self.summary
        outcome = f"{s['status']}, audit {s['audit']}, ${s['total_cost'] or 0:,.0f}, {s['iterations']} iterations"
        master, slaves = self.iterations.master_seconds.sum(), self.iterations.slave_seconds.sum()
        return f"{self.seconds:.1f} s (master {master:.1f}, slaves {slaves:.1f}), {self.megabytes:.0f} MB, {outcome}"


def measure(*arguments, limit=3600, python=sys.executable):
    """A whole process, from its start to its exit."""
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen([python, *map(str, arguments)], stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
            if time.perf_counter() - started > limit:
                process.kill()
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        output.seek(0)
        return Measured(time.perf_counter() - started, peak / 2**20, output.read())


def solve(*arguments):
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "result"
        measured = measure("-m", "scuc_lab", "solve", *arguments, "--out", out)
        measured.summary = json.loads((out / "summary.json").read_text())
        for table in ("iterations", "shortfalls", "causes"):
            setattr(measured, table, pd.read_csv(out / f"{table}.csv"))
    print(measured.printed, file=sys.stderr, flush=True)
    return measured


def median_solve(*arguments, repeats):
    runs = sorted((solve(*arguments) for _ in range(repeats)), key=lambda run: run.seconds)
    print(f"  {' '.join(arguments)}: {[round(run.seconds, 1) for run in runs]} s", flush=True)
    return runs[repeats // 2]
