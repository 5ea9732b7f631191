"""Random motions of an excitation, with no structure."""

from __future__ import annotations

import math

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import Array, positive, whole
from telmops.helpers.room import FLOAT, require_room
from telmops.motion.base import Component
from telmops.motion.forces import Forces
from telmops.motion.ground import Excitation, discretise

MAX_VALUES = 200_000_000  # 1.6 GB
_BLOCK = 1_000_000  # values at a time, since the transforms need several times the memory of their result


def sample_motions(
    excitation: Component | Excitation, *, duration: float, dt: float, samples: int, seed: int | None = None
) -> Array:
    """Draw random ground accelerations, with no structure.

    Each motion is ``a = A u``, where A is the excitation's linear map and u is standard normal.

    Parameters
    ----------
    excitation : component, dict or list
        One component, such as a `TimeDomain`, or an excitation as a `Problem` takes it.
    duration : float
        In seconds: a whole number of steps.
    dt : float
        The time step, in seconds.
    samples : int
        The number of motions.
    seed : int, optional
        Of the random numbers. Without it, each call gives other motions.

    Returns
    -------
    ndarray
        Accelerations in m/s² (rad/s² for a rotation) at ``t = 0, dt, … duration``. The shape is
        ``(samples, steps + 1)`` for one component, and otherwise ``(samples, steps + 1, directions)``, by
        ascending direction. The component of each of any `Forces` follows, in its own unit.

    Examples
    --------
    >>> import telmops as tm
    >>> component = tm.TimeDomain(tm.KanaiTajimi(0.02, 15.0, 0.6), tm.HsuBernard(t_max=5.0))
    >>> tm.sample_motions(component, duration=20.0, dt=0.01, samples=10, seed=0).shape
    (10, 2001)
    >>> tm.sample_motions({1: component, 2: component}, duration=20.0, dt=0.01, samples=10, seed=0).shape
    (10, 2001, 2)
    """
    ratio = positive("duration", duration) / positive("dt", dt)
    if not (math.isfinite(ratio) and math.isclose(ratio, round(ratio), rel_tol=1e-9)):
        raise InputError(
            f"duration is {duration} s, not a whole number of steps of {dt} s: change one of them."
        )
    motion = discretise(
        _alone(excitation) if isinstance(excitation, Component) else excitation, round(ratio), dt
    )
    samples = whole("samples", samples)
    if samples * max(motion.n_variables, motion.steps * len(motion.directions)) > MAX_VALUES:
        raise InputError(
            f"{samples:,} motions pass the limit of {MAX_VALUES:,} values: draw them in batches."
        )
    shape = (samples, motion.steps + 1, len(motion.directions))
    require_room(FLOAT * math.prod(shape), f"{samples:,} motions", "draw them in batches")
    rng = np.random.default_rng(None if seed is None else whole("seed", seed, least=0))
    motions, count = np.empty(shape), max(1, _BLOCK // max(motion.n_variables, motion.steps))
    for first in range(0, samples, count):
        block = motions[first : first + count]
        block[:] = motion.apply(rng.standard_normal((len(block), motion.n_variables)))
    return motions[..., 0] if isinstance(excitation, Component) else motions


def _alone(component: Component) -> Excitation:
    return Forces({(1, 1): 1.0}, component) if component.is_acceleration is False else {1: component}
