"""Reading a network from a file, or from pandapower's collection of test systems."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.networks import power_system_test_cases

from scuc_lab.case.network import Network, quietly
from scuc_lab.case.sheets import decode, read_bytes
from scuc_lab.errors import InputError, suggestion

COLLECTION = "pandapower:"


@cache
def network_from_collection(name: str) -> Network:
    known = [function for function in dir(power_system_test_cases) if re.match(r"case\d", function)]
    if name not in known:
        raise InputError(f"case.toml: pandapower has no test system '{name}'.{suggestion(name, known)}")
    with quietly():
        return Network(getattr(power_system_test_cases, name)(), COLLECTION + name)


def read_net(path: Path) -> Any:
    text, _ = decode(read_bytes(path), path.name)
    try:
        with quietly():
            return pp.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"{path.name} cannot be read as a pandapower network ({error}).") from None
