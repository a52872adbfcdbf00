"""How secure a case is to be, and what it costs to miss a limit."""

from __future__ import annotations

from dataclasses import dataclass

from scuc_lab.digest import added
from scuc_lab.options import SECURITY_OPTIONS

# Under these, a real grid gives an answer as it stands. An import that lists every outage writes them.
REALISTIC = dict(zip(SECURITY_OPTIONS, ("price", 0.0, "drop", "limited"), strict=True))


@dataclass(frozen=True)
class ShortfallPrices:
    """The penalties, in $ for each hour and state in which a limit is violated. docs/security.md gives the reasons."""

    load: float = 10_000.0  # a MW, of surplus too
    reserve: float = 1_000.0  # a MW
    flow: float = 500.0  # an MVA
    voltage: float = 100_000.0  # a pu
    reactive: float = 100.0  # a Mvar
    collapse: float = 100_000.0  # an outage after which no power flow is found
    constraint: float = added(5_000.0)  # one unit of an own constraint that states no penalty

    def of(self, kind: str) -> float:
        """The penalty for one of the kinds that `shortfalls.csv` lists."""
        return 0.0 if kind == "cut off" else float(getattr(self, "load" if kind == "surplus" else kind))
