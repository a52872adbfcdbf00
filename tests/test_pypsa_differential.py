"""Random PyPSA networks against PyPSA's own optimum. An import means what PyPSA means, or a note names the cause."""

import numpy as np
import pandas as pd
import pytest

import scuc_lab as sl

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
HOURS = 4

# Values for the inputs that the import reads. A list is a series. Any other input gets a value of its type.
READ = {
    "Generator": {
        "p_nom": (40, 80, np.inf),
        "p_min_pu": (0.3, -0.5, [0, 0.4, 0.2, 0], [-1, -0.1, -0.5, 0]),
        "p_max_pu": (0.8, 0, -0.2, [1, 0, 1, 0.5], [0, 1, 0.1, 1]),
        "p_set": (20, 0, -10, [np.nan, 30, np.nan, 0]),
        "marginal_cost": (5, 130, [10, 120, 30, 20]),
        "marginal_cost_quadratic": (0.3,),
        "committable": (True,),
        "start_up_cost": (300, 5000),
        "shut_down_cost": (400,),
        "stand_by_cost": (150,),
        "min_up_time": (2, 3),
        "min_down_time": (2, 4),
        "up_time_before": (0, 2),
        "down_time_before": (1,),
        "ramp_limit_up": (0.2, 0.6),
        "ramp_limit_down": (0.2, 0.6),
        "ramp_limit_start_up": (0.2, 0.6),
        "ramp_limit_shut_down": (0.2, 0.6),
        "p_init": (30,),
    },
    "StorageUnit": {
        "p_nom": (10, 40),
        "p_min_pu": (-0.5, 0),
        "p_max_pu": (0.5, 0),
        "marginal_cost": (8, -3),
        "state_of_charge_initial": (10, 25),
        "cyclic_state_of_charge": (True,),
        "max_hours": (0.5, 3, np.inf),
        "efficiency_store": (0.8, 0),
        "efficiency_dispatch": (0.9,),
        "standing_loss": (0.1,),
        "inflow": (3, [0, 30, 0, 5]),
    },
    "Store": {
        "e_nom": (30, np.inf),
        "e_min_pu": (0.3,),
        "e_max_pu": (0.8,),
        "e_initial": (15, 45),
        "e_cyclic": (True,),
        "standing_loss": (0.1,),
    },
    "Link": {"p_nom": (15, np.inf), "efficiency": (0.7,), "p_min_pu": (-1, 0.2), "p_max_pu": (0.5,)},
    "Line": {"x": (3, 30), "r": (1,), "b": (1e-5,), "s_nom": (25, np.inf), "s_max_pu": (0.6,), "num_parallel": (2,)},
    "Transformer": {
        "x": (0.3,),
        "r": (0.01,),
        "s_nom": (30,),
        "s_max_pu": (0.6,),
        "tap_ratio": (1.1,),
        "tap_side": (1,),
    },
    "Load": {"p_set": (-10, [5, 40, 0, 20]), "sign": (1,)},
    "ShuntImpedance": {"g": (1e-4,), "b": (1e-4,)},
    "Bus": {"v_mag_pu_min": (0.95,), "v_mag_pu_max": (1.05,)},
}
STRUCTURE = {"name", "bus", "bus0", "bus1", "type", "carrier", "control", "model", "unit", "location", "v_nom"}


