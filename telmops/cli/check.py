"""``telmops check``."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import telmops as tm

if TYPE_CHECKING:
    from telmops.problem import Problem

Script = Annotated[Path, typer.Argument(help="An OpenSeesPy script. It is run up to its transient analysis.")]
LengthUnit = Annotated[str, typer.Option(help="The model's unit of length: m, mm, cm, in or ft.")]
Direction = Annotated[
    int | None, typer.Option(help="The direction of shaking.", show_default="the first with mass")
]
Node = Annotated[
    int | None, typer.Option(help="The node whose displacement counts.", show_default="the highest")
]

# A moderate earthquake on firm ground: a peak acceleration near 0.3 g.
TRIAL_SPECTRUM = {"intensity": 0.01, "omega_g": 15.7, "zeta_g": 0.6, "omega_f": 1.57, "zeta_f": 0.6}


def trial_problem(
    script: Path, length_unit: str, direction: int | None, node: int | None, duration: float, dt: float
) -> Problem:
    from telmops.arguments import positive
    from telmops.diagnosis import roof_displacement, shaken_directions

    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        model = tm.Model.from_script(script, length_unit.lower())
    direction = shaken_directions(model)[0] if direction is None else direction
    response = roof_displacement(model, direction) if node is None else tm.Displacement(node, direction)
    duration = round(positive("duration", duration) / positive("dt", dt)) * dt
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):  # they are among its notes
        return tm.Problem(
            model, {direction: tm.TimeDomain(tm.CloughPenzien(**TRIAL_SPECTRUM))}, response, duration, dt
        )


def check(
    script: Script,
    length_unit: LengthUnit = "m",
    direction: Direction = None,
    node: Node = None,
    duration: Annotated[float, typer.Option(help="In seconds.")] = 10.0,
    dt: Annotated[float, typer.Option(help="The time step, in seconds.")] = 0.01,
) -> None:
    """Show a model's periods, mass and damping, the engine that it gets, and what an analysis will cost."""
    from telmops.diagnosis import describe_model, describe_route, shaken_directions

    problem = trial_problem(script, length_unit, direction, node, duration, dt)
    facts, traps = describe_model(problem.model, shaken_directions(problem.model), dt)
    facts = (
        {"Model": problem.model.source}
        | facts
        | {"Tried on": problem.quantity.label}
        | describe_route(problem)
    )
    for label, text in facts.items():
        typer.echo(f"{label + ':':<16}{text}")
    for warning in (*problem.notes, *traps):
        typer.echo(f"{'Warning:':<16}{warning}")
