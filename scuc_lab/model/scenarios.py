"""One commitment for several scenarios: a master for each, tied together by which units are on."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Objective, RangeSet

from scuc_lab.case.system import Array, System
from scuc_lab.resources import RESOURCES

Model = Any
# What Benders asks a master for by hour. The scenarios' hours follow each other there, as they do in the system.
BY_HOUR = (
    *("is_on", "shunt_on", "p", "alpha", "no_reserve_left", "energy_balance", "shed", "surplus", "extra_load"),
    *("ramp_up", "ramp_down", "real_reserve", "zonal_real_reserve"),
    *(name for resource in RESOURCES for name in resource.by_hour),
)


def over_scenarios(system: System, build: Callable[[System], Model]) -> Model:
    """Build one master over all scenarios, which minimises the expected cost. `build` makes that of one scenario."""
    if not system.scenarios:
        return build(system)
    m, parts, weights = ConcreteModel(), [build(part) for part in system.parts], [w for _, w in system.scenarios]
    for s, part in enumerate(parts):
        part.total_cost.deactivate()
        m.add_component(f"scenario_{s}", part)
    m.total_cost = Objective(expr=sum(w * part.total_cost.expr for w, part in zip(weights, parts, strict=True)))
    m.system = system
    _add_one_commitment(m, system, parts)
    _show_as_one(m, parts, weights, system.weights)
    return m


def _add_one_commitment(m: Model, system: System, parts: list[Model]) -> None:
    """Give all scenarios the same commitment. A unit that is out of service in one may still run in the others."""
    is_out = np.array([(part.p_max == 0) & (part.forced == 0) for part in system.parts])
    m.one_commitment = ConstraintList()
    for k in np.flatnonzero(system.equipment.units.generators).tolist():
        alike = (is_out[:, :, k] == is_out[0, :, k]).all()
        for t in parts[0].hours:
            for one, other in pairwise(part for part, out in zip(parts, is_out[:, t, k], strict=True) if not out):
                m.one_commitment.add(one.is_on[k, t] == other.is_on[k, t])
                if alike:  # it follows for whole numbers, and tightens the relaxation
                    m.one_commitment.add(one.starts[k, t] == other.starts[k, t])


def _show_as_one(m: Model, parts: list[Model], weights: list[float], hour_weights: Array) -> None:
    period, first = len(parts[0].hours), parts[0]

    def joined(name: str) -> dict[Any, Any]:
        members = {
            (*index[:-1], s * period + index[-1]) if isinstance(index, tuple) else s * period + index: member
            for s, part in enumerate(parts)
            for index, member in getattr(part, name).items()
        }
        return dict(sorted(members.items(), key=lambda item: item[0]))

    m.hours, m.benders_cuts, m.hour_weights = RangeSet(0, len(hour_weights) - 1), ConstraintList(), hour_weights
    shown: dict[str, Any] = {name: joined(name) for name in BY_HOUR if hasattr(first, name)}
    shown |= {name: list(getattr(first, name)) for name in ("units", "dispatched", "stores", "links")}
    for name in ("commitment_cost", "operating_cost"):
        shown[name] = {t: m.hour_weights[t] * cost for t, cost in joined(name).items()}
    shown["reserve_cost"] = sum(w * part.reserve_cost for w, part in zip(weights, parts, strict=True))
    m.__dict__.update(shown)
