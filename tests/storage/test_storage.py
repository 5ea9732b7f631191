import dataclasses
import io
import json
import pickle
import shutil
import subprocess
import sys
import time
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from counting import count_samples
from places import DATA
from typer.testing import CliRunner

import telmops as tm
from telmops.cli import app, resume
from telmops.cli.start import examples
from telmops.methods.result import Result
from telmops.storage import archive, checkpoint, codec
from telmops.storage.names import RECORDS
from telmops.storage.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
STORED = DATA / "stored"


@pytest.fixture(scope="module")
def short(benchmark):
    return benchmark.replace(duration=2.0, dt=0.04)


def assert_same(one, other):
    if isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    elif isinstance(one, pd.Series):
        pd.testing.assert_series_equal(one, other, check_exact=True)
    elif dataclasses.is_dataclass(one):
        assert type(one) is type(other)
        for field in dataclasses.fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert_same(list(one.items()), list(other.items()))
    elif isinstance(one, list | tuple):
        assert type(one) is type(other)
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


CALLS = {
    "monte_carlo": lambda p, **more: tm.monte_carlo(p, [0.3, 0.7], samples=9000, **more),
    "subset": lambda p, **more: tm.subset_simulation(p, [0.3, 0.9], samples=300, **more),
    "importance": lambda p, **more: tm.importance_sampling(p, [0.3, 0.9], samples=1500, **more),
    "verify": lambda p, **more: tm.verify(
        p, tm.telm(p, [0.3, 0.9], check=False), max_runs=6000, target_cov=0.05, **more
    ),
    "guided": lambda p, **more: tm.guided_sampling(p, [0.3, 0.7], runs=200, **more),
    "fragility": lambda p, **more: tm.simulated_fragility(
        p, 0.7, intensities=[1, 2], method="subset", **more
    ),
}


@pytest.mark.parametrize("call", [lambda p: tm.telm(p, [0.3, 0.6]), *CALLS.values()])
def test_a_result_comes_back_whole(short, tmp_path, call):
    result = call(short)
    result.save(tmp_path / "result.telmops")
    loaded = tm.load(tmp_path / "result.telmops")
    assert_same(result, loaded)
    assert_same(result.tables(), loaded.tables())
    assert loaded.provenance["settings"]["seed"] == 0 and "numpy" in loaded.provenance["versions"]


def test_every_kind_of_plain_value_comes_back(tmp_path):
    frame = pd.DataFrame(
        {"a": [1, 2], "b": ["x", None], "c": [True, False], "d": [1j, np.nan], "e": [(1,), {}]}
    )
    values = {
        "numbers": [np.nan, -np.inf, 0.1 + 0.2, 2**70, 1 + 2j, None, True, "é"],
        "keys": {1: "one", (2, 3.5): ("two",)},
        "frames": [
            frame,
            frame.set_index(["a", "b"]),
            frame.iloc[:0],
            frame.set_axis([0.5, 2.0]),
            pd.DataFrame(),
        ],
        "series": pd.Series([1.0], ["x"], name="s"),
        "arrays": [np.ones((0, 3)), np.eye(2, dtype=complex).T, np.array(["ab"]), np.array(2)],
    }
    archive.write(tmp_path / "file", "result", values)
    assert_same(values, archive.read(tmp_path / "file", "result"))


def test_files_of_format_1_still_open(tmp_path):
    """In a new process, which has imported none of their classes."""
    code = "import sys, telmops as tm; print(tm.load(sys.argv[1]).tels(0.3).threshold)"
    done = subprocess.run(
        [sys.executable, "-c", code, STORED / "telm_1.telmops"], capture_output=True, text=True
    )
    assert done.stdout == "0.3\n", done.stderr
    for name in ("telm", "monte_carlo"):
        result = tm.load(STORED / f"{name}_1.telmops")
        pd.testing.assert_frame_equal(
            result.to_frame(), pd.read_csv(STORED / f"{name}_1.csv"), check_dtype=False
        )
        assert result.plot().axes and result.tables()


