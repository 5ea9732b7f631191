"""The compiled engine on drawn structures, against plain OpenSees runs of each."""

from functools import partial

import numpy as np
import pytest
import structures as s
from scipy import stats
from structures import ops

import telmops as tm

SHAKING = {1: tm.TimeDomain(tm.WhiteNoise(0.3))}


def portal(height=3.0, modulus=2e8, strength=150.0, mass=20.0, ratio=0.03, step=False):
    """With hinges, P-Delta, gravity from the mass, and damping from the first mode."""
    s.start(2, 3)
    for node, (x, y) in {1: (0, 0), 2: (0, 0), 3: (0, height), 4: (5, 0), 5: (5, 0), 6: (5, height)}.items():
        ops.node(node, float(x), float(y))
    ops.uniaxialMaterial(
        "Steel01", 1, strength * (0.5 if step and strength < 120 else 1), modulus / 2e3, 0.05
    )
    ops.geomTransf("PDelta", 1)
    ops.geomTransf("Linear", 2)
    for base in (1, 4):
        ops.fix(base, 1, 1, 1)
        ops.fix(base + 1, 1, 1, 0)
        ops.mass(base + 2, mass, mass, 0.0)
        ops.element("zeroLength", base, base, base + 1, "-mat", 1, "-dir", 3)
        ops.element("elasticBeamColumn", base + 1, base + 1, base + 2, 0.01, modulus, 2e-4, 1)
    ops.element("elasticBeamColumn", 9, 3, 6, 0.01, modulus, 2e-5, 2)
    s.gravity({3: (0.0, -9.81 * mass, 0.0), 6: (0.0, -9.81 * mass, 0.0)})
    ops.rayleigh(2 * ratio * ops.eigen("-fullGenLapack", 1)[0] ** 0.5, 0.0, 0.0, 0.0)
    s.settings()


PARAMETERS = {
    "height": stats.uniform(2.8, 0.4),
    "modulus": stats.lognorm(0.1, scale=2e8),
    "strength": stats.lognorm(0.15, scale=150.0),
    "mass": stats.norm(20.0, 2.0),
}


@pytest.fixture(scope="module")
def problem():
    return tm.Problem(
        tm.Model.from_function(portal, parameters=PARAMETERS), SHAKING, tm.Displacement(3, 1), 2, 0.01
    )


def plain(problem, u, **fixed):
    values = {
        name: each.ppf(stats.norm.cdf(z))
        for (name, each), z in zip(problem.uncertainty.given.items(), u[200:], strict=True)
    }
    return s.shake(
        partial(portal, **values, **fixed), problem.ground_motion(u), 0.01, lambda: ops.nodeDisp(3, 1)
    )


def test_each_draw_is_the_scripts_own_structure(problem):
    u = np.random.default_rng(3).standard_normal((4, 204))
    u[2, 200:], u[3, 200:] = [3, -3, -3, 3], [0, 0, 0, -6]  # far out, and beyond the interpolation
    assert problem.is_fast and problem.n_variables == 204
    for row, history in zip(u, problem.histories(u)[..., 0], strict=True):
        assert s.distance(history, plain(problem, row)) < 1e-4


def test_the_gradient_has_the_structures_variables(problem):
    u = np.random.default_rng(4).standard_normal(204)
    steps = 1e-4 * np.eye(204)[[50, 200, 201, 202, 203]]
    true = [(plain(problem, u + each)[-1] - plain(problem, u - each)[-1]) / 2e-4 for each in steps]
    assert problem.gradient(u)[[50, 200, 201, 202, 203]] == pytest.approx(true, rel=5e-3)


def test_a_script_with_a_step_is_left_to_opensees():
    model = tm.Model.from_function(
        partial(portal, step=True), parameters={"strength": PARAMETERS["strength"]}
    )
    problem = tm.Problem(model, SHAKING, tm.Displacement(3, 1), 2, 0.01)
    assert "smoothly" in problem.describe()["passed_over"]["compiled"]
    u = np.append(np.random.default_rng(5).standard_normal(200), -2.0)
    assert s.distance(problem.history(u), plain(problem, u, step=True)) < 1e-9


def test_attached_columns_stay_on_every_draw():
    def build(mass=1.0):
        s.start(3, 3)
        ops.node(1, 0.0, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, 0.0, "-mass", mass, mass, 0.0)
        ops.fix(1, 1, 1, 1)
        ops.fix(2, 0, 0, 1)

    column = tm.BiaxialBoucWen(nodes=(1, 2), stiffness=50.0, alpha=0.1, n=2, gamma=30, beta=30)
    shaking, u = {1: SHAKING[1], 2: SHAKING[1]}, np.random.default_rng(6).standard_normal(200)
    drawn, edited = (
        tm.Problem(model.attach(column), shaking, tm.Displacement(2, 1), 1, 0.01)
        for model in (
            tm.Model.from_function(build, parameters={"mass": stats.lognorm(0.1)}),
            tm.Model.from_function(partial(build, float(np.exp(0.15)))),
        )
    )
    assert s.distance(drawn.history([*u, 1.5]), edited.history(u)) < 1e-6


def spring(kind, mass, **constants):
    s.start(1, 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0)
    ops.mass(2, mass)
    ops.fix(1, 1)
    for tag, material in enumerate([(kind, *constants.values()), ("Elastic", 5.0, 0.5)], start=1):
        ops.uniaxialMaterial(material[0], tag, *material[1:])
        ops.element("zeroLength", tag, 1, 2, "-mat", tag, "-dir", 1)


def column(mass, **steel):
    s.start(2, 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, 3.0)
    ops.mass(2, mass, mass, 0.0)
    ops.fix(1, 1, 1, 1)
    ops.uniaxialMaterial("Steel01", 1, *steel.values())
    ops.section("Fiber", 1)
    ops.patch("rect", 1, 6, 1, -0.1, -0.05, 0.1, 0.05)
    ops.geomTransf("Linear", 1)
    ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)


@pytest.mark.parametrize(
    ("build", "numbers"),
    [
        (partial(spring, "Hardening"), [100.0, 2.0, 1.0, 5.0]),
        (partial(spring, "Concrete01"), [-3.0, -0.05, -1.0, -0.3]),
        (partial(spring, "BoucWen"), [0.1, 100.0, 2.0, 500.0, 700.0, 1.0, 0.01, 0.01, 0.01]),
        (column, [3e5, 2e8, 0.05]),
    ],
)
def test_each_number_that_opensees_can_differentiate_passes_its_check(build, numbers):
    given = {"mass": 10.0 if build is column else 1.0} | {f"x{k}": x for k, x in enumerate(numbers)}
    model = tm.Model.from_function(build, parameters=given)
    problem = tm.Problem(model, SHAKING, tm.Displacement(2, 1), 2, 0.01, "opensees")
    assert [
        name for name in given if problem.parameter_derivative(given, name, problem.probe_motion) is None
    ] == []
