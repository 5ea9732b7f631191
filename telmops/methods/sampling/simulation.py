"""What every sampler does before and after it samples."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError
from telmops.helpers import parallel
from telmops.helpers.arguments import MOST_RUNS, finite_vector, whole
from telmops.interface.problem import BaseProblem, require_problem
from telmops.methods import sizes
from telmops.methods.event import KINDS, Event
from telmops.methods.failures import about_failures, keeping_work
from telmops.methods.governing import governing_table
from telmops.methods.result import provenance, warn
from telmops.methods.sampling.estimates import names
from telmops.methods.sampling.kept import KeptRuns, confirm_severest
from telmops.methods.sampling.result import SimulationResult
from telmops.methods.sampling.runs import BLOCK
from telmops.storage.archive import PathLike
from telmops.storage.checkpoint import Checkpoint

R = TypeVar("R", bound=SimulationResult)


class Simulation:
    """One call of a sampler: its checked arguments, and the runs that it has made so far."""

    def __init__(
        self, problem: BaseProblem, thresholds: ArrayLike, event: Event, settings: dict[str, Any]
    ) -> None:
        self.problem, self.event = require_problem(problem), event
        self.thresholds = finite_vector("thresholds", thresholds)
        for name, most in (("samples", MOST_RUNS), ("runs", sizes.MOST_GUIDED_RUNS)):
            whole(name, settings.get(name, 1), most=most)
        sizes.require_table(len(self.thresholds), len(settings.get("intensities", ())) or 1)
        sizes.require_runs(problem, settings.get("samples", BLOCK))
        self.scores = event.score(self.thresholds)
        self.seed = whole("seed", settings["seed"], 0)
        self.settings: dict[str, Any] = settings | {"seed": self.seed} | event.settings
        self.runs, self.kept = 0, KeptRuns()

    @contextlib.contextmanager
    def running(self, method: str, path: PathLike | None, executor: Any, **more: Any) -> Iterator[Checkpoint]:
        """Open the checkpoint, and send runs to the executor. ``more`` is what else the numbers depend on."""
        identity = {"method": method, "engine": self.problem.describe()["engine"]}
        identity["list of thresholds"] = self.thresholds.tolist()
        identity |= {f"value of {name}": value for name, value in (self.settings | more).items()}
        checkpoint = Checkpoint(path, self.problem.fingerprint | identity)
        with parallel.using(executor), keeping_work(checkpoint):
            yield checkpoint

    def count(self, runs: int, kept: KeptRuns) -> None:
        self.runs, self.kept = self.runs + runs, self.kept + kept

    def table(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A row for each threshold."""
        return pd.DataFrame({"threshold": self.thresholds} | columns | {"runs": self.runs})

    def governing(self, weights: ArrayLike) -> pd.DataFrame | None:
        """A result's field, from ``(thresholds, responses)``."""
        labels, part_of = self.problem.parts
        return governing_table(self.thresholds, labels, weights, part_of) if self.problem.largest else None

    def result(self, kind: type[R], table: pd.DataFrame, reservations: Iterable[str], **fields: Any) -> R:
        """With the warnings and notes that every simulation owes. ``fields`` are those of that kind alone."""
        problem, kept, notes = self.problem, self.kept, list(self.problem.notes)
        if kept.failures == self.runs:
            raise AnalysisError(
                f"All {self.runs:,} analyses failed: check the motion's intensity and units, or use a smaller dt.",
                partial=kept.failed,
            )
        if kept.failures:
            said = about_failures(kept.failures, kept.unresolved, self.runs, self.event.failures)
            warn(
                notes,
                f"{said} The result's failed_samples holds {len(kept.failed):,} for replay.",
                "failures",
            )
        described = provenance(problem, **self.settings)
        described["checks"] += confirm_severest(problem, kept.severest, notes)
        for reservation in reservations:
            warn(notes, reservation)
        for probability, _, _, high in map(names, KINDS):
            if probability in table and len(unseen := table[table[probability] == 0]):
                notes.append(
                    f"No sample reached {len(unseen)} of the {len(table)} rows of {probability}: there 0 means "
                    f"below {high}, which is at most {unseen[high].max():.2g}."
                )
        return kind(
            table=table,
            provenance=described,
            notes=tuple(notes),
            runs=self.runs,
            failed_runs=kept.failures,
            unresolved_runs=kept.unresolved,
            failed_samples=kept.failed.reshape(-1, problem.n_variables),
            failure_times=kept.failure_steps * problem.dt,
            **fields,
        )
