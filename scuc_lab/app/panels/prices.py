"""The price map, and the charts that it steers."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, set_choices
from scuc_lab.app.widgets import Chart
from scuc_lab.case.system import BASE
from scuc_lab.plots.map import BUS_TRACE, MapStates, map_figure
from scuc_lab.plots.theme import SERIES


class MapPanel(Panel):
    """Spot prices and loading by hour and state. Click a bus to choose it, and again to let it go."""

    follows = ("study", "hour", "buses")

    def build(self) -> list[w.Widget]:
        self.states: MapStates | None = None
        self.chart, self.blank = Chart(self._clicked), map_figure("", []).to_dict()["layout"]
        self.slider = w.IntSlider(1, min=1, max=24, description="Hour", layout={"flex": "1 1 200px"})
        self.play = w.Play(1, min=1, max=24, interval=700, show_repeat=False)
        self.state = w.Dropdown(layout={"width": "150px"}, tooltip="The state whose flows and voltages are shown")
        w.link((self.slider, "value"), (self.play, "value"))
        self.on_change(self.slider, "hour")
        self.state.observe(self.refresh, "value")
        return [self.chart, row(self.play, self.slider, self.state)]

    def draw(self) -> None:
        study, hour = self.session.study, self.session.hour
        if not self.has_schedule(self.chart):
            return
        if self.states is None or self.states.study is not study:
            self.states = MapStates(study)
            self.play.max = self.slider.max = len(study.case.hours)
            listed = set(study.case.contingencies.outage)
            names = sorted(study.case.outages, key=lambda name: name not in listed)
            set_choices(self.state, [("Nothing out", BASE), *((f"Without {name}", name) for name in names)])
        self.slider.value = hour
        # Plain dictionaries, since Plotly's checks would take longer than the redraw.
        traces = self.states.traces(hour, self.state.value)
        buses = study.case.system.plant.grid.node_of
        traces[BUS_TRACE]["marker"]["line"]["width"] = [3.5 if bus in self.session.buses else 1 for bus in buses]
        title = {"text": self.states.title(hour, self.state.value)}
        self.chart.show({"data": traces, "layout": {**self.blank, "title": title, "uirevision": study.case.name}})

    def _clicked(self, trace: int, point: int) -> None:
        if trace == BUS_TRACE:
            bus, chosen = list(self.session.study.case.system.plant.grid.node_of)[point], self.session.buses
            others = [other for other in chosen if other != bus]
            self.session.buses = others if chosen[-1:] == [bus] and others else [*others, bus][-len(SERIES) :]


class PriceOverTimePanel(Panel):
    """The price at chosen buses, through the day."""

    follows = ("study", "buses")

    def build(self) -> list[w.Widget]:
        self.chart, self.chosen = Chart(), w.TagsInput(allow_duplicates=False, layout={"flex": "1"})
        self.on_input(self.chosen, self._typed)
        return [self.chart, row(w.Label("Buses (click the map, or type)"), self.chosen)]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            self.chosen.value = [str(bus) for bus in self.session.buses]
            self.chart.show(self.session.study.plot.lmp_over_time(self.session.buses))

    def _typed(self, names: list[str]) -> None:
        if self.session.study:
            buses = {str(bus): bus for bus in self.session.study.case.system.plant.grid.node_of}
            self.session.buses = [buses[name] for name in names if name in buses]
            self.refresh()


class BusPricePanel(Panel):
    """The price at every bus, in the map's hour and in others."""

    follows = ("study", "hour")

    def build(self) -> list[w.Widget]:
        self.chart, self.others = Chart(), w.IntsInput(allow_duplicates=False, layout={"flex": "1"})
        self.others.observe(self.refresh, "value")
        self._started = False
        return [self.chart, row(w.Label("Other hours"), self.others)]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            case = self.session.study.case
            if not self._started:
                self._started, self.others.value = (True, [int(case.system.net_load_mw.sum(axis=1).argmin()) + 1])
            self.others.value = [hour for hour in self.others.value if hour in case.hours]
            self.chart.show(
                self.session.study.plot.lmp_by_bus(list(dict.fromkeys([self.session.hour, *self.others.value])))
            )
