from functools import partial

import numpy as np
import openseespy.opensees as ops
import pytest
from scipy.integrate import solve_ivp
from structures import BOUC_WEN, STEEL01, chain, gravity, start

import telmops as tm
from telmops.methods.elm import mean_derivatives
from validation.rows import example_problem

NOISE = tm.TimeDomain(tm.WhiteNoise(1.0))
TOP = tm.Displacement(1, 1)


def deviation(problem):
    return tm.elm(problem, 1.0).history["standard_deviation"].to_numpy()


@pytest.mark.parametrize("n", [1.0, 2.0, 2.5])
def test_the_linear_law_is_the_least_squares_fit_to_the_biaxial_one(n):
    rng = np.random.default_rng(0)
    mixing = np.eye(4) + 0.4 * rng.standard_normal((4, 4))
    samples, covariance = mixing @ rng.standard_normal((4, 1_000_000)), mixing @ mixing.T
    v, z = samples[:2], samples[2:]
    law = z * np.sum(np.abs(v) * np.abs(z) ** (n - 1) * (0.7 + 0.3 * np.sign(v * z)), axis=0)
    fitted = np.linalg.solve(samples @ samples.T, samples @ law.T).T
    constants = {"n": np.full(2, n), "beta": np.full(2, 0.7), "gamma": np.full(2, 0.3)}
    moments = covariance[2:, 2:], covariance[2:, :2], covariance.diagonal()[:2]
    ours = np.hstack(mean_derivatives(constants, np.ones((2, 2)), *moments))
    assert ours == pytest.approx(fitted, abs=0.01 * np.abs(fitted).max())


@pytest.mark.parametrize("degradation", [0.0, 0.2])
def test_an_oscillator_follows_wens_covariance_equation(degradation):
    """For n = 1, with Wen's closed forms and Baber and Wen's mean energy."""
    spring = ("BoucWen", 0.1, 70.0, 1.0, 1.0, 2.5, 1.0, 0.0, degradation, degradation)
    model = tm.Model.from_function(partial(chain, spring, rayleigh=(0.5, 0, 0, 0)))
    ours = deviation(tm.Problem(model, {1: NOISE}, tm.Displacement(1, 1), 4.0, 0.004))

    def slope(t, y):
        p, wear = y[:9].reshape(3, 3), 1 + degradation * y[9]
        v, z = np.sqrt(np.maximum([p[1, 1], p[2, 2]], 1e-30))
        c = 1 / wear - np.sqrt(2 / np.pi) * (2.5 * p[1, 2] / v + 1.0 * z)
        k = -np.sqrt(2 / np.pi) * (2.5 * v + 1.0 * p[1, 2] / z)
        a = np.array([[0, 1, 0], [-7, -0.5, -63], [0, c, k]])
        return [*(a @ p + p @ a.T + np.diag([0, 2 * np.pi, 0])).ravel(), 63 * p[1, 2]]

    true = solve_ivp(slope, (0, 4), np.zeros(10), t_eval=[0.5, 1, 2, 4], rtol=1e-7, atol=1e-12).y[0] ** 0.5
    assert ours[[125, 250, 500, 1000]] == pytest.approx(true, rel=0.005)


@pytest.mark.parametrize(
    "response",
    [tm.Drift(top=3, bottom=2, dof=1), tm.AbsoluteAcceleration(3, 1), tm.BaseShear(1), tm.Velocity(2, 1)],
)
def test_it_is_exact_for_springs_that_never_yield(response):
    materials = (
        ("BoucWen", 0.3, 300.0, 2.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0),
        ("Viscous", 1.0, 1.0),
        ("Elastic", 20.0, 0.5),
    )
    model = tm.Model.from_function(partial(chain, *materials, storeys=3), "cm")
    shaking = tm.TimeDomain(tm.KanaiTajimi(intensity=1.0, omega_g=15.0, zeta_g=0.6), tm.HsuBernard(t_max=1.0))
    problem = tm.Problem(model, {1: shaking}, response, 2.0, 0.01)
    assert deviation(problem)[-1] == pytest.approx(np.linalg.norm(problem.gradient(np.ones(200))), rel=1e-6)


