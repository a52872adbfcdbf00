"""The versions that a result was made with."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from scuc_lab import __version__

PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}


@cache
def versions(solver: str = "highs") -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "highspy", "casadi", "pandapower")}
    with suppress(PackageNotFoundError):  # the solve itself says that a solver is missing
        libraries[PACKAGES[solver]] = version(PACKAGES[solver])
    return {"scuc_lab": __version__, "python": platform.python_version(), **libraries}
