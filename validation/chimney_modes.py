"""The chimney as three modes of a cantilever (Abbas and Manohar 2007, Eq. 7), with no part of telmops.

q̈ + 2ζω q̇ + (diag(ω²) − (g + a_v) A/h) q = −Γ a_h,   A_ij = ∫₀¹ (1 − y) φ_i' φ_j' dy,   Γ_i = ∫₀¹ φ_i dy
"""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

HEIGHT, DAMPING, GRAVITY = 46.0, 0.05, 9.81
ROOTS = np.array([1.87510407, 4.69409113, 7.85475744])
# EI/m of a tube is E (D² + d²)/(16 ρ).
OMEGA = ROOTS**2 * np.sqrt(2.0e10 * (3.8**2 + 3.3**2) / (16 * 2500)) / HEIGHT**2


def _shapes(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """φ and φ', ``(points, modes)``, with ``∫ φ² dy = 1``."""
    x, ratio = np.outer(y, ROOTS), (np.sinh(ROOTS) - np.sin(ROOTS)) / (np.cosh(ROOTS) + np.cos(ROOTS))
    shapes = np.cosh(x) - np.cos(x) - ratio * (np.sinh(x) - np.sin(x))
    return shapes, ROOTS * (np.sinh(x) + np.sin(x) - ratio * (np.cosh(x) - np.cos(x)))


def tip_history(ground: np.ndarray, dt: float) -> np.ndarray:
    """In metres, under ``(steps + 1, 2)`` horizontal and upward accelerations, by Runge-Kutta."""
    points, weights = np.polynomial.legendre.leggauss(40)
    y, weights = (points + 1) / 2, weights / 2
    shapes, slopes = _shapes(y)
    geometric, participation = slopes.T * (weights * (1 - y)) @ slopes / HEIGHT, weights @ shapes
    times = dt * np.arange(len(ground))
    motion = CubicSpline(times, ground)

    def rates(time: float, state: np.ndarray) -> np.ndarray:
        (sideways, upward), q, velocity = motion(time), state[:3], state[3:]
        restoring = OMEGA**2 * q - (GRAVITY + upward) * geometric @ q
        return np.concatenate(
            [velocity, -participation * sideways - 2 * DAMPING * OMEGA * velocity - restoring]
        )

    solution = solve_ivp(rates, times[[0, -1]], np.zeros(6), "DOP853", times, rtol=1e-9, atol=1e-11)
    return _shapes(np.ones(1))[0][0] @ solution.y[:3]
