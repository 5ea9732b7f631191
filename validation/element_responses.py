"""Curvature, strain, rotation and energy: beside recorders, and by guided sampling beside plain simulation."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import telmops as tm
from telmops.engines.simulator import Simulator
from telmops.helpers import parallel
from validation import _buildings as buildings, _structures as structures
from validation._repeats import repeat
from validation.guided_responses import GAIN
from validation.rows import Row, approximate, at_least, at_most, sampled

TITLE = "Element responses, energy and damage"
RUNS, PLAIN, PLAIN_COMPILED = 300, 2000, 200_000
QUAKE = {1: tm.TimeDomain(tm.CloughPenzien(0.012, 15.7, 0.6, 1.57, 0.6), tm.HsuBernard(2.0))}
COLUMNS = [10 * floor + line for floor in (1, 2, 3) for line in (1, 2, 3)]
# Of the fibre frame's first column: the words of a recorder, and the index.
RECORDED = {
    "curvature": ("section 1 deformation", 1),
    "strain of a bar": ("section 1 fiber 0.175 0.0 2 strain", 0),
    "plastic rotation": ("plasticDeformation", 1),
    "energy": ("energy", 0),
}
# It follows the frame's own script, in a Python of its own.
_SHAKE = """
for number, words in enumerate({words!r}):
    ops.recorder("Element", "-file", f"{{number}}.out", "-precision", 16, "-ele", 11, *words.split())
ops.record()
ops.timeSeries("Path", 99, "-dt", {dt}, "-values", *{ground!r}, 0.0)
ops.pattern("UniformExcitation", 99, 1, "-accel", 99)
assert ops.analyze({steps}, {dt}) == 0
ops.wipe()
"""


def _by_recorders(ground: np.ndarray, dt: float) -> dict[str, np.ndarray]:
    words = [each for each, _ in RECORDED.values()]
    shake = _SHAKE.format(words=words, dt=dt, ground=ground.tolist(), steps=len(ground) - 1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "frame.py").write_text(f"import telmops\n{buildings.RC_FRAME.read_text()}{shake}")
        subprocess.run([sys.executable, "frame.py"], cwd=folder, check=True, capture_output=True)
        tables = [np.loadtxt(Path(folder, f"{k}.out"), ndmin=2) for k in range(len(words))]
    return {name: table[:, index] for (name, (_, index)), table in zip(RECORDED.items(), tables, strict=True)}


def _against_recorders(frame: tm.Model) -> Iterator[Row]:
    """Under a motion that makes the bars yield, and then dies away."""
    dt, time = 0.02, 0.02 * np.arange(401)
    ground = 9.0 * time * np.exp(-time) * np.sin(9.0 * time)
    true = _by_recorders(ground, dt)
    responses = [tm.ElementResponse(11, words, index=index) for words, index in RECORDED.values()]
    simulator = Simulator.of(frame, [*responses, tm.DissipatedEnergy(11)], [1], dt)
    *ours, dissipated = simulator.histories(ground[None, :, None])[0].T
    yield at_least(
        "fibre frame: a bar's greatest strain over its yield strain",
        2,
        true["strain of a bar"].max() / 0.0023,
    )
    for (name, history), own in zip(true.items(), ours, strict=True):
        yield at_most(
            f"fibre frame: {name} beside its recorder", 1e-8, np.abs(own - history).max() / np.ptp(history)
        )
    error = abs(dissipated[-1] / (true["energy"][-1] - true["energy"][0]) - 1)
    yield at_most("fibre frame: DissipatedEnergy beside the fibres' own energy", 0.01, error)


def _guided(name: str, problem: tm.Problem, peaks: np.ndarray, seeds: int) -> Iterator[Row]:
    """``peaks`` are of plain runs. The last threshold lies beyond them, near 1e-4 or 1e-6."""
    judged = [each for each in (1e-1, 1e-2, 1e-3, 1e-4) if each * len(peaks) >= 20]
    thresholds = np.quantile(peaks, 1 - np.array(judged))
    found = repeat(problem, [*thresholds, thresholds[-1] + 2 * np.diff(thresholds)[-1]], seeds, RUNS)
    explained = np.mean([each.explained for each in found.results])
    for k, (mean, cov) in enumerate(zip(found.mean, found.cov, strict=True)):
        gain = (1 - mean) / (mean * cov**2) / RUNS
        remark = f"{mean:.2g}; cov {cov:.2f}; scatter {found.scatter[k]:.2f}; explained {explained:.3f}"
        if k < len(judged):
            error = math.hypot(math.sqrt(judged[k] / len(peaks)), mean * cov / math.sqrt(seeds))
            yield sampled(f"{name}, at {judged[k]:g}", judged[k], mean, error, f"{remark}; gain {gain:.3g}")
        else:
            yield approximate(f"{name}, further out: gain over plain simulation", 10, gain, GAIN, remark)


def _of_frame(frame: tm.Model) -> Iterator[Row]:
    """One set of plain runs serves all the responses."""
    curvatures = tm.element_responses(COLUMNS, "section", [1, 4], "deformation", index=1)
    damage = tm.ParkAng(curvatures[0], tm.DissipatedEnergy(11, 1), ultimate=0.15, strength=250.0, beta=0.1)
    others = {
        "strain of a bar": tm.ElementResponse(11, RECORDED["strain of a bar"][0]),
        "energy of the columns": tm.DissipatedEnergy(COLUMNS),
        "Park-Ang index of a section": damage,
    }
    problem = tm.Problem(frame, QUAKE, tm.Largest(curvatures), 8.0, 0.01)
    simulator = problem.simulator.with_responses([*others.values(), *curvatures])
    grounds = problem.grounds(np.random.default_rng(100).standard_normal((PLAIN, problem.n_variables)))
    runs = parallel.ordered_map(simulator.histories, grounds[:, None])
    peaks = pd.DataFrame([np.nan_to_num(np.abs(each[0]).max(axis=0), nan=np.inf) for each in runs])
    yield from _guided(
        "largest curvature of the columns", problem, peaks.iloc[:, len(others) :].max(axis=1), 3
    )
    for k, (name, response) in enumerate(others.items()):
        yield from _guided(name, problem.replace(response=response), peaks[k], 1)


def _of_springs() -> Iterator[Row]:
    storeys = [(tm.ElementResponse(k, "basicDeformation"), tm.DissipatedEnergy(k)) for k in (1, 2, 3, 4)]
    responses = {
        "eccentric": (
            "resultant of a corner",
            tm.Resultant(tm.Displacement(305, 1), tm.Displacement(305, 2)),
        ),
        "steel": ("energy of the hinges", tm.DissipatedEnergy([111, 112, 121, 122, 131, 132])),
        "pinching": (
            "largest Park-Ang index",
            tm.Largest([tm.ParkAng(*each, ultimate=0.2, strength=900.0, beta=0.1) for each in storeys]),
        ),
    }
    for structure, (name, response) in responses.items():
        problem = structures.problem(structure).replace(response=response)
        table = tm.monte_carlo(problem, 0.0, samples=PLAIN_COMPILED, seed=100).run_table()
        yield from _guided(
            f"{structure}: {name}", problem, np.where(table["time"].isna(), table["peak"], np.inf), 4
        )


def run(quick: bool, figures: Path) -> Iterator[Row]:
    frame = buildings.script("rc_frame")
    yield from _against_recorders(frame)
    if not quick:
        yield from _of_springs()
        yield from _of_frame(frame)
