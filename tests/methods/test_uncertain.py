"""Every method on an uncertain structure. The linear oscillator's references owe nothing to telmops."""

import math

import numpy as np
import pandas as pd
import pytest
import structures as s
from scipy import optimize, stats
from structures import ops

import telmops as tm
from telmops.cli.start import examples
from telmops.methods.sampling.lognormal import fit_lognormal
from telmops.methods.telm import uncertain
from telmops.methods.telm.sensitivities import value_by_moments
from telmops.methods.telm.uncertain import Differentiator
from validation import _uncertain_linear as oscillator
from validation._uncertain_linear import UncertainLinear

LINEAR, TOP = UncertainLinear(steps=300), tm.Displacement(2, 1)
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(1.0))}


@pytest.fixture(scope="module")
def problem():
    return LINEAR.problem()


@pytest.fixture(scope="module")
def result(problem):
    return tm.telm(problem, [0.8, 1.4], check=False)


@pytest.fixture(scope="module")
def peaks():
    return LINEAR.peaks(200_000)


@pytest.mark.parametrize(
    ("engine", "correlation"),
    [("compiled", 0.0), ("compiled", -0.7), ("opensees-ddm", 0.5), ("opensees-fd", 0.0)],
)
def test_beta_and_its_derivatives_are_the_exact_first_order_ones(engine, correlation):
    linear, x = UncertainLinear(300, correlation=correlation), 1.4
    problem, (beta, values) = linear.problem(engine), linear.first_order(x)
    result = tm.telm(problem, [x], check=False)
    assert result.table["beta"][0] == pytest.approx(beta, rel=0.002) and result.table["converged"][0]
    assert problem.response(result.design_points[0]) == pytest.approx(x, rel=1e-3)
    table = tm.sensitivities(problem, result).table
    # By differences the search stops within 0.05 β of the likeliest structure, which is 5 % of the damping.
    assert table["design_value"].tolist() == pytest.approx(
        values, rel=0.05 if engine == "opensees-fd" else 0.03
    )
    assert table["importance"].sum() == pytest.approx(1 - (x / linear.sigma(*values) / beta) ** 2, abs=0.025)
    assert table["importance"].sum() + table["motion_importance"][0] == pytest.approx(1)
    assert set(table["method"]) == {"DDM" if engine == "opensees-ddm" else "differences"}


def exact_beta(x, k, c):
    def squared(z):
        return (x / LINEAR.sigma(k.ppf(stats.norm.cdf(z[0])), c.ppf(stats.norm.cdf(z[1])))) ** 2 + z @ z

    return math.sqrt(optimize.minimize(squared, np.zeros(2), tol=1e-10).fun)


