"""The tables of the limits that bind, and of those that move each price most."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.system import Plant
from scuc_lab.explain.price_parts import Term
from scuc_lab.study.columns import typed

BINDING = 1e-3  # $: a smaller shadow price is not listed
DRIVERS, LEAST_DRIVER = 3, 0.005  # for each bus and hour, and in $/MWh


def limit_tables(plant: Plant, terms: Mapping[int, list[Term]]) -> dict[str, pd.DataFrame]:
    """From the terms of each hour, which counts from 0."""
    return {
        "limits": typed("limits", [(t + 1, *row) for t in terms for row in _limits(terms[t])]),
        "drivers": typed("drivers", [(t + 1, *row) for t in terms for row in _drivers(plant, terms[t])]),
    }


def _limits(terms: list[Term]) -> Iterator[tuple[Any, ...]]:
    for term in sorted((term for term in terms if term.shadow_price > BINDING), key=lambda term: -term.shadow_price):
        yield term.outage, term.kind, term.element, term.side, term.shadow_price, term.measure


def _drivers(plant: Plant, terms: list[Term]) -> Iterator[tuple[Any, ...]]:
    """The limits that move each price most. The losses with nothing out are a part of the price already."""
    terms = [term for term in terms if term.adds is not None and term.part != "loss"]
    adds = np.array([term.adds for term in terms]).reshape(-1, plant.grid.size)
    largest = np.argsort(-np.abs(adds), axis=0)[:DRIVERS]
    for node in dict.fromkeys(plant.grid.node_of.values()):
        for term, price in ((terms[i], adds[i, node]) for i in largest[:, node]):
            if abs(price) >= LEAST_DRIVER:
                yield plant.grid.node_names[node], term.outage, term.kind, term.element, term.side, price
