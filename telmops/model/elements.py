"""Whatever an element tells through ``eleResponse``, and how it answers at rest."""

from __future__ import annotations

import functools
import itertools
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from telmops.errors import AnalysisError, InputError, WorkerError
from telmops.helpers.arguments import Array, finite, whole
from telmops.model.commands import MODAL_DAMPING, Dof, replay
from telmops.model.model import Model
from telmops.model.responses import MODEL_UNITS, Reading, Response, Terms, require_element
from telmops.workers.child import heartbeat
from telmops.workers.folders import for_bare_names
from telmops.workers.loading import opensees
from telmops.workers.pool import in_worker

# An element, and the words after its tag in ``eleResponse``.
Query: TypeAlias = tuple[int, tuple[str, ...]]

_NUDGE = 1e-6  # m or rad: too little to yield anything, and far above round-off
_NUDGE_TIME, _IMMOVABLE = 1e-4, 1e30  # in seconds, and a mass
# For a message: those of them that the element answers.
_USUAL_WORDS = (
    *("basicDeformation", "basicForce", "localForce", "plasticDeformation", "section 1 deformation"),
    *("section 1 force", "section 1 fiber 0 0 strain", "material 1 strain", "material 1 stress", "stresses"),
)


@dataclass(frozen=True, init=False)
class ElementResponse(Response):
    """Whatever an element tells: ``eleResponse(element, *words)[index]``, in the model's units.

    The words are those of an Element recorder. It includes any static value.

    ===============================  =============================================  =====
    For                              the words are                                  index
    ===============================  =============================================  =====
    a section's curvature, about z   ``"section", 1, "deformation"``                1
    a fibre's strain                 ``"section", 1, "fiber", y, z, tag, "strain"`` 0
    a hinge's rotation               ``"deformation"``                              0
    a bearing's shear displacement   ``"basicDeformation"``                         1
    ===============================  =============================================  =====

    Parameters
    ----------
    element
        The element's tag.
    *words
        Words and numbers, one by one or in a string as in Tcl.
    index
        Which of the values that it gives, from 0 as in Python. Results name the value, where OpenSees does.

    Raises
    ------
    InputError
        Before any run, if the element does not answer the words, or has no such index.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.ElementResponse(11, "section", 1, "deformation", index=1).label
    'section 1 deformation[1] of element 11'
    """

    element: int
    words: tuple[str, ...]
    index: int

    def __init__(self, element: int, *words: str | float, index: int = 0) -> None:
        object.__setattr__(self, "element", whole("element", element, -(2**31)))
        object.__setattr__(self, "words", tuple(each for word in words for each in _spelt(word)))
        object.__setattr__(self, "index", whole("index", index, 0))
        if not self.words:
            raise InputError(
                'ElementResponse has no words: give those of a recorder, such as "basicDeformation".'
            )

    def terms(self, model: Model) -> Terms:
        require_element(model, self.element)
        return {Reading("element", self.element, self.index, self.words): 1.0}

    def unit(self, model: Model) -> str:
        return MODEL_UNITS

    @property
    def label(self) -> str:
        return f"{' '.join(self.words)}{f'[{self.index}]' * bool(self.index)} of element {self.element}"


def _spelt(word: Any) -> list[str]:
    if isinstance(word, str):
        return word.split()
    if not isinstance(word, numbers.Real):
        raise InputError(
            f"A word of ElementResponse is {word!r}: give them one by one, or use element_responses."
        )
    return [f"{finite('A word of ElementResponse', word):.15g}"]


