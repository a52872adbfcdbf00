"""How near the schedule comes to its limits."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.views import View, Views
from scuc_lab.app.widgets import Chart
from scuc_lab.plots import markup


class WorstStatesPanel(Panel):
    def build(self) -> list[w.Widget]:
        self.charts = {by: Chart(on_state=self.session.show_on_map) for by in ("loading", "voltage")}
        return [split(*self.charts.values())]

    def draw(self) -> None:
        if self.has_schedule(*self.charts.values()):
            for by, chart in self.charts.items():
                chart.show(self.session.study.plot.worst_states(by))


class ShortfallPanel(Panel):
    follows = ("study", "day")

    def build(self) -> list[w.Widget]:
        self.chart, self.text = Chart(on_state=self.session.show_on_map), w.HTML().add_class("scuc-scroll")
        return [self.chart, self.text]

    def draw(self) -> None:
        self.text.value = ""
        if self.has_schedule(self.chart):
            self.show(self.chart, self.session.study.plot.shortfalls())
            self.text.value = markup.sentences(self.session.study.shortfall_sentences(12))


class LoadingPanel(Panel):
    follows = ("study", "day")

    def build(self) -> list[w.Widget]:
        self.chart = Chart(on_state=self.session.show_on_map)
        return [self.chart]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            self.show(self.chart, self.session.study.plot.loading())


class VoltagePanel(Panel):
    follows = ("study", "hour", "day")

    def build(self) -> list[w.Widget]:
        self.voltages, self.taps, self.hour = Chart(on_state=self.session.show_on_map), Chart(), self.hour_box()
        return [row(self.hour), split(self.voltages, self.taps)]

    def draw(self) -> None:
        if self.has_schedule(self.voltages, self.taps):
            self.set_hour(self.hour)
            self.voltages.show(self.session.study.plot.voltages(self.session.hour))
            self.show(self.taps, self.session.study.plot.taps_and_shunts())


SECURITY_VIEWS = [
    View("Worst states", "Click a bar to see that state on the map.", [[WorstStatesPanel]]),
    View("Violations", "Click a dot to see that state on the map.", [[ShortfallPanel]]),
    View("Every hour", "Click a cell to see that state on the map.", [[LoadingPanel]]),
    View("Voltages", "Click a bar to see that bus's worst hour on the map.", [[VoltagePanel]]),
]


class SecurityPanel(Panel):
    """The worst states, ranked. Violations, loading by outage and hour, voltages, taps and shunts."""

    def build(self) -> list[w.Widget]:
        self.views = Views(self.session, SECURITY_VIEWS)
        return [self.views]

    def draw(self) -> None:
        self.views.set_shown(True)
