"""The tables of the simulation methods."""

from __future__ import annotations

from telmops.methods.result import Result
from telmops.methods.sampling.monte_carlo import monte_carlo
from telmops.study.analysis import AtThresholds, Context
from telmops.study.section import Word


class MonteCarlo(AtThresholds):
    samples: int | None = None
    seed: int | None = None
    barrier: Word | None = None
    tail: Word | None = None
    failures: Word | None = None

    def run(self, context: Context) -> Result:
        return monte_carlo(
            context.problem, self.levels(context), executor=context.executor, **self.arguments("thresholds")
        )
