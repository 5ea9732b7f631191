"""Supervision of the OpenSees processes."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import psutil
import pytest
import structures as s
from places import DATA, RC_FRAME

import telmops as tm
from telmops.engines.simulator import Simulator
from telmops.helpers import parallel
from telmops.workers import pool
from telmops.workers.pool import in_worker

SCRIPTS = DATA / "scripts"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ((os.abort,), "crashed"),
        ((exec, "import os; os.write(2, b'last words'); os._exit(3)"), r"exit\(3\).*last words"),
        ((time.sleep, 60), "hung for 1 s.*TELMOPS_TIMEOUT"),
    ],
)
def test_a_dead_worker_is_an_error_and_the_pool_recovers(call, message, unforked, monkeypatch):
    monkeypatch.setenv("TELMOPS_TIMEOUT", "1")
    with pytest.raises(tm.AnalysisError, match=message):
        in_worker(*call)
    assert in_worker(abs, -2) == 2


def test_a_worker_killed_while_idle_is_replaced(unforked):
    worker = psutil.Process(in_worker(os.getpid))
    worker.kill()
    while any(each.alive for each in pool._pool.idle):
        time.sleep(0.01)
    assert in_worker(os.getpid) != worker.pid


def few_iterations(count):
    s.braced_portal((0.3, 0.0, 0.001, 0.0))
    s.ops.test("NormDispIncr", 1e-12, count)


def test_a_step_that_fails_is_retried_to_the_same_answer():
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(0.1))}
    hasty, patient = (
        tm.Problem(
            tm.Model.from_function(partial(few_iterations, n)),
            shaking,
            tm.Displacement(3, 1),
            2,
            0.01,
            "opensees-fd",
        )
        for n in (3, 200)
    )
    u = np.random.default_rng(0).standard_normal(200)
    assert s.distance(hasty.history(u), patient.history(u)) < 1e-8


def test_an_analysis_that_no_retry_mends_is_an_error():
    build = partial(s.cantilever, ("Steel01", 2.5e8, 2e11, 0.0), "forceBeamColumn", "PDelta", 3e5)
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(1e-4))}
    problem = tm.Problem(
        tm.Model.from_function(build), shaking, tm.Displacement(2, 1), 3, 0.02, "opensees-fd"
    )
    with pytest.raises(tm.AnalysisError, match="failed to converge at t = "):
        problem.response(np.full(150, 1e6))
    assert np.isfinite(problem.response(np.zeros(150)))


def test_a_force_based_beam_that_gets_stuck_is_no_collapse():
    ground = np.loadtxt(SCRIPTS.parent / "stored" / "stuck_beam_motion.txt")[:, None]
    model = tm.Model.from_script(RC_FRAME)
    roof = [tm.Displacement(31, 1)]
    # Whether it sticks turns on the last digits. Most of these do.
    grounds = np.array([factor * ground for factor in (1, 1 + 1e-6, 1 + 1e-4, 1.001)])
    histories = Simulator.of(model, roof, [1], 0.01, "opensees-fd").histories(grounds)
    halved = np.interp(np.arange(2 * len(ground) - 1) / 2, np.arange(len(ground)), ground[:, 0])
    fine = Simulator.of(model, roof, [1], 0.005, "opensees-fd").histories(halved[None, :, None])
    assert np.abs(histories[:, -30:] - fine[:, ::2][:, -30:]).max() < 0.02 * np.abs(fine).max()


@pytest.mark.skipif(os.name == "nt", reason="it needs process groups")
def test_ctrl_c_stops_an_unguarded_script_and_its_workers(tmp_path):
    (tmp_path / "long.py").write_text(
        "import telmops as tm\n"
        f"model = tm.Model.from_script({str(SCRIPTS / 'rc_portal' / 'shake.py')!r}, 'mm')\n"
        "shaking = {1: tm.TimeDomain(tm.WhiteNoise(0.02))}\n"
        "problem = tm.Problem(model, shaking, tm.Displacement(3, 1), 3, 0.01, 'opensees-fd')\n"
        "print('started', flush=True)\n"
        "tm.telm(problem, range(20, 200))\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell that runs the tests in the background would have the child ignore Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        [sys.executable, tmp_path / "long.py"], start_new_session=True, preexec_fn=listen, **pipes
    ) as run:
        assert run.stdout.readline() == "started\n"
        time.sleep(2)
        workers = psutil.Process(run.pid).children()
        os.killpg(run.pid, signal.SIGINT)
        printed = run.communicate(timeout=30)[1]
    assert workers and not psutil.wait_procs(workers, timeout=5)[1]
    assert printed.rstrip().endswith("KeyboardInterrupt") and "Terminating" not in printed


def test_a_task_that_ctrl_c_finds_between_two_calls_starts_no_worker(tmp_path):
    begun, stops = threading.Event(), pool._pool.stops

    def task(_):
        begun.set()
        while pool._pool.stops == stops:
            time.sleep(0.01)
        in_worker(os.mkdir, tmp_path / "went on")

    def items():
        yield 1
        begun.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(parallel.ordered_map(task, items()))
    assert not (tmp_path / "went on").exists()
    assert in_worker(abs, -2) == 2
