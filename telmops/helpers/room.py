"""Whether a request fits in this machine's memory, so that one which does not is refused before it starts."""

from __future__ import annotations

import contextlib
import functools
from pathlib import Path

from telmops.errors import InputError

FLOAT = 8  # bytes
_TRIFLE = 100e6  # bytes, which any machine has
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def _container_limits() -> list[int]:
    """Those that Linux sets on a container or a batch job: of this process's control group, and of all above it."""
    files = [_CONTROL_GROUPS / "memory" / "memory.limit_in_bytes", _CONTROL_GROUPS / "memory.max"]
    with contextlib.suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text("utf-8").rpartition("::/")[2].strip())
        files += [_CONTROL_GROUPS / each / "memory.max" for each in (own, *own.parents)]
    limits = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(file.read_text("utf-8")))
    return limits


def _process_limits() -> list[int]:
    """That of ``ulimit -v``."""
    try:
        import resource
    except ImportError:  # Windows
        return []
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return [limit] if limit > 0 else []


@functools.cache
def _machine() -> int:
    import psutil

    swap = 0
    with contextlib.suppress(OSError, RuntimeError):  # Windows may have its counters switched off
        swap = psutil.swap_memory().total
    return min([psutil.virtual_memory().total + swap, *_container_limits()])


def memory() -> int:
    """The most bytes that this process could have. What others use is not counted, since that changes."""
    return min([_machine(), *_process_limits()])


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if 1e10 <= size < 1e18 else f"{size / 1e9:.2g} GB"


def require_room(size: float, request: str, mend: str) -> None:
    """``size`` is in bytes, and should err low: what passes may still be too much, but what fails cannot fit."""
    if size > _TRIFLE and size > (limit := memory()):
        raise InputError(
            f"{request} would need {_in_words(size)}, above the limit of {_in_words(limit)}, "
            f"which is the memory that this process can have: {mend}."
        )
