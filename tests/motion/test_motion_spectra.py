"""Spectra and envelopes against closed forms, and compatible motions against their targets."""

import numpy as np
import pytest
from places import DATA
from scipy import integrate, signal

import telmops as tm

FILES = DATA / "records"
G = 9.80665
ROCK = tm.WhiteNoise(1.0)
CODE = tm.CodeSpectrum(1.0, 0.4, unit="g")


def test_kanai_tajimi_has_its_closed_form_variance():
    variance = integrate.quad(tm.KanaiTajimi(0.02, 15.0, 0.6), -np.inf, np.inf)[0]
    assert variance == pytest.approx(np.pi * 0.02 * 15 * (1 + 4 * 0.6**2) / (2 * 0.6))


def test_clough_penzien_is_two_filters_in_a_row():
    s = 1j * np.array([0.0, 1.0, 15.0, -40.0])
    gain = (18 * s + 225) / (s**2 + 18 * s + 225) * s**2 / (s**2 + 2.1 * s + 2.25)
    np.testing.assert_allclose(tm.CloughPenzien(0.02, 15.0, 0.6, 1.5, 0.7)(s.imag), 0.02 * abs(gain) ** 2)


@pytest.mark.parametrize("rock_motion", ["outcrop", "within"])
def test_one_layer_of_soil_has_the_textbook_transfer_function(rock_motion):
    soil = dict(shear_velocity=[200, 1500], mass_density=[1800, 2400], damping=[0.05, 0.01])
    column = tm.SoilColumn(ROCK, thickness=[30], **soil, rock_motion=rock_motion)
    omega, velocity = np.linspace(0, 100, 201), 200 * np.sqrt(1 + 0.1j)
    contrast = 1800 * velocity / (2400 * 1500 * np.sqrt(1 + 0.02j)) if rock_motion == "outcrop" else 0
    phase = omega * 30 / velocity
    np.testing.assert_allclose(column(omega), abs(np.cos(phase) + 1j * contrast * np.sin(phase)) ** -2)


def test_layers_of_soil_agree_with_propagator_matrices():
    thickness, density, damping = [10, 10], np.array([2000, 2100, 2400]), np.array([0.04, 0.03, 0.01])
    column = tm.SoilColumn(
        ROCK, thickness=thickness, shear_velocity=[200, 300, 2000], mass_density=density, damping=damping
    )
    velocity = np.array([200, 300, 2000]) * np.sqrt(1 + 2j * damping)
    for omega in (3.0, 21.0, 55.0, 140.0):
        stiffness, displacement, stress = omega * density * velocity, 1.0, 0.0
        for h, v, k in zip(thickness, velocity, stiffness, strict=False):
            cos, sin = np.cos(omega * h / v), np.sin(omega * h / v)
            displacement, stress = (
                cos * displacement + sin * stress / k,
                cos * stress - k * sin * displacement,
            )
        assert column(omega) == pytest.approx(abs(displacement + stress / (1j * stiffness[-1])) ** -2)
    assert column(1e7) == 0


def test_envelopes_pass_through_their_defining_points():
    time = np.linspace(0, 40, 40001)
    for envelope, peak_time in ((tm.SaragoniHart(20, 0.2, 0.05), 4), (tm.HsuBernard(5), 5)):
        assert (time[envelope(time).argmax()], envelope(time).max()) == pytest.approx((peak_time, 1))
    assert tm.SaragoniHart(20, 0.2, 0.05)(20) == pytest.approx(0.05)
    assert tm.HsuBernard(5)(10) == pytest.approx(2 / np.e)
    assert tm.DoubleExponential(2.17, 0.13, 0.45)(2) == pytest.approx(2.17 * (np.exp(-0.26) - np.exp(-0.9)))
    assert tm.GammaEnvelope(0.5, 3, 0.4)([-1, 0, 2]) == pytest.approx([0, 0, 2 * np.exp(-0.8)])
    assert tm.EnvelopeTable([0, 2, 6], [0, 1, 0.5])([1, 4, 6, 7]) == pytest.approx([0.5, 0.75, 0.5, 0])


def test_the_code_spectrum_has_its_four_branches():
    code = tm.CodeSpectrum(1.0, 0.5, unit="g", t_long=4)
    assert code([0, 0.05, 0.1, 0.5, 2, 8]) / G == pytest.approx([0.4, 0.7, 1, 1, 0.25, 0.5 * 4 / 64])


def test_a_table_of_the_codes_corners_is_the_code_spectrum():
    table, period = tm.ResponseSpectrumTable.from_file(FILES / "target.csv", unit="g"), np.linspace(0, 9, 500)
    np.testing.assert_allclose(table(period), tm.CodeSpectrum(1.0, 0.4, unit="g", t_long=4)(period))


PEAKED = tm.ResponseSpectrumTable.from_file(DATA / "scripts" / "defaults" / "conditional_mean.csv", unit="g")


def mean_pseudo_acceleration(motions, dt, period):
    """By SciPy's own discretisation of the oscillator."""
    omega = 2 * np.pi / period
    top, bottom, _ = signal.cont2discrete(([omega**2], [1, 0.1 * omega, omega**2]), dt, method="foh")
    return np.abs(signal.lfilter(top[0], bottom, motions)).max(axis=1).mean()


