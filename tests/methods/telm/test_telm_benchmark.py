"""TELM on the benchmark oscillator, and on its linear twin."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import structures as s
from scipy.stats import norm

import telmops as tm
from validation.benchmark_values import OSCILLATOR

THRESHOLDS = OSCILLATOR["threshold_m"].to_numpy()
OMEGA, ZETA = 70**0.5, 0.25 / 70**0.5


@pytest.fixture(scope="module")
def result(benchmark):
    return tm.telm(benchmark, THRESHOLDS, check=False)


def test_beta_equals_the_independent_search(result):
    assert result.engine_name == "compiled" and result.table["converged"].all()
    np.testing.assert_allclose(result.table["beta"], OSCILLATOR["beta"], rtol=0.005)
    np.testing.assert_allclose(result.table["tail_probability"], norm.sf(result.table["beta"]))


def test_every_design_point_is_confirmed_by_opensees_and_its_ddm(benchmark, result):
    assert (result.searches[["response_error", "gradient_error"]] < 1e-7).all(axis=None)
    assert result.design_points.shape == (10, 1000)
    np.testing.assert_allclose(np.linalg.norm(result.design_points, axis=1), result.table["beta"])
    plain = benchmark.replace(engine="opensees-fd")
    np.testing.assert_allclose([plain.response(u) for u in result.design_points], THRESHOLDS, rtol=1e-6)


def test_a_whole_analysis_on_the_ddm_route(benchmark):
    result = tm.telm(benchmark.replace(engine="opensees-ddm"), THRESHOLDS[[1, 3, 5]], check=False)
    assert result.engine_name == "opensees-ddm"
    np.testing.assert_allclose(result.table["beta"], OSCILLATOR["beta"][[1, 3, 5]], rtol=0.01)


def test_the_frequency_domain_agrees(benchmark, result):
    harmonics = tm.FrequencyDomain(tm.WhiteNoise(1.0), df=0.05, f_max=20.0)
    other = tm.telm(benchmark.replace(excitation={1: harmonics}), THRESHOLDS, check=False)
    np.testing.assert_allclose(other.table["beta"], result.table["beta"], rtol=0.02)


@pytest.mark.filterwarnings("error::telmops.TelmopsWarning")
def test_thresholds_in_any_order_or_singly(benchmark, result):
    order = [7, 0, 3, 7]
    shuffled = tm.telm(benchmark, THRESHOLDS[order], check=False).table
    assert list(shuffled["threshold"]) == list(THRESHOLDS[order])
    np.testing.assert_allclose(shuffled["beta"], result.table["beta"][order], rtol=1e-3)
    assert tm.telm(benchmark, THRESHOLDS[9], check=False).table["beta"][0] == pytest.approx(
        result.table["beta"][9], rel=1e-3
    )


def test_the_density_is_the_slope_of_the_tail(benchmark):
    below, at, above = tm.telm(benchmark, [0.69, 0.7, 0.71], check=False).table.itertuples()
    assert at.pdf == pytest.approx((below.tail_probability - above.tail_probability) / 0.02, rel=0.02)


def test_the_refined_first_passage_is_near_simulation(result):
    ratio = (result.table["first_passage_refined"] / OSCILLATOR["first_passage"])[4:8]
    assert ratio.between(1 / 1.4, 1.4).all()


def test_the_table_round_trips_through_csv(result, tmp_path):
    result.to_csv(tmp_path / "tail.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "tail.csv"), result.to_frame())
    first = ["threshold", "beta", "tail_probability", "pdf", "upcrossing_rate", "first_passage", "converged"]
    assert list(result.to_frame())[:7] == first


@pytest.mark.parametrize("engine", ["compiled", "opensees-ddm", "opensees-fd"])
def test_a_linear_oscillator_gives_its_closed_forms(engine):
    linear = ("BoucWen", 1.0, OMEGA**2, 3.0, 18.6, 18.6, 1.0, 0.0, 0.0, 0.0)
    model = tm.Model.from_function(partial(s.chain, linear, rayleigh=(2 * ZETA * OMEGA, 0, 0, 0)))
    problem = tm.Problem(
        model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(1, 1), 25.0, 0.01, engine
    )
    sigma = np.sqrt(np.pi / (2 * ZETA * OMEGA**3))
    result = tm.telm(problem, 3 * sigma, check=False)
    assert result.table["beta"][0] == pytest.approx(3, rel=1e-3)
    rice = OMEGA / (2 * np.pi) * np.exp(-(result.table["beta"][0] ** 2) / 2)
    assert result.table["upcrossing_rate"][0] == pytest.approx(rice, rel=0.005)

    # Newmark's method lengthens the period by 0.06 %, which shows as a phase error of up to 1.5 %.
    h, damped = result.tels(3 * sigma).impulse_response().iloc[:, 0], OMEGA * np.sqrt(1 - ZETA**2)
    assert s.distance(h, -np.exp(-ZETA * OMEGA * h.index) * np.sin(damped * h.index) / damped) < 0.03
    omega = np.linspace(0.5, 25, 200)
    gain = result.tels(3 * sigma).frequency_response(omega / (2 * np.pi)).iloc[:, 0]
    assert s.distance(gain, -1 / (OMEGA**2 - omega**2 + 2j * ZETA * OMEGA * omega)) < 0.03
