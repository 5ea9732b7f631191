"""Conventional equivalent linearisation of Bouc-Wen models (Wen 1980; Baber and Wen 1981)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gamma, hyp2f1, ndtr

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite_vector
from telmops.helpers.progress import progress
from telmops.interface.bouc_wen import BoucWenSystem
from telmops.interface.problem import BaseProblem, require_certain, require_plain
from telmops.interface.shaking import Shaking
from telmops.methods import sizes
from telmops.methods.event import Event
from telmops.methods.result import Result, estimate_rows, provenance
from telmops.methods.telm import linear_system
from telmops.plots import telm as plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


GAUSSIAN = (
    "ELM takes the response to be Gaussian, so its small probabilities can be wrong by orders of magnitude."
)
# Of a spring's hysteretic strength. Near yield z is far from Gaussian, and the creep can be ten times too large.
_MOST_LOADED = 0.5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ElmResult(Result):
    """``history`` has the response's ``mean`` and ``standard_deviation`` against ``time``."""

    title = "Equivalent linearisation"

    history: pd.DataFrame

    def _estimates(self) -> list[pd.DataFrame]:
        return [
            estimate_rows(self.table, "first_passage", method="ELM"),
            estimate_rows(self.table, "tail", "tail_probability", method="ELM"),
            estimate_rows(self.table, "beta", method="ELM"),
            estimate_rows(self.table, "upcrossing_rate", method="ELM", unit="1/s"),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"history": self.history}

    def plot(self, ax: Axes | None = None) -> Figure:
        return plots.elm(self.table, self.history, self.response_label, self.provenance["unit"], ax)


def elm(
    problem: BaseProblem, thresholds: ArrayLike, *, barrier: str = "double", tail: str = "upper"
) -> ElmResult:
    """Conventional equivalent linearisation of a model whose only nonlinearity is Bouc-Wen's.

    Each spring's law ``ż = g(ḋ, z)`` gives way to the linear one that is nearest in the mean square for a
    Gaussian response (Wen 1980; Baber and Wen 1981)::

        ż = E[∂g/∂ḋ] ḋ + E[∂g/∂z] z
        P(X(t) > x) = Φ(−(x − μ(t))/σ(t))

    The linear system changes with time, as the response builds up from rest. It estimates the standard
    deviation σ fairly, and the tail badly. It is the baseline that the papers compare TELM with.

    Parameters
    ----------
    problem
        The structure, its shaking and its response. The model must run on the compiled engine.
    thresholds
        In the response's units, in any order. They include any static offset.
    barrier
        First passage is of ``|X|`` if ``"double"``, and towards the chosen tail alone if ``"single"``.
    tail
        ``"upper"`` is ``X > x``, and ``"lower"`` is ``X < x``.

    Returns
    -------
    ElmResult
        Its ``table`` has a row for each ``threshold``, with ``beta``, ``tail_probability``, ``pdf`` (per unit of
        the response) and ``upcrossing_rate`` (1/s) at ``t = duration``, and ``first_passage``. Its ``history``
        has the response's ``mean`` and ``standard_deviation`` against ``time``.

    Raises
    ------
    InputError
        If the model has another nonlinearity, or Rayleigh damping on a spring's current or committed stiffness.
        Also if static loads use more than half of a spring's hysteretic strength.

    Notes
    -----
    It takes any excitation, and ``BoucWen`` springs and biaxial columns, degrading or not. P-Delta keeps its
    static axial force. A spring under static load creeps as it is shaken, so the mean μ starts at the static
    response and moves. The matrices are dense, so the cost grows with the square of the degrees of freedom or faster.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> noise = {1: tm.TimeDomain(tm.WhiteNoise(intensity=1.0))}
    >>> problem = tm.Problem(model, noise, tm.Displacement(node=2, dof=1), duration=10.0, dt=0.01)
    >>> tm.elm(problem, [0.6, 0.9]).table[["threshold", "beta"]].round(1)
       threshold  beta
    0        0.6   3.1
    1        0.9   4.7
    """
    problem = require_plain(problem, "elm").on_main_line()
    require_certain(problem.uncertainty, "elm")
    targets = finite_vector("thresholds", thresholds)
    event = Event(barrier=barrier, tail=tail)
    try:
        system = problem.bouc_wen_system()
    except InputError as reason:
        raise InputError(
            f"ELM takes linear elements and BoucWen springs only, and not this model ({reason}): use TELM."
        ) from None
    _require_light_load(system)
    sizes.require_table(len(targets))
    sizes.require_covariances(problem, len(system.mass))
    with np.errstate(over="ignore", invalid="ignore"), progress("ELM steps", problem.steps) as advance:
        found = evolve(system, problem.shaking, advance)
    if not (np.isfinite(found.deviation).all() and found.deviation.any()):
        raise AnalysisError("The equivalent linear system is unstable, or does not respond: use simulation.")

    times = problem.dt * np.arange(problem.steps + 1)
    static = problem.static_response
    impulse = impulse_response(system, found.law, problem.steps, problem.dt)
    bandwidth = linear_system.moments(impulse, problem.shaking, times[found.deviation.argmax()]).bandwidth
    deviation = np.maximum(found.deviation, 1e-12 * found.deviation.max())
    shape = {"mean_rate": found.speed / (2 * np.pi), "bandwidth": bandwidth, "speed": found.speed}
    mean = static + found.creep
    creep_rate = np.gradient(found.creep, problem.dt)

    def in_time(barrier: float) -> pd.DataFrame:
        """``index`` is negative once the mean has crept past the barrier, and ``beta`` is its size."""
        side = math.copysign(1.0, barrier - static)
        index = side * (barrier - mean) / deviation
        beta = np.maximum(np.abs(index), 1e-12)
        # The mean velocity of a response that is at the barrier, over σ.
        approach = found.growth * index + side * creep_rate / deviation
        columns = {"barrier": barrier, "time": times, "index": index, "beta": beta}
        return pd.DataFrame(columns | shape | {"lead": approach / (found.speed * beta)})

    def row(x: float) -> dict[str, Any]:
        barriers = pd.concat(map(in_time, event.barriers(x)), ignore_index=True)
        last = barriers.iloc[problem.steps]
        beta = event.sign * (x - mean[-1]) / deviation[-1]
        columns: dict[str, Any] = {"threshold": x} | linear_system.tail_columns(beta, deviation[-1])
        columns["upcrossing_rate"] = linear_system.refined_rate(last["beta"], last["speed"], last["lead"])
        if event.passed_at_rest(static, x):
            return columns | {"first_passage": 1.0}
        by_crossings = linear_system.first_passages(barriers, stationary=False)["first_passage_refined"]
        # A response that has crept past the barrier for good no longer crosses it.
        return columns | {"first_passage": max(by_crossings, ndtr(-barriers["index"].min()))}

    rows = []
    with progress("ELM thresholds", len(targets)) as advance:
        for x in targets:
            rows.append(row(x))
            advance(1)
    return ElmResult(
        table=pd.DataFrame(rows),
        provenance=provenance(problem, barrier=barrier, tail=tail),
        notes=(*problem.notes, GAUSSIAN),
        history=pd.DataFrame({"time": times, "standard_deviation": found.deviation, "mean": mean}),
    )


