"""Leading Python's file functions into the scratch copy.

Wrappers change the paths that the usual functions get. An audit hook hears of every opening and change, by whichever
function: it brings in what the wrappers missed, and refuses a change outside the copy. It takes any event of the
system's modules for a change, unless it knows better, so that a function which is not listed here cannot escape.
"""

from __future__ import annotations

import builtins
import contextlib
import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from telmops.model.capture.originals import Kind, Listing
    from telmops.model.capture.scratch import Scratch, Use

# The functions under all of Python's file handling, and how they use the paths that they are given first.
_USES: list[tuple[Any, str, tuple[Use, ...]]] = [
    (os, "stat lstat access statvfs listxattr getxattr", ("look",)),
    (os.path, "exists lexists isdir isfile islink", ("look",)),
    (os, "chdir", ("enter",)),
    (os, "mkdir chmod utime truncate setxattr", ("write",)),
    (os, "remove unlink", ("replace",)),
    (os, "rmdir", ("prune",)),
    (os, "rename replace link", ("move", "write")),
    (shutil, "rmtree", ("clear",)),
]
# The audit events that change files, and their use of the paths that they give first.
_CHANGES: dict[str, tuple[Use, ...]] = {
    "os.mkdir": ("write",),
    "os.truncate": ("write",),
    "os.chmod": ("write",),
    "os.utime": ("write",),
    "os.remove": ("replace",),
    "os.rmdir": ("prune",),
    "os.rename": ("move", "write"),
    "os.link": ("move", "write"),
}
_SYSTEM = ("os.", "posix.", "nt.", "_winapi.")
# Of their events, these change no file. And these only read the first path that they give.
_HARMLESS = frozenset(
    "os.chdir os.walk os.fwalk os.getxattr os.listxattr os.listmounts os.putenv os.unsetenv os.add_dll_directory "
    "os.system os.exec os.spawn os.posix_spawn os.startfile os.startfile/2 _winapi.CreateProcess".split()
)
_FROM_A_SOURCE = ("os.symlink", "_winapi.CopyFile2", "_winapi.CreateJunction")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_MODES = {"w": os.O_WRONLY | os.O_TRUNC, "a": os.O_WRONLY, "x": os.O_WRONLY | os.O_EXCL, "+": os.O_RDWR}


def is_path(value: Any) -> bool:
    return isinstance(value, str | bytes | os.PathLike) and bool(os.fspath(value))


def is_device(path: str) -> bool:
    return is_within(path, "/dev") or path.startswith("\\\\.") or os.path.basename(path).lower() == "nul"


def is_within(path: str, folder: str) -> bool:
    return os.path.normcase(path + os.sep).startswith(os.path.normcase(folder.rstrip(os.sep) + os.sep))


def locate_to_open(scratch: Scratch, path: Any, flags: int) -> Any:
    if not flags & _WRITING:
        return scratch.locate(path, "read")
    located = scratch.locate(path, "replace" if flags & os.O_TRUNC and not flags & os.O_EXCL else "write")
    if flags & os.O_RDWR:
        scratch.locate(path, "read")
    return located


def flags_of(mode: str) -> int:
    flags = 0
    for letter in mode:
        flags |= _MODES.get(letter, 0)
    return flags


def _is_importing(depth: int = 2) -> bool:
    """Python's search for modules would list the whole folder at each import. `imports` serves it instead."""
    return sys._getframe(depth).f_code.co_filename.startswith("<frozen importlib")


class _Entry:
    """As ``os.DirEntry``, for a file that may not be in the copy yet."""

    def __init__(self, folder: Any, name: str, kind: Kind, is_link: bool) -> None:
        self.name = os.fsencode(name) if isinstance(folder, bytes) else name
        self.path = os.path.join(folder, self.name)
        self._kind = kind
        self._is_link = is_link

    def __fspath__(self) -> Any:
        return self.path

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind == "folder" and (follow_symlinks or not self._is_link)

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind == "file" and (follow_symlinks or not self._is_link)

    def is_symlink(self) -> bool:
        return self._is_link

    def is_junction(self) -> bool:
        return False

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return os.stat(self.path, follow_symlinks=follow_symlinks)

    def inode(self) -> int:
        return self.stat(follow_symlinks=False).st_ino


class _Entries(contextlib.AbstractContextManager["_Entries"]):
    """As the iterator of ``os.scandir``."""

    def __init__(self, folder: Any, listing: Listing) -> None:
        self._entries = (_Entry(folder, name, *kind) for name, kind in listing.items())

    def __iter__(self) -> Iterator[_Entry]:
        return self

    def __next__(self) -> _Entry:
        return next(self._entries)

    def close(self, *error: Any) -> None: ...

    __exit__ = close


def _names(folder: Any, listing: Listing) -> list[Any]:
    return list(map(os.fsencode, listing) if isinstance(folder, bytes) else listing)


