"""The tail-equivalent linear system: its statistics, its crossing rates, and its first passage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_array, finite_vector, positive
from telmops.interface.shaking import Shaking
from telmops.methods.vibration import (
    Moments,
    clumping_factor,
    first_passage,
    mean_positive_part,
    normal_density,
)
from telmops.motion.base import Direction, direction_name
from telmops.motion.ground import Excitation, discretise

# ------------------------------------------------------------------------------------------------------------
# The statistics of a linear system that is given by its impulse responses, ``(lags, directions)``.

PROFILE_POINTS = 100
# Few enough that what the motion hardly excites is left as it is.
_MATCHING_ITERATIONS = 6
_BLOCK = 16  # steps whose rows are made at once, which bounds the memory


def matched(kernel: Array, u: Array, shaking: Shaking) -> Array:
    """The kernel, changed as little as possible so that its design point lies along ``u``.

    The derivative by the ground motion gives ``h`` without a deconvolution, but a design point sits on kinks,
    where that derivative is one-sided. This leaves the papers' ``a ∝ u*`` wherever the motion determines it.
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    def padded(change: Array) -> Array:
        return np.vstack([0 * kernel[:1], change.reshape(-1, kernel.shape[1])])

    a = shaking.transpose(kernel)
    residual = (a @ u) / (u @ u) * u - a
    operator = LinearOperator(
        (len(u), kernel[1:].size),
        matvec=lambda change: shaking.transpose(padded(change)),
        rmatvec=lambda v: shaking.apply(v)[1 : len(kernel)].ravel(),
        dtype=float,
    )
    return kernel + padded(lsqr(operator, residual, btol=1e-3, iter_lim=_MATCHING_ITERATIONS)[0])


def profile_steps(steps: int) -> Array:
    """The steps at which rates are tabulated."""
    return np.unique(np.linspace(0, steps, PROFILE_POINTS + 1).round().astype(int))


def coefficients(impulse: Array, shaking: Shaking, steps: Array) -> Array:
    """The rows ``a`` for which the response at each of these steps is ``a · u``."""
    kernels = np.zeros((len(steps), shaking.motion.steps + 1, impulse.shape[1]))
    backwards = impulse[::-1] * shaking.motion.dt
    for kernel, step in zip(kernels, np.asarray(steps).tolist(), strict=True):
        felt = min(step, len(impulse))
        kernel[step + 1 - felt : step + 1] = backwards[len(impulse) - felt :]
    return shaking.transpose(kernels)


def stretched(impulse: Array, factor: float) -> Array:
    """Of a system that is so many times as fast."""
    lags = np.arange(len(impulse))
    return np.column_stack([np.interp(factor * lags, lags, each) for each in impulse.T])


def retuned(u: Array, impulse: Array, shaking: Shaking, step: int, factor: float) -> Array:
    """A design point of this system at that step, moved as it would for one so many times as fast. It keeps its β."""
    old, new = (
        coefficients(each, shaking, np.array([step]))[0] for each in (impulse, stretched(impulse, factor))
    )
    moved = u + (u @ old) / np.linalg.norm(old) * (new / np.linalg.norm(new) - old / np.linalg.norm(old))
    return moved * np.linalg.norm(u) / np.linalg.norm(moved)