def lognormal(mean, deviation):
    variance = math.log1p((deviation / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def uniform(mean, deviation):
    return stats.uniform(mean - math.sqrt(3) * deviation, math.sqrt(12) * deviation)


def test_the_changes_with_a_mean_and_a_standard_deviation():
    kinds, moments = (uniform, lognormal), np.array([[40.0, 6.0], [0.6, 0.15]])

    def given(moments):
        return [kind(*each) for kind, each in zip(kinds, moments, strict=True)]

    model = tm.Model.from_function(oscillator.build, parameters=dict(zip("kc", given(moments), strict=True)))
    problem = tm.Problem(model, NOISE, TOP, 6.0, 0.02)
    table = tm.sensitivities(problem, tm.telm(problem, [1.4], check=False)).table
    for place in np.ndindex(2, 2):
        step = np.zeros((2, 2))
        step[place] = 0.01 * moments[place]
        true = (exact_beta(1.4, *given(moments + step)) - exact_beta(1.4, *given(moments - step))) / (
            2 * step[place]
        )
        assert table[["dbeta_dmean", "dbeta_dstd"]].to_numpy()[place] == pytest.approx(true, rel=0.04)


@pytest.mark.parametrize(
    "distribution", [stats.gamma(a=9, scale=2), stats.weibull_min(5, 0, 3), stats.gumbel_r(3, 1)]
)
def test_stretching_a_distribution_stretches_its_values(distribution):
    value = distribution.ppf(0.02)
    by_mean, by_deviation = value_by_moments(distribution, value)
    assert by_mean * distribution.mean() + by_deviation * distribution.std() == pytest.approx(value, rel=1e-5)
    assert by_deviation < 0


@pytest.mark.parametrize("engine", ["compiled", "opensees-ddm"])
def test_the_derivative_by_a_fixed_number_is_that_of_separate_analyses(engine):
    constants = {"STIFFNESS": 2.1e7, "MASS": 3e5, "SIGMA_0": 0.3}

    def solved(engine, **changes):
        model = tm.Model.from_script(
            examples()["oscillator"].with_suffix(".py"), parameters=constants | changes
        )
        problem = tm.Problem(model, NOISE, TOP, 4.0, 0.01, engine)
        return problem, tm.telm(problem, [1.1], check=False, event="tail")

    table = tm.sensitivities(*solved(engine)).table.set_index("parameter")
    assert (table["importance"] == 0).all() and (table["motion_importance"] == 1).all()
    for name, value in constants.items():
        below, above = (solved("compiled", **{name: x * value})[1].table["beta"][0] for x in (0.92, 1.08))
        assert table["dbeta_dvalue"][name] == pytest.approx((above - below) / (0.16 * value), rel=0.02)


def test_a_ddm_parameter_that_misses_the_static_state_is_not_used():
    model = tm.Model.from_function(oscillator.build, parameters={"k": 40.0, "c": 0.6, "load": 10.0})
    problem = tm.Problem(model, NOISE, TOP, 6.0, 0.02, "opensees-ddm")
    table = tm.sensitivities(problem, tm.telm(problem, [1.4], check=False)).table

    def beta(k, c, load):
        return (1.4 - load / k) / LINEAR.sigma(k, c)

    steps, at = np.diag([0.04, 0.0006, 0.01]), np.array([40, 0.6, 10])
    true = [(beta(*at + each) - beta(*at - each)) / (2 * each.sum()) for each in steps]
    assert table["method"].tolist() == ["differences", "DDM", "differences"]
    assert table["dbeta_dvalue"].tolist() == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize(("tail", "x"), [("upper", 1.6), ("lower", -1.2), ("upper", -1.2)])
def test_a_random_static_response(tail, x):
    """The response is normal, so first order is exact."""
    model = tm.Model.from_function(oscillator.build, parameters={"load": stats.norm(8.0, 16.0)})
    problem, sign = tm.Problem(model, NOISE, TOP, 6.0, 0.02), 1 if tail == "upper" else -1
    deviation = math.hypot(LINEAR.sigma(40, 0.6), 0.4)
    result = tm.telm(problem, [x], check=False, tail=tail, event="tail")
    assert result.table["beta"][0] == pytest.approx(sign * (x - 0.2) / deviation, rel=1e-3)
    assert result.table["pdf"][0] == pytest.approx(stats.norm.pdf(x, 0.2, deviation), rel=0.02)
    assert tm.sensitivities(problem, result).table["dbeta_dmean"][0] == pytest.approx(
        -sign / 40 / deviation, rel=0.02
    )


@pytest.mark.parametrize(
    ("sampler", "options", "seeds", "most_cov"),
    [
        (tm.monte_carlo, {"samples": 20_000}, 1, 0.5),
        (tm.subset_simulation, {"event": "tail", "samples": 5000}, 1, 0.2),
        (tm.importance_sampling, {"event": "tail"}, 3, 0.1),
        (tm.guided_sampling, {"event": "tail", "runs": 300}, 3, 0.12),
    ],
)
def test_each_sampler_is_within_its_error_of_the_quadrature(problem, sampler, options, seeds, most_cov):
    tables = [sampler(problem, [0.8, 1.3], seed=seed, **options).table for seed in range(seeds)]
    for table in tables:
        for row in table.itertuples():
            assert row.tail_probability == pytest.approx(LINEAR.tail(row.threshold), rel=3 * row.tail_cov)
    # One heavy weight can double a single run's error, and rounding decides which seed draws it.
    assert np.median([table["tail_cov"] for table in tables], axis=0).max() < most_cov


def test_first_passage_is_averaged_over_the_structures(problem, result, peaks):
    true = [(peaks > x).mean() for x in (0.8, 1.4)]
    assert result.table["first_passage_refined"].tolist() == pytest.approx(true, rel=0.35)
    checked = tm.verify(problem, result, event="first_passage", target_cov=0.06).table
    assert checked["simulated"].tolist() == pytest.approx(true, rel=0.2)
    last = result.rates().groupby("threshold").last()
    assert last["beta"].tolist() == pytest.approx(result.table["beta"].tolist(), rel=0.01)


def test_the_guide_learns_forces_strengths_and_static_responses():
    def build(mass=1.0, strength=3.0, load=1.0):
        s.start(1, 1)
        ops.node(1, 0.0)
        ops.node(2, 0.0, "-mass", mass)
        ops.fix(1, 1)
        ops.uniaxialMaterial("Steel01", 1, strength, 60.0, 0.2)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
        ops.rayleigh(0.5, 0.0, 0.0, 0.0)
        s.gravity({2: (load,)})

    parameters = {
        "mass": stats.lognorm(0.2),
        "strength": stats.lognorm(0.25, scale=3),
        "load": stats.uniform(-1, 2),
    }
    model = tm.Model.from_function(build, parameters=parameters)
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.1))}, tm.ElementForce(1, 1), 4.0, 0.02)
    guided, plain = (
        tm.guided_sampling(problem, [6.5], runs=200),
        tm.monte_carlo(problem, [6.5], samples=20_000),
    )
    (ours,), (true,) = guided.table.itertuples(), plain.table.itertuples()
    error = math.hypot(ours.first_passage_cov, true.first_passage_cov)
    assert guided.explained > 0.9 and ours.first_passage == pytest.approx(true.first_passage, rel=3 * error)


