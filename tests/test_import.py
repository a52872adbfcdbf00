"""Networks as their files mean them, against published optima and an admittance matrix built by the book."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, unit
from scuc_lab.case.network import Network
from scuc_lab.cli import main
from scuc_lab.formats.network_files import matlab, read_network_file

SMALL = """function mpc = small
mpc.version = '2';  % it's a comment; with [brackets]
mpc.baseMVA = 50;
mpc.bus = [
  10 3  0  0 0  0 1 1 0 230 1 1.1 0.9;
  20 1 40 10 2  5 1 1 0 230 1 1.1 0.9
  5  1 -5  0 0  0 1 1 0 0   1 1.1 0.9;
  7  4  9  1 0  0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [10 0 0 Inf -50 1 50 1 100 10];
mpc.branch = [
  10 20 0.01 0.1 0.02 0  0 0  0    0 1 0 0;
  20 10 0.01 0.1 0.02 80 0 90 0    0 0 -30 30;
  5  20 0.01 0.1 0    80 0 90 1.02 3 1 -30 30;
  7  20 0.01 0.1 0.5  80 0 0  0    0 1 -360 360;
];
mpc.gencost = [2 5 3 3 0.1 20 ...
  100];
"""


def by_the_book(mpc):
    """The MATPOWER manual's equation (3.2), over the buses in service."""
    bus = mpc["bus"][mpc["bus"][:, 1] != 4]
    at = {number: i for i, number in enumerate(bus[:, 0])}
    y = np.diag((bus[:, 4] + 1j * bus[:, 5]) / mpc["baseMVA"].item())
    for f, t, r, x, b, _, _, _, ratio, shift, status in mpc["branch"][:, :11]:
        if status and f in at and t in at:
            series, tap = 1 / (r + 1j * x), (ratio or 1) * np.exp(1j * np.radians(shift))
            block = [[(series + 0.5j * b) / abs(tap) ** 2, -series / np.conj(tap)], [-series / tap, series + 0.5j * b]]
            y[np.ix_([at[f], at[t]], [at[f], at[t]])] += block
    return y * mpc["baseMVA"].item() / 100, list(at)


def assert_same_admittance(path):
    grid = Network(read_network_file(path).net).grid
    b, y = grid.branches, np.diag(grid.shunt)
    for rows, columns, values in (
        (b.from_node, b.from_node, b.y_ff / b.tap**2),
        (b.from_node, b.to_node, b.y_ft / b.tap),
        (b.to_node, b.from_node, b.y_tf / b.tap),
        (b.to_node, b.to_node, b.y_tt),
    ):
        np.add.at(y, (rows, columns), values)
    expected, buses = by_the_book(matlab.read_script(path.read_text(encoding="latin-1"), path.name))
    merged = np.eye(grid.size)[[grid.node_of[int(bus)] for bus in buses]]
    assert y == pytest.approx(merged.T @ expected @ merged, abs=1e-7)


def write(folder, text, name="small.m"):
    (folder / name).write_text(text)
    return folder / name


def test_a_small_file_is_read_as_it_is_meant(tmp_path):
    assert_same_admittance(write(tmp_path, SMALL))
    case = sl.import_case(tmp_path / "small.m", snapshot=True, blocks=3)
    branches = case.system.equipment.grid.branches
    assert branches.names == ("line 10-20", "line 5-20")
    assert (branches.normal_mva.tolist(), branches.emergency_mva.tolist()) == ([np.inf, 80], [np.inf, 90])
    assert np.degrees(branches.angle_max) == pytest.approx([np.inf, 30])
    assert case.bids[["mw", "price"]].to_numpy() == pytest.approx(np.array([[10, 21], [45, 26.5], [45, 35.5]]))
    assert case.units.no_load_cost.tolist() == [100]
    assert all(
        words in " ".join(case.notes) for words in ("Bus 7 is marked as isolated", "no base voltage", "branch 20-10")
    )
    study = sl.solve(case)
    assert study.audit.passed
    assert study.branches[["from_bus", "tap_ratio"]].to_numpy().tolist() == [[10, 1], [5, pytest.approx(1.02)]]


@given(st.data())
@pytest.mark.long
def test_random_branches_give_the_same_admittance(tmp_path_factory, data):
    def pick(*values):
        return data.draw(st.sampled_from(values))

    buses = [
        f"{n} {3 if n == 4 else 1} 10 2 {pick(0, 1)} {pick(0, -9)} 1 1 0 {pick(0, 138, 230)} 1 1.1 0.9"
        for n in (4, 9, 2)
    ]
    branches = [
        f"{ends} {pick(0, 0.01, -0.001)} {pick(0.1, -0.05)} {pick(0, 0.3, -0.1)} "
        f"0 0 0 {pick(0, 1, 0.95)} {pick(0, -8)} {pick(1, 1, 0)}"
        for ends in ("4 9", "9 4", "2 9", "2 4")
    ]
    text = f"baseMVA = {pick(10, 100)};\nbus = [{';'.join(buses)}];\ngen = [4 0 0 9 -9 1 1 1 90 0];"
    text += f"\nbranch = [{';'.join(branches)}];"
    assert_same_admittance(write(tmp_path_factory.mktemp("m"), text))


@pytest.mark.long
def test_every_reference_file_has_its_admittance(reference_data):
    for path in sorted(reference_data.glob("networks/*.m")):
        assert_same_admittance(path)


@pytest.mark.parametrize(
    ("name", "optimum"),
    quick_and_long(
        [
            ("pglib_opf_case5_pjm", 17_552),
            ("pglib_opf_case14_ieee", 2_178.1),
            ("pglib_opf_case24_ieee_rts", 63_352),
            ("pglib_opf_case118_ieee", 97_214),
            ("RTS_GMLC", 231_536.19),
        ]
    ),
)
def test_a_snapshot_reaches_the_published_optimum(reference_data, tmp_path, name, optimum):
    source = reference_data / "networks" / f"{name}.m"
    assert main(["import", str(source), "--out", str(tmp_path / "case"), "--snapshot", "--blocks", "50"]) == 0
    study = sl.solve(tmp_path / "case")
    assert (study.status, study.audit.passed) == ("solved", True)
    assert study.total_cost == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("pm_case5.m", "solved", "reactive power are left out"),
        ("pm_case5_pwlc.m", "solved", "DC line 1-10"),
        ("pm_case5_dc.m", "solved", "DC line 3-5"),
        ("pm_frankenstein_00.m", "solved", "drawing power"),
        ("pp161_case9.json", "solved", "signs are reversed"),
        ("pp201_case24_ieee_rts.json", "solved", "static generators became units"),
        ("pp_example_2.4.0.json", "infeasible", "line Bus LV0-Bus LV2.1 is full"),
    ],
)
@pytest.mark.long
def test_awkward_files_solve_or_name_the_element_at_fault(reference_data, name, status, words):
    study = sl.solve(sl.import_case(reference_data / "networks" / name).with_hours([4, 18]))
    assert (study.status, words in " ".join(study.messages)) == (status, True), study
    assert status != "solved" or (study.audit.passed and study.total_cost > 0)


