"""The guide's equations, compiled. Many motions step side by side, as vector instructions.

With q the modal coordinates, Δ their increment in a step, and h the springs' forces::

    x = strains · q,    Δ' = inertia · Δ + restoring · h(x) + loading · ā,    q' = q + Δ'

A spring's strain x and its force h are in units of its yield strain. ā is the ground's acceleration, smoothed
over three steps as Newmark's rule does. The arithmetic has the motions' precision: single is twice as fast,
and double allows derivatives by differences.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from telmops.helpers.arguments import Array
from telmops.helpers.compiling import cached
from telmops.methods.guide.vectors import LANES, add_weighted_rows, aligned_zeros, widest_vectors

Single = NDArray[np.float32]
Floats = NDArray[Any]  # of either precision

# A spring is these elements side by side. Each has a share of the stiffness, and its own yield strain.
ELEMENTS = (
    "plastic",
    "second plastic",
    "Bouc-Wen",
    "peak-oriented",
    "slack",
    "origin-oriented",
    "self-centring",
)

# Where each state of a spring starts in its row. Fixed offsets let the compiler see that they never overlap.
_X, _H, _LAST, _PLASTIC, _SECOND, _SMOOTH, _PEAKED, _MOST, _LEAST, _SLIP = range(0, 10 * LANES, LANES)
_STEEL, _TURN, _TURN_FORCE, _SPAN, _BLUNTNESS, _ROW = range(10 * LANES, 16 * LANES, LANES)
# Plain numbers would turn the arithmetic into double precision.
_ZERO, _QUARTER, _HALF, _ONE, _TINY, _HUGE = map(np.float32, (0, 0.25, 0.5, 1, 1e-6, 3e38))
_CR1, _CR2 = np.float32(0.925), np.float32(0.15)  # of Steel02, as nearly all scripts have them
# Beyond this ductility a softening spring pushes no harder, so that a collapse stays finite.
_RUNAWAY = np.float32(1000)
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": True, "_nrt": False}


# How a spring deteriorates, in yield strains and shares of its strength. In each way its strength rises with the
# ductility up to a cap, and then falls to a remainder; and it wears with the slip. The stiffness of unloading falls
# with the ductility. The peak-oriented element pinches, and with the slip it heads for a point ever further out.
# The order is: cap, rise, fall, remainder, wear, unloading, pinching, further.
NO_DETERIORATION = np.array([1, 0, 0, 1, 0, 0, 0, 0], np.float32)
# Beside the ELEMENTS stands the steel of Menegotto and Pinto (1973): its share, its yield strain, and its R0.
NO_STEEL = np.array([0, 1, 18], np.float32)


# What a readout may use of each spring, after the `features`. The first `GROWING` of them hardly ever fall.
SPRING_STATES = ("peak", "slip", "dissipated energy", "magnitude", "force", "inelastic strain")
GROWING, _STATES = 3, len(SPRING_STATES)


class Equations(NamedTuple):
    strains: Single  # (springs, modes)
    inertia: Single  # (modes, modes)
    restoring: Single  # (modes, springs)
    loading: Single  # (modes, directions)
    hardening: Single  # of each spring; negative under P-Delta
    shares: Single  # of each of the ELEMENTS
    yields: Single
    # Of stiffness and strength together, both ways: the ductility at its onset; its rate by ductility, and by slip.
    damage: Single
    deterioration: Single = NO_DETERIORATION
    steel: Single = NO_STEEL
    # (2 lengths, features): each two rows make a vector, whose length a readout may use.
    axes: Single = np.empty((0, 0), np.float32)


class Tether(NamedTuple):
    """It draws the guide's modal coordinates towards those of true runs."""

    leads: Floats  # `in_lanes`
    pull: float  # the share of the gap that each step closes


class Responses(NamedTuple):
    histories: Floats  # (samples, instants, outputs)
    extremes: Floats  # (samples, 2, outputs): the lowest and the highest, over all the steps


