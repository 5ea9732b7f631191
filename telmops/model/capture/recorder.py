"""Standing between a script and a live OpenSees, and choosing where its model is complete."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import inspect
import os
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

from telmops.errors import InputError
from telmops.model.capture import pushover
from telmops.model.capture.constants import Constants, variables_in_reach
from telmops.model.capture.earthquake import Follower, Performance, Rehearsal, refusal
from telmops.model.capture.ending import Captured, conclude
from telmops.model.capture.imports import is_library
from telmops.model.capture.patterns import FILE_FLAGS, missing_files
from telmops.model.capture.pushover import InFull, Shortcut, before_acting_outside
from telmops.model.capture.recording import OUTPUTS, TRANSFORMATION, Call, Recording, removes_parts
from telmops.model.capture.roots import Start
from telmops.model.capture.scratch import Scratch
from telmops.model.commands import CarriedFile, Command, FileCommand, Layout, command, is_before_3_8
from telmops.model.ties import needs_and_suits_transformation
from telmops.workers import child
from telmops.workers.folders import without_accents
from telmops.workers.loading import opensees

# A stage under a varying load that is longer than this is the script's own excitation, whatever follows it.
MOST_FORCED_STEPS = 5000
# A rehearsal of ten thousand steps takes a second or two.
_REHEARSAL_SECONDS = 4.0
_FAILS_LATER = "The script fails after that, so a later earthquake was not seen"


class Rerun(NamedTuple):
    """The model stood at an earlier call, as only the rest of the script could show: run it again to there."""

    stop: Call
    notes: tuple[str, ...] = ()
    is_pushover: bool = False


@dataclass(frozen=True)
class Options:
    length_unit: str
    arguments: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    before_pushover: bool | None = None  # None leaves out only a push that no earthquake follows
    # A script that crashes its process is run again with no recorders, no rehearsal and no shortcut.
    recorders: bool = True
    shortcut: bool = True
    own_seconds: float = 0.0  # with any, the script goes through its earthquake, and gives an `OwnRun`
    rerun: Rerun | None = None
    start: Start = field(default_factory=Start)
    values: dict[str, float] = field(default_factory=dict)  # that constants get in place of their own


class Stop(BaseException):
    """Ends a script's run, where its process is to live on."""


