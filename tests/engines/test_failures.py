"""Trouble with the machine or the solver is no collapse."""

import os
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
import structures as s
from scipy import signal
from scripting import SCRIPTS, SINE

import telmops as tm
from telmops.engines.opensees import engine, solvers, transient
from telmops.engines.simulator import Simulator
from telmops.errors import WorkerKilled
from telmops.interface.failures import are_unresolved
from telmops.workers import folders, pool

posix = pytest.mark.skipif(os.name == "nt", reason="it needs signals")
pytestmark = pytest.mark.filterwarnings("ignore:There is no lognormal fit")
GROUND = np.append(0.0, SINE)[None, :, None]


def script(name, **options):
    return tm.Model.from_script(SCRIPTS / "defaults" / name, **options)


def records(count, duration=4.0):
    quake = tm.TimeDomain(tm.KanaiTajimi(0.02, omega_g=15.0, zeta_g=0.6), tm.HsuBernard(t_max=1.0))
    motions = tm.sample_motions(quake, duration=duration, dt=0.01, samples=count, seed=0)
    return [tm.Record(each, 0.01) for each in motions]


def in_opensees(model, response, grounds=GROUND):
    return Simulator.of(model, [response], [1], 0.01, "opensees-fd").histories(grounds)


# The solver.


def test_a_linear_frame_whose_test_cannot_be_met_does_not_collapse():
    model, given = script("tight_test.py"), records(6)
    found = tm.stripes(
        model, given, tm.Displacement(11, 1), [100.0], intensities=[0.25], measure="pga", dt=0.002
    )
    assert found.failed_runs == 0 and found.table["first_passage"][0] == 0 and model.proof.steps == 40
    # The sway of a portal whose beam is twice as stiff as a column, less a little for the columns' stretching.
    share = (4e9 / 6000) / (2 * 2e9 / 3500)
    omega2 = 24 * 3e4 * 2e9 / 3500**3 * (12 * share + 1) / (12 * share + 4) / 100.0
    for record, run in zip(given, found.peaks.itertuples(), strict=True):
        ground = 1000 * run.scale * record.acceleration
        sway = signal.lsim(([-1.0], [1.0, 1.5, omega2]), ground, 0.01 * np.arange(len(ground)))[1]
        assert run.peak == pytest.approx(np.abs(sway).max(), rel=0.03)


def portal(*test):
    s.braced_portal((0.3, 0.0, 0.001, 0.0))
    s.ops.test(*test)


@pytest.mark.parametrize(
    "test",
    [
        ("NormUnbalance", 1e-30, 10),
        ("NormDispIncr", 1e-12, 1, 5),
        ("EnergyIncr", 1e-12, 1, 6),
        ("NormDispAndUnbalance", 1e-12, 1e-3, 1, 5),
        ("FixedNumIter", 1),
    ],
    ids=str,
)
def test_a_test_that_cannot_be_met_or_accepts_anything_gives_the_converged_answer(test):
    ground, roof = 2 * GROUND, partial(s.ops.nodeDisp, 3, 1)
    true = s.shake(partial(portal, "NormDispIncr", 1e-12, 200), ground[0], 0.01, roof)
    found = in_opensees(tm.Model.from_function(partial(portal, *test)), tm.Displacement(3, 1), ground)
    assert s.distance(found[0, :, 0], true) < 1e-6
    if test[0] != "NormUnbalance":
        assert s.distance(s.shake(partial(portal, *test), ground[0], 0.01, roof), true) > 1e-4


def iterations(setup, ground):
    """In a worker: the calls of ``analyze`` that a run takes."""
    calls, converges = [], solvers.Solvers._converges
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solvers.Solvers, "_converges", lambda *given: calls.append(1) or converges(*given))
        transient.run_histories(setup, ground)
    return len(calls)


def test_a_test_that_cannot_be_met_is_not_tried_at_every_step():
    model = tm.Model.from_function(partial(portal, "NormUnbalance", 1e-30, 10))
    setup = Simulator.of(model, [tm.Displacement(3, 1)], [1], 0.01).setup
    assert 200 < pool.in_worker(iterations, setup, GROUND) < 210


