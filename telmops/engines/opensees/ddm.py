"""Derivatives with respect to the ground motion by OpenSees' direct differentiation method, inside a worker.

The values of a series cannot be parameters. So each change ``d(t)`` of the motion becomes a load pattern
with the series ``−m d(t)`` and a nodal load of zero, and that load is the parameter.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np

from telmops.engines.base import Setup
from telmops.engines.opensees.transient import Transient, ground_weights, weight_table, with_restarts
from telmops.helpers.arguments import Array
from telmops.model.commands import Dof
from telmops.model.model import Model

SENSITIVITIES = {"displacement": "sensNodeDisp", "velocity": "sensNodeVel", "acceleration": "sensNodeAccel"}


def _add_parameter(run: Transient, tag: int, change: Array, inertia: dict[Dof, tuple[float, ...]]) -> None:
    # Every load of a parameter has size one, and a nodal load can be a parameter in one dof only.
    groups = defaultdict(list)
    for (node, dof), masses in inertia.items():
        groups[dof, masses].append(node)
    ops, declare = run.ops, run.ops.parameter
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


def record_sensitivities(run: Transient, tags: range) -> Array:
    """Of the first output, by each of these parameters: ``(steps + 1, parameters)``."""
    run.start()
    run.ops.sensitivityAlgorithm("-computeAtEachStep")
    readings, weights = weight_table(run.setup)
    readers = [
        partial(getattr(run.ops, SENSITIVITIES[kind]), node, dof, tag)
        for tag in tags
        for kind, node, dof in readings
    ]
    return run.record(readers).reshape(len(run.ground), len(tags), len(readings)) @ weights[:, 0]


def run_derivatives(
    setup: Setup, inertia: dict[Dof, tuple[float, ...]], ground: Array, changes: Array
) -> Array:
    """The derivative of the first output's history along each change: ``(changes, steps + 1)``."""
    return with_restarts(setup, ground, partial(_derivatives, inertia, changes)).T


def _derivatives(inertia: dict[Dof, tuple[float, ...]], changes: Array, run: Transient) -> Array:
    setup = run.setup
    # A load frozen by loadConst leaks into every sensitivity. A change of zero measures the leak.
    leaks = bool(setup.model.named("pattern"))
    padded = np.concatenate([changes, np.zeros_like(changes[:1])]) if leaks else changes
    tags = free_parameter_tags(setup.model, len(padded))
    for tag, change in zip(tags, padded, strict=True):
        _add_parameter(run, tag, change, inertia)
    derivatives = record_sensitivities(run, tags).T
    if leaks:
        derivatives = derivatives[:-1] - derivatives[-1]
    derivatives[:, 1:] += run.at_balance(changes) @ ground_weights(setup)[:, 0]
    return derivatives.T
