"""What the commands print while they solve, and the commands that they suggest."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
import time

from scuc_lab.benders.results import Iteration
from scuc_lab.explain.infeasibility import unsecurable_outages
from scuc_lab.simulation.day_progress import DayDone, time_phrase
from scuc_lab.study.study import Study
from scuc_lab.text import dollars

QUIET_SECONDS = 10  # in a log, activity is told only after this long without a line
LEGEND = (
    "The master chooses the units that run, and the slaves dispatch each hour on the network. CC is the share of the\n"
    "cost on which the two still disagree. Fictitious is the MW and Mvar that the slaves lack."
)
LAYOUT = "{:>5} {:>16} {:>18} {:>10} {:>14} {:>8}  {}"


class Progress:
    """A line for each iteration. In between, a terminal shows the activity on one line that is written over."""

    def __init__(self, before_another_solve: str = "Another solve begins.") -> None:
        self.started = self.spoke = time.perf_counter()
        self.width = 0
        self.heading, self.later_heading = LEGEND, before_another_solve

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._overwrite("")

    def _overwrite(self, text: str) -> None:
        if text or self.width:
            print(f"\r{text:{self.width}}\r", end="", file=sys.stderr, flush=True)
        self.width = len(text)

    def activity(self, activity: str) -> None:
        now = time.perf_counter()
        text = f"      {now - self.started:.0f} s: {activity}"
        if sys.stderr.isatty():
            self._overwrite(text)
        elif now - self.spoke >= QUIET_SECONDS:
            self.spoke = now
            print(text, file=sys.stderr, flush=True)

    def iteration(self, row: Iteration) -> None:
        self._overwrite("")
        self.spoke = time.perf_counter()
        if row.iteration == 1:
            print(self.heading)
            self.heading = self.later_heading
            print(
                LAYOUT.format("iter", "master total $", "slave operating $", "CC", "fictitious", "seconds", "").rstrip()
            )
        costs = f"{row.master_total_cost:,.0f}", f"{row.slave_operating_cost:,.0f}", f"{row.cc:z.5f}"
        rest = f"{row.fictitious_mw + row.fictitious_mvar:,.1f}", f"{row.seconds:.1f}", "relaxed" if row.relaxed else ""
        print(LAYOUT.format(row.iteration, *costs, *rest).rstrip(), flush=True)

    def day(self, done: DayDone) -> None:
        self._overwrite("")
        self.spoke, study = time.perf_counter(), done.study
        cost = "" if study.total_cost is None else f", {dollars(study.total_cost)}"
        which = f"Day {done.day} of {done.days}{' in real time' if study.is_real_time else ''}"
        left = f" About {time_phrase(done.seconds_left)} left." if done.seconds_left > 0 else ""
        print(f"{which}: {study.status}{cost}, in {time_phrase(study.seconds)}.{left}", flush=True)


def commands_that_go_on(study: Study, typed: list[str]) -> list[str]:
    """Suggest commands after `infeasible`: the same one without the unsecurable outages, or with priced shortfalls."""
    if study.status != "infeasible" or study.options.shortfalls == "price":
        return []
    without = [word for outage in unsecurable_outages(study.causes) for word in ("--except", outage)]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    commands = [f"    {join(['scuc-lab', *typed, *more])}" for more in (without, ["--shortfalls", "price"]) if more]
    return ["", "You can go on with:", *commands]
