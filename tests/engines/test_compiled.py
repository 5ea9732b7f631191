"""The compiled engine against plain OpenSees."""

import os
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import structures as s
from hypothesis import given, strategies as st
from places import ROOT
from structures import distance, ops, shake

import telmops as tm

DT = 0.01


def problem_of(build, response, intensity=0.1, directions=(1,), unit="m", engine="compiled"):
    shaking = {direction: tm.TimeDomain(tm.WhiteNoise(intensity)) for direction in directions}
    model = tm.Model.from_function(build, unit, before_pushover=False)  # some yield under their static load
    return tm.Problem(model, shaking, response, 3.0, DT, engine)


def normals(problem, count=2):
    return np.random.default_rng(5).standard_normal((count, problem.n_variables))


def central_difference(problem, build, read, u, change, spacing=1e-6):
    directions = problem.shaking.motion.directions
    above, below = (
        shake(build, problem.ground_motion(u + h * change), DT, read, directions)[-1]
        for h in (spacing, -spacing)
    )
    return (above - below) / (2 * spacing)


def assert_agrees(problem, build, read, response_limit=1e-7):
    u, change = normals(problem)
    true = shake(build, problem.ground_motion(u), DT, read, problem.shaking.motion.directions)
    assert distance(problem.history(u), true) < response_limit
    assert distance(-1e3 * (problem.history(-1e-3 * u) - true[0]), true - true[0]) > 0.1, "it must yield"
    gradient = problem.gradient(u)
    slope = central_difference(problem, build, read, u, change)
    assert abs(gradient @ change - slope) < 1e-5 * np.linalg.norm(gradient)


@st.composite
def hysteresis(draw):
    """Bouc-Wen constants with a yield displacement of 1 to 3 cm, and the unit of length."""
    unit = draw(st.sampled_from(["m", "mm"]))
    metre = 1.0 if unit == "m" else 1000.0
    n = draw(st.sampled_from([1.0, 2.0]) | st.floats(1.2, 4.0))
    share, total = draw(st.floats(0.5, 1.0)), (draw(st.floats(0.01, 0.03)) * metre) ** -n
    return (
        unit,
        metre,
        (draw(st.floats(0.02, 0.6)), draw(st.floats(60, 300)), n, (1 - share) * total, share * total, 1.0),
    )


@given(hysteresis(), st.floats(0, 0.05), st.floats(0, 0.5), st.floats(0, 0.5), st.sampled_from([1, 2]))
def test_bouc_wen_equals_opensees_and_its_ddm(drawn, delta_a, delta_nu, delta_eta, storeys):
    unit, metre, constants = drawn
    material = ("BoucWen", *constants, *(delta / metre**2 for delta in (delta_a, delta_nu, delta_eta)))
    build = partial(s.chain, material, storeys=storeys, tolerance=1e-13 * metre)
    problem = problem_of(build, tm.Displacement(storeys, 1), unit=unit)
    assert_agrees(problem, build, lambda: ops.nodeDisp(storeys, 1))
    u, *changes = normals(problem, 4)
    by_ddm = problem.simulator.ddm.linearise(problem.ground_motion(u)).directional_derivatives(
        problem.shaking.apply(np.array(changes)), 0.0
    )
    assert distance(changes @ problem.gradient(u), by_ddm[:, -1]) < 1e-5


@given(hysteresis(), st.floats(0, 0.25), st.floats(0.2, 0.85), st.floats(0.5, 5), st.floats(0.2, 0.5))
def test_bwbn_equals_opensees_and_central_differences(drawn, q, zeta_s, p, psi):
    unit, metre, constants = drawn
    pinching = (q, zeta_s, p / metre**2, 0.02 * psi * metre, 1e-3 / metre, 0.5, 1e-13 * metre, 100)
    build = partial(s.chain, ("BWBN", *constants, *pinching), tolerance=1e-13 * metre)
    assert_agrees(problem_of(build, tm.Displacement(1, 1), unit=unit), build, lambda: ops.nodeDisp(1, 1))


CHAINS = {
    "Steel01": partial(s.chain, (*s.STEEL01, 0.03, 1.0, 0.02, 1.0), storeys=2, load=2.5),
    "Steel02": partial(
        s.chain, ("Steel02", 2.0, 100.0, 0.05, 18.0, 0.925, 0.15, 0.02, 1.0, 0.03, 1.0), storeys=2
    ),
    "Steel02, short form": partial(s.chain, ("Steel02", 2.0, 100.0, 0.05), storeys=2, element="Truss"),
    "ElasticPP": partial(s.chain, ("ElasticPP", 100.0, 0.02, -0.03), ("Elastic", 5.0), storeys=2),
    "Hardening": partial(s.chain, ("Hardening", 100.0, 2.0, 2.0, 5.0), storeys=2, element="twoNodeLink"),
    "Elastic": partial(s.chain, ("Elastic", 100.0, 0.5, 30.0), storeys=2),
    "Viscous": partial(s.chain, ("Elastic", 100.0), ("Viscous", 6.0, 1.6), storeys=2),
    "Rayleigh": partial(s.chain, s.BOUC_WEN, storeys=2, rayleigh=(0.1, 0.0, 0.002, 0.003)),
    "modal": partial(s.chain, s.BOUC_WEN, storeys=2, rayleigh=(0, 0, 0, 0), modal=0.03),
}


@pytest.mark.parametrize("name", CHAINS)
def test_each_material_and_damping(name):
    assert_agrees(problem_of(CHAINS[name], tm.Displacement(2, 1)), CHAINS[name], lambda: ops.nodeDisp(2, 1))


