"""A probability with its error bar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from scipy.special import betaincinv, stdtrit

# Each end of a 95 % interval leaves this much outside.
OUTSIDE = 0.025
_ROUGH_COV = 0.7  # above this, the 95 % interval spans more than a factor of ten


class Estimate(NamedTuple):
    """With no event, the probability is 0, the coefficient of variation infinite, and ``high`` the bound."""

    probability: float
    cov: float
    low: float
    high: float


def binomial(hits: float, samples: float) -> Estimate:
    """From independent samples, with the exact interval of Clopper and Pearson (1934)."""
    low = betaincinv(hits, samples - hits + 1, OUTSIDE) if hits else 0.0
    high = betaincinv(hits + 1, samples - hits, 1 - OUTSIDE) if hits < samples else 1.0
    cov = math.sqrt(1 / hits - 1 / samples) if hits else math.inf
    return Estimate(float(hits / samples), cov, float(low), float(high))


def counted(sure: float, unresolved: float, samples: float) -> Estimate:
    """`binomial`, where so many more samples may have been hits."""
    return spanning(binomial(sure, samples), binomial(sure + unresolved, samples))


def lognormal_reach(cov: float, freedom: float) -> float:
    """The factor ``exp(t s)`` of a 95 % interval, ``s² = ln(1 + cov²)``, with Student's t, since cov is an estimate."""
    return math.exp(min(stdtrit(max(freedom, 1.0), 1 - OUTSIDE) * math.sqrt(math.log1p(cov**2)), 700.0))


def lognormal(probability: float, cov: float, freedom: float) -> Estimate:
    reach = lognormal_reach(cov, freedom)
    return Estimate(probability, cov, probability / reach, min(probability * reach, 1.0))


def spanning(sure: Estimate, most: Estimate) -> Estimate:
    """From the estimates with the unresolved runs as they stood, and with all of them passing."""
    if most.probability <= sure.probability:
        return sure
    gap = most.probability / sure.probability - 1 if sure.probability else math.inf
    return sure._replace(cov=math.hypot(sure.cov, gap), high=max(sure.high, most.high))


def roughness(rows: Sequence[Estimate], more: str) -> list[str]:
    """A warning, if one is due. ``more`` is the argument to raise."""
    rough = sum(_ROUGH_COV < row.cov < math.inf for row in rows)
    said = f"{rough} of the {len(rows)} estimates are only orders of magnitude (cov > {_ROUGH_COV})"
    return [f"{said}: use more {more}."] if rough else []


def names(event: str) -> tuple[str, ...]:
    """The columns of an event's `Estimate`."""
    return ("tail_probability" if event == "tail" else event, *(f"{event}_{x}" for x in Estimate._fields[1:]))


def columns(event: str, estimates: Sequence[Estimate]) -> dict[str, Any]:
    return {name: [each[k] for each in estimates] for k, name in enumerate(names(event))}


def named(name: str, estimate: Estimate) -> dict[str, float]:
    return {
        name + ending: value for ending, value in zip(("", "_cov", "_low", "_high"), estimate, strict=True)
    }