def test_scaling_the_motion_leaves_the_structure_as_it_is(problem, result, peaks):
    scales = np.array([0.7, 1.3, 1.7, 2.2, 3.0])
    curves = tm.fragility(problem, result, intensities=scales, check=False)
    rows, fit = curves.table[curves.table["threshold"] == 1.4], curves.lognormal.iloc[1]
    betas = stats.norm.isf(rows["tail_probability"])
    assert betas == pytest.approx([LINEAR.first_order(1.4, scale)[0] for scale in scales], rel=0.01)
    assert betas[-1] > 1.07 * result.table["beta"][1] / scales[-1]

    # The capacity of a linear structure is the threshold over its peak.
    rng = np.random.default_rng(0)
    alone = np.abs(LINEAR.respond(40, 0.6, rng.standard_normal((20_000, 300)))).max(axis=1)
    whole, motion = (
        fit_lognormal(scales, np.array([(x * each > 1.4).mean() for x in scales])) for each in (peaks, alone)
    )
    structure = math.sqrt(whole["dispersion"] ** 2 - motion["dispersion"] ** 2)
    # TELM's median is 7 % high on the certain structure too, so it is what the parameters add that is compared.
    certain = tm.fragility(
        problem.replace(model=tm.Model.from_function(oscillator.build)), [1.4], check=False
    )
    added = fit["median"] / certain.lognormal["median"][0]
    assert added == pytest.approx(whole["median"] / motion["median"], rel=0.01)
    assert fit["dispersion_structure"] == pytest.approx(structure, rel=0.15)
    assert math.hypot(fit["dispersion_motion"], fit["dispersion_structure"]) == pytest.approx(
        fit["dispersion"]
    )

    for options in ({"samples": 4000}, {"method": "guided", "runs": 300}):
        simulated = tm.simulated_fragility(problem, [1.4], intensities=scales, **options)
        found = simulated.lognormal.loc[
            0, ["median", "dispersion", "dispersion_motion", "dispersion_structure"]
        ].tolist()
        assert found == pytest.approx(
            [whole["median"], whole["dispersion"], motion["dispersion"], structure], rel=0.15
        )
        assert "from the structure" in repr(simulated) and simulated.plot().axes


def test_a_largest_of_one_response_twice_is_that_response(problem, result):
    twice = problem.replace(response=tm.Largest(TOP, 1.0 * TOP, 0.5 * TOP))
    joined, columns = tm.telm(twice, [1.4], check=False), ["beta", "first_passage_refined"]
    assert joined.table[columns].iloc[0].tolist() == pytest.approx(
        result.table[columns].iloc[1].tolist(), rel=0.01
    )
    ours, single = tm.sensitivities(twice, joined).table, tm.sensitivities(problem, result).table[2:]
    assert ours["dbeta_dmean"].tolist() == pytest.approx(single["dbeta_dmean"].tolist(), rel=0.01)


