"""Derivatives by a script's constant, through OpenSees' own DDM parameters.

The script runs with the constant a little higher and a little lower. If every number that moves is one that
OpenSees can make a parameter, the chain rule gives the derivative.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from telmops.engines.base import Setup, Unsupported
from telmops.engines.opensees import ddm
from telmops.engines.opensees.engine import OpenSeesEngine
from telmops.engines.opensees.transient import Transient, material_address, with_restarts
from telmops.helpers.arguments import Array
from telmops.model.commands import Command
from telmops.model.model import Model
from telmops.model.springs import springs
from telmops.workers.pool import in_worker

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
                    raise Unsupported(f"it enters {high}, where OpenSees has no parameter")
                found.append(Link(addresses, (b - a) / change))
    return found


def _addresses(model: Model, command: Command, position: int) -> Iterator[tuple[Any, ...]]:
    if command.name == "mass" and 1 <= position <= model.layout.dimensions:
        yield "node", command.args[0], "mass", str(position)
    elif command.name == "uniaxialMaterial" and 2 <= position < 2 + len(_MATERIALS.get(command.kind, ())):
        name, tag = _MATERIALS[command.kind][position - 2], command.args[1]
        for spring in springs(model):
            if spring.material.args[1] == tag:
                yield "element", spring.tag, *material_address(spring.element, spring.slot), name
        for beam in model.named("element"):
            if beam.kind in _FIBRE_BEAMS:
                yield "element", beam.args[1], "material", str(tag), name


def derivative(setup: Setup, found: list[Link], ground: Array) -> Array:
    """Of the first output's history."""
    run = partial(in_worker, with_restarts, setup, ground, partial(_derivative, found))
    return OpenSeesEngine(setup).once(run, found, ground)[:, 0]


def _derivative(found: list[Link], run: Transient) -> Array:
    # As in `ddm`, a parameter that moves nothing measures what the frozen loads leak into every sensitivity.
    tags = ddm.free_parameter_tags(run.setup.model, len(found) + 1)
    for tag, link in zip(tags, found, strict=False):
        run.ops.parameter(tag, *link.addresses[0])
        for address in link.addresses[1:]:
            run.ops.addToParameter(tag, *address)
    run.ops.parameter(tags[-1])
    _, table = ddm.record_sensitivities(run, tags)
    return ((table[:, :-1] - table[:, -1:]) @ np.array([link.rate for link in found]))[:, None]