@pytest.mark.parametrize(
    "method, samples", [("monte_carlo", 9000), ("subset_simulation", 300), ("importance_sampling", 1500)]
)
def test_a_stored_checkpoint_goes_on_in_a_later_version(tmp_path, monkeypatch, method, samples):
    model = tm.Model.from_script(STORED / "spring.py")
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(2, 1), 1.0, 0.05)
    made = count_samples(monkeypatch)
    monkeypatch.setattr(tm, "__version__", "99.0")
    whole = getattr(tm, method)(problem, 0.7, samples=samples).table.iloc[0]
    from_the_start = sum(made)
    made.clear()
    halfway = shutil.copy(STORED / f"{method}_checkpoint_1.telmops", tmp_path)
    resumed = getattr(tm, method)(problem, 0.7, samples=samples, checkpoint=halfway).table.iloc[0]
    assert 0 < sum(made) < 0.8 * from_the_start
    # Another processor may round its way to other samples.
    assert resumed["first_passage"] == pytest.approx(whole["first_passage"], rel=whole["first_passage_cov"])


@pytest.mark.parametrize("name", RECORDS)
def test_the_stored_names_lead_to_the_codes_classes_and_fields(name):
    kind = next(codec.classes_stored_as(name))
    stored_name, fields = codec.stored_form(kind)
    assert stored_name == name and sorted(fields.values()) == sorted(codec.field_names(kind))


def test_a_users_own_result_is_stored_with_no_code(tmp_path):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Renamed(Result):
        stored_as = "Own"
        extra: int

        def plot(self): ...

    Renamed(table=pd.DataFrame(), provenance={}, extra=3).save(tmp_path / "own")
    assert (
        json.loads(zipfile.ZipFile(tmp_path / "own").read("content.json"))["content"]["record"]["name"]
        == "Own"
    )
    assert tm.load(tmp_path / "own").extra == 3


def rewritten(source, target, change=lambda document: None, arrays=None):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        document = json.loads(old.read("content.json"))
        change(document)
        new.writestr("content.json", json.dumps(document))
        for name in old.namelist()[1:]:
            new.writestr(name, arrays or old.read(name))
    return target


def test_a_field_that_a_file_lacks_takes_its_default(tmp_path):
    older = rewritten(
        STORED / "telm_1.telmops", tmp_path / "old", lambda d: d["content"]["record"]["fields"].pop("notes")
    )
    assert tm.load(older).notes == ()


def test_files_that_cannot_be_opened_say_why(tmp_path):
    good, objects = STORED / "monte_carlo_1.telmops", io.BytesIO()
    np.save(objects, np.array([{}]), allow_pickle=True)
    (tmp_path / "cut").write_bytes(good.read_bytes()[:-200])
    (tmp_path / "pickle").write_bytes(pickle.dumps({}))
    Store(tmp_path / "state").put("name", 1, at_once=True)
    cases = {
        tmp_path / "absent": "no such file",
        tmp_path: "is a folder",
        tmp_path / "cut": "is damaged",
        tmp_path / "pickle": "is damaged",
        tmp_path / "state": "a checkpoint, not a result",
        rewritten(good, tmp_path / "objects", arrays=objects.getvalue()): "is damaged",
        rewritten(good, tmp_path / "newer", lambda d: d.update(version=2)): "format 2.*upgrade telmops",
        rewritten(
            good, tmp_path / "other", lambda d: d["content"]["record"].update(name="Path")
        ): "holds a Path",
    }
    for path, words in cases.items():
        with pytest.raises(tm.InputError, match=words):
            tm.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    result, path = tm.load(STORED / "monte_carlo_1.telmops"), tmp_path / "result"
    result.save(path)
    before = path.read_bytes()

    def disk_is_full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", disk_is_full)
    with pytest.raises(tm.InputError, match="No space"):
        result.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.usefixtures("rough_guide")
