"""The buildings' probabilities, by subset or plain simulation of the model itself. No guide takes part."""

from __future__ import annotations

from collections.abc import Iterator

import telmops as tm
from validation import _structures, guided_structures
from validation._buildings import STOREY, largest_drift, script
from validation.guided_buildings import REFERENCES
from validation.references.comparison import Comparison

# The roof of bilinear_storeys.py, by 300,000 plain simulations. For each threshold in metres: the tail and first
# passage, each with its cov. The tests of TELM's check use these.
BILINEAR_ROOF = {
    0.05: ((0.07359, 0.006), (0.7857, 0.001)),
    0.1: ((0.002213, 0.039), (0.03794, 0.009)),
    0.125: ((0.000237, 0.12), (0.00444, 0.027)),
}


def _compare(
    quantity: str, pasted: tuple[float, float], made: float, made_cov: float
) -> Iterator[Comparison]:
    """Nothing, if no sample passed."""
    if made > 0:
        yield Comparison(quantity, pasted[0], pasted[0] * pasted[1], made, made * made_cov)


def _largest_drift(name: str, samples: int, seed: int, heights: float | None = None) -> Iterator[Comparison]:
    intensity, known = REFERENCES[name]
    problem = largest_drift(script(name), intensity, heights)
    table = tm.subset_simulation(problem, list(known), samples=samples, seed=seed).table
    for (drift, pasted), row in zip(known.items(), table.itertuples(), strict=True):
        yield from _compare(f"P(drift > {drift:g})", pasted, row.first_passage, row.first_passage_cov)


def bilinear_storeys(samples: int, seed: int) -> Iterator[Comparison]:
    """The largest drift of the bilinear storeys, by subset simulation."""
    return _largest_drift("bilinear_storeys", samples, seed, STOREY)


def steel_frame(samples: int, seed: int) -> Iterator[Comparison]:
    """The largest drift of the steel frame, by subset simulation."""
    return _largest_drift("steel_frame_kip_inch", samples, seed)


def fibre_frame(samples: int, seed: int) -> Iterator[Comparison]:
    """The largest drift of the fibre frame, by subset simulation in OpenSees. The pasted values were guided."""
    return _largest_drift("rc_frame", samples, seed)


def bilinear_roof(samples: int, seed: int) -> Iterator[Comparison]:
    """The roof of the bilinear storeys under stationary motion, by plain simulation."""
    shaking = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6))
    problem = tm.Problem(script("bilinear_storeys"), {1: shaking}, tm.Displacement(3, 1), 10.0, 0.01)
    table = tm.monte_carlo(problem, list(BILINEAR_ROOF), samples=samples, seed=seed).table
    for (x, (tail, passage)), row in zip(BILINEAR_ROOF.items(), table.itertuples(), strict=True):
        yield from _compare(f"tail at {x:g} m", tail, row.tail_probability, row.tail_cov)
        yield from _compare(f"first_passage at {x:g} m", passage, row.first_passage, row.first_passage_cov)


def structures(samples: int, seed: int) -> Iterator[Comparison]:
    """The seven structures of guided_structures, by subset simulation. The IMK storey's pasted values were guided."""
    for name, known in guided_structures.REFERENCES.items():
        problem = _structures.problem(name)
        options = {"samples": samples, "seed": seed, "collapse": (problem.quantity, 0.1)}
        table = tm.subset_simulation(problem, list(known), **options).table
        for (drift, pasted), row in zip(known.items(), table.itertuples(), strict=True):
            yield from _compare(
                f"{name}: P(drift > {drift:g})", pasted, row.first_passage, row.first_passage_cov
            )
