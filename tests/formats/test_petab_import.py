"""PEtab problems, against closed forms, PEtab's own library, its test suite and the published problems."""

import io
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hgkinetics as hk
from tests.petab_cases import MODEL, TABLES, exchanged, problem
from tests.published_problems import FOLDER
from tests.support import run

TIMES, KF, READ = (
    np.array([2, 1, 0.5, 4, 1]),
    np.array([0.9, 0.3, 0.9, 0.3, 0.3]),
    [0.33, 0.81, 0.62, 0.55, 0.76],
)
LEFT = exchanged(TIMES, KF)[0]


def simulated(path):
    return hk.predict(path)["simulation"].to_numpy()


def measured(*rows, columns="observableId | simulationConditionId | time | measurement"):
    return "\n".join([columns, *rows])


def test_predictions_come_in_the_order_of_the_measurements(tmp_path):
    path = problem(tmp_path)
    table = pd.read_csv(io.StringIO(run("predict", path).stdout))
    assert list(table) == ["observableId", "simulationConditionId", "time", "measurement", "simulation"]
    assert table["measurement"].tolist() == READ
    assert table["simulation"].to_numpy() == pytest.approx(LEFT)
    assert hk.objective(path).log_likelihood("nominal") == pytest.approx(
        stats.norm(LEFT, 0.05).logpdf(READ).sum()
    )
    assert hk.predict(path, {"kb": 0.4, "sigma": 1})["simulation"].to_numpy() == pytest.approx(
        exchanged(TIMES, KF, 0.4)[0]
    )


def test_a_problem_its_imported_files_and_its_run_give_one_fit(tmp_path):
    path = problem(tmp_path / "problem")
    assert "5 readings" in run("check", path).output
    assert run("import", path, "--out", tmp_path).exit_code == 0
    said = run("analyse", path, "--profile", "--seed", 1, "--workers", 1, "--out", tmp_path / "run")
    assert said.exit_code == 0, said.output
    saved = hk.load_run(tmp_path / "run")
    ours = hk.fit(tmp_path / "exchange.csv", tmp_path / "exchange.toml", seed=1)
    kept = hk.fit(tmp_path / "run" / "data" / "exchange.csv", tmp_path / "run" / "mechanism.toml", seed=1)
    assert saved.values == ours.values == kept.values
    grid = np.linspace(0.1, 0.4, 30001)[:, None]
    assert saved.values["kb"] == pytest.approx(
        grid[np.sum((exchanged(TIMES, KF, grid)[0] - READ) ** 2, axis=1).argmin(), 0], abs=1e-5
    )
    assert saved.parameters["kb"].profile_interval[0] < saved.values["kb"]
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert f"log-likelihood of {saved.log_likelihood:.2f}".rstrip("0") in page
    bands = hk.predict(path, tmp_path / "run", intervals=True)
    assert (bands["simulation lower 95"] < bands["simulation"]).all()


def test_a_changed_file_is_read_again(tmp_path):
    simulated(problem(tmp_path))
    assert simulated(
        problem(tmp_path, conditions="conditionId | kf \n slow | 0.3 \n fast | 0.3")
    ) == pytest.approx(exchanged(TIMES, 0.3)[0])


_DESCRIBED = "observableId | observableFormula | noiseFormula"
entries = st.sampled_from(["0.5", "2", "gain", "sigma", "kb"])
rows = st.tuples(
    st.sampled_from("xy"),
    st.sampled_from(["slow", "fast"]),
    st.sampled_from([0, 1, 3, np.inf]),
    entries,
    entries,
)
kinds = st.tuples(st.sampled_from(["lin", "log", "log10"]), st.sampled_from(["normal", "laplace"]))


