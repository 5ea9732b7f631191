"""Several components, and the tail-equivalent linear system of each."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import ndtri
from structures import chain

import telmops as tm
from validation._telm import peak_and_low_end
from validation.raoofi_rotational import SIGMA_0, SQUARES, building, modal_sums
from validation.rows import example_problem

NOISE = tm.TimeDomain(tm.WhiteNoise(1.0))
GROUND = tm.KanaiTajimi(intensity=1.0, omega_g=15.0, zeta_g=0.6)
DOMAINS = {"time": tm.TimeDomain, "frequency": partial(tm.FrequencyDomain, df=0.1, f_max=15.0)}


def error(ours, true):
    return np.linalg.norm(np.asarray(ours) - true) / np.linalg.norm(true)


@pytest.fixture(scope="module")
def linear():
    return building(1, 200.0, alpha=1.0, dt=0.002, duration=1.5)


def test_linear_building_has_the_published_frequencies(linear):
    system = linear.bouc_wen_system()
    assert eigh(system.stiffness, system.mass, eigvals_only=True) == pytest.approx(SQUARES, abs=1e-4)


@pytest.mark.parametrize(
    ("domain", "spectrum"), [("time", NOISE.spectrum), ("time", GROUND), ("frequency", GROUND)]
)
def test_impulse_responses_are_the_modal_sums_with_the_rotation_folded_in(linear, domain, spectrum):
    shaking = DOMAINS[domain](spectrum)
    problem = linear.replace(excitation={1: shaking, 2: shaking, 6: tm.Rotational(100.0)})
    system = tm.telm(problem, SIGMA_0, check=False).tels(SIGMA_0)
    lags = system.impulse_response().index.to_numpy()
    x, y, turn = modal_sums(lags).T
    for ours, true in zip(system.impulse.T, (x, y, turn), strict=True):
        assert error(ours, true) < 0.01
    # Raoofi's Eq. 18. It jumps at a lag of zero, which Newmark's rule spreads over two steps.
    folded = np.diff(turn, prepend=0.0) / problem.dt / (2 * 100.0)
    assert error(system.impulse_response()["direction 1"].iloc[2:], (x + folded)[2:]) < 0.015
    assert error(system.impulse_response()["direction 2"].iloc[2:], (y - folded)[2:]) < 0.015


def test_impulse_responses_follow_the_principal_axes(linear):
    shaking = tm.PrincipalAxes(NOISE, tm.TimeDomain(GROUND), angle=30.0)
    ours = tm.telm(linear.replace(excitation=shaking), SIGMA_0, check=False).tels(SIGMA_0).impulse_response()
    x, y, _ = modal_sums(ours.index.to_numpy()).T
    assert error(ours["major"], x * np.sqrt(3) / 2 + y / 2) < 0.01
    assert error(ours["minor"], y * np.sqrt(3) / 2 - x / 2) < 0.01


@pytest.fixture(scope="module")
def broccardo():
    problem = example_problem("torsional_broccardo")
    return problem, tm.telm(problem, [0.175, 0.35, 0.525], check=False)


def test_yielded_impulse_responses_are_the_papers_parts_of_the_design_point(broccardo):
    problem, result = broccardo
    u = result.design_points[1]
    papers = (0.35 * u / (u @ u)).reshape(2, -1)[:, ::-1].T / np.sqrt(2 * np.pi * problem.dt)
    assert error(result.tels(0.35).impulse_response(), papers) < 1e-6


def test_yielded_frequency_responses_are_the_papers_and_both_domains_agree(broccardo):
    problem, in_time = broccardo
    shaking = tm.FrequencyDomain(tm.WhiteNoise(1.0), df=0.1, f_max=10.0)
    result = tm.telm(problem.replace(excitation={1: shaking, 2: shaking}), 0.35, check=False)
    u = result.design_points[0]
    pairs = (0.35 * u / (u @ u)).reshape(2, 2, 100)
    papers = np.linalg.norm(pairs, axis=1).T / np.sqrt(2 * 2 * np.pi * 0.1)
    frequencies = 0.1 * np.arange(1, 101)
    assert error(result.tels(0.35).frequency_response(frequencies).abs(), papers) < 0.005
    assert error(in_time.tels(0.35).frequency_response(frequencies).abs(), papers) < 0.15
    assert result.table["beta"][0] == pytest.approx(in_time.table["beta"][1], rel=0.02)


def test_the_peak_drops_and_the_low_end_rises_with_the_threshold(broccardo):
    peaks, low_ends = np.transpose([peak_and_low_end(system) for system in broccardo[1].systems])
    assert (np.diff(peaks) < 0).all() and (np.diff(low_ends) > 0).all()


def test_two_components_beside_simulation(broccardo):
    problem, result = broccardo
    simulated = tm.monte_carlo(problem, 0.35, samples=20_000).table
    assert result.table["beta"][1] == pytest.approx(-ndtri(simulated["tail_probability"][0]), rel=0.07)


def test_rotation_matters_more_for_a_larger_plan_and_a_slower_soil():
    cases = [(1, 400.0), (4, 400.0), (4, 200.0)]
    tails = [
        tm.telm(building(*case, duration=3.0), 3 * SIGMA_0, check=False).table["tail_probability"][0]
        for case in cases
    ]
    assert (np.diff(tails) > 0).all()


def test_the_system_takes_its_design_motion_to_the_threshold(broccardo):
    problem, result = broccardo
    system = result.tels(0.525)
    assert system.response(result.design_motions[2])[-1] == pytest.approx(0.525)
    own = system.statistics(problem.excitation)
    for name in ("beta", "tail_probability", "upcrossing_rate", "first_passage"):
        assert own[name] == pytest.approx(result.table[name][2], rel=1e-6)


@pytest.mark.parametrize("unit", ["m", "mm"])
def test_a_linear_structure_is_its_own_system_for_any_motion_and_spectrum(unit):
    model = tm.Model.from_function(partial(chain, ("Elastic", 70.0), rayleigh=(1.5, 0, 0, 0)), unit)
    x = 0.4 * model.units_per_metre
    problem = tm.Problem(model, {1: NOISE}, tm.Displacement(1, 1), 6.0, 0.01)
    system = tm.telm(problem, x, check=False).tels(x)
    assert abs(system.frequency_response(0.0).iloc[0, 0]) == pytest.approx(1 / 70, rel=0.02)
    u = np.random.default_rng(0).standard_normal(problem.n_variables)
    ground, true = problem.ground_motion(u), problem.history(u)
    assert error(system.response(ground), true) < 1e-8
    record = tm.Record(ground[:, 0] / model.units_per_metre, 0.01)
    assert error(system.response(record), true) < 1e-8

    other = {1: tm.TimeDomain(GROUND)}
    ours, separate = (
        system.statistics(other),
        tm.telm(problem.replace(excitation=other), x, check=False).table.iloc[0],
    )
    for name in ("beta", "upcrossing_rate", "first_passage"):
        assert ours[name] == pytest.approx(separate[name], rel=1e-5)


def test_a_system_refuses_what_it_does_not_know(broccardo):
    result = broccardo[1]
    with pytest.raises(tm.InputError, match=r"nearest is 0\.35"):
        result.tels(0.36)
    with pytest.raises(tm.InputError, match="a column for each"):
        result.tels(0.35).response(np.zeros(100))
    with pytest.raises(tm.InputError, match="only direction 1 and direction 2"):
        result.tels(0.35).statistics({3: NOISE})
