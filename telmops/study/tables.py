"""The tables of a study that describe the problem."""

from __future__ import annotations

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from telmops.helpers.arguments import positive
from telmops.interface.uncertainty import Uncertainty
from telmops.model.biaxial import BiaxialBoucWen
from telmops.model.model import Model
from telmops.study.kinds import table_of
from telmops.study.parameters import Parameter
from telmops.study.responses import read_plain_response, read_response
from telmops.study.section import Section, StudyPath, Word


class Range(Section):
    start: float
    stop: float
    count: int = Field(ge=1, le=10_000)


def _numbers(given: Any) -> Any:
    if isinstance(given, dict):
        evenly = Range.model_validate(given)
        if evenly.count == 1 and evenly.start != evenly.stop:
            raise ValueError("count is 1, which never reaches stop: give 2 or more, or one plain number.")
        return [float(f"{x:.12g}") for x in np.linspace(evenly.start, evenly.stop, evenly.count)]
    return given if isinstance(given, list) else [given]


def _periods(given: Any) -> Any:
    if isinstance(given, dict | list):
        return _numbers(given)
    return positive("period", given)


# One number, a list, or { start =, stop =, count = }.
Numbers = Annotated[
    list[Annotated[float, Field(strict=True)]], Field(min_length=1), BeforeValidator(_numbers)
]

# One period, or those of an average.
Periods = Annotated[Any, AfterValidator(_periods)]

# A table, or a list of tables with a weight each. `Context.response` completes it from the model.
ResponseTable = Annotated[Any, AfterValidator(read_response)]
# The same, for a method's further responses.
PlainResponseTable = Annotated[Any, AfterValidator(read_plain_response)]


# One word or number, or a list of them.
Words = Annotated[
    list[str],
    BeforeValidator(lambda given: [str(each) for each in (given if isinstance(given, list) else [given])]),
]


def _pairs(given: Any) -> dict[tuple[str, str], Any]:
    rows = [given] if isinstance(given, list) and given and isinstance(given[0], str) else given
    if not (isinstance(rows, list) and all(isinstance(each, list) and len(each) == 3 for each in rows)):
        raise ValueError('give two names and their coefficient for each pair, as in [["FY", "E", 0.5]].')
    pairs = {(str(first), str(second)): coefficient for first, second, coefficient in rows}
    if len(pairs) < len(rows):
        raise ValueError("a pair is given twice: keep one.")
    return pairs


class ModelTable(Section):
    script: StudyPath
    length_unit: Word = "auto"
    arguments: Words = Field(default_factory=list)
    answers: Words = Field(default_factory=list)
    before_pushover: bool | None = None
    biaxial: list[table_of(BiaxialBoucWen, {})] = Field(default_factory=list)  # type: ignore[valid-type]
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    correlation: Annotated[dict[tuple[str, str], Any], BeforeValidator(_pairs)] | None = None

    @property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty.of(self.parameters, self.correlation)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        _ = self.uncertainty
        return self

    def build(self) -> Model:
        model = Model.from_script(
            self.script,
            self.length_unit,
            self.arguments,
            answers=self.answers,
            before_pushover=self.before_pushover,
            parameters=self.parameters,
            correlation=self.correlation,
        )
        return model.attach(*self.biaxial)


class ProblemTable(Section):
    """Recorded motions bring their own duration and step. Any other analysis needs a duration."""

    duration: float = math.nan
    dt: float = math.nan
    engine: Word = "auto"
    thresholds: Numbers | None = None