def plain(value: Any) -> Any:
    """NumPy scalars and paths as the built-in values that OpenSees takes."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if getattr(value, "ndim", None) == 0 else value


class Recorder:
    """Every call takes effect in the live OpenSees. The process ends inside `call` or `end`."""

    def __init__(self, source: str, options: Options, scratch: Scratch) -> None:
        self.source = source
        self.scratch = scratch
        commands = {name: each for name, each in vars(opensees()).items() if inspect.isbuiltin(each)}
        self.ops = SimpleNamespace(**commands)
        self._lock = threading.RLock()
        self.begin(options)

    def begin(self, options: Options) -> None:
        self.options = options
        self.constants = Constants(options.values)
        self.recording = Recording()
        self.notes: list[str] = []
        self._count = 0
        # By call number: OpenSees' answers from a pushover or a vibration on, in the wiped models and in this one.
        self._asides: dict[int, tuple[str, Any]] = {}
        self._aside: dict[int, tuple[str, Any]] = {}
        self._last_model: Rerun | InputError | None = None  # the last one that was wiped
        self._variables: dict[str, float] | None = None  # that were in reach of its first mass
        # The first transient analysis with no ground motion, in a model that was wiped.
        self._vibration: Call | None = None
        self._shortcut = Shortcut(
            self.ops, options.shortcut and options.before_pushover is not False and not options.rerun
        )
        # From the first step of the earthquake on:
        self._follower: Follower | None = None
        self._kept: Captured | None = None

    def note(self, warning: str) -> None:
        if warning not in self.notes:
            self.notes.append(warning)

    def start_afresh(self) -> None:
        """Forget the calls so far."""
        self.ops.wipe()
        self.recording = Recording(self.recording.builder)
        self._last_model = None
        self._vibration = None

    def call(self, given: Command, place: str, may_end: bool = True) -> Any:
        with self._lock:
            self._count += 1
            place = self.scratch.unmasked(place)
            child.heartbeat()
            child.mark(place)
            call = Call(given, place, self._count)
            if may_end and not self._follower:
                self._end_if_due(call)
            if self._follower:
                return self._follow(self._follower, call)
            if given.name == "wipe":
                self._wipe(call)
                return None
            if removes_parts(given):
                self.recording.add(call, None)
                return None
            if is_output(given):
                return self._output(given)
            if self._variables is None and (given.name == "mass" or "-mass" in given.args):
                self._variables = variables_in_reach(is_library)
            return self._issue(self._prepared(call))

    def _prepared(self, call: Call) -> Call:
        given = call.command
        if given.name == "constraints" and given.kind == "Lagrange":
            given = self._in_place_of_lagrange(given)
        return call._replace(command=with_files(_without_initial_velocity(given), self.scratch))

    def _issue(self, call: Call) -> Any:
        recording = self.recording
        with recording.messages.of(call.command.name, call.place):
            if call.command.name == "analyze" and recording.is_pushing:
                answer = self._analyze_push(call)
            else:
                answer = _with_record(call.command).issue(self.ops)
        recording.add(call, answer)
        if self.options.values and (self._aside or recording.pushes or recording.forced_vibration):
            self._aside[call.number] = call.command.name, copy.copy(answer)
        return answer

    def _in_place_of_lagrange(self, given: Command) -> Command:
        """OpenSeesPy 3.7 exits on a tie of only some dofs, such as a diaphragm."""
        commands = [call.command for call in self.recording.calls]
        if not (is_before_3_8(self.ops) and needs_and_suits_transformation(commands, Layout.read(self.ops))):
            return given
        self.note(
            "OpenSeesPy 3.7 cannot take this model's ties under the Lagrange handler, so it gets Transformation, "
            "which holds them just as exactly."
        )
        return TRANSFORMATION

    def _analyze_push(self, call: Call) -> Any:
        was_real = self._shortcut.start is None
        status = self._shortcut.analyze(call, self.recording.analysis)
        if was_real and self._shortcut.start:
            before_acting_outside(lambda: self._finish(InFull()))
        return status

    def _end_if_due(self, call: Call) -> None:
        recording = self.recording
        rerun = self.options.rerun
        if self._shortcut.is_endless:
            self._finish(InFull())
        if rerun and call.number >= rerun.stop.number:
            self._stop_as_told(call, rerun)
        if recording.is_transient_step(call.command) and recording.earthquakes:
            self._begin_earthquake(call)
        elif call.command.name == "analyze":
            recording.before_step(call)
            if recording.forced_steps > MOST_FORCED_STEPS and recording.forced_vibration and not rerun:
                self._finish(Rerun(recording.forced_vibration))

    def _wipe(self, call: Call) -> None:
        recording = self.recording
        if recording.has_nodes:
            self._last_model = self._before_pushover() or Rerun(call)
            self._vibration = self.own_vibration
        self.recording = Recording(recording.builder)
        self._asides = self._asides | self._aside
        self._aside = {}
        self.ops.wipe()

    @property
    def own_vibration(self) -> Call | None:
        """In a script with no ground motion, this stands for the earthquake."""
        return self._vibration or self.recording.forced_vibration or self.recording.free_vibration

    def end(self, no_model: str, failure: InputError | None = None) -> NoReturn:
        """The script is over. ``no_model`` says what to do if it built nothing."""
        with self._lock:
            self.end_following(is_finished=not failure)
            if failure and self._shortcut.start:
                self._finish(InFull())
            if self.options.rerun:
                self._finish(failure or self._unsteady())
            unseen = (f"{_FAILS_LATER}: {failure}",) if failure else ()
            if vibration := self.own_vibration:
                left_out = (
                    f"The script applies no ground motion, so its dynamic analysis at {vibration.place} is taken "
                    "as its own test and left out."
                )
                self._finish(Rerun(vibration, (left_out, *unseen)))
            if isinstance(before := self._before_pushover(), Rerun):
                self._finish(before._replace(notes=(*before.notes, *unseen)))
            if failure or before:
                self._finish(failure or before)
            if self.recording.has_nodes:
                end = Call(command("end"), f"the end of {self.source}", self._count + 1)
                self._finish(self._captured(end))
            self._finish(self._last_model or InputError(f"{self.source} builds no model: {no_model}"))

    def _before_pushover(self) -> Rerun | InputError | None:
        asked = self.options.before_pushover
        if not (push := pushover.first_left_out(self.recording, asked)):
            return None
        if asked:
            return Rerun(push.start, is_pushover=True)
        built_later = pushover.built_later(self.recording, push)
        return built_later or Rerun(push.start, (pushover.left_out_note(push.start),), is_pushover=True)

    def _stop_as_told(self, call: Call, rerun: Rerun) -> NoReturn:
        if call.place != rerun.stop.place or not self.recording.has_nodes:
            self._finish(self._unsteady())
        self.notes += rerun.notes
        if rerun.is_pushover:
            for pattern in list(self.recording.patterns.values()):
                if not (pattern.acted or pattern.frozen or pattern.is_constant):
                    self.call(command("remove", "loadPattern", pattern.tag), call.place, may_end=False)
        elif before := self._before_pushover():  # as when a push starts a free vibration
            self._finish(before)
        self._finish(self._captured(call))

    def _begin_earthquake(self, call: Call) -> None:
        """The model is complete. The script goes on for a while, to show what it does to that model."""
        self.recording.is_shaken = True
        if before := self._before_pushover():
            self._finish(before)
        if self._shortcut.start:
            self._finish(InFull())
        seconds = self.options.own_seconds or _REHEARSAL_SECONDS
        if self.options.own_seconds:
            deadline = time.monotonic() + seconds
            self._follower = Performance(self.recording, self.ops, lambda: time.monotonic() > deadline)
        else:
            rehearsal = Rehearsal(self.recording, self.ops)
            outcome = self._captured(call)
            if not (isinstance(outcome, Captured) and self.options.recorders):
                self._finish(outcome)
            self._follower = rehearsal
            self._kept = outcome
        self.scratch.verify()
        child.settle(self.end_following)
        before_acting_outside(self.end_following)
        timer = threading.Timer(seconds, self.end_following)
        timer.daemon = True
        timer.start()

    def _follow(self, follower: Follower, call: Call) -> Any:
        def issue(given: Command) -> Any:
            return self._output(given) if is_output(given) else _with_record(given).issue(self.ops)

        answer = follower.call(call if is_output(call.command) else self._prepared(call), issue)
        if follower.is_done:
            self.end_following()
        return answer

    def end_following(self, is_finished: bool = False) -> None:
        """End the process, if the earthquake has begun."""
        with self._lock:
            follower = self._follower
            kept = self._kept
            if isinstance(follower, Performance):
                self._finish(follower.own_run(is_finished))
            if not (follower and kept):
                return
            if follower.change:
                self._finish(refusal(follower.change))
            if follower.later and follower.is_aftershock:
                note = (
                    f"The script shakes the model again at {follower.later.place}. That later earthquake is left "
                    "out, and every run starts from the model as it was before the first."
                )
                kept = kept._replace(notes=(*kept.notes, note))
            self._finish(kept)

    def _unsteady(self) -> InputError:
        return InputError(
            f"{self.source} does not make the same OpenSees calls each time it runs: seed its random numbers."
        )

    def _finish(self, outcome: Any) -> NoReturn:
        start = self._shortcut.start
        is_sound = not start or (isinstance(outcome, Rerun) and outcome.stop.number <= start.number)
        if not is_sound:
            outcome = InFull()
        if not self._follower:
            self.scratch.verify(outcome)
        child.finish(outcome)

    def _captured(self, call: Call) -> Any:
        try:
            return self._conclude(call)
        except InputError as error:
            return error

    def _conclude(self, call: Call) -> Any:
        numbers = {name: each.value for name, each in self.constants.seen.items() if each.value is not None}
        numbers |= self._variables or {}
        captured = conclude(self.recording, self.ops, call, self.options.length_unit, numbers, self.notes)
        constants = {
            name: each._replace(places=tuple(map(self.scratch.unmasked, each.places)))
            for name, each in self.constants.seen.items()
        }
        return captured._replace(
            asides=self._asides,
            constants=constants,
            files=self.scratch.files_read() if self.options.values else {},
        )

    def _output(self, given: Command) -> Any:
        return issue_output(given, self.ops, self.scratch, self.options.recorders)


def _without_initial_velocity(given: Command) -> Command:
    """It belongs to the script's own motion, and would stay in the nodes when that is removed."""
    if given.name != "pattern":
        return given
    flags = [k for k, arg in enumerate(given.args) if arg in ("-vel0", "-initialVel")]
    dropped = {*flags, *(k + 1 for k in flags)}
    return Command(given.name, tuple(arg for k, arg in enumerate(given.args) if k not in dropped))