def test_an_island_without_units_is_named(reference_data):
    case = sl.import_case(reference_data / "networks" / "pm_case7_tplgy.m", units_only=True)
    assert "island of bus 7" in " ".join(case.notes)
    with pytest.raises(sl.InputError, match="island of bus 7"):
        case.replace(shortfalls="forbid")


def test_switches_three_windings_and_static_generators(reference_data):
    net = read_network_file(reference_data / "networks" / "pp_example_2.4.0.json").net
    net.line["max_i_ka"] *= 10
    net.trafo["sn_mva"] *= 10
    study = sl.solve(sl.import_case(net, snapshot=True))
    assert (study.status, study.audit.passed) == ("solved", True), study
    assert "xward" in " ".join(study.messages)
    assert (study.buses.filter(regex="lmp_[elcvs]").sum(axis=1) - study.buses.lmp).abs().max() < 1e-3


def test_kilowatts_and_ohms_are_converted_as_the_file_says(tmp_path):
    conversion = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
    GS, BS] = idx_bus;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
"""
    mpc = matlab.read_script(SMALL + conversion, "small.m")
    assert mpc["bus"][1, 2:4] == pytest.approx([0.04, 0.024])
    assert mpc["branch"][0, 3] == pytest.approx(0.1 / 1058)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch x');",
        "for i = 1:3",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * k;",
        "mpc.bus(9, 3) = 1;",
    ],
)
def test_a_statement_that_cannot_be_followed_is_refused(tmp_path, statement):
    with pytest.raises(sl.InputError, match=r"small\.m, line 19"):
        sl.import_case(write(tmp_path, SMALL + statement))


def test_every_format_gives_the_same_case(tmp_path):
    expected = sl.import_case(write(tmp_path, SMALL))
    scipy.io.savemat(tmp_path / "struct.mat", {"mpc": matlab.read_script(SMALL, "")}, do_compression=True)
    version_1 = SMALL.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]").replace(
        "mpc.", ""
    )
    for path in (tmp_path / "struct.mat", write(tmp_path, version_1.replace("\n", "\r\n"), "old.m")):
        assert sl.import_case(path).key == expected.key

    net = triangle(0.01, 0.05)
    pp.create_poly_cost(net, 0, "ext_grid", 25)
    pp.create_pwl_cost(net, pp.create_gen(net, 2, 0, max_p_mw=50, min_p_mw=0), "gen", [[0, 20, 10], [20, 50, 30]])
    pp.to_json(net, tmp_path / "net.json")
    pp.to_excel(net, tmp_path / "net.xlsx")
    for source in (net, tmp_path / "net.json", tmp_path / "net.xlsx"):
        assert sl.solve(sl.import_case(source, snapshot=True), network="none").total_cost == pytest.approx(
            200 + 80 * 25
        )


def test_a_case_may_name_a_matpower_file(tmp_path):
    folder = sl.import_case(write(tmp_path, SMALL), snapshot=True).save(tmp_path / "case")
    expected = sl.solve(folder).total_cost
    write(folder, SMALL)
    write(folder, (folder / "case.toml").read_text().replace("network.json", "small.m"), "case.toml")
    (folder / "network.json").unlink()
    assert sl.solve(folder).total_cost == pytest.approx(expected)


def test_no_file_runs_code(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "net.json").write_bytes(pickle.dumps({}))
    with pytest.raises(sl.InputError, match="pickle"):
        sl.import_case(tmp_path / "net.json")
    call = {"_module": "subprocess", "_class": "getoutput", "_object": f"touch {marker}"}
    frame = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
    nested = frame | {"_object": json.dumps({"columns": ["object"], "index": [0], "data": [[call]]})}
    for payload in (call, nested, frame | {"_object": str(tmp_path / "other.json")}):
        with pytest.raises(sl.InputError, match="refused"):
            sl.import_case(write(tmp_path, json.dumps({"bus": payload}), "net.json"))
    assert not marker.exists()


@pytest.mark.long
def test_the_kazarlis_system(reference_data):
    """50 secants lie above a parabola by far less than the 0.01 % allowed."""
    table = pd.read_csv(reference_data / "reference" / "kazarlis10_units.csv")
    units = []
    for u in table.itertuples():
        edges = np.r_[0, np.linspace(u.pmin_mw, u.pmax_mw, 50)]
        blocks = zip(np.diff(edges), u.b_usd_per_mwh + u.c_usd_per_mw2h * (edges[:-1] + edges[1:]), strict=True)
        units.append(
            {"unit": u.unit, "blocks": list(blocks), "no_load_cost": u.a_usd_per_h, "initial_h": u.initial_state_h}
            | {"min_up_h": u.min_up_h, "min_down_h": u.min_down_h, "cold_after_h": u.min_down_h + u.cold_start_h}
            | {"startup_cost": u.hot_start_usd, "cold_startup_cost": u.cold_start_usd}
        )
    load = pd.read_csv(reference_data / "reference" / "kazarlis10_load.csv")
    study = sl.solve(case_of(units, load.load_mw, reserve=load.reserve_mw))
    assert study.audit.passed
    assert study.total_cost == pytest.approx(563_937.69, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "columns", "published"),
    [
        ("none", [], 113_459.65),
        ("dc", [], 124_039.53),
        ("dc", ["startup_usd", "shutdown_usd"], 127_654.51),
        ("dc", ["startup_usd", "shutdown_usd", "min_up_h", "min_down_h"], 127_679.49),
    ],
)
def test_the_most_example(reference_data, model, columns, published):
    table = pd.read_csv(reference_data / "reference" / "most_3bus_units.csv").to_dict("records")
    profile = pd.read_csv(reference_data / "reference" / "most_3bus_profile.csv")
    units = [
        unit(u["unit"], u["bus"], u["cost_usd_per_mwh"], u["pmax_mw"], u["pmin_mw"], initial_h=99)
        | {name.replace("usd", "cost"): u[name] for name in columns}
        for u in table
    ]
    case = case_of([*units, unit("wind", 2, 0)], profile.load_mw_bus3, triangle(mva=(300, 240, 300)))
    wind = pd.DataFrame(
        {"unit": "wind", "block": 2, "mw": profile.wind_available_mw_bus2, "price": 0, "hour": profile.hour}
    )
    case = case.replace(bids=pd.concat([case.bids, wind]))
    assert sl.solve(case, network=model, epsilon=1e-6).total_cost == pytest.approx(published, abs=0.02)


@pytest.mark.long
def test_what_dc_misses_is_a_finding_and_not_a_failure(tmp_path, capsys):
    case = case_of([unit("A", q_max_mvar=200)], [60], network([(1, 2, 0, 0.25, 999)], {2: (60, 45)}))
    out = tmp_path / "out"
    assert main(["solve", str(case.save(tmp_path / "case")), "--network", "dc", "--out", str(out)]) == 0
    assert "bus 2, voltage limit" in capsys.readouterr().out
    study = sl.load_study(out)
    assert study.buses.va_degree[1] == pytest.approx(-np.degrees(0.6 * 0.25))
    assert main(["audit", str(out)]) == 0
    assert main(["audit", str(replace(study, total_cost=1.0).save(out))]) == 3


def test_dc_secures_against_outages(three_bus):
    assert sl.solve(three_bus, network="dc").total_cost == pytest.approx(7600)


def test_negative_prices_derating_and_load_by_bus():
    case = case_of([unit("wind", 1, -5), unit("gas", 2, 30)], [1, 1], triangle())
    bids = pd.concat([case.bids, pd.DataFrame([{"unit": "wind", "block": 2, "mw": 20, "price": -5, "hour": 2}])])
    study = sl.solve(case.replace(bids=bids, load={"hour": [1, 1, 2], "bus": [2, 3, 3], "load_mw": [10, 40, 50]}))
    assert study.by_bus("lmp")[:, 2] == pytest.approx([-5, 30], abs=1e-3)
    assert study.by_bus("load_mw").tolist() == [[0, 10, 40], [0, 0, 50]]


@pytest.mark.parametrize("reserve", [{"reserve_mw": -40}, {"reserve_mvar": 10}])
def test_a_zone_keeps_its_own_reserve(reserve):
    zones = {"zones": {"zone": ["south"], "bus": [3]}, "reserves": {"zone": ["south"], "hour": [2], **reserve}}
    study = sl.solve(case_of([unit("A"), unit("B", 3, 50, least=10)], [50, 50], triangle(), **zones))
    assert study.by_unit("on")[:, 1].tolist() == [0, 1]
    assert study.audit.passed


def test_only_responding_units_cover_an_outage():
    units = [unit("A", 1, 10), unit("B", 2, 20, least=10, responds=0), unit("C", 2, 30, least=10)]
    study = sl.solve(case_of(units, [80], triangle(), ["unit A"]))
    assert (study.by_unit("on")[0].tolist(), study.audit.passed) == ([1, 0, 1], True)


def two_buses(*generators):
    """100 MW of load. Each generator is its bus, its maximum and minimum output, and its price."""
    rows = "".join(f"{bus} 0 0 80 -80 1 100 1 {most} {least};" for bus, most, least, _ in generators)
    costs = "".join(f"2 0 0 2 {price} 0;" for *_, price in generators)
    return (
        "mpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 110 1 1.1 0.9];\n"
        f"mpc.gen = [{rows}];\nmpc.branch = [1 2 0 0.05 0 0 0 0 0 0 1 -360 360];\nmpc.gencost = [{costs}];\n"
    )


@pytest.mark.parametrize(
    ("generators", "note", "status", "cost"),
    quick_and_long(
        [
            ([(1, 0, 0, 20), (2, 30, 0, 5)], "it is the slack", "solved", 70 * 20 + 30 * 5),
            ([(1, 0, 0, 20), (2, 130, 0, 25)], "snapshot", "solved", 100 * 25),
            ([(1, 60, 0, 20)], "Shortfalls are priced, because the load of hour 1, 100.0 MW", "short", 60 * 20),
            ([(2, 0, 0, 20)], "A unit Slack", "solved", 100 * 30),
        ]
    ),
)
def test_a_file_that_can_be_read_gets_its_folder(tmp_path, generators, note, status, cost):
    (tmp_path / "grid.m").write_text(two_buses(*generators))
    assert main(["import", str(tmp_path / "grid.m"), "--snapshot", "--out", str(tmp_path / "case")]) == 0
    study = sl.solve(tmp_path / "case")
    assert (study.status, study.total_cost) == (status, pytest.approx(cost, abs=0.01))
    assert note in " ".join(study.messages)


def test_ratings_after_an_outage_count_without_one_before(tmp_path):
    (tmp_path / "grid.m").write_text(two_buses((1, 200, 0, 20)).replace("0.05 0 0 0 0", "0.05 0 0 80 90"))
    branches = sl.import_case(tmp_path / "grid.m").system.equipment.grid.branches
    assert (branches.normal_mva.tolist(), branches.emergency_mva.tolist()) == ([np.inf], [90])


def test_blocks_lie_where_an_oversized_unit_can_run(tmp_path):
    """0.2 p² + 5 p costs 45 $/MWh at 100 MW, below the other's 60. A slice of w MW is off by at most 0.2 w² / 4."""
    text = two_buses((1, 99999, 0, "0.2 5"), (2, 200, 0, "0 60")).replace("2 0 0 2 ", "2 0 0 3 ")
    (tmp_path / "grid.m").write_text(text)
    study = sl.solve(sl.import_case(tmp_path / "grid.m", snapshot=True))
    assert study.total_cost == pytest.approx(0.2 * 100**2 + 5 * 100, abs=0.01)
    assert study.case.system.p_max[0, 0] == pytest.approx(99999)
    assert f"at most ${0.2 * 25**2 / 4:.2f} an hour for one unit (G1)" in " ".join(study.messages)


