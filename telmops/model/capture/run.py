"""A capture from start to proof: the script runs in a worker of its own, and its replay in another."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

from telmops.errors import InputError, WorkerCrashed, WorkerError, WorkerKilled
from telmops.model.capture.ending import Captured
from telmops.model.capture.proof import Proof, prove
from telmops.model.capture.python import Python
from telmops.model.capture.recorder import Options, Recorder, Rerun
from telmops.model.capture.roots import Attempt, Start, best_attempt, in_words
from telmops.model.capture.scratch import Scratch
from telmops.model.capture.shortcut import InFull
from telmops.model.capture.tcl.interpreter import run_tcl
from telmops.model.capture.unseen import Uncopied
from telmops.model.versions import NEWER
from telmops.workers.pool import in_own_worker, news_listener

_LAGRANGE_MEND = (
    f" OpenSeesPy 3.7 cannot tie only some dofs under Lagrange: choose Penalty, or install {NEWER}."
)


class Source(NamedTuple):
    """A script in its folder, or a pickled function and the folder that it runs in."""

    name: str
    folder: Path
    function: bytes | None = None

    def runner(self, recorder: Recorder) -> Callable[[], NoReturn]:
        """It moves this process into the recorder's scratch copy."""
        recorder.scratch.enter(self.folder, recorder.options.start, is_script=self.function is None)
        if self.function is not None:
            return partial(Python(recorder).run_function, self.function)
        copy = recorder.scratch.twin(self.folder / self.name)
        recorder.scratch.locate(copy)
        is_tcl = copy.suffix.lower() == ".tcl"
        return partial(run_tcl, recorder, copy) if is_tcl else partial(Python(recorder).run_script, copy)


def _run(temporary: Path, source: Source, options: Options) -> NoReturn:
    source.runner(Recorder(source.name, options, Scratch(temporary)))()


def record(source: Source, options: Options) -> tuple[Captured, Options]:
    """With the options that brought the script to its stop, which say where it starts."""

    def attempt(start: Start) -> Attempt:
        made = Attempt(start)
        token = news_listener.set(made.hear)
        try:
            made.outcome, made.options = record_from_start(source, replace(options, start=start))
        except InputError as error:
            made.outcome = error
        finally:
            news_listener.reset(token)
        return made

    try:
        chosen = best_attempt(source.name, source.folder, options.start, attempt)
    except WorkerKilled as error:
        raise InputError(str(error)) from None
    said = [in_words(source.name, chosen)] if chosen.reason else []
    if chosen.failed:
        raise InputError(" ".join([str(chosen.outcome), *said, *chosen.notes])) from None
    captured = chosen.outcome
    return captured._replace(notes=(*said, *chosen.notes, *captured.notes)), chosen.options


def record_from_start(source: Source, options: Options) -> tuple[Captured, Options]:
    """In the folder that the options name."""
    try:
        outcome: Captured | Rerun | InFull = in_own_worker(None, _run, source, options)
    except Uncopied as error:
        return record_from_start(source, replace(options, start=_with_files(options.start, error)))
    except WorkerError as error:
        # A recorder that OpenSees misreads may end its process at a later step, and no model needs one.
        if isinstance(error, WorkerCrashed) and options.recorders:
            with contextlib.suppress(InputError):
                return record_from_start(source, replace(options, recorders=False, shortcut=False))
        mend = _LAGRANGE_MEND if "size != Lagrange size" in str(error) else ""
        raise InputError(f"{error}{mend}") from None
    if isinstance(outcome, InFull):
        return record_from_start(source, replace(options, shortcut=False))
    if isinstance(outcome, Rerun):
        return record_from_start(source, replace(options, rerun=outcome))
    return outcome, options


def _with_files(start: Start, error: Uncopied) -> Start:
    """A script that lacked one file and now lacks its neighbour gets the whole folder, and not a run for each."""
    folders = {str(Path(file).parent) for file in start.needed} & {
        str(Path(file).parent) for file in error.files
    }
    more = sorted({*(folders or error.files)} - {*start.needed})
    if not more:
        raise error
    return start._replace(needed=(*start.needed, *more))


def proof_of(source: Source, captured: Captured) -> Proof:
    return prove(source.name, captured.evidence, captured.commands, captured.settings)
