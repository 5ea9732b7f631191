"""What a plain file says in words, and what it must never be taken for."""

import numpy as np
import pytest
from places import DATA

import telmops as tm

pytestmark = pytest.mark.filterwarnings("error")

FILES = DATA / "records"
G = 9.80665
VALUES = np.round(np.sin(0.37 * np.arange(30) + 0.2) / 100, 6)
COLUMN = "".join(f"{value:.6f}\n" for value in VALUES)
TIMED = "".join(f"{k / 100:.2f},{value:.6f}\n" for k, value in enumerate(VALUES))
SPECTRUM = "".join(f"{k / 20:.2f} {0.4 + min(k, 40 - k) / 50:.3f}\n" for k in range(30))


@pytest.fixture
def read(tmp_path):
    def read(text, **arguments):
        (tmp_path / "motion.txt").write_text(text, encoding="utf-8")
        return tm.read_record(tmp_path / "motion.txt", **arguments)

    return read


UNITS = {
    **dict.fromkeys(
        ["milli-g", "milli g", "millig", "mg", "10^-3 g", "x10⁻³ g", "1e-3 g", "g/1000"], G / 1e3
    ),
    **dict.fromkeys(["µg", "ug", "micro-g", "μ g"], G / 1e6),
    **dict.fromkeys(["%g", "% of g", "percent g", "0.01 g", "1/100 g"], G / 100),
    **dict.fromkeys(["µm/s²", "um/s^2", "micrometres per second squared"], 1e-6),
    **dict.fromkeys(["Gal", "cm/s/s", "cm s-2", "NS, gal", "corrected cm/s2", "×10⁻² m/s²"], 0.01),
    **{"g/10": G / 10, "mGal": 1e-5, "nm/s**2": 1e-9, "ms⁻²": 1, "mms-2": 1e-3, "dm/s2": 0.1, "g's": G},
}


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_is_understood_with_its_prefix_and_factor(read, unit):
    for text in (
        f"Time (s);Acc ({unit})\n{TIMED.replace(',', ';')}",
        f"dt = 0.01\nAcceleration [{unit}]\n{COLUMN}",
    ):
        assert read(text).acceleration == pytest.approx(UNITS[unit] * VALUES, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [None, "g"])
@pytest.mark.parametrize(
    "label",
    """Acc (g x 1000)|Acc x 1000 (g)|Acc (g) x 10^-3|1000*acc (g)|Acc (x1000 g)|Acc (0.1 g)|Acc (g/981)|Acc (g)*9.81
    |Acc (g-s)|Acc (tenths of g)|Acc (mili g)|Acc (m g)|Acc (?m/s2)|Acc (rad/s2)
    |Acc (yd/s2)|Acc (g^2)|Acc (10e-3 g)""".split("|"),
)
def test_a_unit_that_is_not_understood_whole_is_refused(read, label, unit):
    with pytest.raises(tm.InputError, match=r"line 1: .* is not understood as a unit"):
        read(f"Time,{label.strip()}\n{TIMED}", unit=unit)


@pytest.mark.parametrize(
    "title",
    [
        "Scaled to 0.1 g",
        "g = 9.81 m/s2",
        "Full scale (g): 4",
        "Noise: 25 ug/sqrt(Hz)",
        "Site G",
        "Run (0.35g)",
    ],
)
def test_the_unit_of_a_quoted_value_is_not_that_of_the_samples(read, title):
    with pytest.raises(tm.InputError, match="no unit stated"):
        read(f"{title}\n{TIMED}")
    assert read(f"{title}\n{TIMED}", unit="gal").acceleration == pytest.approx(VALUES / 100)


def test_a_number_in_a_columns_name_is_no_factor(read):
    for label in ("Channel 2 gal", "Floor 1.5 gal"):
        assert read(f"Time,{label}\n{TIMED}").acceleration == pytest.approx(VALUES / 100)


def test_the_callers_unit_is_checked_against_the_whole_of_the_files(read):
    assert read(f"t,a (milli-g)\n{TIMED}", unit="mg").acceleration == pytest.approx(VALUES * G / 1000)
    with pytest.raises(tm.InputError, match="the unit is mg, not g"):
        read(f"t,a (milli-g)\n{TIMED}", unit="g")