def _require_light_load(system: BoucWenSystem) -> None:
    c = system.constants
    used = np.abs(system.static_z) * np.abs((c["beta"] + c["gamma"]) / c["a0"]) ** (1 / c["n"])
    if (used > _MOST_LOADED).any():
        raise InputError(
            f"Static loads use {used.max():.0%} of a BoucWen spring's hysteretic strength, and ELM holds up to "
            f"{_MOST_LOADED:.0%}: use TELM or simulation."
        )


# ------------------------------------------------------------------------------------------------------------
# The equivalent linear system in time, from rest.
#
# Each state is carried as its row of coefficients on the problem's variables, so that a product of two rows is
# a covariance. That holds for every excitation, stationary or not. The nodes follow the model's own Newmark
# rule and z the trapezoidal rule, with the linear law that the previous step's covariances give.
#
# A long motion has many variables. But within a block of steps, all depends only on the state at its start and on
# its own ground motion. So the steps work on coefficients of those few sources, and only a block's end on the
# variables.
#
# A spring that carries a static load creeps as it is shaken, since its z relaxes towards zero. So the mean state
# follows the same linear law from the static z, and the law is fitted to moments about zero, which include that
# mean.

_BLOCK = 64  # steps
_ONE = np.ones((1, 1))


class LinearLaw(NamedTuple):
    """``ż = on_rate ḋ + on_z z``."""

    on_rate: Array
    on_z: Array


class State(NamedTuple):
    u: Array
    v: Array
    a: Array
    z: Array


class Evolution(NamedTuple):
    creep: Array  # the response's mean less its static value, at each step
    deviation: Array  # of the response
    speed: Array  # the standard deviation of its rate, given its value, over ``deviation``
    growth: Array  # the mean of its rate, given its value, over that value
    law: LinearLaw  # at the step where the response is largest


def _at_rest(system: BoucWenSystem, columns: int) -> State:
    u, v, a = np.zeros((3, len(system.mass), columns))
    return State(u, v, a, np.zeros((len(system.strains), columns)))


