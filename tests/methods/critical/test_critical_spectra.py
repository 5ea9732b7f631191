"""The line spectrum and the admissible spectra, which need no structure."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog, minimize

import telmops as tm
from telmops.methods.critical.check_point import Quadratic
from telmops.methods.critical.descent import likeliest_blend
from telmops.methods.critical.spectra import Spectra
from telmops.motion.lines import LineSpectrum
from telmops.motion.spectra import entropy_rate
from validation.chimney_values import ENVELOPE, FREQUENCIES

GRID = np.array(FREQUENCIES)
PAIR = LineSpectrum(
    (1, 2),
    (ENVELOPE, None),
    (0.7, 1.9, 6.1),
    ((1.0, 0.5, 0.0), (0.2, 2.0, 0.3)),
    (1.0, 0.6, 0.0),
    (0.4, -2.0, 0.0),
)


def test_lines_have_the_covariance_of_their_spectrum():
    motion = PAIR.discretise(700, 0.01)
    basis = motion.apply(np.eye(motion.n_variables))
    early, late, omega = 130, 615, 2 * np.pi * np.array(PAIR.frequencies)
    first, second = np.array(PAIR.variances)
    lag = omega * (early - late) * 0.01
    cross = np.sqrt(first * second) * PAIR.coherency @ np.cos(lag + PAIR.phase) * ENVELOPE(early * 0.01)
    assert basis[:, early, 0] @ basis[:, late, 1] == pytest.approx(cross)
    assert basis[:, early, 1] @ basis[:, late, 1] == pytest.approx(second @ np.cos(lag))
    np.testing.assert_allclose(motion.variance(), (basis**2).sum(axis=0), atol=1e-12)
    g = np.random.default_rng(0).standard_normal((2, 701, 2))
    np.testing.assert_allclose(motion.transpose(g), np.einsum("std,vtd->sv", g, basis), atol=1e-10)


@pytest.mark.parametrize("points", [200, 1001, 30_000])
def test_density_gives_the_variance_of_a_filtered_sum_on_any_even_grid(points):
    motion, omega = PAIR.discretise(3000, 0.01), np.linspace(0, 50, points)
    basis, q = motion.apply(np.eye(motion.n_variables)), ENVELOPE(4.0)
    density = motion.cross_density(omega, 4.0)
    # The first component now, plus the second 0.1 s ago.
    gains = np.column_stack([np.ones(points), np.exp(-0.1j * omega)])
    variance = 2 * np.trapezoid(np.einsum("wi,wij,wj->w", gains, density, gains.conj()).real, omega)
    assert variance == pytest.approx(((basis[:, 400, 0] + basis[:, 390, 1]) ** 2).sum(), rel=1e-3)
    second = 2 * np.trapezoid(omega**2 * density[:, 0, 0].real, omega)
    assert second == pytest.approx(q**2 * (2 * np.pi) ** 2 * (0.7**2 + 0.5 * 1.9**2), rel=1e-3)


def gradient(rng, components):
    natural = rng.uniform(0.5, 6, (components, 1))
    return natural**2 / (natural**2 - GRID**2 + 0.1j * natural * GRID)


def variance(matrix, h):
    return np.einsum("in,nij,jn->", h.conj(), matrix.lines(), h).real


@given(st.integers(0, 10_000), st.floats(0.5, 20))
def test_without_entropy_the_worst_spectrum_is_that_of_linear_programming(seed, rate):
    h = gradient(np.random.default_rng(seed), 1)
    worst = Spectra({1: tm.MotionLimits(2.0, rate)}, GRID, True).worst(h)
    exact = linprog(-(abs(h[0]) ** 2), A_eq=[GRID**0, GRID**2], b_eq=[2.0, 2.0 * rate**2])
    assert variance(worst, h) == pytest.approx(-exact.fun, rel=1e-7)


@given(st.integers(0, 10_000), st.sampled_from([0.3, 0.9, 0.999]), st.sampled_from([1.0, 1e-3]))
def test_the_worst_matrix_meets_the_limits_and_beats_its_neighbours(seed, part, weight):
    rng = np.random.default_rng(seed)
    free = {d: tm.MotionLimits(rng.uniform(0.2, 3), rng.uniform(1, 8)) for d in (1, 2)}
    tops = [each.most_entropy for each in Spectra(free, GRID, True).sets]
    limits = {
        d: tm.MotionLimits(free[d].variance, free[d].zero_crossing_rate, part * tops[d - 1]) for d in free
    }
    spectra, h = Spectra(limits, GRID, True), gradient(rng, 2) * [[1], [weight]]
    worst = spectra.worst(h)
    assert np.linalg.eigvalsh(worst.lines()).min() > -1e-12
    for own, variances in zip(limits.values(), worst.variances, strict=True):
        assert variances.sum() == pytest.approx(own.variance, rel=1e-7)
        assert variances @ GRID**2 == pytest.approx(own.variance * own.zero_crossing_rate**2, rel=1e-7)
        assert entropy_rate(variances, 2 * np.pi * GRID) > own.entropy_rate * (1 - 1e-7)
    for rival in (spectra.worst(h * rng.uniform(0.9, 1.1, h.shape)), Spectra(limits, GRID, False).worst(h)):
        assert variance(rival, h) <= variance(worst, h) * (1 + 1e-7)


def test_the_most_entropy_is_that_of_a_general_optimiser_and_can_be_asked_for():
    found = minimize(
        lambda p: -entropy_rate(p.clip(0), 2 * np.pi * GRID),
        np.full(31, 1.45 / 31),
        bounds=[(0, None)] * 31,
        constraints={"type": "eq", "fun": lambda p: [p.sum() - 1.45, p @ GRID**2 / 1.64**2 - 1.45]},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    most = Spectra({1: tm.MotionLimits(1.45, 1.64)}, GRID, True).sets[0].most_entropy
    assert most == pytest.approx(-found.fun, rel=1e-6)
    for bound in (0.0959, most):
        worst = Spectra({1: tm.MotionLimits(1.45, 1.64, bound)}, GRID, True).worst(
            gradient(np.random.default_rng(0), 1)
        )
        assert entropy_rate(worst.variances[0], 2 * np.pi * GRID) == pytest.approx(bound, rel=1e-6)


def test_a_component_at_its_most_entropy_leaves_the_other_free():
    most = Spectra({1: tm.MotionLimits(1.45, 1.64)}, GRID, True).sets[0].most_entropy
    h = gradient(np.random.default_rng(0), 2)
    edge, near = (
        Spectra(
            {1: tm.MotionLimits(1.45, 1.64, bound), 2: tm.MotionLimits(1.21, 1.72, 0.05)}, GRID, True
        ).worst(h)
        for bound in (most, (1 - 1e-5) * most)
    )
    np.testing.assert_allclose(edge.variances, near.variances, atol=0.003)


def test_blending_finds_the_spectrum_that_suits_a_motion():
    spectra, rng = Spectra({1: tm.MotionLimits(1.0, 2.0, 0.05)}, GRID, True), np.random.default_rng(1)
    h = gradient(rng, 1)
    suited = spectra.worst(h)
    u = suited.transpose(h)
    blend, again = likeliest_blend(
        [spectra.broadest, spectra.worst(gradient(rng, 1)), suited], suited.amplitudes(u)
    )
    assert np.linalg.norm(again) == pytest.approx(np.linalg.norm(u), rel=1e-4)
    np.testing.assert_allclose(blend.amplitudes(again), suited.amplitudes(u), atol=1e-5)


def test_a_surface_needs_cross_terms_to_reproduce_a_quadratic():
    rng = np.random.default_rng(0)
    matrix, linear, centre, x = rng.standard_normal((4, 4)), *rng.standard_normal((3, 4))

    def function(points):
        return [p @ matrix @ p + linear @ p for p in points]

    full, plain = (
        Quadratic.fit(function, centre, np.array([0.1, 1, 2, 3]), cross) for cross in (True, False)
    )
    assert full(x) == pytest.approx(function([x])[0])
    assert plain(x) != pytest.approx(function([x])[0], rel=0.01)
    np.testing.assert_allclose(plain.gradient(centre), (matrix + matrix.T) @ centre + linear)
