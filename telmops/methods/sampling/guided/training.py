"""Making the true runs, and fitting the guide to those that teach it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.guide.lessons import Lessons
from telmops.methods.guide.problem import GuideConstants
from telmops.methods.guide.springs import Constants
from telmops.methods.guide.teacher import Teacher
from telmops.methods.sampling import runs
from telmops.methods.sampling.kept import RUNAWAY, KeptRuns


class Outcome(NamedTuple):
    part_scores: Array
    sure_scores: Array
    failed: NDArray[np.bool_]
    kept: KeptRuns
    lessons: Lessons | None = None


class Trainer:
    """`run` and `run_to_teach` are tasks, from ``(samples, n_variables)`` and the score of a collapse."""

    def __init__(self, problem: BaseProblem, event: Event) -> None:
        self.problem, self.event, self.teacher = problem, event, Teacher(problem)

    def run(self, u: Array, ceiling: float) -> Outcome:
        return self._outcome(u, runs.observe(self.problem, u)[..., : self.teacher.parts], ceiling)

    def run_to_teach(self, u: Array, ceiling: float) -> Outcome:
        """It records the modal coordinates too, and all of any free vibration."""
        histories, lessons = self.teacher.teach(u)
        return self._outcome(u, self.problem.reported(histories), ceiling)._replace(lessons=lessons)

    def _outcome(self, u: Array, histories: Array, ceiling: float) -> Outcome:
        scores = self.event.part_scores(histories)
        failed = ~np.isfinite(histories[:, -1].sum(axis=1))
        severities = np.where(scores.max(axis=1) > ceiling, RUNAWAY, scores.max(axis=1))
        return Outcome(
            scores, self.event.sure_scores(histories), failed, KeptRuns().including(u, histories, severities)
        )

    def fit(self, lessons: Lessons, start: Constants | None) -> tuple[Constants, GuideConstants]:
        """The constants, and the arguments of their Guide."""
        springs, constants, readout, effects = self.teacher.fit(lessons, start)
        guide = springs.equations(constants, self.problem.dt), readout, self.problem.static_responses
        return constants, guide if effects is None else (*guide, effects)