def _advance(system: BoucWenSystem, law: LinearLaw, dt: float, old: State, ground: Array) -> State:
    """One step of ``M a + C v + K u + F z = −inertia · ground``. It is linear, so one solution ends it."""
    s = system
    rule = system.rule
    implicit = np.linalg.inv(np.eye(len(law.on_z)) - 0.5 * dt * law.on_z)
    z_from_step = implicit @ law.on_rate @ s.strains
    z = old.z + (dt * implicit @ law.on_z) @ old.z
    v = rule.v_from_v * old.v + rule.v_from_a * old.a
    a = rule.a_from_v * old.v + rule.a_from_a * old.a
    tangent = rule.a_from_step * s.mass + rule.v_from_step * s.damping + s.stiffness + s.forces @ z_from_step
    unbalanced = s.inertia @ ground + s.mass @ a + s.damping @ v + s.stiffness @ old.u + s.forces @ z
    step = -np.linalg.inv(tangent) @ unbalanced
    v = v + rule.v_from_step * step
    a = a + rule.a_from_step * step
    return State(old.u + step, v, a, z + z_from_step @ step)


def _response(system: BoucWenSystem, state: State, ground: Array) -> Array:
    return np.sum([w @ rows for w, rows in zip(system.output, (*state, ground), strict=True)], axis=0)


def _ground_blocks(shaking: Shaking) -> Iterator[Array]:
    """``(steps × directions, n_variables)`` for each block of the steps after the first sample."""
    count = len(shaking.units)
    size = shaking.motion.steps + 1
    for first in range(1, size, _BLOCK):
        pulses = np.eye(min(_BLOCK, size - first) * count, size * count, first * count)
        yield shaking.transpose(pulses.reshape(-1, size, count))


def _unstacked(system: BoucWenSystem, rows: Array) -> tuple[State, Array, Array]:
    """The rows of the state come first, then that of the response, and then any of the ground."""
    sizes = [len(system.mass)] * 3 + [len(system.strains), 1]
    *state, (response,), ground = np.split(rows, np.cumsum(sizes))
    return State(*state), response, ground.reshape(-1, system.inertia.shape[1], rows.shape[1])


def _under_static_load(system: BoucWenSystem) -> BoucWenSystem:
    """The system of the mean state. Its one input is always 1, and stands for the load that the static z balances."""
    *on_state, on_z, _ = system.output
    return replace(
        system,
        inertia=-system.forces @ system.static_z[:, None],
        output=(*on_state, on_z, -on_z @ system.static_z[:, None]),
    )


def _products(system: BoucWenSystem, dt: float, old: State, new: State, covariance: Array) -> Array:
    """The means of ``z_i z_j``, ``z_i ḋ_j`` and ``ḋ_i ḋ_j`` in a step. ``covariance`` is that of the sources."""
    # At the middle of the step, where a massless node's rate is defined too.
    rate = system.strains @ (new.u - old.u) / dt
    z = (new.z + old.z) / 2
    with_z = z @ covariance
    return np.array([with_z @ z.T, with_z @ rate.T, rate @ covariance @ rate.T])


def _linearised(system: BoucWenSystem, dt: float, products: Array, energy: Array) -> tuple[LinearLaw, Array]:
    """The law and the dissipated energy after a step."""
    c = system.constants
    zz, zv, vv = products
    by_rate, by_z = mean_derivatives(c, system.together, zz, zv, vv.diagonal())
    energy = energy + dt * system.together @ (c["hysteretic"] * zv.diagonal())
    nu, eta = (1 + (c[name] * energy)[:, None] for name in ("delta_nu", "delta_eta"))
    on_rate = (np.diag(c["a0"] - c["delta_a"] * energy) - nu * by_rate) / eta
    return LinearLaw(on_rate, -nu * by_z / eta), energy


def evolve(system: BoucWenSystem, shaking: Shaking, advance: Callable[[float], None]) -> Evolution:
    """Step from rest, and after each step linearise the law anew about the covariances."""
    dt = shaking.motion.dt
    axes = len(system.strains)
    carried = np.zeros((3 * len(system.mass) + axes + 1, shaking.motion.n_variables))
    law = strongest = LinearLaw(np.diag(system.constants["a0"]), np.zeros((axes, axes)))
    energy = np.zeros(axes)
    largest = 0.0
    moments = [np.zeros(3)]
    loaded = _under_static_load(system)
    mean = _at_rest(system, 1)._replace(z=system.static_z[:, None])
    creep = np.zeros(shaking.motion.steps + 1)
    for block in _ground_blocks(shaking):
        sources = np.concatenate([carried, block])
        state, before, grounds = _unstacked(system, np.eye(len(sources)))
        covariance = sources @ sources.T
        for ground in grounds:
            old = state
            state = _advance(system, law, dt, state, ground)
            response = _response(system, state, ground)
            change = (response - before) / dt
            rows = np.array([response, change, (response + before) / 2])
            moments.append((rows @ covariance @ rows.T)[[0, 1, 1], [0, 1, 2]])
            before = response
            if moments[-1][0] > largest:
                largest = moments[-1][0]
                strongest = law
            products = _products(system, dt, old, state, covariance)
            if system.static_z.any():
                old_mean = mean
                mean = _advance(loaded, law, dt, mean, _ONE)
                creep[len(moments) - 1] = _response(loaded, mean, _ONE)[0]
                products += _products(system, dt, old_mean, mean, _ONE)
            law, energy = _linearised(system, dt, products, energy)
        carried = np.vstack([*state, before]) @ sources
        advance(len(grounds))
    variance, rate_variance, covariance = np.array(moments).T
    variance = np.maximum(variance, 0.0)
    growth = covariance / np.maximum(variance, 1e-300)
    speed = np.sqrt(np.maximum(rate_variance / np.maximum(variance, 1e-300) - growth**2, 1e-12))
    return Evolution(creep, np.sqrt(variance), speed, growth, strongest)


