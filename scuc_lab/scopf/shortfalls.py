"""An hour's violated limits. Those of the base case come from the slave, and the others from the power flows."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.resources import Resource
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment, Hour, Outage
from scuc_lab.model.roles import Formulation
from scuc_lab.model.shortfalls import mvar_per_mw
from scuc_lab.resources.constraints import unit_sums
from scuc_lab.scopf.results import HourResult
from scuc_lab.security.limits import MISSED
from scuc_lab.security.screening import Screened, Screening, Shortfall
from scuc_lab.security.states import Controls

MVAR_PER_PU = 1000.0  # roughly what moves a transmission bus's voltage; it weighs a voltage against a power


def prices_in_force(form: Formulation, penalty: float) -> ShortfallPrices:
    """The penalty for each kind of shortfall. Where shortfalls are forbidden, it is that on fictitious power."""
    voltage = penalty * MVAR_PER_PU
    return form.prices or ShortfallPrices(penalty, penalty, penalty, voltage, penalty, voltage / 10, penalty)


def controls_of(equipment: Equipment, result: HourResult) -> Controls:
    setting, short_mw = result.setting, result.short_mw[0]
    if result.priced:  # a unit that exceeds its reactive limit is no injection of its own
        shed = short_mw + 1j * short_mw.clip(min=0) * mvar_per_mw(equipment, setting.hour)
    else:
        shed = short_mw + 1j * result.short_mvar[0]
    return Controls(
        setting.hour, setting.on, setting.shunt_on, result.p_mw, result.tap, result.vm[0], result.va[0], shed
    )


def base_shortfalls(equipment: Equipment, result: HourResult) -> Iterator[Shortfall]:
    grid, vm = equipment.at(result.setting.hour).grid, np.where(result.live[0], result.vm[0], np.nan)
    buses = [f"bus {name}" for name in grid.node_names]
    flows = grid.flows(np.nan_to_num(vm), result.va[0], result.tap)
    constraints, hour = equipment.constraints, result.setting.hour
    mva, beyond = np.abs(flows).max(axis=0), np.zeros(0)
    if constraints.has_flows.any() and hour.bounds is not None:
        total = constraints.flow @ np.ravel(flows).real + unit_sums(constraints, hour, result.setting.on, result.p_mw)
        beyond = np.where(constraints.has_flows, np.maximum(hour.bounds[0] - total, total - hour.bounds[1]), 0)
    outside = np.maximum(grid.normal_vm[:, 0] - vm, vm - grid.normal_vm[:, 1])
    for kind, elements, amounts, measure in (
        ("load", buses, result.short_mw[0], "MW"),
        ("surplus", buses, -result.short_mw[0], "MW"),
        ("flow", grid.branches.names, mva - grid.branches.normal_mva, "MVA"),
        ("voltage", buses, outside, "pu"),
        ("reactive", buses, np.abs(result.short_mvar[0]), "Mvar"),
        (CONSTRAINT, constraints.labels, beyond, "MW"),
    ):
        for i in np.flatnonzero(amounts > MISSED * (1 if measure == "pu" else BASE_MVA)):
            yield Shortfall(NO_OUTAGE, kind, elements[i], float(amounts[i]), measure)


def product_shortfalls(equipment: Equipment, hour: Hour, awards_mw: Array) -> Iterator[Shortfall]:
    for name, mw in zip(equipment.products.names, missing_mw(hour, awards_mw).tolist(), strict=True):
        if mw > MISSED * BASE_MVA:
            yield Shortfall(NO_OUTAGE, "reserve", f"product {name}", mw, "MW")


def with_shortfalls(equipment: Equipment, result: HourResult, screened: Sequence[Screened]) -> HourResult:
    after = [shortfall for part in screened if not result.setting.choice for shortfall in part.shortfalls()]
    near_collapse = frozenset(part.outages[s] for part in screened for s in np.flatnonzero(part.near_collapse).tolist())
    before = *base_shortfalls(equipment, result), *product_shortfalls(equipment, result.setting.hour, result.awards_mw)
    return replace(result, shortfalls=(*before, *after), near_collapse=near_collapse)


def screened_once(equipment: Equipment, form: Formulation, result: HourResult, outages: Collection[Outage]) -> Screened:
    """Run the power flows of these outages once, from a slave's solution and with its corrective moves."""
    screening = Screening(equipment.at(result.setting.hour), form, list(outages), result.setting.on)
    for outage, moves in zip(result.outages, result.moves_mw[1:], strict=True):
        if outage in outages:
            screening.moves_mw[screening.outages.index(outage)] = moves
    return screening.run(controls_of(equipment, result))


def missing_mw(hour: Hour, awards_mw: Array) -> Array:
    """The MW of each reserve product that are required but not awarded."""
    return (hour.product_mw - awards_mw.sum(axis=1)).clip(min=0)


def forgone(equipment: Equipment, hour: Hour, p_mw: Array, awards_mw: Array, missing_price: float) -> float:
    """The value of the demand that is not served, and the price of the reserve that is not bought."""
    unserved = hour.operating_cost(p_mw) @ (equipment.units.kind == Resource.DEMAND)
    return float(unserved + missing_price * missing_mw(hour, awards_mw).sum())
