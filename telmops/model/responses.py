"""Response quantities. Each is a weighted sum of readings that every engine can take."""

from __future__ import annotations

import itertools
import numbers
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeAlias

from telmops.errors import InputError
from telmops.helpers.arguments import finite, first_few, positive, whole
from telmops.model.commands import Dof
from telmops.model.constraints import expansions, ground_shares
from telmops.model.model import Model


class Reading(NamedTuple):
    """A node's motion, an input at a node, an entry of ``eleForce`` or of ``eleResponse``, or a spring's state."""

    kind: Literal[
        "displacement", "velocity", "acceleration", "ground", "load", "force", "element", "strain", "stress"
    ]
    tag: int
    index: int  # type: ignore[assignment]
    words: tuple[str, ...] = ()  # of ``eleResponse``, whose index alone counts from 0


Terms: TypeAlias = dict[Reading, float]
# The ground's acceleration and the random force at a dof, which are known without OpenSees.
OF_INPUTS = ("ground", "load")

# Under these, ``nodeAccel`` is the acceleration that balances the forces. Under others it is a helper variable,
# or belongs to another instant than the ground's.
BALANCING_INTEGRATORS = ("Newmark", "HHT", "TRBDF2", "TRBDF3", "Houbolt", "BackwardEuler", "NewmarkExplicit")
# The unit of a scaled response, which only its user knows.
MODEL_UNITS = "model units"
# Pure numbers, which add: a drift ratio less the base's rotation is the storey's own distortion.
_ANGLES = {"rad", "ratio"}


class Response(ABC):
    """Responses scale by numbers, and those of one unit add and subtract."""

    def __post_init__(self) -> None:
        for each in fields(self):  # type: ignore[arg-type]
            if each.type == "int":
                least = 1 if each.name == "dof" else -(2**31)
                object.__setattr__(self, each.name, whole(each.name, getattr(self, each.name), least))

    @abstractmethod
    def terms(self, model: Model) -> Terms:
        """The readings and their weights. Raises if the model has no such response."""

    @abstractmethod
    def unit(self, model: Model) -> str: ...

    @property
    @abstractmethod
    def label(self) -> str: ...

    def variant(self, model: Model) -> str:
        """Joins the fingerprint where format 1 first held other numbers under this name, so that none is resumed."""
        return ""

    @property
    def lines(self) -> tuple[Response, ...]:
        """The responses of which this one is the greatest. Only a storey's drift has several."""
        return (self,)

    @property
    def main_line(self) -> Response:
        """What stands for its `lines` where only one can be read. `terms` are those of this one."""
        return self

    def _parts(self) -> tuple[tuple[float, Response], ...]:
        return ((1.0, self),)

    def __add__(self, other: Response) -> Response:
        return Combination(self._parts() + other._parts()) if isinstance(other, Response) else NotImplemented

    def __radd__(self, other: int) -> Response:
        return self if other == 0 else NotImplemented  # so that sum() works

    def __mul__(self, factor: float) -> Response:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        factor = finite("A factor", factor)
        return Combination(tuple((factor * weight, part) for weight, part in self._parts()))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Response:
        return self * (1 / divisor)

    def __neg__(self) -> Response:
        return self * -1.0

    def __sub__(self, other: Response) -> Response:
        return self + -other


def _require_dof(model: Model, node: int, dof: int) -> None:
    counts = model.layout.dof_counts
    if node not in counts:
        raise InputError(f"{model.source} has no node {node}: use one of {first_few(counts)}.")
    if dof > counts[node]:
        raise InputError(f"Node {node} has no dof {dof}: use 1 to {counts[node]}.")


def require_element(model: Model, element: int) -> None:
    elements = model.layout.element_nodes
    if element not in elements:
        raise InputError(f"{model.source} has no element {element}: use one of {first_few(elements)}.")


def _length(model: Model, dof: int) -> str:
    return "rad" if model.layout.is_rotation(dof) else model.length_unit


def _absolute_acceleration(model: Model, dof: Dof, response: str, mend: str) -> Terms:
    integrator = model.settings["integrator"]
    if integrator.kind not in BALANCING_INTEGRATORS:
        raise InputError(
            f"{response} needs the acceleration of node {dof[0]}, and under {integrator} OpenSees does not give "
            f"the physical one: use Newmark or HHT, or {mend}."
        )
    return {Reading("acceleration", *dof): 1.0, Reading("ground", *dof): 1.0}


