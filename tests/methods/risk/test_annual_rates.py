"""Fragility against each motion's own intensity, and annual rates."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
import structures
from hazards import DRIFTS, INTENSITIES, QUAKE, G, building, power_law, recorded, records
from scipy import stats

import telmops as tm
from validation.risk import LEVELS, brute_force, linear_oscillator, site_rate

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
METRES_PER_G = G / (2 * math.pi) ** 2  # of the linear oscillator


@pytest.fixture(scope="module")
def linear():
    return tm.Problem(tm.Model.from_function(linear_oscillator), {1: QUAKE}, tm.Displacement(1, 1), 5.0, 0.01)


@pytest.fixture(scope="module")
def storeys():
    model, drift = building()
    return tm.Problem(model, {1: QUAKE}, drift, 5.0, 0.01)


@pytest.fixture(scope="module")
def reference(storeys):
    return brute_force(storeys, 0.5, [*DRIFTS, 0.08], LEVELS, 400)


def test_a_linear_oscillator_gives_the_hazard_curve_back(linear, tmp_path):
    levels, hazard = np.array([0.1, 0.5, 2.5]), power_law(period=1.0)
    call = functools.partial(
        tm.annual_rates, linear, levels * METRES_PER_G, runs=200, checkpoint=tmp_path / "c"
    )
    found = call(hazard=hazard)
    table = found.table
    assert table["annual_rate"].to_numpy() == pytest.approx(1e-4 * levels**-2.5, rel=0.06)
    assert (table["annual_rate_cov"] < 0.04).all() and found.runs == 200 and not found.notes
    assert table["return_period"].to_numpy() == pytest.approx(1 / table["annual_rate"])
    assert table["chance_in_50_years"].to_numpy() == pytest.approx(
        stats.poisson.sf(0, 50 * table["annual_rate"])
    )
    # All shaking above the level passes, and half of that lies below 2^(1/2.5) times the level.
    assert table["intensity_50"].to_numpy() == pytest.approx(2**0.4 * levels, rel=0.03)
    assert found.contributions.groupby("threshold")["share"].sum().to_numpy() == pytest.approx(1, abs=0.01)

    found.save(tmp_path / "r.telmops")
    assert repr(tm.load(tmp_path / "r.telmops")) == repr(found) == repr(call(hazard=hazard))
    doubled = call(hazard=tm.HazardCurve(hazard.intensities, 2 * hazard.rates, period=1.0))
    assert doubled.new_runs == 0
    assert doubled.table["annual_rate"].tolist() == pytest.approx((2 * table["annual_rate"]).tolist())


def test_a_yielding_building_against_the_brute_force_sum(storeys, reference):
    hazard = tm.HazardCurve(LEVELS, site_rate(LEVELS), period=0.5)
    found = tm.annual_rates(storeys, [*DRIFTS, 0.08], hazard=hazard, runs=200)
    (rates, errors), table = reference, found.table
    error = np.hypot(errors, table["annual_rate"] * table["annual_rate_cov"])
    assert (abs(table["annual_rate"] - rates) < 3 * error).all() and (error < 0.07 * rates).all()
    assert found.governing.groupby("threshold")["share"].sum().to_numpy() == pytest.approx(1)
    assert len(found.plot().axes) == 3


def test_a_structure_that_runs_away_raises_no_false_alarm():
    model = tm.Model.from_function(lambda: structures.chain(("Steel01", 2.0, 100.0, 0.0), ("Elastic", -50.0)))
    problem = tm.Problem(model, {1: QUAKE}, tm.Displacement(1, 1), 8.0, 0.02)
    found = tm.annual_rates(
        problem, [0.2], hazard=tm.HazardCurve(LEVELS, site_rate(LEVELS), period=0.9), runs=150
    )
    (rate,), (error,) = brute_force(problem, 0.9, [0.2], np.geomspace(0.02, 1.0, 150), 100)
    row = found.table.iloc[0]
    assert abs(row["annual_rate"] - rate) < 3 * math.hypot(error, row["annual_rate_cov"] * rate) < 0.3 * rate
    assert "confirm" not in " ".join(found.notes)


def test_a_short_hazard_curve_is_told_at_both_ends_and_bounds_the_rate(linear):
    short, levels = tm.HazardCurve([0.1, 1.0], [1e-2, 1e-4], period=1.0), np.array([0.05, 0.5, 2.0])
    found = tm.annual_rates(linear, levels * METRES_PER_G, hazard=short, runs=120)
    late, soon = (next(note for note in found.notes if word in note) for word in ("too late", "too soon"))
    low, middle, high = (f"{x:g}" for x in levels * METRES_PER_G)
    assert f"threshold {low}:" in late and f"threshold {high}:" in soon and middle not in late + soon
    table, true = found.table, 1e-4 * levels**-2.0
    assert table["annual_rate"].tolist() == pytest.approx([math.nan, 4e-4, math.nan], rel=0.1, nan_ok=True)
    assert 0.5e-2 < table["annual_rate_low"][0] < true[0] and table["annual_rate_high"][0] == math.inf
    assert table["annual_rate_low"][2] == 0 and true[2] < table["annual_rate_high"][2] < 2e-4


@pytest.mark.parametrize("method", ["monte_carlo", "subset", "guided"])
def test_against_its_own_sa_a_linear_oscillators_fragility_is_a_step(linear, method):
    curves = functools.partial(
        tm.simulated_fragility, linear, [METRES_PER_G], intensities=[0.97, 1.03], measure="sa", period=1.0
    )
    assert curves(scaling="own", method=method, samples=100).table["first_passage"].tolist() == pytest.approx(
        [0, 1]
    )
    assert curves(samples=200).table["first_passage"].between(0.3, 0.7).all()


def test_the_rate_of_a_simulated_fragility_against_the_brute_force_sum(storeys, reference):
    curves = tm.simulated_fragility(
        storeys, DRIFTS, intensities=INTENSITIES, measure="sa", period=0.5, scaling="own"
    )
    table = tm.annual_rates(curves, hazard=tm.HazardCurve(LEVELS, site_rate(LEVELS), period=0.5)).table
    assert table["annual_rate"].to_numpy() == pytest.approx(reference[0][:2], rel=0.1)
    assert table["annual_rate_cov"].between(0.002, 0.05).all()
    assert len(recorded().plot(beside=curves).axes[0].get_legend().texts) == 5  # with collapse


def test_a_failed_sample_replays_at_its_own_intensity(storeys):
    found = tm.simulated_fragility(
        storeys, [1], intensities=[0.01, 2.0], measure="pga", scaling="own", samples=10, collapse=0.01
    )
    assert found.failed_runs > 0
    assert [np.abs(storeys.ground_motion(u)).max() / G for u in found.failed_samples] == pytest.approx(
        [2.0] * found.failed_runs
    )


def test_the_rate_of_records_is_the_closed_form_and_its_error_is_that_of_their_scatter():
    found, fits = tm.annual_rates(recorded(), hazard=power_law(period=0.5)), recorded().lognormal
    exact = 1e-4 * fits["median"] ** -2.5 * np.exp(2.5**2 * fits["dispersion"] ** 2 / 2)
    assert found.table["annual_rate"].to_numpy() == pytest.approx(exact, rel=0.01)
    # A record of capacity c has the rate k₀ c^(−k), and the estimate is much like the mean of thirty such.
    assert found.table["annual_rate_cov"].to_numpy() == pytest.approx(
        np.sqrt(np.expm1((2.5 * fits["dispersion"]) ** 2) / 30), rel=0.4
    )


def test_a_rate_that_rests_on_no_run_is_told():
    model, drift = building()
    high = tm.stripes(model, records(100), drift, [0.007, 1.0], intensities=[0.6, 0.65, 0.7, 0.8], period=0.5)
    found = tm.annual_rates(high, hazard=power_law(period=0.5))
    notes = " ".join(found.notes)
    assert "threshold 0.007 comes from below 0.6 g" in notes and "threshold 1, and so no rate" in notes
    assert pd.isna(found.table["annual_rate"][1]) and "—" in repr(found) and found.plot()


def test_a_lognormal_that_misses_its_points_is_told(tmp_path):
    recorded().save(tmp_path / "s.telmops")
    changed, hazard = tm.load(tmp_path / "s.telmops"), power_law(period=0.5)
    assert "does not follow" not in " ".join(tm.annual_rates(changed, hazard=hazard).notes)
    changed.table.loc[0, ["first_passage", "first_passage_low", "first_passage_high"]] = 0.5, 0.3, 0.7
    found = tm.annual_rates(changed, hazard=hazard)
    assert "does not follow the points of the threshold 0.008" in " ".join(found.notes)
    # Half of all shaking from 0.2 g to the middle of the next stripe now passes.
    assert (
        found.table["annual_rate_high"][0]
        > 0.5e-4 * (0.2**-2.5 - 0.245**-2.5) + found.table["annual_rate"][0]
    )


def test_curves_against_a_median_intensity_are_never_integrated(benchmark, tmp_path):
    measure = {"intensities": [2.0, 4.0], "measure": "sa", "period": 0.5}
    by_telm = tm.fragility(benchmark, [0.6], check=False, **measure)
    for curves in (by_telm, tm.simulated_fragility(benchmark, [0.6], samples=50, **measure)):
        with pytest.raises(tm.InputError, match="count twice"):
            tm.annual_rates(curves, hazard=power_law(period=0.5))
        with pytest.raises(tm.InputError, match="count twice"):
            tm.write_fragility(tmp_path / "f.xml", curves)
        with pytest.raises(tm.InputError, match="scaling='own'"):
            recorded().plot(beside=curves)


@pytest.mark.parametrize("measure", [{"measure": "pga"}, {"period": 0.6}, {"period": 0.5, "damping": 0.02}])
def test_a_hazard_curve_of_another_measure_is_refused(measure):
    with pytest.raises(tm.InputError, match=r"against Sa\(0.5 s, 5 %\), and the hazard"):
        tm.annual_rates(recorded(), hazard=power_law(**measure))


def test_bad_arguments_name_their_cause(linear):
    hazard = power_law(period=0.5)
    for call, cause in [
        (lambda: tm.annual_rates(linear, [1], hazard="site.csv"), "HazardCurve.from_file"),
        (lambda: tm.annual_rates(linear, hazard=hazard), "thresholds is missing"),
        (lambda: tm.annual_rates(linear, [1], hazard=hazard, runs=20), "too few"),
        (lambda: tm.annual_rates(recorded(), [0.01], hazard=hazard), "its own thresholds"),
        (lambda: tm.annual_rates(tm.monte_carlo(linear, [1], samples=2), hazard=hazard), "no fragility"),
        (lambda: tm.simulated_fragility(linear, [1], intensities=[1], scaling="own"), "no scale of its own"),
    ]:
        with pytest.raises(tm.InputError, match=cause):
            call()
