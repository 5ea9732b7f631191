"""The guide's structure: the model's own modes, held by hysteretic springs whose constants are fitted.

Each spring has a strain ``d = B q`` and an elastic part h of that strain, which is d until it yields. The
modes' restoring force is ``ω² q_e``, where q_e is the deformation whose strains come nearest to h. So the guide
starts with the model's own linear behaviour, whatever the springs are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.skeleton import Skeleton
from telmops.methods.guide import stepping
from telmops.methods.guide.stepping import Equations
from telmops.methods.guide.training import TrainingRuns, peaks_of

# A spring with a smaller share of every mode's stiffness is left out.
_LEAST_SHARE = 0.01
# A mode gets a spring of its own if the others hold less of its stiffness.
_LEAST_HELD = 0.3


class Constants(NamedTuple):
    """What the fit changes. Those that must stay positive are logarithms."""

    stiffness: Array  # of each spring, over the model's own at rest
    yield_strain: Array
    hardening: Array
    damping: Array  # the ratio of each mode
    gain: Array  # on each mode's participation
    shares: Array  # of each element of the springs' common law
    yields: Array  # of each element, over the spring's
    damage: Array  # as in `Equations`
    effects: Array = np.empty(0)  # of random parameters, as `EffectsFit` reads them
    deterioration: Array = np.array([math.log(4.0), 0.0, 0.0, 0.2, 0.0, 0.0, 0.0, 0.0])  # as in `Equations`
    steel: Array = np.array([0.0, 0.0, 18.0])

    @property
    def vector(self) -> Array:
        return np.concatenate(self)

    def with_vector(self, vector: Array) -> Constants:
        return Constants(*np.split(vector, np.cumsum([len(each) for each in self])[:-1]))


@dataclass(frozen=True)
class Springs:
    """``strains`` is B, ``(springs, modes)``, scaled so that half a strain's square is the spring's energy."""

    frequencies: Array
    participation: Array
    strains: Array

    @classmethod
    def of(cls, skeleton: Skeleton) -> Springs:
        """The storeys share the modes' stiffness by least squares. What they cannot hold gets its own spring."""
        from scipy.optimize import nnls

        omega = skeleton.frequencies
        # Over ω, every mode has a stiffness of one.
        strains = np.concatenate([skeleton.drifts, skeleton.bendings]) / omega
        if len(strains):
            products = np.einsum("si,sj->ijs", strains, strains).reshape(-1, len(strains))
            # The ridge shares alike between springs that the modes cannot tell apart.
            ridge = 1e-3 * np.diag(np.linalg.norm(products, axis=0))
            wanted = np.append(np.eye(len(omega)), np.zeros(len(strains)))
            strains = strains * np.sqrt(nnls(np.vstack([products, ridge]), wanted)[0])[:, None]
            strains = strains[(strains**2).max(axis=1) > _LEAST_SHARE]
        held, shapes = np.linalg.eigh(strains.T @ strains)
        own = (shapes * np.sqrt(np.maximum(1 - held, 0))).T[held < _LEAST_HELD]
        return cls(omega, skeleton.participation, np.concatenate([strains, own]) * omega)

    def strengths(self, training: TrainingRuns, dt: float) -> Array:
        """Each spring's typical peak of h, from the inertia that it balances. It is near the yield strain, if any."""
        modes, directions = self.participation.shape
        features = stepping.features(training.modal, training.grounds)[..., 2 * modes :]
        inertia = features[..., :modes] / dt**2 + features[..., modes:-directions] @ self.participation.T
        peaks = np.nan_to_num(peaks_of(inertia / self.frequencies**2 @ self.strains.T))
        return np.maximum(np.median(peaks, axis=0), 1e-3 * peaks.max() + 1e-30)

    @cached_property
    def _elastic_forces(self) -> Array:
        """On the modes, of each spring's h. A fit asks for them thousands of times."""
        return self.frequencies[:, None] * np.linalg.pinv(self.strains / self.frequencies)

    def equations(self, constants: Constants, dt: float) -> Equations:
        """Newmark's average acceleration, with the elastic stiffness in place of iterations. It is always stable."""
        omega, strains, yield_strain = self.frequencies, self.strains, np.exp(constants.yield_strain)
        forces = self._elastic_forces * np.exp(constants.stiffness)
        damping = np.diag(np.exp(constants.damping) * omega * dt)
        mass = np.eye(len(omega)) + dt**2 / 4 * forces @ strains
        flexibility = np.linalg.inv(mass + damping)
        arrays = (
            strains / yield_strain[:, None],
            flexibility @ (mass - damping),
            -(dt**2) * flexibility @ forces * yield_strain,
            -(dt**2) * flexibility @ (np.exp(constants.gain)[:, None] * self.participation),
            constants.hardening,
            constants.shares / constants.shares.sum(),
            np.exp(constants.yields),
            np.array([np.exp(constants.damage[0]), *constants.damage[1:]]),
            np.array([np.exp(constants.deterioration[0]), *constants.deterioration[1:]]),
            np.array([constants.steel[0], np.exp(constants.steel[1]), constants.steel[2]]),
        )
        return Equations(*(np.ascontiguousarray(each, np.float32) for each in arrays))
