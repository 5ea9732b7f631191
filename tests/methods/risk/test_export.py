"""The files for loss tools. test_loss_tools.py passes them through those tools."""

import csv
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hazards import building, recorded, records
from scipy import stats

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
NRML = {"": "http://openquake.org/xmlns/nrml/0.5"}


def with_settings(**settings):
    provenance = recorded().provenance
    return replace(recorded(), provenance=provenance | {"settings": provenance["settings"] | settings})


def test_nrml_holds_arithmetic_moments_from_the_mildest_state(tmp_path):
    reverse = replace(recorded(), lognormal=recorded().lognormal[::-1])
    tm.write_fragility(tmp_path / "f.xml", reverse, limit_states=["slight", "severe"])
    model = ElementTree.parse(tmp_path / "f.xml").find("fragilityModel", NRML)
    assert model.find("limitStates", NRML).text == "slight severe"
    assert model.find("*/imls", NRML).get("imt") == "SA(0.5)"
    for state, fit in zip(model.findall("*/params", NRML), recorded().lognormal.itertuples(), strict=True):
        true = stats.lognorm(fit.dispersion, scale=fit.median)
        assert [float(state.get(name)) for name in ("mean", "stddev")] == pytest.approx(
            [true.mean(), true.std()]
        )


def test_names_stay_text(tmp_path):
    name = "=A1 & <b>ü</b>, ]]>"
    found = replace(recorded(), provenance=recorded().provenance | {"model": "</description>\x00&.py"})
    tm.write_fragility(tmp_path / "f.xml", found, name=name)
    tm.write_fragility(tmp_path / "f.csv", found, name=name)
    model = ElementTree.parse(tmp_path / "f.xml").find("fragilityModel", NRML)
    assert model.find("fragilityFunction", NRML).get("id") == name and len(model) == 3
    assert "</description>&.py" in model.find("description", NRML).text
    assert list(csv.reader((tmp_path / "f.csv").read_text("utf-8").splitlines()))[1][0] == f"'{name}"


@pytest.mark.parametrize(
    ("file", "settings", "arguments", "cause"),
    [
        ("f.txt", {}, {}, "tool='openquake'"),
        ("f.xml", {}, {"limit_states": ["one"]}, "give 2 different names"),
        ("f.xml", {}, {"limit_states": ["life safety", "collapse"]}, "'life safety'"),
        ("f.xml", {}, {"name": "it's"}, "takes no '"),
        ("f.xml", {}, {"name": "a\nb"}, "a line of text"),
        ("f.csv", {}, {"name": "RC-3"}, "takes no -"),
        ("f.xml", {"damping": 0.02}, {}, "damping of 0.05"),
        ("f.csv", {"measure": "average_sa", "period": [0.5, 1.0]}, {}, "no average Sa"),
    ],
)
def test_what_a_tool_would_misread_is_refused(tmp_path, file, settings, arguments, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.write_fragility(tmp_path / file, with_settings(**settings), **arguments)
    assert not list(tmp_path.iterdir())


def test_a_missing_fit_is_refused_and_crossing_curves_are_told(tmp_path):
    fits = recorded().lognormal
    with pytest.raises(tm.InputError, match=r"no lognormal fit for the threshold 0\.016"):
        tm.write_fragility(
            tmp_path / "f.xml", replace(recorded(), lognormal=fits.assign(dispersion=[0.3, float("nan")]))
        )
    with pytest.warns(tm.TelmopsWarning, match="cross"):
        tm.write_fragility(
            tmp_path / "f.xml", replace(recorded(), lognormal=fits.assign(dispersion=[0.2, 0.9]))
        )


def test_demands_that_do_not_exist_are_refused(tmp_path, benchmark):
    roof = tm.stripes(building()[0], records(1), tm.Displacement(3, 1), [0.1], intensities=[0.2])
    weighted = tm.subset_simulation(benchmark, [0.3], samples=20)
    for result, intensity, cause in [
        (roof, 0.2, "storey_drifts"),
        (recorded(), 0.25, "use one of 0.2, 0.3"),
        (weighted, 1, "equal weight"),
    ]:
        with pytest.raises(tm.InputError, match=cause):
            tm.write_demands(tmp_path / "d.csv", result, intensity=intensity)
