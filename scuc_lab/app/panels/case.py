"""Bringing a case, reading what was assumed about it, editing it, and taking it away."""

from __future__ import annotations

from typing import Any

import ipywidgets as w
import pandas as pd

from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.panels.controls import download
from scuc_lab.app.widgets import TableEditor, Upload
from scuc_lab.case.schema import TABLES
from scuc_lab.formats.case_folder import tables_in_use
from scuc_lab.formats.files import zipped
from scuc_lab.formats.network_files import SUFFIXES
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.formats.upload import case_from_upload
from scuc_lab.plots import markup
from scuc_lab.study.folder import case_or_study

HELP = (
    "Upload a file of MATPOWER, pandapower, PSS/E, PyPSA or PGLib-UC, a zipped folder, or tables as Excel or CSV. "
    "Edit a cell and press Enter. Empty a row to remove it. Then press Solve."
)


class CasePanel(Panel):
    """Upload a case, read what was assumed about it, edit its tables, and download it."""

    follows = ("case",)
    shows_results = False

    def build(self) -> list[w.Widget]:
        session = self.session
        self.upload = Upload(
            "Upload…", [*SUFFIXES, ".nc", ".zip", ".csv"], self._uploaded, lambda text: setattr(session, "error", text)
        )
        self.name = w.Dropdown(
            description="Table", options=[name for name in TABLES if name != "contingencies"], value="bids"
        )
        self.name.tooltip = "The table to edit. The case format in the docs says what each column means."
        self.upload.help = "Open your own network, case, result or tables."
        self.editor, self.about = TableEditor(), w.HTML().add_class("scuc-notes")
        self.name.observe(self.refresh, "value")
        self.on_input(self.editor, self._edited, "table")
        files = row(
            self.upload,
            download(
                session,
                "Case folder (zip)",
                "The case as the controls have it, as CSV files.",
                "-case.zip",
                lambda: zipped(session.request()[0].save),
            ),
            download(
                session,
                "Case tables (Excel)",
                "Its tables as one workbook.",
                ".xlsx",
                lambda: workbook_bytes(tables_in_use(session.request()[0])),
            ),
        )
        return [split(w.VBox([files, self.about]), w.VBox([row(self.name), self.editor], layout={"flex": "1.4 1 0"}))]

    def draw(self) -> None:
        case = self.session.case
        assumed = ["Assumptions:", *(f"• {note}" for note in case.notes)] if case.notes else []
        about = [f"{case.name}: {case.size}.", case.settings.description, *assumed]
        self.about.value = markup.sentences([HELP], "quiet") + markup.sentences(filter(None, about))
        table = case.tables[self.name.value]
        data = [
            [
                "" if pd.isna(cell) else str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
                for cell in cells
            ]
            for cells in table.astype(object).to_numpy()
        ]
        self.editor.table = {"columns": list(table.columns), "data": data}

    def _edited(self, table: dict[str, Any]) -> None:
        """A table with a fault stays in the editor, so that the next edit can mend it."""
        self.session.edit(**{self.name.value: pd.DataFrame(**table)})

    def _uploaded(self, name: str, content: bytes) -> None:
        with self.session.reporting():
            self.session.open(case_from_upload(name, content, self.session.case, case_or_study))
