"""How strongly each frequency of the ground moves a response while the model is elastic. It costs no run."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from telmops.engines.opensees import assembly, survey
from telmops.engines.opensees.assembly import Entries
from telmops.engines.opensees.damping import viscous_ratios
from telmops.engines.opensees.modes import modes_that_move
from telmops.errors import WorkerError
from telmops.helpers.arguments import Array
from telmops.model.commands import Dof
from telmops.model.elements import Answer, checked_answers
from telmops.model.model import Model
from telmops.model.reductions import Formulas
from telmops.model.responses import Reading, Response, Terms, terms_of
from telmops.motion.base import Direction
from telmops.motion.power import OMEGA
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

_DERIVATIVES = {"displacement": 0, "force": 0, "velocity": 1, "acceleration": 2}
_LEAST_DAMPING = 0.02  # an earthquake is too short to build a sharper resonance
_ROUND_OFF = 1e-9  # of a mode's part in a response, which is near 1 if the mode moves it freely
_FELT = 0.01  # a mode that moves a response by less than this share of what another does is not waited for


class Gains(NamedTuple):
    squares: Array  # (outputs, bands, directions), at `OMEGA`
    longest_period: float  # of the modes that move any output. Zero if there is none


def gains(model: Model, responses: Sequence[Response], directions: Sequence[Direction]) -> Gains:
    """Of the median structure, by modal superposition. A reduction has those of its histories together."""
    formulas = Formulas.of(responses, model)
    squares, longest_period = _plain_gains(model.median, terms_of(formulas.plain, model), directions)
    return Gains(np.array([squares[list(own)].sum(axis=0) for own in formulas.sources]), longest_period)


def _plain_gains(model: Model, outputs: Sequence[Terms], directions: Sequence[Direction]) -> Gains:
    """If the modes cannot be found, they are zero."""
    answers = checked_answers(model, outputs)
    for direction in directions:
        survey.require_moving_mass(model, direction)
    found = modes_that_move(model, outputs)
    squares = np.zeros((len(outputs), len(OMEGA), len(directions)))
    if not len(found.frequencies):
        return Gains(squares, 0.0)
    natural = found.frequencies
    places = {dof: k for k, dof in enumerate(model.layout.dofs())}
    loads = [survey.inertia(model, direction) for direction in directions]
    participation = found.shapes @ np.array([[load.get(dof, 0.0) for load in loads] for dof in places])
    as_accelerations = np.array([survey.as_acceleration(model, direction) for direction in directions])

    # Viscous damping alone errs towards sharp resonances.
    ratios = np.maximum(viscous_ratios(model, found), _LEAST_DAMPING)
    viscous = 2j * ratios * natural * OMEGA[:, None]
    sway = -1 / (natural**2 - OMEGA[:, None] ** 2 + viscous)
    # A mode's displacement, velocity and absolute acceleration: (derivatives, bands, modes).
    modal = np.array([sway, 1j * OMEGA[:, None] * sway, -(natural**2 + viscous) * sway])

    felt = np.zeros(len(natural), dtype=bool)
    for output, terms in enumerate(outputs):
        weights = _weights(model, terms, places, answers)
        parts = (weights @ found.shapes.T)[..., None] * participation  # (derivatives, modes, directions)
        parts[np.abs(parts) <= _ROUND_OFF * np.abs(weights).sum() * as_accelerations] = 0.0
        squares[output] = np.abs((modal @ parts).sum(axis=0)) ** 2
        # Each mode's standard deviation under white noise, up to a factor.
        sizes = (np.abs(parts / as_accelerations).sum(axis=2) * natural ** (np.arange(3)[:, None] - 1.5)).sum(
            axis=0
        )
        felt |= sizes > _FELT * sizes.max()
        if not sizes.any() and answers.keys() & terms:  # a plastic deformation, say, which any mode may bring
            felt[:] = True
    return Gains(squares, float(2 * math.pi / natural[felt].min(initial=math.inf)))


def _weights(model: Model, terms: Terms, places: dict[Dof, int], answers: dict[Reading, Answer]) -> Array:
    """``(derivatives, dofs)``: an output as a sum of displacements, velocities and absolute accelerations."""
    weights = np.zeros((3, len(places)))
    forces = np.zeros(len(places))
    for reading, weight in terms.items():
        kind, tag, index, _ = reading
        if kind == "element":
            own = [places[dof] for dof in model.layout.element_dofs(tag)]
            weights[:2, own] += weight * answers[reading].slopes[:, index]
        elif kind == "force":
            forces[places[model.layout.element_dofs(tag)[index - 1]]] = weight
        elif kind in _DERIVATIVES:
            weights[_DERIVATIVES[kind], places[tag, index]] += weight
    if elements := frozenset(tag for kind, tag, *_ in terms if kind == "force"):
        rows, columns, values = _stiffness(model, elements)
        np.add.at(weights[0], columns, forces[rows] * values)
    return weights


def _measure_stiffness(model: Model, elements: frozenset[int]) -> Entries:
    ops = opensees()
    assembly.build_at_rest(ops, model)
    assembly.keep_elements(ops, elements)
    return assembly.read_stiffness(ops, model)


@functools.lru_cache(maxsize=256)
def _stiffness(model: Model, elements: frozenset[int]) -> Entries:
    """Of these elements alone. Empty if OpenSees cannot do without the others."""
    try:
        return in_worker(_measure_stiffness, model, elements)
    except WorkerError:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
