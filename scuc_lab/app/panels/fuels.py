"""The controls for the prices of fuel and carbon, and the charts of what is burnt and emitted."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.editing import mean_fuel_prices
from scuc_lab.app.panels.base import Panel, row, set_choices, split
from scuc_lab.app.widgets import Chart
from scuc_lab.plots import markup
from scuc_lab.text import sentence

HELP = {
    "carbon": "What a tonne of CO2 costs. Each bid rises by the cost of what it emits. A change edits the case.",
    "fuel": "The fuel whose price is shown. The other fuels keep theirs.",
    "price": "What the fuel costs. Each bid includes this price times its heat rate. A change edits the case.",
    "mean": "The mean of the fuel's hourly prices. A change edits the case, and moves every hour by the same amount.",
}


class FuelPricePanel(Panel):
    """The carbon price and the fuel prices, as the case has them. It is hidden for a case without heat rates."""

    follows = ("case", "refusal")
    shows_results = False

    def build(self) -> list[w.Widget]:
        self.add_class("scuc-fuels")
        self.carbon = w.FloatText(step=10, description="Carbon $/t", tooltip=HELP["carbon"])
        self.heading, self.fuel, self.price = w.HTML(), w.Dropdown(tooltip=HELP["fuel"]), w.FloatText(step=0.5)
        self.on_input(self.carbon.add_class("scuc-carbon_price"), self.session.set_carbon_price)
        self.on_input(self.price, lambda price: self.session.set_fuel_price(self.fuel.value, price))
        for control in (self.carbon, self.fuel, self.price):  # so that a refused price does not stay in its box
            control.observe(self.refresh, "value")
        return [self.carbon, self.heading, w.HBox([self.fuel, self.price.add_class("scuc-fuel_price")])]

    def draw(self) -> None:
        case = self.session.case
        self.layout.display = None if case.fuel_use else "none"
        if case.fuel_use:
            prices, table = mean_fuel_prices(case), case.fuel_prices
            set_choices(self.fuel, [(sentence(fuel), fuel) for fuel in prices])
            is_hourly = table.hour[table.fuel.map(str.casefold) == self.fuel.value.casefold()].notna().any()
            self.heading.value = markup.sentences([f"{'Mean fuel' if is_hourly else 'Fuel'} price, $/MMBtu"], "quiet")
            self.price.value, self.price.tooltip = prices[self.fuel.value], HELP["mean" if is_hourly else "price"]
            self.carbon.value = case.settings.carbon_price
            self.carbon.disabled = self.price.disabled = bool(self.session.refusal)


class EmissionsPanel(Panel):
    """The CO2 and the fuel of each hour, by fuel or by unit."""

    follows = ("study", "day")

    def build(self) -> list[w.Widget]:
        self.emissions, self.fuel_burnt = Chart(), Chart()
        self.by = w.Dropdown(description="By", options=["fuel", "unit"], layout={"width": "120px"})
        self.by.tooltip = "Stack the fuels, or give each unit a row."
        self.by.observe(self.refresh, "value")
        return [row(self.by), split(self.emissions, self.fuel_burnt)]

    def draw(self) -> None:
        if self.has_schedule(self.emissions, self.fuel_burnt):
            self.show(self.emissions, self.session.study.plot.emissions(self.by.value))
            self.show(self.fuel_burnt, self.session.study.plot.fuel_burnt(self.by.value))