@pytest.mark.parametrize(
    "header",
    [
        *(
            "dt (ms) = 10",
            "dt = 10 ms",
            "dt_us: 10000",
            "dt = 1/100 s",
            "The time step is 0.01 s",
            "fs = 100",
        ),
        *(
            "Sampling frequency: 0.1 kHz",
            "SampleRate(Hz): 100",
            "100 samples per second",
            "sampled at 100 Hz",
        ),
        *("30 points at equal spacing of 0.01 sec", "30 values at 0.01 s", "Time increment (sec): 0.01"),
        *("30 samples, 100 Hz", "30 samples at 100 Hz"),
        *(
            "30 0.01",
            "0.01 30",
            "30, 0.01",
            "30;0,01",
            "30\n0.01",
            "0.01\n30",
            "0.01",
            "30 0.01 ! npts, step",
        ),
    ],
)
def test_a_stated_step_is_used_and_checked(read, header):
    for samples in (COLUMN, COLUMN.replace("\n", " ", 2).replace("\n", " ")):
        text = f"Pulse\n{header}\n{samples}"
        record = read(text, unit="m/s2")
        assert (record.dt, *record.acceleration) == pytest.approx((0.01, *VALUES))
        with pytest.raises(tm.InputError, match=r"the time step is 0\.01 s, not 0\.02 s"):
            read(text, dt=0.02, unit="m/s2")


@pytest.mark.parametrize("title", ["Originally sampled at 200 Hz", "FS = 2 g", "Number of data: 3 channels"])
def test_other_numbers_in_a_title_are_no_step_and_no_count(read, title):
    assert read(f"{title}\n{COLUMN}", dt=0.01, unit="m/s2").acceleration == pytest.approx(VALUES)


@pytest.mark.parametrize("samples", [COLUMN, TIMED], ids=["column", "timed"])
@pytest.mark.parametrize(
    "header", ["{} 0.01", "{}\n0.01", "{} points at 0.01 s", "dt 0.01\nNumber of data: {}"]
)
def test_a_stated_count_is_checked(read, header, samples):
    assert read(f"{header.format(30)}\n{samples}", unit="m/s2").acceleration == pytest.approx(VALUES)
    with pytest.raises(tm.InputError, match="announces 31 samples, but the file holds 30"):
        read(f"{header.format(31)}\n{samples}", unit="m/s2")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("21 0.5\n22 -1.5\n23 0.25\n24 0.5\n", [0.5, -1.5, 0.25, 0.5]),
        ("25\n0.5\n-0.25\n0.75\n", [25, 0.5, -0.25, 0.75]),
        ("0.02\n" + "-0.125\n0.5\n" * 15, [0.02] + [-0.125, 0.5] * 15),
    ],
)
def test_samples_are_not_taken_for_a_count_or_a_step(read, text, values):
    assert read(text, dt=0.01, unit="m/s2").acceleration == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.010000\n" + COLUMN, "line 1 equals dt, and is read as a sample"),
        ("dt = 0.01\nOriginal dt = 0.005\n" + COLUMN, "line 2 states a second time step"),
        ("".join(line.split()[1] + "\n" for line in SPECTRUM.splitlines()), "only positive values"),
    ],
    ids=["step or sample", "two steps", "positive"],
)
def test_a_doubt_is_a_warning(read, text, message):
    with pytest.warns(tm.TelmopsWarning, match=message):
        read(text, dt=0.01, unit="g")


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("utc,a", "2021-05-06T07:08:{s:06.3f}Z,{a}"),
        ("stamp,a", '"2021-05-06 07:08:{s:09.6f}+02:00","{a}"'),
        ("Date,Time,b,a", "05/06/2021,07:08:{s:06.3f},1,{a}"),
        ("Date Time b a", "2021/05/06 07:08:{s:06.3f} 1 {a}"),
        ("Datum;Zeit;b;a", "06.05.2021;07:08:{comma};1,5;{a_comma}"),
        ("Zeit\ta", "06.05.2021 07:08:{s:06.3f}\t{a_comma}"),
        (",time,a", "{k},2021-05-06 07:08:{s:06.3f},{a}"),
        ("time,a", "6 May 2021 07:08:{s:06.3f},{a}"),
        ("time a", "7:08:{s:06.3f} PM {a}"),
        ("time,a", "08:{s:05.2f},{a}"),
        ("epoch,a", "{epoch:.2f},{a}"),
        ("time (µs),a", "{k}0000,{a}"),
    ],
)
def test_times_may_be_stamps(read, heading, row):
    def rows(numbers):
        for k in numbers:
            s, a = 9.9 + k / 100, VALUES[k]
            commas = {"comma": f"{s:06.3f}".replace(".", ","), "a_comma": str(a).replace(".", ",")}
            yield row.format(k=k, s=s, a=a, epoch=1620284880 + s, **commas)

    record = read("\n".join([heading, *rows(range(30))]), unit="m/s2", channel="a")
    assert record.dt == 0.01
    assert record.acceleration == pytest.approx(VALUES)
    with pytest.raises(tm.InputError, match=r"line 12: the (time goes from|row numbers jump)"):
        read("\n".join([heading, *rows([*range(10), *range(11, 30)])]), unit="m/s2", channel="a")


