import dataclasses
import math
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import structures
from counting import count_samples
from scipy import stats

import telmops as tm
from telmops.methods.event import Event
from telmops.methods.sampling import design_points, estimates, runs
from telmops.methods.sampling.lognormal import fit_lognormal
from telmops.methods.sampling.mixture import Mixture
from telmops.workers.pool import WorkerError
from validation._linear import Linear, Rectified

METHODS = ("monte_carlo", "importance_sampling", "subset_simulation")


@pytest.fixture(scope="module")
def linear():
    return Linear(100, 0.04)


@pytest.fixture(scope="module")
def short(benchmark):
    return benchmark.replace(duration=4.0, dt=0.04)


def warnings_ignored():
    return warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning)


def drawn(problem, samples, seed):
    blocks = runs.pieces(range(samples), runs.BLOCK)
    return np.concatenate([runs.normals((seed,), block, problem.n_variables) for block in blocks])


def near(result, reference, error=0.0):
    ours, cov = result.table.iloc[:, 1].to_numpy(), result.table.iloc[:, 2].to_numpy()
    assert (cov < 0.3).all()
    assert (np.abs(ours - reference) < 4 * np.hypot(cov * reference, error)).all(), (ours, reference)


@pytest.mark.parametrize(("barrier", "tail"), [("double", "upper"), ("single", "upper"), ("single", "lower")])
def test_monte_carlo_counts_what_the_histories_show(linear, barrier, tail):
    thresholds, sign = np.array([0.5, -0.3, 0.1, 0.5]), 1 if tail == "upper" else -1
    result = tm.monte_carlo(linear.problem, thresholds, samples=2500, seed=3, barrier=barrier, tail=tail)
    x = np.pad(drawn(linear.problem, 2500, 3) @ linear.rows.T, ((0, 0), (1, 0)))
    peaks = np.abs(x).max(axis=1) if barrier == "double" else (sign * x).max(axis=1)
    levels = np.abs(thresholds) if barrier == "double" else sign * thresholds
    table = result.to_frame()
    assert list(table)[:5] == [
        "threshold",
        "tail_probability",
        "tail_cov",
        "first_passage",
        "first_passage_cov",
    ]
    assert table["tail_probability"].tolist() == [np.mean(sign * x[:, -1] > sign * t) for t in thresholds]
    assert table["first_passage"].tolist() == [np.mean(peaks > level) for level in levels]

    extremes = peaks if barrier == "double" else sign * peaks
    assert result.peaks["mean"] == pytest.approx(extremes.mean())
    assert result.peaks["standard_deviation"] == pytest.approx(extremes.std(ddof=1))
    assert result.peaks["quantile_84"] == pytest.approx(np.quantile(extremes, 0.84), rel=2e-3)

    beyond = sign * x > sign * 0.1
    counts = (beyond[:, 1:] & ~beyond[:, :-1]).reshape(2500, 20, 5).sum(axis=2)
    rates = result.rates().query("threshold == 0.1")
    np.testing.assert_allclose(rates["upcrossing_rate"], counts.mean(axis=0) / 0.2)
    assert rates["upcrossing_rate_cov"].iloc[-1] == pytest.approx(stats.variation(counts[:, -1]) / 50)


def test_the_binomial_interval_is_clopper_and_pearsons():
    for hits in (0, 3, 200):
        exact = stats.binomtest(hits, 200).proportion_ci()
        assert estimates.binomial(hits, 200)[2:] == pytest.approx(tuple(exact), abs=1e-9)


@pytest.mark.parametrize("method", [tm.importance_sampling, tm.subset_simulation])
def test_rare_events_of_a_linear_oscillator_are_exact(linear, method):
    probabilities = np.array([1e-8, 0.9, 1e-3])
    thresholds = [-linear.tail_threshold(p) for p in probabilities]
    near(method(linear.problem, thresholds, samples=6000, event="tail", tail="lower"), probabilities)
    exact, error = np.transpose([linear.first_passage(x) for x in (1.0, 1.7)])
    assert exact[1] < 1e-8
    near(method(linear.problem, [1.0, 1.7], samples=8000), exact, error)
    near(method(linear.problem, 1.7, samples=8000, barrier="single"), exact[1] / 2, error[1])


