"""A scratch copy of the disk, in which a script may write, move and remove what it likes.

The script runs in a copy of its folder. The copy stands at the folder's own path under a scratch root, so
relative paths stay inside it, those that climb too. A file that was not copied at the start is brought in when
it is first named. `Scratch.locate` does that, and also turns an absolute path into its twin in the copy.
"""

from __future__ import annotations

import builtins
import contextlib
import io
import os
import shutil
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

# Copied at the start, for the programs and C libraries that open files behind Python's back.
FIRST_FILES, FIRST_BYTES = 1000, 50_000_000

Use = Literal["read", "list", "enter", "copy", "write", "move", "clear"]

# The functions under all of Python's file handling, and how they use the paths that they are given first.
_USES: list[tuple[Any, str, tuple[Use, ...]]] = [
    (os, "stat lstat access", ("read",)),
    (os.path, "exists lexists isdir isfile", ("read",)),
    (os, "listdir scandir", ("list",)),
    (os, "chdir", ("enter",)),
    (os, "mkdir remove unlink chmod utime truncate setxattr", ("write",)),
    (os, "rmdir", ("clear",)),
    (os, "rename replace link", ("move", "write")),
    (shutil, "rmtree", ("clear",)),
    (shutil, "copy2", ("read", "write")),
]
# The audit events that change files, and how many of their arguments are paths.
_CHANGES = dict.fromkeys("os.remove os.rmdir os.mkdir os.truncate os.chmod os.utime".split(), 1) | {
    "os.rename": 2,
    "os.link": 2,
}
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC


def _is_device(path: Path) -> bool:
    return path.is_relative_to("/dev") or path.drive.startswith("\\\\.") or path.name.lower() == "nul"


