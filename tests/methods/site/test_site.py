"""A site gives its curves back, its motions follow it, and curves that cannot be a site's are refused."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pygmm
import pytest
from places import ROOT
from scipy.special import ndtr

import telmops as tm
from telmops.methods.site import pool
from telmops.methods.site.targets import TargetModel
from telmops.motion import matched
from validation._sites import SOFT, VALLEY

G = 9.80665
FILE = ROOT / "models" / "valley_hazard.csv"
TABLE = pd.read_csv(FILE)
TWO = [(6.0, 10, 0.02), (7.5, 30, 0.004)]


@pytest.fixture(scope="module")
def valley():
    return tm.Site.from_file(FILE, vs30=400)


def ground_motion_model(magnitude, km):
    return pygmm.BooreStewartSeyhanAtkinson2014(
        pygmm.Scenario(mag=magnitude, dist_jb=km, v_s30=400, mechanism="U")
    )


def test_listed_earthquakes_give_the_hazard_integral_and_its_shares():
    site, parts = tm.Site.from_earthquakes(TWO, vs30=400), []
    for magnitude, km, rate in TWO:
        model = ground_motion_model(magnitude, km)
        parts.append(rate * ndtr(np.log(model.interp_spec_accels(1.0) / 0.4) / model.interp_ln_stds(1.0)))
    assert site.hazard(1.0).rate_at(0.4) == pytest.approx(sum(parts), rel=0.005)
    shares = site.disaggregation(1 / sum(parts), 1.0).sort_values("magnitude")["share"]
    assert shares.tolist() == pytest.approx(np.ravel(parts) / sum(parts), abs=0.005)
    # One component scatters more.
    assert site.hazard(1.0, "arbitrary").rate_at(0.4) == pytest.approx(
        site.hazard(1.0).converted("arbitrary").rate_at(0.4), rel=0.02
    )


def test_the_fit_gives_the_curves_and_the_magnitudes_of_another_model(valley):
    for period in (0.0, 0.2, 0.75, 3.0):
        true = VALLEY.curve(period)
        rates = np.array([2e-3, 1e-4])
        assert valley.hazard(period).rate_at(true.intensity_at(rates)) == pytest.approx(rates, rel=0.12)
    shares = valley.disaggregation(2475, 1.0)
    assert shares["magnitude"] @ shares["share"] == pytest.approx(VALLEY.mean_magnitude(2475, 1.0), abs=0.35)
    assert len(valley.plot().axes) == 2


def openquake(path, period, lon=10.0):
    own = TABLE[TABLE["period_s"] == period]
    measure = f"SA({period})" if period else "PGA"
    heading = ",".join(f"poe-{each:g}" for each in own["sa_g"])
    row = ",".join(f"{each:.10g}" for each in -np.expm1(-own["annual_rate"]))
    path.write_text(
        f"#,,,\"kind='mean', investigation_time=1.0, imt='{measure}'\"\nlon,lat,depth,{heading}\n{lon},45,0,{row}\n"
    )
    return path


def usgs(path, vs30=400):
    curves = [
        {
            "imt": {"value": f"SA{period}".replace(".", "P") if period else "PGA"},
            "data": [
                {
                    "component": "Total",
                    "values": {"xs": own["sa_g"].tolist(), "ys": own["annual_rate"].tolist()},
                }
            ],
        }
        for period, own in TABLE.groupby("period_s")
    ]
    request = {"longitude": -122.0, "latitude": 38.0, "vs30": vs30}
    path.write_text(json.dumps({"request": request, "response": {"hazardCurves": curves}}))
    return path


def test_files_as_people_save_them_give_the_same_site(valley, tmp_path):
    wide = TABLE.pivot(index="sa_g", columns="period_s", values="annual_rate").fillna(0.0)
    wide.columns = [f"Annual rate Sa({each:g} s)" if each else "Annual rate PGA" for each in wide]
    wide.rename_axis("Intensity (g)").to_csv(tmp_path / "wide.csv")
    text = TABLE.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "german.csv").write_text(f"Hazard of the valley\n\n{text}", encoding="utf-16")
    several = [openquake(tmp_path / f"{each}.csv", each) for each in TABLE["period_s"].unique()[::-1]]
    for paths in (
        [tmp_path / "wide.csv"],
        [tmp_path / "german.csv"],
        [usgs(tmp_path / "usgs.json")],
        several,
    ):
        site = tm.Site.from_file(*paths, vs30=400)
        assert site.component == ("geometric_mean" if paths is several else "rotd50")
        for ours, clean in zip(site.curves, valley.curves, strict=True):
            assert ours.period == clean.period and ours.rates == pytest.approx(clean.rates, rel=1e-6)


def test_files_of_two_places_or_of_another_soil_are_refused(tmp_path):
    apart = openquake(tmp_path / "a.csv", 0.2), openquake(tmp_path / "b.csv", 1.0, lon=10.5)
    with pytest.raises(tm.InputError, match=r"\(10, 45\).*\(10.5, 45\).*one site"):
        tm.Site.from_file(*apart, vs30=400)
    with pytest.raises(tm.InputError, match="for a Vs30 of 760 m/s, and vs30 is 400"):
        tm.Site.from_file(usgs(tmp_path / "usgs.json", 760), vs30=400)


def changed(period, /, **changes):
    curves = {each: VALLEY.curve(each) for each in (0.2, 0.3, 1.0, 3.0)}
    own = curves[period]
    curves[period] = dataclasses.replace(own, **{name: change(own) for name, change in changes.items()})
    return list(curves.values())


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (
            changed(0.3, intensities=lambda own: G * own.intensities),
            "cannot be of one site|No earthquakes fit",
        ),
        (
            changed(1.0, rates=lambda own: np.where(own.intensities > 0.3, own.rates / 30, own.rates)),
            "No earthquakes",
        ),
        (changed(1.0, component=lambda own: "rotd100"), "disagree in their component"),
        (changed(1.0, damping=lambda own: 0.02), "5 % damping"),
        (changed(0.3, period=lambda own: 0.2), "Two curves are of Sa"),
        ([tm.HazardCurve([0.3, 0.6], [2e-3, 4e-4], period=1.0)], "under 3 points"),
        ([dataclasses.replace(VALLEY.curve(1.0), component="vertical")], "vertical"),
        ("hazard.csv", "Site.from_file"),
    ],
)
def test_curves_that_cannot_be_a_sites_are_refused(curves, message):
    with pytest.raises(tm.InputError, match=message):
        tm.Site(curves, vs30=400)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tm.Site(VALLEY.curve(1.0), vs30=0.4), "m/s"),
        (lambda: tm.Site.from_earthquakes([(7.0, 10, 475)], vs30=400), "1/T for a return period"),
        (lambda: tm.Site.from_earthquakes([(9.0, 80, 0.002)], vs30=400), "magnitude from 3 to 8.5"),
        (lambda: tm.Site.from_earthquakes([7.0, 10, 0.01], vs30=400), "no list of"),
        (lambda: tm.Site.from_earthquakes(TWO, vs30=400).scenario(10, 1.0), "from 41.7 to"),
        (lambda: VALLEY.site((0.2, 1.0)).scenario(475, 3.0), "add the curve at 3 s"),
    ],
)
def test_bad_arguments_name_their_mend(call, message):
    with pytest.raises(tm.InputError, match=message):
        call()


def test_the_fast_spectrum_is_the_plain_one():
    shaping = matched.Shaping(np.array([4.0, 9.0]), (1,))
    motion = shaping.motion(np.zeros(len(matched.PERIODS)))
    assert matched.spectrum(motion) == pytest.approx(
        tm.response_spectrum(motion, matched.DT, matched.PERIODS), rel=0.02
    )


def test_motions_have_the_conditional_spectrum_of_one_earthquake_and_end_at_rest():
    site, model = tm.Site.from_earthquakes([(7.0, 15, 0.01)], vs30=400), ground_motion_model(7.0, 15)
    pairs = site.motions(2475, 1.0, 150, pairs=True)
    periods = np.array([0.3, 1.0, 3.0])
    logs = np.log([[each.response_spectrum(periods) / G for each in pair] for pair in pairs]).mean(axis=1)
    # Baker (2011), for a rate of 1/2475 in 0.01. The geometric mean is 3 % below RotD50.
    epsilon, correlations = 1.746, pygmm.baker_jayaram_2008.calc_correls(periods, 1.0)
    sigmas = model.interp_ln_stds(periods)
    mean = np.log(model.interp_spec_accels(periods) / 1.03) + correlations * epsilon * sigmas
    assert logs.mean(axis=0) == pytest.approx(mean, abs=0.2) and logs[:, 1] == pytest.approx(
        mean[1], abs=0.02
    )
    assert logs.std(axis=0) == pytest.approx(sigmas * np.sqrt(1 - correlations**2), abs=0.13)

    records = [pair[0] for pair in pairs]
    assert len({len(each.acceleration) for each in records}) > 100
    for each in records:
        velocity = np.cumsum(each.acceleration)
        displacement = np.cumsum(velocity)
        assert (
            abs(velocity[-1]) < 1e-6 * abs(velocity).max()
            and abs(displacement[-1]) < 1e-6 * abs(displacement).max()
        )
    scenario = pygmm.Scenario(mag=7.0, dist_rup=15, v_s30=400, mechanism="SS")
    usual = pygmm.AfshariStewart2016(scenario).duration["D_5t95"]
    assert 0.7 < np.median([each.significant_duration for each in records]) / usual < 1.2


def test_a_stated_duration_is_the_motions():
    site = tm.Site.from_earthquakes([(7.0, 15, 0.01)], vs30=400, duration=70)
    assert np.median([each.significant_duration for each in site.motions(200, 1.0, 60)]) == pytest.approx(
        70, rel=0.25
    )


def test_a_scenario_is_gaussian_and_has_the_sa_of_its_return_period(valley):
    shaking = valley.scenario(2475, 1.0)
    duration = shaking.spectrum.duration
    motions = tm.sample_motions(shaking, duration=duration, dt=0.01, samples=300, seed=0)
    wanted = VALLEY.curve(1.0).intensity_at(1 / 2475)
    assert tm.response_spectrum(motions, 0.01, 1.0).mean() / G == pytest.approx(wanted, rel=0.12)
    # Away from that period it lies below the uniform hazard spectrum.
    assert tm.response_spectrum(motions, 0.01, 0.2).mean() / G < 0.85 * VALLEY.curve(0.2).intensity_at(
        1 / 2475
    )
    model = tm.Model.from_script(ROOT / "models" / "oscillator.py")
    problem = tm.Problem(model, {1: shaking}, tm.Displacement(2, 1), duration, 0.02)
    assert (
        not problem.notes
        and tm.telm(problem, [0.2], check=False, event="first_passage").table["converged"].all()
    )


@pytest.mark.parametrize("components", [1, 2])
def test_the_targets_weights_give_the_hazard_at_a_period_that_never_drew_them(components):
    site = SOFT.site()
    targets, weights = pool.draw_targets(site.earthquakes, components, 60_000, seed=1)
    for k in (2, 24, 45):
        curve = site.hazard(matched.PERIODS[k], TargetModel(site.earthquakes, components).component)
        rates = np.array([1e-2, 1e-3, 1e-4])
        passed = np.exp(targets.spectra[..., k].mean(axis=1))[:, None] > curve.intensity_at(rates)
        assert weights @ passed == pytest.approx(rates, rel=0.1)
