"""PGLib-UC and PyPSA, a network file's resources, typical rules, and the way back to pandapower."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import scuc_lab as sl
from cases import case_of, network, triangle, unit
from scuc_lab.cli import main
from scuc_lab.formats.upload import case_from_upload


def thermal(least, most, points, **more):
    limits = dict.fromkeys((f"ramp_{kind}_limit" for kind in ("up", "down", "startup", "shutdown")), most)
    state = {"unit_on_t0": 0, "power_output_t0": 0, "time_up_t0": 0, "time_down_t0": 3, "must_run": 0}
    return {
        **{"power_output_minimum": least, "power_output_maximum": most, "time_up_minimum": 1, "time_down_minimum": 1},
        **{
            "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
            "startup": [{"lag": 1, "cost": 0}],
        },
        **limits | state | more,
    }


STARTS = [{"lag": 1, "cost": 10}, {"lag": 4, "cost": 70}, {"lag": 6, "cost": 900}]
UC = {
    "time_periods": 2,
    "demand": [70, 85],
    "reserves": [0, 10],
    "thermal_generators": {
        "Base": thermal(
            20, 100, [(20, 300), (100, 1100)], ramp_up_limit=20, unit_on_t0=1, power_output_t0=50, time_up_t0=5
        ),
        "Peak": thermal(5, 50, [(5, 250), (50, 2500)], startup=STARTS),
    },
    "renewable_generators": {"1_WIND_1": {"power_output_minimum": [10, 0], "power_output_maximum": [10, 0]}},
}


def uc_file(folder, data=UC):
    (folder / "uc.json").write_text(json.dumps(data))
    return folder / "uc.json"


def test_pglib_uc_has_the_meaning_of_its_model(tmp_path):
    """Base gives 60, so it reaches 80 in hour 2. Peak starts warm, after 4 hours off, for 5 MW and the reserve."""
    assert main(["import", str(uc_file(tmp_path)), "--out", str(tmp_path / "case")]) == 0
    study = sl.solve(tmp_path / "case")
    assert study.total_cost == approx((100 + 600) + (100 + 800) + 250 + 70)
    assert study.awards[["hour", "unit", "mw"]].values.tolist() == [[2, "Peak", approx(10)]]
    assert study.audit.passed


def test_reserve_that_shares_the_ramp_starts_a_unit(tmp_path):
    """Base could serve 75 MW, but its ramp would then leave only 5 MW for the reserve."""
    case = sl.import_case(uc_file(tmp_path, UC | {"demand": [70, 75]}))
    assert sl.solve(case).total_cost == approx(700 + 800 + 250 + 70)
    assert sl.solve(case.replace(products=case.products.assign(shares_ramp=0))).total_cost == approx(700 + 850)
    with pytest.raises(sl.InputError, match="only the market without a network"):
        sl.solve(case.replace(net=triangle(), units=case.units.assign(bus=1)))


def test_a_fault_in_pglib_uc_has_its_place(tmp_path):
    broken = json.loads(json.dumps(UC))
    broken["thermal_generators"]["Peak"]["startup"][1]["cost"] = "much"
    with pytest.raises(sl.InputError, match=r"uc\.json, generator Peak, startup 2, cost: it is wrong"):
        sl.import_case(uc_file(tmp_path, broken))


def places(data, path=()):
    members = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [found for key, value in members for found in [(*path, key), *places(value, (*path, key))]]


@given(st.sampled_from(places(UC)), st.sampled_from([None, "x", -1, 0, 0.5, 1e300, float("nan"), [], {}, [[]], True]))
def test_any_damage_to_pglib_uc_is_read_or_refused(tmp_path_factory, path, value):
    node = data = json.loads(json.dumps(UC))
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    with suppress(sl.InputError):
        assert len(sl.import_case(uc_file(tmp_path_factory.mktemp("uc"), data)).hours) in (1, 2)


@pytest.fixture(scope="module")
def pypsa_network():
    pypsa = pytest.importorskip("pypsa")
    n = pypsa.Network(name="small", snapshots=pd.date_range("2030-01-01", periods=4, freq="h"))
    n.add("Bus", ["north", "south", "east"], v_nom=220, x=[0, 0, 1], y=[1, 0, 0])
    n.add("Bus", "low", v_nom=110, x=0.5, y=-0.5)
    n.add("Bus", "isle", v_nom=110, x=2, y=1)
    n.add("Bus", ["cell", "heat"], carrier=["battery", "heat"])
    n.add("Line", "a", bus0="north", bus1="south", x=10, r=1, s_nom=100, s_max_pu=0.7)
    n.add("Line", "b", bus0="north", bus1="east", type="Al/St 240/40 2-bundle 220.0", length=60, s_nom=200)
    n.add("Line", "c", bus0="east", bus1="south", x=15, r=1, s_nom=200)
    n.add("Transformer", ["t", "u"], bus0="south", bus1="low", x=[0.1, 0.15], s_nom=60, tap_ratio=[1, 1.05])
    n.add("Link", "cable", bus0="east", bus1="isle", p_nom=30, efficiency=0.9)
    n.add("Link", ["in", "out"], bus0=["south", "cell"], bus1=["cell", "south"], p_nom=15, efficiency=0.95)
    n.add("Store", "cell", bus="cell", e_nom=20, e_cyclic=True)
    n.add("Load", "town", bus="low", p_set=[40, 60, 90, 70])
    n.add("Load", "city", bus="south", p_set=[30, 60, 120, 50])
    n.add("Load", "fishers", bus="isle", p_set=35)
    n.add("Generator", "wind", bus="north", p_nom=200, p_max_pu=[1, 0.8, 0.2, 0.5], carrier="onwind")
    n.add("Generator", "gas", bus="south", p_nom=150, p_min_pu=0.2, marginal_cost=[40, 40, 45, 60], committable=True)
    n.generators.loc["gas", ["start_up_cost", "min_up_time", "up_time_before", "down_time_before"]] = 200, 2, 0, 3
    n.add("Generator", "diesel", bus="isle", p_nom=50, marginal_cost=90, ramp_limit_up=0.5, ramp_limit_down=0.5)
    n.add("Generator", "abroad", bus="east", p_nom=25, p_min_pu=-1, marginal_cost=30)
    hydro = {"efficiency_store": 0.8, "efficiency_dispatch": 0.9, "state_of_charge_initial": 10, "marginal_cost": 2}
    n.add("StorageUnit", "dam", bus="low", p_nom=20, max_hours=2, inflow=[5, 0, 0, 5], **hydro)
    return n


@pytest.mark.filterwarnings("ignore")
@pytest.mark.long
def test_pypsa_s_own_optimum_is_ours_from_each_kind_of_source(pypsa_network, tmp_path):
    pypsa_network.export_to_netcdf(tmp_path / "small.nc")
    pypsa_network.export_to_csv_folder(tmp_path / "small")
    zipped = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "small")
    case = sl.import_case(pypsa_network)
    others = [sl.import_case(tmp_path / name) for name in ("small.nc", "small")]
    with open(zipped, "rb") as file:
        others.append(case_from_upload("packed.zip", file.read(), case))
    assert [other.key for other in others] == [case.key] * 3
    assert (case.settings.start.year, case.fuels[0], len(case.storage)) == (2030, "wind", 2)

    theirs = pypsa_network.copy()
    theirs.optimize(log_to_console=False)
    assert sl.solve(case, network="dc", epsilon=1e-6).total_cost == approx(theirs.objective, rel=1e-5)
    assert sl.import_case(theirs).key == case.key


def test_what_pypsa_has_beyond_us_is_named(pypsa_network):
    n = pypsa_network.copy()
    n.add("Generator", "boiler", bus="heat", p_nom=77)
    n.add("GlobalConstraint", "carbon", sense="<=", constant=500)
    n.generators.loc["gas", "p_nom_extendable"] = True
    n.links.loc["cable", "marginal_cost"] = 3
    notes = " ".join(sl.import_case(n, start="2030-01-01T01:00", hours=2).notes)
    for said in (
        "generators boiler (77 MW)",
        "carbon (<= 500)",
        "p_nom: generators gas (150 MW)",
        "2 of its 4 snapshots",
    ):
        assert said in notes
    assert "marginal_cost is not read, of links cable (30 MW)" in notes


@pytest.fixture(scope="module")
def pypsa_folder(pypsa_network, tmp_path_factory):
    pypsa_network.export_to_csv_folder(folder := tmp_path_factory.mktemp("pypsa") / "small")
    pypsa_network.export_to_netcdf(folder.with_suffix(".nc"))
    return folder


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "150.0", "big", r"generators\.csv, row 3, column p_nom: 'big' is no number"),
        ("lines.csv", "north,south", "north,sooth", "lines a, bus1: the network has no bus 'sooth'"),
    ],
)
def test_a_fault_in_a_pypsa_folder_has_its_place(pypsa_folder, tmp_path, file, old, new, message):
    folder = shutil.copytree(pypsa_folder, tmp_path / "small")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(sl.InputError, match=message):
        sl.import_case(folder)


@pytest.mark.long
@given(st.data())
def test_any_damage_to_pypsa_files_is_read_or_refused(pypsa_folder, tmp_path_factory, data):
    folder = shutil.copytree(pypsa_folder, tmp_path_factory.mktemp("damaged") / "small")
    packed = shutil.copy(pypsa_folder.with_suffix(".nc"), folder / "small.nc")
    path = data.draw(st.sampled_from([packed, *sorted(folder.glob("*.csv"))]))
    content = path.read_bytes()
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.sampled_from([b"", b",", b"-", b"\n", b"nan", b"\xff"]))
    path.write_bytes(content[:at] + (b"" if path == packed else junk + content[at + 1 :]))
    with suppress(sl.InputError):
        assert len(sl.import_case(packed if path == packed else folder).hours) >= 1


def matpower(folder, gens, costs, more=""):
    (folder / "grid.m").write_text(
        "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 100 1 1.05 0.95; 2 1 50 0 0 0 1 1 0 100 1 1.05 0.95];\n"
        f"mpc.gen = [{gens}];\nmpc.gencost = [{costs}];\nmpc.branch = [1 2 0 0.01 0 0 0 0 0 0 1 -360 360];\n{more}"
    )
    return folder / "grid.m"


SUPPLY, AT_20 = "1 0 0 99 -99 1 100 1 200 0", "2 0 0 3 0 20 0 0 0 0"


@pytest.mark.parametrize(
    ("limits", "cost", "total", "value"),
    [
        ("0 -40", "2 0 0 3 0 100 0 0 0 0", 90 * 20, 40 * 100),
        ("0 -40", "1 0 0 3 -40 -1200 -10 -900 0 0", 60 * 20, 900),  # 10 MW are worth 90, and the next 30 only 10
        ("-30 -30", "2 0 0 3 0 0 0 0 0 0", 80 * 20, 0),
        ("10 -40", "2 0 0 3 0 25 7 0 0 0", 90 * 20 - 40 * 25 + 7, 0),
    ],
)
def test_a_generator_that_takes_power(tmp_path, limits, cost, total, value):
    file = matpower(tmp_path, f"{SUPPLY}; 2 0 0 0 0 1 100 1 {limits}", f"{AT_20}; {cost}")
    study = sl.solve(sl.import_case(file, snapshot=True))
    assert (study.total_cost, study.demand_value) == approx((total, value), abs=0.01)
    assert sl.solve(sl.import_case(file, snapshot=True, units_only=True)).demand_value == 0


def test_matpower_s_dc_line_and_storage(tmp_path):
    """The line must carry 20 MW, of which it loses 1 and a twentieth. The store gives 9 of its 10 MWh."""
    line = "mpc.dcline = [1 2 1 0 0 0 0 1 1 20 20 0 0 0 0 1 0.05];\n"
    store = "mpc.storage = [2 0 0 10 40 15 15 0.8 0.9 20 -5 5 0 0 0 0 1];\n"
    file = matpower(tmp_path, SUPPLY, AT_20, line + store)
    study = sl.solve(sl.import_case(file, snapshot=True))
    assert study.total_cost == approx((50 + 2 - 9) * 20, abs=0.01)
    assert "is not modelled" not in " ".join(study.messages)
    without = sl.import_case(file, snapshot=True, units_only=True)
    assert sl.solve(without).total_cost == approx(1000, abs=0.01)
    assert "The DC line 1-2 (20 MW) is not modelled" in " ".join(without.notes)
    with pytest.raises(sl.InputError, match="dcline row 1: its bus is not in the bus table"):
        sl.import_case(matpower(tmp_path, SUPPLY, AT_20, line.replace("[1 2", "[1 9")))


def test_pandapower_s_resources_cost_what_its_own_opf_finds():
    net = network([(1, 2, 0.001, 0.01, 40)], {2: 50})
    net.line["max_loading_percent"] = 100.0
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "controllable"]] = -99, 200, -99, 99, True
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_dcline(
        net, 1, 2, 10, 0, 0, 1, 1, max_p_mw=60, min_q_from_mvar=-9, max_q_from_mvar=9, min_q_to_mvar=-9, max_q_to_mvar=9
    )
    limits = {"min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
    pp.create_storage(net, 2, 0, 100, soc_percent=50, min_p_mw=-5, max_p_mw=5, **limits)
    pp.create_poly_cost(net, pp.create_load(net, 2, 1, min_p_mw=0, max_p_mw=12, **limits), "load", -35)
    study = sl.solve(sl.import_case(net, snapshot=True))
    assert "not modelled" not in " ".join(study.messages)
    pp.runopp(net, numba=False)
    assert study.total_cost - study.demand_value == approx(net.res_cost, abs=0.5)


def with_dc_line(ends, p_mw, max_p_mw, load_mw):
    net = network([(1, 2, 0.0, 0.01, 30)], {2: load_mw})
    net.line["max_loading_percent"] = 100.0
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = 0, 5000, -99, 99
    pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=5000, min_q_mvar=-99, max_q_mvar=99)
    pp.create_dcline(net, *ends, p_mw, 0, 0, 1, 1, max_p_mw=max_p_mw)
    return net


def test_a_dc_line_with_a_negative_set_point_sends_the_other_way():
    """It brings 45 MW of the cheap power to bus 2, and the AC line the other 25."""
    net = with_dc_line((2, 1), -20, 45, 70)
    pp.create_poly_cost(net, 0, "ext_grid", 12)
    pp.create_poly_cost(net, 0, "gen", 60)
    assert sl.solve(sl.import_case(net, snapshot=True), network="dc").total_cost == approx(70 * 12, abs=0.1)


def test_the_rating_of_a_dc_line_does_not_coarsen_the_bids():
    """Two units that each cost p² / 10 share 120 MW evenly, for 2 × 360."""
    net = with_dc_line((1, 2), 10, 4000, 120)
    for kind in ("ext_grid", "gen"):
        pp.create_poly_cost(net, 0, kind, 0, cp2_eur_per_mw2=0.1)
    assert sl.solve(sl.import_case(net, snapshot=True), network="dc").total_cost == approx(720, rel=0.05)


def test_too_many_rows_of_pglib_uc_are_refused_before_any_is_made(tmp_path):
    wind = {f"w{i}": {} for i in range(200)}
    (tmp_path / "big.json").write_text(
        json.dumps({"time_periods": 8000, "thermal_generators": {}, "renewable_generators": wind})
    )
    with pytest.raises(sl.InputError, match="1,600,000 rows of availability"):
        sl.import_case(tmp_path / "big.json")


def test_a_slack_takes_a_surplus_that_has_nowhere_else_to_go():
    net = network([(1, 2, 0, 0.01, 999)], {2: 20})
    pp.create_sgen(net, 2, 50)
    assert sl.solve(sl.import_case(net, snapshot=True)).schedule.p_mw.tolist() == approx([-30], abs=1e-3)


def test_typical_rules_go_by_fuel_and_size(tmp_path):
    """RTS-GMLC's 155 MW coal unit ramps 3 MW a minute, and takes 6,892.5 MMBtu at 2.11399 $ to start hot."""
    gens = "1 0 0 99 -99 1 100 1 186 40; 2 0 0 9 -9 1 100 1 60 0; 2 0 0 9 -9 1 100 1 30 0"
    file = matpower(tmp_path, gens, f"{AT_20}; 2 55 0 3 0 20 0 0 0 0; {AT_20}", "mpc.genfuel = {'coal'; 'ng'; 'wind'};")
    case = sl.import_case(file, typical_rules=True)
    coal, gas, wind = (row for _, row in case.units.iterrows())
    assert (coal.min_up_h, coal.min_down_h, coal.ramp_up_mw) == (8, 8, approx(180 * 1.2))
    assert coal.startup_cost == approx(1.2 * 6892.5 * 2.11399, rel=1e-3)
    assert (gas.min_up_h, gas.startup_cost, pd.isna(wind.min_up_h)) == (3, 55, True)
    assert "These have the rules of its 155 MW coal steam unit: G1." in case.notes
    assert not any("no minimum times" in note for note in case.notes)


