"""Several studies in one folder, and the user's own files among their results."""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from counting import count_samples
from places import DATA

import telmops as tm
from telmops.cli import places, resume
from telmops.report import folder as folders, outputs
from telmops.storage import checkpoint

OLD = DATA / "stored" / "study_0.2.0"
STUDY = (OLD / "study.toml").read_text()
RESULTS = Path("results")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text="a study"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return Path(path)


def seen(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in Path(folder).rglob("[a-z]*.*")}


def publish(folder, files):
    with folders.staging(folder) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)
        changes = folders.plan(folder, files)
        return " ".join(changes.notes() + changes.apply(scratch))


def place(study, out=RESULTS, model="a model"):
    context = SimpleNamespace(
        model=SimpleNamespace(fingerprint=model), excitation=None, site=None, analyses={}
    )
    return places.Place(Path(out), Path(study), Path(study).read_text(), context)


def run(study, out=RESULTS, **options):
    """As `telmops run` does, with no analysis. Gives the folder."""
    with place(study, out, **options) as own:
        publish(own.confirmed(), {"report.html": str(study)})
    return own.folder.as_posix()


# Which folder a study gets.


def test_each_study_keeps_its_place_and_the_second_is_told(capsys):
    studies = [write(name) for name in ("a.toml", "b.toml", "x/b.toml", "y/x/b.toml", "unfinished.toml")]
    expected = ["results", "results/b", "results/x-b", "results/b-2", f"results/{Path.cwd().name}-unfinished"]
    assert [run(each) for each in studies] == expected
    assert f"those of b.toml go to {RESULTS / 'b'}" in capsys.readouterr().out
    for study, folder in reversed(list(zip(studies, expected, strict=True))):
        assert run(write(study, "edited")) == folder
    assert [Path(folder, "report.html").read_text() for folder in expected] == list(map(str, studies))


def test_a_project_may_be_copied_or_moved_and_a_study_renamed():
    for name in "ab":
        run(write(f"one/{name}.toml", name), "one/results")
    shutil.copytree("one", "copy")
    assert run("one/a.toml", "copy/results") == "copy/results/a"
    Path("one").rename("moved")
    for project in ("copy", "moved"):
        assert run(write(f"{project}/b.toml", "edited"), f"{project}/results") == f"{project}/results/b"
        assert (
            run(Path(project, "a.toml").rename(f"{project}/c.toml"), f"{project}/results")
            == f"{project}/results"
        )
    # The same text on another model is another study.
    assert (
        run(Path("moved/c.toml").rename("moved/d.toml"), "moved/results", model="other") == "moved/results/d"
    )


def test_a_folder_that_the_user_chose_is_not_used_unasked():
    run(write("a.toml"), "results/trial")
    assert run("a.toml") == "results"


def test_a_study_that_left_nothing_has_no_claim_but_a_checkpoint_is_one():
    with place(write("a.toml")):
        pass
    with place(write("b.toml")) as own:
        assert own.folder == RESULTS
        write(RESULTS / resume.STORE, "runs")
    assert run("a.toml") == "results/a"


def test_studies_that_start_at_once_get_different_folders():
    together = threading.Barrier(4, timeout=60)

    def start(name):
        study = write(f"{name}.toml")
        together.wait()
        with place(study) as own:
            together.wait()
        return own.folder

    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(start, "abcd"))
    assert len(found) == 4 and RESULTS in found