def deviations(impulse: Array, shaking: Shaking, steps: Array) -> Array:
    """The response's standard deviation at each of these steps, starting from rest."""
    blocks = np.array_split(steps, -(-len(steps) // _BLOCK))
    rows = (coefficients(impulse, shaking, block) for block in blocks)
    return np.sqrt(np.concatenate([np.einsum("sn,sn->s", each, each) for each in rows]))


def moments(impulse: Array, shaking: Shaking, time: float) -> Moments:
    """Under the motion's spectrum at that time, or before if the motion has ended.

    ``ω H`` is taken as the transform of ``dh/dt``. A yielded system's ``h`` has not died out at its last lag,
    and the transform of ``h`` itself would count that cut as motion of high frequency.
    """
    dt = shaking.motion.dt
    size = 2 ** int(np.ceil(np.log2(4 * len(impulse))))
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    in_si = impulse * shaking.units
    gains = np.fft.rfft([in_si * dt, np.diff(in_si, axis=0, prepend=0.0)], size, axis=1)
    for earlier in np.linspace(time, 0, 50):
        if (density := shaking.motion.cross_density(omega, earlier)).any():
            break
    value, rate = np.maximum(np.einsum("qwi,wij,qwj->qw", gains, density, gains.conj()).real, 0.0)
    return Moments(*(2 * float(np.trapezoid(each, omega)) for each in (value, np.sqrt(value * rate), rate)))


# ------------------------------------------------------------------------------------------------------------
# From design points at a few instants to crossing rates at all times, and to first passage.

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
    before, now = deviations(crossing.impulse, shaking, np.array([-1, 0]) + crossing.step)
    return float((1 - before / now) / (shaking.motion.dt * crossing.speed))


def in_time(crossings: Sequence[Crossing], shaking: Shaking) -> dict[str, Array]:
    """One barrier's β and `SHAPE` through the duration.

    The design point at ``t_k`` forecasts ``1/β(t) = σ_k(t) / (β_k σ_k(t_k))``, where ``σ_k`` is the standard
    deviation of its tail-equivalent system. Between two instants, the two forecasts are blended linearly.
    A permanent set does not follow ``σ_k``, and would leave a gap in the rate. So where plain interpolation of
    ``1/β_k`` is higher, the blend moves ``1 − trust`` of the way to it. ``trust`` is the worse ratio, smaller
    over larger, of each instant's forecast for the other to the value found there.
    """
    steps = profile_steps(shaking.motion.steps)
    known = [each.step for each in crossings]
    found = 1 / np.maximum([each.beta for each in crossings], 1e-12)
    blend = np.zeros(len(steps))
    trust = np.ones(len(steps))
    for k, (crossing, hat) in enumerate(zip(crossings, np.eye(len(known)), strict=True)):
        share = np.interp(steps, known, hat)
        sigma = deviations(crossing.impulse, shaking, np.append(known, steps[share > 0]))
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
    time = steps * shaking.motion.dt
    beta = 1 / np.maximum(inverse_beta, 1e-12)
    shape["lead"] = beta * np.gradient(inverse_beta, time) / shape["speed"]
    return {"time": time, "beta": beta} | shape


def tail_columns(beta: float, slope: float) -> dict[str, float]:
    """``slope`` is ``dx/dβ``, which for a linear system is its standard deviation."""
    return {"beta": beta, "tail_probability": ndtr(-beta), "pdf": float(normal_density(beta)) / slope}


def classical_rate(beta: Array | float, mean_rate: Array | float) -> Array:
    """Rice's formula for the stationary linear system: ``ν = ν₀ exp(−β²/2)``."""
    return mean_rate * np.exp(-0.5 * np.square(beta))


def refined_rate(beta: Array | float, speed: Array | float, growth: Array | float) -> Array:
    """Rice's formula on the structure's own velocity: ``ν = φ(β) speed (φ(d) + d Φ(d))``, ``d = growth β``."""
    return normal_density(beta) * speed * mean_positive_part(growth * beta)


def first_passages(
    barriers: pd.DataFrame, stationary: bool, scale: float = 1.0, profile: Array | None = None
) -> dict[str, float]:
    """`FIRST_PASSAGES` by name, with the motion times ``scale``. A ``profile`` averages them over the structures."""
    factors = np.ones((3, 1)) if profile is None else profile
    weights = np.ones(1) if profile is None else WEIGHTS
    found = _first_passages_at(barriers, stationary, factors / [[scale], [1.0], [1.0]])
    return {name: float(each @ weights) for name, each in zip(FIRST_PASSAGES, found, strict=True)}


def _first_passages_at(barriers: pd.DataFrame, stationary: bool, factors: Array) -> Array:
    """`FIRST_PASSAGES` for one threshold, with a column for each column of factors: on β, the rates and the bandwidth.

    ``barriers`` has the columns of `in_time`, for one barrier and then perhaps for the opposite one. With a
    stationary motion the classical formulae hold the last instant's rate throughout, as in the papers.
    """
    count = barriers["barrier"].nunique()
    time, beta, mean_rate, bandwidth, speed, growth = (
        barriers[name].to_numpy().reshape(count, 1, -1) for name in ("time", "beta", *SHAPE)
    )
    on_beta, on_rate, on_bandwidth = factors[..., None]
    beta = beta * on_beta
    bandwidth = np.minimum(bandwidth * on_bandwidth, 1.0)
    mean_rate = mean_rate * on_rate
    speed = speed * on_rate
    growth = growth / on_rate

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


# ------------------------------------------------------------------------------------------------------------
# An uncertain structure as one random variable: its normal score t along the line to its design point.
#
# A *profile* has three rows of factors at those structures, over the median's. The first is b(t)/b(0), of the motion's
# index. The others are of the tail-equivalent system's mean rate and bandwidth: a soft, lightly damped structure moves
# further, but crosses less often and in longer clumps.
#
# A structure keeps its parameters through an earthquake. So first passage is found for each structure and then
# averaged. One Poisson process with the mean rate would count a weak structure's many crossings as independent.

SCORES = np.arange(-5.0, 9.01, 0.125)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_FINE = np.arange(SCORES[0], SCORES[-1], 0.002)


def mean_rates(barrier: pd.DataFrame, profile: Array) -> Array:
    """Columns of β, and of the classical and the refined rate averaged over the structures, from the median's."""
    beta, mean_rate, speed, growth = barrier[["beta", "mean_rate", "speed", "lead"]].to_numpy().T[..., None]
    indices = beta * profile[0]
    mean_rate = mean_rate * profile[1]
    speed = speed * profile[1]
    growth = growth / profile[1]
    joint = np.where(beta[:, 0] < 1e11, np.hypot(indices, SCORES).min(axis=1), np.inf)
    classical = classical_rate(indices, mean_rate)
    refined = refined_rate(indices, speed, growth)
    return np.column_stack([joint, classical @ WEIGHTS, refined @ WEIGHTS])


def scaled_beta(beta: float, profile: Array, scale: float) -> float:
    """From β at a scale of one. Only the motion's part is divided by the scale: ``min (b(t)/s)² + t²``."""
    from scipy.interpolate import CubicSpline

    ratios = np.exp(CubicSpline(SCORES, np.log(profile[0]))(_FINE))
    ahead = np.abs(_FINE) < abs(beta)
    # The median's index is the least for which no structure has a β below the given one.
    median = np.max(np.sqrt(beta**2 - _FINE[ahead] ** 2) / ratios[ahead], initial=0.0)
    return float(np.copysign(np.hypot(median * ratios / scale, _FINE).min(), beta))


# ------------------------------------------------------------------------------------------------------------
# The tail-equivalent linear system, as an object that the user can drive.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tels:
    """The linear system whose tail probability at one threshold is the structure's, to first order.

    ``X(t) = static + Σ_directions ∫ h(τ) a(t − τ) dτ``, with the ground's ``a`` in the model's units.
    So an oscillator's ``h`` starts negative. Under `PrincipalAxes` the inputs are ``major`` and ``minor``, and a
    `Rotational` component is folded into the two horizontals that drive it. For `Forces`, ``a`` is their component.
    """

    threshold: float
    static: float
    dt: float
    directions: tuple[Direction, ...]
    units: Array  # of each direction, per SI unit
    impulse: Array  # (lags, directions)
    # The independent inputs: principal axes, or the horizontals that also drive a rotation.
    inputs: tuple[str, ...]
    input_impulse: Array  # (lags, inputs)

    def impulse_response(self) -> pd.DataFrame:
        """``h`` for each input, against the lag in seconds."""
        lags = pd.Index(self.dt * np.arange(len(self.impulse)), name="time")
        return pd.DataFrame(self.input_impulse, lags, list(self.inputs))

    def frequency_response(self, frequencies: ArrayLike | None = None) -> pd.DataFrame:
        """The complex ``H = ∫ h exp(−iωτ) dτ`` for each input, against the frequency in Hz."""
        lags = self.dt * np.arange(len(self.impulse))
        if frequencies is None:
            frequencies = np.fft.rfftfreq(4 * len(lags), self.dt)
            gains = np.fft.rfft(self.input_impulse, 4 * len(lags), axis=0)
        else:
            frequencies = finite_vector("frequencies", frequencies)
            gains = np.array([np.exp(-2j * np.pi * f * lags) @ self.input_impulse for f in frequencies])
        return pd.DataFrame(gains * self.dt, pd.Index(frequencies, name="frequency"), list(self.inputs))

    def response(self, motion: Any, *, dt: float | None = None) -> Array:
        """The response at ``t = 0, self.dt, …`` to a motion, starting from rest.

        ``motion`` is a record, or accelerations ``(samples, directions)`` in the model's units, ``dt`` apart.
        The system remembers only as far back as the duration of its analysis.
        """
        from scipy.signal import fftconvolve

        if hasattr(motion, "acceleration"):
            dt = motion.dt
            motion = motion.acceleration * self.units[0]
        ground = finite_array("motion", motion)
        ground = ground[:, None] if ground.ndim == 1 else ground
        if ground.ndim != 2 or ground.shape[1] != len(self.directions) or len(ground) < 2:
            raise InputError(f"motion has shape {ground.shape}: give a column for each of {self._named}.")
        given = np.arange(len(ground)) * (self.dt if dt is None else positive("dt", dt))
        times = self.dt * np.arange(1, int(given[-1] / self.dt + 1e-9) + 1)
        ground = np.column_stack([np.interp(times, given, column) for column in ground.T])
        moved = fftconvolve(ground, self.impulse * self.dt, axes=0)[: len(times)].sum(axis=1)
        return self.static + np.append(0.0, moved)

    def statistics(self, excitation: Excitation) -> pd.Series:
        """Under another random motion of the same duration, at this threshold and its mirror image.

        It gives ``standard_deviation``, ``beta``, ``tail_probability``, and the classical ``upcrossing_rate`` and
        ``first_passage``, with no new search. That is exact for a linear structure and for a change of intensity.
        Otherwise it is an estimate, which needs both spectra to be broad.
        """
        steps = len(self.impulse)
        motion = discretise(excitation, steps, self.dt)
        if not set(motion.directions) <= set(self.directions):
            raise InputError(
                f"This system knows only {self._named}: shake those, with any forces on the same nodes."
            )
        columns = [self.directions.index(direction) for direction in motion.directions]
        shaking = Shaking(motion, self.units[columns])
        impulse = self.impulse[:, columns]
        sigma = float(deviations(impulse, shaking, np.array([steps]))[0])
        spectral = moments(impulse, shaking, steps * self.dt)
        shape = (impulse, spectral.mean_rate, spectral.bandwidth, 2 * np.pi * spectral.mean_rate)
        betas = (np.array([1, -1]) * self.threshold - self.static) / sigma
        profiles = [in_time([Crossing(steps, abs(beta), *shape)], shaking) for beta in betas]
        barriers = pd.concat(pd.DataFrame(each).assign(barrier=k) for k, each in enumerate(profiles))
        first_passage = first_passages(barriers, motion.stationary)["first_passage"]
        found = {"standard_deviation": sigma, "beta": betas[0], "tail_probability": ndtr(-betas[0])}
        found["upcrossing_rate"] = classical_rate(betas[0], spectral.mean_rate)
        found["first_passage"] = first_passage if abs(self.static) < abs(self.threshold) else 1.0
        return pd.Series(found)

    @property
    def _named(self) -> str:
        return " and ".join(map(direction_name, self.directions))

    def __repr__(self) -> str:
        return f"<Tels at threshold {self.threshold:g}; inputs: {', '.join(self.inputs)}>"
