"""A scratch copy of the disk, in which a script may write, move and remove what it likes.

The script runs in a copy of its folder. The copy stands at the folder's own path under a scratch root, so
relative paths stay inside it, those that climb too. It starts empty. `Scratch.locate` brings a file in when its
content is needed, and turns an absolute path into its twin in the copy. Questions about any other file, and
listings, are answered from the original.
"""

from __future__ import annotations

import contextlib
import gc
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from os.path import normcase
from pathlib import Path
from typing import IO, Any, Literal

from telmops.errors import InputError, cause_of
from telmops.model.capture.originals import (
    Files,
    Kind,
    Listing,
    Originals,
    listing_on_disk,
    on_disk,
    uncopyable,
)
from telmops.model.capture.redirects import is_device, is_path, is_within, redirect_python
from telmops.model.capture.roots import Start, Trail
from telmops.model.capture.unseen import Unseen
from telmops.workers import child, folders
from telmops.workers.folders import no_room

Use = Literal[
    "look",  # ask whether it exists, or for its kind or size
    "enter",  # a folder, with nothing in it
    "read",
    "carry",  # read for OpenSees, which can do without a record
    "copy",  # read, with all that is under it
    "write",  # change it, keeping what it holds
    "replace",  # overwrite or remove a file, whose content is not needed
    "move",
    "prune",  # remove a folder if it is empty
    "clear",  # remove a folder with all that is under it
]
_READS = ("read", "carry", "copy", "move")
_CHANGES = ("write", "replace", "move", "prune", "clear")


def _lineage(path: str) -> Iterator[str]:
    """The path, and the folders above it."""
    yield path
    while path != (path := os.path.dirname(path)):
        yield path


