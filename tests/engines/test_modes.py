"""Periods against closed forms and OpenSees' own solver, on models that mislead eigen solvers."""

import math

import numpy as np
import openseespy.opensees as ops
import pytest
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg
from scripting import SINE

import telmops as tm
from telmops.engines.opensees.modes import UnsolvedError, lowest_modes, modes, natural_frequencies
from telmops.problem import natural_frequencies as frequencies_for
from telmops.recorded import RecordedProblem
from telmops.report.diagnosis import describe_model

PLANE = 'import openseespy.opensees as ops\nops.model("basic", "-ndm", 2, "-ndf", 3)\n'
SPACE = 'import openseespy.opensees as ops\nops.model("basic", "-ndm", 3, "-ndf", 6)\n'
# A cantilever of 3 m, with a lateral stiffness of 3 EI/L³ = 1000, carries a leaning column on pins.
LEANING = """
ops.geomTransf("Linear", 1); ops.geomTransf("PDelta", 2)
for node, x, y in [(1, 0, 0), (2, 0, 3), (3, 5, 0), (4, 5, 0), (5, 5, 3), (6, 5, 3)]:
    ops.node(node, float(x), float(y), "-mass", TOKEN, TOKEN, TOKEN)
ops.fix(1, 1, 1, 1); ops.fix(3, 1, 1, 1); ops.mass(2, 10.0, TOKEN, TOKEN)
ops.uniaxialMaterial("Elastic", 1, 1e-9); ops.uniaxialMaterial("Elastic", 2, RIGID)
ops.element("elasticBeamColumn", 1, 1, 2, 1e4, 9000.0, 1.0, 1)
ops.element("elasticBeamColumn", 2, 4, 5, 1e8, 9000.0, 1.0, 2)
for tag, joint, end in [(3, 3, 4), (4, 6, 5)]:
    ops.element("zeroLength", tag, joint, end, "-mat", 2, 2, 1, "-dir", 1, 2, 6)
ops.element("truss", 5, 2, 6, 5.0, 2)
ops.timeSeries("Constant", 1); ops.pattern("Plain", 1, 1); ops.load(6, 0.0, -WEIGHT, 0.0)
ops.constraints("Plain"); ops.system("FullGeneral"); ops.algorithm("Linear"); ops.integrator("LoadControl", 1.0)
ops.analysis("Static"); ops.analyze(1); ops.wipeAnalysis()
"""
STICK = """
ops.node(0, 0.0, 0.0); ops.fix(0, 1, 1, 1); ops.uniaxialMaterial("Elastic", 1, 400.0)
for k in (1, 2):
    ops.node(k, 0.0, 0.0, "-mass", 1.0, 1.0, 1e-9); ops.element("zeroLength", k, k - 1, k, "-mat", 1, "-dir", 1)
"""

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")


def chain(count, ratio):
    """The frequencies of so many equal storeys, whose stiffness over mass is ``ratio``."""
    return 2 * math.sqrt(ratio) * np.sin((2 * np.arange(count) + 1) * math.pi / (4 * count + 2))


def sa_period(model, direction=1):
    record = tm.Record(SINE, 0.01)
    response = tm.Displacement(2, direction)
    return RecordedProblem(model, [record], response, direction, None, "opensees", 0).main_period()


def leaning(capture, token=1e-9, rigid=1e11, weight=600.0):
    return capture(PLANE, f"TOKEN, RIGID, WEIGHT = {token}, {rigid}, {weight}", LEANING)


@pytest.mark.parametrize("token", [0.0, 1e-9, 1e-6])
def test_pins_links_and_tokens_leave_one_period(capture, token):
    model = leaning(capture, token)
    omega = math.sqrt((1000 - 600 / 3) / 10)
    assert natural_frequencies(model) == pytest.approx([omega], rel=1e-6)
    assert sa_period(model) == pytest.approx(2 * math.pi / omega, abs=5e-4)


def test_too_much_weight_is_unstable(capture):
    model = leaning(capture, weight=3300.0)
    with pytest.raises(tm.InputError, match=r"unstable.*node 2 in dof 1.*give period"):
        sa_period(model)
    assert any("unstable" in trap for trap in describe_model(model, [1], 0.01).traps)


