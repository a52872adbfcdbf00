"""Opening a PyPSA network, from netCDF or a CSV folder, with PyPSA's own reader. Neither format holds code."""

from __future__ import annotations

import csv
import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scuc_lab.case import limits
from scuc_lab.errors import InputError
from scuc_lab.formats.sheets import decode, read_bytes
from scuc_lab.text import listed

OTHER_TABLES = "network", "snapshots", "investment_periods", "scenarios"  # those that are no components


def is_pypsa(source: Any) -> bool:
    if not isinstance(source, Path):
        return type(source).__module__.partition(".")[0] == "pypsa"
    if source.is_dir():
        return (source / "buses.csv").is_file() and not (source / "case.toml").exists()
    return source.suffix.lower() == ".nc"


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Within a `with` block, PyPSA prints nothing and stays offline. Any error that it raises is blamed on the file."""
    try:
        import pypsa
    except ImportError:
        raise InputError(f'{name} needs PyPSA to be read. In the clone, run: pip install ".[pypsa]"') from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    logging.root.addHandler(placeholder := logging.NullHandler())  # or PyPSA turns on every library's log
    try:
        with warnings.catch_warnings(action="ignore"), pypsa.option_context("general.allow_network_requests", False):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} cannot be read as a PyPSA network ({str(error)[:200] or repr(error)}).") from None
    finally:
        logger.setLevel(level)
        logging.root.removeHandler(placeholder)


def open_network(source: Any, notes: list[str]) -> Any:
    """Read a network, within a `reading` block. A note names each table of the file that PyPSA ignores."""
    import pypsa

    if not isinstance(source, Path):
        model, source._model = getattr(source, "_model", None), None  # PyPSA cannot copy a solver
        try:
            return source.copy()
        finally:
            source._model = model
    network = pypsa.Network()
    tables, version = _look_into_folder(source, network, notes) if source.is_dir() else _look_into_netcdf(source)
    try:
        (network.import_from_csv_folder if source.is_dir() else network.import_from_netcdf)(source)
    except Exception:
        if _numbers(version) <= _numbers(pypsa.__version__):
            raise
        raise InputError(
            f"{source.name} was saved by the newer PyPSA {version}, and the installed {pypsa.__version__} cannot read "
            "it. Upgrade PyPSA, which may need a newer Python."
        ) from None
    known = (*OTHER_TABLES, *(component.list_name for component in network.components.values()))
    if unknown := sorted(table for table in tables if not table.startswith(known)):
        notes.append(f"The installed PyPSA does not know the table {listed(unknown)}, so that is left out.")
    return network


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _look_into_netcdf(path: Path) -> tuple[list[str], str]:
    """The names of its tables, and the version of PyPSA that saved it."""
    import xarray

    read_bytes(path)
    with xarray.open_dataset(path, engine="netcdf4", create_default_indexes=False) as dataset:
        if (cells := sum(np.prod(v.shape, dtype=float) for v in dataset.variables.values())) > limits.MAX_CELLS:
            raise InputError(f"{path.name} holds {cells:,.0f} values. The limit is {limits.MAX_CELLS:,}.")
        tables = [name.removesuffix("_i") for name in map(str, dataset.variables) if name.endswith("_i")]
        return tables, str(dataset.attrs.get("network_pypsa_version", ""))


def _look_into_folder(folder: Path, blank: Any, notes: list[str]) -> tuple[list[str], str]:
    """Check a folder and its files before PyPSA reads them."""
    paths, version = sorted(folder.glob("*.csv")), ""
    if sum(len(read_bytes(path)) for path in paths) > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"{folder.name} is larger than the limit of {limits.MAX_UNPACKED_BYTES >> 20} MB.")
    known = tuple(component.list_name for component in blank.components.values())
    for path in (path for path in paths if path.name.startswith(known)):
        _check_whole(path, notes)
    _check_numbers(folder, blank)
    if (path := folder / "network.csv").is_file():
        version = next(csv.DictReader(io.StringIO(decode(read_bytes(path), path.name)[0])), {}).get("pypsa_version", "")
    return [path.stem for path in paths], version or ""


def _check_whole(path: Path, notes: list[str]) -> None:
    """Refuse a file that has lost cells, which PyPSA would fill with its defaults, such as a price of 0."""
    text = decode(read_bytes(path), path.name)[0]
    rows, ends_a_line = list(csv.reader(io.StringIO(text, newline=""))), text.endswith(("\n", "\r"))
    for number, row in enumerate(rows, start=1):
        if row and len(row) < len(rows[0]):
            raise InputError(
                f"{path.name}, row {number}: it has {len(row)} of the header's {len(rows[0])} cells. The file may be "
                "cut off. Export it again, or complete the row."
            )
    if len(rows) > 1 and not ends_a_line and not rows[-1][-1]:
        raise InputError(
            f"{path.name}, row {len(rows)}, column {rows[0][-1]}: the file ends before this cell, and may be cut off. "
            "Export it again. If the cell is meant to be empty, end the row with a line break."
        )
    if len(rows) > 1 and not ends_a_line:
        notes.append(
            f"{path.name} lacks its last line break. If it was cut off, its last value, {rows[-1][-1]}, is wrong."
        )


def _check_numbers(folder: Path, blank: Any) -> None:
    """Name any cell that should be a number and is not. PyPSA's own error would not say where it is."""
    import pandas as pd

    for component in blank.components.values():
        numeric = set(component.defaults.index[component.defaults.typ.isin([float, int])])
        for path in sorted([*folder.glob(f"{component.list_name}.csv"), *folder.glob(f"{component.list_name}-*.csv")]):
            try:
                table = pd.read_csv(path, index_col=0)
            except ValueError as error:
                raise InputError(f"{path.name} cannot be read: {str(error).strip()}.") from None
            is_series = path.stem.partition("-")[2] in numeric
            for name in (name for name in table.select_dtypes(object) if is_series or name in numeric):
                if (bad := pd.to_numeric(table[name], errors="coerce").isna() & table[name].notna()).any():
                    row = int(bad.argmax())
                    raise InputError(
                        f"{path.name}, row {row + 2}, column {name}: '{table[name].iloc[row]}' is no number."
                    )
