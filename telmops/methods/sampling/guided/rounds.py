"""What guided sampling remembers. It is plain data, so a checkpoint can hold it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.methods.guide.lessons import Lessons
from telmops.methods.guide.springs import Constants
from telmops.methods.guide.stepping import Equations
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.guided.link import Link
from telmops.methods.sampling.guided.ranks import Ranks
from telmops.methods.sampling.kept import KeptRuns

# A threshold that seems rarer than this is only bounded.
FLOOR = 1e-9


@dataclass(frozen=True)
class Round:
    """A run for each stratum. The strata of one intensity lie together, the rarest first."""

    counts: bool
    ranks: list[Ranks]  # of each intensity's pool
    cases: Rows  # each run's intensity, by number
    edges: Array  # (runs, 2): the guide's probabilities between which each stratum lies
    guide_scores: Array
    # These grow as the runs come in.
    true_scores: Array = field(default_factory=lambda: np.empty(0))
    governing: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    failed: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))

    @property
    def weights(self) -> Array:
        return self.edges[:, 1] - self.edges[:, 0]

    def including(self, part_scores: Array, failed: NDArray[np.bool_]) -> Round:
        """With the next runs."""
        return replace(
            self,
            true_scores=np.append(self.true_scores, part_scores.max(axis=1)),
            governing=np.append(self.governing, part_scores.argmax(axis=1)),
            failed=np.append(self.failed, failed),
        )

    def link_to(self, ranks: list[Ranks]) -> Link:
        return Link(ranks, self.cases, self.guide_scores, self.true_scores)

    @cached_property
    def link(self) -> Link:
        return self.link_to(self.ranks)


@dataclass
class GuidedRun:
    """The last round is under way while ``waiting`` holds its motions."""

    rounds: list[Round] = field(default_factory=list)
    waiting: Array | None = None  # as their variables, times their intensity's scale
    lessons: list[Lessons] = field(default_factory=list)
    new_lessons: list[Lessons] = field(default_factory=list)  # from the round under way
    constants: Constants | None = None
    guide: tuple[Equations, Array, Array] | None = None  # the arguments of a Guide
    kept: KeptRuns = field(default_factory=KeptRuns)

    @property
    def runs(self) -> int:
        return sum(len(each.true_scores) for each in self.rounds)

    @property
    def counted(self) -> list[Round]:
        return [each for each in self.rounds if each.counts]
