"""Running a script again with other values of its constants, many times and on any machine.

A new process would cost more than most analyses. So a worker stays in its scratch copy, and runs the script there
again and again. The script brings along the files that it read, since a cluster may not see its folder.

A notebook often pushes its model over, wipes it, and builds it again for the earthquake. Such asides may take far
longer than the shaking. If nothing is taken from them, they are answered from the first run's record.
"""

from __future__ import annotations

import contextlib
import os
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

from telmops.errors import InputError, WorkerError
from telmops.model.capture.ending import Built, built
from telmops.model.capture.originals import Files
from telmops.model.capture.recorder import Options, Recorder, Rerun, Stop
from telmops.model.capture.recording import Call
from telmops.model.capture.run import Source
from telmops.model.capture.scratch import Scratch
from telmops.model.commands import Command, are_alike, survives_wipe
from telmops.workers import child
from telmops.workers.pool import in_own_worker

# A script that goes on calling OpenSees after so many stops catches every exception, so its process is ended.
_MOST_STOPS = 100
# A smaller whole number may be a switch, and the script must not do what its author has turned off.
_LEAST_WHOLE = 10


@dataclass(frozen=True)
class Script:
    source: Source
    options: Options  # as the capture ended with them
    files: Files
    length: int  # of the captured commands
    asides: dict[int, tuple[str, Any]] = field(default_factory=dict)  # as in `Recorder`
    repeats: bool = True  # whether it builds the same in a process that has run it before
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def build(self, values: Mapping[str, float], whole: bool = False) -> Built:
        """Raises InputError if the script or OpenSees fails with these values. If ``whole``, the asides run too."""
        found = self.rebuilt(values, whole) if self.repeats else None
        # The script may take another course with these values, so where it stops is found anew.
        return found or self._run(replace(self.options, values=dict(values), rerun=None), None, {})

    def rebuilt(self, values: Mapping[str, float], whole: bool = False) -> Built | None:
        """In a process that is kept. None if that fails, for any reason."""
        try:
            found = self._run(
                replace(self.options, values=dict(values)), self.key, {} if whole else self.asides
            )
        except InputError:
            return None
        # A stop that is known by its number among the calls moves if their count does.
        return found if not self.options.rerun or len(found.commands) == self.length else None

    def why_not_rebuilt(self) -> str:
        try:
            for _ in range(2):
                self._run(self.options, self.key, {})
        except InputError as error:
            return f"fails when it runs twice in one process ({str(error).rstrip('.')})"
        return "builds another model when it runs twice in one process"

    def _run(self, options: Options, key: str | None, asides: dict[int, tuple[str, Any]]) -> Built:
        try:
            # The files go only to a worker that does not have them yet.
            outcome = in_own_worker(key, _rebuild, self.source, None, options, asides) if key else None
            outcome = outcome or in_own_worker(key, _rebuild, self.source, self.files, options, asides)
        except WorkerError as error:
            raise InputError(str(error)) from None
        assert outcome is not None
        if isinstance(outcome, Rerun):
            return self._run(replace(options, rerun=outcome), key, asides)
        return outcome


def which_reach(
    script: Script, commands: Sequence[Command], constants: Mapping[str, float], seconds: float
) -> dict[str, bool]:
    """Whether a small change of each constant changes the commands. Those of which that is not known are left out.

    When the seconds are up, a number that stands in a command is taken to reach it. So those are tried last.
    """

    def changes_model(values: Mapping[str, float]) -> bool:
        found = script.rebuilt(values)
        return found is None or not are_alike(found.commands, commands)

    deadline = time.monotonic() + seconds
    reach: dict[str, bool] = {}
    if changes_model({}):
        return reach  # it does not build the same twice, so no change can be told
    numbers = {arg for each in commands for arg in each.args if isinstance(arg, int | float)} - {1}
    for name, value in sorted(constants.items(), key=lambda each: each[1] in numbers):
        is_whole = isinstance(value, int)
        if not value or (is_whole and abs(value) < _LEAST_WHOLE):
            continue
        if time.monotonic() < deadline:
            reach[name] = changes_model({name: value + 1 if is_whole else 1.01 * value})
        elif value in numbers:
            reach[name] = True
    return reach


class _Repeater(Recorder):
    """It stops the script by an exception, and keeps its process."""

    outcome: Any = None
    _stops = 0

    def start(self, options: Options, asides: dict[int, tuple[str, Any]]) -> None:
        self._answers = asides
        self.ops.wipe()
        self.ops.logFile(os.devnull)  # which closes the script's own
        self.scratch.restore()
        self.begin(replace(options, shortcut=False))
        self.outcome, self._stops = None, 0

    def call(self, given: Command, place: str, may_end: bool = True) -> Any:
        return super().call(given, place, may_end) if self.outcome is None else self._finish(self.outcome)

    def _issue(self, call: Call) -> Any:
        if call.number not in self._answers:
            return super()._issue(call)
        name, answer = self._answers[call.number]
        return answer if name == call.command.name else self._finish(self._unsteady())

    def _finish(self, outcome: Any) -> NoReturn:
        if self.outcome is None:
            self.scratch.verify(outcome)
        self.outcome, self._stops = self.outcome or outcome, self._stops + 1
        in_main = threading.current_thread() is threading.main_thread()
        if in_main and self._stops < _MOST_STOPS and survives_wipe(c.command for c in self.recording.calls):
            raise Stop
        child.retire()
        child.finish(self.outcome)

    def _conclude(self, call: Call) -> Built:
        return built(self.recording, self.ops, call)


# The worker's own: its recorder, and what runs the script.
_held: list[tuple[_Repeater, Callable[[], NoReturn]]] = []


def _rebuild(
    temporary: Path,
    source: Source,
    files: Files | None,
    options: Options,
    asides: dict[int, tuple[str, Any]],
) -> Built | Rerun | None:
    if not _held:
        if files is None:
            return None
        recorder = _Repeater(source.name, options, Scratch(temporary, files))
        _held.append((recorder, source.runner(recorder)))
    recorder, run = _held[0]
    recorder.start(options, asides)
    with contextlib.suppress(Stop):
        run()
    if isinstance(recorder.outcome, InputError):
        raise recorder.outcome
    return recorder.outcome
