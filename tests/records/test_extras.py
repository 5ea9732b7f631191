"""ObsPy's traces, SAC and miniSEED files, and workbooks, each written by its own library."""

import datetime
import sys

import numpy as np
import pytest

import telmops as tm

pytestmark = pytest.mark.filterwarnings("error::telmops.TelmopsWarning")

VALUES = np.sin(0.37 * np.arange(300)).astype(np.float32)


@pytest.fixture
def obspy():
    return pytest.importorskip("obspy")


@pytest.fixture
def trace(obspy):
    def trace(values=VALUES, **header):
        return obspy.Trace(
            values, {"network": "XX", "station": "TEST", "channel": "HNE", "delta": 0.01} | header
        )

    return trace


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(*sheets):
        book = openpyxl.Workbook()
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


def test_a_trace_needs_its_unit_and_gives_its_step(trace):
    record = tm.read_record(trace(), unit="gal")
    assert (record.name, record.dt) == ("XX.TEST..HNE", 0.01)
    assert record.acceleration == pytest.approx(VALUES / 100)
    with pytest.raises(tm.InputError, match=r"XX\.TEST\.\.HNE: .*no unit stated"):
        tm.read_record(trace())
    with pytest.raises(tm.InputError, match=r"the time step is 0\.01 s, not 0\.02 s"):
        tm.read_record(trace(), dt=0.02, unit="g")


@pytest.mark.parametrize(("form", "order"), [("SAC", "<"), ("SAC", ">"), ("MSEED", "<"), ("MSEED", ">")])
def test_a_binary_file_is_known_by_its_content(tmp_path, trace, monkeypatch, form, order):
    path = tmp_path / "motion[1].dat"
    trace().write(str(path), format=form, byteorder=order)
    record = tm.read_record(path, unit="m/s2")
    assert (record.name, record.dt, *record.acceleration) == (path.name, 0.01, *VALUES)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(tm.InputError, match="damaged"):
        tm.read_record(path, unit="m/s2")
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(tm.InputError, match="needs ObsPy: run 'pip install obspy'"):
        tm.read_record(path, unit="m/s2")


def test_a_channel_of_a_stream_is_chosen(obspy, trace):
    stream = obspy.Stream([trace(2 * VALUES, channel="HNZ"), trace()])
    for channel in (2, "hne", "XX.TEST..HNE"):
        assert tm.read_record(stream, unit="m/s2", channel=channel).acceleration == pytest.approx(VALUES)
    with pytest.raises(tm.InputError, match="set channel"):
        tm.read_record(stream, unit="m/s2")


def test_what_is_not_an_unbroken_acceleration_is_refused(obspy, trace):
    broken = obspy.Stream([trace(), trace(starttime=obspy.UTCDateTime(10))])
    for source, cause in (
        (broken, "gaps"),
        (broken.copy().merge(), "gaps"),
        (trace(np.arange(9, dtype=np.int32)), "raw counts"),
        (trace(np.arange(9.0), calib=6e-6), "raw counts"),
        (trace(sac={"idep": 7}), "this is velocity"),
        (trace(sac={"iftype": 3}), "a spectrum"),
        (trace(np.array([0, np.nan])), "not finite"),
        (obspy.Stream(), "no trace"),
    ):
        with pytest.raises(tm.InputError, match=cause):
            tm.read_record(source, unit="m/s2")


def test_a_seismometers_trace_is_doubted_until_it_is_differentiated(trace):
    with pytest.warns(tm.TelmopsWarning, match="check that it is not a velocity"):
        tm.read_record(trace(channel="HHE"), unit="m/s2")
    record = tm.read_record(trace(channel="HHE", sac={"idep": 7}).differentiate(), unit="m/s2")
    assert record.acceleration == pytest.approx(np.gradient(VALUES, 0.01))


def test_a_workbook_reads_as_its_table(workbook):
    start, values = datetime.datetime(2021, 5, 6), [0.5, -1, 2, 1e-7]
    stamps = [start + datetime.timedelta(seconds=k / 100) for k in range(4)]
    for times in ([0, 0.01, 0.02, 0.03], stamps):
        rows = [[None, time, value] for time, value in zip(times, values, strict=True)]
        path = workbook([["Notes"]], [["Pulse; made up"], [], [None, "Time", "Acc (gal)"], *rows])
        record = tm.read_record(path)
        assert (record.dt, *record.acceleration) == pytest.approx(
            (0.01, *np.divide(values, 100)), rel=1e-12, abs=0
        )
    target = tm.ResponseSpectrumTable.from_file(workbook([["T", "Sa (g)"], [0, 0.4], [1, 1]]), unit="g")
    assert target == tm.ResponseSpectrumTable([0, 1], [0.4, 1], unit="g")


def test_a_faulty_workbook_is_refused(workbook, monkeypatch):
    column = [[0.5], [-1], [2]]
    with pytest.raises(tm.InputError, match="line 4: '#N/A'"):
        tm.read_record(workbook([[0.5], [], [1], ["#DIV/0!"], [2]]), 0.01, "g")
    with pytest.raises(tm.InputError, match=r"several sheets .*'Sheet1', 'Sheet2'"):
        tm.read_record(workbook(column, column), 0.01, "g")
    path = workbook(column)
    with monkeypatch.context() as patch, pytest.raises(tm.InputError, match="pip install openpyxl"):
        patch.setitem(sys.modules, "openpyxl", None)
        tm.read_record(path, 0.01, "g")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(tm.InputError, match="damaged workbook"):
        tm.read_record(path, 0.01, "g")
