"""Ramps, minimum times and start costs for units whose source states none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.formats.files import bundled
from scuc_lab.text import listed

TYPES = bundled("cases") / "typical_rules.csv"  # the thermal units of RTS-GMLC
LIKE = {"biomass": "coal", "geothermal": "coal"}
SOURCE = "RTS-GMLC (Barrows et al., IEEE Trans. Power Systems 35(1), 2020)"


def with_typical_rules(case: Case) -> Case:
    """Give each thermal unit the rules that it lacks, from the typical unit of its fuel that is nearest in size."""
    types, units, system = pd.read_csv(TYPES), case.units, case.system
    rules, members = {}, dict[str, list[str]]()
    for k, (name, fuel) in enumerate(zip(units.unit, case.fuels, strict=False)):
        like = types[types.fuel != "nuclear"] if fuel == "other" else types[types.fuel == LIKE.get(fuel, fuel)]
        mw, least = system.equipment.units.capacity[k], system.p_min[:, k].max()
        if like.empty or not mw or system.equipment.units.draws[k] or name in set(case.tables["availability"].unit):
            continue
        model = like.loc[np.abs(np.log(like.mw / mw)).idxmin()]
        ramp = round(60 * model.ramp_mw_per_min * mw / model.mw, 1)
        rules[k] = {"min_up_h": model.min_up_h, "min_down_h": model.min_down_h}
        rules[k] |= {"ramp_up_mw": ramp, "ramp_down_mw": ramp}
        rules[k] |= dict.fromkeys(("startup_mw", "shutdown_mw"), max(ramp, least))
        if not system.rules.cold_startup_cost[k]:
            hot, cold = (round(cost * mw / model.mw) for cost in (model.hot_start, model.cold_start))
            rules[k] |= {"startup_cost": hot, "cold_startup_cost": cold, "cold_after_h": model.cold_after_h}
            units.loc[k, "startup_cost"] = np.nan
        members.setdefault(f"{model.mw} MW {model.fuel} {model.kind} unit", []).append(name)
    notes = [
        f"Typical minimum times, ramps and start costs are assumed where none were stated, from {SOURCE}. Ramps and "
        "costs are scaled by size. A unit of unknown fuel gets those of the type nearest in size.",
        *(f"These have the rules of its {kind}: {listed(names, 30)}." for kind, names in members.items()),
    ]
    filled = units.astype(object).combine_first(pd.DataFrame.from_dict(rules, orient="index"))[units.columns]
    case = case.replace(units=filled)
    return replace(case, notes=(*case.notes, *notes))
