"""Spreading tasks over the cores, or over the user's executor.

The local pool is one thread a core. That is enough, because a task either waits for an OpenSees worker
process or runs compiled code that has released the GIL.
"""

from __future__ import annotations

import contextlib
import math
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from telmops.errors import AnalysisError, InputError
from telmops.workers.pool import stop_workers

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError")

_executor: ContextVar[Any] = ContextVar("executor", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def using(executor: Any) -> Iterator[None]:
    """Send the block's tasks to a ``concurrent.futures`` executor or Dask client. None changes nothing."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor is {executor!r}: give a concurrent.futures executor or a Dask client.")
    token = _executor.set(_executor.get() if executor is None else executor)
    try:
        yield
    finally:
        _executor.reset(token)


@contextlib.contextmanager
def locally() -> Iterator[None]:
    """Keep the block's tasks on this machine's cores, whatever executor makes the runs."""
    token = _executor.set(None)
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


def connect(address: str) -> Any:
    """A client of the Dask scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'telmops[dask]'.") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty: give the one that 'dask scheduler' prints.")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}): give the address that it printed."
        ) from None


class _Task:
    """A call with its argument sealed inside, since Dask would search a bare one for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self._function, self._item = function, item

    def __call__(self) -> Any:
        token = _inside_task.set(True)
        try:
            return self._function(self._item)
        finally:
            _inside_task.reset(token)


def _is_lost(error: BaseException) -> bool:
    """Dask's own are known by name, so that it need not be imported."""
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` in parallel, in order, with only a few tasks in flight so that memory stays flat.

    ``function`` and the items must pickle. Inside a task it is plain ``map``.
    """
    if _inside_task.get():
        yield from map(function, items)
        return
    with contextlib.ExitStack() as stack:
        executor: Any = _executor.get() or stack.enter_context(ThreadPoolExecutor(cores()))
        pending: deque[Future[R]] = deque()
        in_flight, counted = 0, -math.inf
        try:
            for item in items:
                if time.monotonic() - counted > _RECOUNT_SECONDS:  # a cluster's workers come and go
                    in_flight, counted = 3 * width(), time.monotonic()
                # Dask would otherwise hash each task to name it.
                options = {"key": f"telmops-{uuid.uuid4().hex}"} if hasattr(executor, "nthreads") else {}
                pending.append(executor.submit(_Task(function, item), **options))
                while len(pending) >= in_flight:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BaseException as error:
            for future in pending:
                with contextlib.suppress(Exception):  # a cluster that has gone cannot be told
                    future.cancel()
            if isinstance(error, KeyboardInterrupt):
                stop_workers()
            if _is_lost(error):
                raise AnalysisError(
                    f"The executor lost its workers or its scheduler ({type(error).__name__}): "
                    "check their logs and memory, and run again."
                ) from error
            raise
