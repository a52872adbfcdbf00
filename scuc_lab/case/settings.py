"""The contents of case.toml."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from scuc_lab.errors import InputError, suggestion

# Each key of case.toml, and the field that it sets.
KEYS = {
    "name": "name",
    "description": "description",
    "voltage.normal": "normal_voltage",
    "voltage.emergency": "emergency_voltage",
    "load.power_factor": "power_factor",
    "reserve.reactive": "reactive_reserve",
}
READING_KEYS = ("format_version", "network", "encoding", "first_hour")  # these only guide the reader
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    name: str
    description: str = ""
    normal_voltage: tuple[float, float] | None = None
    emergency_voltage: tuple[float, float] | None = None
    power_factor: float | None = None
    reactive_reserve: bool = True

    def __post_init__(self) -> None:
        problems = []
        if not isinstance(self.name, str) or not self.name.strip():
            problems.append('the case needs a name, as in name = "monday".')
        if not isinstance(self.description, str):
            problems.append("description must be text in quotes.")
        for key in ("normal", "emergency"):
            band = getattr(self, f"{key}_voltage")
            if band is None:
                continue
            if isinstance(band, list | tuple) and len(band) == 2 and _rising(0.5, *band, 1.5):
                object.__setattr__(self, f"{key}_voltage", (float(band[0]), float(band[1])))
            else:
                problems.append(f"voltage.{key} is {band}. Give [low, high] in per unit, as in [0.95, 1.05].")
        if self.power_factor is not None and not _rising(0.1, self.power_factor, 1):
            problems.append(f"load.power_factor is {self.power_factor}. Give a number from 0.1 to 1.")
        if not isinstance(self.reactive_reserve, bool):
            problems.append("reserve.reactive must be true or false.")
        if problems:
            raise InputError(*(f"case.toml: {problem}" for problem in problems))

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> Settings:
        known = [*KEYS, *READING_KEYS]
        problems = [f"case.toml: unknown key '{k}'.{suggestion(k, known)}" for k in keys if k not in known]
        try:
            settings = cls(**{"name": "", **{KEYS[key]: keys[key] for key in keys if key in KEYS}})
        except InputError as error:
            problems += error.problems
        if problems:
            raise InputError(*problems)
        return settings

    def to_keys(self) -> dict[str, Any]:
        """Only what differs from the defaults."""
        return {key: getattr(self, f) for key, f in KEYS.items() if getattr(self, f) != getattr(Settings, f, None)}


def _rising(*values: Any) -> bool:
    numbers = all(isinstance(value, int | float) and value == value for value in values)
    return numbers and list(values) == sorted(values)


def flatten(document: dict[str, Any]) -> dict[str, Any]:
    """`[voltage] normal` becomes `voltage.normal`."""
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
