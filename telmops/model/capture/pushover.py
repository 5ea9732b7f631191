"""Stages that push a model: which are tests of it, to be left out, and which are loads that it goes on carrying."""

from __future__ import annotations

import sys
import time
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import InputError, WorkerCrashed
from telmops.model.capture.recording import Analysis, Call, Push, Recording
from telmops.model.commands import MODAL_DAMPING, Command, command, replay
from telmops.model.ties import TIES
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

CHOOSE = (
    "give before_pushover=True (--before-pushover) to stop before it, or before_pushover=False (--keep-pushover) "
    "to shake the model as it is left"
)
# A structure that keeps more than this share of a load's displacement, once unloaded, was pushed past yield.
_MOST_RESIDUAL = 0.25
# A model that is stopped before one of these lacks a part.
_BUILDING = ("node", "element", "mass", "fix", "rayleigh", "region", "damping", *MODAL_DAMPING, *TIES)


def _more_than_weight(recording: Recording) -> list[Push]:
    """Along a model's only axis, a load that stays may be its weight."""
    has_sides = recording.dimensions > 1
    return [each for each in recording.pushes if each.is_test or (each.is_sideways and has_sides)]


def first_left_out(recording: Recording, before_pushover: bool | None) -> Push | None:
    """The stage before which the model is taken, if any.

    By default, a push that the script's own earthquake follows is the state in which its author shakes the model.
    """
    pushes = recording.pushes
    is_closing = not recording.is_shaken
    if before_pushover:
        unclear = [each for each in pushes if each.is_sideways and is_closing]
        return next(iter(_more_than_weight(recording) or unclear), None)
    if before_pushover is None and is_closing:
        # A reset takes the weight off too, so it is better to stop before what it undoes.
        undone = [each for each in recording.undone_pushes if not built_later(recording, each)]
        return next((each for each in (*undone, *pushes) if each.is_test), None)
    return None


def built_later(recording: Recording, push: Push) -> InputError | None:
    """A push cannot be left out by default if the script goes on building after it."""
    earlier = {repr(call.command) for call in recording.calls if call.number < push.start.number}
    for call in recording.calls:
        if call.command.name in _BUILDING and repr(call.command) not in earlier:
            return InputError(
                f"The script pushes the model at {push.start.place}, and only then gives it {call.command} at "
                f"{call.place}. Move that before the push, or {CHOOSE}."
            )
    return None


def left_out_note(start: Call) -> str:
    return (
        f"The script pushes the model over at {start.place}. That test is left out, so the shaking starts from the "
        "state before it: to keep it, give before_pushover=False (--keep-pushover)."
    )


def kept_note(recording: Recording) -> list[str]:
    if not (pushes := _more_than_weight(recording)):
        return []
    how = "over" if pushes[0].is_test else "sideways"
    return [
        f"The script pushes the model {how} at {pushes[0].start.place}, and the shaking starts from that state: "
        "to stop before that, give before_pushover=True (--before-pushover)."
    ]


class HeldLoad(NamedTuple):
    """A push that the script ends with and holds. Only the structure's response tells whether it is a pushover."""

    place: str
    start: int  # among the model's commands
    patterns: tuple[int, ...]


def held_load(recording: Recording, commands: Sequence[Command]) -> HeldLoad | None:
    if recording.is_shaken or not recording.pushes:
        return None
    first = recording.pushes[0].start
    start = next(k for k, each in enumerate(commands) if each is first.command)
    tags = tuple(pattern.tag for push in recording.pushes for pattern in push.patterns)
    return HeldLoad(first.place, start, tags)


def _residual_share(commands: Sequence[Command], settings: dict[str, Command], load: HeldLoad) -> float:
    ops = opensees()
    replay(ops, commands[: load.start])
    removed = {each.args[1] for each in commands if each.name == "remove" and each.kind == "node"}
    nodes = [node for node in ops.getNodeTags() if node not in removed]

    def translations() -> np.ndarray:
        return np.array([x for node in nodes for x in ops.nodeDisp(node)[: len(ops.nodeCoord(node))]])

    before = translations()
    for each in commands[load.start :]:
        each.issue(ops)
    pushed = np.abs(translations() - before).max()
    if not pushed:
        return 0.0

    for pattern in set(load.patterns).intersection(ops.getPatterns()):
        ops.remove("loadPattern", pattern)
    ops.wipeAnalysis()
    for name in ("constraints", "numberer", "system"):
        settings[name].issue(ops)
    # Newton's method would follow the yielded tangent, far past the elastic unloading.
    ops.test("NormDispIncr", 1e-4 * pushed, 500)
    ops.algorithm("ModifiedNewton", "-initial")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    return float(np.abs(translations() - before).max() / pushed) if ops.analyze(1) == 0 else 1.0


