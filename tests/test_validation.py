"""The quick part of the validation suite."""

import pandas as pd
import pytest

from validation import exact, rows
from validation.__main__ import cases, main


@pytest.mark.parametrize("name", cases())
def test_no_quick_row_misses(name, tmp_path):
    found = list(cases()[name].run(True, tmp_path))
    assert found and not [row for row in found if row.verdict == rows.MISS]


def test_a_miss_is_written_and_fails_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(exact, "run", lambda quick, figures: [rows.relative("a number", 1.0, 1.1, 0.05)])
    assert main(["exact", "--out", str(tmp_path)]) == 1
    assert list(pd.read_csv(tmp_path / "validation.csv")["verdict"]) == [rows.MISS]
