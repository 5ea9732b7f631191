"""Reading accelerograms. Every file in tests/data/records holds the same made-up pulse."""

import csv
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from places import DATA, ROOT

import telmops as tm
from telmops.helpers.text import MAX_FILE_BYTES

FILES = DATA / "records"
PUBLIC = ROOT.parent / "shared" / "records"
G = 9.80665
K = np.arange(50)
PULSE = np.round(3 * np.sin(0.37 * K + 0.2) * np.exp(-(((K - 20) / 18) ** 2)), 4)
# Each file, and what it does not state.
SAMPLES = {
    "peer.AT2": {},
    "peer_2005.AT2": {},
    "esm.ASC": {},
    "knet.EW": {},
    "csmip.V2": {"channel": 1},
    "usgs.smc": {},
    "cosmos.V2c": {"channel": 1},
    "geonet.V2A": {"channel": "N28W"},
    "cwb.dat": {"channel": "E"},
    "turkey.txt": {"channel": "EW"},
    "mexico.001": {"channel": "N90E"},
    "itaca_old.acc": {},
    "npts_dt.txt": {"unit": "m/s2"},
    "stamps.csv": {},
    "columns.csv": {},
    "time_column.txt": {"unit": "g"},
    "one_column.txt": {"dt": 0.02, "unit": "g"},
    "five_to_a_line.dat": {"dt": 0.02, "unit": "g"},
}


def decimal_commas(text):
    return re.sub(r"\.(?=\d)", ",", text.replace(",", ";"))


