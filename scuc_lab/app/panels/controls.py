"""What to solve, and taking the result away."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, set_choices
from scuc_lab.app.session import CONTROLS, Session
from scuc_lab.app.widgets import Download
from scuc_lab.formats.case_folder import built_in_cases
from scuc_lab.formats.files import zipped
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.options import CHOICES
from scuc_lab.plots import markup
from scuc_lab.plots.report import report_html
from scuc_lab.study.folder import workbook_tables

LABELS = {"ac": "AC", "dc": "DC", "none": "none (market only)"}
HELP = {
    "shortfalls": "forbid: no limit may be missed. price: one may be, at its price, and the result lists it",
    "corrective_minutes": "After an outage, running units may be moved as far as they can ramp in so many minutes",
    "islands": "What an outage cuts off must be balanced beforehand, has its own governor, or is dropped",
    "voltage_control": "After an outage, a unit's voltage is held, or only as far as its reactive limits allow",
}


class ControlPanel(Panel):
    follows = (*CONTROLS, "activity", "iterations", "step", "notice")
    shows_results = False

    def build(self) -> list[w.Widget]:
        self.add_class("scuc-controls")
        self.cases: dict[str, Any] = {name: name for name in built_in_cases()}
        self.case = w.Dropdown(description="Case")
        self.on_input(self.case, self._case_chosen)

        def choice(name: str, label: str) -> w.Dropdown:
            return w.Dropdown(description=label, options=[(LABELS.get(c, c), c) for c in CHOICES[name]])

        self.inputs = {
            "method": choice("method", "Method"),
            "network": choice("network", "Network"),
            "shortfalls": choice("shortfalls", "Shortfalls"),
            "corrective_minutes": w.BoundedFloatText(max=1e6, step=5, description="Corrective min"),
            "islands": choice("islands", "Islands"),
            "voltage_control": choice("voltage_control", "Voltages"),
            "epsilon": w.FloatLogSlider(1e-3, min=-5, max=-1, step=0.5, description="ε", readout_format=".0e"),
            "load_percent": w.FloatSlider(100, min=50, max=130, step=1, description="Load %", readout_format=".0f"),
            "reserve_mw": w.BoundedFloatText(max=1e9, step=50, description="Reserve MW"),
            "certify": w.Checkbox(description="Prove a lower bound", indent=False),
        }
        for name, widget in self.inputs.items():
            widget.tooltip = HELP.get(name, widget.description)
            self.on_change(widget.add_class(f"scuc-{name}"), name)
        self.solve = self.button("Solve", self.session.solve, button_style="primary")
        self.cancel = self.button("Cancel", self.session.cancel)
        self.status = w.HTML().add_class("scuc-status")
        return [self.case, *self.inputs.values(), w.HBox([self.solve, self.cancel]), self.status]

    def draw(self) -> None:
        session = self.session
        self.cases[session.case.name] = session.case if session.case.name not in built_in_cases() else session.case.name
        set_choices(self.case, list(self.cases), session.case.name)
        for name, widget in self.inputs.items():
            widget.value = getattr(session, name)
        self.solve.disabled, self.cancel.disabled = bool(session.activity), not session.activity
        doing = [f"{session.activity}…" + f" iteration {len(session.iterations) + 1}" * bool(session.iterations)]
        doing += [f"{session.step.capitalize()}."] * bool(session.step)
        self.status.value = markup.sentences(doing if session.activity else [session.notice or "Ready."])

    def _case_chosen(self, name: str) -> None:
        self.session.open(self.cases[name])
        self.session.solve()


def download(session: Session, label: str, ending: str, make: Callable[[], bytes]) -> Download:
    def named() -> tuple[str, bytes] | None:
        with session.reporting():
            return re.sub(r"[^\w-]+", "_", session.case.name) + ending, make()
        return None

    return Download(label, named)


class DownloadPanel(Panel):
    def build(self) -> list[w.Widget]:
        s = self.session
        self.buttons = [
            download(s, "Result folder (zip)", "-result.zip", lambda: zipped(s.study.save)),
            download(s, "Result workbook (Excel)", "-result.xlsx", lambda: workbook_bytes(workbook_tables(s.study))),
            download(s, "Report (HTML)", "-report.html", lambda: report_html(s.study, s.unconstrained).encode()),
        ]
        return [w.HTML(markup.sentences(["Download"], "quiet")), *self.buttons]

    def draw(self) -> None:
        for button in self.buttons:
            button.disabled = self.session.study is None
