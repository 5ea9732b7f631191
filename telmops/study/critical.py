"""The ``[critical_psd]`` table. It needs no ``[excitation]``."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from telmops.methods.critical.critical_psd import critical_psd
from telmops.methods.critical.spectra import (
    MotionLimits,
    Spectra,
    checked_frequencies,
    checked_limits,
    default_frequencies,
)
from telmops.methods.result import Result
from telmops.motion.ground import Excitation
from telmops.problem import natural_frequencies
from telmops.records.record import read_record
from telmops.study.analysis import AnalysisTable, Context
from telmops.study.kinds import build, keys, one_of_kinds, table_of
from telmops.study.motion import ENVELOPES
from telmops.study.section import StudyPath, Word
from telmops.study.tables import Numbers, PlainResponseTable

_PATH = {"path": StudyPath}
_Limits = table_of(MotionLimits, {"envelope": one_of_kinds(ENVELOPES, _PATH)})


def _by_direction(table: Any) -> dict[int, Any]:
    if not all(key.isdecimal() for key in keys(table)):
        raise ValueError("name the OpenSees direction that is shaken, as in [critical_psd.limits.1].")
    return {int(key): value for key, value in table.items()}


def _record(given: Any, info: ValidationInfo) -> Any:
    return build(read_record, {"path": given} if isinstance(given, str) else given, info, _PATH)


class CriticalPsd(AnalysisTable):
    function = critical_psd

    limits: Annotated[dict[int, _Limits], BeforeValidator(_by_direction)]  # type: ignore[valid-type]
    threshold: float
    frequencies: Numbers | None = None
    correlated: bool | None = None
    method: Word | None = None
    cross_terms: bool | None = None
    starts: int | None = None
    samples: int | None = None
    responses: list[PlainResponseTable] | None = None
    # Each is a path, or a table of the arguments of read_record.
    records: list[Annotated[Any, AfterValidator(_record)]] | None = None
    seed: int | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        limits = checked_limits(self.limits)
        if self.frequencies is not None:
            Spectra(limits, checked_frequencies(self.frequencies, context.settings.dt), False)

    def needs_problem(self, context: Context) -> bool:
        return False  # it makes its own

    def shared_keys(self, context: Context) -> set[str]:
        return {"engine", "duration", "dt"}

    def idle_keys(self, context: Context) -> dict[str, str]:
        return {"correlated": "only one direction is shaken"} if len(self.limits) == 1 else {}

    def broadest_motion(self, context: Context) -> Excitation:
        """One within the limits, with the directions, frequencies and envelopes of the critical motion."""
        limits, dt = checked_limits(self.limits), context.settings.dt
        frequencies: Any = self.frequencies
        if frequencies is None:
            natural = natural_frequencies(context.model, context.response, list(limits))
            rates = [each.zero_crossing_rate for each in limits.values()]
            frequencies = default_frequencies(natural, context.model.source, rates, dt)
        spectra = Spectra(limits, checked_frequencies(frequencies, dt), self.with_defaults()["correlated"])
        return spectra.motion(spectra.broadest)

    def run(self, context: Context) -> Result:
        settings = context.settings
        return critical_psd(
            context.model,
            response=context.response,
            duration=settings.duration,
            dt=settings.dt,
            engine=settings.engine,
            executor=context.executor,
            **self.arguments(),
        )
