"""Putting a run's files into the user's folder, without harm to what is there."""

from __future__ import annotations

import contextlib
import itertools
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

from telmops.errors import InputError
from telmops.helpers.files import InUse, move, replacing

# The names of the files that telmops wrote here, one to a line. Only these are ever replaced.
MANIFEST = ".telmops-files"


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
            f"{folder} cannot hold the results ({error.strerror}): choose another --out."
        ) from None


@contextlib.contextmanager
def staging(folder: Path, written: dict[str, Path]) -> Iterator[Path]:
    """Yield a scratch folder whose files move to ``folder`` if the block ends well. ``written`` learns where."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".telmops-") as scratch:
            yield Path(scratch)
            _move_in(sorted(Path(scratch).iterdir()), folder, written)
    except OSError as error:
        raise InputError(f"The results cannot be written to {folder} ({error}): free that place.") from None


def _move_in(files: list[Path], folder: Path, written: dict[str, Path]) -> None:
    manifest = folder / MANIFEST
    own = set(manifest.read_text("utf-8", "replace").splitlines()) if manifest.is_file() else set()

    def is_free(path: Path) -> bool:
        return not path.is_symlink() and (not path.exists() or (path.name in own and path.is_file()))

    def free_places(file: Path) -> Iterator[Path]:
        numbered = (f"{file.stem}-{k}{file.suffix}" for k in itertools.count(2))
        return filter(is_free, (folder / name for name in itertools.chain([file.name], numbered)))

    def claim(chosen: dict[str, Path]) -> None:
        """Before they are written, so that an interruption leaves no file that seems to be the user's."""
        written.update(chosen)
        own.update(path.name for path in chosen.values())
        with replacing(manifest) as temporary:
            temporary.write_text("\n".join(sorted(own)) + "\n", "utf-8")

    places = {file: free_places(file) for file in files}
    claim({file.name: next(places[file]) for file in files})
    for file in files:
        while not _has_moved(file, written[file.name]):
            claim({file.name: next(places[file])})


def _has_moved(file: Path, place: Path) -> bool:
    """Not if an earlier run's file is open there, as a table often is in a spreadsheet."""
    try:
        move(file, place)
    except InUse:
        if not place.exists():
            raise
        return False
    return True
