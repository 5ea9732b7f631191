"""The tables ``[site]`` and ``[assess]`` of a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter, ValidationInfo

from telmops.errors import InputError
from telmops.methods.result import Result
from telmops.methods.risk.hazard import HazardCurve
from telmops.methods.site.site import Site
from telmops.model.responses import Response
from telmops.records.components import motion_list
from telmops.study.analysis import AnalysisTable, Context
from telmops.study.kinds import StudyPath, build, keys
from telmops.study.responses import completed
from telmops.study.risk import read_records
from telmops.study.tables import Periods, ResponseTable


def _hazard_files(given: Any, info: ValidationInfo) -> list[Path | HazardCurve]:
    """Each is a path, or a table of the arguments of `HazardCurve.from_file`."""
    return [
        TypeAdapter(StudyPath).validate_python(each, context=info.context)
        if isinstance(each, str)
        else build(HazardCurve, each, info, {"path": StudyPath, "period": Periods})
        for each in (given if isinstance(given, list) else [given])
    ]


def _from_files(
    hazard: list[Path | HazardCurve],
    vs30: float,
    component: str | None = None,
    duration: float | None = None,
    site: Any = None,
    values: str | None = None,
    years: float | None = None,
    unit: str | None = None,
) -> Site:
    reading = {"site": site, "values": values, "years": years, "unit": unit}
    return Site.from_file(*hazard, vs30=vs30, component=component, duration=duration, **reading)


def _site(table: Any, info: ValidationInfo) -> Site:
    if ("hazard" in keys(table)) == ("earthquakes" in keys(table)):
        raise ValueError(
            "give either hazard, the files of its curves, or earthquakes, as [[magnitude, km, rate], ...]."
        )
    if "earthquakes" in keys(table):
        return build(Site.from_earthquakes, table, info, {})
    return build(_from_files, table, info, {"hazard": Annotated[Any, AfterValidator(_hazard_files)]})


SiteTable = Annotated[Any, AfterValidator(_site)]


class Assess(AnalysisTable):
    """It needs no ``[excitation]``, ``[response]`` or ``[problem]``."""

    responses: dict[str, ResponseTable] | None = Field(default=None, min_length=1)
    records: Annotated[Any, AfterValidator(read_records)] = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        if context.site is None:
            raise InputError("the study has no site: add the table [site], with the keys hazard and vs30.")

    def idle_keys(self, context: Context) -> dict[str, str]:
        return {"target_cov": "runs is spent whole"} if "runs" in self.model_fields_set else {}

    def identity(self) -> str:
        """A record's repr leaves out its samples."""
        records = motion_list(self.records) if self.records else []
        return super().identity() + "".join(each.digest for each in records)

    def named(self, context: Context) -> dict[str, Response] | None:
        if self.responses is None:
            return None
        return {name: completed(response, context.model) for name, response in self.responses.items()}

    def run(self, context: Context) -> Result:
        return self.call(context, self.arguments() | {"responses": self.named(context)})
