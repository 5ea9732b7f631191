"""The ``[critical_psd]`` table. It needs no ``[excitation]``."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from telmops.methods.critical.spectra import (
    MotionLimits,
    Spectra,
    checked_frequencies,
    checked_limits,
    default_frequencies,
)
from telmops.motion.ground import Excitation
from telmops.problem import natural_frequencies
from telmops.records.record import read_record
from telmops.study.analysis import AnalysisTable, Context
from telmops.study.kinds import StudyPath, build, keys, one_of_kinds, table_of
from telmops.study.motion import ENVELOPES
from telmops.study.tables import PlainResponseTable

_PATH = {"path": StudyPath}
_Limits = table_of(MotionLimits, {"envelope": one_of_kinds(ENVELOPES, _PATH)})


def _by_direction(table: Any) -> dict[int, Any]:
    if not all(key.isdecimal() for key in keys(table)):
        raise ValueError("name the OpenSees direction that is shaken, as in [critical_psd.limits.1].")
    return {int(key): value for key, value in table.items()}


def _record(given: Any, info: ValidationInfo) -> Any:
    return build(read_record, {"path": given} if isinstance(given, str) else given, info, _PATH)


class CriticalPsd(AnalysisTable):
    from_problem = ("duration", "dt")

    limits: Annotated[dict[int, _Limits], BeforeValidator(_by_direction)]  # type: ignore[valid-type]
    responses: list[PlainResponseTable] | None = None
    # Each is a path, or a table of the arguments of read_record.
    records: list[Annotated[Any, AfterValidator(_record)]] | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        limits = checked_limits(self.limits)
        if (frequencies := self.with_defaults()["frequencies"]) is not None:
            Spectra(limits, checked_frequencies(frequencies, context.settings.dt), False)

    def idle_keys(self, context: Context) -> dict[str, str]:
        return {"correlated": "only one direction is shaken"} if len(self.limits) == 1 else {}

    def broadest_motion(self, context: Context) -> Excitation:
        """One within the limits, with the directions, frequencies and envelopes of the critical motion."""
        limits, dt = checked_limits(self.limits), context.settings.dt
        frequencies = self.with_defaults()["frequencies"]
        if frequencies is None:
            natural = natural_frequencies(context.model, context.response, list(limits))
            rates = [each.zero_crossing_rate for each in limits.values()]
            frequencies = default_frequencies(natural, context.model.source, rates, dt)
        spectra = Spectra(limits, checked_frequencies(frequencies, dt), self.with_defaults()["correlated"])
        return spectra.motion(spectra.broadest)