@pytest.mark.parametrize("event", ["tail", "first_passage"])
@pytest.mark.parametrize(
    "motion",
    [
        tm.TimeDomain(tm.KanaiTajimi(1.0, 15.0, 0.6), tm.DoubleExponential(2.0, 0.3, 1.5)),
        tm.FrequencyDomain(tm.WhiteNoise(1.0), df=0.2, f_max=8.0),
    ],
)
def test_weights_match_the_mixture_that_is_drawn(short, motion, event):
    """The weights' mean is one, and they restore the mean along a design point to zero."""
    problem = short.replace(excitation={1: motion})
    found, _ = design_points.search(problem, np.array([0.55, 0.9]), Event(event), 0)
    mixture = Mixture(problem.shaking, found, event)
    u = np.concatenate([mixture.draw((0,), block) for block in runs.pieces(range(6000), runs.BLOCK)])
    weights, along = mixture.weights(u), (u @ found[0].u) ** 2 / (found[0].u @ found[0].u)
    assert along.mean() > 1.5
    assert weights.max() <= 1 / mixture.defensive
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    assert abs((weights * along).mean() - 1) < 4 * stats.sem(weights * along)


def test_the_audit_catches_a_missed_way_of_failing(linear):
    """|X| has a second design point opposite the first. The weights alone give half, with a cov of 0.05."""
    problem = Linear(linear.problem.steps, linear.problem.dt, Rectified).problem
    with warnings_ignored():
        results = [
            tm.importance_sampling(problem, linear.tail_threshold(1e-6), event="tail", seed=s)
            for s in range(10)
        ]
    rows = pd.concat(result.table for result in results)
    assert rows["tail_cov"].median() > 0.3
    assert ((rows["tail_low"] < 2e-6) & (rows["tail_high"] > 2e-6)).sum() >= 8


def test_useless_design_points_give_way_to_subset_simulation(linear, monkeypatch):
    monkeypatch.setattr(design_points, "search", lambda *arguments: ([], 0))
    with pytest.warns(tm.TelmopsWarning, match="audit's rough estimate"):
        (row,) = tm.importance_sampling(linear.problem, 1.4).table.itertuples()
    assert row.method == "subset"
    assert row.first_passage_low < linear.first_passage(1.4)[0] < row.first_passage_high


@pytest.mark.parametrize("method", METHODS)
def test_no_event_gives_an_upper_bound(linear, method):
    with warnings_ignored():
        result = getattr(tm, method)(linear.problem, [0.5, 1e3], samples=200)
    row = result.table.iloc[1]
    assert (row["first_passage"], row["first_passage_cov"]) == (0, math.inf)
    assert 0 < row["first_passage_high"] < 0.02
    assert "0 means below first_passage_high" in repr(result)
    assert "upper bound" in result.plot().axes[-1].get_legend_handles_labels()[1]


def test_one_subset_run_gives_the_whole_curve(linear):
    result = tm.subset_simulation(linear.problem, linear.tail_threshold(1e-5), samples=5000, event="tail")
    curve = result.curve
    exact = stats.norm.sf(curve["threshold"] / linear.sigma[-1])
    assert len(curve) > 25 and exact.max() > 0.5 and exact.min() < 2e-5
    assert (np.abs(curve["tail_probability"] / exact - 1) < 4 * curve["tail_cov"]).all()
    assert result.runs in (5000 + 4500 * 4, 5000 + 4500 * 5)


def collapsing(problem, grounds, crash=False):
    """The analysis fails once the response passes 0.7."""
    histories = tm.Problem.shake(problem, grounds)
    lost = np.maximum.accumulate(np.abs(histories), axis=1) > 0.7
    if crash and lost.any():
        raise WorkerError("The OpenSees process crashed (signal 11).")
    return np.where(lost, np.nan, histories)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("crash", [False, True])
def test_failed_samples_are_counted_reported_and_kept(linear, monkeypatch, method, crash):
    problem, simulate = linear.problem, getattr(tm, method)
    exact, _ = linear.first_passage(0.7)
    monkeypatch.setattr(problem, "shake", lambda grounds: collapsing(problem, grounds, crash))
    told = "no sign of a collapse" if crash else "collapsed, and each counts as exceeding every threshold"
    with pytest.warns(tm.TelmopsWarning, match=told):
        result = simulate(problem, [0.9], samples=1000)
    row = result.table.iloc[0]
    if crash:
        assert row.first_passage == 0 and exact / 1.3 < row.first_passage_high < 2.5 * exact
    else:
        assert row.first_passage == pytest.approx(exact, rel=4 * row.first_passage_cov)
    assert result.unresolved_runs == crash * result.failed_runs
    assert result.failed_samples.shape == (result.failed_runs, problem.n_variables)
    beyond = np.abs(tm.Problem.shake(problem, problem.grounds(result.failed_samples[-1:]))[0, :, 0]) > 0.7
    assert beyond.any() and result.failure_times[-1] == (0 if crash else beyond.argmax() * problem.dt)
    assert len(result.tables()["failures"]) == result.failed_runs
    if not crash:
        with pytest.warns(tm.TelmopsWarning) as said:
            table = simulate(problem, [0.5, 0.9], samples=200, failures="survive").table
        assert "only what it had passed" in str(said[0].message)
        assert table["first_passage"][0] > 2 * exact and table["first_passage"][1] == 0


