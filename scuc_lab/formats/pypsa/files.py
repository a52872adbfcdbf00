"""Opening a PyPSA network, from netCDF or a CSV folder, with PyPSA's own reader. Neither format holds code."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scuc_lab.case import limits
from scuc_lab.errors import InputError
from scuc_lab.formats.sheets import read_bytes


def is_pypsa(source: Any) -> bool:
    if not isinstance(source, Path):
        return type(source).__module__.partition(".")[0] == "pypsa"
    if source.is_dir():
        return (source / "buses.csv").is_file() and not (source / "case.toml").exists()
    return source.suffix.lower() == ".nc"


@contextmanager
def reading(name: str) -> Iterator[None]:
    """PyPSA keeps quiet, asks the internet nothing, and whatever it raises is the file's fault."""
    try:
        import pypsa
    except ImportError:
        raise InputError(f'{name} needs PyPSA to be read. In the clone, run: pip install ".[pypsa]"') from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), pypsa.option_context("general.allow_network_requests", False):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} cannot be read as a PyPSA network ({str(error)[:200] or repr(error)}).") from None
    finally:
        logger.setLevel(level)


def open_network(source: Any) -> Any:
    """A network of its own, within `reading`."""
    import pypsa
    import xarray

    if not isinstance(source, Path):
        model, source._model = getattr(source, "_model", None), None  # PyPSA cannot copy a solver
        try:
            return source.copy()
        finally:
            source._model = model
    network = pypsa.Network()
    if source.is_dir():
        if sum(len(read_bytes(path)) for path in source.glob("*.csv")) > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{source.name} is larger than the limit of {limits.MAX_UNPACKED_BYTES >> 20} MB.")
        _check_numbers(source, network)
        network.import_from_csv_folder(source)
        return network
    read_bytes(source)
    with xarray.open_dataset(source, engine="netcdf4", create_default_indexes=False) as dataset:
        if (cells := sum(np.prod(v.shape, dtype=float) for v in dataset.variables.values())) > limits.MAX_CELLS:
            raise InputError(f"{source.name} holds {cells:,.0f} values. The limit is {limits.MAX_CELLS:,}.")
    network.import_from_netcdf(source)
    return network


def _check_numbers(folder: Path, blank: Any) -> None:
    """PyPSA would say only that something is no float."""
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