@dataclass(frozen=True)
class _Nodal(Response):
    node: int
    dof: int

    def _require_free(self, model: Model) -> None:
        _require_dof(model, self.node, self.dof)
        if not expansions(model)[self.node, self.dof]:
            raise InputError(
                f"Node {self.node}, dof {self.dof} is fixed, so it never moves: choose a free dof."
            )


@dataclass(frozen=True)
class Displacement(_Nodal):
    """A node's displacement relative to the ground, ``nodeDisp(node, dof)``, with any static offset.

    It is in the model's unit of length, or in radians for a rotation. Responses of one unit add and subtract.

    Parameters
    ----------
    node
        The node's tag.
    dof
        Its degree of freedom, from 1 as in OpenSees. It must be free to move.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Displacement(node=2, dof=1).label
    'displacement of node 2, dof 1'
    """

    def terms(self, model: Model) -> Terms:
        self._require_free(model)
        return {Reading("displacement", self.node, self.dof): 1.0}

    def unit(self, model: Model) -> str:
        return _length(model, self.dof)

    @property
    def label(self) -> str:
        return f"displacement of node {self.node}, dof {self.dof}"


@dataclass(frozen=True)
class Velocity(_Nodal):
    """A node's velocity relative to the ground, ``nodeVel(node, dof)``.

    It is in the model's unit of length, or in radians, per second. Responses of one unit add and subtract.

    Parameters
    ----------
    node
        The node's tag.
    dof
        Its degree of freedom, from 1 as in OpenSees. It must be free to move.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Velocity(node=2, dof=1).label
    'velocity of node 2, dof 1'
    """

    def terms(self, model: Model) -> Terms:
        self._require_free(model)
        return {Reading("velocity", self.node, self.dof): 1.0}

    def unit(self, model: Model) -> str:
        return f"{_length(model, self.dof)}/s"

    @property
    def label(self) -> str:
        return f"velocity of node {self.node}, dof {self.dof}"


@dataclass(frozen=True)
class AbsoluteAcceleration(_Nodal):
    """A node's total acceleration, ``ü + a_g``: ``nodeAccel(node, dof)`` plus the ground's.

    It is in the model's unit of length, or in radians, per s². Both are taken at the instant when the forces balance.
    It is refused on a dof that no mass moves with, and under an integrator that has no such instant.

    Parameters
    ----------
    node
        The node's tag.
    dof
        Its degree of freedom, from 1 as in OpenSees. It must be free to move.

    Notes
    -----
    Under ``HHT`` the forces balance within the step, at ``t + αΔt``. ``GeneralizedAlpha`` and ``CentralDifference``
    have no such instant.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.AbsoluteAcceleration(node=2, dof=1).label
    'absolute acceleration of node 2, dof 1'
    """

    def terms(self, model: Model) -> Terms:
        self._require_free(model)
        mend = "divide the forces on the node by its mass"
        return _absolute_acceleration(model, (self.node, self.dof), "AbsoluteAcceleration", mend)

    def variant(self, model: Model) -> str:
        return " within the HHT step" if model.settings["integrator"].kind == "HHT" else ""

    def unit(self, model: Model) -> str:
        return f"{_length(model, self.dof)}/s²"

    @property
    def label(self) -> str:
        return f"absolute acceleration of node {self.node}, dof {self.dof}"


