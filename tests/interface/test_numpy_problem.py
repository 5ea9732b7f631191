"""A problem in plain NumPy, which every method solves through the interface alone."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtr

import telmops as tm
from telmops.interface.problem import BaseProblem

OMEGA, ZETA, INTENSITY = 2 * np.pi, 0.2, 1.0
# The stationary standard deviation of a linear oscillator under white noise.
SIGMA = np.sqrt(np.pi * INTENSITY / (2 * ZETA * OMEGA**3))


class Oscillator(BaseProblem):
    """``x + cubic x³``, where x is a linear oscillator's displacement, by Duhamel's integral."""

    def __init__(self, cubic):
        super().__init__({1: tm.TimeDomain(tm.WhiteNoise(INTENSITY))}, duration=6.0, dt=0.02)
        lags, damped = self.dt * np.arange(self.steps + 1), OMEGA * np.sqrt(1 - ZETA**2)
        self.cubic, self.impulse = cubic, -np.exp(-ZETA * OMEGA * lags) * np.sin(damped * lags) / damped

    def shake(self, grounds):
        count = grounds.shape[1]
        x = self.dt * np.array([np.convolve(ground, self.impulse)[:count] for ground in grounds[..., 0]])
        return (x + self.cubic * x**3)[..., None]


def threshold(beta, cubic):
    """The response rises with x, so it passes this with the probability Φ(−β)."""
    return beta * SIGMA + cubic * (beta * SIGMA) ** 3


def test_telm():
    betas = np.array([1.0, 3.0, 5.0])
    table = tm.telm(Oscillator(2.0), threshold(betas, 2.0)).table
    assert table["converged"].all() and table["beta"].to_numpy() == pytest.approx(betas, rel=1e-3)
    # Rice's formula.
    rates = OMEGA / (2 * np.pi) * np.exp(-(betas**2) / 2)
    assert table["upcrossing_rate"].to_numpy() == pytest.approx(rates, rel=0.05)


@pytest.mark.parametrize(
    ("method", "beta", "options"),
    [
        (tm.monte_carlo, 2.0, {"samples": 20_000}),
        (tm.subset_simulation, 4.0, {"samples": 5000, "event": "tail"}),
        (tm.importance_sampling, 5.0, {"event": "tail"}),
    ],
)
def test_the_samplers(method, beta, options):
    (row,) = method(Oscillator(2.0), threshold(beta, 2.0), **options).table.itertuples()
    assert row.tail_cov < 0.25 and row.tail_probability == pytest.approx(ndtr(-beta), rel=3 * row.tail_cov)


def test_gm_elm():
    betas = np.array([1.0, 2.0, 3.0])
    table = tm.gm_elm(Oscillator(2.0), threshold(betas, 2.0), runs=2000, resamples=0).table
    assert table["tail_probability"].to_numpy() == pytest.approx(ndtr(-betas), rel=0.15)


def test_a_checkpoint_knows_another_structure(tmp_path):
    tm.monte_carlo(Oscillator(2.0), 0.3, samples=64, checkpoint=tmp_path / "state")
    for omega, new_runs in ((3.0, 64), (2.0, 0)):
        assert (
            tm.monte_carlo(Oscillator(omega), 0.3, samples=64, checkpoint=tmp_path / "state").new_runs
            == new_runs
        )


def test_the_methods_load_no_engine_and_no_model():
    code = """
import sys, telmops as tm
tm.telm, tm.monte_carlo, tm.subset_simulation, tm.gm_elm, tm.verify, tm.elm, tm.fragility
print([name for name in sys.modules if name.startswith(("telmops.engines", "telmops.model", "openseespy"))])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
