"""Modified TELM."""

from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ndtri
from structures import chain

import telmops as tm
from telmops.methods.telm.solve import with_mean_energy
from validation.rows import example_problem

SPRING = ("BoucWen", 0.1, 70.0, 2.0, 4.0, 7.0, 1.0, 0.005, 0.3, 0.2)


@pytest.fixture(scope="module")
def oscillator():
    return example_problem("degrading_oscillator")


@pytest.fixture(scope="module")
def short():
    model = tm.Model.from_function(partial(chain, SPRING, rayleigh=(0.5, 0, 0, 0)))
    return tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(1, 1), 3.0, 0.02)


def test_it_is_the_default_and_nearer_to_simulation_than_plain_telm(oscillator):
    thresholds = [1.0, 1.25]
    modified, plain = (
        tm.telm(oscillator, thresholds, check=False),
        tm.telm(oscillator, thresholds, modified=False, check=False),
    )
    simulated = tm.monte_carlo(oscillator, thresholds, samples=100_000).table
    true = -ndtri(simulated["tail_probability"].to_numpy())
    assert "Modified TELM" in repr(modified) and "Plain TELM" in repr(plain)
    assert modified.table["beta"].to_numpy() == pytest.approx(true, rel=0.06)
    assert (plain.table["beta"] > 1.1 * true).all()
    # The structure softens with time, so one rate cannot stand for the whole duration.
    ratios = modified.table[["first_passage", "first_passage_refined"]].div(
        simulated["first_passage"], axis=0
    )
    assert ((ratios > 1 / 1.4) & (ratios < 1.4)).all(axis=None)


def test_the_mean_energy_balances_the_power_of_the_noise():
    """With no dashpot, what white noise puts in, π S t, is in the spring or in motion."""
    model = tm.Model.from_function(partial(chain, SPRING, rayleigh=(0, 0, 0, 0)))
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(1, 1), 3.0, 0.002)
    (energy,) = with_mean_energy(problem, 0).simulator.setup.energies.values()
    u = np.random.default_rng(5).standard_normal((2048, problem.n_variables))
    d, v = problem.with_responses([tm.Displacement(1, 1), tm.Velocity(1, 1)]).histories(u)[:, -1].T
    assert energy[-1] + np.mean(v**2 + 7.0 * d**2) / 2 == pytest.approx(3 * np.pi, rel=0.05)


def test_a_prescribed_energy_acts_as_in_the_differential_equation(short):
    problem = with_mean_energy(short.replace(dt=0.001, duration=2.0), 0)
    (energy,), times = problem.simulator.setup.energies.values(), np.linspace(0, 2, 2001)

    def slope(t, y):
        (d, v, z), e = y, np.interp(t, times, energy)
        dz = (1 - 0.005 * e - (1 + 0.3 * e) * z**2 * (4 + 7 * np.sign(v * z))) * v / (1 + 0.2 * e)
        return [v, -15 * np.sin(6 * t) - 0.5 * v - 7 * d - 63 * z, dz]

    true = solve_ivp(slope, (0, 2), [0, 0, 0], t_eval=times, rtol=1e-7, atol=1e-9).y[0]
    for engine in (problem.simulator.engine, problem.simulator.opensees):
        assert engine.linearise(15 * np.sin(6 * times)[:, None]).history == pytest.approx(
            true, abs=0.005 * np.ptp(true)
        )


def test_the_ddm_route_gives_the_compiled_answer(short):
    arguments = {"thresholds": 0.8, "times": 3.0, "barrier": "single"}
    compiled, ddm = (
        tm.telm(short, check=False, **arguments),
        tm.telm(short.replace(engine="opensees-ddm"), check=False, **arguments),
    )
    assert (compiled.engine_name, ddm.engine_name) == ("compiled", "opensees-ddm")
    assert ddm.provenance["settings"]["modified"]
    # The OpenSees routes take their mean from fewer motions.
    assert ddm.table["beta"][0] == pytest.approx(compiled.table["beta"][0], rel=0.02)
    assert (
        tm.telm(short, modified=False, check=False, **arguments).table["beta"][0]
        > 1.05 * ddm.table["beta"][0]
    )


def test_it_needs_a_degrading_spring(benchmark):
    with pytest.raises(tm.InputError, match="no spring of degrading"):
        tm.telm(benchmark, 0.5, modified=True, check=False)


def test_pinching_gets_plain_telm_with_a_note():
    problem = example_problem("pinching_oscillator")
    result, simulated = tm.telm(problem, 0.7, check=False), tm.monte_carlo(problem, 0.7, samples=4000).table
    assert "pinching" in result.notes[0]
    assert 1 / 1.5 < result.table["first_passage_refined"][0] / simulated["first_passage"][0] < 1.5