def test_a_run_that_is_interrupted_again_and_again_ends_the_same(short, tmp_path, monkeypatch, call):
    put, puts = checkpoint.Checkpoint.put, []

    monkeypatch.setattr(checkpoint.Checkpoint, "put", lambda *arguments: puts.append(put(*arguments)))
    whole = call(short)
    every = len(puts) // 4 + 1
    puts.clear()

    def put_then_stop(self, *record):
        put(self, *record)
        puts.append(record)
        if len(puts) % every == 0:
            raise RuntimeError("interrupted")

    monkeypatch.setattr(checkpoint.Checkpoint, "put", put_then_stop)
    for attempt in range(40):  # noqa: B007
        try:
            resumed = call(short, checkpoint=tmp_path / "state")
            break
        except RuntimeError:
            continue
    assert 0 < attempt < 39
    assert resumed.new_runs < whole.new_runs == whole.runs
    assert_same(whole, dataclasses.replace(resumed, new_runs=whole.runs))
    monkeypatch.undo()
    made = count_samples(monkeypatch)
    assert_same(dataclasses.replace(whole, new_runs=0), call(short, checkpoint=tmp_path / "state"))
    assert not made


STUDY = """
model = { script = "oscillator.py" }
excitation.1 = { spectrum = { type = "white_noise", intensity = 1.0 } }
response = { type = "displacement", node = 2, dof = 1 }
problem = { duration = 2.0, dt = 0.04, thresholds = [0.3, 0.7] }
[telm]
[monte_carlo]
samples = 150_000
"""
EAGER = "from telmops import cli; from telmops.cli import resume; resume.LONG = 0; cli.main()"


def write_study(folder, text):
    (folder / "oscillator.py").write_text(examples()["oscillator"].with_suffix(".py").read_text())
    (folder / "study.toml").write_text(text)
    return ["run", str(folder / "study.toml"), "--out", str(folder / "out")]


def invoke(arguments):
    with warnings.catch_warnings():
        return CliRunner().invoke(app, arguments, catch_exceptions=False).output


@pytest.mark.usefixtures("rough_guide", "blank_pictures")
def test_a_killed_study_resumes(short, tmp_path):
    command, state = (
        write_study(tmp_path, STUDY.replace("150_000", "600_000")),
        tmp_path / "out" / resume.STORE,
    )
    with subprocess.Popen(
        [sys.executable, "-c", EAGER, *command], stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout.readline().startswith("TELM")
        size = state.stat().st_size
        while state.stat().st_size < size + 100_000 and process.poll() is None:
            time.sleep(0.005)
        time.sleep(0.1)
        assert process.poll() is None
        process.kill()

    assert "[telm] finished before" in invoke(command)
    resumed, whole = (
        tm.load(tmp_path / "out/monte_carlo.telmops"),
        tm.monte_carlo(short, [0.3, 0.7], samples=600_000),
    )
    assert_same(
        (whole.table, whole.peaks, whole.crossings), (resumed.table, resumed.peaks, resumed.crossings)
    )
    assert resumed.new_runs < 600_000 and "finished before" not in invoke(command)


@pytest.mark.usefixtures("rough_guide", "blank_pictures")
def test_a_study_runs_every_simulation(tmp_path):
    tables = """
    [verify]
    max_runs = 2000
    [importance_sampling]
    samples = 500
    event = "Tail"
    [subset_simulation]
    samples = 200
    [simulated_fragility]
    intensities = [1, 2]
    """
    command = write_study(tmp_path, STUDY.partition("[monte_carlo]")[0] + tables)
    invoke(command)
    assert tm.load(tmp_path / "out/verify.telmops").runs <= 2000
    assert "tail_cov" in pd.read_csv(tmp_path / "out/importance_sampling.csv")
    assert len(pd.read_csv(tmp_path / "out/subset_simulation_curve.csv")) > 5
    assert "Fragility by simulation" in (tmp_path / "out/report.html").read_text()
    with pytest.raises(tm.InputError, match=r"add the table \[telm\]"):
        invoke(write_study(tmp_path, STUDY.replace("[telm]", "[verify]")))
