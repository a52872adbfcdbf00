"""From a network file, which describes one moment, to a whole case, with a list of all that had to be assumed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.network import Network
from scuc_lab.case.settings import Settings
from scuc_lab.errors import InputError
from scuc_lab.formats.case_tables import build_case
from scuc_lab.formats.contents import Contents, Cost, Generator, Rows
from scuc_lab.formats.cost_blocks import blocks_of, notes_on, reach_mw
from scuc_lab.formats.files import bundled
from scuc_lab.formats.network_files import read_network_file
from scuc_lab.formats.pandapower_files import contents_of
from scuc_lab.formats.resources import blocks_from_below_zero, demand_rows, is_demand, take_resources
from scuc_lab.formats.spreadsheet.sheet import Sheet, from_frame
from scuc_lab.formats.voltage_devices import FIXED_TAPS
from scuc_lab.text import listed

ASSUMED_PRICE = 30.0
DRAWS = "drawing power is not modelled ({:g} MW in all), so the minimum output is 0"
NO_RULES = "Units have no minimum times and no ramp limits. Any unit may be on or off in hour 1, at no cost."
PROFILE = bundled("cases") / "daily_profile.csv"


def day_from_network(
    source: Any,
    snapshot: bool,
    blocks: int,
    name: str | None,
    start: datetime | None,
    hours: int,
    secure: bool,
    units_only: bool,
) -> Case:
    if isinstance(source, Path):
        contents = read_network_file(source)
        network, name = Network(contents.net, source.name), name or source.stem
    else:
        network = Network(source)
        contents, name = contents_of(network.net), name or source.name or "imported"
    notes, resources = [*contents.notes, *contents.generator_notes], dict[str, Rows](demand=[])
    if units_only:
        notes += contents.without_resources()
    elif contents.links or contents.storage or contents.demand:
        net, resources, assumed = take_resources(contents, snapshot)
        network, notes = Network(net, network.source), [*notes, *assumed]
    shares = [1.0] if snapshot else np.resize(pd.read_csv(PROFILE).percent_of_peak / 100, hours).tolist()
    if not units_only:
        contents = _with_room_for_a_surplus(contents, network, min(shares), snapshot, notes)
    generators = _completed(contents, float(np.abs(network.load_mva).sum()), notes, units_only)
    resources["demand"] += _demand_bids(generators, blocks, notes)
    generators = _with_a_slack([g for g in generators if not is_demand(g)], network, notes)
    units, bids = _units_and_bids(generators, network, resources, blocks, snapshot, notes)
    notes += _notes_on_the_day(snapshot, secure)
    tables = {
        **{table: rows for table, rows in resources.items() if rows},
        "units": units,
        "bids": bids,
        "load": _load(network, shares),
    }
    sheets = {table: from_frame(rows, f"{network.source}, as {table}.csv") for table, rows in tables.items()}
    settings = Settings(name, reactive_reserve=False, start=start, shortfalls="price" if secure else None)
    return _built(settings, sheets, network, notes)


def _built(settings: Settings, sheets: dict[str, Sheet], network: Network, notes: list[str]) -> Case:
    """Build the case. If its units cannot serve its load, price its shortfalls and say why."""
    try:
        return build_case(settings, sheets, network, notes)
    except InputError as error:  # raised again, unless it was only that the units are too small
        lacking = error.problems[0].partition("load_mw: ")[2].partition(". Lower")[0]
        notes.append(
            f"Shortfalls are priced, because {lacking}. Once that is mended, remove shortfalls from case.toml."
        )
        return build_case(replace(settings, shortfalls="price"), sheets, network, notes)


def _demand_bids(generators: list[Generator], blocks: int, notes: list[str]) -> Rows:
    """The rows of demand.csv for the generators that only take power. All that can draw power get a note."""
    if loads := [g for g in generators if is_demand(g)]:
        notes.append(
            f"Generator {listed((g.name for g in loads), 100)} only takes power, up to "
            f"{-sum(g.p_min for g in loads):g} MW in all. That is bid in demand.csv, without reactive power."
        )
    if drawing := [g for g in generators if g.p_min < 0 and not is_demand(g)]:
        names, mw = listed((g.name for g in drawing), 100), -sum(g.p_min for g in drawing)
        notes.append(f"Generator {names}: drawing power is bid too, up to {mw:g} MW in all, and lowers the cost.")
    return [row for g in loads for row in demand_rows(g, blocks)]


def _units_and_bids(
    generators: list[Generator],
    network: Network,
    resources: dict[str, Rows],
    blocks: int,
    snapshot: bool,
    notes: list[str],
) -> tuple[Rows, pd.DataFrame]:
    units, bids, of_unit = [], [], {}
    reach = reach_mw(network, _taken_mw(resources, generators), resources.get("links", ()))
    for g in generators:
        cut_into_blocks = blocks_from_below_zero if g.p_min < 0 else blocks_of
        made = of_unit[g.name] = cut_into_blocks(g, blocks, float(reach[network.grid.node_of[g.bus]]))
        bids += [(g.name, block, *bid) for block, bid in enumerate(zip(made.sizes, made.prices, strict=True), start=1)]
        unit = {"unit": g.name, "bus": g.bus, "q_min_mvar": g.q_min, "q_max_mvar": g.q_max}
        unit |= {"no_load_cost": made.no_load_cost, "fuel": g.fuel or ""}
        if g.p_min < 0:
            unit["draw_mw"] = -g.p_min
        unit |= {"must_run": 1} if snapshot else {"startup_cost": g.startup_cost, "shutdown_cost": g.shutdown_cost}
        units.append(unit)
    notes.append(
        f"Each cost curve is bid in up to {blocks} blocks. The first is the minimum output, and each further one is "
        "priced at its average incremental cost. The curve's cost at zero output is the no-load cost."
    )
    notes += notes_on(of_unit)
    return units, pd.DataFrame(bids, columns=["unit", "block", "mw", "price"])


def _notes_on_the_day(snapshot: bool, secure: bool) -> Iterator[str]:
    if snapshot:
        yield "This is a snapshot: one hour of the file's load, with every unit running and no reserve."
    else:
        yield "The load follows the IEEE RTS winter weekday, with the file's load as its peak. There is no reserve."
        yield NO_RULES
    yield FIXED_TAPS
    if not secure:
        yield "No outages are listed."
    yield "The paper's system-wide reactive reserve is switched off, since the power flows check reactive limits."


def _taken_mw(resources: dict[str, Rows], generators: list[Generator]) -> float:
    """The most that demand bids, stores and units that draw power could take."""
    sizes = {"demand": "mw", "storage": "charge_mw"}
    taken = sum(abs(row[size]) for table, size in sizes.items() for row in resources.get(table, ()))
    return float(taken - sum(min(g.p_min, 0) for g in generators))


def _with_room_for_a_surplus(
    contents: Contents, network: Network, lightest: float, snapshot: bool, notes: list[str]
) -> Contents:
    """Let a slack that states no minimum draw power, if the lightest load would otherwise leave a surplus."""
    grid, generators = network.grid, list(contents.generators)
    given = grid.fixed_mva.real.sum() + sum(g.p_min for g in generators if g.p_min < 0 or (snapshot and g.p_min > 0))
    slacks = [k for k, g in enumerate(generators) if grid.node_of.get(g.bus) == grid.reference and np.isnan(g.p_min)]
    if slacks and given > lightest * network.load_mva.to_numpy().real.sum():
        generators[slacks[0]] = slack = replace(generators[slacks[0]], p_min=-float(np.ceil(given)))
        notes.append(
            f"Generator {slack.name}: no minimum output, and a surplus to take. It may draw {-slack.p_min:g} MW."
        )
    return replace(contents, generators=generators)


def _completed(contents: Contents, load_mva: float, notes: list[str], units_only: bool) -> list[Generator]:
    """Fill in the limits and costs that the generators lack, and add a note for each kind of assumption."""
    completed, assumed, drawn = [], dict[str, list[str]](), 0.0

    def assume(sentence: str, **changes: Any) -> Generator:
        assumed.setdefault(sentence, []).append(g.name)
        return replace(g, **changes)

    for g in contents.generators:
        if np.isnan(g.p_max) and g.p_mw > 0:
            g = assume("no maximum output, so the present output is taken for it", p_max=g.p_mw)
        if np.isnan(g.p_max):
            g = assume("no maximum output, so twice the network's load is taken for it", p_max=np.ceil(2 * load_mva))
        if g.p_min < 0 and units_only:
            drawn += -g.p_min
            g = assume(DRAWS, p_min=0.0, p_max=max(g.p_max, 0.0))
        if np.isnan(g.p_min):
            g = assume("no minimum output, so it is 0", p_min=0.0)
        if np.isnan(g.q_min) or np.isnan(g.q_max):
            reach = 0.0 if g.p_max < 0 else max(g.p_max, -g.p_min) or np.ceil(load_mva)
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
    """Size or add a slack unit if the load needs one. A power flow's file need not say how much its slack can give."""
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