def redirect_python(scratch: Scratch) -> None:
    wrappers = {
        (os, "listdir"): _listing(scratch, os.listdir, _names),
        (os, "scandir"): _listing(scratch, os.scandir, _Entries),
        (os, "readlink"): _link_reading(scratch, os.readlink),
        (os, "open"): _descriptor_opening(scratch, os.open),
    }
    for module, names, uses in _USES:
        for name in filter(vars(module).__contains__, names.split()):
            wrappers[module, name] = _redirected(scratch, getattr(module, name), uses)
    for (module, name), wrapper in wrappers.items():
        # A function that was pickled after "from os import stat" looks that up in the system's module.
        for home in (module, sys.modules[os.name]) if module is os else (module,):
            setattr(home, name, wrapper)
    # Without Windows' own, shutil copies through open, as it does everywhere else.
    with contextlib.suppress(KeyError, AttributeError):
        del sys.modules["_winapi"].CopyFile2
    open_file = builtins.open

    def redirected_open(file: Any, mode: str = "r", *args: Any, **options: Any) -> Any:
        located = locate_to_open(scratch, file, flags_of(mode))
        stream = open_file(located, mode, *args, **options)
        if is_path(located) and scratch.holds(os.fsdecode(located)):
            scratch.streams.add(stream)
        return stream

    builtins.open = io.open = redirected_open  # type: ignore[assignment]
    # NumPy's savetxt and loadtxt hold on to the open that they first saw.
    with contextlib.suppress(KeyError, AttributeError):
        sys.modules["numpy.lib._datasource"]._file_openers._file_openers[None] = redirected_open
    sys.addaudithook(lambda event, args: _hear(scratch, event, args))


def _redirected(scratch: Scratch, function: Callable[..., Any], uses: tuple[Use, ...]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        if scratch.is_own_call() or _is_importing():
            return function(*args, **options)
        if any(name.endswith("dir_fd") and value is not None for name, value in options.items()):
            with scratch.own_calls():  # the path is not from the current folder
                return function(*args, **options)
        args = (*map(scratch.locate, args, uses), *args[len(uses) :])
        for name, use in (("path", uses[0]), ("src", uses[0]), ("dst", uses[-1])):
            if name in options:
                options[name] = scratch.locate(options[name], use)
        # A question may pass through a second wrapper, which must not lead it elsewhere again.
        with scratch.own_calls() if uses == ("look",) else contextlib.nullcontext():
            return function(*args, **options)

    return call


def _listing(scratch: Scratch, function: Callable[..., Any], form: Callable[..., Any]) -> Callable[..., Any]:
    def call(path: Any = None) -> Any:
        folder = "." if path is None else path
        listing = None if _is_importing() else scratch.listing(folder)
        if listing is not None:
            return form(os.fspath(folder), listing)
        with scratch.own_calls():
            return function(folder)

    return call


def _link_reading(scratch: Scratch, function: Callable[..., Any]) -> Callable[..., Any]:
    read = _redirected(scratch, function, ("look",))

    def call(path: Any, **options: Any) -> Any:
        target = read(path, **options)
        if isinstance(target, str) and os.path.isabs(target) and scratch.holds(os.fsdecode(path)):
            with scratch.own_calls() as is_the_scripts:
                if is_the_scripts and not is_within(target, scratch.temporary):
                    return scratch.twin_of(target)  # so that a resolved path stays in the copy
        return target

    return call


def _descriptor_opening(scratch: Scratch, function: Callable[..., int]) -> Callable[..., int]:
    def call(path: Any, flags: int, *args: Any, **options: Any) -> int:
        if options.get("dir_fd") is not None:
            with scratch.own_calls():  # the path is not from the current folder
                return function(path, flags, *args, **options)
        if os.path.isdir(path):
            # Files can be removed through a folder's descriptor, so that is always the twin's.
            path = scratch.locate(path, "enter")
            scratch.unseen.expect_in(os.fsdecode(path))
        else:
            path = locate_to_open(scratch, path, flags)
        return function(path, flags, *args, **options)

    return call


def _hear(scratch: Scratch, event: str, args: tuple[Any, ...]) -> None:
    if event == "open":
        if args[2] & _WRITING:
            _require_inside(scratch, args[0])
        if not scratch.is_own_call() and is_path(args[0]) and scratch.holds(os.fsdecode(args[0])):
            locate_to_open(scratch, args[0], args[2])
    elif event in _CHANGES:
        for path, use in zip(args, _CHANGES[event], strict=False):
            _require_inside(scratch, path)
            scratch.locate(path, use)
    elif event in ("os.listdir", "os.scandir"):  # by a function that was bound before the wrappers
        if is_path(args[0]) and not _is_importing(3):
            scratch.unseen.expect_in(os.fsdecode(args[0]))
    elif event in ("glob.glob", "pathlib.Path.glob"):
        pattern = os.fsdecode(args[0]) if event == "glob.glob" else os.path.join(*args)
        with scratch.own_calls() as is_the_scripts:
            if is_the_scripts and scratch.holds(pattern):
                scratch.trail.searched(scratch.original_of(os.path.abspath(pattern)))
    else:
        if event.startswith(_SYSTEM) and event not in _HARMLESS:
            for path in args[1:2] if event in _FROM_A_SOURCE else args[:2]:
                _require_inside(scratch, path)
        scratch.unseen.hear(event, args)


def _require_inside(scratch: Scratch, path: Any) -> None:
    if not is_path(path):
        return
    full = os.path.abspath(os.fsdecode(path))
    with scratch.own_calls():
        if not (is_device(full) or is_within(os.path.realpath(full), scratch.temporary)):
            raise PermissionError(
                f"telmops keeps the script from changing {full}: name that file by a relative path"
            )
