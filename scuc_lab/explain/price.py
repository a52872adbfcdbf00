"""Why is this the price?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.system import BASE, NO_OUTAGE, BusName
from scuc_lab.errors import InputError
from scuc_lab.explain.constraints import in_the_price
from scuc_lab.study.columns import PRICE_PARTS
from scuc_lab.study.shortfalls import WHOLE_SYSTEM, violation
from scuc_lab.study.study import Study
from scuc_lab.text import counted, state_phrase

WORTH_SAYING = 0.01  # $/MWh
ABOVE_BIDS = 1.2  # losses alone can carry a price this far above the dearest bid
BY_SHORTFALL = ": that limit is violated, so this part comes from its penalty"
SIGN = (
    "A shadow price is the $ saved in that hour if the limit were eased by one unit of its measure: "
    "an upper limit raised, or a lower one lowered. It is never negative."
)
_LIMITS = {
    "flow": "the rating of {element}",
    "angle": "the angle limit of {element}",
    "voltage": "the {side} voltage limit at {element}",
    "reactive": "the {side} reactive limit of the units at {element}",
    "constraint": "the {side} limit of {element}",
    "island": "the island that {element} must balance alone",
    "shedding": "the cap at the price of shed load",
    "switching": "a unit that is just at its reactive limit",
    "losses": "the change in losses",
}


@dataclass(frozen=True, eq=False, repr=False)
class PriceExplanation:
    """One spot price, with its parts and the limits that move it. `text` says the same in sentences."""

    bus: BusName
    hour: int
    lmp: float
    parts: dict[str, float]  # energy, loss, congestion, voltage and security, in $/MWh
    drivers: pd.DataFrame  # the limits that move this price most
    text: str
    by_shortfall: bool = False  # the price of a limit that is missed is part of it

    def __repr__(self) -> str:
        return self.text


def limit_phrase(row: Any) -> str:
    """Name in words the limit in a row of `study.drivers`."""
    limit = _LIMITS[row.kind].format(element=row.element, side=row.side)
    return limit if row.outage == BASE else f"{limit} {state_phrase(row.outage)}"


def drivers_at(study: Study, bus: BusName, hour: int) -> pd.DataFrame:
    grid, table = study.case.system.equipment.grid, study.drivers
    rows = table[(table.hour == hour) & (table.bus == grid.node_names[grid.node_of[bus]])]
    return rows.sort_values("price", key=abs, ascending=False, ignore_index=True)


def why_price(study: Study, bus: BusName, hour: int) -> PriceExplanation:
    """Explain the spot price at one bus in one hour.

    Args:
        study: A study with a schedule.
        bus: The name of the bus.
        hour: The hour, counted from 1.

    Returns:
        The price in $/MWh, its five parts, and the limits that move it. Printing it gives a few sentences.

    Raises:
        InputError: If there is no such bus or hour, or if the bus has no price in that hour.
    """
    case = study.case
    t, position = case.hour_position(hour), case.bus_position(bus)
    bus, lmp = list(case.system.equipment.grid.node_of)[position], float(study.by_bus("lmp")[t, position])
    if np.isnan(lmp):
        why = "that hour needs fictitious power" if hour in set(study.fictitious.hour) else "no unit feeds it"
        raise InputError(f"Bus {bus} has no price in hour {hour}: {why}.")
    parts = {part: float(study.by_bus(f"lmp_{part}")[t, position]) for part in PRICE_PARTS}
    drivers = drivers_at(study, bus, hour)

    def moves(price: float) -> str:
        return f"{'adds' if price > 0 else 'takes off'} {abs(price):,.2f}"

    sentences = [f"At bus {bus} in hour {hour} the price is {lmp:z,.2f} $/MWh."]
    missed = study.shortfalls_in_prices[study.shortfalls_in_prices.hour == hour]
    unserved = list(_unserved(study, missed, bus, t, lmp))
    paid = set(zip(missed.outage, missed.kind, missed.element, strict=True))
    shown = drivers[drivers.price.abs() >= WORTH_SAYING]
    is_paid = [(row.outage, row.kind, row.element) in paid for row in shown.itertuples()]
    penalty = ""
    if study.options.network == "none" or case.network is None:
        penalty = "" if unserved else _penalty_in_energy(study, missed, t, lmp)
        sentences += filter(None, ["Without a network, that is the cost of the next MW anywhere.", penalty])
    elif np.isnan(parts["energy"]):
        sentences.append("The time limit left no time to take it apart. The command scuc-lab prices does that later.")
    else:
        grid = case.system.equipment.grid
        island = next(island for island in case.system.equipment_in(t).islands() if grid.node_of[bus] in island.nodes)
        sentences.append(
            f"Energy costs {parts['energy']:z,.2f} at the reference, bus {grid.node_names[island.reference]}."
        )
        if not unserved and (penalty := _penalty_in_energy(study, missed, t, parts["energy"])):
            sentences.append(penalty)
        if abs(parts["loss"]) >= WORTH_SAYING:
            sentences.append(f"The loss on the way {moves(parts['loss'])}.")
        named = [
            f"{limit_phrase(row)} {moves(row.price)}{BY_SHORTFALL if short else ''}."
            for row, short in zip(shown.itertuples(), is_paid, strict=True)
        ]
        sentences += [phrase[0].upper() + phrase[1:] for phrase in named or ["no limit moves this price."]]
    text = " ".join([*sentences, *in_the_price(study, t), *unserved[:1]])
    return PriceExplanation(bus, hour, lmp, parts, drivers, text, any(is_paid) or bool(unserved or penalty))


def _is_beyond_bids(study: Study, t: int, price: float) -> bool:
    hour = study.case.system.hours[t]
    bids = hour.block_price[hour.block_mw > 0]
    return bool(price > bids.max(initial=0) * ABOVE_BIDS or price < bids.min(initial=0) - WORTH_SAYING)


def _penalty_in_energy(study: Study, missed: pd.DataFrame, t: int, energy: float) -> str:
    """Names the violation that takes the energy price beyond every bid. Empty if it is not beyond them.

    Of several, that is the one which moves some bus's price most, or else the one with the highest penalty.
    """
    if missed.empty or not _is_beyond_bids(study, t, energy):
        return ""
    drivers, keys = study.drivers[study.drivers.hour == t + 1], ["outage", "kind", "element"]
    moves = drivers.assign(moves=drivers.price.abs()).groupby(keys, as_index=False).moves.max()
    ranked = missed.merge(moves, "left", keys).sort_values(["moves", "cost"], ascending=False)
    top = next(ranked.itertuples())
    others = f" This hour has {counted(len(ranked) - 1, 'other violation')}." if len(ranked) > 1 else ""
    return (
        f"No unit bids that. It includes a penalty of {top.cost / top.amount:,.0f} $ per {top.measure}, because "
        f"{state_phrase(top.outage)}, {violation(top.kind, top.element)}.{others}"
    )


def _unserved(study: Study, missed: pd.DataFrame, bus: BusName, t: int, lmp: float) -> Iterator[str]:
    """Lost load or surplus on the bus's island. It sets the price at its own bus, and where no bid could."""
    system = study.case.system
    grid, beyond_bids = system.equipment.grid, _is_beyond_bids(study, t, lmp)
    for row in missed[missed.kind.isin(("load", "surplus"))].itertuples():
        islands = system.equipment_in(t).islands(NO_OUTAGE if row.outage == BASE else study.case.outage(row.outage))
        nodes = next(island.nodes for island in islands if grid.node_of[bus] in island.nodes)
        elsewhere = row.element.startswith("bus ") and row.element not in {f"bus {grid.node_names[n]}" for n in nodes}
        if row.element in (WHOLE_SYSTEM, f"bus {grid.node_names[grid.node_of[bus]]}") or (
            beyond_bids and not elsewhere
        ):
            trouble = violation(row.kind, row.element)
            yield (
                f"A penalty sets this price, and not a bid: {state_phrase(row.outage)}, {trouble}, "
                f"at {system.shortfall_prices.load:,g} $/MWh."
            )
