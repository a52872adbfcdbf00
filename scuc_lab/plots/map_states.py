"""What the map shows in an hour, before or after an outage. The figure and the dashboard both draw from here."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scuc_lab.audit.network import loading_percent
from scuc_lab.audit.trips import Broken, Trips
from scuc_lab.case.fuels import LINK
from scuc_lab.case.system import BASE, NO_OUTAGE, Array, Outage
from scuc_lab.plots.layout import line_names
from scuc_lab.plots.theme import BROKEN, FUELS, INK, LIMIT
from scuc_lab.study.shortfalls import amount_text, violation, voltage_text
from scuc_lab.study.study import Study
from scuc_lab.text import day_phrase, listed, state_phrase

# Width and dashes tell them apart as well as colour.
BANDS = (
    ("Below 70 %", {"color": "#66727F", "width": 1.4}),
    ("70 to 99 %", {"color": INK, "width": 3.2}),
    ("Full after an outage", {"color": LIMIT, "width": 3.6, "dash": "dash"}),
    ("Full", {"color": LIMIT, "width": 5.5}),
    ("Over its rating", {"color": BROKEN, "width": 8}),
    ("DC line", {"color": FUELS[LINK], "width": 3.4, "dash": "dashdot"}),
    ("Out", {"color": INK, "width": 2, "dash": "dot"}),
)
LIGHT, HEAVY, FULL_LATER, FULL, OVER, DC, OUT = range(len(BANDS))
PRICE_COLOURS = ("#86B9E3", "#BFDDF0", "#F8F7EC", "#FEDCA4", "#FAA868")  # light, so that lines and names stand out
USUAL = (2, 98)  # percentiles: a few prices far beyond these would leave all others one colour
BEYOND = {"load": "not served", "surplus": "too much", "flow": "over"}
BEYOND |= dict.fromkeys(("reactive", "constraint"), "beyond its limit")
LEAST_RANGE = 0.5  # $/MWh, so that the solver's rounding is not drawn as a difference


@dataclass(frozen=True, eq=False)
class MapState:
    hour: int
    outage: Outage
    title: str
    remark: str  # its date, and whether the schedule was made to survive it
    price: Array  # by bus
    vm: Array
    p_from_mw: Array  # by branch, and then by DC line
    loading: Array
    band: Array
    output_mw: Array  # by unit, and NaN for one that is not running
    broken: list[Broken]
    listed: bool
    collapsed: bool = False  # no power flow exists, so there are no flows, voltages or prices to show


@dataclass(frozen=True)
class Scale:
    """The prices at the two ends of the colours, and how far they really go."""

    low: float
    high: float
    least: float
    most: float

    @classmethod
    def of(cls, prices: Array) -> Scale | None:
        prices = prices[np.isfinite(prices)]
        if not len(prices):
            return None
        least, most, (low, high) = float(prices.min()), float(prices.max()), np.percentile(prices, USUAL).tolist()
        near = (high - low) / 4 if high - low > LEAST_RANGE else np.inf
        low, high = least if low - least <= near else low, most if most - high <= near else high
        more = max(LEAST_RANGE - (high - low), 0) / 2
        return cls(low - more, high + more, least, most)

    @property
    def ticks(self) -> dict[float, str]:
        """The ticks of the colour bar. If prices go beyond one of its ends, that end says how far."""
        decimals = 0 if self.high - self.low > 20 else 1 if self.high - self.low > 2 else 2
        values = np.linspace(self.low, self.high, 3).tolist()
        first, middle, last = (f"{value:z,.{decimals}f}" for value in values)
        first = f"≤ {first} (to {self.least:z,.{decimals}f})" if self.least < self.low else first
        last = f"≥ {last} (to {self.most:z,.{decimals}f})" if self.most > self.high else last
        return dict(zip(values, (first, middle, last), strict=True))


def telling_hour(study: Study) -> int:
    """The hour in which the map's colours differ most or, if they never differ, the peak hour."""
    peak = int(study.case.system.net_load_mw.sum(axis=1).argmax()) + 1
    if study.schedule.empty or not (scale := Scale.of(prices := study.by_bus("lmp"))):
        return peak
    spread = np.ma.masked_invalid(prices.clip(scale.low, scale.high)).std(axis=1).filled(0)
    return int(spread.argmax()) + 1 if spread.max() > LEAST_RANGE / 50 else peak


