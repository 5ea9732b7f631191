"""Responses that are no weighted sum of readings: the largest of several, and what is left after the shaking."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from telmops.errors import InputError
from telmops.helpers.arguments import positive
from telmops.model.elements import common_label
from telmops.model.model import Model
from telmops.model.reductions import Resultant, reductions_in
from telmops.model.responses import MODEL_UNITS, Combination, Drift, Response

# A label names so many parts, and only counts more.
_MOST_NAMED = 3


class _Compound(Response):
    """Engines never see one: a problem runs its `plain_parts`."""

    def terms(self, model: Model) -> NoReturn:
        raise InputError(
            f"A {type(self).__name__} can only be the one response of a Problem: give plain responses here, "
            "or make a Problem of it for guided_sampling or monte_carlo."
        )

    def _parts(self) -> NoReturn:
        name = type(self).__name__
        raise InputError(f"A {name} cannot be added to or scaled: add or scale the responses inside it.")


@dataclass(frozen=True, init=False)
class Largest(_Compound):
    """A response that passes a threshold when any of its parts does, such as the largest drift of any storey.

    With a double barrier it is ``max |Xᵢ|``. Otherwise it is ``max Xᵢ`` for the upper tail, and ``min Xᵢ`` for the
    lower. All the parts come from the same runs, and a result's ``governing`` says how often each is the largest.
    The samplers and `telm` take it.

    Parameters
    ----------
    *responses
        The parts, or one list of them. They share a unit: to compare unlike ones, divide each by its limit.
        If one is a `Residual`, all are, with the same ``after``.

    Notes
    -----
    ``governing`` has the columns ``threshold``, ``part``, ``response`` and ``share``: the probability that the part
    is the largest, given that the threshold is passed. It is NaN where no sample passed, and in `monte_carlo` it is
    of first passage. A failed run that counts as exceeding goes to the part that was largest before it failed.

    `Problem.history` gives, at each instant, the part of greatest magnitude with its sign.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Largest(tm.Displacement(node=2, dof=1), tm.Displacement(node=3, dof=1)).label
    'largest of (displacement of node 2, dof 1; displacement of node 3, dof 1)'
    """

    responses: tuple[Response, ...]

    def __init__(self, *responses: Response | Sequence[Response]) -> None:
        given = responses[0] if len(responses) == 1 and isinstance(responses[0], list | tuple) else responses
        parts = tuple(part for each in given for part in _flattened(each))
        if not parts:
            raise InputError("Largest has no parts: give it responses, such as storey_drifts(model).")
        if len({(is_residual(part), free_time(part)) for part in parts}) > 1:
            raise InputError(
                "The parts of Largest are not all taken at the same time: make each a Residual with the same "
                "after, or none."
            )
        object.__setattr__(self, "responses", parts)

    def unit(self, model: Model) -> str:
        units = {part.unit(model) for part in self.responses}
        # A scaled response may be in any unit, so the user is believed.
        if len(known := sorted(units - {MODEL_UNITS})) > 1:
            raise InputError(
                f"The parts of Largest have unlike units ({', '.join(known)}), so no threshold suits them all: "
                "keep those of one unit, or divide each by its own limit."
            )
        return units.pop() if len(units) == 1 else MODEL_UNITS

    def variant(self, model: Model) -> str:
        return "".join(part.variant(model) for part in self.responses)

    @property
    def label(self) -> str:
        parts = plain_parts(self)
        if is_residual(self):
            return Residual(Largest(parts), free_time(self) or None).label
        storeys = [part for part in parts if isinstance(part, Drift) and part.storey]
        if len(storeys) == len(parts):
            dofs = " and ".join(map(str, sorted({each.dof for each in storeys})))
            return f"largest storey drift, dof {dofs}"
        if len(parts) > _MOST_NAMED:
            return f"largest {common_label(parts) or f'of {len(parts)} responses'}"
        return f"largest of ({'; '.join(part_labels(parts))})"


@dataclass(frozen=True)
class Residual(_Compound):
    """The value at which a response settles after the motion.

    For the samplers its first passage is ``|residual| > x``, and its tail is ``residual > x``. It includes any
    static value. `guided_sampling`, `monte_carlo`, `subset_simulation`, `simulated_fragility` and `stripes`
    take it.

    Parameters
    ----------
    response
        Any response, or a `Largest`, whose parts are then compared at the end alone.
    after
        The least time of still ground after the motion, in seconds. It is never less than 8 of the response's
        longest period, or 32 with a Bouc-Wen law, which creeps. A period counts as 0.5 s at least.

    Notes
    -----
    The residual is a smoothly weighted mean over the last two thirds of the free vibration, so the vibration need
    not have died away. `Problem.history` goes on through it, and has the residual for its last value. A run that
    fails in the free vibration is recorded as failing at the duration.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Residual(tm.Displacement(node=2, dof=1)).label
    'residual displacement of node 2, dof 1, once settled'
    """

    response: Response
    after: float | None = None

    def __post_init__(self) -> None:
        if self.after is not None:
            object.__setattr__(self, "after", positive("after", self.after))
        if is_residual(_require_response("The response of Residual", self.response)):
            raise InputError("The response of Residual is a residual already: give the response itself.")

    def unit(self, model: Model) -> str:
        return self.response.unit(model)

    def variant(self, model: Model) -> str:
        return self.response.variant(model)

    @property
    def label(self) -> str:
        inner = self.response.label
        named = inner.replace("largest", "largest residual", 1) if is_largest(self) else f"residual {inner}"
        return f"{named}, after {self.after:g} s" if self.after else f"{named}, once settled"


def _require_response(name: str, given: Any) -> Response:
    if not isinstance(given, Response):
        mend = "put them in a Largest" if isinstance(given, list | tuple) else "give a response"
        raise InputError(f"{name} is {given!r}: {mend}, such as Largest(storey_drifts(model)).")
    return given


def _flattened(given: Any) -> tuple[Response, ...]:
    if isinstance(given, Largest):
        return given.responses
    if isinstance(given, Residual):
        return tuple(Residual(part, given.after) for part in plain_parts(given))
    if not isinstance(given, Response):
        raise InputError(
            f"A part of Largest is {given!r}: give each response as an argument, or one list of them all."
        )
    return (given,)


def plain_parts(response: Response) -> tuple[Response, ...]:
    """The responses whose histories make this one."""
    if isinstance(response, Largest):
        return tuple(part for each in response.responses for part in plain_parts(each))
    return plain_parts(response.response) if isinstance(response, Residual) else (response,)


def summands(parts: Sequence[Response]) -> list[Response]:
    """The terms of those that are sums or resultants."""
    sums = [each for each in parts if isinstance(each, Combination) and len(each.parts) > 1]
    vectors = [each for part in parts for each in reductions_in(part) if isinstance(each, Resultant)]
    return [term for each in sums for _, term in each.parts] + [
        term for each in vectors for term in each.inner
    ]


def is_largest(response: Response) -> bool:
    return isinstance(response.response if isinstance(response, Residual) else response, Largest)


def is_residual(response: Response) -> bool:
    return isinstance(response.responses[0] if isinstance(response, Largest) else response, Residual)


def reduction_of(response: Response) -> str:
    """The name of the first `Resultant`, or the like, that it holds. Otherwise it is empty."""
    return next((type(each).__name__ for part in plain_parts(response) for each in reductions_in(part)), "")


def free_time(response: Response) -> float:
    """The least seconds of free vibration that it asks for."""
    if isinstance(response, Largest):
        return free_time(response.responses[0])
    return (response.after or 0.0) if isinstance(response, Residual) else 0.0


def part_labels(parts: Sequence[Response]) -> tuple[str, ...]:
    """Their labels. Storeys that share a number are told apart by their direction, or else by their nodes."""
    labels = [part.label for part in parts]
    storeys = {k: part for k, part in enumerate(parts) if isinstance(part, Drift) and part.storey}
    for longer in (lambda d: f"{d.label}, dof {d.dof}", lambda d: replace(d, storey=None).label):
        labels = [
            longer(storeys[k]) if k in storeys and labels.count(label) > 1 else label
            for k, label in enumerate(labels)
        ]
    return tuple(labels)
