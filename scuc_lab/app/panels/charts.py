"""Panels that only show figures."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, split, stack, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.plots.convergence import convergence


class ConvergencePanel(Panel):
    """Grows iteration by iteration while a solve runs."""

    follows = ("study", "iterations", "activity")

    def build(self) -> list[w.Widget]:
        self.chart = Chart()
        return [self.chart]

    def is_faded(self) -> bool:
        return super().is_faded() and self.session.activity != "Solving"

    def draw(self) -> None:
        session = self.session
        if session.activity == "Solving":
            self.chart.show(convergence(session.progress(), session.epsilon))
        else:
            self.chart.show(session.study.plot.convergence() if session.study else waiting("Press Solve."))


class MarketPricePanel(Panel):
    """The price with and without constraints."""

    def build(self) -> list[w.Widget]:
        self.chart = Chart()
        return [self.chart]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            self.chart.show(self.session.study.plot.market_price(self.session.unconstrained))


class SchedulePanel(Panel):
    """The commitment chart and the dispatch stack."""

    def build(self) -> list[w.Widget]:
        self.commitment, self.dispatch = Chart(), Chart()
        return [split(self.commitment, self.dispatch)]

    def draw(self) -> None:
        if self.has_schedule(self.commitment, self.dispatch):
            self.commitment.show(self.session.study.plot.commitment())
            self.dispatch.show(self.session.study.plot.dispatch())


class SecurityPanel(Panel):
    """What is short, if anything. Loading by outage and hour, voltages, taps and shunts."""

    follows = ("study", "hour")

    def build(self) -> list[w.Widget]:
        self.shortfalls, self.loading, self.voltages, self.taps = Chart(), Chart(), Chart(), Chart()
        return [split(stack(self.shortfalls, self.loading), stack(self.voltages, self.taps))]

    def draw(self) -> None:
        short = self.session.study is not None and len(self.session.study.shortfalls) > 0
        self.shortfalls.layout.display = None if short else "none"
        if short:
            self.shortfalls.show(self.session.study.plot.shortfalls())
        if self.has_schedule(self.loading, self.voltages, self.taps):
            plot = self.session.study.plot
            self.loading.show(plot.loading())
            self.voltages.show(plot.voltages(self.session.hour))
            self.taps.show(plot.taps_and_shunts())
