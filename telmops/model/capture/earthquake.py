"""Following a script through its own earthquake, to see what the model that was kept would lack.

Every capture has a `Rehearsal`, which costs no analysis. The second proof has a `Performance`, in which OpenSees
really takes the steps.
"""

from __future__ import annotations

import contextlib
import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array
from telmops.model.capture.patterns import Pattern, path_values
from telmops.model.capture.pushover import single_steps
from telmops.model.capture.recording import QUERIES, Call, Recording, only_reads, removes_parts
from telmops.model.commands import MODAL_DAMPING, SETTINGS, Command, Dof, Layout
from telmops.model.ties import TIES

_DAMPING = ("rayleigh", "region", "setElementRayleighDampingFactors", *MODAL_DAMPING)
# These change nothing when they are given again as they were.
_PROPERTIES = (*_DAMPING, "mass", "setParameter", "updateParameter", "updateMaterialStage", "updateMaterials")
_CHANGES = (
    *"node element fix fixX fixY fixZ sp load eleLoad setNodeCoord setNodeDisp setNodeVel setNodeAccel".split(),
    *_PROPERTIES,
    *TIES,
)
_RESPONSES = (
    "nodeDisp nodeVel nodeAccel nodeReaction nodeResponse eleResponse eleForce basicDeformation basicForce "
    "sectionDeformation sectionForce"
).split()
# What a rehearsal multiplies the responses by, step after step: from slight to past collapse, each way.
_SWEEP = (np.geomspace(1e-2, 1e2, 40)[:, None] * (1, -1)).ravel().tolist()
_CALM = 1e-3
_MOST_WATCHED_NODES = 40


def refusal(change: Call) -> InputError:
    return InputError(
        f"The script changes its model during the earthquake, by {change.command} at {change.place}, and telmops' "
        "runs would lack that. Build the change into the model, as a MinMax material breaks a member at a given "
        "strain, or leave that command out."
    )


def _end_of(pattern: Pattern) -> float:
    """The time at which a record falls still. Infinite if that cannot be told."""
    ends = []
    for series in pattern.series:
        moving = np.flatnonzero(path_values(series))
        step = series.after("-dt")
        if not (len(moving) and step):
            return math.inf
        # Scripts round the count of their steps, either way.
        ends.append(sum(series.after("-startTime")) + 0.99 * moving[-1] * step[0])
    return max(ends, default=math.inf)


class Follower(ABC):
    """It gets the script's calls from the first step of the earthquake on, until `is_done`."""

    def __init__(self, recording: Recording, ops: Any) -> None:
        patterns = {tag: copy.copy(each) for tag, each in recording.patterns.items()}
        self._recording = replace(
            recording,
            inherited_builder=recording.builder,
            calls=[],
            analysis=copy.deepcopy(recording.analysis),
            series=dict(recording.series),
            patterns=patterns,
            all_patterns=list(patterns.values()),
            pushes=[],
            undone_pushes=[],
        )
        self._ops = ops
        self._time = ops.getTime()
        self._first = self._recording.earthquakes
        self._end = max(map(_end_of, self._first))
        self._properties = {
            repr(each.command) for each in recording.calls if each.command.name in _PROPERTIES
        }
        self._suspect: Call | None = None  # a change, which counts only if the shaking goes on after it
        self._starts_afresh = False

        self.change: Call | None = None
        self.later: Call | None = None  # the first step of another earthquake
        self.is_done = False

    @property
    def is_aftershock(self) -> bool:
        return self.later is not None and not self._starts_afresh

    def call(self, call: Call, issue: Callable[[Command], Any]) -> Any:
        """``issue`` gives a command to the live OpenSees."""
        given = call.command
        if self._recording.is_transient_step(given):
            self._before_step(call)
        elif self._is_change(given):
            self._suspect = self._suspect or call
        if self.is_done:
            return None
        answer = self._answer(given, issue)
        self._recording.add(call, answer)
        if given.name in ("reset", "wipe"):
            self._starts_afresh = True
        if given.name == "wipe":
            self._recording = Recording(self._recording.builder)
        return answer

    @abstractmethod
    def _answer(self, given: Command, issue: Callable[[Command], Any]) -> Any: ...

    @property
    def _is_first_earthquake(self) -> bool:
        return not self._starts_afresh and any(each in self._first for each in self._recording.earthquakes)

    def _is_change(self, given: Command) -> bool:
        if given.name == "remove":
            is_earthquake = given.kind in ("loadPattern", "pattern") and given.args[1] in (
                each.tag for each in self._first
            )
            return not (is_earthquake or given.kind.startswith(("recorder", "timeSeries", "parameter")))
        if given.name in _DAMPING and math.isinf(self._end):
            return False  # most likely it is raised to settle the structure after the record
        return removes_parts(given) or (given.name in _CHANGES and repr(given) not in self._properties)

    def _before_step(self, call: Call) -> None:
        if any(each not in self._first for each in self._recording.earthquakes):
            self.later = call
        elif self._is_first_earthquake and self._time < self._end:
            self.change = self._suspect
        self.is_done = bool(self.later or self.change)


