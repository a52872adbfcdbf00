"""PyPSA's efficiencies, carriers and limits on energy and CO2, as heat rates, fuels, a cap and constraints."""

import pandas as pd
import pytest
from pytest import approx

import scuc_lab as sl

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
MMBTU = 3.6 / 1.05505585  # in a MWh, from the GJ in each


@pytest.fixture
def n():
    """A triangle with a weak line. A MWh of coal emits 0.85 t, and one of gas 0.4 t, or 0.5 t in the last hour."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", list("abc"), v_nom=110)
    n.add("Line", ["ab", "bc", "ac"], bus0=list("aba"), bus1=list("bcc"), x=10, s_nom=[200, 200, 55])
    n.add("Carrier", ["coal", "gas", "hydro"], co2_emissions=[0.34, 0.2, 0])
    n.add("Load", "town", bus="c", p_set=[83, 171, 127])
    n.add("Generator", "coal", bus="a", carrier="coal", p_nom=150, marginal_cost=20, efficiency=0.4)
    n.add("Generator", "gas", bus="b", carrier="gas", p_nom=150, marginal_cost=[45, 47, 41], efficiency=[0.5, 0.5, 0.4])
    n.add("Generator", "dam", bus="c", carrier="hydro", p_nom=60, marginal_cost=1, e_sum_max=75)
    n.add("GlobalConstraint", "carbon", sense="<=", constant=190)
    return n


def test_efficiencies_become_heat_rates_and_the_bids_stay(n):
    case = sl.import_case(n)
    blocks = case.bids[case.bids.mw > 0]
    assert blocks.price.tolist() == [20, 45, 47, 41, 1]
    assert blocks.heat_rate.fillna(0).tolist() == approx([MMBTU / 0.4, MMBTU / 0.5, MMBTU / 0.5, MMBTU / 0.4, 0])
    assert case.fuel_prices[["fuel", "price"]].to_numpy().tolist() == [["coal", 0], ["gas", 0]]
    assert case.fuel_prices.co2_t_per_mmbtu.tolist() == approx([0.34 / MMBTU, 0.2 / MMBTU])
    assert "is not read" not in " ".join(case.notes)


def test_a_cap_and_an_energy_budget_cost_what_pypsa_finds(n):
    study = sl.solve(sl.import_case(n), network="dc", epsilon=1e-6, workers=1)
    n.optimize(log_to_console=False, solver_options={"threads": 1})
    assert n.global_constraints.mu["carbon"] < -1 and n.generators_t.p.dam.sum() == approx(75), "both must bind"
    assert n.buses_t.marginal_price.std(axis=1).max() > 1, "and so must the line"
    assert (study.status, study.total_cost, study.co2_t) == ("solved", approx(n.objective), approx(190))
    assert study.co2_price == approx(-n.global_constraints.mu["carbon"], abs=1e-3)
    assert study.by_bus("lmp") == approx(n.buses_t.marginal_price.to_numpy(), abs=1e-3)


def test_a_case_gets_its_hours_share_of_each_limit(n):
    """The snapshots stand for 10 hours, of which the case has two."""
    n.snapshot_weightings.loc[:, "generators"] = [2, 3, 5]
    n.generators.loc["dam", "e_sum_min"] = 10
    n.add("GlobalConstraint", "mine", type="operational_limit", carrier_attribute="coal", sense="==", constant=300)
    n.add("GlobalConstraint", ["floor", "second"], sense=[">=", "<="], constant=[50, 400])
    case = sl.import_case(n, hours=2)
    assert case.settings.co2_cap_t == approx(38)
    assert case.constraints.set_index("constraint")[["min", "max", "over"]].fillna(0).T.to_dict("list") == {
        "energy of dam": [2, 15, "all"],
        "mine": [60, 60, "all"],
        "floor": [10, 0, "all"],
        "second": [0, 80, "all"],
    }
    assert case.terms.fillna(1).to_numpy().tolist() == [
        ["energy of dam", "output", "dam", 1],
        ["mine", "output", "coal", 1],
        ["floor", "output", "coal", approx(0.85)],
        ["floor", "output", "gas", approx(0.4)],
        ["second", "co2", "coal", 1],
        ["second", "co2", "gas", 1],
    ]
    assert "this case of 2 hours gets 20 %" in " ".join(case.notes)


def test_a_unit_that_takes_co2_from_the_air_counts_by_its_output(n):
    n.add("Carrier", "capture", co2_emissions=-0.3)
    n.add("Generator", "capture", bus="a", carrier="capture", p_nom=10, efficiency=0.25)
    case = sl.import_case(n)
    assert case.settings.co2_cap_t is None
    assert case.terms.iloc[-1].tolist() == ["carbon", "output", "capture", approx(-1.2)]
    assert "The fuel and the CO2 of generator capture are not in the results" in " ".join(case.notes)


def test_a_limit_that_cannot_be_taken_is_named_with_its_reason(n):
    """Beyond the dam's 60 MW, the load needs 23, 111 and 67 MW. From gas, that emits 9.2 + 44.4 + 33.5 t."""
    n.global_constraints.loc["carbon", "constant"], n.generators.loc["dam", "p_nom_extendable"] = 80, True
    n.add("StorageUnit", "lake", bus="c", carrier="hydro", p_nom=5, p_max_pu=0)
    n.add("Bus", "heat", carrier="heat")
    n.add("Generator", "boiler", bus="heat", carrier="wood", p_nom=5)
    limits = {"type": "operational_limit", "carrier_attribute": ["hydro", "wood"], "sense": "<=", "constant": 9}
    n.add("GlobalConstraint", ["water", "forest"], **limits)
    n.add("GlobalConstraint", "wires", type="transmission_volume_expansion_limit", sense="<=", constant=7)
    case = sl.import_case(n)
    assert (case.settings.co2_cap_t, case.constraints.constraint.tolist()) == (None, ["energy of dam"])
    for said in (
        "carbon (<= 80) is left out, because only investment could meet it",
        "the load needs 87.1 or more",
        "water (<= 9) is left out, because it counts the energy that is left in store lake",
        "forest (<= 9) is left out, because it counts generator boiler",
        "wires (<= 7) is left out",
    ):
        assert said in " ".join(case.notes)
