"""Why this price, why this unit, and who pays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from scuc_lab.app.panels.base import Panel, row, set_choices, split, stack, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.errors import InputError
from scuc_lab.explain.price import SIGN, why_price
from scuc_lab.explain.reasons import NOT_TRIED
from scuc_lab.market.settlement import RULES
from scuc_lab.operation import whatif
from scuc_lab.plots import markup
from scuc_lab.plots.explain import outage_costs
from scuc_lab.study.study import Study
from scuc_lab.text import hours_phrase


class WhyPricePanel(Panel):
    """The price at the bus and hour chosen on the map, in parts, and the limits that bind in that hour."""

    follows = ("study", "hour", "buses")

    def build(self) -> list[w.Widget]:
        self.chart, self.text, self.limits = Chart(), w.HTML(), w.HTML().add_class("scuc-short")
        self.bus, self.hour = (
            w.Dropdown(description="Bus", layout={"width": "170px"}),
            w.BoundedIntText(1, min=1, description="Hour", layout={"width": "120px"}),
        )
        self.on_input(self.bus, lambda bus: setattr(self.session, "buses", [bus]))
        self.on_change(self.hour, "hour")
        return [row(self.bus, self.hour), self.chart, self.text, self.limits]

    def draw(self) -> None:
        session, study = self.session, self.session.study
        self.text.value = self.limits.value = ""
        if not self.has_schedule(self.chart):
            return
        set_choices(self.bus, list(study.case.system.plant.grid.node_of), (session.buses or [None])[-1])
        self.hour.max, self.hour.value = len(study.case.hours), session.hour
        bus = self.bus.value
        try:
            text = why_price(study, bus, session.hour).text
        except InputError as error:
            self.chart.show(waiting("No price"))
            self.text.value = markup.sentences([error])
            return
        self.chart.show(study.plot.price_waterfall(bus, session.hour))
        reactive = study.by_bus("lmp_q")[session.hour - 1, study.case.bus_position(bus)]
        self.text.value = markup.sentences(
            [text + ("" if np.isnan(reactive) else f" Reactive power costs {reactive:z.2f} $/Mvarh here.")]
        )
        limits = study.limits[study.limits.hour == session.hour].drop(columns="hour")
        self.limits.value = (
            markup.table(limits.replace({"outage": {"base": "nothing out"}})) + markup.sentences([SIGN], "quiet")
            if len(limits)
            else ""
        )


def _confirm(_: Callable[[Any], None], study: Study, unit: str, hour: int) -> str:
    return whatif.why_on(study, unit, hour, confirm=True).text


def _rank(_: Callable[[Any], None], study: Study) -> Any:
    return whatif.rank_outages(study)


class WhyUnitPanel(Panel):
    """Why a unit runs, forcing it on or off, and what each outage costs."""

    follows = ("study", "hour", "case")

    def build(self) -> list[w.Widget]:
        self.chart, self.ranking = Chart(self._clicked), Chart()
        self.ranked: Study | None = None
        self.unit = w.Dropdown(description="Unit", layout={"width": "160px"})
        self.hour = w.BoundedIntText(1, min=1, description="Hour", layout={"width": "110px"})
        self.span = w.IntRangeSlider(value=(1, 1), min=1, description="Hours", layout={"flex": "1 1 180px"})
        self.text, self.forced = w.HTML(), w.HTML()
        self.unit.observe(self.refresh, "value")
        self.on_change(self.hour, "hour")
        force = (
            self.button(f"Force {word}", lambda on=on: self._force(on)) for word, on in (("on", True), ("off", False))
        )
        side = [
            row(
                self.unit, self.hour, self.button("Solve without it", self._solve_without, tooltip="Confirm the reason")
            ),
            self.text,
            row(self.span, *force, self.button("Free all", lambda: self.session.edit(forced=None))),
            self.forced,
            self.ranking,
            row(self.button("Rank the outages", self._rank, tooltip="One more solve for each listed outage")),
        ]
        return [split(self.chart, w.VBox(side))]

    def draw(self) -> None:
        study, forced = self.session.study, self.session.case.forced
        spells = forced.fillna({"hour": 0}).groupby(["unit", "on"]).hour
        self.forced.value = markup.sentences(
            (
                f"{unit} is forced {'on' if on else 'off'} in {hours_phrase(hours) if hours.all() else 'every hour'}."
                for (unit, on), hours in spells
            ),
            "quiet",
        )
        if self.ranked is not study:
            self.ranking.show(waiting("Rank the outages to see what each adds to the cost."))
        self.text.value = ""
        if not self.has_schedule(self.chart):
            return
        set_choices(
            self.unit,
            list(study.case.system.plant.units.names),
            self.unit.value or next(iter(study.reasons.unit), None),
        )
        self.hour.max = self.span.max = len(study.case.hours)
        self.hour.value = self.session.hour
        if not study.fictitious.empty:
            self.chart.show(study.plot.commitment())
            return
        self.chart.show(study.plot.reasons())
        known = study.reasons[(study.reasons.unit == self.unit.value) & (study.reasons.hour == self.session.hour)]
        slow = (known.reason == NOT_TRIED[0]).any()  # that would hold up the page
        text = (
            "It runs out of merit. Solve without it to see why."
            if slow
            else whatif.why_on(study, self.unit.value, self.session.hour)
        )
        self.text.value = markup.sentences([text])

    def _clicked(self, _: int, point: Any) -> None:
        study = self.session.study
        running = study.by_unit("on").any(axis=0) | (not study.fictitious.empty)
        self.unit.value = np.array(study.case.system.plant.units.names)[running][point[0]].item()
        self.session.hour = point[1] + 1
        self.span.value = (self.session.hour,) * 2

    def _study(self) -> Study:
        if self.session.study is None or self.unit.value is None:
            raise InputError("There is no schedule to ask about. Press Solve first.")
        return self.session.study

    def _solve_without(self) -> None:
        def show(text: str) -> None:
            self.text.value = markup.sentences([text])

        self.session.run("Solving without it", show, _confirm, self._study(), self.unit.value, self.session.hour)

    def _rank(self) -> None:
        def show(ranking: Any) -> None:
            self.ranked = study
            self.ranking.show(outage_costs(ranking))

        self.session.run("Ranking the outages", show, _rank, study := self._study())

    def _force(self, on: bool) -> None:
        self._study()
        self.session.case = self.session.case.with_forced(
            self.unit.value, on, range(self.span.value[0], self.span.value[1] + 1)
        )


class SettlementPanel(Panel):
    """Revenue, cost and make-whole payments by unit, payments by load, and the operator's surplus."""

    def build(self) -> list[w.Widget]:
        self.rule = w.ToggleButtons(options=RULES, value="spot price")
        self.rule.observe(self.refresh, "value")
        self.units, self.money, self.totals, self.loads = (Chart(), Chart(), w.HTML(), w.HTML().add_class("scuc-short"))
        return [row(self.rule), split(stack(self.units), w.VBox([self.money, self.loads])), self.totals]

    def draw(self) -> None:
        study = self.session.study
        self.totals.value = self.loads.value = ""
        if self.has_schedule(self.units, self.money):
            self.units.show(study.plot.settlement(self.rule.value))
            self.money.show(study.plot.money())
            loads = study.load_settlement
            self.totals.value = markup.table(study.settlement, decimals=0)
            self.loads.value = markup.table(loads[loads.rule == self.rule.value].drop(columns="rule"), decimals=0)