@cached(numba.njit, inline="always", **_OPTIONS)
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@cached(numba.njit, inline="always", **_OPTIONS)
def _between(value: float, below: float, above: float) -> float:
    return min(max(value, -below), above)


@cached(numba.njit, inline="always", **_OPTIONS)
def _backbone(ductility: Any, cap: float, rise: float, fall: float) -> Any:
    return rise * max(min(ductility, cap) - _ONE, _ZERO) - fall * max(ductility - cap, _ZERO)


@cached(numba.njit, inline="always", **_OPTIONS)
def _knee(x: float, bluntness: float) -> float:
    """``x/(1 + x^R)^(1/R)`` at ``R = 1/bluntness``. Powers are slow, so it lies between those of R = ∞, 4, 2 and 1."""
    fourth, second, first = x / np.sqrt(np.sqrt(_ONE + x**4)), x / np.sqrt(_ONE + x * x), x / (_ONE + x)
    found = min(x, _ONE)
    found += (fourth - found) * min(bluntness / _QUARTER, _ONE)
    found += (second - fourth) * min(max(bluntness / _QUARTER - _ONE, _ZERO), _ONE)
    return found + (first - second) * min(max(bluntness / _HALF - _ONE, _ZERO), _ONE)


@cached(numba.njit, **_OPTIONS)
def _steel(row: Floats, strength: float, sharpest: float) -> None:
    """From its last turn it curves towards the strength, and the more bluntly the further it had yielded."""
    widest_vectors()
    for k in range(LANES):
        x, last, force = row[_X + k], row[_LAST + k], row[_STEEL + k]
        turn, turn_force, span, bluntness = (
            row[_TURN + k],
            row[_TURN_FORCE + k],
            row[_SPAN + k],
            row[_BLUNTNESS + k],
        )
        way = _ONE if x > last else -_ONE
        furthest = max(way * row[_MOST + k], way * row[_LEAST + k], strength)
        room = max(strength - way * force, _TINY)
        excursion = abs(furthest - way * last - room) / strength
        rounded = (_CR2 + excursion) / (sharpest * (_CR2 + (_ONE - _CR1) * excursion))
        if span == _ZERO or span * (x - last) < _ZERO:
            turn, turn_force, span, bluntness = last, force, way * room, rounded
        row[_STEEL + k] = turn_force + span * _knee(min(abs((x - turn) / span), _RUNAWAY), bluntness)
        row[_TURN + k], row[_TURN_FORCE + k], row[_SPAN + k], row[_BLUNTNESS + k] = (
            turn,
            turn_force,
            span,
            bluntness,
        )


