"""Where the script stops: take its own excitation off the live model, and say what that model is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from telmops.errors import InputError
from telmops.model.capture import pushover
from telmops.model.capture.constants import Constant
from telmops.model.capture.earthquake import refusal
from telmops.model.capture.length_unit import length_unit_of, signs
from telmops.model.capture.originals import Files
from telmops.model.capture.patterns import Pattern, missing_files, supports_for_uniform_shaking
from telmops.model.capture.proof import Evidence, Trial
from telmops.model.capture.recording import TRANSFORMATION, Call, Recording
from telmops.model.commands import Command, Layout, command
from telmops.model.settings import METRES, start_transient, with_defaults
from telmops.model.ties import handler_warnings, ties, transformation_breaks
from telmops.workers import child


class Clues(NamedTuple):
    """What a script gives away about the analysis that its author has in mind. Each is empty if it does not."""

    directions: tuple[int, ...] = ()  # of its own earthquake
    dt: float | None = None  # of its own transient analysis
    missing_record: str = ""  # the file of its own earthquake
    unit_evidence: str = ""  # for its unit of length


# In m/s. A model that moves faster than this has not settled.
_AT_REST = 1e-3


class Built(NamedTuple):
    """All of a model that can depend on the script's constants."""

    commands: tuple[Command, ...]
    own_settings: tuple[Command, ...]
    overruled_settings: tuple[Command, ...]
    layout: Layout
    settled: bool = True  # whether the last analysis before the shaking converged


class Captured(NamedTuple):
    commands: tuple[Command, ...]
    own_settings: tuple[Command, ...]
    overruled_settings: tuple[Command, ...]
    length_unit: str
    notes: tuple[str, ...]
    clues: Clues
    evidence: Evidence
    settled: bool
    held_load: pushover.HeldLoad | None
    constants: dict[str, Constant]
    files: Files  # that the script read, if it is to run again
    asides: dict[int, tuple[str, Any]]  # as in `Recorder`

    @property
    def settings(self) -> dict[str, Command]:
        return with_defaults((*self.own_settings, *self.overruled_settings), self.length_unit)


def built(recording: Recording, ops: Any, stop: Call) -> Built:
    """``stop`` is the call that the script was about to make."""
    if recording.removers:
        raise refusal(recording.removers[0])
    ops.remove("recorders")
    _remove_excitation(recording, ops, stop)
    layout = Layout.read(ops)
    analysis = recording.analysis
    own = analysis.own_settings()
    # The unit sets only the default test, which is never overruled.
    overruled = tuple(each for each in analysis.in_effect() if each != with_defaults(own, "m")[each.name])
    commands = recording.model_commands(layout)
    if _leaves_handler_open(recording) and transformation_breaks(ties(commands, layout), layout):
        # It holds any tie, by penalties that it scales to the model's own stiffness.
        overruled += (command("constraints", "Auto"),)
    return Built(commands, own, overruled, layout, not recording.last_stage_failed)


def _leaves_handler_open(recording: Recording) -> bool:
    """Not if the script has used Transformation before: its gravity or its damping rests on those equations."""
    used = recording.choosing_eigens or any(call.command == TRANSFORMATION for call in recording.calls)
    return recording.analysis.handler is None and not used


def conclude(
    recording: Recording,
    ops: Any,
    stop: Call,
    given_unit: str,
    numbers: Mapping[str, float],
    notes: list[str],
) -> Captured:
    """`built`, with what the script gives away and the evidence for a proof. The live model is spent afterwards.

    ``numbers`` are the script's variables.
    """
    own_step = float(stop.command.args[1]) if recording.is_transient_step(stop.command) else None
    directions = tuple(
        dict.fromkeys(each for pattern in recording.earthquakes for each in pattern.directions)
    )
    (length_unit, unit_evidence), doubts = length_unit_of(
        signs(recording, Layout.read(ops), numbers), given_unit
    )
    missing = [
        name for pattern in recording.earthquakes for each in pattern.series for name in missing_files(each)
    ]
    clues = Clues(directions, own_step, next(iter(missing), ""), unit_evidence)
    notes = [*notes, *recording.messages.notes(), *_excitation_warnings(recording), *doubts]

    (commands, own, overruled, layout, settled) = built(recording, ops, stop)
    analysis = recording.analysis
    notes += _load_warnings(recording)
    settings = with_defaults((*own, *overruled), length_unit)
    notes += handler_warnings(ties(commands, layout), layout, settings["constraints"].kind)
    notes += _state_warnings(recording, ops, layout, length_unit)

    child.mark(f"a trial motion at {stop.place}")
    if not analysis.steps_in_time:
        start_transient(ops, settings)
    elif "test" not in analysis.written:
        settings["test"].issue(ops)  # so that the two runs differ by no tolerance
    tags = [*recording.series, *(pattern.tag for pattern in recording.all_patterns)]
    trial = Trial.drawn(layout.dimensions, own_step, length_unit, first_tag=max([0, *tags]))
    evidence = Evidence(stop.place, recording.calls, layout, ops.getTime(), trial, trial.shake(ops))
    held = pushover.held_load(recording, commands)
    return Captured(
        commands, own, overruled, length_unit, tuple(notes), clues, evidence, settled, held, {}, {}, {}
    )


