"""What ``checkpoint=`` does for a call: it opens the store, and lets every run and design of the call find it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from telmops.errors import InputError
from telmops.helpers import parallel, runner
from telmops.storage import archive, upgrade
from telmops.storage.store import Store, design_of


def open_store(checkpoint: archive.PathLike) -> Store:
    path = archive.as_path("checkpoint", checkpoint)
    upgrade.in_place(path)
    return Store(path)


class Reuse:
    """It counts the runs that the store has spared since it was made."""

    def __init__(self) -> None:
        self._runner = runner.current.get()
        self._reused = self._runner.reused if self._runner else 0
        self._made = self._runner.made if self._runner else 0

    def new_runs(self, runs: int) -> int:
        """Of so many in all. A search counts a run for each point that it looks at, even one that it had seen."""
        if self._runner is None:
            return runs
        if self._runner.is_slow and self._runner.made == self._made:
            return 0
        return max(runs - (self._runner.reused - self._reused), 0)


@contextlib.contextmanager
def running(checkpoint: archive.PathLike | None, executor: Any, is_slow: bool) -> Iterator[Reuse]:
    """The block's runs are made by that executor, and kept in that file. None leaves either as the caller has it."""
    # Another count of BLAS threads would change the last bits of a search's motions, and the store would miss them.
    with parallel.using(executor), threadpool_limits(1):
        if checkpoint is None:
            yield Reuse()
            return
        store = open_store(checkpoint)
        with parallel.through(store, is_slow):
            try:
                yield Reuse()
            except BaseException:
                with contextlib.suppress(
                    InputError
                ):  # the disk may be the trouble, and the first error says so
                    store.write()
                raise
        store.write()


class Checkpoint:
    """One design's part of the store: the motions that it chose, and sums over runs that are too many to keep.

    ``identity`` has all that the design depends on. Under another, none of it is found. With no store it keeps nothing.
    """

    def __init__(self, identity: dict[str, Any]) -> None:
        self._design = design_of(identity)
        self._runner = runner.current.get()

    def get(self, *key: Any) -> list[Any]:
        """All that was put under the key, the oldest first."""
        return self._runner.store.get(runner.name_of(self._design, *key)) if self._runner else []

    def put(self, value: Any, *key: Any) -> None:
        if self._runner:
            self._runner.store.put(runner.name_of(self._design, *key), value)

    def count_reused(self, runs: int) -> None:
        if self._runner:
            self._runner.count_reused(runs)
