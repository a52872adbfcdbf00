"""The time limit and Ctrl-C, which both end a solve in good order, and word of its progress."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NOTE_SECONDS = 1.0
GRACE, LEAST_GRACE_SECONDS = 0.06, 3.0  # beyond a time limit, for the prices of the schedule that was found
_running: ContextVar[Clock | None] = ContextVar("clock", default=None)


class Stopped(Exception):
    """Carries the reason, as a sentence."""


def checkpoint() -> None:
    """A task calls this between its steps. It raises Stopped if the task runs under a clock that says so."""
    if clock := _running.get():
        clock.check()


class Clock:
    def __init__(self, time_limit: float | None = None, on_note: Callable[[str], None] | None = None) -> None:
        self.on_note, self.activity, self.heading, self._noted = on_note, "", "", 0.0
        self.time_limit, self.started, self.interrupted = time_limit, time.perf_counter(), False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def restart(self, time_limit: float | None, heading: str = "") -> float:
        """For the next of several solves, whose notes begin with `heading`. Returns the seconds of the last."""
        seconds, self.time_limit, self.heading = self.seconds, time_limit, heading
        self.started, self._noted = time.perf_counter(), self._noted - seconds
        return seconds

    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def with_grace(self) -> Clock:
        """One that runs a little longer, and that Ctrl-C does not stop."""
        clock = Clock(self.time_limit and self.time_limit + max(GRACE * self.time_limit, LEAST_GRACE_SECONDS))
        clock.started = self.started
        return clock

    def note(self, activity: str) -> None:
        """Say what is being done. It is passed on at most once a second, whenever the clock is asked."""
        self.activity = activity
        self.should_stop()

    def should_stop(self) -> bool:
        if self.on_note and self.activity and self.seconds >= self._noted + NOTE_SECONDS:
            self._noted = self.seconds
            self.on_note(self.heading + self.activity)
        return self.interrupted or (self.time_limit is not None and self.seconds > self.time_limit)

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
        """The first Ctrl-C asks for a stop, since a solver would swallow the exception. The second is as usual."""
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
