"""The drawing of the model, and what the page shows without a click."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from places import DATA, ROOT
from saved import changed, checked_telm, released
from scipy.spatial.distance import pdist

import telmops as tm
from telmops.errors import Note
from telmops.plots.model import model_figure, positions
from telmops.report import outputs
from telmops.study.study import load_study

HINGED = """
    import openseespy.opensees as ops
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    ops.uniaxialMaterial("Elastic", 1, 1e4)
    for side in (1, 2):
        ops.node(side, 5.0 * side, 0.0)
        ops.fix(side, 1, 1, 1)
        ops.node(10 + side, 5.0 * side, 3.0, "-mass", 10.0, 10.0, 1.0)
        ops.node(20 + side, 5.0 * side, 3.0)
        ops.element("elasticBeamColumn", side, side, 10 + side, 0.1, 3e7, 1e-3, 1)
        ops.element("zeroLength", 10 + side, 10 + side, 20 + side, "-mat", 1, "-dir", 6)
        ops.equalDOF(10 + side, 20 + side, 1, 2)
    ops.element("elasticBeamColumn", 3, 21, 22, 0.1, 3e7, 1e-3, 1)
"""


@pytest.fixture(scope="module")
def frame(tmp_path_factory):
    script = tmp_path_factory.mktemp("hinged") / "frame.py"
    script.write_text(HINGED.replace("\n    ", "\n"))
    return tm.Model.from_script(script)


def test_a_hinges_node_moves_along_its_beam(frame):
    where = positions(frame, [1])
    x = {node: place[0] for node, place in where.places.items()}
    assert x[1] == x[11] < x[21] < x[22] < x[12] == x[2]
    assert (where.supports, where.springs, where.is_schematic) == ({1, 2}, {11, 12}, False)


def test_springs_at_one_point_are_stacked():
    where = positions(tm.Model.from_script(DATA / "scripts" / "bilinear_storeys.py"), [1])
    assert where.is_schematic and np.diff([where.places[node][1] for node in range(4)]).min() > 0.3


def test_a_diaphragm_on_springs_stands_above_its_supports():
    where = positions(tm.Model.from_script(ROOT / "models" / "torsional_broccardo.py"), [1, 2])
    assert where.supports == {11, 12, 13} and pdist(list(where.places.values())).min() > 0.05
    assert all(where.places[foot + 10][1] > where.places[foot][1] for foot in where.supports)


@pytest.mark.parametrize(
    ("response", "tags"),
    [
        (tm.AbsoluteAcceleration(12, 1), {"12"}),
        (tm.Drift(top=11, bottom=1, dof=1), {"1", "11"}),
        (tm.ElementForce(3, 6), {"element 3", "22"}),
        (tm.BaseShear(1), {"element 1", "element 2", "1", "2"}),
        (tm.Displacement(21, 3) - tm.Displacement(11, 3), {"11", "21"}),
        (tm.Residual(tm.Largest(tm.Velocity(11, 1), tm.Velocity(22, 1)), after=1.0), {"11", "22"}),
    ],
)
def test_the_response_is_marked(frame, response, tags):
    (axes,) = model_figure(frame, {"it": response}, [1]).axes
    marked = {text.get_text(): text.xy for text in axes.texts if text.get_color() == "crimson"}
    assert marked.keys() == tags and "shaking,\ndof 1" in [text.get_text() for text in axes.texts]
    places = positions(frame, [1]).places
    assert all(tuple(places[int(tag)]) == marked[tag] for tag in tags if tag.isdecimal())


def test_warnings_stay_in_sight_and_a_failed_drawing_costs_nothing(tmp_path, monkeypatch):
    def fail(*arguments):
        raise ValueError("an odd element")

    monkeypatch.setattr(outputs, "model_figure", fail)
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, dpi: path.write_bytes(bytes(24)))  # for speed
    context = load_study(ROOT / "models" / "oscillator.toml").context(tmp_path)
    notes = ("TELM is too low here.", Note("It was 2,658 runs.", "cost"))
    context.results |= {"elm": released("elm"), "telm": replace(checked_telm(0.02), notes=notes)}
    context.results["time_step_check"] = changed(released("time_step_check"), change=0.05)
    context.analyses["monte_carlo"] = None
    written, said = outputs.write_outputs(tmp_path, "A title", "", context)
    assert {"telm.csv", "telm.telmops", "telm_first_passage.png"} < written.keys()
    estimates = pd.read_csv(written["estimates.csv"]).groupby("analysis", sort=False)["value"]
    assert {name: len(rows) for name, rows in estimates} == {
        k: len(v.estimates()) for k, v in context.results.items()
    }

    page = written["report.html"].read_text("utf-8")
    in_sight = re.sub(r"(?s)<details.*?</details>", "", page)
    opening = in_sight[: in_sight.index("<img")]
    assert "could not be drawn" in said[0]
    for words in ("passes 0.6 m", "too low here", "too coarse", "could not be drawn", "lacks [monte_carlo]"):
        assert words in opening
    assert "It was 2,658 runs." in in_sight and "It was 2,658 runs." not in opening
    assert "takes the response to be Gaussian" in in_sight
    assert "openseespy 3" in page and "openseespy 3" not in in_sight
