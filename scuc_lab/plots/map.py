"""Spot prices and branch loading on the one-line diagram."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go

from scuc_lab.audit.flows import PowerFlows
from scuc_lab.audit.network import loading_percent
from scuc_lab.case.case import Case
from scuc_lab.case.system import BASE, NO_OUTAGE, Array, Outage
from scuc_lab.plots.layout import layout
from scuc_lab.plots.theme import GREY, INK, ORANGE, PRICE, RED, SKY, colour_bar, figure, hover, plain
from scuc_lab.study.study import Study
from scuc_lab.text import state_phrase

# The name, look and least loading in % of each kind of branch. Width tells them apart as well as colour.
BANDS = (
    ("Below 70 %", {"color": "#B8C1CA", "width": 1.5}, 0),
    ("70 to 99 %", {"color": ORANGE, "width": 3.5}, 70),
    ("At or over limit", {"color": RED, "width": 6}, 99),
    ("Out", {"color": INK, "width": 2, "dash": "dot"}, np.inf),
)
BRANCH_TRACE, BUS_TRACE = len(BANDS), len(BANDS) + 1  # the traces that take clicks
MOST_LABELLED = 60


def lmp_map(study: Study, hour: int | None = None, outage: str = BASE) -> go.Figure:
    """One hour, before or after an outage. Without an hour, all of them, with a slider and a play button."""
    states = MapStates(study)
    if hour is not None:
        return states.figure(hour, outage)
    hours = study.case.hours
    drawn = states.figure(hours[0], outage)
    drawn.frames = [
        {"name": str(t), "data": states.traces(t, outage), "layout": {"title": {"text": states.title(t, outage)}}}
        for t in hours
    ]
    at_once = {"mode": "immediate", "transition": {"duration": 0}, "frame": {"duration": 500}, "fromcurrent": True}
    steps = [{"label": str(t), "method": "animate", "args": [[str(t)], at_once]} for t in hours]
    buttons = [
        {"label": label, "method": "animate", "args": [frames, at_once]}
        for label, frames in (("Play", None), ("Pause", [None]))
    ]
    return drawn.update_layout(
        sliders=[{"steps": steps, "x": 0.2, "len": 0.8, "currentvalue": {"visible": False}, "pad": {"t": 10}}],
        updatemenus=[
            {"type": "buttons", "direction": "left", "buttons": buttons, "x": 0, "xanchor": "left", "y": -0.03}
        ],
        height=560,
    )


class MapStates:
    """The map's traces for any hour and state. They are always the same six, so a widget can update in place."""

    def __init__(self, study: Study) -> None:
        self.study, self.case, self.plant = study, study.case, study.case.system.plant
        self.lmp, self.on, self.p_mw = study.by_bus("lmp"), study.by_unit("on"), study.by_unit("p_mw")
        self._flows = {BASE: list(zip(study.by_bus("vm_pu"), study.by_branch("loading_percent"), strict=True))}
        priced = self.lmp[np.isfinite(self.lmp)]
        # One scale for the whole day, which a few outliers do not stretch.
        self.scale = np.percentile(priced, [0.5, 99.5]) + np.array([-0.01, 0.01]) if len(priced) else np.array([0, 1])

    def _outage(self, name: str) -> Outage:
        return NO_OUTAGE if name == BASE else self.case.outage(name)

    def _state(self, t: int, outage: Outage) -> tuple[Array, Array]:
        """Voltages by bus, and loading by branch. After an outage they come from pandapower."""
        if outage.name not in self._flows:
            at, unknown = (
                list(self.plant.grid.node_of.values()),
                tuple(np.nan * part for part in self._flows[BASE][0]),
            )
            self._flows[outage.name] = [
                unknown if flow is None else (flow.vm[at], loading_percent(self.plant, outage, flow))
                for flow in PowerFlows(self.study).solve([(hour - 1, outage) for hour in self.case.hours])
            ]
        return self._flows[outage.name][t]

    def title(self, hour: int, outage: str = BASE) -> str:
        lost = self._outage(outage)
        secured = lost == NO_OUTAGE or lost in self.case.system.outages[hour - 1]
        what = "Spot prices" if np.isfinite(self.lmp[hour - 1]).any() else "No prices"
        return f"{what} in hour {hour}, {plain(state_phrase(lost.name))}{'' if secured else ' (not listed)'}"

    def traces(self, hour: int, outage: str = BASE) -> list[dict[str, Any]]:
        t, lost, units = self.case.hour_position(hour), self._outage(outage), self.plant.units
        vm, loading = self._state(t, lost)
        bus_texts = []
        for bus, price, voltage in zip(self.plant.grid.node_of, self.lmp[t], vm, strict=True):
            lines = [f"<b>Bus {plain(bus)}</b>", "No price" if np.isnan(price) else f"{price:.2f} {PRICE}"]
            lines += [] if np.isnan(voltage) else [f"{voltage:.3f} pu"]
            running = [k for k, at in enumerate(units.buses) if at == bus and self.on[t, k]]
            bus_texts.append(
                "<br>".join(lines + [f"{plain(units.names[k])}: {self.p_mw[t, k]:.1f} MW" for k in running])
            )
        branch_texts = [
            plain(name)
            + (": out" if b in lost.branches else "" if np.isnan(share) else f": {share:.0f} % of its rating")
            for b, (name, share) in enumerate(zip(self.plant.grid.branches.names, loading, strict=True))
        ]
        loading = np.nan_to_num(loading)
        loading[list(lost.branches)] = np.inf
        traces = diagram(self.case, loading, branch_texts, bus_texts)
        low, high = self.scale.tolist()
        prices = [GREY if np.isnan(price) else price for price in self.lmp[t].tolist()]
        colours = {"color": prices, "cmin": low, "cmax": high, "colorscale": "Viridis"}
        colours["showscale"] = bool(np.isfinite(self.lmp).any())
        traces[BUS_TRACE]["marker"] |= {**colours, "colorbar": colour_bar(f"Spot price ({PRICE})")}
        bright = np.nan_to_num(self.lmp[t]) > low + 0.62 * (high - low)
        traces[BUS_TRACE]["textfont"]["color"] = np.where(bright | _labels_outside(self.case), INK, "white").tolist()
        return traces

    def figure(self, hour: int, outage: str = BASE) -> go.Figure:
        return map_figure(self.title(self.case.hour_position(hour) + 1, outage), self.traces(hour, outage))


