"""Responses mean what they say: each is held against Newton's law."""

import numpy as np
import pytest
import structures as s
from scripting import problem_of
from structures import ops

import telmops as tm

ROUGH = 10 * np.random.default_rng(1).standard_normal(200)


def oscillator(integrator):
    s.chain(s.STEEL01)
    s.settings(integrator=integrator)
    if integrator[0] in ("NewmarkExplicit", "CentralDifference"):
        ops.algorithm("Linear")


@pytest.mark.parametrize(
    "integrator",
    [
        ("Newmark", 0.6, 0.3025),
        ("TRBDF2",),
        ("TRBDF3",),
        ("Houbolt",),
        ("BackwardEuler",),
        ("NewmarkExplicit", 0.5),
    ],
    ids=lambda integrator: integrator[0],
)
def test_the_absolute_acceleration_balances_the_forces(integrator):
    problem = problem_of(
        tm.Model.from_function(lambda: oscillator(integrator)), tm.AbsoluteAcceleration(1, 1)
    )
    newton = problem.replace(response=-tm.ElementForce(11, 2) - 0.4 * tm.Velocity(1, 1))
    assert s.distance(problem.history(ROUGH), newton.history(ROUGH)) < 1e-6


def test_under_hht_it_balances_them_within_the_step():
    def build():
        s.chain(("Elastic", 100.0))
        s.settings(integrator=("HHT", 0.7))

    problem = problem_of(tm.Model.from_function(build), tm.AbsoluteAcceleration(1, 1))
    at_ends = problem.replace(response=-tm.ElementForce(11, 2) - 0.4 * tm.Velocity(1, 1)).history(ROUGH)
    assert s.distance(problem.history(ROUGH)[1:], 0.7 * at_ends[1:] + 0.3 * at_ends[:-1]) < 1e-8
    assert problem.gradient(ROUGH) @ ROUGH == pytest.approx(problem.response(ROUGH), rel=1e-4)


@pytest.mark.parametrize("integrator", [("GeneralizedAlpha", 1.0, 0.8), ("CentralDifference",)])
def test_under_other_integrators_it_is_refused_by_name(integrator):
    model = tm.Model.from_function(lambda: oscillator(integrator))
    with pytest.raises(tm.InputError, match=f"AbsoluteAcceleration.*{integrator[0]}"):
        problem_of(model, tm.AbsoluteAcceleration(1, 1))


def two_storeys(lower_mass, upper_mass=1.0, upper_stiffness=100.0):
    s.chain(s.STEEL01)
    ops.mass(1, lower_mass)
    ops.node(2, 0.0, "-mass", upper_mass)
    ops.uniaxialMaterial("Elastic", 2, upper_stiffness)
    ops.element("zeroLength", 21, 1, 2, "-mat", 2, "-dir", 1)
    s.settings()


@pytest.mark.parametrize("mass", [0.0, 1e-9])
def test_on_a_node_without_mass_it_is_refused(mass):
    model = tm.Model.from_function(lambda: two_storeys(mass))
    with pytest.raises(tm.InputError, match=r"Node 1 has no mass in dof 1.*AbsoluteAcceleration"):
        problem_of(model, tm.AbsoluteAcceleration(1, 1))
    with pytest.raises(tm.InputError, match="Node 1 has no mass"):
        problem_of(model, tm.Displacement(2, 1)).with_responses([tm.AbsoluteAcceleration(1, 1)])


def test_light_equipment_has_one():
    problem = problem_of(
        tm.Model.from_function(lambda: two_storeys(1.0, 1e-8, 2e-6)), tm.AbsoluteAcceleration(2, 1)
    )
    newton = problem.replace(response=-1e8 * tm.ElementForce(21, 2))
    assert s.distance(problem.history(ROUGH), newton.history(ROUGH)) < 1e-6


def test_so_has_the_corner_of_a_rigid_floor():
    corner = problem_of(tm.Model.from_function(s.diaphragm_building), tm.AbsoluteAcceleration(7, 1))
    by_lever = corner.replace(response=tm.AbsoluteAcceleration(9, 1) - 3.0 * tm.AbsoluteAcceleration(9, 6))
    assert s.distance(corner.history(ROUGH), by_lever.history(ROUGH)) < 1e-6


def rocking_wall(handler=("Penalty", 1e16, 1e16), footing_mass=0.0):
    """An undamped column, node 3, on a rigid footing that rocks about node 11."""
    s.start(2, 3)
    for node, y in [(10, -0.8), (11, -0.8), (2, 0.0), (3, 4.0)]:
        ops.node(node, 0.0, y)
    ops.fix(10, 1, 1, 1)
    ops.fix(11, 1, 1, 0)
    ops.mass(3, 1e5, 0.0, 0.0)
    ops.mass(2, footing_mass, 0.0, 0.0)
    ops.uniaxialMaterial("Steel01", 1, 1e6, 4e8, 0.1)
    ops.element("zeroLength", 1, 10, 11, "-mat", 1, "-dir", 3)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 2, 2, 3, 1.0, 3e10, 2e-2, 1)
    ops.rigidLink("beam", 11, 2)
    ops.constraints(*handler)


