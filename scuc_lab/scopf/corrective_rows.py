"""The corrective moves of model/corrective.py, for a slave whose outages are linearised as rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE_MVA, Array
from scuc_lab.model.corrective import LEAST_MOVE_MW, MOVE_TOKEN, limits_after_move, loses_output, may_move
from scuc_lab.model.slave import Setting
from scuc_lab.security.gradients import Gradients, gradients
from scuc_lab.security.limits import Kind, Limits
from scuc_lab.security.screening import Screened
from scuc_lab.security.states import States
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import Point

STIFFNESS = 1.0  # $ per pu²: the trust term of a move
REACH_LEEWAY_MW = 1.0  # far more than the trace of load that picks a price
AddRows = Callable[[Limits, Gradients, float], Array]


class Moves:
    """The corrective moves, one for each state and unit. A relaxed slave has one for every unit that could be on."""

    def __init__(self, screened: Screened, corrected: Array, setting: Setting) -> None:
        self.screened, self.setting, self.states = screened, setting, (states := screened.states)
        allowed = may_move(states.roles, states.controls.hour, setting.on)
        self.state, self.unit = np.nonzero(allowed & np.isin(np.arange(len(states)), corrected)[:, None])
        self.before = states.moves_mw[self.state, self.unit] / BASE_MVA

    def add_variables(self, extension: Extension, stiffness: float) -> None:
        reach, columns = self.states.form.reach_mw(self.states.equipment)[self.unit] / BASE_MVA, []
        for most, start in zip(reach.T, (np.maximum(-self.before, 0), np.maximum(self.before, 0)), strict=True):
            columns.append(extension.add_variables(len(start), 0, most, MOVE_TOKEN * BASE_MVA, start))
            extension.add_springs(columns[-1], STIFFNESS * stiffness, start)
        self.down, self.up = columns

    def enter(self, extension: Extension, rows: Array, pairs: Array, values: Array | float) -> None:
        extension.add_entries(rows, self.up[pairs], values)
        extension.add_entries(rows, self.down[pairs], -values)

    def slopes(self, limits: Limits, slopes: Gradients) -> tuple[Array, Array, Array]:
        """The slope of each limit with respect to each move in its state, with the positions of both."""
        row, pair = np.nonzero(limits.state[:, None] == self.state)
        return row, pair, slopes.move[row, self.unit[pair]]

    def add_limits(self, extension: Extension, columns: dict[str, Array], add_rows: AddRows, price: float) -> None:
        """Keep each unit within its limits, and make an island's moves cancel. `add_rows` adds linearised equations."""
        states, at, unit = self.states, (self.state, self.unit), self.unit
        roles, controls, hour = states.roles, states.controls, states.controls.hour
        slack_node = states.by_island(roles.slack * np.arange(roles.slack.shape[1]))[:, states.equipment.units.node]
        islands, island = np.unique(np.c_[self.state, slack_node[at]].astype(int), axis=0, return_inverse=True)
        ones = np.ones(len(islands), int)
        shared = Limits(islands[:, 0], Kind.RESPONSE * ones, islands[:, 1], ones, 0.0 * ones)
        more = extension.add_variables(len(shared), -np.inf, np.inf)  # what each island's units must give in addition
        self.shared = shared.state, gradients(states, self.screened.solved, shared)
        self.shared_rows = add_rows(shared, self.shared[1], 0.0)
        extension.add_entries(self.shared_rows, more, -1)

        self.cancels, pairs = roles.cancels[at], np.arange(len(unit))
        responding, self.cancel_of = np.unique(island[self.cancels], return_inverse=True)
        self.cancel = extension.add_rows(len(responding), 0, 0)
        self.enter(extension, self.cancel[self.cancel_of], pairs[self.cancels], 1.0)

        response, missed = (
            states.response(self.screened.solved.imbalance),
            extension.add_variables(len(ones), 0, np.inf, price),
        )
        aided = loses_output(self.screened.outages, roles, controls.on)[self.state] & (response.share[at] > 0)
        self.limit_rows = []
        (least, most), is_unit = (
            limits_after_move(states.equipment, self.setting),
            states.equipment.units.generators[unit],
        )
        for side, limit, counts in ((1, most, 1), (-1, least, aided)):
            share = response.share[at] * counts
            by_on = side * (share * response.target_mw(hour)[at] - limit[unit]) / BASE_MVA
            self.limit_rows.append(rows := extension.add_rows(len(unit), -np.inf, 0 if "on" in columns else -by_on))
            if "on" in columns:
                extension.add_entries(rows, columns["on"][unit], by_on)
            extension.add_entries(rows, columns["output"][unit], side * (1 - share))
            extension.add_entries(rows, more[island], side * response.weight[at] * counts)
            extension.add_entries(rows, missed[island], -1.0 * is_unit)
            self.enter(extension, rows, pairs, side)
        if states.form.move_resources:
            self._add_links(extension)
            self._price_the_reach(extension)

    def _add_links(self, extension: Extension) -> None:
        """Add each DC line's loss equation.

        In each state, the line keeps the direction that it had in the last round.
        """
        links, p_mw = self.states.equipment.links, self.states.controls.p_mw
        factors = _link_factors(self.states)
        for link, ends in enumerate(links.ends):
            own = factors[self.state[self.unit == ends[0]], link]
            before = -own @ p_mw[ends] / BASE_MVA  # 0, unless it turns round
            rows = extension.add_rows(len(own), before, before)
            for end, factor in zip(ends, own.T, strict=True):
                self.enter(extension, rows, np.flatnonzero(self.unit == end), factor)

    def _price_the_reach(self, extension: Extension) -> None:
        """In the solve that sets prices, let a store use a little more or less energy, at the master's price for it."""
        if (prices := self.setting.reach_price) is None:
            return
        stores, leeway = (
            np.flatnonzero(self.states.equipment.units.kind == Resource.STORAGE),
            REACH_LEEWAY_MW / BASE_MVA,
        )
        for is_most, store in np.argwhere(prices > 0).tolist():
            wider = extension.add_variables(1, -leeway, leeway, prices[is_most, store] * BASE_MVA)
            extension.add_entries(self.limit_rows[1 - is_most][self.unit == stores[store]], wider, -1)

    def found(self, point: Point) -> Array:
        """The moves of the slave's solution in MW, by [state, unit]."""
        moves, change = np.zeros(self.states.moves_mw.shape), point.x[self.up] - point.x[self.down]
        moves[self.state, self.unit] = np.where(np.abs(change) > LEAST_MOVE_MW / BASE_MVA, change * BASE_MVA, 0)
        return moves

    def duals(self, point: Point) -> Array:
        """The duals of the moves' limits, by [(lowest, highest, balance), state, unit] as in `Duals`."""
        duals, (highest, lowest), node = (
            np.zeros((3, *self.states.moves_mw.shape)),
            self.limit_rows,
            self.states.equipment.units.node,
        )
        duals[:2, self.state, self.unit] = point.lam_g[[lowest, highest]]
        by_island = np.zeros(self.states.roles.live.shape)
        state, island = self.state[self.cancels], self.states.roles.island
        by_island[state, island[state, node[self.unit[self.cancels]]]] = -point.lam_g[self.cancel[self.cancel_of]]
        duals[2] = np.take_along_axis(by_island, island[:, node], axis=1) * self.states.roles.responds
        return duals / BASE_MVA

    def add_response_duals(self, point: Point, kept: Array, mw: Array, mvar: Array) -> None:
        """Add to the prices of the `kept` states the cost of more response, which leaves less room to move."""
        (state, slopes), price = self.shared, point.lam_g[self.shared_rows, None] / BASE_MVA
        own = np.isin(state, kept)
        np.add.at(mw, np.searchsorted(kept, state[own]), -(price * slopes.p)[own])
        np.add.at(mvar, np.searchsorted(kept, state[own]), -(price * slopes.q)[own])


def _link_factors(states: States) -> Array:
    """Factors by [state, link, end] that make a DC line's two outputs add up to 0. The sender's is the efficiency."""
    links = states.equipment.links
    given = (states.controls.p_mw + states.moves_mw)[:, links.ends]
    return np.where(given < given[:, :, ::-1] - LEAST_MOVE_MW, links.efficiency[:, None], 1.0)


def beyond_limits(screened: Screened) -> float:
    """The largest amount, in pu, by which a move violates a unit's limits or a DC line's loss equation."""
    states, controls = screened.states, screened.states.controls
    if not states.moves_mw.any():
        return 0.0
    change = states.response(screened.solved.imbalance).change_mw(controls)
    output = controls.p_mw + states.moves_mw
    aided = np.where(states.roles.may_come_down[:, None], change, change.clip(min=0))
    above, below = (
        output + change - controls.on * controls.hour.p_max,
        controls.on * controls.hour.p_min - output - aided,
    )
    beyond, ends = np.maximum(above, below), states.equipment.links.ends
    beyond[:, ends] = np.abs((_link_factors(states) * output[:, ends]).sum(axis=2, keepdims=True))
    return float((beyond * (states.moves_mw != 0))[~screened.solved.collapsed].max(initial=0)) / BASE_MVA
