"""The command line, its studies and its output folder."""

import codecs
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from places import DATA

import telmops as tm
from telmops.cli.start import examples
from telmops.helpers.files import write_csv
from telmops.study.study import load_study

SCRIPTS = DATA / "scripts"
STUDY = """\
[model]
script = "oscillator.py"
[excitation.1]
spectrum = { type = "white_noise", intensity = 1.0 }
[response]
node = 2
dof = 1
[problem]
duration = 2.0
dt = 0.01
thresholds = [0.3, 0.6]
[telm]
"""


@pytest.fixture
def telmops(command_line, tmp_path):
    """The command, in a folder that holds the oscillator and a study."""
    (tmp_path / "oscillator.py").write_bytes((SCRIPTS / "oscillator.py").read_bytes())
    (tmp_path / "study.toml").write_text(STUDY)
    return command_line


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_demo_prints_and_writes_its_table_and_nothing_else(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "telmops", "demo", "--out", "o"], cwd=tmp_path, capture_output=True
    )
    assert (run.returncode, run.stderr) == (0, b"")
    assert run.stdout.count(b"within a factor 2") > 35 and b"is off" not in run.stdout
    assert list(tmp_path.iterdir()) == [tmp_path / "o"]
    table = pd.read_csv(tmp_path / "o" / "telm.csv")
    assert len(table) == 20 and table["beta"].iloc[-1] == pytest.approx(5.492, rel=0.005)
    assert (tmp_path / "o" / "telm.png").read_bytes().startswith(b"\x89PNG")


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy', 'pandas', 'matplotlib', 'numba', 'sklearn', 'openseespy'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, telmops.cli; assert not {heavy} & set(sys.modules)"], check=True
    )


@pytest.mark.usefixtures("rough_guide", "blank_pictures")
def test_a_run_spares_the_users_files_and_a_failed_run_spares_everything(telmops):
    Path("out").mkdir()
    mine = {Path("out/notes.txt"): b"mine", Path("out/report.html"): b"my own report"}
    for path, content in mine.items():
        path.write_bytes(content)
    assert "report-2.html" in telmops("run", "study.toml", "--out", "out")
    first = contents("out")
    telmops("run", "study.toml", "--out", "out")
    second = contents("out")
    assert second.keys() == first.keys() and mine.items() <= second.items()
    Path("study.toml").write_text(STUDY.replace("node = 2", "node = 7"))
    assert "no node 7" in telmops("run", "study.toml", "--out", "out", fails=True)
    assert contents("out") == second


@pytest.mark.skipif(os.name == "nt", reason="no file can have such a name there")
def test_the_report_stands_alone_and_keeps_names_as_text(telmops):
    name = "<img src=x onerror=alert(1)>$_{.py"
    Path("oscillator.py").rename(name)
    Path("study.toml").write_text('title = "<script>x</script>"\n' + STUDY.replace("oscillator.py", name))
    telmops("run", "study.toml", "--out", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert "<script" not in page and "<img src=x" not in page and "&lt;img src=x" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert all(
        words in page for words in ("0.751 s", "response at the design points", "passed", "openseespy 3")
    )


def test_text_in_a_csv_file_is_never_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=name": ["=1+1", "@x", "plain"], "x": [-1.0, 2.0, 3.0]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=name,x", "'=1+1,-1.0", "'@x,2.0", "plain,3.0"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration", "duraton", r"in \[problem\], unknown key 'duraton': did you mean 'duration'"),
        ("[telm]", "[tlem]", r"unknown key 'tlem': did you mean 'telm'"),
        ("[telm]", "", "names no analysis"),
        ("dt = 0.01", "dt = nan", "problem.dt is nan: give a finite number"),
        ("dt = 0.01", "dt = 0,01", r"not valid TOML.*line 10.*decimals with a point"),
        ("dt = 0.01", "dt = -1", "dt is -1.0: give a positive number"),
        ("thresholds = [0.3, 0.6]", "", r"in \[telm\], the key 'thresholds' is missing"),
        ("white_noise", "white", r"unknown type 'white': did you mean 'white_noise'"),
        ("intensity = 1.0", "intensity = -1.0", r"excitation.1.spectrum.*intensity is -1.0"),
        ("oscillator.py", "absent.py", "no script at"),
        ("[telm]", "[telm]\nbarrier = 'dubble'", "did you mean 'double'"),
    ],
)
def test_a_bad_study_gets_one_line(telmops, old, new, message):
    Path("study.toml").write_text(STUDY.replace(old, new))
    error = telmops("run", "study.toml", fails=True)
    assert re.search(message, error) and "\n" not in error, error
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        ("# Étude à 5 %\n\n" + STUDY).encode("cp1252"),
        STUDY.upper().replace("OSCILLATOR.PY", "oscillator.py").encode(),
        STUDY.replace("0.01", "1.0D-2").replace('"', "”").encode(),
        STUDY.replace("oscillator.py", r".\oscillator.py").encode(),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "clean.toml").write_text(STUDY)
    (tmp_path / "saved.toml").write_bytes(saved)
    assert load_study(tmp_path / "saved.toml") == load_study(tmp_path / "clean.toml")


def test_a_response_may_be_a_weighted_sum(tmp_path):
    terms = (
        '[[response]]\nnode = 2\ndof = 1\n[[response]]\ntype = "velocity"\nnode = 2\ndof = 1\nweight = -0.5\n'
    )
    (tmp_path / "s.toml").write_text(STUDY.replace("[response]\nnode = 2\ndof = 1\n", terms))
    assert load_study(tmp_path / "s.toml").response == tm.Displacement(2, 1) - tm.Velocity(2, 1) / 2


