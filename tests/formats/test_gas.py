"""Gas reactors and imported gas mechanisms, against Cantera and closed forms."""

import shlex
import sys
from functools import cache

import cantera
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import hgkinetics
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.units.tables import R
from tests.gas_cases import feed_table, reference_cases, with_cantera
from tests.support import run

FEED, TIMES = "H2:0.04,O2:0.02,AR:0.94", np.array([1e-4, 2e-4, 3e-4, 5e-4, 1e-3])
BRANCHING = "H + O2 <=> O + OH"
HYDROGEN = {"import": "h2o2.yaml", "measured": {"species": ["H2", "O2", "H2O", "OH"]}}


def predicted(table, mechanism, values="nominal"):
    return hgkinetics.predict(pd.DataFrame(table), values, mechanism).filter(like="predicted").to_numpy()


@pytest.mark.parametrize("gas", ["constant pressure", "constant volume"])
@given(T=st.floats(900, 1600), P=st.floats(2e4, 2e6))
def test_hydrogen_burns_as_in_cantera(gas, T, P):
    ours = predicted(feed_table(FEED, time=TIMES, T=T, P=P), hydrogen(gas))
    theirs = with_cantera(
        cantera.Solution("h2o2.yaml"), FEED, T, P, TIMES, HYDROGEN["measured"]["species"], gas
    )
    assert ours == pytest.approx(theirs, rel=2e-5, abs=1e-12)


@cache
def hydrogen(gas):
    return hgkinetics.load_mechanism(HYDROGEN | {"reactor": {"gas": gas}})


def test_a_ramp_of_no_slope_is_compiled_to_the_same_result():
    table = feed_table(FEED, time=TIMES, T=1100, P=1e5)
    ramped = table.rename(columns={"T (K)": "T_in (K)"}).assign(**{"T_out (K)": 1100.00001})
    assert predicted(ramped, HYDROGEN) == pytest.approx(predicted(table, HYDROGEN), rel=1e-5)


@pytest.mark.slow
def test_the_reference_cases_agree_to_five_digits(published):
    cases = list(reference_cases(published / "gas"))
    assert len(cases) == 5
    for name, ours, theirs in cases:
        assert ours == pytest.approx(theirs, rel=1e-5, abs=0), name


ODD_REACTIONS = """
- {equation: H + O2 + AR <=> HO2 + AR, rate-constant: [7e17, -0.8, 0]}
- {equation: 2 OH (+AR) <=> H2O2 (+AR), type: falloff,
  low-P-rate-constant: [2e18, -0.9, -1700], high-P-rate-constant: [7e13, -0.4, 0]}
- {equation: 2 O + M <=> O2 + M, type: three-body, rate-constant: [1e17, -1, 0],
  default-efficiency: 0, efficiencies: {H2: 2}}
- {equation: H2 + 0.5 O2 => H2O, rate-constant: [1e11, 0, 30000], orders: {H2: 0.8, O2: 1.2}}
- {equation: H + O2 <=> O + OH, rate-constant: [2e14, 0, 16800], duplicate: true}
- {equation: O + OH <=> H + O2, rate-constant: [-1e11, 0, 0], negative-A: true, duplicate: true}
- equation: H2 + O2 <=> H + HO2
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {P: 0.5 atm, A: 1e13, b: 0, Ea: 40000}
  - {P: 2 atm, A: 5e13, b: 0.1, Ea: 41000}
  - {P: 2 atm, A: 1e12, b: 0, Ea: 35000}
  - {P: 10 atm, A: 2e14, b: 0, Ea: 42000}
"""


def yaml_file(folder, reactions=ODD_REACTIONS, more=""):
    phase = "{name: g, thermo: ideal-gas, species: [{h2o2.yaml/species: all}], kinetics: bulk}"
    units = "{length: cm, quantity: mol, activation-energy: cal/mol}"
    (folder / "odd.yaml").write_text(f"units: {units}\nphases:\n- {phase}\n{more}reactions:{reactions}")
    return folder / "odd.yaml"


