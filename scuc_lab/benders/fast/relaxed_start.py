"""The fast method's start: each hour chooses its own commitment, and the master is steered toward those choices.

Many commitments cost almost the same, and a cut overrates the benefit of any unit that was off when it was made.
Without this start, the master would try many commitments that only look cheap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.results import Commitment
from scuc_lab.case.system import Array, System
from scuc_lab.model.master import Groups
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Choice, Setting
from scuc_lab.resources import under_plan
from scuc_lab.resources.base import Plan
from scuc_lab.scopf.results import HourResult

LEANING = 0.6  # below 1, so that a unit that is a third on is rounded up: too few units cost more than too many


def relaxed_settings(system: System, penalty: float, form: Formulation, plan: Plan | None = None) -> list[Setting]:
    """The settings of the relaxed slaves. Of the rules that link hours, only the initial state and the stores apply."""
    rules, generators, settings = system.rules, system.equipment.units.generators, []
    bound_for = np.where(rules.initial_h > 0, rules.min_up, rules.min_down) - np.abs(rules.initial_h)
    for t, hour in enumerate(system.hours):
        state = np.where(
            (rules.initial_h != 0) & (t % system.period < bound_for), rules.initial_h > 0, system.forced[t]
        )
        others = system.firm_mw[t] @ ~generators + (plan.stored_mw[t].sum() if plan else 0)
        capacity = float(system.net_load_mw[t].sum() + system.reserve_mw[t] - others)
        most = float(hour.p_max * generators @ np.nan_to_num(state, nan=1)) * (1 - 1e-6) if form.prices else np.inf
        choice = Choice(
            least_on=np.nan_to_num(state, nan=0),
            running_cost=hour.block_price[:, 0] * hour.p_min + rules.no_load_cost,
            capacity_mw=min(capacity, most),
        )
        low, high = np.where(state == 1, hour.window_mw, [[-np.inf], [np.inf]])
        shunts = np.ones(len(system.equipment.shunts.names))
        setting = Setting(hour, np.nan_to_num(state, nan=1), shunts, low, high, penalty, choice=choice)
        settings.append(under_plan(system, t, setting, plan))
    return settings


def running_cost(result: HourResult, on: Array | None = None) -> float:
    """The cost of the units that are on in a relaxed slave. It is for the slave's own choice, unless `on` is given."""
    choice = result.setting.choice
    return float(choice.running_cost @ (result.setting.on if on is None else on)) if choice else 0.0


def charged_to(result: HourResult, on: Array) -> HourResult:
    """Add to a relaxed result what its commitment costs beyond the master's, so that (30) compares like with like."""
    return replace(result, operating_cost=result.operating_cost + running_cost(result) - running_cost(result, on))


def pulls(system: System, groups: Groups, chosen: Sequence[Setting | None]) -> Commitment:
    """How strongly to steer each unit, from 1 for on to −1 for off. Of identical units, the first ones run."""
    on, shunt_on = np.zeros(system.p_max.shape), np.zeros((len(chosen), len(system.equipment.shunts.names)))
    for t, setting in enumerate(chosen):
        if setting is not None:
            for group in groups:
                on[t, group] = 2 * np.clip(setting.on[group].sum() - np.arange(len(group)), 0, 1) ** LEANING - 1
            shunt_on[t] = 2 * setting.shunt_on - 1
    return Commitment(on, shunt_on)
