"""A case from a file that somebody sent. It is read in a scratch folder, and can reach nothing outside it."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scuc_lab.case.case import Case, build_case, sheets_of
from scuc_lab.case.headers import plain_name
from scuc_lab.case.problems import Problems
from scuc_lab.case.tables import read_table
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case, read_sheets
from scuc_lab.formats.importing import import_case
from scuc_lab.formats.sheets import open_archive, read_workbook


def case_from_upload(name: str, content: bytes, current: Case, read_zip: Callable[[Path], Any] = load_case) -> Any:
    """A zip or a network file makes a new case, or what `read_zip` does. Tables replace those of the `current` one."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / (re.sub(r"[^\w .-]", "_", re.split(r"[/\\]", name)[-1])[-100:].strip(". ") or "upload")
        path.write_bytes(content)
        suffix = path.suffix.lower()
        if suffix == ".zip" and _is_ours(content, path.name):
            return read_zip(path)
        if suffix != ".csv" and (suffix != ".xlsx" or "bus" in read_workbook(path)):
            return import_case(path)
        problems, notes = Problems(), list[str]()
        sheets = read_sheets([path], None, problems, notes)
    problems.raise_any()
    if not sheets:
        raise InputError(f"{path.name} holds no table of a case. Name a file or sheet units, bids, load and so on.")
    whole = {"units", "bids", "load"} <= set(sheets)
    on_one_bus = whole and read_table("units", sheets["units"], Problems()).bus.isna().all()
    if not on_one_bus:
        notes.append(f"The tables of {path.name} are applied to the network and settings of {current.name}.")
    settings = replace(current.settings, name=plain_name(path.stem) if whole else current.name, description="")
    kept = {} if whole else sheets_of(current.tables)
    return build_case(settings, kept | sheets, None if on_one_bus else current.network, notes)


def _is_ours(content: bytes, name: str) -> bool:
    """Unless it is plainly a folder of PyPSA or of RTS-GMLC."""
    with open_archive(content, name) as archive:
        names = {re.split(r"[/\\]", member)[-1].lower() for member in archive.namelist()}
    return "case.toml" in names or not names & {"gen.csv", "network.csv"}
