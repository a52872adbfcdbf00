"""Solving a slave: one hour, or several that ramps join."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from scuc_lab.benders.results import Duals, HourResult
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Outage, Plant
from scuc_lab.model.network import ENDS
from scuc_lab.model.relaxed import build_relaxed_slave, with_choice
from scuc_lab.model.security import responding_units
from scuc_lab.model.slave import Formulation, Setting, build_joined_slave, build_slave, parameter_values
from scuc_lab.solvers.ipopt import Nlp, NotConverged, Point, Solution


class Slave:
    """Built once, it serves any load, bids and commitment, and any lists of outages of the same `shape`."""

    def __init__(
        self, plant: Plant, outages: Sequence[Sequence[Outage]], form: Formulation, relaxed: bool = False
    ) -> None:
        self.plant, self.form = plant, form
        joined = len(outages) > 1
        build = build_relaxed_slave if relaxed else build_slave
        self.model = build_joined_slave(plant, outages, form) if joined else build(plant, outages[0], form)
        self._hours = list(self.model.hour.values()) if joined else [self.model]
        self.nlp = Nlp(self.model)

    def solve(
        self,
        settings: Sequence[Setting],
        outages: Sequence[tuple[Outage, ...]],
        ramps: tuple[Array, Array] | None = None,
        near: Point | None = None,
    ) -> tuple[list[HourResult], Solution]:
        """`ramps` are the units' limits up and down, in MW. Raises NotConverged if Ipopt fails from every start.

        From a point `near`, it is first tried without fictitious sources, which takes a third less time.
        """
        values = [parameter_values(self.plant, *hour) for hour in zip(outages, settings, strict=True)]
        if settings[0].choice:
            values = [with_choice(values[0], self.plant, settings[0], settings[0].choice)]
        for block, of_hour in zip(self._hours, values, strict=True):
            self.nlp.set(of_hour, prefix="" if block is self.model else f"{block.name}.")
        if len(settings) > 1 and ramps:
            on = np.array([setting.on > 0 for setting in settings])
            rise, fall = (np.where(on[:-1] & on[1:], limit / BASE_MVA, np.inf) for limit in ramps)
            self.nlp.set({"most_rise": rise, "most_fall": fall})

        def read(solution: Solution) -> tuple[list[HourResult], Solution]:
            parts = zip(self._hours, outages, settings, values, strict=True)
            return [self._read(solution, *hour) for hour in parts], solution

        if near is not None:
            sources = [var for m in self._hours for var in (m.p_source, m.p_sink, m.q_source, m.q_sink)]
            with suppress(NotConverged):
                hours, solution = read(self.nlp.solve(near, at_zero=sources))
                # No price is above the penalty, so the fictitious sources would not have been used.
                if all(np.abs([h.duals.mw, h.duals.mvar]).max() < h.setting.penalty for h in hours):
                    return hours, solution
        return read(self.nlp.solve())

    def _read(
        self, solution: Solution, m: Any, outages: tuple[Outage, ...], setting: Setting, values: dict[str, Array]
    ) -> HourResult:
        states = (NO_OUTAGE, *outages)
        if setting.choice:
            setting = replace(setting, on=solution.value(m.is_on), shunt_on=solution.value(m.shunt_on))

        def by_state(variable: Any) -> Array:
            return solution.value(variable).reshape(len(states), -1)

        kappa = dict(zip(m.responses, solution.value(m.kappa), strict=True))
        share = np.full((len(states), len(m.units)), np.nan)
        for s, state in enumerate(states):
            for unit, island in responding_units(self.plant, state, self.form.governor).items():
                share[s, unit] = kappa[s, island]
        tap = self.plant.grid.branches.tap_min.astype(float)
        tap[list(m.taps)] = solution.value(m.tap)
        p_mw = solution.value(m.p) * BASE_MVA
        return HourResult(
            setting=setting,
            outages=outages,
            operating_cost=float(solution.value(m.p_block) @ values["block_price"].ravel() * BASE_MVA),
            p_mw=p_mw,
            q_mvar=by_state(m.q) * BASE_MVA,
            responding=~np.isnan(share),
            share=np.nan_to_num(share),
            tap=tap,
            vm=by_state(m.vm),
            va=by_state(m.va),
            live=values["is_live"] > 0,
            duals=self._duals(solution, m, setting),
            short_mw=(by_state(m.p_source) - by_state(m.p_sink)) * BASE_MVA,
            short_mvar=(by_state(m.q_source) - by_state(m.q_sink)) * BASE_MVA,
        )

    def _duals(self, solution: Solution, m: Any, setting: Setting) -> Duals:
        branches, states = self.plant.grid.branches, len(m.states)
        rating, angle = np.zeros((states, len(branches.names), 2)), np.zeros(len(branches.names))
        for (state, b, end), dual in zip(m.flow_limit, solution.dual(m.flow_limit), strict=True):
            mva = (branches.emergency_mva if state else branches.normal_mva)[b]
            rating[state, b, ENDS.index(end)] = 2 * dual / mva  # the row is (flow / rating)² ≤ 1
        angle[list(m.angle_difference)] = solution.dual(m.angle_difference)
        minimum = np.zeros((states, len(m.units)))
        for (state, unit), dual in zip(m.island_minimum, solution.dual(m.island_minimum), strict=True):
            minimum[state, unit] = dual / BASE_MVA
        mw, mvar, vm = (
            solution.dual(rows).reshape(states, -1) for rows in (m.real_balance, m.reactive_balance, m.voltage_limits)
        )
        tap = np.zeros(len(branches.names))
        tap[list(m.taps)] = solution.dual(m.tap_limits)
        ramp, hour, on = solution.dual(m.ramp_window), setting.hour, setting.on
        ramp = ramp * np.where(ramp < 0, setting.high_mw < on * hour.p_max, setting.low_mw > on * hour.p_min)
        if m is not self.model and m.index() > 0:
            ramp += solution.dual(self.model.ramp_limit).reshape(-1, len(on))[m.index() - 1]
        return Duals(mw / BASE_MVA, mvar / BASE_MVA, rating, vm, angle, minimum, tap, ramp / BASE_MVA)
