"""The variables of a MATLAB file.

A script is not run but read: tables, and the plain arithmetic with which some cases convert their units.
Any other statement is refused, since skipping it could mean reading kW as MW.
"""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

from scuc_lab.case import limits
from scuc_lab.case.fuels import OTHER, family_of
from scuc_lab.errors import InputError
from scuc_lab.formats.arithmetic import Reader

_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_PIECE = re.compile(
    rf"(?P<text>{_TEXT})|(?P<comment>[%#].*)|(?P<more>\.\.\..*\n?)|(?P<mark>[\[\](){{}};,\n])|[^\n'\"%#.\[\](){{}};,]+|."
)
_IGNORED = re.compile(
    r"function\b.*|end(function)?|return|define_constants|\[[\w\s,~]+\]\s*=\s*idx_(bus|brch|gen|cost)", re.DOTALL
)
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\))?\s*=(?!=)(.*)", re.DOTALL)


def read_script(text: str, source: str) -> dict[str, Any]:
    """Read a script's variables by name, without `mpc.`. A number or a table is a two-dimensional array."""
    variables: dict[str, Any] = {}
    struct_name, budget = "mpc", [limits.MAX_ARITHMETIC]
    for line, statement in _statements(text, source):
        if named := re.match(r"function\s+\[?\s*(\w+)\s*\]?\s*=", statement):
            struct_name = named[1]
        if _IGNORED.fullmatch(statement):
            continue
        try:
            if not (parts := _ASSIGNMENT.fullmatch(statement)):
                raise ValueError("it is neither a table nor plain arithmetic")
            name, index, value = parts[1], parts[2], parts[3].strip()
            reader = Reader(variables, budget)
            if index:
                reader.assign(name, index, value)
            elif value[:1] in "'\"{" and value:
                variables[name] = _texts(value, 0)
                if name.endswith("gen_name") and (fuels := _texts(value, 2)):  # as RTS-GMLC writes them
                    variables.setdefault(name.removesuffix("_name") + "fuel", fuels)
            else:
                variables[name] = _table(value, reader) if re.fullmatch(r"\[[^\[\]]*\]", value) else reader.value(value)
        except (ValueError, IndexError, TypeError, RecursionError) as error:
            shown = " ".join(statement[:200].split())[:50]
            raise InputError(
                f"{source}, line {line}: cannot follow '{shown}': {error}. "
                "Mend it, or let MATPOWER's savecase write the file again."
            ) from None
    in_struct = {n.removeprefix(f"{struct_name}."): v for n, v in variables.items() if n.startswith(f"{struct_name}.")}
    return _fuel_comments(text) | (in_struct or variables)


def _statements(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Yield each statement without its comments, with the line on which it starts."""
    lines, hidden = [], 0
    for row in re.split(r"\r\n?|\n", text):
        hidden += row.strip() == "%{"
        lines.append("" if hidden else row)
        hidden -= hidden > 0 and row.strip() == "%}"
    parts: list[str] = []
    line = start = 1
    depth = 0
    for piece in _PIECE.finditer("\n".join(lines) + "\n"):
        kind, found = piece.lastgroup, piece[0]
        if kind == "mark":
            depth += (found in "[({") - (found in "])}")
        if kind == "mark" and found in ";,\n" and depth <= 0:
            if statement := "".join(parts).strip():
                yield start, statement
            parts, depth, start = [], 0, line + (found == "\n")
        elif kind != "comment":
            parts.append(" " if kind == "more" else found)
        line += found.endswith("\n")
    if depth > 0:
        raise InputError(f"{source}, line {start}: a bracket opens here and never closes. Is the file cut short?")


def _texts(value: str, column: int) -> list[str]:
    """Return one text from each row of a cell array."""
    rows = (re.findall(_TEXT, row) for row in re.findall(rf"(?:{_TEXT}|[^;\n'\"])+", value))
    return [texts[column][1:-1].replace("''", "'").strip() for texts in rows if len(texts) > column]


def _fuel_comments(text: str) -> dict[str, Any]:
    """Read the fuels from the comments with which PGLib ends each generator's row, as in `; % NG`."""
    table = re.search(r"\bgen[ \t]*=[ \t]*\[([^\[\]]*)\]", text)
    fuels = re.findall(r";[ \t]*%[ \t]*([A-Za-z]+)[ \t]*(?=[\r\n])", table[1]) if table else []
    return {"genfuel": fuels} if any(family_of(fuel) != OTHER for fuel in fuels) else {}


def _table(value: str, reader: Reader) -> Any:
    rows = [cells for row in re.split(r"[;\n]", value[1:-1]) if (cells := row.replace(",", " ").split())]
    width = max(map(len, rows), default=0)
    if len(rows) * width > limits.MAX_ARITHMETIC:
        raise ValueError("the table is larger than the limit")
    table = np.full((len(rows), width), np.nan)  # a short row is refused by whoever needs its cells
    for i, cells in enumerate(rows):
        try:
            table[i, : len(cells)] = cells
        except ValueError:
            table[i, : len(cells)] = [_cell(cell, i, reader) for cell in cells]
    return table


def _cell(cell: str, row: int, reader: Reader) -> float:
    try:
        return float(reader.value(cell).item())
    except ValueError:
        raise ValueError(f"'{cell[:20]}' in its row {row + 1} is not a number") from None


def read_binary(content: bytes, source: str) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source} is in MATLAB's 7.3 format. Save it again with the option -v7.")
    try:
        _check_unpacked_size(content, source)
        variables = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # scipy raises whatever the damage leads to
        raise InputError(f"{source} cannot be read as a MATLAB file ({error}).") from None
    found = next((v for v in variables.values() if isinstance(v, dict) and "bus" in v), variables)
    return {
        name: np.atleast_2d(np.real(value)).astype(float)
        if np.asarray(value).dtype.kind in "iufc"
        else [str(np.ravel(text)[0]).strip() for text in np.atleast_1d(value) if np.size(text)]
        for name, value in found.items()
        if not name.startswith("__")
    }


def _check_unpacked_size(content: bytes, source: str) -> None:
    order, position, room = "<" if content[126:128] == b"IM" else ">", 128, limits.MAX_UNPACKED_BYTES
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        if kind == 15:  # a compressed variable
            room -= len(zlib.decompressobj().decompress(content[position + 8 : position + 8 + size], room))
        if room <= 0:
            raise InputError(f"{source} unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES >> 20} MB.")
        position += 8 + size