@cached(numba.njit, **_OPTIONS)
def _spring(row: Floats, hardening: float, equations: Equations) -> None:
    """From a spring's new strain to its force, in every lane."""
    widest_vectors()
    shares, yields, damage, deterioration, steel = equations[5:10]
    of_steel = steel[0]
    if of_steel:
        _steel(row, steel[1], steel[2])
    w1, w2, w3, w4, w5, w6, w7 = shares[0], shares[1], shares[2], shares[3], shares[4], shares[5], shares[6]
    y1, y2, y3, y4, y5, y6, y7 = yields[0], yields[1], yields[2], yields[3], yields[4], yields[5], yields[6]
    onset, by_ductility, by_slip = damage[0], damage[1], damage[2]
    cap, rise, fall, remainder = deterioration[0], deterioration[1], deterioration[2], deterioration[3]
    wear, unloading, pinching, further = (
        deterioration[4],
        deterioration[5],
        deterioration[6],
        deterioration[7],
    )
    for k in range(LANES):
        x, last, most, least = row[_X + k], row[_LAST + k], row[_MOST + k], row[_LEAST + k]
        step = x - last
        way = _ONE if step > _ZERO else -_ONE
        target = max((most if step > _ZERO else -least) * (_ONE + further * row[_SLIP + k]), y4)
        most, least = max(most, x), min(least, x)
        ductility = max(most, -least)

        unworn = _ONE - wear * row[_SLIP + k]
        upwards = max(unworn + _backbone(most, cap, rise, fall), remainder)
        downwards = max(unworn + _backbone(-least, cap, rise, fall), remainder)
        ahead = upwards if step > _ZERO else downwards
        stiffness = _ONE / (_ONE + unloading * np.sqrt(max(ductility - _ONE, _ZERO)))
        elastic = stiffness * step

        trial = row[_PLASTIC + k] + elastic
        plastic = _between(trial, y1 * downwards, y1 * upwards)
        second = _between(row[_SECOND + k] + elastic, y2 * downwards, y2 * upwards)
        slip = row[_SLIP + k] + abs(trial - plastic)

        smooth = row[_SMOOTH + k]
        smooth += elastic * (_ONE - (max(way * smooth, _ZERO) / (y3 * ahead)) ** 2)
        smooth = _between(smooth, y3 * downwards, y3 * upwards)

        # It unloads elastically, and then heads for the furthest point so far. Mirrored, to move upwards.
        force, strength = way * row[_PEAKED + k], y4 * ahead
        start, base = way * last - min(force, _ZERO) / stiffness, max(force, _ZERO)
        pinched = _ONE - pinching * min(target - y4, _ONE)
        slope = min(pinched * max(strength - base, _ZERO) / max(target - start, _TINY), _ONE)
        peaked = way * min(force + way * elastic, base + slope * max(way * x - start, _ZERO), strength)

        slack = max(x - max(most - y5, _ZERO), _ZERO) + min(x - min(least + y5, _ZERO), _ZERO)
        secant = x * y6 / max(most if x > _ZERO else -least, y6)

        total = w1 * plastic + w2 * second + w3 * smooth + w4 * peaked
        total += (upwards if x > _ZERO else downwards) * (w5 * slack + w6 * secant + w7 * _clip(x, y7))
        hardened = row[_STEEL + k] * (upwards if row[_STEEL + k] > _ZERO else downwards)
        total += of_steel * (hardened - total)
        loss = by_ductility * max(ductility - onset, _ZERO) + by_slip * slip
        row[_H + k] = hardening * _clip(x, _RUNAWAY) + (_ONE - hardening) * total / (_ONE + loss)
        row[_X + k] = _ZERO  # ready for the next step's sum
        row[_LAST + k], row[_MOST + k], row[_LEAST + k], row[_SLIP + k] = x, most, least, slip
        row[_PLASTIC + k], row[_SECOND + k], row[_SMOOTH + k], row[_PEAKED + k] = (
            plastic,
            second,
            smooth,
            peaked,
        )


@cached(numba.njit, **_OPTIONS)
def _add_product(total: Floats, matrix: Floats, terms: Floats, start: int) -> None:
    """``total[:, :LANES] += matrix @ terms[:, start : start + LANES]``. BLAS is slower at this size."""
    widest_vectors()
    for i in range(len(matrix)):
        add_weighted_rows(total[i], matrix[i], terms, start)


@cached(numba.njit, **_OPTIONS)
def _read_out(readout: Floats, state: Floats, outputs: Floats, lowest: Floats, highest: Floats) -> None:
    widest_vectors()
    for i in range(len(readout)):
        for k in range(LANES):
            outputs[i, k] = _ZERO
    _add_product(outputs, readout, state, 0)
    for i in range(len(readout)):
        for k in range(LANES):
            lowest[i, k], highest[i, k] = min(lowest[i, k], outputs[i, k]), max(highest[i, k], outputs[i, k])


