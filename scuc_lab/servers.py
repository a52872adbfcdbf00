"""Kept for notebooks that import it. The servers are started by `scuc_lab.cli.servers`."""

from scuc_lab.cli.servers import CASE_VARIABLE

__all__ = ["CASE_VARIABLE"]
