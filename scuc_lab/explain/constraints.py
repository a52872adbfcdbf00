"""What the own constraints and the CO2 cap have to do with a price, or with a unit that runs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE, Array
from scuc_lab.resources.constraints import master_limits, unit_sums
from scuc_lab.study.study import Study
from scuc_lab.text import sentence

MISSED = 1e-3


def _prices(study: Study, t: int) -> Array:
    """By constraint that counts no flow: the $ for one more unit of its sum. That is negative at its min."""
    constraints, rows = study.case.system.equipment.constraints, study.limits
    rows = rows[(rows.hour == t + 1) & (rows.kind == CONSTRAINT) & (rows.outage == BASE)]
    signed = dict(zip(rows.element, rows.shadow_price.where(rows.side == "upper", -rows.shadow_price), strict=True))
    return np.array([signed.get(label, 0.0) for label in constraints.labels]) * ~constraints.has_flows


def in_the_price(study: Study, t: int) -> Iterator[str]:
    """A sentence for each constraint that binds in this hour. Interfaces are among the price's drivers instead."""
    constraints, prices = study.case.system.equipment.constraints, _prices(study, t)
    for c in np.flatnonzero(prices):
        label, price, measure = sentence(constraints.labels[c]), prices[c], constraints.measures[c]
        if measure:
            missed = study.shortfalls[study.shortfalls.element == constraints.labels[c]]
            is_penalty = np.isclose(missed.cost / missed.amount, abs(price), rtol=1e-3).any()
            state = "is missed, at a penalty" if is_penalty else "binds, at a shadow price"
            yield (
                f"{label} {state} of {abs(price):,.2f} $ per {measure}. The units that it counts run "
                f"as if that were {'added to' if price > 0 else 'taken off'} their bids, and so this price includes "
                "it wherever one of them sets it."
            )
        else:
            yield f"{label} decides which units are on. With the commitment fixed, it is no part of this price."


def needs_the_unit(study: Study, t: int, k: int) -> str:
    """The end of a sentence that begins 'It runs because', if an own constraint is why. Otherwise empty."""
    system, constraints = study.case.system, study.case.system.equipment.constraints
    if not len(constraints):
        return ""
    on, p_mw, prices = study.by_unit("on"), study.by_unit("p_mw"), _prices(study, t)
    for c in np.flatnonzero(prices * constraints.output[:, k] * p_mw[t, k] < 0).tolist():
        worth = abs(prices[c] * constraints.output[c, k])
        return f"of {constraints.labels[c]}, which makes its output worth {worth:,.2f} $/MWh more"
    on[t, k] = 0
    for limit in (limit for limit in master_limits(system) if t in limit.hours):
        c, hours = limit.constraint, limit.hours
        if not (constraints.on[c, k] or constraints.output[c, k]):
            continue
        is_up = constraints.output[c] > 0  # the other running units do all that they can
        least, most = (
            sum(unit_sums(constraints, system.hours[i], on[i], on[i] * mw[i])[c] for i in hours)
            for mw in (np.where(is_up, system.p_min, system.p_max), np.where(is_up, system.p_max, system.p_min))
        )
        if (amount := max(limit.low - most, least - limit.high)) > MISSED * constraints.scale[c]:
            return f"without it {constraints.labels[c]} is missed by {amount:,.4g} {constraints.measures[c]}".strip()
    return ""