@cached(numba.njit, **_OPTIONS)
def _spring_states(row: Floats, states: Floats) -> None:
    """Bring the `SPRING_STATES` up to date."""
    widest_vectors()
    peak, slip, energy, magnitude, force, inelastic = (
        states[0],
        states[1],
        states[2],
        states[3],
        states[4],
        states[5],
    )
    for k in range(LANES):
        x, h = row[_LAST + k], row[_H + k]
        peak[k], slip[k], magnitude[k] = max(peak[k], abs(x)), row[_SLIP + k], abs(x)
        energy[k] += _HALF * (h + force[k]) * (x - h - inelastic[k])
        force[k], inelastic[k] = h, x - h


@cached(numba.njit, **_OPTIONS)
def _lengths(axes: Floats, state: Floats, vectors: Floats) -> None:
    """The first row of each vector ends as its length."""
    widest_vectors()
    vectors[:] = _ZERO
    _add_product(vectors, axes, state, 0)
    for i in range(0, len(axes), 2):
        for k in range(LANES):
            vectors[i, k] = np.sqrt(vectors[i, k] ** 2 + vectors[i + 1, k] ** 2)


@cached(numba.njit, **_OPTIONS)
def _vary_strain(row: Floats, factor: Floats) -> None:
    for k in range(LANES):
        row[_X + k] *= factor[k]


@cached(numba.njit, **_OPTIONS)
def _vary_force(row: Floats, factor: Floats, hardening: Floats) -> None:
    for k in range(LANES):
        force = row[_H + k]
        row[_H + k] = factor[k] * (force + hardening[k] * (_clip(row[_LAST + k], _RUNAWAY) - force))


@cached(numba.njit, **_OPTIONS)
def _vary_damping(after: Floats, before: Floats, drag: Floats) -> None:
    for i in range(len(drag)):
        for k in range(LANES):
            after[i, k] = (after[i, k] - drag[i, k] * before[i, k]) / (_ONE + drag[i, k])


@cached(numba.njit, **_OPTIONS)
def _draw_towards(state: Floats, lead: Floats, pull: float) -> None:
    widest_vectors()
    for i in range(len(lead)):
        for k in range(LANES):
            state[i, k] += pull * (lead[i, k] - state[i, k])


@cached(numba.njit, **_OPTIONS)
def _integrate(
    equations: Equations,
    readout: Floats,
    ground: Floats,
    factors: Floats,
    leads: Floats,
    pull: float,
    rows: Floats,
    work: Floats,
    places: NDArray[np.intp],
    outputs: Floats,
    extremes: Floats,
) -> None:
    """``ground`` is ``(steps + 1, directions, LANES)``. Step n overwrites ``outputs[places[n]]``.

    ``rows`` and ``work`` start as zeros.
    """
    widest_vectors()
    strains, inertia, restoring, loading, hardening = equations[:5]
    (springs, modes), directions, last = strains.shape, ground.shape[1], len(ground) - 1
    before, after, state = work[:modes], work[modes : 2 * modes], work[2 * modes :]  # the state is `features`
    smoothed, plain = state[3 * modes :], state[3 * modes + directions :]
    nonlinear = plain[directions:]  # if the readout is that wide: the springs' states, and then the vectors
    for n in range(last + 1):
        earlier, now, later = ground[max(n - 1, 0)], ground[n], ground[min(n + 1, last)]
        for d in range(directions):
            for k in range(LANES):
                plain[d, k] = now[d, k]
                smoothed[d, k] = _QUARTER * (earlier[d, k] + now[d, k] + now[d, k] + later[d, k])
        _add_product(rows, strains, state, 0)
        for s in range(springs):
            if len(factors):
                _vary_strain(rows[s], factors[s])
            _spring(rows[s], hardening[s], equations)
            if len(factors):
                _vary_force(rows[s], factors[springs + s], factors[2 * springs])
        _add_product(after, inertia, before, 0)
        _add_product(after, restoring, rows, _H)
        _add_product(after, loading, smoothed, 0)
        if len(factors):
            _vary_damping(after, before, factors[2 * springs + 1 :])
        for i in range(modes):
            for k in range(LANES):
                state[modes + i, k] = after[i, k] + before[i, k]
            for k in range(LANES):
                state[2 * modes + i, k] = after[i, k] - before[i, k]
        if len(nonlinear):
            for s in range(springs):
                _spring_states(rows[s], nonlinear[_STATES * s :])
            _lengths(equations.axes, state, nonlinear[_STATES * springs :])
        _read_out(readout, state, outputs[places[n]], extremes[0], extremes[1])
        for i in range(modes):
            for k in range(LANES):
                state[i, k] += after[i, k]
                before[i, k], after[i, k] = after[i, k], _ZERO
        if len(leads):
            _draw_towards(state, leads[min(n + 1, last)], pull)


