"""A linear oscillator with lognormal stiffness and damping, and its probabilities computed without telmops."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, signal, stats

import telmops as tm

MASS, MEDIANS, DISPERSIONS = 1.0, np.array([40.0, 0.6]), np.array([0.2, 0.3])  # stiffness, then damping


def build(k: float = 40.0, c: float = 0.6, load: float = 0.0) -> None:
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", MASS)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, k, c)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    if load:
        ops.timeSeries("Constant", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, load)
        ops.integrator("LoadControl", 0.0)
        ops.analysis("Static", "-noWarnings")
        ops.analyze(1)


class UncertainLinear:
    """Under white noise of 1 m²/s³, by Newmark's rule. ``z`` are the two parameters' normal scores."""

    def __init__(self, steps: int = 400, dt: float = 0.02, correlation: float = 0.0) -> None:
        self.steps, self.dt, self.correlation = steps, dt, correlation
        self._root = np.linalg.cholesky([[1, correlation], [correlation, 1]])

    def problem(self, engine: str = "auto") -> tm.Problem:
        pairs = zip("kc", DISPERSIONS, MEDIANS, strict=True)
        parameters = {name: stats.lognorm(spread, scale=median) for name, spread, median in pairs}
        model = tm.Model.from_function(
            build, parameters=parameters, correlation={("k", "c"): self.correlation}
        )
        shaking = {1: tm.TimeDomain(tm.WhiteNoise(1.0))}
        return tm.Problem(model, shaking, tm.Displacement(2, 1), self.steps * self.dt, self.dt, engine)

    def values(self, z: np.ndarray) -> np.ndarray:
        return MEDIANS * np.exp(DISPERSIONS * (self._root @ z))

    def respond(self, k: float, c: float, noise: np.ndarray) -> np.ndarray:
        """Newmark's average acceleration is the bilinear transform of 1/(s² + c s + k)."""
        s, numerator = 2 / self.dt, np.array([1.0, 2.0, 1.0])
        denominator = MASS * s**2 * np.array([1, -2, 1]) + c * s * np.array([1, 0, -1]) + k * numerator
        return signal.lfilter(numerator, denominator, -MASS * math.sqrt(2 * math.pi / self.dt) * noise)

    def sigma(self, k: float, c: float) -> float:
        """At the last step."""
        return float(np.linalg.norm(self.respond(k, c, np.eye(1, self.steps)[0])))

    def _nodes(self, count: int) -> list[tuple[np.ndarray, float]]:
        points, weights = np.polynomial.hermite_e.hermegauss(count)
        weights = weights / weights.sum()
        return [(self.values(points[[i, j]]), weights[i] * weights[j]) for i, j in np.ndindex(count, count)]

    def tail(self, threshold: float, scale: float = 1.0) -> float:
        """By quadrature over the closed form."""
        sigmas, weights = np.transpose([(self.sigma(*each), weight) for each, weight in self._nodes(20)])
        return float(weights @ stats.norm.sf(threshold / scale / sigmas))

    def first_order(self, threshold: float, scale: float = 1.0) -> tuple[float, np.ndarray]:
        """β, and the parameters' values at the design point."""
        found = optimize.minimize(
            lambda z: (threshold / scale / self.sigma(*self.values(z))) ** 2 + z @ z, np.zeros(2), tol=1e-10
        )
        return math.sqrt(found.fun), self.values(found.x)

    def peaks(self, samples: int) -> np.ndarray:
        """Of plain samples, 20 to a structure."""
        rng = np.random.default_rng(1987)
        draws = (self.values(rng.standard_normal(2)) for _ in range(samples // 20))
        return np.array(
            [np.abs(self.respond(*each, rng.standard_normal((20, self.steps)))).max(axis=1) for each in draws]
        )
