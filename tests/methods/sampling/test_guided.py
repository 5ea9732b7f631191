"""Guided sampling, against closed forms and plain simulation."""

import functools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import structures
from scipy import stats

import telmops as tm
from telmops.methods.event import Event
from telmops.methods.sampling import estimates
from telmops.methods.sampling.guided import rounds as guided_estimates
from telmops.methods.sampling.guided.judging import warnings as guide_warnings
from telmops.methods.sampling.guided.link import Link
from telmops.methods.sampling.guided.pool import Ranks, build_pools
from telmops.methods.sampling.guided.rounds import Round
from telmops.methods.sampling.guided.sampler import next_size
from validation import _buildings as buildings
from validation._hidden import Hidden, Sum
from validation._linear import Linear

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def linear():
    return Linear(100, 0.04)


@pytest.fixture(scope="module")
def storeys():
    return buildings.largest_drift(buildings.script("bilinear_storeys"), 0.01, 3.0, 5.0, 0.025)


@pytest.fixture(scope="module")
def pinching():
    backbone = [2.0, 0.02, 2.4, 0.1]
    law = ("Hysteretic", *backbone, *(-x for x in backbone), 0.6, 0.3, 0.0, 0.0, 0.3)
    model = tm.Model.from_function(functools.partial(structures.chain, law, tolerance=1e-9))
    return tm.Problem(
        model, {1: tm.TimeDomain(tm.WhiteNoise(0.05))}, tm.Displacement(1, 1), 2.0, 0.04, "opensees"
    )


def quietly(method, *arguments, **keywords):
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        return method(*arguments, **keywords)


def agree(one, other, event="first_passage"):
    """Within four standard errors of the difference."""
    value, cov = estimates.names(event)[:2]
    return (
        abs(one[value] - other[value]) <= 4 * np.hypot(one[value] * one[cov], other[value] * other[cov])
    ).all()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_tail_of_a_linear_oscillator_down_to_1e_8(linear, tail):
    exact = np.array([1e-2, 1e-5, 1e-8])
    thresholds = [Event(tail=tail).sign * linear.tail_threshold(p) for p in exact]
    table = tm.guided_sampling(linear.problem, thresholds, runs=300, event="tail", tail=tail).table
    assert (table["tail_cov"] < [0.06, 0.15, 0.25]).all() and (table["runs"] == 300).all()
    assert (abs(table["tail_probability"] / exact - 1) < 3 * table["tail_cov"]).all()


def test_down_to_takes_the_curve_beyond_the_thresholds():
    # One seed's error differs between processors, so several are judged together.
    problem, errors = Sum(), []
    for seed in range(8):
        result = tm.guided_sampling(problem, problem.sigma, runs=200, down_to=1e-6, event="tail", seed=seed)
        assert list(result.table["threshold"]) == [problem.sigma]
        ends = pd.concat([result.table, result.curve.tail(1)])
        exact = stats.norm.sf(ends["threshold"] / problem.sigma)
        assert exact[-1] < 3e-6 and ends["tail_cov"].iloc[-1] < 0.4
        errors.append(np.log(ends["tail_probability"] / exact) / ends["tail_cov"])
    # Honest errors are standard normal. Each bound is passed by chance 3 times in 1,000.
    count = len(errors)
    assert (abs(np.mean(errors, axis=0)) < 3 / math.sqrt(count)).all()
    assert (np.sum(np.square(errors), axis=0) < stats.chi2.isf(0.003, count)).all()


def test_without_thresholds_it_gives_the_curve(linear):
    result = tm.guided_sampling(linear.problem, runs=300, down_to=1e-5)
    table = result.table
    assert (
        table["first_passage"].is_monotonic_decreasing
        and len(table) >= 8
        and len(result.curve) > 2 * len(table)
    )
    assert table["first_passage"].iloc[0] > 0.4 and 3e-6 < table["first_passage"].iloc[-1] < 2e-5
    for row in table.iloc[[2, 5, -1]].itertuples():
        exact = linear.first_passage(row.threshold, 4000)[0]
        assert row.first_passage == pytest.approx(exact, rel=3 * row.first_passage_cov)
    # The samples are the estimate.
    assert result.samples["weight"].sum() == pytest.approx(1.0)
    passed = result.samples.query(f"true > {table['threshold'].iloc[3]}")
    assert passed["weight"].sum() == pytest.approx(table["first_passage"].iloc[3])
    assert result.plot().axes and result.figures()["guide"].axes and "only fitted the guide" in repr(result)


