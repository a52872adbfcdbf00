"""The contents of case.toml."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime, timedelta, timezone
from itertools import groupby
from numbers import Real
from typing import Any

from scuc_lab.case import limits
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.errors import InputError, suggestion
from scuc_lab.options import CASE_OPTIONS, SECURITY_OPTIONS, Options

# Each key of case.toml, and the field that it sets.
KEYS = {
    "name": "name",
    "description": "description",
    "voltage.normal": "normal_voltage",
    "voltage.emergency": "emergency_voltage",
    "load.power_factor": "power_factor",
    "reserve.reactive": "reactive_reserve",
    "start": "start",
    "clocks.forward": "clocks_forward",
    "clocks.back": "clocks_back",
    "view.hours": "view_hours",
    "view.buses": "view_buses",
    **{f"security.{name}": name for name in SECURITY_OPTIONS},
    "solve.search": "search",
    "solve.solver": "solver",
    "emissions.price": "carbon_price",
    "emissions.cap_t": "co2_cap_t",
}
PRICE_KEYS = {f"shortfall_prices.{field.name}": field.name for field in fields(ShortfallPrices)}
_LISTS = (
    ("view.hours", int, "hours"),
    ("view.buses", int | str, "buses"),
    ("clocks.forward", int, "hours"),
    ("clocks.back", int, "hours"),
)
READING_KEYS = ("format_version", "network", "encoding", "first_hour")  # these only guide the reader
FORMAT_VERSION = 3  # each format only adds to the one before


@dataclass(frozen=True)
class Settings:
    name: str
    description: str = ""
    normal_voltage: tuple[float, float] | None = None
    emergency_voltage: tuple[float, float] | None = None
    power_factor: float | None = None
    reactive_reserve: bool = True
    start: datetime | None = None  # of hour 1
    shortfalls: str | None = None  # each of CASE_OPTIONS is the default for the option of its name
    corrective_minutes: float | None = None
    islands: str | None = None
    voltage_control: str | None = None
    shortfall_prices: Mapping[str, float] | None = None  # only the prices that differ from the defaults
    view_hours: tuple[int, ...] | None = None  # what the charts of prices open on
    view_buses: tuple[int | str, ...] | None = None
    search: str | None = None
    clocks_forward: tuple[int, ...] | None = None  # the hours at whose start the clocks go forward by an hour
    clocks_back: tuple[int, ...] | None = None
    solver: str | None = None
    carbon_price: float = 0.0  # $/t
    co2_cap_t: float | None = None  # over all hours of the case

    def __post_init__(self) -> None:
        problems = [
            *self._check_texts(),
            *self._check_voltages(),
            *self._check_values(),
            *self._check_start_and_options(),
            *self._check_lists(),
            *_price_problems(self.shortfall_prices or {}),
        ]
        if problems:
            raise InputError(*(f"case.toml: {problem}" for problem in problems))

    def _check_texts(self) -> Iterator[str]:
        if not isinstance(self.name, str) or not self.name.strip():
            yield 'the case needs a name, as in name = "monday".'
        if not isinstance(self.description, str):
            yield "description must be text in quotes."

    def _check_voltages(self) -> Iterator[str]:
        """Yield the problems of the voltage bands, and store each valid one as a pair of floats."""
        for key in ("normal", "emergency"):
            band = getattr(self, f"{key}_voltage")
            if isinstance(band, list | tuple) and len(band) == 2 and _rising(0.5, *band, 1.5):
                object.__setattr__(self, f"{key}_voltage", (float(band[0]), float(band[1])))
            elif band is not None:
                yield f"voltage.{key} is {band}. Give [low, high] in per unit, as in [0.95, 1.05]."

    def _check_values(self) -> Iterator[str]:
        if self.power_factor is not None and not _rising(0.1, self.power_factor, 1):
            yield f"load.power_factor is {self.power_factor}. Give a number from 0.1 to 1."
        for key, stated in (("price", self.carbon_price), ("cap_t", self.co2_cap_t or 0)):
            if isinstance(stated, bool) or not (isinstance(stated, Real) and 0 <= float(stated) <= limits.MAX_NUMBER):
                yield f"emissions.{key} is {stated}. Give a number from 0."
        if not isinstance(self.reactive_reserve, bool):
            yield "reserve.reactive must be true or false."

    def _check_start_and_options(self) -> Iterator[str]:
        """Yield the problems of the start and of the options, and store a valid start as a datetime."""
        try:
            object.__setattr__(self, "start", None if self.start is None else start_time(self.start))
        except InputError as error:
            yield from error.problems
        try:
            self.options()
        except InputError as error:
            for problem in error.problems:
                section = "solve" if problem.startswith(("search", "solver")) else "security"
                yield f"{section}.{problem}"

    def _check_lists(self) -> Iterator[str]:
        """Yield the problems of the lists of hours and buses, and store each valid one as a tuple."""
        for key, kinds, what in _LISTS:
            stated = getattr(self, KEYS[key])
            if isinstance(stated, list | tuple) and all(isinstance(each, kinds) for each in stated):
                object.__setattr__(self, KEYS[key], tuple(stated) or None)
            elif stated is not None:
                yield f"{key} is {stated}. Give a list of {what}, as in [2, 18]."

    def time_of(self, hour: int) -> datetime | None:
        if (start := self.start) is None:
            return None
        changes = self.clocks_forward, self.clocks_back
        forward, back = (sum(at <= hour for at in hours or ()) for hours in changes)
        moved, offset = timedelta(hours=forward - back), start.utcoffset()
        time = start + timedelta(hours=hour - 1) + moved
        return time if offset is None or not moved else time.replace(tzinfo=timezone(offset + moved))

    def days(self, hours: range) -> list[range]:
        """Split these hours, which count from 1, into days."""

        def day_of(hour: int) -> int:
            return time.toordinal() if (time := self.time_of(hour)) else (hour - 1) // 24

        days = (list(own) for _, own in groupby(hours, day_of))
        return [range(own[0], own[-1] + 1) for own in days]

    def options(self, **given: Any) -> Options:
        """Return the options of a solve. One that is not `given` comes from the case, or else has its default."""
        stated = {name: getattr(self, name) if given.get(name) is None else given[name] for name in CASE_OPTIONS}
        if given.get("method") == "paper":  # it has only one search, whatever the case prefers
            stated["search"] = given.get("search")
        others = {name: value for name, value in given.items() if name not in stated}
        return Options(**others, **{name: value for name, value in stated.items() if value is not None})

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> Settings:
        known, keys = [*KEYS, *PRICE_KEYS, *READING_KEYS], {key: _as_meant(key, value) for key, value in keys.items()}
        problems = [f"case.toml: unknown key '{k}'.{suggestion(k, known)}" for k in keys if k not in known]
        try:
            prices = {PRICE_KEYS[key]: keys[key] for key in keys if key in PRICE_KEYS} or None
            settings = cls(
                **{"name": "", "shortfall_prices": prices, **{KEYS[key]: keys[key] for key in keys if key in KEYS}}
            )
        except InputError as error:
            problems += error.problems
        if problems:
            raise InputError(*problems)
        return settings

    def to_keys(self) -> dict[str, Any]:
        """Return the keys of case.toml whose values differ from the defaults."""
        keys = {key: getattr(self, f) for key, f in KEYS.items() if getattr(self, f) != getattr(Settings, f, None)}
        keys |= {key: float(value) for key, value in keys.items() if key.startswith("emissions.")}
        return keys | {f"shortfall_prices.{kind}": float(p) for kind, p in (self.shortfall_prices or {}).items()}


def _as_meant(key: str, value: Any) -> Any:
    """Normalise a value of case.toml, where a choice may be in any letter case and a number may be in quotes."""
    if key.startswith(("view.", "clocks.")):
        return value
    if isinstance(value, list):
        return [_as_meant(key, entry) for entry in value]
    if not isinstance(value, str) or "." not in key:
        return value
    try:
        return float(value)
    except ValueError:
        return value.strip().lower()


def start_time(stated: Any) -> datetime:
    """Read the start of hour 1 from a date, a date and time, or either of them as text."""
    try:
        return datetime.fromisoformat(stated.isoformat() if isinstance(stated, date) else stated.strip())
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"start is '{stated}'. Give a date, as in 2020-07-06, or 2020-07-06T06:00:00.") from None


def _price_problems(prices: Any) -> list[str]:
    if not isinstance(prices, Mapping):
        return ["shortfall_prices must name its prices, as in flow = 500."]
    known, problems = list(PRICE_KEYS.values()), []
    for kind, price in prices.items():
        if kind not in known:
            problems.append(f"shortfall_prices has no '{kind}'.{suggestion(kind, known)}")
        elif isinstance(price, bool) or not (isinstance(price, Real) and 0 < float(price) <= limits.MAX_PRICE):
            problems.append(f"shortfall_prices.{kind} is {price}. Give a number above 0, up to {limits.MAX_PRICE:,}.")
    return problems


def _rising(*values: Any) -> bool:
    numbers = all(isinstance(value, int | float) and value == value for value in values)
    return numbers and list(values) == sorted(values)


def flatten(document: dict[str, Any]) -> dict[str, Any]:
    """Turn the sections of case.toml into dotted keys, so that `[voltage] normal` becomes `voltage.normal`."""
    keys = {}
    for key, value in document.items():
        inner = {f"{key}.{name}": v for name, v in value.items()} if isinstance(value, dict) else {key: value}
        keys.update({name.lower(): v for name, v in inner.items()})
    return keys


def nest(keys: dict[str, Any]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in keys.items():
        section, _, name = key.rpartition(".")
        (document.setdefault(section, {}) if section else document)[name] = value
    return document
