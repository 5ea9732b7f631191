"""How a budget of runs is cut into rounds."""

from __future__ import annotations

import math
from typing import NamedTuple

from telmops.errors import InputError
from telmops.helpers.arguments import whole
from telmops.methods.sizes import MOST_GUIDED_RUNS

_LEAST_RUNS, _PER_INTENSITY = 80, 10
# The rounds that only teach the guide; and the share of a small budget that they may take.
_TRAINING, _TRAINING_SHARE, _LEAST_TRAINING = (12, 20, 32), 0.35, 8
# The first counted rounds teach it too. They stay small, so that their histories fit in memory.
_TEACHING_ROUNDS, _SMALL_ROUND, _LARGE_ROUND = 2, 150, 600
_LEAST_ROUND = 50


class Step(NamedTuple):
    runs: int
    counts: bool  # in the estimate
    teaches: bool  # the guide is fitted again after it


def least_runs(intensities: int = 1) -> int:
    return _LEAST_RUNS + _PER_INTENSITY * (intensities - 1)


def schedule(name: str, budget: int, intensities: int = 1, may_stop: bool = False) -> list[Step]:
    """``name`` is the budget's, for an error. Sampling that ``may_stop`` early goes on in small rounds."""
    budget, least = whole(name, budget, most=MOST_GUIDED_RUNS), least_runs(intensities)
    if budget < least:
        raise InputError(f"{name} is {budget}, too few to fit a guide and then sample: give {least} or more.")
    shrink = min(1.0, _TRAINING_SHARE * budget / sum(_TRAINING))
    steps = [Step(max(_LEAST_TRAINING, round(shrink * each)), False, True) for each in _TRAINING]
    left = budget - sum(step.runs for step in steps)
    teaching = min(_TEACHING_ROUNDS, max(0, left // (_LEAST_ROUND + _PER_INTENSITY * intensities) - 1))
    steps += [Step(min(_SMALL_ROUND, left // (teaching + 1)), True, True)] * teaching
    left = budget - sum(step.runs for step in steps)
    count = math.ceil(left / (_SMALL_ROUND if may_stop else _LARGE_ROUND))
    return steps + [Step((left + k) // count, True, False) for k in range(count)]
