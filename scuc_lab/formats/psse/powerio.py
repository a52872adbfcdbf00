"""The AC network of a RAW file as powerio reads it: per unit on the system's base, whatever CW, CZ and CM say."""

from __future__ import annotations

import io
import json
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import powerio

from scuc_lab.case import limits
from scuc_lab.errors import InputError
from scuc_lab.formats.psse.records import Line, Raw, Record

Element = dict[str, Any]  # as powerio gives it, with its "record"
Elements = dict[str, list[Element]]

_TABLES = {
    "bus": "buses",
    "load": "loads",
    "fixed shunt": "shunts",
    "generator": "generators",
    "branch": "branches",
    "system switching device": "switches",
    "transformer": "branches",
    "switched shunt": "shunts",
}
_ENDS = {"branch": 2, "system switching device": 2, "transformer": 2}


def read_elements(raw: Raw) -> Elements:
    """Read the elements of the AC network, under the names of powerio's tables."""
    for section in ("bus", "generator"):
        if not 0 < (count := len(raw.records[section])) <= limits.MAX_BUSES:
            raise InputError(f"{raw.source} has {count:,} {section} records. The limit is 1 to {limits.MAX_BUSES:,}.")
    records = [record for section in _TABLES for record in raw.records[section]]
    kv = _base_voltages(raw)
    records = [_checked(record, kv) for record in records]
    if isinstance(module := _parse(raw, records), str):
        # Its errors name no line, so find the first record that it cannot take.
        at = bisect_left(range(1, len(records)), True, key=lambda n: isinstance(_parse(raw, records[:n]), str))
        raise records[at][0].error(str(_parse(raw, records[: at + 1])))
    network = json.loads(str(powerio.serialize(module).text))["value"]["data"]
    by_table: dict[str, list[Record]] = {table: [] for table in (*_TABLES.values(), "transformers_3w")}
    for record in records:
        by_table["transformers_3w" if len(record) == 5 else _TABLES[record[0].section]].append(record)
    for table, found in by_table.items():
        if len(network[table]) != len(found):
            raise InputError(f"{raw.source}: powerio reads {len(network[table])} of its {len(found)} {table}.")
    return {
        table: [e.get("value", e) | {"record": record} for e, record in zip(network[table], found, strict=True)]
        for table, found in by_table.items()
    }


def _base_voltages(raw: Raw) -> dict[float, float]:
    kv: dict[float, float] = {}
    for line in raw.lines("bus"):
        if (number := line.code(0, "the bus number", range(1, 10**7), 0)) in kv:
            raise line.error(f"bus number {number} is taken already")
        line.code(3, "IDE", range(1, 5))
        kv[number] = line.number(2)
    return kv


def _checked(record: Record, kv: dict[float, float]) -> Record:
    """Refuse the faults of a record that powerio would let pass, and fill in a transformer's empty first fields."""
    first = record[0]
    buses = [abs(first.number(k)) for k in range(3 if len(record) == 5 else _ENDS.get(first.section, 1))]
    for bus in buses:
        if bus not in kv:
            raise first.error(f"bus {bus:.12g} is not in the bus data")
    if len(set(buses)) < len(buses):
        raise first.error("it joins a bus to itself")
    if first.section != "transformer":
        return record
    _check_transformer(record, [kv[bus] for bus in buses])
    # powerio skips an empty first field, which shifts the rest. These are the defaults of R1-2 and of WINDV.
    defaults = zip(record[1:], [0.0, *(kv[bus] if first.number(4) == 2 else 1.0 for bus in buses)], strict=True)
    return [first, *(replace(line, fields=[repr(line.number(0, value)), *line.fields[1:]]) for line, value in defaults)]


def _check_transformer(record: Record, bus_kv: list[float]) -> None:
    first, impedances, *windings = record
    cw, cz = first.code(4, "CW", range(1, 4)), first.code(5, "CZ", range(1, 4))
    cm = first.code(6, "CM", range(1, 3))
    first.code(11, "STAT", range(5 if len(windings) == 3 else 2))
    for line, kv in zip(windings, bus_kv, strict=True):
        if line.number(0, 1) <= 0 or line.number(1) < 0:
            raise line.error("WINDV must be above 0, and NOMV not below")
        if kv > 0 and not 0.01 <= _ratio(line, cw, kv) <= 100:
            raise line.error(f"with CW = {cw}, WINDV is {_ratio(line, cw, kv):.3g} times the bus's base voltage")
        if kv <= 0 and (cw == 2 or (line.number(1) and (cw == 3 or (cm == 2 and line is windings[0])))):
            raise line.error("the winding is stated in kV, but its bus has no base voltage")
    _check_impedances(impedances, 3 if len(windings) == 3 else 1, cz, cm)


def _check_impedances(impedances: Line, pairs: int, cz: int, cm: int) -> None:
    """Check the resistance, the reactance and the base MVA that are given for each pair of windings."""
    for k in range(0, 3 * pairs, 3):
        if (mva := impedances.number(k + 2, 100)) <= 0 and (cz > 1 or (cm == 2 and k == 0)):
            raise impedances.error("the windings' base MVA must be above 0")
        if cz == 3 and impedances.number(k) / 1e6 / mva > abs(impedances.number(k + 1)):
            raise impedances.error("with CZ = 3, the load loss gives a resistance above the whole impedance")


def _ratio(winding: Line, cw: int, kv: float) -> float:
    if cw == 2:
        return winding.number(0, kv) / kv
    return winding.number(0, 1) * ((winding.number(1) or kv) / kv if cw == 3 else 1)


def _parse(raw: Raw, records: list[Record]) -> Any:
    """Return what powerio reads, or its error as text. The comments by which it tells sections apart are added."""
    lines, section = [f"0, {raw.base_mva!r}, {raw.revision}, 0, 1, 60", "title", "title"], "system-wide"
    for record in records:
        if record[0].section != section:
            ending, section = section, record[0].section
            if section != "bus" or raw.revision > 34:
                lines.append(f"0 / END OF {ending} DATA, BEGIN {section} DATA".upper())
        lines += [_plain(line, line is record[0]) for line in record]
    try:
        return powerio.parse(io.StringIO("\n".join([*lines, f"0 / END OF {section.upper()} DATA", "Q"])), format="psse")
    except powerio.PowerIOError as error:
        return str(error).rpartition("read error: ")[2][:200].rstrip(".")


def _plain(line: Line, is_first: bool) -> str:
    """Write a line for powerio, without the minus sign of a metered end, and with numbers that cannot overflow."""
    fields = list(line.fields)
    for k, field in enumerate(fields):
        if field[:1] in ("'", '"'):
            fields[k] = "'{}'".format(field[1:-1].replace("'", " "))
        elif is_first and k < _ENDS.get(line.section, 1) + (line.section == "transformer"):
            fields[k] = f"{abs(line.number(k)):.0f}"
        elif _is_extreme(field):
            fields[k] = repr(line.number(k))
    return ", ".join(fields)


def _is_extreme(field: str) -> bool:
    try:
        return (size := abs(float(field))) > limits.MAX_NUMBER or 0 < size < 1e-30
    except ValueError:
        return False
