"""How a solve comes to its end, by either method, and what the tolerance buys."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w
import pandas as pd

from scuc_lab.app.panels.base import Panel, row, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.case.case import Case
from scuc_lab.errors import InputError
from scuc_lab.operation import cache
from scuc_lab.operation.tolerance import try_epsilons
from scuc_lab.options import CHOICES, Options
from scuc_lab.plots.convergence import convergence, price_of_epsilon, race
from scuc_lab.study.study import Study

RACING = "Solving by both methods"
SMALL = 30  # buses; on more, the paper's method takes many minutes


def _race(report: Callable[[Any], None], case: Case, options: Options) -> dict[str, pd.DataFrame]:
    runs = {}
    for method in CHOICES["method"]:
        runs[method] = cache.solve_once(case, replace(options, method=method), report, cold=True).iterations
        report(runs)
    return runs


def _try_epsilons(report: Callable[[Any], None], case: Case, options: Options, methods: list[str]) -> pd.DataFrame:
    return try_epsilons(case, options, methods=methods, on_trial=report)


def _asked_about(study: Study | None) -> tuple[Case, Options]:
    if study is None or study.options.network == "none" or study.case.network is None:
        raise InputError("This needs a study on a network. Press Solve first.")
    return study.case, replace(study.options, certify=False, scheduler=None)


class ConvergencePanel(Panel):
    """The chart of convergence, which grows while a solve runs. A button sets the two methods side by side."""

    follows = ("study", "iterations", "activity")

    def build(self) -> list[w.Widget]:
        self.chart, self.runs = Chart(), dict[str, pd.DataFrame]()
        self.raced: Study | None = None
        self.both = self.button(
            "", self._switch, "Solve this case from nothing by the paper's method and by ours, and draw them together."
        )
        return [row(self.both), self.chart]

    def is_faded(self) -> bool:
        return super().is_faded() and self.session.activity != "Solving"

    def draw(self) -> None:
        session, study = self.session, self.session.study
        racing = study is not None and self.raced is study
        self.both.description = "Show this solve alone" if racing else "Compare with the paper's method"
        self.both.disabled = study is None or bool(session.activity)
        if session.activity == "Solving":
            self.chart.show(convergence(session.progress(), session.epsilon))
        elif racing:
            running = [method for method in CHOICES["method"] if method not in self.runs][: session.activity == RACING]
            self.chart.show(race(self.runs | dict.fromkeys(running, session.progress()), study.options.epsilon))
        else:
            self.chart.show(study.plot.convergence() if study else waiting("Press Solve."))

    def _switch(self) -> None:
        def finished(runs: dict[str, pd.DataFrame]) -> None:
            self.runs, self.session.iterations = runs, []

        asked, self.runs = _asked_about(self.session.study), {}
        self.raced = None if self.raced is self.session.study else self.session.study
        if self.raced:
            self.session.run(RACING, finished, _race, *asked)
        self.refresh()


class EpsilonPanel(Panel):
    """What each ε costs in iterations and dollars."""

    follows = ("study", "activity")

    def build(self) -> list[w.Widget]:
        self.chart = Chart()
        self.tried: Study | None = None
        self.start = self.button(
            "Try each ε", self._try, "Solve this case from nothing to five tolerances, one by one."
        )
        self.paper = w.Checkbox(
            description="By both methods", indent=False, tooltip="The paper's method takes about five times as long."
        )
        return [row(self.start, self.paper), self.chart]

    def draw(self) -> None:
        study = self.session.study
        self.start.disabled = study is None or bool(self.session.activity)
        if study is None or self.tried is not study:
            self.paper.value = self.session.case.system.equipment.grid.size <= SMALL
            self.chart.show(
                waiting("ε is the share of the cost by which master and slaves may still differ when a solve stops.")
            )

    def _try(self) -> None:
        asked, self.tried = _asked_about(self.session.study), self.session.study
        methods = list(CHOICES["method"]) if self.paper.value else ["fast"]
        self.chart.show(waiting("Each solve appears here as it ends."))
        self.session.run(
            "Trying each ε", lambda trials: self.chart.show(price_of_epsilon(trials)), _try_epsilons, *asked, methods
        )
