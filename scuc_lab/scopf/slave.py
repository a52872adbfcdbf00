"""Solving a slave: one hour, or several that ramps join."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment, Outage
from scuc_lab.model.corrective import LEAST_MOVE_MW
from scuc_lab.model.network import ENDS
from scuc_lab.model.relaxed import build_relaxed_slave, with_choice
from scuc_lab.model.roles import Formulation, Roles, roles_in
from scuc_lab.model.security import responding_units
from scuc_lab.model.slave import Setting, build_joined_slave, build_slave, parameter_values
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.results import Duals, HourResult
from scuc_lab.scopf.shortfalls import forgone, missing_mw
from scuc_lab.security.limits import MISSED
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import NONE, Nlp, NotConverged, Point, Solution

AWARD_ROUNDING_MW = 1e-5
Solved = tuple[list[HourResult], Solution]


class Slave:
    """A slave model that is built once, and reused for any load, bids, commitment and outages of the same `shape`."""

    def __init__(
        self,
        equipment_by_hour: Sequence[Equipment],
        outages: Sequence[Sequence[Outage]],
        form: Formulation,
        relaxed: bool = False,
    ) -> None:
        """Each hour has its equipment and its list of outages. The equipment differs only in its branches."""
        self.equipment_by_hour, self.equipment, self.form = equipment_by_hour, equipment_by_hour[0], form
        joined = len(outages) > 1
        build = build_relaxed_slave if relaxed else build_slave
        self.model = (
            build_joined_slave(equipment_by_hour, outages, form)
            if joined
            else build(equipment_by_hour[0], outages[0], form)
        )
        self._hours = list(self.model.hour.values()) if joined else [self.model]
        self.nlp = Nlp(self.model)
        self.controls = [self._controls(m, relaxed) for m in self._hours]

    def _controls(self, m: Any, relaxed: bool) -> dict[str, Array]:
        """The columns of the base-case controls, which determine the state after any outage."""
        columns, base = self.nlp.columns, slice(self.equipment.grid.size)
        controls = {"output": columns(m.p), "vm": columns(m.vm)[base], "tap": columns(m.tap)}
        if relaxed:
            controls |= {"on": columns(m.is_on), "shunt_on": columns(m.shunt_on)}
        if self.form.prices:
            controls |= {"source": columns(m.p_source)[base], "sink": columns(m.p_sink)[base]}
        return controls

    def solve(
        self,
        settings: Sequence[Setting],
        outages: Sequence[tuple[Outage, ...]],
        ramps: tuple[Array, Array] | None = None,
        near: Point | None = None,
        extension: Extension | None = None,
        limits: Sequence[BaseLimits] | None = None,
    ) -> Solved:
        """Solve the hours, or raise NotConverged if Ipopt fails from every start.

        `ramps` are the units' limits up and down, in MW. From a point `near`, the solve is first tried without
        fictitious sources, which takes a third less time. Each hour first holds only its `limits`, if those are given.
        """
        values = [
            parameter_values(equipment, of_hour, self.form, setting)
            for equipment, of_hour, setting in zip(self.equipment_by_hour, outages, settings, strict=True)
        ]
        if settings[0].choice:
            values = [with_choice(values[0], self.equipment, settings[0], settings[0].choice)]
        for block, of_hour in zip(self._hours, values, strict=True):
            self.nlp.set(of_hour, prefix="" if block is self.model else f"{block.name}.")
        if len(settings) > 1 and ramps:
            on = np.array([setting.on > 0 for setting in settings])
            rise, fall = (np.where(on[:-1] & on[1:], limit / BASE_MVA, np.inf) for limit in ramps)
            self.nlp.set({"most_rise": rise, "most_fall": fall})

        def read(solution: Solution) -> Solved:
            parts = zip(self._hours, self.equipment_by_hour, outages, settings, values, strict=True)
            return [self._read(solution, *hour) for hour in parts], solution

        def attempt(start: Point | None, at_zero: Array = NONE, once: bool = False) -> Solved:
            if limits is None:
                return read(self.nlp.solve(start, extension, at_zero, once=once))
            # Awards that cost money cannot be fitted afterwards, and reserve always binds where units are partly on.
            has_cost = self.equipment.products.price.any() or any(np.any(of.holding_price) for of in settings)
            always = bool(has_cost or settings[0].choice)
            held = [replace(of_hour, reserve=of_hour.reserve or always) for of_hour in limits]
            return self._solve_within(held, read, start, extension, at_zero, once)

        if self.form.prices or settings[0].sheddable is not None:
            return attempt(near)
        if near is not None:
            sources = [var for m in self._hours for var in (m.p_source, m.p_sink, m.q_source, m.q_sink)]
            with suppress(NotConverged):
                hours, solution = attempt(near, np.concatenate(list(map(self.nlp.columns, sources))), once=True)
                # No price is above the penalty, so the fictitious sources would not have been used.
                if all(np.abs([h.duals.mw, h.duals.mvar]).max() < h.setting.penalty for h in hours):
                    return hours, solution
        return attempt(None)

    def _solve_within(
        self,
        held: list[BaseLimits],
        read: Callable[[Solution], Solved],
        start: Point | None,
        extension: Extension | None,
        at_zero: Array,
        once: bool,
    ) -> Solved:
        """Solve with only the limits that are `held`. If the solution breaks others, add those and solve again."""
        while True:
            left_out, idle, rigid, awards = self._beyond(held)
            may_be_too_tight = len(rigid) > 0
            try:
                fixed = np.r_[at_zero, idle, rigid, awards]
                solution = self.nlp.solve(start, extension, fixed, left_out, once or may_be_too_tight)
            except NotConverged:
                if once or not may_be_too_tight:
                    raise
                if start is None:  # a flat start has failed too
                    held = [replace(of_hour, elastic=True) for of_hour in held]
                start = None
                continue
            with_awards = self.nlp.completed(solution, awards) if len(awards) else solution
            hours, solution = read(with_awards or solution)
            more = [
                own.widened(at, self.form, hour)
                for own, at, hour in zip(held, self.equipment_by_hour, hours, strict=True)
            ]
            lacks_reserve = with_awards is None or any(
                not own.reserve and missing_mw(hour.setting.hour, hour.awards_mw).sum() > AWARD_ROUNDING_MW
                for own, hour in zip(held, hours, strict=True)
            )
            if not (any(more) or lacks_reserve):
                return hours, solution
            held = [
                replace(new or old, reserve=old.reserve or lacks_reserve) for new, old in zip(more, held, strict=True)
            ]
            start = solution.point if once else None

    def _beyond(self, limits: Sequence[BaseLimits]) -> list[Array]:
        """Find the rows that these limits leave out, and three sets of columns that are then held at zero.

        Those are the slacks of the rows left out, the slacks of limits that are rigid, and the reserve awards.
        """
        rows, idle, rigid, awards, nlp, size = [NONE], [NONE], [NONE], [NONE], self.nlp, self.equipment.grid.size
        for m, held, (of_flows, of_angles) in zip(self._hours, limits, self._limited, strict=True):
            far = np.r_[~held.branches, False]
            rows += [nlp.rows(m.flow_limit)[far[of_flows]], nlp.rows(m.angle_difference)[far[of_angles]]]
            if not held.reserve and len(m.products):
                rows += map(nlp.rows, (m.product_bought, m.room_for_reserve))
                idle.append(nlp.columns(m.product_short))
                awards.append(nlp.columns(m.award))
            if self.form.prices:
                idle.append(nlp.columns(m.overload)[np.flatnonzero(far)])
                slacks = () if held.elastic else (m.too_low, m.too_high, m.q_source, m.q_sink)
                rigid += [nlp.columns(slack)[:size] for slack in slacks]
        return [np.concatenate(parts) for parts in (rows, idle, rigid, awards)]

    @cached_property
    def _limited(self) -> list[tuple[Array, Array]]:
        """By hour, the branch of each flow limit, which is −1 after an outage, and that of each angle limit."""
        return [
            (np.array([-1 if s else b for s, b, _ in m.flow_limit], int), np.array(list(m.angle_difference), int))
            for m in self._hours
        ]

    def _read(
        self,
        solution: Solution,
        m: Any,
        equipment: Equipment,
        outages: tuple[Outage, ...],
        setting: Setting,
        values: dict[str, Array],
    ) -> HourResult:
        states = (NO_OUTAGE, *outages)
        if setting.choice:
            setting = replace(setting, on=solution.value(m.is_on), shunt_on=solution.value(m.shunt_on))

        def by_state(variable: Any) -> Array:
            return solution.value(variable).reshape(len(states), -1)

        roles, moves = roles_in(equipment, self.form, states, setting.on), np.zeros((len(states), len(m.units)))
        kappa, cutback = (dict(zip(var, solution.value(var), strict=True)) for var in (m.kappa, m.cutback))
        share, to_minimum = 0 * moves, moves != 0
        for s, state in enumerate(states):
            for unit, island in responding_units(equipment, state, self.form.governor).items():
                to_minimum[s, unit] = cutback.get((s, island), -np.inf) > kappa[s, island]
                share[s, unit] = (cutback if to_minimum[s, unit] else kappa)[s, island]
        if m.moves:
            moved = (solution.value(m.move_up) - solution.value(m.move_down)) * BASE_MVA
            moves[*np.transpose(list(m.moves))] = np.where(np.abs(moved) > LEAST_MOVE_MW, moved, 0)
        tap, vm = equipment.grid.branches.tap_min.astype(float), by_state(m.vm)
        tap[list(m.taps)] = solution.value(m.tap)
        released = self.form.limited & (np.abs(vm - vm[0]) > MISSED)
        p_mw, products = solution.value(m.p) * BASE_MVA, equipment.products
        awards = np.zeros((len(products), len(p_mw)))
        awards[np.nonzero(products.offered_mw)] = solution.value(m.award) * BASE_MVA
        missing_price = self.form.prices.reserve if self.form.prices else 0.0
        for_reserve = (awards * products.price).sum() + missing_price * missing_mw(setting.hour, awards).sum()
        result = HourResult(
            setting=setting,
            outages=outages,
            operating_cost=float(solution.value(m.p_block) @ values["block_price"].ravel() * BASE_MVA + for_reserve),
            penalty_cost=0.0,
            p_mw=p_mw,
            q_mvar=by_state(m.q) * BASE_MVA,
            responding=roles.responds,
            share=share,
            to_minimum=to_minimum,
            moves_mw=moves,
            tap=tap,
            state_tap=np.tile(tap, (len(states), 1)),
            vm=vm,
            va=by_state(m.va),
            live=values["is_live"] > 0,
            held=roles.held & ~released,
            duals=self._duals(solution, m, equipment, setting, roles),
            short_mw=(by_state(m.p_source) - by_state(m.p_sink)) * BASE_MVA,
            short_mvar=(by_state(m.q_source) - by_state(m.q_sink)) * BASE_MVA,
            awards_mw=awards,
            forgone=forgone(equipment, setting.hour, p_mw, awards, missing_price),
            priced=self.form.prices is not None,
            shed_price=self.form.prices.load if self.form.prices else np.inf,
        )
        return replace(result, penalty_cost=self._penalty_cost(solution, m, result, values))

    def _penalty_cost(self, solution: Solution, m: Any, result: HourResult, values: dict[str, Array]) -> float:
        prices, missed = self.form.prices, solution.value(m.under) + solution.value(m.over)
        own_price = self.equipment.constraints.prices(prices.constraint if prices else 0.0)[[c for _, c in m.soft]]
        for_interfaces = float(BASE_MVA * (missed * own_price)[missed > MISSED].sum())
        if prices is None:
            return result.setting.penalty * result.fictitious + for_interfaces
        parts = [
            (np.abs(result.short_mw) / BASE_MVA, prices.load * BASE_MVA),
            (np.abs(result.short_mvar) / BASE_MVA, values["reactive_price"] * BASE_MVA),
            (solution.value(m.below_minimum), prices.load * BASE_MVA),
            (solution.value(m.overload), prices.flow * BASE_MVA),
            (solution.value(m.too_low) + solution.value(m.too_high), prices.voltage),
        ]
        return float(sum((amount * price)[amount > MISSED].sum() for amount, price in parts)) + for_interfaces

    def _duals(self, solution: Solution, m: Any, equipment: Equipment, setting: Setting, roles: Roles) -> Duals:
        branches, states = equipment.grid.branches, len(m.states)
        rating, angle = np.zeros((states, len(branches.names), 2)), np.zeros(len(branches.names))
        for (state, b, end), dual in zip(m.flow_limit, solution.dual(m.flow_limit), strict=True):
            mva = (branches.emergency_mva if state else branches.normal_mva)[b]
            rating[state, b, ENDS.index(end)] = 2 * dual / mva  # the row is (flow / rating)² ≤ 1
        angle[list(m.angle_difference)] = solution.dual(m.angle_difference)
        lowest, highest, balance = np.zeros((3, states, len(m.units)))
        signed = [(lowest, m.island_minimum, 1)]
        if self.form.corrective_minutes:
            signed += [(lowest, m.minimum_after_move, 1), (highest, m.maximum_after_move, -1)]
            for (state, reference), dual in zip(m.moves_cancel, solution.dual(m.moves_cancel), strict=True):
                here = roles.island[state, equipment.units.node] == roles.island[state, reference]
                balance[state, here] = dual / BASE_MVA
        for by_unit, rows, sign in signed:
            for at, dual in zip(rows, solution.dual(rows), strict=True):
                by_unit[at] += sign * dual / BASE_MVA
        mw, mvar, vm, va = (
            solution.dual(rows).reshape(states, -1)
            for rows in (m.real_balance, m.reactive_balance, m.voltage_limits, m.angle_limits)
        )
        tap = np.zeros(len(branches.names))
        tap[list(m.taps)] = solution.dual(m.tap_limits)
        ramp, hour, on = solution.dual(m.ramp_window), setting.hour, setting.on
        ramp = ramp * np.where(ramp < 0, setting.high_mw < on * hour.p_max, setting.low_mw > on * hour.p_min)
        if m is not self.model and m.index() > 0:
            ramp += solution.dual(self.model.ramp_limit).reshape(-1, len(on))[m.index() - 1]
        mw, mvar = mw * roles.served / BASE_MVA, mvar / BASE_MVA
        ramp, product = ramp * equipment.units.generators / BASE_MVA, solution.dual(m.product_bought) / BASE_MVA
        own = np.zeros((states, len(equipment.constraints)))
        for at, dual in zip(m.own_limit, solution.dual(m.own_limit), strict=True):
            own[at] = dual / BASE_MVA
        return Duals(mw, mvar, rating, vm, va, angle, lowest, highest, balance, tap, ramp, product, own)
