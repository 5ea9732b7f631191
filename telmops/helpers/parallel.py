"""Spreading tasks over the cores, or over the user's executor.

The local pool is one thread a core. That is enough, because a task either waits for an OpenSees worker
process or runs compiled code that has released the GIL.
"""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from telmops.errors import AnalysisError, InputError
from telmops.helpers import cluster, runner
from telmops.workers.pool import interrupted, stop_workers
from telmops.workers.waiting import has_ended

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10
_MOST_THREADS = 10_000  # that wait for an executor's runs. Each starts only when it is needed
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError")

_executor: ContextVar[Any] = ContextVar("executor", default=None)
_relay: ContextVar[_Relay | None] = ContextVar("relay", default=None)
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
def through(store: runner.Store, is_slow: bool) -> Iterator[None]:
    """Let the block's runs go by way of a store. See `runner.Runner`."""
    executor = _executor.get()
    relay = _Relay(executor) if is_slow and executor is not None else None
    tokens = runner.current.set(runner.Runner(store, is_slow, relay)), _relay.set(relay)
    try:
        yield
    finally:
        runner.current.reset(tokens[0])
        _relay.reset(tokens[1])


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
    if cluster.is_client(executor):
        return max(1, cluster.threads(executor))
    return getattr(executor, "_max_workers", None) or cores()


def inside_task() -> bool:
    return _inside_task.get()


def connect(address: str) -> Any:
    """A client of the Dask scheduler at that address."""
    return cluster.connect(address, CONNECT_SECONDS)


class _Task:
    """A call with its argument sealed inside, since Dask would search a bare one for tasks of its own."""

    def __init__(self, call: Callable[[], Any], own_runner: runner.Runner | None = None) -> None:
        self._call = call
        self._runner = own_runner

    def __call__(self) -> Any:
        tokens = _inside_task.set(True), runner.current.set(self._runner)
        try:
            return self._call()
        finally:
            _inside_task.reset(tokens[0])
            runner.current.reset(tokens[1])


class _Relay:
    """It sends single runs from this process's tasks to the user's executor, and waits for each."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self._pending: set[Future[Any]] = set()
        self._is_stopped = False

    def __call__(self, run: Callable[[], R]) -> R:
        if self._is_stopped:
            raise CancelledError
        future = _submit(self.executor, _Task(run))
        self._pending.add(future)
        try:
            return _result(self.executor, future)
        except BaseException as error:
            _raise_if_lost(error)
            raise
        finally:
            self._pending.discard(future)

    def stop(self) -> None:
        self._is_stopped = True
        _cancel(self.executor, self._pending.copy())


def _submit(executor: Any, task: _Task) -> Future[Any]:
    # Dask would otherwise hash each task to name it.
    options = {"key": f"telmops-{uuid.uuid4().hex}"} if cluster.is_client(executor) else {}
    return executor.submit(task, **options)


def _raise_if_lost(error: BaseException) -> None:
    """Dask's own errors are known by name, so that it need not be imported."""
    if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES:
        raise AnalysisError(
            f"The executor lost its workers or its scheduler ({type(error).__name__}): "
            "check their logs and memory, and run again."
        ) from error


def _result(executor: Any, future: Future[R]) -> R:
    if cluster.is_client(executor):
        return cluster.result(executor, future)
    has_ended(future)
    return future.result()


def _cancel(executor: Any, futures: Iterable[Future[Any]]) -> None:
    if cluster.is_client(executor):
        cluster.cancel(executor, futures)
    else:
        for future in futures:
            future.cancel()


def ordered_map(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` in parallel, in order, with only a few tasks in flight so that memory stays flat.

    ``function`` and the items must pickle. Inside a task it is plain ``map``.
    """
    if _inside_task.get():
        yield from map(function, items)
        return
    executor, relay = _executor.get(), _relay.get()
    stays_here = executor is None or (relay is not None and relay.executor is executor)
    own_runner = runner.current.get() if stays_here else None
    with contextlib.ExitStack() as stack:
        ctrl_c = threading.Event()
        if stays_here:
            threads = cores() if executor is None else _MOST_THREADS
            executor = stack.enter_context(
                ThreadPoolExecutor(threads, initializer=partial(interrupted.set, ctrl_c))
            )
        pending: deque[Future[R]] = deque()
        in_flight, counted = 0, -math.inf
        try:
            for item in items:
                if time.monotonic() - counted > cluster.ASK_SECONDS:  # a cluster's workers come and go
                    in_flight = 3 * width()
                    counted = time.monotonic()
                pending.append(_submit(executor, _Task(partial(function, item), own_runner)))
                while len(pending) >= in_flight:
                    yield _result(executor, pending.popleft())
            while pending:
                yield _result(executor, pending.popleft())
        except BaseException as error:
            _cancel(executor, pending)
            if isinstance(error, KeyboardInterrupt):
                ctrl_c.set()
                if relay:
                    relay.stop()
                stop_workers()
            _raise_if_lost(error)
            raise
