"""Tables with more in them than the data: remarks, units of measure, totals, and a column for each bus."""

import pytest

import scuc_lab as sl
from cases import case_of, triangle, unit

UNITS = "unit,bus,min_up_h,startup_cost\nA,1,2,120\nB,2,1,1500\n"
BIDS = "unit,block,mw,price\nA,1,10,-5\nA,2,90,20.5\nB,1,0,30\nB,2,100,30\n"
LOAD = "hour,bus,load_mw\n1,2,10\n1,3,40\n2,2,20\n2,3,50\n"


@pytest.fixture
def read(tmp_path):
    folder = case_of([unit("A")], [1], triangle()).save(tmp_path / "case")

    def read(units=UNITS, bids=BIDS, load=LOAD):
        for name, text in {"units": units, "bids": bids, "load": load}.items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return sl.load_case(folder)

    return read


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"units": "unit,Remarks,bus,min_up_h,startup_cost\nA,old,1,2,120\nB,,2,1,1500\n"}, "'Remarks' is not one"),
        ({"units": UNITS.replace("cost\n", "cost\n-,,[h],$\n")}, None),
        ({"units": 'unit,bus,min_up_h,startup_cost\nA,1,2 h,$120\nB,2,1h,"$1,500.00"\n'}, None),
        ({"units": "unit;bus;min_up_h;startup_cost\nA;1;2;120,00 €\nB;2;1;1.500,00 €\n"}, None),
        ({"units": UNITS + "Total,,,1620\n"}, "row 4 sums up"),
        ({"bids": BIDS.replace("-5", "-$5").replace("20.5", "20.5 $/MWh").replace(",90,", ",90 MW,")}, None),
        ({"bids": BIDS.replace("price\n", "price\n,,MW,$/MWh\n") + "TOTAL,,200,\n"}, "row 7 sums up"),
        ({"load": LOAD.replace("load_mw\n", "Load\n,,MW\n") + "Total,,120\n"}, "row 7 sums up"),
        ({"bids": BIDS.replace("-5", "(5)")}, None),
        ({"bids": BIDS.replace("-5", "5-").replace("90", "\uff19\uff10")}, None),
        ({"load": "hour,2,3\n1,10,40\n2,20,50\n"}, None),
        ({"load": "time,2,3\n46083,10,40\n46083.0416666667,20,50\n"}, None),
        ({"load": "Hour,Bus 2 (MW),bus_3,Total\n,MW,MW,MW\n1,10,40,50\n2,20,50,70\nSum,30,90,120\n"}, "'Total' is no"),
        ({"load": "time,2,3,Remarks\n2026-03-02 00:00,10,40,cold\n2026-03-02 01:00,20,50,\n"}, "'Remarks' is no bus"),
    ],
)
def test_it_reads_like_the_clean_file(read, tables, note):
    case = read(**tables)
    assert case.key == read().key
    assert note in " ".join(case.notes) if note else not case.notes


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"units": UNITS.replace("min_up_h", "min_up")}, "unknown column 'min_up'. Did you mean 'min_up_h'"),
        ({"units": UNITS.replace("startup_cost", "start cost")}, "Did you mean 'startup_cost'"),
        ({"units": UNITS.replace(",2,120", ",30 min,120")}, "row 2, column min_up_h: this column is in h, not in min"),
        ({"bids": BIDS.replace("price\n", "price\n,,kW,$/MWh\n")}, "row 2, column mw: this column is in MW, not in kW"),
        ({"bids": BIDS.replace(",90,", ",$90,")}, "row 3, column mw: this column is in MW"),
        ({"load": "hour,2,3\n,kW,kW\n1,10,40\n"}, "row 2, column 2: this column is in MW, not in kW"),
        ({"load": "hour,2,9\n1,10,40\n"}, "the network has no bus 9"),
        ({"load": "hour,2,North\n1,10,40\n"}, "the case has no bus North"),
        ({"load": "hour,2,2\n1,10,40\n"}, "it repeats the hour and bus"),
        ({"load": "hour,forecast,actual\n1,10,40\n"}, "the header lacks load_mw.* a column of MW for each bus"),
    ],
)
def test_what_could_be_misread_is_refused(read, tables, cause):
    with pytest.raises(sl.InputError, match=cause):
        read(**tables)


def test_a_unit_may_be_called_total(read):
    case = read(units=UNITS.replace("B,", "Total,"), bids=BIDS.replace("B,", "Total,"))
    assert case.system.p_max[0].tolist() == [100, 100]


def test_settings_as_people_type_them(case_folder):
    text = (case_folder / "case.toml").read_text() + '[security]\nshortfalls =\xa0"Price"\ncorrective_minutes = "10"\n'
    (case_folder / "case.toml").write_bytes(text.replace("\n", "\r").encode())
    settings = sl.load_case(case_folder).settings
    assert (settings.shortfalls, settings.corrective_minutes) == ("price", 10)


def test_a_zone_is_one_in_any_letter_case():
    zones, reserves = {"zone": ["NORTH", "north.", "South"], "bus": [1, 2, 3]}, {"zone": ["North"], "reserve_mw": [5]}
    case = case_of([unit("A")], [50], triangle(), zones=zones, reserves=reserves)
    assert [(zone.name, zone.nodes.tolist()) for zone in case.system.zones] == [("North", [True, True, False])]
