"""The time limit and Ctrl-C, which both end a solve in good order, and the reports of its progress."""

from __future__ import annotations

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from scuc_lab.text import sentence

NOTE_SECONDS = 1.0
LATE = 1 / 3  # of a time limit. Checking and pricing one commitment takes about the rest
GRACE, LEAST_GRACE_SECONDS = 0.06, 3.0  # beyond a time limit, for the prices of the schedule that was found
log = logging.getLogger(__name__)
_running: ContextVar[Clock | None] = ContextVar("clock", default=None)


class Stopped(Exception):
    """Ends a solve early. Its message gives the reason, as a sentence."""


def checkpoint() -> None:
    """Raise Stopped if the running task is out of time or was interrupted. A task calls this between its steps."""
    if clock := _running.get():
        clock.check()


class Clock:
    """Times a solve, tells it when to stop, and passes notes on its progress to `on_note`."""

    def __init__(self, time_limit: float | None = None, on_note: Callable[[str], None] | None = None) -> None:
        self.on_note, self.activity, self.heading, self._noted = on_note, "", "", 0.0
        self.time_limit, self.started, self.interrupted = time_limit, time.perf_counter(), False
        self.reserved_seconds = 0.0  # seconds of the time limit that are kept for later work

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def is_late(self) -> bool:
        """Whether so much of the time limit has gone that any schedule is better than waiting for a good one."""
        return self.seconds > LATE * (self.time_limit or math.inf)

    def restart(self, time_limit: float | None, heading: str = "") -> float:
        """Start timing the next of several solves, whose notes begin with `heading`. Return the last one's seconds."""
        seconds, self.time_limit, self.heading = self.seconds, time_limit, heading
        self.started, self._noted = time.perf_counter(), self._noted - seconds
        return seconds

    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.reserved_seconds - self.seconds

    def with_grace(self, share: float = 1.0) -> Clock:
        """Return a clock that runs past the limit by this share of the grace period, and that ignores Ctrl-C."""
        clock = Clock(self.time_limit and self.time_limit + share * max(GRACE * self.time_limit, LEAST_GRACE_SECONDS))
        clock.started = self.started
        return clock

    def note(self, activity: str) -> None:
        """Say what is being done. It is passed on at most once a second, whenever the clock is asked."""
        self.activity = activity
        self.should_stop()

    def begin(self, step: str) -> None:
        """Say that a step begins, in the log as well as in a note."""
        log.info("%s.", sentence(self.heading + step))
        self.note(step)

    def should_stop(self) -> bool:
        if self.on_note and self.activity and self.seconds >= self._noted + NOTE_SECONDS:
            self._noted = self.seconds
            self.on_note(self.heading + self.activity)
        return self.interrupted or self.seconds_left() < 0

    def check(self) -> None:
        if self.interrupted:
            raise Stopped("The solve was interrupted.")
        if self.should_stop():
            raise Stopped(f"The time limit of {self.time_limit:g} s was reached.")

    @contextmanager
    def at_checkpoints(self) -> Iterator[None]:
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop, since a solver would swallow it. A second one interrupts."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.getsignal(signal.SIGINT) or signal.default_int_handler
        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
