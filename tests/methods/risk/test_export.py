"""The files for loss tools. test_loss_tools.py passes them through those tools."""

import csv
import functools
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hazards import FRAGILITIES, building, recorded, records, with_fits
from scipy import stats

import telmops as tm
from validation.risk import site_rate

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


def as_openquake_takes_it(path):
    """Its levels for ``steps_per_interval`` above 1, and each state's curve as a function."""
    function = ElementTree.parse(path).find("*/fragilityFunction", NRML)
    imls = function.find("imls", NRML)
    if function.get("format") == "discrete":
        levels, *states = (np.array(each.text.split(), float) for each in function)
        return levels, [functools.partial(np.interp, xp=levels, fp=each) for each in states]
    low, high, harmless = (float(imls.get(name)) for name in ("minIML", "maxIML", "noDamageLimit"))

    def curve(mean, stddev, s):
        spread = 1 + (stddev / mean) ** 2
        chances = stats.lognorm.cdf(np.clip(s, low, high), np.log(spread) ** 0.5, scale=mean / spread**0.5)
        return chances * (s > harmless)

    moments = [[float(each.get(name)) for name in ("mean", "stddev")] for each in function[1:]]
    return np.linspace(low, high, 20), [functools.partial(curve, *each) for each in moments]


@pytest.mark.parametrize(("medians", "dispersions", "kind"), FRAGILITIES)
def test_openquakes_coarse_integral_gives_the_rate(tmp_path, medians, dispersions, kind):
    tm.write_fragility(tmp_path / "f.xml", with_fits(medians, dispersions))
    assert f'format="{kind}"' in (tmp_path / "f.xml").read_text()
    levels, curves = as_openquake_takes_it(tmp_path / "f.xml")
    # Each level stands for half of the shaking between it and either neighbour.
    exceeding = site_rate(np.array([levels[0], *levels, levels[-1]]))
    occurring, fine = (exceeding[:-2] - exceeding[2:]) / 2, np.geomspace(0.01, 100.0, 4000)
    for curve, median, dispersion in zip(curves, medians, dispersions, strict=True):
        true = stats.lognorm(dispersion, scale=median)
        assert occurring @ curve(levels) == pytest.approx(true.expect(site_rate, lb=0.01), rel=0.2)
        assert curve(fine) == pytest.approx(true.cdf(fine), abs=0.007)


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