def test_the_largest_drift_and_its_storeys_beside_plain_simulation(storeys):
    thresholds = [0.012, 0.006, 0.009]
    guided, plain = (
        tm.guided_sampling(storeys, thresholds),
        tm.monte_carlo(storeys, thresholds, samples=20_000),
    )
    assert agree(guided.table, plain.table) and (guided.table["first_passage_cov"] < 0.1).all()
    assert guided.governing["share"].to_numpy() == pytest.approx(plain.governing["share"], abs=0.2)
    assert guided.explained > 0.98 and guided.notes == storeys.notes

    guide = guided.guide(storeys)
    assert agree(tm.monte_carlo(guide, thresholds, samples=20_000, seed=1).table, plain.table)
    assert "not of the model" in repr(tm.subset_simulation(guide, 0.012, samples=100))
    with pytest.raises(tm.InputError, match="another duration"):
        guided.guide(storeys.replace(duration=2.0))


def test_a_guide_has_a_gradient_and_design_points(linear):
    guide = tm.guided_sampling(linear.problem, 0.5, runs=80).guide(linear.problem)
    assert structures.distance(guide.gradient(np.ones(100)), linear.rows[-1]) < 0.1
    assert tm.telm(guide, linear.tail_threshold(1e-3), check=False).table["beta"][0] == pytest.approx(
        3.09, rel=0.02
    )


def test_verify_is_guided_on_a_model_that_only_opensees_runs(pinching):
    result = quietly(tm.verify, pinching, tm.telm(pinching, 0.06, check=False), max_runs=400)
    plain = tm.monte_carlo(pinching, 0.06, samples=3000).table.iloc[0]
    assert set(result.table["method"]) == {"guided"} and 120 <= result.runs <= 400
    for row in result.table.itertuples():
        value, cov = (plain[name] for name in estimates.names(row.event)[:2])
        assert row.cov < 0.35 and abs(row.simulated - value) < 4 * math.hypot(
            row.simulated * row.cov, value * cov
        )


def test_fragility_from_one_budget(linear):
    scales, x = np.array([0.55, 0.7, 1.0, 1.4, 2.0]), 0.6
    result = tm.simulated_fragility(linear.problem, x, intensities=scales, method="guided", runs=400)
    exact = np.array([linear.first_passage(x / scale, 4000)[0] for scale in scales])
    table = result.table
    assert result.runs == 400 and exact[0] < 1e-3 < 0.5 < exact[-1]
    assert (abs(table["first_passage"] - exact) < 4 * table["first_passage_cov"] * exact + 0.02 * exact).all()
    assert (table["first_passage_cov"] < 0.3).all() and result.lognormal.drop(
        columns="correlation"
    ).notna().all(axis=None)
    with pytest.raises(tm.InputError, match="budget of method='guided'"):
        tm.simulated_fragility(linear.problem, x, intensities=scales, runs=400)


def test_fragility_says_which_storey_governs_at_each_intensity(storeys):
    for method in ("monte_carlo", "subset"):
        found = tm.simulated_fragility(
            storeys, 0.006, intensities=[1, 2], method=method, samples=100
        ).governing
        assert found.groupby("intensity")["share"].sum().to_dict() == pytest.approx({1.0: 1.0, 2.0: 1.0})


@pytest.mark.parametrize("runs", [80, 81, 137, 260, 500, 5000])
@pytest.mark.parametrize("may_stop", [False, True])
def test_the_rounds_add_up_to_the_budget(runs, may_stop):
    sizes = []
    while size := next_size(sizes, runs, may_stop=may_stop):
        sizes.append(size)
    assert sum(sizes) == runs and sum(sizes[2:]) > 0.6 * runs


def test_the_budget_is_hard_and_a_target_stops_it_sooner():
    problem = Sum()
    assert tm.guided_sampling(problem, 3 * problem.sigma, runs=137).runs == problem.runs == 137
    problem.runs = 0
    result = tm.guided_sampling(problem, [3 * problem.sigma, 50 * problem.sigma], runs=5000, target_cov=0.15)
    assert result.runs == problem.runs < 600 and result.table["first_passage_cov"][0] <= 0.15
    # The threshold out of reach is only bounded.
    assert result.table["first_passage"][1] == 0 and result.table["first_passage_high"][1] < 1e-4
    with pytest.warns(tm.TelmopsWarning, match="above target_cov"):
        tm.guided_sampling(problem, 3 * problem.sigma, runs=80, target_cov=0.001)