def test_the_methods_that_cannot_take_them_refuse_by_name(problem, benchmark):
    for method in (tm.elm, tm.gm_elm):
        with pytest.raises(tm.InputError, match=rf"{method.__name__} cannot take random parameters \(k, c\)"):
            method(problem, [1.0])
    with pytest.raises(tm.InputError, match="critical_psd cannot take random parameters"):
        tm.critical_psd(problem.model, {1: tm.MotionLimits(1.0, 2.0)}, TOP, 1.0, [1.0, 2.0], 2.0, 0.02)
    with pytest.raises(tm.InputError, match="has no parameters"):
        tm.sensitivities(benchmark, tm.telm(benchmark, [0.5], check=False))


def test_results_are_stored_and_belong_to_their_distributions(problem, result, tmp_path):
    found = tm.sensitivities(problem, result)
    guided = tm.guided_sampling(problem, [1.0], runs=80, checkpoint=tmp_path / "state")
    for each in (found, guided, result):
        each.save(tmp_path / "saved")
        pd.testing.assert_frame_equal(tm.load(tmp_path / "saved").table, each.table)
    curves = [
        tm.fragility(problem, each, intensities=[1.0, 1.5], check=False).table
        for each in (result, tm.load(tmp_path / "saved"))
    ]
    assert curves[0].equals(curves[1]) and len(found.plot().axes) == 2
    assert tm.guided_sampling(problem, [1.0], runs=80, checkpoint=tmp_path / "state").table.equals(
        guided.table
    )
    by_guide = tm.telm(guided.guide(problem), [1.4], check=False).table["beta"][0]
    assert by_guide == pytest.approx(result.table["beta"][1], rel=0.03)
    with pytest.raises(tm.InputError, match="another set of parameters"):
        tm.sensitivities(UncertainLinear(300, correlation=0.3).problem(), result)


def test_a_threshold_whose_likeliest_structure_is_not_found_is_blank(problem, result, peaks, monkeypatch):
    """What is left is the median structure's probability, which is far too low."""
    plain = Differentiator.by_one_point

    def fails_at_the_higher(self, name):
        found = plain(self, name)
        return found._replace(dynamic=math.nan) if self._point.target > 1 else found

    monkeypatch.setattr(Differentiator, "by_one_point", fails_at_the_higher)
    with pytest.warns(tm.TelmopsWarning, match=r"structure to pass 1\.4 was not found"):
        lost = tm.telm(problem, [0.8, 1.4])
    names = ["beta", "tail_probability", "upcrossing_rate", "first_passage", "first_passage_refined"]
    assert lost.table.loc[0, names].tolist() == pytest.approx(result.table.loc[0, names].tolist())
    assert lost.table.loc[1, names].isna().all() and not lost.table["converged"][1]
    assert set(lost.rates()["threshold"]) == {0.8} and "not found" in repr(lost)
    assert lost.table["first_passage_simulated"][1] == pytest.approx(np.mean(peaks > 1.4), rel=0.5)
    with pytest.warns(tm.TelmopsWarning, match=r"1\.4 has no lognormal fit"):
        curves = tm.fragility(problem, lost, intensities=1.0, check=False)
    assert curves.table["first_passage_refined"].isna().tolist() == [False, True]


def test_a_search_for_the_structure_that_stops_short_keeps_only_a_near_answer(problem, result, monkeypatch):
    monkeypatch.setattr(uncertain, "_BY_ADJOINT", uncertain.Tolerance(0.01, 2e-3, searches=0))
    with pytest.warns(tm.TelmopsWarning, match="was not found") as caught:
        table = tm.telm(problem, [0.8, 1.4], check=False).table
    assert ["left blank" in str(each.message) for each in caught] == [False, True]
    assert not table["converged"].any() and np.isnan(table["tail_probability"][1])
    assert 0.5 < table["tail_probability"][0] / result.table["tail_probability"][0] < 1
