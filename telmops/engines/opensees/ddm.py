"""Derivatives by OpenSees' direct differentiation method (DDM), inside a worker.

DDM cannot vary a time series. So each change ``d(t)`` of the motion becomes a load pattern with the series ``−m d(t)``,
whose nodal load of zero is the parameter. A load that ``loadConst`` has frozen leaks into every derivative, so that
leak is measured and subtracted.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from telmops.engines.base import Setup, Unsupported
from telmops.engines.opensees.transient import (
    Transient,
    ground_weights,
    material_address,
    reader,
    weight_table,
    with_restarts,
)
from telmops.helpers.arguments import Array
from telmops.model.commands import Command, Dof
from telmops.model.model import Model
from telmops.model.springs import springs
from telmops.motion.base import Pattern

# Derivatives with respect to the ground motion by OpenSees' direct differentiation method, inside a worker.
#
# The values of a series cannot be parameters. So each change ``d(t)`` of the motion becomes a load pattern
# with the series ``−m d(t)`` and a nodal load of zero, and that load is the parameter.

SENSITIVITIES = {"displacement": "sensNodeDisp", "velocity": "sensNodeVel", "acceleration": "sensNodeAccel"}


def _add_parameter(run: Transient, tag: int, change: Array, inertia: dict[Dof, tuple[float, ...]]) -> None:
    # Every load of a parameter has size one, and a nodal load can be a parameter in one dof only.
    groups = defaultdict(list)
    for (node, dof), masses in inertia.items():
        groups[dof, masses].append(node)
    ops = run.ops
    declare = run.ops.parameter
    for (dof, masses), nodes in groups.items():
        pattern = run.add_series(-change @ np.array(masses))
        ops.pattern("Plain", pattern, pattern)
        for node in nodes:
            ops.load(node, *[0.0] * run.setup.model.layout.dof_counts[node])
            declare(tag, "loadPattern", pattern, "loadAtNode", node, dof)
            declare = ops.addToParameter


def free_parameter_tags(model: Model, count: int) -> range:
    first = 1 + max([0, *(command.args[0] for command in model.named("parameter"))])
    return range(first, first + count)


def record_sensitivities(run: Transient, tags: range) -> tuple[Array, Array]:
    """The outputs, and the first one's derivative by each of these parameters. Both have a row for each step."""
    run.start()
    run.ops.sensitivityAlgorithm("-computeAtEachStep")
    readings, weights = weight_table(run.setup)
    readers = [reader(run.ops, run.setup, reading) for reading in readings] + [
        partial(getattr(run.ops, SENSITIVITIES[kind]), node, dof, tag)
        for tag in tags
        for kind, node, dof, _ in readings
    ]
    table = run.record(readers).reshape(len(run.ground), 1 + len(tags), len(readings))
    return table[:, 0] @ weights, table[:, 1:] @ weights[:, 0]


def run_derivatives(
    setup: Setup, inertia: dict[Dof, tuple[float, ...]], ground: Array, changes: Array
) -> tuple[Array, Array]:
    """The histories, and the derivative of the first along each change: ``(changes, steps + 1)``."""
    table = with_restarts(setup, ground, partial(_derivatives, inertia, changes))
    return table[:, len(changes) :], table[:, : len(changes)].T


def _derivatives(inertia: dict[Dof, tuple[float, ...]], changes: Array, run: Transient) -> Array:
    setup = run.setup
    # Another nodal load, such as one frozen by loadConst, leaks into every sensitivity. A change of zero measures that.
    leaks = bool(setup.model.named("pattern")) or isinstance(setup.directions[-1], Pattern)
    padded = np.concatenate([changes, np.zeros_like(changes[:1])]) if leaks else changes
    tags = free_parameter_tags(setup.model, len(padded))
    for tag, change in zip(tags, padded, strict=True):
        _add_parameter(run, tag, change, inertia)
    (histories, derivatives) = record_sensitivities(run, tags)
    on_ground = ground_weights(setup)
    if leaks:
        derivatives = derivatives[:, :-1] - derivatives[:, -1:]
    derivatives[1:] += (run.at_balance(changes) @ on_ground[:, 0]).T
    histories[1:] += run.at_balance(run.ground) @ on_ground
    return np.hstack([derivatives, histories])


# Derivatives by a script's constant, through OpenSees' own DDM parameters.
#
# The script runs with the constant a little higher and a little lower. If every number that moves is one that
# OpenSees can make a parameter, the chain rule gives the derivative.

# OpenSees' names for a material's numbers, in their order after its tag.
_MATERIALS = {
    "Elastic": ("E", "eta"),
    "Steel01": ("sigmaY", "E", "b"),
    "Hardening": ("E", "sigmaY", "H_iso", "H_kin"),
    "BoucWen": ("alpha", "ko", "n", "gamma", "beta", "Ao", "deltaA", "deltaNu", "deltaEta"),
    "Concrete01": ("fc", "epsco", "fcu", "epscu"),
}
_FIBRE_BEAMS = ("forceBeamColumn", "dispBeamColumn")
_ROUND_OFF = 1e-9  # of a number, in its change


class Link(NamedTuple):
    """One of the model's numbers: its places, as ``parameter`` takes them, and its derivative by the constant."""

    addresses: list[tuple[Any, ...]]
    rate: float


def links(below: Model, above: Model, change: float) -> list[Link]:
    """From the models on either side, whose constant differs by ``change``."""
    if len(below.commands) != len(above.commands):
        raise Unsupported("it changes the model's commands")
    found = []
    for low, high in zip(below.commands, above.commands, strict=True):
        for position, (a, b) in enumerate(zip(low.args, high.args, strict=False)):
            if a != b and (isinstance(a, str) or abs(b - a) > _ROUND_OFF * abs(a)):
                if not (addresses := list(_addresses(above, high, position))):
                    raise Unsupported(f"it enters {high.name} {high.kind}, where OpenSees has no parameter")
                found.append(Link(addresses, (b - a) / change))
    return found


def _addresses(model: Model, command: Command, position: int) -> Iterator[tuple[Any, ...]]:
    if command.name == "mass" and 1 <= position <= model.layout.dimensions:
        yield "node", command.args[0], "mass", str(position)
    elif command.name == "uniaxialMaterial" and 2 <= position < 2 + len(_MATERIALS.get(command.kind, ())):
        name = _MATERIALS[command.kind][position - 2]
        tag = command.args[1]
        for spring in springs(model):
            if spring.material.args[1] == tag:
                yield "element", spring.tag, *material_address(spring.element, spring.slot), name
        for beam in model.named("element"):
            if beam.kind in _FIBRE_BEAMS:
                yield "element", beam.args[1], "material", str(tag), name


def run_parameter_derivative(setup: Setup, found: list[Link], ground: Array) -> Array:
    """Of the first output's history, as one column."""
    return with_restarts(setup, ground, partial(_derivative, found))


def _derivative(found: list[Link], run: Transient) -> Array:
    # As above, a parameter that moves nothing measures what the frozen loads leak into every sensitivity.
    tags = free_parameter_tags(run.setup.model, len(found) + 1)
    for tag, link in zip(tags, found, strict=False):
        run.ops.parameter(tag, *link.addresses[0])
        for address in link.addresses[1:]:
            run.ops.addToParameter(tag, *address)
    run.ops.parameter(tags[-1])
    _, table = record_sensitivities(run, tags)
    return ((table[:, :-1] - table[:, -1:]) @ np.array([link.rate for link in found]))[:, None]
