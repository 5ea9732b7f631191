"""One line of the validation table.

A module of this package with ``TITLE`` and ``run(quick, figures)`` is a case. ``run`` yields rows, and saves its
figures in the folder ``figures``. With ``quick`` it takes seconds: it leaves rows out, and never loosens one.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import telmops as tm
from telmops.cli.start import examples
from telmops.study.study import load_study

PASS, MISS = "pass", "MISS"
# These compare without judging, and their remark says why the numbers may differ.
ASSUMED = "assumed constants"  # the paper does not give all of its input
CONTRADICTION = "paper contradicts itself"
METHOD = "error of the method"  # an approximate method, beside simulation


class Row(NamedTuple):
    quantity: str
    reference: float
    ours: float
    tolerance: str
    verdict: str
    remark: str = ""


def _row(quantity: str, reference: float, ours: float, tolerance: str, passed: bool, remark: str) -> Row:
    return Row(quantity, float(reference), float(ours), tolerance, PASS if passed else MISS, remark)


def relative(quantity: str, reference: float, ours: float, tolerance: float, remark: str = "") -> Row:
    return _row(
        quantity, reference, ours, f"{100 * tolerance:g} %", abs(ours / reference - 1) <= tolerance, remark
    )


def factor(quantity: str, reference: float, ours: float, most: float, remark: str = "") -> Row:
    return _row(quantity, reference, ours, f"factor {most:g}", 1 / most <= ours / reference <= most, remark)


def sampled(quantity: str, reference: float, ours: float, error: float, remark: str = "") -> Row:
    """``error`` is the standard error of the difference."""
    return _row(quantity, reference, ours, f"4 × {error:.2g}", abs(ours - reference) <= 4 * error, remark)


def at_most(quantity: str, bound: float, ours: float, remark: str = "") -> Row:
    return _row(quantity, bound, ours, "at most", ours <= bound, remark)


def at_least(quantity: str, bound: float, ours: float, remark: str = "") -> Row:
    return _row(quantity, bound, ours, "at least", ours >= bound, remark)


def reported(quantity: str, reference: float, ours: float, why: str, remark: str) -> Row:
    """``why`` is ASSUMED, CONTRADICTION or METHOD."""
    return Row(quantity, float(reference), float(ours), "", why, remark)


def example_problem(name: str) -> tm.Problem:
    """The problem of a study in ``models/``."""
    return load_study(examples()[name]).context(Path()).problem


def save(figure: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure.savefig(path, dpi=130)
    plt.close(figure)
