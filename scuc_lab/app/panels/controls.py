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


class ControlPanel(Panel):
    follows = (*CONTROLS, "activity", "iterations", "notice")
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
            "islands": choice("islands", "Islands"),
            "epsilon": w.FloatLogSlider(1e-3, min=-5, max=-1, step=0.5, description="ε", readout_format=".0e"),
            "load_percent": w.FloatSlider(100, min=50, max=130, step=1, description="Load %", readout_format=".0f"),
            "reserve_mw": w.BoundedFloatText(max=1e9, step=50, description="Reserve MW"),
            "certify": w.Checkbox(description="Prove a lower bound", indent=False),
        }
        for name, widget in self.inputs.items():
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
        last = session.iterations[-1] if session.iterations else None
        progress = f" iteration {last.iteration}, {last.seconds:.0f} s" if last else ""
        self.status.value = markup.sentences(
            [f"{session.activity}…{progress}" if session.activity else session.notice or "Ready."]
        )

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
