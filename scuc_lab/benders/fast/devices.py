"""The parts of the fast method that can be switched off, to measure what each is worth."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Devices:
    relaxed_start: bool = True
    pull: bool = True
    counting_identical_units: bool = True
    island_balances: bool = True
    network_rows: bool = True
    lowered_cuts: bool = True
    stages: bool = True
    repair: bool = True
    screening: bool = True  # security as rows; without it, the slave holds a copy of the network for every outage
