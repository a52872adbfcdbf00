"""A case on disk: a folder of CSV files, or of one workbook, beside case.toml."""

from __future__ import annotations

import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import tomli_w

from scuc_lab.case.case import Case
from scuc_lab.case.network import Network
from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import TABLES
from scuc_lab.case.settings import FORMAT_VERSION, Settings, flatten, nest
from scuc_lab.errors import InputError, suggestion
from scuc_lab.formats.case_tables import build_case
from scuc_lab.formats.files import bundled, replacing_folder
from scuc_lab.formats.network_files import COLLECTION, network_from_collection, read_network_file
from scuc_lab.formats.sheets import decode, open_archive, read_bytes, read_csv, read_workbook, write_csv
from scuc_lab.formats.spreadsheet.headers import plain_name
from scuc_lab.formats.spreadsheet.sheet import Sheet

NOTES_FILE = "assumptions.txt"


def built_in_cases() -> list[str]:
    """Return the names of the cases that come with scuc-lab. `load_case` and `solve` take each of them."""
    return sorted(path.parent.name for path in bundled("cases").glob("*/case.toml"))


def load_case(source: str | Path | Case) -> Case:
    """Read and check a case.

    Args:
        source: The name of a built-in case, a case folder, a zip of one, or a workbook of a system without a network.
            A `Case` is returned as it is.

    Returns:
        The case. Its `notes` say what was assumed in reading it.

    Raises:
        InputError: If the case cannot be used. Its `problems` gives the file, row and cause of each fault.
    """
    return case_to_solve(source, None)


def case_to_solve(source: str | Path | Case, shortfalls: str | None) -> Case:
    """Load a case. More load than capacity is refused unless `shortfalls` is "price", which the case then states."""
    if isinstance(source, Case):
        return source
    try:
        return _read(source, {})
    except InputError:
        if shortfalls != "price":
            raise
    return _read(source, {"shortfalls": shortfalls})


def _read(source: str | Path, overrides: dict[str, Any]) -> Case:
    path = Path(source).expanduser()
    if path.name.lower() == "case.toml":
        path = path.parent
    if not (path / "case.toml").exists() and str(source) in built_in_cases():
        path = bundled("cases") / str(source)
    if path.is_file():
        return _read_file(path, overrides)
    if not path.is_dir():
        names = built_in_cases()
        raise InputError(
            f"'{source}' is neither a case folder nor a built-in case ({', '.join(names)}).{suggestion(source, names)}"
        )
    return _read_folder(path, overrides)


def _read_file(path: Path, overrides: dict[str, Any]) -> Case:
    if path.suffix.lower() == ".zip":
        with tempfile.TemporaryDirectory() as scratch:
            unpack(path, Path(scratch), "case.toml")
            return _read_folder(Path(scratch), overrides)
    if path.suffix.lower() != ".xlsx" or "bus" in read_workbook(path):
        raise InputError(f"{path.name} is not a case. To make one from a network file, use: scuc-lab import")
    problems, notes = Problems(), list[str]()
    sheets = read_sheets([path], None, problems, notes)
    notes.append(f"{path.name} names no network, so all its buses are one. To add one, put a case.toml beside it.")
    return build_case(Settings(path.stem, **overrides), sheets, None, notes, problems=problems)


def unpack(path: Path, scratch: Path, head: str, required: bool = True, above: bool = False) -> Path | None:
    """Unpack the plain files of the folder that holds the file `head`. No name may lead outside `scratch`.

    With `above`, so are those of the folder above it.
    """
    with open_archive(read_bytes(path), path.name) as archive:
        members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist() if not m.is_dir()}
        if outside := [n for n in members if n.is_absolute() or ".." in n.parts or ":" in str(n)]:
            raise InputError(f"{path.name} holds '{outside[0]}', which points outside the case. It is refused.")
        roots = [name.parent.parent if above else name.parent for name in members if name.name.lower() == head]
        if not (roots or required):
            return None
        if len(roots) != 1:
            raise InputError(f"{path.name} holds {len(roots)} files called {head}. It must have one.")
        for name in (name for name in members if name.is_relative_to(roots[0])):
            try:
                target = scratch / name.relative_to(roots[0])
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(members[name]) as packed:
                    target.write_bytes(packed.read(members[name].file_size))
            except Exception as error:  # damaged, encrypted, or packed by an unknown method
                raise InputError(f"{path.name}: {name} cannot be unpacked ({error}).") from None
    return scratch


