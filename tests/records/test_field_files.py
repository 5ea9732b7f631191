"""Small files that were each misread or refused once. ``files.csv`` has the right reading of each."""

import csv

import pytest
from places import DATA

import telmops as tm

FIELD = DATA / "records" / "field"
ROWS = list(csv.DictReader((FIELD / "files.csv").read_text("utf-8").splitlines()))


def call(row):
    names = {"f": FIELD / row["file"], "read_record": tm.read_record, "SpectrumTable": tm.SpectrumTable}
    return eval(row["call"], names)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("row", [row for row in ROWS if row["samples"]], ids=lambda row: row["file"])
def test_a_field_file_is_read(row):
    record = call(row)
    assert (len(record.acceleration), record.dt) == (int(row["samples"]), float(row["dt_s"]))
    assert record.pga == pytest.approx(float(row["pga_m_s2"]), rel=5e-5)


@pytest.mark.parametrize("row", [row for row in ROWS if not row["samples"]], ids=lambda row: row["file"])
def test_a_field_file_is_refused_by_the_name_of_what_it_holds(row):
    name = row["right"].removeprefix("refused as ").removesuffix("s")
    with pytest.raises(tm.InputError, match=f"line 1: .*{name}"):
        call(row)


def test_the_channels_of_a_cwb_file_are_those_of_its_data_sequence():
    peaks = [tm.read_record(FIELD / "cwb_like.dat", channel=name).pga for name in "UNE"]
    assert peaks == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize("name", ["itaca_old.acc", "dt_on_first_line.txt", "npts_dt_one_column.txt"])
def test_another_step_than_the_file_states_is_refused(name):
    with pytest.raises(tm.InputError, match=r"the time step is 0\.01 s, not 0\.02 s"):
        tm.read_record(FIELD / name, dt=0.02, unit="m/s2")
