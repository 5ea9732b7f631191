"""The two OpenSees engines, from the caller's side."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from telmops.engines.base import Engine, Setup, Unsupported
from telmops.engines.opensees import ddm, survey
from telmops.engines.opensees.collapse import ending
from telmops.engines.opensees.transient import Displacements, run_histories
from telmops.errors import WorkerCrashed, WorkerHung
from telmops.helpers import parallel, runner
from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.failures import Outcome, outcomes
from telmops.interface.linearisation import GradientCost, Linearisation
from telmops.model.commands import survives_wipe
from telmops.model.constraints import expansions
from telmops.model.responses import OF_INPUTS
from telmops.workers.pool import in_worker, news_listener, step_listener

T = TypeVar("T")

_AT_REST = 3  # instants: a run that short only reads the static state, and is not worth keeping


class OpenSeesEngine(Engine):
    """Plain runs, and finite differences of them."""

    name, gradient_cost = "opensees-fd", GradientCost(cheap=False, exact=False)

    def histories(self, grounds: Array) -> Array:
        if runner.current.get() and grounds.shape[1] > _AT_REST:
            return np.array([self.once(partial(self._histories, each[None]), each)[0] for each in grounds])
        return self._histories(grounds)

    def once(self, run: Callable[[], T], *inputs: object, runs: int = 1) -> T:
        """An analysis of this setup, unless the checkpoint has one with those inputs."""
        return runner.once(lambda: (self._name, *inputs), run, runs)

    @cached_property
    def _name(self) -> str:
        """Of all that a run depends on, but for its input."""
        setup = self.setup
        outputs = [sorted((*reading, weight) for reading, weight in terms.items()) for terms in setup.outputs]
        energies = [each for pair in sorted(setup.energies.items()) for each in pair]
        stop = setup.limited, setup.limit, setup.peak_window
        return runner.name_of(setup.model.fingerprint, setup.directions, setup.dt, outputs, stop, *energies)

    def _histories(self, grounds: Array) -> Array:
        if len(grounds) > 1 and not survives_wipe(self.setup.model.commands):
            return np.concatenate([self._histories(ground[None]) for ground in grounds])
        try:
            return self._judged(grounds, in_worker(run_histories, self.setup, grounds))
        except (WorkerCrashed, WorkerHung):
            return np.concatenate([self._as_far_as_it_goes(ground) for ground in grounds])

    def _judged(self, grounds: Array, runs: list[tuple[Array, Displacements]]) -> Array:
        """A run that stalled is a collapse only if the structure was near one."""
        histories = np.full((*grounds.shape[:2], len(self.setup.outputs)), np.nan)
        for whole, ground, (history, end) in zip(histories, grounds, runs, strict=True):
            whole[: len(history)] = history
            if outcomes(whole[None])[0] not in (Outcome.STOOD, Outcome.STOPPED):
                whole[~np.isfinite(whole)] = ending(self.setup, ground, history, end)
        return histories

    def _as_far_as_it_goes(self, ground: Array) -> Array:
        """Make a run again, alone. If it brings OpenSees down once more, it stalls at the step before."""
        steps: list[int] = []
        token = news_listener.set(lambda _, step: steps.append(step))
        try:
            runs = in_worker(run_histories, self.setup, ground[None], True)
        except (WorkerCrashed, WorkerHung):
            if not steps:
                raise
            runs = in_worker(run_histories, self.setup, ground[None, : steps[-1] + 1])
        finally:
            news_listener.reset(token)
        return self._judged(ground[None], runs)

    def timed(self, ground: Array) -> tuple[Array, float]:
        """One motion's histories, and the seconds that they took. A long run soon says what it will take."""
        steps, reached = len(ground) - 1, 0

        def listen(step: int) -> None:
            nonlocal reached
            advance(max(step - reached, 0))  # a run that fails is begun again
            reached = max(step, reached)

        in_worker(run_histories, self.setup, ground[None][:0])  # no run, but a new worker has imports to make
        with progress("Steps of a first run in OpenSees", steps) as advance:
            token, start = step_listener.set(listen), time.perf_counter()
            try:
                # Not by `histories`, since the user must hear why OpenSees cannot make even this run.
                ((histories, _),) = in_worker(run_histories, self.setup, ground[None])
            finally:
                step_listener.reset(token)
            return histories, time.perf_counter() - start


class DdmEngine(OpenSeesEngine):
    name, gradient_cost = "opensees-ddm", GradientCost(cheap=False, exact=True)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for kind in {each.kind for terms in setup.outputs for each in terms} - {
            *ddm.SENSITIVITIES,
            *OF_INPUTS,
        }:
            what = "response" if kind == "element" else "force"
            raise Unsupported(f"OpenSees' DDM gives no sensitivity of an element's {what}")
        moves = expansions(setup.model)
        loads = [survey.inertia(setup.model, direction) for direction in setup.directions]
        dofs = sorted(dof for dof in set().union(*loads) if moves[dof])
        self.inertia = {dof: tuple(load.get(dof, 0.0) for load in loads) for dof in dofs}

    def linearise(self, ground: Array) -> Linearisation:
        return _DdmLinearisation(self, ground)

    def run(self, ground: Array, changes: Array) -> tuple[Array, Array]:
        """One analysis: its histories, and the derivative of the first along each change."""
        run = partial(in_worker, ddm.run_derivatives, self.setup, self.inertia, ground, changes)
        return self.once(run, ground, changes, runs=len(changes))


class _DdmLinearisation(Linearisation):
    # A run's cost grows with the square of its parameters. It is least, per parameter, near this many.
    BATCH = 8

    def __init__(self, engine: DdmEngine, ground: Array) -> None:
        super().__init__(engine.histories, ground)
        self._engine = engine

    def directional_derivatives(self, changes: Array, spacing: float) -> Array:
        task = partial(self._engine.run, self.ground[: changes.shape[1]])
        batches = [changes[first : first + self.BATCH] for first in range(0, len(changes), self.BATCH)]
        return np.concatenate([derivatives for _, derivatives in parallel.ordered_map(task, batches)])