def _with_record(given: Command) -> Command:
    """A series whose file is missing is zero, which is all that the script's own record need be."""
    if given.name == "timeSeries" and missing_files(given):
        return command("timeSeries", "Constant", given.args[1], "-factor", 0.0)
    return given


# The files that OpenSees commands name: those written go to the scratch copy, and those read go with the model.

_OUTPUT_FLAGS = ("-file", "-xml", "-binary", "-csv", "-fileCSV", "-fileAdd", "-JSON")
# These take the name of a file with no flag before it.
_NAMES_FILES = ("logFile", "database", "printGID", "stripXML", "convertBinaryToText", "convertTextToBinary")


def is_output(given: Command) -> bool:
    return given.name in OUTPUTS or (given.name != "timeSeries" and "-file" in given.args)


def issue_output(given: Command, ops: Any, scratch: Scratch, recorders: bool) -> Any:
    """It writes in the scratch copy. The model does not need it, so a failure does not stop the script."""
    if given.kind in ("display", "plot") or "-tcp" in given.args:
        return None
    # OpenSees' complaints must still reach the log.
    args = [arg for arg in given.args if arg != "-noEcho"]
    files = []
    for k, arg in enumerate(args):
        if isinstance(arg, str) and not arg.startswith("-"):
            flagged = k > 0 and args[k - 1] in _OUTPUT_FLAGS
            if flagged or given.name in (*_NAMES_FILES, "printModel") or Path(arg).is_absolute():
                anew = flagged and given.name == "recorder" and args[k - 1] != "-fileAdd"
                args[k] = without_accents(scratch.locate(arg, "replace" if anew else "write"))
            if flagged:
                files.append(Path(args[k]))
    if given.name != "recorder" or recorders:
        with contextlib.suppress(Exception):
            return Command(given.name, tuple(args)).issue(ops)
    for file in files:  # so that the script cannot read back an old one
        file.unlink(missing_ok=True)
    return None


