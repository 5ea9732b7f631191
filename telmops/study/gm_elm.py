"""The ``[gm_elm]`` table."""

from __future__ import annotations

from pydantic import Field

from telmops.methods.gm_elm.gm_elm import gm_elm
from telmops.methods.gm_elm.runs import Settings
from telmops.methods.result import Result
from telmops.study.analysis import AnalysisTable, AtThresholds, Context
from telmops.study.section import Section, Word
from telmops.study.tables import Numbers, Periods, PlainResponseTable


class NamedResponse(Section):
    response: PlainResponseTable
    thresholds: Numbers | None = None


class GmElm(AtThresholds):
    function = gm_elm

    runs: int | None = None
    seed: int | None = None
    intensities: Numbers | None = None
    measure: Word | None = None
    period: Periods = None
    damping: float | None = None
    responses: dict[str, NamedResponse] | None = Field(default=None, min_length=1)
    components: int | None = None
    form: Word | None = None
    barrier: Word | None = None
    tail: Word | None = None
    window: Numbers | None = None
    resamples: int | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        AnalysisTable.validate_against(self, context, named)
        self.source(context)
        Settings.checked(**self.with_defaults())

    def idle_keys(self, context: Context) -> dict[str, str]:
        idle = super().idle_keys(context)
        if self.responses and all(each.thresholds for each in self.responses.values()):
            idle["thresholds"] = "each of the responses has its own"
        return idle

    def source(self, context: Context) -> list[float] | dict[str, list[float]]:
        if self.responses is None:
            return self.thresholds_in(context)
        return {name: each.thresholds or self.thresholds_in(context) for name, each in self.responses.items()}

    def run(self, context: Context) -> Result:
        arguments = self.arguments("thresholds", "responses")
        if self.responses is not None:
            arguments["responses"] = {name: each.response for name, each in self.responses.items()}
        return self.call(context, self.source(context), **arguments)
