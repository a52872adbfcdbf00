"""Network files as other tools save them. Reading one never runs code."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import pandapower.networks

from scuc_lab.case.network import Network, quietly
from scuc_lab.errors import InputError, suggestion
from scuc_lab.formats import matlab, matpower, pandapower_files, psse
from scuc_lab.formats.contents import Contents
from scuc_lab.formats.sheets import decode, read_bytes

COLLECTION = "pandapower:"
SUFFIXES = (".m", ".mat", ".json", ".xlsx", ".raw")


@cache
def network_from_collection(name: str) -> Network:
    cases = pandapower.networks.power_system_test_cases
    known = [function for function in dir(cases) if re.match(r"case\d", function)]
    if name not in known:
        raise InputError(f"case.toml: pandapower has no test system '{name}'.{suggestion(name, known)}")
    with quietly():
        return Network(getattr(cases, name)(), COLLECTION + name)


def read_network_file(path: Path) -> Contents:
    content, suffix = read_bytes(path), path.suffix.lower()
    if suffix in (".p", ".pkl", ".pickle") or re.match(rb"\x80[\x02-\x05]", content):
        raise InputError(f"{path.name} is a pickle, and opening one can run code. Save it with pandapower.to_json.")
    with quietly():
        if suffix == ".m":
            return matpower.convert(matlab.read_script(decode(content, path.name, "latin-1")[0], path.name), path.name)
        if suffix == ".mat":
            return matpower.convert(matlab.read_binary(content, path.name), path.name)
        if suffix == ".json":
            return pandapower_files.read_json(decode(content, path.name)[0], path.name)
        if suffix == ".xlsx":
            return pandapower_files.read_excel(path)
        if suffix == ".raw":
            return psse.read_raw(decode(content, path.name, "latin-1")[0], path.name)
    raise InputError(
        f"{path.name} is not a network file. Give MATPOWER .m or .mat, pandapower .json or .xlsx, or PSS/E .raw."
    )
