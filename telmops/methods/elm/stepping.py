"""The equivalent linear system in time, from rest.

Each state is carried as its row of coefficients on the problem's variables, so that a product of two rows is
a covariance. That holds for every excitation, stationary or not. The nodes follow the model's own Newmark
rule and z the trapezoidal rule, with the linear law that the previous step's covariances give.

A long motion has many variables. But within a block of steps, all depends only on the state at its start and on
its own ground motion. So the steps work on coefficients of those few sources, and only a block's end on the variables.

A spring that carries a static load creeps as it is shaken, since its z relaxes towards zero. So the mean state follows
the same linear law from the static z, and the law is fitted to moments about zero, which include that mean.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.bouc_wen import BoucWenSystem
from telmops.interface.shaking import Shaking
from telmops.methods.elm.gaussian import mean_derivatives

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
    s, rule = system, system.rule
    implicit = np.linalg.inv(np.eye(len(law.on_z)) - 0.5 * dt * law.on_z)
    z_from_step = implicit @ law.on_rate @ s.strains
    z = old.z + (dt * implicit @ law.on_z) @ old.z
    v, a = rule.v_from_v * old.v + rule.v_from_a * old.a, rule.a_from_v * old.v + rule.a_from_a * old.a
    tangent = rule.a_from_step * s.mass + rule.v_from_step * s.damping + s.stiffness + s.forces @ z_from_step
    unbalanced = s.inertia @ ground + s.mass @ a + s.damping @ v + s.stiffness @ old.u + s.forces @ z
    step = -np.linalg.inv(tangent) @ unbalanced
    v, a = v + rule.v_from_step * step, a + rule.a_from_step * step
    return State(old.u + step, v, a, z + z_from_step @ step)


def _response(system: BoucWenSystem, state: State, ground: Array) -> Array:
    return np.sum([w @ rows for w, rows in zip(system.output, (*state, ground), strict=True)], axis=0)


def _ground_blocks(shaking: Shaking) -> Iterator[Array]:
    """``(steps × directions, n_variables)`` for each block of the steps after the first sample."""
    count, size = len(shaking.units), shaking.motion.steps + 1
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
    return LinearLaw(
        (np.diag(c["a0"] - c["delta_a"] * energy) - nu * by_rate) / eta, -nu * by_z / eta
    ), energy


def evolve(
    system: BoucWenSystem, shaking: Shaking, advance: Callable[[float], None] = lambda _: None
) -> Evolution:
    """Step from rest, and after each step linearise the law anew about the covariances."""
    dt, axes = shaking.motion.dt, len(system.strains)
    carried = np.zeros((3 * len(system.mass) + axes + 1, shaking.motion.n_variables))
    law = strongest = LinearLaw(np.diag(system.constants["a0"]), np.zeros((axes, axes)))
    energy, largest, moments = np.zeros(axes), 0.0, [np.zeros(3)]
    loaded = _under_static_load(system)
    mean = _at_rest(system, 1)._replace(z=system.static_z[:, None])
    creep = np.zeros(shaking.motion.steps + 1)
    for block in _ground_blocks(shaking):
        sources = np.concatenate([carried, block])
        state, before, grounds = _unstacked(system, np.eye(len(sources)))
        covariance = sources @ sources.T
        for ground in grounds:
            old, state = state, _advance(system, law, dt, state, ground)
            response = _response(system, state, ground)
            change = (response - before) / dt
            rows = np.array([response, change, (response + before) / 2])
            moments.append((rows @ covariance @ rows.T)[[0, 1, 1], [0, 1, 2]])
            before = response
            if moments[-1][0] > largest:
                largest, strongest = moments[-1][0], law
            products = _products(system, dt, old, state, covariance)
            if system.static_z.any():
                old_mean, mean = mean, _advance(loaded, law, dt, mean, _ONE)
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
    state, rows = _at_rest(system, count), []
    for step in range(steps):
        ground = np.eye(count) * (step == 0) / dt
        state = _advance(system, law, dt, state, ground)
        rows.append(_response(system, state, ground))
    return np.array(rows)