def require_elastic(commands: Sequence[Command], settings: dict[str, Command], load: HeldLoad) -> None:
    try:
        share = in_worker(_residual_share, commands, settings, load)
    except WorkerCrashed:
        share = 1.0
    if not share <= _MOST_RESIDUAL:
        raise InputError(
            f"The script's load at {load.place} deforms the structure for good, and is then held. It may be a "
            f"pushover, or a load that the structure carries in the earthquake: {CHOOSE}."
        )


# Getting past a long pushover, to see whether the script ends with it.
#
# A closing pushover is left out, so nobody should wait minutes for it. After a few seconds its steps are only
# pretended. That may serve to find the stop before the pushover, and for nothing else.

_SECONDS = 2.0
# A loop that has not ended after so many calls to analyze waits for something that pretended steps do not bring.
_MOST_CALLS = 100_000
# A loop that goes one way for so many steps gets ever longer ones.
_EVEN_STEPS = 200


class InFull:
    """The outcome of a run whose shortcut led nowhere: run the script again without one."""


def single_steps(analyze: Command) -> Iterator[Command]:
    """The same analysis, in calls that are too short to be taken for a hang."""
    count, *others = analyze.args
    for _ in range(count):
        heartbeat()
        yield command("analyze", 1, *others)


class Shortcut:
    def __init__(self, ops: Any, is_allowed: bool) -> None:
        self._ops = ops
        self._is_allowed = is_allowed
        self._spent = 0.0
        self._calls = 0
        self._leg: tuple[Command | None, int] = None, 0  # the integrator, and the steps pretended with it
        self.start: Call | None = None  # the first call with a pretended step

    @property
    def is_endless(self) -> bool:
        return self._calls > _MOST_CALLS

    def analyze(self, call: Call, analysis: Analysis) -> int:
        """In the place of an ``analyze`` that pushes the model."""
        self._calls += self.start is not None
        for step in single_steps(call.command):
            if self._is_allowed and self._spent > _SECONDS:
                self.start = self.start or call
                self._pretend(step, analysis)
                continue
            began = time.monotonic()
            status = step.issue(self._ops)
            self._spent += time.monotonic() - began
            if status != 0:
                return status
        return 0

    def _pretend(self, step: Command, analysis: Analysis) -> None:
        """Move what a script's loop watches: the controlled displacement, or the time."""
        ops = self._ops
        integrator = analysis.integrators.get(analysis.kind, command("integrator"))
        steps = self._leg[1] + 1 if self._leg[0] == integrator else 1
        self._leg = (integrator, steps)
        stride = max(1, steps - _EVEN_STEPS)
        if integrator.kind == "DisplacementControl":
            node, dof, increment = integrator.args[1:4]
            ops.setNodeDisp(node, dof, ops.nodeDisp(node, dof) + stride * increment, "-commit")
        elif integrator.kind == "LoadControl":
            ops.setTime(ops.getTime() + stride * integrator.args[1])
        else:
            ops.setTime(ops.getTime() + stride * sum(step.args[1:2]))


# Noticing that a script is about to act outside its scratch copy, where made-up results must never go.

_EVENTS = frozenset(
    "subprocess.Popen os.system os.exec os.spawn os.posix_spawn os.fork os.startfile socket.connect socket.sendto "
    "webbrowser.open".split()
)
# These write files without telling Python.
_PACKAGES = frozenset(
    "sqlite3 h5py tables netCDF4 pyarrow polars duckdb vtk vtkmodules cv2 xlwings win32com comtypes".split()
)


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def before_acting_outside(stop: Callable[[], None]) -> None:
    """From now on, ``stop`` is called first. It is to end the process."""

    def on_event(event: str, args: tuple[Any, ...]) -> None:
        if event in _EVENTS or (event == "import" and _package(args[0]) in _PACKAGES):
            stop()

    def on_call(frame: types.FrameType, event: str, function: Any) -> None:
        owner = getattr(function, "__self__", None) if event == "c_call" else None
        modules = (
            frame.f_globals.get("__name__"),
            type(owner).__module__,
            getattr(function, "__module__", ""),
        )
        if event in ("call", "c_call") and not _PACKAGES.isdisjoint(map(_package, modules)):
            stop()

    sys.addaudithook(on_event)
    if not _PACKAGES.isdisjoint(sys.modules):
        sys.setprofile(on_call)
