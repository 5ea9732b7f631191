"""Running a study's analyses so that the same command goes on after an interruption."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path
from typing import Any

import typer

from telmops.errors import InputError
from telmops.helpers.files import InUse, remove
from telmops.methods.result import Result
from telmops.storage import checkpoint
from telmops.storage.archive import SUFFIX
from telmops.study.analysis import Context
from telmops.study.study import Study

FOLDER = ".telmops-checkpoints"


def discard(out: Path) -> None:
    """Only what checkpoints leave, which includes a file that was being written when the run was killed."""
    folder = out / FOLDER
    for file in [*folder.glob(f"*{SUFFIX}"), *folder.glob(f".*{SUFFIX}.*.tmp")]:
        remove(file)
    with contextlib.suppress(OSError):
        folder.rmdir()


def run_or_resume(study: Study, name: str, context: Context) -> dict[str, Result]:
    """A simulation keeps its state as it goes. Any analysis that took long is kept once it has finished."""
    folder, start = context.folder / FOLDER, time.monotonic()
    finished, context.checkpoint = folder / f"{name}-finished{SUFFIX}", folder / f"{name}{SUFFIX}"
    resuming = finished.exists() or context.checkpoint.exists()
    try:
        if finished.exists():
            results = checkpoint.Checkpoint(finished, _identity(study, name, context)).get("results")
            typer.echo(f"[{name}] finished before the interruption, so that result is used.")
            return results
        if resuming:
            typer.echo(f"[{name}] has a checkpoint from an interrupted run.")
        found = study.analyses[name].run(context)
    except checkpoint.Refused as error:
        raise InputError(f"{error.cause}: undo the change, or add --restart.") from None
    results = found if isinstance(found, dict) else {name: found}
    if resuming or time.monotonic() - start > checkpoint.INTERVAL:
        saved = checkpoint.Checkpoint(finished, _identity(study, name, context))
        saved.put("results", results)
        saved.write()
    with contextlib.suppress(OSError, InUse):
        remove(context.checkpoint)
        folder.rmdir()
    return results


def _identity(study: Study, name: str, context: Context) -> dict[str, Any]:
    """The model, and the tables up to this one, since an analysis may use the results before it."""
    names = list(study.analyses)
    tables = {"[problem] table": repr(study.problem)}
    tables |= {f"[{each}] table": study.analyses[each].identity() for each in names[: names.index(name) + 1]}
    if context.excitation is not None:
        return context.problem.fingerprint | tables
    response = repr(context.response) + context.response.variant(context.model)
    return context.model.fingerprint | {"response": response} | tables