def test_a_way_of_failing_that_the_guide_cannot_see_is_counted_and_told():
    problem = Hidden()
    results = [
        quietly(tm.guided_sampling, problem, 4 * problem.sigma, runs=600, seed=seed, event="tail")
        for seed in range(6)
    ]
    rows = pd.concat([each.table for each in results])
    assert sum(any("guide misses" in note for note in each.notes) for each in results) >= 4
    assert rows["tail_probability"].mean() == pytest.approx(1 / 30, rel=0.5)
    assert ((rows["tail_low"] < 1 / 30) & (rows["tail_high"] > 1 / 30)).sum() >= 4
    # No run carries the estimate, and none of the seeds misses the failure.
    assert rows["tail_cov"].median() < 0.45 and rows["tail_probability"].min() > 1e-3


def round_near_a_threshold(leaping):
    """Scores are ranks here. The guide is nearly exact, and all runs but one are close to the threshold of 4."""
    betas, guide = np.linspace(-3.0, 6.0, 91), np.append(np.linspace(4.3, 3.8, 119), 0.0)
    true = guide + 0.02 * np.random.default_rng(0).standard_normal(120)
    true[leaping] = 9.0
    ends = stats.norm.sf([np.inf, *(guide[:-1] - 0.002), -np.inf])
    edges = np.column_stack([ends[:-1], ends[1:]])
    return Round(True, [Ranks(betas, betas, 0 * betas)], np.zeros(120, int), edges, guide, 12.0, true)


@pytest.mark.parametrize(
    ("leaping", "is_hidden"),
    [([], False), ([60], False), ([20, 60, 90, 110], True), ([0, 2, 5, 9, 20], False)],
    ids=["none", "one", "anywhere", "among the strongest"],
)
def test_the_interval_allows_for_outliers_unless_only_strong_motions_have_them(leaping, is_hidden):
    sampled = round_near_a_threshold(leaping)
    row = guided_estimates.estimate([sampled], 4.0)
    assert row.probability == pytest.approx(stats.norm.sf(4.0), rel=0.2)
    assert (row.high > 4 / 120) == is_hidden and (row.high < 1e-4) != is_hidden
    said = [each for each in guide_warnings([sampled], np.array([4.0])) if "far beyond" in each]
    assert [each[:13] for each in said] == ["4 of 120 runs"] * is_hidden


def test_a_collapse_elsewhere_in_the_building_is_seen():
    """The top storey is asked for, and the first one topples."""
    whole = buildings.largest_drift(buildings.model(buildings.two_ways), 0.012, 3.0, 8.0, 0.025)
    top = tm.Drift(top=4, bottom=3, dof=1, height=3.0)
    problem, options = (
        whole.replace(response=top),
        {"collapse": (tm.Drift(top=1, bottom=0, dof=1, height=3.0), 0.1)},
    )
    result = quietly(tm.guided_sampling, problem, [0.04], runs=200, **options)
    plain = quietly(tm.monte_carlo, problem, [0.04], samples=60_000, **options)
    assert plain.collapse["probability"] > 0.9 * plain.table["first_passage"][0] > 0
    # It scatters by 5 % over seeds, which is far less than the error that it states.
    assert result.table["first_passage"][0] == pytest.approx(plain.table["first_passage"][0], rel=0.25)


@pytest.mark.parametrize("failures", ["exceed", "survive"])
def test_failed_runs_count_as_in_plain_simulation(failures):
    problem = Sum(fails_above=3 * Sum().sigma)
    thresholds, options = problem.sigma * np.array([2.5, 3.4]), {"failures": failures}
    with pytest.warns(tm.TelmopsWarning, match="analyses failed"):
        result = tm.guided_sampling(problem, thresholds, runs=300, **options)
    assert agree(result.table, quietly(tm.monte_carlo, problem, thresholds, samples=40_000, **options).table)
    assert np.isnan(problem.histories(result.failed_samples)[:, -1]).all() and result.failed_runs > 3
    assert result.figures()["guide"].axes