def test_failures_beyond_those_kept_are_still_counted(linear, monkeypatch):
    problem = linear.problem
    monkeypatch.setattr(problem, "shake", lambda grounds: collapsing(problem, grounds))
    monkeypatch.setattr(runs, "MOST_FAILURES", 5)
    with pytest.warns(tm.TelmopsWarning, match="holds 5 for replay"):
        result = tm.monte_carlo(problem, 0.9, samples=5000)
    assert result.failed_runs == (np.abs(drawn(problem, 5000, 0) @ linear.rows.T).max(axis=1) > 0.7).sum()
    assert len(result.failed_samples) == 5


def test_a_real_collapse_is_kept_and_replays():
    def softening():
        import openseespy.opensees as ops

        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0)
        ops.node(2, 0.0, "-mass", 1.0)
        ops.fix(1, 1)
        ops.uniaxialMaterial("Steel01", 1, 40.0, 400.0, -3.0)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)

    shaking = {1: tm.TimeDomain(tm.WhiteNoise(0.06))}
    with warnings_ignored():
        model = tm.Model.from_function(softening)
        problem = tm.Problem(model, shaking, tm.Displacement(2, 1), 20.0, 0.025, engine="opensees-fd")
        result = tm.monte_carlo(problem, sys.float_info.max, samples=20)
    assert 0 < result.failed_runs == 20 * result.table["first_passage"][0]
    with pytest.raises(tm.AnalysisError, match=f"t = {result.failure_times[0]:g} s"):
        problem.history(result.failed_samples[0])


def test_a_runaway_that_swamps_the_mean_peak_is_reported(short):
    softening = tm.Model.from_function(lambda: structures.chain(("Steel01", 2.0, 100.0, -0.05)))
    problem = tm.Problem(
        softening, {1: tm.TimeDomain(tm.WhiteNoise(0.02))}, tm.Displacement(1, 1), 10.0, 0.02
    )
    with pytest.warns(tm.TelmopsWarning, match="huge peaks"):
        result = tm.monte_carlo(problem, 0.2, samples=1000)
    assert result.peaks["mean"] > 10 * result.peaks["quantile_84"] and not result.failed_runs
    assert tm.monte_carlo(short, 0.3, samples=1000).notes == short.notes


def test_both_routes_run_the_same_samples(short):
    slow = short.replace(engine="opensees-fd")
    for method in (tm.monte_carlo, tm.subset_simulation):
        with warnings_ignored():
            pd.testing.assert_frame_equal(
                *(method(each, [0.3, 0.6], samples=70).table for each in (short, slow))
            )


def test_verify_measures_the_error_and_stops_at_its_target(linear):
    thresholds = [0.9, 1.4]
    with warnings_ignored():
        result = tm.verify(linear.problem, tm.telm(linear.problem, thresholds, check=False), target_cov=0.08)
    tail, passage = (rows for _, rows in result.table.groupby("event", sort=False))
    assert result.runs < 25_000 and (result.table["cov"] <= 0.08).all()
    assert (np.abs(tail["ratio"] - 1) < 4 * tail["cov"]).all() and (tail["verdict"] == "agrees").all()
    exact = [linear.first_passage(x)[0] for x in thresholds]
    assert (np.abs(passage["simulated"] / exact - 1) < 4 * passage["cov"]).all()
    assert len(result.plot().axes) == 4


def test_verify_warns_where_telm_is_off(linear):
    found = tm.telm(linear.problem, [0.6, 0.9, 1.2], check=False)
    wrong = found.table.assign(tail_probability=found.table["tail_probability"] * [1, 4, 0.2])
    with (
        pytest.warns(tm.TelmopsWarning, match="tail_probability is off .* safe side, at the threshold 0.9"),
        pytest.warns(tm.TelmopsWarning, match="tail_probability is off .* unsafe, at the threshold 1.2"),
    ):
        result = tm.verify(linear.problem, dataclasses.replace(found, table=wrong), event="tail")
    assert result.table["verdict"].tolist() == ["agrees", "off", "off"]


