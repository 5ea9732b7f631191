"""The state of a long run, kept on disk so that it can go on after an interruption."""

from __future__ import annotations

import time
import warnings
from typing import Any

from telmops.errors import InputError, TelmopsWarning
from telmops.helpers.files import InUse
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

    ``identity`` holds all that the numbers depend on, in JSON's types. A file with another is refused.
    """

    def __init__(self, path: archive.PathLike | None = None, identity: dict[str, Any] | None = None) -> None:
        self._path = None if path is None else archive.as_path("checkpoint", path)
        self._identity = identity or {}
        self._states: dict[str, Any] = {}
        self._due = time.monotonic() + INTERVAL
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
                archive.write(self._path, "checkpoint", {"identity": self._identity, "states": self._states})
            except InUse:
                # The older state is whole, so this is no reason to lose the run.
                said = f"The checkpoint {self._path} is open in another program, so it keeps an older state."
                warnings.warn(said, TelmopsWarning, stacklevel=2)
            self._due = time.monotonic() + max(INTERVAL, _THRIFT * (time.monotonic() - start))
