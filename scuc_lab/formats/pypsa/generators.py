"""PyPSA's generators as units, with their bids, their hourly limits and their rules."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.network import Network
from scuc_lab.case.system import Array
from scuc_lab.formats.contents import Cost, Generator
from scuc_lab.formats.cost_blocks import Blocks, blocks_of, notes_on, reach_mw
from scuc_lab.formats.pypsa.fuels import add_fuels
from scuc_lab.formats.pypsa.source import Source
from scuc_lab.formats.resources import blocks_from_below_zero
from scuc_lab.text import listed

# A unit that offers nothing is out of service here, but in PyPSA it may stay on. So it offers a watt.
TRACE_MW = 1e-6
NOTES = {
    "idle": "may stay on in an hour in which it can give nothing, as in PyPSA. So it has one watt available then.",
    "both": "has an up_time_before and a down_time_before. It is taken to have been down.",
    "start": "has a ramp_limit_start_up below its minimum output, so it cannot start. Its min_down_h says so.",
    "stop": "has a ramp_limit_shut_down below its minimum output, so it cannot stop. Its min_up_h says so.",
    "steps": "has a ramp_limit_up or ramp_limit_down below its start-up or shut-down limit. PyPSA then also demands "
    "the difference as a least output in a run's last or first hour. That is left out, so the cost may be lower.",
}


def add_generators(source: Source, count: int, network: Network, peak_mw: Array) -> None:
    """Add the generators as units.

    A quadratic cost becomes up to `count` blocks. `peak_mw` is each bus's highest load.
    """
    generators, rows = source.present(source.n.generators[source.n.generators["sign"] == 1], "p_nom"), source.rows
    hourly = {name: source.hourly("Generator", name) for name in ("p_min_pu", "p_max_pu", "p_set", "marginal_cost")}
    limits = {name: _limits(source, g, hourly) for name, g in generators.iterrows()}
    taken = sum(row["charge_mw"] for row in rows["storage"]) - sum(min(low.min(), 0) for low, _, _ in limits.values())
    reach, curves, noted = reach_mw(network, taken, rows["links"], peak_mw), {}, {key: list[str]() for key in NOTES}
    heat_rates = add_fuels(source, generators, [low.min() < 0 for low, _, _ in limits.values()])
    node_of = dict(zip(source.buses.index, network.grid.node_of.values(), strict=True))
    for name, g in generators.iterrows():
        low, high, can_run = limits[name]
        p_min, p_max = low[can_run].min() if can_run.any() else 0.0, max(high.max(), TRACE_MW * g.committable)
        if p_max == 0 <= p_min:
            continue
        made = curves[name] = _blocks(g, p_min, p_max, count, reach[node_of[g.bus]])
        rules, remarks = _rules(g, p_min, len(low))
        for key in [*remarks, "idle"] if (high == TRACE_MW).any() else remarks:
            noted[key].append(name)
        row = {
            "unit": name,
            "bus": g.bus,
            "fuel": g.carrier,
            "responds": int(name not in source.n.generators_t.p_max_pu),
        }
        row |= {"no_load_cost": g.stand_by_cost * g.committable + made.no_load_cost}
        rows["units"].append(row | rules | ({"draw_mw": -p_min} if p_min < 0 else {}))
        price = hourly["marginal_cost"][name]
        costs = list(zip(price, heat_rates.get(name, [None] * len(price)), strict=True))
        rows["bids"] += [
            {"unit": name, "block": block, "mw": mw, "price": linear + quadratic, "hour": hour, "heat_rate": heat_rate}
            for hour, (linear, heat_rate) in (enumerate(costs, start=1) if len(set(costs)) > 1 else [(None, costs[0])])
            for block, (mw, quadratic) in enumerate(zip(made.sizes, made.prices, strict=True), start=1)
        ]
        if (low != p_min).any() or (high != p_max).any():
            rows["availability"] += [
                {"unit": name, "hour": hour, "max_mw": most, "min_mw": least if least > min(p_min, 0) else None}
                for hour, (least, most) in enumerate(zip(low, high, strict=True), start=1)
            ]
        # A set output needs the unit on. A ramp holds through an hour of 0 MW only if the unit stays on.
        has_ramps = np.isfinite([rules["ramp_up_mw"], rules["ramp_down_mw"]]).any()
        on = hourly["p_set"][name].fillna(0) != 0 if g.committable else (low == 0) & (high == 0) & has_ramps
        rows["forced"] += [{"unit": name, "hour": t + 1, "on": 1} for t in np.flatnonzero(on)]
    source.notes += [f"Generator {listed(names)} {NOTES[key]}" for key, names in noted.items() if names]
    if any(made.error for made in curves.values()):
        source.notes += [f"A marginal_cost_quadratic is bid in up to {count} blocks.", *notes_on(curves)]


def _limits(source: Source, g: pd.Series, hourly: dict[str, pd.DataFrame]) -> tuple[Array, Array, Array]:
    """By hour: its least and its most output while it is on, and whether it can be on at all."""
    fixed, what = hourly["p_set"][g.name].to_numpy(), f"generator {g.name}"
    low, high = (source.scaled(hourly[key][g.name].to_numpy(), g.p_nom, what) for key in ("p_min_pu", "p_max_pu"))
    is_set_off = g.committable & (fixed == 0) & ((low > 0) | (high < 0))
    low, high = (np.where(np.isnan(fixed), limit, fixed).round(9) for limit in (low, high))
    can_run = (low <= high) & ~is_set_off
    if not (g.committable or can_run.all()):
        when = source.snapshots[can_run.argmin()]
        raise source.refuse(what, f"at {when} its p_min_pu is above its p_max_pu. Lower that, or make it committable.")
    high = np.where(g.committable & (low == 0) & (high == 0), TRACE_MW, high)
    return low * can_run, high * can_run, can_run


def _blocks(g: pd.Series, p_min: float, p_max: float, count: int, reach: float) -> Blocks:
    """Turn the quadratic part of a generator's cost into bid blocks."""
    curve = Generator(str(g.name), g.bus, 0.0, p_min, p_max, 0.0, 0.0, Cost((g.marginal_cost_quadratic, 0, 0)))
    return (blocks_from_below_zero if p_min < 0 else blocks_of)(curve, count if g.marginal_cost_quadratic else 2, reach)


