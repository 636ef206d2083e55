"""Imported SBML models, against libRoadRunner, closed forms and the SBML Test Suite."""

import libsbml
import numpy as np
import pandas as pd
import pytest

import hgkinetics
from tests import laboratory
from tests.peers import load_sbml
from tests.sbml_suite import outcome
from tests.support import run

TIMES = np.array([0, 0.7, 1.9, 3.3, 6.1])


def formula(text):
    return libsbml.parseL3Formula(text)


def document(law="cell * k * A", level=(3, 2), size=2.0):
    """A → 2 B in a compartment, from an amount of 3."""
    whole = libsbml.SBMLDocument(*level)
    model = whole.createModel()
    compartment = model.createCompartment()
    compartment.initDefaults()
    compartment.setId("cell")
    compartment.setSize(size)
    for name, amount in {"A": 3, "B": 0}.items():
        species = model.createSpecies()
        species.initDefaults()
        species.setId(name)
        species.setCompartment("cell")
        species.setInitialAmount(amount)
    parameter(model, "k", 0.4)
    reaction = model.createReaction()
    reaction.setId("step")
    reaction.setReversible(False)
    reaction.addReactant(model.getSpecies("A"))
    reaction.addProduct(model.getSpecies("B"), 2)
    reaction.createKineticLaw().setMath(formula(law))
    return whole


def parameter(model, name, value, constant=True):
    own = model.createParameter()
    own.setId(name)
    own.setValue(value)
    own.setConstant(constant)


def rule(created, name, text):
    (created.setSymbol if hasattr(created, "setSymbol") else created.setVariable)(name)
    created.setMath(formula(text))


def event(model, trigger, initially=True, **sets):
    own = model.createEvent()
    own.setUseValuesFromTriggerTime(True)
    own.createTrigger().setMath(formula(trigger))
    own.getTrigger().setInitialValue(initially)
    own.getTrigger().setPersistent(True)
    for name, text in sets.items():
        rule(own.createEventAssignment(), name, text)
    return own


def saved(whole, folder):
    (folder / "model.xml").write_text(libsbml.writeSBMLToString(whole), encoding="utf-8")
    return folder / "model.xml"


def amounts(mechanism, times=TIMES, species="AB"):
    table = hgkinetics.predict(pd.DataFrame({"time": times}), "nominal", mechanism)
    return np.column_stack([table.filter(regex=f"predicted {name}( |$)") for name in species])


def assert_as_roadrunner(whole, folder):
    path = saved(whole, folder)
    names = [
        name if whole.getModel().getSpecies(name).getHasOnlySubstanceUnits() else f"[{name}]" for name in "AB"
    ]
    theirs = np.array(load_sbml(path.read_text()).simulate(times=TIMES, selections=names))
    assert amounts(path) == pytest.approx(theirs, rel=1e-5, abs=1e-9)
    assert amounts(hgkinetics.load_mechanism(path).to_toml()) == pytest.approx(theirs, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 2)])
def test_a_decay_follows_its_closed_form(level, tmp_path):
    A = 1.5 * np.exp(-0.4 * TIMES)
    assert amounts(saved(document(level=level), tmp_path)) == pytest.approx(
        np.column_stack([A, 3 - 2 * A]), rel=1e-6
    )


@pytest.mark.parametrize(
    "law",
    [
        "2 * k",  # A goes below 0, and nothing stops it
        "k + k * A^2 + abs(A)",
        "piecewise(k * A, time < 1, 0, A < 0.5, k / 2)",
        "piecewise(k * A, xor(time > 1, B > 1) || !(time <= 5), 0.1)",
        "piecewise(k * ln(time), time > 1, 0)",
        "piecewise(k * A, time < 1, 2 * k * A, time >= 1)",
        "k * A / factorial(ceil(A))",
        "k * A * (tanh(B) + sinh(A) / cosh(A) + log(2, 1 + A) + root(3, A) + arcsinh(time) + min(A, B, 1))",
    ],
)
def test_formulas_mean_what_they_do_to_roadrunner(law, tmp_path):
    assert_as_roadrunner(document(law), tmp_path)


def test_repeated_pulses_are_all_found(tmp_path):
    path = saved(document("piecewise(cell * k * A, time - 2 * floor(time / 2) < 0.5, 0)"), tmp_path)
    assert amounts(path)[:, 0] == pytest.approx(
        1.5 * np.exp(-0.4 * np.array([0, 0.5, 0.5, 1, 1.6])), rel=1e-5
    )


