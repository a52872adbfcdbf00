"""PSS/E RAW files, against admittances derived by hand and the same system as MATPOWER has it."""

import re

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_files import Writer

import scuc_lab as sl
from scuc_lab.case.network import Network
from scuc_lab.cli import main
from scuc_lab.formats.network_files import SUFFIXES, read_network_file
from scuc_lab.formats.upload import case_from_upload

V33, V35 = Writer(33), Writer(35)


@pytest.fixture(params=[32, 33, 34, 35])
def w(request):
    return Writer(request.param)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "grid.raw").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_network_file(tmp_path / "grid.raw")

    return read


def admittance(contents):
    """Between the buses, in order, with star points eliminated."""
    grid = Network(contents.net).grid
    b, y = grid.branches, np.diag(grid.shunt)
    np.add.at(y, (b.from_node, b.from_node), b.y_ff / b.tap**2)
    np.add.at(y, (b.from_node, b.to_node), b.y_ft / b.tap)
    np.add.at(y, (b.to_node, b.from_node), b.y_tf / b.tap)
    np.add.at(y, (b.to_node, b.to_node), b.y_tt)
    buses = [grid.node_of[bus] for bus in sorted(grid.node_of)]
    stars = [node for node in range(len(y)) if node not in buses]
    inside = y[np.ix_(buses, stars)] @ np.linalg.solve(y[np.ix_(stars, stars)], y[np.ix_(stars, buses)])
    return y[np.ix_(buses, buses)] - inside


def behind_taps(y, taps):
    """PSS/E's transformer: an ideal ratio between each bus and the impedances."""
    return np.array(y) / np.outer(np.conj(taps), taps)


def turned(ratio, degrees):
    return ratio * np.exp(1j * np.radians(degrees))


def test_a_line_keeps_its_shunts_and_ratings(w, read):
    contents = read(w.text(branch=[w.line("1,-2", "0.001,-0.2,0.003,0.04")]))
    assert admittance(contents) == pytest.approx(np.array([[0.001 - 10.19j, 10j], [10j, 0.003 - 9.95j]]))
    grid = Network(contents.net).grid
    assert not grid.shunt.any()  # they trip with the line
    assert (grid.branches.normal_mva[0], grid.branches.emergency_mva[0]) == (100, 120)


# One transformer, stated in each way: 241.5/112.7 kV, 0.012 + 0.016j pu and 0.003 - 0.004j pu on 100 MVA and 230 kV.
# On 50 MVA, 0.006 pu loses 300 kW. At 115 kV the core takes a quarter of 0.3 MW and 0.5 MVA.
@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second", "magnetising"),
    [
        ("1,1,1", "0.012,0.016,50", (1.05, 220), "0.98,110", "0.003,-0.004"),
        ("2,2,1", "0.006,0.008,50", (241.5, 0), "112.7,0", "0.003,-0.004"),
        ("3,3,2", "300000,0.01,50", (2.1, 115), "1.127,100", "75000,0.0025"),
    ],
)
def test_two_windings_whatever_their_codes(w, read, codes, impedance, first, second, magnetising):
    record = w.transformer("1,2,0", impedance, w.winding(*first, 30), second, codes=codes, magnetising=magnetising)
    contents = read(w.text(bus=[w.bus(1, kind=3), w.bus(2, 115)], transformer=[record]))
    series = behind_taps((30 - 40j) * np.array([[1, -1], [-1, 1]]), [turned(1.05, 30), 0.98])
    assert admittance(contents) == pytest.approx(series + np.diag([0.003 - 0.004j, 0]))


def three_windings(w, impedances="0.015,0.15,50,0.0125,0.125,25,0.08,0.8,200", status=1, mva=(60, 40, 20), kind=1):
    """The star is 0.1, 0.2 and 0.3 times 0.1 + j."""
    windings = [w.winding(kv, 0, angle, s) for kv, angle, s in zip((241.5, 112.7, 22), (10, 0, -30), mva, strict=True)]
    record = w.transformer("1,2,3", impedances, *windings, codes="2,2,1", magnetising="0,-0.01", status=status)
    return w.text(bus=[w.bus(1, kind=3), w.bus(2, 115), w.bus(3, 20, kind)], transformer=[record])