@settings(max_examples=15)
@given(st.lists(rows, min_size=1, max_size=8), kinds, kinds)
def test_any_overrides_give_the_likelihood_of_petabs_own_library(tmp_path_factory, rows, of_x, of_y):
    import petab.v1

    path = problem(
        tmp_path_factory.mktemp("overrides"),
        parameters=TABLES["parameters"] + "\n gain | log | 0.1 | 10 | 1.5 | 1",
        observables=f"""{_DESCRIBED} | observableTransformation | noiseDistribution
            x | observableParameter1_x * A | noiseParameter1_x | {" | ".join(of_x)}
            y | B + observableParameter1_y | 0.1 + noiseParameter1_y * y | {" | ".join(of_y)}""",
        measurements=measured(
            *(
                f"{name} | {c} | {time} | {gain} | {noise} | {0.3 + n / 10}"
                for n, (name, c, time, gain, noise) in enumerate(rows)
            ),
            columns="observableId | simulationConditionId | time | observableParameters | noiseParameters"
            " | measurement",
        ),
    )
    values, expected, sizes = {"gain": 1.5, "sigma": 0.05, "kb": 0.2}, [], []
    for name, condition, time, *own in rows:
        (gain, noise), (A, B) = (
            (values.get(x) or float(x) for x in own),
            exchanged(time, 0.3 + 0.6 * (condition == "fast")),
        )
        expected.append(gain * A if name == "x" else B + gain)
        sizes.append(noise if name == "x" else 0.1 + noise * expected[-1])
    assert simulated(path) == pytest.approx(expected)
    each = (
        petab.v1.calculate_single_llh(0.3 + n / 10, f, *(of_x if row[0] == "x" else of_y), size)
        for n, (row, f, size) in enumerate(zip(rows, expected, sizes, strict=True))
    )
    assert hk.objective(path).log_likelihood("nominal") == pytest.approx(sum(each), rel=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "-A^2 + 2**B - A^-B * 1e-2^A",
        "log(A) + ln(B) + log(A, 3) + log10(A) + log2 (B) + sqrt(A) + exp(-time) + pow(A, B)",
        "piecewise(A, A > 0.6 && B < 1, B, A < 0.4 || !(time > 1), 7) + sign(A - 0.6) * abs(A - 0.6)",
        "min(A, B) / max(A, B) / 2 + tanh(A) * sin(B) + A^(B^2) + (A^B)^2",
        "pi * Time * A + e1",
    ],
)
def test_a_formula_means_what_it_does_to_petabs_own_library(tmp_path, formula):
    from petab.v1.math import sympify_petab

    path = problem(
        tmp_path,
        observables=f"observableId | observableFormula | noiseFormula \n left | {formula} | sigma",
        parameters=TABLES["parameters"]
        + "".join(f"\n {name} | lin |  |  | 3 | 0" for name in ("pi", "Time", "e1")),
    )
    theirs, expected = sympify_petab(formula.replace("**", "^")), []
    for time, A, B in zip(TIMES, *exchanged(TIMES, KF), strict=True):
        known = {"time": time, "A": A, "B": B}
        expected.append(float(theirs.subs({x: known.get(x.name, 3) for x in theirs.free_symbols})))
    assert simulated(path) == pytest.approx(expected)


def test_only_some_experiments_may_settle_and_only_some_species_restart(tmp_path):
    path = problem(
        tmp_path,
        conditions="conditionId | kf | B \n rest | sigma | 2 \n kept | 0.9 |  \n reset | NaN | kb",
        measurements=measured(
            *(
                f"left | {pair} | 1 | 0.5"
                for pair in ("rest | kept", "rest | reset", " | kept", " | reset", "kept | rest")
            ),
            columns="observableId | preequilibrationConditionId | simulationConditionId | time | measurement",
        ),
    )
    (A, B), other = exchanged(np.inf, 0.05, B=2), exchanged(np.inf, 0.9)[0]
    starts = [(0.9, A, B), (0.5, A, 0.2), (0.9, 1, 0.2), (0.5, 1, 0.2), (0.05, other, 2)]
    assert simulated(path) == pytest.approx([exchanged(1, kf, 0.2, *start)[0] for kf, *start in starts])


VERSION_2 = {
    "parameters": "parameterId | lowerBound | upperBound | nominalValue | estimate | priorDistribution"
    """ | priorParameters
        kb | 0.001 | 10 | 0.2 | true | log-normal | -1;0.5
        sigma |  |  | 0.05 | false |  | """,
    "observables": """observableId | observableFormula | noiseFormula | observablePlaceholders | noiseDistribution
        left | gain * A + 0 * time | sigma | gain | log-normal
        clock | time | 1 |  | normal""",
    "conditions": """conditionId | targetId | targetValue
        slow | kf | 0.3
        fast | kf | 3 * 0.3
        dose | A | A + 2 * kb""",
    "experiments": """experimentId | time | conditionId
        switched | 0 | slow
        switched | 2 | fast
        switched | 2 | dose
        settled | -inf | slow
        settled | 0 | dose
        late | 5 | fast""",
    "measurements": """observableId | experimentId | time | measurement | observableParameters
        left | switched | 1 | 0.8 | 1
        left | switched | 2 | 0.8 | 1
        left | switched | 3 | 0.8 | 2
        left | settled | 1 | 0.8 | 1
        left | late | 6 | 0.8 | 1
        left |  | 1 | 0.8 | 1
        clock | late | 7 | 7 | """,
}


