"""The six-storey building of Yi, Wang and Song (2019): fragility from 700 runs, beside 100,000.

The paper gives its curves only as a figure, and not its masses, stiffnesses or site. So the reference is
simulation of the same model, as it is in the paper.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import telmops as tm
from telmops.cli.start import examples
from telmops.engines.opensees.damping import damping_ratios
from telmops.engines.opensees.modes import natural_frequencies
from telmops.helpers import parallel
from telmops.study.study import load_study
from validation import _telm, rows

TITLE = "Yi, Wang and Song (2019): fragility of a six-storey building by GM-ELM"
YIELD_DRIFT, SIMULATIONS, SEEDS = 0.025, 100_000, 5
_BATCH = 500


def _simulate(
    problem: tm.Problem, responses: dict, intensities: list[float], thresholds: list[float]
) -> np.ndarray:
    """In the order of GM-ELM's rows: the share of runs that pass, or by subset simulation where few do."""
    observer, batches = (
        problem.with_responses(list(responses.values())).histories,
        SIMULATIONS // len(intensities) // _BATCH,
    )

    def passing(task: tuple[int, int]) -> np.ndarray:
        u = np.random.default_rng([2019, *task]).standard_normal((_BATCH, problem.n_variables))
        peaks = np.abs(observer(intensities[task[0]] * u)).max(axis=1)
        return (~(peaks[..., None] <= thresholds)).mean(axis=0)  # a failed run passes

    shares = np.array(list(parallel.ordered_map(passing, np.ndindex(len(intensities), batches))))
    shares = shares.reshape(len(intensities), batches, *shares.shape[1:]).mean(axis=1).transpose(1, 0, 2)
    for response, own in zip(responses.values(), shares, strict=True):
        for scale, row in zip(intensities, own, strict=True):
            if (rare := row * batches * _BATCH < _telm.FEWEST).any():
                scaled = problem.replace(response=response).scaled(scale)
                row[rare] = _telm.rarely(scaled, np.array(thresholds)[rare], "first_passage", 2000)[
                    "first_passage"
                ]
    return shares.ravel()


def run(quick: bool, figures: Path) -> Iterator[rows.Row]:
    study = load_study(examples()["six_storey"])
    problem, thresholds = study.context(Path()).problem, study.problem.thresholds
    periods = 2 * np.pi / natural_frequencies(problem.model)
    for mode, published in enumerate((0.576, 0.238)):
        yield rows.self_check(
            rows.relative(f"period {mode + 1} [s], fitted", published, periods[mode], 0.002)
        )
    damping = damping_ratios(problem.model, 1)[0]
    yield rows.self_check(rows.relative("damping ratio of mode 1, fitted", 0.05, damping, 0.002))
    if quick:
        return
    responses = {name: each.response for name, each in study.gm_elm.responses.items()}
    arguments = {"runs": 700, "responses": responses, "intensities": study.gm_elm.intensities}
    simulated = _simulate(problem, responses, study.gm_elm.intensities, thresholds)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tm.TelmopsWarning)  # the rows say which points are extrapolated
        results = [
            tm.gm_elm(problem, thresholds, seed=s, resamples=0 if s else 50, **arguments)
            for s in range(SEEDS)
        ]
    tables = pd.concat([result.table.assign(simulated=simulated) for result in results])
    tables.to_csv(figures / "yi.csv", index=False)
    for _, seeds in tables.groupby(level=0):
        row, supported = seeds.iloc[0], seeds["supported"].sum()
        point = (
            f"{row['response']}, {row['threshold'] / YIELD_DRIFT:g} yield drifts, scale {row['intensity']:g}"
        )
        truth = max(row["simulated"], rows.RAREST)
        found = rows.worst(truth, seeds["first_passage"].clip(lower=rows.RAREST))
        remark = f"the runs support it in {supported} of them"
        yield rows.probability(f"{point}, worst of {SEEDS} seeds", truth, found, remark, rows.SEEDED)
    figure = results[0].plot()
    everything = results[0].table.assign(simulated=simulated)[simulated > 1e-4]
    for axes, name in zip(figure.axes, responses, strict=True):
        for k, (_, own) in enumerate(everything[everything["response"] == name].groupby("threshold")):
            axes.plot(
                own["intensity"], own["simulated"], "o", color=f"C{k}", label=None if k else "simulation"
            )
        axes.legend(frameon=False, fontsize="small")
    rows.save(figure, figures / "yi.png")