class Scratch:
    """``carried`` is what `files_read` gave in an earlier run."""

    def __init__(self, temporary: Path, carried: Files | None = None) -> None:
        self.temporary = str(temporary.resolve())
        self.originals = Originals(self.temporary, carried or {})
        self.cuts = Cuts(temporary)
        self.unseen = Unseen(self)
        self.streams: weakref.WeakSet[IO[Any]] = weakref.WeakSet()  # that were opened in the copy
        self._root = os.path.join(self.temporary, "disk")
        self._drives: dict[str, str] = {}
        # These hold real paths, by normcase.
        self._copied: set[str] = set()  # the twin began with the original's content
        self._hollow: set[str] = set()  # it would have, if this machine had that
        self._changed: dict[str, str] = {}
        self._above_changed: set[str] = set()
        self._cleared: set[str] = set()
        self._read_back: set[str] = set()
        self._lock = threading.RLock()
        self._busy_thread: int | None = None

    def enter(self, folder: Path, start: Start, is_script: bool = True) -> None:
        """Move this process into the copy, for good. ``folder`` is the script's own."""
        self.folder = str(folder)
        self.first_folder = str(start.root if start.from_root else folder)
        self._project = str(start.root or folder)
        self.trail = Trail(folder, start, is_script)
        self._make_folder(self.folder)
        os.chdir(self.twin_of(self.first_folder))
        sys.dont_write_bytecode = True
        tempfile.tempdir = self.temporary
        self.unseen.needed = start.needed
        redirect_python(self)

    @contextlib.contextmanager
    def own_calls(self) -> Iterator[bool]:
        """Within this, Python's file functions see the disk as it is. Gives False if they did already."""
        with self._lock:
            earlier = self._busy_thread
            self._busy_thread = threading.get_ident()
            try:
                yield earlier is None
            finally:
                self._busy_thread = earlier

    def is_own_call(self) -> bool:
        return self._busy_thread == threading.get_ident()

    def restore(self) -> None:
        """Undo what a run of the script changed, and go back to its first folder."""
        with self.own_calls():
            os.chdir(self.temporary)
            for stream in list(self.streams):  # Windows removes no open file
                with contextlib.suppress(OSError, ValueError):
                    stream.close()
            if self._changed and os.name == "nt":
                gc.collect()  # which closes a database, say
            for real in [*self._changed.values(), *self.unseen.changes()]:
                try:
                    self._forget(real)
                except PermissionError:
                    raise InputError(f"it leaves {real} open: close that file") from None
            self._copied = {key for key in self._copied if os.path.lexists(self.twin_of(key))}
            for each in (self._changed, self._above_changed, self._cleared, self._hollow, self._read_back):
                each.clear()
            self._make_folder(self.folder)
            os.chdir(self.twin_of(self.first_folder))
            self.unseen.restore()
            self.cuts = Cuts(Path(self.temporary))

    def _forget(self, real: str) -> None:
        twin = self.twin_of(real)
        if os.path.isfile(twin) or os.path.islink(twin):
            os.unlink(twin)
        elif normcase(real) in self._cleared or self.originals.kind(real) != "folder":
            folders.remove(Path(twin))

    def verify(self, failure: object = None) -> None:
        """Call it where the script stops. The run ends here if it may have read less than a file holds."""
        with self.own_calls():
            for real in self._read_back:
                if normcase(real) in self._changed:
                    self.cuts.require_whole(self.twin_of(real), real)
            self.unseen.verify(str(failure) if isinstance(failure, Exception) else "")

    def files_read(self) -> Files:
        """The user's own, as they were before the script ran."""
        with self.own_calls():
            for real in self.unseen.files_read():
                self.note(real, is_read=True)
            return self.originals.packed()

    def original_content(self, real: Path) -> bytes | None:
        """What the user's own file holds, whatever the script did to its twin."""
        with self.own_calls():
            return None if real.is_relative_to(self.temporary) else self.originals.content(str(real))

    # Paths in the copy, and out of it.

    def twin_of(self, real: str) -> str:
        drive, rest = os.path.splitdrive(real)
        name = "".join(filter(str.isalnum, drive)).upper() or "root"
        self._drives.setdefault(name, drive + os.sep)
        return f"{self._root}{os.sep}{name}{rest}".rstrip(os.sep)

    def original_of(self, path: str) -> str:
        if not is_within(os.path.dirname(path), self._root):
            return path
        drive, _, rest = path[len(self._root) + 1 :].partition(os.sep)
        return self._drives.get(drive, os.sep) + rest

    def twin(self, real: Path) -> Path:
        return Path(self.twin_of(str(real)))

    def original(self, path: Path) -> Path:
        return Path(self.original_of(str(path)))

    def holds(self, path: Path | str) -> bool:
        return is_within(os.path.abspath(path), self._root)

    def unmasked(self, text: str) -> str:
        """A message with the user's own paths in place of the copy's."""
        for drive, anchor in self._drives.items():
            root = f"{self._root}{os.sep}{drive}{os.sep}"
            for separator in (os.sep, "/", 2 * os.sep):  # as Tcl writes it, and as Python quotes it
                text = text.replace(root.replace(os.sep, separator), anchor.replace(os.sep, separator))
        return text

    # What the script is given.

    def locate(self, path: Any, use: Use = "read") -> Any:
        """The path to use in place of the one given."""
        if not is_path(path):
            return path
        with self.own_calls() as is_the_scripts:
            return self._locate(path, use) if is_the_scripts else path

    def listing(self, path: Any) -> Listing | None:
        """What the script is to find in a folder. None if the disk can answer for itself."""
        with self.own_calls() as is_the_scripts:
            if not (is_the_scripts and is_path(path)):
                return None
            real, in_copy = self._real(os.fsdecode(path))
            if real is None:
                return None
            self._observe(os.fsdecode(path), real, in_copy, "look")
            if self.kind(real) != "folder":
                os.listdir(self._to_look_at(real))  # for its error
            if real in self.originals.seen:
                self.originals.listed.add(real)
            if not (in_copy or normcase(real) in self._above_changed or self._differs(real)):
                return None
            if in_copy:
                self.unseen.may_open(real, with_children=True)
            return self.entries(real)

    def _real(self, given: str) -> tuple[str | None, bool]:
        """The user's own path, if it has one, and whether the one given is in the copy."""
        full = os.path.abspath(given)
        if is_within(os.path.dirname(full), self._root):
            parts = Path(given).parts if os.pardir in given else ()
            for k, part in enumerate(parts):
                if k and part == os.pardir:  # the system goes through a folder to climb out of it
                    passed = self.original_of(os.path.abspath(os.path.join(*parts[:k])))
                    self.note(passed, is_read=False)
                    self.bring(passed, "enter")
            return self.original_of(full), True
        if is_within(full, self.temporary) or is_device(full):
            return None, False
        return os.path.realpath(full), False

    def _locate(self, path: Any, use: Use) -> Any:
        given = os.fsdecode(path)
        real, in_copy = self._real(given)
        if real is None:
            if use in _READS and is_within(given, self.temporary) and os.path.isfile(given):
                self.cuts.require_whole(given, os.path.basename(given))
            return path
        self._observe(given, real, in_copy, use)
        if not in_copy and use in ("look", "read", "carry", "copy") and not self._differs(real):
            return path
        if use == "look":
            if in_copy:
                self.unseen.may_open(real)
            # A last separator asks for a folder.
            return self._to_look_at(real) + (os.sep if given.endswith(("/", os.sep)) else "")
        self._prepare(real, use)
        return path if in_copy else self.twin_of(real)

    def _observe(self, given: str, real: str, in_copy: bool, use: Use) -> None:
        """Keep what a later run must know of this use, and what it says of the folder to start in."""
        key = normcase(real)
        is_original = not self._is_changed(key)
        is_beside_script = is_within(real, self._project) and not is_within(real, sys.prefix)
        if (in_copy or is_beside_script) and (is_original or key in self._copied):
            self.note(real, is_read=use in _READS)
        if in_copy and is_original:
            if use in _CHANGES and use != "move":
                self.trail.made(real)
                real = os.path.dirname(real)
            if self.kind(real) == "absent":
                self.trail.missed(real, is_input=use in ("look", "enter", "read", "copy", "move"))
            elif use not in _CHANGES and not os.path.isabs(given):
                self.trail.found(real)

    def note(self, real: str, is_read: bool) -> None:
        self.originals.seen.add(real)
        if is_read:
            self.originals.read.add(real)

    def _prepare(self, real: str, use: Use) -> None:
        key = normcase(real)
        if use in ("replace", "clear") and self._changed:
            self.cuts.look_at_disk()
        self.bring(real, use)
        if use in ("copy", "move") and self.kind(real) == "folder":
            self._bring_tree(real)
        elif use in _READS:
            self._require_content(real)
        elif use == "enter":
            self.unseen.may_open(real, with_children=True)
        elif use == "prune" and self.kind(real) == "folder":
            self.note(real, is_read=False)
            self.originals.listed.add(real)
            # One file is enough to make the removal fail as it should.
            for name in list(self.entries(real))[:1]:
                self.bring(os.path.join(real, name), "write")
        if use in _CHANGES:
            self._changed[key] = real
            self._above_changed.update(_lineage(key))
        if use == "replace":
            self._copied.discard(key)
            self._hollow.discard(key)
            self._read_back.discard(real)
        if use in ("move", "clear"):
            self._cleared.add(key)

    def _require_content(self, real: str) -> None:
        key = normcase(real)
        if key in self._hollow:
            child.abort(uncopyable(real, "it is not on this machine, or is closed to you"))
        if self.kind(real) == "other" and not os.path.lexists(self.twin_of(real)):
            child.abort(uncopyable(real, "it is a pipe or a device, or in a folder that is closed to you"))
        if key in self._changed or (key not in self._copied and os.path.isfile(self.twin_of(real))):
            self.cuts.require_whole(self.twin_of(real), real)
        self._read_back.add(real)

    # The state of the copy. Call these within `own_calls`.

    def _is_changed(self, key: str) -> bool:
        return key in self._changed or self.is_cleared(key)

    def is_cleared(self, real: str) -> bool:
        return bool(self._cleared) and not self._cleared.isdisjoint(_lineage(normcase(real)))

    def is_settled(self, real: str) -> bool:
        """Whether the copy is the truth about it, even if it has no twin."""
        return normcase(real) in self._copied or self._is_changed(normcase(real))

    def _differs(self, real: str) -> bool:
        is_changed = bool(self._changed) and not self._changed.keys().isdisjoint(_lineage(normcase(real)))
        return is_changed or self.originals.carried(real) is not None

    def kind(self, real: str) -> Kind:
        kind = on_disk(self.twin_of(real)).kind
        return kind if kind != "absent" or self.is_settled(real) else self.originals.kind(real)

    def _is_link(self, real: str) -> bool:
        """A link is copied as what it leads to. It passes for a link until that changes, so walks skip it."""
        return os.path.islink(real) and normcase(real) not in self._above_changed

    def _to_look_at(self, real: str) -> str:
        twin = self.twin_of(real)
        if self._is_changed(normcase(real)) or normcase(real) in self._copied:
            return twin
        if os.path.lexists(twin) and not self._is_link(real):
            return twin
        return self.originals.to_look_at(real)

    def entries(self, real: str) -> Listing:
        listing: Listing = {}
        if not self.is_cleared(real) and self.originals.kind(real) == "folder":
            listing |= self.originals.listing(real)
        twin = self.twin_of(real)
        if os.path.isdir(twin):
            own = listing_on_disk(twin)
            names = {normcase(name): name for name in listing}
            inside = normcase(os.path.join(real, ""))
            for key in names.keys() - map(normcase, own):
                if inside + key in self._changed or inside + key in self._copied:
                    del listing[names[key]]  # the script has removed it
            for name, (kind, is_link) in own.items():
                is_link = is_link or (kind == "folder" and self._is_link(os.path.join(real, name)))
                listing[names.get(normcase(name), name)] = kind, is_link
        return listing

    def bring(self, real: str, use: Use = "read") -> None:
        """Give it a twin, if it has none and should. No twin is a link, so nothing leads out of the copy."""
        twin = self.twin_of(real)
        if os.path.lexists(twin) or self.is_settled(real):
            return
        kind = self.originals.kind(real)
        if kind == "folder":
            self._make_folder(real)
            return
        if real != os.path.dirname(real):
            self.bring(os.path.dirname(real))
        if kind != "file":
            return
        try:
            if use == "replace" or (use not in _READS and not self.originals.has_content(real)):
                open(twin, "wb").close()
                self._hollow.add(normcase(real))
            else:
                self.originals.copy(real, twin)
        except OSError as error:
            child.abort(folders.no_room(f"a copy of {real}", cause_of(error)))
        self._copied.add(normcase(real))

    def _make_folder(self, real: str) -> None:
        try:
            os.makedirs(self.twin_of(real), exist_ok=True)
        except OSError as error:
            child.abort(folders.no_room(f"a copy of {real}", cause_of(error)))

    def _bring_tree(self, top: str, above: tuple[str, ...] = ()) -> None:
        self.note(top, is_read=False)
        self.originals.listed.add(top)
        above = (*above, os.path.realpath(top))
        for name, (kind, _) in self.entries(top).items():
            child.heartbeat()
            real = os.path.join(top, name)
            if not self._is_changed(normcase(real)) or normcase(real) in self._copied:
                self.note(real, is_read=True)
            self.bring(real)
            if kind == "file":
                self._require_content(real)
            elif kind == "folder" and not any(is_within(each, os.path.realpath(real)) for each in above):
                self._bring_tree(real, above)


