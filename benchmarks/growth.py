"""Time and memory at ten times the usual steps, samples and degrees of freedom. It fails if any grows 15 times.

Time is processor time, with that of the OpenSees workers, since the cores may be shared. Memory is the peak that
Python and NumPy allocate; for runs in OpenSees, it is the worker's own. Words on the command line choose rows.
"""

from __future__ import annotations

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import telmops as tm
from benchmarks.engines import shear_building
from benchmarks.timing import peak_bytes
from telmops.workers.pool import stop_workers

MOST = 15
STOREYS, DURATION = 6, 10.0
_LEAST_SECONDS = 0.5  # a quicker call is repeated, since a worker's clock ticks in hundredths
_SHAKING = tm.TimeDomain(tm.KanaiTajimi(0.05, 15.7, 0.6))

Call = Callable[[], object]


@functools.cache
def building(storeys: int = STOREYS, duration: float = DURATION, engine: str = "compiled") -> tm.Problem:
    model = tm.Model.from_function(partial(shear_building, storeys))
    return tm.Problem(model, {1: _SHAKING}, tm.Displacement(storeys, 1), duration, 0.01, engine)


@functools.cache
def threshold(problem: tm.Problem) -> float:
    """One that a run passes once in a hundred, so that a larger problem is asked the same question."""
    return tm.monte_carlo(problem, 1.0, samples=1000).peaks["quantile_99"]


# Each method, and the name and the usual value of its count of samples.
METHODS = {
    "monte_carlo": (tm.monte_carlo, "samples", 2000),
    "subset_simulation": (tm.subset_simulation, "samples", 1000),
    "importance_sampling": (tm.importance_sampling, "samples", 2000),
    "guided_sampling": (tm.guided_sampling, "runs", 100),  # few, since its guide is slow to fit
    "gm_elm": (tm.gm_elm, "runs", 700),
    "telm": (partial(tm.telm, check=False), None, 0),
    "elm": (tm.elm, None, 0),
}


def method_call(name: str, factor: int = 1, **sizes: float) -> Call:
    (method, count, usual), problem = METHODS[name], building(**sizes)
    return partial(method, problem, threshold(problem), **({count: factor * usual} if count else {}))


def set_up_call(factor: int = 1, storeys: int = STOREYS, duration: float = DURATION) -> Call:
    """Reading the model, and a problem with its checks."""
    return partial(building.__wrapped__, storeys, duration)


def opensees_call(factor: int = 1, **sizes: float) -> Call:
    return partial(tm.monte_carlo, building(**sizes, engine="opensees-fd"), 1.0, samples=8 * factor)


def motions_call(factor: int = 1, storeys: int = STOREYS, duration: float = DURATION) -> Call:
    return partial(tm.sample_motions, _SHAKING, duration=duration, dt=0.01, samples=1000 * factor, seed=0)


def rows() -> Iterator[tuple[str, Callable[..., Call], dict[str, float]]]:
    steps, samples, dofs = {"duration": 10 * DURATION}, {"factor": 10}, {"storeys": 10 * STOREYS}
    larger = {"steps": steps, "samples": samples, "dofs": dofs}
    cases = [("Problem", set_up_call, "steps dofs"), ("sample_motions", motions_call, "steps samples")]
    cases.append(("runs in OpenSees", opensees_call, "steps samples dofs"))
    for name, (_, count, _) in METHODS.items():
        cases.append((name, partial(method_call, name), "steps samples dofs" if count else "steps dofs"))
    for name, make, sizes in cases:
        for size in sizes.split():
            yield f"{name}, {size}", make, larger[size]


def _processor_seconds() -> float:
    """Of this process, of its workers, and of those that have ended."""
    own = psutil.Process()
    workers = [sum(each.cpu_times()[:2]) for each in own.children()]
    return time.process_time() + sum(own.cpu_times()[2:4]) + sum(workers)


def seconds(call: Call) -> float:
    start, calls = _processor_seconds(), 0
    while (spent := _processor_seconds() - start) < _LEAST_SECONDS or not calls:
        call()
        calls += 1
    return spent / calls


def memory(call: Call, in_workers: bool) -> float:
    if not in_workers:
        return peak_bytes(call)
    stop_workers()
    call()
    return max(each.memory_info().rss for each in psutil.Process().children())


def main(words: list[str]) -> int:
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    print(f"{'At ten times the':<34}{'time':>7}{'memory':>8}")
    misses = 0
    for name, make, larger in rows():
        if all(word in name for word in words):
            small, large = make(), make(**larger)
            small()  # it may have to compile
            small_bytes, large_bytes = (memory(each, make is opensees_call) for each in (small, large))
            before, slower, after = seconds(small), seconds(large), seconds(small)
            growth = slower / np.mean([before, after]), large_bytes / small_bytes
            misses += (missed := max(growth) > MOST)
            print(f"{name:<34}{growth[0]:>7.1f}{growth[1]:>8.1f}{'  MISSED' * bool(missed)}", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    with threadpool_limits(1):  # idle BLAS threads spin, which would count as work
        sys.exit(main(sys.argv[1:]))
