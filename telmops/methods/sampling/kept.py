"""The few runs that a simulation keeps: those that failed, for replay, and the severest, for OpenSees."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.failures import are_unresolved
from telmops.interface.problem import BaseProblem
from telmops.methods.intensity import Gauge
from telmops.methods.result import warn

# So that memory stays flat even if most samples fail.
MOST_KEPT = 1000
# The severity of a run that ran away. That magnifies round-off, so OpenSees repeats it only if there is no other.
RUNAWAY = -np.finfo(float).max


@dataclass(frozen=True)
class KeptRuns:
    """They add. Samples are kept as their variables."""

    failures: int = 0
    failed: Array = field(default_factory=lambda: np.empty((0, 0)))  # the first `MOST_KEPT`
    failure_steps: Array = field(default_factory=lambda: np.empty(0))
    severest: Array = field(default_factory=lambda: np.empty(0))  # of those that finished
    severity: float = -np.inf
    unresolved: int = 0  # of the failures

    def including(self, u: Array, histories: Array, severities: Array) -> KeptRuns:
        """``severities`` is any measure of each history's size that the caller has at hand."""
        first = np.atleast_3d(histories)[..., 0]  # the parts of a Largest fail together
        finished = np.isfinite(first[:, -1])
        if finished.all() and severities.max() <= self.severity:
            return self
        severities, failed = np.where(finished, severities, -np.inf), ~finished
        steps, worst = np.isfinite(first[failed]).argmin(axis=1), severities.argmax()
        unresolved = int(are_unresolved(histories).sum())
        return self + KeptRuns(
            len(steps), u[failed], steps, u[worst].copy(), float(severities[worst]), unresolved
        )

    def __add__(self, other: KeptRuns) -> KeptRuns:
        failed, steps, room = self.failed, self.failure_steps, MOST_KEPT - len(self.failed)
        if other.failures and room:
            failed = np.concatenate([failed.reshape(-1, other.failed.shape[1]), other.failed[:room]])
            steps = np.append(steps, other.failure_steps[:room])
        worse = other if other.severity > self.severity else self
        failures, unresolved = self.failures + other.failures, self.unresolved + other.unresolved
        return KeptRuns(failures, failed, steps, worse.severest, worse.severity, unresolved)

    def scaled(self, problem: BaseProblem, scale: float, gauge: Gauge | None = None) -> KeptRuns:
        """As variables of that problem. Samples of its median structure get zeros for its parameters.

        With a ``gauge``, the scale is each motion's own intensity.
        """

        def whole(u: Array) -> Array:
            missing = np.zeros((*u.shape[:-1], problem.n_variables - u.shape[-1] if u.size else 0))
            u = np.concatenate([u, missing], axis=-1)
            return (
                gauge.scaled_variables(problem, u, scale)
                if gauge and u.size
                else problem.scaled_variables(u, scale)
            )

        failed, severest = whole(self.failed), whole(self.severest)
        return replace(self, failed=failed, severest=severest)


def confirm_severest(problem: BaseProblem, u: Array, notes: list[str]) -> list[dict[str, Any]]:
    """Run a sample again in OpenSees, since it may yield parts that the probe did not."""
    confirmation = problem.confirm([(u, problem.steps)], "to the severest sample")
    for reservation in confirmation.reservations():
        warn(notes, reservation)
    return confirmation.as_records()
