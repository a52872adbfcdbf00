"""A case from a file of PGLib-UC, with the meaning of its published model (Knueven, Ostrowski and Watson, 2020)."""

from __future__ import annotations

import json
from datetime import datetime
from typing import Any

import numpy as np

from scuc_lab.case import limits
from scuc_lab.case.case import Case
from scuc_lab.case.settings import Settings
from scuc_lab.errors import InputError
from scuc_lab.formats.case_tables import build_case
from scuc_lab.formats.contents import Cost, Generator, Rows
from scuc_lab.formats.cost_blocks import blocks_of
from scuc_lab.formats.sheets import decode
from scuc_lab.formats.spreadsheet.sheet import from_frame
from scuc_lab.text import listed

MARK = b'"thermal_generators"'
PRODUCT = "Spinning"
ASSUMED = (
    "The file has no network, so all units are at one bus. Its reserve is the product Spinning, which the thermal "
    "units offer for nothing, and which shares their ramps and their start-up and shut-down limits."
)
# The words in the names of RTS-GMLC's units. The format has no fuels.
FUELS = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "CSP": "solar", "HYDRO": "hydro", "NUCLEAR": "nuclear"}


class _Record:
    """A JSON object that knows its place in the file."""

    def __init__(self, data: Any, place: str) -> None:
        if not isinstance(data, dict):
            raise InputError(f"{place}: it must be an object, in braces.")
        self.data, self.place = data, place

    def _checked(self, value: Any, key: str, least: float) -> float:
        if not (isinstance(value, int | float) and least <= value < limits.MAX_NUMBER):
            wanted = "a number from 0" if least == 0 else "a number"
            raise InputError(
                f"{self.place}, {key}: {'it is missing' if value is None else 'it is wrong'}. Give {wanted}."
            )
        return float(value)

    def number(self, key: str, least: float = 0) -> float:
        return self._checked(self.data.get(key), key, least)

    def _list(self, key: str, shortest: int, longest: float) -> list[Any]:
        if not (isinstance(found := self.data.get(key), list) and shortest <= len(found) <= longest):
            size = f"at least {shortest}" if longest == np.inf else f"{shortest} to {longest}"
            raise InputError(f"{self.place}, {key}: it must be a list of {size} entries.")
        return found

    def series(self, key: str, hours: int) -> list[float]:
        values = self._list(key, hours, np.inf)[:hours]
        return [self._checked(value, f"{key}, period {t}", 0) for t, value in enumerate(values, start=1)]

    def records(self, key: str, most: int) -> list[_Record]:
        return [_Record(data, f"{self.place}, {key} {i}") for i, data in enumerate(self._list(key, 1, most), start=1)]

    def members(self, key: str) -> dict[str, _Record]:
        found = _Record(self.data.get(key, {}), f"{self.place}, {key}").data
        if len(found) > limits.MAX_UNITS:
            raise InputError(f"{self.place}, {key}: {len(found):,} exceed the limit of {limits.MAX_UNITS:,}.")
        return {name: _Record(data, f"{self.place}, generator {name}") for name, data in found.items()}


def read_pglib_uc(content: bytes, source: str, name: str, start: datetime | None, hours: int | None) -> Case:
    try:
        file = _Record(json.loads(decode(content, source)[0]), source)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    periods = int(file.number("time_periods"))
    if not 1 <= (hours := hours or periods) <= min(periods, limits.MAX_HOURS):
        raise InputError(f"{source} has {periods} periods. Ask for 1 to {min(periods, limits.MAX_HOURS)} hours.")
    tables, notes = {table: Rows() for table in ("units", "bids", "availability", "offers")}, dict[str, list[str]]()
    renewables = file.members("renewable_generators")
    if (rows := len(renewables) * hours) > limits.MAX_ROWS:
        raise InputError(
            f"{source}: {len(renewables):,} renewable generators over {hours:,} hours make {rows:,} rows of "
            f"availability, and the limit is {limits.MAX_ROWS:,}. Ask for fewer hours."
        )
    for unit, generator in file.members("thermal_generators").items():
        _add_thermal(tables, unit, generator, notes)
    for unit, generator in renewables.items():
        _add_renewable(tables, unit, generator, hours)
    tables["load"] = [{"hour": t, "load_mw": mw} for t, mw in enumerate(file.series("demand", hours), start=1)]
    tables["products"] = [
        {"product": PRODUCT, "hour": t, "mw": mw, "shares_ramp": 1}
        for t, mw in enumerate(file.series("reserves", hours), start=1)
    ]
    sheets = {table: from_frame(rows, f"{source}, as {table}.csv") for table, rows in tables.items() if rows}
    said = [ASSUMED, *(f"Generator {listed(units, 20)}: {what}." for what, units in notes.items())]
    return build_case(Settings(name, reactive_reserve=False, start=start), sheets, None, said)


