"""The tables that go from probabilities to risk: ``[stripes]``, ``[annual_rates]`` and ``[export]``."""

from __future__ import annotations

import glob
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from telmops.errors import InputError
from telmops.helpers.arguments import one_of
from telmops.methods.event import Event
from telmops.methods.intensity import Measure, checked_intensities
from telmops.methods.result import Result
from telmops.methods.risk.curves import require_same
from telmops.methods.risk.export import SUFFIXES, checked_export
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.risk.rates import annual_rates
from telmops.model.compound import is_largest
from telmops.records.components import motion_list
from telmops.records.record import Record, read_record
from telmops.study.analysis import AnalysisTable, Context, SimulatedFragility
from telmops.study.kinds import Section, StudyPath, build, keys, table_of
from telmops.study.tables import Numbers, Periods, Words

_PATH = {"path": StudyPath}
_MOTION = "excitation"  # in `of`, the source that is no fragility


def _read(given: Any, info: ValidationInfo) -> list[Record]:
    """From a path or a table of the arguments of `read_record`. A path with a * stands for all that fit it."""
    table = {"path": given} if isinstance(given, str) else given
    written, folder = keys(table).get("path"), (info.context or {}).get("folder", Path())
    pattern = str(Path(str(table.get(written, "")).replace("\\", "/")).expanduser())
    if "*" not in pattern:
        return [build(read_record, table, info, _PATH)]
    # Only * is special, since names may hold brackets.
    paths = sorted(glob.glob(glob.escape(pattern).replace("[*]", "*"), root_dir=folder))  # noqa: PTH207
    if not paths:
        raise ValueError(f"no file fits {table[written]!r}: check the name and the folder.")
    return [build(read_record, table | {written: path}, info, _PATH) for path in paths]


def _record_sets(given: Any, info: ValidationInfo) -> Any:
    """One list of records, or a table of them whose keys are intensities."""
    if not (isinstance(given, dict) and given and all(re.fullmatch(r"\d*\.?\d+", key) for key in given)):
        return read_records(given, info)
    if any(isinstance(each, dict) and any(map(str.isdigit, each)) for each in given.values()):
        raise ValueError(
            'TOML splits a key at its point: put each intensity in quotes, as in "0.5" = "low/*.AT2".'
        )
    return {float(key): read_records(each, info) for key, each in given.items()}


def read_records(given: Any, info: ValidationInfo) -> list[Any]:
    """A list within the list is one motion's components."""
    records: list[Any] = []
    for item in given if isinstance(given, list) else [given]:
        is_pair = isinstance(item, list)
        records += [[one for each in item for one in _read(each, info)]] if is_pair else _read(item, info)
    motion_list(records)
    return records


class Stripes(AnalysisTable):
    """It needs no ``[excitation]``, and no duration or step."""

    records: Annotated[Any, AfterValidator(_record_sets)]

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        settings = self.with_defaults()
        if isinstance(self.records, dict) and settings["intensities"] is not None:
            raise InputError("the key 'intensities' has no effect, since records names them: leave it out.")
        if not _intensities(self):
            raise InputError("the key 'intensities' is missing: add it.")
        checked_intensities(_intensities(self))
        Event(**{key: settings[key] for key in Event().settings})
        if not self.awaits_period():
            self.own_measure()

    def awaits_period(self) -> bool:
        """Whether Sa is at the main mode's period, which is known only once the script has run."""
        settings = self.with_defaults()
        return settings["measure"] == "sa" and settings["period"] is None

    def idle_keys(self, context: Context) -> dict[str, str]:
        idle = super().idle_keys(context)
        if not context.model_table.uncertainty.count:
            idle["seed"] = "records are not random, and the model has no random parameter"
        return idle

    def own_measure(self) -> Measure:
        settings = self.with_defaults()
        return Measure.of_a_motion(settings["measure"], settings["period"], settings["damping"])

    def identity(self) -> str:
        """A record's repr leaves out its samples."""
        sets = self.records.values() if isinstance(self.records, dict) else [self.records]
        return super().identity() + "".join(each.digest for own in sets for each in motion_list(own))


def _intensities(table: AnalysisTable) -> list[float]:
    keys = table.arguments()
    return list(keys["records"]) if isinstance(keys.get("records"), dict) else keys.get("intensities", [])


def own_fragilities(context: Context) -> dict[str, Stripes | SimulatedFragility]:
    """The study's tables whose curves may meet a hazard curve."""
    return {
        name: table
        for name, table in context.analyses.items()
        if isinstance(table, Stripes)
        or (isinstance(table, SimulatedFragility) and table.with_defaults()["scaling"] == "own")
    }


def _measure_of(name: str, table: Stripes | SimulatedFragility) -> Measure:
    try:
        return table.own_measure()
    except InputError as error:
        raise InputError(f"[{name}] must state its intensity, and {error}") from None


def _require_curve(name: str, table: Stripes | SimulatedFragility, otherwise: str) -> None:
    if len(set(_intensities(table))) < 2:
        raise InputError(
            f"[{name}] has one intensity, and a fragility curve needs two or more: add some, or {otherwise}."
        )


