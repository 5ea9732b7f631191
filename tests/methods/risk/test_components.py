"""A hazard curve of one component, and a model that is shaken by another."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hazards import QUAKE, G, power_law, recorded
from places import DATA
from scipy import stats

import telmops as tm
from telmops.methods import components
from validation.risk import LEVELS, linear_oscillator, site_rate

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
# The published values at 1 s, and at 0.5 s: one component's scatter, and RotD50 over the geometric mean.
SCATTER, ROTD50, ROTD100 = 0.225, 1.0317, 1.0317 * 1.241
SCATTER_05, ROTD50_05 = 0.208, 1.0265


def gain(scatter):
    """Of the rates under `power_law`."""
    return math.exp(2.5**2 * scatter**2 / 2)


@pytest.mark.parametrize(
    ("own", "wanted", "ratio"),
    [
        ("geometric_mean", "arbitrary", gain(SCATTER)),
        ("rotd50", "arbitrary", gain(SCATTER) / ROTD50**2.5),
        ("rotd100", "arbitrary", gain(SCATTER) / ROTD100**2.5),
        ("rotd50", "geometric_mean", 1 / ROTD50**2.5),
        ("rotd100", "geometric_mean", 1 / ROTD100**2.5),
        ("arbitrary", "geometric_mean", 1 / gain(SCATTER)),
        ("arbitrary", "arbitrary", 1.0),
    ],
)
def test_a_power_law_converts_by_the_closed_form(own, wanted, ratio):
    found = power_law(period=1.0, component=own).converted(wanted)
    assert found.rates == pytest.approx(ratio * 1e-4 * found.intensities**-2.5, rel=1e-3)


def test_a_bent_curve_against_simulated_earthquakes():
    """Their geometric means are lognormal, and each component scatters about that."""
    rng, count, levels = np.random.default_rng(), 1_000_000, np.array([0.1, 0.3, 0.6, 1.0])
    mean = stats.lognorm(0.7, scale=0.15)
    single = mean.rvs(count, rng) * np.exp(SCATTER * rng.standard_normal(count))
    seen = 0.1 * (single[:, None] > levels).mean(axis=0)
    grid = np.geomspace(0.01, 10.0, 60)
    of_rotd50 = tm.HazardCurve(ROTD50 * grid, 0.1 * mean.sf(grid), period=1.0, component="rotd50")
    converted = of_rotd50.converted("arbitrary")
    assert converted.rate_at(levels) == pytest.approx(seen, rel=0.08)  # 5 standard errors, of a gain of 47 %
    assert converted.converted("geometric_mean").rate_at(levels) == pytest.approx(
        0.1 * mean.sf(levels), rel=0.01
    )


def test_an_average_over_periods_scatters_less():
    """In 311 recordings: 0.15 for the average from 0.2 to 3 s, where each period has about 0.22."""
    periods = np.array([0.2, 0.3, 0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0])
    assert components.scatter("arbitrary", periods) == pytest.approx(0.145, abs=0.015)
    assert components.scatter("arbitrary", np.array([1.0, 1.0])) == pytest.approx(SCATTER)


def oscillator_in_space():
    """A period of 1 s and 5 % damping along each axis, of which the third is up."""
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 3, "-ndf", 3)
    ops.node(0, 0.0, 0.0, 0.0)
    ops.node(1, 0.0, 0.0, 0.0, "-mass", 1.0, 1.0, 1.0)
    ops.fix(0, 1, 1, 1)
    ops.uniaxialMaterial("Elastic", 1, (2 * math.pi) ** 2, 2 * 0.05 * 2 * math.pi)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, 1, 1, "-dir", 1, 2, 3)


def test_one_component_of_a_problem_has_the_rate_of_the_closed_form():
    problem = tm.Problem(
        tm.Model.from_function(linear_oscillator), {1: QUAKE}, tm.Displacement(1, 1), 5.0, 0.01
    )
    hazard = power_law(period=1.0, component="rotd100")
    found = tm.annual_rates(problem, [G / (2 * math.pi) ** 2], hazard=hazard, runs=120)
    assert found.table["annual_rate"][0] == pytest.approx(1e-4 * gain(SCATTER) / ROTD100**2.5, rel=0.08)
    assert "converted from RotD100 to one horizontal component" in repr(found)


@pytest.mark.parametrize(
    ("directions", "component", "shaken"),
    [
        ((1, 2), "vertical", "the geometric mean"),
        ((2, 3), "vertical", "one horizontal component"),
        ((3,), "rotd50", "the vertical component"),
    ],
)
def test_a_vertical_curve_and_horizontal_shaking_never_meet(directions, component, shaken):
    model, motion = tm.Model.from_function(oscillator_in_space), dict.fromkeys(directions, QUAKE)
    problem = tm.Problem(model, motion, tm.Displacement(1, directions[0]), 5.0, 0.01)
    with pytest.raises(tm.InputError, match=f"says nothing of {shaken}"):
        tm.annual_rates(problem, [0.1], hazard=power_law(period=1.0, component=component))


def test_the_rates_of_stripes_convert_too():
    def rates(fragility, component):
        return tm.annual_rates(fragility, hazard=power_law(period=0.5, component=component))

    plain, converted = rates(recorded(), None), rates(recorded(), "rotd50")
    assert "states no component" in repr(plain) and "converted from RotD50" in repr(converted)
    ratios = converted.table["annual_rate"] / plain.table["annual_rate"]
    assert ratios.to_numpy() == pytest.approx(gain(SCATTER_05) / ROTD50_05**2.5, rel=1e-3)
    of_pairs = replace(recorded(), provenance=recorded().provenance | {"component": "geometric_mean"})
    ratios = rates(of_pairs, "rotd50").table["annual_rate"] / plain.table["annual_rate"]
    assert ratios.to_numpy() == pytest.approx(1 / ROTD50_05**2.5, rel=1e-3)
    with pytest.raises(tm.InputError, match="of the vertical component, which says nothing"):
        rates(recorded(), "vertical")


@pytest.mark.parametrize("name", ["stripes", "own_fragility"])
def test_a_stored_fragility_converts_if_its_component_is_plain(name, tmp_path):
    stored = tm.load(DATA / "released" / "0.2.0" / f"{name}.telmops")
    hazard = tm.HazardCurve(LEVELS, site_rate(LEVELS), period=0.58, component="rotd50")
    assert "to one horizontal component" in repr(tm.annual_rates(stored, hazard=hazard))
    two = (
        {"directions": [1, 2]} if name == "stripes" else {"excitation": "{1: TimeDomain(), 2: TimeDomain()}"}
    )
    as_released = {
        key: value for key, value in stored.provenance.items() if key not in ("component", "residual")
    }
    replace(stored, provenance=as_released | two).save(tmp_path / "two")
    with pytest.raises(tm.InputError, match="do not record"):
        tm.annual_rates(tm.load(tmp_path / "two"), hazard=hazard)
