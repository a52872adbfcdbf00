"""Why this price, why this unit, and who pays."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from scuc_lab.app.panels.base import Panel, row, set_choices, split, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.errors import InputError
from scuc_lab.explain.price import SIGN, why_price
from scuc_lab.explain.reasons import NOT_TRIED
from scuc_lab.market.settlement import EXTENDED, RULES
from scuc_lab.operation import whatif
from scuc_lab.plots import markup
from scuc_lab.plots.explain import outage_costs, units_with_a_story, waterfall_of
from scuc_lab.study.study import Study
from scuc_lab.text import hours_phrase

MOST_LIMITS = 10
RULE_HELP = {
    "pay as bid": "Each unit is paid what it asked.",
    "uniform price": "Every unit is paid the hour's dearest accepted bid.",
    "spot price": "Each unit is paid the price at its bus, and each load pays the price at its own.",
    EXTENDED: "The same, at the prices of a commitment in which units may be partly on.",
}
TABLE_HELP = {
    "totals": "The sums under each rule. A make-whole payment covers a unit that earns less than it bid.",
    "units": "What each unit earns under the chosen rule.",
    "loads": "What the load at each bus pays under the chosen rule.",
}


class WhyPricePanel(Panel):
    """The price at the bus and hour chosen on the map, in parts, and the limits that bind in that hour."""

    follows = ("study", "hour", "bus")

    def build(self) -> list[w.Widget]:
        self.chart, self.text, self.limits = Chart(), w.HTML(), w.HTML().add_class("scuc-limits")
        self.bus, self.hour = (
            w.Dropdown(description="Bus", tooltip="The bus whose price is explained."),
            self.hour_box(),
        )
        self.on_input(self.bus.add_class("scuc-name"), self.session.choose_bus)
        self.add_class("scuc-why-price")
        return [row(self.bus, self.hour), self.chart, w.VBox([self.text, self.limits]).add_class("scuc-scroll")]

    def draw(self) -> None:
        session, study = self.session, self.session.study
        self.text.value = self.limits.value = ""
        if not self.has_schedule(self.chart):
            return
        set_choices(self.bus, list(study.case.system.equipment.grid.node_of), session.bus)
        self.set_hour(self.hour)
        bus = self.bus.value
        try:
            explained = why_price(study, bus, session.hour)
        except InputError as error:
            self.chart.show(waiting("No price"))
            self.text.value = markup.sentences([error])
            return
        self.chart.show(waterfall_of(explained, upright=False))
        reactive = study.by_bus("lmp_q")[session.hour - 1, study.case.bus_position(bus)]
        self.text.value = markup.sentences(
            [explained.text + ("" if np.isnan(reactive) else f" Reactive power costs {reactive:z.2f} $/Mvarh here.")]
        )
        limits = study.limits[study.limits.hour == session.hour].nlargest(MOST_LIMITS, "shadow_price")
        kind = limits.kind.replace("constraint", "limit")
        table = {
            "limit": (limits.side + " " + kind).mask(kind == "island", "island's balance") + ", " + limits.element,
            "outage": limits.outage.replace("base", "none"),
            "shadow_price": limits.shadow_price,
            "per": limits.measure,
        }
        self.limits.value = markup.table(pd.DataFrame(table)) + markup.sentences([SIGN], "quiet") if len(limits) else ""


def _confirm(_: Callable[[Any], None], study: Study, unit: str, hour: int) -> str:
    return whatif.why_on(study, unit, hour, confirm=True, group=True).text


def _rank(_: Callable[[Any], None], study: Study) -> Any:
    return whatif.rank_outages(study)


class WhyUnitPanel(Panel):
    """Why a unit runs, forcing it on or off, and what each outage costs."""

    follows = ("study", "hour", "case", "day")

    def build(self) -> list[w.Widget]:
        self.chart, self.ranking = Chart(self._clicked), Chart()
        self.ranked: Study | None = None
        self.unit, self.hour = w.Dropdown(description="Unit", tooltip="The unit to ask about."), self.hour_box()
        self.every = w.Checkbox(
            description="All units", indent=False, tooltip="Also offer those with nothing to explain."
        )
        self.span = w.BoundedIntText(1, min=1, description="for hours", tooltip="How many hours, from the one shown.")
        self.text, self.forced = w.HTML().add_class("scuc-answer"), w.HTML().add_class("scuc-forced")
        self.unit.observe(self.refresh, "value")
        self.every.observe(self.refresh, "value")
        force = [
            self.button(f"Force {word}", partial(self._force, on), f"Hold this unit {word} from this hour. Then solve.")
            for word, on in (("on", True), ("off", False))
        ]
        without = "Solve again with this unit off in this hour, and no identical one in its place."
        side = [
            row(self.unit.add_class("scuc-name"), self.hour, self.every),
            self.text,
            row(*force, self.span.add_class("scuc-span")),
            row(
                self.button("Solve without it", self._solve_without, without),
                self.button("Free all", lambda: self.session.edit(forced=None), "Let every forced unit go again."),
                self.button(
                    "Rank the outages", self._rank, "What each listed outage costs. It takes a solve for each."
                ),
            ),
            self.forced,
            self.ranking,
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
        names, told = list(study.case.tables["units"].unit), units_with_a_story(study)
        running_now = study.reasons.unit[(study.reasons.hour == self.session.hour) & study.reasons.unit.isin(told)]
        offered = names if self.every.value or not told else told
        set_choices(
            self.unit, offered, self.unit.value if self.unit.value in offered else next(iter(running_now), None)
        )
        self.set_hour(self.hour)
        self.span.max = len(study.case.hours)
        if not study.fictitious.empty:
            self.show(self.chart, study.plot.commitment())
            return
        self.show(self.chart, study.plot.reasons())
        known = study.reasons[(study.reasons.unit == self.unit.value) & (study.reasons.hour == self.session.hour)]
        slow = (known.reason == NOT_TRIED[0]).any()  # that would hold up the page
        text = (
            "It runs out of merit. Solve without it to see why."
            if slow
            else whatif.why_on(study, self.unit.value, self.session.hour)
        )
        self.text.value = markup.sentences([text])

    def _clicked(self, _: int, point: Any) -> None:
        if self.session.study.fictitious.empty:
            self.unit.value, self.session.hour = units_with_a_story(self.session.study)[point[0]], point[1] + 1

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
        session, hour = self.session, self.session.hour
        before = session.case.days[session.day - 1][0] - 1 if self._study().case.hours != session.case.hours else 0
        hours = session.case.hours[before + hour - 1 :][: self.span.value]
        session.adopt(session.case.with_forced(self.unit.value, on, hours), ["forced"])


class SettlementPanel(Panel):
    """Revenue, cost and make-whole payments by unit, payments by load, and the operator's surplus."""

    def build(self) -> list[w.Widget]:
        self.rule = w.ToggleButtons(
            options=RULES, value="spot price", tooltips=[RULE_HELP[rule] for rule in (*RULES, EXTENDED)]
        )
        self.table = w.ToggleButtons(options=list(TABLE_HELP), tooltips=list(TABLE_HELP.values()))
        for choice in (self.rule, self.table):
            choice.observe(self.refresh, "value")
        self.units, self.money, self.figures = Chart(), Chart(), w.HTML().add_class("scuc-figures")
        choices = row(w.Label("Rule"), self.rule, w.Label("Table"), self.table)
        return [choices, split(self.money, self.units), self.figures]

    def draw(self) -> None:
        study = self.session.study
        self.figures.value = ""
        if self.has_schedule(self.units, self.money):
            set_choices(self.rule, [*RULES, EXTENDED] if len(study.extended_prices) else [*RULES])
            self.units.show(study.plot.settlement(self.rule.value))
            self.money.show(study.plot.money())
            table = (study.settlement, study.unit_settlement, study.load_settlement)[self.table.index]
            if self.table.index:
                table = table[(table.rule == self.rule.value) & (table.energy_mwh != 0)].drop(columns="rule")
            self.figures.value = markup.table(table, decimals=0)
