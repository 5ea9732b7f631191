"""Putting a run's files into its study's folder, without harm to what is there."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from telmops.errors import InputError, cause_of
from telmops.helpers.files import InUse, move, remove, replacing

# The files that telmops wrote here: a SHA-256 digest and a name to a line. Only one that still has its digest is ever
# replaced or removed. Release 0.2.0 listed names alone.
MANIFEST = ".telmops-files"
REPORT = "report.html"
UNFINISHED = "unfinished"
EARLIER = "earlier"  # for the files that are out of date, but may hold the user's work
_SCRATCH = ".telmops-new-"
_UNKNOWN = ""  # a digest


def require_writable(folder: Path) -> None:
    """Find out before the long work, and without making the folder."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    # Not by tempfile, which on Windows tries two billion names in a folder that it may not write to.
    trial = existing / f".telmops-{secrets.token_hex(4)}.tmp"
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise InputError(
            f"{folder} cannot hold the results ({cause_of(error)}): choose another --out."
        ) from None


def numbered(path: Path) -> Iterator[Path]:
    """The path itself, and then NAME-2, NAME-3 and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))


def is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def listed(folder: Path) -> dict[str, set[str]]:
    """The digests that the manifest gives for each of the plain files that are still there."""
    if not (folder / MANIFEST).is_file():
        return {}
    present = {path.name for path in folder.iterdir() if path.is_file() and not path.is_symlink()}
    digests: dict[str, set[str]] = {}
    text = (folder / MANIFEST).read_text("utf-8", "replace")
    for digest, name in re.findall(r"(?m)^(?:([0-9a-f]{64})  )?(.+)$", text):
        if name in present:
            digests.setdefault(name, set()).add(digest)
    return digests


def _write_manifest(folder: Path, digests: dict[str, set[str]]) -> None:
    lines = [f"{digest}  {name}".lstrip() for name in sorted(digests) for digest in sorted(digests[name])]
    with replacing(folder / MANIFEST) as temporary:
        temporary.write_text("".join(f"{line}\n" for line in lines), "utf-8")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_intact(path: Path, digests: set[str]) -> bool:
    try:
        return _digest(path) in digests
    except OSError:  # gone, or locked by another program
        return False


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder for the new files. Those of killed runs go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{_SCRATCH}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=_SCRATCH) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise InputError(f"The results cannot be written to {folder} ({error}): free that place.") from None


@dataclass
class Changes:
    """What a run will do to a folder. The report tells of it, and so it is known before anything is done."""

    folder: Path
    digests: dict[str, set[str]]
    places: dict[str, Path]  # of the new files, by their names
    outdated: list[Path]  # as telmops wrote them, so they go
    set_aside: list[Path]  # out of date too, but the user may have edited them

    def notes(self) -> list[str]:
        notes = [
            f"{name} is yours, or you have edited it, so it is kept. It is not of this run: see {place.name}."
            for name, place in self.places.items()
            if place.name != name
        ]
        if self.set_aside:
            notes.append(
                f"These files of an earlier run may hold your edits, so they are now in {self.folder / EARLIER}: "
                f"{', '.join(path.name for path in self.set_aside)}."
            )
        return notes

    def apply(self, scratch: Path) -> list[str]:
        """Returns what else must be said.

        The old report goes first and the new one comes last. So a report never stands beside another run's files,
        wherever this is killed.
        """
        notes = []
        for path in sorted([*self.outdated, *self.set_aside], key=lambda path: path.suffix != ".html"):
            try:
                self._retire(path)
            except InUse:
                notes.append(f"{path} is open in another program, so it stays. It is not of this run.")
        for name in sorted(self.places, key=lambda name: name == REPORT):
            planned = self.places[name]
            self.places[name] = next(place for place in numbered(self.folder / name) if not is_taken(place))
            # Listed before it is there, so that an interruption leaves no file that seems to be the user's.
            self.digests[self.places[name].name] = {_digest(scratch / name)}
            _write_manifest(self.folder, self.digests)
            move(scratch / name, self.places[name])
            if self.places[name] != planned:
                notes.append(f"{planned} could not be replaced: see {self.places[name].name}.")
        return notes

    def _retire(self, path: Path) -> None:
        if path in self.outdated:
            remove(path)
        else:
            (self.folder / EARLIER).mkdir(exist_ok=True)
            move(
                path, next(each for each in numbered(self.folder / EARLIER / path.name) if not is_taken(each))
            )
        del self.digests[path.name]


def plan(folder: Path, names: Iterable[str]) -> Changes:
    """For new files of these names. A file of the user's keeps its name, and so does one that the user has edited."""
    digests, names = listed(folder), sorted(names)
    outdated = [folder / name for name in sorted(digests) if _is_intact(folder / name, digests[name])]
    set_aside = [
        folder / name
        for name in sorted(digests)
        if folder / name not in outdated and (name not in names or digests[name] == {_UNKNOWN})
    ]
    freed = {*outdated, *set_aside}
    places = {
        name: next(place for place in numbered(folder / name) if place in freed or not is_taken(place))
        for name in names
    }
    return Changes(folder, digests, places, outdated, set_aside)


def clear(folder: Path) -> list[str]:
    """Remove what telmops wrote there, and the folder if that is all. Returns what must be said."""
    if not (folder / MANIFEST).is_file():
        return []
    with staging(folder) as scratch:
        changes = plan(folder, [])
        notes = changes.notes() + changes.apply(scratch)
        if not changes.digests:
            remove(folder / MANIFEST)
    with contextlib.suppress(OSError):
        folder.rmdir()
    return notes