def with_a_part_that_gives_way(column):
    """At t = 3 s no step can converge: a growing load then passes the strength of a spring that holds no mass."""
    column()
    s.ops.node(8, *s.ops.nodeCoord(1))
    s.ops.fix(8, 0, 1, 1)
    s.ops.uniaxialMaterial("ElasticPP", 9, 3e6, 1e-6)
    s.ops.element("zeroLength", 9, 1, 8, "-mat", 9, "-dir", 1)
    s.ops.timeSeries("Linear", 8)
    s.ops.pattern("Plain", 8, 8)
    s.ops.load(8, 1.0, 0.0, 0.0)
    s.ops.timeSeries("Path", 7, "-dt", 0.01, "-values", 0.0, 0.1, 0.0)
    s.ops.pattern("UniformExcitation", 7, 1, "-accel", 7)
    s.ops.analyze(2, 0.01)


@pytest.fixture(scope="module")
def stalling():
    column = partial(s.cantilever, ("Steel01", 2.5e8, 2e11, 0.02), "dispBeamColumn", "Linear")
    return tm.Model.from_function(partial(with_a_part_that_gives_way, column))


def test_a_stall_is_a_collapse_only_at_a_collapse_drift(stalling):
    ramps = np.array([0.5, 12.0])[:, None, None] * np.linspace(0.0, 1.0, 401)[:, None]
    histories = in_opensees(stalling, tm.Drift(top=2, bottom=1, dof=1, height=3.0), ramps)
    reached = np.nanmax(np.abs(histories[..., 0]), axis=1)
    assert np.isnan(histories[:, -1]).all() and reached[0] < 0.01 and 0.1 < reached[1] < 1
    assert are_unresolved(histories).tolist() == [True, False]


def test_an_unresolved_record_passes_what_it_reached_and_widens_the_interval(stalling, tmp_path):
    pulse = np.sin(np.linspace(0.0, np.pi, 21))
    given = [tm.Record(np.pad(pulse, (0, still)), 0.01) for still in (20, 25, 400)]
    with pytest.warns(tm.TelmopsWarning, match="1 of them with no sign of a collapse"):
        found = tm.stripes(
            stalling, given, *tm.storey_drifts(stalling), [1e-5, 0.5], intensities=[0.05], measure="pga"
        )
    assert found.table["first_passage"].tolist() == [1, 0]
    assert found.table["first_passage_high"][1] == pytest.approx(0.9057, abs=1e-4)  # as for 1 of 3
    assert found.outcomes().tolist() == ["stood", "stood", "unresolved"]
    with pytest.warns(tm.TelmopsWarning, match=r"0 collapsed and 1 are unresolved.*of 0 to 0\.33"):
        tm.write_demands(tmp_path / "d.csv", found, intensity=0.05)


def test_a_storey_that_topples_is_counted_and_gives_no_demands(tmp_path):
    model = script("topples.py")
    (drift,) = tm.storey_drifts(model, heights=3.0)
    found = tm.stripes(model, records(8, 12.0), drift, [0.02], intensities=[0.1, 0.7], measure="pga")
    toppled = (found.peaks["peak"] > 0.1)[8:]
    assert 0 < toppled.sum() < 8 and found.peaks["peak"].max() < 0.11
    assert found.collapses()["collapsed"].tolist() == [0, (found.peaks["peak"] > 0.1).sum()]
    with pytest.warns(tm.TelmopsWarning, match="collapse probability"):
        tm.write_demands(tmp_path / "d.csv", found, intensity=0.7)
    demands = pd.read_csv(tmp_path / "d.csv", skiprows=[1])
    assert len(demands) == found.collapses()["stood"][1]
    assert demands["1-PID-1-1"].max() < 0.1 and demands["1-PFA-1-1"].max() < 1
    assert found.tables()["demands"]["PID-1-1"].max() < 0.1


def ending_at(limit, end, setup, grounds, tell_steps=False):
    """In a worker: `run_histories`, with a fault in OpenSees once node 2 has moved so far."""
    step = solvers.Solvers.step

    def faulty(self, dt):
        if abs(s.ops.nodeDisp(2, 1)) > limit:
            end()
        return step(self, dt)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solvers.Solvers, "step", faulty)
        return transient.run_histories(setup, grounds, tell_steps)


