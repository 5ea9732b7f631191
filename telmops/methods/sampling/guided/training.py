"""Making the true runs, and fitting the guide to those that teach it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.fitting import Fit
from telmops.methods.guide.lessons import Lessons, oscillators
from telmops.methods.guide.springs import Constants, Springs
from telmops.methods.guide.stepping import Equations
from telmops.methods.sampling import runs
from telmops.methods.sampling.kept import KeptRuns


class Outcome(NamedTuple):
    part_scores: Array
    failed: NDArray[np.bool_]
    kept: KeptRuns
    lessons: Lessons | None = None


class Trainer:
    """`run` and `run_to_teach` are tasks, from ``(samples, n_variables)``."""

    def __init__(self, problem: BaseProblem, event: Event) -> None:
        self.problem, self.event, self.parts = problem, event, len(problem.static_responses)
        self.skeleton, self.observed = problem.with_skeleton()

    def run(self, u: Array) -> Outcome:
        return self._outcome(u, runs.observe(self.problem, u)[..., : self.parts])

    def run_to_teach(self, u: Array) -> Outcome:
        """It records the modal coordinates too, and all of any free vibration."""
        grounds = self.problem.grounds(u)
        histories = runs.failing_alone(
            self.observed.shake, grounds, (grounds.shape[1], len(self.observed.labels))
        )
        with np.errstate(over="ignore"):  # a structure that collapses can run away
            moved = (histories - histories[:, :1]).astype(np.float32)
        moved[~np.isfinite(moved)] = np.nan
        responses = moved[..., : self.parts]
        modal = responses if self.skeleton is None else moved[..., len(self.problem.labels) :]
        outcome = self._outcome(u, self.problem.reported(histories[..., : self.parts]))
        return outcome._replace(lessons=Lessons(grounds.astype(np.float32), modal, responses))

    def _outcome(self, u: Array, histories: Array) -> Outcome:
        scores = self.event.part_scores(histories)
        failed = ~np.isfinite(histories[:, -1].sum(axis=1))
        return Outcome(scores, failed, KeptRuns().including(u, histories, scores.max(axis=1)))

    def fit(
        self, lessons: Lessons, start: Constants | None
    ) -> tuple[Constants, tuple[Equations, Array, Array]]:
        """The constants, and the arguments of their Guide."""
        if not (np.abs(lessons.responses) > 0).any():
            raise InputError(
                "The response never moves under this excitation: choose one that this direction drives."
            )
        dt = self.problem.dt
        # With one thread of BLAS, the numbers are the same on any count of cores.
        with threadpool_limits(1), parallel.locally():
            springs = Springs.of(self.skeleton or oscillators(lessons, dt))
            fit = Fit(springs, lessons, dt)
            constants = fit.from_scratch() if start is None else fit.from_(start)
        return constants, (springs.equations(constants, dt), fit.readout, self.problem.static_responses)
