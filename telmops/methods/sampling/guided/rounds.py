"""What guided sampling remembers. It is plain data, so a checkpoint can hold it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from telmops.helpers.arguments import Array
from telmops.methods.guide.lessons import Lessons
from telmops.methods.guide.problem import GuideConstants
from telmops.methods.guide.springs import Constants
from telmops.methods.sampling.chains import Rows
from telmops.methods.sampling.guided.link import Link
from telmops.methods.sampling.guided.ranks import Ranks
from telmops.methods.sampling.kept import KeptRuns

# A threshold that seems rarer than this is only bounded.
FLOOR = 1e-9
# The guide sees no danger in a motion that it ranks this many times commoner than the threshold.
_SAFE = 100.0
_LEAST_PAIRS = 16  # of a link


@dataclass(frozen=True)
class Round:
    """A run for each stratum. The strata of one intensity lie together, the rarest first."""

    counts: bool
    ranks: list[Ranks]  # of each intensity's pool
    cases: Rows  # each run's intensity, by number
    edges: Array  # (runs, 2): the guide's probabilities between which each stratum lies
    guide_scores: Array
    ceiling: float  # a score above it is a collapse
    # These grow as the runs come in.
    true_scores: Array = field(default_factory=lambda: np.empty(0))
    governing: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    failed: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    # Of each run, if a hazard curve draws them.
    intensities: Array = field(default_factory=lambda: np.empty(0))
    # An unresolved run's true score is that of a collapse. This is its sure score, by its number.
    reached: dict[int, float] = field(default_factory=dict)

    @property
    def sure_scores(self) -> Array:
        scores = self.true_scores.copy()
        scores[list(self.reached)] = list(self.reached.values())
        return scores

    @property
    def weights(self) -> Array:
        return self.edges[:, 1] - self.edges[:, 0]

    def including(self, part_scores: Array, sure_scores: Array, failed: NDArray[np.bool_]) -> Round:
        """With the next runs."""
        unresolved = np.flatnonzero(sure_scores < part_scores.max(axis=1)).tolist()
        return replace(
            self,
            true_scores=np.append(self.true_scores, part_scores.max(axis=1)),
            governing=np.append(self.governing, part_scores.argmax(axis=1)),
            failed=np.append(self.failed, failed),
            reached=self.reached | {len(self.true_scores) + k: float(sure_scores[k]) for k in unresolved},
        )

    def links_to(self, ranks: list[Ranks]) -> list[Link]:
        """One for each intensity. If that has few runs, it borrows the likest from the others."""
        links = []
        for case, curve in enumerate(ranks):
            outside = np.abs(self.guide_scores - np.clip(self.guide_scores, *curve.scores[[0, -1]]))
            own = self.cases == case
            likeness = np.lexsort((np.abs(self.cases - case), outside, ~own))
            near = np.sort(likeness[: max(own.sum(), _LEAST_PAIRS)])
            scores = self.guide_scores[near], self.true_scores[near]
            links.append(Link(curve, *scores, self.ceiling, span_collapse=len(self.intensities) > 0))
        return links

    @cached_property
    def links(self) -> list[Link]:
        return self.links_to(self.ranks)

    def in_ranks(self, scores: Array, true: bool) -> Array:
        """Of a score for each run, by the guide or a ``true`` one, at that run's intensity."""
        found = np.empty(len(self.cases))
        for case, (curve, link) in enumerate(zip(self.ranks, self.links, strict=True)):
            found[self.cases == case] = (link.ranks_of if true else curve.of)(scores[self.cases == case])
        return found

    @cached_property
    def guide_ranks(self) -> Array:
        return self.in_ranks(self.guide_scores, true=False)

    def seem_safe(self, score: float) -> NDArray[np.bool_]:
        """The runs in which the guide sees no danger of passing a score."""
        threshold = self.in_ranks(np.full(len(self.cases), score), true=True)
        return ndtr(-self.guide_ranks) > _SAFE * ndtr(-threshold)


@dataclass
class GuidedRun:
    """The last round is under way while ``waiting`` holds its motions."""

    rounds: list[Round] = field(default_factory=list)
    waiting: Array | None = None  # as their variables, scaled to their intensity
    lessons: list[Lessons] = field(default_factory=list)
    new_lessons: list[Lessons] = field(default_factory=list)  # from the round under way
    constants: Constants | None = None
    guide: GuideConstants | None = None
    kept: KeptRuns = field(default_factory=KeptRuns)

    @property
    def runs(self) -> int:
        return sum(len(each.true_scores) for each in self.rounds)

    @property
    def counted(self) -> list[Round]:
        return [each for each in self.rounds if each.counts]
