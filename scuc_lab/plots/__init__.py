"""From a study to a Plotly figure, as plain functions. `study.plot` offers them as methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

import plotly.graph_objects as go

from scuc_lab.plots import (
    convergence,
    emissions,
    explain,
    extended,
    map,
    prices,
    resources,
    schedule,
    security,
    shortfalls,
)
from scuc_lab.study.study import Study


def _method(function: Callable[..., go.Figure]) -> Callable[..., go.Figure]:
    @wraps(function)
    def method(plots: Plots, *args: Any, **kwargs: Any) -> go.Figure:
        return function(plots.study, *args, **kwargs)

    return method


class Plots:
    """The figures of a study, as `study.plot`. Each is a Plotly figure."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def convergence(self) -> go.Figure:
        """Plot the costs and the convergence criterion of each iteration, which the paper gives in Table 2."""
        return convergence.convergence(self.study.iterations, self.study.options.epsilon)

    market_price = _method(prices.market_price)
    lmp_by_bus = _method(prices.lmp_by_bus)
    lmp_over_time = _method(prices.lmp_over_time)
    lmp_map = _method(map.lmp_map)
    commitment = _method(schedule.commitment)
    dispatch = _method(schedule.dispatch)
    voltages = _method(security.voltages)
    taps_and_shunts = _method(security.taps_and_shunts)
    loading = _method(security.loading)
    worst_states = _method(security.worst_states)
    shortfalls = _method(shortfalls.shortfalls)
    price_waterfall = _method(explain.price_waterfall)
    reasons = _method(explain.reasons)
    settlement = _method(explain.settlement)
    money = _method(explain.money)
    extended_price = _method(extended.extended_price)
    uplift = _method(extended.uplift)
    stored_energy = _method(resources.stored_energy)
    curtailment = _method(resources.curtailment)
    reserve = _method(resources.reserve)
    dc_lines = _method(resources.dc_lines)
    fuel_burnt = _method(emissions.fuel_burnt)
    emissions = _method(emissions.emissions)
