"""What a unit is on for, in the hours in which it produces nothing."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from scuc_lab.explain.constraints import needs_the_unit
from scuc_lab.study.study import ACCEPTED_MW, Study
from scuc_lab.text import hours_phrase, listed

GIVES_MVAR = 0.01
MOST_NAMED = 4


def idle_units(study: Study) -> list[str]:
    """Explain the units that are on without output, with a sentence for each purpose.

    Condensers and units that are forced on need no explanation.
    """
    system, names = study.case.system, study.case.system.equipment.units.names
    on, q_mvar = study.by_unit("on") == 1, np.nan_to_num(study.by_unit("q_mvar"))
    idle = on & (np.abs(study.by_unit("p_mw")) < ACCEPTED_MW) & (system.p_max > 0) & (system.forced != 1)
    hours = defaultdict[str, dict[str, list[int]]](dict)
    for t, k in np.argwhere(idle).tolist():
        hours[_purpose(study, t, k, on[t], q_mvar[t, k])].setdefault(names[k], []).append(t + 1)
    named = {why: [f"{unit} in {hours_phrase(when)}" for unit, when in units.items()] for why, units in hours.items()}
    return [f"These units are on at 0 MW, {why}: {listed(units, MOST_NAMED)}." for why, units in named.items()]


def _purpose(study: Study, t: int, k: int, on: np.ndarray, q_mvar: float) -> str:
    system, units, rules = study.case.system, study.case.system.equipment.units, study.case.system.rules
    if study.awards_mw[t, :, k].sum() > ACCEPTED_MW:
        return "for reserve"
    if why := needs_the_unit(study, t, k):
        return f"because {why}"
    for area in system.reserve_areas:
        inside = on & area.nodes[units.node]
        spare = system.firm_mw[t, inside].sum() - system.net_load_mw[t, area.nodes].sum() - area.reserve_mw[t]
        if inside[k] and spare < system.p_max[t, k] - ACCEPTED_MW:
            return "for reserve"
    if abs(q_mvar) > GIVES_MVAR:
        return "for reactive power"
    if system.outages[t] and units.responds[k] and study.options.network != "none":
        return "ready to respond to an outage"
    if max(rules.min_up[k], rules.min_down[k]) > 1 or rules.cold_startup_cost[k] or rules.shutdown_cost[k]:
        return "because of minimum times or the cost of a start or stop"
    if system.ramp_limited[k]:
        return "to be ready to ramp"
    return (
        "though nothing needs it, since being on costs nothing"
        if rules.no_load_cost[k] <= 0
        else "at a cost too small for the search to remove"
    )
