"""What a structure does once the ground is still: where it settles, and whether a peak can still come."""

from __future__ import annotations

import numpy as np

from telmops.helpers.arguments import Array

# The first part of a free vibration is left out, since the structure may still yield in it.
_AVERAGED = 2 / 3
# Kaiser's window then passes under 0.3 % of a vibration, even if damage has doubled its period.
_KAISER = 7.0
# A response grows if it gains this share of its range, and comes near its peak if it needs so many such gains.
_GROWTH, _NEAR = 1e-3, 5.0


def settling_weights(free_steps: int) -> Array:
    """Of the last instants of a free vibration. They add up to 1."""
    window = np.kaiser(max(1, round(_AVERAGED * free_steps)), _KAISER)
    return window / window.sum()


def settled(histories: Array, free_steps: int) -> Array:
    """``(..., instants, responses) -> (..., responses)``: the value that each vibrates about at the end.

    A history that does not end in a finite value keeps that end.
    """
    weights, ends = settling_weights(free_steps), histories[..., -1, :]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.isfinite(ends), weights @ histories[..., -len(weights) :, :], ends)


def may_peak_later(history: Array, free_steps: int) -> bool:
    """For ``(instants, responses)``, of which the last ``free_steps`` are of still ground.

    A vibration that dies away stays, in the second half of those, within the range of the first. One that leaves it
    has a longer period, or is toppling.
    """
    both_ways = np.concatenate([history, -history], axis=1)
    first, second = (half.max(axis=0) for half in np.array_split(both_ways[-free_steps - 1 :], 2))
    gain, to_go = second - first, both_ways.max(axis=0) - second
    return bool(((gain > _GROWTH * np.ptp(both_ways, axis=0)) & (to_go < _NEAR * gain)).any())
