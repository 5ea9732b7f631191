"""Temporary folders that name their process, so that a later run can remove those of one that was killed."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import getpass
import hashlib
import os
import re
import shutil
import socket
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from telmops.errors import WorkerKilled

_SHARER = "used-by-"
_LONGEST_PATH = 32_768


class DiskError(WorkerKilled):
    """A file cannot be had whole. Like a kill, that says nothing about the structure."""


def no_room(what: str, cause: object) -> DiskError:
    return DiskError(
        f"telmops cannot keep {what} in the temporary folder ({cause}): free some space there, lift any limit on "
        "the size of files (ulimit -f), or name another folder in the environment variable TMPDIR."
    )


@functools.cache
def _prefix() -> str:
    """The same for one user among one set of process IDs. Machines and containers may share a folder."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError, KeyError, ImportError):
        marks.append(str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser())
    with contextlib.suppress(OSError):
        marks.append(Path("/etc/machine-id").read_text("latin-1"))
    with contextlib.suppress(OSError):
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return f"telmops-{hashlib.sha256(repr(marks).encode()).hexdigest()[:8]}-"


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix=f"{_prefix()}{os.getpid()}-"))


@contextlib.contextmanager
def for_bare_names() -> Iterator[None]:
    """Work in a new folder. On Windows OpenSees opens no path with an accent, and many users' names have one."""
    try:
        Path.cwd()
    except FileNotFoundError:  # a worker outlives the folder in which it began, such as a temporary one
        os.chdir(tempfile.gettempdir())
    folder = new_folder()
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        remove(folder)


def without_accents(file: str) -> str:
    """A path by which OpenSees can write a file on Windows too. The short one stays right if the folder is left."""
    if sys.platform != "win32" or file.isascii():
        return file
    with contextlib.suppress(OSError):
        Path(file).touch()
    short = ctypes.create_unicode_buffer(_LONGEST_PATH)
    ctypes.windll.kernel32.GetShortPathNameW(file, short, len(short))
    # A disk may have no short names.
    return short.value if short.value and short.value.isascii() else os.path.relpath(file)


def share(folder: Path, pid: int) -> None:
    """The folder then stays as long as that process lives, too."""
    with contextlib.suppress(OSError):
        (folder / f"{_SHARER}{pid}").touch()


def remove(folder: Path) -> None:
    """With whatever a script made read-only in it."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    for parent, folders, files in os.walk(folder):
        for name in (*folders, *files):
            with contextlib.suppress(OSError):
                if not Path(parent, name).is_symlink():
                    Path(parent, name).chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned() -> None:
    """Those of this user's processes on this machine that have ended."""
    named = re.compile(rf"{_prefix()}(\d+)-\w+")
    with contextlib.suppress(OSError), os.scandir(tempfile.gettempdir()) as entries:
        for entry in entries:
            if found := named.fullmatch(entry.name):
                with contextlib.suppress(OSError):  # another run may be removing it
                    if _is_abandoned(Path(entry), int(found[1])):
                        remove(Path(entry))


def _is_abandoned(folder: Path, maker: int) -> bool:
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (hasattr(os, "getuid") and status.st_uid != os.getuid()):
        return False
    sharers = [each.name.removeprefix(_SHARER) for each in folder.glob(f"{_SHARER}*")]
    return not any(map(_lives, [maker, *map(int, filter(str.isdecimal, sharers))]))


def _lives(pid: int) -> bool:
    """An ID that has gone to another process only puts the removal off."""
    if pid == os.getpid():
        return True
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
