"""What Windows does otherwise, simulated: no process groups or signals, waits that Ctrl-C cannot end, locked files."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import telmops as tm
from telmops.errors import WorkerCrashed, WorkerKilled
from telmops.helpers import files, parallel
from telmops.report.folder import plan, staging
from telmops.workers import pool
from telmops.workers.pool import in_worker

# It notes its process and a child of its own, and then that nothing has stopped it.
LONG_CALL = """
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(20)"])
pathlib.Path(folder, "new").write_text(f"{os.getpid()} {child.pid}")
os.replace(pathlib.Path(folder, "new"), pathlib.Path(folder, "begun"))
time.sleep(20)
pathlib.Path(folder, "ended").touch()
"""


@pytest.fixture
def windows(unforked, monkeypatch):
    for name in ("killpg", "setsid", "fork", "sched_getaffinity"):
        monkeypatch.delattr(os, name, raising=False)
    yield
    pool.stop_workers()


def long_call(folder):
    in_worker(exec, LONG_CALL, {"folder": str(folder)})


def once_begun(folder, act):
    """Gives a list, which gets the worker's process and its child's."""
    processes = []

    def watch():
        while not (folder / "begun").exists():
            time.sleep(0.01)
        processes.extend(psutil.Process(int(pid)) for pid in (folder / "begun").read_text().split())
        act()

    threading.Thread(target=watch, daemon=True).start()
    return processes


def has_died(process):
    try:
        for _ in range(500):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.01)
    except psutil.NoSuchProcess:
        return True
    return False


@pytest.mark.parametrize("in_tasks", [False, True])
def test_ctrl_c_that_wakes_no_wait_still_stops_a_run(windows, tmp_path, in_tasks):
    # As on Windows, this only sets a flag, which Python reads when the main thread next runs.
    processes = once_begun(tmp_path, _thread.interrupt_main)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list((parallel.ordered_map if in_tasks else map)(long_call, [tmp_path]))
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(processes) == 2 and all(map(has_died, processes))
    assert not (tmp_path / "ended").exists()
    assert in_worker(abs, -2) == 2


def test_a_worker_is_out_of_reach_of_the_consoles_ctrl_c(windows, monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    start, given = subprocess.Popen, {}

    def record(*arguments, creationflags=0, **options):
        given.update(options, creationflags=creationflags)
        return start(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", record)
    assert in_worker(abs, -2) == 2
    assert given["creationflags"] & 0x200 and "start_new_session" not in given


@pytest.mark.parametrize(
    ("code", "printed", "error", "message"),
    [
        (1, "", WorkerKilled, "killed from outside"),
        (0xC000013A, "", WorkerKilled, "killed from outside"),
        (1, "Process 0 Terminating", WorkerCrashed, r"called exit\(1\)"),
        (0xC0000005, "", WorkerCrashed, r"crashed \(status 0xC0000005\)"),
    ],
)
def test_an_exit_code_tells_a_kill_from_a_crash(windows, monkeypatch, code, printed, error, message):
    """A sampler counts a crash as a failed structure, so a kill must never pass for one."""
    wait = subprocess.Popen.wait
    monkeypatch.setattr(subprocess.Popen, "wait", lambda *arguments: wait(*arguments) and code)
    with pytest.raises(error, match=message):
        in_worker(exec, f"import os; os.write(2, b{printed!r}); os._exit(7)")


def test_a_worker_that_is_stopped_is_no_crash_whatever_its_code(windows, tmp_path, monkeypatch):
    wait = subprocess.Popen.wait
    monkeypatch.setattr(subprocess.Popen, "wait", lambda *arguments: wait(*arguments) and 3)
    once_begun(tmp_path, pool.stop_workers)
    with ThreadPoolExecutor(1) as thread, pytest.raises(WorkerKilled):
        thread.submit(long_call, tmp_path).result()


def test_a_hang_ends_with_no_signal(windows, monkeypatch):
    monkeypatch.setenv("TELMOPS_TIMEOUT", "0.3")
    with pytest.raises(tm.AnalysisError, match=r"hung for 0\.3 s"):
        in_worker(time.sleep, 60)


@pytest.mark.skipif(sys.platform != "linux", reason="it removes what Linux has")
def test_telmops_imports_without_the_names_of_posix():
    code = (
        "import os, psutil, signal, sys; sys.modules['resource'] = sys.modules['fcntl'] = None\n"
        "del os.fork, os.killpg, os.register_at_fork, os.sched_getaffinity, signal.SIGKILL\n"
        "from telmops.helpers import parallel, room\n"
        "assert room.memory() > 1e8 and list(parallel.ordered_map(abs, [-1])) == [1]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def held(monkeypatch):
    """For each name in it, how many more times that file refuses to be replaced or removed."""
    refusals, replace, unlink = {}, Path.replace, Path.unlink

    def if_free(target):
        if refusals.get(Path(target).name, 0) > 0:
            refusals[Path(target).name] -= 1
            raise PermissionError(13, "Access is denied")
        return target

    monkeypatch.setattr(Path, "replace", lambda source, target: replace(source, if_free(target)))
    monkeypatch.setattr(Path, "unlink", lambda path, **options: unlink(if_free(path), **options))
    monkeypatch.setattr(files, "PAUSES", [0.0] * len(files.PAUSES))
    return refusals


def write(path, text):
    with files.replacing(path) as temporary:
        temporary.write_text(text)


def test_a_file_is_replaced_once_it_is_free_and_else_is_kept(held, tmp_path):
    held["table.csv"] = 2
    write(tmp_path / "table.csv", "first")
    held["table.csv"] = 100
    with pytest.raises(tm.InputError, match=r"table\.csv is open in another program.*close it"):
        write(tmp_path / "table.csv", "second")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table.csv": "first"}


def test_a_table_that_is_open_in_a_spreadsheet_loses_no_result(held, tmp_path):
    def run(text):
        with staging(tmp_path) as scratch:
            for name in ("a.csv", "b.csv"):
                (scratch / name).write_text(text)
            changes = plan(tmp_path, ["a.csv", "b.csv"])
            changes.apply(scratch)
        return changes.places["a.csv"].name, {path.name: path.read_text() for path in tmp_path.glob("*.csv")}

    run("first")
    held["a.csv"] = 100
    assert run("second") == ("a-2.csv", {"a.csv": "first", "a-2.csv": "second", "b.csv": "second"})
    assert run("third") == ("a-2.csv", {"a.csv": "first", "a-2.csv": "third", "b.csv": "third"})