class Rehearsal(Follower):
    """No step is taken. The script is told that each went well, and gets made-up responses.

    These are of the model as the trial motion left it, and grow until they pass any limit that a loop tests for.
    """

    _steps = 0

    def _answer(self, given: Command, issue: Callable[[Command], Any]) -> Any:
        name = given.name
        if name == "analyze":
            self._steps += 1
            self._time += given.args[0] * sum(given.args[1:2])
            return 0
        if name == "getTime":
            return self._time
        if name in ("setTime", "loadConst"):
            self._time = next((arg for arg in given.args if not isinstance(arg, str)), self._time)
        self.is_done = name == "wipe"
        if not (only_reads(name) or name in (*QUERIES, "eigen")):
            return None
        answer = 0.0
        with contextlib.suppress(Exception):  # it may ask for what was never made
            answer = issue(given)
        scale = _SWEEP[self._steps] if self._steps < len(_SWEEP) else _CALM
        return np.multiply(answer, scale).tolist() if name in _RESPONSES else answer


class OwnRun(NamedTuple):
    """What the script did in its earthquake."""

    excitation: tuple[Command, ...]  # empty if a replay cannot take it
    dofs: list[Dof]
    steps: list[float]  # their lengths, for as long as a replay can follow them
    displacements: Array  # (steps + 1, dofs)
    is_whole: bool  # whether those are all the steps
    change: Call | None
    later: Call | None


def watched_dofs(layout: Layout) -> list[Dof]:
    """The translations of nodes with mass, all over the model."""
    nodes = list(dict.fromkeys(node for node, _ in layout.nodal_masses)) or list(layout.coordinates)
    spread = nodes[:: math.ceil(len(nodes) / _MOST_WATCHED_NODES)]
    return [dof for dof in layout.dofs(spread) if not layout.is_rotation(dof[1])]


class Performance(Follower):
    """The script runs as it does by itself, but step by step."""

    def __init__(self, recording: Recording, ops: Any, is_late: Callable[[], bool]) -> None:
        super().__init__(recording, ops)
        self._is_late = is_late
        patterns = [*recording.earthquakes, *recording.dynamic_loads]
        series = {each.args[1]: each for pattern in patterns for each in pattern.series}
        loads = [each for pattern in patterns for each in (pattern.command, *pattern.members)]
        # A replay has fixed supports in the place of those that the script moves.
        self._excitation = () if any(each.imposed for each in patterns) else (*series.values(), *loads)
        self._settings = dict(recording.analysis.written)
        self._dofs = watched_dofs(Layout.read(ops))
        self._steps: list[float] = []
        self._rows = [self._displacements()]
        self._is_comparable = True
        self._is_whole = True

    def _displacements(self) -> list[float]:
        return [self._ops.nodeDisp(*dof) for dof in self._dofs]

    def _answer(self, given: Command, issue: Callable[[Command], Any]) -> Any:
        if given.name in SETTINGS and given != self._settings.get(given.name):
            self._is_comparable = False
        if given.name != "analyze":
            return issue(given)
        for step in single_steps(given):
            status = issue(step)
            if self._recording.is_transient_step(step) and self._is_first_earthquake:
                self._keep_step(step.args[1], status)
            self.is_done = self._is_late()
            if status != 0 or self.is_done:
                return status
        return 0

    def _keep_step(self, dt: float, status: int) -> None:
        """After a failed step the script takes its own way, and after the record it may damp the vibration."""
        before = self._time
        self._time = self._ops.getTime()
        went_well = status == 0 and math.isclose(self._time - before, dt, rel_tol=1e-6)
        has_all = len(self._recording.earthquakes) == len(self._first)
        self._is_comparable &= went_well and has_all and not self._suspect
        if self._is_comparable:
            self._steps.append(dt)
            self._rows.append(self._displacements())
        elif before < self._end:
            self._is_whole = False

    def own_run(self, is_finished: bool) -> OwnRun:
        is_whole = self._is_whole and (
            is_finished or not self._is_first_earthquake or self._time >= self._end
        )
        rows = np.array(self._rows)
        return OwnRun(self._excitation, self._dofs, self._steps, rows, is_whole, self.change, self.later)
