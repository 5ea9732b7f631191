"""A table's headings, against what the caller says that it holds."""

import numpy as np
import pytest

import telmops as tm


@pytest.fixture
def saved(tmp_path):
    def saved(header):
        (tmp_path / "table.csv").write_text(f"{header}\n1;2\n5;2\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


@pytest.mark.parametrize(
    ("label", "unit", "size"),
    [
        *(
            (label, "g", 9.80665)
            for label in ("PSD (g^2/Hz)", "G(f) [g²/Hz]", "g2/Hz", "ASD in G**2/Hz", "S (g²·s)")
        ),
        *(
            (label, "g", 9.80665)
            for label in (
                "PSD (NS)",
                "PSD (g)",
                "S (g^2/Hz)\n-;-",
                "PSD (g^2/Hz, one-sided)",
                "Sa PSD",
                "S(f)",
            )
        ),
        *(
            (label, "m/s2", 1)
            for label in ("S ((m/s^2)^2/Hz)", "S (m/s²)²/Hz", "S (m2/s3)", "S [m^2/s^4/Hz]")
        ),
        *((label, "m/s2", 1) for label in ("S (m² s⁻³)", "S (X) (m2/s3)", "PSD N/S", "S [(m/s2)^2 Hz^-1]")),
        ("PSD (mg^2/Hz)", "mg", 9.80665e-3),
        ("PSD ((µm/s²)²/Hz)", "um/s2", 1e-6),
        ("PSD (gal^2/Hz)", "cm/s2", 0.01),
    ],
)
def test_a_density_is_read_in_its_own_unit_and_no_other(saved, label, unit, size):
    path = saved(
        f"From the Fourier transform of 12 records\nFrequency (Hz);{label}"
        if "PSD" in label
        else f"f;{label}"
    )
    table = tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit=unit)
    assert 2 * np.trapezoid(table.values, table.omega) == pytest.approx(8 * size**2, rel=1e-12, abs=0)
    if label not in ("PSD (NS)", "Sa PSD", "S(f)", "PSD N/S"):
        with pytest.raises(tm.InputError, match="not in ft/s2"):
            tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="ft/s2")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("f;FAS (g-s)", "a Fourier amplitude"),
        ("Fourier amplitude spectrum\nf;value", "by this title the table is a Fourier amplitude"),
        ("f;PSA", "a response spectrum"),
        ("Time (s);Acc (g)", "holds a time"),
        ("Tn;PSD", "holds a period"),
        ("f (kHz);PSD", "in Hz or rad/s"),
        ("f;PSD (mg^2/Hz)", "not in g"),
        ("f;PSD (milli-g^2/Hz)", "not in g"),
        ("Units: (m/s2)^2/Hz\nf;PSD", "not in g"),
        ("f;PSD (10^-3 g^2/Hz)", "not understood"),
        ("f;PSD x 1000 (g^2/Hz)", "a factor is not understood"),
        ("f;PSD (g^2/Hz) x 1e-3", "not understood"),
        ("f;PSD (m^2/Hz)", "not understood"),
        ("f;PSD ((m/s)^2/Hz)", "not understood"),
        ("f;PSD (g/Hz)", "not understood"),
        ("f;PSD (g^2/(rad/s))", "the same one"),
        ("f;ASD (g/√Hz)", "the density itself"),
        ("f;PSD (dB)", "the density itself"),
        ("f;Velocity PSD", "density of the acceleration"),
        ("Two-sided PSD of the site\nf;S", "correct sides"),
    ],
)
def test_what_is_not_that_density_is_refused(saved, header, message):
    with pytest.raises(tm.InputError, match=f"line 1: .*{message}"):
        tm.SpectrumTable.from_file(saved(header), frequency_unit="Hz", sides=1, unit="g")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("T;Sa (milli-g)", "the unit is mg, not g"),
        ("T;Sa (g x 100)", "not understood"),
        ("Design spectrum in m/s2\nT;Sa", "the unit is m/s2, not g"),
        ("T;PSD", "a power spectral density"),
        ("T;Fourier amplitude", "a Fourier amplitude"),
        ("T;S (cm)", "give the pseudo-acceleration"),
        ("T;S_d", "give the pseudo-acceleration"),
        ("T (ms);Sa", "in seconds"),
        ("f;Sa", "holds a frequency"),
        ("Time (s);Acc (g)", "holds a time"),
        ("Sa (g);Annual rate of exceedance", "a hazard curve"),
    ],
)
def test_what_is_not_that_target_is_refused(saved, header, message):
    with pytest.raises(tm.InputError, match=f"line 1: .*{message}"):
        tm.ResponseSpectrumTable.from_file(saved(header), unit="g")


@pytest.mark.parametrize(
    "header",
    [
        "Time period (s);Sa/g",
        "Time (s);Sa (g)",
        "PGA 3.9 m/s2\nT;Sa",
        "2 % probability of exceedance in 50 years\nT;Acc (g)",
    ],
)
def test_a_target_may_have_other_words_above_it(saved, header):
    expected = tm.ResponseSpectrumTable([1, 5], [2, 2], unit="g")
    assert tm.ResponseSpectrumTable.from_file(saved(header), unit="g") == expected


@pytest.mark.parametrize(
    ("header", "name"), [("Period;Sa", "period"), ("f;q", "frequency"), ("T;Sa", "response")]
)
def test_a_spectrum_is_no_envelope(saved, header, name):
    with pytest.raises(tm.InputError, match=name):
        tm.EnvelopeTable.from_file(saved(header))
    assert tm.EnvelopeTable.from_file(saved("Envelope\nt (s);q")).time == (1, 5)