@pytest.mark.parametrize(("limit", "unresolved"), [(0.05, True), (0.4, False)])
def test_a_crash_is_judged_by_the_state_before_it(limit, unresolved, monkeypatch):
    column = tm.Model.from_function(
        partial(s.cantilever, ("Steel01", 2.5e8, 2e11, 0.02), "dispBeamColumn", "Linear")
    )
    ramps = np.array([0.1, 12.0])[:, None, None] * np.linspace(0.0, 1.0, 301)[:, None]
    true = in_opensees(column, tm.Displacement(2, 1), ramps)
    monkeypatch.setattr(engine, "run_histories", partial(ending_at, limit, os.abort))
    found = in_opensees(column, tm.Displacement(2, 1), ramps)
    last = np.argmax(np.abs(true[1]) > limit)
    assert np.array_equal(found[0], true[0]) and np.array_equal(found[1, : last + 1], true[1, : last + 1])
    assert np.isnan(found[1, last + 1 :]).all() and are_unresolved(found).tolist() == [False, unresolved]


# The machine.


def troubled_once(trouble, flag, setup, grounds, tell_steps=False):
    """In a worker: `run_histories`, but the first call meets that trouble."""
    if not flag.exists():
        flag.write_text(str(os.getpid()))
        trouble()
    return transient.run_histories(setup, grounds, tell_steps)


def send(name):
    getattr(psutil.Process(), name)()
    time.sleep(0.2)


def no_memory():
    raise MemoryError


def full_disk():
    raise folders.no_room("a file", "No space left on device")


def wake(flag, seconds):
    while not (flag.exists() and flag.read_text()):
        time.sleep(0.01)
    time.sleep(seconds)
    psutil.Process(int(flag.read_text())).resume()


@posix
@pytest.mark.parametrize(
    "trouble",
    [partial(send, "suspend"), partial(send, "kill"), partial(send, "terminate"), no_memory, full_disk],
)
def test_a_run_that_the_machine_ends_is_made_again(trouble, tmp_path, monkeypatch):
    problem = tm.Problem(
        script("long_period.py"),
        {1: tm.TimeDomain(tm.WhiteNoise(0.01))},
        tm.Displacement(2, 1),
        1.0,
        0.02,
        "opensees-fd",
    )
    calm, flag = tm.monte_carlo(problem, [0.1, 10.0], samples=4), tmp_path / "flag"
    monkeypatch.setattr(engine, "run_histories", partial(troubled_once, trouble, flag))
    if getattr(trouble, "args", ()) == ("suspend",):
        monkeypatch.setenv("TELMOPS_TIMEOUT", "1")
        threading.Thread(target=wake, args=(flag, 1.5), daemon=True).start()
    found = tm.monte_carlo(problem, [0.1, 10.0], samples=4)
    assert (
        flag.exists()
        and found.failed_runs == 0
        and found.table.equals(calm.table)
        and found.peaks == calm.peaks
    )


def test_a_worker_that_waits_for_a_suspended_caller_does_not_hang(monkeypatch):
    """Ctrl-Z stops the caller alone, and a long answer then waits in the pipe."""
    monkeypatch.setenv("TELMOPS_TIMEOUT", "0.5")
    pool.in_worker(abs, 0)
    worker, token = pool._pool.borrow(), pool.news_listener.set(lambda *_: time.sleep(1.0))
    try:
        assert len(worker.call(long_answer)) == 10**7
    finally:
        pool.news_listener.reset(token)
        pool._pool.give_back(worker, keep=False)


def long_answer():
    transient.tell("begun", None)
    return bytes(10**7)


def without_room(room, setup, grounds, tell_steps=False):
    """In a worker: `run_histories`, while the temporary disk is full for motions that peak above ``room``."""
    with pytest.MonkeyPatch.context() as patch:
        if np.abs(grounds).max(initial=0) > room:
            patch.setattr(folders.tempfile, "tempdir", os.devnull)
        return transient.run_histories(setup, grounds, tell_steps)


def test_a_full_disk_stops_the_analysis_with_its_work_kept(tmp_path, monkeypatch):
    arguments = script("ramp_from_file.py"), records(2), tm.Displacement(2, 1), [10.0]
    run = partial(tm.stripes, *arguments, intensities=[0.1, 1.0], measure="pga", engine="opensees-fd")
    calm, checkpoint = run(), tmp_path / "runs.telmops"
    monkeypatch.setattr(engine, "run_histories", partial(without_room, 8.0))
    with pytest.raises(WorkerKilled, match="TMPDIR"):
        run(checkpoint=checkpoint)
    monkeypatch.undo()
    found = run(checkpoint=checkpoint)
    assert found.failed_runs == 0 and found.peaks.equals(calm.peaks) and found.new_runs == 2
