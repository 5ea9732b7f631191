"""What is watched in every run, beside the response: whether the structure collapses, and how far its storeys drift."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from telmops.engines.opensees.floors import up_direction
from telmops.engines.opensees.modes import natural_frequencies
from telmops.engines.opensees.storeys import storey_drifts
from telmops.engines.resolution import peaking_time, settling_time
from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive
from telmops.interface.failures import COLLAPSE_DRIFT, Criterion
from telmops.interface.free_vibration import settled, settling_weights
from telmops.model import compound
from telmops.model.elements import checked_answers
from telmops.model.model import Model
from telmops.model.reductions import Formulas, Resultant, is_reduced
from telmops.model.responses import Drift, Response, terms_of

# A residual is read only if the ground has fallen to this share of its peak, for as long as that takes.
_QUIET = 0.2


@functools.lru_cache(maxsize=4)
def model_storeys(model: Model) -> list[Drift]:
    """In each horizontal direction. There are none if they cannot be read, or have no height."""
    storeys = []
    for dof in sorted(set(range(1, model.layout.dimensions + 1)) - {up_direction(model)}):
        with contextlib.suppress(InputError):
            own = storey_drifts(model, dof)
            terms_of([line for each in own for line in each.lines], model)
            storeys += own
    return storeys


def criterion_of(model: Model, parts: Sequence[Response], collapse: Any, highest: float) -> Criterion:
    """From the argument ``collapse``, for a response of these parts whose thresholds reach ``highest``."""
    storeys = _storeys(model, parts)
    by_label = dict(zip(compound.part_labels(storeys), storeys, strict=True)) if storeys else {}
    if isinstance(collapse, tuple | list) and len(collapse) == 2 and isinstance(collapse[0], Response):
        response = collapse[0]
        if compound.is_residual(response):
            raise InputError("collapse is judged during a run, so its response cannot be a Residual.")
        limited: Sequence[Response] = compound.plain_parts(response)
        checked_answers(model, terms_of(Formulas.of(limited, model).plain, model))
        limit = positive("The limit of collapse", collapse[1])
        words = f"{response.label} passed {limit:g}"
    else:
        limited = storeys
        limit = _drift_limit(model, parts, storeys, collapse, highest)
        words = f"a storey's drift ratio passed {limit:g}"
    is_default = collapse is None and (limit == COLLAPSE_DRIFT or not storeys)
    if not limited or math.isinf(limit):
        return Criterion(is_default=is_default, storeys=by_label)
    lines = tuple(line for each in limited for line in each.lines)
    is_of_response = {line for part in parts for line in part.lines} <= set(lines)
    return Criterion(lines, limit, words, is_default, is_of_response, by_label)


def _storeys(model: Model, parts: Sequence[Response]) -> list[Drift]:
    """The response's own come before the model's, since they may give heights to springs that have no length."""
    own = [part for part in parts if isinstance(part, Drift) and part.height]
    found = {(each.dof, each.storey): each for each in (*model_storeys(model), *own) if each.storey}
    return list(found.values()) or own


def _drift_limit(
    model: Model, parts: Sequence[Response], storeys: list[Drift], collapse: Any, highest: float
) -> float:
    if collapse is None:
        return max(COLLAPSE_DRIFT, *(abs(highest) * _as_ratio(model, part) for part in parts))
    if isinstance(collapse, bool) or not isinstance(collapse, numbers.Real) or not float(collapse) > 0:
        raise InputError(
            f"collapse is {collapse!r}: give a storey's drift ratio, such as 0.05, or a pair (response, limit)."
        )
    limit = float(collapse)
    if 1 < limit < math.inf:
        raise InputError(
            f"collapse is {limit:g}, and is a drift ratio: for {limit:g} %, give {limit / 100:g}."
        )
    if not storeys and limit < math.inf:
        raise InputError(
            f"collapse is a storey's drift ratio, and no storey of {model.source} with a height was found: give a "
            "pair, as in collapse=(Displacement(node, dof), limit)."
        )
    return limit


def _as_ratio(model: Model, part: Response) -> float:
    """The drift ratio that a unit of this response stands for. Zero unless it is made of displacements."""
    if isinstance(part, Resultant):
        return max(_as_ratio(model, each) for each in part.inner)
    if is_reduced(part):
        return 0.0
    terms = part.main_line.terms(model)
    if isinstance(part, Drift) and part.height:
        return 1.0
    up = up_direction(model)
    if up is None or any(reading.kind != "displacement" for reading in terms):
        return 0.0
    levels = {node: place[up - 1] for node, place in model.layout.coordinates.items()}
    own = [levels[reading.tag] for reading in terms]
    height = np.ptp(own) or own[0] - min(levels.values())
    return float(1 / (height * max(map(abs, terms.values())))) if height else 0.0


@dataclass(frozen=True)
class Watch:
    """Which of a simulator's ``outputs`` have a limit, and which are each storey's lines."""

    outputs: tuple[Response, ...]
    limited: tuple[int, ...]
    storeys: tuple[tuple[int, ...], ...]
    settling_steps: int
    peak_window: int  # as in `Setup`

    @classmethod
    def of(cls, model: Model, responses: Sequence[Response], criterion: Criterion, dt: float) -> Watch:
        """Its outputs begin with these responses."""
        storeys = [each.lines for each in criterion.storeys.values()]
        places = {response: k for k, response in enumerate(responses)}
        outputs = list(responses)
        for line in (*criterion.responses, *(line for lines in storeys for line in lines)):
            if line not in places:
                places[line] = len(outputs)
                outputs.append(line)
        is_timed = storeys or criterion.peaks_only
        period = 2 * math.pi / min(natural_frequencies(model, 1), default=math.inf) if is_timed else 0.0
        return cls(
            outputs=tuple(outputs),
            limited=tuple(places[line] for line in criterion.responses),
            storeys=tuple(tuple(places[line] for line in lines) for lines in storeys),
            settling_steps=round(min(settling_time(model, period) / dt, 1e7)),
            peak_window=math.ceil(min(peaking_time(period) / dt, 1e7))
            if criterion.peaks_only and period
            else 0,
        )

    def reach(self, histories: Array) -> Array:
        """For each run, the greatest magnitude of the outputs that have a limit."""
        return np.fmax.reduce(np.abs(histories[..., self.limited]), axis=(1, 2), initial=0.0)

    def drifts(self, histories: Array, grounds: Array) -> Array:
        """``(runs, storeys, 2)``: each storey's peak, and its residual, which is NaN if it cannot be told."""
        found = np.full((len(histories), len(self.storeys), 2), np.nan)
        peaks = np.fmax.reduce(np.abs(histories), axis=1)
        residuals = np.full_like(peaks, np.nan)
        window = len(settling_weights(self.settling_steps))
        if window < histories.shape[1] and not self.peak_window:
            shaking = np.abs(grounds)
            is_quiet = (shaking[:, -window:].max(axis=1) <= _QUIET * shaking.max(axis=1)).all(axis=1)
            residuals[is_quiet] = np.abs(settled(histories[is_quiet], self.settling_steps))
        for number, lines in enumerate(self.storeys):
            found[:, number, 0] = peaks[:, lines].max(axis=1)
            found[:, number, 1] = residuals[:, lines].max(axis=1)
        return found
