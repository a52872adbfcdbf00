"""The one-line diagram as a figure: prices as a field, flows and their loading, and units by fuel."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.spatial import KDTree

from scuc_lab.case.fuels import DEMAND, FAMILIES, LINK, OTHER, STORAGE
from scuc_lab.case.system import BASE, Array
from scuc_lab.plots.layout import layout
from scuc_lab.plots.map_states import BANDS, HEAVY, OUT, PRICE_COLOURS, MapState, MapStates, telling_hour
from scuc_lab.plots.theme import BROKEN, FUELS, GREY, INK, PRICE, colour_bar, figure, hover, plain
from scuc_lab.study.study import Study
from scuc_lab.text import sentence

EDGE = 0.1  # around the unit square
CELLS, NEIGHBOURS = 48, 8  # of the price field: across, and the buses that make up a cell's colour
LANE = 0.014  # between parallel circuits
LABEL = (0.011, 0.052)  # the width of a letter and the height of a line, at the figure's usual size
FEW = 150  # buses; with more, only the heavy flows have arrows


def lmp_map(study: Study, hour: int | None = None, outage: str = BASE) -> go.Figure:
    """Draw the network with its spot prices and flows.

    Args:
        study: A study with a schedule.
        hour: The hour, counted from 1. By default the map has all hours, with a slider and a play button.
        outage: The name of an outage, to show the state after it. By default, nothing is out.

    Returns:
        A map of the buses and branches.
    """
    states = MapStates(study)
    diagram, first = _Diagram(states), states.state(telling_hour(study) if hour is None else hour, outage)
    blank = {"visible": False, "range": [-EDGE, 1 + EDGE]}
    drawn = figure(
        plain(first.title),
        diagram.traces(first),
        caption=_caption(first),
        **{"xaxis": blank, "yaxis": blank, "height": 560, "margin": {"l": 8, "r": 8, "b": 8}},
        legend={"itemsizing": "trace", "itemclick": False, "itemdoubleclick": False},
        hovermode="closest",
    )
    if hour is not None:
        return drawn
    every = [states.state(t, outage) for t in study.case.hours]
    drawn.frames = [
        {
            "name": str(state.hour),
            "data": diagram.traces(state),
            "layout": {"title": {"text": plain(state.title), "subtitle": {"text": plain(_caption(state))}}},
        }
        for state in every
    ]
    at_once = {"mode": "immediate", "transition": {"duration": 0}, "frame": {"duration": 600}, "fromcurrent": True}
    steps = [{"label": str(t), "method": "animate", "args": [[str(t)], at_once]} for t in study.case.hours]
    buttons = [
        {"label": label, "method": "animate", "args": [frames, at_once]}
        for label, frames in (("Play", None), ("Pause", [None]))
    ]
    slider = {"steps": steps, "active": first.hour - 1, "x": 0.22, "len": 0.78, "currentvalue": {"visible": False}}
    return drawn.update_layout(
        sliders=[slider | {"pad": {"t": 10}}],
        updatemenus=[
            {"type": "buttons", "direction": "left", "buttons": buttons, "x": 0, "xanchor": "left", "y": -0.02}
        ],
        height=640,
    )


def _caption(state: MapState) -> str:
    return state.remark if state.outage.name != BASE else f"{state.remark} A ring's area is its units' output.".strip()


class _Diagram:
    """The traces of the map. Every state has the same ones, so that one frame can turn into the next."""

    def __init__(self, states: MapStates) -> None:
        self.states, self.equipment, places = states, states.equipment, layout(states.case)
        self.buses = list(self.equipment.grid.node_of)
        self.at, self.nodes = places.nodes[list(self.equipment.grid.node_of.values())], places.nodes
        lines = places.nodes[places.ends].reshape(-1, 2, 2)
        along = lines[:, 1] - lines[:, 0]
        left = along[:, ::-1] * [-1, 1] / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        self.lines = (lines + (LANE * places.lane[:, None] * left)[:, None]).round(4)
        self.cells = np.linspace(-EDGE, 1 + EDGE, CELLS).round(4)
        points = np.stack(np.meshgrid(self.cells, self.cells), axis=-1)
        distance, self.nearest = KDTree(self.at).query(points, range(1, min(NEIGHBOURS, len(self.at)) + 1))
        self.weights = 1 / (distance**2 + 1e-6) ** 2
        self.size = float(np.clip(60 / len(self.buses) ** 0.5, 4, 13))  # of a bus, in pixels
        self.most_mw = max(self.equipment.by_node(self.equipment.units.capacity).max(initial=0), 1.0)

    def traces(self, state: MapState) -> list[dict[str, Any]]:
        marks = [*self._branches(state), self._arrows(state), *self._units(state), *self._buses(state)]
        return [self._field(state), *({"type": "scatter", "hoverinfo": "skip"} | mark for mark in marks)]

    def _field(self, state: MapState) -> dict[str, Any]:
        scale, prices = self.states.scale, state.price[self.nearest]
        if scale is None:
            return {"type": "heatmap", "visible": False}
        weights = self.weights * np.isfinite(prices)
        total = (weights * np.nan_to_num(prices).clip(scale.low, scale.high)).sum(axis=-1)
        field = np.divide(total, weights.sum(axis=-1), out=np.full(total.shape, np.nan), where=weights.any(axis=-1))
        bar = colour_bar(f"Spot price ({PRICE})", tickvals=list(scale.ticks), ticktext=list(scale.ticks.values()))
        return {
            **{"type": "heatmap", "x": self.cells.tolist(), "y": self.cells.tolist(), "z": field.astype(np.float32)},
            **{"zmin": scale.low, "zmax": scale.high, "zsmooth": "best", "colorscale": list(PRICE_COLOURS)},
            **{"colorbar": bar, "hoverinfo": "skip"},
        }

    def _branches(self, state: MapState) -> list[dict[str, Any]]:
        traces = []
        for position, (name, style) in enumerate(BANDS):
            lines = self.lines[state.band == position]
            x, y = ([v for ends in lines[:, :, i].tolist() for v in (*ends, None)] or [None] for i in (0, 1))
            shown = position <= HEAVY or len(lines) > 0
            traces.append({"x": x, "y": y, "mode": "lines", "name": name, "line": style, "showlegend": shown})
        return traces

    def _arrows(self, state: MapState) -> dict[str, Any]:
        """Draw an arrow on each branch, with its figures as hover text.

        It points away from an unseen point behind it.
        """
        mw, loading = np.nan_to_num(state.p_from_mw), np.nan_to_num(state.loading)
        start = np.where((mw >= 0)[:, None], self.lines[:, 0], self.lines[:, 1])
        middle = self.lines.mean(axis=1)
        x, y = np.stack([middle + 0.01 * (start - middle), middle], axis=1).reshape(-1, 2).round(5).T.tolist()
        shown = (np.abs(mw) > 0.5) & (state.band != OUT) & ((len(self.buses) <= FEW) | (state.band >= HEAVY))
        width = np.array([style["width"] for _, style in BANDS])[state.band]
        texts = [
            plain(name)
            + (": out" if band == OUT else f": {abs(p):,.0f} MW")
            + (f", {share:.0f} % of its rating" if share and band != OUT else "")
            for name, band, p, share in zip(self.states.lines, state.band, mw, loading, strict=True)
        ]
        marker = {"symbol": "triangle-up", "angleref": "previous", "line": {"width": 0}, "opacity": 1}
        marker["size"] = np.c_[0 * width, shown * (0.5 * self.size + 2 + 1.6 * width)].ravel().round(1).tolist()
        marker["color"] = [BANDS[band][1]["color"] for band in state.band.repeat(2)]
        return {"x": x, "y": y, "mode": "markers", "marker": marker, "showlegend": False, **hover(np.repeat(texts, 2))}

    def _units(self, state: MapState) -> list[dict[str, Any]]:
        """Draw the units as discs behind their bus, each as large as its fuel and those inside it, with a legend."""
        fuels, inside, traces = np.array(self.states.case.fuels), np.zeros(self.equipment.grid.size), list[Any]()
        for fuel in (fuel for fuel in FAMILIES if fuel in fuels and fuel not in (DEMAND, LINK)):
            mw = self.equipment.by_node(np.abs(np.nan_to_num(state.output_mw)) * (fuels == fuel))
            inside, here = inside + mw, (mw > 0.05) | (self.equipment.by_node(fuels == fuel) * (fuel == STORAGE) > 0)
            size = self.size * np.sqrt(1.5 + 12 * inside[here] / self.most_mw)
            look = {"color": FUELS[fuel], "opacity": 1, "line": {"color": "white", "width": 1}}
            x, y = self.nodes[here].round(4).T.tolist()
            name = "Units" if set(fuels) == {OTHER} else fuel.capitalize()
            key = {
                "x": [None],
                "y": [None],
                "name": name,
                "marker": look | {"size": 12},
                "showlegend": bool(here.any()),
            }
            discs = {"x": x, "y": y, "marker": look | {"size": size.round(1).tolist()}, "showlegend": False}
            traces = [{"mode": "markers"} | discs, *traces, {"mode": "markers"} | key]
        return traces

    def _buses(self, state: MapState) -> list[dict[str, Any]]:
        units, broken, texts = self.equipment.units, {each.element: each for each in state.broken}, []
        running: dict[Any, list[str]] = {}
        for k in np.flatnonzero(np.isfinite(state.output_mw)):
            running.setdefault(units.buses[k], []).append(f"{units.names[k]}: {state.output_mw[k]:z,.1f} MW")
        for bus, price, vm in zip(self.buses, state.price, state.vm, strict=True):
            lines = ["No price" if np.isnan(price) else f"{price:z,.2f} {PRICE}"]
            if not np.isnan(vm):
                lines.append(f"{vm:.3f} pu")
            lines += [sentence(broken[f"bus {bus}"].sentence)] if f"bus {bus}" in broken else []
            texts.append("<br>".join([f"<b>Bus {plain(bus)}</b>", *map(plain, lines + running.get(bus, []))]))
        x, y = self.at.round(4).T.tolist()
        flagged = np.array([f"bus {bus}" in broken for bus in self.buses])
        colours = np.where(np.isnan(state.price), GREY, "white").tolist()
        dots = {"size": self.size, "color": colours, "opacity": 1, "line": {"color": INK, "width": 1.2}}
        alarm = {"symbol": "diamond", "size": self.size + 6, "color": BROKEN, "line": {"color": "white", "width": 1}}
        where = dict(zip("xy", self.at[flagged].T.tolist(), strict=True))
        return [
            {"x": x, "y": y, "mode": "markers", "marker": dots, "showlegend": False, **hover(texts)},
            {**where, "mode": "markers", "marker": alarm, "name": "A limit is violated", "showlegend": True},
            self._labels(state, flagged),
        ]

    def _labels(self, state: MapState, flagged: Array) -> dict[str, Any]:
        """Label as many buses as there is room for: violations first, then the prices furthest from the middle."""
        price = np.nan_to_num(state.price, nan=0.0)
        boxes, chosen, air = np.zeros((0, 4)), [], 1.0 if len(self.buses) <= FEW else 1.8
        for i in np.lexsort((-np.abs(price - np.median(price)), ~flagged)).tolist():
            value = "" if np.isnan(state.price[i]) else f" ${price[i]:z,.1f}"
            half = air * np.array([LABEL[0] * len(f"{self.buses[i]}{value} "), LABEL[1]]) / 2
            box = np.r_[self.at[i] - half, self.at[i] + half]
            if not ((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2])).all(axis=1).any():
                boxes = np.vstack([boxes, box])
                chosen.append((i, f"<b>{plain(self.buses[i])}</b>{plain(value)}"))
        x, y = self.at[[i for i, _ in chosen]].round(4).T.tolist()
        font = {"size": 12 if len(self.buses) <= 30 else 10, "color": INK, "shadow": ", ".join(["0 0 2px white"] * 6)}
        ring = self.equipment.by_node(np.nan_to_num(state.output_mw))[list(self.equipment.grid.node_of.values())]
        clear = [round(0.8 * self.size * np.sqrt(1 + 12 * max(ring[i], 0) / self.most_mw), 1) for i, _ in chosen]
        return {
            **{"x": x, "y": y, "mode": "markers+text", "text": [text for _, text in chosen], "showlegend": False},
            **{"textposition": "top center", "textfont": font, "marker": {"size": clear, "opacity": 0}},
        }