def network():
    """A triangle with a transformer. Each load can be met, and each surplus sold for nothing, at its own bus."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.add("Bus", list("abcd"), v_nom=110)
    n.add("Bus", "cell", carrier="battery")
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=10, s_nom=60)
    n.add("Transformer", "ac", bus0="a", bus1="c", x=0.1, s_nom=50)
    n.add("Link", ["cd", "in", "out"], bus0=["c", "b", "cell"], bus1=["d", "cell", "b"], p_nom=25)
    n.add("Store", ["on grid", "cell"], bus=["c", "cell"], e_nom=50, e_initial=20)
    n.add("StorageUnit", "dam", bus="d", p_nom=20)
    n.add("ShuntImpedance", "shunt", bus="b")
    for bus, mw in {"b": [20, 60, 10, 40], "c": [70, 30, 120, 90], "d": [30, 0, 45, 30]}.items():
        n.add("Load", bus, bus=bus, p_set=mw)
    n.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=100, marginal_cost=[20, 45], committable=[True, False])
    for bus in "abcd":
        n.add("Generator", f"backup {bus}", bus=bus, p_nom=300, marginal_cost=100 + ord(bus) % 7)
        n.add("Generator", f"sink {bus}", bus=bus, p_nom=300, p_min_pu=-1, p_max_pu=0, marginal_cost=0.5)
    return n


def set_input(n, kind, name, attribute, value):
    component = n.components[kind]
    if isinstance(value, list):
        component.dynamic[attribute][name] = np.array(value, float)
    else:
        if attribute in component.dynamic and name in component.dynamic[attribute]:
            del component.dynamic[attribute][name]
        component.static.loc[name, attribute] = value


def other_inputs(n):
    """Every input that the installed PyPSA has beyond those of READ, and a series for each that may vary."""
    for kind, read in READ.items():
        defaults = n.components[kind].defaults
        for attribute, row in (
            defaults[defaults.status.str.startswith("Input")].drop(STRUCTURE, errors="ignore").iterrows()
        ):
            usual = row.default if row.typ is not str and np.isfinite(row.default) else 0
            value = not row.default if row.typ is bool else 1 if row.typ is int else 0.9 * usual or 10
            if attribute not in read:
                yield kind, attribute, value
            if row.varying and not any(isinstance(each, list) for each in read.get(attribute, ())):
                value = read.get(attribute, [value])[0]
                yield kind, attribute, [value, 0.9 * value] * (HOURS // 2)


def drawn(seed):
    rng, n, changed = np.random.default_rng(seed), network(), set()
    for kind, read in READ.items():
        for name in n.components[kind].static.index.difference(n.generators.index[2:]):
            for attribute, values in read.items():
                if rng.random() < 0.12:
                    set_input(n, kind, name, attribute, values[rng.integers(len(values))])
                    changed.add(attribute)
    if "marginal_cost_quadratic" in changed:
        n.generators["committable"] = False  # HiGHS takes a quadratic cost only without integers
    n.stores.loc[np.isinf(n.stores.e_nom), "e_min_pu"] = 0.0
    return n, changed


def optimum(n):
    """None if PyPSA finds no solution, or cannot state the problem."""
    n = n.copy()
    options = {"mip_rel_gap": 0, "threads": 1, "qp_iteration_limit": 10_000}  # HiGHS can cycle on a quadratic cost
    try:
        _, condition = n.optimize(log_to_console=False, solver_options=options)
    except (ValueError, KeyError):
        return None
    return n.objective if condition == "optimal" else None


# What a note must say for each input whose meaning the import cannot always keep.
DIFFERENCES = {
    "down_time_before": "It is taken to have been down",
    "ramp_limit_up": "That is left out, so the cost may be lower",
    "ramp_limit_down": "That is left out, so the cost may be lower",
    "ramp_limit_shut_down": "so it cannot stop",
    "marginal_cost": "Here it is 0",
    "e_min_pu": "e_min_pu",
    "p_min_pu": "p_min_pu",
    "g": "The g of shunt",
}


def compare(n, changed):
    """Returns whether the optima are equal. If PyPSA has one and ours differs, a note must have said why."""
    if (theirs := optimum(n)) is None:
        return False
    case = sl.import_case(n, blocks=50)
    study = sl.solve(case, network="dc", epsilon=1e-6, workers=1, reuse=False)
    blocks = HOURS * 2 * ("marginal_cost_quadratic" in changed)  # in $: a block's chord lies above its curve
    if study.status == "solved" and study.total_cost == pytest.approx(theirs, rel=1e-5, abs=0.02 + blocks):
        return True
    said = [words for attribute, words in DIFFERENCES.items() if attribute in changed]
    assert any(words in note for words in said for note in case.notes), (study, theirs)
    return False


@pytest.mark.parametrize("seeds", [range(2), range(2, 8)])
@pytest.mark.long
def test_the_inputs_that_are_read_mean_what_they_do_in_pypsa(seeds):
    """PyPSA takes some seconds for each, so the seeds are few. A seed draws about twenty inputs."""
    assert sum(compare(*drawn(seed)) for seed in seeds) >= len(seeds) / 2


@pytest.mark.long
def test_every_other_input_is_named_or_changes_nothing():
    """Those that no note names are then set all at once. PyPSA's optimum must still be ours."""
    plain, silent = network(), network()
    for kind in READ:
        inputs = [(attribute, value) for own, attribute, value in other_inputs(plain) if own == kind]
        name, n = plain.components[kind].static.index[0], plain.copy()
        inputs = [(attribute, value) for attribute, value in inputs if attribute not in ("active", "sign")]
        for attribute, value in inputs:
            set_input(n, kind, name, attribute, value)
        words = " ".join(sl.import_case(n).notes)
        for attribute, value in inputs:
            named = f"series of {attribute} is not read" if isinstance(value, list) else f" {attribute} "
            is_investment = attribute.endswith(("_extendable", "_nom_set"))  # PyPSA takes the one only with the other
            if named not in words and not is_investment:
                set_input(silent, kind, name, attribute, value)
    assert compare(silent, set())


@pytest.mark.parametrize(("lost", "cause"), [(30, r"row \d+: it has \d+ of the header's"), (None, "may be cut off")])
def test_a_file_that_was_cut_off_gives_no_price_of_zero(tmp_path, lost, cause):
    """It is cut in its last row: within the row, or just before the last cell."""
    network().export_to_csv_folder(tmp_path)
    text = (path := tmp_path / "generators.csv").read_text().rstrip()
    path.write_text(text[:-lost] if lost else text[: text.rindex(",") + 1])
    with pytest.raises(sl.InputError, match=f"generators.csv.*{cause}"):
        sl.import_case(tmp_path)