def test_stamps_that_lost_their_fractions_are_refused(read):
    with pytest.raises(tm.InputError, match="line 2: the time goes from 0 to 0"):
        read("".join(f"2021-05-06 07:08:{k // 20:02},{a}\n" for k, a in enumerate(VALUES)), dt=0.05, unit="g")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("T PSA\n" + SPECTRUM, "response spectrum"),
        ("T (s)  Se (m/s2)\n0.01 1\n0.1 2\n0.5 2.5\n3 0.2\n", "response spectrum"),
        ("Design spectrum, 5 % damping, in g\n" + SPECTRUM, "response spectrum"),
        ("Per(s) PSA\n" + SPECTRUM + "-1 0.3\n", "response spectrum"),
        ("x PSA\n" + SPECTRUM + "1.50 -999\n", "response spectrum"),
        ("f FAS\n" + SPECTRUM, "Fourier amplitude"),
        ("x  PSD (g^2/Hz)\n" + SPECTRUM, "spectral density"),
        ("f (Hz)  value (g)\n" + SPECTRUM, "a spectrum"),
        ("Time,Base shear\n" + TIMED, "shear"),
        ("Time,Velocity (g)\n" + TIMED, "velocity"),
        ("Time,Strain\n" + TIMED, "strain"),
        ("Time,X (kN)\n" + TIMED, "in kn"),
        ("Time,Acc (counts)\n" + TIMED, "in counts"),
        ("Time,u (µm)\n" + TIMED, "in µm"),
    ],
    ids=range(14),
)
def test_another_quantity_is_refused_by_its_name(read, text, name):
    with pytest.raises(tm.InputError, match=f"line 1: this is .*{name}.*, not an acceleration"):
        read(text, unit="g")


def test_a_spectrum_that_marks_its_pgv_by_a_negative_period_is_no_record(read):
    rows = "".join(f"{line} 0.25\n" for line in [*SPECTRUM.splitlines(), "-1 0.3"])
    with pytest.raises(tm.InputError, match="this is a spectrum"):
        read(f"Per(s)PSA @ damp 02% PSA @ damp 05% (m/s/s)\n{rows}", dt=0.01, channel=2)


@pytest.mark.parametrize("layout", ["SLIST", "TSPAIR"])
def test_the_text_files_that_obspy_writes_are_checked_against_their_header(read, tmp_path, layout):
    obspy = pytest.importorskip("obspy")

    def text(unit):
        trace = obspy.Trace(VALUES, {"delta": 0.025, "channel": "HNE", "ascii": {"unit": unit}})
        trace.write(str(tmp_path / "trace"), format=layout)
        return (tmp_path / "trace").read_text()

    record = read(text("M/S**2"))
    assert (record.dt, *record.acceleration) == pytest.approx((0.025, *VALUES))
    with pytest.raises(tm.InputError, match="announces 36 samples, but the file holds 30"):
        read(text("M/S**2").replace("30 samples", "36 samples"))
    for unit in ("Counts", "M/S"):
        with pytest.raises(tm.InputError, match=f"this is in {unit.lower()}, not an acceleration"):
            read(text(unit), unit="m/s2")