def outage_map(case: Case, listed: list[str]) -> go.Figure:
    """The network, with the listed branches dotted and the buses of listed units filled."""
    plant = case.system.plant
    branches, units = (
        plant.grid.branches.names,
        [(f"unit {name}", bus) for name, bus in zip(plant.units.names, plant.units.buses, strict=True)],
    )
    at_bus = [[name for name, at in units if at == bus] for bus in plant.grid.node_of]
    bus_texts = [
        "<br>".join(map(plain, [f"Bus {bus}", *names])) for bus, names in zip(plant.grid.node_of, at_bus, strict=True)
    ]
    traces = diagram(
        case, np.where(np.isin(branches, listed), np.inf, 0), [plain(name) for name in branches], bus_texts
    )
    for trace in traces:
        trace["showlegend"] = False
    traces[BRANCH_TRACE]["marker"]["size"] *= 1.6
    traces[BUS_TRACE]["marker"]["color"] = [SKY if set(names) & set(listed) else "white" for names in at_bus]
    return map_figure("Click a branch, or a bus for its units", traces).update_layout(margin={"t": 36})


def map_figure(title: str, traces: list[dict[str, Any]]) -> go.Figure:
    blank = {"visible": False, "range": [-0.06, 1.06]}
    margin = {"l": 8, "r": 8, "b": 8, "t": 64}
    return figure(title, traces, xaxis=blank, yaxis=blank, height=480, margin=margin, hovermode="closest")


def _labels_outside(case: Case) -> bool:
    return max(len(str(bus)) for bus in case.system.plant.grid.node_of) > 3


def diagram(case: Case, loading: Array, branch_texts: list[str], bus_texts: list[str]) -> list[dict[str, Any]]:
    """Branches by their loading, a point to click on each, and the buses. A square bus has units."""
    plant, places = case.system.plant, layout(case)
    band = np.searchsorted([least for _, _, least in BANDS], loading, side="right") - 1
    traces: list[dict[str, Any]] = []
    for position, (name, style, _) in enumerate(BANDS):
        x, y = (
            [v for ends in places.branches[band == position, :, i].tolist() for v in (*ends, None)] or [None]
            for i in (0, 1)
        )
        traces.append(
            {"type": "scatter", "x": x, "y": y, "mode": "lines", "name": name, "line": style, "hoverinfo": "skip"}
        )
    points = {"type": "scatter", "showlegend": False}
    x, y = places.branches.mean(axis=1).reshape(-1, 2).T.tolist()
    traces.append(
        {
            **points,
            "x": x,
            "y": y,
            "mode": "markers",
            "marker": {"size": 5 if plant.grid.size <= MOST_LABELLED else 3, "color": GREY},
            **hover(branch_texts),
        }
    )
    buses = plant.grid.node_of
    x, y = places.nodes[list(buses.values())].T.tolist()
    labelled, with_units = len(buses) <= MOST_LABELLED, set(plant.units.buses)
    marker = {
        "size": 24 if labelled else 11,
        "symbol": ["square" if bus in with_units else "circle" for bus in buses],
        "color": "white",
        "line": {"color": INK, "width": 1},
    }
    labels = {
        "text": [plain(bus) for bus in buses],
        "textposition": "top center" if _labels_outside(case) else "middle center",
        "textfont": {"size": 11},
    }
    mode = "markers+text" if labelled else "markers"
    return [*traces, {**points, "x": x, "y": y, "mode": mode, "marker": marker, **labels, **hover(bus_texts)}]
