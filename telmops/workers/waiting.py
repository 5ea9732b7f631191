"""Waiting in a way that Ctrl-C and a time limit can end.

On Windows, Ctrl-C does not wake a thread that waits for a lock or a pipe. So every long wait is cut into slices.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_SLICE_SECONDS = 0.2


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Call it in a thread that does not keep Python from exiting, should the call never return."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def has_ended(future: Future[Any], seconds: float = math.inf) -> bool:
    """Wait for its value or its error, but no longer than so many seconds."""
    deadline, ended = time.monotonic() + seconds, threading.Event()
    future.add_done_callback(lambda _: ended.set())
    while not ended.is_set() and (left := deadline - time.monotonic()) > 0:
        ended.wait(min(left, _SLICE_SECONDS))
    return ended.is_set()