@pytest.mark.parametrize(
    ("trigger", "start", "doses"),
    [
        ("time >= next", 1, [1, 3, 5]),
        ("time >= next", 0, []),
        ("time >= next && 3 >= next", 1, [1, 3]),
        ("time > next", 1.5, [1.5, 3.5, 5.5]),
    ],
)
def test_a_counter_repeats_an_event(trigger, start, doses, tmp_path):
    whole, times = document(), np.arange(7.0)
    parameter(whole.getModel(), "next", start, constant=False)
    event(whole.getModel(), trigger, A="A + 1", next="next + 2")
    expected = 1.5 * np.exp(-0.4 * times) + sum(np.exp(-0.4 * (times - at)) * (times >= at) for at in doses)
    assert amounts(saved(whole, tmp_path), times)[:, 0] == pytest.approx(expected, rel=1e-5)


def growing(model):
    model.getCompartment(0).setConstant(False)
    rule(model.createRateRule(), "cell", "0.3")


def two_compartments(model):
    other = model.getCompartment(0).clone()
    other.setId("outside")
    other.setSize(5)
    model.addCompartment(other)
    model.getSpecies("B").setCompartment("outside")


def shadowed(model):
    local = model.getReaction(0).getKineticLaw().createLocalParameter()
    local.setId("k")
    local.setValue(0.9)


def awkward_names(model):
    for name, value in {"t": 2, "T": 3, "R": 0.1, "A_0": 0.5}.items():
        parameter(model, name, value)
    model.getReaction(0).getKineticLaw().setMath(formula("t * T * R * A_0 * A"))


def started(model):
    parameter(model, "x", 0, constant=False)
    rule(model.createAssignmentRule(), "x", "A + time")
    rule(model.createInitialAssignment(), "k", "x / 5")
    rule(model.createInitialAssignment(), "B", "step")


def with_a_function(model):
    function = model.createFunctionDefinition()
    function.setId("f")
    function.setMath(formula("lambda(k, x, k * x / (1 + x))"))
    model.getReaction(0).getKineticLaw().setMath(formula("f(2, f(k, A))"))


@pytest.mark.parametrize(
    "edit",
    [
        growing,
        two_compartments,
        shadowed,
        awkward_names,
        started,
        with_a_function,
        lambda model: model.getSpecies("A").setBoundaryCondition(True),
        lambda model: model.getSpecies("B").setHasOnlySubstanceUnits(True),
        lambda model: model.getSpecies("B").setConversionFactor("k"),
        lambda model: event(model, "A < 1", A="1.5", B="A"),
        lambda model: event(model, "time > 1 && B > 1.5", B="-1"),
        lambda model: event(model, "time >= 1", A="A + 1"),
    ],
)
def test_each_part_of_a_model_means_what_it_does_to_roadrunner(edit, tmp_path):
    whole = document()
    edit(whole.getModel())
    assert_as_roadrunner(whole, tmp_path)


@pytest.mark.parametrize(("initially", "start"), [(True, 1.5), (False, 4)])
def test_a_trigger_that_is_true_from_the_start(initially, start, tmp_path):
    whole = document()
    event(whole.getModel(), "A > 0", initially, A="4")
    assert amounts(saved(whole, tmp_path))[:, 0] == pytest.approx(start * np.exp(-0.4 * TIMES), rel=1e-6)


@pytest.mark.parametrize("count", [1, 31, 400])
def test_a_sum_of_any_length_fits_into_our_formulas(tmp_path, count):
    whole = document(" + ".join(f"{n + 1} * k * A" for n in range(count)), size=count * (count + 1) / 2)
    found = amounts(saved(whole, tmp_path))[:, 0]
    assert found / found[0] == pytest.approx(np.exp(-0.4 * TIMES), rel=1e-5)


def fast(model):
    model.getSBMLDocument().setLevelAndVersion(3, 1, False)
    model.getReaction(0).setFast(True)