def element_responses(
    elements: Iterable[int], *words: str | float | Sequence[str | float], index: int | Sequence[int] = 0
) -> list[ElementResponse]:
    """An `ElementResponse` for each of many elements, as the parts of a `Largest`.

    Parameters
    ----------
    elements
        Their tags.
    *words, index
        As in `ElementResponse`. Any of them may be a list, of which each is taken in turn.

    Returns
    -------
    list of ElementResponse
        One for each combination.

    Examples
    --------
    >>> import telmops as tm
    >>> both_ends = tm.element_responses([11, 12, 13], "section", [1, 4], "deformation", index=1)
    >>> len(both_ends), tm.Largest(both_ends).label
    (6, 'largest section deformation[1] of 3 elements')
    """
    choices = [one_or_many(each) for each in (elements, index, *words)]
    if not all(choices):
        raise InputError("element_responses has an empty list: give one value or more in each.")
    return [ElementResponse(tag, *own, index=k) for tag, k, *own in itertools.product(*choices)]


def one_or_many(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def common_label(parts: Sequence[Response]) -> str:
    """What they share, if all are the same response at several places. Otherwise it is empty."""
    own = [each for each in parts if isinstance(each, ElementResponse)]
    kinds = {(*filter(str.isidentifier, each.words), each.index) for each in own}
    if len(own) < len(parts) or len(kinds) > 1:
        return ""
    *words, index = kinds.pop()
    tags = {each.element for each in own}
    where = f"{len(tags)} elements" if len(tags) > 1 else f"element {own[0].element}"
    return f"{' '.join(map(str, words))}{f'[{index}]' * bool(index)} of {where}"


# How elements answer under the static loads. It costs a build of the model, and no run.


class Answer(NamedTuple):
    slopes: Array  # (2, values, the element's dofs): by the displacements, and by the velocities
    names: tuple[str, ...]  # of the values, if OpenSees names them all

    @property
    def size(self) -> int:
        return self.slopes.shape[1]


def ask(ops: Any, query: Query) -> Array:
    return np.array(ops.eleResponse(query[0], *query[1]), dtype=float, ndmin=1)


def slopes(ops: Any, model: Model, queries: Sequence[Query]) -> dict[Query, Array]:
    """Of the model that is built, by regression on a few tiny random moves of the elements' nodes."""
    if not queries:
        return {}
    layout, rng = model.layout, np.random.default_rng(0)
    dofs = sorted({dof for tag, _ in queries for dof in layout.element_dofs(tag)})
    nudges = _NUDGE * np.array([1.0 if layout.is_rotation(dof) else model.units_per_metre for _, dof in dofs])
    count = 4 * max(len(layout.element_dofs(tag)) for tag, _ in queries)
    places = nudges * rng.uniform(-1, 1, (count, len(dofs)))
    velocities = np.diff(places, axis=0, prepend=0.0) / _NUDGE_TIME
    values: dict[Query, list[Array]] = {each: [] for each in queries}
    for _ in _moves(ops, model, dofs, velocities):
        for query, rows in values.items():
            rows.append(ask(ops, query))
    found = {}
    for query, rows in values.items():
        own = [dofs.index(dof) for dof in layout.element_dofs(query[0])]
        moves = np.hstack([places[:, own], velocities[:, own] * _NUDGE_TIME])
        fitted = np.linalg.lstsq(moves - moves.mean(axis=0), np.nan_to_num(np.array(rows) - rows[0]))[0]
        found[query] = np.array([fitted[: len(own)].T, fitted[len(own) :].T * _NUDGE_TIME])
    return found


def _moves(ops: Any, model: Model, dofs: Sequence[Dof], velocities: Array) -> Iterator[None]:
    """Yields after each. Only an analysis updates the elements, so the nodes get masses that no force can slow."""
    ops.wipeAnalysis()
    ops.rayleigh(0.0, 0.0, 0.0, 0.0)
    for node, count in model.layout.dof_counts.items():
        ops.mass(node, *[_IMMOVABLE] * count)
    for dof in model.layout.dofs():
        ops.setNodeVel(*dof, 0.0, "-commit")
        ops.setNodeAccel(*dof, 0.0, "-commit")
    ops.constraints("Penalty", 0.0, 0.0)
    ops.numberer("Plain")
    ops.system("Diagonal")
    ops.algorithm("Linear")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    for row in velocities.tolist():
        heartbeat()
        for dof, velocity in zip(dofs, row, strict=True):
            ops.setNodeVel(*dof, velocity, "-commit")
        ops.domainChange()
        if ops.analyze(1, _NUDGE_TIME):
            raise AnalysisError("an element fails under a tiny move of its nodes")
        yield


def _names(ops: Any, query: Query) -> tuple[str, ...]:
    """Only a recorder tells them."""
    with for_bare_names():
        ops.recorder("Element", "-xml", "names", "-ele", query[0], *query[1])
        ops.record()
        ops.remove("recorders")
        return tuple(re.findall("<ResponseType>(.*?)<", Path("names").read_text("latin-1")))


def _measure(model: Model, queries: Sequence[Query], with_slopes: bool) -> dict[Query, Answer]:
    ops, found = opensees(), {}
    replay(ops, [each for each in model.commands if each.name not in MODAL_DAMPING])
    for query in queries:
        size = ask(ops, query).size
        names = _names(ops, query) if size else ()
        none = np.zeros((2, size, len(model.layout.element_dofs(query[0]))))
        found[query] = Answer(none, names if len(names) == size else ())
    for query, table in slopes(
        ops, model, [each for each in found if with_slopes and found[each].size]
    ).items():
        found[query] = found[query]._replace(slopes=table)
    return found


def _measured(model: Model, queries: Sequence[Query]) -> dict[Query, Answer]:
    try:
        return in_worker(_measure, model, queries, True)
    except AnalysisError:  # the slopes only refine a time step and an energy, so a model may do without
        return in_worker(_measure, model, queries, False)


@functools.lru_cache(maxsize=8)
def _answered(model: Model) -> dict[Query, Answer]:
    return {}


def answers(model: Model, queries: Iterable[Query]) -> list[Answer]:
    """One of size zero is of words that the element does not know."""
    queries, known = list(queries), _answered(model)
    if new := sorted(set(queries) - known.keys()):
        try:
            known |= _measured(model, new)
        except WorkerError as error:
            raise InputError(
                f"OpenSees fails when it is asked for {' '.join(new[0][1])!r} of element {new[0][0]}"
                f"{', or for a like response' * (len(new) > 1)} ({error}): check the words."
            ) from None
    return [known[each] for each in queries]


def checked_answers(model: Model, outputs: Sequence[Terms]) -> dict[Reading, Answer]:
    """For each reading of ``eleResponse``. Raises if the element cannot give it."""
    readings = [each for terms in outputs for each in terms if each.kind == "element"]
    if not readings:
        return {}
    found = dict(zip(readings, answers(model, [(each.tag, each.words) for each in readings]), strict=True))
    for (_, tag, index, words), answer in found.items():
        if not answer.size:
            usual = answers(model, [(tag, tuple(each.split())) for each in _USUAL_WORDS])
            known = ", ".join(repr(each) for each, own in zip(_USUAL_WORDS, usual, strict=True) if own.size)
            raise InputError(
                f"Element {tag} does not answer {' '.join(words)!r}: give the words of an Element recorder, in their "
                f"own letter case, with a section and a material that it has.{f' It answers {known}.' * bool(known)}"
            )
        if index >= answer.size:
            named = f" ({', '.join(answer.names)})" * bool(answer.names)
            raise InputError(
                f"index is {index}, but element {tag} answers {' '.join(words)!r} with {answer.size} "
                f"value{'s' * (answer.size > 1)}{named}: give an index from 0 to {answer.size - 1}."
            )
    return found


def notes_on_values(model: Model, responses: Iterable[Response]) -> list[str]:
    """Which value each index reads, since a wrong one gives a probability that looks right."""
    found = checked_answers(model, [each.terms(model) for each in responses])
    read = dict.fromkeys((answer.names, reading.index) for reading, answer in found.items())
    return [
        f"Of the element's values ({', '.join(names)}), index {k} reads {names[k]}."
        for names, k in read
        if names[1:]
    ]