def test_links_that_drown_the_stiffness_give_no_period(capture):
    with pytest.raises(tm.InputError, match=r"round-off hides what holds node 2 in dof 1"):
        sa_period(leaning(capture, rigid=3e18))


def test_a_mechanism_matters_only_where_it_is_shaken(capture):
    model = capture(PLANE, STICK)
    assert natural_frequencies(model) == pytest.approx(chain(2, 400))
    assert sa_period(model) == 0.508
    assert "mechanism: nodes 1, 2 in dof 2 " in describe_model(model, [1, 2], 0.01).traps[0]
    with pytest.raises(tm.InputError, match="mechanism: nodes 1, 2 in dof 2 "):
        sa_period(model, 2)
    with pytest.raises(tm.InputError, match=r"mechanism.*give frequencies"):
        frequencies_for(model, tm.Displacement(2, 2), [2])


def test_a_frame_on_pins_is_a_mechanism(capture):
    model = capture(
        PLANE, "TOKEN, RIGID, WEIGHT = 1e-9, 1e9, 0.0", LEANING.replace("fix(1, 1, 1, 1)", "fix(1, 1, 1, 0)")
    )
    with pytest.raises(tm.InputError, match="mechanism: node 2 in dof 1 "):
        sa_period(model)


def test_light_equipment_has_a_mode_if_its_response_is_asked_for(capture):
    equipment = """
    ops.node(3, 0.0, 0.0, "-mass", 1e-8, 0.0, 0.0); ops.uniaxialMaterial("Elastic", 2, 25e-8)
    ops.element("zeroLength", 3, 2, 3, "-mat", 2, "-dir", 1)
    """
    model = capture(PLANE, STICK, equipment)
    assert frequencies_for(model, tm.Displacement(2, 1), [1]) == pytest.approx(chain(2, 400))
    assert frequencies_for(model, tm.Displacement(3, 1), [1]) == pytest.approx([5.0, *chain(2, 400)])


def test_a_square_floor_in_millimetres_has_a_mode_along_each_axis_and_a_twist(capture):
    floor = """
    ops.node(2, 0.0, 0.0, 0.0, "-mass", 50.0, 50.0, 1e-9, 1e-9, 1e-9, 3e8); ops.fix(2, 0, 0, 1, 1, 1, 0)
    ops.uniaxialMaterial("Elastic", 1, 2000.0)
    for k, (x, y) in enumerate([(4e3, 3e3), (-3e3, 4e3), (-4e3, -3e3), (3e3, -4e3)], start=1):
        ops.node(10 + k, x, y, 0.0); ops.fix(10 + k, *[1] * 6)
        ops.node(20 + k, x, y, 0.0); ops.fix(20 + k, 0, 0, 1, 1, 1, 0); ops.rigidDiaphragm(3, 2, 20 + k)
        ops.element("zeroLength", k, 10 + k, 20 + k, "-mat", 1, 1, "-dir", 1, 2, "-orient", x, y, 0.0, -y, x, 0.0)
    """
    found = modes(capture(SPACE, floor, length_unit="mm"))
    assert found.frequencies**2 == pytest.approx([160, 160, 8000 * 25e6 / 3e8])
    assert found.shares[:, [0, 1, 5]] == pytest.approx(np.eye(3), abs=1e-9)


def joint_frame():
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    places = {1: (0, 0), 2: (0, 2.7), 3: (0.3, 3), 4: (0, 3.3), 5: (-0.3, 3), 6: (4, 3), 7: (0, 6)}
    for node, place in places.items():
        ops.node(node, *map(float, place))
    ops.fix(1, 1, 1, 1)
    ops.fix(6, 0, 1, 0)
    ops.uniaxialMaterial("Elastic", 1, 2e4)
    ops.element("Joint2D", 9, 2, 3, 4, 5, 99, 1, 0)
    for tag, ends in enumerate([(1, 2), (3, 6), (4, 7)], start=1):
        ops.element("elasticBeamColumn", tag, *ends, 0.1, 3e7, 2e-3, 1, "-mass", 0.4, "-cMass")
    ops.mass(3, 9.0, 9.0, 0.0)


