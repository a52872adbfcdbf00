"""Small pieces of sentences."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from itertools import groupby


def consecutive(hours: Iterable[int]) -> list[list[int]]:
    """Split rising hours into runs without a gap."""
    return [[hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0])]


def hours_phrase(hours: Iterable[int]) -> str:
    """Write hours as 'hour 3' or 'hours 1-7, 23'."""
    ordered = sorted({int(hour) for hour in hours})
    spans = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in consecutive(ordered))
    return f"hour {spans}" if len(ordered) == 1 else f"hours {spans}"


def state_phrase(outage: str) -> str:
    return "with nothing out" if outage == "base" else f"after the loss of {outage}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def dollars(amount: float, decimals: int = 0) -> str:
    return f"{'−' if round(amount, decimals) < 0 else ''}${abs(amount):,.{decimals}f}"


def listed(names: Iterable[object], most: int = 6, joined_by: str = "and") -> str:
    """Join names as 'a, b and c' or, if there are more than `most`, as 'a, b and 7 more'."""
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return f" {joined_by} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def day_phrase(time: datetime, year: bool = True) -> str:
    """Write a date as 'Mon 6 Jul 2020'."""
    day = f"{time:%a} {time.day} {time:%b}"
    return f"{day} {time.year}" if year else day


def sentence(text: str) -> str:
    """Capitalise the first letter, for a sentence that begins with a name such as `line 7-8`."""
    return text[:1].upper() + text[1:]


def section(heading: str, lines: Iterable[str]) -> list[str]:
    """The lines as a list under a heading, or nothing if there are none."""
    items = [f"- {line}" for line in lines if line]
    return ["", f"{heading}:", *items] if items else []
