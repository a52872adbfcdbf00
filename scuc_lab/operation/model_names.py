"""The case's own names for the positions that index a master's variables and constraints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from inspect import signature
from typing import Any

from scuc_lab.case.system import System
from scuc_lab.solvers.model_file import legal_words

# What an index counts is read from the arguments of a constraint's rule, such as `unit` and `hour`, or else from the
# model's sets. An index that is known in neither way is written as it is.
OF_SETS = {
    **{f"{kind}s": kind for kind in ("hour", "unit", "shunt", "store", "link", "product", "constraint")},
    "dispatched": "unit",
    "offers": "product unit",
    "blocks": "unit block hour",
}
# These components say it in neither way.
OF_COMPONENTS = {
    **dict.fromkeys(("starts_warm", "starts_cold", "warm_start", "cold_start"), "unit hour"),
    **dict.fromkeys(("uncovered", "no_reserve_left"), "hour"),
    **dict.fromkeys(("zonal_real_reserve", "zonal_reactive_reserve"), "zone hour"),
    **dict.fromkeys(("constraint_sum", "constraint_terms"), "constraint hour"),
    "constraint_miss": "? limit",
    "identical_order": "unit unit hour",
    "forced_output": "limit unit hour",
    "is_charging": "store hour",
    "sent": "link end hour",
    "runs_backward": "link hour",
}


class Names:
    def __init__(self, system: System) -> None:
        equipment = system.equipment
        self.own: dict[str, Sequence[str]] = {
            "unit": equipment.units.names,
            "shunt": equipment.shunts.names,
            "link": equipment.links.names,
            "product": equipment.products.names,
            "zone": [zone.name for zone in system.zones],
            "constraint": equipment.constraints.names,
        }
        self.words = {kind: dict(enumerate(legal_words(names))) for kind, names in self.own.items()}
        self.words |= {
            "store": {store: self.words["unit"][unit] for store, unit in enumerate(system.storage.at)},
            "hour": {t: str(t + 1) for t in range(len(system.hours))},
            "block": {b: str(b + 1) for b in range(max(hour.block_mw.shape[1] for hour in system.hours))},
            "side": {1: "up", -1: "down"},
            "end": {0: "from", 1: "to"},
            "limit": {0: "min", 1: "max"},
        }
        self._kinds: dict[str, dict[int, str]] = {}  # by component, and by place in its index

    def changed(self) -> Iterator[tuple[str, str, str]]:
        """The kind, the case's name and the file's word, wherever the two differ."""
        for kind, names in self.own.items():
            yield from (
                (kind, name, self.words[kind][k]) for k, name in enumerate(names) if name != self.words[kind][k]
            )

    def index_words(self, member: Any) -> list[str]:
        """The index of one variable or constraint, such as G9 and 7."""
        component, index = member.parent_component(), member.index()
        if index is None:
            return []
        if component.name not in self._kinds:
            self._kinds[component.name] = self._kinds_of(component)
        kinds = self._kinds[component.name]
        return [
            self.words.get(kinds.get(place, ""), {}).get(value) or legal_words([str(value)])[0]
            for place, value in enumerate(index if isinstance(index, tuple) else [index])
        ]

    def _kinds_of(self, component: Any) -> dict[int, str]:
        if component.local_name in OF_COMPONENTS:
            return dict(enumerate(OF_COMPONENTS[component.local_name].split()))
        sets = list(component.index_set().subsets())
        by_sets = [kind for each in sets for kind in OF_SETS.get(each.local_name, "? " * _width(each)).split()]
        rule = getattr(getattr(component, "rule", None), "_fcn", None)
        by_rule = list(signature(rule).parameters)[1:] if rule else []
        return dict(enumerate(by_sets)) | {place: kind for place, kind in enumerate(by_rule) if kind in self.words}


def _width(index_set: Any) -> int:
    return index_set.dimen if isinstance(index_set.dimen, int) else 1
