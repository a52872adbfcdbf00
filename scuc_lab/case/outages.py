"""Outages by name: `line 7-8`, `line 15-21#2`, `unit G9`, `link North`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from scuc_lab.case.system import Branches, Outage
from scuc_lab.errors import suggestion


class Catalogue:
    """Every outage that a case could list, found under any of its spellings."""

    def __init__(self, branches: Branches, units: Sequence[str], links: Iterable[str] = (), demands: int = 0) -> None:
        """Among the units, the ends of the links stand after so many demand bids."""
        members: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(branches.names):
            members[name].append(position)
        self.outages = [Outage(name, branches=tuple(positions)) for name, positions in members.items()]
        self.outages += [Outage(f"unit {name}", unit=position) for position, name in enumerate(units)]
        for position, name in enumerate(links):
            end = len(units) + demands + 2 * position
            self.outages.append(Outage(f"link {name}", unit=end, other_end=end + 1))
        self._exact = {outage.name: outage for outage in self.outages}
        self._spellings = {_plain(outage.name): outage for outage in self.outages}
        for outage in self.outages:
            if len(outage.branches) == 1:
                ends = branches.from_bus[outage.branches[0]], branches.to_bus[outage.branches[0]]
                circuit = "".join(re.findall(r"#\d+$", outage.name))
                for one, other in (ends, ends[::-1]):
                    self._spellings.setdefault(_plain(f"line {one}-{other}{circuit}"), outage)

    def find(self, name: str) -> Outage:
        """Raises ValueError with the cause, as the end of a sentence."""
        if outage := self._exact.get(name) or self._spellings.get(_plain(name)):
            return outage
        if not re.match(r"line|unit|link", _plain(name)):
            raise ValueError(f"'{name}' is not an outage. Write 'line 7-8' or 'unit G9'.")
        raise ValueError(f"the case has no '{name}' in service.{suggestion(name, self._exact)}")


def _plain(name: str) -> str:
    name = re.sub(r"^(branch|transformer|trafo)\b", "line", name.strip().lower())
    return re.sub(r"[–—−‑]", "-", re.sub(r"\s+", "", name)).removesuffix("#1")
