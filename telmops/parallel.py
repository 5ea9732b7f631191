"""Spreading tasks over the cores, or over the user's executor.

The local pool is one thread a core. That is enough, because a task either waits for an OpenSees worker
process or runs compiled code that has released the GIL.
"""

from __future__ import annotations

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from telmops.errors import InputError
from telmops.workers.pool import stop_workers

T = TypeVar("T")
R = TypeVar("R")

_executor: ContextVar[Any] = ContextVar("executor", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def using(executor: Any) -> Iterator[None]:
    """Send the tasks of the block to a ``concurrent.futures`` executor or Dask client. None changes nothing."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}: give a concurrent.futures executor or a Dask client.")
    token = _executor.set(_executor.get() if executor is None else executor)
    try:
        yield
    finally:
        _executor.reset(token)


def width() -> int:
    """How many tasks can run at once."""
    executor = _executor.get()
    if hasattr(executor, "nthreads"):
        return max(1, sum(executor.nthreads().values()))
    return getattr(executor, "_max_workers", None) or cores()


def _as_task(function: Callable[[T], R], item: T) -> R:
    token = _inside_task.set(True)
    try:
        return function(item)
    finally:
        _inside_task.reset(token)


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` in parallel, in order, with only a few tasks in flight so that memory stays flat.

    ``function`` and the items must pickle. Inside a task it is plain ``map``.
    """
    if _inside_task.get():
        yield from map(function, items)
        return
    with contextlib.ExitStack() as stack:
        executor = _executor.get() or stack.enter_context(ThreadPoolExecutor(cores()))
        # Dask would otherwise hash each task's arguments to name it.
        options = {"pure": False} if hasattr(executor, "nthreads") else {}
        in_flight = 3 * width()
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(executor.submit(_as_task, function, item, **options))
                if len(pending) >= in_flight:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BaseException as error:
            for future in pending:
                future.cancel()
            if isinstance(error, KeyboardInterrupt):
                stop_workers()
            raise
