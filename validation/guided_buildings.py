"""The largest storey drift of three buildings, from 500 runs each time, over many seeds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from validation._buildings import STOREY, largest_drift, script
from validation._repeats import repeat
from validation.rows import PROBABILITY, Row, at_most, probability, sampled, save, self_check, worst

TITLE = "Guided sampling of bilinear storeys, a steel frame and a fibre frame"
# By script: the motion's intensity, and for each drift ratio its probability and that one's cov. The first two are
# means of two subset simulations of the model itself. The fibre frame's are from 1,320 runs of a prototype of this
# method, with 2,500 plain samples averaged into the first two rows.
# python -m validation.references steel_frame, bilinear_storeys or fibre_frame
REFERENCES = {
    "steel_frame_kip_inch": (
        0.03,
        {
            0.035: (0.0994, 0.03),
            0.05: (8.01e-3, 0.05),
            0.06: (1.23e-3, 0.06),
            0.07: (1.63e-4, 0.07),
            0.08: (1.86e-5, 0.08),
            0.09: (1.88e-6, 0.10),
        },
    ),
    "bilinear_storeys": (
        0.01,
        {
            0.012: (0.107, 0.02),
            0.018: (7.98e-3, 0.04),
            0.024: (4.17e-4, 0.05),
            0.03: (1.76e-5, 0.07),
            0.036: (7.35e-7, 0.10),
        },
    ),
    "rc_frame": (
        0.012,
        {
            0.011: (0.305, 0.03),
            0.015: (0.0355, 0.06),
            0.019: (3.46e-3, 0.10),
            0.023: (2.58e-4, 0.11),
            0.027: (2.45e-5, 0.15),
            0.031: (2.07e-6, 0.20),
        },
    ),
}


def building(name: str, seeds: int, figures: Path, rarest: float = 0.0) -> Iterator[Row]:
    intensity, references = REFERENCES[name]
    known = {drift: each for drift, each in references.items() if each[0] > rarest}
    found = repeat(
        largest_drift(script(name), intensity, STOREY if "storeys" in name else None), list(known), seeds
    )
    for k, (drift, (true, cov)) in enumerate(known.items()):
        what = f"{name}: P(drift > {drift:g})"
        error = math.hypot(cov * true, found.cov[k] * found.mean[k] / math.sqrt(seeds))
        remark = f"mean of {seeds} seeds; ln X scatters by {found.guide_scatter:.3f} about the guide"
        rows = [sampled(what, true, found.mean[k], error, remark)]
        if seeds > 1:
            # On storey drifts the factor is a promise, so it needs no recorded bound.
            off = probability("", true, worst(true, found.values[k])).error
            rows.append(at_most(f"{what}, the factor of the worst of {seeds} seeds", PROBABILITY.error, off))
            most, remark = 0.15 if true > 1e-4 else 0.3, f"median reported cov {found.cov[k]:.3f}"
            yield self_check(at_most(f"{what}, scatter over {seeds} seeds", most, found.scatter[k], remark))
        # These references come from this method's own prototype.
        yield from map(self_check, rows) if name == "rc_frame" and k >= 2 else rows
    save(found.results[0].plot(), figures / f"guided_{name}.png")
    save(found.results[0].figures()["guide"], figures / f"guided_{name}_guide.png")


def run(quick: bool, figures: Path) -> Iterator[Row]:
    if quick:
        yield from building("bilinear_storeys", 1, figures, rarest=1e-4)
        return
    yield from building("bilinear_storeys", 20, figures)
    yield from building("steel_frame_kip_inch", 20, figures)
    yield from building("rc_frame", 6, figures)
