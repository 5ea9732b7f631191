"""What Windows does otherwise: Ctrl-C, exit codes, open files, accents and long paths. `.ci/windows` runs these."""

import errno
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from scipy import stats
from scripting import OSCILLATOR, TCL_OSCILLATOR

import telmops as tm
from telmops.errors import WorkerCrashed, WorkerKilled
from telmops.helpers import files
from telmops.helpers.text import unreadable
from telmops.report.folder import plan, staging
from telmops.workers import loading, pool
from telmops.workers.pool import in_worker

pytestmark = pytest.mark.skipif(os.name != "nt", reason="it needs Windows")

# It notes its process and a child of its own, and then that nothing has stopped it.
LONG_CALL = """
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
pathlib.Path(folder, "new").write_text(f"{os.getpid()} {child.pid}")
os.replace(pathlib.Path(folder, "new"), pathlib.Path(folder, "begun"))
time.sleep(60)
pathlib.Path(folder, "ended").touch()
"""
# It presses Ctrl-C in its own console, once that call has begun.
PRESSING = """
import ctypes, os, threading, time
from telmops.helpers.parallel import ordered_map
from telmops.workers.pool import in_worker

def press():
    while not os.path.exists("begun"):
        time.sleep(0.01)
    ctypes.windll.kernel32.GenerateConsoleCtrlEvent(0, 0)

ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
threading.Thread(target=press, daemon=True).start()
try:
    list({mapping}(lambda folder: in_worker(exec, {call!r}, dict(folder=folder)), [os.getcwd()]))
except KeyboardInterrupt:
    print("interrupted", in_worker(abs, -2))
"""


def have_ended(folder):
    for _ in range(500):
        if not any(psutil.pid_exists(int(pid)) for pid in (folder / "begun").read_text().split()):
            return not (folder / "ended").exists()
        time.sleep(0.01)
    return False


@pytest.mark.parametrize("mapping", ["map", "ordered_map"])
def test_ctrl_c_stops_a_run_and_what_it_started(tmp_path, mapping):
    command = [sys.executable, "-c", PRESSING.format(mapping=mapping, call=LONG_CALL)]
    own_console = subprocess.CREATE_NO_WINDOW
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, creationflags=own_console)
    assert run.stdout == "interrupted 2\n", run.stderr
    assert have_ended(tmp_path)


def end_as_task_manager_does(pid):
    import _winapi

    _winapi.TerminateProcess(_winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid), 1)


@pytest.mark.parametrize(
    "end",
    [lambda pid: psutil.Process(pid).kill(), end_as_task_manager_does, lambda pid: pool.stop_workers()],
    ids=["psutil", "Task Manager", "stop_workers"],
)
def test_a_kill_is_no_crash(tmp_path, end):
    """A sampler counts a crash as a failed structure."""
    worker = pool._pool.borrow()
    with ThreadPoolExecutor(1) as thread:
        call = thread.submit(pool._call, worker, exec, (LONG_CALL, {"folder": str(tmp_path)}), False)
        while not ((tmp_path / "begun").exists() or call.done()):
            time.sleep(0.01)
        own, started = map(int, (tmp_path / "begun").read_text().split())
        psutil.Process(started).kill()
        end(own)
        with pytest.raises(WorkerKilled, match="killed from outside"):
            call.result()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import faulthandler; faulthandler._read_null()", r"crashed \(status 0xC0000005\)"),
        ("import os; os.write(2, b'Process 0 Terminating'); os._exit(1)", r"called exit\(1\)"),
    ],
)
def test_a_crash_is_no_kill(code, message):
    with pytest.raises(WorkerCrashed, match=message):
        in_worker(exec, code)


def write(path, text):
    with files.replacing(path) as temporary:
        temporary.write_text(text)


