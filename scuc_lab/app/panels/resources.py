"""Storage, wind and solar, bought reserve and DC lines."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, split
from scuc_lab.app.widgets import Chart


class _ChartsPanel(Panel):
    follows = ("study", "day")
    figures: tuple[str, ...]  # of `study.plot`

    def build(self) -> list[w.Widget]:
        self.charts = {name: Chart() for name in self.figures}
        return [split(*self.charts.values())]

    def draw(self) -> None:
        if self.has_schedule(*self.charts.values()):
            for name, chart in self.charts.items():
                self.show(chart, getattr(self.session.study.plot, name)())


class StoragePanel(_ChartsPanel):
    """Stored energy and its value, and the wind and sun that are curtailed."""

    figures = "stored_energy", "curtailment"


class ReservePanel(_ChartsPanel):
    """The reserve that is bought and its price, and the flows on DC lines."""

    figures = "reserve", "dc_lines"
