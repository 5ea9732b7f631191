"""Which engine a model gets, and what an analysis will cost on it.

The engines' checks take some twenty runs. So the cost is told first, from one run, and the checks come after.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telmops.engines import checks
from telmops.engines.base import Engine
from telmops.engines.simulator import COMPILED, Simulator
from telmops.helpers import parallel
from telmops.helpers.arguments import Array
from telmops.helpers.progress import duration
from telmops.interface.shaking import Shaking
from telmops.problem import Problem
from telmops.report.diagnosis import Tell

# Typical of a threshold along a curve: gradients on the compiled engine and its confirmation, or else plain runs.
_GRADIENTS, _CONFIRMING_RUNS, _PLAIN_RUNS = 130, 3, 70
_BATCH = 32


class Forecast(NamedTuple):
    steps: int
    plain: float  # the seconds of one run in OpenSees
    compiled: bool


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def _plain_seconds(simulator: Simulator, ground: Array) -> float:
    histories, seconds = simulator.opensees.timed(ground)
    if np.isnan(histories[-1, 0]):
        # The structure collapses, so the time was that of retries. It may even be unstable at rest.
        histories, seconds = simulator.opensees.timed(checks.WEAK * ground)
        checks.require_stable(histories, simulator.setup.dt)
    return seconds


def _compiled_seconds(engine: Engine, shaking: Shaking, u: Array) -> tuple[float, float]:
    """Of a sample in a batch, and of a gradient."""

    def batch(instants: int | None = None) -> None:
        engine.histories(shaking.apply(u)[:, :instants])

    def gradient(instants: int | None = None) -> None:
        ground = shaking.apply(u[0])[:instants]
        engine.linearise(ground).gradient(np.eye(1, len(ground), len(ground) - 1)[0])

    for action in (batch, gradient):
        action(3)  # it may have to compile
    return _seconds(batch) / len(u), _seconds(gradient)


def _cost(forecast: Forecast, sample: float, threshold: float) -> str:
    return (
        f"one OpenSees run of {forecast.steps} steps {duration(forecast.plain)}; on {parallel.cores()} cores, TELM "
        f"about {duration(threshold)} a threshold, and 1,000 simulations {duration(1000 * sample / parallel.cores())}"
    )


def _cost_in_opensees(forecast: Forecast) -> str:
    return _cost(forecast, forecast.plain, _PLAIN_RUNS * forecast.plain / parallel.cores())


def tell_cost(simulator: Simulator, shaking: Shaking, tell: Tell) -> Forecast:
    """It takes one run in OpenSees, or two if that fails."""
    engine = simulator.unchecked_compiled()
    if isinstance(engine, str):
        tell("Engine", "opensees")
        tell("Not compiled", engine)
    else:
        tell("Engine", f"{COMPILED}, if it passes the checks below")
    u = np.random.default_rng(0).standard_normal((_BATCH, shaking.motion.n_variables))
    plain = _plain_seconds(simulator, shaking.apply(u[0]))
    forecast = Forecast(shaking.motion.steps, plain, compiled=not isinstance(engine, str))
    if isinstance(engine, str):
        tell("Expected cost", _cost_in_opensees(forecast))
    else:
        sample, gradient = _compiled_seconds(engine, shaking, u)
        threshold = _GRADIENTS * gradient + _CONFIRMING_RUNS * plain / parallel.cores()
        tell("Expected cost", _cost(forecast, sample, threshold))
    return forecast


def tell_checks(problem: Problem, forecast: Forecast, tell: Tell) -> None:
    """With the cost again, if they overturn the forecast."""
    simulator, name = problem.simulator, problem.engine_name
    passed = [f"{each.check} {each.disagreement:.1e}" for each in simulator.checks if each.engine == name]
    tell("Checked engine", name + (f" (disagreement of its {'; '.join(passed)})" if passed else ""))
    if forecast.compiled and name != COMPILED:
        tell("Not compiled", simulator.passed_over[COMPILED])
        tell("Expected cost", _cost_in_opensees(forecast))
    usable = not isinstance(simulator.ddm, str)
    tell("OpenSees' DDM", "agrees with central differences" if usable else f"not usable: {simulator.ddm}")