def _remove_excitation(recording: Recording, ops: Any, stop: Call) -> None:
    def make(change: Command) -> None:
        number = recording.calls[-1].number + 1
        recording.add(Call(change, stop.place, number), change.issue(ops))

    earthquakes = recording.earthquakes
    # A record that loadConst froze before it ever acted stays at its first value, which is no load.
    idle = [
        each for each in recording.patterns.values() if each.moves_ground and not (each.acted or each.is_ramp)
    ]
    for tag in dict.fromkeys(each.tag for each in (*earthquakes, *idle, *recording.dynamic_loads)):
        make(command("remove", "loadPattern", tag))
    for support in supports_for_uniform_shaking(earthquakes, recording.series, Layout.read(ops)):
        make(support)
    if recording.is_shaken:
        return
    # With no earthquake of its own, the script had no need to stop its loads. They would go on growing in ours.
    for pattern in _growing(recording):
        if pattern in recording.applied:
            continue
        if (pattern.members or pattern.moves_ground) and not recording.pushes_sideways(pattern):
            raise InputError(
                f"Load pattern {pattern.tag} is not applied where the model is taken, at {stop.place}, so it would "
                "grow during the shaking: add its static analysis and loadConst, or leave it out."
            )
        make(command("remove", "loadPattern", pattern.tag))  # it waits for a pushover
    if _growing(recording):
        make(command("loadConst"))


def _growing(recording: Recording) -> list[Pattern]:
    return [each for each in recording.patterns.values() if not (each.frozen or each.is_constant)]


def _excitation_warnings(recording: Recording) -> Iterator[str]:
    for pattern in recording.patterns.values():
        if pattern.is_dynamic_load:
            yield (
                f"Load pattern {pattern.tag} varies in time, so it is taken as the script's own excitation "
                "and left out."
            )
        elif pattern.is_earthquake and pattern.imposed:
            yield (
                f"Multiple-support pattern {pattern.tag} is taken as uniform shaking, so displacements are "
                "relative to the ground, and mass-proportional damping acts on that relative motion."
            )


def _load_warnings(recording: Recording) -> Iterator[str]:
    """Of the patterns that stay in the model."""
    for pattern in _growing(recording):
        if any(series.kind == "Linear" for series in pattern.series):
            yield (
                f"Load pattern {pattern.tag} has a Linear series and no loadConst, so its load grows during the "
                "shaking: call loadConst after the static analysis."
            )
        else:
            yield (
                f"Load pattern {pattern.tag} has no loadConst, so it goes on following its series during the "
                "shaking: if it should stay as it is, call loadConst."
            )


def _state_warnings(recording: Recording, ops: Any, layout: Layout, length_unit: str) -> Iterator[str]:
    if recording.last_stage_failed:
        yield "The script's last analysis before the shaking did not converge: every run starts where it stopped."
    yield from pushover.kept_note(recording)
    moving = [dof for dof in layout.nodal_masses or layout.dofs() if not layout.is_rotation(dof[1])]
    speed = max((abs(ops.nodeVel(*dof)) for dof in moving), default=0.0)
    if speed * METRES[length_unit] > _AT_REST:
        yield f"The model still moves, at {speed:.3g} {length_unit}/s, when the shaking starts: every run begins so."