def test_version_2_has_periods_formulas_and_its_own_columns(tmp_path):
    path = problem(tmp_path, 2, **VERSION_2)
    (A, B), (a, b) = exchanged(2, 0.3), exchanged(np.inf, 0.3)
    expected = [exchanged(1, 0.3)[0], A + 0.4, 2 * exchanged(1, 0.9, 0.2, A + 0.4, B)[0]]
    expected += [exchanged(1, 0.3, 0.2, a + 0.4, b)[0], exchanged(1, 0.9)[0], exchanged(1, 0.5)[0]]
    assert simulated(path) == pytest.approx([*expected, 7])
    likelihood = stats.lognorm(0.05, scale=expected).logpdf(0.8).sum() + stats.norm.logpdf(0)
    assert hk.objective(path).log_likelihood("nominal") == pytest.approx(likelihood)
    prior = hk.load_mechanism(path).named[0].prior
    assert (np.log(prior.value), prior.width) == pytest.approx((-1, 0.5))


@pytest.mark.parametrize("starts", [(-3, -3), (-3, 0.5)])
def test_an_experiment_may_start_before_time_0(tmp_path, starts):
    header = VERSION_2["measurements"].splitlines()[0]
    tables = {
        "experiments": "experimentId | time | conditionId \n one | {} | slow \n two | {} | fast".format(
            *starts
        ),
        "measurements": f"{header} \n left | one | -2 | 1 | 1 \n left | two | 1 | 1 | 1 \n clock | one | -1 | 1 | ",
    }
    expected = [exchanged(1, 0.3)[0], exchanged(1 - starts[1], 0.9)[0], -1]
    assert simulated(problem(tmp_path, 2, **VERSION_2 | tables)) == pytest.approx(expected)


def test_later_commands_take_a_problem_of_steady_states_and_named_constants(tmp_path):
    rows = (f"left | {name} | inf | {x}" for name, x in zip("abca", (0.47, 0.22, 0.33, 0.49), strict=True))
    conditions = "conditionId | kf | A \n a | 0.3 | 1 \n b | 0.9 | 1 \n c | 0.5 | 1"
    fitted = hk.fit(problem(tmp_path, conditions=conditions, measurements=measured(*rows)), seed=1)
    best = hk.optimise(fitted, maximise="left", vary={"kf": (0.3, 0.9)})
    assert best.value == pytest.approx(exchanged(np.inf, 0.3, fitted.values["kb"])[0], rel=1e-5)
    assert np.isinf(hk.suggest(fitted, n=2, seed=1).experiments["time"]).all()
    named = hk.fit(problem(tmp_path, conditions="conditionId | kf \n slow | 0.3 \n fast | sigma"), seed=1)
    (tmp_path / "first.xml").write_text(hk.export(named, "sbml"), encoding="utf-8")
    again = hk.predict(pd.DataFrame({"time": [2.0]}), mechanism=tmp_path / "first.xml")
    assert again["predicted A"][0] == pytest.approx(
        exchanged(2, named.values["sigma"], named.values["kb"])[0]
    )


@pytest.mark.parametrize(
    ("scale", "kind", "numbers", "expected"),
    [
        ("log10", "parameterScaleNormal", "-1;0.5", (0.1, 0.5 * np.log(10), True, "normal")),
        ("lin", "parameterScaleLaplace", "1;0.5", (1, 0.5 * np.sqrt(2), False, "Laplace")),
        ("log10", "normal", "0;2", (0, 2, False, "normal")),
        ("lin", "logLaplace", "0;2", (1, 2 * np.sqrt(2), True, "Laplace")),
        ("log10", "parameterScaleUniform", "-2;5", (0.01, 10)),
        ("log10", "uniform", "0.1;5", (0.1, 5)),
        ("log10", "", "", (0.001, 10)),
    ],
)
def test_each_prior_is_translated(tmp_path, scale, kind, numbers, expected):
    header = TABLES["parameters"].splitlines()[0] + " | objectivePriorType | objectivePriorParameters"
    table = f"{header} \n kb | {scale} | 0.001 | 10 | 0.2 | 1 | {kind} | {numbers} \n sigma | lin | 0 | 1 | 0.05 | 0"
    path = problem(tmp_path, parameters=table)
    p = hk.load_mechanism(path).named[0]
    found = (
        (p.prior.value, p.prior.width, p.prior.logarithmic, p.prior.shape.title)
        if p.prior
        else (p.low, p.high)
    )
    assert found == pytest.approx(expected)
    assert p.logarithmic == (scale != "lin")
    assert hk.objective(path).log_likelihood("nominal") == pytest.approx(
        stats.norm(LEFT, 0.05).logpdf(READ).sum()
    )


