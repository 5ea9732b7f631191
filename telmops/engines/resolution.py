"""How finely, and for how long after the motion, a response must be followed.

A step is judged on the spectrum of the elastic response, from the lowest modes and the motion's own spectrum. At each
frequency Newmark's method loses the share ``x²/(1 + x²)`` of the variance, where ``x = ω dt/2``. So a stiff mode that
carries little of the response costs nothing, while light equipment counts if its response is asked for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from telmops.engines.opensees.gains import Gains, gains
from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.interface.problem import shaking_of
from telmops.interface.shaking import Shaking
from telmops.model import compound
from telmops.model.model import Model
from telmops.model.responses import Response
from telmops.motion.ground import Excitation
from telmops.motion.power import OMEGA, power_of_motion, power_of_record

# The time step that a response needs.
#
# Newmark's average acceleration loses the share ``x²/(1 + x²)``, with ``x = ω dt/2``, of the variance of an oscillator
# under white noise. That share, averaged over the spectrum of the elastic response, measures a step. So a mode counts
# as far as the motion shakes it and the response feels it.


def _lost_at(angle: Any) -> Any:
    """``angle`` is ``ω dt``."""
    return angle**2 / (4 + angle**2)


# A step is fine if it loses no more than 20 steps to a period do: 2.4 %. With under 8, or 13 %, it is far too coarse.
FINE, FAR_TOO_COARSE = _lost_at(2 * math.pi / 20), _lost_at(2 * math.pi / 8)
_USUAL_STEP = 0.01  # of a script that shows none. Yielding adds frequencies that the elastic model lacks
_ROUND_STEPS = (0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001, 0.00005, 0.00002)


def lost_under_shaking(found: Gains, shaking: Shaking) -> float:
    """The share of the variance that its step loses. The parts of a Largest count by their size."""
    power = power_of_motion(shaking.motion).sum(axis=0) * shaking.units**2
    spectra = (found.squares * power).sum(axis=2)
    variance = spectra.sum(axis=1).max()
    return float((spectra @ _lost_at(OMEGA * shaking.motion.dt)).max() / variance) if variance else 0.0


def step_for_shaking(
    model: Model,
    responses: Sequence[Response],
    excitation: Excitation,
    duration: float,
    longest: float | None = None,
) -> float:
    """The longest round step that is fine, up to the script's own. It is shortened to divide the duration."""
    duration, longest = positive("duration", duration), longest or model.clues.dt or _USUAL_STEP
    refusals = []
    for step in (longest, *(each for each in _ROUND_STEPS if each < longest)):
        steps = max(2, math.ceil(min(duration / step, 1e18) * (1 - 1e-9)))
        dt = float(f"{duration / steps:.12g}")
        try:
            shaking = shaking_of(excitation, duration, dt, model.layout.dimensions, model.units_per_metre)
        except InputError as refusal:  # a motion may need a finer step than the structure does
            refusals.append(refusal)
            continue
        if lost_under_shaking(gains(model, responses, shaking.motion.directions), shaking) <= FINE:
            return dt
    if refusals:
        raise refusals[0]
    raise InputError(f"No time step down to {dt:g} s resolves this response: check the model's masses.")


def step_for_record(
    found: Gains, acceleration: Array, dt: float, given: float | None, own: float | None
) -> float:
    """The longest step for a record whose own is ``dt``. Every output counts, however small.

    A ``given`` step stands unless it is far too coarse. Otherwise it is a fine one, up to the script's ``own``.
    """
    spectra = (found.squares * power_of_record(acceleration, dt)).sum(axis=2)

    def loses(step: float, share: float) -> bool:
        return bool((spectra @ _lost_at(OMEGA * step) > share * spectra.sum(axis=1)).any())

    if given and not loses(min(given, dt), FAR_TOO_COARSE):
        return given
    parts = 1
    while loses(dt / parts, FINE):
        parts += 1
    return min(dt / parts, own or dt)


# How long the ground must be still after a motion.

_SHORTEST_PERIOD = 0.5  # s. A structure that is stiffer at rest may be far slower once it has yielded or slid
# In periods: to see whether a peak can still come, and for `free_vibration.settled`.
_WATCHING, _SETTLING = 2, 8
_PEAKING = 3  # periods: the ground still moves then, and damage may have doubled them
# These laws yield in the smallest cycle, so the centre of a vibration creeps until that has died away.
_CREEPING_LAWS, _SETTLING_WITH_CREEP = ("BoucWen", "BWBN"), 32


def still_time(model: Model, response: Response, elastic: Gains) -> float:
    """In seconds: for a residual to settle, or else for a peak to show."""
    if compound.is_residual(response):
        return max(compound.free_time(response), settling_time(model, elastic.longest_period))
    return _WATCHING * max(elastic.longest_period, _SHORTEST_PERIOD)


def peaking_time(period: float) -> float:
    """The window of `free_vibration.has_peaked`."""
    return _PEAKING * max(period, _SHORTEST_PERIOD)


def settling_time(model: Model, period: float) -> float:
    kinds = {str(each.kind) for each in model.named("uniaxialMaterial", "element")}
    creeps = any(law in kind for law in _CREEPING_LAWS for kind in kinds)
    return (_SETTLING_WITH_CREEP if creeps else _SETTLING) * max(period, _SHORTEST_PERIOD)
