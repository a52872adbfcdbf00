"""Choosing the outages of each hour."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from scuc_lab.app.map_data import network_to_choose_from, state_of_choice
from scuc_lab.app.panels.base import Panel, row, split
from scuc_lab.app.session import outage_grid
from scuc_lab.app.widgets import NetworkMap, OutageGrid
from scuc_lab.case.case import Case
from scuc_lab.plots import markup

HELP = "Click a cell, or drag across hours. A name or an hour switches all of it. Arrow keys and Space work too."


class ContingencyPanel(Panel):
    """The outages of each hour: a grid that can be searched and filtered, and a map to click on."""

    follows = ("case", "outages", "day")
    shows_results = False

    def build(self) -> list[w.Widget]:
        self.grid, self.map = OutageGrid(), NetworkMap(self._clicked)
        self._offered: Case | None = None
        self.on_change(self.grid, "outages")
        own = self.button(
            "The case's own",
            lambda: setattr(self.session, "outages", outage_grid(self.session.case)),
            "Go back to the outages that the case lists.",
        )
        foot = row(own, w.HTML(markup.sentences([HELP], "quiet")).add_class("scuc-about"))
        return [split(w.VBox([self.grid, foot]), self.map).add_class("scuc-choice")]

    def draw(self) -> None:
        case, outages, day = self.session.case, self.session.outages, self.session.day
        if self._offered is not case or outages.keys() - {row["name"] for row in self.grid.catalogue}:
            self._offered, self.map.network = case, network_to_choose_from(case)
            self.grid.catalogue = described(case, list(filter(case.has_outage, outages)))
        self.grid.hours, self.grid.value = list(case.days[day - 1] if day else case.hours), outages
        self.map.state = state_of_choice(case, {name for name, hours in outages.items() if hours})

    def _clicked(self, element: str) -> None:
        """List the clicked element's outage in every hour, or unlist it. A click on a bus stands for its units."""
        case, outages = self.session.case, self.session.outages
        units = case.system.equipment.units
        at_bus = [f"unit {name}" for name, bus in zip(units.names, units.buses, strict=True) if f"bus {bus}" == element]
        names = [name for name in (element, *at_bus) if name in case.outages]
        if missing := [name for name in names if not outages.get(name)]:
            self.session.outages = outages | {name: list(case.hours) for name in missing}
        else:
            self.session.outages = {name: hours for name, hours in outages.items() if name not in names}


def described(case: Case, listed: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Every single outage, and the others that are `listed`, with its kind, areas, voltages and fuel.

    Areas are the case's zones, or else the network's.
    """
    if case.network is None:
        return []
    equipment, buses = case.system.equipment, case.network.net.bus.rename(index=case.network.names)
    zones = case.zones.set_index("bus").zone if len(case.zones) else buses.zone.dropna().astype(str)
    areas, kv, rows = zones.groupby(level=0).agg(list).to_dict(), buses.vn_kv.to_dict(), []
    for position, outage in enumerate(case.catalogue.with_those_in(listed)):
        branches, k = equipment.grid.branches, outage.unit
        ends = [bus for b in outage.branches for bus in (branches.from_bus[b], branches.to_bus[b]) if bus in kv]
        ends += [equipment.units.buses[end] for end in outage.units]
        levels = sorted({f"{kv[bus]:g} kV" for bus in ends})
        is_transformer = len(levels) > 1 or any("trafo" in branches.elements[b][0] for b in outage.branches)
        kind = "Transformers" if is_transformer else "Lines"
        if position >= len(case.catalogue.outages):
            kind = "Several elements"
        elif k is not None:
            kind = "DC lines" if outage.other_end else "Units"
        rows.append(
            {"name": outage.name, "kind": [kind], "kv": levels, "fuel": "" if k is None else case.fuels[k]}
            | {"areas": sorted({area for bus in ends for area in areas.get(bus, ())})}
        )
    return rows
