"""No edit is lost, and what the controls show is what is solved. tests/test_editing_in_a_browser.py does the typing."""

import io
import zipfile

import pytest

import scuc_lab as sl
from scuc_lab import app
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.formats.upload import case_from_upload
from scuc_lab.study.folder import workbook_tables


def type_row(session, table, row, **cells):
    for column, text in cells.items():
        session.type_cell(table, row, column, text)


def test_a_refused_edit_is_kept_and_nothing_is_solved_without_it(three_bus_study):
    session = app.Session(three_bus_study)
    session.type_cell("bids", 1, "price", "cheap")
    session.type_cell("load", 0, "load_mw", "110")
    session.solve()
    assert session.stale and "bids.csv, row 3" in session.error and session.study is three_bus_study
    session.type_cell("bids", 1, "price", "12")
    case = session.request()[0]
    assert (case.bids.price[1], case.load.load_mw[0], case.name) == (12, 110, "three_bus (edited)")
    for _ in range(3):
        session.undo()
    assert (session.case, session.stale, session.label) == (three_bus_study.case, False, "three_bus (result)")


def test_a_unit_is_added_renamed_and_removed(three_bus):
    session = app.Session(three_bus.with_contingencies(["unit Gas", "unit Peaker"]))
    type_row(session, "units", 3, unit="Wind", bus="3")
    assert "Wind has no bids" in session.refusal
    type_row(session, "bids", 6, unit="Wind", block="1", mw="30", price="0")
    session.type_cell("units", 1, "unit", "CCGT")
    for table, rows in (("units", [2]), ("bids", [4, 5])):
        for row in rows:
            type_row(session, table, row, **dict.fromkeys(three_bus.tables[table].dropna(axis=1, how="all"), ""))
    case = session.request()[0]
    assert (list(case.units.unit), list(case.contingencies.outage)) == (["Coal", "CCGT", "Wind"], ["unit CCGT"])


def test_an_outage_of_every_hour_guards_a_new_hour_too(three_bus):
    session = app.Session(three_bus)
    session.outages |= {"line 1-2": [2]}
    type_row(session, "load", 3, hour="4", load_mw="200")
    assert [[outage.name for outage in hour] for hour in session.request()[0].system.outages][3] == ["line 1-3"]


def test_the_case_that_is_saved_has_the_rules_of_the_controls(three_bus, tmp_path):
    session = app.Session(three_bus)
    session.corrective_minutes, session.islands = 10, "drop"
    case, options = session.request()
    assert sl.load_case(case.save(tmp_path / "case")).settings.options() == options


def test_each_case_keeps_its_work_and_its_pin(three_bus_study, rts24):
    session = app.Session(three_bus_study)
    session.pinned = session.study
    session.type_cell("load", 0, "load_mw", "110")
    session.open(rts24)
    assert session.pinned is None
    session.choose_case("three_bus (edited)")
    assert (session.case.load.load_mw[0], session.pinned, session.stale) == (110, three_bus_study, True)
    session.choose_case("three_bus (result)")
    assert (session.study, session.stale, session.background.process) == (three_bus_study, False, None)


def test_too_much_load_is_blamed_on_the_slider(three_bus):
    session = app.Session(three_bus)
    session.load_percent = 200
    with pytest.raises(sl.InputError, match=r"^With Load at 200 %, the load of hour 2, 380.0 MW, is above"):
        session.request()
    session.shortfalls = "price"
    assert session.request()[0].load.load_mw.max() == 480


def test_a_clicked_bus_replaces_the_one_that_was_clicked_before(rts24_study):
    session = app.Session(rts24_study)
    for bus in (5, 6, 2):
        session.choose_bus(bus)
    assert (session.buses, session.bus) == ([2, 19, 6], 2)


def test_a_line_is_found_from_either_end(three_bus_study):
    panel = app.MapPanel(three_bus_study)
    panel.find.value = "3-1"
    assert (panel.session.outage, panel.session.error) == ("line 1-3", "")


def zipped_script():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("grid.m", "")
    return content.getvalue()


def test_a_wrong_upload_says_what_to_upload(three_bus_study):
    for name, content, advice in (
        ("result.xlsx", workbook_bytes(workbook_tables(three_bus_study)), "upload the zip that the button Folder"),
        ("grid.zip", zipped_script(), "Unzip it, and upload grid.m"),
        ("package.json", b'{"name": "x"}', "You can upload a network file"),
    ):
        with pytest.raises(sl.InputError, match=advice):
            case_from_upload(name, content, three_bus_study.case)
