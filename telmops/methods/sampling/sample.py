"""A sample is a sampler's weighted runs. Its estimates are functions of those, so any threshold can be asked of it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.helpers.arguments import Array
from telmops.interface.failures import Criterion, Outcome
from telmops.methods.event import Event
from telmops.methods.governing import governing_table
from telmops.methods.sampling import estimates
from telmops.methods.sampling.estimates import Estimate
from telmops.methods.sampling.runs import Runs

_OUTCOMES = ("stood", "collapsed", "collapsed", "collapsed", "unresolved")  # by `Outcome`
_WHY = {
    Outcome.STALLED: "it stalled near collapse",
    Outcome.DIVERGED: "it diverged",
    Outcome.UNRESOLVED: "it stalled with no sign of a collapse",
}


class Question(NamedTuple):
    """What a sampler asks of each run, as plain data."""

    event: Event
    dt: float
    labels: tuple[str, ...]  # of the parts of a Largest; otherwise empty
    part_of: tuple[int, ...]  # the part that each response belongs to
    storeys: tuple[str, ...]
    criterion: str  # of collapse, in words; empty if there is no limit
    limit: float  # the score beyond which only a collapse passes

    @classmethod
    def of(
        cls, event: Event, dt: float, labels: tuple[str, ...], part_of: tuple[int, ...], criterion: Criterion
    ) -> Question:
        limit = criterion.limit if criterion.is_of_response else math.inf
        return cls(event, dt, labels, part_of, tuple(criterion.storeys), criterion.words, limit)

    def governing(self, thresholds: Array, weights: ArrayLike) -> pd.DataFrame | None:
        """A result's field, from ``(thresholds, responses)``."""
        return governing_table(thresholds, self.labels, weights, self.part_of) if self.labels else None

    def endings(self, outcomes: np.ndarray, times: Array) -> dict[str, Any]:
        """The columns that say how each run ended, and why and when if it did so early."""
        why = [_WHY.get(each, "") for each in Outcome]
        why[Outcome.STOPPED] = self.criterion
        return {
            "outcome": np.take(_OUTCOMES, outcomes),
            "why": np.take(why, outcomes),
            "time": np.where(outcomes > 0, times - self.dt * (outcomes == Outcome.STOPPED), np.nan),
        }

    def drifts(self, drifts: Array) -> dict[str, Array]:
        storeys = self.storeys[: drifts.shape[1]]
        kinds = enumerate(("peak", "residual"))
        return {f"{name} {kind}": drifts[:, k, j] for j, kind in kinds for k, name in enumerate(storeys)}

    def frame(self, runs: Runs, **first: Any) -> pd.DataFrame:
        """A row for each run, after the ``first`` columns."""
        reached = replace(self.event, kind="first_passage", failures="survive").part_scores(runs.outlines)
        reached[~np.isfinite(reached)] = np.nan
        columns = first | {"peak": self.event.value(np.fmax.reduce(reached, axis=1))}
        columns |= self.endings(runs.outcomes, runs.ends.astype(float) * self.dt)
        for part, label in enumerate(self.labels):
            own = np.fmax.reduce(reached[:, np.equal(self.part_of, part)], axis=1)
            columns[label] = self.event.value(own)
        return pd.DataFrame(columns | self.drifts(runs.drifts))


class Answer(NamedTuple):
    """All of a result that depends on its thresholds."""

    fields: dict[str, Any]
    warnings: list[str]
    notes: tuple[str, ...] = ()


class Evidence(ABC):
    """What a result keeps of its runs. Subclasses are plain data, so a saved result holds them."""

    @abstractmethod
    def answer(self, thresholds: Array) -> Answer: ...

    @abstractmethod
    def collapse_row(self) -> Any:
        """A result's field ``collapse``."""

    @abstractmethod
    def frame(self) -> pd.DataFrame | None:
        """A row for each run, with its weight. None if only sums were kept."""


@dataclass(frozen=True, kw_only=True)
class Sample(Evidence):
    """Weighted runs under one motion."""

    question: Question
    runs: int  # all that it cost

    @abstractmethod
    def rows(self, thresholds: Array) -> list[Estimate]:
        """The probability of passing each."""

    @abstractmethod
    def governing(self, thresholds: Array) -> Array:
        """``(thresholds, responses)``: in proportion to the probability of passing with that response the largest."""

    @abstractmethod
    def collapse(self) -> Estimate | None:
        """None if it cannot be told."""

    def _fields(self, thresholds: Array, columns: dict[str, Any]) -> dict[str, Any]:
        question = self.question
        weights = self.governing(thresholds) if question.labels else ()
        return {
            "table": pd.DataFrame({"threshold": thresholds} | columns | {"runs": self.runs}),
            "governing": question.governing(thresholds, weights),
        }

    def collapse_row(self) -> dict[str, Any] | None:
        found = self.collapse()
        return None if found is None else estimates.named("probability", found)


def highest_standing(scores: ArrayLike) -> float:
    """A collapse scores infinity. So the runs that pass this score are just those that collapsed."""
    scores = np.asarray(scores)
    standing = scores[np.isfinite(scores)]
    return float(standing.max()) if len(standing) else 0.0
