"""A script sees its own writes, and the user's files stay as they are."""

import pickle
import shutil
import sys

import pytest
from scripting import GRAVITY_FROM_A_FILE, OSCILLATOR, SHAKE, contents, problem_of

import telmops as tm

PREAMBLE = """
import os, pathlib, shutil, sys
import numpy as np, pandas as pd
HERE, DATA = os.path.dirname(os.path.abspath(__file__)), sys.argv[1]
K = os.path.join(DATA, "k.txt")
"""
# Each changes the user's data folder in its own way, and checks that it sees the change.
CHANGES = {
    "open": "open(K, 'w').write('7'); assert np.loadtxt(K) == 7",
    "append": "open(K, 'a').write('5'); assert open(K).read() == '1005'",
    "numpy": "np.savetxt(K, [7.0]); np.save(K, [7]); assert np.load(K + '.npy') == np.loadtxt(K)",
    "pandas": "pd.DataFrame({'k': [7]}).to_csv(K); assert pd.read_csv(K)['k'][0] == 7",
    "pathlib": "pathlib.Path(K).write_text('7'); pathlib.Path(K).rename(K + 'x'); assert not os.path.exists(K)",
    "remove": "os.remove(K); assert os.listdir(DATA) == ['deep']",
    "rmtree": "shutil.rmtree(DATA); os.makedirs(DATA); assert not os.listdir(DATA)",
    "move": "shutil.move(DATA, DATA + '_old'); assert open(DATA + '_old/deep/m.txt').read() == '1'",
    "copytree": "shutil.copytree(DATA, DATA + '_2'); assert open(DATA + '_2/deep/m.txt').read() == '1'",
    "overwriting tree": "shutil.copytree(DATA + '/deep', DATA, dirs_exist_ok=True); assert 'm.txt' in os.listdir(DATA)",
    "copy2": "shutil.copy2(DATA + '/deep/m.txt', K); assert open(K).read() == '1'",
    "chdir": "os.chdir(DATA); open('k.txt', 'w').write('7'); assert open('deep/m.txt').read() == '1'",
    "recorder": """
ops.recorder("Node", "-file", K, "-time", "-node", 2, "-dof", 1, "disp")
ops.record(); ops.remove("recorders"); assert np.loadtxt(K).tolist() == [0, 0]
""",
}


@pytest.fixture
def project(tmp_path):
    (tmp_path / "data" / "deep").mkdir(parents=True)
    (tmp_path / "data" / "k.txt").write_text("100")
    (tmp_path / "data" / "deep" / "m.txt").write_text("1")
    (tmp_path / "scripts").mkdir()
    return tmp_path


def run_and_compare(project, text, data):
    script = project / "scripts" / "model.py"
    script.write_text(PREAMBLE + OSCILLATOR + text + SHAKE)
    before = contents(project)
    tm.Model.from_script(script, arguments=[data])
    assert contents(project) == before


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("absolute", [False, True], ids=["relative", "absolute"])
def test_a_change_outside_the_scripts_folder_is_seen_but_not_made(project, change, absolute):
    run_and_compare(project, CHANGES[change], project / "data" if absolute else "../data")


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege there")
@pytest.mark.parametrize("change", ["open", "remove", "recorder"])
def test_a_link_does_not_lead_out_of_the_copy(project, change):
    (project / "scripts" / "linked").symlink_to(project / "data")
    run_and_compare(project, CHANGES[change], "linked")


@pytest.mark.parametrize("call", ["os.symlink(__file__, K + 'x')", "sys.audit('os.a_new_function', K)"])
def test_a_function_that_nothing_leads_into_the_copy_is_refused(project, call):
    with pytest.raises(tm.InputError, match="keeps the script from changing"):
        run_and_compare(project, call, project / "data")
    assert sorted(each.name for each in (project / "data").iterdir()) == ["deep", "k.txt"]


def test_a_module_in_another_folder_is_found_and_gets_no_cache(project):
    (project / "data" / "units.py").write_text("G = 9.81")
    run_and_compare(
        project, "sys.path.append(os.path.join(HERE, DATA)); import units; assert units.G", "../data"
    )


def test_another_machines_folder_gets_a_way_through(capture, tmp_path):
    (tmp_path / "k.txt").write_text("100")
    with pytest.warns(tm.TelmopsWarning, match="not on this machine"):
        capture(r"import os; os.chdir(r'C:\Users\someone\thesis'); open('k.txt')", OSCILLATOR)


def test_a_file_travels_inside_the_model(capture, tmp_path):
    (tmp_path / "ramp.txt").write_text("0 2 2")
    sent = pickle.dumps(capture(OSCILLATOR, GRAVITY_FROM_A_FILE, SHAKE))
    shutil.rmtree(tmp_path)
    assert problem_of(pickle.loads(sent), tm.Displacement(2, 1)).static_response == pytest.approx(0.1)


def test_a_checkpoint_knows_when_that_file_changes(capture, tmp_path):
    def simulate(ramp):
        (tmp_path / "ramp.txt").write_text(ramp)
        problem = problem_of(capture(OSCILLATOR, GRAVITY_FROM_A_FILE, SHAKE), tm.Displacement(2, 1))
        return tm.monte_carlo(problem, [0.1], samples=8, checkpoint=tmp_path / "kept.telmops")

    assert [simulate(ramp).new_runs for ramp in ("0 2 2", "0 3 3", "0 2 2")] == [8, 8, 0]