def test_a_curve_ends_where_the_structure_collapses():
    problem = Sum(fails_above=3 * Sum().sigma)
    with pytest.warns(tm.TelmopsWarning) as caught:
        table = tm.guided_sampling(problem, runs=200).table
    assert any("short of down_to" in str(each.message) for each in caught)
    collapse = quietly(tm.monte_carlo, problem, table["threshold"].iloc[-1], samples=40_000).table
    assert np.isfinite(table["threshold"]).all() and agree(table.iloc[[-1]].reset_index(), collapse)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 79}, "too few to fit a guide and then sample: give 80"),
        ({"runs": 100.5}, "whole number"),
        ({"down_to": 1e-12}, "from 1e-09"),
        ({"target_cov": 0}, "positive"),
        ({"event": "peak"}, "event is 'peak'"),
        ({"thresholds": []}, "thresholds"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message):
    problem = Sum()
    with pytest.raises(tm.InputError, match=message):
        tm.guided_sampling(problem, **arguments)
    assert problem.runs == 0


@pytest.mark.parametrize(
    ("problem", "error", "message"),
    [
        (Sum(gain=0.0), tm.InputError, "never moves"),
        (Sum(fails_above=-1.0), tm.AnalysisError, "analyses failed"),
    ],
)
def test_a_hopeless_problem_is_refused_after_the_first_runs(problem, error, message):
    with pytest.raises(error, match=message):
        tm.guided_sampling(problem, 1.0)
    assert problem.runs <= 12


@pytest.mark.usefixtures("rough_guide")
def test_an_interrupted_round_goes_on_to_the_same_numbers(tmp_path):
    class Interrupted(Sum):
        stop, is_fast = math.inf, False

        def shake(self, grounds):
            if self.runs >= self.stop:
                raise KeyboardInterrupt
            return super().shake(grounds)

    problem = Interrupted()
    call = functools.partial(tm.guided_sampling, problem, 3 * problem.sigma, runs=400)
    whole, problem.runs = call(), 0
    for problem.stop in (10, 100, 330):
        with pytest.raises(KeyboardInterrupt):
            call(checkpoint=tmp_path / "state")
    problem.stop = math.inf
    resumed = call(checkpoint=tmp_path / "state")
    pd.testing.assert_frame_equal(resumed.samples, whole.samples, check_exact=True)
    assert resumed.table.equals(whole.table) and problem.runs < 400 + 3 * 8


def test_a_pool_is_unbiased_knows_its_error_and_makes_its_motions_again():
    problem, event = Sum(), Event("tail")
    pools = build_pools([problem] * 24, event, (0,), 1, [1e-4] * 24, math.inf)
    betas = np.array([each.ranks.of(np.array([3.5 * problem.sigma]))[0] for each in pools])
    found, cov = stats.norm.sf(betas), np.sqrt([np.interp(3.5, *each.ranks[::2]) for each in pools]).mean()
    assert found.mean() == pytest.approx(stats.norm.sf(3.5), rel=3 * cov / 24**0.5)
    assert found.std(ddof=1) / found.mean() == pytest.approx(cov, rel=0.4)
    places = pools[0].at(np.geomspace(1e-5, 0.9, 9))
    again = event.history_scores(problem.histories(pools[0].variables(places)))
    assert again == pytest.approx(pools[0].scores[places], abs=1e-4 * problem.sigma)


@pytest.mark.parametrize("count", [0, 1, 7])
def test_with_equal_weights_the_interval_is_that_of_a_poisson_count(count):
    low, high = guided_estimates._interval(0.01 * count, 1e-4 * count, 0.01)
    assert stats.poisson.cdf(count, high / 0.01) == pytest.approx(0.025)
    assert stats.poisson.sf(count - 1, low / 0.01) == pytest.approx(0.025 if count else 1.0)


def test_runs_that_stay_far_below_a_mild_forecast_do_not_widen_the_link():
    """As a hinge's rotation does until it yields. A wide link draws the runs away from the rare thresholds."""
    betas = np.linspace(-3, 6, 91)
    guide = np.linspace(-2, 4.5, 20)
    true = np.where(guide < -1, guide - 2, guide + 0.1 * (-1) ** np.arange(20))
    link = Link(Ranks(betas, betas, np.zeros(91)), guide, true, np.inf)
    assert link.scatter.max() < 0.3