def test_the_same_study_waits_for_its_other_run_even_if_that_is_killed(monkeypatch):
    run(write("a.toml"))
    code = "import locket; lock = locket.lock_file('results/.telmops-locks/running'); lock.acquire(); print(); input()"
    said = []
    with subprocess.Popen(
        [sys.executable, "-uc", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        monkeypatch.setattr(places.typer, "echo", lambda line: (said.append(line), other.kill()))
        assert run("a.toml") == "results"
    assert "is running already" in said[0]


@pytest.mark.skipif(os.name == "nt", reason="a folder in use cannot be deleted there")
def test_a_folder_that_was_deleted_and_taken_during_the_run_is_left_alone():
    with place(write("a.toml")) as own:
        run(write("b.toml"), "other")
        shutil.rmtree(RESULTS)
        Path("other").rename(RESULTS)
        assert own.confirmed() == RESULTS / "a"


# What a run does to the files there.


def test_an_edited_file_stays_and_nothing_outdated_passes_for_current():
    publish(RESULTS, dict.fromkeys(["report.html", "a.csv", "b.csv", "export.xml"], "old"))
    for name in ("a.csv", "b.csv", "notes.txt"):
        write(RESULTS / name, "own")  # of the same size
    for _ in range(2):
        said = publish(RESULTS, dict.fromkeys(["report.html", "a.csv"], "new"))
        kept = {"report.html": "new", "notes.txt": "own", str(Path("earlier/b.csv")): "own"}
        assert seen(RESULTS) == kept | {"a.csv": "own", "a-2.csv": "new"} and "see a-2.csv" in said
    (RESULTS / "a.csv").unlink()
    publish(RESULTS, dict.fromkeys(["report.html", "a.csv"], "new"))
    assert seen(RESULTS) == kept | {"a.csv": "new"}


def test_a_kill_at_any_step_mixes_no_report_and_loses_no_edit(monkeypatch):
    old, new = (
        dict.fromkeys(["report.html", "a.csv", "b.csv", "z.csv"], "old"),
        {"report.html": "new", "z.csv": "new"},
    )

    def mortal(action, steps):
        def act(*arguments):
            if next(steps) <= 0:
                raise KeyboardInterrupt
            return action(*arguments)

        return act

    for last in range(9):
        publish(out := Path(f"{last}"), old)
        write(out / "b.csv", "own")
        steps = itertools.count(last, -1)
        with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
            for name in ("move", "remove", "_write_manifest"):
                patch.setattr(folders, name, mortal(getattr(folders, name), steps))
            publish(out, new)
        left, finished = seen(out), new | {str(Path("earlier/b.csv")): "own"}
        assert "report.html" not in left or left in (old | {"b.csv": "own"}, finished)
        publish(out, new)
        assert seen(out) == finished
    assert left == finished


@pytest.mark.parametrize("is_alone", [True, False])
def test_results_of_the_last_release_lose_nothing(is_alone):
    old = {"report.html": "<pre>x = &#34;a&#34;</pre>", "telm.csv": "perhaps edited"}
    for name, text in old.items():
        write(RESULTS / name, text)
    write(RESULTS / folders.MANIFEST, "report.html\ntelm.csv\n")
    study = write("a.toml", "edited since" if is_alone else 'x = "a"')
    if not is_alone:
        assert run(write("b.toml")) == "results/b" and old.items() <= seen(RESULTS).items()
    assert run(study) == "results"
    assert seen(RESULTS / "earlier") == old and not (RESULTS / "telm.csv").exists()


# The whole command.


@pytest.fixture
def telmops(command_line, blank_pictures, monkeypatch):
    shutil.copy(DATA / "stored" / "spring.py", ".")
    write("a.toml", STUDY)
    write("b.toml", STUDY.replace("9000", "500"))
    monkeypatch.setattr(outputs, "_motion_figure", lambda problem: None)  # for speed
    monkeypatch.setattr(outputs, "_drawing", lambda *arguments: None)
    return command_line


def test_an_interrupted_study_is_not_harmed_by_another_nor_by_its_restart(telmops, monkeypatch):
    def interrupt(self, *record):
        put(self, *record)
        raise KeyboardInterrupt

    put = checkpoint.Checkpoint.put
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "put", interrupt)
        telmops("run", "a.toml", fails=True)
    before = {path: path.read_bytes() for path in RESULTS.rglob("*") if path.is_file()}
    assert {RESULTS / "unfinished/elm.csv", RESULTS / resume.STORE} < before.keys()

    assert f"Open {RESULTS / 'b/report.html'}" in telmops("run", "b.toml", "--restart")
    assert all(path.read_bytes() == content for path, content in before.items())
    write("a.toml", STUDY.replace("[elm]\n", "").replace("9000", "600"))
    write(RESULTS / "monte_carlo.csv", "my own")
    telmops("run", "a.toml", "--restart")
    assert "see monte_carlo-2.csv" in (RESULTS / "report.html").read_text("utf-8")
    assert [tm.load(f"{each}/monte_carlo.telmops").runs for each in ("results", "results/b")] == [600, 500]
    assert not (RESULTS / "unfinished").exists() and tm.load("results/monte_carlo.telmops").new_runs == 600


def test_checkpoints_of_the_last_release_wait_for_their_own_study(telmops, monkeypatch):
    shutil.copytree(OLD, RESULTS / ".telmops-checkpoints", ignore=shutil.ignore_patterns("*.toml"))
    write("b.toml", STUDY.replace("9000", "500").replace("[elm]", "[elm]\nthresholds = 0.3"))
    assert "finished before" not in telmops("run", "b.toml")
    made = count_samples(monkeypatch)
    assert "[elm] finished before the interruption" in telmops("run", "a.toml")
    assert tm.load("results/a/monte_carlo.telmops").runs == 9000 and 0 < sum(made) < 5000


def test_a_study_keeps_its_runs_for_a_new_threshold_and_a_larger_budget(telmops, monkeypatch):
    telmops("run", "b.toml")
    made = count_samples(monkeypatch)
    write("b.toml", STUDY.replace("9000", "600") + "thresholds = [0.25]\n")
    telmops("run", "b.toml")
    found = tm.load("results/monte_carlo.telmops")
    assert (found.runs, found.new_runs, sum(made)) == (600, 100, 100) and found.table["threshold"][0] == 0.25
