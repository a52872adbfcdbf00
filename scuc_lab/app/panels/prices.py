"""The paper's Figures 2, 3 and 4, and extended prices."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.widgets import Chart
from scuc_lab.case.case import Case
from scuc_lab.market.extended import VERDICT
from scuc_lab.plots import markup
from scuc_lab.plots.prices import hours_to_view


class MarketPricePanel(Panel):
    """The price with and without constraints."""

    follows = ("study", "unconstrained", "day")

    def build(self) -> list[w.Widget]:
        self.chart = Chart()
        self.add = self.button(
            "Add the market without constraints", self.session.solve_market, "Solve this case on one bus, to compare."
        )
        return [self.chart, row(self.add)]

    def draw(self) -> None:
        session = self.session
        self.add.layout.visibility = "hidden"
        if self.has_schedule(self.chart):
            self.show(self.chart, session.study.plot.market_price(session.unconstrained))
            self.add.layout.visibility = None if session.unconstrained is None else "hidden"


class PriceOverTimePanel(Panel):
    """The price at chosen buses, through the day."""

    follows = ("study", "buses", "day")

    def build(self) -> list[w.Widget]:
        self.chart, self.chosen = Chart(), w.TagsInput(allow_duplicates=False, layout={"flex": "1"})
        self.chosen.tooltip = "The buses that are drawn. Type one and press Enter, or click it on the map."
        self.on_input(self.chosen, self._typed)
        return [self.chart, row(w.Label("Buses"), self.chosen)]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            self.chosen.value = [str(bus) for bus in self.session.buses]
            self.show(self.chart, self.session.study.plot.lmp_over_time(self.session.buses))

    def _typed(self, names: list[str]) -> None:
        if self.session.study:
            buses = {str(bus): bus for bus in self.session.study.case.system.equipment.grid.node_of}
            self.session.buses = [buses[name] for name in names if name in buses]
            self.refresh()


class BusPricePanel(Panel):
    """The price at every bus, in chosen hours. Click a bus to choose it and its hour."""

    def build(self) -> list[w.Widget]:
        self.chart, self.hours = Chart(self._clicked), w.IntsInput(allow_duplicates=False, layout={"flex": "1"})
        self.hours.tooltip = "The hours that are drawn. Type one and press Enter."
        self.hours.observe(self.refresh, "value")
        self._opened: Case | None = None
        return [self.chart, row(w.Label("Hours"), self.hours)]

    def draw(self) -> None:
        if self.has_schedule(self.chart):
            study = self.session.study
            if self._opened is None or (self._opened.name, self._opened.hours) != (study.case.name, study.case.hours):
                self._opened, self.hours.value = study.case, hours_to_view(study)
            self.hours.value = [hour for hour in self.hours.value if hour in study.case.hours]
            self.chart.show(study.plot.lmp_by_bus(self.hours.value))

    def _clicked(self, trace: int, point: int) -> None:
        self.session.hour = self.hours.value[trace]
        self.session.choose_bus(list(self.session.study.case.system.equipment.grid.node_of)[point])


class ExtendedPricePanel(Panel):
    """The prices of a relaxed commitment, with make-whole payments and lost opportunity under each rule."""

    follows = ("study", "day")

    def build(self) -> list[w.Widget]:
        self.prices, self.uplift, self.verdict = Chart(), Chart(), w.HTML()
        self.add = self.button(
            "Work them out", self.session.add_extended_prices, "Solve with units that may be partly on."
        )
        return [row(self.add, self.verdict), split(self.prices, self.uplift)]

    def draw(self) -> None:
        study, self.add.disabled, self.verdict.value = self.session.study, True, ""
        if self.has_schedule(self.prices, self.uplift):
            self.show(self.prices, study.plot.extended_price())
            self.uplift.show(study.plot.uplift())
            self.add.disabled = len(study.extended_prices) > 0
            self.verdict.value = markup.sentences((m for m in study.messages if m.startswith(VERDICT)), "quiet")
