"""Writing files so that a failure never leaves half of one, and text never turns into a formula."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import secrets
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from telmops.errors import InputError, cause_of

if TYPE_CHECKING:
    import pandas as pd

# The seconds between tries. A virus scanner or an indexer lets go of a file within a moment.
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)


class InUse(InputError):
    """Windows neither replaces nor deletes a file that another program has open."""


def as_typed(path: str | os.PathLike[str]) -> str:
    """The path in a command that the user will paste: quoted, if the shell needs that."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(os.fspath(path))


def _once_free(path: Path, change: Callable[[], object]) -> None:
    for pause in (*PAUSES, 0.0):
        try:
            change()
            return
        except PermissionError:
            time.sleep(pause)
    raise InUse(f"{path} is open in another program, or protected: close it there, or choose another place.")


def move(source: Path, target: Path) -> None:
    """It takes the place of any file that is there. Raises `InUse`, or else an OSError."""
    _once_free(target, lambda: source.replace(target))


def remove(path: Path) -> None:
    """If it is there. Raises `InUse`, or else an OSError."""
    _once_free(path, lambda: path.unlink(missing_ok=True))


@contextlib.contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold this file's lock, which ends with its process. Yields False if another holds it and ``wait`` is not set."""
    import locket

    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            stack.enter_context(locket.lock_file(path.resolve(), timeout=math.inf if wait else 0))
        except locket.LockError:
            is_ours = False
        except OSError as error:
            # Some clusters' disks have no locks, and a study alone must still run there.
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
                raise
        yield is_ours


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block ends well."""
    target = Path(path).expanduser()
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        move(temporary, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written ({cause_of(error)}): choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    safe = frame.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, encoding="utf-8")
