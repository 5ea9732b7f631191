"""Rates under another hazard curve, their fragility, and stripes with a set of records at each intensity."""

import functools
import math

import numpy as np
import pytest
from hazards import DRIFTS, INTENSITIES, LEVELS, QUAKE, building, power_law, recorded, records
from scipy import stats

import telmops as tm
from telmops.methods.sampling.lognormal import fit_with_errors

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
STEEPER = tm.HazardCurve(LEVELS[2:], 5e-5 * LEVELS[2:] ** -3.2, period=0.5)


@functools.cache
def problem():
    model, drift = building()
    return tm.Problem(model, {1: QUAKE}, drift, 5.0, 0.01)


@functools.cache
def plain():
    levels = np.geomspace(0.1, 3.0, 30)
    return tm.simulated_fragility(
        problem(), DRIFTS, intensities=levels, measure="sa", period=0.5, scaling="own", samples=1000
    )


def true_rates(hazard):
    middles, slices = hazard.slices()
    curves = (each for _, each in plain().table.groupby("threshold"))
    return [
        np.interp(np.log(middles), np.log(each["intensity"]), each["first_passage"]) @ slices
        for each in curves
    ]


def test_the_runs_of_one_hazard_curve_serve_another_and_give_the_fragility(tmp_path):
    call = functools.partial(tm.annual_rates, problem(), DRIFTS, runs=300, checkpoint=tmp_path / "runs")
    call(hazard=power_law(period=0.5)).save(tmp_path / "rates")
    first = tm.load(tmp_path / "rates")
    weighed, again = tm.annual_rates(first, hazard=STEEPER), call(hazard=STEEPER)
    assert again.new_runs == 0 and again.table.equals(weighed.table)
    errors = np.log(weighed.table["annual_rate"] / true_rates(STEEPER))
    assert (errors.abs() < 4 * np.hypot(weighed.table["annual_rate_cov"], 0.04)).all()
    assert (weighed.table["annual_rate_cov"] < 0.15).all()

    fits, true = first.fragility().lognormal, plain().lognormal
    for name in ("median", "dispersion"):
        assert (np.abs(np.log(fits[name] / true[name])) < 4 * np.hypot(fits[f"{name}_cov"], 0.02)).all()
    tm.write_fragility(tmp_path / "frame.xml", first.fragility())
    assert first.fragility().plot().axes
    with pytest.raises(tm.InputError, match=r"Sa\(1 s"):
        tm.annual_rates(first, hazard=power_law(period=1.0))


@pytest.mark.usefixtures("rough_guide")
def test_a_curve_that_is_extended_gets_runs_where_it_was_lacking(tmp_path):
    call = functools.partial(tm.annual_rates, problem(), DRIFTS[:1], runs=100, checkpoint=tmp_path / "runs")
    late = LEVELS[LEVELS > 0.7]
    short = call(hazard=tm.HazardCurve(late, 1e-4 * late**-2.5, period=0.5))
    whole = power_law(period=0.5)
    weighed = tm.annual_rates(short, hazard=whole)
    assert math.isnan(weighed.table["annual_rate"][0]) and "The runs cover only" in " ".join(weighed.notes)
    found = call(hazard=whole)
    assert found.new_runs == 100 and found.table["annual_rate"][0] == pytest.approx(
        true_rates(whole)[0], rel=0.5
    )


def test_each_stripe_may_have_its_own_records():
    (model, drift), given = building(), records(30)
    sets = {level: given[2 * k : 2 * k + 12 + k] for k, level in enumerate(INTENSITIES)}
    found = tm.stripes(model, sets, drift, DRIFTS, period=0.5)
    same = found.peaks.merge(recorded().peaks, on=["record", "intensity"])
    assert len(same) == found.runs == sum(map(len, sets.values())) and same["peak_x"].equals(same["peak_y"])
    assert found.table["runs"].tolist() == [*range(12, 18)] * 2
    with pytest.raises(tm.InputError, match="Give either"):
        tm.stripes(model, sets, drift, DRIFTS, intensities=INTENSITIES, period=0.5)


def test_with_independent_sets_the_fits_error_is_its_scatter():
    rng, levels = np.random.default_rng(0), np.geomspace(0.5, 2.0, 5)
    own = np.repeat(np.arange(5), [20, 30, 40, 30, 20]) == np.arange(5)[:, None]
    fits = [
        fit_with_errors(levels, np.where(own, levels[:, None] > stats.lognorm(0.4).rvs(140, rng), np.nan))
        for _ in range(150)
    ]
    stated = np.median([each["median_cov"] for each in fits])
    assert stated == pytest.approx(np.log([each["median"] for each in fits]).std(), rel=0.25)