ODD = "T t R time_ Time group blank mean sd conversion origin A k s No pH temperature value unit well kf B_0 SD_1 x_sd"
ODD += " left total max fit calibration standard exclude min note"


@pytest.mark.parametrize("role", ["observable", "condition", "target"])
def test_no_identifier_is_mistaken_for_one_of_our_own_words(tmp_path, role):
    for name in ODD.split():
        tables, model = dict(TABLES), MODEL
        old = {"observable": "left", "condition": "slow", "target": "kf"}[role]
        if role == "target" and name != "A":
            model = MODEL.replace('"kf"', f'"{name}"').replace(">kf<", f">{name}<")
        if role != "target" or name != "A":
            tables = {key: text.replace(old, name) for key, text in tables.items()}
        path = problem(tmp_path, model=model, **tables)
        found = hk.objective(path).log_likelihood("nominal")
        assert (name, found) == (name, pytest.approx(stats.norm(LEFT, 0.05).logpdf(READ).sum()))
        assert simulated(path) == pytest.approx(LEFT)


def test_a_parameter_that_changes_nothing_is_named_and_one_may_lack_a_nominal_value(tmp_path, caplog):
    path = problem(
        tmp_path, parameters=TABLES["parameters"].replace("0.2", "") + "\n idle | lin | 0 | 1 | 0.5 | 1"
    )
    with caplog.at_level(logging.WARNING):
        assert hk.objective(path).names == ("kb", "sigma")
    assert "Nothing that is read depends on idle" in " ".join(hk.load_mechanism(path).assumptions)
    with pytest.raises(hk.InputError, match="nominal has no value for kb"):
        hk.predict(path)


def changed(table, old, new):
    assert old in TABLES[table]
    return {table: TABLES[table].replace(old, new)}


_EVENT = """<listOfEvents><event><trigger><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><lt/><ci>A</ci>
<cn>0.5</cn></apply></math></trigger></event></listOfEvents></model>"""
_SETTLED = "observableId | preequilibrationConditionId | simulationConditionId | time | measurement"
FAULTS = [
    (
        changed("measurements", "left | slow | 4", "lfet | slow | 4"),
        r"measurements.tsv, row 5, column 'observableId'.*left",
    ),
    (changed("measurements", "fast | 2", "quick | 2"), r"row 2, column 'simulationConditionId': 'quick'"),
    (changed("measurements", "0.62", "0,62"), r"row 4, column 'measurement': must be a finite number"),
    (changed("measurements", "0.5 | 0.62", "-1 | 0.62"), r"row 4, column 'time': is before"),
    (changed("measurements", "0.62", "0.62 | 7"), "row 4: has more cells than the header"),
    (changed("measurements", " | ", ","), "row 1: has no column 'observableId'"),
    (changed("parameters", "parameterScale", "Parameter scale"), "must be spelt 'parameterScale'"),
    (changed("measurements", "simulationConditionId", "condition"), "no column 'simulationConditionId'"),
    (changed("measurements", "fast | 2", '"a\nb" | 2'), r"'a\\nb' is not known"),
    ({"measurements": measured()}, "has no measurements"),
    (changed("observables", "| A |", "| A + |"), r"column 'observableFormula': 'A \+' is no formula"),
    (changed("observables", "| A |", "| __import__('os').getcwd() |"), "is no formula"),
    (changed("observables", "| A |", "| open(A) |"), "observables.tsv, row 2.*no function 'open'"),
    (changed("observables", "| A |", "| C |"), "'C' is in neither the model nor a table"),
    (changed("observables", "| A |", "| A^B^2 |"), r"Write a\^\(b\^c\)"),
    (changed("observables", "| A |", f"| {'(' * 500}A{')' * 500} |"), "brackets are open"),
    (
        changed("observables", "| sigma", "| noiseParameter1_left"),
        "row 2, column 'noiseParameters': has 0 values",
    ),
    (changed("observables", "| sigma", "| 0"), "column 'noiseFormula': must be above 0"),
    (changed("parameters", "0.001 | 10 | 0.2", "0 | 10 | 0.2"), "column 'lowerBound': must be above 0"),
    (changed("parameters", "10 | 0.2", "inf | 0.2"), "column 'upperBound': must be a finite number"),
    (changed("parameters", "0.001 | 10 | 0.2", "20 | 10 | 0.2"), "row 2.*min .20. must be below"),
    (changed("parameters", "sigma |", "kb |"), "row 3.*listed twice"),
    (changed("parameters", "kb |", "kf |"), "conditions.tsv.*in the table of parameters too"),
    (changed("parameters", "kb |", "A |"), "A is no constant"),
    (changed("conditions", "0.9", "kff"), "conditions.tsv, row 3, column 'kf': 'kff'"),
    (changed("conditions", "| kf", "| kff"), "conditions.tsv, row 3, column 'kff'.*Did you mean 'kf'"),
    ({"yaml": "format_version: 3"}, "key 'format_version': must be 1 or 2"),
    ({"yaml": "format_version: 1\nproblems: [a: b"}, "line 2: not valid YAML"),
    ({"yaml": "format_version: 1\nproblems: !!python/object/apply:os.getcwd []"}, "not valid YAML"),
    ({"yaml": "format_version: &a 1\nb: *a"}, "line 2: hgkinetics does not support aliases"),
    ({"yaml": "format_version: 2\nparameter_files: ['http://example.invalid/p.tsv']"}, "fetches nothing"),
    ({"yaml": "format_version: 2\nextensions: {sciml: {}}"}, "does not support extensions"),
    ({"yaml": "format_version: 1\nproblems: [{}, {}]"}, "must list one problem"),
    (
        {"model": MODEL.replace("<sbml", '<!DOCTYPE a [<!ENTITY b "c">]><sbml')},
        "model.xml, line 2: a DOCTYPE",
    ),
    (
        {
            "model": MODEL.replace("</model>", _EVENT),
            "measurements": measured("left | slow | fast | 1 | 1", columns=_SETTLED),
        },
        "model.xml, line .*events together with a pre-equilibration",
    ),
]