@pytest.mark.parametrize(
    ("target", "duration", "envelope", "harmonics"),
    [(PEAKED, 20, tm.HsuBernard(4.0), False), (CODE, 15, None, True)],
)
def test_compatible_motions_meet_their_target_within_five_percent(target, duration, envelope, harmonics):
    spectrum = tm.CompatibleSpectrum(target, duration=duration, envelope=envelope)
    component = tm.FrequencyDomain(spectrum, 0.025, 50) if harmonics else tm.TimeDomain(spectrum, envelope)
    motions = tm.sample_motions(component, duration=duration, dt=0.01, samples=2500, seed=1)
    # With the corners of the targets, which are the hardest to meet.
    periods = [0.1, 0.13, 0.2, 0.4, 0.6, 0.82, 1.0, 1.3, 2.0]
    ratio = np.array([mean_pseudo_acceleration(motions, 0.01, each) / target(each) for each in periods])
    print(f"mean over target: {ratio.min():.3f} to {ratio.max():.3f}")
    assert abs(ratio - 1).max() < 0.05


def test_a_compatible_spectrum_is_always_the_same_and_is_not_taken_for_the_uncorrected_one():
    one, other = (tm.CompatibleSpectrum(CODE, duration=1.0) for _ in range(2))
    assert one([1.0, 10.0, 100.0]).tolist() == other([1.0, 10.0, 100.0]).tolist()
    # Fingerprints hold the repr, and this is what version 0.2.0 wrote.
    assert repr(one) != f"CompatibleSpectrum(target={CODE!r}, duration=1.0, envelope=None, damping=0.05)"


@pytest.mark.parametrize(
    ("frequency_unit", "sides", "unit", "variance"),
    [("Hz", 1, "g", 8 * G**2), ("hz", 2, "m/s2", 16), ("rad/s", 1, "cm/s2", 8e-4), ("rad/s", 2, "m/s2", 16)],
)
def test_a_spectrum_file_keeps_its_variance_in_every_convention(
    tmp_path, frequency_unit, sides, unit, variance
):
    (path := tmp_path / "psd.txt").write_text("1 2\n5 2\n")
    table = tm.SpectrumTable.from_file(path, frequency_unit=frequency_unit, sides=sides, unit=unit)
    assert 2 * np.trapezoid(table.values, table.omega) == pytest.approx(variance)
    assert table.omega[0] == pytest.approx(1 if frequency_unit == "rad/s" else 2 * np.pi)
    assert table([0.5, 40]).tolist() == [0, 0]


@pytest.mark.parametrize(
    "text",
    [
        "Design spectrum\n\nT;Sa\n0;0,4\n;\n0,5;1\n2;2,5D-1\n",
        "Sa (g),Period (s),Remarks\n0.4,0,peak ground acceleration\n1,0.5,\n0.25,2,end\n",
        "period,Sd,Sa\n2,9,0.25\n0.5,9,1\n0,9,0.4\n",
        "0\t0,4\n0,5\t1\n2\t0,25\n",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, text):
    (path := tmp_path / "target.csv").write_text(text, encoding="utf-16")
    expected = tm.ResponseSpectrumTable([0, 0.5, 2], [0.4, 1, 0.25], unit="g")
    assert tm.ResponseSpectrumTable.from_file(path, unit="g") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("omega (rad/s),S\n1,0.1\n2,0.1\n", "line 1: .*not in Hz"),
        ("f,PSD (m2/s3)\n1,0.1\n2,0.1\n", "line 1: .*not in g"),
        ("f,two-sided PSD\n1,0.1\n2,0.1\n", "line 1: .*correct sides"),
        ("Period,Sa\n1,0.1\n2,0.1\n", "line 1: .*give frequencies"),
        ("1,0.1\n3,0.1\n2,0.1\n4,0.1\n", "line 3: the frequency repeats or is out of order"),
        ("1,0.1\n2,-0.1\n", "line 2: the density is negative"),
        ("1,0.1\n2,nan\n", "line 2: 'nan'"),
        ("1,0.1,3\n2,0.1,3\n", "line 1: .*keep 2"),
        ("1,0.1\n", "line 1: this is the only row"),
    ],
)
def test_a_faulty_spectrum_file_is_refused_at_its_line(tmp_path, text, message):
    (path := tmp_path / "psd.csv").write_text(text)
    with pytest.raises(tm.InputError, match=f"psd.csv, {message}"):
        tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="g")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: tm.ResponseSpectrumTable.from_file(FILES / "target.csv", unit="m/s2"), "the unit is g"),
        (lambda: tm.ResponseSpectrumTable.from_file(FILES / "psd.csv", unit="g"), "give periods"),
        (lambda: tm.CodeSpectrum(1, 0.4, unit="m/s"), "not a unit of acceleration"),
        (lambda: tm.CompatibleSpectrum(ROCK, duration=20), "give a response spectrum"),
        (lambda: tm.TimeDomain(CODE), "give a spectrum"),
        (
            lambda: tm.TimeDomain(tm.CompatibleSpectrum(CODE, duration=20, envelope=tm.HsuBernard(5))),
            "same envelope",
        ),
        (
            lambda: tm.SoilColumn(ROCK, thickness=[9], shear_velocity=[99], mass_density=[1], damping=[0]),
            "a last one for the rock",
        ),
        (lambda: tm.SpectrumTable([2, 1], [1, 1]), "sort them"),
        (lambda: tm.KanaiTajimi(1, float("nan"), 0.5), "omega_g is nan"),
        (lambda: tm.DoubleExponential(1, 0.5, 0.2), "make rise the larger"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(tm.InputError, match=message):
        mistake()
