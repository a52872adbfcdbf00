"""The lines, transformers and switching devices of a RAW file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandapower as pp

from scuc_lab.case.system import Array
from scuc_lab.formats.contents import Contents
from scuc_lab.formats.psse.powerio import Element, Elements
from scuc_lab.text import listed

JUMPER_PU = 1e-4  # up to this reactance, PSS/E takes two buses for one
UNRATED_MVA = 1e5
_PAIRS = (0, 1), (1, 2), (2, 0)  # the windings between which impedances are measured


def label(element: Element) -> str:
    buses = [w["bus"] for w in element["windings"]] if "windings" in element else [element["from"], element["to"]]
    return "-".join(map(str, buses))


def ratings(element: Element) -> list[float]:
    return [element["rate_a"], element["rate_b"], element["rate_c"]]


def give_jumpers_a_reactance(elements: Elements) -> list[str]:
    """Give each branch without impedance a small one, so that it keeps its rating and its outage. Return the note."""
    jumpers = [b for b in elements["branches"] if b["in_service"] and not (b["r"] or b["x"])]
    for jumper in jumpers:
        jumper["x"] = JUMPER_PU
    names = listed(map(label, jumpers), 20)
    return [f"Branch {names} has no impedance, and is given a reactance of {JUMPER_PU:g} pu."] if jumpers else []


def circuit_order(element: Element) -> float:
    line = element["record"][0]
    return order_of_circuit(line.text(3 if line.section == "transformer" else 2, "1").upper())


def order_of_circuit(circuit: str) -> float:
    """Parallel circuits are numbered by their IDs: first the numbers, and then the others by the alphabet."""
    return float(int(circuit[:3]) if circuit.isdecimal() else int.from_bytes(circuit.encode()[:2].ljust(2)))


def branch_table(elements: Elements, live: set[int]) -> tuple[Array, list[float]]:
    """The branches that MATPOWER's columns can describe, and the circuit order of each."""
    rows = []
    for b in elements["branches"]:
        if not _has_line_shunts(b):
            ends, charging = (b["from"], b["to"]), 0 if b["tap"] else b["b"]
            rows.append((b, [*ends, b["r"], b["x"], charging, *ratings(b), b["tap"], b["shift"], b["in_service"]]))
    for s in elements["switches"]:
        if abs(x := s["record"][0].number(3)) > JUMPER_PU:
            rated = map(s["record"][0].number, (4, 5, 6))
            rows.append((s, [s["from"], s["to"], 0, x, 0, *rated, 0, 0, s["closed"]]))
    rows += [(t, _two_of_three(t, on)) for t in elements["transformers_3w"] if len(on := _windings_on(t, live)) == 2]
    return np.array([row for _, row in rows], float).reshape(-1, 11), [circuit_order(element) for element, _ in rows]


def add_branches(contents: Contents, elements: Elements, live: set[int]) -> None:
    """Add the branches and switches that are not in the `branch_table`."""
    for line in filter(_has_line_shunts, elements["branches"]):
        _add_line_with_shunts(contents, line, live)
    for transformer in elements["transformers_3w"]:
        if len(on := _windings_on(transformer, live)) == 3:
            _add_three_windings(contents, transformer)
        else:
            out = [w["bus"] for k, w in enumerate(transformer["windings"]) if k not in on]
            part = f"the winding at bus {out[0]} of " if len(on) == 2 else ""
            contents.notes.append(f"Out of service: {part}transformer {label(transformer)}.")
    _add_magnetising(contents, elements, live)
    if ideal := [s for s in elements["switches"] if abs(s["record"][0].number(3)) <= JUMPER_PU]:
        for s in ideal:
            closed = s["closed"] and {s["from"], s["to"]} <= live
            pp.create_switch(contents.net, s["from"], s["to"], "b", closed=closed)
        names = listed((f"{label(s)} ({s['record'][0].number(4):g} MVA)" for s in ideal), 20)
        contents.notes.append(f"Switching device {names}: ideal, without its rating, and as the file sets it.")


def add_shunts(contents: Contents, shunts: list[tuple[int, complex]]) -> None:
    """Add shunts, each given as a bus and G + jB in MVA at 1 pu."""
    if shunts := [(bus, mva) for bus, mva in shunts if mva]:
        buses, mva = map(np.array, zip(*shunts, strict=True))
        kv = contents.net.bus.vn_kv[buses].to_numpy()  # pandapower's own look-up fails on a repeated bus
        pp.create_shunts(contents.net, buses, -mva.imag, mva.real, vn_kv=kv)


def _has_line_shunts(branch: Element) -> bool:
    ends = branch["charging"]
    return bool(ends and not branch["tap"] and (ends["g_fr"] or ends["g_to"] or ends["b_fr"] != ends["b_to"]))