@dataclass(frozen=True, kw_only=True)
class Drift(Response):
    """A storey's drift, ``u_top − u_bottom``, or its drift ratio, ``(u_top − u_bottom) / height``.

    Parameters
    ----------
    top, bottom
        The tags of a node on each of the two floors.
    dof
        The direction of the displacements, from 1 as in OpenSees.
    height
        In the model's unit of length. Without it, the drift is in that unit too.
    storey
        A number for results to call it by, as in "storey 2". It changes nothing else.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.Drift(top=3, bottom=2, dof=1, height=3.2).label
    'drift of node 3 over node 2, dof 1'
    """

    top: int
    bottom: int
    dof: int
    height: float | None = None
    # Out of the repr, which stored fingerprints hold.
    storey: int | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.storey is not None:
            object.__setattr__(self, "storey", whole("storey", self.storey))

    @property
    def lines(self) -> tuple[Drift, ...]:
        """The drift of each column line that it counts. One from `storey_drifts` may have several."""
        return (self,)

    def terms(self, model: Model) -> Terms:
        for node in (self.top, self.bottom):
            _require_dof(model, node, self.dof)
        expansion = expansions(model)
        if expansion[self.top, self.dof] == expansion[self.bottom, self.dof]:
            raise InputError(
                f"Nodes {self.top} and {self.bottom} are fixed or tied together in dof {self.dof}, so there is "
                "no drift: choose nodes on different floors."
            )
        weight = 1.0 if self.height is None else 1 / positive("height", self.height)
        return {
            Reading("displacement", self.top, self.dof): weight,
            Reading("displacement", self.bottom, self.dof): -weight,
        }

    def unit(self, model: Model) -> str:
        return _length(model, self.dof) if self.height is None else "ratio"

    @property
    def label(self) -> str:
        if self.storey:
            return f"storey {self.storey}"
        return f"drift of node {self.top} over node {self.bottom}, dof {self.dof}"


@dataclass(frozen=True, kw_only=True)
class StoreyDrift(Drift):
    """The drift ratio of whichever column line drifts most. ``top``, ``bottom`` and ``height`` are the main line's."""

    # The top, bottom and height of each line that can govern. The main line need not be one of them.
    columns: tuple[tuple[int, int, float], ...]
    # A node on each of the floors that it carries, of which towers give it several.
    floor_nodes: tuple[int, ...] = field(default=(), repr=False, compare=False)

    @property
    def lines(self) -> tuple[Drift, ...]:
        return tuple(
            Drift(top=top, bottom=bottom, dof=self.dof, height=height) for top, bottom, height in self.columns
        )

    @property
    def main_line(self) -> Drift:
        return Drift(top=self.top, bottom=self.bottom, dof=self.dof, height=self.height)


@dataclass(frozen=True)
class ElementForce(Response):
    """A force or moment at an element's end, ``eleForce(element, dof)``, in global axes and the model's units.

    Parameters
    ----------
    element
        The element's tag.
    dof
        From 1, running on through the element's nodes: in a plane frame, 4 is the force along x at the second node.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.ElementForce(element=1, dof=3).label
    'force of element 1, dof 3'
    """

    element: int
    dof: int

    def terms(self, model: Model) -> Terms:
        require_element(model, self.element)
        count = len(model.layout.element_dofs(self.element))
        if self.dof > count:
            raise InputError(f"Element {self.element} has no dof {self.dof}: use 1 to {count}.")
        return {Reading("force", self.element, self.dof): 1.0}

    def unit(self, model: Model) -> str:
        _, dof = model.layout.element_dofs(self.element)[self.dof - 1]
        return f"force·{model.length_unit}" if model.layout.is_rotation(dof) else "force"

    @property
    def label(self) -> str:
        return f"force of element {self.element}, dof {self.dof}"


