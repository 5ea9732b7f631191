"""Study files that are beyond Python's own limits."""

import re

import pytest

import telmops as tm
from telmops.cli.start import examples
from telmops.study.study import load_study


@pytest.mark.parametrize(
    "value", ["1" * 5000, "[" * 5000, "{" + "a." * 200 + "a = 1}"], ids=["digits", "brackets", "key"]
)
def test_a_value_that_tomllib_cannot_hold_is_bad_input(tmp_path, value):
    (tmp_path / "study.toml").write_text(f"title = {value}\n")
    with pytest.raises(tm.InputError, match="it is damaged"):
        load_study(tmp_path / "study.toml")


def with_thresholds(folder, listed):
    text = examples()["oscillator"].read_text("utf-8")
    (folder / "study.toml").write_text(
        re.sub(r"(?m)^thresholds = .*", f"thresholds = {listed}", text), "utf-8"
    )
    return load_study(folder / "study.toml")


@pytest.mark.parametrize("listed", ["[0,5, 1,5]", "[0,5]", "[1, 1,5]", "[0,5,1,5]", "[0.25, 1,5]"])
def test_decimal_commas_in_a_list_are_refused(tmp_path, listed):
    with pytest.raises(tm.InputError, match=r"in thresholds, .,5 may be one number or two.*with a point"):
        with_thresholds(tmp_path, listed)


@pytest.mark.parametrize(
    "listed",
    [
        "[1,2,3]",
        "[0, 2, 3]",
        "[0.1,0.2, 0.3]",
        "[1, 2, 3]  # or x = [0,5, 1,5]",
        "[1,2,3]\n[gm_elm]\nwindow = [0,5]",
    ],
)
def test_commas_that_leave_no_doubt_are_read(tmp_path, listed):
    assert len(with_thresholds(tmp_path, listed).problem.thresholds) == 3
