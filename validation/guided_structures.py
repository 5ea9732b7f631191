"""A fixed motion's curve from 300 runs, on seven structures: its scatter over seeds, and whether its intervals hold."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation import _structures
from validation._hidden import Hidden
from validation._repeats import repeat
from validation.rows import Aim, Row, approximate, at_least, sampled

TITLE = "Guided sampling of seven structures from 300 runs, and of a hidden failure"
RUNS, SEEDS, HIDDEN_SEEDS, HELD = 300, 20, 100, 0.92
# For each drift ratio, its probability and that one's cov. A ratio of 0.1 is collapse. They are subset simulations
# of the model itself; but the IMK storey runs only in OpenSees, and its are from 3,000 guided runs.
# python -m validation.references structures
REFERENCES = {
    "steel": {
        0.032: (0.101, 0.015),
        0.046: (0.00983, 0.029),
        0.058: (0.000992, 0.041),
        0.069: (8.41e-05, 0.055),
        0.079: (7.93e-06, 0.071),
        0.089: (6.54e-07, 0.081),
    },
    "toppling": {
        0.034: (0.101, 0.015),
        0.049: (0.0105, 0.028),
        0.064: (0.00109, 0.042),
        0.082: (9.69e-05, 0.056),
        0.1: (1.65e-05, 0.067),
    },
    "imk": {0.035: (0.103, 0.007), 0.048: (0.0107, 0.013), 0.069: (0.00123, 0.019), 0.1: (0.000298, 0.024)},
    "tall": {
        0.016: (0.119, 0.014),
        0.033: (0.0104, 0.029),
        0.055: (0.000977, 0.044),
        0.079: (8.48e-05, 0.057),
        0.1: (1.03e-05, 0.069),
    },
    "eccentric": {
        0.029: (0.105, 0.015),
        0.042: (0.00964, 0.029),
        0.054: (0.00101, 0.044),
        0.066: (9.85e-05, 0.058),
        0.078: (8.38e-06, 0.078),
        0.089: (7.79e-07, 0.097),
    },
    "pinching": {
        0.016: (0.113, 0.014),
        0.027: (0.0111, 0.028),
        0.04: (0.00129, 0.040),
        0.059: (0.000141, 0.056),
        0.09: (1.4e-05, 0.082),
        0.1: (8.02e-06, 0.090),
    },
    "isolated": {
        0.0032: (0.12, 0.014),
        0.0045: (0.013, 0.031),
        0.0085: (0.0011, 0.082),
        0.021: (0.000107, 0.101),
        0.034: (1.12e-05, 0.122),
        0.047: (1.06e-06, 0.138),
    },
}
# 20 seeds tell a scatter within a sixth, so four errors of the ratio of two are a factor 2.5.
_PRECISION = Aim(1.0, margin=2.5, at_least=True)


def scatter_row(what: str, aim: float, scatter: float, remark: str) -> Row:
    """A scatter above its aim is outside it, and a miss only once it is worse than recorded."""
    return approximate(what, 1 / aim, 1 / scatter, _PRECISION, remark)._replace(
        reference=aim, ours=float(scatter), tolerance="at most"
    )


def structure(name: str, seeds: int = SEEDS) -> Iterator[Row]:
    problem, known = _structures.problem(name), REFERENCES[name]
    found = repeat(problem, list(known), seeds, RUNS, collapse=(problem.quantity, 0.1))
    true, covs = np.transpose(list(known.values()))
    errors = np.linalg.norm(np.nan_to_num(found.covs, posinf=0.0) * found.values, axis=1) / seeds
    for k, drift in enumerate(known):
        what = f"{name}: P(drift > {drift:g})"
        yield sampled(what, true[k], found.mean[k], np.hypot(covs[k] * true[k], errors[k]))
        if seeds > 1:
            aim, remark = 0.10 if true[k] > 5e-5 else 0.15, f"median stated cov {found.cov[k]:.3f}"
            yield scatter_row(f"{what}, scatter", aim, found.scatter[k], remark)
    if seeds > 1:
        # A reference is no more precise than one seed. So the mean of all the seeds, which agrees, sharpens it.
        share = errors**2 / (errors**2 + (covs * true) ** 2)
        truth = (share * true + (1 - share) * found.mean)[:, None]
        held = (found.lows <= truth) & (truth <= found.highs)
        warned = sum(any("guide" in note for note in each.notes) for each in found.results)
        remark = f"of {held.size}; {warned} of {seeds} results warn of the guide"
        yield at_least(f"{name}: share of the intervals that hold", HELD, held.mean(), remark)


def hidden_failure() -> Iterator[Row]:
    problem, truth = Hidden(), 1 / 30
    found = repeat(problem, [4 * problem.sigma], HIDDEN_SEEDS, RUNS, event="tail")
    remark = f"the lowest is {found.values.min() / truth:.2g} of the truth; scatter {found.scatter[0]:.2f}"
    yield sampled("hidden failure", truth, found.mean[0], found.values.std() / HIDDEN_SEEDS**0.5, remark)
    held = (found.lows <= truth) & (truth <= found.highs)
    yield at_least("hidden failure: share of the intervals that hold", HELD, held.mean())


def run(quick: bool, figures: Path) -> Iterator[Row]:
    if quick:
        yield from structure("toppling", 1)
        return
    for name in _structures.NAMES:
        yield from structure(name)
    yield from hidden_failure()