SAVINGS = {
    "clean": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page and title": lambda text: ("Séisme d'essai, Nîmes\n" + text).encode("cp1252"),
    "dated title": lambda text: ("1995 Kobe\n1995-01-17\n" + text).encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "DOS padding": lambda text: (text + "\x1a" * 9).encode(),
    "empty rows": lambda text: text.replace("\n", "\n \n").encode(),
    "comments": lambda text: ("# 3 checks done\n% by hand\n" + text + "# end\nEnd of data\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "D exponents": lambda text: re.sub(r"(?<=\d)E(?=[-+])", "D", text).encode(),
    "decimal commas": lambda text: decimal_commas(text).encode(),
    "typeset minus": lambda text: text.replace("-", "−").encode(),
}


def read(tmp_path, content, name="motion.txt", **arguments):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tm.read_record(path, **arguments)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_reads_however_it_is_saved(tmp_path, name, saving):
    record = read(tmp_path, SAVINGS[saving]((FILES / name).read_text()), **SAMPLES[name])
    assert record.dt == 0.02
    np.testing.assert_allclose(record.acceleration, PULSE - PULSE.mean() * (name == "knet.EW"), atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be"])
def test_symbols_among_numbers_keep_their_meaning(tmp_path, encoding):
    """Ranked as prose, this file is better in Windows-1252, where its first sample would pass for a title."""
    record = read(tmp_path, "Δt = 0.01\n−1,5\n3,25\n2,5\n".encode(encoding), unit="m/s2")
    assert (record.dt, *record.acceleration) == (0.01, -1.5, 3.25, 2.5)


def test_a_mark_does_not_hide_the_first_sample_of_a_file_that_another_editor_ended(tmp_path):
    content = "0.5\n-1\n2\n".encode("utf-8-sig") + "# vérifié\n".encode("cp1252")
    assert read(tmp_path, content, dt=0.01, unit="m/s2").acceleration.tolist() == [0.5, -1, 2]


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("encoding", ["utf-32", "shift_jis"])
def test_other_encodings_garble_no_number(tmp_path, encoding, ending):
    content = f"# 地震、ω 1 ゅ5\n0.5\n-1\n2\n{ending}".encode(encoding)
    assert read(tmp_path, content, dt=0.01, unit="m/s2").acceleration.tolist() == [0.5, -1, 2]


def public_records():
    table = PUBLIC / "expected.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("row", public_records())
def test_public_records_read_as_expected(row):
    arguments = {"dt": float(row["dt_s"]), "unit": "g"} if "not in file" in row["unit"] else {}
    record = tm.read_record(PUBLIC / row["file"], **arguments, channel=1)
    assert (len(record.acceleration), record.dt) == (int(row["samples"]), float(row["dt_s"]))
    assert record.pga == pytest.approx(float(row["pga_m_s2"]), rel=5e-5)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5E+0-2.5E-1-3.0E+0\n4.0E+0", [1.5, -0.25, -3, 4]),
        (" 99.123456100.123456-12.000000\n101.000000", [99.123456, 100.123456, -12, 101]),
        ("1.0000E+011.5000E-012.0000E+00\n3.0000E+00", [10, 0.15, 2, 3]),
        ("0.1234-100\n0.5000+001", [0.1234e-100, 5]),
        ("-,5\n,25\n1,5\n", [-0.5, 0.25, 1.5]),
        ("1,5\n-0,25\n3\n", [1.5, -0.25, 3]),
        ("0.5, -0.25, 1, 2, -3\n", [0.5, -0.25, 1, 2, -3]),
        ("0.5\t-0.25\t1\t\n2\t-3\n", [0.5, -0.25, 1, 2, -3]),
        ("0.5  # first\n# checked\n-1 ! second\n", [0.5, -1]),
        ("0 0 0 0 0\n" * 30 + "1 -2 3 0 1\n", [0] * 150 + [1, -2, 3, 0, 1]),
        ("0.1 0.2 0.3\n0.4 0.5 0.6\n0.7 0.8 0.9\n", np.arange(1, 10) / 10),
        ("Vs30 (m/s): 400\nPeak velocity 31 cm/s\nPGA 0.3 (g)\n1\n2\n", [1, 2]),
        ("1 0.5\n2 -1\n3 2\n4 0\n", [0.5, -1, 2, 0]),
    ],
)
def test_layouts_without_time(tmp_path, text, values):
    assert read(tmp_path, text, dt=0.01, unit="m/s2").acceleration == pytest.approx(values, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "t,a (cm/s²)\n0,50\n0.01,-100\n0.02,200\n",
        '"t","a (gal)"\n"0,00","50"\n"0,01","-100"\n"0,02","200"\n',
        "time (ms);acc_m_s2\n0;0,5\n10;-1\n20;2\n",
        "Time  Accel  Vel\n(sec)  (m/s/s)  (m/s)\n-----  -----  ---\n5.00 .5 0\n5.01 -1 0\n5.02 2 0\n",
        ",time,acc [m/s^2]\n0,0.0,0.5\n1,0.01,-1\n2,0.02,2\n",
        ",Time,Acc (m/s2),Remarks\n,0,0.5,the first one of them\n,0.01,-1,\n,0.02,2,\n",
        "acc (mm/sec2),time\n500,0\n-1000,0.01\n2000,0.02\n",
        "# dt = 0.01 s\n# units: m/s2\n0.5\n-1\n2\n",
        "Sampling rate: 100 Hz\nNumber of points: 3\nAcceleration in CM/SEC/SEC\n50 -100\n200\n",
        "dt:,0.01\nnpts,3\nunit,m/s2\n0.5\n-1\n2\n",
        "Time Step (s);0,01\nUnits;m/s2\n0,5\n-1\n2\n",
    ],
)
def test_layouts_that_state_their_step_and_unit(tmp_path, text):
    record = read(tmp_path, text)
    assert (record.dt, *record.acceleration) == pytest.approx((0.01, 0.5, -1, 2))


def test_times_that_were_rounded_for_printing_are_even(tmp_path):
    text = "".join(f"{k / 256:.3f} {np.sin(k):.3f}\n" for k in range(2561))
    assert read(tmp_path, text, unit="g").dt == pytest.approx(1 / 256)


def test_white_noise_wrapped_into_full_lines_is_one_history(tmp_path):
    values = np.random.default_rng(0).standard_normal((400, 5)).round(4)
    text = "\n".join(" ".join(map(str, row)) for row in values)
    np.testing.assert_array_equal(read(tmp_path, text, dt=0.01, unit="m/s2").acceleration, values.ravel())


