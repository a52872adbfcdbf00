"""Importing a folder in the layout of RTS-GMLC, availability tables, and `--secure`."""

import json
from datetime import datetime

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, unit
from scuc_lab.cli import main

GEN = {
    "GEN UID": ("1_STEAM", "2_WIND", "2_STORAGE"),
    "Bus ID": (1, 2, 2),
    "Category": ("Coal", "Wind", "Storage"),
    "Fuel": ("Coal", "Wind", "Storage"),
    "PMax MW": (200, 80, 50),
    "PMin MW": (50, 0, 0),
    "QMax MVAR": (100, 0, 0),
    "QMin MVAR": (-100, 0, 0),
    "Min Down Time Hr": (2.5, 0, 0),
    "Min Up Time Hr": (4, 0, 0),
    "Ramp Rate MW/Min": (2, 80, 50),
    "Start Time Cold Hr": (12, 0, 0),
    "Start Time Warm Hr": (10, 0, 0),
    "Start Heat Cold MBTU": (300, 0, 0),
    "Start Heat Warm MBTU": (200, 0, 0),
    "Start Heat Hot MBTU": (100, 0, 0),
    "Fuel Price $/MMBTU": (2, 0, 0),
    "Output_pct_0": (0.25, 0, 0),
    "Output_pct_1": (0.6, 0, 0),
    "Output_pct_2": (1, "NA", "NA"),
    "HR_avg_0": (12000, 0, 0),
    "HR_incr_1": (8000, 0, 0),
    "HR_incr_2": (9000, "NA", "NA"),
    "VOM": (1, 0, 0),
    "V Setpoint p.u.": (1, 1, 1),
    **dict.fromkeys(("MW Inj", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"), (0, 0, 0)),
}
HOURS = [(day, period) for day in (1, 2) for period in range(1, 25)]
FILES = {
    "SourceData/gen.csv": "\n".join(",".join(map(str, row)) for row in [GEN, *zip(*GEN.values(), strict=True)]),
    "SourceData/bus.csv": "Bus ID,BaseKV,Bus Type,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area,lat,lng\n"
    "1,138,Ref,25,5,0,0,1,33,-113\n2,138,PQ,75,15,0,0,1,34,-114",
    "SourceData/branch.csv": "UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,Tr Ratio\n"
    "A1,1,2,0,0.05,0,100,120,0\nA2,1,2,0,0.05,0,100,120,0",
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,../series/LOAD.csv\nDAY_AHEAD,Generator,2_WIND,PMax MW,../series/wind.csv\n"
    "REAL_TIME,Generator,2_WIND,PMax MW,../series/absent.csv",
    "series/load.csv": "Year,Month,Day,Period,1\n" + "\n".join(f"2020,3,{d},{p},{100 + 20 * d + p}" for d, p in HOURS),
    "series/wind.csv": "Year,Month,Day,Period,2_WIND\n" + "\n".join(f"2020,3,{d},{p},{p * d}" for d, p in HOURS),
}


def written(folder, changed=None):
    for name, text in (FILES | (changed or {})).items():
        (path := folder / "RTS_Data" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder


def test_every_figure_arrives(tmp_path):
    case = sl.load_case(sl.import_case(written(tmp_path), start="2020-03-01T22:00", hours=4).save(tmp_path / "case"))
    assert case.settings.start == datetime(2020, 3, 1, 22)
    assert case.system.net_load_mw == pytest.approx(np.outer([143, 144, 141, 142], [0.25, 0.75]))
    assert case.system.p_max.tolist() == [[200, 23], [200, 24], [200, 2], [200, 4]]
    steam = case.bids[case.bids.unit == "1_STEAM"]
    assert (steam.mw.tolist(), steam.price.tolist()) == ([50, 70, 80], [25, 17, 19])
    rules = ["fuel", "min_down_h", "ramp_up_mw", "startup_cost", "cold_startup_cost", "cold_after_h"]
    assert case.units[rules].iloc[0].tolist() == ["Coal", 3, 120, 200, 600, 11]
    branches = case.system.equipment.grid.branches
    assert [branches.normal_mva[0], branches.emergency_mva[0]] == pytest.approx([100, 120])
    assert case.buses[["x", "y"]].to_numpy().tolist() == [[-113, 33], [-114, 34]]
    assert [outage.name for outage in case.system.outages[0]] == [
        "line 1-2",
        "line 1-2#2",
        "unit 1_STEAM",
        "unit 2_WIND",
    ]
    assert "The storage unit 2_STORAGE (50 MW) is left out" in " ".join(case.notes)


def test_its_storage_dc_line_and_reserve_arrive(tmp_path):
    gen = GEN | {"Pump Load MW": (0, 0, 40), "Storage Roundtrip Efficiency": (0, 0, 81)}
    by_day = "Year,Month,Day," + ",".join(map(str, range(1, 25))) + "\n2020,3,1," + ",".join(map(str, range(11, 35)))
    files = {
        "SourceData/gen.csv": "\n".join(",".join(map(str, row)) for row in [gen, *zip(*gen.values(), strict=True)]),
        "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "2_STORAGE,H,0.2,0.05,head",
        "SourceData/dc_branch.csv": "UID,From Bus,To Bus,R Line,MW Load,V Mag kV\nDC1,1,2,10,100,200",
        "SourceData/reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
        'Eligible Device SubCategories,Direction\nReg,300,9,1,"(Coal,CSP)",Down',
        "SourceData/timeseries_pointers.csv": FILES["SourceData/timeseries_pointers.csv"]
        + "\nDAY_AHEAD,Reserve,Reg,Requirement,../series/reg.csv",
        "series/reg.csv": by_day,
    }
    case = sl.import_case(written(tmp_path, files), start="2020-03-01T02:00", hours=2)
    store = ["charge_mw", "discharge_mw", "energy_mwh", "initial_mwh", "charge_efficiency"]
    assert case.storage[store].iloc[0].tolist() == pytest.approx([40, 50, 200, 50, 0.9])
    assert case.links.efficiency[0] == pytest.approx(1 - 10 * 0.5**2 / 100)  # 0.5 kA through 10 ohms
    assert case.products[["mw", "direction", "minutes"]].to_numpy().tolist() == [[13, "down", 5], [14, "down", 5]]
    assert case.offers.unit.tolist() == ["1_STEAM"]
    assert (case.units.warm_startup_cost[0], case.units.warm_after_h[0]) == (400, 9)
    notes = " ".join(sl.import_case(tmp_path, start="2020-03-01", hours=1, units_only=True).notes)
    assert "left out: DC line DC1 (100 MW)" in notes


def test_one_fuel_can_have_two_prices_and_two_co2_rates(tmp_path):
    """The smaller unit pays 3 $/MMBtu, and the larger 2."""
    gen = {column: (steam, wind, steam) for column, (steam, wind, _) in GEN.items()}
    gen |= {"GEN UID": ("1_STEAM", "2_WIND", "SMALL"), "PMax MW": (200, 80, 100), "HR_avg_0": (12000, 0, 13125)}
    gen |= {"Fuel Price $/MMBTU": (2, 0, 3), "Emissions CO2 Lbs/MMBTU": (200, 0, 210)}
    text = "\n".join(",".join(map(str, row)) for row in [gen, *zip(*gen.values(), strict=True)])
    case = sl.import_case(written(tmp_path, {"SourceData/gen.csv": text}), hours=1)
    assert case.units.fuel.tolist() == ["Coal", "Wind", "Coal"]
    assert case.fuel_prices.iloc[:, :3].to_numpy().tolist() == [["Coal", 2, pytest.approx(0.090718474)]]
    small = case.bids[case.bids.unit == "SMALL"]
    assert (small.heat_rate.tolist(), small.price.tolist()) == ([13.125, 8, 9], [40.375, 25, 28])
    assert "The data give 210 lb for SMALL (100 MW)" in " ".join(case.notes)


def test_two_commands_give_an_audited_answer(tmp_path):
    """Nothing can replace the one steam unit, so its loss leaves all but the wind unserved."""
    case, out = str(tmp_path / "day"), tmp_path / "result"
    assert main(["import", str(written(tmp_path)), "--start", "2020-03-02", "--hours", "2", "--out", case]) == 0
    assert main(["solve", case, "--out", str(out)]) == 4
    assert json.loads((out / "summary.json").read_text())["audit"] == "passed"
    missed = sl.load_study(out).shortfalls
    assert set(missed.outage) == {"unit 1_STEAM"}
    assert missed.amount[missed.kind == "load"].groupby(missed.hour).sum().tolist() == pytest.approx(
        [139, 138], abs=0.01
    )


@pytest.mark.parametrize(
    ("changed", "options", "words"),
    [
        (
            {},
            {"start": "2020-03-02", "hours": 25},
            "no row for 2020-03-03 00:00. It runs from 2020-03-01 to 2020-03-02",
        ),
        ({}, {"start": "March"}, "Give a date"),
        ({"SourceData/bus.csv": FILES["SourceData/bus.csv"].replace("75", "much")}, {}, "row 3, column MW Load"),
        ({"SourceData/branch.csv": "UID,From Bus\nA1,1"}, {}, "branch.csv: the header lacks To Bus"),
        ({"series/wind.csv": ""}, {}, "wind.csv is empty"),
    ],
)
def test_a_fault_is_named(tmp_path, changed, options, words):
    with pytest.raises(sl.InputError, match=words):
        sl.import_case(written(tmp_path, changed), **options)


def test_a_pointer_cannot_leave_the_folder(tmp_path):
    (tmp_path / "private.csv").write_text(FILES["series/wind.csv"])
    pointers = FILES["SourceData/timeseries_pointers.csv"].replace("../series/wind.csv", "../../private.csv")
    with pytest.raises(sl.InputError, match="outside the data's folder"):
        sl.import_case(written(tmp_path, {"SourceData/timeseries_pointers.csv": pointers}))


@pytest.mark.long
@given(st.sampled_from(list(FILES)), st.integers(0, 10**6), st.sampled_from(["", "x", "-1", "1e400", "0", "NA", "7"]))
def test_a_damaged_cell_is_read_or_named(tmp_path_factory, name, position, text):
    lines = [line.split(",") for line in FILES[name].splitlines()]
    row = lines[position % min(len(lines), 4)]
    row[position // 7 % len(row)] = text
    folder = written(tmp_path_factory.mktemp("source"), {name: "\n".join(map(",".join, lines))})
    try:
        assert len(sl.import_case(folder, hours=2).hours) == 2
    except sl.InputError as error:
        assert error.problems


@pytest.mark.long
def test_the_real_time_wind_is_averaged_to_hours(reference_data):
    folder = reference_data / "rts-gmlc"
    case = sl.import_case(folder, start="2020-07-05T23:00", hours=2)
    wind = pd.read_csv(folder / "RTS_Data/timeseries_data_files/WIND/REAL_TIME_wind.csv").query("Month == 7")
    hours = wind.query("Day == 5 and Period > 276"), wind.query("Day == 6 and Period <= 12")
    found = case.with_actuals().system.p_max[:, case.unit_position("303_WIND_1")]
    assert found == pytest.approx([hour["303_WIND_1"].mean() for hour in hours])
    assert case.units.set_index("unit").quick_start[["113_CT_1", "107_CC_1"]].tolist() == [1, 0]

    # 13,125 Btu/kWh at 3.88722 $/MMBtu is 51.0197625 $/MWh, which saved cases have rounded up.
    assert case.bids.set_index(["unit", "block"]).price["113_CT_1", 1] == 51.019763
    assert case.fuel_prices.fuel.tolist() == ["Oil", "Coal", "NG", "Nuclear"]


@pytest.mark.long
def test_the_published_data(reference_data):
    case = sl.import_case(reference_data / "rts-gmlc", start="2020-07-06", hours=1)
    equipment = case.system.equipment
    assert (equipment.grid.size, len(equipment.grid.branches.names), len(case.units)) == (73, 120, 156)
    assert (len(case.storage), len(case.links), len(equipment.products)) == (2, 1, 7)
    assert len(case.system.outages[0]) == 279
    study = sl.solve(case, epsilon=0.01)
    assert (study.status, study.audit.passed) == ("short", True)
    assert set(study.causes.outage) == {"line 106-110", "line 206-210", "line 306-310"}


@pytest.mark.parametrize(
    "table", [{"hour": [1, 2], "A": [30, None]}, {"unit": ["A"], "hour": [1], "max_mw": [30]}], ids=["wide", "long"]
)
def test_availability_cuts_bids_from_the_top(table):
    units = [{"unit": "A", "bus": 1, "blocks": [(10, 5), (40, 10), (50, 20)]}, unit("B", price=50)]
    study = sl.solve(case_of(units, [70, 70], availability=table))
    assert study.total_cost == pytest.approx((50 + 200 + 40 * 50) + (50 + 400 + 20 * 20))


def test_an_hourly_minimum_must_be_taken():
    units, table = [unit("A", price=10), unit("B", price=50, must_run=1)], {"unit": ["B"], "hour": [1], "max_mw": [40]}
    assert sl.solve(case_of(units, [70], availability=table | {"min_mw": [25]})).total_cost == pytest.approx(450 + 1250)
    with pytest.raises(sl.InputError, match="minimum of 45 MW, above the 40 MW"):
        case_of(units, [70], availability=table | {"min_mw": [45]})


def test_one_flag_makes_a_network_file_secure(tmp_path):
    pp.to_json(pandapower.networks.case9(), str(tmp_path / "nine.json"))
    assert main(["import", str(tmp_path / "nine.json"), "--secure", "--hours", "2", "--out", str(tmp_path / "c")]) == 0
    study = sl.solve(tmp_path / "c")
    assert (study.options.shortfalls, study.options.islands, study.options.voltage_control) == (
        "price",
        "drop",
        "limited",
    )
    assert study.status in ("solved", "short")
    assert (study.audit.passed, len(study.audit.security)) == (True, 2 * (1 + 9 + 3))
