"""With a checkpoint no run in OpenSees is made twice. The runs are counted where OpenSees gets them."""

import contextlib
import functools
import sqlite3
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from counting import count_opensees
from hazards import power_law
from places import DATA
from scipy import stats

import telmops as tm
from telmops.storage.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
SPRING = DATA / "stored" / "spring.py"
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(1.0))}
LIMITS = {1: tm.MotionLimits(variance=1.0, zero_crossing_rate=1.5)}


@functools.cache
def spring(engine="opensees-fd"):
    return tm.Problem(tm.Model.from_script(SPRING), NOISE, tm.Displacement(2, 1), 1.0, 0.05, engine)


SAMPLERS = {
    "monte_carlo": lambda x, n, **k: tm.monte_carlo(spring(), x, samples=n, **k),
    "guided": lambda x, n, **k: tm.guided_sampling(spring(), x, runs=n, **k),
    "rates": lambda x, n, **k: tm.annual_rates(spring(), x, hazard=power_law(period=0.5), runs=n, **k),
    "fragility": lambda x, n, **k: tm.simulated_fragility(
        spring(), x, intensities=[1, 2], samples=n // 2, **k
    ),
}


@pytest.mark.parametrize("call", SAMPLERS.values(), ids=SAMPLERS)
@pytest.mark.usefixtures("rough_guide")
def test_a_new_threshold_costs_no_run_and_a_larger_budget_the_difference(call, tmp_path, monkeypatch):
    spring()
    made, path = count_opensees(monkeypatch), tmp_path / "runs"
    first = call([0.5], 100, checkpoint=path)
    # A guide may draw one motion twice, and then it is run once.
    assert 95 < first.new_runs == (spent := len(made)) <= first.runs == 100
    again = call([0.4, 0.5], 100, checkpoint=path)
    assert again.new_runs == 0 and len(made) == spent
    pd.testing.assert_frame_equal(again.table, first.at([0.4, 0.5]).table)
    larger = call([0.5], 160, checkpoint=path)
    assert larger.runs == 160 and 55 < larger.new_runs == len(made) - spent <= 60
    assert (
        call([0.5], 100, checkpoint=path).table.equals(first.table) and len(made) == spent + larger.new_runs
    )


SEARCHES = {
    "telm": lambda **k: tm.telm(spring(), [0.6], event="tail", **k),
    "telm by DDM": lambda **k: tm.telm(spring("opensees-ddm"), [0.6], event="tail", check=False, **k),
    "gm_elm": lambda **k: tm.gm_elm(spring(), [0.5], runs=40, components=1, resamples=0, **k),
    "subset": lambda **k: tm.subset_simulation(spring(), [0.6], samples=40, **k),
    "critical": lambda **k: tm.critical_psd(
        spring().model,
        LIMITS,
        tm.Displacement(2, 1),
        0.1,
        frequencies=[0.5, 1.0, 2.0],
        duration=1.0,
        dt=0.05,
        starts=1,
        samples=0,
        engine="opensees-fd",
        **k,
    ),
}


