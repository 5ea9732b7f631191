"""Keeping a script that is only being read from changing the user's files.

Scripts clear a results folder, make a new one and open files in it before they analyse. Here what they
write with ``open`` goes to a scratch folder, where they can read it back, and what they delete stays.
"""

from __future__ import annotations

import builtins
import contextlib
import hashlib
import io
import os
import shutil
import sys
from pathlib import Path
from typing import Any


def divert_writes(scratch: Path, protected: Path) -> None:
    """Divert, for the rest of this process, everything but the caches of libraries."""
    real_open, real_remove, real_rmtree = builtins.open, os.remove, shutil.rmtree
    real_mkdir, real_rmdir, real_stat, real_chdir = os.mkdir, os.rmdir, os.stat, os.chdir

    def stand_in(path: Any) -> Path | None:
        if isinstance(path, int):
            return None
        full = Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100
        own = full.relative_to(protected) if full.is_relative_to(protected) else full
        hidden = any(part.startswith(".") or part in ("site-packages", "AppData") for part in own.parts[:-1])
        if hidden or full.is_relative_to(scratch) or full.is_relative_to("/dev"):
            return None
        return scratch / hashlib.sha256(bytes(full)).hexdigest()

    def diverted_open(file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
        target = None if kwargs.get("opener") else stand_in(file)
        if target is not None and (set(mode) & set("wax+") or target.exists()):
            if set(mode) & set("a+") and not target.exists() and os.path.isfile(file):  # noqa: PTH113
                with real_open(file, "rb") as source, real_open(target, "wb") as copy:
                    shutil.copyfileobj(source, copy)
            file = target
        return real_open(file, mode, *args, **kwargs)

    def diverted(action: Any) -> Any:
        def on_stand_in(path: Any, *args: Any, **kwargs: Any) -> Any:
            target = stand_in(path)
            return action(
                target if target is not None and os.access(target, os.F_OK) else path, *args, **kwargs
            )

        return on_stand_in

    def diverted_mkdir(path: Any, *args: Any, **kwargs: Any) -> None:
        target = stand_in(path)
        if target is None:
            real_mkdir(path, *args, **kwargs)
        elif not os.path.isdir(path):  # noqa: PTH112
            real_mkdir(target)

    def only_outside(action: Any) -> Any:
        def guarded(path: Any, *args: Any, **kwargs: Any) -> None:
            if kwargs.get("dir_fd") is not None or stand_in(path) is None:
                action(path, *args, **kwargs)

        return guarded

    builtins.open = io.open = diverted_open  # type: ignore[assignment]
    os.remove = os.unlink = only_outside(real_remove)
    os.mkdir, os.rmdir = diverted_mkdir, only_outside(real_rmdir)
    os.stat, os.chdir = diverted(real_stat), diverted(real_chdir)
    shutil.rmtree = only_outside(real_rmtree)
    # NumPy's savetxt and loadtxt hold on to the open that they first saw.
    with contextlib.suppress(KeyError, AttributeError):
        sys.modules["numpy.lib._datasource"]._file_openers._file_openers[None] = diverted_open
