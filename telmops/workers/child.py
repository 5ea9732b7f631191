"""The worker's side: take a call from the pipe, answer it, and die if it hangs."""

from __future__ import annotations

import contextlib
import faulthandler
import math
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO, NoReturn, TypeVar

from telmops.errors import TelmopsError, WorkerKilled

# Starts a line of the log that says what the worker is about to do.
MARK = "\x1e"

# Windows cannot copy a process, and macOS' own libraries do not survive it.
CAN_COPY = sys.platform == "linux"
_HUNG = 1  # the watchdog's exit status

T = TypeVar("T")

_requests: BinaryIO
_replies: BinaryIO
_patience = 0.0
_armed_at = math.inf  # outside a worker, heartbeats do nothing
_answer_now: Callable[[], None] | None = None
# What `in_copy` has left untouched in this process: in the call before, and in this one.
_was_left: object = None
_left: object = None


def heartbeat(step: int = 0) -> None:
    """Say that the work goes on. The watchdog is a C thread, so it fires even while OpenSees holds the GIL."""
    global _armed_at
    now = time.monotonic()
    if now - _armed_at > min(1.0, _patience / 10):
        _armed_at = now
        _reply("alive", step)  # fails, and so ends the worker, once its parent is gone


def mark(place: str) -> None:
    """Note where the work stands, for the message if OpenSees ends the process."""
    with contextlib.suppress(OSError):  # a full disk must not pass for a fault of the model
        os.write(2, f"\n{MARK}{place}\n".encode(errors="replace"))


def tell(kind: str, value: Any) -> None:
    """Pass something to the caller's `pool.news_listener` now, whatever becomes of this call."""
    if _armed_at < math.inf and not _answer_now:
        _reply("news", (kind, value))


def settle(answer_now: Callable[[], None]) -> None:
    """Say that this process has its answer, which no later news or `abort` concerns. That function gives it."""
    global _answer_now
    _answer_now = answer_now


def abort(error: TelmopsError) -> NoReturn:
    """Raise it where no script can catch it."""
    if _answer_now:
        _answer_now()
    if _armed_at < math.inf:
        finish(error)
    raise error


def retire() -> None:
    """Say that this process must take no further call."""
    if _armed_at < math.inf:
        _reply("retiring", None)


def finish(value: Any) -> NoReturn:
    """Answer the call at once, with a value or an error, and end, past any ``except`` in the user's script."""
    _reply("error" if isinstance(value, TelmopsError) else "value", value)
    # The caller ends this process, and can find those that it started only while it lives.
    _requests.read()
    os._exit(0)


def holds(state: object) -> bool:
    """Whether this process is as `in_copy` left it. Any other call may have changed it."""
    return state in (_left, _was_left)


def in_copy(work: Callable[[], T], state: object) -> T:
    """Do the work in a copy of this process, which so keeps its ``state`` for the next call."""
    global _left, _was_left
    _was_left = None
    faulthandler.cancel_dump_traceback_later()  # its thread is not copied, so the copy starts its own
    receiving, sending = os.pipe()
    if not (copy := os.fork()):  # type: ignore[attr-defined, unused-ignore]
        try:
            os.close(receiving)
            _reply("alive", 0)
            with os.fdopen(sending, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(sending)
    with os.fdopen(receiving, "rb") as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1])
    if status == _HUNG:
        os._exit(status)
    _reply("alive", 0)
    if status or not answer:  # it fails again here, where the caller learns how
        _left = None
        return work()
    _left = state
    return pickle.loads(answer)


def _reply(kind: str, value: Any) -> None:
    """The watchdog starts anew after it. Waiting for a caller who is suspended, or busy, is no hang."""
    faulthandler.cancel_dump_traceback_later()
    try:
        _replies.write(pickle.dumps((kind, value), protocol=pickle.HIGHEST_PROTOCOL))
        _replies.flush()
    except OSError:
        os._exit(1)
    faulthandler.dump_traceback_later(_patience, exit=True, file=2)


def serve() -> NoReturn:
    global _requests, _replies, _patience, _armed_at, _left, _was_left
    # The pipes move aside, so that nothing that OpenSees or a script prints or reads can reach them.
    _requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115, PTH123
    while True:
        try:
            _patience, call = pickle.load(_requests)
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        _armed_at = -math.inf
        _was_left, _left = _left, None
        try:
            function, arguments = pickle.loads(call)
            heartbeat()  # only now, since slow imports, as from a cluster's disk, are no hang
            _reply("value", function(*arguments))
        except TelmopsError as error:
            _reply("error", error)
        except MemoryError:
            _reply(
                "error",
                WorkerKilled("The OpenSees process ran out of memory: free some, or use fewer cores."),
            )
        except Exception as error:
            opensees = type(error).__name__ == "OpenSeesError"
            _reply("failure", "OpenSees refused a command" if opensees else traceback.format_exc())
        faulthandler.cancel_dump_traceback_later()