def with_files(given: Command, scratch: Scratch) -> Command:
    """With the content of the files that it names."""
    args = list(given.args)
    carries = False
    for k, arg in enumerate(args):
        if k and isinstance(arg, str) and (args[k - 1] in FILE_FLAGS or "." in arg[1:]):
            file = Path(scratch.locate(arg, "carry")).absolute()
            if file.is_file():
                args[k] = _carried(file, scratch)
                carries = True
    return FileCommand(given.name, tuple(args)) if carries else given


def _carried(file: Path, scratch: Scratch) -> CarriedFile:
    content = file.read_bytes()
    real = scratch.original(Path(os.path.normpath(file)))
    # The name enters the model's fingerprint. A file that the script wrote is known by what it holds.
    written = content != scratch.original_content(real)
    carried = CarriedFile(f"{hashlib.sha256(content).hexdigest()[:16]}{real.suffix}" if written else real)
    carried.content = content
    return carried


# What scripts in any language expect of their author: answers to questions, and the author's own folders.

# A script that asks this often is waiting for an answer that it likes.
_MOST_EMPTY_ANSWERS = 100
GIVE_ANSWERS = "give what you would type as answers=[...] (--answer)"
GIVE_ARGUMENTS = "give its command line as arguments=[...] (--argument)"


class Keyboard:
    """Types the user's answers in turn, and then only presses Enter."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._answers = list(recorder.options.answers)
        self._empty_answers = 0
        self.unanswered = ""

    def answer(self, question: str, place: str, is_used: bool = True) -> str:
        if self._answers:
            return self._answers.pop(0)
        if is_used:
            words = " ".join(question.split())
            place = self._recorder.scratch.unmasked(place)
            self.unanswered = f"The script asks {repr(words) if words else 'for input'} at {place}"
            self._recorder.note(
                f"{self.unanswered}, and got an empty line: if it needs more, {GIVE_ANSWERS}."
            )
            self._empty_answers += 1
            if self._empty_answers > _MOST_EMPTY_ANSWERS:
                child.abort(InputError(f"{self.unanswered}, again and again: {GIVE_ANSWERS}."))
        return ""


def folder_to_enter(recorder: Recorder, folder: str) -> str:
    """A folder of another machine most likely held the script, so the script stays where it is."""
    absolute = folder.startswith("/") or PureWindowsPath(folder).is_absolute()
    in_copy = Path(folder).is_absolute() and recorder.scratch.holds(Path(folder))
    if absolute and not in_copy and not Path(folder).is_dir():
        recorder.note(
            f"The script goes to {folder}, which is not on this machine, so it stayed in its own folder."
        )
        return "."
    return folder
