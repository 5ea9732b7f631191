"""A run ends once it has peaked, and a slow gravity stage is made once. Neither may change a peak."""

import functools
import os
import time

import numpy as np
import pytest

import telmops as tm
from telmops.engines.opensees import transient
from telmops.errors import WorkerCrashed, WorkerHung
from telmops.interface.free_vibration import has_peaked, without_held_end
from telmops.workers import child
from telmops.workers.pool import in_worker
from validation import _structures


@pytest.mark.parametrize("name", ["toppling", "imk", "pinching"])
def test_a_run_that_ends_early_has_the_peaks_of_the_whole(name):
    problem = _structures.problem(name).replace(duration=14.0, engine="opensees")
    criterion = problem.criterion(None, 0.1)
    grounds = problem.grounds(1.7 * np.random.default_rng(0).standard_normal((16, problem.n_variables)))
    whole, short = (
        problem.watching(each)(grounds, np.empty((16, 0)), True)
        for each in (criterion, criterion._replace(peaks_only=True))
    )
    for extreme in (np.nanmin, np.nanmax):
        assert extreme(short.histories, axis=1) == pytest.approx(extreme(whole.histories, axis=1))
    assert np.array_equal(np.isnan(short.histories[:, -1]), np.isnan(whole.histories[:, -1]))
    made = [np.isfinite(without_held_end(each.histories)).sum() for each in (short, whole)]
    assert made[0] < 0.9 * made[1] and np.isnan(short.drifts[..., 1]).all()


def test_a_response_that_creeps_or_will_be_shaken_again_has_not_peaked():
    time = np.arange(1000)[:, None] / 50
    ground = np.exp(-time) * np.sin(5 * time)
    fading = np.exp(-0.5 * time) * np.sin(6 * time)
    assert has_peaked(fading[:600], ground, 100)
    assert not has_peaked((fading + 0.6 * np.exp(time - 12))[:600], ground, 100)
    assert not has_peaked(fading[:600], ground + 0.1 * (time > 15), 100)


def slow_gravity():
    import openseespy.opensees as ops

    _structures.imk()
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(1, 350.0, 0.0, 0.0)
    ops.test("NormDispIncr", 1e-10, 20)
    ops.integrator("LoadControl", 0.01)
    ops.analysis("Static")
    ops.analyze(80)
    ops.loadConst("-time", 0.0)


def runs_and_builds(setup, grounds, slow_to_build):
    """In a worker."""
    builds, replay, usual = [], transient.replay, transient._SLOW_TO_BUILD
    transient.replay = lambda *arguments: builds.append(replay(*arguments))
    transient._SLOW_TO_BUILD = slow_to_build
    try:
        return np.array([history for history, _ in transient.run_histories(setup, grounds)]), len(builds)
    finally:
        transient.replay, transient._SLOW_TO_BUILD = replay, usual


@pytest.mark.skipif(not child.CAN_COPY, reason="a process cannot be copied here")
def test_a_slow_gravity_stage_is_made_once_and_gives_the_same_runs():
    model = tm.Model.from_function(slow_gravity, length_unit="m")
    noise = {1: tm.TimeDomain(tm.WhiteNoise(0.002))}
    problem = tm.Problem(model, noise, tm.Displacement(1, 1), 2.0, 0.02)
    setup = problem.simulator.setup
    grounds = problem.grounds(np.random.default_rng(0).standard_normal((3, problem.n_variables)))
    rebuilt, builds = in_worker(runs_and_builds, setup, grounds, np.inf)
    assert builds == 3 and rebuilt[0, 0, 0] > 0.04
    for wanted in (1, 0):
        kept, builds = in_worker(runs_and_builds, setup, grounds, 0.0)
        assert builds == wanted and np.array_equal(kept, rebuilt)
    in_worker(os.getpid)  # any other call may have changed the model
    assert in_worker(runs_and_builds, setup, grounds, 0.0)[1] == 1


def in_a_copy(work):
    return child.in_copy(work, "state")


def refuse():
    raise tm.InputError("refused")


@pytest.mark.skipif(not child.CAN_COPY, reason="a process cannot be copied here")
def test_a_copy_that_fails_tells_the_caller_as_a_worker_does(monkeypatch):
    assert in_worker(in_a_copy, os.getppid) == in_worker(os.getpid)
    with pytest.raises(tm.InputError, match="refused"):
        in_worker(in_a_copy, refuse)
    with pytest.raises(WorkerCrashed, match=r"exit\(7\)"):
        in_worker(in_a_copy, functools.partial(os._exit, 7))
    monkeypatch.setenv("TELMOPS_TIMEOUT", "2")
    with pytest.raises(WorkerHung):
        in_worker(in_a_copy, functools.partial(time.sleep, 30))
