"""The tables of a study that describe the problem: its model, with the parameters' distributions, and its timing."""

from __future__ import annotations

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from telmops.errors import InputError
from telmops.helpers.arguments import finite, positive
from telmops.interface.uncertainty import Uncertainty
from telmops.model.biaxial import BiaxialBoucWen
from telmops.model.model import Model
from telmops.study.kinds import Section, StudyPath, Word, choose, keys, table_of
from telmops.study.responses import read_plain_response, read_response


def _deviation(mean: float, cov: float | None, std: float | None) -> float:
    if (cov is None) == (std is None):
        raise InputError("give either cov, the coefficient of variation, or std, the standard deviation.")
    if std is not None:
        return positive("std", std)
    if positive("cov", cov) >= _MOST_COV:
        raise InputError(
            f"cov is {cov!r}: give a fraction, such as 0.1 for 10 %. For so wide a scatter, give std."
        )
    if not mean:
        raise InputError("mean is 0, so cov says nothing: give std.")
    return abs(mean) * positive("cov", cov)


def _bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    low = -math.inf if lower is None else finite("lower", lower)
    high = math.inf if upper is None else finite("upper", upper)
    if low >= high:
        raise InputError(f"lower is {low:g} and upper is {high:g}: give the smaller as lower.")
    return low, high


def normal(
    mean: float,
    cov: float | None = None,
    std: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
) -> Any:
    """With a bound, it is cut off there. The mean and the scatter are those before the cut."""
    from scipy import stats

    deviation, (low, high) = _deviation(finite("mean", mean), cov, std), _bounds(lower, upper)
    if lower is None and upper is None:
        return stats.norm(mean, deviation)
    return stats.truncnorm((low - mean) / deviation, (high - mean) / deviation, mean, deviation)


def lognormal(mean: float, cov: float | None = None, std: float | None = None) -> Any:
    from scipy import stats

    if finite("mean", mean) <= 0:
        raise InputError(
            f"mean is {mean!r}, but a lognormal is positive: use a normal with upper = 0, or a uniform."
        )
    variance = math.log1p((_deviation(mean, cov, std) / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def uniform(
    mean: float | None = None,
    cov: float | None = None,
    std: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
) -> Any:
    from scipy import stats

    if mean is not None and lower is None and upper is None:
        half = math.sqrt(3) * _deviation(finite("mean", mean), cov, std)
        return stats.uniform(mean - half, 2 * half)
    if None in (lower, upper) or (mean, cov, std) != (None, None, None):
        raise InputError("give either lower and upper, or mean and cov.")
    low, high = _bounds(lower, upper)
    return stats.uniform(low, high - low)


def _read(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, dict):
        return choose(
            _KINDS, given, info, {}, key="distribution" if "distribution" in keys(given) else "type"
        )
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(
            f'{given!r} is no parameter: give a number, or {{ type = "lognormal", mean = ..., cov = ... }}.'
        )
    return given


_KINDS: dict[str, Any] = {"normal": normal, "lognormal": lognormal, "uniform": uniform}
_MOST_COV = 2.0  # more is a percentage

# A number, or a table that names a distribution.
Parameter = Annotated[Any, AfterValidator(_read)]


class _Limit(Section):
    response: Annotated[Any, AfterValidator(read_response)]
    limit: float


def _collapse(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, dict):
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise ValueError(
                f"collapse is {given!r}: give a drift ratio, or {{ response = {{ ... }}, limit = 0.5 }}."
            )
        return positive("collapse", given)
    table = _Limit.model_validate(given, context=info.context)
    return table.response, positive("limit", table.limit)


# A storey drift ratio, or { response =, limit = }, which becomes that pair.
Collapse = Annotated[Any, AfterValidator(_collapse)]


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