def test_the_ties_inside_a_joint_hold():
    model = tm.Model.from_function(joint_frame)
    joint_frame()
    squares = ops.eigen("-fullGenLapack", 3)
    assert natural_frequencies(model, 3) ** 2 == pytest.approx(squares, rel=1e-8)


@pytest.mark.parametrize(
    ("handler", "square"), [("'Transformation'", 400 / 3), ("'Penalty', 1e12, 1e12", 200)]
)
def test_a_second_tie_of_a_node_holds_as_the_handler_holds_it(capture, handler, square):
    twice = f"""
    ops.uniaxialMaterial("Elastic", 1, 400.0); ops.node(0, 0.0, 0.0); ops.fix(0, 1, 1, 1)
    for k in (1, 2, 3):
        ops.node(k, 0.0, 0.0, "-mass", 2.0 if k == 1 else 1.0, 0.0, 0.0); ops.fix(k, 0, 1, 1)
    for k in (1, 2):
        ops.element("zeroLength", k, 0, k, "-mat", 1, "-dir", 1)
    ops.equalDOF(1, 3, 1); ops.equalDOF(2, 3, 1); ops.constraints({handler})
    """
    assert natural_frequencies(capture(PLANE, twice))[0] ** 2 == pytest.approx(square)


def test_twin_towers_of_over_3000_dofs_have_every_period_twice(capture):
    towers = """
    ops.uniaxialMaterial("Elastic", 1, 1e7 / 3)
    for base in (0, 1000):
        ops.node(base, 0.0, 0.0); ops.fix(base, 1, 1, 1)
        for k in range(base + 1, base + 521):
            ops.node(k, 0.0, 0.0, "-mass", 1.0, 1e-9, 1e-9)
            ops.element("zeroLength", k, k - 1, k, "-mat", 1, "-dir", 1)
    """
    found = natural_frequencies(capture(PLANE, towers), 48)
    assert found == pytest.approx(np.repeat(chain(520, 1e7 / 3)[:24], 2), rel=1e-8)


def storeys(count, ratio):
    diagonal = np.r_[np.full(count - 1, 2.0), 1.0]
    stiffness = ratio * sparse.diags_array([diagonal, *-np.ones((2, count - 1))], offsets=[0, 1, -1])
    return stiffness.tocsc(), sparse.eye_array(count).tocsc()


def test_a_mode_that_the_solver_skips_is_missed(monkeypatch):
    solve = sparse_linalg.eigs

    def skipping(*arguments, **options):
        values, vectors = solve(*arguments, **options)
        kept = np.abs(values) < np.abs(values).max()
        return values[kept], vectors[:, kept]

    monkeypatch.setattr(sparse_linalg, "eigs", skipping)
    with pytest.raises(UnsolvedError, match="misses"):
        lowest_modes(*storeys(401, 1e6), 100)


def test_a_wrong_shape_is_refused(monkeypatch):
    solve = linalg.eigh
    monkeypatch.setattr(linalg, "eigh", lambda matrix: (solve(matrix)[0], np.eye(len(matrix))))
    with pytest.raises(UnsolvedError, match="satisfy"):
        lowest_modes(*storeys(3, 100.0), 3)


def test_a_far_negative_mode_of_a_large_model_is_not_passed_over():
    stiffness, _ = storeys(401, 1e6)
    stiffness = sparse.block_diag([stiffness, [[-1e6]]]).tocsc()
    squares, _ = lowest_modes(stiffness, sparse.eye_array(402).tocsc(), 5)
    assert squares == pytest.approx([-1e6, *chain(401, 1e6)[:5] ** 2])


def test_an_unsymmetric_tangent_is_not_made_symmetric():
    stiffness = sparse.csc_array([[100.0, 5000.0], [0.0, 900.0]])  # its symmetric part is indefinite
    assert lowest_modes(stiffness, sparse.eye_array(2).tocsc(), 2)[0] == pytest.approx([100, 900])


def test_a_free_part_with_no_mass_changes_nothing():
    stiffness = sparse.block_diag([storeys(2, 400.0)[0], [[5.0, -5.0], [-5.0, 5.0]]]).tocsc()
    mass = sparse.diags_array([1.0, 1.0, 0.0, 0.0]).tocsc()
    assert lowest_modes(stiffness, mass, 4)[0] == pytest.approx(chain(2, 400) ** 2)
