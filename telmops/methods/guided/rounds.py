"""What guided sampling remembers. It is plain data, so a checkpoint can hold it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.guided.lessons import Lessons
from telmops.methods.guided.link import Link
from telmops.methods.guided.ranks import Ranks
from telmops.methods.guided.springs import Constants
from telmops.methods.guided.stepping import Equations
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.kept import KeptRuns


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

    @property
    def weights(self) -> Array:
        return self.edges[:, 1] - self.edges[:, 0]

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