@pytest.mark.parametrize(
    ("w", "status", "on"),
    [*((Writer(n), 1, [1] * 3) for n in range(32, 36)), (V33, 2, [1, 0, 1]), (V35, 3, [1, 1, 0]), (V35, 4, [0, 1, 1])],
)
def test_three_windings_are_a_star_and_any_may_be_out(w, read, status, on):
    legs = np.array(on) / (np.array([0.1, 0.2, 0.3]) * (0.1 + 1j))
    y = behind_taps(np.diag(legs) - np.outer(legs, legs) / legs.sum(), [turned(1.05, 10), 0.98, turned(1.1, -30)])
    assert admittance(read(three_windings(w, status=status))) == pytest.approx(y + np.diag([-0.01j * on[0], 0, 0]))


def test_three_windings_are_one_outage_with_a_rating_each(read):
    branches = Network(read(three_windings(V33)).net).grid.branches
    assert set(branches.names) == {"line 1-2-3"}
    assert (branches.normal_mva.tolist(), branches.emergency_mva.tolist()) == ([60, 40, 20], [90, 60, 30])
    assert np.isinf(Network(read(three_windings(V33, mva=(0, 0, 0))).net).grid.branches.normal_mva).all()
    assert admittance(read(three_windings(V33, mva=(60, 0, 0)))) == pytest.approx(admittance(read(three_windings(V33))))
    assert not admittance(read(three_windings(V33, status=0))).any()
    assert Network(read(three_windings(V33, kind=4)).net).grid.branches.names == ("line 1-2",)


@pytest.mark.parametrize(("x23", "star"), [(0.5, [-0.05, 0.25, 0.25]), (0.4, [1e-4, 0.2, 0.2])])
def test_a_leg_of_the_star_may_be_negative_or_nothing(read, x23, star):
    legs = 1 / (1j * np.array(star))
    y = behind_taps(np.diag(legs) - np.outer(legs, legs) / legs.sum(), [turned(1.05, 10), 0.98, turned(1.1, -30)])
    contents = read(three_windings(V33, f"0,0.2,100,0,{x23},100,0,0.2,100"))
    assert admittance(contents) == pytest.approx(y + np.diag([-0.01j, 0, 0]))


def test_loads_shunts_units_and_limits(w, read):
    contents = read(w.everything())
    network = Network(contents.net)
    grid = network.grid
    assert network.load_mva.to_dict() == {1: 0, 2: 59 + 15j, 3: 0, 4: 0}
    assert [grid.shunt[grid.node_of[bus]] for bus in (2, 3, 4)] == pytest.approx([0.01 + 0.1j, 0.15j, 0])
    units = [(g.name, g.bus, g.p_min, g.p_max, g.q_min, g.q_max, g.cost) for g in contents.generators]
    assert units == [("G1-1", 1, 20, 200, -40, 50, None), ("G1-A", 1, 20, 200, -40, 50, None)]
    assert sorted(name.partition("#")[0] for name in set(grid.branches.names)) == [
        "line 1-2",
        "line 1-2",
        "line 2-3",
        "line 2-3-4",
    ]
    limits = [*grid.normal_vm[0], *grid.emergency_vm[0]]
    assert limits == ([0.9, 1.1, 0.9, 1.1] if w.revision == 32 else [0.95, 1.05, 0.92, 1.08])


