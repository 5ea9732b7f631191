"""TELM's first passage on a fibre frame, where each run takes a second: its cost, and its error."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import telmops as tm
from validation._buildings import STOREY, largest_drift, script
from validation.guided_buildings import REFERENCES
from validation.rows import PROBABILITY, SEEDED, Row, at_least, at_most, probability, save, self_check

TITLE = "TELM for the largest storey drift of bilinear storeys and of a fibre frame"


def _rows(name: str, figures: Path) -> Iterator[Row]:
    intensity, known = REFERENCES[name]
    thresholds = list(known)[1::2]
    problem = largest_drift(script(name), intensity, STOREY if "storeys" in name else None)
    result = tm.telm(problem, thresholds, event="first_passage", check=False)
    found = result.table["first_passage_refined"]
    yield self_check(at_least(f"{name}: rows with an answer", len(thresholds), found.notna().sum()))
    if not problem.is_fast:
        runs = result.searches["runs"].sum() / len(found)
        yield self_check(at_most(f"{name}: OpenSees runs a threshold", 200, runs))
    for x, ours in zip(thresholds, found, strict=True):
        yield probability(
            f"{name}: P(drift > {x:g})", known[x][0], ours, aim=PROBABILITY if problem.is_fast else SEEDED
        )
    save(result.plot(), figures / f"telm_{name}.png")


def _brief_search(drift: float) -> Row:
    intensity, known = REFERENCES["bilinear_storeys"]
    problem = largest_drift(script("bilinear_storeys"), intensity, STOREY)
    table = tm.telm(problem, drift, event="first_passage", effort=0.1, check=False).table
    what = f"bilinear_storeys: P(drift > {drift:g}), with effort 0.1"
    return probability(what, known[drift][0], table["first_passage_refined"][0])


def run(quick: bool, figures: Path) -> Iterator[Row]:
    yield _brief_search(0.018)
    if not quick:
        yield from _rows("bilinear_storeys", figures)
        yield from _rows("rc_frame", figures)