@pytest.mark.parametrize("P", [3e4, 1.9e5, 5e5, 2e6])
def test_every_kind_of_rate_is_imported_and_exported(P, tmp_path):
    """At constant volume the pressure changes, and so moves along the table."""
    feed, read = "H2:0.5,O2:0.3,AR:0.2", ["H2", "OH", "H2O2"]
    source = {
        "import": str(yaml_file(tmp_path)),
        "measured": {"species": read},
        "reactor": {"gas": "constant volume"},
    }
    table = feed_table(feed, time=TIMES, T=1300, P=P)
    theirs = with_cantera(cantera.Solution(source["import"]), feed, 1300, P, TIMES, read, "constant volume")
    result = hgkinetics.fit(table.assign(H2=0.4), hgkinetics.load_mechanism(source).to_toml())
    assert result.predicted == pytest.approx(theirs, rel=2e-5)
    exported = cantera.Solution(yaml=hgkinetics.export(result, "cantera"))
    assert with_cantera(exported, feed, 1300, P, TIMES, read, "constant volume") == pytest.approx(
        theirs, rel=1e-6
    )


CHEMKIN = """ELEMENTS O AR END
SPECIES O2 O AR END
THERMO ALL
   300.000  1000.000  5000.000
{}END
REACTIONS
2O+M<=>O2+M   1.2E17  -1.0  0.0
AR/0.83/
END
"""


def chemkin_thermo(name, element, count, enthalpy, entropy):
    numbers = [f"{x:15.8E}" for x in [1.5 + count, 0, 0, 0, 0, enthalpy, entropy] * 2]
    first = f"{name:24}{element:2}{count:3}{'':15}G{300:10.3f}{5000:10.3f}{1000:8.2f}"
    lines = [first, "".join(numbers[:5]), "".join(numbers[5:10]), "".join(numbers[10:])]
    return "".join(f"{line:79}{n}\n" for n, line in enumerate(lines, 1))


def test_a_chemkin_file_follows_its_closed_form(tmp_path):
    """Dilute and cold, O recombines by a second-order law."""
    species = [("O2", "O", 2, -1000, 4.7), ("O", "O", 1, 29200, 5.1), ("AR", "AR", 1, -745, 4.4)]
    (tmp_path / "chem.inp").write_text(CHEMKIN.format("".join(chemkin_thermo(*own) for own in species)))
    found = predicted(feed_table("O:1e-6,AR:0.999999", time=[0.1, 1], T=500, P=1e5), tmp_path / "chem.inp")
    gas = 1e5 / (R * 500) * 1e-6
    assert found[:, 1] == pytest.approx(
        1e-6 / (1 + 2 * 1.2e17 / 500 * 0.83 * gas**2 * 1e-6 * np.array([0.1, 1])), rel=1e-5
    )
    (tmp_path / "chem.inp").write_text(CHEMKIN.format("").replace("1.2E17", "fast"))
    with pytest.raises(hgkinetics.InputError, match=r"^[^\n]*chem\.inp[^\n]*$"):
        hgkinetics.load_mechanism(tmp_path / "chem.inp")


@pytest.mark.parametrize(
    ("reactions", "more", "message"),
    [
        (
            "\n- {equation: O + H2 <=> H + OH, type: Blowers-Masel, rate-constant: {A: 1, b: 0, Ea0: 1, w: 1e6}}",
            "",
            "Blowers-Masel",
        ),
        (ODD_REACTIONS, "extensions:\n- {type: python, name: anything}\n", "line 4: .*extensions"),
        (ODD_REACTIONS, '"\\x65xtensions": []\n', "extensions"),
        (ODD_REACTIONS, "a: &a [1, 2]\nb: [*a, *a]\n", "aliases"),
        ("\n- {equation: O + Xe <=> H, rate-constant: [1, 0, 0]}", "", "Xe"),
        ("\n- {equation: [", "", "line"),
    ],
)
def test_what_cannot_be_imported_gets_one_line(reactions, more, message, tmp_path):
    with pytest.raises(hgkinetics.InputError, match=message) as caught:
        hgkinetics.load_mechanism(yaml_file(tmp_path, reactions, more))
    assert "odd.yaml" in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "message"), [("ptcombust.yaml", "surfaces"), ("absent.yaml", "cannot be read")]
)
def test_bundled_files_that_are_refused(name, message):
    with pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.load_mechanism(name)


