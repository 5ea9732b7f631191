"""What counts as exceeding a threshold. Every method asks here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telmops.errors import WorkerError
from telmops.helpers.arguments import Array, one_of
from telmops.interface.failures import UNRESOLVED, are_unresolved

KINDS = ("tail", "first_passage")


@dataclass(frozen=True)
class Event:
    """A history exceeds a threshold when its score is above the threshold's.

    Attributes
    ----------
    kind
        ``"tail"`` looks at the last instant, and ``"first_passage"`` at the whole duration.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.
    failures
        A failed run passes every threshold if ``"exceed"``, and only those that it had passed if ``"survive"``.
        Under ``"exceed"`` an unresolved run may have done either: `history_scores` is then the most that it could
        have scored, and `sure_scores` the least.
    """

    kind: str = "first_passage"
    barrier: str = "double"
    tail: str = "upper"
    failures: str = "exceed"

    def __post_init__(self) -> None:
        one_of("event", self.kind, KINDS)
        one_of("barrier", self.barrier, ("double", "single"))
        one_of("tail", self.tail, ("upper", "lower"))
        one_of("failures", self.failures, ("exceed", "survive"))

    @property
    def settings(self) -> dict[str, str]:
        """As results and checkpoints record them."""
        return {"barrier": self.barrier, "tail": self.tail, "failures": self.failures}

    @property
    def sign(self) -> float:
        return 1.0 if self.tail == "upper" else -1.0

    @property
    def two_sided(self) -> bool:
        return self.kind == "first_passage" and self.barrier == "double"

    def barriers(self, threshold: float) -> tuple[float, ...]:
        """The values that the response may cross."""
        return (threshold, -threshold) if self.two_sided else (threshold,)

    def score(self, values: Any) -> Any:
        """Of thresholds, or of single values of the response."""
        return np.abs(values) if self.two_sided else self.sign * values

    def value(self, scores: Any) -> Any:
        """The thresholds that have these scores."""
        return scores if self.two_sided else self.sign * scores

    def passed_at_rest(self, static_response: float | Array, threshold: float) -> bool:
        """For one response, or for any of the parts of a Largest."""
        return bool(np.any(self.score(static_response) >= self.score(threshold)))

    def history_scores(self, histories: Array) -> Array:
        """One for each sample of ``(samples, steps + 1)``, or of a Largest's ``(samples, steps + 1, parts)``."""
        if histories.ndim == 3:
            return self.part_scores(histories).max(axis=1)
        if self.kind == "tail":
            scores = self.score(histories[:, -1])
        else:
            extremes = np.array([np.fmax.reduce(histories, axis=1), np.fmin.reduce(histories, axis=1)])
            scores = self.score(extremes).max(axis=0)
        if self.failures == "exceed":
            return np.where(np.isfinite(histories[:, -1]), scores, np.inf)
        return np.where(np.isnan(scores), -np.inf, scores)

    def part_scores(self, histories: Array) -> Array:
        """``(samples, steps + 1, parts) -> (samples, parts)``. The greatest is the sample's, and its part governs.

        If a failed run exceeds, only the part that was largest before it failed scores infinity. That is judged
        as first passage is, so by magnitude under a double barrier, even for the tail.
        """
        failed = np.flatnonzero(~np.isfinite(histories[:, -1]).all(axis=1))
        scores = self._part_scores_reached(histories)
        if len(failed):
            lost = histories[failed]
            scores[failed] = self._part_scores_reached(np.where(np.isfinite(lost), lost, np.nan))
            if self.failures == "exceed":
                before = replace(self, kind="first_passage")._part_scores_reached(lost)
                # A residual's history tells it only by an infinite end.
                before[np.isinf(lost[:, -1])] = np.inf
                scores[failed, before.argmax(axis=1)] = np.inf
        return scores

    def unresolved(self, histories: Array) -> NDArray[np.bool_]:
        """The samples whose outcome is unknown. With ``"survive"``, the user has said what it is."""
        return are_unresolved(histories) & (self.failures == "exceed")

    def sure_scores(self, histories: Array) -> Array:
        """`history_scores`, but of an unresolved run only what it had reached."""
        scores = self.history_scores(histories)
        if (unresolved := self.unresolved(histories)).any():
            scores[unresolved] = replace(self, failures="survive").history_scores(histories[unresolved])
        return scores

    def _part_scores_reached(self, histories: Array) -> Array:
        survive = replace(self, failures="survive")
        return np.column_stack([survive.history_scores(part) for part in np.moveaxis(histories, 2, 0)])


# Runs that fail: keeping them from the others, and telling of them.


def failing_alone(analyse: Callable[[Array], Array], samples: Array, shape: tuple[int, int]) -> Array:
    """``analyse(samples)``. A sample that OpenSees cannot even begin is unresolved, with a history of that shape."""
    try:
        return analyse(samples)
    except WorkerError:
        if len(samples) > 1:
            return np.concatenate([failing_alone(analyse, each[None], shape) for each in samples])
    return np.full((1, *shape), UNRESOLVED)


def about_failures(failed: int, unresolved: int, runs: int, failures: str) -> str:
    """The sentences that a result owes. ``unresolved`` are among the ``failed``."""
    said = f"{failed:,} of {runs:,} analyses failed"
    if failures == "survive":
        return f"{said}, and each counts as exceeding only what it had passed by then."
    if not unresolved:
        return f"{said} as the structure collapsed, and each counts as exceeding every threshold."
    others = " The others collapsed, and count as exceeding every threshold." if failed > unresolved else ""
    return (
        f"{said}, {unresolved:,} of them with no sign of a collapse. Those are unresolved: each counts for what it "
        f"had passed by then, and the intervals allow for its passing every threshold.{others}"
    )
