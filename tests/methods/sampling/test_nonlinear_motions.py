"""Motions that are not linear in their variables."""

import functools
import math

import numpy as np
import pytest
import structures
from scipy import integrate, stats

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
STIFFNESS, DT, STEPS = 40.0, 0.02, 100
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(DT / (2 * np.pi)))}  # its samples are its variables


@functools.cache
def problem(excitation=None):
    model = tm.Model.from_function(lambda: structures.chain(("Elastic", STIFFNESS)))
    return tm.Problem(
        model, excitation or tm.RandomAmplitude(NOISE, 0.5), tm.Displacement(1, 1), STEPS * DT, DT
    )


@functools.cache
def sigma():
    """At the end, under a motion of unit amplitude."""
    return np.linalg.norm(problem().replace(excitation=NOISE).gradient(np.zeros(STEPS)))


def tail(deviations):
    """``P(exp(0.5 u₀) Z > deviations)``."""
    return integrate.quad(
        lambda u: stats.norm.pdf(u) * stats.norm.sf(deviations * math.exp(-0.5 * u)), -9, 9
    )[0]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (tm.monte_carlo, {"samples": 200_000}),
        (tm.subset_simulation, {"samples": 10_000, "event": "tail"}),
        (tm.guided_sampling, {"runs": 400, "event": "tail"}),
    ],
)
def test_a_random_amplitude_gives_its_closed_form(method, options):
    deviations = np.array([3.0, 6.5])
    found = method(problem(), deviations * sigma(), **options).table
    errors = np.log(found["tail_probability"] / [tail(each) for each in deviations])
    assert tail(6.5) == pytest.approx(1e-3, rel=0.3) and stats.norm.sf(6.5) < 1e-10
    assert (errors.abs() < 4.5 * found["tail_cov"]).all() and (found["tail_cov"] < 0.15).all()


@pytest.mark.usefixtures("rough_guide")
def test_scaling_leaves_the_amplitudes_own_variable_alone():
    call = functools.partial(tm.simulated_fragility, problem(), [8 * sigma()], intensities=[1.0, 2.0])
    guided, plain = call(method="guided", runs=300).table, call(samples=40_000).table
    unscaled = tm.monte_carlo(problem(), [4 * sigma()], samples=40_000).table["first_passage"][0]
    assert plain["first_passage"][1] == pytest.approx(unscaled, abs=1e-4)
    errors = np.hypot(guided["first_passage_cov"], plain["first_passage_cov"])
    assert (np.abs(np.log(guided["first_passage"] / plain["first_passage"])) < 4.5 * errors).all()


@pytest.mark.parametrize(
    "method", [tm.telm, tm.elm, tm.gm_elm, tm.fragility, tm.importance_sampling, tm.time_step_check]
)
def test_a_method_that_needs_a_gaussian_motion_refuses_by_name(method):
    with pytest.raises(tm.InputError, match=f"{method.__name__} needs a Gaussian motion"):
        method(problem(), [0.1])


def test_one_direction_that_is_not_linear_makes_the_whole_so():
    from telmops.motion.ground import discretise

    mixed = [tm.RandomAmplitude(NOISE, 0.5), {2: NOISE[1], 6: tm.Rotational(300.0)}]
    assert not discretise(mixed, 10, DT).is_linear and discretise([NOISE, mixed[1]], 10, DT).is_linear


def test_records_are_drawn_alike_and_each_gives_its_own_peak():
    times = DT * np.arange(51)
    given = [tm.Record(size * np.sin(2 * np.pi * times), DT) for size in (1.0, 2.0, 3.0, 4.0)]
    own = problem(tm.Records(given))
    weakest = np.abs(
        problem(None).replace(excitation=NOISE).history(np.pad(given[0].acceleration[1:], (0, 50)))
    ).max()
    found = tm.monte_carlo(own, weakest * np.array([0.5, 1.5, 2.5, 3.5, 4.5]), samples=4000)
    assert found.table["first_passage"].tolist() == pytest.approx([1, 0.75, 0.5, 0.25, 0], abs=0.04)
    assert np.unique(found.run_table()["peak"].round(9)) == pytest.approx(weakest * np.arange(1, 5))
    for changes, cause in (({"duration": 0.5}, "holds it"), ({"dt": 0.04}, "skip samples")):
        with pytest.raises(tm.InputError, match=cause):
            own.replace(**changes)