def test_a_rate_that_differs_from_canteras_stops_the_import(monkeypatch):
    monkeypatch.setattr("hgkinetics.formats.cantera.reader._CAL_PER_MOL", 4186.8)
    with pytest.raises(hgkinetics.InputError, match="would differ from Cantera's"):
        hgkinetics.load_mechanism("h2o2.yaml")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"reaction": "H + O2 <=> O + H2O", "factor": 2}, "The nearest is 'H [+] O2 <=> O [+] OH'"),
        ({"reaction": BRANCHING}, "how well it is known"),
        ({"reaction": 99, "factor": 2}, "from 1 to 29"),
        ({"reaction": BRANCHING, "factor": 0.5}, "above 1"),
        ({"parameter": "k3", "factor": 2}, "no constant"),
    ],
)
def test_a_faulty_entry_is_named(entry, message):
    with pytest.raises(hgkinetics.InputError, match=rf"\[\[fit\]\] 1.*{message}"):
        hgkinetics.load_mechanism(HYDROGEN | {"fit": [entry]})


def test_duplicates_and_both_limits_of_a_falloff_share_one_multiplier():
    entries = [
        {"reaction": "O2 + H2O <=> OH + HO2", "factor": 2},
        {"reaction": "2 OH (+M) <=> H2O2 (+M)", "factor": 2},
    ]
    mechanism, gas = hgkinetics.load_mechanism(HYDROGEN | {"fit": entries}), cantera.Solution("h2o2.yaml")
    scaled = [r.number - 1 for r in mechanism.listed_reactions]
    assert len(scaled) == 3
    for index in scaled:
        gas.set_multiplier(3, index)
    ours = predicted(
        feed_table(FEED, time=TIMES, T=1150, P=1e6), mechanism, dict.fromkeys(mechanism.names, 3)
    )
    assert ours == pytest.approx(with_cantera(gas, FEED, 1150, 1e6, TIMES, mechanism.quantities), rel=2e-5)


def test_a_whole_job_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gas, read = cantera.Solution("h2o2.yaml"), ["H2", "H2O"]
    gas.set_multiplier(1.3, gas.reaction_equations().index(BRANCHING))
    times = np.linspace(1e-4, 1e-3, 12)
    exact = with_cantera(gas, FEED, 1100, 1e5, times, read)
    noisy = pd.DataFrame(exact + np.random.default_rng(0).normal(0, 1e-4, exact.shape), columns=read)
    pd.concat([feed_table(FEED, time=times, T=1100, P=1e5), noisy], axis=1).to_csv("d.csv", index=False)
    entry = f'[[fit]]\nreaction = "{BRANCHING}"\nname = "branching"\nfactor = 2'
    (tmp_path / "m.toml").write_text(
        f'import = "h2o2.yaml"\nmeasured = {{ species = ["H2", "H2O"] }}\n{entry}'
    )
    ranking = run("check", "d.csv", "--mechanism", "m.toml").stdout.split("Sensitivity")[1]
    assert BRANCHING in ranking.splitlines()[2]
    assert run("fit", "d.csv", "--mechanism", "m.toml", "--seed", 1, "--out", "run").exit_code == 0
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert ("H + O₂ ⇌ O + OH" in page, "H₂O₂ ⇌" in page) == (True, False)
    exported = cantera.Solution(yaml=run("export", "run", "--to", "cantera").stdout)
    monkeypatch.setitem(sys.modules, "cantera", None)  # a run opens and repeats without the extra
    result = hgkinetics.load_run("run")
    assert result.values["branching"] == pytest.approx(1.3, rel=0.01)
    assert with_cantera(exported, FEED, 1100, 1e5, times, read) == pytest.approx(result.predicted, rel=2e-5)
    with pytest.raises(hgkinetics.InputError, match=r"pip install 'hgkinetics\[cantera\]'"):
        hgkinetics.load_mechanism("m.toml")
    monkeypatch.chdir("run")
    assert run(*shlex.split(repeat_command(result))[1:], "--out", "again", "--no-report").exit_code == 0
    assert hgkinetics.load_run("again").values == pytest.approx(result.values)


