"""A case from another tool's file, folder or object: which kind it is, and what is asked for beside it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from numbers import Integral
from pathlib import Path
from typing import Any

from scuc_lab.case import limits
from scuc_lab.case.case import Case
from scuc_lab.case.security import REALISTIC
from scuc_lab.case.settings import start_time
from scuc_lab.errors import InputError
from scuc_lab.formats import pglib_uc
from scuc_lab.formats.case_folder import unpack
from scuc_lab.formats.day_from_network import NO_RULES, day_from_network
from scuc_lab.formats.pypsa import read_pypsa
from scuc_lab.formats.pypsa.files import is_pypsa
from scuc_lab.formats.rts_gmlc import read_rts_gmlc
from scuc_lab.formats.sheets import read_bytes
from scuc_lab.formats.typical_rules import with_typical_rules
from scuc_lab.formats.voltage_devices import with_voltage_devices
from scuc_lab.text import listed

EMERGENCY_VM = (0.9, 1.1)  # no source states a band for the time after an outage


def import_case(
    source: str | Path | Any,
    *,
    snapshot: bool = False,
    blocks: int = 5,
    name: str | None = None,
    start: str | date | None = None,
    hours: int | None = None,
    secure: bool = False,
    typical_rules: bool = False,
    units_only: bool = False,
    voltage_devices: bool = False,
) -> Case:
    """Make a case from the data of MATPOWER, pandapower, PSS/E, PyPSA, PGLib-UC or RTS-GMLC.

    A file of MATPOWER, pandapower or PSS/E describes one moment. Its load becomes the peak of a typical daily profile.

    Args:
        source: A file, a folder, a zip of a folder, or a network object of pandapower or PyPSA.
        snapshot: Whether to import a network file's own problem, which is one hour with every unit running.
        blocks: The number of bid blocks into which a cost curve is cut, from 2. The first is the minimum output.
        name: The name of the case. The default comes from the source.
        start: The date, or date and time, at which hour 1 begins. For PyPSA and RTS-GMLC, it chooses the hours.
        hours: The number of hours. The default is 24, or all that a PGLib-UC file or a shorter PyPSA network has.
        secure: Whether to list every outage, with priced shortfalls and the other settings that suit a real grid.
            RTS-GMLC is always imported so.
        typical_rules: Whether to give thermal units the typical ramps, minimum times and start costs that they lack.
        units_only: Whether to leave out storage, DC lines, demand bids and reserve products.
        voltage_devices: Whether the solve may move transformer taps and switch shunts.

    Returns:
        The case. Its `notes` list all that was assumed or left out.

    Raises:
        InputError: If the source cannot be read, or an option does not apply to it.
    """
    _check_count("blocks", blocks, 2, limits.MAX_BLOCKS)
    if hours is not None:
        _check_count("hours", hours, 1, limits.MAX_HOURS)
    begins = None if start is None else start_time(start)
    source = Path(source).expanduser() if isinstance(source, str | Path) else source
    with _unzipped(source) as found:
        whole = _read_time_series(found, name, begins, hours, blocks)
    if snapshot and (whole or typical_rules or hours not in (None, 1)):
        raise InputError(
            "A snapshot is one hour of a network file. Leave it out to import a folder or more hours, or to add rules."
        )
    if whole:
        case, secure = _units_of(whole[0]) if units_only else whole[0], secure or whole[1]
    else:
        case = day_from_network(source, snapshot, blocks, name, begins, hours or 24, secure, units_only)
    if typical_rules:
        case = with_typical_rules(replace(case, notes=tuple(note for note in case.notes if note != NO_RULES)))
    if secure:
        case = _with_every_outage(case)
    return with_voltage_devices(case) if voltage_devices else case


def _check_count(what: str, count: int, least: int, most: int) -> None:
    if not (isinstance(count, Integral) and least <= count <= most):
        raise InputError(f"The number of {what} is {count}. Give a whole number from {least} to {most}.")


@contextmanager
def _unzipped(source: Any) -> Iterator[Any]:
    if not (isinstance(source, Path) and source.suffix.lower() == ".zip" and source.is_file()):
        yield source
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / source.stem
        if not (unpack(source, folder, "gen.csv", False, above=True) or unpack(source, folder, "network.csv", False)):
            raise InputError(f"{source.name} holds neither a case, nor a folder of PyPSA or of RTS-GMLC.")
        yield folder


def _read_time_series(
    source: Any, name: str | None, start: datetime | None, hours: int | None, blocks: int
) -> tuple[Case, bool] | None:
    """Read a source that has time series, and say if every outage is always listed. None for a network file."""
    if is_pypsa(source):
        return read_pypsa(source, name, start, hours, blocks), False
    if isinstance(source, Path) and source.is_dir():
        return read_rts_gmlc(source, start, hours or 24, name), True
    if isinstance(source, Path) and source.suffix.lower() == ".json" and pglib_uc.MARK in (text := read_bytes(source)):
        return pglib_uc.read_pglib_uc(text, source.name, name or source.stem, start, hours), False
    return None


def _units_of(case: Case) -> Case:
    sizes = {
        "storage unit": case.storage.set_index("unit").discharge_mw,
        "DC line": case.links.set_index("link").max_mw,
        "reserve product": case.products.groupby("product", sort=False).mw.max(),
    }
    notes = [
        f"As asked, these are left out: {kind} {listed((f'{name} ({mw:g} MW)' for name, mw in of_kind.items()), 20)}."
        for kind, of_kind in sizes.items()
        if len(of_kind)
    ]
    case = case.replace(**dict.fromkeys(("storage", "inflows", "links", "products", "offers")))
    return replace(case, notes=(*case.notes, *notes))


def _with_every_outage(case: Case) -> Case:
    if case.network is None:
        raise InputError(f"{case.name} has no network, and so no outages to list. Leave out --secure.")
    grid = case.system.equipment.grid
    own = grid.normal_vm[list(grid.node_of.values())]
    low, high = min(EMERGENCY_VM[0], max(own.min(), 0.5)), max(EMERGENCY_VM[1], min(own.max(), 1.5))
    note = (
        f"Every outage is listed. After an outage, voltages may range from {low:g} to {high:g} pu, whatever is cut off "
        "is dropped, and a unit that reaches its reactive limit stops holding its voltage. A limit may be violated "
        "for a penalty. The search is quick: it ends when it finds nothing cheaper, and states the gap that is left."
    )
    case = case.replace(
        contingencies={"outage": case.outages}, emergency_voltage=(low, high), search="quick", **REALISTIC
    )
    return replace(case, notes=(*case.notes, note))
