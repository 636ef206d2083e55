"""Noise that a mechanism states, against SciPy's densities and a minimiser on the closed form of A → B."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import hgkinetics as hk
from hgkinetics.runs.store import write_run

TIMES = np.tile(np.linspace(0.5, 8, 12), 2)
WIDE = {"min": 1e-4, "max": 10}


def decay(noise, parameters=("s",), **more):
    named = dict.fromkeys(parameters, WIDE) if not isinstance(parameters, dict) else parameters
    return {
        "measured": {"species": ["A", "B"]},
        "initial": {"A": 1},
        "reactions": [{"equation": "A => B", "k": {"min": 0.01, "max": 10}}],
        "parameters": named,
        "noise": noise,
    } | more


def amounts(k):
    return np.exp(-k * TIMES), 1 - np.exp(-k * TIMES)


def data(seed=0):
    (A, B), rng = amounts(0.3), np.random.default_rng(seed)
    noisy = {"A": A * np.exp(rng.normal(0, 0.08, len(A))), "B": B + rng.normal(0, 0.01 + 0.05 * B)}
    return pd.DataFrame({"time": TIMES} | noisy)


def density(y, f, sd, scale="linear", distribution="normal", side=0):
    """The log density of y itself, or the log probability of a value beyond it."""
    of, slope = {"linear": (lambda x: x, 1), "log": (np.log, 1 / y), "log10": (np.log10, 1 / y / np.log(10))}[
        scale
    ]
    law = stats.norm(of(f), sd) if distribution == "normal" else stats.laplace(of(f), sd / np.sqrt(2))
    beyond = np.where(side < 0, law.logcdf(of(y)), law.logsf(of(y)))
    return np.where(side == 0, law.logpdf(of(y)) + np.log(slope), beyond).sum()


kinds = st.tuples(st.sampled_from(["linear", "log", "log10"]), st.sampled_from(["normal", "laplace"]))


@settings(max_examples=30)
@given(kinds, kinds, st.floats(0.1, 1), st.floats(0.02, 0.5), st.booleans(), st.booleans())
def test_the_likelihood_is_scipys(of_A, of_B, k, s, limits, column):
    keys = [dict(zip(("scale", "distribution"), kind, strict=True)) for kind in (of_A, of_B)]
    model = decay({"A": {"sd": "s"} | keys[0], "B": {"sd": "s + 0.1 * B"} | keys[1]})
    table, (A, B) = data(), amounts(k)
    sides, weights = np.resize([0, 0, -1, 0, 1], len(A)) * limits, 1 + column * TIMES
    expected = density(table.A, A, s * weights, *of_A, sides) + density(table.B, B, s + 0.1 * B, *of_B)
    table["A"] = [f"{' ><'[side]}{x!r}" for side, x in zip(sides, table.A, strict=True)]
    if column:
        table["sd A"] = weights
    assert hk.objective(table, model).log_likelihood({"k1": k, "s": s}) == pytest.approx(expected, rel=1e-6)


# Each has its [noise], its parameters, and the two densities as a function of those.
CASES = {
    "shared": ({"A": "s", "B": "2 * s"}, "s", lambda A, B, s: ((s,), (2 * s,))),
    "one known": ({"A": 0.03, "B": "s"}, "s", lambda A, B, s: ((0.03,), (s,))),
    "log and linear": (
        {"A": {"sd": "a", "scale": "log10"}, "B": "b"},
        "ab",
        lambda A, B, a, b: ((a, "log10"), (b,)),
    ),
    "formula": ({"A": "a + b * A", "B": "a + b * B"}, "ab", lambda A, B, a, b: ((a + b * A,), (a + b * B,))),
    "rate in the noise": ({"A": "s * A", "B": "k1 * s"}, "s", None),
    "laplace": (
        {"A": {"sd": "a", "distribution": "laplace"}, "B": {"sd": "b", "distribution": "laplace"}},
        "ab",
        lambda A, B, a, b: ((a, "linear", "laplace"), (b, "linear", "laplace")),
    ),
}


def misfit_of(case, table):
    def misfit(logs):
        (k, *rest), sizes = np.exp(logs), CASES[case][2]
        A, B = amounts(k)
        of_A, of_B = sizes(A, B, *rest) if sizes else ((rest[0] * A,), (k * rest[0],))
        return -density(table.A, A, *of_A) - density(table.B, B, *of_B)

    return misfit


def likeliest(misfit, start):
    return optimize.minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})


@pytest.mark.parametrize("case", CASES)
def test_each_fit_is_the_likeliest_and_is_saved_whole(case, tmp_path):
    noise, names, _ = CASES[case]
    run = hk.fit(data(), decay(noise, names), seed=1)
    best = likeliest(misfit_of(case, data()), np.log([0.3, *[0.05] * len(names)]))
    assert run.log_likelihood == pytest.approx(-best.fun, abs=2e-3)
    assert [run.values[name] for name in ("k1", *names)] == pytest.approx(np.exp(best.x), rel=5e-3)
    assert "not converged" not in run.cautions
    write_run(run, tmp_path / "run")
    again = hk.load_run(tmp_path / "run")
    assert (again.log_likelihood, again.mechanism.noise) == (run.log_likelihood, run.mechanism.noise)
    assert hk.load_mechanism(run.mechanism.to_toml()).noise == run.mechanism.noise


def test_one_fitted_sd_gives_the_classical_results():
    table = data().assign(A=lambda own: amounts(0.3)[0] + np.random.default_rng(1).normal(0, 0.04, len(own)))
    stated, plain = (
        hk.analyse(hk.fit(table, model, seed=1), profile=True, workers=1)
        for model in (decay({"A": "s", "B": "s"}), decay({}, ()))
    )
    ours, theirs = stated.parameters["k1"], plain.parameters["k1"]
    assert ours.interval == pytest.approx(theirs.interval, rel=1e-5)
    assert ours.profile_interval == pytest.approx(theirs.profile_interval, rel=1e-4)
    assert (stated.aicc, stated.log_likelihood) == pytest.approx((plain.aicc, plain.log_likelihood))
    assert stated.values["s"] == pytest.approx(plain.rmse)
    assert stated.parameters["s"].stderr == pytest.approx(plain.rmse / np.sqrt(2 * 47), rel=1e-4)


@pytest.mark.parametrize(("sd", "cautions"), [(0.5, set()), (0.005, {"lack of fit"})])
def test_known_deviations_set_the_interval_and_are_tested(sd, cautions):
    table = data().assign(A=lambda own: amounts(0.3)[0] + np.random.default_rng(1).normal(0, 0.04, len(own)))
    run = hk.fit(table.drop(columns="B").assign(sd=sd), decay({}, ()), errors="stated", seed=1)
    k = run.parameters["k1"]
    error = sd / np.linalg.norm(TIMES * amounts(k.value)[0])
    assert k.stderr == pytest.approx(error, rel=1e-5)
    assert k.interval == pytest.approx(k.value * np.exp(np.array([-1.96, 1.96]) * error / k.value), rel=1e-4)
    assert set(run.cautions) == cautions


def test_a_profile_ends_where_the_likelihood_has_fallen():
    run = hk.analyse(hk.fit(data(), decay(*CASES["formula"][:2]), seed=1), profile=True, workers=1)
    misfit, rest = misfit_of("formula", data()), np.log([run.values["k1"], run.values["a"]])
    for end in run.parameters["b"].profile_interval:
        rise = 2 * (
            likeliest(lambda x, b=end: misfit([x[0], max(x[1], np.log(1e-4)), np.log(b)]), rest).fun
            + run.log_likelihood
        )
        assert rise == pytest.approx(48 * np.log1p(stats.f.ppf(0.95, 1, 47) / 47), rel=0.002)


@pytest.mark.slow
def test_the_posterior_is_that_of_quadrature():
    prior = {"value": 0.05, "factor": 3, "distribution": "laplace"}
    run = hk.fit(data(), decay(CASES["rate in the noise"][0], {"s": WIDE | {"prior": prior}}), seed=1)
    run = hk.analyse(run, sample=True, bootstrap=60, cross_validate=3, workers=1)
    misfit, shape = (
        misfit_of("rate in the noise", data()),
        stats.laplace(np.log(0.05), np.log(3) / np.log(20)),
    )
    axes = [
        np.log(run.values[name]) + np.linspace(-width, width, 81) for name, width in (("k1", 0.1), ("s", 0.8))
    ]
    weights = np.exp([[-misfit([k, s]) + shape.logpdf(s) for s in axes[1]] for k in axes[0]])
    for name, axis, margin in zip(("k1", "s"), axes, (weights.sum(axis=1), weights.sum(axis=0)), strict=True):
        ends = np.interp([0.025, 0.975], (np.cumsum(margin) - margin / 2) / margin.sum(), axis)
        assert np.log(run.parameters[name].credible_interval) == pytest.approx(ends, abs=0.06 * np.ptp(ends))
    low, high = run.parameters["k1"].bootstrap_interval
    assert high - low == pytest.approx(np.ptp(run.parameters["k1"].interval), rel=0.4)
    assert run.analysis["cross_validation"]["eqs"] == pytest.approx(run.eqs, rel=0.2)


@pytest.mark.parametrize("noise", [{}, {"A": "s", "B": "s"}], ids=["fitted scatter", "stated"])
@pytest.mark.parametrize("centre", [0.25, 0.295])
def test_a_laplace_prior_gives_the_posteriors_mode(noise, centre):
    model, table = decay(noise, "s" if noise else ()), data()
    model["reactions"][0]["k"]["prior"] = {"value": centre, "sd": 0.01, "distribution": "laplace"}

    def misfit(k):
        errors = np.concatenate(amounts(k)) - np.concatenate([table.A, table.B])
        return 24 * np.log(errors @ errors) + np.sqrt(2) * abs(k - centre) / 0.01

    best = optimize.minimize_scalar(misfit, bounds=(0.1, 1), options={"xatol": 1e-9})
    assert hk.fit(table, model, seed=1).values["k1"] == pytest.approx(best.x, rel=2e-4)


def test_a_large_term_is_not_taken_for_a_factor():
    """Tried on amounts near 1, the second term hardly shows."""
    table, noise = data(), "sqrt(a^2 + (b * {})^2)"
    model = decay(
        {s: noise.format(s) for s in "AB"}, {"a": {"min": 1e5, "max": 1e10}, "b": WIDE}, initial={"A": 1e9}
    )
    run = hk.fit(table.assign(A=table.A * 1e9, B=table.B * 1e9), model, seed=1)
    small = hk.fit(table, decay({s: noise.format(s) for s in "AB"}, "ab"), seed=1)
    assert run.log_likelihood + 48 * np.log(1e9) == pytest.approx(small.log_likelihood, abs=1e-3)


def test_any_set_of_readings_can_share_a_deviation_or_a_gain():
    table = data().assign(gel=np.repeat(["x", "y", "z"], 8))
    model = decay(
        {"A": "s", "signal": "spread"},
        {"s": WIDE | {"per": "gel"}, "u": WIDE, "g": WIDE},
        measured={"species": ["A"]},
        observables={"signal": "gain * B"},
        definitions={
            "gain": {"per": "gel", "values": {"y": "g"}, "otherwise": 1},
            "spread": {"per": "gel", "values": {"x": "u", "y": "2 * u", "z": 0.07}},
        },
    )
    table = table.rename(columns={"B": "signal"})
    values = {"k1": 0.3, "s[x]": 0.1, "s[y]": 0.2, "s[z]": 0.3, "u": 0.05, "g": 1.2}
    A, B = amounts(0.3)
    expected = density(table.A, A, np.repeat([0.1, 0.2, 0.3], 8))
    expected += density(table.signal, B * np.repeat([1, 1.2, 1], 8), np.repeat([0.05, 0.1, 0.07], 8))
    assert hk.objective(table, model).log_likelihood(values) == pytest.approx(expected)
    assert hk.load_mechanism(hk.load_mechanism(model).to_toml()) == hk.load_mechanism(model)
    with pytest.raises(hk.InputError, match=r"row 16: the mechanism has no value of spread for the gel 'Z'"):
        hk.check(table.replace("z", "Z"), model)


def test_other_errors_can_be_chosen_in_place_of_the_stated_ones(tmp_path):
    model = decay(
        {"A": "s", "B": "more"}, definitions={"more": "3 * s"}, references={"old": {"k1": 0.3, "s": 1}}
    )
    run = hk.fit(data(), model, errors="constant", seed=1)
    assert run.values == pytest.approx(hk.fit(data(), decay({}, ()), seed=1).values, rel=1e-6)
    write_run(run, tmp_path)
    assert hk.load_run(tmp_path).values == run.values


def test_a_run_opens_if_only_some_readings_have_a_column_of_deviations(tmp_path):
    run = hk.fit(data().assign(**{"sd A": 0.03}), decay({"B": "s"}), seed=1)
    assert run.log_likelihood == pytest.approx(
        hk.fit(data(), decay(*CASES["one known"][:2]), seed=1).log_likelihood
    )
    write_run(run, tmp_path)
    assert hk.load_run(tmp_path).log_likelihood == run.log_likelihood


def test_stated_noise_is_ranked_beside_an_error_model():
    rivals = [decay({}, (), name="plain"), decay(*CASES["formula"][:2], name="stated")]
    best, other = hk.rank(data(), rivals, seed=1, workers=1).models
    penalties = 2 * 3 * 48 / 44 - 2 * 2 * 48 / 45
    assert best.name == "stated"
    assert best.run.aicc - other.run.aicc == pytest.approx(
        2 * (other.run.log_likelihood - best.run.log_likelihood) + penalties
    )


def test_suggested_experiments_go_where_the_noise_is_least():
    sizes = np.repeat([0.005, 0.1], 12)
    table = pd.DataFrame({"group": np.repeat(["quiet", "loud"], 12), "time": TIMES})
    table["A"] = np.random.default_rng(1).normal(amounts(0.3)[0], sizes)
    run = hk.fit(
        table, decay({"A": "s"}, {"s": WIDE | {"per": "group"}}, measured={"species": ["A"]}), seed=1
    )
    found, k = hk.suggest(run, n=3, seed=1), run.values["k1"]
    assert set(found.experiments["group"]) == {"quiet"}

    def information(times, groups):
        return np.sum((times * np.exp(-k * times) / [run.values[f"s[{group}]"] for group in groups]) ** 2)

    before, added = (
        information(TIMES, table["group"]),
        information(found.experiments["time"].to_numpy(), found.experiments["group"]),
    )
    assert found.narrowing["k1"] == pytest.approx(np.sqrt(before / (before + added)), rel=0.01)


def test_a_laplace_prior_far_from_the_estimate_does_not_narrow_it():
    model, table = decay({"A": 0.05, "B": 0.05}, ()), data()
    model["reactions"][0]["k"]["prior"] = {"value": 0.2, "sd": 0.005, "distribution": "laplace"}
    k = hk.analyse(hk.fit(table, model, seed=1), profile=True, workers=1).parameters["k1"]
    assert np.ptp(k.interval) == pytest.approx(np.ptp(k.profile_interval), rel=0.1)
    assert k.status == "determined"


def test_sound_laplace_errors_seldom_raise_a_caution():
    model, rng = (
        decay({"A": {"sd": "s", "distribution": "laplace"}}, measured={"species": ["A"]}),
        np.random.default_rng(0),
    )
    tables = (pd.DataFrame({"time": TIMES, "A": rng.laplace(amounts(0.3)[0], 0.02)}) for _ in range(25))
    assert sum("unequal scatter" in hk.fit(table, model, seed=1).cautions for table in tables) <= 2


@pytest.mark.parametrize(
    ("noise", "change", "message"),
    [
        ({"A": "s", "C": "s"}, {}, r"\[noise\]: 'C' is not known"),
        ({"A": "s"}, {}, "row 0: B has no stated standard deviation"),
        ({"A": "s", "B": 0}, {}, "key 'B': a standard deviation must be above 0"),
        ({"A": "s", "B": "1 - 2"}, {}, "above 0"),
        ({"A": "s", "B": WIDE}, {}, r"give its range under \[parameters\]"),
        ({"A": "s", "B": {"sd": 1, "scale": "ln"}}, {}, "'scale': 'ln' is not known"),
        ({"A": "s", "B": {"sd": 1, "distribution": "cauchy"}}, {}, "'cauchy' is not known"),
        ({"A": "s", "B": {"sd": 1, "scale": "log"}}, {"B": 0.0}, "row 0: B is not above 0"),
        ({"A": "s", "B": {"scale": "log"}}, {"RSD B (%)": 5.0}, "standard deviation of the logarithm"),
    ],
)
def test_a_fault_is_named(noise, change, message):
    with pytest.raises(hk.InputError, match=message):
        hk.check(data().assign(**change), decay(noise))
