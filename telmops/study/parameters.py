"""The distributions of ``[model.parameters]``, by the numbers in which engineers give them."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from telmops.errors import InputError
from telmops.helpers.arguments import finite, positive
from telmops.study.kinds import choose, keys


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
