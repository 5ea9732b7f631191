"""A script that is meant to be run from its project's root."""

import json
import shutil

import pytest
from scipy import stats
from scripting import GRAVITY_FROM_A_FILE, OSCILLATOR, SCRIPTS, SHAKE, TCL_OSCILLATOR, problem_of

import telmops as tm
from telmops.workers.pool import stop_workers

READS = OSCILLATOR + "ops.mass(2, float(open('data/m.txt').read()))\n"


def mass(model):
    return model.layout.nodal_masses[2, 1]


@pytest.fixture
def project(tmp_path):
    """Captures ``code/name`` of a project that has these further files."""

    def run(script, files=(), name="main.py", **options):
        usual = {"data/m.txt": "3", "lib/m.tcl": "mass 2 3.0", "lib/m.py": "M = 3.0", f"code/{name}": script}
        for path, text in (usual | dict(files)).items():
            (tmp_path / "project" / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "project" / path).write_text(text)
        return tm.Model.from_script(tmp_path / "project" / "code" / name, **options)

    return run


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("main.py", READS),
        ("two/deep.py", READS),
        ("main.ipynb", json.dumps({"cells": [{"cell_type": "code", "source": READS}]})),
        ("main.py", OSCILLATOR + "import glob\nfor each in glob.glob('data/*.txt'): ops.mass(2, 3.0)"),
        (
            "main.py",
            OSCILLATOR + "import pathlib\nfor each in pathlib.Path().glob('data/*'): ops.mass(2, 3.0)",
        ),
        ("main.py", READS + "open('lib/results.txt', 'w')"),
        ("main.py", "from lib.m import M" + READS),
        ("main.tcl", TCL_OSCILLATOR + "source lib/m.tcl; open $argv0"),
        ("main.tcl", TCL_OSCILLATOR + "catch {source lib/m.tcl}"),
        ("main.tcl", TCL_OSCILLATOR + "if {[file exists lib/m.tcl]} {source lib/m.tcl}"),
        ("main.tcl", TCL_OSCILLATOR + "foreach each [glob -nocomplain lib/*.tcl] {source $each}"),
    ],
    ids="open deep notebook glob pathlib write import source catch exists tcl-glob".split(),
)
def test_the_root_is_found_and_named(project, name, script):
    with pytest.warns(tm.TelmopsWarning, match=r"was run from .*project, since it looks for (data|lib)"):
        assert mass(project(script, name=name)) == 3


@pytest.mark.parametrize("imports", ["from lib.m import M", "from .near import M"])
def test_a_package_at_the_root_is_imported_while_files_come_from_beside_the_script(project, imports):
    with pytest.warns(tm.TelmopsWarning, match=r"with the modules of .*project,"):
        script = OSCILLATOR + f"{imports}; ops.mass(2, M * float(open('k.txt').read()))"
        name = "main.py" if "lib" in imports else "../pack/main.py"
        files = {"code/k.txt": "2", "pack/k.txt": "2", "pack/near.py": "M = 3.0"}
        assert mass(project(script, files, name=name)) == 6


def test_a_series_at_the_root_is_not_taken_as_zero(project):
    with pytest.warns(tm.TelmopsWarning, match="was run from"):
        model = project(OSCILLATOR + GRAVITY_FROM_A_FILE + SHAKE, {"ramp.txt": "0 2 2"})
    assert problem_of(model, tm.Displacement(2, 1)).static_response == pytest.approx(0.1)


@pytest.mark.parametrize("then", ["", "import os\nif not os.path.exists('lib'): os.mkdir('lib')", SHAKE])
def test_the_scripts_own_folder_comes_first(project, then):
    files = {"code/data/m.txt": "5", "nowhere.txt": "0 1 -1 0"}
    model = project(READS + then, files)
    assert mass(model) == 5 and model.notes == ()


@pytest.mark.parametrize(
    ("script", "files", "name"),
    [
        (
            READS + "import os\nif os.path.exists('lib/m.py'): ops.mass(2, 7.0)",
            {"code/data/m.txt": "5"},
            "a.py",
        ),
        (TCL_OSCILLATOR + "catch {source extra.tcl}", {"extra.tcl": "mass 2 7.0"}, "a.tcl"),
        (READS, {"code/data/m.txt": "5"}, "two/a.py"),
    ],
    ids=["both have files", "a bare name", "two roots"],
)
def test_two_folders_that_give_two_models_are_refused(project, script, files, name):
    with pytest.raises(
        tm.InputError, match=r"one model when it is run from .*code, and another from .*(cd|chdir)"
    ):
        project(script, files, name=name)


def test_the_mend_for_two_models_works(project):
    script = TCL_OSCILLATOR + "cd [file dirname [info script]]; catch {source extra.tcl}"
    assert mass(project(script, {"extra.tcl": "mass 2 7.0"}, name="a.tcl")) == 1


def test_a_fault_beyond_the_missing_file_is_the_one_reported(project):
    with pytest.raises(tm.InputError, match=r"ZeroDivisionError.*was run from"):
        project(READS + "1 / 0")


def test_no_root_is_sought_beyond_a_repository(project):
    with pytest.raises(tm.InputError, match="FileNotFoundError"):
        project(READS, {"code/.git/HEAD": ""})


def test_draws_run_from_the_root_on_a_machine_that_lacks_it(project, tmp_path):
    script = (
        OSCILLATOR + "from lib.m import M\nK = 1.0\nops.mass(2, K * M * float(open('data/m.txt').read()))"
    )
    with pytest.warns(tm.TelmopsWarning, match="was run from"):
        model = project(script, parameters={"K": stats.uniform(1, 2)})
    shutil.rmtree(tmp_path / "project")
    stop_workers()
    assert len(model.notes) == 1 and mass(model.with_values({"K": 1.5})) == 13.5


def test_check_says_which_folder_it_used(command_line):
    printed = " ".join(command_line("check", SCRIPTS / "defaults/run_from_root/code/main.py").split())
    assert "0.4967 s" in printed and "main.py was run from" in printed
