"""The days of a simulation together, and the way into any one of them."""

from __future__ import annotations

from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, set_choices, split, waiting
from scuc_lab.app.views import View
from scuc_lab.app.widgets import Chart
from scuc_lab.plots import markup
from scuc_lab.plots.simulation import day_names


class SimulationPanel(Panel):
    """Figures of all days. The day that is picked opens in every other panel of the session."""

    follows = ("simulation", "study")
    shows_results = False
    figures: tuple[str, ...] = ("price_duration", "price_heat_map")

    def build(self) -> list[w.Widget]:
        self.charts, self.totals, self.opened = [Chart() for _ in self.figures], w.HTML(), w.HTML()
        self.market = w.ToggleButtons(tooltips=["As it was planned.", "As it really happened."])
        self.day = w.Dropdown(description="Day", tooltip="The day to open in all other views.")
        self.market.observe(self.refresh, "value")
        opens = self.button("Open this day", self._open, "Show it on the map, and in all other views.")
        return [row(self.market, self.day, opens, self.opened), self.totals, split(*self.charts)]

    def _chosen(self) -> Any:
        return self.session.simulation.real_time if self.market.value == "Real time" else self.session.simulation

    def draw(self) -> None:
        if (whole := self.session.simulation) is None:
            for chart in self.charts:
                chart.show(waiting("No simulation is open."))
            return
        set_choices(self.market, ["Day ahead", "Real time"] if whole.real_time else ["Day ahead"])
        simulation = self._chosen()
        labels = map("{}: {}".format, day_names(simulation), simulation.days.status)
        set_choices(self.day, list(zip(labels, simulation.days.day.tolist(), strict=True)))
        lines = simulation.sentences()
        self.totals.value = markup.folded([" ".join(lines[:3]), *lines[3:]], "quiet")
        self.opened.value = markup.sentences([f"Above, and in the other tabs: {self.session.case.name}."], "quiet")
        for chart, name in zip(self.charts, self.figures, strict=True):
            of_both = name in ("price_duration", "day_ahead_against_real_time")
            chart.show(getattr((whole if of_both else simulation).plot, name)())

    def _open(self) -> None:
        self.session.open_day(self.day.value, self._chosen().is_real_time)
        self.session.sent_to_map += 1


class EnergyAndLimitsPanel(SimulationPanel):
    figures = ("energy_by_fuel", "binding_limits")


class RealTimePanel(SimulationPanel):
    figures = ("day_ahead_against_real_time",)


SIMULATION_VIEWS = [
    View("Prices", "How often each price is reached, and when.", [[SimulationPanel]]),
    View("Energy and limits", "What each fuel gives, and what holds it back.", [[EnergyAndLimitsPanel]]),
    View("Real time", "What the error of the forecast does to the price.", [[RealTimePanel]]),
]
