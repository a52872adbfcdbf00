"""DC lines. What is sent at one end arrives at the other, less a share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import Binary, NonNegativeReals, Param, Set, Var

from scuc_lab.case.resources import Links, Resource
from scuc_lab.case.system import BASE_MVA, Array, Equipment, System
from scuc_lab.resources.base import Columns, Held, Model, Plan, ResourceModel
from scuc_lab.resources.tables import Injection, Inputs, filled, reactive_range

if TYPE_CHECKING:
    from scuc_lab.benders.results import Schedule
    from scuc_lab.model.roles import Formulation
    from scuc_lab.model.slave import Setting
    from scuc_lab.study.study import Study

ENDS = (0, 1)  # from, to


class LinkModel(ResourceModel):
    by_hour = ("runs_backward",)

    def check(self, inputs: Inputs) -> None:
        if (table := inputs.tables["links"]).empty:
            return
        is_a_loop = table.from_bus.notna() & (table.from_bus == table.to_bus)
        inputs.refuse("links", table.min_mw > table.max_mw, "min_mw", "has a minimum above its maximum.")
        inputs.refuse("links", is_a_loop, "to_bus", "ends where it starts.")
        inputs.check_efficiency("links", "efficiency")
        inputs.check_reactive_range("links")
        if not inputs.has_network:
            inputs.problems.unreadable("links", None, None, "this table needs a network. Name one in case.toml.")

    def injections(self, system: System, inputs: Inputs) -> list[Injection]:
        """Model each end of a DC line as a unit.

        It has no reactive range, unless nothing else on its AC network could hold a voltage.
        """
        tables, equipment, horizon, found = inputs.tables, system.equipment, len(system.hours), []
        island = equipment.grid.islands()
        fed = set(
            island[[*equipment.units.node, *(equipment.grid.node_of[bus] for bus in tables["storage"].bus.dropna())]]
        )
        for _, row in tables["links"].iterrows():
            sent = np.array([-row.max_mw if np.isnan(row.min_mw) else row.min_mw, row.max_mw])
            efficiency = 1.0 if np.isnan(row.efficiency) else row.efficiency
            at_from, at_to = np.where(sent > 0, -sent, -efficiency * sent), np.where(sent > 0, efficiency * sent, sent)
            for bus, given in ((row.from_bus, at_from), (row.to_bus, at_to)):
                mw = np.tile([given.min(), np.ptp(given)], (horizon, 1))
                q_range = reactive_range(row, np.abs(sent).max() * (island[equipment.grid.node_of[bus]] not in fed))
                found.append(Injection(Resource.LINK, f"link {row.link} at bus {bus}", bus, mw, 0 * mw, *q_range))
        return found

    def attach(self, system: System, inputs: Inputs) -> System:
        table, ends = inputs.tables["links"], np.flatnonzero(system.equipment.units.kind == Resource.LINK)
        links = Links(tuple(table.link), ends.reshape(-1, 2), filled(table.efficiency, 1))
        return replace(system, equipment=replace(system.equipment, links=links))

    def beyond_the_paper(self, system: System) -> list[str]:
        return ["DC lines"] if len(system.equipment.links) else []

    def add_to_master(self, m: Model, system: System, priced: bool) -> None:
        links = system.equipment.links
        most = (-system.p_min[0, links.ends]).clip(min=0)
        m.links = Set(initialize=range(len(links)))
        m.sent = Var(m.links, ENDS, m.hours, bounds=lambda _, link, end, hour: (0, most[link, end]))
        two_way = np.flatnonzero((links.efficiency < 1) & most.all(axis=1)).tolist()
        m.runs_backward = Var(two_way, m.hours, within=Binary)

        @m.Constraint(m.links, ENDS, m.hours)
        def link_end(m: Model, link: int, end: int, hour: int) -> Any:
            arrives = float(links.efficiency[link]) * m.sent[link, 1 - end, hour]
            return m.p[int(links.ends[link, end]), hour] == arrives - m.sent[link, end, hour]

        @m.Constraint(two_way, ENDS, m.hours)
        def one_direction(m: Model, link: int, end: int, hour: int) -> Any:
            """A DC line sends in one direction at a time. At a negative price, it would otherwise burn energy."""
            backward = m.runs_backward[link, hour]
            return m.sent[link, end, hour] <= float(most[link, end]) * (backward if end else 1 - backward)

    def switches(self, m: Model) -> list[Any]:
        return list(m.runs_backward.values())

    def needs_plan(self, m: Model) -> bool:
        return bool(getattr(m, "runs_backward", None))

    def plan(self, m: Model, by_hour: Callable[[Any], Array]) -> dict[str, Array]:
        backward = np.full((len(m.hours), len(m.links)), np.nan)
        for (link, t), binary in m.runs_backward.items():
            backward[t, link] = round(binary.value or 0)
        return {"backward": backward}

    def held_to(self, m: Model, plan: Plan) -> list[Held]:
        directions = ((binary, plan.backward[t, link]) for (link, t), binary in m.runs_backward.items())
        return [(binary, backward, backward) for binary, backward in directions if not np.isnan(backward)]

    def under_plan(self, system: System, t: int, setting: Setting, plan: Plan) -> Setting:
        """A lossy line keeps its direction, except in a slave that chooses its own commitment."""
        low, ends = setting.low_mw.copy(), system.equipment.links.ends
        low[ends[plan.backward[t] == 1, 0]] = low[ends[plan.backward[t] == 0, 1]] = 0
        return setting if setting.choice else replace(setting, low_mw=low)

    def add_to_hour(self, m: Model, equipment: Equipment) -> None:
        """Let a slave choose the flow, within the direction that the master chose."""
        links = equipment.links
        m.links = Set(initialize=range(len(links)))
        m.sent = Var(m.links, ENDS, within=NonNegativeReals, initialize=0.0)
        m.most_sent = Param(m.links, ENDS, mutable=True, initialize=0.0)

        @m.Constraint(m.links, ENDS)
        def sending_limit(m: Model, link: int, end: int) -> Any:
            return m.sent[link, end] <= m.most_sent[link, end]

        @m.Constraint(m.links, ENDS)
        def link_end(m: Model, link: int, end: int) -> Any:
            arrives = float(links.efficiency[link]) * m.sent[link, 1 - end]
            return m.p[int(links.ends[link, end])] - arrives + m.sent[link, end] == 0

    def hour_values(self, equipment: Equipment, form: Formulation, setting: Setting) -> dict[str, Array]:
        least_mw = np.maximum(setting.hour.p_min, setting.low_mw)
        return {"most_sent": (-least_mw[equipment.links.ends]).clip(min=0) / BASE_MVA}

    def result_tables(self, system: System, schedule: Schedule, t: int) -> Mapping[str, Columns]:
        """The rows of links.csv, with the power that goes into the DC line at each end, as for a branch."""
        equipment, result = system.equipment, schedule.hours[t]
        columns: Columns = {"link": equipment.links.names}
        for side, at in zip(("from", "to"), equipment.links.ends.T, strict=True):
            columns[f"{side}_bus"] = [equipment.units.buses[k] for k in at]
            columns |= {f"p_{side}_mw": 0.0 - result.p_mw[at], f"q_{side}_mvar": 0.0 - result.q_mvar[0, at]}
        return {"links": columns}

    def as_units(self, study: Study) -> list[tuple[Any, Any, Any, Any]]:
        equipment, table, parts = study.case.system.equipment, study.links, []
        for side, ends in zip(("from", "to"), equipment.links.ends.T, strict=True):
            name_of = {link: equipment.units.names[k] for link, k in zip(equipment.links.names, ends, strict=True)}
            parts.append((table.hour, table.link.map(name_of), -table[f"p_{side}_mw"], -table[f"q_{side}_mvar"]))
        return parts
