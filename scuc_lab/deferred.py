"""Libraries that Pyomo and pandapower import, and that a solve seldom uses, are loaded only on first use.

That takes a third off the start of a command or a worker. A program that imports scuc_lab keeps Python's usual imports.
"""

from __future__ import annotations

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

WHOLE = {
    *("numpy.f2py", "numpy.testing", "openpyxl", "xlsxwriter"),
    *(f"scipy.{part}" for part in ("integrate", "io", "stats")),
    *(f"pandapower.{part}" for part in ("estimation", "grid_equivalents", "networks", "shortcircuit", "timeseries")),
}
BUT_FOR_THEIR_PARTS = {"pandapower.plotting"}  # a module in it can be imported on its own


class _OnFirstUse(Loader):
    """Unlike importlib's LazyLoader, it does not take a second `import` for a use."""

    def __init__(self, real: Any) -> None:
        self.real = real

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        hidden = {"__path__": names.pop("__path__")} if module.__name__ in WHOLE else {}

        def load(name: str) -> Any:
            del names["__getattr__"]
            names.update(hidden, __loader__=self.real)
            names["__spec__"].loader = self.real
            self.real.exec_module(module)
            return getattr(module, name)

        names["__getattr__"] = load


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in WHOLE or name in BUT_FOR_THEIR_PARTS else None
        if spec is None or spec.loader is None or spec.submodule_search_locations is None:
            return None
        spec.loader = _OnFirstUse(spec.loader)
        return spec


def defer_imports() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
