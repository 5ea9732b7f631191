"""A random force on a pattern of nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from telmops.errors import InputError
from telmops.helpers.arguments import finite, whole
from telmops.motion.base import Component, GroundMotion, MultiDirection, Pattern
from telmops.motion.fields import check_kind
from telmops.motion.independent import OneDirection


@dataclass(frozen=True)
class Forces(MultiDirection):
    """A random force on a pattern of nodes, as from wind, waves or a machine: ``F_i(t) = weight_i × f(t)``.

    Give it as the ``excitation`` itself, or in a list with other forces and with a ground motion. Those of a list are
    independent. It has a mean of zero, so put any mean load in the script, as a static load with ``loadConst``.

    Parameters
    ----------
    weights
        By ``(node, dof)``, with the dof from 1 as in OpenSees. On a rotation the load is a moment.
    component : TimeDomain or FrequencyDomain
        f(t), with any spectrum and envelope. No unit is converted: f times a weight is in the model's unit of force.

    Raises
    ------
    InputError
        If the component's size is given in units of acceleration, as that of a `CompatibleSpectrum` is. A `Problem`
        refuses a force on a fixed dof.

    Notes
    -----
    The forces come after the ground's directions in `Problem.ground_motion` and in the variables, in the order given.
    Results call them "force 1", "force 2" and so on. They have no PGA or Sa, so a fragility is against
    ``measure="scale"``, which multiplies the whole excitation and no static load.

    Examples
    --------
    >>> import telmops as tm
    >>> from importlib.resources import files
    >>> model = tm.Model.from_script(files("telmops.models") / "oscillator.py")
    >>> push = tm.Forces({(2, 1): 3.0e5}, tm.TimeDomain(tm.WhiteNoise(intensity=1.0)))
    >>> problem = tm.Problem(model, push, tm.Displacement(node=2, dof=1), duration=1.0, dt=0.01)
    >>> round(problem.response([0.1] * 100), 3)
    0.048
    """

    weights: Mapping[tuple[int, int], float]
    component: Component

    def __post_init__(self) -> None:
        check_kind("weights", self.weights, Mapping, "a weight for each (node, dof), such as {(2, 1): 1.0}")
        weights = {_checked_dof(key): finite(f"The weight of {key}", w) for key, w in self.weights.items()}
        if not any(weights.values()):
            raise InputError("Forces has no weight other than zero: give some, such as {(2, 1): 1.0}.")
        object.__setattr__(self, "weights", dict(sorted(weights.items())))
        check_kind(
            "component", self.component, Component, "one such as TimeDomain(WhiteNoise(intensity=1.0))"
        )
        if self.component.is_acceleration:
            raise InputError(
                "The component of Forces has its size in units of acceleration, such as g, which make no sense for a "
                'force: give it as a ground motion, or use a plain spectrum. Read a file with unit="force".'
            )

    def discretise(self, steps: int, dt: float, number: int = 1) -> GroundMotion:
        loads = tuple((*dof, weight) for dof, weight in self.weights.items() if weight)
        return OneDirection(Pattern(number, loads), self.component.discretise(steps, dt), steps, dt)


def _checked_dof(key: Any) -> tuple[int, int]:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise InputError(f"A key of weights is {key!r}: give a pair (node, dof), as in {{(2, 1): 1.0}}.")
    return whole("A force's node", key[0], -(2**31)), whole("A force's dof", key[1])
