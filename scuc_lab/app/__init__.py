"""The dashboard, and its panels for use in a notebook.

Each panel takes a Study, or a Session that several panels share.
"""

from scuc_lab.app.dashboard import Dashboard
from scuc_lab.app.panels.case import CasePanel
from scuc_lab.app.panels.compare import ComparePanel
from scuc_lab.app.panels.contingencies import ContingencyPanel
from scuc_lab.app.panels.controls import ControlPanel, DownloadPanel
from scuc_lab.app.panels.convergence import ConvergencePanel, EpsilonPanel
from scuc_lab.app.panels.explain import SettlementPanel, WhyPricePanel, WhyUnitPanel
from scuc_lab.app.panels.fuels import EmissionsPanel
from scuc_lab.app.panels.headline import HeadlinePanel
from scuc_lab.app.panels.map import MapPanel
from scuc_lab.app.panels.prices import BusPricePanel, ExtendedPricePanel, MarketPricePanel, PriceOverTimePanel
from scuc_lab.app.panels.resources import ReservePanel, StoragePanel
from scuc_lab.app.panels.schedule import SchedulePanel
from scuc_lab.app.panels.security import SecurityPanel
from scuc_lab.app.panels.simulation import SimulationPanel
from scuc_lab.app.session import Session

__all__ = [
    "BusPricePanel",
    "CasePanel",
    "ComparePanel",
    "ContingencyPanel",
    "ControlPanel",
    "ConvergencePanel",
    "Dashboard",
    "DownloadPanel",
    "EmissionsPanel",
    "EpsilonPanel",
    "ExtendedPricePanel",
    "HeadlinePanel",
    "MapPanel",
    "MarketPricePanel",
    "PriceOverTimePanel",
    "ReservePanel",
    "SchedulePanel",
    "SecurityPanel",
    "Session",
    "SettlementPanel",
    "SimulationPanel",
    "StoragePanel",
    "WhyPricePanel",
    "WhyUnitPanel",
]
