"""A capture from start to proof: the script runs in a worker of its own, and its replay in another."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from telmops.errors import InputError, WorkerCrashed, WorkerError, WorkerKilled
from telmops.helpers.arguments import Array
from telmops.model.capture.earthquake import OwnRun, refusal
from telmops.model.capture.ending import Captured
from telmops.model.capture.proof import Proof, prove
from telmops.model.capture.pushover import InFull
from telmops.model.capture.python import Python
from telmops.model.capture.recorder import Options, Recorder, Rerun
from telmops.model.capture.roots import Attempt, Start, best_attempt, in_words
from telmops.model.capture.scratch import Scratch
from telmops.model.capture.tcl.interpreter import run_tcl
from telmops.model.capture.unseen import Uncopied
from telmops.model.commands import NEWER, Command, replay
from telmops.model.settings import start_transient
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_own_worker, in_worker, news_listener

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


# The second proof of a capture: under the script's own earthquake, the replay must move as the script does.
#
# The first proof compares the two models as they stand at the first step. This one sees what happens after it.

# Relative to the largest motion. It is wider than the first proof's, since round-off grows in a long yielding run.
_SECOND_LIMIT = 1e-2


def _replayed(commands: Sequence[Command], settings: dict[str, Command], own: OwnRun) -> Array:
    ops: Any = opensees()
    replay(ops, commands)
    for each in own.excitation:
        if each.name != "timeSeries" or each not in commands:
            each.issue(ops)
    start_transient(ops, settings)
    rows = [[ops.nodeDisp(*dof) for dof in own.dofs]]
    for dt in own.steps:
        heartbeat()
        if ops.analyze(1, dt) != 0:
            break
        rows.append([ops.nodeDisp(*dof) for dof in own.dofs])
    return np.array(rows)


def _compared(source: str, own: OwnRun, replayed: Array) -> str:
    live = own.displacements[: len(replayed)]
    motion = np.abs(live - live[0]).max()
    if not motion > 0:
        return "not made, since the script's own earthquake moves nothing in the steps that can be followed"
    errors = np.abs(replayed - live) / motion
    times = np.cumsum([0.0, *own.steps])
    if errors.max() <= _SECOND_LIMIT:
        part = "all" if own.is_whole and len(live) == len(times) else "the first"
        return (
            f"passed: in {part} {times[len(live) - 1]:.3g} s of the script's own earthquake, the replay differs from "
            f"it by {errors.max():.1e} (limit {_SECOND_LIMIT:.0e})"
        )
    step = int(np.argmin(errors.max(axis=1) <= _SECOND_LIMIT))
    column = int(errors[step].argmax())
    node, dof = own.dofs[column]
    raise InputError(
        f"The second proof fails: {times[step]:.3g} s into the earthquake of {source}, node {node} is at "
        f"{live[step, column]:.6g} in dof {dof}, and in telmops' replay at {replayed[step, column]:.6g}. Something "
        "changes the model during the shaking: build that into the model, or leave it out."
    )


def second_proof(
    source: Source,
    options: Options,
    commands: Sequence[Command],
    settings: dict[str, Command],
    seconds: float,
) -> str:
    """The verdict. The script gets so many seconds, and the replay takes as long. Raises InputError if it fails."""
    try:
        own, _ = record_from_start(source, replace(options, own_seconds=seconds))
    except InputError as error:
        return f"not made, since the script's own run ends badly: {error}"
    if not isinstance(own, OwnRun):
        return "not made, since the script does not come to its earthquake"
    if own.change:
        raise InputError(f"The second proof fails. {refusal(own.change)}")
    if own.excitation:
        verdict = _compared(source.name, own, in_worker(_replayed, commands, settings, own))
    else:
        verdict = "no command changes the model, but a motion that is imposed on the supports is not compared"
    return verdict + (f"; a later earthquake, at {own.later.place}, is left out" if own.later else "")