@pytest.mark.parametrize("call", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.usefixtures("rough_guide")
def test_an_interrupted_search_repeats_no_run_and_ends_the_same(call, tmp_path, monkeypatch):
    whole = call()
    with monkeypatch.context() as patch:
        needed = count_opensees(patch)
        call(checkpoint=tmp_path / "uninterrupted")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before = count_opensees(patch, stop_at=len(needed) // 2)
        call(checkpoint=tmp_path / "runs")
    after = count_opensees(monkeypatch)
    resumed = call(checkpoint=tmp_path / "runs")
    # critical_psd makes its problem anew, with one weak run.
    assert len(before) + len(after) <= len(needed) + (call is SEARCHES["critical"])
    assert 0 < resumed.new_runs < resumed.runs == whole.runs and resumed.table.equals(whole.table)
    assert call(checkpoint=tmp_path / "runs").new_runs == 0


def test_runs_of_another_model_are_neither_used_nor_lost(tmp_path):
    script = tmp_path / "spring.py"
    script.write_text(SPRING.read_text() + "\nops.mass(2, 2.0)\n")
    other = spring().replace(model=tm.Model.from_script(script))
    for problems in ([spring(), other], [each.replace(engine="compiled") for each in (spring(), other)]):
        call = functools.partial(tm.monte_carlo, thresholds=[0.5], samples=10, checkpoint=tmp_path / "runs")
        own, others = map(call, problems)
        assert others.new_runs == 10 and others.peaks != own.peaks
        assert others.peaks == tm.monte_carlo(problems[1], [0.5], samples=10).peaks
        assert call(problems[0]).new_runs == 0 and call(problems[0]).peaks == own.peaks


def test_each_draw_of_the_structure_is_kept_under_its_own_values(tmp_path):
    def build(k=40.0):
        import structures

        structures.chain(("Elastic", k))

    model = tm.Model.from_function(build, parameters={"k": stats.lognorm(0.3, scale=40.0)})
    pulse = tm.Records([tm.Record([0.0, 1.0, 0.0], 0.02)])
    problem = tm.Problem(model, pulse, tm.Displacement(1, 1), 1.0, 0.02, "opensees-fd")
    first, again = (tm.monte_carlo(problem, [1.0], samples=4, checkpoint=tmp_path / "runs") for _ in range(2))
    assert first.run_table()["peak"].nunique() == 4 and again.run_table().equals(first.run_table())
    assert (first.new_runs, again.new_runs) == (4, 0)


def test_other_processes_make_the_runs_and_this_one_keeps_them(tmp_path, monkeypatch):
    whole = tm.monte_carlo(spring(), [0.5], samples=12)
    made = count_opensees(monkeypatch)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = tm.monte_carlo(spring(), [0.5], samples=12, checkpoint=tmp_path / "runs", executor=pool)
    assert found.new_runs == 12 and found.peaks == whole.peaks
    assert (
        tm.monte_carlo(spring(), [0.3], samples=12, checkpoint=tmp_path / "runs").new_runs == 0 and not made
    )


WRITER = """
import pathlib, sys
from telmops.storage.store import Store
store = Store(pathlib.Path(sys.argv[1]))
for k in range(int(sys.argv[3])):
    store.put(sys.argv[2], k, at_once=True)
    print(k, flush=True)
"""


def test_two_processes_on_one_store_lose_nothing_even_if_one_is_killed(tmp_path):
    path = tmp_path / "runs"
    with contextlib.ExitStack() as stack:
        killed, other = (
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", WRITER, path, *each], stdout=subprocess.PIPE)
            )
            for each in (("killed", "1000000"), ("other", "100"))
        )
        assert int([killed.stdout.readline() for _ in range(50)][-1]) == 49
        killed.kill()
        assert other.wait() == 0
    store = Store(path)
    kept = store.get("killed")
    assert store.get("other") == list(range(100)) and len(kept) >= 50 and kept == list(range(len(kept)))


def test_a_file_that_is_no_checkpoint_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("my notes, which are longer than a header of a database. " * 5)
    with contextlib.closing(sqlite3.connect(tmp_path / "database")) as database:
        database.execute("CREATE TABLE own (x)")
    tm.monte_carlo(spring(), [0.5], samples=2).save(tmp_path / "result")
    causes = {
        "notes": "not a checkpoint",
        "database": "another program's",
        "result": "a result, not a checkpoint",
    }
    for name, cause in causes.items():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(tm.InputError, match=cause):
            tm.monte_carlo(spring(), [0.5], samples=2, checkpoint=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(tm.InputError, match="cannot be used"):
        tm.monte_carlo(spring(), [0.5], samples=2, checkpoint=tmp_path)


COMPILED = {
    "monte_carlo": lambda x, **k: tm.monte_carlo(spring("compiled"), x, samples=3000, **k),
    "subset": lambda x, **k: tm.subset_simulation(spring("compiled"), x, samples=500, **k),
    "importance": lambda x, **k: tm.importance_sampling(spring("compiled"), x, samples=1000, **k),
    "guided": lambda x, **k: tm.guided_sampling(spring("compiled"), x, runs=150, **k),
}


@pytest.mark.parametrize("call", COMPILED.values(), ids=COMPILED)
@pytest.mark.usefixtures("rough_guide")
def test_a_loaded_result_answers_other_thresholds_from_its_weighted_runs(call, tmp_path):
    call([0.8], checkpoint=tmp_path / "runs").save(tmp_path / "result")
    found = tm.load(tmp_path / "result").at([0.6, 0.7])
    again = call([0.6, 0.7], checkpoint=tmp_path / "runs")
    assert found.new_runs == again.new_runs == 0
    assert found.table["first_passage"].tolist() == pytest.approx(again.table["first_passage"].tolist())

    plain = tm.monte_carlo(spring("compiled"), [0.6, 0.7], samples=100_000, seed=9).table["first_passage"]
    assert (
        np.abs(np.log(found.table["first_passage"] / plain)) < 5 * found.table["first_passage_cov"] + 0.05
    ).all()
    runs = found.run_table()
    if found.table.get("method", pd.Series("importance"))[0].startswith("importance"):
        assert runs["weight"][runs["peak"] > 0.6].sum() == pytest.approx(found.table["first_passage"][0])


def test_a_result_with_no_runs_says_so(monkeypatch):
    with pytest.raises(tm.InputError, match="keeps no runs"):
        tm.load(DATA / "stored" / "monte_carlo_1.telmops").at([0.1])
    monkeypatch.setattr("telmops.methods.sampling.monte_carlo.MOST_ROWS", 50)
    with pytest.raises(tm.InputError, match="only the sums"):
        tm.monte_carlo(spring("compiled"), [0.5], samples=51).at([0.1])
