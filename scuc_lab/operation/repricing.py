"""`with_price_parts`: the prices of a saved result, worked out again where a time limit left them unfinished."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from scuc_lab.api import settled
from scuc_lab.benders.fast.memory import MemoryStore
from scuc_lab.benders.results import Commitment
from scuc_lab.case.dc import as_modelled
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError
from scuc_lab.explain.reasons import Reasons
from scuc_lab.pipeline import PRICES_UNFINISHED, solver_for
from scuc_lab.resources.base import Plan
from scuc_lab.study.columns import PRICE_PARTS
from scuc_lab.study.study import Study, is_secure
from scuc_lab.text import hours_phrase

PRICES = ["lmp", *(f"lmp_{part}" for part in PRICE_PARTS), "lmp_q"]


def lacks_price_parts(study: Study) -> bool:
    return bool((study.buses.lmp.notna() & study.buses[PRICES[1:-1]].isna().any(axis=1)).any()) or any(
        message.startswith(PRICES_UNFINISHED.partition(".")[0]) for message in study.messages
    )


def with_price_parts(study: Study, workers: int | None = None) -> Study:
    """Finish the prices of a study whose time limit cut that work short.

    The hours are solved again under the study's commitment. The schedule, its cost and its audit stay as they are.

    Args:
        study: The study to finish. One whose prices are complete is returned as it is.
        workers: The number of worker processes. By default there is one for each core, up to 12.

    Returns:
        The study with new prices, price parts, binding limits, settlement and reasons.

    Raises:
        InputError: If the study is of real time or has no secure schedule, or if its hours cannot be solved again.
    """
    if not lacks_price_parts(study):
        return study
    if study.is_real_time or not is_secure(study):
        which = "is of real time, whose hours were dispatched one by one" if study.is_real_time else "is not secure"
        raise InputError(f"This result {which}, so its prices cannot be worked out later. Solve it with more time.")
    options = replace(study.options, method="fast", search="quick", time_limit=None, certify=False)
    options = replace(
        options, solver="highs", workers=workers, scheduler=None, max_iterations=type(options).max_iterations
    )
    system = as_modelled(study.case, options.network)
    with solver_for(study.case, system, options, Clock(), MemoryStore()) as solver:
        again = solver.tabulate(study.case, solver.run(system, held=_commitment(study)))
    if not is_secure(again):
        raise InputError("The hours of this result could not be solved again, so its prices stay as they are.")
    messages = [message for message in study.messages if not message.startswith(PRICES_UNFINISHED.partition(".")[0])]
    if moved := _hours_that_differ(study, again):
        messages.append(
            f"The prices were worked out after the solve. In {hours_phrase(moved)} they are approximate, since they "
            "belong to another dispatch of the same units, which the solve had no time to find."
        )
    priced = replace(
        study,
        buses=_with_columns(study.buses, again.buses, "bus", PRICES),
        storage=_with_columns(study.storage, again.storage, "unit", ["value"]),
        limits=again.limits,
        drivers=again.drivers,
        reserve_prices=again.reserve_prices,
        causes=again.causes,
        approximate_hours=tuple(sorted({*study.approximate_hours, *again.approximate_hours, *moved})),
        messages=tuple(messages),
    )
    return settled(replace(priced, reasons=Reasons(priced).table(trials=False)))


def _commitment(study: Study) -> Commitment:
    """The study's commitment and storage plan. DC lines' directions and each hour's share of a budget are left open."""
    stored = study.by_store("discharge_mw") - study.by_store("charge_mw")
    directions = np.full((len(stored), len(study.case.system.equipment.links)), np.nan)
    plan = Plan(stored, study.by_store("energy_mwh"), study.by_store("spill_mwh"), directions, stored[:, :0])
    return Commitment(study.by_unit("on"), study.by_shunt("on"), plan if stored.size else None)


def _hours_that_differ(study: Study, again: Study) -> list[int]:
    """The hours in which the two studies' bids and penalties together differ by more than ε."""

    def cost(of: Study) -> np.ndarray:
        penalties = np.bincount(of.shortfalls.hour - 1, of.shortfalls.cost, len(of.case.hours))
        return of.case.system.bid_cost(of.by_unit("p_mw")).sum(axis=1) + penalties

    differs = np.abs(cost(study) - cost(again)) > study.options.epsilon * np.abs(cost(study)).clip(min=1)
    return (np.flatnonzero(differs) + 1).tolist()


def _with_columns(table: pd.DataFrame, source: pd.DataFrame, key: str, columns: list[str]) -> pd.DataFrame:
    return table.drop(columns=columns).merge(source[["hour", key, *columns]], "left", ["hour", key])[table.columns]
