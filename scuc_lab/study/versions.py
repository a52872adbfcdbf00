"""The versions that a result was made with."""

import platform
from functools import cache
from importlib.metadata import version

from scuc_lab import __version__


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("pyomo", "highspy", "casadi", "pandapower")}
    return {"scuc_lab": __version__, "python": platform.python_version(), **libraries}