@pytest.mark.parametrize("engine", ["compiled", "opensees"])
@pytest.mark.parametrize("footing_mass", [0.0, 2e6])
def test_the_base_shear_is_the_inertia_of_all_that_moves(engine, footing_mass):
    model = tm.Model.from_function(lambda: rocking_wall(footing_mass=footing_mass))
    shear = problem_of(model, tm.BaseShear(1), engine)
    inertia = -1e5 * tm.AbsoluteAcceleration(3, 1)
    inertia += -footing_mass * tm.AbsoluteAcceleration(2, 1) if footing_mass else 0 * inertia
    assert s.distance(shear.history(ROUGH), shear.replace(response=inertia).history(ROUGH)) < 1e-6
    assert shear.fingerprint["response"] != repr(tm.BaseShear(1))


def test_a_tie_that_the_handler_lets_slip_gets_a_warning():
    with pytest.warns(tm.TelmopsWarning, match=r"rigidLink.*both fixed and free dofs of node 11"):
        model = tm.Model.from_function(lambda: rocking_wall(("Transformation",)))
    footing = problem_of(model, tm.Displacement(11, 3), "opensees-fd")
    wall = footing.replace(response=tm.Displacement(2, 3))
    assert s.distance(footing.history(ROUGH), wall.history(ROUGH)) > 0.1


def test_a_tie_that_the_base_shear_cannot_follow_is_refused():
    def held_twice():
        s.chain(s.STEEL01)
        ops.node(2, 0.0)
        ops.equalDOF(0, 2, 1)
        ops.equalDOF(1, 2, 1)
        ops.constraints("Penalty", 1e3, 1e3)

    with pytest.raises(tm.InputError, match=r"BaseShear cannot tell.*node 2 is held in dof 1 by equalDOF"):
        problem_of(tm.Model.from_function(held_twice), tm.BaseShear(1))


@pytest.fixture(scope="module")
def building():
    return tm.Model.from_function(s.diaphragm_building)


SWAY, TWIST = tm.Displacement(9, 1), tm.Displacement(9, 6)
RATIO = tm.Drift(top=5, bottom=1, dof=1, height=3.0)


@pytest.mark.parametrize(
    ("response", "units"),
    [
        (tm.Drift(top=5, bottom=1, dof=1) + tm.AbsoluteAcceleration(9, 1), r"\[m\] and absolute.*\[m/s²\]"),
        (RATIO - SWAY, r"\[ratio\] and displacement of node 9, dof 1 \[m\]"),
        ((SWAY + TWIST) / 2, r"\[m\] and .*\[rad\]"),
        (tm.BaseShear(1) + tm.ElementForce(1, 5), r"\[force\] and .*\[force·m\]"),
        (SWAY + 2 * TWIST + tm.Velocity(9, 1), r"\[m\] and .*\[m/s\]"),
        (tm.Residual(tm.Largest(SWAY, SWAY + TWIST), 1.0), r"\[m\] and .*\[rad\]"),
    ],
)
def test_unlike_units_do_not_add(building, response, units):
    with pytest.raises(tm.InputError, match=f"A sum adds unlike units: .*{units}"):
        problem_of(building, response)
    with pytest.raises(tm.InputError, match="unlike units"):
        tm.stripes(building, [tm.Record(ROUGH, 0.01)], response, [0.1], intensities=[0.3], measure="pga")


def test_a_weight_may_convert_a_unit_and_angles_add(building):
    corner = problem_of(building, tm.Displacement(5, 1), "opensees")  # one metre from the floor's centre
    by_arm = corner.replace(response=SWAY + TWIST / 2 + TWIST / 2)
    assert s.distance(corner.history(ROUGH), by_arm.history(ROUGH)) < 1e-9
    assert len((RATIO - TWIST).terms(building)) == 3


CHAIN = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 2, "-ndf", 3); ops.geomTransf("Linear", 1)
for k in (1, 2, 3):
    ops.node(k, 5.0 * k, 0.0); ops.fix(k, 1, 1, 1); ops.node(10 + k, 5.0 * k, 3.0, "-mass", 2e4 * k, 0.0, 0.0)
    ops.element("elasticBeamColumn", k, k, 10 + k, 0.1, 3e10, 1e-3 * (4 - k), 1)
"""


@pytest.mark.parametrize("ties", [((11, 12), (12, 13)), ((11, 13), (12, 13))])
def test_the_default_handler_holds_ties_that_transformation_breaks(capture, ties):
    def tied(pairs):
        return capture(CHAIN, *(f"ops.equalDOF({a}, {b}, 1)\n" for a, b in pairs))

    model, top = tied(ties), tm.Displacement(12, 1)
    true = problem_of(tied([(11, 12), (11, 13)]), top, "opensees").history(ROUGH)
    assert model.notes == () and s.distance(problem_of(model, top).history(ROUGH), true) < 1e-3


def test_it_holds_a_tie_to_a_partly_fixed_node():
    def build():
        rocking_wall(("Penalty", 1e16, 1e16))
        ops.wipeAnalysis()

    ours, true = (tm.Model.from_function(each) for each in (build, rocking_wall))
    histories = [problem_of(each, tm.Displacement(3, 1), "opensees").history(ROUGH) for each in (ours, true)]
    assert ours.notes == () and s.distance(*histories) < 1e-3


def test_a_handler_that_the_script_has_used_is_kept(capture):
    ties = (
        "ops.equalDOF(11, 12, 1); ops.equalDOF(12, 13, 1); ops.eigen('-fullGenLapack', 1); ops.wipeAnalysis()"
    )
    with pytest.warns(tm.TelmopsWarning, match="Transformation handler breaks such chains"):
        assert capture(CHAIN, ties).settings["constraints"].kind == "Transformation"
