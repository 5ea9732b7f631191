"""The temporary folders of runs that were killed."""

import contextlib
import os
import subprocess
import sys
import tempfile

import psutil
import pytest
from places import RC_FRAME

import telmops as tm
from telmops.model import elements
from telmops.workers import folders, pool

# It holds a worker, and so a folder, until its input ends.
CALLER = """
import sys
from telmops.workers import pool
worker = pool.Worker("someone")
(worker.folder / "copy.txt").write_text("data")
print(worker._process.pid, flush=True)
sys.stdin.read()
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def later_run():
    pool.Worker("another").close()


def test_a_folder_goes_once_its_caller_and_its_worker_are_both_dead(temporary):
    with subprocess.Popen(
        [sys.executable, "-c", CALLER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as caller:
        worker = psutil.Process(int(caller.stdout.readline()))
        worker.suspend()
        try:
            (left,) = temporary.glob("telmops-*")
            later_run()
            caller.kill()
            caller.wait()
            later_run()
            assert (left / "copy.txt").exists()
        finally:
            worker.kill()
    while folders._lives(worker.pid):
        psutil.wait_procs([worker], timeout=0.01)
    later_run()
    assert not left.exists()


def test_no_folder_of_another_machine_or_user_is_removed(temporary, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass

    def abandoned():
        with monkeypatch.context() as patch:
            patch.setattr(os, "getpid", lambda: ended.pid)
            return folders.new_folder()

    ours = abandoned()
    others = [temporary / "telmops-results"]
    others[0].mkdir()
    for name in ("socket.gethostname", "os.getuid"):
        with monkeypatch.context() as patch:
            patch.setattr(name, lambda: "another", raising=False)
            patch.setattr(folders, "_prefix", folders._prefix.__wrapped__)
            others.append(abandoned())
    later_run()
    assert not ours.exists() and all(each.exists() for each in others)


@pytest.mark.skipif(os.name == "nt", reason="Windows removes no folder in which a process works")
def test_a_worker_outlives_the_folder_in_which_it_began(tmp_path):
    frame = tm.Model.from_script(RC_FRAME)
    pool.stop_workers()
    (tmp_path / "gone").mkdir()
    with contextlib.chdir(tmp_path / "gone"):
        assert pool.in_worker(os.getcwd).endswith("gone")
    (tmp_path / "gone").rmdir()
    query = (11, ("section", "1", "deformation"))
    assert pool.in_worker(elements._measure, frame, [query], False)[query].names == ("eps", "kappaZ")
