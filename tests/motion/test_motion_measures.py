"""Measures of motions against closed forms and SciPy, and their export against OpenSees."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, signal

import telmops as tm
from telmops.motion.spectra import entropy_rate

G = 9.80665
CHIMNEY_GRID = [0.3, 0.6, 0.8, 0.89, 0.941, 0.99, 1.1, 1.4, 1.7, 1.882, 2.1, 2.6, 3.2, 4, 5, 5.6, 5.898]
CHIMNEY_GRID += [6.2, 7, 8.5, 10, 11.796, 13, 14.5, 15.7, 16.515, 17.3, 19, 21, 23, 25]


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.5])
def test_a_sudden_constant_acceleration_overshoots_as_in_the_textbook(damping):
    overshoot = 1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    spectrum = tm.response_spectrum(np.full(5001, 3.0), 0.001, [0.5, 2.0], damping=damping)
    np.testing.assert_allclose(spectrum, 3 * overshoot, rtol=1e-5)


@pytest.mark.parametrize(("period", "substeps"), [(0.02, 10), (0.05, 4), (0.3, 1), (8.0, 1)])
def test_response_spectrum_agrees_with_a_finely_stepped_oscillator(period, substeps):
    acceleration, omega = np.random.default_rng(0).standard_normal(201), 2 * np.pi / period
    time = np.linspace(0, 2, 8001)
    fine = np.interp(time, 0.01 * np.arange(201), acceleration)
    response = abs(signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), fine, time)[1])
    found = tm.response_spectrum(acceleration, 0.01, period)
    assert found == pytest.approx(response[:: 40 // substeps].max(), rel=1e-8)
    assert found == pytest.approx(response.max(), rel=1 - np.cos(np.pi / 20))


def test_a_batch_gives_the_spectra_of_its_members():
    motions = np.random.default_rng(1).standard_normal((3, 40, 2000))
    spectra = tm.response_spectrum(motions, 0.01, [0, 0.07, 1])
    assert spectra.shape == (3, 40, 3)
    np.testing.assert_array_equal(spectra[..., 0], abs(motions).max(axis=-1))
    np.testing.assert_allclose(spectra[2, 39], tm.response_spectrum(motions[2, 39], 0.01, [0, 0.07, 1]))


def test_a_ground_motion_with_its_direction_last_is_refused():
    with pytest.raises(tm.InputError, match="time on the last axis"):
        tm.response_spectrum(np.ones((100, 1)), 0.01, 1.0)


def test_measures_of_a_sine_wave():
    record = tm.Record(-3 * np.sin(2 * np.pi * 2.5 * 0.005 * np.arange(4001)), 0.005)
    frequencies, amplitudes = record.fourier_spectrum()
    assert (record.pga, record.duration) == pytest.approx((3, 20))
    assert record.arias_intensity == pytest.approx(np.pi / (2 * G) * 4.5 * 20)
    assert record.significant_duration == pytest.approx(18, rel=1e-3)
    assert (frequencies[amplitudes.argmax()], amplitudes.max()) == pytest.approx((2.5, 3 * 10), rel=1e-3)
    assert record.response_spectrum(0.4) == pytest.approx(3 / (2 * 0.05), rel=2e-3)


def test_entropy_rate_peaks_at_the_known_value_on_the_chimneys_grid():
    omega = 2 * np.pi * np.array(CHIMNEY_GRID)
    moments = optimize.LinearConstraint([omega**0, omega**2 / 153.96], [1.45, 1], [1.45, 1])
    best = optimize.minimize(
        lambda x: -entropy_rate(x, omega),
        np.full(31, 0.01),
        bounds=[(0, None)] * 31,
        constraints=moments,
        tol=1e-12,
    )
    assert -best.fun == pytest.approx(0.0959, abs=5e-5)


@pytest.mark.parametrize("known_envelope", [True, False])
def test_record_statistics_recover_those_of_band_limited_noise(known_envelope):
    envelope = tm.SaragoniHart(40, 0.25, 0.05)
    shaking = tm.TimeDomain(tm.SpectrumTable([0, 20 * np.pi], [0.03, 0.03]), envelope)
    motions = tm.sample_motions(shaking, duration=50, dt=0.01, samples=120, seed=0)
    records = [tm.Record(motion, 0.01) for motion in motions]
    found = tm.record_statistics(records, envelope=envelope if known_envelope else None)
    frame = found.to_frame()
    assert frame["variance"].mean() == pytest.approx(0.06 * 20 * np.pi, rel=0.04)
    assert found.variance == frame["variance"].max()
    assert found.zero_crossing_rate == pytest.approx(10 / np.sqrt(3), rel=0.02)
    assert found.entropy_rate == pytest.approx(np.log(1 + 0.06 / 0.02) * 10 / (2 * 25), rel=0.04)


PATH_SERIES = """
import sys, telmops
import openseespy.opensees as ops
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0, "-mass", 1.0)
ops.timeSeries("Path", 1, "-dt", 0.01, "-filePath", sys.argv[1])
ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
ops.constraints("Plain"); ops.numberer("Plain"); ops.system("FullGeneral"); ops.algorithm("Linear")
ops.integrator("Newmark", 0.5, 0.25); ops.analysis("Transient")
for _ in range(300):
    ops.analyze(1, 0.01)
    print(-ops.nodeAccel(1, 1))
"""


def test_opensees_reads_an_exported_motion_to_its_last_sample(tmp_path):
    motion = tm.sample_motions(
        {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, duration=3, dt=0.01, samples=1, seed=0
    )[0]
    tm.write_motion(path := tmp_path / "motion.txt", motion)
    printed = subprocess.check_output([sys.executable, "-c", PATH_SERIES, path], text=True)
    np.testing.assert_allclose(np.array(printed.split()[:300], dtype=float), motion[1:, 0], atol=1e-7)
    np.testing.assert_array_equal(tm.read_record(path, 0.01, "m/s2").acceleration[:-1], motion[:, 0])


def test_export_names_its_mistakes(tmp_path):
    with pytest.raises(tm.InputError, match="file of its own"):
        tm.write_motion(tmp_path / "motion.txt", np.ones((10, 2)))
    assert not list(tmp_path.iterdir())
    with pytest.raises(tm.InputError, match="cannot be written"):
        tm.write_motion(tmp_path, np.ones(10))


def test_a_vanishing_period_gives_the_peak_of_the_ground():
    assert tm.response_spectrum([0.0, 1.0, -3.0, 2.0], 0.01, [0.0, 1e-300, 1e-20]).tolist() == [3.0] * 3