def simultaneous(model):
    event(model, "time > 1", A="B")
    event(model, "time > 1", B="A")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda model: model.createAlgebraicRule().setMath(formula("k - 1")), "algebraic rules"),
        (lambda model: event(model, "time > 1", A="1").createDelay().setMath(formula("1")), "a delay"),
        (lambda model: rule(model.createInitialAssignment(), "B", "delay(A, 1)"), "delay function"),
        (lambda model: rule(model.createInitialAssignment(), "B", "arctan(A)"), "arctan"),
        (lambda model: rule(model.createInitialAssignment(), "B", "Q"), "'Q' is no species"),
        (lambda model: rule(model.createInitialAssignment(), "k", "2 * k"), "depends on itself"),
        (lambda model: model.getParameter(0).unsetValue(), "no finite value"),
        (lambda model: model.getReaction(0).unsetKineticLaw(), "no kinetic law"),
        (fast, "fast reactions"),
        (simultaneous, "simultaneous events"),
    ],
)
def test_what_we_cannot_solve_is_refused_by_name_with_its_line(edit, named, tmp_path):
    whole = document()
    edit(whole.getModel())
    with pytest.raises(hgkinetics.InputError, match=rf"^[^\n]*model\.xml, line \d+[^\n]*{named}[^\n]*$"):
        hgkinetics.load_mechanism(saved(whole, tmp_path))


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda text: text.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml'), "DOCTYPE"),
        (lambda text: text[:400], "not valid XML"),
        (lambda text: "<html/>", "not valid SBML"),
        (
            lambda text: text.replace(
                "<ci> k </ci>", "<apply><abs/>" * 500 + "<cn>1</cn>" + "</apply>" * 500
            ),
            "nested",
        ),
        (
            lambda text: text.replace("level=", COMP).replace("</model>", "<comp:listOfSubmodels/></model>"),
            "'comp'",
        ),
    ],
)
def test_a_faulty_file_gets_one_line(edit, named, tmp_path):
    path = saved(document(), tmp_path)
    path.write_text(edit(path.read_text()))
    with pytest.raises(hgkinetics.InputError, match=rf"^[^\n]*line \d+[^\n]*{named}[^\n]*$"):
        hgkinetics.load_mechanism(path)


def test_a_declared_unit_of_time_converts_the_data(tmp_path):
    whole = document()
    definition = whole.getModel().createUnitDefinition()
    definition.setId("minute")
    unit = definition.createUnit()
    unit.initDefaults()
    unit.setKind(libsbml.UNIT_KIND_SECOND)
    unit.setMultiplier(60)
    whole.getModel().setTimeUnits("minute")
    table = hgkinetics.predict(pd.DataFrame({"time (s)": [120]}), "nominal", saved(whole, tmp_path))
    assert table.filter(like="predicted A").iloc[0, 0] == pytest.approx(1.5 * np.exp(-0.8), rel=1e-6)


def test_a_small_file_frees_constants_and_the_run_opens_without_the_model(tmp_path, monkeypatch):
    saved(document(), tmp_path)
    entries = "[[fit]]\nparameter = 'k'\nmin = 0.01\nmax = 10\n[[fit]]\nparameter = 'A_0'\nfactor = 3"
    (tmp_path / "m.toml").write_text(f"import = 'model.xml'\n{entries}\n[observables]\nsignal = '2 * A'")
    pd.DataFrame({"time": TIMES, "signal": 4 * np.exp(-0.7 * TIMES)}).to_csv(tmp_path / "d.csv", index=False)
    fit = run(
        "fit",
        tmp_path / "d.csv",
        "--mechanism",
        tmp_path / "m.toml",
        "--out",
        tmp_path / "run",
        "--no-report",
    )
    assert fit.exit_code == 0, fit.stderr
    assert run("import", tmp_path / "model.xml", "--out", tmp_path / "own").exit_code == 0
    assert run("import", tmp_path / "model.xml", "--out", tmp_path / "own").exit_code == 2
    (tmp_path / "model.xml").unlink()
    result = hgkinetics.load_run(tmp_path / "run")
    assert result.values == pytest.approx({"k": 0.7, "A_0": 2, "B_0": 0}, rel=1e-5)
    assert result.references["nominal"].values == {"k": 0.4, "A_0": 1.5, "B_0": 0}
    assert amounts(tmp_path / "own" / "model.toml")[:, 0] == pytest.approx(
        1.5 * np.exp(-0.4 * TIMES), rel=1e-6
    )


@pytest.mark.parametrize(
    "job", [laboratory.doses, laboratory.logged_lamp, laboratory.tabled_feeds, laboratory.lots]
)
def test_our_own_exports_import_again(job, tmp_path):
    result = job().fit()
    (tmp_path / "model.xml").write_text(hgkinetics.export(result, "sbml"), encoding="utf-8")
    found = amounts(tmp_path / "model.xml", result.data.conditions.time[:16], "A")
    assert found[:, 0] == pytest.approx(result.predicted[:16, 0], rel=1e-5)


def test_the_mercury_export_imports_again(hg_fit, tmp_path):
    (tmp_path / "model.xml").write_text(hgkinetics.export(hg_fit, "sbml"), encoding="utf-8")
    first, last = amounts(tmp_path / "model.xml", [0, hg_fit.data.conditions.time[0]], ["Hg"])[:, 0]
    assert 100 * (1 - last / first) == pytest.approx(hg_fit.predicted[0, 0], abs=1e-3)


@pytest.mark.slow
def test_the_sbml_test_suite(published):
    cases = pd.read_csv(published / "sbml-suite" / "index.csv", dtype=str).fillna("")
    for case, rare in zip(cases["case"], cases["rare_features"], strict=True):
        found = outcome(published / "sbml-suite" / case)
        assert found == "passed" or (rare and "does not support" in found), (case, found)
