"""What a checkpoint costs and spares, in a guided study of the fibre frame."""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import telmops as tm
from benchmarks.timing import report, run
from telmops.engines.opensees.engine import OpenSeesEngine
from telmops.storage.store import Store
from validation.rows import example_problem


def timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        found = function(*arguments, **options)
        seconds.append(time.perf_counter() - start)
        return found

    return call


def main() -> None:
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    problem = example_problem("rc_frame")
    in_store: list[float] = []
    in_opensees: list[float] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Store, "get", timed(Store.get, in_store)),
        mock.patch.object(Store, "put", timed(Store.put, in_store)),
        mock.patch.object(OpenSeesEngine, "_histories", timed(OpenSeesEngine._histories, in_opensees)),
    ):
        path = Path(folder, "runs.sqlite")
        call = partial(tm.guided_sampling, problem, checkpoint=path)
        call([0.01, 0.015], runs=100)
        for what, budget, most in (
            ("another threshold", 100, 0),
            ("160 runs", 160, 60),
            ("500 runs", 500, 340),
        ):
            before = len(in_opensees)
            call([0.012], runs=budget)
            report(
                f"After 100 runs, those that OpenSees makes for {what}",
                len(in_opensees) - before,
                at_most=most,
            )
        share = 100 * sum(in_store) / sum(in_opensees)
        report("Time in the store over that in OpenSees, in per cent", share, at_most=2)
        report(f"Size for 500 runs of {problem.steps:,} steps, in MB", path.stat().st_size / 1e6)


if __name__ == "__main__":
    run(main)
