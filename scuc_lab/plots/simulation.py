"""The figures of a simulation, and of scenarios."""

from __future__ import annotations

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.case.fuels import FAMILIES
from scuc_lab.case.system import BASE, BusName
from scuc_lab.errors import InputError
from scuc_lab.plots.schedule import NO_FUELS, hatched
from scuc_lab.plots.theme import (
    BLUE,
    FUELS,
    GREY,
    ORANGE,
    PRICE,
    SKY,
    axis,
    colour_bar,
    figure,
    hover,
    name_axis,
    notice,
    plain,
)
from scuc_lab.study.scenarios import ScenarioStudy
from scuc_lab.study.simulation import Simulation
from scuc_lab.text import day_phrase

NO_DAY = "No day is done yet."
NO_ACTUALS = "The case does not say what really happened."
STOPPED_DAYS = "A day that stopped may have had no time to find which limits bind."
AVERAGE = "The price that the load pays on average."
LINES = {colour: {"color": colour, "shape": "hvh", "width": width} for colour, width in ((BLUE, 4), (ORANGE, 2))}
MOST_LIMITS = 12
USUAL_PERCENT = 2  # so many of the hours at each end may lie beyond a price scale, and one spike does not flatten it


class SimulationPlots:
    """The figures of a simulation, as `simulation.plot`. Each is a Plotly figure."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, real = simulation, simulation.real_time
        self.markets = [("Real time" if simulation.is_real_time else "Day ahead", simulation, BLUE)]
        self.markets += [("Real time", real, ORANGE)] if real else []

    def price_duration(self, bus: BusName | None = None) -> go.Figure:
        """Plot for how many hours each price is reached.

        Args:
            bus: The bus whose price is shown. By default, it is the price that the load pays on average.

        Returns:
            A price duration curve.
        """
        title, traces = "Price duration", []
        if self.simulation.hours.empty:
            return notice(title, NO_DAY)
        for name, market, colour in self.markets:
            prices = _prices(market, bus).dropna().sort_values(ascending=False)
            texts = [f"{name}: {price:,.2f} {PRICE} in hour {hour}" for hour, price in prices.items()]
            line = {"line": LINES[colour], "mode": "lines", "name": name, **hover(texts)}
            traces.append({"type": "scatter", "x": list(range(1, len(prices) + 1)), "y": prices.tolist(), **line})
        scale, beyond = _scale([trace["y"] for trace in traces])
        across, up = axis("Hours at or above this price", rangemode="tozero"), axis(f"Price ({PRICE})", range=scale)
        return figure(title, traces, _which(bus) + beyond, xaxis=across, yaxis=up, showlegend=True)

    def price_heat_map(self, bus: BusName | None = None) -> go.Figure:
        """Plot the price in every hour of the simulation.

        Args:
            bus: The bus whose price is shown. By default, it is the price that the load pays on average.

        Returns:
            A heat map by day and by hour of the day.
        """
        title, simulation = f"{self.markets[0][0]}: price by day and hour", self.simulation
        if simulation.hours.empty:
            return notice(title, NO_DAY)
        hours, names = simulation.hours.assign(price=_prices(simulation, bus).to_numpy()), day_names(simulation)
        start = simulation.day(1).case.time_of(1) if (hours.day == 1).sum() < 24 and hours.day.max() > 1 else None
        late = (start.hour if start else 0) * (hours.day == 1)  # a first day may begin after midnight
        grid = hours.assign(clock=hours.groupby("day").cumcount() + 1 + late).pivot(
            index="day", columns="clock", values="price"
        )
        texts = [
            [f"{names[day - 1]}, hour {t}: {price:,.2f} {PRICE}" for t, price in row.items()]
            for day, row in grid.iterrows()
        ]
        scale, beyond = _scale([hours.price], margin=0)
        look = {"colorscale": "YlOrRd", "zmin": scale[0], "zmax": scale[1], "colorbar": colour_bar(PRICE)}
        trace = {"type": "heatmap", "x": list(grid.columns), "z": grid.to_numpy().tolist(), "hoverongaps": False}
        rows = name_axis("", names[: len(grid)], most=16, autorange="reversed")
        across = axis("Hour of the day", dtick=2, showgrid=False)
        return figure(title, [trace | look | hover(texts)], _which(bus) + beyond, xaxis=across, yaxis=rows)

    def energy_by_fuel(self) -> go.Figure:
        """Plot the energy from each fuel on each day, with curtailed wind and solar energy on top."""
        title, simulation = f"{self.markets[0][0]}: energy by fuel", self.simulation
        if simulation.hours.empty:
            return notice(title, NO_DAY)
        energy, names = simulation.energy.pivot(index="day", columns="fuel", values="mwh"), day_names(simulation)

        def bars(name: str, mwh: pd.Series, **marker: Any) -> dict[str, Any]:
            texts = [f"{name}, {day}: {amount:,.0f} MWh" for day, amount in zip(names, mwh, strict=False)]
            return {
                "type": "bar",
                "x": list(range(len(mwh))),
                "y": mwh.tolist(),
                "name": name,
                "marker": marker,
            } | hover(texts)

        used = [fuel for fuel in FAMILIES if fuel in energy and energy[fuel].max() > 1e-3]
        traces = [bars(fuel.capitalize(), energy[fuel], color=FUELS[fuel]) for fuel in used]
        if (unused := simulation.days.curtailed_mwh[: len(energy)]).max() > 0.05:
            traces.append(bars("Unused wind and sun", unused, **hatched("wind")))
        caption = NO_FUELS if used == ["other"] else ""
        look: dict[str, Any] = {"barmode": "stack", "bargap": 0.12, "legend": {"traceorder": "normal"}}
        across, up = name_axis("", names[: len(energy)], most=8), axis("Energy (MWh)", tickformat=",d")
        return figure(title, traces, caption, xaxis=across, yaxis=up, **look)

    def binding_limits(self) -> go.Figure:
        """Plot the limits of the network that bind in the most hours."""
        title, limits = f"{self.markets[0][0]}: the limits that bind most often", self.simulation.limits
        caption = STOPPED_DAYS if (self.simulation.days.status == "stopped").any() else ""
        if (limits := limits[limits.kind != "ramp"]).empty:
            return notice(title, caption or "No limit of the network binds.")
        limits = limits.assign(
            name=limits.element + (", " + limits.kind).mask(limits.kind == "constraint", ""),
            after=limits.outage != BASE,
        )
        hours = limits.groupby(["name", "hour"]).after.all().groupby("name").agg(["size", "sum"])
        hours = hours.sort_values("size", ascending=False, kind="stable")[:MOST_LIMITS]
        traces = [
            {"type": "bar", "orientation": "h", "y": list(range(len(count))), "x": count.tolist(), "name": when}
            | {
                "marker": {"color": colour},
                **hover([f"{plain(name)}: {n} hours {when.lower()}" for name, n in count.items()]),
            }
            for when, count, colour in (
                ("With nothing out", hours["size"] - hours["sum"], BLUE),
                ("Only after an outage", hours["sum"], SKY),
            )
        ]
        across, rows = (
            axis(f"Hours, of {len(self.simulation.hours):,}"),
            name_axis("", list(hours.index), autorange="reversed"),
        )
        return figure(
            title, traces, caption, xaxis=across, yaxis=rows, barmode="stack", legend={"traceorder": "normal"}
        )

    def day_ahead_against_real_time(self, bus: BusName | None = None) -> go.Figure:
        """Plot the day-ahead price against the real-time price.

        Args:
            bus: The bus whose price is shown. By default, it is the price that the load pays on average.

        Returns:
            A chart of both prices by hour, above the error of the forecast.
        """
        title, planned, real = "Day ahead against real time", self.simulation, self.simulation.real_time
        if real is None:
            return notice(title, NO_ACTUALS)
        hours, names, traces = real.hours.hour.tolist(), day_names(planned), []
        for name, market, colour in self.markets:
            prices = _prices(market, bus)[: len(hours)]
            texts = [f"{name}, hour {hour}: {price:,.2f} {PRICE}" for hour, price in prices.items()]
            line = {"mode": "lines", "line": LINES[colour], **hover(texts)}
            traces.append({"type": "scatter", "x": hours, "y": prices.tolist(), "name": name, **line})
        scale, beyond = _scale([trace["y"] for trace in traces])
        error = (real.hours.eval("load_mw - variable_mw") - planned.hours.eval("load_mw - variable_mw"))[: len(hours)]
        bars = {
            "type": "bar",
            "x": hours,
            "y": error.tolist(),
            "yaxis": "y2",
            "marker": {"color": GREY, "line": {"width": 0}},
        }
        texts = [f"Hour {hour}: {mw:+,.0f} MW" for hour, mw in zip(hours, error, strict=True)]
        traces.append(bars | hover(texts) | {"name": "Load less wind and sun, above its forecast"})
        every = slice(0, len(real.days), -(-len(real.days) // 7))
        ticks = {"tickvals": (real.days.first_hour[every] - 0.5).tolist(), "ticktext": names[every]}
        return figure(
            title,
            traces,
            _which(bus) + beyond,
            xaxis=axis("", anchor="y2", range=[0.5, len(hours) + 0.5], **ticks),
            yaxis=axis(f"Price ({PRICE})", domain=[0.36, 1], range=scale),
            yaxis2=axis("Error (MW)", domain=[0, 0.28]),
            bargap=0,
        )


def _prices(simulation: Simulation, bus: BusName | None) -> pd.Series:
    """The prices of the simulation, by hour."""
    if bus is None:
        return simulation.hours.set_index("hour").price
    if (rows := simulation.lmp[simulation.lmp.bus.astype(str) == str(bus)]).empty:
        raise InputError(f"The case has no bus {bus}.")
    return rows.set_index("hour").lmp


def _which(bus: BusName | None) -> str:
    return AVERAGE if bus is None else f"The price at bus {bus}."


def _scale(series: list[Any], margin: float = 0.06) -> tuple[list[float], str]:
    """A range of prices, and a sentence on those that lie far beyond it."""
    prices = np.concatenate([np.asarray(each, float) for each in series])
    prices = prices[np.isfinite(prices)] if np.isfinite(prices).any() else np.zeros(1)
    low, high = np.percentile(prices, [USUAL_PERCENT, 100 - USUAL_PERCENT])
    reach = 2 * max(high - low, abs(high), 1)
    shown = prices[(prices >= low - reach) & (prices <= high + reach)]
    extreme, room = prices[np.abs(prices).argmax()], margin * max(np.ptp(shown), 1)
    beyond = f" Off the scale: {len(prices) - len(shown)}, as far as {extreme:,.0f} {PRICE}."
    return [shown.min() - room, shown.max() + room], beyond if len(shown) < len(prices) else ""


def day_names(simulation: Simulation) -> list[str]:
    rows = simulation.days.itertuples()
    return [day_phrase(datetime.fromisoformat(row.date), year=False) if row.date else f"Day {row.day}" for row in rows]


def scenario_costs(result: ScenarioStudy) -> go.Figure:
    title, table = "What each scenario costs", result.costs.dropna(subset="total_cost")
    if table.empty:
        return notice(title, "No secure commitment was found.")
    names, traces = list(result.weights), []
    for which, name, colour in (
        ("scenarios", "Committed to the scenarios", BLUE),
        ("mean", "Committed to their mean", ORANGE),
    ):
        if len(rows := table[table.committed_to == which]):
            texts = [
                f"{plain(r.scenario)}: {r.total_cost:,.0f} $, and {r.shortfall_cost:,.0f} $ of penalties"
                for r in rows.itertuples()
            ]
            at, cost = [names.index(each) for each in rows.scenario], rows.total_cost + rows.shortfall_cost
            traces.append(
                {"type": "bar", "x": at, "y": cost.tolist(), "name": name, "marker": {"color": colour}, **hover(texts)}
            )
    across = name_axis("Scenario, and its weight", [f"{name} ({100 * w:.3g} %)" for name, w in result.weights.items()])
    return figure(title, traces, "Penalties are included.", xaxis=across, yaxis=axis("Cost ($)"), showlegend=True)
