"""A PSS/E RAW file as a pandapower network, by way of MATPOWER's tables where they can say the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import acos, tan

import numpy as np

from scuc_lab.formats import matpower
from scuc_lab.formats.contents import Contents
from scuc_lab.formats.psse.branches import add_branches, add_shunts, branch_table, give_jumpers_a_reactance
from scuc_lab.formats.psse.dc_lines import add_links
from scuc_lab.formats.psse.left_out import left_out
from scuc_lab.formats.psse.powerio import Element, Elements, read_elements
from scuc_lab.formats.psse.records import Raw, split_raw
from scuc_lab.text import listed

NO_COSTS = (
    "A RAW file has no costs, so every unit bids the same placeholder price, and the schedule and its prices mean "
    "nothing yet. Fill in the prices in bids.csv, and the start costs, minimum times and fuels in units.csv."
)
UNSTATED = 9999  # PSS/E's default for a generator's limits


def read_raw(text: str, source: str) -> Contents:
    raw = split_raw(text, source)
    elements = read_elements(raw)
    live = {bus["id"] for bus in elements["buses"] if bus["kind"] != "ISOLATED"}
    generators = elements["generators"]
    _name(generators)
    jumpers = give_jumpers_a_reactance(elements)
    branches, circuit_order = branch_table(elements, live)
    mpc = {
        "baseMVA": np.array([[raw.base_mva]]),
        "bus": np.array(list(_bus_rows(elements))),
        "gen": np.array([_generator_row(g, raw) for g in generators]),
        "gen_name": [g["name"] for g in generators],
        "branch": branches,
    }
    contents = matpower.convert(mpc, source, circuit_order)
    contents.notes.insert(0, NO_COSTS)
    _add_emergency_voltages(contents, elements["buses"])
    add_shunts(contents, [(s["bus"], complex(s["g"], s["b"])) for s in elements["shunts"] if s["in_service"]])
    add_branches(contents, elements, live)
    add_links(contents, raw, live)
    contents.notes += [*jumpers, *left_out(raw, elements, live)]
    contents.generator_notes += _generator_notes([g for g in generators if g["in_service"] and g["bus"] in live], raw)
    return contents


def _bus_rows(elements: Elements) -> Iterator[list[float]]:
    mva: dict[int, complex] = defaultdict(complex)
    for load in elements["loads"]:
        mva[load["bus"]] += complex(load["p"], load["q"]) * load["in_service"]
    for bus in elements["buses"]:
        line, own = bus["record"][0], mva[bus["id"]]
        if bus["vmin"] > bus["vmax"]:
            raise line.error("NVLO is above NVHI")
        kind, state = line.number(3, 1), (bus["vm"], bus["va"], bus["base_kv"])
        yield [bus["id"], kind, own.real, own.imag, 0, 0, bus["area"], *state, bus["zone"], bus["vmax"], bus["vmin"]]


def _add_emergency_voltages(contents: Contents, buses: list[Element]) -> None:
    lines = [bus["record"][0] for bus in buses]
    if not any(line.text(11) or line.text(12) for line in lines):
        return
    for line in lines:
        if line.number(12, 0.9) > line.number(11, 1.1):
            raise line.error("EVLO is above EVHI")
    contents.net.bus["max_vm_nminus1_pu"] = [line.number(11, 1.1) or np.nan for line in lines]
    contents.net.bus["min_vm_nminus1_pu"] = [line.number(12, 0.9) for line in lines]


def _name(generators: list[Element]) -> None:
    taken = set()
    for g in generators:
        line = g["record"][0]
        g["name"] = f"G{g['bus']}-{line.text(1, '1').upper()}"
        if g["name"] in taken:
            raise line.error(f"bus {g['bus']} has a generator with the ID '{line.text(1, '1')}' already")
        taken.add(g["name"])


def _generator_row(g: Element, raw: Raw) -> list[float]:
    line, later = g["record"][0], raw.revision > 34  # NREG comes before PT from revision 35 on
    q_max, q_min = line.number(4, np.inf), line.number(5, -np.inf)
    p_max, p_min = line.number(16 + later, np.inf), line.number(17 + later, -UNSTATED)
    mode, power_factor = _wind_control(g, raw)
    if mode in (2, 3):
        if not 0 < abs(power_factor) <= 1:
            raise line.error(f"WPF is {power_factor:g}, which is no power factor")
        mvar = g["pg"] * tan(acos(power_factor))
        q_min, q_max = (-abs(mvar), abs(mvar)) if mode == 2 else (mvar, mvar)
    if g["in_service"] and (p_min > p_max or q_min > q_max):
        raise line.error("PB is above PT" if p_min > p_max else "QB is above QT")
    p_min = -np.inf if p_min == -UNSTATED else p_min
    return [g["bus"], g["pg"], g["qg"], q_max, q_min, g["vg"], raw.base_mva, g["in_service"], p_max, p_min]


def _wind_control(g: Element, raw: Raw) -> tuple[float, float]:
    """A generator's wind control mode (WMOD) and power factor (WPF)."""
    line, at = g["record"][0], 28 if raw.revision > 34 else 26
    return line.number(at), line.number(at + 1, 1)


def _generator_notes(generators: list[Element], raw: Raw) -> Iterator[str]:
    load_buses, rt = {line.number(0) for line in raw.lines("bus") if line.number(3, 1) == 1}, 11 + (raw.revision > 34)
    for what, applies in {
        "remote voltage regulation is not modelled, so it regulates its own bus": lambda g: (
            g["regulated_bus"] not in (None, g["bus"])
        ),
        "the reactive limits follow from the power factor WPF at the file's output, and stay so": lambda g: (
            _wind_control(g, raw)[0] in (2, 3)
        ),
        "the step-up transformer in its own record is left out": lambda g: (
            g["record"][0].number(rt) or g["record"][0].number(rt + 1)
        ),
        "its bus is of type 1, a load bus, but it is a unit like the others": lambda g: g["bus"] in load_buses,
    }.items():
        if found := list(filter(applies, generators)):
            size = f"{sum(g['pg'] for g in found):g} MW and {sum(g['qg'] for g in found):g} Mvar in the file"
            yield f"Generator {listed(g['name'] for g in found)} ({size}): {what}."
