"""Every executor gives the same numbers. The Dask cluster is this test's own, on loopback."""

import contextlib
import multiprocessing
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from conftest import fitting_briefly
from scipy.stats import lognorm
from scripting import GRAVITY_FROM_A_FILE, OSCILLATOR, problem_of
from test_storage import STUDY, assert_same, invoke, write_study

import telmops as tm
from telmops.helpers import cluster as talking, parallel

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")

WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    async with Worker(sys.argv[1], nthreads=2, **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def problems(benchmark):
    short = benchmark.replace(duration=2.0, dt=0.04)
    return short, short.replace(duration=0.8, engine="opensees-ddm")


@fitting_briefly()
def everything(problems, executor):
    fast, slow = problems
    found = tm.telm(fast, 0.4, executor=executor)
    results = [
        found,
        tm.telm(slow, 0.2, executor=executor),
        tm.monte_carlo(slow, 0.2, samples=40, executor=executor),
        tm.monte_carlo(fast, 0.4, samples=5000, executor=executor),
        tm.subset_simulation(fast, 0.5, samples=1500, executor=executor),
        tm.guided_sampling(slow, 0.2, runs=80, executor=executor),
        tm.verify(fast, found, max_runs=1200, event="first_passage", executor=executor),
    ]
    return [(result.table, result.tables()) for result in results]


@pytest.fixture(scope="module")
def local(problems):
    return everything(problems, None)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two workers of two threads each, in a folder that holds no model."""
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "protocol": "tcp"}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **options) as scheduler:
        command, folder = (
            [sys.executable, "-c", WORKER, scheduler.scheduler_address],
            tmp_path_factory.mktemp("far"),
        )
        workers = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.parametrize(
    "pool",
    [lambda: ThreadPoolExecutor(5), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_pools_give_the_same_numbers(problems, local, pool):
    with pool() as executor:
        assert_same(local, everything(problems, executor))


def test_dask_gives_the_same_numbers(problems, local, cluster):
    assert_same(local, everything(problems, cluster[0]))


def test_a_cluster_and_this_machine_share_a_checkpoint(problems, cluster, tmp_path):
    slow, store = problems[1], tmp_path / "runs.sqlite"
    far = tm.guided_sampling(slow, 0.2, runs=80, executor=cluster[0], checkpoint=store)
    assert far.new_runs == 80
    here = tm.guided_sampling(slow, 0.2, runs=80, checkpoint=store)
    assert here.new_runs == 0
    assert_same(far.table, here.table)
    assert_same(far.table, tm.guided_sampling(slow, 0.2, runs=80).table)
    assert tm.guided_sampling(slow, 0.2, runs=100, executor=cluster[0], checkpoint=store).new_runs == 20


def test_a_file_that_the_model_needs_reaches_the_workers(cluster, capture, tmp_path):
    (tmp_path / "ramp.txt").write_text("0 2 2")
    model = capture(OSCILLATOR, GRAVITY_FROM_A_FILE)
    (tmp_path / "ramp.txt").unlink()
    problem = problem_of(model, tm.Displacement(2, 1), "opensees-fd")
    # The load holds the mass at 0.1, and the shaking moves it by about 0.01.
    far = tm.monte_carlo(problem, [0.05, 0.2], samples=20, executor=cluster[0])
    assert far.to_frame()["tail_probability"].tolist() == [1, 0]


@pytest.mark.parametrize("engine", ["compiled", "opensees-fd"])
def test_a_script_with_parameters_reaches_the_workers(cluster, capture, tmp_path, engine):
    (tmp_path / "data.py").write_text("K = 100.0")
    model = capture(
        "from data import K", OSCILLATOR.replace("100.0", "K"), parameters={"K": lognorm(0.3, scale=90)}
    )
    problem = problem_of(model, tm.Displacement(2, 1), engine)
    here = tm.monte_carlo(problem, [0.01, 0.02], samples=40)
    for file in ("data.py", "model.py"):
        (tmp_path / file).unlink()
    assert_same(here, tm.monte_carlo(problem, [0.01, 0.02], samples=40, executor=cluster[0]))


@pytest.mark.usefixtures("blank_pictures")
def test_the_command_line_uses_the_scheduler(problems, cluster, tmp_path):
    client, _ = cluster
    done = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    command = write_study(tmp_path, STUDY.replace("[telm]", "").replace("150_000", "9000"))
    invoke([*command, "--scheduler", client.scheduler.address])
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= done + 5
    here = tm.monte_carlo(problems[0], [0.3, 0.7], samples=9000)
    pd.testing.assert_frame_equal(
        tm.load(tmp_path / "out/monte_carlo.telmops").table, here.table, check_exact=True
    )


def test_a_worker_that_is_killed_changes_no_number(problems, cluster):
    (client, workers), ended = cluster, threading.Event()
    # On Windows, a launcher starts each Python.
    own = [workers[0].pid, *(each.pid for each in psutil.Process(workers[0].pid).children())]
    address = next(where for where, pid in client.run(os.getpid).items() if pid in own)

    def executed():
        return client.run(lambda dask_worker: dask_worker.state.executed_count, workers=[address])[address]

    def kill_part_way(before):
        while executed() < before + 5 and not ended.is_set():
            time.sleep(0.005)
        workers[0].kill()
        return not ended.is_set()

    with ThreadPoolExecutor(1) as watcher:
        killed = watcher.submit(kill_part_way, executed())
        try:
            far = tm.monte_carlo(problems[1], [0.1, 0.3], samples=600, executor=client)
        finally:
            ended.set()
    assert killed.result() and len(client.nthreads()) == 1
    assert_same(tm.monte_carlo(problems[1], [0.1, 0.3], samples=600), far)


def test_a_pool_that_breaks_is_one_line():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        parallel.using(pool),
        pytest.raises(tm.AnalysisError, match="lost its workers"),
    ):
        list(parallel.ordered_map(os._exit, [1]))


def test_a_scheduler_that_does_not_answer_is_one_line(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # bound and not listening, so that the port is nobody else's
        held.bind(("127.0.0.1", 0))
        with pytest.raises(tm.InputError, match="No Dask scheduler answers at"):
            parallel.connect(f"tcp://127.0.0.1:{held.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(tm.InputError, match=r"telmops\[dask\]"):
        parallel.connect("unused")


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"], ids=["mute", "another server"])
def test_a_scheduler_that_accepts_and_never_answers_is_one_line(monkeypatch, reply):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as host:
        server.settimeout(60)

        def accept():
            connection = server.accept()[0]
            connection.sendall(reply)
            return connection

        accepted = host.submit(accept)
        with pytest.raises(tm.InputError, match="No Dask scheduler answers at"):
            parallel.connect(f"tcp://127.0.0.1:{server.getsockname()[1]}")
        accepted.result().close()


def test_a_client_that_fails_to_start_is_closed(monkeypatch):
    client, made = pytest.importorskip("distributed").Client, []
    start = client.start

    def noted(self, **options):
        made.append(self)
        start(self, **options)

    monkeypatch.setattr(client, "start", noted)
    with pytest.raises(tm.InputError, match="No Dask scheduler answers at"):
        parallel.connect("unknown://127.0.0.1")
    assert [each.status for each in made] == ["closed"]


SCHEDULER = """
import asyncio
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@pytest.mark.skipif(os.name == "nt", reason="it would freeze only the launcher")
def test_a_scheduler_that_freezes_during_a_run_is_one_line(monkeypatch):
    """It has no worker, so the run waits for as long as it answers."""
    monkeypatch.setattr(talking, "ASK_SECONDS", 0.05)
    monkeypatch.setattr(talking, "_PARTING_SECONDS", 0.1)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with (
        psutil.Popen([sys.executable, "-c", SCHEDULER], **pipes) as scheduler,
        contextlib.ExitStack() as stack,
    ):
        stack.callback(scheduler.kill)
        client = parallel.connect(scheduler.stdout.readline().strip())
        stack.callback(client.close)
        stack.callback(scheduler.resume)
        ask, answers = client.nthreads, []

        def freeze_after_three(**options):
            if len(answers) == 2:
                monkeypatch.setenv("TELMOPS_TIMEOUT", "0.5")
            elif len(answers) == 3:
                scheduler.suspend()
                while scheduler.status() != psutil.STATUS_STOPPED:
                    time.sleep(0.01)
            answers.append(ask(**options))
            return answers[-1]

        monkeypatch.setattr(client, "nthreads", freeze_after_three)
        with parallel.using(client), pytest.raises(tm.AnalysisError, match=r"has not answered for 0\.5 s"):
            list(parallel.ordered_map(abs, range(10)))
        assert len(answers) == 3