def leaning_column():
    start(2, 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, 3.0, "-mass", 1.0, 0.0, 0.0)
    ops.fix(1, 1, 1, 1)
    ops.geomTransf("PDelta", 1)
    ops.element("elasticBeamColumn", 1, 1, 2, 1e3, 1e3, 1.0, 1)
    gravity({2: [0.0, -100.0, 0.0]})
    ops.rayleigh(0.5, 0.0, 0.0, 0.0)


def test_it_is_exact_with_p_delta_and_massless_dofs():
    problem = tm.Problem(tm.Model.from_function(leaning_column), {1: NOISE}, tm.BaseShear(1), 2.0, 0.01)
    assert deviation(problem)[-1] == pytest.approx(np.linalg.norm(problem.gradient(np.ones(200))), rel=1e-6)


def test_its_columns_are_telms_for_a_linear_structure():
    model = tm.Model.from_function(partial(chain, ("Elastic", 70.0), rayleigh=(1.0, 0, 0, 0), load=7.0))
    problem = tm.Problem(model, {1: NOISE}, tm.Displacement(1, 1), 8.0, 0.01, "opensees")
    for arguments in (
        {"thresholds": [0.05, 0.7]},
        {"thresholds": [-0.6], "tail": "lower", "barrier": "single"},
    ):
        ours, telm = (
            tm.elm(problem, **arguments).table,
            tm.telm(problem.replace(engine="auto"), check=False, **arguments).table,
        )
        for name in ours:
            assert ours[name].to_numpy() == pytest.approx(telm.get(f"{name}_refined", telm[name]), rel=0.02)


@pytest.mark.parametrize("name", ["torsional_raoofi", "biaxial_building", "degrading_oscillator"])
def test_its_standard_deviation_beside_simulation(name):
    problem = example_problem(name).replace(duration=3.0)
    u = np.random.default_rng(0).standard_normal((1600, problem.n_variables))
    # Gaussian linearisation is known to underestimate a yielding structure's drift.
    assert 0.78 < deviation(problem)[-1] / problem.histories(u)[:, -1].std() < 1.05


def test_it_says_that_its_tail_is_gaussian(benchmark):
    result = tm.elm(benchmark, [0.3, 0.9])
    assert result.table["beta"][1] == pytest.approx(3 * result.table["beta"][0])
    assert "Gaussian" in repr(result) and result.plot().axes


def test_other_laws_are_refused(benchmark):
    with pytest.raises(tm.InputError, match="nonlinear Steel01"):
        tm.elm(benchmark.replace(model=tm.Model.from_function(partial(chain, STEEL01)), response=TOP), 0.3)
    with pytest.raises(tm.InputError, match="MinMax"):
        breaking = partial(chain, BOUC_WEN, ("MinMax", 1, "-max", 1e3))
        tm.elm(benchmark.replace(model=tm.Model.from_function(breaking), response=TOP, duration=1.0), 0.3)


def loaded(load, response=TOP):
    """The spring's hysteretic strength is 6.3."""
    spring = ("BoucWen", 0.1, 70.0, 1.0, 5.0, 5.0, 1.0, 0.0, 0.0, 0.0)
    model = tm.Model.from_function(partial(chain, spring, load=load), "m", before_pushover=False)
    return tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.02))}, response, 10.0, 0.02)


@pytest.mark.parametrize("load", [1.3, -1.3])
def test_a_spring_under_static_load_creeps_as_in_simulation(load):
    """Its mean moves from 0.02 to 0.12 m, which is three standard deviations."""
    problem = loaded(load)
    histories = problem.histories(np.random.default_rng(0).standard_normal((4000, 500)))[..., 0]
    result = tm.elm(problem, [0.05, 0.16])
    later = slice(100, None, 100)
    assert result.history["mean"][later].to_numpy() == pytest.approx(histories.mean(axis=0)[later], rel=0.1)
    simulated = (np.abs(histories).max(axis=1)[:, None] > [0.05, 0.16]).mean(axis=0)
    assert result.table["first_passage"].to_numpy() == pytest.approx(simulated, rel=0.3)


def test_creep_leaves_the_mean_shear_equal_to_the_load():
    mean = tm.elm(loaded(1.3, tm.BaseShear(1)), 5.0).history["mean"]
    assert mean[250:].abs().mean() == pytest.approx(1.3, rel=0.01)


def test_a_spring_that_static_loads_take_near_yield_is_refused():
    with pytest.raises(tm.InputError, match=r"Static loads use 6\d% of a BoucWen spring"):
        tm.elm(loaded(4.6), 0.3)