def in_lanes(grounds: Floats) -> Floats:
    """``(samples, steps + 1, directions) -> (blocks, steps + 1, directions, LANES)``, filled up with rest."""
    lanes = aligned_zeros((-(-len(grounds) // LANES), *grounds.shape[1:], LANES), grounds.dtype)
    for block, first in zip(lanes, range(0, len(grounds), LANES), strict=True):
        some = grounds[first : first + LANES]
        block[..., : len(some)] = some.transpose(1, 2, 0)
    return lanes


def by_sample(blocks: Floats) -> Floats:
    """The converse of `in_lanes`. Samples stay the fastest axis in memory, which suits taking the peaks."""
    return (blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)).transpose(2, 0, 1)


def respond(
    equations: Equations,
    readout: Array,
    lanes: Floats,
    factors: Array | None = None,
    instants: NDArray[np.intp] | None = None,
    tether: Tether | None = None,
) -> Responses:
    """The `features` of the guide's motion, times the readout, at some ascending ``instants`` or at all.

    ``factors`` has a row for each sample that has a structure of its own: the factors on each spring's strain,
    and on its force; the change of hardening; and each mode's added damping, over its step's matrix.
    """
    own = np.empty((len(lanes), 0, LANES)) if factors is None else in_lanes(factors[:, None])[:, 0]
    own, readout = own.astype(lanes.dtype, order="C"), np.ascontiguousarray(readout, np.float32)
    steps, (springs, modes) = np.arange(lanes.shape[1]), equations.strains.shape
    # A step's place is that of the next instant. Those after the last instant share a spare one.
    places, kept = (steps, len(steps)) if instants is None else (instants.searchsorted(steps), len(instants))
    outputs = aligned_zeros((len(lanes), kept + 1, len(readout), LANES), lanes.dtype)
    extremes = aligned_zeros((len(lanes), 2, len(readout), LANES), lanes.dtype)
    extremes[:, 0], extremes[:, 1] = _HUGE, -_HUGE
    rows = aligned_zeros((len(lanes), springs, _ROW), lanes.dtype)
    work = aligned_zeros((len(lanes), 2 * modes + readout.shape[1], LANES), lanes.dtype)
    leads, pull = tether or (np.empty((len(lanes), 0, modes, LANES), lanes.dtype), 0.0)
    for k, ground in enumerate(lanes):
        inputs = ground, own[k], leads[k], np.float32(pull)
        _integrate(equations, readout, *inputs, rows[k], work[k], places, outputs[k], extremes[k])
    return Responses(by_sample(outputs[:, :kept]), by_sample(extremes))


def features(q: Floats, grounds: Floats) -> Array:
    """What a response is read from, at every step but the first and last: ``(samples, steps − 1, features)``.

    They are the modal displacements, their first and second differences, and the ground's acceleration, smoothed
    and plain. A force is nearly linear in these too, since it balances the inertia.
    """
    before, now, after = q[:, :-2], q[:, 1:-1], q[:, 2:]
    smoothed = (grounds[:, :-2] + 2 * grounds[:, 1:-1] + grounds[:, 2:]) / 4
    return np.concatenate(
        [now, after - before, after - 2 * now + before, smoothed, grounds[:, 1:-1]], axis=-1
    )
