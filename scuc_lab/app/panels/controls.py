"""What to solve, and taking the result away."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, set_choices
from scuc_lab.app.panels.fuels import FuelPricePanel
from scuc_lab.app.session import CONTROLS, Session
from scuc_lab.app.widgets import Download
from scuc_lab.case.case import Case
from scuc_lab.formats.files import zipped
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.options import CHOICES
from scuc_lab.plots import markup
from scuc_lab.plots.report import report_html
from scuc_lab.study.folder import workbook_tables
from scuc_lab.study.simulation import Simulation
from scuc_lab.text import day_phrase

LABELS = {"ac": "AC", "dc": "DC", "none": "none (market only)"}
HELP = {
    "case": "The system to schedule. Each keeps its edits and its result. Upload your own under What if?, Case.",
    "day": "The day to solve. Once all days are solved, the day to look at.",
    "method": "fast is ours. paper is the method as published. Both solve the same equations.",
    "search": "thorough goes on until the gap is within ε. quick ends when a bounded search finds nothing cheaper.",
    "network": "AC has losses, voltages and reactive power. DC has only flows. none puts everything on one bus.",
    "shortfalls": "forbid: no limit may be violated. price: one may be, for a penalty, and the result lists it.",
    "corrective_minutes": "After an outage, running units may be moved as far as they can ramp in so many minutes.",
    "islands": "What an outage cuts off must be balanced beforehand, has its own governor, or is dropped.",
    "voltage_control": "After an outage, a unit's voltage is held, or only as far as its reactive limits allow.",
    "epsilon": "A solve stops when master and slaves agree within this share of the cost. A larger ε stops sooner.",
    "load_percent": "Every load, real and reactive, as a share of the case's own.",
    "reserve_mw": "The capacity that must be running beyond the load. A change here sets it for every hour.",
    "time_limit": "After so many seconds, the best schedule so far is audited and shown. 0 is no limit.",
    "certify": "Also prove a cost below which no secure schedule lies. It takes about as long again.",
}


class ControlPanel(Panel):
    """The case, the options, Solve and Cancel."""

    follows = (*CONTROLS, "label", "simulated_day", "activity", "iterations", "step", "notice")
    shows_results = False

    def build(self) -> list[w.Widget]:
        self.add_class("scuc-controls")
        self.case = w.Dropdown(description="Case", tooltip=HELP["case"]).add_class("scuc-case")
        self.on_input(self.case, self.session.choose_case)

        def choice(name: str, label: str) -> w.Dropdown:
            return w.Dropdown(description=label, options=[(LABELS.get(c, c), c) for c in CHOICES[name]])

        self.inputs = {
            "day": w.Dropdown(description="Day"),
            "method": choice("method", "Method"),
            "search": choice("search", "Search"),
            "network": choice("network", "Network"),
            "shortfalls": choice("shortfalls", "Shortfalls"),
            "corrective_minutes": w.BoundedFloatText(max=1e6, step=5, description="Corrective min"),
            "islands": choice("islands", "Islands"),
            "voltage_control": choice("voltage_control", "Voltages"),
            "epsilon": w.FloatText(step=None, description="Tolerance ε"),
            "load_percent": w.FloatSlider(100, min=50, max=130, step=1, description="Load %", readout_format=".0f"),
            "reserve_mw": w.BoundedFloatText(max=1e9, step=50, description="Reserve MW"),
            "time_limit": w.BoundedFloatText(max=1e6, step=30, description="Time limit, s"),
            "certify": w.Checkbox(description="Prove a lower bound", indent=False),
        }
        for name, widget in self.inputs.items():
            widget.add_class(f"scuc-{name}").tooltip = HELP[name]
            self.on_input(widget, partial(self._set, name))
        self.prices = FuelPricePanel(self.session, shown=False)
        self.prices.set_shown(True)  # only now, so that it does not bring a second copy of the style sheet
        self.solve = self.button("Solve", self.session.solve, "Schedule the case as the controls have it.")
        self.solve.button_style = "primary"
        self.cancel = self.button("Cancel", self.session.cancel, "End the solve at once, and keep the last result.")
        self.status = w.HTML().add_class("scuc-status")
        return [self.case, *self.inputs.values(), self.prices, w.HBox([self.solve, self.cancel]), self.status]

    def draw(self) -> None:
        session = self.session
        set_choices(self.case, session.labels, session.label)
        days = _simulated_days(session.simulation) if session.simulated_day else _days(session.case)
        set_choices(self.inputs["day"], days)
        self.inputs["search"].disabled = session.method == "paper"
        self.inputs["day"].disabled = len(days) == 1
        shown = {"reserve_mw": round(session.reserve_mw, 1), "time_limit": session.time_limit or 0}
        shown["day"] = session.simulated_day or (session.day if len(days) > 1 else 0)
        for name, widget in self.inputs.items():
            widget.value = shown.get(name, getattr(session, name))
        self.solve.disabled, self.cancel.disabled = bool(session.activity), not session.activity
        iteration = f" iteration {len(session.iterations) + 1}" if session.iterations else ""
        doing = [f"{session.activity}…{iteration}"]
        if session.step:
            doing.append(f"{session.step.capitalize()}.")
        self.status.value = markup.sentences(doing if session.activity else [session.notice or "Ready."])

    def _set(self, name: str, value: Any) -> None:
        if name == "day" and self.session.simulated_day:
            self.session.open_day(value, self.session.study.is_real_time)
        else:
            setattr(self.session, name, (value or None) if name == "time_limit" else value)


def _days(case: Case) -> list[tuple[str, int]]:
    starts = [case.time_of(hours[0]) for hours in case.days]
    days = [(day_phrase(start) if start else f"Day {day}", day) for day, start in enumerate(starts, 1)]
    return [(f"All {len(days)} days", 0), *days] if len(days) > 1 else [(days[0][0], 0)]


def _simulated_days(simulation: Simulation) -> list[tuple[str, int]]:
    return [
        (f"Day {day}, {date}" if date else f"Day {day}", day) for day, date in simulation.days[["day", "date"]].values
    ]


def download(session: Session, label: str, help: str, make: Callable[[], tuple[str, bytes]]) -> Download:
    """Make a download button. `make` returns the file's name and its content."""

    def named() -> tuple[str, bytes] | None:
        with session.reporting():
            name, content = make()
            return re.sub(r"[^\w.-]+", "_", name.replace(")", "")), content
        return None

    return Download(label, help, named)


class DownloadPanel(Panel):
    """The result as a zipped folder, a workbook or a report."""

    def build(self) -> list[w.Widget]:
        s = self.session

        def folder() -> tuple[str, bytes]:
            return f"{s.study.case.name}-result.zip", zipped(s.study.save)

        def workbook() -> tuple[str, bytes]:
            return f"{s.study.case.name}-result.xlsx", workbook_bytes(workbook_tables(s.study))

        def report() -> tuple[str, bytes]:
            return f"{s.study.case.name}-report.html", report_html(s.study, s.unconstrained).encode()

        self.buttons = [
            download(s, "Folder", "CSV files in a zip, which opens here again.", folder),
            download(s, "Excel", "Every table of the result, in one workbook.", workbook),
            download(s, "Report", "One HTML file of charts and explanations, which works offline.", report),
        ]
        return [w.HTML(markup.sentences(["Download the result"], "quiet")), row(*self.buttons)]

    def draw(self) -> None:
        for button in self.buttons:
            button.disabled = self.session.study is None
