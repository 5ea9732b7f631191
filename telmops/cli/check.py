"""``telmops check``."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import telmops as tm
from telmops.helpers.progress import reassuring

if TYPE_CHECKING:
    from telmops.model.model import Model
    from telmops.model.responses import Response
    from telmops.problem import Problem

Script = Annotated[
    Path,
    typer.Argument(help="An OpenSeesPy script, a notebook or a Tcl script. It is run up to its earthquake."),
]
LengthUnit = Annotated[
    str,
    typer.Option(help="The model's unit of length: m, mm, cm, in or ft.", show_default="from the script"),
]
Direction = Annotated[
    int | None,
    typer.Option(help="The direction of shaking.", show_default="the script's, or the first with mass"),
]
Node = Annotated[
    int | None,
    typer.Option(help="The node whose displacement counts.", show_default="the one that sways most"),
]
Arguments = Annotated[
    list[str] | None,
    typer.Option("--argument", help="A word of the script's command line. Repeat it for more."),
]
Answers = Annotated[
    list[str] | None,
    typer.Option("--answer", help="What to type at the script's prompt. Repeat it for more."),
]
BeforePushover = Annotated[
    bool | None,
    typer.Option(
        "--before-pushover/--keep-pushover",
        help="Stop the script where it starts to push the model over, or keep that state.",
        show_default="stop, unless its earthquake follows",
    ),
]

# A moderate earthquake on firm ground: a peak acceleration near 0.3 g.
TRIAL_SPECTRUM = {"intensity": 0.01, "omega_g": 15.7, "zeta_g": 0.6, "omega_f": 1.57, "zeta_f": 0.6}
# In seconds. A small step shortens the default duration, so that a trial stays quick.
_USUAL_DURATION, _MOST_TRIAL_STEPS = 10.0, 5000


def captured(script: Path, length_unit: str, **options: Any) -> Model:
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):  # they are among its notes
        return tm.Model.from_script(script, length_unit.lower(), **options)


class Trial(NamedTuple):
    """The arguments of a `Problem` that suits a model."""

    model: Model
    excitation: dict[int, Any]
    response: Response
    duration: float
    dt: float

    def problem(self) -> Problem:
        with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
            return tm.Problem(*self)


def in_whole_steps(duration: float, dt: float | None) -> float:
    return round(min(duration / dt, 1e18)) * dt if dt else duration


def trial_of(
    model: Model, direction: int | None, node: int | None, duration: float | None, dt: float | None
) -> Trial:
    from telmops.engines.resolution import step_for_shaking
    from telmops.helpers.arguments import positive
    from telmops.report.diagnosis import likely_direction, roof_displacement

    direction = likely_direction(model) if direction is None else direction
    response = roof_displacement(model, direction) if node is None else tm.Displacement(node, direction)
    excitation = {direction: tm.TimeDomain(tm.CloughPenzien(**TRIAL_SPECTRUM))}
    if dt is None:
        dt = step_for_shaking(model, [response], excitation, in_whole_steps(_USUAL_DURATION, model.clues.dt))
    dt = positive("dt", dt)
    duration = min(_USUAL_DURATION, _MOST_TRIAL_STEPS * dt) if duration is None else duration
    return Trial(model, excitation, response, in_whole_steps(positive("duration", duration), dt), dt)


def _tell(label: str, text: str) -> None:
    typer.echo(f"{label + ':':<16}{text}")


@reassuring("Checking the model")
def check(
    script: Script,
    length_unit: LengthUnit = "auto",
    direction: Direction = None,
    node: Node = None,
    duration: Annotated[
        float | None, typer.Option(help="In seconds.", show_default="10, or 5,000 steps if that is less")
    ] = None,
    dt: Annotated[
        float | None,
        typer.Option(
            help="The time step, in seconds.", show_default="the script's or 0.01, or what the response needs"
        ),
    ] = None,
    arguments: Arguments = None,
    answers: Answers = None,
    before_pushover: BeforePushover = None,
    proof_seconds: Annotated[
        float, typer.Option(min=0, help="How long the script may go on through its own earthquake.")
    ] = 15.0,
    gradients: Annotated[
        bool,
        typer.Option("--gradients", help="Check the gradients that TELM would use. It takes some 15 runs."),
    ] = False,
) -> None:
    """Show a model's periods, mass, damping and constants, the engine that it gets, and what an analysis will cost."""
    from telmops.engines.opensees.modes import shaken_directions
    from telmops.engines.simulator import Simulator
    from telmops.interface.problem import shaking_of
    from telmops.report.diagnosis import (
        describe_model,
        tell_checks,
        tell_cost,
        usable_constants,
    )

    model = captured(
        script, length_unit, arguments=arguments, answers=answers, before_pushover=before_pushover
    )
    _tell("Model", model.source)
    traps = describe_model(model, shaken_directions(model), tell=_tell).traps
    _tell("Constants", usable_constants(model))
    for warning in (*model.notes, *traps):
        _tell("Warning", warning)
    trial = trial_of(model, direction, node, duration, dt)
    if proof_seconds:
        _tell("Second proof", model.second_proof(proof_seconds))
    shaking = shaking_of(
        trial.excitation, trial.duration, trial.dt, model.layout.dimensions, model.units_per_metre
    )
    simulator = Simulator.of(model, [trial.response], shaking.motion.directions, trial.dt)
    _tell("Tried on", f"{trial.response.label}, in steps of {trial.dt:g} s")
    forecast = tell_cost(simulator, shaking, _tell)
    problem = trial.problem()
    for note in problem.notes:
        if note not in (*model.notes, *traps):
            _tell("Warning", note)
    tell_checks(problem, forecast, gradients, _tell)
