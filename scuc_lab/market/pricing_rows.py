"""The network of a pricing run: the schedule's power flows, as linear rows in output and commitment.

Voltages and taps stay as scheduled. A limit that the schedule misses is moved to where it stands.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, System
from scuc_lab.model.roles import RUNNING, Formulation, roles_in
from scuc_lab.scopf.formulation import formulation
from scuc_lab.security.gradients import gradients
from scuc_lab.security.limits import OF_DISPATCH, Kind, Limits, near_limits
from scuc_lab.security.power_flow import power_flows
from scuc_lab.security.screening import NO_KEYS, Screening
from scuc_lab.security.selection import rank_among_states
from scuc_lab.security.states import Controls, Solved, States
from scuc_lab.study.study import Study

BROKEN = 1e-4  # pu: by so much a dispatch must miss a limit to get a row for it
AT_LIMIT = 1e-4  # pu: a limit this near in the schedule has its row from the start
STATES_AT_ONCE = 2  # for each limit
OF_REAL_POWER = (*OF_DISPATCH, Kind.MINIMUM)


@dataclass(frozen=True, eq=False)
class Row:
    """constant + by_output · output + by_on · on ≤ 0, in MW."""

    constant: float
    by_output: Array
    by_on: Array
    by_load: Array  # by node: how the constant changes with one more MW of load
    is_balance: bool = False  # then it is an equation
    after_outage: bool = False


def copper_plate(system: System, t: int, shed_mw: float) -> Row:
    ones = np.ones(len(system.equipment.units.names))
    return Row(
        system.net_load_mw[t].sum() - shed_mw, -ones, 0 * ones, np.ones(system.equipment.grid.size), is_balance=True
    )


class HourNetwork:
    def __init__(self, system: System, form: Formulation, controls: Controls, t: int) -> None:
        self.equipment, self.outages, self.scheduled = system.equipment_in(t), system.outages[t], controls
        self.form, self.allowed = form, dict[tuple[bool, int], float]()

    def first_rows(self) -> Iterator[Row]:
        """Each island's balance with its marginal losses, and the limits that the schedule reaches."""
        states, solved, _ = found = self._base(self.scheduled)
        slack = np.flatnonzero(states.roles.slack[0])
        balances = Limits(0 * slack, 0 * slack + Kind.RESPONSE, slack, 0 * slack + 1, 0.0 * slack)
        yield from (replace(row, is_balance=True) for row in _rows(states, solved, balances, False))
        for after, (states, solved, limits) in ((False, found), (True, self._after_outages(self.scheduled))):
            self.allowed |= {(after, key): pu for key, pu in zip(limits.key, limits.excess, strict=True) if pu > 0}
            yield from self._beyond(states, solved, limits, after, -AT_LIMIT)

    def rows_broken_by(self, on: Array, p_mw: Array) -> Iterator[Row]:
        """The limits that this dispatch violates. A unit that runs in the schedule still holds its voltage."""
        controls = replace(self.scheduled, on=np.maximum(on, 2 * RUNNING * self.scheduled.on), p_mw=p_mw)
        yield from self._beyond(*self._base(controls), False, BROKEN)
        yield from self._beyond(*self._after_outages(controls), True, BROKEN)

    def _base(self, controls: Controls) -> tuple[States, Solved, Limits]:
        roles, form = roles_in(self.equipment, self.form, [NO_OUTAGE], controls.on), replace(self.form, limited=False)
        solved = power_flows(states := States(self.equipment, form, controls, roles, 0 * controls.p_mw[None]))
        margins, rating = np.array([0.02, *[-np.inf] * 4, 0.02]), self.equipment.grid.branches.normal_mva
        return states, solved, near_limits(states, solved, margins, NO_KEYS, rating)

    def _after_outages(self, controls: Controls) -> tuple[States, Solved, Limits]:
        form = self.form if controls is self.scheduled else replace(self.form, limited=False)
        screened = Screening(self.equipment, form, self.outages, controls.on).run(controls)
        return screened.states, screened.solved, screened.limits

    def _beyond(self, states: States, solved: Solved, limits: Limits, after: bool, least: float) -> Iterator[Row]:
        limits = limits[np.isin(limits.kind, OF_REAL_POWER) & ~solved.collapsed[limits.state]]
        limits = replace(limits, excess=limits.excess - [self.allowed.get((after, key), 0.0) for key in limits.key])
        chosen = (limits.excess > least) & (rank_among_states(limits, limits.excess) < STATES_AT_ONCE)
        return _rows(states, solved, limits[chosen], after)


def _rows(states: States, solved: Solved, limits: Limits, after_outage: bool) -> Iterator[Row]:
    if not len(limits):
        return
    slopes, at = gradients(states, solved, limits), states.controls
    for excess, by_output, by_on, by_injection in zip(limits.excess, slopes.output, slopes.on, slopes.p, strict=True):
        constant = BASE_MVA * (excess - by_on @ at.on) - by_output @ at.p_mw
        yield Row(float(constant), by_output, BASE_MVA * by_on, -by_injection, after_outage=after_outage)


def networks_of(study: Study, system: System) -> list[HourNetwork]:
    by_hour = zip(
        system.hours,
        study.by_unit("on"),
        study.by_shunt("on"),
        study.by_unit("p_mw"),
        study.by_branch("tap_ratio"),
        np.nan_to_num(study.by_node("vm_pu"), nan=1.0),
        np.radians(np.nan_to_num(study.by_node("va_degree"))),
        study.shed_mva.real + 0j if system.equipment.grid.dc else study.shed_mva,
        strict=True,
    )
    return [
        HourNetwork(system, formulation(system, study.options), Controls(*of_hour), t)
        for t, of_hour in enumerate(by_hour)
    ]