@pytest.mark.parametrize(("files", "message"), FAULTS)
def test_a_fault_gets_one_line_with_its_place(tmp_path, files, message):
    with pytest.raises(hk.InputError, match=message) as caught:
        hk.check(problem(tmp_path, **files))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("suffix", [".xml", ".yaml", ".inp"])
def test_a_mechanism_file_of_our_own_may_have_any_name(tmp_path, suffix):
    path = tmp_path / f"mine{suffix}"
    path.write_text(hk.load_mechanism("hg").text, encoding="utf-8")
    assert hk.load_mechanism(path) == hk.load_mechanism("hg")


@pytest.mark.parametrize("version", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", [f"{n:04}" for n in range(1, 21)])
def test_the_petab_suite_as_it_is_and_as_the_library_converts_it(published, tmp_path, case, version):
    from ruamel.yaml import YAML

    folder = published / "petab-suite" / case
    path, solution = folder / f"_{case}.yaml", YAML(typ="safe").load(folder / f"_{case}_solution.yaml")
    if version == 2:
        from petab.v2.petab1to2 import petab1to2

        petab1to2(path, tmp_path)
        path = tmp_path / path.name
    expected = pd.read_csv(folder / "_simulations.tsv", sep="\t")["simulation"].to_numpy()
    assert simulated(path) == pytest.approx(expected, abs=1e-7)
    likelihood = solution["llh"]
    if version == 2 and case in ("0007", "0016"):  # the converter may lose a log scale, so take what it wrote
        from petab.v2 import Problem, calculate

        own = Problem.from_yaml(path)
        table = own.measurement_df.rename(columns={"measurement": "simulation"}).assign(simulation=expected)
        likelihood = calculate.calculate_llh(own.measurement_df, table, own.observable_df, own.parameter_df)
    assert hk.objective(path).log_likelihood("nominal") == pytest.approx(likelihood, abs=1e-7)


_INDEX = FOLDER / "petab" / "index.csv"
_NOMINAL = pd.read_csv(_INDEX).set_index("problem")["nllh_nominal"].to_dict() if _INDEX.exists() else {}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in _NOMINAL if name != "Chen_MSB2009"])  # see reports/petab
def test_the_published_problems_have_their_nominal_likelihoods(name):
    from benchmarks.petab_problems import path_of

    assert -hk.objective(path_of(name)).log_likelihood("nominal") == pytest.approx(
        _NOMINAL[name], abs=0.005, rel=1e-8
    )
