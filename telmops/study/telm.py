"""The ``[telm]`` table."""

from __future__ import annotations

from telmops.methods.result import Result
from telmops.methods.telm.analysis import telm
from telmops.study.analysis import AtThresholds, Context
from telmops.study.section import Word
from telmops.study.tables import Numbers


class Telm(AtThresholds):
    barrier: Word | None = None
    tail: Word | None = None
    times: Numbers | None = None
    modified: bool | None = None
    seed: int | None = None

    def run(self, context: Context) -> Result:
        return telm(
            context.problem, self.levels(context), executor=context.executor, **self.arguments("thresholds")
        )