@contextmanager
def _collecting(problems: Problems, part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.found += error.problems
        problems.damaged.add(part)


def _read_folder(folder: Path, overrides: dict[str, Any]) -> Case:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))}
    if "case.toml" not in files:
        raise InputError(f"{folder} is not a case folder: it has no case.toml.")
    keys = _read_toml(files["case.toml"])
    problems, settings, network = Problems(), Settings(folder.name or "case"), None
    with _collecting(problems, "settings"):
        settings = replace(Settings.from_keys(keys), **overrides)
    notes = decode(read_bytes(files[NOTES_FILE]), NOTES_FILE)[0].splitlines() if NOTES_FILE in files else []
    with _collecting(problems, "network"):
        network = _read_network(folder, keys.get("network"), notes)
    tables = [path for path in files.values() if path.name != keys.get("network")]
    sheets = read_sheets(tables, keys.get("encoding"), problems, notes)
    return build_case(settings, sheets, network, filter(None, notes), keys.get("first_hour"), problems)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), path.name)[0])
        keys = flatten(tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " ")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"case.toml is not valid TOML: {error}.") from None
    if keys.get("format_version", FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"case.toml: format {keys['format_version']} needs a newer scuc-lab. Upgrade it.")
    if keys.get("first_hour") not in (None, 0, 1):
        raise InputError("case.toml: first_hour must be 0 or 1.")
    for key in ("network", "encoding"):
        if not isinstance(keys.get(key, ""), str):
            raise InputError(f"case.toml: {key} must be text in quotes.")
    return keys


def _read_network(folder: Path, name: str | None, notes: list[str]) -> Network | None:
    if not name:
        return None
    if name.startswith(COLLECTION):
        return network_from_collection(name.removeprefix(COLLECTION))
    if "\0" in name or not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise InputError(f"case.toml: the network '{name}' lies outside the case folder. Copy it in.")
    contents = read_network_file(folder / name)
    notes += [*contents.notes, *contents.without_resources()]
    return Network(contents.net, name)


def read_sheets(paths: list[Path], encoding: str | None, problems: Problems, notes: list[str]) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}

    def table_called(title: str, source: str) -> str | None:
        name = plain_name(title)
        if name in sheets:
            problems.found.append(f"{source}: {sheets[name].source} is the {name} table already. Keep one.")
        elif name in TABLES:
            return name
        elif advice := suggestion(name, TABLES.keys() - present, cutoff=0.8):
            problems.found.append(f"{source} is not the name of a table.{advice}")
        else:
            notes.append(f"{source} is not one of a case's tables, and was not read.")
        return None

    present = {plain_name(path.stem) for path in paths}
    for path in paths:
        with _collecting(problems, plain_name(path.stem)):
            if path.suffix.lower() == ".csv" and (name := table_called(path.stem, path.name)):
                sheets[name] = read_csv(path, encoding)
            elif path.suffix.lower() == ".xlsx":
                book = {title: sheet for title, sheet in read_workbook(path).items() if sheet.rows}
                present |= {plain_name(title) for title in book}
                for title, sheet in book.items():
                    alone = len(book) == 1 and plain_name(path.stem) in TABLES
                    if name := table_called(path.stem if alone else title, sheet.source):
                        sheets[name] = sheet
    return sheets


def tables_in_use(case: Case) -> dict[str, pd.DataFrame]:
    """The case's tables, without empty tables and empty columns."""
    return {name: table.dropna(axis="columns", how="all") for name, table in case.tables.items() if len(table)}


def write_case(case: Case, folder: Path) -> None:
    """Write the case's files into a folder that exists and is empty."""
    keys = {"format_version": FORMAT_VERSION, **case.settings.to_keys()}
    if case.network:
        keys["network"] = "network.json"
        (folder / "network.json").write_text(case.network.json, encoding="utf-8")
    (folder / "case.toml").write_text(tomli_w.dumps(nest(keys)), encoding="utf-8")
    for name, table in tables_in_use(case).items():
        write_csv(table, folder / f"{name}.csv")
    if notes := [note for note in case.notes if not (case.network and note in case.network.notes)]:
        (folder / NOTES_FILE).write_text("\n".join(notes) + "\n", encoding="utf-8")


def save_case(case: Case, folder: Path) -> Path:
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty, and a case never overwrites files. Name a new folder.")
    with replacing_folder(folder) as new:
        write_case(case, new)
    return folder
