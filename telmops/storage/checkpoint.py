"""The state of a long run, kept on disk so that it can go on after an interruption."""

from __future__ import annotations

import contextlib
import hashlib
import secrets
import time
import warnings
from pathlib import Path
from typing import Any

from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.files import InUse, move, move_if_free
from telmops.storage import archive

# The least time between two writes, and so about the most work that an interruption loses.
INTERVAL = 5.0
# Writing takes at most about one part in this many of the time.
_THRIFT = 20


class Refused(InputError):
    """The checkpoint is of another run."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause}: undo the change, or delete that file to start again."


def differences(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The names under which they differ, as a phrase; empty if there are none."""
    # Files of format 1 may say nothing of the content of the model's files.
    old = old if "model file" in old else old | {"model file": new.get("model file")}
    # The OpenSees engines differ only in their gradients, so they make the same samples.
    if all(each.get("engine", "").startswith("opensees") for each in (old, new)):
        old = old | {"engine": new["engine"]}
    names = [name for name in old | new if old.get(name) != new.get(name)]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


class Checkpoint:
    """The states of a run's stages, by name. With no path, nothing is written.

    ``identity`` holds all that the numbers depend on, in JSON's types. A file with another is refused. If another
    run takes the path while this one is under way, this one goes on in a file beside it, and finds that again.
    """

    def __init__(self, path: archive.PathLike | None = None, identity: dict[str, Any] | None = None) -> None:
        self._path = None if path is None else archive.as_path("checkpoint", path)
        self._identity = identity or {}
        self._states: dict[str, Any] = {}
        self._due = time.monotonic() + INTERVAL
        self._written: tuple[int, ...] = ()  # the stamp of the file that it wrote last
        if self._path is not None and self._beside(self._path).exists():
            self._path = self._beside(self._path)
        if self._path is not None and self._path.exists():
            stored = archive.read(self._path, "checkpoint")
            if changed := differences(stored["identity"], self._identity):
                raise Refused(f"The checkpoint {self._path} is from a run with a different {changed}")
            self._states = stored["states"]

    def get(self, stage: str) -> Any:
        """None if that stage has not begun."""
        return self._states.get(stage)

    def put(self, stage: str, state: Any) -> None:
        """Call it whenever the stage could go on from this state. It writes only now and then."""
        self._states[stage] = state
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        if self._path is not None:
            start = time.monotonic()
            try:
                while not self._has_written(self._path):
                    taken = self._path
                    self._path = self._beside(taken)
                    said = (
                        f"Another run has taken the checkpoint {taken}, so this one uses {self._path.name}."
                    )
                    warnings.warn(said, TelmopsWarning, stacklevel=2)
            except InUse:
                # The older state is whole, so this is no reason to lose the run.
                said = f"The checkpoint {self._path} is open in another program, so it keeps an older state."
                warnings.warn(said, TelmopsWarning, stacklevel=2)
            self._due = time.monotonic() + max(INTERVAL, _THRIFT * (time.monotonic() - start))

    def _has_written(self, path: Path) -> bool:
        """Not if the file there is another run's."""
        new = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
        try:
            archive.write(new, "checkpoint", {"identity": self._identity, "states": self._states})
            stamp = _stamp(new)
            if not move_if_free(new, path):
                if _stamp(path) != self._written and self._is_of_another_run(path):
                    return False
                move(new, path)
            self._written = stamp
            return True
        except OSError as error:
            raise InputError(f"{path} cannot be written ({error.strerror}): choose another place.") from None
        finally:
            with contextlib.suppress(OSError):
                new.unlink()

    def _is_of_another_run(self, path: Path) -> bool:
        try:
            return bool(differences(archive.read(path, "checkpoint")["identity"], self._identity))
        except InputError:  # no checkpoint at all, so it may be the user's
            return True

    def _beside(self, path: Path) -> Path:
        # Without the engine, which `differences` lets change.
        identity = sorted((name, value) for name, value in self._identity.items() if name != "engine")
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]
        return path.with_stem(f"{path.stem}-{digest}")


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
