"""A test at a script's end is left out, and a load that the structure carries is kept."""

import numpy as np
import pytest
from scripting import SHAKE, SINE, problem_of

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")

# A mass on two springs. It yields sideways at a force of 3, and its weight lowers it by 0.01.
STANDING = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 2, "-ndf", 2)
ops.node(1, 0.0, 0.0); ops.node(2, 0.0, 0.0, "-mass", 1.0, 1.0); ops.fix(1, 1, 1)
ops.uniaxialMaterial("Steel01", 1, 3.0, 150.0, 0.05); ops.uniaxialMaterial("Elastic", 2, 1000.0)
ops.element("zeroLength", 1, 1, 2, "-mat", 1, 2, "-dir", 1, 2); ops.rayleigh(1.0, 0.0, 0.0, 0.0)
ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 0.0, -10.0)
ops.constraints("Transformation"); ops.test("NormDispIncr", 1e-12, 50); ops.algorithm("KrylovNewton")
ops.integrator("LoadControl", 0.5); ops.analysis("Static"); ops.analyze(2)
"""
HOLD = 'ops.loadConst("-time", 0.0)\n'
LATERAL = 'ops.pattern("Plain", 2, 1); ops.load(2, 1.0, 0.0)\n'
BY_DISPLACEMENT = LATERAL + 'ops.integrator("DisplacementControl", 2, 1, 0.01); ops.analyze(10)\n'
TESTS = {
    "displacement control": BY_DISPLACEMENT,
    "held afterwards": BY_DISPLACEMENT + HOLD,
    "load control": LATERAL + "ops.analyze(8)",
    "cycles": LATERAL
    + """
for step in (0.01, -0.02, 0.015):
    ops.integrator("DisplacementControl", 2, 1, step); ops.analyze(5)
""",
    "imposed cycles": """
ops.timeSeries("Path", 2, "-dt", 1.0, "-values", 0.0, 0.05, -0.1, 0.08, 0.08)
ops.pattern("Plain", 2, 2); ops.sp(2, 1, 1.0); ops.analyze(6)
""",
    "push down": """
