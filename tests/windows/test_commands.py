"""The main paths on Windows, through the installed command and with the output piped."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "nt", reason="it needs Windows")
TELMOPS = Path(sys.executable).with_name("telmops.exe")

# In inches, with a weight that comes from a file.
COLUMN = """
model basic -ndm 2 -ndf 3
set g 386.4
node 1 0 0; node 2 0 144 -mass [expr 100 / $g] 1e-9 0; fix 1 1 1 1
uniaxialMaterial Steel02 1 50 29000 0.02 18 0.925 0.15
section Fiber 1 {patch rect 1 6 1 -6 -2 6 2}
geomTransf PDelta 1
element forceBeamColumn 1 1 2 3 1 1
timeSeries Path 1 -dt 1 -filePath ramp.txt
pattern Plain 1 1 {load 2 0 -100 0}
analysis Static; analyze 1; loadConst -time 0
rayleigh 0.6 0 0 0
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Pórtico norte").mkdir()
    return tmp_path / "Pórtico norte"


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="locale")
    assert done.returncode == 0, done.stderr
    return done.stdout


def edit(path, *changes):
    text = path.read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


def test_the_demo_and_its_result_are_printed_through_a_pipe(folder):
    assert "beta" in run(folder, TELMOPS, "demo")
    code = "import telmops as tm; found = tm.load('telmops-demo/telm.telmops'); print(found, *found.notes)"
    assert "beta" in run(folder, sys.executable, "-c", code)
    table = pd.read_csv(folder / "telmops-demo" / "telm.csv")
    assert table["beta"].is_monotonic_increasing and table["converged"].all()


def test_a_fibre_study_is_killed_and_resumes_to_the_same_numbers(folder):
    run(folder, TELMOPS, "example", "rc_frame")
    edit(
        folder / "rc_frame.toml",
        ("runs = 300", "runs = 80"),
        ("= 12.0", "= 4.0"),
        ("t_max = 3.0", "t_max = 1.0"),
    )
    whole = shutil.copytree(folder, folder.with_name("whole"))
    run(whole, TELMOPS, "run", "rc_frame.toml")

    study = psutil.Popen([TELMOPS, "run", "rc_frame.toml"], cwd=folder, stdout=subprocess.DEVNULL)
    kept, full = folder / "results" / "runs.sqlite", (whole / "results" / "runs.sqlite").stat().st_size
    while study.poll() is None and not (kept.exists() and kept.stat().st_size > full / 4):
        time.sleep(0.1)
    study.kill()
    study.wait()
    assert not (folder / "results" / "report.html").exists()

    run(folder, TELMOPS, "run", "rc_frame.toml")
    resumed, true = (pd.read_csv(each / "results" / "guided_sampling.csv") for each in (folder, whole))
    pd.testing.assert_frame_equal(resumed, true)
    code = "import telmops as tm; print(tm.load('results/guided_sampling.telmops').new_runs)"
    assert 0 < int(run(folder, sys.executable, "-c", code)) < 80


def test_a_tcl_script_goes_from_check_to_its_risk_at_a_site(folder):
    (folder / "la columna.tcl").write_text(COLUMN)
    (folder / "ramp.txt").write_text("0 1 1")
    # A cantilever's period is 2π √(m/k), with k = 3EI/L³ − W/L. Six fibres give I = 560.
    assert "0.8087 s" in run(folder, TELMOPS, "check", "la columna.tcl")
    run(folder, TELMOPS, "example", "rc_frame_site")
    run(folder, TELMOPS, "init", "la columna.tcl", "--hazard", "valley_hazard.csv", "--vs30", "400")
    study = folder / "la columna.toml"
    assert study.read_text("utf-8").startswith('# Run this study with: telmops run "la columna.toml"\n')
    edit(study, ("# runs = 200", "runs = 40"))
    assert "collapse" in run(folder, TELMOPS, "run", study.name)
    rates = pd.read_csv(folder / "results" / "estimates.csv").query("quantity == 'annual_rate'")["value"]
    assert rates.between(0, 1).all() and rates.max() > 1e-3
