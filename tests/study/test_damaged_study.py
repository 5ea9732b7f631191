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


@pytest.mark.parametrize(
    ("listed", "doubtful"),
    [("[0,5, 1,5]", True), ("[0,5]", True), ("[1, 1,5]", True), ("[1,2,3]", False), ("[1, 2]", False)],
)
def test_decimal_commas_in_a_list_are_not_read_in_silence(tmp_path, recwarn, listed, doubtful):
    text = examples()["oscillator"].read_text("utf-8")
    (tmp_path / "study.toml").write_text(
        re.sub(r"(?m)^thresholds = .*", f"thresholds = {listed}", text), "utf-8"
    )
    load_study(tmp_path / "study.toml")
    assert any("decimals with a point" in str(each.message) for each in recwarn) == doubtful
