"""The proof of a capture, and where a script's earthquake begins."""

import numpy as np
import pytest
from scripting import OSCILLATOR, SCRIPTS, SHAKE, SINE, problem_of

import telmops as tm
from telmops.model.capture import run
from telmops.model.capture.proof import prove
from telmops.model.capture.recorder import Options
from telmops.model.settings import with_defaults


@pytest.fixture(scope="module")
def recorded():
    return run.record(run.Source("written_series.py", SCRIPTS / "field"), Options("m"))[0]


def proof_without(recorded, name):
    commands = [each for each in recorded.commands if each.name != name]
    return prove("frame.py", recorded.evidence, commands, with_defaults(recorded.own_settings, "m"))


def test_a_whole_recording_is_proven(recorded):
    proof = proof_without(recorded, "nothing")
    assert (proof.steps, proof.disagreement) == (40, 0.0)


@pytest.mark.parametrize(
    ("name", "line"),
    [("rayleigh", 35), ("mass", 13), ("load", 23), ("analyze", 31), ("loadConst", 32), ("geomTransf", 16)],
)
def test_a_dropped_command_is_caught_and_named(recorded, name, line):
    with pytest.raises(tm.InputError, match=rf"not the script's own.*likely cause is {name}\(.*line {line},"):
        proof_without(recorded, name)


def test_another_handler_than_the_one_in_use_is_caught():
    recorded, _ = run.record(run.Source("late_handler.py", SCRIPTS / "field"), Options("m"))
    with pytest.raises(tm.InputError, match="not the script's own"):
        prove("frame.py", recorded.evidence, recorded.commands, with_defaults(recorded.own_settings, "m"))


def test_a_change_behind_the_recorders_back_is_caught(capture):
    hidden = """
        import gc
        next(f for f in gc.get_objects() if type(f) is type(len) and f.__name__ == "rayleigh")(2.0, 0, 0, 0)
    """
    with pytest.raises(tm.InputError, match="not the script's own: at step"):
        capture(OSCILLATOR, hidden, SHAKE)


def test_a_model_that_cannot_be_shaken_is_not_called_proven(capture):
    with pytest.warns(tm.TelmopsWarning, match="proven at rest only"):
        model = capture(OSCILLATOR, "ops.node(3, 0.0)")
    assert "at rest only" in str(model.proof)


def test_a_material_stage_between_transient_stages_is_part_of_the_model(capture, tmp_path):
    stages = """
        ops.timeSeries("Constant", 1); ops.pattern("Plain", 1, 1); ops.load(2, 5.0)
        ops.rayleigh(20.0, 0.0, 0.0, 0.0)
        ops.analysis("Transient"); ops.analyze(300, 0.01)
        ops.setParameter("-val", 50.0, "-ele", 1, "E")
        ops.analyze(400, 0.01)
        ops.loadConst("-time", 0.0); ops.wipeAnalysis()
    """
    problem = problem_of(capture(OSCILLATOR, stages, SHAKE), tm.Displacement(2, 1))
    assert problem.history(np.zeros(200)) == pytest.approx(5 / 50, rel=1e-4)


def test_a_free_vibration_test_is_no_part_of_the_model(capture):
    test = 'ops.setNodeVel(2, 1, 0.0, "-commit"); ops.analysis("Transient"); ops.analyze(50, 0.01); ops.node(3, 0.0)'
    with pytest.warns(tm.TelmopsWarning, match="applies no ground motion.*line 9"):
        assert set(capture(OSCILLATOR, test).layout.coordinates) == {1, 2}


def test_a_script_with_no_analysis_gets_the_transformation_handler(capture):
    assert capture(OSCILLATOR).settings["constraints"].kind == "Transformation"


def test_one_motion_at_every_support_is_uniform_shaking():
    with pytest.warns(tm.TelmopsWarning, match="uniform shaking"):
        model = tm.Model.from_script(SCRIPTS / "field" / "same_motion_at_supports.py")
    assert not model.named("pattern", "imposedMotion")
    assert abs(problem_of(model, tm.Displacement(2, 1)).response(SINE)) > 0.01


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("ops.imposedMotion(3, 1, 2)", "different motions"),
        ("ops.fix(3, 1)", "leaves the support at node 3 still"),
    ],
)
def test_supports_that_move_apart_are_refused(capture, second, message):
    supports = f"""
        ops.node(3, 0.0); ops.element("zeroLength", 2, 3, 2, "-mat", 1, "-dir", 1); ops.remove("sp", 1, 1)
        ops.timeSeries("Trig", 1, 0.0, 9.0, 1.0); ops.timeSeries("Trig", 2, 0.0, 9.0, 2.0)
        ops.pattern("MultipleSupport", 1)
        ops.groundMotion(1, "Plain", "-disp", 1); ops.groundMotion(2, "Plain", "-disp", 2)
        ops.imposedMotion(1, 1, 1); {second}
        ops.constraints("Transformation"); ops.analysis("Transient"); ops.analyze(9, 0.01)
    """
    with pytest.raises(tm.InputError, match=message):
        capture(OSCILLATOR, supports)


def test_a_missing_file_that_the_model_needs_is_named(capture):
    gravity = """
        ops.timeSeries("Path", 1, "-dt", 1.0, "-filePath", "ramp.txt"); ops.pattern("Plain", 1, 1); ops.load(2, 1.0)
        ops.analysis("Static"); ops.analyze(1); ops.loadConst("-time", 0.0); ops.wipeAnalysis()
    """
    with pytest.raises(tm.InputError, match=r"line 10: the model needs the file ramp.txt"):
        capture(OSCILLATOR, gravity, SHAKE)
