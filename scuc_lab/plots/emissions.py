"""The CO2 that the units emit and the fuel that they burn, by hour."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import FAMILIES
from scuc_lab.errors import InputError
from scuc_lab.plots.schedule import cells, unit_grid
from scuc_lab.plots.theme import FUELS, INK, RED, axis, colour_bar, figure, hour_axis, hover, notice, plain
from scuc_lab.study.study import Study
from scuc_lab.text import dollars, sentence

PATTERNS = "", "/", ".", "x", "-"  # for several fuels of one family, such as lignite and hard coal
SCALE = [[0, "#FDF0DC"], [0.6, RED], [1, INK]]
TRACE = 1e-3  # t or MMBtu: less than this is the solver's rounding


def emissions(study: Study, by: str = "fuel") -> go.Figure:
    """The CO2 of each hour: stacked by "fuel", or with a row for each "unit"."""
    settings, tonnes = study.case.settings, study.emissions.co2_t.sum()
    caption = f"The units emit {tonnes:z,.0f} t."
    if settings.carbon_price:
        caption += f" At {settings.carbon_price:g} $/t, that costs {dollars(settings.carbon_price * tonnes)}."
    if settings.co2_cap_t is not None:
        caption += f" The cap is {settings.co2_cap_t:,.0f} t, at a shadow price of {study.co2_price or 0:,.2f} $/t."
    return _chart(study, "co2_t", by, "CO2", "t", caption)


def fuel_burnt(study: Study, by: str = "fuel") -> go.Figure:
    """The fuel that is burnt in each hour: stacked by "fuel", or with a row for each "unit"."""
    caption = f"The units burn {study.emissions.fuel_mmbtu.sum():z,.0f} MMBtu. Start-up fuel is not counted."
    return _chart(study, "fuel_mmbtu", by, "Fuel burnt", "MMBtu", caption)


def _chart(study: Study, column: str, by: str, what: str, measure: str, caption: str) -> go.Figure:
    if by not in ("fuel", "unit"):
        raise InputError(f'This chart cannot be drawn by {by}. Give "fuel" or "unit".')
    title, label = f"{what} by {'unit' if by == 'unit' else 'hour'}", f"{what} ({measure})"
    if study.emissions.empty:
        return notice(title, "This study has no schedule." if study.case.fuel_use else "This case has no heat rates.")
    amounts = study.emissions.pivot_table(column, "hour", "unit", sort=False)
    if (amounts := amounts.loc[:, amounts.max() > TRACE]).empty:
        return notice(title, f"It is 0 {measure} in every hour.")

    def texts(name: str, hourly: pd.Series) -> list[str]:
        return [f"{plain(name)}, hour {t}: {amount:z,.1f} {measure}" for t, amount in hourly.items()]

    if by == "unit":
        units = amounts.sum().sort_values(ascending=False, kind="stable").index.tolist()
        grid = cells(amounts[units].where(amounts > TRACE).to_numpy().T, [texts(unit, amounts[unit]) for unit in units])
        grid |= {"zmin": 0, "zmax": amounts.max(axis=None), "colorscale": SCALE, "colorbar": colour_bar(label)}
        return unit_grid(title, [grid], units, study.case, caption)
    traces = [
        {"type": "bar", "x": hourly.index.tolist(), "y": hourly.tolist(), "name": plain(fuel), "marker": marker}
        | hover(texts(fuel, hourly))
        for fuel, hourly, marker in _by_fuel(study.case, amounts)
    ]
    look: dict[str, Any] = {"barmode": "stack", "bargap": 0.08, "showlegend": True, "legend": {"traceorder": "normal"}}
    return figure(title, traces, caption, **look, xaxis=hour_axis(study.case), yaxis=axis(label, tickformat=",~f"))


def _by_fuel(case: Case, amounts: pd.DataFrame) -> Iterator[tuple[str, pd.Series, dict[str, Any]]]:
    """Each fuel's name, hourly amounts and marker, in the order and the colours of the dispatch."""
    units = case.units.set_index("unit").assign(family=case.fuels[: len(case.tables["units"])]).loc[amounts.columns]
    for family in FAMILIES:
        own, colour = units.fuel[units.family == family], FUELS[family]
        for place, (_, fuels) in enumerate(own.groupby(own.map(str.casefold))):
            pattern = {"shape": PATTERNS[place % len(PATTERNS)], "bgcolor": colour, "fgcolor": "white", "size": 6}
            yield sentence(fuels.iloc[0]), amounts[fuels.index].sum(axis=1), {"color": colour, "pattern": pattern}
