"""Responses that are a nonlinear function of several histories: a length, an energy, a damage index.

Engines never see one. They give the plain histories, which `Formulas` then reduces.
"""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, first_few, non_negative, positive, whole
from telmops.model.elements import Answer, ElementResponse, answers, one_or_many
from telmops.model.model import Model
from telmops.model.responses import MODEL_UNITS, Combination, Response, require_element, require_responses

# From the plain histories, ``(..., instants, outputs)``, to one response's, ``(..., instants)``.
Formula: TypeAlias = Callable[[Array], Array]
# Gives a plain response its place among the outputs.
Placer: TypeAlias = Callable[[Response], int]

_ROUND_OFF = 1e-9  # of the greatest singular value, and of an elastic energy
_USUAL_FREQUENCY = 10.0  # rad/s, at which a spring and a dashpot are compared


class Reduction(Response):
    def terms(self, model: Model) -> NoReturn:
        raise InputError(
            f"A {type(self).__name__} is made of several histories, and only one is followed here: give a plain "
            "response, or make a Problem of it for guided_sampling or monte_carlo."
        )

    @property
    def inner(self) -> tuple[Response, ...]:
        """The responses that the user gave it."""
        return ()

    @abstractmethod
    def formula(self, model: Model, place: Placer) -> Formula: ...


@dataclass(frozen=True)
class Resultant(Reduction):
    """The length of a vector of two responses, ``sqrt(x² + y²)``, such as an isolator's displacement in plan.

    The samplers, `stripes` and `assess` take it. It adds, scales, and goes into a `Largest` or a `Residual`.

    Parameters
    ----------
    x, y
        Two responses of one unit.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Resultant(tm.Displacement(2, 1), tm.Displacement(2, 2)).label
    'resultant of (displacement of node 2, dof 1; displacement of node 2, dof 2)'
    """

    x: Response
    y: Response

    def __post_init__(self) -> None:
        require_responses(self.inner)

    @property
    def inner(self) -> tuple[Response, ...]:
        return self.x, self.y

    def unit(self, model: Model) -> str:
        units = self.x.unit(model), self.y.unit(model)
        if units[0] != units[1] and MODEL_UNITS not in units:
            raise InputError(
                f"A Resultant has unlike units ({', '.join(units)}): give two responses of one unit."
            )
        return units[0] if units[0] == units[1] else MODEL_UNITS

    @property
    def label(self) -> str:
        return f"resultant of ({self.x.label}; {self.y.label})"

    def formula(self, model: Model, place: Placer) -> Formula:
        self.unit(model)
        x, y = (formula_of(each.main_line, model, place) for each in self.inner)
        return partial(_length, x, y)


def _length(x: Formula, y: Formula, histories: Array) -> Array:
    return np.hypot(x(histories), y(histories))


@dataclass(frozen=True)
class DissipatedEnergy(Reduction):
    """The energy that elements have dissipated since the motion began, in the model's force times length.

    It is the work of their ``basicForce`` q on their ``basicDeformation`` v, less what they store elastically
    (Uang and Bertero 1990): ``E = ∫ q · dv − ½ q · F q``, where F is their flexibility at rest. It counts hysteresis
    and the elements' own dashpots, and no Rayleigh damping. The samplers, `stripes` and `assess` take it.

    Parameters
    ----------
    elements
        One tag, or several whose energies add.
    section
        The number of a section in each, from 1. The energy is then that section's, for a unit of length.

    Notes
    -----
    A cracked element stores more than F says, and later gives it back. So the history is the least value of E that is
    still to come, and never falls. With random parameters F is the median structure's.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.DissipatedEnergy([11, 12, 13]).label
    'dissipated energy of elements 11, 12, 13'
    """

    elements: int | Iterable[int]
    section: int | None = None

    def __post_init__(self) -> None:
        tags = tuple(
            sorted({whole("An element's tag", each, -(2**31)) for each in one_or_many(self.elements)})
        )
        if not tags:
            raise InputError("DissipatedEnergy has no elements: give a tag, or a list of them.")
        object.__setattr__(self, "elements", tags)
        if self.section is not None:
            object.__setattr__(self, "section", whole("section", self.section))

    def unit(self, model: Model) -> str:
        return "force" if self.section else f"force·{model.length_unit}"

    @property
    def label(self) -> str:
        tags = one_or_many(self.elements)
        within = f"section {self.section} of " * bool(self.section)
        return f"dissipated energy of {within}element{'s' * (len(tags) > 1)} {first_few(tags, 4)}"

    def formula(self, model: Model, place: Placer) -> Formula:
        tags = one_or_many(self.elements)
        for tag in tags:
            require_element(model, tag)
        section = "section", str(self.section)
        pair = [(*section, "force"), (*section, "deformation")] if self.section else _BASIC
        found = iter(answers(model, [(tag, words) for tag in tags for words in pair]))
        members = []
        for tag, force, deformation in zip(tags, found, found, strict=True):
            if not 0 < force.size == deformation.size:
                mend = (
                    "give a section that it has"
                    if self.section
                    else "leave it out, or use an ElementResponse"
                )
                said = " and ".join(repr(" ".join(words)) for words in pair)
                raise InputError(
                    f"Element {tag} does not answer both {said}, so its energy is unknown: {mend}."
                )
            q, v = (
                [place(ElementResponse(tag, *words, index=k)) for k in range(force.size)] for words in pair
            )
            members.append(_Member(q, v, _flexibility(force, deformation)))
        return partial(_dissipated, members)