def _fuel(unit: str) -> str | None:
    return next((FUELS[word] for word in unit.upper().split("_") if word in FUELS), None)


def _add_renewable(tables: dict[str, Rows], unit: str, g: _Record, hours: int) -> None:
    least, most = g.series("power_output_minimum", hours), g.series("power_output_maximum", hours)
    if not any(most):
        return
    tables["units"].append({"unit": unit, "must_run": 1, "fuel": _fuel(unit) or "wind or solar"})
    tables["bids"] += [{"unit": unit, "block": b, "mw": mw, "price": 0} for b, mw in ((1, 0), (2, max(most)))]
    tables["availability"] += [
        {"unit": unit, "hour": t + 1, "min_mw": least[t], "max_mw": most[t]} for t in range(hours)
    ]


def _add_thermal(tables: dict[str, Rows], unit: str, g: _Record, notes: dict[str, list[str]]) -> None:
    least, most = g.number("power_output_minimum"), g.number("power_output_maximum")
    if least > most:
        raise InputError(f"{g.place}: its minimum output is above its maximum.")
    pieces = g.records("piecewise_production", limits.MAX_BLOCKS - 1)
    points = sorted({piece.number("mw"): piece.number("cost", -limits.MAX_NUMBER) for piece in pieces}.items())
    cost = Cost(points=tuple(points)) if len(points) > 1 else Cost(polynomial=(points[0][1],))
    made = blocks_of(Generator(unit, 1, 0, least, most, 0, 0, cost), len(points) + 1, most)
    at_minimum = float(cost(np.array([least]))[0])
    prices = [at_minimum / least if least else made.prices[0], *made.prices[1:]]
    tables["bids"] += [
        {"unit": unit, "block": b, "mw": mw, "price": price}
        for b, (mw, price) in enumerate(zip(made.sizes, prices, strict=True), start=1)
    ]
    # Its ramps are of the output above the minimum, and so also hold in the first and the last hour of a run.
    up, down, is_on = g.number("ramp_up_limit"), g.number("ramp_down_limit"), g.number("unit_on_t0") > 0
    stop = g.number("ramp_shutdown_limit")
    if least + down < min(stop, most):
        notes.setdefault("in the hour before it stops, its reserve is held to its ramp down too", []).append(unit)
    row = {
        "unit": unit,
        "fuel": _fuel(unit),
        "must_run": g.number("must_run"),
        "no_load_cost": at_minimum * (not least),
    }
    row |= {"min_up_h": g.number("time_up_minimum"), "min_down_h": g.number("time_down_minimum")}
    row |= {"ramp_up_mw": up, "ramp_down_mw": down, "shutdown_mw": min(stop, least + down)}
    row |= {"startup_mw": min(g.number("ramp_startup_limit"), least + up)}
    row |= {"initial_h": max(g.number("time_up_t0"), 1) if is_on else -max(g.number("time_down_t0"), 1)}
    row |= {"initial_mw": g.number("power_output_t0") * is_on}
    hot, *colder = sorted((start.number("lag"), start.number("cost")) for start in g.records("startup", 100))
    if len(colder) > 2:
        notes.setdefault("of its start costs, only the first two and the last are kept", []).append(unit)
    row["startup_cost"] = hot[1]
    for state, tier in (("warm", colder[:-1][:1]), ("cold", colder[-1:])):
        for lag, start_cost in tier:
            row |= {f"{state}_startup_cost": start_cost, f"{state}_after_h": lag - 1}
    tables["units"].append(row)
    tables["offers"].append({"unit": unit, "product": PRODUCT})
