"""Violations of the rules that only the master holds: the reserve rule (10), and the user's constraints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from scuc_lab.benders.results import Commitment
from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, System
from scuc_lab.resources import RESOURCES
from scuc_lab.scopf.results import HourResult
from scuc_lab.security.limits import MISSED
from scuc_lab.security.screening import Shortfall


def master_shortfalls(
    system: System, commitment: Commitment, hours: Sequence[HourResult], priced: bool
) -> Iterator[tuple[int, Shortfall, float]]:
    """List the violations of the master's rules, each with its hour and its cost.

    Unless shortfalls are `priced`, only a rule with a penalty of its own can be violated.
    """
    if priced:
        yield from _reserve_shortfalls(system, commitment)
    on, p_mw = np.array([hour.setting.on for hour in hours]), np.array([hour.p_mw for hour in hours])
    for resource in RESOURCES:
        for t, element, amount, measure in resource.shortfalls(system, on, p_mw, priced):
            cost = amount * system.shortfall_price(CONSTRAINT, element, priced)
            yield t, Shortfall(NO_OUTAGE, CONSTRAINT, element, amount, measure), cost


def master_penalty(system: System, commitment: Commitment, hours: Sequence[HourResult]) -> float:
    """The penalty for violating the master's rules, with each scenario at its weight."""
    found = master_shortfalls(system, commitment, hours, hours[0].priced)
    return float(sum(system.weights[t] * cost for t, _, cost in found))


def _reserve_shortfalls(system: System, commitment: Commitment) -> Iterator[tuple[int, Shortfall, float]]:
    """List the shortfalls of reserve (10), each with its hour and its cost. Load that is shed is not counted here."""
    units, shunts, prices = system.equipment.units, system.equipment.shunts, system.shortfall_prices
    capacity = system.capacity_mw(commitment.on, commitment.stored_mw)
    for position, area in enumerate(system.reserve_areas):
        inside = commitment.on * area.nodes[units.node]
        real = system.net_load_mw[:, area.nodes].sum(axis=1) + area.reserve_mw - capacity @ area.nodes[units.node]
        reactive = system.net_load_mvar[:, area.nodes].sum(axis=1) + area.reserve_mvar - inside @ units.q_max
        reactive -= commitment.shunt_on @ (shunts.mvar * area.nodes[shunts.node])
        lacking: tuple[tuple[Array, str, str], ...] = (
            (real if position else np.minimum(real, area.reserve_mw), "reserve", "MW"),
            (reactive, "reactive", "Mvar"),
        )
        for amounts, kind, measure in lacking:
            for t in np.flatnonzero(amounts > MISSED * BASE_MVA).tolist():
                yield t, Shortfall(NO_OUTAGE, kind, area.name, float(amounts[t]), measure), amounts[t] * prices.of(kind)
