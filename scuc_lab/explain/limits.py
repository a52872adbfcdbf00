"""The tables of the limits that bind, and of those that move each price most."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.system import STABLE_DEGREES, Equipment
from scuc_lab.explain.price_parts import Term, unit_constraints
from scuc_lab.scopf.results import HourResult
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study
from scuc_lab.text import hours_phrase, listed

BINDING = 1e-3  # $: a smaller shadow price is not listed
DRIVERS, LEAST_DRIVER = 3, 0.005  # for each bus and hour, and in $/MWh


def limit_tables(
    equipment: Equipment, terms: Mapping[int, list[Term]], hours: Sequence[HourResult]
) -> dict[str, pd.DataFrame]:
    """Make the tables of binding limits from the terms of each hour, counted from 0."""
    terms = {t: [*terms.get(t, ()), *unit_constraints(equipment, hour)] for t, hour in enumerate(hours)}
    return {
        "limits": typed("limits", [(t + 1, *row) for t in terms for row in _limits(terms[t])]),
        "drivers": typed("drivers", [(t + 1, *row) for t in terms for row in _drivers(equipment, terms[t])]),
    }


def explain_angle_limits(study: Study) -> Iterator[str]:
    """A sentence for each kind of angle limit that binds. Unlike a rating, such a limit shows in no loading."""
    binding, branches = study.limits[study.limits.kind == "angle"], study.case.system.equipment.grid.branches
    stated = np.array([branches.angle_min, branches.angle_max]) == study.case.system.equipment.grid.angle_range
    causes = {
        (name, side): "the angle limit that the network states"
        if stated[end, b] or study.options.network == "dc"
        else f"an angle of {STABLE_DEGREES:g}°, which keeps a margin from the stability limit of 90°"
        for b, name in enumerate(branches.names if len(binding) else ())
        for end, side in enumerate(("lower", "upper"))
    }
    of_a_bus = "an angle of 180° from the reference bus, which is the limit of equation (17)"
    cause = [causes.get(limit, of_a_bus) for limit in zip(binding.element, binding.side, strict=True)]
    for limit, rows in binding.assign(cause=cause).groupby("cause"):
        yield f"In {hours_phrase(rows.hour)}, transfers are limited at {listed(rows.element.unique())} by {limit}."


def _limits(terms: list[Term]) -> Iterator[tuple[Any, ...]]:
    for term in sorted((term for term in terms if term.shadow_price > BINDING), key=lambda term: -term.shadow_price):
        yield term.outage, term.kind, term.element, term.side, term.shadow_price, term.measure


def _drivers(equipment: Equipment, terms: list[Term]) -> Iterator[tuple[Any, ...]]:
    """The limits that move each price most. The losses with nothing out are a part of the price already."""
    terms = [term for term in terms if term.adds is not None and term.part != "loss"]
    if not terms:
        return
    adds = np.array([term.adds for term in terms]).reshape(-1, equipment.grid.size)
    largest = np.argsort(-np.abs(adds), axis=0)[:DRIVERS]
    for node in dict.fromkeys(equipment.grid.node_of.values()):
        for term, price in ((terms[i], adds[i, node]) for i in largest[:, node]):
            if abs(price) >= LEAST_DRIVER:
                yield equipment.grid.node_names[node], term.outage, term.kind, term.element, term.side, price
