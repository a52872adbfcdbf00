"""Lists of outages as other tools save them: MATPOWER change tables, and PSS/E contingency files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from scuc_lab.case.branches import column
from scuc_lab.case.case import LEFT_OUT, Case
from scuc_lab.case.outages import JOINED
from scuc_lab.errors import InputError
from scuc_lab.formats.psse.branches import order_of_circuit
from scuc_lab.formats.sheets import decode, read_bytes
from scuc_lab.text import counted, listed

# Each name of MATPOWER's, and the number that it stands for.
_BRANCH_OUT = ({"CT_TBRCH", "3"}, {"BR_STATUS", "11"})
_UNIT_OUT = ({"CT_TGEN", "2"}, {"GEN_STATUS", "8"})
_REPLACE = {"CT_REP", "1"}
_OPEN = r"(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ID = r"""['"]?\s*(\w+)\s*['"]?"""
_CON_BRANCH = re.compile(
    rf"{_OPEN} (?:BRANCH|LINE|THREEWINDING) (?:FROM|AT) BUS (\d+) TO BUS (\d+)(?: TO BUS (\d+))?"
    rf"(?: (?:CIRCUIT|CKT) {_ID})?"
)
_CON_UNIT = re.compile(rf"{_OPEN} (?:MACHINE|UNIT) {_ID} (?:FROM|AT) BUS (\d+)")
_CON_SHUNT = re.compile(rf"{_OPEN} (?:SWSHUNT|SHUNT)(?: (?!FROM){_ID})? FROM BUS (\d+)")
_CON_BUS = re.compile(rf"{_OPEN} BUS (\d+)")


class NotUnderstood(ValueError):
    """A line of the file cannot be read. The message gives the cause, as the end of a sentence."""


@dataclass
class Entry:
    """One contingency of the file."""

    label: str
    elements: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def with_outage_list(case: Case, path: Path) -> Case:
    """List the file's outages in every hour. One that is not wholly understood is left out, and a note names it."""
    if case.network is None:
        raise InputError(f"{case.name} has no network, and so cannot have the outages of {path.name}.")
    lines = list(enumerate(decode(read_bytes(path), path.name, "latin-1")[0].splitlines(), start=1))
    entries = list((_change_table if path.suffix.lower() == ".m" else _contingency_file)(case, lines))
    faulty = [f"{entry.label} ({entry.faults[0]})" for entry in entries if entry.faults]
    good = [entry.elements for entry in entries if entry.elements and not entry.faults]
    if not good:
        raise InputError(f"{path.name} lists no outage that {case.name} has.", *faulty)
    notes = []
    if faulty:
        notes.append(f"{LEFT_OUT} {counted(len(faulty), 'outage')} of {path.name}, namely {listed(faulty, 30)}.")
    if idle := [entry.label for entry in entries if not (entry.elements or entry.faults)]:
        notes.append(f"{path.name}: {listed(idle, 20)} would only trip what is already out of service.")
    case = case.replace(contingencies={"outage": list(dict.fromkeys(map(JOINED.join, good)))})
    return replace(case, notes=(*case.notes, *notes))


def _change_table(case: Case, lines: list[tuple[int, str]]) -> Iterator[Entry]:
    """Read a MATPOWER change table. Rows with one label are one outage, and name rows of the case's own file."""
    entries, branches = dict[str, Entry](), _branches_by_row(case)
    for number, line in lines:
        for row in line.partition("%")[0].rpartition("[")[2].partition("]")[0].split(";"):
            if not re.match(r"\d", (cells := row.replace(",", " ").split() or [""])[0]):
                continue
            entry = entries.setdefault(cells[0], Entry(f"label {cells[0]}"))
            try:
                entry.elements += _changed_element(case, branches, cells)
            except NotUnderstood as cause:
                entry.faults.append(f"line {number}: {cause}")
    yield from entries.values()


def _changed_element(case: Case, branches: dict[int, list[str]], cells: list[str]) -> list[str]:
    if len(cells) != 7 or not cells[3].isdecimal():
        raise NotUnderstood("it is not a row of a change table")
    _, _, table, row, changed, how, value = cells
    takes_out = how in _REPLACE and re.fullmatch(r"0\.?0*", value) and int(row) > 0
    if takes_out and table in _BRANCH_OUT[0] and changed in _BRANCH_OUT[1]:
        if int(row) not in branches:
            raise NotUnderstood(f"the case was not imported from a MATPOWER file with a branch row {row}")
        return branches[int(row)]
    if takes_out and table in _UNIT_OUT[0] and changed in _UNIT_OUT[1]:
        assert case.network is not None
        if int(row) - 1 not in (units := case.network.net.gen).index:
            raise NotUnderstood(f"the network has no generator row {row}")
        return [_known(case, f"unit {units.name[int(row) - 1]}")] if units.in_service[int(row) - 1] else []
    raise NotUnderstood("only taking one branch or one generator out of service is read")


def _branches_by_row(case: Case) -> dict[int, list[str]]:
    """The branches in service in each row of the MATPOWER file, counted from 1. Empty for any other source."""
    orders = {element: order for element, order in _circuit_orders(case).items() if not np.isnan(order)}
    if sorted(orders.values()) != list(range(len(orders))):
        return {}
    branches = case.system.equipment.grid.branches
    names = {element[:2]: name for element, name in zip(branches.elements, branches.names, strict=True)}
    return {int(order) + 1: [names[element]] if element in names else [] for element, order in orders.items()}


def _circuit_orders(case: Case) -> dict[tuple[str, int], float]:
    assert case.network is not None
    net = case.network.net
    return {
        (table, int(index)): order
        for table in ("line", "trafo", "impedance")
        for index, order in zip(net[table].index, column(net[table], "circuit_order", np.nan), strict=True)
    }


def _contingency_file(case: Case, lines: list[tuple[int, str]]) -> Iterator[Entry]:
    """Read the blocks from CONTINGENCY to END. Anything else, such as SINGLE BRANCH IN SUBSYSTEM, is not understood."""
    entry, ids = None, {} if _branches_by_row(case) else _circuit_orders(case)
    for number, line in lines:
        written = " ".join(re.split(r"(?:^|\s)(?:/|@!)|^\s*COM\b", line, flags=re.IGNORECASE)[0].split())
        word = written.upper().partition(" ")[0]
        if word in ("CONTINGENCY", "END") and entry:
            yield entry
            entry = None
        if word == "CONTINGENCY":
            entry = Entry(written.partition(" ")[2].strip("'\" ") or f"line {number}")
        elif word not in ("", "END"):
            own = entry or Entry(written[:40])
            try:
                own.elements.append(_tripped_element(case, ids, written.upper()))
            except NotUnderstood as cause:
                own.faults.append(f"line {number}: {cause}")
            if entry is None:
                yield own
    if entry:
        yield replace(entry, faults=[*entry.faults, "it has no END, so the file may be cut off"])


def _tripped_element(case: Case, ids: dict[tuple[str, int], float], action: str) -> str:
    if found := _CON_BRANCH.fullmatch(action):
        *buses, circuit = found.groups()
        name = "line " + "-".join(map(str, sorted(int(bus) for bus in buses if bus and int(bus))))
        return _circuit(case, ids, name, circuit or "1")
    if found := _CON_UNIT.fullmatch(action):
        machine, bus = found.groups()
        units = case.tables["units"]
        there = units.unit[units.bus.astype(str) == bus].tolist()
        is_only = len(there) == 1 and machine == "1" and not there[0].startswith(f"G{bus}-")
        return _known(case, f"unit {there[0]}" if is_only else f"unit G{bus}-{machine}")
    if found := _CON_SHUNT.fullmatch(action):
        shunts = case.tables["shunts"]
        if len(there := shunts.shunt[shunts.bus.astype(str) == found[2]].tolist()) != 1:
            raise NotUnderstood(f"shunts.csv must have exactly one shunt at bus {found[2]}")
        return f"shunt {there[0]}"
    if found := _CON_BUS.fullmatch(action):
        return _known(case, f"bus {found[1]}")
    raise NotUnderstood("only opening a branch, or removing a machine, a shunt or a bus is read")


def _circuit(case: Case, ids: dict[tuple[str, int], float], name: str, circuit: str) -> str:
    """Name a parallel circuit. A network from a RAW file knows its circuits' IDs. In any other, 2 is the second."""
    branches = case.system.equipment.grid.branches
    stated = {
        ids.get(element[:2], np.nan): own
        for element, own in zip(branches.elements, branches.names, strict=True)
        if own.partition("#")[0] == name
    }
    if not np.isfinite(list(stated)).any():
        return _known(case, f"{name}#{circuit}")
    if order_of_circuit(circuit) not in stated:
        raise NotUnderstood(f"the case has no circuit {circuit} of {name} in service")
    return stated[order_of_circuit(circuit)]


def _known(case: Case, name: str) -> str:
    try:
        return case.catalogue.find(name).name
    except ValueError:
        raise NotUnderstood(f"the case has no {name.removesuffix('#1')} in service") from None
