"""A result folder: summary.json, one CSV file for each table, and the case as it was solved."""

from __future__ import annotations

import io
import json
import tempfile
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.network import Network
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case, unpack, write_case
from scuc_lab.formats.case_tables import case_from_frames
from scuc_lab.formats.files import check_writable, replacing_folder, write_file
from scuc_lab.formats.sheets import decode, read_bytes, unprotect, workbook_bytes, write_csv
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.options import Options
from scuc_lab.study.columns import (
    AUDIT_TABLES,
    BUSES,
    COLUMNS,
    IF_ABSENT,
    OF_RESOURCES,
    OPTIONAL,
    SINCE_FORMAT_2,
    TABLES,
    TEXT,
    WHOLE,
    typed,
)
from scuc_lab.study.derived import derived_tables, misstated
from scuc_lab.study.study import Audit, Study

FORMAT_VERSION = 3
WRITER = "scuc-lab"
HEADER: dict[str, Any] = {"written_by": WRITER, "format_version": FORMAT_VERSION}  # how every summary.json begins
REPORT, REPORT_MARK = "report.html", '<meta name="generator" content="scuc-lab">'
HOLDS = {
    "study": "holds one study. Open it with load_study.",
    "simulation": "holds a simulation. Open it with load_simulation, or one of its days, such as days/001.",
    "scenarios": "holds several scenarios. Open it with load_scenarios, or one of them, such as scenarios/1.",
}


def summary(study: Study) -> dict[str, Any]:
    return {
        **HEADER,
        "case": study.case.name,
        "status": study.status,
        "total_cost": study.total_cost,
        "shortfall_cost": study.shortfall_cost,
        "demand_value": study.demand_value,
        "curtailed_mwh": study.curtailed_mwh,
        "co2_t": study.co2_t,
        "co2_price": study.co2_price,
        "iterations": len(study.iterations),
        "seconds": study.seconds,
        "audit": study.audit and study.audit.verdict,
        "outage_coverage": study.outage_coverage,
        "gap": study.gap,
        "approximate_hours": list(study.approximate_hours),
        "certified_bound": study.certified_bound,
        "proved_gap": study.proved_gap,
        **({"real_time": True} if study.is_real_time else {}),
        "messages": list(study.messages),
        "options": asdict(study.options),
        "versions": study.versions,
    }


def all_tables(study: Study) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(study, name) for name in TABLES if name not in OF_RESOURCES or _has(study.case, name)}
    tables = {name: table for name, table in tables.items() if name not in OPTIONAL or len(table)}
    return tables | derived_tables(study) | {name: getattr(study.audit, name) for name in AUDIT_TABLES if study.audit}


def _has(case: Case, table: str) -> bool:
    return len(case.tables.get(table, case.tables["products"])) > 0


def workbook_tables(study: Study) -> dict[str, pd.DataFrame]:
    facts = {key: value for key, value in summary(study).items() if not isinstance(value, list | dict)}
    rows = [*facts.items(), *asdict(study.options).items(), *(("message", text) for text in study.messages)]
    return {"summary": pd.DataFrame(rows, columns=["item", "value"]), **all_tables(study)}


def save_workbook(study: Study, path: Path) -> Path:
    write_file(path, workbook_bytes(workbook_tables(study)))
    return path


def is_report(path: Path) -> bool:
    """Is this file a report of ours, which a newer one may replace?"""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return REPORT_MARK.encode() in file.read(200)


def replaceable_files(folder: Path, kind: str = "study") -> list[str]:
    """The files of an earlier result in `folder`. Raises if a result may not be written there."""
    check_writable(folder)
    if not folder.is_dir() or not any(folder.iterdir()):
        return []
    try:
        files = list(read_summary(folder, kind)["files"])
        return [*files, REPORT] if is_report(folder / REPORT) else files
    except (InputError, KeyError, TypeError):
        result = "a scuc-lab result" if kind == "study" else f"a result of {kind}"
        raise InputError(f"{folder} holds files that are not {result}. Name a new or empty folder.") from None


def write_summary(folder: Path, facts: dict[str, Any]) -> None:
    """Write summary.json. Call this last, since it lists the files that a later result may replace."""
    files = ["summary.json", *sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())]
    (folder / "summary.json").write_text(summary_text({**facts, "files": files}), encoding="utf-8")


def summary_text(facts: dict[str, Any]) -> str:
    return json.dumps(facts, indent=2, ensure_ascii=False, default=float) + "\n"


def save_study(study: Study, folder: Path) -> Path:
    with replacing_folder(folder, replaceable_files(folder)) as new:
        (new / "case").mkdir()
        write_case(study.case, new / "case")
        for name, table in all_tables(study).items():
            write_csv(table, new / f"{name}.csv")
        write_summary(new, summary(study))
    return folder