@dataclass(frozen=True)
class BaseShear(Response):
    """The force that reaches the supports, directly or through ties, in the model's unit of force.

    It is ``−Σ eleForce`` over the ends that the supports hold, less the inertia of any mass that a tie carries to
    them. It leaves out Rayleigh damping forces, and the masses and loads that move with the ground.

    Parameters
    ----------
    dof
        The axis of the force, from 1 as in OpenSees.

    Notes
    -----
    It follows ``equalDOF``, ``rigidLink`` and ``rigidDiaphragm``, and refuses a tie that it cannot follow.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.BaseShear(dof=1).label
    'base shear, dof 1'
    """

    dof: int

    def terms(self, model: Model) -> Terms:
        layout = model.layout
        if layout.is_rotation(self.dof):
            raise InputError(f"A base shear has no dof {self.dof}: use 1 to {layout.dimensions}.")
        shares = ground_shares(model, self.dof)
        terms = {
            Reading("force", element, index): -shares[dof]
            for element in layout.element_nodes
            for index, dof in enumerate(layout.element_dofs(element), start=1)
            if dof in shares
        }
        # A rigid link can carry a moving mass's inertia to the ground, past every element.
        mend = "add up the ElementForce of the elements at the base"
        for dof in self._moving_but_grounded(model):
            if any(load.args[0] == dof[0] and any(load.args[dof[1] :][:1]) for load in model.named("load")):
                raise InputError(
                    f"BaseShear does not count the load that a tie takes from node {dof[0]}: {mend}."
                )
            terms[Reading("load", *dof)] = shares[dof]
            if mass := layout.nodal_masses.get(dof):
                inertia = _absolute_acceleration(model, dof, "BaseShear", mend)
                terms |= dict.fromkeys(inertia, -shares[dof] * mass)
        if not terms:
            raise InputError(f"No element meets a support in dof {self.dof}: choose a supported direction.")
        return terms

    def _moving_but_grounded(self, model: Model) -> list[Dof]:
        moves = expansions(model)
        return [dof for dof in ground_shares(model, self.dof) if moves[dof]]

    def variant(self, model: Model) -> str:
        return " through ties" if self._moving_but_grounded(model) else ""

    def unit(self, model: Model) -> str:
        return "force"

    @property
    def label(self) -> str:
        return f"base shear, dof {self.dof}"


@dataclass(frozen=True)
class Combination(Response):
    """What adding and scaling responses gives. A scaled storey keeps its lines, and a sum reads the main one."""

    parts: tuple[tuple[float, Response], ...]

    def _parts(self) -> tuple[tuple[float, Response], ...]:
        return self.parts

    @property
    def lines(self) -> tuple[Response, ...]:
        (weight, first), *others = self.parts
        return (self.main_line,) if others else tuple(weight * line for line in first.lines)

    @property
    def main_line(self) -> Response:
        return Combination(tuple((weight, part.main_line) for weight, part in self.parts))

    def terms(self, model: Model) -> Terms:
        total: Terms = defaultdict(float)
        for weight, part in self.parts:
            for reading, share in part.terms(model).items():
                total[reading] += weight * share
        if not any(total.values()):
            raise InputError(f"The response {self.label} cancels to zero: change its weights.")
        self.require_like_units(model)
        return dict(total)

    def require_like_units(self, model: Model) -> None:
        """A weight may convert a unit, as an arm does a rotation's. Weights of one size convert nothing."""
        # By the size of the weight and the unit: the label of one such term.
        kinds = {(abs(weight), part.unit(model)): part.label for weight, part in self.parts if weight}
        for (weight, unit), (other_weight, other_unit) in itertools.combinations(kinds, 2):
            units = {unit, other_unit}
            if weight == other_weight and units != _ANGLES and MODEL_UNITS not in units:
                raise InputError(
                    f"A sum adds unlike units: {kinds[weight, unit]} [{unit}] and {kinds[weight, other_unit]} "
                    f"[{other_unit}]. Analyse each alone, or take the largest of them with each divided by its "
                    "limit. If you mean a sum, give one a weight that converts its unit, such as an arm or a mass."
                )

    def variant(self, model: Model) -> str:
        return "".join(part.variant(model) for _, part in self.parts)

    def unit(self, model: Model) -> str:
        units = {part.unit(model) for _, part in self.parts}
        unscaled = all(abs(weight) == 1 for weight, _ in self.parts)
        return units.pop() if len(units) == 1 and unscaled else MODEL_UNITS

    @property
    def label(self) -> str:
        parts = self.main_line._parts() if len(self.parts) > 1 else self.parts
        return " ".join(f"{weight:+g} × ({part.label})" for weight, part in parts).lstrip("+")


def require_responses(responses: Sequence[Any]) -> Sequence[Response]:
    for each in responses:
        if isinstance(each, list | tuple):
            raise InputError("response is a list: give a response, or Largest(responses) for any of them.")
        if not isinstance(each, Response):
            raise InputError(f"response is {each!r}: give a response, such as Displacement(node=2, dof=1).")
    return responses


def terms_of(responses: Sequence[Any], model: Model) -> tuple[Terms, ...]:
    return tuple(each.terms(model) for each in require_responses(responses))