@pytest.mark.usefixtures("rough_guide", "blank_pictures")
def test_without_an_excitation_the_analyses_use_the_critical_motion(telmops):
    noise = STUDY[STUDY.index("[excitation.1]") : STUDY.index("[response]")]
    critical = "[critical_psd]\nthreshold = 0.05\nsamples = 0\nfrequencies = [1, 1.3, 2]\n"
    critical += "limits.1 = { variance = 0.1, zero_crossing_rate = 1.4 }\n"
    Path("study.toml").write_text(STUDY.replace(noise, critical).replace("[0.3, 0.6]", "0.05"))
    telmops("run", "study.toml")
    worst, last = tm.load("results/critical_psd.telmops"), tm.load("results/telm.telmops")
    assert (
        last.design_points.shape == (1, 6) and worst.beta <= 1.001 * last.table["beta"][0] < 1.3 * worst.beta
    )


def test_check_describes_a_model_and_warns_of_its_traps(telmops):
    printed = telmops("check", "oscillator.py", "--gradients")
    assert all(
        words in printed for words in ("0.751 s", "300000", "2.99 %", "compiled", "agrees", "a threshold")
    )
    assert "Warning" not in printed
    text = Path("oscillator.py").read_text().replace("c / m, 0.0, 0.0, 0.0", "0.0, 0.0, 0.0, c / k")
    Path("oscillator.py").write_text(text)
    printed = telmops("check", "oscillator.py", "--dt", 0.05)
    assert all(words in printed for words in ("-doRayleigh", "no viscous damping", "too coarse"))


def test_check_counts_modal_damping_once(telmops):
    modal = 'ops.eigen("-fullGenLapack", 1); ops.modalDamping(0.02); ops.rayleigh('
    Path("oscillator.py").write_text(Path("oscillator.py").read_text().replace("ops.rayleigh(", modal))
    assert "4.99 %" in telmops("check", "oscillator.py")


def test_init_writes_a_study_that_runs_and_overwrites_nothing(telmops):
    telmops("init", "oscillator.py")
    telmops("run", "oscillator.toml")
    table = pd.read_csv("results/telm.csv")
    assert table["converged"].all() and table["tail_probability"].isna().all()
    assert (table["first_passage_refined"] / table["first_passage_simulated"]).between(0.5, 2).all()
    assert "exists, and is kept" in telmops("init", "oscillator.py", "--out", "study.toml", fails=True)
    assert Path("study.toml").read_text() == STUDY


def test_a_suggested_command_can_be_pasted_into_a_shell(telmops):
    def suggested(text):
        return shlex.split(re.search(r"telmops (run|init) .*", text)[0])[1:]

    copied = suggested(telmops("example", "oscillator", "--out", "my frames (2)"))
    assert copied == ["run", str(Path("my frames (2)/oscillator.toml"))]
    Path("Steel MRF (new).py").write_text(Path("oscillator.py").read_text())
    start = suggested(telmops("run", "Steel MRF (new).py", fails=True))
    assert suggested(telmops(*start)) == ["run", "Steel MRF (new).toml"]
    assert suggested(Path("Steel MRF (new).toml").read_text()) == ["run", "Steel MRF (new).toml"]


def test_init_gives_a_slow_building_guided_sampling_of_its_largest_drift(telmops):
    script = (DATA / "scripts" / "bilinear_storeys.py").read_text()
    # The compiled engine lacks this material.
    Path("slow.py").write_text(
        script.replace(
            '"Steel01", floor, strength, stiffness, 0.01',
            '"MultiLinear", floor, 0.01, 0.01 * stiffness, 1.0, 0.02 * stiffness',
        )
    )
    telmops("init", "slow.py")
    text = Path("slow.toml").read_text()
    study = tomllib.loads(text)
    # The springs have no length, and no height is made up for them.
    drifts = [{"type": "drift", "top": k, "bottom": k - 1, "dof": 1, "storey": k} for k in (1, 2, 3)]
    assert study["response"] == {"type": "largest", "of": drifts} and "# in m;" in text
    assert "envelope" in study["excitation"]["1"] and "telm" not in study
    Path("slow.toml").write_text(text.replace("runs = 300", "runs = 60"))
    assert "too few to fit a guide" in telmops("run", "slow.toml", fails=True)
    brief = text.replace("runs = 300", "runs = 120").replace("1e-6", "1e-3").replace("dt = 0.01", "dt = 0.05")
    Path("slow.toml").write_text(brief)
    assert "The largest is storey" in telmops("run", "slow.toml")
    assert list(pd.read_csv("results/guided_sampling.csv")["threshold"]) == study["problem"]["thresholds"]
    assert pd.read_csv("results/guided_sampling_curve.csv")["first_passage"].iloc[-1] < 3e-3
    assert Path("results/guided_sampling_guide.png").exists()

    telmops("init", "slow.py", "--node", 2, "--out", "node.toml")
    assert tomllib.loads(Path("node.toml").read_text())["response"]["node"] == 2


def test_every_example_copies_out_and_loads(telmops):
    listed = telmops("example")
    for name in examples():
        assert name in listed
        telmops("example", name, "--out", "copy")
        assert load_study(Path("copy") / f"{name}.toml").model.script.is_file()
    assert "did you mean 'oscillator'" in telmops("example", "oscilator", fails=True)
    assert "exists, and is kept" in telmops("example", "oscillator", fails=True)
