"""The tables of TELM and of what goes with it: the time-step check, sensitivities, fragility, and conventional ELM."""

from __future__ import annotations

from telmops.errors import InputError
from telmops.methods.checked.telm import telm
from telmops.methods.elm import elm
from telmops.methods.fragility import fragility
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.telm.result import TelmResult
from telmops.methods.telm.sensitivities import sensitivities
from telmops.methods.telm.time_step import time_step_check
from telmops.study.analysis import AnalysisTable, AtThresholds, Context
from telmops.study.section import Word
from telmops.study.tables import Numbers, Periods


class Telm(AtThresholds):
    function = telm

    check: bool | None = None
    event: Word | None = None
    effort: float | None = None
    barrier: Word | None = None
    tail: Word | None = None
    times: Numbers | None = None
    modified: bool | None = None
    seed: int | None = None


class AfterTelm(AtThresholds):
    """Without thresholds of its own, it uses the design points of the study's ``[telm]``."""

    def validate_against(self, context: Context, named: set[str]) -> None:
        AnalysisTable.validate_against(self, context, named)
        if "telm" not in named:
            self.thresholds_in(context)

    def source(self, context: Context) -> TelmResult | list[float]:
        found = context.results.get("telm")
        return found if isinstance(found, TelmResult) and not self.thresholds else self.thresholds_in(context)


class TimeStepCheck(AfterTelm):
    function = time_step_check


class Sensitivities(AnalysisTable):
    function = sensitivities

    def validate_against(self, context: Context, named: set[str]) -> None:
        if "telm" not in named:
            raise InputError("there are no design points to differentiate: add the table [telm].")
        if not context.model_table.parameters:
            raise InputError("the model has no parameters: name some constants in [model.parameters].")

    def run(self, context: Context) -> Result:
        return self.call(context, context.results["telm"])


class Fragility(AfterTelm):
    function = fragility

    intensities: Numbers | None = None
    measure: Word = "scale"
    period: Periods = None
    damping: float = 0.05
    check: bool | None = None
    seed: int | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        Measure(self.measure, self.period, self.damping)


class Elm(AtThresholds):
    function = elm

    barrier: Word | None = None
    tail: Word | None = None