_BASIC = [("basicForce",), ("basicDeformation",)]


class _Member(NamedTuple):
    forces: list[int]  # their places among the outputs
    deformations: list[int]
    flexibility: Array


def _flexibility(force: Answer, deformation: Answer) -> Array:
    """At rest. A dashpot stores nothing, and nor does a gap."""
    stiffness, viscosity = force.slopes @ np.linalg.pinv(deformation.slopes[0], _ROUND_OFF)
    own = stiffness.diagonal()
    is_stiff = own > _USUAL_FREQUENCY * np.abs(viscosity.diagonal())
    scales = is_stiff / np.sqrt(np.where(is_stiff, own, 1.0))
    to_unit = np.outer(scales, scales)
    return to_unit * np.linalg.pinv(to_unit * (stiffness + stiffness.T) / 2, _ROUND_OFF)


def _dissipated(members: list[_Member], histories: Array) -> Array:
    energy, size = np.zeros(histories.shape[:-1]), 0.0
    for forces, deformations, flexibility in members:
        q, v = histories[..., forces], histories[..., deformations]
        elastic = q @ flexibility
        # An element that stiffens, as when a gap closes, cannot have deformed elastically by more than it did in all.
        in_all, part = ((_range(q) * _range(each)).sum(axis=-1, keepdims=True) for each in (v, elastic))
        elastic *= np.fmin(in_all / part, 1.0)
        steps = (q[..., 1:, :] + q[..., :-1, :]) / 2 * np.diff(v - elastic, axis=-2)
        energy[..., 1:] += np.cumsum(steps.sum(axis=-1), axis=-1)
        size += in_all[..., 0]
    energy = np.fmin.accumulate(energy[..., ::-1], axis=-1)[..., ::-1]
    return np.where(energy > _ROUND_OFF * size, energy, 0.0)


def _range(histories: Array) -> Array:
    return np.fmax.reduce(histories, axis=-2, keepdims=True) - np.fmin.reduce(
        histories, axis=-2, keepdims=True
    )