@pytest.mark.parametrize(("header", "channel"), [("", 2), ("NS EW UD\n", "ew")])
def test_components_side_by_side_need_a_channel(tmp_path, header, channel):
    text = header + "".join(
        f"{a:.4f} {-b:.4f} {a * b:.4f}\n" for a, b in zip(PULSE, PULSE[::-1], strict=True)
    )
    for whole_or_cut in (text, text[:-9]):
        with pytest.raises(tm.InputError, match="set channel"):
            read(tmp_path, whole_or_cut, dt=0.02, unit="m/s2")
    assert read(tmp_path, text, dt=0.02, unit="m/s2", channel=channel).acceleration == pytest.approx(
        -PULSE[::-1]
    )


def test_a_vertical_channel_is_not_read_unasked(tmp_path):
    text = (FILES / "csmip.V2").read_text()
    swapped = text.replace("90 DEG", "@").replace(" UP", " 90 DEG").replace("@", "UP")
    with pytest.warns(tm.TelmopsWarning, match=r"1 \(UP\), 2 \(90 DEG\): the first horizontal"):
        assert read(tmp_path, swapped).acceleration == pytest.approx(-PULSE[:42] / 2)


def test_the_channel_of_a_csmip_file_is_chosen_or_announced():
    for channel in (2, "up"):
        assert tm.read_record(FILES / "csmip.V2", channel=channel).acceleration == pytest.approx(
            -PULSE[:42] / 2
        )
    with pytest.warns(tm.TelmopsWarning, match=r"1 \(90 DEG\), 2 \(UP\): the first is read"):
        assert tm.read_record(FILES / "csmip.V2").acceleration == pytest.approx(PULSE)
    with pytest.raises(tm.InputError, match=r"choose from 1 \(90 DEG\), 2 \(UP\)"):
        tm.read_record(FILES / "csmip.V2", channel=3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "peer.AT2",
            "=     50",
            "=     51",
            "line 4: the header announces 51 samples, but the file holds 50",
        ),
        ("peer.AT2", "=     50", "=     10", "line 4: the header announces 10 samples"),
        ("peer_2005.AT2", "50    0.02", "49    0.02", "line 4: the header announces 49"),
        ("peer.AT2", ", DT=   .0200 SEC,", "", "line 5: .*no time step stated: give dt"),
        ("peer.AT2", ".0200", ".0000", "line 4: the time step is 0"),
        ("peer.AT2", " IN UNITS OF G", "", "line 5: .*no unit stated: give unit"),
        (
            "peer.AT2",
            "ACCELERATION TIME SERIES IN UNITS OF G",
            "VELOCITY IN UNITS OF CM/S",
            "line 3: this is velocity",
        ),
        (
            "peer.AT2",
            "ACCELERATION TIME SERIES IN UNITS OF G",
            "SERIES IN UNITS OF CM",
            "line 3: this is in cm",
        ),
        ("esm.ASC", "ACCELERATION", "DISPLACEMENT", "line 10: this is displacement"),
        ("esm.ASC", "ACCELERATION", "ACCELERATION RESPONSE SPECTRUM", "line 10: .*response spectrum"),
        ("esm.ASC", "cm/s^2", "counts", "line 7: 'counts' gives no unit"),
        ("esm.ASC", "NDATA: 50", "NDATA: 60", "line 6: the header announces 60"),
        ("knet.EW", "Time(s)  1", "Time(s)  2", "line 4: the header announces 100"),
        ("knet.EW", "Scale Factor", "Scale", "line 9: no 'Scale Factor'"),
        ("usgs.smc", "2 CORRECTED ACCELEROGRAM", "3 VELOCITY", "line 1: .*velocity"),
        ("usgs.smc", "5.0000000E+01", "1.7000000E+38", "line 18: .*uneven"),
        ("usgs.smc", "        50", "        58", "line 14: the header announces 58"),
        ("csmip.V2", "50 POINTS OF ACCEL", "55 POINTS OF ACCEL", "line 6: the header announces 55"),
        ("columns.csv", "Acceleration [m/s2]", "Displacement [m]", "line 1: this is velocity"),
        ("columns.csv", "\n0.20,", "\n0.21,", "line 12: the time goes from 0.18 to 0.21"),
        ("columns.csv", "\n0.20,", "\n#0.20,", "line 13: the time goes from 0.18 to 0.22"),
        ("time_column.txt", "\n0.20 ", "\n0.18 ", "line 11: the time goes from 0.18 to 0.18"),
        ("time_column.txt", "0.00 ", "dt=0.01\n0.00 ", "line 1: the time step is 0.01 s here"),
        ("time_column.txt", "0.00 ", "Period Sa\n0.00 ", "line 1: this is a spectrum"),
        ("one_column.txt", "0.0176819", "NaN", "line 1: 'NaN' stands for a value that is missing"),
        ("one_column.txt", "0.0176819", "0.01768l9", "line 1: '0.01768l9' is not a number"),
        ("one_column.txt", "0.0176819", "50\n0.0176819", "line 1: this looks like the number of samples"),
        ("one_column.txt", "0.0176819", "51 0.02\n0.0176819", "line 1: the header announces 51 samples"),
        ("one_column.txt", "0.0176819", "0.5 0.02\n0.0176819", "line 2: it has 1 values, but line 1 has 2"),
        ("npts_dt.txt", "50 0.02", "49 0.02", "line 1: the header announces 49"),
        ("cosmos.V2c", "      50 acc", "      58 acc", "line 45: the header announces 58"),
        ("cosmos.V2c", "cm/sec2(04)", "counts (50)", "line 45: these are raw counts"),
        ("cosmos.V2c", "approx    1", "approx    9", "line 45: the record lasts 9 s here, but 1 s"),
        ("cosmos.V2c", "on  17 lines", "on  16 lines", "line 25: the header of reals .* damaged"),
        ("geonet.V2A", "   173.4   531.3", "#", "line 20: the header announces 50 samples, and 15 lines"),
        ("geonet.V2A", "   173.4   531.3", "   531.3", "line 28: it has 10 values, but line 27 has 9"),
        ("geonet.V2A", "at 0.020 sec", "at 0.005 sec", "line 11: the time step is 0.005 s here"),
        ("cwb.dat", "(Hz): 50", "(Hz): 100", "line 7: the time step is 0.01 s here"),
        ("cwb.dat", "(sec): 1", "(sec): 2", "line 6: the header announces 100"),
        ("cwb.dat", " N(+);", "", "line 12: it names 3 columns"),
        ("cwb.dat", "gal.", "cm/s", "line 8: .*gives no unit"),
        ("turkey.txt", ": 50", ": 51", "line 4: the header announces 51"),
        ("turkey.txt", "    53.130000", "", "line 9: it has 2 values"),
        ("mexico.001", "/50/50/50", "/50/50/60", "line 9: the header announces 60"),
        ("mexico.001", "/50/50/50", "/50/50/40", "line 9: the header announces 40"),
        ("mexico.001", "/1.00\n", "/4.00\n", "line 8: the record lasts 4 s"),
        ("mexico.001", "/V/N00E", "/N00E", "line 18: it has 3 columns, but the header names 2"),
        ("itaca_old.acc", "Acceleration time", "Velocity time", "line 10: this is velocity"),
        ("itaca_old.acc", ": 50", ": 55", "line 8: the header announces 55"),
        ("stamps.csv", "0.1734", "NaN", "line 2: 'NaN'"),
        ("stamps.csv", "59.540", "59.550", "line 4: the time goes from 0.02 to 0.05"),
        ("stamps.csv", "2000-01-01 00:00:00.480", "2000-01-02 00:00:00.480", "line 51: the date changes"),
        ("stamps.csv", "59.500", "5g.500", "line 2: the time stamp or the value is damaged"),
        ("one_column.txt", "-0.0036098", "#N/A", "line 9: '#N/A'"),
        ("one_column.txt", "-0.0036098", "1e999", "line 9: '1e999'"),
        ("one_column.txt", "-0.0036098", "gap", "line 9: 'gap' is not a number"),
    ],
)
def test_a_faulty_file_is_refused_at_its_line(tmp_path, name, old, new, message):
    text = (FILES / name).read_text()
    assert old in text
    with pytest.raises(tm.InputError, match=f"motion.txt, {message}"):
        read(tmp_path, text.replace(old, new, 1), **SAMPLES[name])


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("1\n2\n", {}, "line 1: .*no time step or unit stated: give dt .* and unit"),
        ("dt=0.01\n1\n2\n", {"dt": 0.02, "unit": "g"}, "line 1: the time step is 0.01 s, not 0.02 s"),
        ("acc (g)\n1\n2\n", {"dt": 0.02, "unit": "gal"}, "line 1: the unit is g, not cm/s2"),
        ("1\n2\n", {"dt": 0.02, "unit": "g", "name": "a.VT2"}, "by its name velocity"),
        ("1\n2\n", {"dt": 0.02, "unit": "g", "channel": 2}, "has one channel"),
        ("1\n2\n", {"dt": -1, "unit": "g"}, "dt is -1"),
        ("1\n", {"dt": 0.02, "unit": "g"}, "only sample"),
        ("999\n1,234\n-5\n", {"dt": 0.02, "unit": "gal"}, "line 2: the comma in '1,234' may mark thousands"),
        ("0 0.1\n10 0.2\n20 0.1\n", {"unit": "g"}, "too long for seconds"),
        ("t,v (m/s),a (g)\n0,1,\n0.1,2,\n0.2,1,\n", {}, "this is in m/s, not an acceleration"),
        pytest.param(("0.1 " * 200 + "\n") * 2, {}, "turn the rows into columns", id="histories in rows"),
        pytest.param("1,5\n" + "9" * 5000 + ",5\n", {}, "line 2: .*not finite", id="thousands of digits"),
        pytest.param('0,"1"\n0.1,"' + "x" * 200_000 + '"\n', {}, "not a number", id="a very long cell"),
        ("", {}, "is empty"),
        ("Dear reader\n", {}, "without a line of numbers"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00" + bytes(range(256)), {}, "not a text file"),
        pytest.param("\n" * 2_000_001, {}, "limit of 2,000,000 lines", id="too many lines"),
    ],
)
def test_nothing_is_guessed(tmp_path, content, arguments, message):
    with pytest.raises(tm.InputError, match=message):
        read(tmp_path, content, **arguments)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(tm.InputError, match="no such file"):
        tm.read_record(tmp_path / "absent.AT2")
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(tm.InputError, match="limit of 100 MB"):
        tm.read_record(tmp_path / "huge.txt")


def test_a_unit_that_gives_an_absurd_peak_is_refused(tmp_path):
    with pytest.raises(tm.InputError, match=r"peaks at 312 g.*correct the unit"):
        read(tmp_path, "10\n-312\n", dt=0.01, unit="g")
    assert read(tmp_path, "10\n-312\n", dt=0.01, unit="cm/s2").pga == pytest.approx(3.12)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.sampled_from(list(SAMPLES)),
    st.floats(0, 1),
    st.integers(0, 3000),
    st.text('01.,;-e \t\n"#', max_size=4),
)
@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning", "error::RuntimeWarning")
def test_a_damaged_file_reads_or_gets_a_one_line_error(tmp_path_factory, name, place, cut, inserted):
    text = (FILES / name).read_text()
    start = int(place * len(text))
    try:
        record = read(
            tmp_path_factory.getbasetemp(), text[:start] + inserted + text[start + cut :], **SAMPLES[name]
        )
    except tm.InputError as error:
        assert "motion.txt" in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(record.acceleration).all() and record.dt > 0