def splitting(reactor, rate="k = 0.5", units="", measured="conversion_of = 'A'"):
    return f"""units = {{ concentration = "vol%", time = "s", energy = "kJ/mol"{units} }}
measured = {{ {measured} }}
reactor = {{ {reactor} }}
[[reactions]]
equation = "A => 3 B"
{rate}
"""


def test_expansion_dilutes_a_first_order_reactant_but_leaves_its_conversion():
    table, left = {"time (s)": [1.0, 3], "A_0 (%)": 40}, np.exp(-0.5 * np.array([1, 3]))
    for gas in ("gas = 'constant pressure'", "gas = 'constant volume'"):
        assert predicted(table, splitting(gas), {})[:, 0] == pytest.approx(100 * (1 - left), rel=1e-6)
        fraction = predicted(table, splitting(gas, measured="species = ['A']"), {})[:, 0]
        assert fraction == pytest.approx(40 * left / (1 + 0.8 * (1 - left)), rel=1e-6)


@pytest.mark.parametrize("rate", ["k = 2e-2\norders = { A = 2 }", "k = 2e-2\nrate = 'k * A^2'"])
@pytest.mark.parametrize("kind", ["batch", "cstr"])
def test_a_second_order_rate_in_an_expanding_gas(rate, kind):
    """With ε = 0.8, the moles are 1 + ε X."""

    def time_for(X):
        if kind == "cstr":
            return X * (1 + 0.8 * X) / (1 - X) ** 2 / 0.8
        return (1.8 * X / (1 - X) + 0.8 * np.log(1 - X)) / 0.8

    found = predicted(
        {"time (s)": [2], "A_0 (%)": 40}, splitting(f"kind = '{kind}', gas = 'constant pressure'", rate), {}
    )
    assert found[0, 0] == pytest.approx(100 * brentq(lambda X: time_for(X) - 2, 0, 0.999), rel=1e-6)


def test_a_users_own_mechanism_with_b_and_a_third_body_is_fitted():
    rate = (
        "A = { min = 1e3, max = 1e12 }\nb = 0.5\nE = { min = 20, max = 150 }\n[conditions]\npressure = 'bar'"
    )
    text = splitting("gas = 'constant volume'", rate, ", rates = 'mol/L'").replace(
        "A => 3 B", "A + M => B + M"
    )
    T, P = np.repeat([500.0, 550, 600], 2), np.tile([1.0, 3], 3)
    k = 1e6 * T**0.5 * np.exp(-60e3 / R / T) * P * 100 / (R * T)
    table = pd.DataFrame({"T (K)": T, "pressure (kPa)": 100 * P, "time (s)": 0.2, "A_0 (%)": 5})
    result = hgkinetics.fit(table.assign(**{"conversion (%)": 100 * (1 - np.exp(-0.2 * k))}), text, seed=1)
    assert (result.values["A1"], result.values["E1"]) == pytest.approx((1e6, 60), rel=1e-4)
    assert result.parameters["A1"].unit == "(mol/L)^-1 s^-1 K^-b"
    assert "gas expansion" not in result.cautions


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (splitting("gas = 'hot'"), "constant pressure"),
        (splitting("kind = 'cstr', gas = 'constant volume'"), "has an outlet"),
        (splitting("gas = 'constant volume'").replace("vol%", "mol/L"), "mole fractions"),
        (splitting("gas = 'constant volume'", units=", rates = 'mol/L'"), "pressure"),
        (splitting("", units=", rates = 'mol/L'"), "for a gas"),
        (splitting("gas = 'constant volume'").replace("A => 3 B", "A + M => B"), "both sides"),
        (splitting("gas = 'constant volume'").replace("A => 3 B", "A (+M) => B (+M)"), "'low'"),
        (splitting("gas = 'constant volume'").replace("=>", "<=>"), "thermo"),
        (splitting("gas = 'constant volume'") + "[[events]]\nat = 1\nadd = { A = 1 }", "events"),
    ],
)
def test_a_faulty_gas_is_refused(text, message):
    with pytest.raises(hgkinetics.InputError, match=message):
        hgkinetics.load_mechanism(text)


def test_outside_a_gas_m_is_an_ordinary_species():
    assert "M" in hgkinetics.load_mechanism(splitting("").replace("A => 3 B", "A + M => B + M")).species
