"""From the user's description of the shaking to one linear operator."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from telmops.errors import InputError
from telmops.helpers.arguments import positive, whole
from telmops.motion.axes import Rotational, WithRotation, check_component, check_direction
from telmops.motion.base import Component, GroundMotion, MultiDirection, direction_name
from telmops.motion.fields import check_kind
from telmops.motion.forces import Forces
from telmops.motion.independent import Independent, OneDirection

MAX_STEPS = 1_000_000

_Group: TypeAlias = Mapping[int, Component | Rotational] | MultiDirection
# Components keyed by OpenSees direction, or a motion of several directions, or forces, or a list of these.
Excitation: TypeAlias = _Group | Sequence[_Group]

_EXAMPLE = "components by OpenSees direction, such as {1: TimeDomain(WhiteNoise(intensity=1.0))}"


def free_steps(after: float, dt: float) -> int:
    """Of still ground, in so many seconds after a motion."""
    if after / dt > MAX_STEPS + 0.5:
        raise InputError(
            f"The free vibration ends after {after:g} s, which is {after / dt:,.7g} steps, above the limit of "
            f"{MAX_STEPS:,}: raise dt, or lower a Residual's after."
        )
    return max(1, round(after / dt))


def discretise(excitation: Excitation, steps: int, dt: float) -> GroundMotion:
    """The excitation at ``t = 0, dt, … steps dt``, with its variables ordered by direction."""
    steps, dt = whole("the number of steps", steps), positive("dt", dt)
    if steps > MAX_STEPS:
        raise InputError(
            f"duration/dt is {steps:,} steps, above the limit of {MAX_STEPS:,}: raise dt or cut the duration."
        )
    parts: list[GroundMotion] = []
    rotations: list[tuple[int, Rotational]] = []
    force_numbers = itertools.count(1)
    for group in excitation if isinstance(excitation, Sequence) else [excitation]:
        if isinstance(group, Forces):
            parts.append(group.discretise(steps, dt, next(force_numbers)))
            continue
        if isinstance(group, MultiDirection):
            parts.append(group.discretise(steps, dt))
            continue
        check_kind("excitation", group, Mapping, _EXAMPLE)
        for key, component in group.items():
            direction = check_direction("a key of excitation", key)
            if isinstance(component, Rotational):
                rotations.append((direction, component))
            elif isinstance(component, MultiDirection):
                raise InputError(
                    f"{type(component).__name__} names its own directions: give it as the excitation "
                    "itself, or in a list beside the dictionary of other components."
                )
            else:
                signal = check_component(f"excitation[{key}]", component).discretise(steps, dt)
                parts.append(OneDirection(direction, signal, steps, dt))
    if not parts:
        raise InputError(f"excitation has no random component: give {_EXAMPLE}.")
    uses = Counter([d for part in parts for d in part.directions] + [d for d, _ in rotations])
    if repeated := [direction for direction, count in uses.items() if count > 1]:
        raise InputError(f"{direction_name(repeated[0])} has two motions in the excitation: keep one.")
    motion = parts[0] if len(parts) == 1 else Independent(parts)
    for direction, rotation in rotations:
        motion = WithRotation(motion, direction, rotation)
    return motion