def _with_path(given: Any) -> Any:
    return {"path": given} if isinstance(given, str) else given


class AnnualRates(AnalysisTable):
    """By default it takes the rates from each source that the study has."""

    hazard: Annotated[table_of(HazardCurve, _PATH | {"period": Periods}), BeforeValidator(_with_path)]  # type: ignore[valid-type]
    of: Words | None = None

    def source(self, context: Context) -> list[float]:
        return self.thresholds_in(context)

    def _sources(self, context: Context) -> list[str]:
        if self.of is not None:
            return [each.strip().lower() for each in self.of]
        return [_MOTION] * (context.excitation is not None) + list(own_fragilities(context))

    def needs_problem(self, context: Context) -> bool:
        return _MOTION in self._sources(context)

    def idle_keys(self, context: Context) -> dict[str, str]:
        if self.needs_problem(context):
            return super().idle_keys(context)
        cause = "the rates come from fragility curves, which bring their own thresholds, runs and events"
        return dict.fromkeys(sorted(self.arguments("hazard", "of")), cause)

    def validate_against(self, context: Context, named: set[str]) -> None:
        fragilities, sources = own_fragilities(context), self._sources(context)
        measure = self.hazard.intensity_measure  # type: ignore[attr-defined]
        if measure.name == "pga" and measure.damping != HazardCurve.damping:
            raise InputError(
                "the hazard's key 'damping' has no effect, since only Sa has a damping: leave it out."
            )
        if not sources:
            raise InputError("there is nothing to take the rates from: add [excitation.1] or [stripes].")
        for source in sources:
            if source == _MOTION:
                if context.excitation is None:
                    raise InputError("'of' names the excitation, and the study has none: add [excitation.1].")
                super().validate_against(context, named)
            elif source in fragilities:
                require_same(_measure_of(source, fragilities[source]), self.hazard)
                _require_curve(source, fragilities[source], "name other sources in 'of'")
            elif source in named & {"fragility", "gm_elm", "simulated_fragility"}:
                raise InputError(
                    f"the curves of [{source}] are against a median intensity, so a hazard curve would count its "
                    'scatter twice: use [stripes], or [simulated_fragility] with scaling = "own".'
                )
            else:
                one_of("of", source, [_MOTION, *fragilities])

    def run(self, context: Context) -> dict[str, Result]:
        results: dict[str, Result] = {}
        # The motion first, since a rehearsal has no other results to read.
        for source in sorted(self._sources(context), key=lambda each: each != _MOTION):
            if source == _MOTION:
                results["annual_rates"] = self.call(context, self.arguments("of"))
            else:
                results[f"annual_rates_of_{source}"] = annual_rates(
                    context.results[source], hazard=self.hazard
                )
        return results

    def identity(self) -> str:
        return super().identity() + repr(self.hazard.describe())  # type: ignore[attr-defined]


class Export(Section):
    """Files for loss tools, from each fragility that may meet a hazard curve."""

    tools: Words = list(SUFFIXES)  # noqa: RUF012
    name: str = "structure"
    limit_states: Words | None = None
    # Of an assessment's first demand. Without them, its curve is of collapse.
    thresholds: Numbers | None = None

    def validate_against(self, context: Context) -> None:
        fragilities, assesses = own_fragilities(context), "assess" in context.analyses
        if not (fragilities or assesses):
            raise InputError(
                'there is nothing to export: add [assess], [stripes], or [simulated_fragility] with scaling = "own".'
            )
        if self.thresholds and not assesses:
            raise InputError(
                "the key 'thresholds' has no effect, since only [assess] has none of its own: leave it out."
            )
        if self.thresholds and min(self.thresholds) <= 0:
            raise InputError(f"thresholds holds {min(self.thresholds):g}: give positive numbers.")
        tools = {tool.lower() for tool in self.tools}
        if not tools:
            raise InputError(f"tools is empty: name {' or '.join(SUFFIXES)}.")
        if self.limit_states is not None and tools == {"pelicun"}:
            raise InputError(
                "the key 'limit_states' has no effect, since pelicun numbers them: leave it out."
            )
        for tool in tools if assesses else ():
            any_sa = Measure("sa", 1.0, 0.05)
            checked_export(tool, any_sa, self.name, self.limit_states, len(set(self.thresholds or [0])))
        for name, table in fragilities.items():
            unknown = isinstance(table, Stripes) and table.awaits_period()  # any period will do here
            measure = (table.model_copy(update={"period": 1.0}) if unknown else table).own_measure()
            for tool in self.tools:
                checked_export(
                    tool.lower(),
                    measure,
                    self.name,
                    self.limit_states,
                    len(set(table.thresholds_in(context))),
                )
            if not (isinstance(table, Stripes) and is_largest(context.response_table)):
                _require_curve(name, table, "leave [export] out")
            elif tools != {"pelicun"}:
                _require_curve(name, table, 'export its demands alone, with tools = "pelicun"')
