"""What every sampler does before and after it samples."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError
from telmops.helpers.arguments import MOST_RUNS, finite_vector, whole
from telmops.helpers.runner import name_of
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods import sizes
from telmops.methods.event import Event, about_failures
from telmops.methods.result import provenance, warn
from telmops.methods.sampling.result import SimulationResult, notes_of
from telmops.methods.sampling.runs import BLOCK, Experiment, KeptRuns
from telmops.methods.sampling.sample import Answer, Evidence, Question
from telmops.storage import checkpoint as checkpoints
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

R = TypeVar("R", bound=SimulationResult)


class Simulation:
    """One call of a sampler: its checked arguments, and the runs that it has made so far."""

    experiment: Experiment  # once it is `running`

    def __init__(
        self,
        problem: BaseProblem,
        thresholds: ArrayLike,
        event: Event,
        settings: dict[str, Any],
        collapse: Any = None,
    ) -> None:
        self.problem = require_problem(problem)
        self.event = event
        self.thresholds = finite_vector("thresholds", thresholds)
        for name, most in (("samples", MOST_RUNS), ("runs", sizes.MOST_GUIDED_RUNS)):
            whole(name, settings.get(name, 1), most=most)
        sizes.require_table(len(self.thresholds), len(settings.get("intensities", ())) or 1)
        sizes.require_runs(problem, settings.get("samples", BLOCK))
        self.scores = event.score(self.thresholds)
        self.seed = whole("seed", settings["seed"], 0)
        self.settings: dict[str, Any] = settings | {"seed": self.seed} | event.settings
        self.criterion = problem.criterion(collapse, np.abs(self.thresholds).max())
        labels, part_of = problem.parts if problem.largest else ((), (0,))
        self.question = Question.of(event, problem.dt, labels, part_of, self.criterion)
        self.runs = 0
        self.kept = KeptRuns()

    @contextlib.contextmanager
    def running(self, method: str, path: PathLike | None, executor: Any) -> Iterator[Checkpoint]:
        """Open the checkpoint, and send runs to the executor. The block must end with `result`."""
        problem, criterion = self.problem, self.criterion
        identity = problem.fingerprint | {"method": method, "engine": problem.describe()["engine"]}
        identity |= {f"value of {name}": value for name, value in self.settings.items()}
        with checkpoints.running(path, executor, not problem.is_fast) as self._reuse:
            name = name_of(problem.fingerprint, criterion.responses, criterion.storeys)
            self.experiment = Experiment.of(problem, criterion, name)
            yield Checkpoint(identity)

    def count(self, runs: int, kept: KeptRuns) -> None:
        self.runs += runs
        self.kept += kept

    def result(self, kind: type[R], evidence: Evidence, **fields: Any) -> R:
        """``fields`` are those of that kind alone which no threshold changes."""
        has_row = self.event.failures == "exceed" and (self.criterion.words or self.kept.failures)
        fields |= {"evidence": evidence, "collapse": evidence.collapse_row() if has_row else None}
        self._require_a_run()
        return self.result_of(kind, evidence.answer(self.thresholds), **fields)

    def result_of(self, kind: type[R], answer: Answer, **fields: Any) -> R:
        """With the warnings and notes that every simulation owes."""
        problem, kept = self.problem, self.kept
        self._require_a_run()
        notes = list(problem.notes)
        if kept.failures > kept.stopped:
            said = about_failures(
                kept.failures - kept.stopped, kept.unresolved, self.runs, self.event.failures
            )
            warn(
                notes,
                f"{said} The result's failed_samples holds {len(kept.failed):,} for replay.",
                "failures",
            )
        described: dict[str, Any] = provenance(problem, **self.settings) | {"collapse": self.criterion.words}
        if len(kept.severest):
            scaled = problem.scaled(kept.severest_scale)
            described["checks"] += confirm_severest(scaled, kept.severest, notes)
        return kind(
            provenance=described,
            notes=notes_of(answer, notes),
            lasting_notes=tuple(notes),
            runs=self.runs,
            new_runs=self._reuse.new_runs(self.runs),
            failed_runs=kept.failures,
            unresolved_runs=kept.unresolved,
            failed_samples=kept.failed.reshape(-1, problem.n_variables),
            failure_times=np.minimum(kept.failure_steps, problem.steps) * problem.dt,
            **answer.fields,
            **fields,
        )

    def _require_a_run(self) -> None:
        require_a_run(self.kept, self.runs, self.criterion.words)


def require_a_run(kept: KeptRuns, runs: int, criterion: str) -> None:
    """Raise if every run has failed. They may all collapse, if they reach the limit by shaking."""
    if kept.failures < runs:
        return
    if not kept.stopped:
        raise AnalysisError(
            f"All {runs:,} analyses failed: check the motion's intensity and units, or use a smaller dt.",
            partial=kept.failed,
        )
    if kept.failure_steps.max() < 3:
        raise AnalysisError(
            f"In all {runs:,} runs {criterion} at once: check collapse, and the motion's intensity and units.",
            partial=kept.failed,
        )


def confirm_severest(problem: BaseProblem, u: np.ndarray, notes: list[str]) -> list[dict[str, Any]]:
    """Run a sample again in OpenSees, since it may yield parts that the probe did not."""
    confirmation = problem.confirm([(u, problem.steps)], "to the severest sample")
    for warning in confirmation.warnings():
        warn(notes, warning)
    return confirmation.as_records()
