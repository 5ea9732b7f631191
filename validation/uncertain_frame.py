"""The fibre frame with a random floor mass, on its unedited script."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from scipy.stats import lognorm

import telmops as tm
from validation._buildings import SCRIPTS, largest_drift
from validation._repeats import repeat
from validation.rows import Row, at_most, sampled, save

TITLE = "Guided sampling of a fibre frame with a random floor mass, beside plain simulation"
DRIFTS, PLAIN_RUNS, SEEDS = (0.011, 0.013, 0.015, 0.017, 0.019, 0.023, 0.027, 0.031), 3000, 2


def run(quick: bool, figures: Path) -> Iterator[Row]:
    if quick:
        return
    model = tm.Model.from_script(SCRIPTS / "rc_frame.py", parameters={"FLOOR_MASS": lognorm(0.2, scale=75.0)})
    problem = largest_drift(model, 0.012)
    guided, plain = repeat(problem, DRIFTS, SEEDS), tm.monte_carlo(problem, DRIFTS, samples=PLAIN_RUNS).table
    for k, row in enumerate(plain.itertuples()):
        for seed, (value, cov) in enumerate(zip(guided.values[k], guided.covs[k], strict=True)):
            what = f"drift > {row.threshold:g}, seed {seed}"
            if row.first_passage * PLAIN_RUNS >= 10:
                error = math.hypot(cov * value, row.first_passage_cov * row.first_passage)
                remark = f"cov {cov:.2f} from 500 runs, and {row.first_passage_cov:.2f} from {PLAIN_RUNS} plain ones"
                yield sampled(f"P({what})", row.first_passage, value, error, remark)
            else:
                remark = f"{value:.2e} with a cov of {cov:.2f}; the bound is that of the plain runs"
                yield at_most(f"lower end of P({what})", row.first_passage_high, guided.lows[k, seed], remark)
    save(guided.results[0].figures()["guide"], figures / "uncertain_frame_guide.png")
