"""Measuring how far an engine's response and derivatives are from those of plain OpenSees."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telmops.engines.base import Engine, Setup
from telmops.engines.opensees.survey import as_acceleration
from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array
from telmops.interface.checks import GRADIENT_LIMIT, disagreement
from telmops.interface.linearisation import Linearisation

# A wide difference may straddle a kink, and a narrow one shows the solver's tolerance. The best one counts.
SPACINGS = (1e-5, 1e-6, 1e-4, 1e-7, 1e-3)
# The probe grows until the response departs this far from the linear one.
YIELDING = 0.3
# Factors on the excitation: one under which any structure stays linear, and the most that a probe takes.
WEAK, _STRONGEST = 1e-3, 700
# A response this many times the linear one is a collapse. That magnifies round-off, so no two programs agree.
_RUNAWAY = 30
# An output that moves less than this share of the greatest may be of second order, which is no sign of yielding.
_SLIGHT = 0.01
# The adjoint is compared at the last instant and at earlier ones, this many in all.
_INSTANTS = 4
_HALVINGS = 8


class Probe(NamedTuple):
    ground: Array
    change: Array  # another motion of the same size, along which derivatives are compared
    histories: Array  # (steps + 1, outputs), by OpenSees
    nonlinearity: float  # infinite if the structure collapses
    scale: float  # of both motions, over the excitation


def is_still(setup: Setup, ground: Array, history: Array, output: int = 0) -> bool:
    """Whether an output moves by round-off only: a billionth of what the ground moves in a step."""
    weight = max(map(abs, setup.outputs[output].values()))
    strongest = np.abs(ground * [as_acceleration(setup.model, each) for each in setup.directions]).max()
    round_off = max(1e-9 * weight * strongest * setup.dt**2, 1e-13 * abs(history[0]))
    return bool(np.ptp(history) <= round_off)


def moving(setup: Setup, ground: Array, histories: Array) -> list[int]:
    """The outputs that are not still."""
    return [k for k, history in enumerate(histories.T) if not is_still(setup, ground, history, k)]


def response_error(engine: Engine, ground: Array, references: Array, may_fail: bool = False) -> float:
    """The greatest among the outputs. If the engine ``may_fail``, it is compared as far as it gets."""
    histories = engine.histories(ground[None])[0]
    reached = np.isfinite(histories).all(axis=1) if may_fail else slice(None)
    errors = [
        disagreement(own - true, true - true[0])
        for output, (own, true) in enumerate(zip(histories[reached].T, references[reached].T, strict=True))
        if not is_still(engine.setup, ground, np.append(true, own), output)
    ]
    return max(errors, default=0.0)


def drawn_error(engine: Engine, ground: Array, reference: Engine) -> float:
    """For a draw of the structure, which may be so weak that the probe must be halved to spare it."""
    weak = reference.histories(WEAK * ground[None])[0]
    for scale in 0.5 ** np.arange(_HALVINGS):
        true = reference.histories(scale * ground[None])[0]
        if math.isfinite(_departure(true - true[0], scale * (weak - weak[0]) / WEAK)):
            return response_error(engine, scale * ground, true)
    return math.inf


def require_stable(weak_histories: Array, dt: float) -> None:
    if np.isnan(weak_histories[-1, 0]):
        time = np.isnan(weak_histories[:, 0]).argmax() * dt
        raise AnalysisError(
            f"OpenSees fails at t = {time:g} s even under a very weak motion: check that the model is stable "
            "and supported, and that its convergence test suits its units."
        )


def _departure(moved: Array, linear: Array) -> float:
    """How far any output is from its linear history. It is infinite if the run failed or ran away."""
    sizes = np.ptp(moved, axis=0)
    if np.isnan(sizes).any() or (linear.any() and sizes.max() > _RUNAWAY * np.ptp(linear, axis=0).max()):
        return math.inf
    outputs = np.flatnonzero(sizes >= _SLIGHT * sizes.max())
    return max(disagreement(moved[:, k] - linear[:, k], moved[:, k]) for k in outputs)


def find_probe(opensees: Engine, weak: Array, ground: Array, change: Array) -> Probe:
    """Scale a sample of the excitation until the structure yields, but not so far that OpenSees fails."""
    linear = (weak - weak[0]) / WEAK

    def run(scale: float) -> Probe:
        histories = opensees.histories(scale * ground[None])[0]
        departure = _departure(histories - histories[0], scale * linear)
        return Probe(scale * ground, scale * change, histories, departure, scale)

    probe = run(1.0)
    while math.isinf(probe.nonlinearity) and probe.scale > WEAK:
        probe = run(probe.scale / 2)
    while 1 <= probe.scale < _STRONGEST and probe.nonlinearity < YIELDING:
        # Far from yielding, try two triplings at once.
        growths = (9, 3) if probe.nonlinearity < YIELDING / 100 else (3,)
        trials = (run(growth * probe.scale) for growth in growths)
        stronger = next((each for each in trials if math.isfinite(each.nonlinearity)), None)
        if stronger is None:
            break
        probe = stronger
    if not moving(opensees.setup, probe.ground, probe.histories):
        raise InputError(
            "The response never moves under this excitation: choose one that this direction drives."
        )
    return probe


def _best_difference(engine: Engine, ground: Array, change: Array, error: Callable[[Array], float]) -> float:
    best, differences = math.inf, Linearisation(engine.histories, ground)
    for spacing in SPACINGS:
        best = min(best, error(differences.directional_derivatives(change[None], spacing)[0]))
        if best <= GRADIENT_LIMIT:
            break
    return best


def _derivative(engine: Engine, ground: Array, change: Array) -> Array:
    return engine.linearise(ground).directional_derivatives(change[None], SPACINGS[0])[0]


def derivative_error(engine: Engine, ground: Array, change: Array) -> float:
    """The engine's derivative of the history, against central differences of its own runs."""
    own = _derivative(engine, ground, change)
    return _best_difference(engine, ground, change, lambda true: disagreement(own - true, true))


def adjoint_against(engine: Engine, ground: Array, change: Array) -> Callable[[Array], float]:
    """A measure of the adjoint's distance from any derivative of the history."""
    instants = np.unique(np.linspace(len(ground) - 1, 1, _INSTANTS, endpoint=False).astype(int))
    run = engine.linearise(ground)
    own = np.array([np.vdot(run.gradient(np.eye(1, len(ground), k)[0]), change) for k in instants])
    return lambda true: disagreement(own - true[instants], true)


def adjoint_error(engine: Engine, ground: Array, change: Array, reference: Engine) -> float:
    """The adjoint, against central differences of the reference's runs."""
    return _best_difference(reference, ground, change, adjoint_against(engine, ground, change))


def adjoint_error_by_ddm(engine: Engine, ground: Array, change: Array, ddm: Engine) -> float:
    return adjoint_against(engine, ground, change)(_derivative(ddm, ground, change))
