"""Running a study's analyses so that the same command goes on after an interruption."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path
from typing import Any

import typer

from telmops.errors import InputError
from telmops.helpers.files import InUse, move, remove
from telmops.methods.result import Result
from telmops.storage import checkpoint
from telmops.storage.archive import SUFFIX, read
from telmops.storage.upgrade_results import upgrade_identity, upgrade_result
from telmops.study.analysis import Context
from telmops.study.rehearsal import naming
from telmops.study.study import Study

FOLDER = ".telmops-checkpoints"
# In it, those whose study is unknown: release 0.2.0 did not record it. They serve any study that they fit.
_UNCLAIMED = "unclaimed"


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{SUFFIX}"))


def _empty(folder: Path) -> None:
    """Of only what checkpoints leave, which includes a file that was being written when the run was killed."""
    for file in [*_files(folder), *folder.glob(f".*{SUFFIX}.*.tmp")]:
        remove(file)
    with contextlib.suppress(OSError):
        folder.rmdir()


def has_checkpoints(place: Path) -> bool:
    return bool(_files(place / FOLDER))


def set_apart(out: Path) -> None:
    """The checkpoints of a folder that names no study, before one takes it."""
    unclaimed = out / FOLDER / _UNCLAIMED
    for file in _files(out / FOLDER):
        unclaimed.mkdir(exist_ok=True)
        move(file, unclaimed / file.name)


class Checkpoints:
    """Those of one study, whose results go to ``place``. That is ``out``, or a folder in it."""

    def __init__(self, place: Path, out: Path, restart: bool) -> None:
        self._own = place / FOLDER
        self._unclaimed = out / FOLDER / _UNCLAIMED
        self._restart = restart
        self._used: set[Path] = set()
        if restart:
            _empty(self._own)

    def is_in(self, place: Path) -> bool:
        return self._own.parent == place

    def discard(self) -> None:
        """The unclaimed ones are this study's only if every one has fitted it."""
        if self._used.issuperset(_files(self._unclaimed)):
            _empty(self._unclaimed)
            with contextlib.suppress(OSError):
                self._unclaimed.parent.rmdir()
        _empty(self._own)

    def run_or_resume(self, study: Study, name: str, context: Context) -> dict[str, Result]:
        """A simulation keeps its state as it goes. Any analysis that took long is kept once it has finished."""
        if not self._restart and not _begun(self._own, name) and _begun(self._unclaimed, name):
            try:
                results = self._run(self._unclaimed, study, name, context)
                self._used.update(_begun(self._unclaimed, name))
                return results
            except checkpoint.Refused as error:
                typer.echo(f"{error.cause}. It is kept for its own study, and [{name}] starts afresh.")
        try:
            return self._run(self._own, study, name, context)
        except checkpoint.Refused as error:
            raise InputError(f"{error.cause}: undo the change, or add --restart.") from None

    def _run(self, folder: Path, study: Study, name: str, context: Context) -> dict[str, Result]:
        finished, context.checkpoint = _paths(folder, name)
        if finished.exists():
            identity = _as_stored(_identity(study, name, context), finished, study)
            stored = checkpoint.Checkpoint(finished, identity).get("results")
            results = {key: upgrade_result(result) for key, result in stored.items()}
            typer.echo(f"[{name}] finished before the interruption, so that result is used.")
            return results
        resuming = context.checkpoint.exists()
        if resuming:
            typer.echo(f"[{name}] has a checkpoint from an interrupted run.")
        start = time.monotonic()
        with naming(name):
            found = study.analyses[name].run(context)
        results = found if isinstance(found, dict) else {name: found}
        finished, state = _paths(self._own, name)
        if resuming or time.monotonic() - start > checkpoint.INTERVAL:
            saved = checkpoint.Checkpoint(finished, _identity(study, name, context))
            saved.put("results", results)
            saved.write()
        with contextlib.suppress(OSError, InUse):
            remove(state)
            self._own.rmdir()
        return results


def _paths(folder: Path, name: str) -> tuple[Path, Path]:
    """Of an analysis that has finished, and of one that is under way."""
    return folder / f"{name}-finished{SUFFIX}", folder / f"{name}{SUFFIX}"


def _begun(folder: Path, name: str) -> list[Path]:
    return [path for path in _paths(folder, name) if path.exists()]


def _identity(study: Study, name: str, context: Context) -> dict[str, Any]:
    """The model, and the tables up to this one, since an analysis may use the results before it."""
    names = list(study.analyses)
    tables = {"[problem] table": repr(study.problem)}
    tables |= {f"[{each}] table": study.analyses[each].identity() for each in names[: names.index(name) + 1]}
    if context.excitation is not None:
        return context.problem.fingerprint | tables
    response = repr(context.response) + context.response.variant(context.model)
    return context.model.fingerprint | {"response": response} | tables


def _as_stored(identity: dict[str, Any], finished: Path, study: Study) -> dict[str, Any]:
    """With the file's own words for each table that means the same."""
    stored = read(finished, "checkpoint")["identity"]
    for name, table in study.analyses.items():
        key = f"[{name}] table"
        if key in identity and upgrade_identity(stored.get(key, ""), table.defaults()) == identity[key]:
            identity = identity | {key: stored.get(key)}
    return identity
