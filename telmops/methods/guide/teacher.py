"""Making the true runs that teach a guide, and fitting it to them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from telmops.errors import InputError
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.failures import failing_alone
from telmops.methods.guide.effects import Effects
from telmops.methods.guide.fitting import Fit
from telmops.methods.guide.lessons import Lessons, oriented, oscillators
from telmops.methods.guide.springs import Constants, Springs


class Fitted(NamedTuple):
    springs: Springs
    constants: Constants
    readout: Array
    effects: Effects | None


class Teacher:
    """It follows each part of a Largest, or the one response."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem, self.parts = problem, len(problem.static_responses)
        self._skeleton, observed = problem.with_skeleton()
        # `with_responses` drops the free vibration, which a lesson needs.
        self.observed = observed.with_free_steps(problem.free_steps)
        self.modes = len(observed.labels) - len(problem.labels)
        self._by_frequency = (
            (problem.frequencies(), problem.frequency_effects()) if problem.is_uncertain else None
        )

    def teach(self, u: Array) -> tuple[Array, Lessons]:
        """A task, from ``(samples, n_variables)`` to the histories, with any free vibration, and their lessons."""
        grounds = self.problem.grounds(u)
        histories = failing_alone(
            self.observed.whole_histories, u, (grounds.shape[1], len(self.observed.labels))
        )
        return histories[..., : self.parts], self.lessons(
            grounds, self.problem.structure_variables(u), histories
        )

    def lessons(self, grounds: Array, z: Array, histories: Array) -> Lessons:
        """From runs of the ``observed`` problem."""
        with np.errstate(over="ignore"):  # a structure that collapses can run away
            moved = (histories - histories[:, :1]).astype(np.float32)
        moved[~np.isfinite(moved)] = np.nan
        responses = moved[..., : self.parts]
        modal = responses if self._skeleton is None else moved[..., len(self.problem.labels) :]
        lessons = Lessons(grounds.astype(np.float32), modal, responses)
        if self.problem.is_uncertain:
            at_rest = histories[:, 0, : self.parts]
            at_rest = np.where(np.isfinite(at_rest), at_rest, self.problem.static_responses)
            lessons = lessons._replace(features=self.problem.uncertainty.features(z), at_rest=at_rest)
        return lessons

    def resumed(self, lessons: Lessons) -> Lessons:
        """Those of a checkpoint, in this teacher's modes."""
        if self._skeleton is None:
            return lessons
        if lessons.modal.shape[2] != len(self._skeleton.frequencies):
            raise InputError(
                "The checkpoint's runs were measured in other modes than this model now has, so they cannot teach "
                "the guide: give another checkpoint, to start anew."
            )
        return oriented(lessons, self._skeleton)

    def fit(self, lessons: Lessons, start: Constants | None) -> Fitted:
        if not (np.abs(lessons.responses) > 0).any():
            raise InputError(
                "The response never moves under this excitation: choose one that this direction drives."
            )
        # With one thread of BLAS, the numbers are the same on any count of cores.
        with threadpool_limits(1), parallel.locally():
            springs = Springs.of(self._skeleton or oscillators(lessons, self.problem.dt))
            fit = Fit(springs, lessons, self.problem.dt, self._by_frequency)
            constants = fit.from_scratch() if start is None else fit.from_(start)
        return Fitted(springs, constants, fit.readout, fit.effects(constants))