class MapStates:
    def __init__(self, study: Study) -> None:
        self.study, self.case, self.equipment = study, study.case, study.case.system.equipment
        self.lmp, self.vm = study.by_bus("lmp"), study.by_bus("vm_pu")
        self.p_from_mw, self.loading = study.by_branch("p_from_mw"), study.by_branch("loading_percent")
        self.output_mw = np.where(study.by_unit("on") == 1, study.by_unit("p_mw"), np.nan)
        self.lines, ends = line_names(study.case), self.equipment.links.ends
        self._most_sent = np.abs([study.case.system.p_min[0], study.case.system.p_max[0]])[:, ends[:, 0]].max(axis=0)
        self.scale, self._known = Scale.of(self.lmp), dict[tuple[int, str], MapState]()

    @cached_property
    def _trips(self) -> Trips:
        return Trips(self.study)

    def state(self, hour: int, outage: str = BASE) -> MapState:
        t = self.case.hour_position(hour)
        if outage == BASE:
            return self._before(t)
        if (t, outage) not in self._known:
            self._known[t, outage] = self._after(t, self.case.outage(outage))
        return self._known[t, outage]

    def _before(self, t: int) -> MapState:
        limits, missed = self.study.limits, self.study.shortfalls
        missed = missed[(missed.hour == t + 1) & (missed.outage == BASE)]
        missed = missed.sort_values("cost", ascending=False, kind="stable")
        broken = [self._broken(t, row) for row in missed.itertuples()]
        p_from_mw, loading = self._with_links(self.p_from_mw[t], self.loading[t], self.output_mw[t])
        band = self._bands(loading, broken)
        later = limits.element[(limits.hour == t + 1) & (limits.kind == "flow") & (limits.outage != BASE)]
        band[self._among(set(later)) & (band < FULL)] = FULL_LATER
        band[self._out(t, NO_OUTAGE)] = OUT
        numbers = self.lmp[t], self.vm[t], p_from_mw, loading, band, self.output_mw[t]
        unplaced = missed.element[missed.kind == "constraint"]  # which the map has no place to mark
        remark = f"Missed: {listed(unplaced, 2)}. {self._date(t)}" if len(unplaced) else self._date(t)
        return MapState(t + 1, Outage(BASE), self._title(t, BASE), remark.strip(), *numbers, broken, True)

    def _broken(self, t: int, row: Any) -> Broken:
        """Describe for the map a shortfall of the base case."""
        by = f"{amount_text(row.amount)} {row.measure}".strip()
        label = f"{by} {BEYOND.get(row.kind, 'short')}"
        if row.kind == "voltage":
            label = voltage_text(self.vm[t, self.case.bus_position(row.element.removeprefix("bus "))], row.amount)
        return Broken(row.element, label, f"{violation(row.kind, row.element)}, by {by}.")

    def _after(self, t: int, outage: Outage) -> MapState:
        """The map's state after an outage, from pandapower's power flow as in the audit."""
        trip, is_listed = self._trips.trip(t, outage), outage in self.case.system.outages[t]
        before = self.lmp[t], self.vm[t], self.p_from_mw[t], self.loading[t], self.output_mw[t]
        price, vm, p_from_mw, loading, output_mw = (np.nan * values for values in before)
        if flow := trip.flow:
            price, vm, p_from_mw = self.lmp[t], flow.vm[list(self.equipment.grid.node_of.values())], flow.at_from.real
            loading, output_mw = (
                loading_percent(self.case.system.equipment_in(t), outage, flow),
                np.where(flow.running, flow.p_mw, np.nan),
            )
        p_from_mw, loading = self._with_links(p_from_mw, loading, output_mw)
        band = self._bands(loading, trip.broken) if flow else np.full(len(loading), LIGHT)
        band[self._out(t, outage)] = OUT
        remarks = [self._date(t), "This outage is listed." if is_listed else "This outage is not listed in this hour."]
        if trip.moved:
            remarks.append("Units have made their corrective moves.")
        title = (
            self._title(t, outage.name) if flow else f"Voltage collapse in hour {t + 1}, {state_phrase(outage.name)}"
        )
        numbers = price, vm, p_from_mw, loading, band, output_mw
        return MapState(t + 1, outage, title, " ".join(remarks).strip(), *numbers, trip.broken, is_listed, flow is None)

    def _out(self, t: int, outage: Outage) -> list[int]:
        """The branches and DC lines that have tripped, or are out for maintenance."""
        links = len(self.equipment.grid.branches.names) + np.flatnonzero(
            np.isin(self.equipment.links.ends[:, 0], outage.units)
        )
        return [*outage.branches, *self.case.system.hours[t].changes.out, *links.tolist()]

    def _with_links(self, p_from_mw: Array, loading: Array, output_mw: Array) -> tuple[Array, Array]:
        sent = -output_mw[self.equipment.links.ends[:, 0]]
        return np.r_[p_from_mw, sent], np.r_[loading, 100 * np.abs(sent) / self._most_sent.clip(min=1e-9)]

    def _among(self, names: set[str]) -> Array:
        return np.array([name in names for name in self.lines], bool)

    def _bands(self, loading: Array, broken: list[Broken]) -> Array:
        over = self._among({each.element for each in broken}) | (loading > 100.5)
        is_dc = np.arange(len(loading)) >= len(self.equipment.grid.branches.names)
        return np.select([is_dc, over, loading >= 99, loading >= 70], [DC, OVER, FULL, HEAVY], LIGHT)

    def _title(self, t: int, outage: str) -> str:
        what = "Spot prices" if np.isfinite(self.lmp[t]).any() else "No prices"
        return f"{what} in hour {t + 1}, {state_phrase(outage)}"

    def _date(self, t: int) -> str:
        start, end = self.case.time_of(t + 1), self.case.time_of(t + 2)
        return f"{day_phrase(start)}, {start:%H:%M} to {end:%H:%M}." if start else ""
