"""The caller's side: lend a worker to any thread, and turn its death into an error.

Each worker is a process of its own with its own log, so one crash spoils one call and no other.
"""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from telmops.errors import (
    InputError,
    WorkerCrashed,
    WorkerError,
    WorkerHung,
    WorkerKilled,
    WorkerSuspended,
    cause_of,
)
from telmops.workers import folders
from telmops.workers.child import MARK
from telmops.workers.waiting import has_ended, in_background

T = TypeVar("T")

DEFAULT_PATIENCE = 120.0
_MOST_OTHERS = 4  # idle workers that are kept for other scripts
_MOST_KILLS, _MOST_SUSPENSIONS = 2, 10  # of one call, before it is given up
_ON_TIME = 0.1  # the share of its limit within which a true hang is noticed
_START = (
    "import sys, json; sys.path[:] = json.loads(sys.argv[1]); import telmops.workers.child as c; c.serve()"
)
_QUIET = {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_LAST_WORDS = "Process 0 Terminating"  # of OpenSees, whenever its process exits by itself
# Windows has no signals, so an exit code must tell. These are of a process that was ended by: Task Manager, taskkill
# or Popen.kill; psutil; the closing of its console; a log-off; the want of memory.
_KILLED_ON_WINDOWS = (1, 15, 0xC000013A, 0x40010004, 0xC0000017)
# A process that ends by any other signal was sent it from outside, as by a batch system.
_FAULTS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)
_WINDOWS_FAULTS = range(0xC0000000, 0xD0000000)

# It is told, about once a second, the step that this thread's run has reached.
step_listener: ContextVar[Callable[[int], None] | None] = ContextVar("step_listener", default=None)
# It is told what this thread's call passes to `child.tell`.
news_listener: ContextVar[Callable[[str, Any], None] | None] = ContextVar("news_listener", default=None)
# Once it is set, this thread gets no worker. A stop alone would miss a task that is between two calls.
interrupted: ContextVar[threading.Event | None] = ContextVar("interrupted", default=None)


class Printed(InputError):
    """Raised in a worker for bad input that OpenSees explains: its words are added to the message."""


def patience() -> float:
    """Seconds that one OpenSees command or time step may take before it counts as a hang."""
    text = os.environ.get("TELMOPS_TIMEOUT", DEFAULT_PATIENCE)
    try:
        if 0 < float(text) < 1e7:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"TELMOPS_TIMEOUT is {text!r}: set it to a positive number of seconds.")


def _is_posix() -> bool:
    """Whether there are process groups and signals, as everywhere but on Windows."""
    return hasattr(os, "killpg")


