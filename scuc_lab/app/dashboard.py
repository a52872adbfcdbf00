"""All the panels on one page, grouped by the question that they answer."""

from __future__ import annotations

from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Source, row
from scuc_lab.app.panels.case import CasePanel
from scuc_lab.app.panels.compare import ComparePanel
from scuc_lab.app.panels.contingencies import ContingencyPanel
from scuc_lab.app.panels.controls import ControlPanel, DownloadPanel
from scuc_lab.app.panels.convergence import ConvergencePanel, EpsilonPanel
from scuc_lab.app.panels.explain import SettlementPanel, WhyPricePanel, WhyUnitPanel
from scuc_lab.app.panels.fuels import EmissionsPanel
from scuc_lab.app.panels.headline import HeadlinePanel
from scuc_lab.app.panels.map import BesideMapPanel, MapPanel
from scuc_lab.app.panels.prices import BusPricePanel, ExtendedPricePanel, MarketPricePanel, PriceOverTimePanel
from scuc_lab.app.panels.resources import ReservePanel, StoragePanel
from scuc_lab.app.panels.schedule import SchedulePanel
from scuc_lab.app.panels.security import SECURITY_VIEWS
from scuc_lab.app.panels.simulation import SIMULATION_VIEWS
from scuc_lab.app.reloading import Handover
from scuc_lab.app.session import Session
from scuc_lab.app.views import View, Views
from scuc_lab.app.widgets import Page

TABS = {
    "Map": [View("Map", "", [[MapPanel], [BesideMapPanel]])],
    "What runs?": [
        View("Schedule", "What each fuel produces, and which units are on.", [[SchedulePanel]]),
        View("Why this unit", "Why a unit runs although it earns less than it bids.", [[WhyUnitPanel]]),
        View("Storage and wind", "How the stores run, and how much wind and sun is curtailed.", [[StoragePanel]]),
        View("Reserve and DC lines", "The reserve that is bought, and the DC flows.", [[ReservePanel]]),
        View("CO2", "The fuel that is burnt, and its CO2.", [[EmissionsPanel]]),
    ],
    "What price?": [
        View("By hour", "The paper's Figures 2 and 4.", [[MarketPricePanel], [PriceOverTimePanel]]),
        View("By bus", "The paper's Figure 3, and one price in parts.", [[BusPricePanel], [WhyPricePanel]]),
        View("Who pays", "Where the money goes, under each rule of payment.", [[SettlementPanel]]),
        View("Extended prices", "Prices that carry the cost of starting and of being on.", [[ExtendedPricePanel]]),
    ],
    "How secure?": SECURITY_VIEWS,
    "How exact?": [View("Convergence", "", [[ConvergencePanel], [EpsilonPanel]])],
    "What if?": [
        View("Outages", "Choose what the schedule must survive, then solve.", [[ContingencyPanel]]),
        View("Case", "Edit the tables, or bring your own files.", [[CasePanel]]),
        View("Compare", "Pin a study, change something, solve, and see the difference.", [[ComparePanel]]),
    ],
}
MOST_HOURS_AT_FIRST = 48  # a longer case opens on its first day


class Dashboard(w.VBox):
    """The dashboard, which starts solving once a browser shows it. With `full_window`, it fills the page."""

    def __init__(self, source: Source = "rts24", full_window: bool = False) -> None:
        super().__init__()
        self.session, self._started, self._is_page = Session.of(source), False, full_window
        self._handover: Handover | None = None
        if self.session is not source and self.session.study is None:
            self.session.day = int(len(self.session.case.hours) > MOST_HOURS_AT_FIRST)
            self.session.show_cached()
        tabs = TABS | ({"All days": SIMULATION_VIEWS} if self.session.simulation else {})
        self.views = [Views(self.session, views) for views in tabs.values()]
        self.views[0].add_class("scuc-map-view")
        self.tabs = w.Tab(self.views, titles=list(tabs), selected_index=len(tabs) - 1 if self.session.simulation else 0)
        self.tabs.observe(self._show_tab, "selected_index")
        self.session.observe(lambda _: setattr(self.tabs, "selected_index", 0), "sent_to_map")
        self._show_tab()
        page = Page()
        page.on_msg(self._start)
        title = w.HTML("<h1 title='Day-ahead scheduling on an AC network, secure against outages.'>scuc_lab</h1>")
        fold = w.ToggleButton(description="☰", tooltip="Hide or show the controls, to give the charts more room.")
        fold.observe(lambda change: (self.add_class if change.new else self.remove_class)("scuc-folded"), "value")
        side = w.VBox([row(title, fold), ControlPanel(self.session), DownloadPanel(self.session)])
        main = w.VBox([HeadlinePanel(self.session), self.tabs]).add_class("scuc-main")
        body = w.HBox([side.add_class("scuc-side"), main]).add_class("scuc-body")
        self.children = [page, body, w.HTML("<div class='scuc-help'></div>")]
        self.add_class("scuc-panel").add_class("scuc-dashboard")
        if full_window:
            self.add_class("scuc-full")

    def _start(self, _: Any, page: dict[str, str], buffers: Any) -> None:
        if self._started:
            return
        self._started = True
        if self._is_page:  # a notebook keeps its kernel through a reload
            self._handover = Handover(self.session, page["before"], page["now"])
        if self.session.study is None:
            self.session.solve()

    def _show_tab(self, _: Any = None) -> None:
        for position, views in enumerate(self.views):
            views.set_shown(position == (self.tabs.selected_index or 0))