def _add_line_with_shunts(contents: Contents, line: Element, live: set[int]) -> None:
    """Add a line as a pandapower impedance, which has a shunt at each end, so that its reactors trip with it."""
    net, ends, in_service = contents.net, line["charging"], line["in_service"] and {line["from"], line["to"]} <= live
    shunts = {"gf_pu": ends["g_fr"], "bf_pu": ends["b_fr"], "gt_pu": ends["g_to"], "bt_pu": ends["b_to"]}
    rated = {"normal_mva": line["rate_a"], "emergency_mva": max(ratings(line)), "circuit_order": circuit_order(line)}
    pp.create_impedance(
        net, line["from"], line["to"], line["r"], line["x"], net.sn_mva, in_service=in_service, **shunts, **rated
    )
    if not in_service:
        contents.notes.append(f"Out of service: branch {label(line)}.")


def _windings_on(transformer: Element, live: set[int]) -> list[int]:
    out = {0: (0, 1, 2), 1: (), 2: (1,), 3: (2,), 4: (0,)}[int(transformer["record"][0].number(11, 1))]
    return [k for k, winding in enumerate(transformer["windings"]) if k not in out and winding["bus"] in live]


def _two_of_three(transformer: Element, on: Sequence[int]) -> list[float]:
    near, far = (transformer["windings"][k] for k in on)
    z = next(z for z, pair in zip(transformer["z"], _PAIRS, strict=True) if set(pair) == set(on))
    if not (z["r"] or z["x"]):
        raise transformer["record"][1].error("its windings in service have no impedance. Give them one")
    rated = [min(filter(None, pair), default=0) for pair in zip(ratings(near), ratings(far), strict=True)]
    r, x = z["r"] * far["tap"] ** 2, z["x"] * far["tap"] ** 2
    return [near["bus"], far["bus"], r, x, 0, *rated, near["tap"] / far["tap"], near["shift"] - far["shift"], 1]


def _add_three_windings(contents: Contents, transformer: Element) -> None:
    net, windings, name = contents.net, transformer["windings"], label(transformer)
    z = np.array([complex(pair["r"], pair["x"]) for pair in transformer["z"]])
    if (z.imag <= 0).any():
        raise transformer["record"][1].error("the reactance between each two of three windings must be above 0")
    star = z.sum() / 2 - np.roll(z, -1)
    if (lacking := np.abs(star.imag) < 1e-9).any():  # pandapower would drop such a winding's resistance too
        star += 1j * JUMPER_PU * lacking
        z = star + np.roll(star, -1)
        contents.notes.append(f"Transformer {name} has a winding without reactance, which is given {JUMPER_PU:g} pu.")
    # pandapower takes a winding's size for its rating, and states an impedance on the smaller of two.
    rated = [w for w in windings if w["rate_a"] > 0]
    mva = [w["rate_a"] if w in rated else UNRATED_MVA if rated else net.sn_mva for w in windings]
    percent = 100 * z * np.minimum(mva, np.roll(mva, -1)) / net.sn_mva
    overloads = [max(ratings(w)) / w["rate_a"] for w in rated]
    limits = {"max_loading_percent_nminus1": 100 * min(overloads)} if rated else {"normal_mva": 0.0}
    if rated and not np.isclose(min(overloads), max(overloads)):
        contents.notes.append(
            f"Transformer {name}: after an outage each winding may carry {min(overloads):.3g} times its normal "
            "rating, the least that any of them allows."
        )
    buses, kv = [w["bus"] for w in windings], [w["tap"] * net.bus.vn_kv[w["bus"]] for w in windings]
    shifts = [windings[0]["shift"] - w["shift"] for w in windings[1:]]
    pp.create_transformer3w_from_parameters(
        net, *buses, *kv, *mva, *np.abs(percent), *percent.real, 0.0, 0.0, *shifts, **limits
    )


def _add_magnetising(contents: Contents, elements: Elements, live: set[int]) -> None:
    found = [
        # powerio states it behind the tap.
        (t, t["from"], complex(t["charging"]["g_fr"], t["charging"]["b_fr"]) / t["tap"] ** 2)
        for t in elements["branches"]
        if t["tap"] and t["charging"] and t["in_service"] and {t["from"], t["to"]} <= live
    ]
    found += [
        (t, t["windings"][0]["bus"], complex(t["mag_g"], t["mag_b"]))
        for t in elements["transformers_3w"]
        if 0 in _windings_on(t, live)
    ]
    if found := [(t, bus, y * contents.net.sn_mva) for t, bus, y in found if y]:
        add_shunts(contents, [(bus, mva) for _, bus, mva in found])
        total = sum(mva for *_, mva in found)
        contents.notes.append(
            f"Transformer {listed(label(t) for t, *_ in found)}: the magnetising branch ({total.real:.4g} MW and "
            f"{-total.imag:.4g} Mvar in all) is a shunt at the first winding's bus, and stays in an outage."
        )
