"""The derivative of a history by a parameter, by OpenSees' DDM where that proves right on the model."""

from __future__ import annotations

from functools import partial

from telmops.engines import checks
from telmops.engines.base import Unsupported
from telmops.engines.opensees import ddm
from telmops.engines.opensees.engine import DdmEngine, OpenSeesEngine
from telmops.engines.simulator import Simulator
from telmops.engines.variation import Values
from telmops.errors import WorkerError
from telmops.helpers.arguments import Array
from telmops.interface.checks import GRADIENT_LIMIT, Check, disagreement
from telmops.workers.pool import in_worker

_LINK_SPACING = 1e-4  # of the parameter: between the two builds that show which numbers it moves


def by_ddm(simulator: Simulator, values: Values, name: str, ground: Array) -> Array | None:
    """Of the first output. None if the parameter has no DDM that passes its check."""
    if simulator.gradient_engine.name != DdmEngine.name:
        return None
    if name not in simulator.parameter_ddm:
        simulator.parameter_ddm[name] = _proves_right(simulator, name)
    try:
        return _derivative(simulator, values, name, ground) if simulator.parameter_ddm[name] else None
    except Unsupported:
        return None


def _either_side(
    simulator: Simulator, values: Values, name: str, spacing: float
) -> tuple[list[Values], float]:
    assert simulator.variation is not None
    return simulator.variation.model.uncertainty.either_side(values, name, spacing)


def _derivative(simulator: Simulator, values: Values, name: str, ground: Array) -> Array:
    assert simulator.variation is not None
    sides, change = _either_side(simulator, values, name, _LINK_SPACING)
    below, above, own = (simulator.variation.setup(simulator.setup, each) for each in (*sides, values))
    links = ddm.links(below.model, above.model, change)
    run = partial(in_worker, ddm.run_parameter_derivative, own, links, ground)
    return OpenSeesEngine(own).once(run, links, ground)[:, 0]


def _proves_right(simulator: Simulator, name: str) -> bool:
    """Against central differences, on the probe. They also see what DDM cannot: a change of the static state."""
    assert simulator.variation is not None
    medians, ground = simulator.variation.model.uncertainty.medians, simulator.probe.ground
    try:
        own = _derivative(simulator, medians, name, ground)
    except (Unsupported, WorkerError):
        return False
    for spacing in checks.SPACINGS[:3]:
        sides, change = _either_side(simulator, medians, name, spacing)
        below, above = simulator.drawn_histories(ground[None].repeat(2, axis=0), sides)[..., 0]
        true = (above - below) / change
        # The probe may be far stronger than the excitation, and would hide a change of the response at rest.
        error = max(disagreement(own - true, true), disagreement(true[0] * simulator.probe.scale, true))
        if error <= GRADIENT_LIMIT:
            simulator.checks.append(Check(DdmEngine.name, f"derivative by {name}", error, GRADIENT_LIMIT))
            return True
    return False