def voltages_by_runpp(study, hour, outage=None):
    net = study.to_pandapower(hour, outage)
    pp.runpp(net, numba=False)
    return net, net.res_bus.rename(index=study.case.network.names).loc[study.buses.bus.unique()]


@pytest.mark.long
def test_runpp_finds_our_voltages_with_taps_and_shunts(rts24_study):
    for hour in (3, 18):
        ours, (_, theirs) = rts24_study.buses.query("hour == @hour"), voltages_by_runpp(rts24_study, hour)
        assert theirs.vm_pu.tolist() == approx(ours.vm_pu.tolist(), abs=1e-6)
        assert theirs.va_degree.tolist() == approx(ours.va_degree.tolist(), abs=1e-4)
    for state in rts24_study.audit.security.query("hour == 7").itertuples():
        vm = voltages_by_runpp(rts24_study, 7, state.outage)[1].vm_pu
        assert (vm.min(), vm.max()) == approx((state.vm_min_pu, state.vm_max_pu), abs=1e-6)


def test_runpp_gets_the_resources_and_the_response():
    store = {
        "unit": "S",
        "bus": 3,
        "charge_mw": 20,
        "discharge_mw": 20,
        "energy_mwh": 20,
        "initial_mwh": 20,
        "final_mwh": 0,
    }
    link = {"link": "L", "from_bus": 1, "to_bus": 3, "max_mw": 10, "min_mw": 10, "efficiency": 0.9}
    study = sl.solve(case_of([unit("A", most=200)], [80], triangle(), storage=[store], links=[link]))
    for outage, mw in ((None, 61), ("unit S", 81), ("link L", 60)):
        assert voltages_by_runpp(study, 1, outage)[0].res_ext_grid.p_mw.tolist() == approx([mw], abs=1e-3)
    assert np.allclose(voltages_by_runpp(study, 1)[1].vm_pu, study.buses.vm_pu, atol=1e-6)
