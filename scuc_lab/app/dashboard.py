"""All the panels on one page."""

from __future__ import annotations

from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, Source, split, stack
from scuc_lab.app.panels.case import CasePanel
from scuc_lab.app.panels.charts import ConvergencePanel, MarketPricePanel, SchedulePanel, SecurityPanel
from scuc_lab.app.panels.compare import ComparePanel
from scuc_lab.app.panels.contingencies import ContingencyPanel
from scuc_lab.app.panels.controls import ControlPanel, DownloadPanel
from scuc_lab.app.panels.explain import SettlementPanel, WhyPricePanel, WhyUnitPanel
from scuc_lab.app.panels.headline import HeadlinePanel
from scuc_lab.app.panels.prices import BusPricePanel, MapPanel, PriceOverTimePanel
from scuc_lab.app.session import Session
from scuc_lab.app.widgets import Page
from scuc_lab.plots import markup

# The columns of each tab, and the panels in each column.
TABS: dict[str, list[list[type[Panel]]]] = {
    "Overview": [[MapPanel], [ConvergencePanel, MarketPricePanel]],
    "Contingencies": [[ContingencyPanel]],
    "Prices": [[MapPanel], [PriceOverTimePanel, BusPricePanel]],
    "Schedule": [[SchedulePanel]],
    "Security": [[SecurityPanel]],
    "Why this price": [[MapPanel], [WhyPricePanel]],
    "Why this unit": [[WhyUnitPanel]],
    "Who pays": [[SettlementPanel]],
    "Compare": [[ComparePanel]],
    "Case": [[CasePanel]],
}


class Dashboard(w.HBox):
    """It starts solving once a browser shows it. `full_window` is for a page that holds nothing else."""

    def __init__(self, source: Source = "rts24", full_window: bool = False) -> None:
        super().__init__()
        self.session, self._started = Session.of(source), False
        self.panels: dict[str, list[Panel]] = {}
        self.tabs = w.Tab([split() for _ in TABS], titles=list(TABS))
        self.tabs.observe(self._show_tab, "selected_index")
        self._show_tab()
        page = Page()
        page.on_msg(self._start)
        title = w.HTML(
            "<h1>scuc_lab</h1>" + markup.sentences(["Day-ahead scheduling on an AC network with outages"], "quiet")
        )
        side = w.VBox([title, ControlPanel(self.session), DownloadPanel(self.session)]).add_class("scuc-side")
        self.children = [page, side, w.VBox([HeadlinePanel(self.session), self.tabs]).add_class("scuc-main")]
        for name in ("scuc-panel", "scuc-dashboard", *["scuc-full"] * full_window):
            self.add_class(name)

    def _start(self, *_: Any) -> None:
        if not self._started and self.session.study is None:
            self._started = True
            self.session.solve()

    def _show_tab(self, _: Any = None) -> None:
        """A tab is built when it is first opened."""
        position = self.tabs.selected_index or 0
        title = list(TABS)[position]
        if title not in self.panels:
            with self.session.reporting():
                columns = [[kind(self.session, shown=False) for kind in column] for column in TABS[title]]
                self.panels[title] = [panel for column in columns for panel in column]
                self.tabs.children[position].children = [stack(*column) for column in columns]
        for name, panels in self.panels.items():
            for panel in panels:
                panel.set_shown(name == title)