def test_verify_needs_no_design_point(linear):
    found = tm.telm(linear.problem, 1.2, check=False)
    blind = dataclasses.replace(found, systems=(None,))
    (row,) = tm.verify(linear.problem, blind, event="tail").table.itertuples()
    assert row.method == "subset" and row.cov < 0.2 and abs(row.ratio - 1) < 4 * row.cov


@pytest.mark.parametrize("budget", [200, 1500, 6000])
def test_verify_keeps_to_its_budget_under_a_fading_motion(short, monkeypatch, budget):
    problem = short.replace(
        excitation={1: tm.TimeDomain(tm.WhiteNoise(1.0), tm.DoubleExponential(3.0, 0.8, 2.5))}
    )
    found = tm.telm(problem, [0.4, 0.9], check=False)
    counted = count_samples(monkeypatch)
    with warnings_ignored():
        result = tm.verify(problem, found, max_runs=budget, target_cov=0.01)
    assert budget / 2 < sum(counted) <= result.runs <= budget
    assert "raise max_runs" in result.notes[-1]


def test_verify_simulates_the_true_model_under_modified_telm():
    from validation.rows import example_problem

    problem = example_problem("degrading_oscillator").replace(duration=4.0, dt=0.02)
    threshold = tm.monte_carlo(problem, 1.0, samples=500).peaks["quantile_95"]
    found = tm.telm(problem, threshold, check=False)
    assert found.provenance["settings"]["modified"]
    with warnings_ignored():
        (row,) = tm.verify(problem, found, event="first_passage", target_cov=0.06).table.itertuples()
    crude = tm.monte_carlo(problem, threshold, samples=10_000, seed=1).table.iloc[0]
    assert abs(row.simulated / crude["first_passage"] - 1) < 4 * math.hypot(
        row.cov, crude["first_passage_cov"]
    )


@pytest.mark.parametrize("method", ["monte_carlo", "subset"])
def test_fragility_equals_simulation_under_a_stronger_motion(short, method):
    result = tm.simulated_fragility(short, [0.5, 0.8], intensities=[0.7, 1, 2], method=method, samples=500)
    stronger = short.replace(excitation={1: tm.TimeDomain(tm.WhiteNoise(4.0))})
    alone = (tm.monte_carlo if method == "monte_carlo" else tm.subset_simulation)(
        stronger, [0.5, 0.8], samples=500
    )
    assert (
        result.table.query("intensity == 2")["first_passage"].tolist()
        == alone.table["first_passage"].tolist()
    )
    assert 0.7 < result.lognormal["median"][0] < 2
    assert result.plot().axes[0].get_xlabel().startswith("scale factor")


def test_the_lognormal_fit_recovers_its_curve():
    intensities = np.array([0.2, 0.5, 0.8, 1.5])
    fit = fit_lognormal(intensities, stats.lognorm.cdf(intensities, 0.4, scale=0.7))
    assert fit == pytest.approx({"median": 0.7, "dispersion": 0.4}, rel=1e-4)
    assert math.isnan(fit_lognormal(intensities, np.array([0, 0, 0.5, 1]))["median"])


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("monte_carlo", {"samples": 0}, "samples is 0"),
        ("monte_carlo", {"seed": -1}, "seed is -1"),
        ("monte_carlo", {"failures": "drop"}, "'exceed', 'survive'"),
        ("monte_carlo", {"executor": 4}, "executor is 4"),
        ("monte_carlo", {"checkpoint": True}, "checkpoint is True"),
        ("subset_simulation", {"samples": 5}, "20 or more"),
        ("subset_simulation", {"event": "first-passage"}, "did you mean 'first_passage'"),
        ("importance_sampling", {"barrier": "both"}, "barrier is 'both'"),
        ("simulated_fragility", {"intensities": [0, 1]}, "intensities holds 0"),
        ("verify", {}, "give what telm returned"),
    ],
)
def test_bad_input_is_named(linear, method, arguments, words):
    with pytest.raises(tm.InputError, match=words):
        getattr(tm, method)(linear.problem, [0.5], **arguments)


def test_verify_refuses_the_result_of_another_problem(linear, short):
    with pytest.raises(tm.InputError, match="another model:"):
        tm.verify(short, tm.telm(linear.problem, 0.5, check=False))


def test_a_threshold_that_every_sample_passes_claims_no_small_error(benchmark):
    brief = tm.monte_carlo(benchmark, [0.01], samples=12).brief().set_index("event")
    assert brief.loc["ever passed", ["error", "95 % interval"]].tolist() == ["all passed", "0.74 to 1"]