# Telling that a file was cut short. OpenSees and Tcl do not say so, and a script may catch Python's error.

_TRIAL_BYTES = 65536


def _size_limit() -> int:
    """On the files that this process writes."""
    with contextlib.suppress(ImportError):  # Windows has none
        import resource

        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        if limit != resource.RLIM_INFINITY:
            return limit
    return sys.maxsize


class Cuts:
    def __init__(self, temporary: Path) -> None:
        self._trial = temporary / "trial"
        self._limit = _size_limit()
        self._full: str | None = None  # why, once a write has failed

    def look_at_disk(self) -> None:
        """Call it before a file is removed, too, which would hide that the disk was full."""
        try:
            self._trial.write_bytes(bytes(min(_TRIAL_BYTES, self._limit)))
            self._trial.unlink()
        except OSError as error:
            self._full = cause_of(error)

    def require_whole(self, file: str, name: str) -> None:
        """Of a file that the run wrote, and now reads. Otherwise the run ends here."""
        self.look_at_disk()
        cause = self._full
        with contextlib.suppress(OSError):
            if Path(file).stat().st_size == self._limit:
                cause = f"it was cut at the limit of {self._limit} bytes"
        if cause:
            child.abort(no_room(f"the whole of {name}, which the script writes and reads back,", cause))
