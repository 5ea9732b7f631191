"""One line of the validation table.

A module of this package with ``TITLE`` and ``run(quick, figures)`` is a case. ``run`` yields rows, and saves its
figures in the folder ``figures``. With ``quick`` it takes seconds: it leaves rows out, and never loosens one.

Every row can miss. It has a tolerance, or a bound that `validation.bounds` has recorded, or both.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import telmops as tm
from telmops.cli.start import examples
from telmops.study.study import load_study

MISS = "MISS"  # outside its tolerance, or worse than its recorded bound
OUTSIDE = "outside its aim"  # an approximate method that is no worse than recorded, but not good enough
PASS = "pass"  # agrees with something independent
SELF_CHECK = "self-check"  # holds, but compares telmops with itself or with a value that it was fitted to
ASSUMED = "assumed constants"  # the paper does not give all of its input
CONTRADICTION = "paper contradicts itself"
VERDICTS = (MISS, OUTSIDE, PASS, SELF_CHECK, CONTRADICTION, ASSUMED)

RAREST = 1e-8  # telmops makes no claim below this probability


class Aim(NamedTuple):
    """An error is the factor by which a value lies above or below its reference."""

    error: float
    margin: float  # a recorded bound is the error times this, for another processor's rounding
    at_least: bool = False  # only a value below the reference is in error


INDEX = Aim(1.05, margin=1.02)
PROBABILITY = Aim(2.0, margin=1.2)  # beyond this factor, TELM's own check warns
SHARE = Aim(1.0, margin=1.2, at_least=True)
# Rounding sends a sampler, a mixture's fit or a search among rivals down another path, as another seed would.
SEEDED = Aim(2.0, margin=2.0)


class Row(NamedTuple):
    """A row with a ``margin`` has a recorded bound on its ``error``."""

    quantity: str
    reference: float
    ours: float
    tolerance: str
    verdict: str
    remark: str = ""
    error: float | None = None
    margin: float | None = None
    bound: float | None = None


def _row(quantity: str, reference: float, ours: float, tolerance: str, passed: bool, remark: str) -> Row:
    return Row(quantity, float(reference), float(ours), tolerance, PASS if passed else MISS, remark)


def relative(quantity: str, reference: float, ours: float, tolerance: float, remark: str = "") -> Row:
    return _row(
        quantity, reference, ours, f"{100 * tolerance:g} %", abs(ours / reference - 1) <= tolerance, remark
    )


def sampled(quantity: str, reference: float, ours: float, error: float, remark: str = "") -> Row:
    """``error`` is the standard error of the difference."""
    passed = abs(ours - reference) <= 4 * error < math.inf
    return _row(quantity, reference, ours, f"4 × {error:.2g}", passed, remark)


def at_most(quantity: str, bound: float, ours: float, remark: str = "") -> Row:
    return _row(quantity, bound, ours, "at most", ours <= bound, remark)


def at_least(quantity: str, bound: float, ours: float, remark: str = "") -> Row:
    return _row(quantity, bound, ours, "at least", ours >= bound, remark)


def approximate(quantity: str, reference: float, ours: float, aim: Aim, remark: str = "") -> Row:
    """An approximate method beside the truth. No answer, or the wrong sign, is an infinite error."""
    ratio = float(ours / reference) if reference else math.nan
    error = math.inf
    if ratio > 0:
        error = 1 / ratio if aim.at_least else max(ratio, 1 / ratio)
    verdict = PASS if error <= aim.error else OUTSIDE
    tolerance = "at least" if aim.at_least else f"factor {aim.error:g}"
    return Row(quantity, float(reference), float(ours), tolerance, verdict, remark, error, aim.margin)


def probability(
    quantity: str, reference: float, ours: float, remark: str = "", aim: Aim = PROBABILITY
) -> Row:
    """An approximate probability. Any below `RAREST` counts as `RAREST`, and NaN stays NaN."""
    return approximate(quantity, max(reference, RAREST), max(ours, RAREST), aim, remark)


def factor(quantity: str, reference: float, ours: float, most: float, remark: str = "") -> Row:
    """An approximate value whose aim is a promise, so that to be outside it is a miss."""
    row = approximate(quantity, reference, ours, PROBABILITY._replace(error=most), remark)
    return row._replace(verdict=MISS) if row.verdict == OUTSIDE else row


def differs(quantity: str, published: float, ours: float, why: str, remark: str) -> Row:
    """A published value that we cannot reproduce. ``why`` is ASSUMED or CONTRADICTION."""
    return approximate(quantity, published, ours, INDEX, remark)._replace(verdict=why, tolerance="")


def self_check(row: Row) -> Row:
    return row._replace(verdict=SELF_CHECK) if row.verdict == PASS else row


def worst(reference: float, values: Iterable[float]) -> float:
    """Of the seeds' values, the one that is off by the largest factor."""
    return max(values, key=lambda value: approximate("", reference, value, PROBABILITY).error)


def example_problem(name: str) -> tm.Problem:
    """The problem of a study in ``models/``."""
    return load_study(examples()[name]).context(Path()).problem


def save(figure: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=130)
    plt.close(figure)
