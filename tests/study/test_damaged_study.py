"""Study files that are beyond Python's own limits."""

import pytest

import telmops as tm
from telmops.study.study import load_study


@pytest.mark.parametrize(
    "value", ["1" * 5000, "[" * 5000, "{" + "a." * 200 + "a = 1}"], ids=["digits", "brackets", "key"]
)
def test_a_value_that_tomllib_cannot_hold_is_bad_input(tmp_path, value):
    (tmp_path / "study.toml").write_text(f"title = {value}\n")
    with pytest.raises(tm.InputError, match="it is damaged"):
        load_study(tmp_path / "study.toml")
