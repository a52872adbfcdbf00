"""Outages by name: `line 7-8`, `line 15-21#2`, `unit G9`, `link North`, `bus 15`, or several joined by `+`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from scuc_lab.case.system import Grid, Outage
from scuc_lab.errors import suggestion

KINDS = "line|branch|transformer|trafo|unit|link|shunt|bus"
JOINED = " + "


class Catalogue:
    """Every outage that a case could list, found under any of its spellings.

    `outages` are those of one branch, unit or DC line. Any others are made when they are asked for.
    """

    def __init__(self, grid: Grid, tables: Mapping[str, pd.DataFrame]) -> None:
        branches, units, links = grid.branches, [*tables["units"].unit, *tables["storage"].unit], tables["links"].link
        members: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(branches.names):
            members[name].append(position)
        self.outages = [Outage(name, branches=tuple(positions)) for name, positions in members.items()]
        self.outages += [Outage(f"unit {name}", unit=position) for position, name in enumerate(units)]
        first_end = len(units) + tables["demand"].demand.nunique()  # the ends of links stand after the demand bids
        for end, name in zip(range(first_end, first_end + 2 * len(links), 2), links, strict=True):
            self.outages.append(Outage(f"link {name}", unit=end, other_end=end + 1))
        shunts = [Outage(f"shunt {name}", shunts=(j,)) for j, name in enumerate(tables["shunts"].shunt)]
        elements = [*self.outages, *shunts, *_buses(grid, tables, self.outages)]
        self._branches = branches
        self._exact = {outage.name: outage for outage in elements}
        self._spellings = {_plain(outage.name): outage for outage in elements}
        for outage in self.outages:
            if len(outage.branches) == 1:
                ends = branches.from_bus[outage.branches[0]], branches.to_bus[outage.branches[0]]
                circuit = "".join(re.findall(r"#\d+$", outage.name))
                for one, other in (ends, ends[::-1]):
                    self._spellings.setdefault(_plain(f"line {one}-{other}{circuit}"), outage)

    def find(self, name: str) -> Outage:
        """Find an outage by its name. Raises ValueError with the cause, as the end of a sentence."""
        if len(parts := self.parts(name)) == 1:
            return parts[0]
        return Outage(
            JOINED.join(part.name for part in parts),
            branches=tuple(sorted({b for part in parts for b in part.branches})),
            more_units=tuple(sorted({k for part in parts for k in part.units})),
            shunts=tuple(sorted({j for part in parts for j in part.shunts})),
        )

    def parts(self, name: str) -> list[Outage]:
        """The elements that an outage names, in one order. A name that exists wins over its reading as several."""
        if outage := self._exact.get(name) or self._spellings.get(_plain(name)):
            return [outage]
        if len(names := re.split(rf"\s*\+\s*(?={KINDS})", name, flags=re.IGNORECASE)) > 1:
            return sorted({self.find(part) for part in names}, key=_order)
        if not re.match(KINDS, _plain(name)):
            raise ValueError(f"'{name}' is not an outage. Write 'line 7-8', 'unit G9' or 'line 7-8 + unit G9'.")
        if "+" in name:
            raise ValueError(f"the case has no '{name}'. To join elements, write 'line 15-21 + line 15-21#2'.")
        raise ValueError(f"the case has no '{name}' in service.{suggestion(name, self._exact)}")

    def branch_end(self, name: str) -> tuple[int, int]:
        """The branch that is named, and its end at the bus that is named first: 0 for from, and 1 for to."""
        outage = self.find(name)
        if outage not in self.outages or len(outage.branches) != 1:
            raise ValueError(f"'{name}' is not one branch with two ends. Write 'line 7-8'.")
        (b,) = outage.branches
        backward = _plain(f"line {self._branches.to_bus[b]}-{self._branches.from_bus[b]}")
        return b, int(re.sub(r"#\d+$", "", _plain(name)) == backward)

    def with_those_in(self, names: Sequence[str]) -> list[Outage]:
        """`outages`, and then each of these names that is not among them."""
        return list(dict.fromkeys([*self.outages, *map(self.find, names)]))


def _buses(grid: Grid, tables: Mapping[str, pd.DataFrame], singles: Sequence[Outage]) -> list[Outage]:
    """The outage of each bus-bar, which takes every branch, unit, demand bid and DC line that is connected to it."""
    node_of = {str(bus).lower(): node for bus, node in grid.node_of.items()}
    demands = tables["demand"].groupby("demand", sort=False).bus.first() if len(tables["demand"]) else ()
    ends = (bus for pair in zip(tables["links"].from_bus, tables["links"].to_bus, strict=True) for bus in pair)
    units_at, branches_at = defaultdict[int | None, set[int]](set), defaultdict[int, set[int]](set)
    together = {k: outage.units for outage in singles for k in outage.units}
    for k, bus in enumerate([*tables["units"].bus, *tables["storage"].bus, *demands, *ends]):
        units_at[node_of.get(str(bus).lower())].update(together.get(k, [k]))
    for outage in singles:
        for b in outage.branches:
            for node in (grid.branches.from_node[b], grid.branches.to_node[b]):
                branches_at[int(node)].update(outage.branches)
    return [
        Outage(f"bus {bus}", tuple(sorted(branches_at[node])), more_units=tuple(sorted(units_at[node])))
        for bus, node in grid.node_of.items()
    ]


def _order(element: Outage) -> tuple[int, str]:
    return KINDS.index(element.name.partition(" ")[0]), element.name


def _plain(name: str) -> str:
    name = re.sub(r"^(branch|transformer|trafo)\b", "line", name.strip().lower())
    return re.sub(r"[–—−‑]", "-", re.sub(r"\s+", "", name)).removesuffix("#1")
