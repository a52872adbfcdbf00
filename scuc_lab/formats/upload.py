"""A case from a file that somebody sent. It is read in a scratch folder, and can reach nothing outside it."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scuc_lab.case.case import Case
from scuc_lab.case.problems import Problems
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case, read_sheets
from scuc_lab.formats.case_tables import build_case, sheets_of
from scuc_lab.formats.importing import import_case
from scuc_lab.formats.sheets import open_archive, read_workbook
from scuc_lab.formats.spreadsheet.headers import plain_name
from scuc_lab.formats.spreadsheet.sheet import Sheet
from scuc_lab.formats.spreadsheet.tables import read_table

WHAT_TO_UPLOAD = (
    "You can upload a network file (MATPOWER .m or .mat, pandapower .json or .xlsx, PSS/E .raw, PyPSA .nc, PGLib-UC "
    ".json), a zip of a case or result folder, or tables of a case, such as bids.csv."
)
RESULT_SHEETS = {"summary", "iterations"}


@dataclass(frozen=True)
class Tables:
    """Tables of a case, sent as a CSV file or a workbook."""

    file: str
    sheets: dict[str, Sheet]
    notes: list[str]

    @property
    def is_whole_case(self) -> bool:
        return {"units", "bids", "load"} <= set(self.sheets)

    def applied_to(self, case: Case) -> Case:
        """Put these tables in place of those of the `case`. If they are a whole case, none of its other tables stay."""
        if not self.is_whole_case:
            sheets = sheets_of(case.tables) | self.sheets
            return build_case(case.settings, sheets, case.network, [*case.notes, *self.notes])
        settings = replace(case.settings, name=plain_name(Path(self.file).stem), description="")
        if read_table("units", self.sheets["units"], Problems()).bus.isna().all():
            return build_case(settings, self.sheets, None, self.notes)
        note = f"The tables of {self.file} are applied to the network and settings of {case.name}."
        return build_case(settings, self.sheets, case.network, [*self.notes, note])


def case_from_upload(name: str, content: bytes, current: Case, read_zip: Callable[[Path], Any] = load_case) -> Any:
    """Make a case from an upload.

    A zip or a network file makes a new case, and tables replace those of the `current` one.
    """
    found = read_upload(name, content, read_zip)
    return found.applied_to(current) if isinstance(found, Tables) else found


def read_upload(name: str, content: bytes, read_zip: Callable[[Path], Any]) -> Any:
    """Returns `Tables`, an imported case, or what `read_zip` makes of a zipped folder of ours."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / (re.sub(r"[^\w .-]", "_", re.split(r"[/\\]", name)[-1])[-100:].strip(". ") or "upload")
        path.write_bytes(content)
        suffix = path.suffix.lower()
        titles = set(read_workbook(path)) if suffix == ".xlsx" else set()
        if titles >= RESULT_SHEETS:
            raise InputError(
                f"{path.name} is the workbook of a result, which does not hold its case. "
                "To open that result, upload the zip that the button Folder downloads."
            )
        if suffix == ".zip" and _is_ours(content, path.name):
            return read_zip(path)
        if suffix not in (".csv", ".xlsx") or "bus" in titles:
            return _imported(path)
        problems, notes = Problems(), list[str]()
        sheets = read_sheets([path], None, problems, notes)
    problems.raise_any()
    if not sheets:
        raise InputError(f"{path.name} holds no table of a case. Name a file or sheet units, bids, load and so on.")
    return Tables(path.name, sheets, notes)


def _imported(path: Path) -> Case:
    try:
        return import_case(path)
    except InputError as error:
        if re.search(r"(is not|cannot be read as) an? [\w/ ]*(network|case|file)", error.problems[0]):
            raise InputError(*error.problems, WHAT_TO_UPLOAD) from None
        raise


def _is_ours(content: bytes, name: str) -> bool:
    """Whether a zip holds a folder of ours, and not one of PyPSA or RTS-GMLC. Any other zip is refused."""
    with open_archive(content, name) as archive:
        names = {re.split(r"[/\\]", member)[-1].lower() for member in archive.namelist()}
    if "case.toml" in names:
        return True
    if names & {"gen.csv", "network.csv"}:
        return False
    if networks := sorted(member for member in names if member.endswith((".m", ".mat", ".raw", ".json", ".nc"))):
        raise InputError(f"{name} holds no case folder. Unzip it, and upload {networks[0]} itself.")
    raise InputError(f"{name} holds no case folder, since it has no case.toml.", WHAT_TO_UPLOAD)