def impulse_response(system: BoucWenSystem, law: LinearLaw, steps: int, dt: float) -> Array:
    """``(lags, directions)`` of the system with this law throughout."""
    count = system.inertia.shape[1]
    state = _at_rest(system, count)
    rows = []
    for step in range(steps):
        ground = np.eye(count) * (step == 0) / dt
        state = _advance(system, law, dt, state, ground)
        rows.append(_response(system, state, ground))
    return np.array(rows)


# ------------------------------------------------------------------------------------------------------------
# The linear law nearest to Bouc-Wen's in the mean square, if the response is Gaussian.
#
# Its coefficients are the mean derivatives of the law (Atalik and Utku 1976). The nonlinear terms are
# ``z_i f_j``, with ``f = |ḋ| |z|^(n−1) (β + γ sgn(ḋ z))``. Gaussian regression on ``(ḋ_j, z_j)``, and
# integration by parts, reduce all their mean derivatives to the two moments ``E[f]`` and ``E[ḋ z f]``.


def _absolute(p: float, q: Array, rho: Array) -> Array:
    """``E[|x|^p |y|^q]`` of two standard normals with correlation ρ."""
    size = 2 ** ((p + q) / 2) * gamma((p + 1) / 2) * gamma((q + 1) / 2) / np.pi
    return size * hyp2f1(-p / 2, -q / 2, 0.5, rho**2)


def _signed(p: float, q: Array, rho: Array) -> Array:
    """``E[sgn(x y) |x|^p |y|^q]``."""
    size = 2 ** ((p + q) / 2 + 1) * gamma(p / 2 + 1) * gamma(q / 2 + 1) / np.pi
    return size * rho * hyp2f1((1 - p) / 2, (1 - q) / 2, 1.5, rho**2)


def mean_derivatives(
    constants: dict[str, Array], together: Array, zz: Array, zv: Array, vv: Array
) -> tuple[Array, Array]:
    """The matrices of the mean derivatives of ``z_i Σ_j f_j``, by the strain rates and by z.

    ``zz[i, j] = E[z_i z_j]``, ``zv[i, j] = E[z_i ḋ_j]`` and ``vv[j] = E[ḋ_j²]``.
    """
    n = constants["n"]
    beta = constants["beta"]
    gamma_ = constants["gamma"]
    sigma_v, sigma_z = (np.sqrt(np.maximum(each, 1e-100)) for each in (vv, zz.diagonal()))
    rho = np.clip(zv.diagonal() / (sigma_v * sigma_z), -1 + 1e-9, 1 - 1e-9)
    # From here on ḋ_j and z_j are in units of their standard deviations.
    size = sigma_v * sigma_z ** (n - 1)
    f = size * (beta * _absolute(1, n - 1, rho) + gamma_ * _signed(1, n - 1, rho))
    vzf = size * (beta * _signed(2, n, rho) + gamma_ * _absolute(2, n, rho))
    # E[z ∂f/∂ḋ] and E[ḋ ∂f/∂z]. Since f is homogeneous, E[ḋ ∂f/∂ḋ] = E[f] and E[z ∂f/∂z] = (n − 1) E[f].
    z_slope = vzf - n * rho * f
    v_slope = vzf - 2 * rho * f
    with_v = zv / sigma_v
    with_z = zz / sigma_z
    on_v = (with_v - rho * with_z) / (1 - rho**2)
    on_z = (with_z - rho * with_v) / (1 - rho**2)
    by_rate = together * (on_v * f + on_z * z_slope) / sigma_v
    by_z = together * (on_v * v_slope + on_z * (n - 1) * f) / sigma_z
    return by_rate, by_z + np.diag(together @ f)
