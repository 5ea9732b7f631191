"""The biaxial Bouc-Wen column."""

import numpy as np
import openseespy.opensees as ops
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ndtri
from structures import settings

import telmops as tm
from validation.raoofi_biaxial import SIGMA_0, building

NOISE = tm.TimeDomain(tm.WhiteNoise(0.05))
STIFFNESS, ALPHA, DAMPING, YIELD = np.array([100.0, 60.0]), 0.1, 0.5, 0.02
DEGRADATION = {"delta_a": 0.1, "delta_nu": 0.8, "delta_eta": 0.5}
LAWS = [(1, {}), (2.5, {}), (1.4, DEGRADATION), (2, DEGRADATION)]


def point_mass():
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, 0.0, "-mass", 1.0, 1.0)
    ops.fix(1, 1, 1)
    ops.rayleigh(DAMPING, 0.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def bare():
    return tm.Model.from_function(point_mass)


def column(n, **changes):
    # β and γ differ, so that swapping them shows.
    constants = {"nodes": (1, 2), "stiffness": tuple(STIFFNESS), "alpha": ALPHA, "n": n}
    return tm.BiaxialBoucWen(**constants | {"beta": 0.7 / YIELD**n, "gamma": 0.3 / YIELD**n} | changes)


def problem_of(bare, law, duration, dt, response=tm.Displacement(2, 1)):  # noqa: B008
    return tm.Problem(bare.attach(law), {1: NOISE, 2: NOISE}, response, duration, dt)


def ground(t):
    return np.stack([3 * np.sin(8 * t), 2.5 * np.sin(5 * t) * np.cos(t)], axis=-1)


def by_ode(c, times):
    """Raoofi's Eq. 26, with Baber and Wen's degradation."""

    def slope(t, y):
        d, v, z, e = y[:2], y[2:4], y[4:6], y[6]
        drag = np.sum(np.abs(v) * np.abs(z) ** (c.n - 1) * (c.beta + c.gamma * np.sign(v * z)))
        dz = ((1 - c.delta_a * e) * v - (1 + c.delta_nu * e) * z * drag) / (1 + c.delta_eta * e)
        dv = -ground(t) - DAMPING * v - STIFFNESS * (ALPHA * d + (1 - ALPHA) * z)
        return [*v, *dv, *dz, (1 - ALPHA) * (STIFFNESS * z) @ v]

    return solve_ivp(slope, (0, times[-1]), np.zeros(7), t_eval=times, rtol=1e-7, atol=1e-10).y


@pytest.mark.parametrize(("n", "degradation"), LAWS)
def test_the_column_converges_to_its_differential_equation(bare, n, degradation):
    law, errors = column(n, **degradation), []
    true = by_ode(law, np.linspace(0, 2, 101))
    assert np.abs(true[:2]).max(axis=1).min() > 2 * YIELD
    for steps in (1000, 2000):
        problem = problem_of(bare, law, 2.0, 2 / steps, tm.Displacement(2, 1) + tm.Displacement(2, 2))
        ours = problem.linearise(ground(np.linspace(0, 2, steps + 1))).history[:: steps // 100]
        errors.append(np.abs(ours - true[0] - true[1]).max() / np.abs(true[0] + true[1]).max())
    assert errors[1] < 0.01
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.15)  # backward Euler


@pytest.mark.parametrize(("n", "degradation"), LAWS)
@pytest.mark.parametrize("axis", [1, 2])
def test_along_one_axis_it_is_opensees_bouc_wen(bare, n, degradation, axis):
    c, motion = column(n, **degradation), ground(0.01 * np.arange(301))[:, 0]
    problem = problem_of(bare, c, 3.0, 0.01, tm.Displacement(2, axis))
    ours = problem.linearise(np.outer(motion, np.eye(2)[axis - 1])).history

    point_mass()
    ops.fix(2, *(1 - np.eye(2, dtype=int)[axis - 1]).tolist())
    shape = (float(n), c.gamma, c.beta, 1.0, c.delta_a, c.delta_nu, c.delta_eta)
    ops.uniaxialMaterial("BoucWen", 1, ALPHA, c.stiffness[axis - 1], *shape)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", axis)
    ops.timeSeries("Path", 1, "-dt", 0.01, "-values", *motion.tolist(), 0.0)
    ops.pattern("UniformExcitation", 1, axis, "-accel", 1)
    settings()
    true = [0.0] + [ops.analyze(1, 0.01) or ops.nodeDisp(2, axis) for _ in range(300)]
    assert ours == pytest.approx(true, abs=1e-7)


@pytest.mark.parametrize(("n", "degradation"), LAWS)
def test_its_adjoint_is_the_derivative(bare, n, degradation):
    problem = problem_of(bare, column(n, **degradation), 3.0, 0.01)
    u, change = np.random.default_rng(1).standard_normal((2, problem.n_variables))
    difference = (problem.response(u + 1e-6 * change) - problem.response(u - 1e-6 * change)) / 2e-6
    assert problem.gradient(u) @ change == pytest.approx(difference, rel=1e-4)


def test_a_degrading_column_gets_modified_telm(bare):
    problem = problem_of(bare, column(2, **DEGRADATION), 4.0, 0.01)
    modified, plain = (tm.telm(problem, 0.16, modified=each, check=False) for each in (None, False))
    true = -ndtri(tm.monte_carlo(problem, 0.16, samples=10_000).table["tail_probability"][0])
    assert modified.provenance["settings"]["modified"]
    assert modified.table["beta"][0] == pytest.approx(true, rel=0.1)
    assert abs(modified.table["beta"][0] - true) < abs(plain.table["beta"][0] - true)


def test_an_incidence_of_30_degrees_lowers_the_probability():
    thresholds = SIGMA_0 * np.array([1, 2, 3, 4])
    straight, oblique = (tm.telm(building(angle), thresholds, check=False) for angle in (0, 30))
    assert (oblique.table["tail_probability"] < straight.table["tail_probability"]).all()
    assert list(oblique.tels(thresholds[0]).frequency_response()) == ["major", "minor"]
    assert any("uncoupled" in note for note in oblique.notes)


def test_its_nodes_may_be_a_storey_apart(bare):
    def storey():
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 3)
        ops.node(1, 0.0, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, 3.0, "-mass", 1.0, 1.0, 0.0)
        ops.fix(1, 1, 1, 1)
        ops.fix(2, 0, 0, 1)
        ops.rayleigh(DAMPING, 0.0, 0.0, 0.0)

    flat, tall = (problem_of(model, column(2), 1.0, 0.01) for model in (bare, tm.Model.from_function(storey)))
    assert tall.history(np.ones(200)) == pytest.approx(flat.history(np.ones(200)))


def test_mistakes_are_named(bare):
    with pytest.raises(tm.InputError, match="node 7 is not in the model"):
        bare.attach(column(2, nodes=(1, 7)))
    with pytest.raises(tm.InputError, match="1 or more"):
        column(0.5)
    for changes in ({"nodes": (2, 2)}, {"nodes": 2}, {"nodes": (1, 2.5)}, {"stiffness": -1.0}, {"alpha": 10}):
        with pytest.raises(tm.InputError):
            column(2, **changes)
    with pytest.raises(tm.InputError, match="BiaxialBoucWen"):
        bare.attach([column(2)])
    with pytest.raises(tm.AnalysisError, match='use engine="compiled"'):
        problem_of(bare, column(2), 1.0, 0.01).replace(engine="opensees")
