"""Linear systems, for which TELM is exact, against closed forms."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import telmops as tm
from validation.rows import Row, at_most, relative

TITLE = "Exact solutions: the linear oscillator"
OMEGA, ZETA, DURATION, DT = 2 * np.pi, 0.05, 24.0, 0.005


def _oscillator() -> None:
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("BoucWen", 1, 1.0, OMEGA**2, 3.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0)  # α = 1
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.rayleigh(2 * ZETA * OMEGA, 0.0, 0.0, 0.0)


def _gain(omega: np.ndarray) -> np.ndarray:
    return -1 / (OMEGA**2 - omega**2 + 2j * ZETA * OMEGA * omega)


def _moment(spectrum: tm.WhiteNoise, power: int) -> float:
    return (
        2
        * quad(
            lambda w: w**power * abs(_gain(w)) ** 2 * spectrum(w), 0, np.pi / DT, points=[OMEGA], limit=500
        )[0]
    )


def _distance(found: np.ndarray, true: np.ndarray) -> float:
    return np.abs(found - true).max() / np.abs(true).max()


def run(quick: bool, figures: Path) -> Iterator[Row]:
    model, white = tm.Model.from_function(_oscillator), tm.WhiteNoise(1.0)
    soil = tm.CloughPenzien(intensity=1.0, omega_g=15.7, zeta_g=0.6, omega_f=1.57, zeta_f=0.6)
    for name, spectrum, motion in (
        ("white noise", white, tm.TimeDomain(white)),
        ("Clough-Penzien", soil, tm.TimeDomain(soil)),
        ("Clough-Penzien harmonics", soil, tm.FrequencyDomain(soil, df=0.02, f_max=25.0)),
    ):
        zeroth, first, second = (_moment(spectrum, power) for power in range(3))
        beta, sigma = norm.isf(1e-8), np.sqrt(zeroth)
        result = tm.telm(
            tm.Problem(model, {1: motion}, tm.Displacement(2, 1), DURATION, DT), beta * sigma, check=False
        )
        row, rate = result.table.iloc[0], np.sqrt(second / zeroth) * np.exp(-(beta**2) / 2) / (2 * np.pi)
        bandwidth = np.sqrt(1 - first**2 / (zeroth * second))
        beyond = np.exp(-(beta**2) / 2)
        hazard = 2 * rate * (1 - np.exp(-np.sqrt(np.pi / 2) * bandwidth**1.2 * beta)) / (1 - beyond)
        yield relative(f"{name}: β = x/σ", beta, row["beta"], 5e-4)
        yield relative(f"{name}: tail probability", 1e-8, row["tail_probability"], 0.02)
        yield relative(f"{name}: density", norm.pdf(beta) / sigma, row["pdf"], 0.02)
        yield relative(f"{name}: Rice's rate", rate, row["upcrossing_rate"], 0.02)
        yield relative(f"{name}: refined rate", rate, row["upcrossing_rate_refined"], 0.02)
        yield relative(
            f"{name}: Vanmarcke", 1 - (1 - beyond) * np.exp(-hazard * DURATION), row["first_passage"], 0.02
        )

        system, damped, omega = (
            result.tels(beta * sigma),
            OMEGA * np.sqrt(1 - ZETA**2),
            np.linspace(0.1, 30, 300),
        )
        h = system.impulse_response().iloc[:, 0]
        true = -np.exp(-ZETA * OMEGA * h.index) * np.sin(damped * h.index) / damped
        yield at_most(
            f"{name}: error of the impulse response", 0.01, _distance(h.to_numpy(), true.to_numpy())
        )
        gain = system.frequency_response(omega / (2 * np.pi)).iloc[:, 0].to_numpy()
        yield at_most(f"{name}: error of the frequency response", 0.01, _distance(gain, _gain(omega)))
