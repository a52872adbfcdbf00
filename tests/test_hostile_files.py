"""No network file makes the product import a module. The module here only notes that it was imported."""

import json
import sys

import openpyxl
import pandapower as pp
import pytest

import scuc_lab as sl
from cases import triangle

CALL = '{"_module": "pandas_marker", "_class": "DataFrame", "_object": "{}"}'
LABELS = '{"index": ["_module", "_class", "_object"], "data": ["pandas_marker", "x", "{}"]}'


@pytest.fixture(autouse=True)
def marker(tmp_path, monkeypatch):
    (tmp_path / "pandas_marker.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert sys.modules.pop("pandas_marker", None) is None


def table(cell, kind="DataFrame", ending="", **options):
    text = cell if kind == "Series" else f'{{"columns": ["object"], "index": [0], "data": [[{cell}]]{ending}}}'
    return {"_module": "pandas", "_class": kind, "orient": "split", "_object": text, **options}


@pytest.mark.parametrize(
    "payload",
    [
        json.loads(CALL),
        table(CALL, ending=","),
        table(CALL.replace("_module", "\\u005fmodule"), ending=","),
        table(CALL.replace("_module", "_module\\u0000")),
        table(CALL.replace("_module", "_mod\\ud800ule")),
        table("1", lines=True),
        {"_module": "numpy", "_class": "array", "_object": [table(LABELS, "Series", typ="series")]},
    ],
    ids=["look-alike", "trailing comma", "escaped", "null", "surrogate", "option", "labels"],
)
def test_json_that_names_a_module_is_refused(payload, tmp_path):
    (tmp_path / "net.json").write_text(json.dumps({"bus": payload}))
    with pytest.raises(sl.InputError, match="refused"):
        sl.import_case(tmp_path / "net.json")


def test_what_a_repeated_key_hides_never_reaches_pandapower(tmp_path):
    (tmp_path / "net.json").write_text(f'{{"_object": {CALL}, {pp.to_json(triangle())[1:]}')
    assert sl.import_case(tmp_path / "net.json").size.startswith("3 buses")


@pytest.mark.parametrize("position", [30, 250])
def test_a_workbook_is_checked_in_every_column(position, tmp_path):
    pp.to_excel(triangle(), str(tmp_path / "net.xlsx"))
    book = openpyxl.load_workbook(tmp_path / "net.xlsx")
    for row, text in enumerate(["object", CALL, CALL, CALL], start=1):
        book["bus"].cell(row, position, text)
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(sl.InputError, match="refused"):
        sl.import_case(tmp_path / "net.xlsx")


def test_ordinary_names_are_not_taken_for_objects(tmp_path):
    net = triangle()
    net.bus["name"] = ["pv_module", '"Zürich" north', "[west]"]
    pp.to_json(net, str(tmp_path / "net.json"))
    assert list(sl.import_case(tmp_path / "net.json").system.equipment.grid.node_of) == net.bus.name.tolist()
