"""From a network file to a whole case, with a list of everything that had to be assumed."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case import limits
from scuc_lab.case.case import Case, build_case
from scuc_lab.case.network import Network
from scuc_lab.case.security import REALISTIC
from scuc_lab.case.settings import Settings, start_time
from scuc_lab.case.sheet import from_frame
from scuc_lab.errors import InputError
from scuc_lab.formats.contents import Contents, Cost, Generator
from scuc_lab.formats.cost_blocks import blocks_of, reach_mw
from scuc_lab.formats.files import bundled
from scuc_lab.formats.network_files import read_network_file
from scuc_lab.formats.pandapower_files import contents_of
from scuc_lab.formats.rts_gmlc import read_rts_gmlc
from scuc_lab.text import dollars, listed

ASSUMED_PRICE = 30.0
DRAWS = "drawing power is not modelled ({:g} MW in all), so the minimum output is 0"
EMERGENCY_VM = (0.9, 1.1)  # no source states a band for the time after an outage
PROFILE = bundled("cases") / "daily_profile.csv"


def import_case(
    source: str | Path | Any,
    *,
    snapshot: bool = False,
    blocks: int = 5,
    name: str | None = None,
    start: str | date | None = None,
    hours: int | None = None,
    secure: bool = False,
) -> Case:
    """A case from a MATPOWER or pandapower file, a pandapower net, or a folder of RTS-GMLC.

    A `snapshot` is a file's own problem: one hour, every unit running, and no reserve. With `secure`, and always
    for RTS-GMLC, every outage is listed under rules that give an answer. `case.notes` lists the assumptions.
    """
    if not (isinstance(blocks, Integral) and 2 <= blocks <= limits.MAX_BLOCKS):
        raise InputError(f"The number of blocks is {blocks}. Give a whole number from 2 to {limits.MAX_BLOCKS}.")
    if hours is not None and not (isinstance(hours, Integral) and 1 <= hours <= limits.MAX_HOURS):
        raise InputError(f"The number of hours is {hours}. Give a whole number from 1 to {limits.MAX_HOURS}.")
    is_folder = isinstance(source, str | Path) and Path(source).expanduser().is_dir()
    if snapshot and (is_folder or hours not in (None, 1)):
        raise InputError("A snapshot is one hour of a network file. Leave it out to import a folder or more hours.")
    begins = None if start is None else start_time(start)
    if is_folder:
        return _secured(read_rts_gmlc(Path(source).expanduser(), begins, hours or 24, name))
    case = _from_network(source, snapshot, blocks, name, begins, hours or 24, secure)
    return _secured(case) if secure else case


def _secured(case: Case) -> Case:
    grid = case.system.plant.grid
    own = grid.normal_vm[list(grid.node_of.values())]
    low, high = min(EMERGENCY_VM[0], max(own.min(), 0.5)), max(EMERGENCY_VM[1], min(own.max(), 1.5))
    note = (
        f"Every branch and unit outage is listed. After one, voltages may go from {low:g} to {high:g} pu, what is cut "
        "off is dropped, and a unit at its reactive limit lets its voltage go. A limit may be missed at its price."
    )
    case = case.replace(contingencies={"outage": case.outages}, emergency_voltage=(low, high), **REALISTIC)
    return replace(case, notes=(*case.notes, note))


def _from_network(
    source: Any, snapshot: bool, blocks: int, name: str | None, start: datetime | None, hours: int, secure: bool
) -> Case:
    if isinstance(source, str | Path):
        path = Path(source).expanduser()
        contents = read_network_file(path)
        network, name = Network(contents.net, path.name), name or path.stem
    else:
        network = Network(source)
        contents, name = contents_of(network.net), name or source.name or "imported"
    notes = [*contents.notes, *contents.generator_notes]
    generators = _completed(contents, float(np.abs(network.load_mva).sum()), notes)
    generators = _with_a_slack(generators, network, notes)

    units, bids, errors, reach = [], [], {}, reach_mw(network)
    for g in generators:
        made = blocks_of(g, blocks, float(reach[network.grid.node_of[g.bus]]))
        bids += [(g.name, block, *bid) for block, bid in enumerate(zip(made.sizes, made.prices, strict=True), start=1)]
        errors[g.name] = made.error
        notes += [f"Generator {g.name}: its incremental cost falls in places, and is levelled there."] * made.levelled
        units.append({"unit": g.name, "bus": g.bus, "q_min_mvar": g.q_min, "q_max_mvar": g.q_max})
        units[-1] |= {"no_load_cost": made.no_load_cost, "fuel": g.fuel or ""}
        units[-1] |= {"must_run": 1} if snapshot else {"startup_cost": g.startup_cost, "shutdown_cost": g.shutdown_cost}
    notes.append(
        f"Each cost curve is bid in up to {blocks} blocks as far as the unit can really run: the minimum output, then "
        "slices at their average incremental cost. What is left at zero output is the no-load cost."
    )
    if errors[worst := max(errors, key=errors.__getitem__)] >= 0.005:
        notes.append(
            f"The bids differ from the cost curves by at most {dollars(errors[worst], 2)} an hour for one unit "
            f"({worst}), and {dollars(sum(errors.values()), 2)} for all. More blocks make that less."
        )
    if snapshot:
        notes.append("This is a snapshot: one hour of the file's load, with every unit running and no reserve.")
    else:
        notes.append("The file's load is the peak of the IEEE RTS winter weekday profile. There is no reserve.")
        notes.append("Units have no minimum times and no ramps, and the first hour is free.")
    notes.append(f"Taps and shunts stay as the file sets them{'' if secure else ', and no outages are listed'}.")
    notes.append("The paper's system-wide reactive reserve is switched off: the power flows see to reactive power.")
    shares = [1.0] if snapshot else np.resize(pd.read_csv(PROFILE).percent_of_peak / 100, hours).tolist()
    tables = {
        "units": units,
        "bids": pd.DataFrame(bids, columns=["unit", "block", "mw", "price"]),
        "load": _load(network, shares),
    }
    sheets = {table: from_frame(rows, f"{network.source}, as {table}.csv") for table, rows in tables.items()}
    settings = Settings(name, reactive_reserve=False, start=start, shortfalls="price" if secure else None)
    try:
        return build_case(settings, sheets, network, notes)
    except InputError as error:  # raised again, unless it was only that the units are too small
        lacking = error.problems[0].partition("load_mw: ")[2].partition(". Lower")[0]
        notes.append(f"Shortfalls are priced, because {lacking}. Once that is mended, take that out of case.toml.")
        return build_case(replace(settings, shortfalls="price"), sheets, network, notes)


def _completed(contents: Contents, load_mva: float, notes: list[str]) -> list[Generator]:
    """With every gap filled, and each kind of filling named."""
    completed, assumed, drawn = [], dict[str, list[str]](), 0.0

    def assume(sentence: str, **changes: Any) -> Generator:
        assumed.setdefault(sentence, []).append(g.name)
        return replace(g, **changes)

    for g in contents.generators:
        if np.isnan(g.p_max) and g.p_mw > 0:
            g = assume("no maximum output, so the present output is taken for it", p_max=g.p_mw)
        if np.isnan(g.p_max):
            g = assume("no maximum output, so twice the network's load is taken for it", p_max=np.ceil(2 * load_mva))
        if g.p_min < 0:
            drawn += -g.p_min
            g = assume(DRAWS, p_min=0.0, p_max=max(g.p_max, 0.0))
        if np.isnan(g.p_min):
            g = assume("no minimum output, so it is 0", p_min=0.0)
        if np.isnan(g.q_min) or np.isnan(g.q_max):
            reach = g.p_max or np.ceil(load_mva)
            q_min, q_max = (
                stated if stated == stated else sign * reach for stated, sign in ((g.q_min, -1), (g.q_max, 1))
            )
            g = assume(
                "a reactive limit is missing, so it is as large as the maximum output",
                q_min=min(q_min, q_max),
                q_max=q_max,
            )
        if g.cost is None:
            g = assume(f"no cost, so {ASSUMED_PRICE:g} $/MWh is bid", cost=Cost(polynomial=(ASSUMED_PRICE, 0)))
        if g.p_min > g.p_max:
            raise InputError(f"Generator {g.name} has a minimum output above its maximum.")
        completed.append(g)
    notes += [f"Generator {listed(names, 100)}: {sentence.format(drawn)}." for sentence, names in assumed.items()]
    return completed


def _with_a_slack(generators: list[Generator], network: Network, notes: list[str]) -> list[Generator]:
    """A power flow's file need not say how much its slack can give. It is sized only if the load needs it."""
    grid, load = network.grid, float(network.load_mva.to_numpy().real.sum())
    capacity, size = sum(g.p_max for g in generators), float(np.ceil(max(2 * np.abs(network.load_mva).sum(), 1)))
    if capacity > 0 and capacity >= load + grid.fixed_mva.real.sum():
        return generators
    for k, g in enumerate(generators):
        if grid.node_of.get(g.bus) == grid.reference and g.p_max == 0:
            notes.append(
                f"Generator {g.name}: it is the slack, has a maximum output of 0, and the others cannot serve the "
                "load. So twice the network's load is taken for it."
            )
            q_min, q_max = (g.q_min, g.q_max) if g.q_max > g.q_min else (-size, size)
            return [*generators[:k], replace(g, p_max=size, q_min=q_min, q_max=q_max), *generators[k + 1 :]]
    if capacity:
        return generators
    notes.append(
        f"No generator in service can produce anything. A unit Slack of {size:g} MW at {ASSUMED_PRICE:g} $/MWh stands "
        "in: put the real ones in units.csv and bids.csv."
    )
    cost = Cost(polynomial=(ASSUMED_PRICE, 0))
    return [*generators, Generator("Slack", grid.node_names[grid.reference], 0.0, 0.0, size, -size, size, cost)]


def _load(network: Network, shares: list[float]) -> list[dict[str, Any]]:
    own = network.load_mva
    if (total := own.to_numpy().real.sum()) > 0:
        return [{"hour": t, "load_mw": round(share * total, 9)} for t, share in enumerate(shares, start=1)]
    return [
        {"hour": t, "bus": bus, "load_mw": share * mva.real, "load_mvar": share * mva.imag}
        for t, share in enumerate(shares, start=1)
        for bus, mva in (own[own != 0] if own.any() else own[:1]).items()
    ]
