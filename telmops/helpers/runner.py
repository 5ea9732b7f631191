"""The one way by which a slow run is made: not at all, if the store has it.

A method that is seeded therefore resumes by being called again, and needs no state of its own.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

import numpy as np

T = TypeVar("T")


class Store(Protocol):
    def get(self, name: str) -> list[Any]: ...

    def put(self, name: str, value: Any, at_once: bool = False) -> None: ...


def name_of(*key: Any) -> str:
    """A digest of plain values and arrays."""
    digest = hashlib.sha256()
    for part in key:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode())
            digest.update(np.ascontiguousarray(part, float).tobytes())
        else:
            digest.update(repr(part).encode() + b"\0")
    return digest.hexdigest()[:32]


class Runner:
    """Of one call that has a checkpoint. Its threads share it.

    If the problem ``is_slow``, tasks stay in this process, where the store is, and only their runs go to any
    executor, by ``send``.
    """

    def __init__(self, store: Store, is_slow: bool, send: Callable[[Callable[[], Any]], Any] | None) -> None:
        self.store = store
        self.is_slow = is_slow
        self._send = send
        self.reused = 0  # runs that the store had
        self.made = 0
        self._lock = threading.Lock()

    def count_reused(self, runs: int) -> None:
        with self._lock:
            self.reused += runs

    def make(self, run: Callable[[], T]) -> T:
        with self._lock:
            self.made += 1
        if self._send:
            return self._send(run)
        # A run may be made of others, which need no keeping of their own.
        token = current.set(None)
        try:
            return run()
        finally:
            current.reset(token)


current: ContextVar[Runner | None] = ContextVar("runner", default=None)


def once(
    key: Callable[[], tuple[Any, ...]],
    run: Callable[[], T],
    runs: int = 1,
    serves: Callable[[T], bool] = lambda outcome: True,
) -> T:
    """``run()``, which must pickle and give plain data, unless the store has an outcome that ``serves``.

    ``key()`` is all that the outcome depends on. Its arrays are the input, and are kept with it.
    """
    runner = current.get()
    if runner is None:
        return run()
    parts = key()
    name = name_of(*parts)
    for _, outcome in runner.store.get(name):
        if serves(outcome):
            # Beside a compiled engine, runs in OpenSees are only its checks, which no result counts.
            runner.count_reused(runs * runner.is_slow)
            return outcome
    outcome = runner.make(run)
    inputs = [part for part in parts if isinstance(part, np.ndarray)]
    runner.store.put(name, (inputs, outcome), at_once=True)
    return outcome
