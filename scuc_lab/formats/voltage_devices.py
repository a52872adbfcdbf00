"""`import --voltage-devices`: taps and shunts become decisions, and a reactor trips with its cable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scuc_lab.case.branches import column
from scuc_lab.case.case import Case
from scuc_lab.case.network import Network
from scuc_lab.case.outages import JOINED
from scuc_lab.case.system import BASE_MVA
from scuc_lab.case.variants import with_rows
from scuc_lab.errors import InputError
from scuc_lab.text import listed

TYPICAL_TAPS = (0.9, 1.1)  # the usual range of an on-load tap changer
FIXED_TAPS = "Taps and shunts stay as the file sets them. To control them, import with --voltage-devices."
LEAST_MVAR = 1.0  # a smaller shunt stands for a transformer's magnetising current, and has no breaker


def with_voltage_devices(case: Case) -> Case:
    if (network := case.network) is None:
        raise InputError(f"{case.name} has no network, and so no taps or shunts. Leave out --voltage-devices.")
    taps, shunts = list(_taps(network)), list(_shunts(network))
    with_reactor = dict(_cables(network, shunts))
    ranges = ({"branch": name, "tap_min": low, "tap_max": high} for name, low, high, _ in taps)
    case = case.replace(
        **with_rows(case, "branches", *ranges),
        shunts=[{"shunt": name, "bus": bus} for name, bus, _ in shunts] or None,
        contingencies=case.contingencies.replace({"outage": with_reactor}),
    )
    stated, typical = ([name for name, *_, is_stated in taps if is_stated == kind] for kind in (True, False))
    low, high = TYPICAL_TAPS
    notes = {
        f"The taps of {listed(stated, 10)} move without steps, within the file's range.": stated,
        f"The taps of {listed(typical, 10)} move without steps from {low} to {high} pu. That is a typical range, "
        "which is assumed since none was read from the file.": typical,
        f"The shunts {listed((f'{name} ({mvar:+.0f} Mvar)' for name, _, mvar in shunts), 10)} are switched on or off "
        "as a whole, in each hour and at no cost.": shunts,
        "A reactor is taken to compensate a line at its bus whose charging is at least as large, and trips together "
        f"with it: {listed(with_reactor.values(), 10)}.": with_reactor,
        "The network has no transformer and no shunt to control.": not (taps or shunts),
    }
    kept = (note for note in case.notes if note != FIXED_TAPS)
    return replace(case, notes=(*kept, *(note for note, applies in notes.items() if applies)))


def _taps(network: Network) -> Iterator[tuple[str, float, float, bool]]:
    """Each two-winding transformer, its lowest and highest ratio, and whether the file states them."""
    branches, trafo = network.grid.branches, network.net.trafo
    least, most, now, neutral = (column(trafo, f"tap_{name}", np.nan) for name in ("min", "max", "pos", "neutral"))
    step = column(trafo, "tap_step_percent", np.nan) / 100
    factors = (1 + (np.array([least, most]) - neutral) * step) / (1 + np.nan_to_num(now - neutral) * step)
    factors = np.sort(np.where(trafo.tap_side == "lv", 1 / factors, factors), axis=0)
    for name, (table, index, _, _), tap in zip(branches.names, branches.elements, branches.tap, strict=True):
        if table == "trafo":
            low, high = tap * factors[:, trafo.index.get_loc(index)]
            is_stated = bool(low < high)
            low, high = (low, high) if is_stated else (min(TYPICAL_TAPS[0], tap), max(TYPICAL_TAPS[1], tap))
            yield name, float(low), float(high), is_stated


def _shunts(network: Network) -> Iterator[tuple[str, Any, float]]:
    for bus in network.net.shunt.bus.map(network.names).unique().tolist():
        if bus in network.grid.node_of and abs(mvar := network.shunt_mvar(bus)) >= LEAST_MVAR:
            yield f"{'R' if mvar < 0 else 'C'}{bus}", bus, mvar


def _cables(network: Network, shunts: list[tuple[str, Any, float]]) -> Iterator[tuple[str, str]]:
    """Each line that has reactors, and its outage together with them."""
    branches, reactors = network.grid.branches, dict[str, list[str]]()
    is_line = np.array([element[0] == "line" for element in branches.elements], bool)
    charging = BASE_MVA * (branches.y_ff + branches.y_ft + branches.y_tf + branches.y_tt).imag * is_line
    for name, bus, mvar in shunts:
        node = network.grid.node_of[bus]
        here = charging * ((branches.from_node == node) | (branches.to_node == node))
        if 0 < -mvar <= here.max(initial=0):
            reactors.setdefault(branches.names[here.argmax()], []).append(f"shunt {name}")
    yield from ((line, JOINED.join([line, *own])) for line, own in reactors.items())
