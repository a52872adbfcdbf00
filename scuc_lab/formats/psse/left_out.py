"""What a RAW file holds that the model simplifies or leaves out, as sentences with the MW or Mvar concerned."""

from __future__ import annotations

from collections.abc import Iterator

from scuc_lab.formats.psse.branches import label
from scuc_lab.formats.psse.powerio import Element, Elements
from scuc_lab.formats.psse.records import Raw
from scuc_lab.text import listed

_OUT = "is not modelled, and is treated as out of service"


def left_out(raw: Raw, elements: Elements, live: set[int]) -> Iterator[str]:
    yield from _loads([load for load in elements["loads"] if load["bus"] in live], raw.revision)
    yield from _shunts([shunt for shunt in elements["shunts"] if shunt["bus"] in live])
    yield from _branches([b for b in (*elements["branches"], *elements["transformers_3w"]) if b["in_service"]], raw)
    yield from _devices(raw)
    yield from _groupings(raw)


def _loads(loads: list[Element], revision: int) -> Iterator[str]:
    parts: dict[str, list[tuple[int, complex]]] = {}

    def add(what: str, mva: complex) -> None:
        if mva:
            parts.setdefault(what, []).append((load["bus"], mva))

    for load in loads:
        number = load["record"][0].number
        if not load["in_service"]:
            add("load is out of service, and is left out", complex(load["p"], load["q"]))
            continue
        add("constant-current load is taken as constant power, at 1 pu", complex(number(7), number(8)))
        add("constant-admittance load is taken as constant power, at 1 pu", complex(number(9), -number(10)))
        if revision > 33 and number(16):
            add("distributed generation is netted off the load", complex(number(14), number(15)))
    for what, found in parts.items():
        buses, total = listed(dict.fromkeys(bus for bus, _ in found)), sum(mva for _, mva in found)
        yield f"Bus {buses}: {total.real:g} MW and {total.imag:g} Mvar of {what}."


def _shunts(shunts: list[Element]) -> Iterator[str]:
    switched = [s for s in shunts if s["in_service"] and s["record"][0].section == "switched shunt"]
    for found, what in (
        (switched, "switched shunts stay at their initial value"),
        ([s for s in shunts if not s["in_service"]], "shunts out of service are left out"),
    ):
        if found:
            buses = listed(dict.fromkeys(s["bus"] for s in found))
            yield f"Bus {buses}: {what} ({sum(s['b'] for s in found):g} Mvar in all)."


def _branches(branches: list[Element], raw: Raw) -> Iterator[str]:
    cod = 15 if raw.revision > 33 else 6
    tab = cod + 7 + (raw.revision > 34)
    for what, applies in {
        "the impedance correction table is not applied": lambda winding: winding.number(tab),
        "the control of its tap or phase shift is not modelled": lambda winding: winding.number(cod) > 0,
    }.items():
        if found := [b for b in branches if any(map(applies, b["record"][2:]))]:
            names = listed((f"{label(t)} ({t['record'][2].number(3):g} MVA)" for t in found), 20)
            yield f"Transformer {names}: {what}."
    if any(b.get("rating_sets") or any(b["extras"].get("winding_rating_sets", ())) for b in branches):
        yield "Of each branch's twelve ratings, only the first three are read."


def _devices(raw: Raw) -> Iterator[str]:
    for line in raw.lines("FACTS device"):
        if line.number(3, 1):
            size = f"a shunt of {line.number(7, 9999):g} MVA"
            if line.number(2):
                size += f", and {line.number(4):g} MW and {line.number(5):g} Mvar in series to bus {line.text(2)}"
            yield f"The FACTS device {line.text(0)} at bus {line.text(1)} ({size}) {_OUT}."
    for first, *rest in raw.records["multi-terminal DC"]:
        if mode := first.number(4):
            converters = rest[: int(first.number(1))]
            # The converters that hold a pole's voltage are set in kV.
            held = [line for line in converters if line.number(0) not in (first.number(5), first.number(7))]
            size = f"{sum(abs(line.number(12)) for line in held):g} {'MW' if mode == 1 else 'A'} scheduled"
            buses = listed(line.text(0) for line in converters)
            yield f"The multi-terminal DC line {first.text(0)} at bus {buses} ({size}) {_OUT}."
    if machines := [line for line in raw.lines("induction machine") if line.number(2, 1)]:
        buses, mw = listed(dict.fromkeys(line.text(0) for line in machines)), sum(m.number(13) for m in machines)
        yield f"The induction machine at bus {buses} ({mw:g} MW in all) {_OUT}."
    for first, state, *_ in raw.records["GNE"]:
        if state.number(0, 1):
            yield f"The GNE device {first.text(0)} at bus {first.text(3)}, whose power the file does not state, {_OUT}."


def _groupings(raw: Raw) -> Iterator[str]:
    if areas := [f"{line.text(0)} ({line.number(2):g} MW)" for line in raw.lines("area") if line.number(2)]:
        yield f"Area {listed(areas)}: the scheduled interchange is not held."
    if transfers := raw.lines("inter-area transfer"):
        yield f"Transfers between areas ({sum(abs(line.number(3)) for line in transfers):g} MW in all) are not held."
    if lines := [f"{line.text(0)}-{line.text(1).lstrip('-')}" for line in raw.lines("multi-section line")]:
        yield f"Multi-section line {listed(lines)}: each section is a branch, and an outage takes one."
    if raw.records["substation"]:
        yield "The substations' nodes and breakers are not read: each bus is whole, as the bus data has it."