def _rules(g: pd.Series, p_min: float, hours: int) -> tuple[dict[str, Any], list[str]]:
    """A generator's columns of units.csv, and the keys of the notes that it needs."""
    size = g.p_nom if np.isfinite(g.p_nom) else np.nan
    up, down, start, stop = (g[f"ramp_limit_{kind}"] * size for kind in ("up", "down", "start_up", "shut_down"))
    was_on = not g.committable or (g.up_time_before > 0 and not g.down_time_before)
    rules = {"ramp_up_mw": up, "ramp_down_mw": down}
    rules |= {"initial_mw": g.p_init} if was_on and np.isfinite([up, down, stop]).any() else {}
    if not g.committable:
        return rules | {"must_run": 1, "startup_mw": size, "shutdown_mw": size}, []
    start, stop = np.fmin(start, size), np.fmin(stop, size)
    initial_h = g.up_time_before if was_on else -(g.down_time_before or max(g.min_down_time, 1))
    remarks = {"start": start < p_min, "stop": stop < p_min, "both": g.up_time_before and g.down_time_before}
    remarks["steps"] = np.fmax(start - up, stop - down) > p_min
    for_ever = abs(initial_h) + hours
    rules |= {
        "min_up_h": for_ever if remarks["stop"] else g.min_up_time,
        "min_down_h": for_ever if remarks["start"] else g.min_down_time,
        "startup_mw": np.maximum(start, p_min),
        "shutdown_mw": np.maximum(stop, p_min),
        "startup_cost": g.start_up_cost,
        "shutdown_cost": g.shut_down_cost,
        "initial_h": initial_h,
    }
    return rules, [key for key, applies in remarks.items() if applies]
