"""The dispatch stack and the commitment chart."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, set_choices, split
from scuc_lab.app.widgets import Chart
from scuc_lab.case.fuels import FAMILIES
from scuc_lab.plots.schedule import moving

ANY_FUEL = "Any fuel"


class SchedulePanel(Panel):
    """The dispatch by fuel, and the commitment with its filters."""

    follows = ("study", "day")

    def build(self) -> list[w.Widget]:
        self.commitment, self.dispatch = Chart(), Chart()
        self.fuel = w.Dropdown(tooltip="Show only the units of one fuel.", layout={"width": "100px"})
        self.search = w.Text(placeholder="Unit or bus", tooltip="Part of a unit's name, or a bus.")
        self.search.layout = w.Layout(width="110px")
        self.every = w.Checkbox(description="All units", indent=False, tooltip="Also those that never start or stop.")
        for control in (self.fuel, self.search, self.every):
            control.observe(self.refresh, "value")
        return [split(self.dispatch, w.VBox([row(self.fuel, self.search, self.every), self.commitment]))]

    def draw(self) -> None:
        if not self.has_schedule(self.commitment, self.dispatch):
            return
        study, wanted = self.session.study, self.search.value.strip().lower()
        units, fuels = study.case.system.equipment.units, study.case.fuels[: len(study.case.tables["units"])]
        set_choices(self.fuel, [ANY_FUEL, *((fuel.capitalize(), fuel) for fuel in FAMILIES if fuel in fuels)])
        found = {
            name: moves
            for name, bus, fuel, moves in zip(units.names, units.buses, fuels, moving(study), strict=False)
            if self.fuel.value in (ANY_FUEL, fuel) and (wanted in name.lower() or wanted == str(bus).lower())
        }
        if not (self.every.value or wanted) and any(found.values()):
            found = {name: moves for name, moves in found.items() if moves}
        as_it_opens = self.fuel.value == ANY_FUEL and not (wanted or self.every.value)
        self.show(self.commitment, study.plot.commitment(None if as_it_opens else list(found)))
        self.show(self.dispatch, study.plot.dispatch())
