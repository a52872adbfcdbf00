"""Solving one hour's slave."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from scuc_lab.benders.results import HourResult
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Outage, Plant
from scuc_lab.model.security import responding_units
from scuc_lab.model.slave import Formulation, Setting, build_slave, parameter_values
from scuc_lab.solvers.ipopt import Nlp, Solution


class Slave:
    """The slave for one list of outages. It is built once, and serves any hour and commitment."""

    def __init__(self, plant: Plant, outages: Sequence[Outage], form: Formulation) -> None:
        self.plant, self.outages, self.form = plant, tuple(outages), form
        self.model = build_slave(plant, outages, form)
        self.nlp = Nlp(self.model)

    def solve(self, setting: Setting) -> HourResult:
        """Raises NotConverged if Ipopt fails from every start."""
        values = parameter_values(self.plant, self.outages, setting)
        self.nlp.set(values)
        self.solution = self.nlp.solve()
        return read_hour(
            self.model, self.solution, self.plant, self.outages, self.form, setting, values["is_live"]
        )


def read_hour(
    m: Any,
    solution: Solution,
    plant: Plant,
    outages: tuple[Outage, ...],
    form: Formulation,
    setting: Setting,
    live: Array,
) -> HourResult:
    states = (NO_OUTAGE, *outages)

    def by_state(variable: Any) -> Array:
        return solution.value(variable).reshape(len(states), -1)

    kappa = dict(zip(m.responses, solution.value(m.kappa), strict=True))
    share = np.zeros((len(states), len(m.units)))
    for s, state in enumerate(states):
        for unit, island in responding_units(plant, state, form.governor).items():
            share[s, unit] = kappa[state.name, island]
    tap = plant.grid.branches.tap_min.astype(float)
    tap[list(m.taps)] = solution.value(m.tap)
    blocks = solution.value(m.p_block).reshape(len(m.units), -1) * BASE_MVA
    return HourResult(
        outages=outages,
        operating_cost=float((blocks * setting.hour.block_price[:, 1:]).sum()),
        penalty=setting.penalty,
        p_mw=solution.value(m.p) * BASE_MVA,
        q_mvar=by_state(m.q) * BASE_MVA,
        share=share,
        tap=tap,
        vm=by_state(m.vm),
        va=by_state(m.va),
        live=live > 0,
        price_mw=solution.dual(m.real_balance).reshape(live.shape) / BASE_MVA,
        price_mvar=solution.dual(m.reactive_balance).reshape(live.shape) / BASE_MVA,
        short_mw=(by_state(m.p_source) - by_state(m.p_sink)) * BASE_MVA,
        short_mvar=(by_state(m.q_source) - by_state(m.q_sink)) * BASE_MVA,
    )
