"""The ``[response]`` table of a study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from telmops.engines.opensees.storeys import storey_drifts
from telmops.helpers.arguments import finite_vector, positive, whole
from telmops.model import responses
from telmops.model.compound import Largest, Residual, is_largest, is_residual, reduction_of
from telmops.model.elements import element_responses, one_or_many
from telmops.model.model import Model
from telmops.model.reductions import DissipatedEnergy, ParkAng, Resultant
from telmops.model.responses import Response, Terms
from telmops.study.kinds import Kinds, choose, keys, one_of_kinds

_RESIDUAL, _AFTER = "residual", "residual_after"
_ENERGY: Kinds = {"dissipated_energy": DissipatedEnergy}


@dataclass(frozen=True)
class _Storeys(Response):
    """Stands for `storey_drifts` until the study's script has run."""

    dof: int
    heights: tuple[float, ...] | None

    def terms(self, model: Model) -> Terms:
        raise NotImplementedError

    def unit(self, model: Model) -> str:
        return "ratio"

    @property
    def label(self) -> str:
        return f"storey drifts, dof {self.dof}"


def _storey_drifts(dof: int = 1, heights: Any = None) -> Largest:
    if heights is not None:
        heights = tuple(positive("A height", each) for each in finite_vector("heights", heights).tolist())
    return Largest(_Storeys(whole("dof", dof), heights))


def _largest(of: list[Response]) -> Largest:
    return Largest(of)


def _element(element: Any, words: Any, index: Any = 0) -> Response:
    """With a list in any of them, it is the largest."""
    parts = element_responses(element, *one_or_many(words), index=index)
    return Largest(parts) if len(parts) > 1 else parts[0]


RESPONSES: Kinds = {
    "displacement": responses.Displacement,
    "drift": responses.Drift,
    "velocity": responses.Velocity,
    "absolute_acceleration": responses.AbsoluteAcceleration,
    "element_force": responses.ElementForce,
    "base_shear": responses.BaseShear,
    "element_response": _element,
    "dissipated_energy": DissipatedEnergy,
    "park_ang": ParkAng,
    "resultant": Resultant,
    "storey_drifts": _storey_drifts,
    "largest": _largest,
}


def read_response(given: Any, info: ValidationInfo) -> Response:
    """Of one table, or of a list of tables to add up."""
    tables = given if isinstance(given, list) else [given]
    if isinstance(given, list) and not (given and all(isinstance(term, dict) for term in given)):
        raise ValueError("give one response, or a list of them to add up.")
    residuals = {_residual(table) for table in tables}
    if len(residuals) > 1:
        raise ValueError(f"the terms of a sum differ in {_RESIDUAL} or {_AFTER}: give them all the same.")
    terms = [{key: table[key] for key in table if key.lower() not in (_RESIDUAL, _AFTER)} for table in tables]
    response = _sum(terms, info) if isinstance(given, list) else _one(terms[0], info)
    wanted, after = residuals.pop()
    return Residual(response, after) if wanted else response


def _residual(table: Any) -> tuple[bool, float | None]:
    """Whether the table asks for one, and after how long at least."""
    given = {key: table[written] for key, written in keys(table).items()}
    after = positive(_AFTER, given[_AFTER]) if _AFTER in given else None
    wanted = given.get(_RESIDUAL, after is not None)
    if not isinstance(wanted, bool):
        raise ValueError(f"{_RESIDUAL} is {wanted!r}: give true or false.")
    if after and not wanted:
        raise ValueError(f"{_AFTER} has no effect, since {_RESIDUAL} is false: leave it out.")
    return wanted, after


def _one(table: dict[str, Any], info: ValidationInfo) -> Response:
    inner = Annotated[Any, AfterValidator(_inner)]
    nested: dict[str, Any] = dict.fromkeys(("x", "y", "deformation"), inner)
    nested |= {
        "of": list[Annotated[Any, AfterValidator(_part)]],
        "energy": one_of_kinds(_ENERGY, {}, "dissipated_energy"),
    }
    return choose(RESPONSES, table, info, nested, default="displacement")


def _sum(tables: list[dict[str, Any]], info: ValidationInfo) -> Response:
    terms = [{str(key).lower(): value for key, value in table.items()} for table in tables]
    weights = [term.pop("weight", 1.0) for term in terms]
    if not all(isinstance(weight, int | float) for weight in weights):
        raise ValueError("a weight is not a number: give a number.")
    parts = [weight * _one(term, info) for weight, term in zip(weights, terms, strict=True)]
    return sum(parts[1:], parts[0])


def _part(given: Any, info: ValidationInfo) -> Response:
    """A part of a Largest may have a weight, such as one over its limit."""
    return read_response([given] if isinstance(given, dict) and "weight" in keys(given) else given, info)


def _inner(given: Any, info: ValidationInfo) -> Response:
    response = _part(given, info)
    if is_largest(response) or is_residual(response):
        raise ValueError(
            "it is a largest or a residual, which cannot go inside another response: give one history."
        )
    return response


def read_plain_response(given: Any, info: ValidationInfo) -> Response:
    response = read_response(given, info)
    if is_largest(response) or is_residual(response) or reduction_of(response):
        raise ValueError(
            "only [response] may be a largest, a residual or made of several histories: give a plain response here."
        )
    return response


def completed(response: Response, model: Model) -> Response:
    """With the model's storeys in the place of ``storey_drifts``."""
    if isinstance(response, _Storeys):
        return Largest(storey_drifts(model, response.dof, heights=response.heights))
    if isinstance(response, Largest):
        return Largest([completed(part, model) for part in response.responses])
    if isinstance(response, Residual):
        return Residual(completed(response.response, model), response.after)
    return response
