"""DC lines. What is sent at one end arrives at the other, less a share."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core import Binary, NonNegativeReals, Param, Set, Var

from scuc_lab.case.system import BASE_MVA, Array, Plant, System

Model = Any
ENDS = (0, 1)  # from, to


def add_links_to_master(m: Model, system: System) -> None:
    links = system.plant.links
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
        """At a negative price it would otherwise send both ways, to burn energy."""
        backward = m.runs_backward[link, hour]
        return m.sent[link, end, hour] <= float(most[link, end]) * (backward if end else 1 - backward)


def add_links(m: Model, plant: Plant) -> None:
    """In a slave, which chooses the flow, within the direction that the master chose."""
    links = plant.links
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


def most_sent(plant: Plant, least_mw: Array) -> Array:
    """[link, end], from the least that each end may give the network."""
    return (-least_mw[plant.links.ends]).clip(min=0) / BASE_MVA
