"""The biaxial Bouc-Wen column, which OpenSees lacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from telmops.errors import InputError
from telmops.helpers.arguments import finite, finite_vector, positive, whole
from telmops.model.commands import Command, Layout, command


@dataclass(frozen=True, kw_only=True)
class BiaxialBoucWen:
    """A shear column between two nodes, whose yielding along x and along y interact. `Model.attach` adds it.

    The force along axis i is ``k_i (alpha d_i + (1 - alpha) z_i)``, with (Raoofi and Ghafory-Ashtiany, Eq. 26)

        η ż_i = A ḋ_i − ν z_i Σ_j |ḋ_j| |z_j|^(n−1) (beta + gamma sgn(ḋ_j z_j)).

    The yield surface is a rhombus at n = 1 and a circle at 2, and tends to a square.
    Along one axis it is OpenSees' BoucWen. OpenSees lacks the coupling, so only the compiled engine runs it.

    Parameters
    ----------
    nodes
        The tags of its two ends.
    stiffness
        The initial k, in the model's force per length: one number, or one for each axis.
    alpha
        The yielded stiffness over the initial one, from 0 to 1.
    n
        The sharpness of yielding, 1 or more.
    gamma, beta
        The shape of the loop, per lengthⁿ. The yield displacement is ``(gamma + beta)^(−1/n)``.
    delta_a, delta_nu, delta_eta
        Per unit of the energy ``e`` that both axes have dissipated: ``A = 1 − delta_a e``, ``ν = 1 + delta_nu e``
        and ``η = 1 + delta_eta e``.

    Examples
    --------
    >>> import telmops as tm
    >>> tm.BiaxialBoucWen(nodes=(1, 2), stiffness=2e7, alpha=0.1, n=2, gamma=800, beta=800).stiffness
    (20000000.0, 20000000.0)
    """

    nodes: tuple[int, int]
    stiffness: float | tuple[float, float]
    alpha: float
    n: float
    gamma: float
    beta: float
    delta_a: float = 0.0
    delta_nu: float = 0.0
    delta_eta: float = 0.0

    def __post_init__(self) -> None:
        is_pair = isinstance(self.stiffness, tuple | list | np.ndarray)
        pair: Any = self.stiffness if is_pair else (self.stiffness, self.stiffness)
        nodes = tuple(whole("a node", node, -(2**31)) for node in finite_vector("nodes", self.nodes).tolist())
        if len(pair) != 2 or len(nodes) != 2 or nodes[0] == nodes[1]:
            raise InputError("A biaxial column needs two different nodes, and one or two stiffnesses.")
        object.__setattr__(self, "stiffness", tuple(positive("stiffness", k) for k in pair))
        object.__setattr__(self, "nodes", nodes)
        for name in ("alpha", "n", "gamma", "beta", "delta_a", "delta_nu", "delta_eta"):
            object.__setattr__(self, name, finite(name, getattr(self, name)))
        if not 0 <= self.alpha <= 1:
            raise InputError(
                f"alpha is {self.alpha:g}: give the yielded stiffness over the initial one, 0 to 1."
            )
        if self.n < 1:
            raise InputError(f"n is {self.n:g}: give 1 or more, or the law is singular at z = 0.")

    def uncoupled_commands(self, layout: Layout, element: int, material: int) -> tuple[Command, ...]:
        """The same column as two independent springs: what OpenSees can run, and checks the rest against."""
        for node in self.nodes:
            if node not in layout.coordinates:
                raise InputError(
                    f"The biaxial column's node {node} is not in the model: give two of its nodes."
                )
        if layout.dimensions < 2:
            raise InputError("A biaxial column needs an x and a y: build the model with -ndm 2 or 3.")
        assert isinstance(self.stiffness, tuple)
        shape = (self.n, self.gamma, self.beta, 1.0, self.delta_a, self.delta_nu, self.delta_eta)
        x, y = material, material + 1
        return (
            command("uniaxialMaterial", "BoucWen", x, self.alpha, self.stiffness[0], *shape),
            command("uniaxialMaterial", "BoucWen", y, self.alpha, self.stiffness[1], *shape),
            command("element", "zeroLength", element, *self.nodes, "-mat", x, y, "-dir", 1, 2),
        )