@dataclass(frozen=True)
class ParkAng(Reduction):
    """The damage index of Park and Ang (1985): ``D = max |δ| / δ_u + β E / (Q_y δ_u)``. Near 1 the member has failed.

    The samplers, `stripes` and `assess` take it.

    Parameters
    ----------
    deformation
        δ, such as a pier's displacement, a hinge's rotation or a section's curvature.
    energy
        E, the `DissipatedEnergy` of the same member. For a curvature it is that of the section.
    ultimate
        δ_u, the deformation at which the member fails under a monotonic load.
    strength
        Q_y, the force or moment at yield that works on δ.
    beta
        β, the weight of the cycles. It is often 0.05 to 0.15 for concrete, and 0.025 for steel.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.ParkAng(tm.Displacement(2, 1), tm.DissipatedEnergy(1), ultimate=0.9, strength=4e6, beta=0.1).label
    'Park-Ang index of displacement of node 2, dof 1'
    """

    deformation: Response
    energy: DissipatedEnergy
    _: KW_ONLY
    ultimate: float
    strength: float
    beta: float

    def __post_init__(self) -> None:
        require_responses([self.deformation])
        if not isinstance(self.energy, DissipatedEnergy):
            raise InputError(
                f"energy is {self.energy!r}: give a DissipatedEnergy, such as DissipatedEnergy(1)."
            )
        for name, check in (("ultimate", positive), ("strength", positive), ("beta", non_negative)):
            object.__setattr__(self, name, check(name, getattr(self, name)))
        if bool(re.search(r"\bsection \d", self.deformation.label)) != bool(self.energy.section):
            raise InputError(
                "Only one of the deformation and the energy of ParkAng is that of a section, so the index would have "
                "a unit: give the DissipatedEnergy a section for a curvature, and none otherwise."
            )

    @property
    def inner(self) -> tuple[Response, ...]:
        return self.deformation, self.energy

    def unit(self, model: Model) -> str:
        return "index"

    @property
    def label(self) -> str:
        return f"Park-Ang index of {self.deformation.label}"

    def formula(self, model: Model, place: Placer) -> Formula:
        lines = [formula_of(each, model, place) for each in self.deformation.lines]
        return partial(self._index, lines, self.energy.formula(model, place))

    def _index(self, lines: list[Formula], energy: Formula, histories: Array) -> Array:
        peaks = np.maximum.accumulate(np.abs([each(histories) for each in lines]).max(axis=0), axis=-1)
        return (peaks + self.beta * energy(histories) / self.strength) / self.ultimate


def reductions_in(response: Response) -> Iterator[Reduction]:
    """Itself, or those among its terms, and any within them."""
    terms = [term for _, term in response.parts] if isinstance(response, Combination) else [response]
    for term in terms:
        if isinstance(term, Reduction):
            yield term
            for each in term.inner:
                yield from reductions_in(each)


def is_reduced(response: Response) -> bool:
    return any(reductions_in(response))


def accumulates(response: Response) -> bool:
    """Whether it may go on growing while the structure only vibrates."""
    return any(isinstance(each, DissipatedEnergy) for each in reductions_in(response))


def formula_of(response: Response, model: Model, place: Placer) -> Formula:
    if isinstance(response, Reduction):
        return response.formula(model, place)
    if isinstance(response, Combination) and is_reduced(response):
        response.require_like_units(model)
        return partial(_sum, [(weight, formula_of(term, model, place)) for weight, term in response.parts])
    response.terms(model)
    return partial(np.take, indices=place(response), axis=-1)


def _sum(terms: list[tuple[float, Formula]], histories: Array) -> Array:
    return np.sum([weight * formula(histories) for weight, formula in terms], axis=0)


@dataclass(frozen=True)
class Formulas:
    """How some responses follow from the ``plain`` ones that an engine gives. Without a reduction they are the same."""

    responses: tuple[Response, ...]
    plain: tuple[Response, ...]
    sources: tuple[tuple[int, ...], ...]  # of each response, among the plain ones
    formulas: tuple[Formula, ...] = ()

    @classmethod
    def of(cls, responses: Sequence[Response], model: Model) -> Formulas:
        """Raises if the model has no such responses."""
        plain: list[Response] = []
        sources: list[list[int]] = []

        def place(response: Response) -> int:
            sources[-1].append(len(plain))
            plain.append(response)
            return sources[-1][-1]

        formulas = []
        for each in require_responses(responses):
            sources.append([])
            formulas.append(formula_of(each, model.median, place))
        needed = tuple(formulas) if any(map(is_reduced, responses)) else ()
        return cls(tuple(responses), tuple(plain), tuple(map(tuple, sources)), needed)

    def __call__(self, histories: Array) -> Array:
        """Along the last axis. From where a run ended, each has that run's own NaN."""
        if not self.formulas:
            return histories
        with np.errstate(all="ignore"):
            reduced = np.stack([formula(histories) for formula in self.formulas], axis=-1)
        return np.where(np.isfinite(histories[..., :1]), reduced, histories[..., :1])
