"""What a structure does once the ground is still: where it settles, and whether a peak can still come."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from telmops.helpers.arguments import Array

# The first part of a free vibration is left out, since the structure may still yield in it.
_AVERAGED = 2 / 3
# Kaiser's window then passes under 0.3 % of a vibration, even if damage has doubled its period.
_KAISER = 7.0
# A response grows if it gains this share of its range, and comes near its peak if it needs so many such gains.
_GROWTH, _NEAR = 1e-3, 5.0
_ACCUMULATED = 0.01  # the same share of an energy, to which even a dying vibration adds a little
# A motion has faded once its acceleration and its velocity stay within this share of their greatest.
_FADED = 0.1
_SWINGS = 2.0  # a vibration may yet grow by this factor under what is left of it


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


def may_peak_later(history: Array, free_steps: int, accumulate: Sequence[bool] = (False,)) -> bool:
    """For ``(instants, responses)``, of which the last ``free_steps`` are of still ground. Some may ``accumulate``.

    A vibration that dies away stays, in the second half of those, within the range of the first. One that leaves it
    has a longer period, or is toppling.
    """
    both_ways = np.concatenate([history, -history], axis=1)
    first, second = (half.max(axis=0) for half in np.array_split(both_ways[-free_steps - 1 :], 2))
    gain, to_go = second - first, both_ways.max(axis=0) - second
    growth = np.resize(np.where(accumulate, _ACCUMULATED, _GROWTH), len(gain))
    return bool(((gain > growth * np.ptp(both_ways, axis=0)) & (to_go < _NEAR * gain)).any())


def last_strong_step(ground: Array) -> int:
    """Of ``(instants, directions)``. Each counts by its own size, since forces and rotations have other units."""
    velocity = np.cumsum(ground, axis=0)
    sizes = np.abs([ground, velocity - velocity[-1]])
    is_strong = (sizes > _FADED * sizes.max(axis=1, keepdims=True)).any(axis=(0, 2))
    return int(np.flatnonzero(is_strong).max(initial=0))


def has_peaked(history: Array, ground: Array, window: int) -> bool:
    """Whether the rest of a faded motion will leave each response within its extremes so far.

    The shaking to come must be no stronger than that of the last ``window`` steps, in which the response must have
    stayed well within its extremes, and not have crept towards them.
    """
    made, last = len(history), history[-window:]
    if (np.abs(ground[made - 1 :]).max(axis=0) > np.abs(ground[made - window : made]).max(axis=0)).any():
        return False
    margin = (_SWINGS - 1) * np.ptp(last, axis=0) / 2
    is_within = (last + margin <= history.max(axis=0)) & (last - margin >= history.min(axis=0))
    return bool(is_within.all()) and not may_peak_later(history, window)


def without_held_end(histories: Array) -> Array:
    """Where ``(..., instants, responses)`` hold still to the end, the run had ended early, and they are unknown.

    The last instant stays, since it tells that the run stood.
    """
    is_same = (histories[..., :-1, :] == histories[..., -1:, :]).all(axis=-1)
    is_held = np.logical_and.accumulate(is_same[..., ::-1], axis=-1)[..., ::-1]
    known = histories.copy()
    known[..., :-1, :][is_held & ~is_held[..., :1]] = np.nan
    return known