def test_all_that_is_left_out_is_named_with_its_size(w, read):
    contents = read(w.everything())
    notes = "\n".join(contents.notes + contents.generator_notes)
    for words in (
        "placeholder.*bids.csv.*units.csv",
        "Bus 5 .*isolated.* 9 MW",
        "5 MW and 2 Mvar of constant-current",
        "4 MW and 3 Mvar of constant-admittance",
        "8 MW and 1 Mvar of load is out",
        "switched shunts stay.*15 Mvar",
        "shunts out of service.*37 Mvar",
        "2-3-4 .60 MVA.*impedance correction",
        "STATCOM.*75 MVA",
        "multi-terminal DC line MT.*70 MW",
        "GNE device G at bus 2",
        "1 .25 MW.*interchange",
        "Transfers.*12 MW",
        "Multi-section line 1-3",
        "G1-A .30 MW.*remote",
        "Out of service.*G3-1 .200 MW",
        w.since(33, "induction machine at bus 3 .4 MW"),
        w.since(34, "twelve ratings"),
        w.since(34, "substations"),
    ):
        assert re.search(words, notes), words


def test_wind_machines_take_their_limits_from_the_power_factor(w, read):
    units = [w.generator(1, name, wind=wind) for name, wind in enumerate(("1,0.6", "2,0.6", "3,-0.6"))]
    limits = [(g.q_min, g.q_max) for g in read(w.text(generator=units)).generators]
    assert np.array(limits) == pytest.approx(np.array([(-40, 50), (-40, 40), (-40, -40)]))


@pytest.mark.parametrize("w", [Writer(34), V35])
def test_switching_devices_and_distributed_generation(w, read):
    devices = [
        f"1,{bus},'1',{x},{w.rates(90, 95, 0)},{closed},1,1,2,'CB'"
        for bus, x, closed in ((2, 0.0001, 1), (3, 0.0001, 0), (4, 0.01, 1))
    ]
    loads = [f"{bus},'1',1,1,1,50,10,0,0,0,0,1,1,0,7,1,{on}" for bus, on in ((3, 1), (4, 0))]
    buses = [w.bus(1, kind=3), w.bus(2), w.bus(3), w.bus(4)]
    network = Network(read(w.text(bus=buses, system_switching_device=devices, load=loads)).net)
    nodes, b = network.grid.node_of, network.grid.branches
    assert nodes[1] == nodes[2] != nodes[3]
    assert (b.names, b.reactance[0], b.normal_mva[0]) == (("line 1-4",), pytest.approx(0.01), 90)
    assert network.load_mva[[3, 4]].tolist() == [43 + 9j, 50 + 10j]


# 400 A through 10 ohm: 504 kV at the rectifier and 500 at the inverter, or 500 and 496 if the rectifier's is held.
@pytest.mark.parametrize(
    ("setting", "mode", "compounding", "sent", "arrives"),
    [(201.6, 1, 0, 201.6, 200), (-200, 1, 0, 201.6, 200), (400, 2, 0, 201.6, 200), (200, 1, 10, 200, 198.4)],
)
def test_a_two_terminal_dc_line_is_a_link(read, setting, mode, compounding, sent, arrives):
    (link,) = read(V33.text(two_terminal_dc=[V33.two_terminal(setting, mode, compounding)])).links
    expected = {"link": "DC 1", "from_bus": 1, "to_bus": 2, "max_mw": sent, "min_mw": 0, "efficiency": arrives / sent}
    assert link == pytest.approx(expected)


@pytest.mark.parametrize(("mw", "efficiency"), [(100, 100 / 101.7), (-100, 0.983)])
def test_a_vsc_line_is_a_link_both_ways(w, read, mw, efficiency):
    """500 A loses 0.5 MW in 2 ohm, and 100 + 500 kW in each converter."""
    contents = read(w.text(vsc_dc_line=[w.vsc(mw)], two_terminal_dc=[w.two_terminal(200, mode=0)]))
    expected = {"link": "VSC", "from_bus": 1, "to_bus": 2, "max_mw": 150, "min_mw": -150, "efficiency": efficiency}
    assert contents.links == [pytest.approx(expected)]
    assert "The DC line DC 1 (1-2) is out of service, and is left out." in contents.notes


