"""What one page is asking for, and what it has been told."""

from __future__ import annotations

import asyncio
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import traitlets as t

from scuc_lab.case.case import Case
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case
from scuc_lab.operation import cache
from scuc_lab.options import SECURITY_OPTIONS, Options
from scuc_lab.parallel.background import Background, sentence_for
from scuc_lab.plots.prices import extreme_buses
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study

CONTROLS = [
    "case",
    "outages",
    "load_percent",
    "reserve_mw",
    "epsilon",
    "method",
    "network",
    "certify",
    *SECURITY_OPTIONS,
]


def outage_grid(case: Case) -> dict[str, list[int]]:
    """A case's contingencies, as the hours of each outage."""
    grid: dict[str, list[int]] = {}
    for hour, outages in enumerate(case.system.outages, start=1):
        for outage in outages:
            grid.setdefault(outage.name, []).append(hour)
    return {name: grid[name] for name in case.outages if name in grid}


class Session(t.HasTraits):
    """Panels that share a session stay in step. Two sessions share nothing but the cache on disk."""

    case = t.Any()
    outages = t.Dict()
    load_percent = t.Float(100)
    reserve_mw = t.Float()
    epsilon = t.Float(Options.epsilon)
    islands = t.Unicode(Options.islands)
    shortfalls = t.Unicode(Options.shortfalls)
    corrective_minutes = t.Float(Options.corrective_minutes)
    voltage_control = t.Unicode(Options.voltage_control)
    method = t.Unicode(Options.method)
    network = t.Unicode(Options.network)

    certify = t.Bool()
    left_out: Any = t.List()  # outages that could not be secured, and that the user chose to go on without

    study = t.Any()
    unconstrained = t.Any()
    pinned = t.Any()
    iterations: Any = t.List()  # of the solve that is running
    activity = t.Unicode()  # what the background process is doing, if anything
    step = t.Unicode()  # where that has come to
    stale = t.Bool()  # the study no longer matches the controls
    notice = t.Unicode()
    error = t.Unicode()

    hour = t.Int(1)
    buses: Any = t.List()  # those chosen; the last is the one in focus

    def __init__(self, source: Case | Study | str | Path = "rts24") -> None:
        super().__init__()
        self.background, self._answered, self._job = Background("scuc_lab.api"), self._asked(), 0
        weakref.finalize(self, self.background.kill)
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None
        self.observe(self._mark_stale, CONTROLS)
        self.open(source.case if isinstance(source, Study) else source)
        if isinstance(source, Study):
            for name in self._option_names():
                setattr(self, name, getattr(source.options, name))
            self._show(self._asked(), source, None)

    @classmethod
    def of(cls, source: Session | Study | Case | str | Path) -> Session:
        return source if isinstance(source, Session) else cls(source)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Whatever goes wrong inside shows as a sentence in the page."""
        try:
            yield
        except Exception as error:
            self.error = sentence_for(error)

    def open(self, source: Case | str | Path) -> None:
        """Another case, with its own outages, load and reserve. Rules of security come and go with a case too."""
        case = load_case(source)
        with self.hold_trait_notifications():
            for name in SECURITY_OPTIONS:
                if any(getattr(each.settings, name) is not None for each in filter(None, (self.case, case))):
                    setattr(self, name, getattr(case.settings.options(), name))
            self.case, self.outages, self.error, self.left_out = case, outage_grid(case), "", []
            self.load_percent, self.reserve_mw = 100, float(case.system.reserve_mw.max())

    def edit(self, **tables: Any) -> None:
        """Other tables for the same case. The controls stay, as far as they still apply."""
        old, new = self.case, self.case.replace(**tables)
        kept = {
            name: [h for h in hours if h in new.hours] for name, hours in self.outages.items() if name in new.outages
        }
        with self.hold_trait_notifications():
            if self.reserve_mw == old.system.reserve_mw.max():
                self.reserve_mw = float(new.system.reserve_mw.max())
            self.case, self.outages, self.error = new, kept, ""

    def leave_out(self, outages: list[str]) -> None:
        """Solve again without them. Every result says so until they are listed again."""
        self.left_out = list(dict.fromkeys([*self.left_out, *outages]))
        self.outages = {name: [] if name in outages else hours for name, hours in self.outages.items()}
        self.solve()

    def price_shortfalls(self, wait: bool = False) -> None:
        """Solve again, with every limit at its price."""
        self.shortfalls = "price"
        self.solve(wait)

    def request(self) -> tuple[Case, Options]:
        """The case and the options that the controls describe."""
        case = self.case
        if self._listed() != outage_grid(case):
            rows = [(name, hour) for name, hours in self._listed().items() for hour in hours]
            case = case.with_contingencies({"outage": [r[0] for r in rows], "hour": [r[1] for r in rows]})
        if self.load_percent != 100:
            case = case.with_load(self.load_percent / 100)
        if self.reserve_mw != case.system.reserve_mw.max():
            case = case.with_reserve(self.reserve_mw)
        if left_out := [name for name in self.left_out if name not in self._listed()]:
            case = case.noting_left_out(left_out)
        options = {name: getattr(self, name) for name in self._option_names()}
        return case, replace(Options(**options), epsilon=float(f"{self.epsilon:.3g}"))

    def solve(self, wait: bool = False) -> None:
        """Returns at once, unless told to `wait`. The panels follow as the solve goes on."""
        self.cancel()
        self.error = self.notice = ""
        with self.reporting():
            asked, (case, options) = self._asked(), self.request()
            if (study := cache.cached(case, options)) and (market := cache.cached(*cache.unconstrained(case, options))):
                self._show(asked, study, market)
            else:
                self.run(
                    "Solving",
                    lambda found: self._show(asked, *found),
                    cache.solve_with_market,
                    case,
                    options,
                    wait=wait,
                )

    def run(
        self,
        activity: str,
        then: Callable[[Any], None],
        function: Callable[..., Any],
        *arguments: Any,
        wait: bool = False,
    ) -> None:
        """Call a function in the background process, and `then` with its result."""
        self.cancel()
        job, events = self._job, []

        def handle(kind: str, value: Any) -> None:
            if job != self._job:
                return
            with self.reporting():
                if kind == "progress":
                    if isinstance(value, str):
                        self.step = value
                    else:
                        self.iterations = [*self.iterations, value]
                    return
                try:
                    if kind == "error":
                        raise InputError(value)
                    then(value)
                finally:
                    self.activity = ""

        def listener(*event: Any) -> None:
            if wait:
                events.append(event)
            elif self._loop:
                self._loop.call_soon_threadsafe(handle, *event)  # widgets belong to the kernel's thread
            else:
                handle(*event)

        self.iterations, self.notice, self.step, self.activity = [], "", "", activity
        self.background.run(listener, function, *arguments)
        if wait:
            self.background.wait()
            for event in events:
                handle(*event)

    def cancel(self) -> None:
        if self.activity:
            self._job += 1
            self.background.kill()
            self.activity, self.notice = "", "Cancelled."

    def close(self) -> None:
        self.cancel()
        self.background.kill()

    def progress(self) -> Any:
        """The iterations so far, as a table."""
        return typed("iterations", [asdict(row) for row in self.iterations])

    def _show(self, asked: list[Any], study: Study, market: Study | None) -> None:
        same_case = (
            self.study is not None and self.study.case.system.plant.grid.node_of == study.case.system.plant.grid.node_of
        )
        with self.hold_trait_notifications():
            self._answered, self.unconstrained, self.study = asked, market, study
            if not same_case or self.hour not in study.case.hours:
                self.hour = int(study.case.system.net_load_mw.sum(axis=1).argmax()) + 1
            if not (same_case and self.buses):
                self.buses = [] if study.schedule.empty else extreme_buses(study)[::-1]
            self._mark_stale()

    def _listed(self) -> dict[str, list[int]]:
        return {name: sorted(hours) for name, hours in self.outages.items() if hours}

    def _asked(self) -> list[Any]:
        exact = {"outages": self._listed(), "epsilon": f"{self.epsilon:.3g}", "case": self.case and self.case.key}
        return [exact.get(name, getattr(self, name)) for name in CONTROLS]

    def _mark_stale(self, _: Any = None) -> None:
        self.stale = self.study is not None and self._asked() != self._answered

    @staticmethod
    def _option_names() -> list[str]:
        return [field.name for field in fields(Options) if field.name in CONTROLS]
