"""``telmops check`` tells what it knows as it goes."""

import shutil
import tomllib

import numpy as np
import pytest
import typer
from places import DATA, RC_FRAME

import telmops as tm
from telmops.cli.check import TRIAL_SPECTRUM
from telmops.engines import checks
from telmops.engines.opensees import engine
from telmops.helpers import progress
from telmops.report import diagnosis

SCRIPTS = DATA / "scripts"


@pytest.fixture
def lines(command_line, monkeypatch):
    """Checks a script. Gives each line's label and text, and the OpenSees runs that were made before it."""
    made, printed, in_worker = [], [], engine.in_worker

    def counting(function, setup, *arguments):
        made.append(len(arguments[-1]))
        return in_worker(function, setup, *arguments)

    monkeypatch.setattr(engine, "in_worker", counting)
    monkeypatch.setattr(typer, "echo", lambda line: printed.append((*line.split(":", 1), sum(made))))

    def check(*arguments):
        command_line("check", *arguments)
        return [(label, text.strip(), runs) for label, text, runs in printed]

    return check


@pytest.mark.parametrize(
    ("script", "first", "last"),
    [(RC_FRAME, "opensees", "opensees-fd"), (SCRIPTS / "oscillator.py", "compiled", "compiled")],
    ids=["fibre frame", "oscillator"],
)
def test_the_periods_engine_and_cost_come_before_the_checks(lines, script, first, last):
    found = {label: (text, runs) for label, text, runs in lines(script, "--duration", 1, "--gradients")}
    assert [found[label][1] for label in ("Periods", "Engine", "Expected cost")] == [0, 0, 1]
    assert found["Engine"][0].startswith(first) and found["Checked engine"][0].startswith(last)
    assert found["OpenSees' DDM"][1] > 5


def test_a_frame_that_opensees_runs_is_checked_in_two_runs(lines):
    label, text, runs = lines(RC_FRAME, "--duration", 1)[-1]
    assert (label, runs) == ("Gradients", 2) and "--gradients" in text


def test_a_slow_script_does_not_leave_the_user_in_silence(command_line, monkeypatch, tmp_path):
    said = []
    monkeypatch.setattr(progress, "_MOST_SILENCE", 0.05)
    monkeypatch.setattr(progress, "_say", said.append)
    script = tmp_path / "slow.py"
    script.write_text("import time\ntime.sleep(0.3)\n" + (SCRIPTS / "oscillator.py").read_text())
    command_line("init", script)
    assert said[0].startswith("Reading the model:") and said[0].endswith("so far.")


def test_the_first_thresholds_are_deviations_of_the_elastic_response(command_line, tmp_path):
    script = shutil.copy(SCRIPTS / "toppling_storey.py", tmp_path)
    command_line("init", script, "--length-unit", "m")
    found = tomllib.loads((tmp_path / "toppling_storey.toml").read_text())["problem"]["thresholds"]
    omega = np.linspace(0.01, 100, 100_000)
    gain = 1 / (((2 * np.pi / 1.5) ** 2 - omega**2) ** 2 + (0.42 * omega) ** 2)
    sigma = np.sqrt(2 * np.trapezoid(gain * tm.CloughPenzien(**TRIAL_SPECTRUM)(omega), omega))
    assert found == pytest.approx(sigma * np.array([2, 2.5, 3, 3.5, 4]), rel=0.01)


def test_a_check_that_fails_gives_the_cost_again(lines, monkeypatch):
    monkeypatch.setattr(checks, "response_error", lambda *arguments: 1.0)
    labels, texts, _ = zip(
        *lines(SCRIPTS / "oscillator.py", "--duration", 1, "--gradients")[-4:], strict=True
    )
    assert labels == ("Checked engine", "Not compiled", "Expected cost", "OpenSees' DDM")
    assert texts[0].startswith("opensees-ddm") and "differs" in texts[1]


@pytest.mark.parametrize("sizes", [("--duration", 1e9), ("--duration", 1e300, "--dt", 1e-300)])
def test_too_many_steps_are_refused(command_line, sizes):
    assert "above the limit of 1,000,000" in command_line(
        "check", SCRIPTS / "oscillator.py", *sizes, fails=True
    )


PYTHON = """
import openseespy.opensees as ops
WEIGHT, G, STIFFNESS = 98.1, 9.81, 400
UNUSED, SCALE, STEP, SWITCH = 7.5, 1.3, 0.02, 0
assert not SWITCH
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0)
ops.node(2, 0.0, "-mass", WEIGHT / G)
ops.node(3, 0.0, "-mass", 1e-9)
ops.fix(1, 1)
ops.uniaxialMaterial("Elastic", 1, STIFFNESS)
ops.uniaxialMaterial("Elastic", 2, 1e-5)
ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
ops.element("zeroLength", 2, 2, 3, "-mat", 2, "-dir", 1)
ops.timeSeries("Path", 1, "-dt", STEP, "-values", 0.0, 1.0, 0.0, "-factor", SCALE * G)
ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
ops.analysis("Transient")
ops.analyze(5, STEP)
"""
TCL = """
set WEIGHT 98.1; set G 9.81; set STIFFNESS 400
set UNUSED 7.5; set SCALE 1.3; set STEP 0.02; set SWITCH 0
if {$SWITCH} {error "it was switched on"}
model basic -ndm 1 -ndf 1
node 1 0.0
node 2 0.0 -mass [expr $WEIGHT / $G]
node 3 0.0 -mass 1e-9
fix 1 1
uniaxialMaterial Elastic 1 $STIFFNESS
uniaxialMaterial Elastic 2 1e-5
element zeroLength 1 1 2 -mat 1 -dir 1
element zeroLength 2 2 3 -mat 2 -dir 1
timeSeries Path 1 -dt $STEP -values {0.0 1.0 0.0} -factor [expr $SCALE * $G]
pattern UniformExcitation 1 1 -accel 1
analysis Transient
analyze 5 $STEP
"""


@pytest.mark.parametrize(("name", "text"), [("mass.py", PYTHON), ("mass.tcl", TCL)], ids=["Python", "Tcl"])
def test_it_lists_no_mode_of_a_token_mass_and_no_constant_that_misses_the_model(
    lines, tmp_path, monkeypatch, name, text
):
    monkeypatch.setattr(diagnosis, "_CONSTANTS_SECONDS", 600)
    (tmp_path / name).write_text(text)
    found = {label: text for label, text, _ in lines(tmp_path / name, "--duration", 1, "--proof-seconds", 0)}
    assert found["Periods"] == f"{2 * np.pi * np.sqrt(10 / 400):.4g} s"
    assert found["Constants"] == "WEIGHT = 98.1, G = 9.81, STIFFNESS = 400; perhaps SWITCH"


def test_a_plane_frame_has_a_period_for_each_storey(lines):
    found = {label: text for label, text, _ in lines(RC_FRAME, "--duration", 1)}
    assert found["Periods"].count(",") == found["Damping ratios"].count(",") == 2
    assert found["Not compiled"] == "it lacks forceBeamColumn elements of Concrete02"


def test_constants_that_there_is_no_time_to_try_are_still_named(tmp_path, monkeypatch):
    monkeypatch.setattr(diagnosis, "_CONSTANTS_SECONDS", 0)
    (tmp_path / "mass.py").write_text(PYTHON)
    listed = diagnosis.usable_constants(tm.Model.from_script(tmp_path / "mass.py"))
    assert listed == "STIFFNESS = 400; perhaps WEIGHT, G, UNUSED, SCALE, STEP, SWITCH"
