"""Ramps as limits on one hour's output."""

from __future__ import annotations

import numpy as np

from scuc_lab.case.system import Array, System


def reachable(system: System, on: Array) -> tuple[Array, Array]:
    """The least and the most output, by [hour, unit], from which the ramps can follow the rest of a commitment."""
    if system.scenarios:
        lows, highs = zip(*map(reachable, system.parts, np.split(on, len(system.parts))), strict=True)
        return np.vstack(lows), np.vstack(highs)
    rules, running = system.rules, on > 0.5
    low, high = running * system.window_mw.clip(system.p_min, system.p_max)
    was_on = np.vstack([rules.initial_h >= 0, running[:-1]])  # a free first hour is no start
    stays_on = np.vstack([running[1:], np.ones_like(running[0])])
    high = np.where(was_on, high, np.minimum(high, rules.startup_mw))
    high = np.where(stays_on, high, np.minimum(high, rules.shutdown_mw))
    for t in reversed(range(len(on) - 1)):
        both = running[t] & running[t + 1]
        high[t] = np.where(both, np.minimum(high[t], high[t + 1] + rules.ramp_down), high[t])
        low[t] = np.where(both, np.maximum(low[t], low[t + 1] - rules.ramp_up), low[t])
    low[0], high[0] = narrowed(system, low[0], high[0], rules.initial_mw, running[0] & (rules.initial_h > 0))
    return low, high


def narrowed(system: System, low: Array, high: Array, previous_mw: Array, ran_on: Array) -> tuple[Array, Array]:
    """Narrow an output window to what the units that `ran_on` can ramp to. A previous output of NaN is unknown."""
    previous_mw = np.where(ran_on, previous_mw, np.nan)
    high = np.fmax(np.fmin(high, previous_mw + system.rules.ramp_up), low)
    return np.fmin(np.fmax(low, previous_mw - system.rules.ramp_down), high), high