class Scratch:
    """``carried`` files stand in for those at their paths, which may have changed since, or be on another machine."""

    def __init__(self, temporary: Path, carried: dict[Path, bytes] | None = None) -> None:
        self._carried = carried or {}
        self._temporary = temporary.resolve()
        self._root = self._temporary / "disk"
        self._drives: dict[str, str] = {}
        # These hold real paths. Once one is brought in, the copy is the truth about it.
        self._brought: set[Path] = set()
        self._changed: set[Path] = set()
        self._cleared: set[Path] = set()
        self._read: set[Path] = set()
        self._lock, self._busy = threading.RLock(), False

    def enter(self, folder: Path) -> None:
        """Move this process into a copy of the folder, for good."""
        self._folder = folder
        self.twin(folder).mkdir(parents=True, exist_ok=True)
        for real in self._carried:
            self._bring(real)
        self._bring_tree(folder, FIRST_FILES, FIRST_BYTES)
        os.chdir(self.twin(folder))
        sys.dont_write_bytecode = True
        tempfile.tempdir = str(self._temporary)
        self._redirect_python()
        sys.addaudithook(self._guard)

    def restore(self) -> None:
        """Undo what a run of the script changed, and go back to its folder."""
        with self._lock:
            self._busy = True
            try:
                changed, self._changed, self._cleared = self._changed, set(), set()
                for real in changed:
                    self._forget(real)
                for real in (*changed, *self._carried):
                    self._bring(real)
                self.twin(self._folder).mkdir(parents=True, exist_ok=True)
                os.chdir(self.twin(self._folder))
            finally:
                self._busy = False

    def _forget(self, real: Path) -> None:
        twin = self.twin(real)
        if twin.is_dir() and real.is_dir():
            return  # what changed inside it is known by its own name
        if twin.is_file():
            twin.unlink()
        else:
            shutil.rmtree(twin, ignore_errors=True)
            self._brought -= {each for each in self._brought if real in each.parents}
        self._brought.discard(real)

    def files_read(self) -> dict[Path, bytes]:
        """The user's own, as they were before the script ran."""
        contents = {real: self.original_content(real) for real in sorted(self._read)}
        return {real: each for real, each in contents.items() if each is not None and len(each) < FIRST_BYTES}

    def twin(self, real: Path) -> Path:
        drive = "".join(filter(str.isalnum, real.drive)) or "root"
        self._drives[drive] = real.anchor
        return self._root.joinpath(drive, *real.parts[1:])

    def original(self, path: Path) -> Path:
        if not path.parent.is_relative_to(self._root):
            return path
        drive, *parts = path.relative_to(self._root).parts
        return Path(self._drives.get(drive, "/"), *parts)

    def holds(self, path: Path) -> bool:
        return path.absolute().is_relative_to(self._root)

    def unmasked(self, text: str) -> str:
        """A message with the user's own paths in place of the copy's."""
        for drive, anchor in self._drives.items():
            text = text.replace(f"{self._root / drive}{os.sep}", anchor)
        return text

    def locate(self, path: Any, use: Use = "read") -> Any:
        """The path to use in place of the one given."""
        if not isinstance(path, str | bytes | os.PathLike) or not os.fspath(path):
            return path
        with self._lock:
            if self._busy:  # this class's own calls come back here
                return path
            self._busy = True
            try:
                return self._locate(path, use)
            finally:
                self._busy = False

    def original_content(self, real: Path) -> bytes | None:
        """What the user's own file holds, whatever the script did to its twin."""
        if real.is_relative_to(self._temporary):
            return None
        if real in self._carried:
            return self._carried[real]
        with contextlib.suppress(OSError), io.FileIO(real) as file:
            return file.readall()
        return None

    def _locate(self, path: Any, use: Use) -> Any:
        full = Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100
        in_copy = full.parent.is_relative_to(self._root)
        if not in_copy and (full.is_relative_to(self._temporary) or _is_device(full)):
            return path
        real = self.original(full) if in_copy else full.resolve()
        if (
            use in ("read", "copy")
            and real not in self._changed
            and (in_copy or self._is_beside_script(real))
        ):
            self._read.add(real)
        if not in_copy and use in ("read", "list", "copy") and not self._differs(real, use):
            return path
        self._bring(real)
        if use == "list":
            for child in self._children(real):
                self._bring(child)
        elif use in ("copy", "move"):
            self._bring_tree(real)
        if use in ("write", "move", "clear"):
            self._changed.add(real)
        if use in ("move", "clear"):
            self._cleared.add(real)
        return path if in_copy else str(self.twin(real))

    def _is_beside_script(self, real: Path) -> bool:
        """And no part of a Python that is installed there."""
        return real.is_relative_to(self._folder) and not real.is_relative_to(sys.prefix)

    def _differs(self, real: Path, use: Use) -> bool:
        if real in self._carried:
            return True
        if use == "list" and any(each.parent == real for each in self._changed):
            return True
        return not self._changed.isdisjoint([real, *real.parents])

    def _children(self, real: Path) -> list[Path]:
        with contextlib.suppress(OSError):
            return sorted(real.iterdir())
        return []

    def _bring(self, real: Path) -> None:
        if real in self._brought or not self._cleared.isdisjoint(real.parents):
            return
        self._brought.add(real)
        if real.parent != real:
            self._bring(real.parent)
        twin = self.twin(real)
        # A link is copied as what it leads to, so that nothing in the copy leads out of it.
        with contextlib.suppress(OSError):
            if real in self._carried:
                twin.parent.mkdir(parents=True, exist_ok=True)
                twin.write_bytes(self._carried[real])
            elif real.is_dir():
                twin.mkdir(parents=True, exist_ok=True)
            elif real.is_file() and not twin.exists():
                shutil.copy2(real, twin)
                twin.chmod(real.stat().st_mode | 0o200)

    def _bring_tree(
        self, top: Path, most_files: float = float("inf"), most_bytes: float = float("inf")
    ) -> None:
        """The nearest files first. With limits, hidden folders such as ``.git`` are left for later."""
        limited = most_files < float("inf")
        waiting = deque([top])
        while waiting and most_files > 0:
            real, most_files = waiting.popleft(), most_files - 1
            with contextlib.suppress(OSError):
                if real.is_dir():
                    self._bring(real)
                    if real == top or not (real.is_symlink() or (limited and real.name.startswith("."))):
                        waiting += self._children(real)
                elif (size := real.stat().st_size) <= most_bytes:
                    most_bytes -= size
                    self._bring(real)

    def _redirect_python(self) -> None:
        for module, names, uses in _USES:
            for name in filter(vars(module).__contains__, names.split()):
                setattr(module, name, self._redirected(getattr(module, name), uses))
        open_file, open_descriptor = builtins.open, os.open

        def redirected_open(file: Any, mode: str = "r", *args: Any, **options: Any) -> Any:
            if "w" not in mode and set(mode) & set("a+"):
                self.locate(file)  # what it holds matters, though it is then changed
            return open_file(
                self.locate(file, "write" if set(mode) & set("wax+") else "read"), mode, *args, **options
            )

        def redirected_descriptor(path: Any, flags: int, *args: Any, **options: Any) -> int:
            if options.get("dir_fd") is None:
                # Files can be removed through a folder's descriptor, so that is always the twin's.
                reading: Use = "enter" if Path(os.fsdecode(path)).is_dir() else "read"
                path = self.locate(path, "write" if flags & _WRITING else reading)
            return open_descriptor(path, flags, *args, **options)

        builtins.open = io.open = redirected_open  # type: ignore[assignment]
        os.open = redirected_descriptor
        # NumPy's savetxt and loadtxt hold on to the open that they first saw.
        with contextlib.suppress(KeyError, AttributeError):
            sys.modules["numpy.lib._datasource"]._file_openers._file_openers[None] = redirected_open

    def _redirected(self, function: Callable[..., Any], uses: tuple[Use, ...]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            if not any(name.endswith("dir_fd") and value is not None for name, value in options.items()):
                given = args or (["."] if uses == ("list",) and not options else [])
                args = (*map(self.locate, given, uses), *given[len(uses) :])
                for name, use in (("path", uses[0]), ("src", uses[0]), ("dst", uses[-1])):
                    if name in options:
                        options[name] = self.locate(options[name], use)
            return function(*args, **options)

        return call

    def _guard(self, event: str, args: tuple[Any, ...]) -> None:
        """Python tells of every change to a file here, by whichever function. None may leave the copy."""
        count = _CHANGES.get(event, 0) if event != "open" else int(bool(args[2] & _WRITING))
        for path in args[:count]:
            if isinstance(path, str | bytes | os.PathLike):
                full = Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100
                if not (_is_device(full) or full.resolve().is_relative_to(self._temporary)):
                    raise PermissionError(
                        f"telmops keeps the script from changing {full}: name that file by a relative path"
                    )