ops.pattern("Plain", 2, 1); ops.load(2, 0.0, -1.0); ops.integrator("DisplacementControl", 2, 2, -0.01); ops.analyze(5)
""",
    "by the masses": 'ops.pattern("UniformExcitation", 2, 1, "-accel", 1); ops.analyze(8)',
    "slowly in time": LATERAL + 'ops.wipeAnalysis(); ops.analysis("Transient"); ops.analyze(100, 0.05)',
    "then wiped": BY_DISPLACEMENT + "ops.wipe()",
    "then reset": BY_DISPLACEMENT + "ops.reset()",
    "then a failure": BY_DISPLACEMENT + "open('absent.txt')",
    "then let go": BY_DISPLACEMENT
    + 'ops.remove("loadPattern", 2); ops.wipeAnalysis(); ops.analysis("Transient"); ops.analyze(50, 0.01)',
}


def sway(model, ground=SINE):
    return problem_of(model, tm.Displacement(2, 1), "opensees").history(ground)


def settlement(model):
    """At the end of a shaking."""
    return problem_of(model, tm.Displacement(2, 2) + tm.Displacement(2, 1), "opensees").history(0 * SINE)[-1]


@pytest.mark.parametrize("test", TESTS)
def test_a_closing_test_is_left_out(capture, test):
    model = capture(STANDING, HOLD, TESTS[test])
    assert sway(model) == pytest.approx(sway(capture(STANDING, HOLD)), abs=1e-9)
    assert settlement(model) == pytest.approx(-0.01)
    assert any("That test is left out" in note for note in model.notes)


@pytest.mark.parametrize("ending", ["", LATERAL, BY_DISPLACEMENT], ids=["gravity", "pattern", "pushover"])
def test_a_weight_that_the_script_had_no_need_to_hold_does_not_grow(capture, ending):
    assert settlement(capture(STANDING, ending)) == pytest.approx(-0.01)


def test_it_is_kept_when_asked_for_or_when_the_scripts_earthquake_follows(capture):
    shaken = (STANDING, HOLD, BY_DISPLACEMENT, HOLD, "ops.wipeAnalysis()", SHAKE)
    for model in (capture(STANDING, HOLD, BY_DISPLACEMENT, before_pushover=False), capture(*shaken)):
        assert sway(model, 0 * SINE) == pytest.approx(0.1)
        assert "starts from that state" in model.notes[0]
    assert not sway(capture(*shaken, before_pushover=True), 0 * SINE).any()


def test_a_sideways_load_that_is_held_and_leaves_no_damage_is_kept(capture):
    pressure = LATERAL + "ops.analyze(3)\n" + HOLD
    pushover = BY_DISPLACEMENT.replace('"Plain", 2', '"Plain", 3')
    for ending in ("", pushover):
        model = capture(STANDING, HOLD, pressure, ending)
        assert sway(model, 0 * SINE) == pytest.approx(1.5 / 150)


def test_one_that_yields_the_structure_is_refused_until_the_user_chooses(capture):
    script = (STANDING, HOLD, LATERAL, "ops.analyze(8)\n", HOLD)
    with pytest.raises(tm.InputError, match=r"line 12 deforms the structure for good.*before_pushover"):
        capture(*script)
    assert sway(capture(*script, before_pushover=False), 0 * SINE) == pytest.approx(0.02 + 1 / 7.5)
    assert not np.any(sway(capture(*script, before_pushover=True), 0 * SINE))


def test_damping_that_comes_after_the_pushover_is_not_lost_in_silence(capture):
    with pytest.raises(tm.InputError, match=r"only then gives it rayleigh\(2.0.*before_pushover"):
        capture(STANDING, HOLD, BY_DISPLACEMENT, "ops.rayleigh(2.0, 0.0, 0.0, 0.0)")


LONG = LATERAL + 'ops.integrator("DisplacementControl", 2, 1, 1e-6)\n'
# As if the first step had used up the time.
SLOW = """
from telmops.model.capture import pushover
pushover._SECONDS = 0.0
pushover._MOST_CALLS = 2000
"""


@pytest.mark.parametrize("steps", ["ops.analyze(9000)", "while ops.nodeDisp(2, 1) < 0.009: ops.analyze(1)"])
def test_a_long_closing_pushover_is_not_waited_for(capture, steps):
    # Real steps would bring this force, and then the script would go on to build.
    real = "\nif abs(ops.eleForce(1)[0]) > 1: ops.node(3, 0.0, 0.0)"
    model = capture(SLOW, STANDING, HOLD, LONG, steps, real)
    assert not sway(model, 0 * SINE).any() and "That test is left out" in model.notes[0]


@pytest.mark.parametrize(
    "after",
    [
        "force = ops.eleForce(1)[2]",
        "assert ops.eleForce(1)[2] > 0.1; force = ops.eleForce(1)[2]",
        "while ops.eleForce(1)[2] < 0.1: ops.analyze(1)\nforce = 0.15",
    ],
)
def test_but_no_model_is_made_from_pretended_steps(capture, after):
    rebuilt = STANDING.replace("150.0", "1000 * force / 2")
    parts = (SLOW, STANDING, HOLD, LONG, "ops.analyze(1000)\n", after, "\nops.wipe()", rebuilt, HOLD)
    model = capture(*parts, "ops.wipeAnalysis()", SHAKE)
    assert model.named("uniaxialMaterial")[0].args[3] == pytest.approx(75.0)


def test_a_weight_that_is_never_applied_is_refused(capture):
    with pytest.raises(tm.InputError, match=r"pattern 1 is not applied.*static analysis and loadConst"):
        capture(STANDING.replace("ops.analyze(2)", ""))
