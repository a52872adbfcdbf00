"""Choosing the outages of each hour."""

from __future__ import annotations

from typing import Any

import ipywidgets as w
import numpy as np

from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.session import outage_grid
from scuc_lab.app.widgets import Chart, OutageGrid
from scuc_lab.plots import markup
from scuc_lab.plots.map import BRANCH_TRACE, BUS_TRACE, outage_map

HELP = "Click a cell, or drag across hours. Click a name or an hour to toggle all of it."


class ContingencyPanel(Panel):
    follows = ("case", "outages")
    shows_results = False

    def build(self) -> list[w.Widget]:
        self.grid, self.chart = OutageGrid(), Chart(self._clicked)
        self.add = w.Dropdown(layout={"width": "190px"})
        self.on_input(self.add, lambda name: self._toggle([name]))
        self.on_change(self.grid, "outages")
        presets = (
            self.button(
                "The case's own",
                lambda: self._set(outage_grid(self.session.case)),
                tooltip="For rts24, the paper's Table 1",
            ),
            self.button("None", lambda: self._set({})),
            self.button(
                "All", lambda: self._set(self._always(self.session.case.outages)), tooltip="Every branch and unit"
            ),
        )
        help_text = w.HTML(markup.sentences([HELP], "quiet"))
        left = w.VBox([row(*presets, self.add), help_text, self.grid], layout={"flex": "1.3 1 0"})
        return [split(left, self.chart)]

    def draw(self) -> None:
        case, outages = self.session.case, self.session.outages
        self.grid.hours, self.grid.value = len(case.hours), outages
        self.add.options = ["Add an outage…", *(name for name in case.outages if name not in outages)]
        self.add.index = 0
        self.chart.show(outage_map(case, [name for name, hours in outages.items() if hours]))

    def _always(self, names: list[str]) -> dict[str, list[int]]:
        return {name: list(self.session.case.hours) for name in names}

    def _set(self, outages: dict[str, Any]) -> None:
        self.session.outages = outages

    def _toggle(self, names: list[str]) -> None:
        """Add them in every hour or, if all are listed, take them off."""
        outages = self.session.outages
        if missing := [name for name in names if not outages.get(name)]:
            self._set(outages | self._always(missing))
        else:
            self._set({name: hours for name, hours in outages.items() if name not in names})

    def _clicked(self, trace: int, point: int) -> None:
        case = self.session.case
        plant = case.system.plant
        if trace == BRANCH_TRACE:
            self._toggle([plant.grid.branches.names[point]])
        elif trace == BUS_TRACE and case.network:
            here = np.flatnonzero(plant.units.node == list(plant.grid.node_of.values())[point])
            self._toggle([f"unit {plant.units.names[k]}" for k in here])