def test_a_surplus_of_static_generators_is_named_and_its_remedy_works():
    net = network([(1, 2, 0, 0.1, 999)], {2: 20})
    pp.create_sgen(net, 2, 50)
    study = sl.solve(sl.import_case(net, snapshot=True, units_only=True))
    assert study.status == "infeasible"
    assert "static generators and negative loads leave 30 MW" in study.messages[0]
    assert "make them units" in study.messages[0]
    net.sgen["controllable"] = True
    assert sl.solve(sl.import_case(net, snapshot=True)).status == "solved"


def test_parallel_circuits_follow_the_files_order_and_a_saved_case_keeps_its_names(tmp_path):
    """The first row is a phase shifter, which pandapower lists after its lines."""
    (tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 40 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 50 -50 1 100 1 200 0];\n"
        "mpc.branch = [1 2 0 0.1 0 170 0 0 1 2 1 -360 360; 1 2 0 0.1 0 70 0 0 0 0 1 -360 360];\n"
    )

    def ratings(case):
        branches = case.system.equipment.grid.branches
        return dict(zip(branches.names, branches.normal_mva.round(), strict=True))

    case = sl.import_case(tmp_path / "two.m", snapshot=True)
    assert ratings(sl.load_case(case.save(tmp_path / "case"))) == {"line 1-2": 170, "line 1-2#2": 70}
    net = copy.deepcopy(case.network.net)
    for table in ("line", "trafo"):
        del net[table]["circuit_order"]  # as in a case that was saved before this column existed
    assert ratings(case.replace(net=net)) == {"line 1-2": 70, "line 1-2#2": 170}
