"""What a release stored still opens, whole, and what it could be called with still works."""

import functools
import inspect
import json
import math
import os
import runpy
import shutil
from importlib.resources import files

import pandas as pd
import pytest
from places import DATA

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
RELEASED = DATA / "released"


def of_every_release(file):
    """By the release's folder and a name."""
    read = {path.parent.name: json.loads(path.read_text()) for path in sorted(RELEASED.glob(f"*/{file}"))}
    return {f"{release}/{name}": each for release in read for name, each in read[release].items()}


CONTENTS, SIGNATURES = of_every_release("contents.json"), of_every_release("signatures.json")


@pytest.mark.parametrize("name", CONTENTS)
def test_a_result_opens_with_all_its_tables_and_figures(name):
    result = tm.load(RELEASED / f"{name}.telmops")
    pd.testing.assert_frame_equal(result.to_frame(), pd.read_csv(RELEASED / f"{name}.csv"), check_dtype=False)
    assert {key: list(table.shape) for key, table in result.tables().items()} == CONTENTS[name]["tables"]
    figures = result.figures()
    assert sorted(figures) == sorted(CONTENTS[name]["figures"])
    assert all(figure.axes for figure in (result.plot(), *figures.values()))
    assert result.title in repr(result)


@pytest.mark.parametrize("name", [name for name, arguments in SIGNATURES.items() if arguments])
def test_a_signature_still_binds(name):
    """In the file, an argument that goes by keyword ends in an equals sign."""
    signature = inspect.signature(functools.reduce(getattr, name.partition("/")[2].split("."), tm))
    keywords = {each[:-1]: None for each in SIGNATURES[name] if each.endswith("=")}
    in_order = [each for each in SIGNATURES[name] if not each.endswith("=")]
    itself = ["self"] * ("self" in signature.parameters and "self" not in in_order)
    bound = signature.bind(*itself, *in_order, **keywords).arguments
    assert all(bound[each] in (each, (each,)) for each in in_order)  # the second is of *responses


def test_every_name_is_still_there():
    assert {name.partition("/")[2].partition(".")[0] for name in SIGNATURES} <= set(tm.__all__)


def test_a_guided_checkpoint_resumes_with_as_good_a_guide(tmp_path):
    """Its runs were measured in modes whose signs another solver chose. Taken as they are, the error is 12 %."""
    model = tm.Model.from_script(files("telmops.models") / "six_storey.py")
    ground = tm.TimeDomain(tm.CloughPenzien(0.05, 15.7, 0.6, 1.57, 0.6), tm.HsuBernard(t_max=1.0))
    problem = tm.Problem(model, {1: ground}, tm.Largest(*tm.storey_drifts(model, heights=3.0)), 3.0, 0.02)
    halfway = shutil.copy(RELEASED / "0.2.0" / "checkpoints" / "guided_sampling-halfway.telmops", tmp_path)
    resumed = tm.guided_sampling(problem, [0.008, 0.012], runs=300, checkpoint=halfway).to_frame()
    plain = pd.read_csv(RELEASED / "0.2.0" / "monte_carlo.csv").set_index("threshold")
    assert resumed["first_passage_cov"][0] < 0.06
    assert resumed["first_passage"][0] == pytest.approx(plain["first_passage"][0.008], rel=0.15)


@functools.cache
def calls():
    return runpy.run_path(RELEASED / "0.2.0" / "calls.py")["SIMULATIONS"]


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("monte_carlo", 40_000 - 26_624),
        ("subset_simulation", 7 * 40),
        ("guided_sampling", 300 - 142),  # its round under way begins again
        ("annual_rates", 63),
        pytest.param(
            "stripes",
            64 - 39,
            marks=pytest.mark.skipif(os.name == "nt", reason="its records round otherwise"),
        ),
        ("own_fragility", 200),
    ],
)
def test_a_checkpoint_keeps_its_runs(name, left, tmp_path):
    released = pd.read_csv(RELEASED / "0.2.0" / f"{name}.csv")
    value = "annual_rate" if name == "annual_rates" else "first_passage"
    for state, wanted in (("finished", 0), ("halfway", left)):
        path = shutil.copy(RELEASED / "0.2.0" / "checkpoints" / f"{name}-{state}.telmops", tmp_path)
        found = calls()[name](checkpoint=path)
        assert found.new_runs == wanted and calls()[name](checkpoint=path).new_runs == 0
        errors = released[f"{value}_cov"].replace(math.inf, 0) * released[value]
        assert ((found.table[value] - released[value]).abs() <= 1e-12 + 4 * errors * bool(wanted)).all()
