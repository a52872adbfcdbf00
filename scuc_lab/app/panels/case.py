"""Bringing a case, reading what was assumed about it, editing it, and taking it away."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.editing import sheet_of
from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.panels.controls import download
from scuc_lab.app.session import outage_grid
from scuc_lab.app.widgets import TableEditor, Upload
from scuc_lab.case.schema import TABLES
from scuc_lab.formats.case_folder import tables_in_use
from scuc_lab.formats.files import zipped
from scuc_lab.formats.network_files import SUFFIXES
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.formats.upload import Tables, read_upload
from scuc_lab.plots import markup
from scuc_lab.study.folder import case_or_study

HELP = (
    "Upload a file of MATPOWER, pandapower, PSS/E, PyPSA or PGLib-UC, a zipped folder, or tables as Excel or CSV. "
    "Edit a cell and press Enter. To add a row, type into the last one. To remove a row, empty it. Then press Solve."
)
FUEL_IS_ADDED = "A block with a heat_rate costs its price plus its fuel, at the price in the table fuels."
PENDING = "These edits are kept, but cannot be solved yet. Mend them, in this table or another, or press Undo."


class CasePanel(Panel):
    """Upload a case, read what was assumed about it, edit its tables, and download it."""

    follows = ("case", "sheets", "refusal", "history")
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
        self.editor, self.about = TableEditor(self._edited), w.HTML().add_class("scuc-notes")
        self.undo = self.button("Undo", session.undo, "Take back the last edit of a table.")
        self.name.observe(self.refresh, "value")
        files = row(
            self.upload,
            download(
                session,
                "Case folder (zip)",
                "The case as CSV files, with the outages, load, reserve and rules of security that the controls have.",
                lambda: (f"{session.case.name}-case.zip", zipped(session.request()[0].save)),
            ),
            download(
                session,
                "Case tables (Excel)",
                "Its tables as one workbook. That holds no network, carbon price, CO2 cap or rules of security.",
                lambda: (f"{session.case.name}.xlsx", workbook_bytes(tables_in_use(session.request()[0]))),
            ),
        )
        tables = w.VBox([row(self.name, self.undo), self.editor], layout={"flex": "2.2 1 0"})
        return [split(w.VBox([files, self.about]), tables)]

    def draw(self) -> None:
        session, case, name = self.session, self.session.case, self.name.value
        refusal = markup.sentences([PENDING, *session.refusal.splitlines()], "bad") if session.refusal else ""
        about = markup.sentences(filter(None, [f"{case.name}: {case.size}.", case.settings.description]))
        assumed = markup.sections({"Assumptions": case.notes})
        hints = [HELP, FUEL_IS_ADDED] if name == "bids" and len(case.tables["fuels"]) else [HELP]
        self.about.value = markup.sentences(hints, "quiet") + refusal + about + assumed
        self.undo.disabled = not session.history
        sheet = sheet_of(case, session.sheets, name)
        self.editor.table = {"name": name, "columns": list(sheet.columns), "data": sheet.to_numpy().tolist()}

    def _edited(self, table: str, row: int, column: str, text: str) -> None:
        with self.session.reporting():
            self.session.type_cell(table, row, column, text)

    def _uploaded(self, name: str, content: bytes) -> None:
        """Open the uploaded files. Single tables count as an edit of the present case, so its controls stay."""
        session = self.session
        with session.reporting():
            found = read_upload(name, content, case_or_study)
            if not isinstance(found, Tables):
                session.open(found)
            elif found.is_whole_case:
                session.open(found.applied_to(session.case_with_rules()))
            else:
                session.adopt(found.applied_to(session.case), found.sheets)
                if "contingencies" in found.sheets:
                    session.outages = outage_grid(session.case)
