"""Tables as people save them, damaged files, and the limits on size."""

import io
import subprocess
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_import import SMALL

import scuc_lab as sl
from cases import case_of, unit
from scuc_lab.case import limits
from scuc_lab.formats.case_folder import tables_in_use
from scuc_lab.formats.files import zipped
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.formats.upload import case_from_upload

CLEAN = {
    "units": "unit,min_up_h,ramp_up_mw\nSüd,2,1500.5\nNord,,\n",
    "bids": "unit,block,mw,price,hour\nSüd,1,10.5,20.25,\nSüd,2,1200,21.125,\nNord,1,5,-3.5,\nNord,1,7,-3.5,1\n",
    "load": "hour,load_mw\n1,100.5\n2,1100\n",
}


def folder_with(folder, change=str.encode, only=CLEAN, toml=""):
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(f'name = "x"\n{toml}')
    for name, text in CLEAN.items():
        content = change(text) if name in only else text
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def each_row(change):
    return lambda text: "\n".join(",".join(change(line.split(","))) for line in text.splitlines())


VARIANTS = {
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "semicolons": lambda t: t.replace(",", ";"),
    "tabs": lambda t: t.replace(",", "\t"),
    "a declared separator": lambda t: "sep=;\n" + t.replace(",", ";"),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-be"),
    "Windows-1252": lambda t: t.encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "capital header": lambda t: t.split("\n", 1)[0].upper().replace("_", " ") + "\n" + t.split("\n", 1)[1],
    "column order": each_row(reversed),
    "spaces": each_row(lambda row: [f" {cell} " for cell in row]),
    "quotes": each_row(lambda row: [f'"{cell}"' for cell in row]),
    "blank rows and columns": lambda t: "\n" + t.replace("\n", ",,\n,,\n\n"),
    "a title": lambda t: "Monday's data, from the control room\n\n" + t,
    "thousands": lambda t: t.replace("1200", '"1,200"').replace("1500.5", '"1,500.5"').replace("1100", "1 100"),
    "T hours": lambda t: t.replace("\n1,100", "\nT1,100").replace("-3.5,1", "-3.5,t1"),
    "hours from 0": lambda t: t.replace("\n1,100", "\n0,100").replace("\n2,11", "\n1,11").replace("-3.5,1", "-3.5,0"),
    "a pandas index": lambda t: pd.read_csv(io.StringIO(t)).to_csv(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_the_clean_case(tmp_path, variant):
    clean, varied = (
        sl.load_case(folder_with(tmp_path / "a")),
        sl.load_case(folder_with(tmp_path / "b", VARIANTS[variant])),
    )
    assert varied.key == clean.key
    assert varied.units.unit.tolist() == ["Süd", "Nord"]


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("load", lambda _: "hour;load_mw\n1;100\n2;1.100\n", "row 3, column load_mw: '1.100' could be 1100"),
        ("load", lambda _: 'hour,load_mw\n1,100\n2,"1,100"\n', "could be 1100"),
        ("load", lambda t: t.replace("100.5", "100,5"), "row 2: '5' stands under no column"),
        ("load", VARIANTS["hours from 0"], "first_hour = 0"),
        ("bids", VARIANTS["hours from 0"], "hour 0 is outside"),
        ("load", lambda t: t.replace("load_mw", "load_kw"), "Did you mean 'load_mw'"),
        ("units", lambda t: t.replace("min_up_h", "min_up"), "Did you mean 'min_up_h'"),
        ("units", lambda t: t.replace("1500.5", "#REF!"), "row 2, column ramp_up_mw"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, table, change, message):
    with pytest.raises(sl.InputError, match=message):
        sl.load_case(folder_with(tmp_path, change, [table]))


def test_a_code_page_is_stated_or_its_assumption_is(tmp_path):
    def czech(text):
        return text.replace("Süd", "Řež").encode("cp1250")

    with pytest.raises(sl.InputError, match=r"row 2: .* state its code page"):
        sl.load_case(folder_with(tmp_path, lambda text: text.replace("Süd", "Север").encode("cp1251")))
    assert sl.load_case(folder_with(tmp_path, czech, toml='encoding = "cp1250"')).units.unit[0] == "Řež"
    assert "Windows-1252" in sl.load_case(folder_with(tmp_path, czech)).notes[0]


def test_a_misspelt_file_is_not_ignored(case_folder):
    (case_folder / "contingencies.csv").rename(case_folder / "contingences.csv")
    with pytest.raises(sl.InputError, match="Did you mean 'contingencies'"):
        sl.load_case(case_folder)


def test_one_workbook_serves_for_all_tables(three_bus, case_folder):
    for path in case_folder.glob("*.csv"):
        path.unlink()
    (case_folder / "tables.xlsx").write_bytes(
        workbook_bytes({n.title(): t for n, t in tables_in_use(three_bus).items()})
    )
    assert sl.load_case(case_folder).key == three_bus.key
    book = openpyxl.load_workbook(case_folder / "tables.xlsx")
    book["Units"]["C2"] = "=-50*2"  # a formula that no spreadsheet has calculated
    book.save(case_folder / "tables.xlsx")
    with pytest.raises(sl.InputError, match="sheet Units, row 2, column q_min_mvar"):
        sl.load_case(case_folder)


def test_a_name_like_a_formula_stays_text_in_a_workbook(tmp_path):
    case = case_of([unit("=1+1")], [50])
    cell = openpyxl.load_workbook(sl.solve(case).to_excel(tmp_path / "result.xlsx"))["schedule"]["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert case_from_upload("x.xlsx", workbook_bytes(tables_in_use(case)), case).units.unit[0] == "=1+1"


names = (
    st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1, max_size=8).map(cells.text).filter(bool)
)
amounts = st.floats(0.001, 1e4) | st.integers(1, 9999).map(lambda n: n / 1000)


@given(
    st.lists(st.tuples(names, amounts, amounts), min_size=1, max_size=4, unique_by=lambda u: u[0].lower()),
    st.integers(1, 5),
)
def test_any_case_survives_saving_and_loading(tmp_path_factory, rows, hours):
    case = case_of([unit(name, price=price, most=most) for name, price, most in rows], [rows[0][2] / 2] * hours)
    loaded = sl.load_case(case.save(tmp_path_factory.mktemp("case") / "saved"))
    assert loaded.key == case.key
    for name, table in case.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        junk = st.sampled_from(
            [b"", b",", b";", b"\n", b'"', b"'", b"[", b"]", b"-", b"0", b"1e308", b"NaN", b"Inf", b"(", b"="]
        )
        content = content[:at] + draw(junk | st.binary(max_size=3)) + content[at + draw(st.integers(0, 6)) :]
    return content


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_table_is_read_or_named(tmp_path_factory, data):
    folder = folder_with(tmp_path_factory.mktemp("case"))
    path = data.draw(st.sampled_from(sorted(folder.iterdir())))
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    try:
        assert len(sl.load_case(folder).hours) >= 1
    except sl.InputError as error:
        assert ".csv" in str(error) or "case.toml" in str(error)


@pytest.mark.long
@settings(max_examples=150)
@given(damaged((SMALL + "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / (2^2 - 3);").encode()))
def test_a_damaged_matpower_file_is_read_or_named(three_bus, content):
    try:
        assert len(case_from_upload("small.m", content, three_bus).units) >= 1
    except sl.InputError as error:
        assert "small.m" in str(error)


@pytest.mark.long
@given(st.data())
def test_a_damaged_archive_is_read_or_refused(three_bus, data):
    case = case_of([unit("A")], [50])
    for name, content in (("x.zip", zipped(case.save)), ("x.xlsx", workbook_bytes(tables_in_use(case)))):
        at = data.draw(st.integers(0, 999)) * len(content) // 1000
        with suppress(sl.InputError):
            assert case_from_upload(name, content[:at] + b"\x7f" + content[at + 1 :], case).units.unit[0] == "A"


def archive(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return buffer.getvalue()


def test_an_upload_stays_inside_its_folder(three_bus, case_folder, tmp_path):
    files = {f"my case/{path.name}": path.read_text() for path in case_folder.iterdir()}
    assert case_from_upload("../../x.zip", archive(files), three_bus).key == three_bus.key
    outside = files["my case/case.toml"].replace("network.json", str(case_folder / "network.json"))
    for extra in ({"../escaped": "x"}, {str(tmp_path / "escaped"): "x"}, {"my case/case.toml": outside}):
        with pytest.raises(sl.InputError, match="outside the case"):
            case_from_upload("x.zip", archive(files | extra), three_bus)
    assert not (tmp_path / "escaped").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.long
def test_input_past_the_limits_is_refused_under_a_memory_and_time_cap(tmp_path):
    bomb = archive({"case.toml": b"\0" * (limits.MAX_UNPACKED_BYTES + 1)})
    files = {
        "bomb.zip": bomb,
        "bomb.xlsx": bomb,
        "huge.m": b"%" * (limits.MAX_FILE_BYTES + 1),
        "buses.m": SMALL.replace(
            "mpc.bus = [", "mpc.bus = [" + "1 1 0 0 0 0 1 1 0 1 1 1 1;" * limits.MAX_BUSES
        ).encode(),
        "loop.m": b"a = [" + b"1 " * 9000 + b"]; b = [" + b"1;" * 9000 + b"]; c = a + b;",
        "load.csv": b"hour,load_mw\n1,5\n999999999,5\n",
        "bids.csv": b"unit,block,mw,price\nCoal,999999999,5,5\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    script = """
import pathlib, resource, sys
import scuc_lab as sl
from scuc_lab.formats.upload import case_from_upload
case = sl.load_case("three_bus")
resource.setrlimit(resource.RLIMIT_DATA, (1500 << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        case_from_upload(path.name, path.read_bytes(), case)
    except sl.InputError as error:
        print(path.name, "limit" in str(error))
"""
    printed = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    ).stdout
    assert sorted(printed.splitlines()) == sorted(f"{name} True" for name in files)