def side_by_side():
    s.chain(("Elastic", 10.0))
    ops.uniaxialMaterial("Steel01", 2, *s.STEEL01[1:])
    ops.uniaxialMaterial("BoucWen", 3, *s.BOUC_WEN[1:])
    ops.uniaxialMaterial("Parallel", 4, 1, 2)
    ops.uniaxialMaterial("Parallel", 5, 4, 3, "-factors", 0.5, 0.8)
    ops.element("zeroLength", 2, 0, 1, "-mat", 5, "-dir", 1)


def test_parallel_materials_with_their_factors():
    assert_agrees(problem_of(side_by_side, tm.ElementForce(2, 2)), side_by_side, lambda: ops.eleForce(2, 2))


def test_either_kind_of_modal_damping_is_taken():
    def build():
        s.chain(s.BOUC_WEN, storeys=2, rayleigh=(0, 0, 0, 0))
        ops.eigen("-fullGenLapack", 2)
        ops.modalDampingQ(0.03)
        ops.test("NormDispIncr", 1e-13, 200)

    assert_agrees(problem_of(build, tm.Displacement(2, 1)), build, lambda: ops.nodeDisp(2, 1))


def base_shear():
    return -sum(ops.eleForce(element, 1) for element in (11, 12, 4, 5))


PORTAL_RESPONSES = {
    "drift": (
        tm.Drift(top=4, bottom=12, dof=1, height=3.0),
        lambda: (ops.nodeDisp(4, 1) - ops.nodeDisp(12, 1)) / 3,
    ),
    "velocity": (tm.Velocity(3, 1), lambda: ops.nodeVel(3, 1)),
    "column shear": (tm.ElementForce(2, 4), lambda: ops.eleForce(2, 4)),
    "hinge moment": (tm.ElementForce(11, 3), lambda: ops.eleForce(11, 3)),
    "base shear": (tm.BaseShear(1), base_shear),
    "sum": (
        2 * tm.Displacement(3, 1) - tm.Velocity(4, 1) / 10,
        lambda: 2 * ops.nodeDisp(3, 1) - ops.nodeVel(4, 1) / 10,
    ),
}


@pytest.mark.parametrize("name", PORTAL_RESPONSES)
def test_each_response_of_a_frame_under_gravity(name):
    response, read = PORTAL_RESPONSES[name]
    build = partial(s.braced_portal, (0.3, 0.0, 0.001, 0.001), reset_time=name != "drift")
    assert_agrees(problem_of(build, response, directions=(1, 2)), build, read)


def test_absolute_acceleration_balances_the_spring_force():
    build = partial(s.chain, s.BOUC_WEN, rayleigh=(0, 0, 0, 0))
    problem = problem_of(build, tm.AbsoluteAcceleration(1, 1))
    assert_agrees(problem, build, lambda: -ops.eleForce(11, 2))


def beam_that_opensees_shakes_right(tag, start, end, area, modulus, inertia, transformation, *mass):
    ops.section("Elastic", tag, modulus, area, inertia)
    ops.beamIntegration("Legendre", tag, tag, 3)
    ops.element("dispBeamColumn", tag, start, end, transformation, tag, *mass)


@pytest.mark.parametrize("mass", [("-mass", 300.0), ("-mass", 300.0, "-cMass")])
@pytest.mark.filterwarnings("ignore:OpenSees does not shake")
def test_element_mass(mass):
    build = partial(s.braced_portal, (0.3, 0.0, 0.001, 0.0), element_mass=mass)
    sound = partial(build, beam=beam_that_opensees_shakes_right)
    assert_agrees(problem_of(build, tm.ElementForce(1, 4)), sound, lambda: ops.eleForce(1, 4))


def test_rigid_diaphragm_with_modal_damping_and_ground_rotation():
    problem = problem_of(s.diaphragm_building, tm.Displacement(7, 1), 0.2, directions=(1, 2, 6))
    assert_agrees(problem, s.diaphragm_building, lambda: ops.nodeDisp(7, 1))


def test_continuum_elements():
    assert_agrees(
        problem_of(s.wall_on_a_spring, tm.Displacement(6, 1)), s.wall_on_a_spring, lambda: ops.nodeDisp(6, 1)
    )


@pytest.mark.parametrize("storeys", [1, 3])
def test_samples_abreast_equal_samples_alone_after_pickling(storeys):
    problem = problem_of(partial(s.chain, s.BOUC_WEN, storeys=storeys), tm.Displacement(storeys, 1))
    u = normals(problem, 32 + 11)
    together = pickle.loads(pickle.dumps(problem.histories))(u)[..., 0]
    assert distance(together, [problem.history(each) for each in u]) < 1e-7


def test_a_damper_on_which_plain_newton_diverges_is_solved_by_the_line_search():
    from telmops.engines.base import Setup
    from telmops.engines.compiled.engine import CompiledEngine

    model = tm.Model.from_function(partial(s.chain, ("Viscous", 3.0, 0.3), rayleigh=(0, 0, 0, 0)))
    outputs = tuple(each(1, 1).terms(model) for each in (tm.Velocity, tm.AbsoluteAcceleration))
    ground = 2 * np.random.default_rng(0).standard_normal((1, 301, 1))
    velocity, acceleration = CompiledEngine(Setup(model, (1,), outputs, DT)).histories(ground)[0].T
    assert distance(-np.sign(acceleration) * np.abs(acceleration / 3.0) ** (1 / 0.3), velocity) < 1e-4


def test_a_second_process_compiles_nothing(benchmark):
    benchmark.gradient(np.ones(1000))
    code = "from validation.rows import example_problem; example_problem('oscillator')"
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONPATH": str(ROOT)}
    log = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stdout
    assert "data loaded" in log and "data saved" not in log