def test_a_file_is_replaced_once_it_is_free_and_else_is_kept(tmp_path):
    table = tmp_path / "table.csv"
    threading.Timer(0.1, table.open("w").close).start()
    write(table, "first")
    with table.open(), pytest.raises(tm.InputError, match=r"table\.csv is open in another program.*close it"):
        write(table, "second")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table.csv": "first"}


def test_a_table_that_is_open_in_a_spreadsheet_loses_no_result(tmp_path):
    def run(text):
        with staging(tmp_path) as scratch:
            for name in ("a.csv", "b.csv"):
                (scratch / name).write_text(text)
            changes = plan(tmp_path, ["a.csv", "b.csv"])
            changes.apply(scratch)
        return changes.places["a.csv"].name, {path.name: path.read_text() for path in tmp_path.glob("*.csv")}

    run("first")
    with (tmp_path / "a.csv").open():
        assert run("second") == ("a-2.csv", {"a.csv": "first", "a-2.csv": "second", "b.csv": "second"})
        assert run("third") == ("a-2.csv", {"a.csv": "first", "a-2.csv": "third", "b.csv": "third"})


LEFT_OPEN = {
    "a file": "log = open('log.txt', 'w'); log.write('built')",
    "a module's file": "import math; math.log_file = open('log.txt', 'w')",
    "logging": "import logging; logging.basicConfig(filename='log.txt'); logging.warning('built')",
    "a database": "import sqlite3; base = sqlite3.connect('runs.db'); base.execute('create table runs (k)')",
    "OpenSees' log": "ops.logFile('log.txt')",
    "a recorder": "ops.recorder('Node', '-file', 'top.txt', '-node', 2, '-dof', 1, 'disp'); ops.record()",
}


def with_random_stiffness(capture, line):
    return capture(
        "K = 50.0", OSCILLATOR.replace("100.0", "K"), line, parameters={"K": stats.uniform(10, 80)}
    )


@pytest.mark.parametrize("what", LEFT_OPEN)
def test_what_a_script_leaves_open_costs_no_new_process(capture, what):
    assert with_random_stiffness(capture, LEFT_OPEN[what]).parameters.script.repeats


def test_a_file_that_cannot_be_closed_is_named(capture):
    with pytest.warns(tm.TelmopsWarning, match=r"leaves .*log\.txt open"):
        with_random_stiffness(capture, "import os; os.open('log.txt', os.O_CREAT | os.O_WRONLY)")


def test_tcl_records_to_a_name_with_accents_and_reads_that_back(capture):
    script = """
    file mkdir Résultats
    recorder Node -file Résultats/déplacement.txt -time -node 2 -dof 1 disp
    record
    remove recorders
    if {[read -nonewline [open Résultats/déplacement.txt]] ne "0 0"} {error "it is not there"}
    """
    assert len(capture(TCL_OSCILLATOR, script, name="model.tcl", encoding="cp1252").layout.coordinates) == 2


def test_windows_own_functions_cannot_reach_the_users_files(capture, tmp_path):
    (tmp_path / "kept.txt").write_text("mine")
    script = f"import _winapi; _winapi.CreateFile({str(tmp_path / 'kept.txt')!r}, 0x40000000, 0, 0, 2, 0, 0)"
    with pytest.raises(tm.InputError, match="keeps the script from changing"):
        capture(OSCILLATOR, script)
    assert (tmp_path / "kept.txt").read_text() == "mine"


def test_another_python_is_told_which_to_use(monkeypatch):
    needed = sys.version_info.minor
    assert "force-reinstall" in loading._mend()
    monkeypatch.setattr(loading.sys, "version_info", type("Version", (), {"minor": needed + 1}))
    assert f"py -3.{needed} -m venv" in loading._mend()


def test_a_long_path_is_not_called_missing():
    """Wine has no such limit, so this is the error that Windows documents."""
    path = "C:\\" + "long\\" * 52 + "record.at2"
    said = str(unreadable(path, OSError(errno.ENOENT, "The system cannot find the path specified", path, 3)))
    assert "a path has 273 characters" in said