def load_study(folder: str | Path, *, case: Case | None = None) -> Study:
    """Open a result folder.

    Args:
        folder: A folder that `Study.save` or `scuc-lab solve` wrote, or one day of a simulation.
        case: The study's case, if it is at hand. That saves the time of reading it from the folder.

    Returns:
        The study as it was saved. Nothing is solved or audited again.

    Raises:
        InputError: If the folder holds no study, is damaged, or needs a newer scuc-lab.
    """
    folder = Path(folder).expanduser()
    stated = read_summary(folder)
    is_old = stated["format_version"] == 1
    absent = [name for name in (*OF_RESOURCES, *OPTIONAL) if not (folder / f"{name}.csv").exists()]
    if is_old:
        absent += SINCE_FORMAT_2
    tables = {name: typed(name) if name in absent else read_table(folder, name) for name in TABLES}
    try:
        audit = stated["audit"] and Audit(**{name: read_table(folder, name) for name in AUDIT_TABLES})
        cost, bound = (None if stated[key] is None else float(stated[key]) for key in ("total_cost", "certified_bound"))
        facts: dict[str, Any] = {
            "options": Options(**stated["options"]),
            "status": stated["status"],
            "total_cost": cost,
            "seconds": float(stated["seconds"]),
            "messages": tuple(stated["messages"]),
            "versions": stated["versions"],
            "certified_bound": bound,
            "gap": None if stated.get("gap") is None else float(stated["gap"]),
            "approximate_hours": tuple(int(hour) for hour in stated.get("approximate_hours", ())),
            "is_real_time": bool(stated.get("real_time")),
            "shortfall_cost": 0.0 if is_old else float(stated["shortfall_cost"]),
        }
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / 'summary.json'} is damaged: {error!r}.") from None
    study = Study(_as_solved(case or load_case(folder / "case"), tables["branches"]), **facts, **tables, audit=audit)
    return replace(study, misstated=tuple(misstated(study, folder, stated)))


def case_or_study(source: str | Path) -> Case | Study:
    """A result if the folder or zip is one, and otherwise whatever `load_case` takes."""
    path = Path(source).expanduser()
    if path.suffix.lower() == ".zip" and path.is_file():
        with tempfile.TemporaryDirectory() as scratch:
            if folder := unpack(path, Path(scratch), "summary.json", required=False):
                return load_study(folder)
    is_result = (path / "summary.json").is_file() and not (path / "case.toml").exists()
    return load_study(path) if is_result else load_case(source)


def _as_solved(case: Case, branches: pd.DataFrame) -> Case:
    """The case with the branches of its result. In format 1, parallel circuits in one row were a single branch."""
    network, names = case.network, case.system.equipment.grid.branches.names
    if not (network and network.circuits and len(branches)) or set(names) <= set(branches.branch):
        return case
    whole = Network(network.net, network.source, whole_rows=True)
    notes = [note for note in case.notes if note not in network.notes]
    return case_from_frames(case.settings, case.tables, whole, notes)


def read_summary(folder: Path, kind: str = "study") -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no summary.json.")
    try:
        stated = json.loads(decode(read_bytes(path), path.name)[0])
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(stated, dict) or stated.get("written_by") != WRITER:
        raise InputError(f"{path} was not written by scuc-lab.")
    if stated.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{path}: format {stated.get('format_version')} needs a newer scuc-lab. Upgrade it.")
    if (found := stated.get("kind", "study")) != kind:
        raise InputError(f"{folder} {HOLDS.get(str(found), 'holds a kind of result that needs a newer scuc-lab.')}")
    return stated


def read_table(folder: Path, name: str, rows: int | None = None) -> pd.DataFrame:
    path, columns = folder / f"{name}.csv", COLUMNS[name]
    try:
        text = io.StringIO(decode(path.read_bytes(), path.name)[0])
        frame = pd.read_csv(text, dtype=str, keep_default_na=False, nrows=rows).fillna("")
    except (OSError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    for column in IF_ABSENT.keys() & set(columns) - set(frame):
        frame[column] = IF_ABSENT[column]
    if name == "unit_settlement" and "true_cost" not in frame and "bid_cost" in frame:  # older formats have no markups
        frame["true_cost"] = frame.bid_cost
    if missing := [column for column in columns if column not in frame]:
        raise InputError(f"{path}: the header lacks {', '.join(missing)}.")
    if frame.empty:
        return typed(name)
    return typed(name, {column: _read_column(path, column, frame[column].tolist()) for column in columns})


def _read_column(path: Path, column: str, texts: list[str]) -> list[Any]:
    values: dict[str, Any] = {}  # a long table repeats its names and hours
    for text in dict.fromkeys(texts):
        if column in TEXT | BUSES:
            values[text] = (cells.bus if column in BUSES else str)(unprotect(text))
            continue
        with suppress(ValueError):
            values[text] = float(text or "nan")
        if text not in values or (column in WHOLE and not values[text].is_integer()):
            row, kind = texts.index(text) + 2, "a whole number" if column in WHOLE else "a number"
            raise InputError(f"{path}, row {row}, column {column}: '{text}' is not {kind}.")
    return [values[text] for text in texts]
