"""The two-terminal and VSC DC lines of a RAW file, as links with the efficiency of their scheduled power."""

from __future__ import annotations

from math import sqrt
from typing import Any

from scuc_lab.formats.contents import Contents
from scuc_lab.formats.psse.records import Raw, Record

BLOCKED, POWER, CURRENT = range(3)  # MDC
OUT, HOLDS_KV, HOLDS_MW = range(3)  # a converter's TYPE


def add_links(contents: Contents, raw: Raw, live: set[int]) -> None:
    taken = set()
    for record in (*raw.records["two-terminal DC"], *raw.records["VSC DC line"]):
        first, *converters = record
        for line in converters:
            if line.number(0) not in contents.net.bus.index:
                raise line.error(f"bus {line.text(0, '0')} is not in the bus data")
        ends = {"from_bus": int(converters[0].number(0)), "to_bus": int(converters[1].number(0))}
        name, is_vsc = first.text(0, "DC"), first.section == "VSC DC line"
        while name.lower() in taken:
            name += f" line {first.row}"
        taken.add(name.lower())
        blocked = first.code(1, "MDC", range(3), int(is_vsc)) == BLOCKED or not set(ends.values()) <= live
        said = f"The DC line {name} ({ends['from_bus']}-{ends['to_bus']})"
        if blocked or (is_vsc and OUT in (line.code(1, "TYPE", range(3)) for line in converters)):
            contents.notes.append(f"{said} is out of service, and is left out.")
        elif not (link := _voltage_sourced(record, contents.net) if is_vsc else _line_commutated(record)):
            contents.notes.append(f"{said} is scheduled at 0 MW and has no rating, so it is left out.")
        elif not 0 < link["efficiency"] <= 1:
            raise first.error("its losses must be between 0 and the power that it sends")
        else:
            contents.links.append({"link": name, **ends, **link})
            size = f"{link['min_mw']:g} to {link['max_mw']:g} MW that loses {1 - link['efficiency']:.2%}"
            contents.resource_notes.append(f"{said} is a link of {size}. {_lacks(record, link)}")


def _lacks(record: Record, link: dict[str, float]) -> str:
    if record[0].section == "VSC DC line":
        ranges = " and ".join(f"{line.number(12, -9999):g} to {line.number(11, 9999):g}" for line in record[1:])
        return f"The reactive power of its converters ({ranges} Mvar) is left out."
    return (
        "Its schedule is taken for its rating. The reactive power that its converters draw (typically "
        f"{link['max_mw'] / 2:.0f} Mvar each) is left out, while their filters stay."
    )


def _line_commutated(record: Record) -> dict[str, float] | None:
    first = record[0]
    ohm, setting, kv, compounding = map(first.number, (2, 3, 4, 6))
    if not setting:
        return None
    if kv <= 0:
        raise first.error("VSCHD must be above 0")
    if first.number(1) == CURRENT:
        ka = abs(setting) / 1000
    else:  # MW = (VSCHD + drop × kA) × kA, at the rectifier or, if SETVL is negative, at the inverter
        drop = ohm * (setting > 0) - compounding
        if (square := kv**2 + 4 * drop * abs(setting)) < 0:
            raise first.error("it cannot carry SETVL at VSCHD")
        ka = 2 * abs(setting) / (kv + sqrt(square))
    inverter_kv = kv - compounding * ka
    if (rectifier_kv := inverter_kv + ohm * ka) <= 0:
        raise first.error("it cannot carry SETVL at VSCHD")
    return {"max_mw": round(rectifier_kv * ka, 6), "min_mw": 0.0, "efficiency": inverter_kv / rectifier_kv}


def _voltage_sourced(record: Record, net: Any) -> dict[str, float] | None:
    first, *converters = record
    settings = {line.number(1, HOLDS_KV): line.number(3) for line in converters}
    if set(settings) != {HOLDS_KV, HOLDS_MW} or settings[HOLDS_KV] <= 0:
        raise first.error("one converter must hold a DC voltage above 0 (TYPE 1), and the other the power (TYPE 2)")
    rated = [line.number(8) for line in converters]
    rated += [sqrt(3) * net.bus.vn_kv[int(line.number(0))] * line.number(9) / 1000 for line in converters]
    if not (most := float(min((mva for mva in rated if mva > 0), default=abs(settings[HOLDS_MW])))):
        return None
    mw = abs(settings[HOLDS_MW]) or most
    ka = mw / settings[HOLDS_KV]
    lost = first.number(2) * ka**2
    lost += sum(max(line.number(5) + line.number(6) * 1000 * ka, line.number(7)) for line in converters) / 1000
    sent = mw + max(lost, 0) * (settings[HOLDS_MW] > 0)  # a positive setting is what the converter feeds in
    return {"max_mw": most, "min_mw": -most, "efficiency": 1 - lost / sent}
