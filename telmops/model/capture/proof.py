"""The proof of a capture: the script's live model and the replayed one must move alike when shaken.

Every engine runs the replayed model, so no other check can see a command that the capture lost.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from telmops.errors import InputError, WorkerError
from telmops.helpers.arguments import Array
from telmops.model.capture.recording import QUERIES, Call
from telmops.model.commands import SETTINGS, Command, Layout, replay
from telmops.model.settings import METRES, start_transient, with_defaults
from telmops.motion.units import GRAVITY
from telmops.workers.child import heartbeat
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

STEPS = 40
# Relative to the largest motion so far. The two usually agree to the last digit.
LIMIT = 1e-4
# A collapse may end the two runs a few steps apart, but not before this many.
_LEAST_COMMON_STEPS = 10
# The step for which the trial motion is drawn, and the longest that it takes, in s.
_USUAL_STEP, _LONGEST_STEP = 0.01, 0.02
# Its first and last amplitude, in g: from elastic to well past yield.
_WEAKEST, _STRONGEST = 0.05, 5.0
# The most replays spent on finding the command at fault.
_MOST_SUSPECTS = 30
# What these do depends on more than the model's commands.
_HIDDEN_STATE = ("restore", "setNodeDisp", "setNodeVel", "setNodeAccel", "reset", "InitialStateAnalysis")


class Proof(NamedTuple):
    place: str  # where the script was stopped
    steps: int
    disagreement: float

    def __str__(self) -> str:
        if not self.steps:
            return f"proven at rest only, up to {self.place}"
        return (
            f"proven up to {self.place}: shaken for {self.steps} steps, the replayed model and the script's own "
            f"differ by {self.disagreement:.1e} (limit {LIMIT:.0e})"
        )

    def as_record(self) -> dict[str, Any]:
        return self._asdict() | {"limit": LIMIT, "passed": self.disagreement <= LIMIT}


class Trial(NamedTuple):
    """A brief ground motion along every axis, which grows until the structure yields."""

    dt: float
    ground: Array  # (steps + 1, axes), in the model's units
    first_tag: int  # free for series and patterns
    test: Command  # takes over from one that the model's units cannot meet

    @classmethod
    def drawn(cls, axes: int, own_step: float | None, length_unit: str, first_tag: int) -> Trial:
        dt = min(own_step or _USUAL_STEP, _LONGEST_STEP)
        # A shorter step needs a harder push to move the ground as far.
        amplitude = np.geomspace(_WEAKEST, _STRONGEST, STEPS + 1) * (_USUAL_STEP / dt) ** 2
        cycles = np.outer(np.linspace(0, 1, STEPS + 1), (1.25, 1.75, 2.25)[:axes])
        ground = amplitude[:, None] * np.sin(2 * np.pi * cycles) * GRAVITY / METRES[length_unit]
        return cls(dt, ground, first_tag, with_defaults((), length_unit)["test"])

    def shake(self, ops: Any) -> Array:
        """All the displacements of the model that is built, from rest up to a step that fails."""
        for direction, values in enumerate(self.ground.T.tolist(), start=1):
            tag = self.first_tag + direction
            ops.timeSeries("Path", tag, "-dt", self.dt, "-startTime", ops.getTime(), "-values", *values, 0.0)
            ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
        nodes = ops.getNodeTags()
        rows: list[list[float]] = []
        while not rows or (len(rows) <= STEPS and self._step(ops)):
            heartbeat()
            row = [value for node in nodes for value in ops.nodeDisp(node)]
            if rows and not all(map(math.isfinite, row)):
                break
            rows.append(row)
        return np.array(rows)

    def _step(self, ops: Any) -> bool:
        if ops.analyze(1, self.dt) == 0:
            return True
        ops.domainChange()
        self.test.issue(ops)
        return bool(ops.analyze(1, self.dt) == 0)


class Evidence(NamedTuple):
    """What the live model was, and what it did."""

    place: str
    calls: list[Call]
    layout: Layout
    time: float
    trial: Trial
    displacements: Array


def _replayed(
    commands: Sequence[Command], settings: dict[str, Command], trial: Trial
) -> tuple[Layout, float, Array]:
    ops = opensees()
    replay(ops, commands, marked=True)
    layout = Layout.read(ops)
    start_transient(ops, settings)
    return layout, ops.getTime(), trial.shake(ops)


def _compare(evidence: Evidence, commands: Sequence[Command], settings: dict[str, Command]) -> Proof | str:
    """The proof, or else what differs."""
    try:
        layout, time, replayed = in_worker(_replayed, commands, settings, evidence.trial)
    except WorkerError as error:
        return f"its replay fails ({str(error).rstrip('.')})"
    for name, part in vars(evidence.layout).items():
        if part != getattr(layout, name):
            return f"its {name.replace('_', ' ').replace('fixed', 'supports')} differ"
    if not math.isclose(time, evidence.time, rel_tol=LIMIT, abs_tol=1e-12):
        return f"its shaking starts at time {time:g}, not {evidence.time:g}"
    live = evidence.displacements
    common = min(len(live), len(replayed))
    if common < min(len(live), _LEAST_COMMON_STEPS):
        return f"it fails at step {common} of a trial motion, where the script's own does not"
    gaps = np.abs(live[:common] - replayed[:common])
    motion = np.maximum.accumulate(np.abs(live[:common] - live[0]).max(axis=1))
    # The first steps hardly move the model, so they are measured against a share of the whole trial.
    scale = np.maximum(motion, max(1e-3 * motion[-1], 1e-6 * np.abs(live[0]).max(), np.finfo(float).tiny))
    errors = gaps.max(axis=1) / scale
    if errors.max() <= LIMIT:
        return Proof(evidence.place, common - 1, float(errors.max()))
    step = int(np.argmin(errors <= LIMIT))
    column = int(gaps[step].argmax())
    node, dof = layout.dofs()[column]
    when = f"at step {step} of a trial motion" if step else "before any shaking"
    return (
        f"{when}, node {node} is at {replayed[step, column]:.6g} in dof {dof}, not {live[step, column]:.6g}"
    )


def _likely_cause(evidence: Evidence, commands: Sequence[Command], settings: dict[str, Command]) -> str:
    """Put each kind of call that was left out back in its place, and see which makes the two agree."""
    unmatched = Counter(map(repr, commands))
    suspects: dict[tuple[str, str], list[Call]] = {}
    for call in evidence.calls:
        unmatched[repr(call.command)] -= 1
        if unmatched[repr(call.command)] < 0:
            kind = call.command.kind if call.command.name in ("timeSeries", "pattern") else ""
            suspects.setdefault((call.command.name, kind), []).append(call)
    left_out = {call.number for calls in suspects.values() for call in calls}
    harmless = (*QUERIES, *SETTINGS, "analysis", "wipeAnalysis")
    for key in sorted(suspects, key=lambda key: key[0] in harmless)[:_MOST_SUSPECTS]:
        still_out = left_out - {call.number for call in suspects[key]}
        restored = [call.command for call in evidence.calls if call.number not in still_out]
        if isinstance(_compare(evidence, restored, settings), Proof):
            call = suspects[key][0]
            return f"The likely cause is {call.command} at {call.place}, which the replay leaves out"
    last_settings = {call.command.name: call for call in evidence.calls if call.command.name in SETTINGS}
    for name, call in last_settings.items():
        if isinstance(_compare(evidence, commands, settings | {name: call.command}), Proof):
            return f"The likely cause is {call.command} at {call.place}, which the replay does not use"
    for call in reversed(evidence.calls):
        if call.command.name in _HIDDEN_STATE:
            return f"The likely cause is {call.command} at {call.place}, which acts otherwise in a replay"
    return "The likely cause is an analysis that goes on from an earlier stage with no wipeAnalysis"


def prove(
    source: str, evidence: Evidence, commands: Sequence[Command], settings: dict[str, Command]
) -> Proof:
    """Replay the commands in another process and folder, as every run will. Raises if they make another model."""
    verdict = _compare(evidence, commands, settings)
    if isinstance(verdict, Proof):
        return verdict
    raise InputError(
        f"The model that telmops recorded from {source} is not the script's own: {verdict}. "
        f"{_likely_cause(evidence, commands, settings)}. Try the script without that, and please report it."
    )
