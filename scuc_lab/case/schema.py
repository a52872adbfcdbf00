"""The tables of a case and their columns. docs/case-format.md says what each one means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "bus", "number", "whole", "hour", "flag"]
_MEASURES = {"mw": "MW", "mvar": "Mvar", "mva": "MVA", "mwh": "MWh", "h": "h", "cost": "$", "price": "$/MWh"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = "number"
    required: bool = False
    minimum: float | None = None
    measure: str = ""  # the unit that may be written beside its numbers; by default, from the end of its name

    def __post_init__(self) -> None:
        object.__setattr__(self, "measure", self.measure or _MEASURES.get(self.name.rpartition("_")[2], ""))


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]  # no two rows may agree in all of these
    required: bool = False
    column_for_each: str = ""  # "unit" or "bus", if the table may also have a column of MW for each of those


UNIT = Column("unit", "text", required=True)
HOUR = Column("hour", "hour")
NOTE = Column("note", "text")

_UNITS = (
    UNIT,
    Column("bus", "bus"),
    Column("q_min_mvar"),
    Column("q_max_mvar"),
    Column("min_up_h", "whole", minimum=0),
    Column("min_down_h", "whole", minimum=0),
    Column("ramp_up_mw", minimum=0),
    Column("ramp_down_mw", minimum=0),
    Column("startup_mw", minimum=0),
    Column("shutdown_mw", minimum=0),
    Column("initial_h", "whole"),
    Column("initial_mw"),
    Column("must_run", "flag"),
    Column("no_load_cost"),
    Column("startup_cost", minimum=0),
    Column("cold_startup_cost", minimum=0),
    Column("cold_after_h", "whole", minimum=0),
    Column("shutdown_cost", minimum=0),
    Column("responds", "flag"),
    Column("fuel", "text"),
    Column("warm_startup_cost", minimum=0),
    Column("warm_after_h", "whole", minimum=0),
    Column("draw_mw", minimum=0),
    Column("capacity_mw", minimum=0),
    Column("quick_start", "flag"),
    Column("markup"),
    Column("owner", "text"),
)
_BIDS = (
    UNIT,
    Column("block", "whole", required=True, minimum=1),
    Column("mw", required=True, minimum=0),
    Column("price", required=True),
    HOUR,
    Column("heat_rate", minimum=0, measure="MMBtu/MWh"),
    Column("fuel_cost", measure="$/MWh"),
)
_FUELS = (
    Column("fuel", "text", required=True),
    Column("price", required=True, measure="$/MMBtu"),
    Column("co2_t_per_mmbtu", minimum=0, measure="t/MMBtu"),
    HOUR,
)
_CONSTRAINT = Column("constraint", "text", required=True)
_CONSTRAINTS = (
    _CONSTRAINT,
    Column("min"),
    Column("max"),
    HOUR,
    Column("over", "text"),
    Column("after_outages", "flag"),
    Column("penalty", minimum=0, measure="$/MWh"),
)
_TERMS = (
    _CONSTRAINT,
    Column("quantity", "text", required=True),
    Column("element", "text", required=True),
    Column("factor"),
)
_LOAD = (
    Column("hour", "hour", required=True),
    Column("load_mw", required=True),
    Column("reserve_mw", minimum=0),
    Column("bus", "bus"),
    Column("load_mvar"),
)
_BRANCHES = (
    Column("branch", "text", required=True),
    Column("normal_mva", minimum=0),
    Column("emergency_mva", minimum=0),
    Column("tap_min", minimum=0.5, measure="pu"),
    Column("tap_max", minimum=0.5, measure="pu"),
    HOUR,
    Column("in_service", "flag"),
)
_SHUNTS = (Column("shunt", "text", required=True), Column("bus", "bus", required=True), Column("mvar"))
_BUSES = (Column("bus", "bus", required=True), Column("x", required=True), Column("y", required=True))
_AVAILABILITY = (UNIT, Column("hour", "hour", required=True), Column("max_mw", required=True), Column("min_mw"))
_FORCED = UNIT, HOUR, Column("on", "flag", required=True), Column("min_mw"), Column("max_mw")
_ZONE = Column("zone", "text", required=True)
_RESERVES = (_ZONE, HOUR, Column("reserve_mw"), Column("reserve_mvar"))
_REACTIVE = Column("q_min_mvar"), Column("q_max_mvar")
_STORAGE = (
    UNIT,
    Column("bus", "bus"),
    *(Column(name, required=True, minimum=0) for name in ("charge_mw", "discharge_mw", "energy_mwh")),
    *(Column(name, minimum=0) for name in ("initial_mwh", "final_mwh", "charge_efficiency", "discharge_efficiency")),
    Column("final_max_mwh", minimum=0),
    Column("price", minimum=0),
    Column("cyclic", "flag"),
    Column("standing_loss", minimum=0),
    *_REACTIVE,
    Column("fuel", "text"),
)
_LINKS = (
    Column("link", "text", required=True),
    Column("from_bus", "bus", required=True),
    Column("to_bus", "bus", required=True),
    Column("max_mw", required=True),
    Column("min_mw"),
    Column("efficiency"),
    *_REACTIVE,
)
_MW, _PRODUCT = Column("mw", required=True, minimum=0), Column("product", "text", required=True)
_DEMAND = (
    Column("demand", "text", required=True),
    Column("bus", "bus"),
    _MW,
    Column("price", required=True),
    HOUR,
    Column("min_mw", minimum=0),
)
_PRODUCTS = (
    _PRODUCT,
    _MW,
    HOUR,
    Column("direction", "text"),
    Column("minutes", minimum=0),
    Column("zone", "text"),
    Column("shares_ramp", "flag"),
    Column("spinning", "flag"),
)
_OFFERS = UNIT, _PRODUCT, Column("price", minimum=0), Column("mw", minimum=0)
_OTHER_LOAD = tuple(column for column in _LOAD if column.name != "reserve_mw")
_SCENARIO = Column("scenario", "text", required=True)

TABLES = {
    table.name: table
    for table in (
        Table("units", _UNITS, ("unit",), required=True),
        Table("bids", _BIDS, ("unit", "block", "hour"), required=True),
        Table("load", _LOAD, ("hour", "bus"), required=True, column_for_each="bus"),
        Table("contingencies", (Column("outage", "text", required=True), HOUR), ()),
        Table("branches", _BRANCHES, ("branch", "hour")),
        Table("buses", _BUSES, ("bus",)),
        Table("shunts", _SHUNTS, ("shunt",)),
        Table("zones", (_ZONE, Column("bus", "bus", required=True)), ("zone", "bus")),
        Table("reserves", _RESERVES, ("zone", "hour")),
        Table("forced", _FORCED, ("unit", "hour")),
        Table("availability", _AVAILABILITY, ("unit", "hour"), column_for_each="unit"),
        Table("storage", _STORAGE, ("unit",)),
        Table("inflows", (UNIT, _MW, HOUR), ("unit", "hour")),
        Table("links", _LINKS, ("link",)),
        Table("demand", _DEMAND, ("demand", "hour")),
        Table("products", _PRODUCTS, ("product", "hour")),
        Table("offers", _OFFERS, ("unit", "product")),
        Table("fuels", _FUELS, ("fuel", "hour")),
        Table("constraints", _CONSTRAINTS, ("constraint", "hour")),
        Table("terms", _TERMS, ("constraint", "quantity", "element")),
        Table("actual_load", _OTHER_LOAD, ("hour", "bus"), column_for_each="bus"),
        Table("actual_availability", _AVAILABILITY, ("unit", "hour"), column_for_each="unit"),
        Table("scenarios", (_SCENARIO, Column("weight"), Column("load_factor", minimum=0)), ("scenario",)),
        Table("scenario_load", (_SCENARIO, *_OTHER_LOAD), ("scenario", "hour", "bus"), column_for_each="bus"),
        Table(
            "scenario_availability", (_SCENARIO, *_AVAILABILITY), ("scenario", "unit", "hour"), column_for_each="unit"
        ),
    )
}
# Another tool's schedule, for `check`. It is no part of a case.
SCHEDULE = Table(
    "schedule",
    (
        Column("hour", "hour", required=True),
        UNIT,
        Column("p_mw", required=True),
        Column("on", "flag"),
        Column("bus", "bus"),
        Column("q_mvar"),
    ),
    ("hour", "unit"),
    required=True,
    column_for_each="unit",
)
