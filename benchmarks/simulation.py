"""The speed, scaling and memory of simulation, on the benchmark oscillator. It needs two idle cores."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import telmops as tm
from benchmarks.timing import peak_bytes, plain_run, report, seconds
from validation.benchmark_values import OSCILLATOR
from validation.rows import example_problem

THRESHOLDS = OSCILLATOR["threshold_m"]
# Each is passed with a probability near 1e-6.
RARE = {"tail": 1.2, "first_passage": 1.53}
TARGET_COV = 0.1


def on_workers(count: int, action: Callable[..., object], repeats: int = 2) -> float:
    with ThreadPoolExecutor(count) as pool:
        return seconds(partial(action, executor=pool), repeats)


def rare_events(problem: tm.Problem, plain: float) -> None:
    """From the problem to the estimate, with the design point, the audit and every core."""
    for event, threshold in RARE.items():
        tm.verify(problem, tm.telm(problem, threshold), event=event, max_runs=2000)
        start = time.perf_counter()
        result = tm.verify(
            problem, tm.telm(problem, threshold), event=event, target_cov=TARGET_COV, max_runs=500_000
        )
        took, row = time.perf_counter() - start, result.table.iloc[0]
        what = f"{event} of {row['simulated']:.2g} by verify, {result.runs:,} runs"
        report(f"{what}: cov", row["cov"], at_most=TARGET_COV)
        report(f"{what}: time in plain runs", took / plain)

        start = time.perf_counter()
        result = tm.subset_simulation(problem, threshold, samples=30_000, event=event)
        took, (_, probability, cov) = time.perf_counter() - start, result.table.iloc[0, :3]
        what = f"{event} of {probability:.2g} by subset simulation, {result.runs:,} runs"
        report(f"{what}: cov", cov, at_most=TARGET_COV)
        report(f"{what}: time in plain runs", took / plain, at_most=600)


def main() -> None:
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    problem = example_problem("oscillator")
    plain, samples = plain_run(problem), 32_768
    crude = partial(tm.monte_carlo, problem, THRESHOLDS, samples=samples)
    alone = on_workers(1, crude)
    report(
        "Monte Carlo samples in the time of a plain run, on one core", plain * samples / alone, at_least=200
    )
    report("Two workers against one, compiled route", alone / on_workers(2, crude))
    slow = partial(tm.monte_carlo, problem.replace(engine="opensees-fd"), THRESHOLDS, samples=96)
    report("Two workers against one, OpenSees route", on_workers(1, slow) / on_workers(2, slow), at_least=1.7)
    rare_events(problem, plain)

    # With 20 steps, so that 1e7 samples take seconds. What is kept of a sample does not depend on its length.
    brief = partial(tm.monte_carlo, problem.replace(duration=1.0, dt=0.05), THRESHOLDS)
    brief(samples=100)
    few, many = (peak_bytes(partial(brief, samples=count)) for count in (100_000, 10_000_000))
    report("Peak memory of 1e5 samples, in MB", few / 1e6)
    report("Peak memory of 1e7 samples over that of 1e5", many / few, at_most=1.5)


if __name__ == "__main__":
    main()
