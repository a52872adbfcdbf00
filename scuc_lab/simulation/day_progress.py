"""How many days of a simulation are done, and how long the rest may take."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scuc_lab.benders.progress import is_shown
from scuc_lab.study.study import Study


@dataclass(frozen=True)
class DayDone:
    day: int
    days: int
    study: Study  # a day ahead, or in real time
    seconds_left: float  # at the pace of this run so far


class DayProgress:
    def __init__(
        self, name: str, days: int, real_time: bool, show: bool | None, on_day: Callable[[DayDone], None] | None
    ) -> None:
        self.days, self.on_day, self.started = days, on_day, time.perf_counter()
        self.left = {(day, market) for day in range(1, days + 1) for market in {False, real_time}}
        self.each, self.solves = days / len(self.left), 0
        self.bar: Any = None
        if is_shown(show):
            from tqdm.auto import tqdm

            look = "{desc} {bar} {n:g} of {total} days, {elapsed}{postfix}"
            self.bar = tqdm(total=days, desc=f"Simulating {name}", bar_format=look, leave=False)
        self.estimate = ""

    def __enter__(self) -> DayProgress:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def mark_done(self, day: int, real_time: bool = False) -> None:
        """Count a day as done without timing it, as when an earlier run has saved it."""
        self.left.discard((day, real_time))

    def solved(self, day: int, study: Study) -> None:
        self.mark_done(day, study.is_real_time)
        self.solves += 1
        seconds_left = (time.perf_counter() - self.started) / self.solves * len(self.left)
        self.estimate = f"{time_phrase(seconds_left)} left"
        self.activity("")
        if self.on_day:
            self.on_day(DayDone(day, self.days, study, seconds_left))

    def activity(self, activity: str) -> None:
        if self.bar is not None:
            self.bar.n = self.days - self.each * len(self.left)
            self.bar.set_postfix_str(", ".join(filter(None, [self.estimate, activity])))


def time_phrase(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