def test_a_step_in_a_sentence_is_checked_against_the_times(read):
    assert read(f"Sampled at 100 Hz\n{TIMED}", unit="g").dt == 0.01
    with pytest.warns(tm.TelmopsWarning, match=r"line 1 states a second time step, 0\.02 s: 0\.01 s is used"):
        assert read(f"Sampled at 50 Hz\n{TIMED}", unit="g").dt == 0.01


def test_a_record_may_name_the_spectrum_that_it_matches(read):
    record = read(f"Matched to the design spectrum, Sa(T1) = 0.4 g\n{TIMED}", unit="m/s2")
    assert record.acceleration == pytest.approx(VALUES)


@pytest.mark.parametrize("header", ["Peak E: 0.3 0.1", "Columns: time N E"])
def test_a_line_of_the_header_does_not_shift_the_names_of_the_columns(read, header):
    rows = "".join(f"{k / 100:.2f} {a} {2 * a} {3 * a}\n" for k, a in enumerate(VALUES))
    with pytest.raises(tm.InputError, match=r"choose from 1, 2, 3\."):
        read(f"{header}\n{rows}", unit="g", channel="E")


@pytest.mark.parametrize(
    "text",
    [
        "STATION 12\n"
        + "    1   99    0 2001    5    6    0    0    0   30\n" * 4
        + (" 0.1 -0.2" * 5 + "\n") * 9,
        ("Station 12\nComponent L\nUnits are sec and g/10\n" + COLUMN) * 2,
        '{"dt": 0.01,\n "acceleration": [0.1, 0.2]}',
        "<!DOCTYPE html>\n<title>Sign in</title>",
    ],
    ids=["numbers in the header", "a header a channel", "JSON", "web page"],
)
def test_an_unknown_format_is_refused_with_the_way_out(read, text):
    with pytest.raises(tm.InputError, match=r"unknown format.*plain columns"):
        read(text, dt=0.01, unit="g")


@pytest.mark.parametrize(
    ("name", "vertical", "listed"),
    [
        ("cosmos.V2c", "up", r"1 \(90 Deg\), 2 \(Up\)"),
        ("geonet.V2A", "up", r"1 \(N28W\), 2 \(Up\)"),
        ("cwb.dat", "U", r"1 \(U\), 2 \(N\), 3 \(E\)"),
        ("turkey.txt", "U-D", r"1 \(N-S\), 2 \(E-W\), 3 \(U-D\)"),
        ("mexico.001", "V", r"1 \(V\), 2 \(N00E\), 3 \(N90E\)"),
    ],
)
def test_an_agencys_channels_have_their_own_names_and_none_is_taken_in_silence(name, vertical, listed):
    pulse = tm.read_record(FILES / "columns.csv").acceleration
    assert tm.read_record(FILES / name, channel=vertical).acceleration == pytest.approx(-pulse / 2, abs=6e-5)
    with pytest.raises((tm.InputError, tm.TelmopsWarning), match=listed):
        tm.read_record(FILES / name)


def test_a_mexican_file_may_run_a_little_beyond_its_count(read):
    text = (FILES / "mexico.001").read_text().replace("/50/50/50", "/48/48/48")
    with pytest.warns(tm.TelmopsWarning, match="line 9 announces 48 samples, but 50 follow"):
        assert len(read(text, channel="V").acceleration) == 50


def test_a_mexican_channel_is_chosen_without_its_polarity(read):
    text = (FILES / "mexico.001").read_text()
    for channel in ("V", "N90E"):
        record = read(text.replace("/V/N00E/N90E", "/V;+/N00E;/N90E;"), channel=channel)
        assert record.acceleration == pytest.approx(read(text, channel=channel).acceleration)


def test_an_smc_file_of_unknown_type_is_read_once_the_user_says_what_it_holds(read):
    text = (FILES / "usgs.smc").read_text()
    with pytest.raises(tm.InputError, match=r"does not say what it holds.*'2 CORRECTED ACCELEROGRAM'"):
        read(text.replace("2 CORRECTED ACCELEROGRAM", "0 UNKNOWN"))
    assert read(text).pga > 0


def test_a_stated_factor_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "a.txt").write_text("Scale factor: 0.001\n0.1\n-0.2\n0.05\n")
    with pytest.warns(tm.TelmopsWarning, match="line 1 states a factor"):
        assert tm.read_record(tmp_path / "a.txt", 0.01, "m/s2").pga == 0.2
