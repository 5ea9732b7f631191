"""The samplers' compiled loops against NumPy."""

import numpy as np
import pytest

import telmops as tm
from telmops.interface.problem import shaking_of
from telmops.methods.sampling import mixture, runs
from telmops.methods.sampling.mixture import LinearResponses


def test_the_normals_are_numpys_in_the_tail_too():
    u = runs.normals((7, 1), range(32, 64), 20_000)
    assert np.abs(u).max() > 4.5
    assert np.abs(u - runs.generator((7, 1, 1)).standard_normal(u.shape)).max() < 1e-12


@pytest.mark.parametrize("transform_cost", [0, 1e9], ids=["by transforms", "by sums"])
def test_linear_responses_are_convolutions(monkeypatch, transform_cost):
    monkeypatch.setattr(mixture, "_TRANSFORM_COST", transform_cost)
    motion = {1: tm.TimeDomain(tm.KanaiTajimi(1.0, 15.0, 0.6)), 2: tm.TimeDomain(tm.WhiteNoise(1.0))}
    shaking, rng = shaking_of(motion, 1.0, 0.02, 3, 1000.0), np.random.default_rng(0)
    systems, u = [rng.standard_normal((lags, 2)) for lags in (50, 17)], rng.standard_normal((7, 100))
    rows = np.array([[1, 50], [0, 1], [0, 50], [1, 9], [0, 31], [0, 31]])
    true = [
        [0.02 * sum(np.convolve(ground[:, d], systems[k][:, d])[step] for d in (0, 1)) for k, step in rows]
        for ground in shaking.apply(u)
    ]
    responses = LinearResponses(shaking, systems, rows)
    assert responses(u) == pytest.approx(np.array(true), rel=1e-9)
    assert u @ responses.coefficients(np.arange(6), np.full(6, 2.0)).T == pytest.approx(
        2 * np.array(true), rel=1e-9
    )
