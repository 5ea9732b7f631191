"""From design points at a few instants to crossing rates at all times, and to first passage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from telmops.helpers.arguments import Array
from telmops.interface.shaking import Shaking
from telmops.methods.telm import linear_system
from telmops.methods.vibration import clumping_factor, first_passage, mean_positive_part, normal_density

FIRST_PASSAGES = ("first_passage", "first_passage_poisson", "first_passage_refined")


class Crossing(NamedTuple):
    """What the design point of one barrier at one instant says. Only β changes with the motion's scale."""

    step: int
    beta: float
    impulse: Array
    mean_rate: float  # sqrt(λ₂/λ₀)/2π of the tail-equivalent system
    bandwidth: float
    speed: float  # the length of ∇Ẋ across u*, over |∇X|


_CARRIED = ("mean_rate", "bandwidth", "speed")
# `growth` is the column "lead" of a result's ``barriers``.
SHAPE = (*_CARRIED, "lead")


def growth(crossing: Crossing, shaking: Shaking) -> float:
    """``g = (σ̇/σ)/speed`` at the crossing's own instant, so that ``d = g β`` in `refined_rate`.

    ``d`` is Ẋ(u*) over the length of ∇Ẋ across u*. At an exact design point ``Ẋ(u*) = −|∇X| dβ/dt``, and it is
    taken from that: the velocity at the point that a search ends on would scatter the rate by 10 %.
    """
    before, now = linear_system.deviations(crossing.impulse, shaking, np.array([-1, 0]) + crossing.step)
    return float((1 - before / now) / (shaking.motion.dt * crossing.speed))


def in_time(crossings: Sequence[Crossing], shaking: Shaking) -> dict[str, Array]:
    """One barrier's β and `SHAPE` through the duration.

    The design point at ``t_k`` forecasts ``1/β(t) = σ_k(t) / (β_k σ_k(t_k))``, where ``σ_k`` is the standard
    deviation of its tail-equivalent system. Between two instants, the two forecasts are blended linearly.
    A permanent set does not follow ``σ_k``, and would leave a gap in the rate. So where plain interpolation of
    ``1/β_k`` is higher, the blend moves ``1 − trust`` of the way to it. ``trust`` is the worse ratio, smaller
    over larger, of each instant's forecast for the other to the value found there.
    """
    steps, known = linear_system.profile_steps(shaking.motion.steps), [each.step for each in crossings]
    found = 1 / np.maximum([each.beta for each in crossings], 1e-12)
    blend, trust = np.zeros(len(steps)), np.ones(len(steps))
    for k, (crossing, hat) in enumerate(zip(crossings, np.eye(len(known)), strict=True)):
        share = np.interp(steps, known, hat)
        sigma = linear_system.deviations(crossing.impulse, shaking, np.append(known, steps[share > 0]))
        at_instants, forecast = np.split(found[k] * sigma / sigma[k], [len(known)])
        blend[share > 0] += share[share > 0] * forecast
        agreement = np.minimum(at_instants, found) / np.maximum(at_instants, found)
        for other in {k - 1, k + 1} & set(range(len(known))):
            between = (steps - known[k]) * (steps - known[other]) < 0
            trust[between] = np.minimum(trust[between], agreement[other])
    inverse_beta = blend + (1 - trust) * np.maximum(np.interp(steps, known, found) - blend, 0.0)
    # Geometrically, as a free vibration dies out.
    logarithms = {name: np.log([max(getattr(each, name), 1e-12) for each in crossings]) for name in _CARRIED}
    shape = {name: np.exp(np.interp(steps, known, values)) for name, values in logarithms.items()}
    time, beta = steps * shaking.motion.dt, 1 / np.maximum(inverse_beta, 1e-12)
    shape["lead"] = beta * np.gradient(inverse_beta, time) / shape["speed"]
    return {"time": time, "beta": beta} | shape


def tail_columns(beta: float, slope: float) -> dict[str, float]:
    """``slope`` is ``dx/dβ``, which for a linear system is its standard deviation."""
    return {"beta": beta, "tail_probability": ndtr(-beta), "pdf": float(normal_density(beta)) / slope}


def classical_rate(beta: Array, mean_rate: Array | float) -> Array:
    """Rice's formula for the stationary linear system: ``ν = ν₀ exp(−β²/2)``."""
    return mean_rate * np.exp(-0.5 * beta**2)


def refined_rate(beta: Array, speed: Array, growth: Array) -> Array:
    """Rice's formula on the structure's own velocity: ``ν = φ(β) speed (φ(d) + d Φ(d))``, ``d = growth β``."""
    return normal_density(beta) * speed * mean_positive_part(growth * beta)


def first_passages(barriers: pd.DataFrame, stationary: bool, scale: float = 1.0) -> dict[str, float]:
    """`first_passages_at` by name, with the motion times ``scale``."""
    found = first_passages_at(barriers, stationary, np.array([[1 / scale], [1.0], [1.0]]))[:, 0]
    return dict(zip(FIRST_PASSAGES, found.tolist(), strict=True))


def first_passages_at(barriers: pd.DataFrame, stationary: bool, factors: Array) -> Array:
    """`FIRST_PASSAGES` for one threshold, with a column for each column of factors: on β, the rates and the bandwidth.

    ``barriers`` has the columns of `in_time`, for one barrier and then perhaps for the opposite one. With a
    stationary motion the classical formulae hold the last instant's rate throughout, as in the papers.
    """
    count = barriers["barrier"].nunique()
    time, beta, mean_rate, bandwidth, speed, growth = (
        barriers[name].to_numpy().reshape(count, 1, -1) for name in ("time", "beta", *SHAPE)
    )
    on_beta, on_rate, on_bandwidth = factors[..., None]
    beta, bandwidth = beta * on_beta, np.minimum(bandwidth * on_bandwidth, 1.0)
    mean_rate, speed, growth = mean_rate * on_rate, speed * on_rate, growth / on_rate

    def excursions(rate: Array, beta: Array, bandwidth: Array) -> Array:
        share = rate / np.maximum(rate.sum(axis=0), 1e-300)
        return np.trapezoid(rate * clumping_factor(beta, bandwidth, share), time).sum(axis=0)

    refined = first_passage(excursions(refined_rate(beta, speed, growth), beta, bandwidth))
    starts_beyond = np.zeros(len(on_beta))
    if stationary:
        held = (np.broadcast_to(x[..., -1:], x.shape) for x in (beta, mean_rate, bandwidth))
        beta, mean_rate, bandwidth = held
        starts_beyond = np.exp(-0.5 * beta.min(axis=(0, 2)) ** 2)
    rate = classical_rate(beta, mean_rate)
    vanmarcke = first_passage(excursions(rate, beta, bandwidth), starts_beyond)
    poisson = first_passage(np.trapezoid(rate, time).sum(axis=0))
    return np.array([vanmarcke, poisson, refined])
