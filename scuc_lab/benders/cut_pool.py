"""The cuts that slaves have given, kept by the hour that they are valid for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scuc_lab.benders.cuts import lowered
from scuc_lab.case.system import NO_OUTAGE, Hour, Outage
from scuc_lab.model.master import Cut
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.network_rows import NetworkRow
from scuc_lab.scopf.results import HourResult

TOO_HIGH = 0.01  # $; a cut that overrates a solved dispatch by less is only rounding
FAR_TOO_HIGH = 0.05  # of the hour's cost. Lowering such a cut would leave it too high everywhere else
MOST_HOURS, MOST_CUTS = 1_500, 40  # kept between solves: hours in all, and cuts for each


@dataclass(eq=False)
class KeptCut:
    """A stored cut. It stays valid with more outages or a higher penalty, since these only raise a slave's cost."""

    cut: Cut
    outages: frozenset[Outage]  # those that shaped it
    source: Setting  # of the slave that it came from
    own_penalty: float = 0.0  # what that slave paid in this hour; 0 for a row


class CutPool:
    """The stored cuts. Hours with the same load and unit sizes share their cuts, whatever prices are bid."""

    def __init__(self) -> None:
        self._cuts: dict[str, list[KeptCut]] = defaultdict(list)
        self._rows: dict[str, dict[object, KeptCut]] = defaultdict(dict)  # a limit's new row replaces its old one

    def valid(self, hour: Hour, outages: Collection[Outage], penalty: float, rows: bool = True) -> list[KeptCut]:
        """The cuts, and the network's `rows`, that hold for an hour with these outages at this penalty."""
        key, listed = hour.limits_key, set(outages)
        kept = [*self._cuts[key], *(self._rows[key].values() if rows else ())]
        return [each for each in kept if each.outages <= listed and each.source.penalty <= penalty]

    def has_cut_from(self, result: HourResult) -> bool:
        return any(kept.source is result.setting for kept in self._cuts[result.setting.hour.limits_key])

    def add(self, result: HourResult, cut: Cut, rows: Iterable[NetworkRow]) -> KeptCut:
        key = result.setting.hour.limits_key
        kept = KeptCut(cut, frozenset(result.binding_outages), result.setting, result.penalty_cost)
        self._cuts[key].append(kept)
        for row in rows:
            shaped_by = frozenset({row.outage} - {NO_OUTAGE})
            self._rows[key][row.outage, row.limit] = KeptCut(row.cut, shaped_by, result.setting)
        return kept

    def lower_to(self, result: HourResult, outages: Collection[Outage]) -> float:
        """The slave is not convex, so a cut can overrate a dispatch found later. It is then lowered or retired.

        `outages` are those that the result was solved under. A cut that others shaped is left as it is. Returns the
        most by which a cut was too high, in $.
        """
        setting, most = result.setting, 0.0
        for kept in self.valid(setting.hour, outages, setting.penalty):
            expected = kept.cut.value(setting.on, setting.shunt_on, result.p_mw, setting.energy_reach_mw)
            excess = expected - result.penalty_cost
            if excess > TOO_HIGH:
                is_far_off = result.priced and excess > FAR_TOO_HIGH * abs(result.cost)
                kept.cut = _retired(kept, setting) if is_far_off else lowered(kept.cut, kept.source, setting, excess)
                most = max(most, excess)
        return most

    def keep_only(self, hours: Sequence[Hour]) -> None:
        keys = {hour.limits_key for hour in hours}
        for store in (self._cuts, self._rows):
            for key in store.keys() - keys:
                del store[key]

    def trim(self) -> None:
        """Drop the oldest cuts."""
        for store in (self._cuts, self._rows):
            for key in list(store)[:-MOST_HOURS]:
                del store[key]
        for kept in self._cuts.values():
            del kept[:-MOST_CUTS]


def _retired(kept: KeptCut, better: Setting) -> Cut:
    """Weaken a cut that cannot be trusted, so that it only says that its own commitment has a shortfall."""
    own, other = (np.r_[setting.on, setting.shunt_on] for setting in (kept.source, better))
    still_known = np.isin(own, (0, 1)).all() and not np.array_equal(own, other)
    penalty = kept.own_penalty if still_known else 0.0
    slopes, units = penalty * (2 * own - 1), len(better.on)
    return Cut(float(penalty - slopes @ own), slopes[:units], slopes[units:], np.zeros(units), within=0.0)
