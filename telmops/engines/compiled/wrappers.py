"""Laws that wrap another law: for its strain rate, for Rayleigh damping, and for MinMax."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

from telmops.engines.compiled.jit import equation, specialise
from telmops.engines.compiled.law import Law
from telmops.engines.compiled.memory import rebuilt

# Strain rates, for laws that need them, and stiffness-proportional Rayleigh damping around any law.
#
# A law keeps its own rate and acceleration as state, stepped by the same Newmark rule as the nodes. So the
# sweeps need to know only strains.


class Newmark(NamedTuple):
    """The new velocity and acceleration from the step's increment and the old velocity and acceleration."""

    v_from_step: float
    v_from_v: float
    v_from_a: float
    a_from_step: float
    a_from_v: float
    a_from_a: float

    @classmethod
    def rule(cls, gamma: float, beta: float, dt: float) -> Newmark:
        velocity = (gamma / (beta * dt), 1 - gamma / beta, dt * (1 - gamma / (2 * beta)))
        return cls(*velocity, 1 / (beta * dt**2), -1 / (beta * dt), 1 - 1 / (2 * beta))


# The rule of a static analysis, in which nothing has a rate.
AT_REST = Newmark(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def with_rule(constants: Any, rule: Newmark) -> Any:
    """The constants with this rule wherever they have one."""
    if isinstance(constants, Newmark):
        return rule
    if isinstance(constants, tuple):
        return rebuilt(constants, (with_rule(item, rule) for item in constants))
    return constants


@equation
def move(rule: Newmark, strain: Any, old: Any) -> Any:
    """The new ``(strain, rate, acceleration)`` from the old."""
    step = strain - old[0]
    rate = rule.v_from_step * step + rule.v_from_v * old[1] + rule.v_from_a * old[2]
    return strain, rate, rule.a_from_step * step + rule.a_from_v * old[1] + rule.a_from_a * old[2]


class Damped(NamedTuple):
    inner: Any
    on_current: float
    on_committed: float
    rule: Newmark = AT_REST


# Set for each law by with_rayleigh and with_limits.
ADVANCE: Any = None
STIFFNESS: Any = None


def _advance_damped(c: Damped, strains: Any, old: Any, trial: Any) -> Any:
    forces, new, settled = ADVANCE(c.inner, strains, old[5:], trial[5:])
    stiffness = STIFFNESS(c.inner, old[5:], new)
    strain, rate, acceleration = move(c.rule, strains[0], old[1:4])
    damping = (c.on_current * stiffness + c.on_committed * old[4]) * rate
    return (forces[0] + damping,), (forces[0], strain, rate, acceleration, stiffness) + new, settled  # noqa: RUF005


@functools.cache
def with_rayleigh(law: Law) -> Law:
    """The law plus ``(β_current k + β_committed k_old) rate``. Its first state is the force without that."""
    stiffness = law.stiffness
    assert stiffness is not None

    def start(c: Damped) -> tuple[float, ...]:
        virgin = law.start(c.inner)
        return (0.0, 0.0, 0.0, 0.0, stiffness(c.inner, virgin, virgin), *virgin)

    advance = specialise(_advance_damped, law.name, ADVANCE=law.advance, STIFFNESS=stiffness)
    return Law(f"{law.name}_rayleigh", Damped, start, equation(advance))


# OpenSees' MinMax around any law: once the strain reaches a limit, the spring carries nothing for good.
#
# The state is whether that has happened, and then the law's own.

# Of the initial stiffness: what OpenSees reports for a broken spring.
BROKEN_SHARE = 1e-8


class Limited(NamedTuple):
    inner: Any
    least: float
    greatest: float
    broken_stiffness: float


def _advance_limited(c: Limited, strains: Any, old: Any, trial: Any) -> Any:
    if old[0] or not c.least < strains[0] < c.greatest:
        return (0.0,), (1.0, *old[1:]), True
    forces, new, settled = ADVANCE(c.inner, strains, old[1:], trial[1:])
    return forces, (0.0, *new), settled


def _stiffness_limited(c: Limited, old: Any, new: Any) -> Any:
    return c.broken_stiffness if new[0] else STIFFNESS(c.inner, old[1:], new[1:])


@functools.cache
def with_limits(law: Law) -> Law:
    advance, stiffness = (
        equation(specialise(each, law.name, ADVANCE=law.advance, STIFFNESS=law.stiffness))
        for each in (_advance_limited, _stiffness_limited)
    )
    return Law(f"{law.name}_limited", Limited, lambda c: (0.0, *law.start(c.inner)), advance, stiffness)