def test_omitted_fields_take_their_defaults(w, read):
    sections = {"bus": ["1,,230,3", "2,,115", "3"], "load": ["2,,,,,40"], "generator": ["1"], "fixed_shunt": ["2,,,,5"]}
    transformer = ["1,2,0,,2,2", ",0.1", ",", ","]
    contents = read(w.text(**sections, branch=["2,3,,,0.5"], transformer=transformer))
    assert admittance(contents) == pytest.approx(1j * np.array([[-10, 10, 0], [10, -11.95, 2], [0, 2, -2]]))
    assert Network(contents.net).load_mva[2] == 40
    assert [(g.name, np.isnan([g.p_min, g.p_max]).all()) for g in contents.generators] == [("G1-1", True)]


def test_the_way_it_is_written_changes_nothing(read):
    text = V35.everything().replace("STATCOM", "Süd")
    plain = read(text)
    for other in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.encode("latin-1"),
        re.sub(r"(?m)^0 /.*", "0", text),
        text.replace(",", " ").replace("'", '"'),
        re.sub(r"(?s)GENERAL.*WIDE DATA\n", "", text),
    ):
        contents = read(other)
        assert (contents.notes, contents.links, contents.generators) == (plain.notes, plain.links, plain.generators)
        assert admittance(contents) == pytest.approx(admittance(plain))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33", "100.0, 30", "is of revision 30, and only PSS/E revisions 32 to 35"),
        ("100.0, 33", "100.0, 36", "is of revision 36"),
        ("100.0, 33, 0, 1, 60", "100.0", "states no revision"),
        ("0, 100.0, 33", "1, 100.0, 33", "line 1 .*changes to another case"),
        ("0, 100.0, 33", "bus,load", "line 1 .*not a PSS/E RAW file"),
        ("100.0, 33", "100.0, 35", "line 33 .*cut short"),
        ("2,'Mühl, A/2'", "1,'A'", "line 5 .*taken already"),
        ("A/2'", "A/2", "line 5 .*quotation mark"),
        ("1,1,50,10", "1,1,5x,10", "line 10 .load data.*5x"),
        ("1,1,50,10", "1,1,1e300,10", "line 10 .*not a usable number"),
        ("0 / END OF LOAD DATA\n", "", "line 16 .*ends the fixed shunt data"),
        ("1,'a '", "1,'1'", "line 19 .*ID '1' already"),
        ("200,20", "10,20", "line 18 .*PB is above PT"),
        ("1,-2,", "1,9,", "line 22 .*bus 9 is not in the bus data"),
        pytest.param("1,1,50,10", "1,1,50,10" + "," * 2000, "line 10 .*over 1,000 fields", id="commas"),
        ("2,3,0,'1',1", "2,3,0,'1',7", "line 27 .*CW is 7"),
        ("\n1,0\n", "\n0,0\n", "line 30 .*WINDV"),
        ("2,3,0,'1',1", "2,3,0,'1',2", "line 29 .*CW = 2, WINDV is 0.00457 times"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(sl.InputError, match=f"^grid.raw.*{message}"):
        read(V33.everything().replace(old, new, 1))


@pytest.mark.parametrize("lines", [0, 2, 12, 28])
def test_a_file_cut_short_is_refused(read, lines):
    with pytest.raises(sl.InputError, match=r"grid.raw, line \d+.*(cut short|not a PSS/E)"):
        read("\n".join(V33.everything().splitlines()[:lines]))


JUNK = (
    "",
    "0",
    "-1",
    "2",
    "4",
    "0.5",
    "1e11",
    "1e-20",
    "1e999",
    "1e-320",
    "nan",
    "x",
    "'",
    "/",
    "Q",
    "\n",
    "\n0\n",
    "\0",
)


@pytest.mark.long
@settings(max_examples=30)
@given(st.integers(32, 35), st.randoms(use_true_random=True))
def test_a_mutilated_file_imports_or_is_refused(tmp_path_factory, revision, random):
    lines = [line.split(",") for line in Writer(revision).everything().splitlines()]
    for _ in range(random.randint(1, 3)):
        row = random.randrange(len(lines))
        field = random.randrange(len(lines[row]))
        if random.random() < 0.15:
            lines[row : row + 1] = [list(lines[row])] * random.choice([0, 2])
        else:
            lines[row][field : field + random.choice([1, 1, 1, 0, 99])] = [random.choice(JUNK)]
    path = tmp_path_factory.mktemp("raw") / "grid.raw"
    path.write_text("\n".join(map(",".join, lines)), encoding="utf-8")
    try:
        sl.import_case(path, snapshot=True)
    except sl.InputError as error:
        assert "grid.raw" in str(error)


def test_the_command_and_the_upload_take_it_in_any_letter_case(tmp_path, three_bus):
    (path := tmp_path / "GRID.Raw").write_text(V35.everything(), encoding="utf-8")
    assert not main(["import", str(path), "--out", str(tmp_path / "case")])
    assert "placeholder" in (tmp_path / "case" / "assumptions.txt").read_text(encoding="utf-8")
    assert ".raw" in SUFFIXES
    for case in (sl.load_case(tmp_path / "case"), case_from_upload(path.name, path.read_bytes(), three_bus)):
        assert "line 2-3-4" in case.outages and "unit G1-A" in case.outages


@pytest.mark.parametrize("name", ["RTS-GMLC.RAW", "RTS-GMLC_Hooman.raw"])
def test_rts_gmlc_has_the_power_flow_of_its_matpower_file(reference_data, name):
    folder = reference_data / "rts-gmlc" / "RTS_Data" / "FormattedData"
    ours, theirs = (read_network_file(folder / file).net for file in (f"PSSE/{name}", "MATPOWER/RTS_GMLC.m"))
    for net in (ours, theirs):
        pp.runpp(net, numba=False)
    assert ours.res_bus.vm_pu.to_dict() == pytest.approx(theirs.res_bus.vm_pu.to_dict(), abs=1e-5)
    assert ours.res_bus.va_degree.to_dict() == pytest.approx(theirs.res_bus.va_degree.to_dict(), abs=1e-3)


def test_a_branch_without_impedance_is_a_jumper(read):
    contents = read(V33.text(branch=[V33.line("1,2").replace("0,0.1,0.02", "0,0,0")]))
    assert admittance(contents)[0, 1] == pytest.approx(1j / 1e-4)
    assert any("Branch 1-2 has no impedance" in note for note in contents.notes)


@pytest.mark.parametrize("name", ["'ST JOHN''S'", "'ST JOHN'S'", "'MINERS'' ROW'", '"ST JOHN\'S"', "''"])
def test_an_apostrophe_in_a_name_shifts_no_field(read, name):
    contents = read(V33.text(branch=[V33.line("1,2")]).replace("'Mühl, A/2'", name))
    assert contents.net.bus.vn_kv.tolist() == [230, 230]


@pytest.mark.parametrize("title", ["It's\n", ""])
def test_a_file_that_has_lost_its_title_lines_is_read_whole(read, title):
    assert read(V33.text(branch=[V33.line("1,2")]).replace("It's\n\n", title)).net.bus.index.tolist() == [1, 2]


def test_parallel_circuits_are_numbered_by_their_ids(read):
    """They stand in the file as B, 2 and 1, and the last one is a transformer."""
    lines = [V33.line("1,2").replace("'1',0,0.1", f"'{name}',0,{x}") for name, x in (("B", 0.3), ("2", 0.2))]
    transformer = V33.transformer("1,2,0", "0,0.1,100", V33.winding(1), "1,0")
    branches = Network(read(V33.text(branch=lines, transformer=[transformer])).net).grid.branches
    expected = {"line 1-2": 0.1, "line 1-2#2": 0.2, "line 1-2#3": 0.3}
    assert dict(zip(branches.names, branches.reactance, strict=True)) == pytest.approx(expected)