def _apart() -> dict[str, Any]:
    """Popen's options that keep Ctrl-C from a worker. It goes to the caller, who stops the workers."""
    if _is_posix():
        return {"start_new_session": True}
    flags = (getattr(subprocess, name, 0) for name in ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW"))
    return {"creationflags": sum(flags)}


def _kill_descendants(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        for each in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                each.kill()


class Worker:
    """With an ``owner``, it runs that user's code and no other, and has a ``folder`` for as long as it lives."""

    def __init__(self, owner: str = "") -> None:
        self.retiring, self._stopped, self.owner = False, False, owner
        folders.remove_abandoned()
        try:
            self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self.folder = folders.new_folder() if owner else None
        except OSError as error:
            raise folders.no_room("a worker's files", cause_of(error)) from None
        self._process = self._start()
        if self.folder:
            folders.share(self.folder, self._process.pid)

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, json.dumps([str(entry) for entry in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _QUIET,
            **_apart(),
        )

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        listeners = step_listener.get(), news_listener.get()
        if _is_posix() or threading.current_thread() is not threading.main_thread():
            return self._exchange(function, arguments, *listeners)
        # On Windows, Ctrl-C cannot end a read from a pipe. So another thread reads.
        answer = in_background(self._exchange, function, arguments, *listeners)
        try:
            has_ended(answer)
        except BaseException:
            self.kill()
            has_ended(answer)
            raise
        return answer.result()

    def _exchange(
        self,
        function: Callable[..., T],
        arguments: tuple[Any, ...],
        listener: Callable[[int], None] | None,
        on_news: Callable[[str, Any], None] | None,
    ) -> T:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        self._log.seek(0)
        self._log.truncate()
        seconds, heard = patience(), time.monotonic()
        try:
            pickle.dump((seconds, pickle.dumps((function, arguments))), requests)
            requests.flush()
            kind = "alive"
            while kind in ("alive", "retiring", "news"):
                kind, value = pickle.load(replies)
                # On Windows, a Python that its launcher was just starting may outlive the kill.
                if self._stopped:
                    raise EOFError
                heard = time.monotonic()
                self.retiring |= kind == "retiring"
                if listener and kind == "alive" and value:
                    listener(value)
                if on_news and kind == "news":
                    on_news(*value)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._explain_exit(seconds, time.monotonic() - heard) from None
        if kind == "failure":
            raise WorkerError(self._with_log(value))
        if kind == "error":
            raise InputError(f"{value} {self._printed()[1]}") if isinstance(value, Printed) else value
        return value

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """With every process that a user's script started in it."""
        self._stopped = True
        if _is_posix():
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self.alive:
            _kill_descendants(self._process.pid)
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):  # a request may be left in it, with nobody to read it
                pipe.close()
        self._log.close()
        if self.folder:
            folders.remove(self.folder)

    def _text(self) -> str:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 100_000))
        return self._log.read().decode(errors="replace")

    def _printed(self) -> tuple[str, str]:
        """The last marked place, and a sentence with what OpenSees printed since."""
        _, found, text = self._text().rpartition(MARK)
        place, _, text = text.partition("\n") if found else ("", "", text)
        words = " ".join(text.partition("Timeout (")[0].replace(_LAST_WORDS, "").split())
        return place, f'OpenSees printed: "{words[-400:]}"' if words else "OpenSees printed nothing."

    def _with_log(self, event: str, mend: str = "") -> str:
        place, printed = self._printed()
        return f"{event}{f' at {place}' if place else ''}. {printed}{mend}"

    def _explain_exit(self, seconds: float, silence: float) -> WorkerError | WorkerKilled:
        code = self._process.wait()
        if "Timeout (" in self._text():
            # The watchdog's clock runs on while a job is suspended, so it then fires on waking, and not on time.
            if abs(silence / seconds - 1) > _ON_TIME:
                return WorkerSuspended(
                    f"The OpenSees process was held up for over {seconds:g} s again and again, as when a job is "
                    "suspended: run again, or raise the environment variable TELMOPS_TIMEOUT (seconds)."
                )
            mend = " If it only needs longer, set the environment variable TELMOPS_TIMEOUT (seconds)."
            return WorkerHung(self._with_log(f"The OpenSees process hung for {seconds:g} s", mend))
        if self._was_killed(code):
            return WorkerKilled(
                "The OpenSees process was killed from outside: check the machine's free memory."
            )
        if code in _WINDOWS_FAULTS:
            event = f"crashed (status 0x{code:X})"
        else:
            event = f"crashed (signal {-code})" if code < 0 else f"called exit({code})"
        return WorkerCrashed(self._with_log(f"The OpenSees process {event}"))

    def _was_killed(self, code: int) -> bool:
        if self._stopped or "bad_alloc" in self._text():
            return True
        if _is_posix():
            return code < 0 and -code not in _FAULTS
        return code in _KILLED_ON_WINDOWS and not any(
            each in self._text() for each in (_LAST_WORDS, "Traceback")
        )


class _Pool:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.Lock()
        self.idle: list[Worker] = []
        self.busy: set[Worker] = set()
        self.stops = 0  # a call that `stop_workers` ends is not made again

    def borrow(self, owner: str = "") -> Worker:
        with self.lock:
            if (event := interrupted.get()) and event.is_set():
                raise KeyboardInterrupt
            others = [each for each in self.idle if each.owner not in ("", owner)] if owner else []
            for each in {*others[:-_MOST_OTHERS], *(each for each in self.idle if not each.alive)}:
                self.idle.remove(each)
                each.close()
            if own := [each for each in self.idle if each.owner == owner]:
                self.idle.remove(own[-1])
            worker = own[-1] if own else Worker(owner)
            self.busy.add(worker)
        return worker

    def give_back(self, worker: Worker, keep: bool) -> None:
        with self.lock:
            self.busy.discard(worker)
            if keep:
                self.idle.append(worker)
        if not keep:
            worker.close()


_pool = _Pool()


def in_worker(function: Callable[..., T], *arguments: Any) -> T:
    """Call a module-level function in a worker. If the machine gets in its way, it is called again."""
    return _until_spared(lambda: _call(_pool.borrow(), function, arguments, again=True))


def in_own_worker(owner: str | None, function: Callable[..., T], *arguments: Any) -> T:
    """For a user's code: in a process that only this owner gets, or with none, in one that is used once.

    The function's first argument is a temporary folder, which lasts as long as the process.
    """
    worker = _pool.borrow(owner or "nobody")
    return _call(worker, function, (worker.folder, *arguments), again=owner is not None)


def _until_spared(call: Callable[[], T]) -> T:
    stops, kills, suspensions = _pool.stops, 0, 0
    while True:
        try:
            return call()
        except WorkerKilled as error:
            if isinstance(error, WorkerSuspended):
                suspensions += 1
            else:
                kills += 1
            if _pool.stops > stops or kills == _MOST_KILLS or suspensions == _MOST_SUSPENSIONS:
                raise


def _call(worker: Worker, function: Callable[..., T], arguments: tuple[Any, ...], again: bool) -> T:
    keep = False
    try:
        value = worker.call(function, *arguments)
        keep = again and not worker.retiring
        return value
    finally:
        _pool.give_back(worker, keep)


def stop_workers() -> None:
    """End every worker. Calls under way raise; later calls start new workers."""
    with _pool.lock:
        _pool.stops += 1
        for worker in _pool.busy:
            worker.kill()
        while _pool.idle:
            _pool.idle.pop().close()


atexit.register(stop_workers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.forget)
