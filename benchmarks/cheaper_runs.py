"""What starting costs in runs, and what ending a run early or keeping its gravity stage saves.

``python -m benchmarks.cheaper_runs SCRIPT`` times ``check`` and ``init`` on that script, and not on the fibre frame.
"""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import telmops as tm
from benchmarks.timing import once, ratio, report, run
from telmops.engines.opensees.transient import Transient
from telmops.methods.guide.fitting import GuideFitter
from telmops.study.study import load_study
from validation import _structures
from validation._buildings import RC_FRAME, earthquake


def command(*words: object) -> tuple[float, float]:
    """Its processor time, with that of its workers, and its longest silence."""
    before, heard = os.times(), [time.perf_counter()]
    line = [sys.executable, "-u", "-m", "telmops", *map(str, words)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        heard += [time.perf_counter() for _ in process.stdout or ()]
    if process.returncode:
        raise RuntimeError(f"telmops {words[0]} failed.")
    used = np.subtract(os.times(), before)
    return used[2] + used[3], max(later - earlier for earlier, later in itertools.pairwise(heard))


def start(script: Path) -> None:
    """A run is one of the study that ``init`` writes."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        found = {"init": command("init", script, "--out", study), "check": command("check", script)}
        problem = load_study(study).context(Path(folder)).problem
    u = np.random.default_rng(0).standard_normal((8, problem.n_variables))
    whole = once(partial(problem.histories, u[:2])) / 2
    for name, most in (("check", 5), ("init", 3)):
        report(f"{name}, in runs of {whole:.2g} s", found[name][0] / whole, at_most=most)
        report("  its longest silence, in seconds", found[name][1], at_most=10)
    criterion = problem.criterion(None, 0.0)
    short, long = (
        once(partial(problem.watching(each), problem.grounds(u), np.empty((len(u), 0)), False))
        for each in (criterion._replace(peaks_only=True), criterion)
    )
    report("Its runs that end once they have peaked, over whole ones", short / long)


def slow_gravity() -> None:
    import openseespy.opensees as ops

    _structures.tall()
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.analyze(50_000)


def gravity() -> None:
    model = tm.Model.from_function(slow_gravity, length_unit="m")
    problem = tm.Problem(model, {1: earthquake(0.01)}, tm.Displacement(12, 1), 12.0, 0.01, "opensees")
    ground = problem.ground_motion(np.random.default_rng(0).standard_normal(problem.n_variables))
    building = partial(once, partial(Transient, problem.simulator.setup, ground))
    running = partial(once, partial(problem.shake, ground[None]))
    report(
        "A run after a gravity stage of 50,000 steps, over that stage", ratio(running, building), at_most=0.5
    )


def sixty_storeys() -> None:
    shears = np.cumsum(np.arange(60, 0, -1))[::-1] / 1830
    laws = [
        ("Steel02", 750 + 4250 * each, 2e5 + 6e5 * each, 0.05, 18.0, 0.925, 0.15) for each in shears.tolist()
    ]
    _structures.storeys([100.0] * 60, laws, (0.1, 0.002))


def fit() -> None:
    model = tm.Model.from_function(sixty_storeys)
    problem = tm.Problem(model, {1: earthquake(0.07)}, tm.Largest(tm.storey_drifts(model)), 6.0, 0.02)
    fitter = GuideFitter(problem)
    training = fitter.run(np.random.default_rng(0).standard_normal((32, problem.n_variables)))[1]
    report("A guide's fit to 32 runs of 60 storeys, in seconds", once(partial(fitter.fit, training, None)))


def main() -> None:
    start(Path(sys.argv[1]) if sys.argv[1:] else RC_FRAME)
    gravity()
    fit()


if __name__ == "__main__":
    run(main)
