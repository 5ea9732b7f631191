"""Crossing rates in time, first passage, and the time-step check."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm
from structures import chain

import telmops as tm
from telmops.methods.telm.search import HLRF
from validation.benchmark_values import OSCILLATOR, SIGMA_0, UPCROSSING_RATES

K, C = 70.0, 1.0
WHITE, GROUND = tm.WhiteNoise(1.0), tm.KanaiTajimi(intensity=1.0, omega_g=15.0, zeta_g=0.6)
BURST = tm.EnvelopeTable([0, 1, 4, 5], [0, 1, 1, 0])


@pytest.fixture(scope="module")
def linear():
    model = tm.Model.from_function(partial(chain, ("Elastic", K), rayleigh=(C, 0, 0, 0)))
    return tm.Problem(model, {1: tm.TimeDomain(WHITE)}, tm.Displacement(1, 1), 15.0, 0.005)


def within(factor, ours, true):
    return np.abs(np.log(np.asarray(ours) / np.asarray(true))).max() < np.log(factor)


def test_a_stationary_linear_oscillator_has_its_closed_forms(linear):
    sigma, zeta = np.sqrt(np.pi / (C * K)), C / (2 * np.sqrt(K))
    row = tm.telm(linear, 3.5 * sigma, check=False).table.iloc[0]
    rate = np.sqrt(K) / (2 * np.pi) * np.exp(-(3.5**2) / 2)
    root = np.sqrt(1 - zeta**2)
    delta = np.sqrt(1 - (1 - 2 / np.pi * np.arctan(zeta / root)) ** 2 / root**2)
    start = 1 - np.exp(-(3.5**2) / 2)
    vanmarcke = 1 - start * np.exp(
        -2 * rate * 15 * (1 - np.exp(-np.sqrt(np.pi / 2) * delta**1.2 * 3.5)) / start
    )
    assert row["beta"] == pytest.approx(3.5, rel=1e-3)
    assert row["pdf"] == pytest.approx(norm.pdf(3.5) / sigma, rel=0.005)
    assert [row["upcrossing_rate"], row["upcrossing_rate_refined"]] == pytest.approx([rate] * 2, rel=0.005)
    assert row["first_passage_poisson"] == pytest.approx(1 - np.exp(-2 * rate * 15), rel=0.005)
    assert row["first_passage"] == pytest.approx(vanmarcke, rel=0.02)


@pytest.mark.parametrize("envelope", [None, tm.HsuBernard(t_max=2.0)])
def test_a_linear_oscillator_has_rices_rate_at_all_times(linear, envelope):
    result = tm.telm(
        linear.replace(excitation={1: tm.TimeDomain(WHITE, envelope)}, duration=6.0), 0.4, check=False
    )
    rates = result.rates().query("time > 1")

    def slope(t, p):
        power = 2 * np.pi * (1.0 if envelope is None else float(envelope(t)) ** 2)
        return [2 * p[1], p[2] - K * p[0] - C * p[1], power - 2 * K * p[1] - 2 * C * p[2]]

    xx, xv, vv = solve_ivp(slope, (0, 6), [0, 0, 0], t_eval=rates["time"], rtol=1e-8, atol=1e-12).y
    spread = np.sqrt(vv - xv**2 / xx)
    d = 0.4 * xv / xx / spread
    rice = norm.pdf(0.4, scale=np.sqrt(xx)) * spread * (norm.pdf(d) + d * norm.cdf(d))
    assert rates["beta"].to_numpy() == pytest.approx(0.4 / np.sqrt(xx), rel=0.005)
    assert rates["upcrossing_rate_refined"].to_numpy() == pytest.approx(rice, rel=0.08)
    assert result.table["upcrossing_rate_refined"][0] == pytest.approx(rice[-1], rel=0.02)


def test_the_benchmarks_refined_rate_and_first_passage(benchmark):
    reference = OSCILLATOR.query("2.5 <= threshold_over_sigma0 <= 4")
    ours = tm.telm(benchmark, reference["threshold_m"], check=False).table
    assert within(1.4, ours["first_passage_refined"], reference["first_passage"])
    assert (ours["first_passage"].to_numpy() > 1.8 * reference["first_passage"]).all()
    ratios = [2.0, 2.5, 3.0, 3.5]
    rates = tm.telm(benchmark, SIGMA_0 * np.array(ratios), check=False).table["upcrossing_rate_refined"]
    assert within(1.25, rates, [UPCROSSING_RATES[ratio] for ratio in ratios])


@pytest.mark.parametrize(
    ("shaking", "duration"),
    [
        (tm.TimeDomain(WHITE, tm.HsuBernard(t_max=2.0)), 6.0),
        (tm.TimeDomain(GROUND, tm.HsuBernard(t_max=1.0)), 15.0),
        (tm.TimeDomain(WHITE, BURST), 20.0),
        (tm.FrequencyDomain(GROUND, df=0.05, f_max=10.0, envelope=BURST), 8.0),
    ],
)
def test_non_stationary_first_passage_beside_simulation(benchmark, shaking, duration):
    problem, thresholds = benchmark.replace(excitation={1: shaking}, duration=duration, dt=0.02), [0.5, 0.7]
    result, simulated = (
        tm.telm(problem, thresholds, check=False),
        tm.monte_carlo(problem, thresholds, samples=20_000).table,
    )
    assert result.table["converged"].all() and len(result.provenance["settings"]["times"]) > 2
    assert within(1.4, result.table["first_passage_refined"], simulated["first_passage"])


def test_the_rate_follows_simulation_down_as_the_motion_fades(benchmark):
    shaking = tm.TimeDomain(GROUND, tm.HsuBernard(t_max=2.0))
    problem = benchmark.replace(excitation={1: shaking}, duration=15.0, dt=0.02)
    rates = tm.telm(problem, 0.45, check=False).rates()
    counted = tm.monte_carlo(problem, 0.45, samples=20_000).crossings.query("1 < start < 10")
    ours = np.interp((counted["start"] + counted["end"]) / 2, rates["time"], rates["upcrossing_rate_refined"])
    assert within(3, ours, counted["upcrossing_rate"])


def test_no_instant_falls_in_the_lull_between_two_bursts(benchmark):
    twice = tm.EnvelopeTable([0, 1, 2, 3, 10, 11, 12, 13], [0, 1, 1, 0, 0, 1, 1, 0])
    result = tm.telm(
        benchmark.replace(excitation={1: tm.TimeDomain(WHITE, twice)}, duration=16.0, dt=0.02),
        0.6,
        check=False,
    )
    assert not [t for t in result.provenance["settings"]["times"] if 5 < t < 10]


def test_first_passage_outlives_a_last_instant_at_which_nothing_moves(linear):
    problem = linear.replace(excitation={1: tm.TimeDomain(WHITE, BURST)}, duration=8.0, dt=0.02)
    with pytest.warns(tm.TelmopsWarning, match="No design point"):
        row = tm.telm(problem.replace(duration=80.0), 0.6, check=False).table.iloc[0]
    assert not row["converged"] and np.isnan(row["beta"])
    simulated = tm.monte_carlo(problem, 0.6, samples=20_000).table
    assert within(1.3, row["first_passage_refined"], simulated["first_passage"])


def test_a_bilinear_oscillator_converges_on_its_sharp_kinks(linear):
    model = tm.Model.from_function(partial(chain, ("Steel01", 10.0, K, 0.1), rayleigh=(2.0, 0, 0, 0)))
    problem = linear.replace(model=model, duration=6.0, dt=0.01)
    result = tm.telm(problem, [0.4, 0.6, 1.0], check=False)
    assert result.table["converged"].all()
    # Plain ascent on the same sphere, with shrinking steps, finds no larger response.
    u, beta, largest = result.design_points[1] + 0.01, result.table["beta"][1], 0.0
    for k in range(400):
        u *= beta / np.linalg.norm(u)
        largest, gradient = max(largest, problem.response(u)), problem.gradient(u)
        u = u + 0.5 * beta / (1 + k / 10) * gradient / np.linalg.norm(gradient)
    assert largest == pytest.approx(0.6, rel=0.005)


@pytest.mark.parametrize(("failing", "said"), [({300}, "other instants"), ({200, 300, 400}, "left blank")])
def test_a_failed_search_is_bridged_or_left_blank_and_always_said(benchmark, monkeypatch, failing, said):
    problem, times = (
        benchmark.replace(excitation={1: tm.TimeDomain(WHITE, BURST)}, duration=6.0),
        [1, 2, 3, 4],
    )
    whole, find = tm.telm(problem, 0.6, times=times, check=False).table["first_passage"][0], HLRF.find

    def stalling(search, level):
        return replace(find(search, level), failure="it stalled" * (search.state.step in failing))

    monkeypatch.setattr(HLRF, "find", stalling)
    with pytest.warns(tm.TelmopsWarning, match=said):
        found = tm.telm(problem, 0.6, times=times, check=False).table["first_passage"][0]
    assert np.isnan(found) if len(failing) > 1 else found == pytest.approx(whole, rel=0.1)


def test_times_are_the_users_and_are_checked(benchmark):
    result = tm.telm(benchmark, 0.6, times=[2.0, 5.0], check=False)
    assert sorted(set(result.searches["time"])) == [2.0, 5.0, 10.0]
    separate = tm.telm(benchmark.replace(duration=2.0), 0.6, check=False).table["beta"][0]
    assert result.rates().set_index("time")["beta"][2.0] == pytest.approx(separate, rel=0.003)
    with pytest.raises(tm.InputError, match="outside the motion"):
        tm.telm(benchmark, 0.6, times=[11.0], check=False)


def test_the_time_step_check_gives_the_beta_of_half_the_step(benchmark):
    result = tm.time_step_check(benchmark, [0.9, 0.3])
    half = tm.telm(benchmark.replace(dt=0.005), [0.9, 0.3], check=False).table["beta"]
    assert result.table["beta_half_step"].to_numpy() == pytest.approx(half, rel=1e-6)
    assert 0 < result.table["change"].abs().max() < 0.01 and not result.notes
    assert result.plot().axes


def test_the_time_step_check_warns_of_a_coarse_step(benchmark):
    coarse = benchmark.replace(dt=0.08)
    with pytest.warns(tm.TelmopsWarning, match="Halving dt moves"):
        result = tm.time_step_check(coarse, tm.telm(coarse, [-0.2, -0.3], tail="lower", check=False))
    assert (result.table["beta_half_step"] > 0).all()
    with pytest.raises(tm.InputError, match="another dt"):
        tm.time_step_check(benchmark, tm.telm(coarse, 0.3, check=False))


def test_the_time_step_check_keeps_the_settings_of_first_passage_alone(benchmark):
    problem = benchmark.replace(excitation={1: tm.TimeDomain(WHITE, BURST)}, duration=4.5, dt=0.02)
    alone, both = (
        tm.telm(problem, -0.5, tail="lower", event=each, check=False) for each in ("first_passage", None)
    )
    assert np.isnan(alone.table["beta"][0]) and both.table["beta"][0] > 0
    assert tm.time_step_check(problem, alone).table["beta"][0] == pytest.approx(
        both.table["beta"][0], rel=1e-9
    )
