"""Hazard curves, from numbers and from files."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from places import DATA

import telmops as tm

FILES = DATA / "hazard"
NEW_ZEALAND = DATA / "scripts" / "defaults" / "hazard_nz_download.csv"
LEVELS = np.geomspace(1e-3, 100.0, 16)


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **choices):
        (tmp_path / "site.csv").write_text(text, encoding)
        return tm.HazardCurve.from_file(tmp_path / "site.csv", **choices)

    return from_text


@given(st.floats(1.5, 4.0), st.floats(0.3, 3.0), st.floats(0.0, 0.7))
def test_a_lognormal_under_a_power_law_gives_the_closed_form(slope, median, dispersion):
    hazard = tm.HazardCurve(LEVELS, 1e-4 * LEVELS**-slope, measure="pga")
    exact = 1e-4 * median**-slope * math.exp(slope**2 * dispersion**2 / 2)
    assert hazard.rate_of(median, dispersion) == pytest.approx(exact, rel=0.01)


def test_it_is_straight_in_logarithms_and_unknown_beyond_its_ends():
    hazard = tm.HazardCurve([1.0, 0.01, 5.0], [1e-5, 1e-1, 0.0], period=1)
    assert hazard.rate_at(0.1) == pytest.approx(1e-3) and hazard.intensity_at(1e-3) == pytest.approx(0.1)
    assert np.isnan([*hazard.rate_at([0.005, 2.0]), *hazard.intensity_at([1.0, 1e-6, 0.0])]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rates": [100, 2500]}, "return periods"),
        ({"rates": [-2, -4]}, "logarithms"),
        ({"rates": [0.1, 0]}, "Fewer than two"),
        ({"rates": [0.1, 0.01, 0.001]}, "2 intensities and 3 rates"),
        ({"intensities": [0.1, 0.1]}, "twice"),
        ({"intensities": [98, 980]}, "cannot be in g"),
        ({"period": None}, "period is missing"),
        ({"period": [0.5, 1.0]}, "average_sa"),
        ({"measure": "average_sa"}, "two or more"),
        ({"measure": "scale"}, "measure is 'scale'"),
    ],
)
def test_bad_numbers_are_refused_by_their_cause(arguments, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.HazardCurve(**{"intensities": [0.1, 1.0], "rates": [1e-2, 1e-4], "period": 1.0} | arguments)


@pytest.mark.parametrize("site", [1, (13.4, 42.35)])
def test_openquakes_probabilities_become_rates_without_the_zeros_and_ones(site):
    hazard = tm.HazardCurve.from_file(FILES / "openquake.csv", site=site)
    assert (hazard.measure, hazard.period, hazard.intensities.tolist()) == ("sa", 0.5, [0.05, 0.2, 0.8, 2.0])
    assert 1 - np.exp(-50 * hazard.rates) == pytest.approx([0.9, 0.3, 0.02, 0.001])


def test_a_usgs_file_holds_what_the_caller_says():
    read = functools.partial(tm.HazardCurve.from_file, FILES / "usgs.csv", site="upper valley", period=1.0)
    assert read(values="rate").rates.tolist() == [0.12, 4e-3, 1e-4, 2e-6]
    assert read(values="probability", years=1).rates[0] == pytest.approx(-math.log(0.88))


@pytest.mark.parametrize(
    ("name", "choices", "cause"),
    [
        ("openquake", {}, r"2 sites: give site .* 2 is \(9.19, 45.46\)"),
        ("openquake", {"site": 3}, "fits 0"),
        ("openquake", {"site": (42.35, 13.4)}, r"\(longitude, latitude\)"),
        ("openquake", {"site": 1, "period": 1.0}, "at 0.5 s, not 1.0"),
        ("openquake", {"site": 1, "measure": "pga"}, "measure='sa', not 'pga'"),
        ("openquake", {"site": 1, "values": "rate"}, "values='probability'"),
        ("openquake", {"site": 1, "years": 1}, "for 50 years"),
        ("usgs", {}, "1 is Harbour"),
        ("usgs", {"site": 1}, "measure='pga', or the period"),
        ("usgs", {"site": 1, "measure": "sa"}, "give period"),
        ("usgs", {"site": 1, "measure": "pga"}, "values='rate'.*values='probability'"),
        ("usgs", {"site": 1, "measure": "pga", "values": "probability"}, "give years"),
        ("columns", {"unit": "m/s2"}, "unit='g'"),
        ("columns", {"years": 50}, "years is for probabilities"),
    ],
)
def test_an_open_or_contradicted_choice_is_named(name, choices, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.HazardCurve.from_file(FILES / f"{name}.csv", **choices)


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("Sa(T=0.5s) [g],Annual frequency of exceedance\n0.1,0.01\n0.4,0.0004", {}),
        ("SA_0.5,MAFE\n0,1\n0.1,0.01\n0.4,0.0004\n3,0", {}),
        ("Ground Motion (g),Annual Frequency of Exceedence\n0.1,0.01\n0.4,0.0004", {"period": 0.5}),
        ("Site 7\nReturn period (years);Sa 0,5 s (g)\n2500;0,4\n100;0,1", {}),
        ("Tr\tPGA\tSa(0.5)\tSa(1.0)\n100\t0.05\t0.1\t0.06\n2500\t0.2\t0.4\t0.3", {"period": 0.5}),
        ("Sa(0.5 s) (cm/s2),rate\n98.0665,0.01\n392.266,0.0004", {}),
        ("sa_0.5s_mg,annual_rate\n100,0.01\n400,0.0004", {}),
        ("Sa(0.5),Probability in 50 years (%)\n0.1,39.346934\n0.4,1.9801327", {}),
        ("Sa(0.5),Annual probability\n0.1,0.009950166\n0.4,0.00039992", {}),
        ("Sa(0.5),return period,annual rate\n0.1,100,0.01\n0.4,2500,0.0004", {}),
        ("Sa,rate of Sa(0.5 s)\n0.1,0.01\n0.4,0.0004", {}),
        ("0.1 0.01\n0.4 0.0004", {"period": 0.5, "values": "rate"}),
        ("0.980665 100\n3.92266 2500", {"period": 0.5, "values": "return_period", "unit": "m/s2"}),
        ("lat;lon;0,1;0,4\n37,8;-122,3;0,01;0,0004", {"period": 0.5, "values": "rate", "encoding": "utf-16"}),
    ],
)
def test_one_curve_as_people_write_it(read, text, choices):
    hazard = read(text, **choices)
    assert (hazard.measure, hazard.period) == ("sa", 0.5)
    assert [*hazard.intensities, *hazard.rates] == pytest.approx([0.1, 0.4, 0.01, 0.0004], rel=1e-6)


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("PGA,exceedance", "what its values are"),
        ("PGA,PoE", "give years"),
        ("PGV (cm/s),rate", "PGV"),
        ("ln(PGA),rate", "logarithms"),
        ("PGA (furlongs),rate", "not a known unit"),
        ("PGA g x 100,rate", "not a known unit"),
        ("PGA,rate x 1e-3", "factor"),
        ("PGA,rate per 50 years", "per year"),
        ("PGA,PoE in 0 years", "a time of 0 years"),
        ("PGA,PoE in 2e999 years", "a time of inf years"),
        ("Sa(T=2e999 s),rate", "period"),
        ("Sa(1 s; 1e999 %),rate", "damping of inf"),
        ("Sa(1 s; 2 %),rate", "damping of 0.02"),
        ("intensity,rate", "does not name its intensity"),
        ("PGA,Sa(1)", "not clear which"),
        ("#,\"kind='std', imt='PGA'\"\nlon,lat,poe-0.1", "standard deviations|cells"),
        ("lon,lat,PGA-0.1", "no hazard curve"),
    ],
)
def test_a_heading_that_leaves_doubt_is_refused(read, heading, cause):
    with pytest.raises(tm.InputError, match=cause):
        read(f"{heading}\n0.1,0.01\n0.4,0.0004\n")


@pytest.mark.parametrize(
    ("heading", "component"),
    [
        ("Sa(0.5 s) (g),rate", None),
        ("Sa(0.5 s) RotD50 (g),rate", "rotd50"),
        ("Sa_RotD50(0.5),rate", "rotd50"),
        ("SaRotD100(0.5 s; 5 %) [g],rate", "rotd100"),
        ("Sa(0.5 s) (maximum direction),rate", "rotd100"),
        ("sa_0.5s_geomean_g,rate", "geometric_mean"),
        ("Sa(0.5 s) GMRotI50,rate", "geometric_mean"),
        ("Sa(0.5 s) (arbitrary component),rate", "arbitrary"),
        ("Vertical Sa(0.5 s),rate", "vertical"),
        ("Sa(0.5 s) (vertical) (g),rate", "vertical"),
        ("Sa,rate of RotD100 Sa(0.5 s)", "rotd100"),
        ("# Site 7, RotD100\nSa(0.5 s),rate", "rotd100"),
        ("From the USGS\nSa(0.5 s),rate", "rotd50"),
        ("From the USGS\nSa(0.5 s) RotD100,rate", "rotd100"),
        ("Converted by hand\nSa(0.5 s),rate", None),
    ],
)
def test_a_heading_tells_the_component(read, heading, component):
    hazard = read(f"{heading}\n0.1,0.01\n0.4,0.0004\n")
    assert (hazard.component, hazard.period, hazard.intensities.tolist()) == (component, 0.5, [0.1, 0.4])


def test_the_caller_overrules_a_source_or_a_title_and_chooses_a_column(read):
    openquake = functools.partial(tm.HazardCurve.from_file, FILES / "openquake.csv", site=1)
    assert (openquake().component, openquake(component="RotD50").component) == ("geometric_mean", "rotd50")
    assert tm.HazardCurve.from_file(FILES / "usgs.csv", site=1, period=1, values="rate").component == "rotd50"
    assert read("A vertical fault\nPGA,rate\n0.1,0.01\n0.4,0.0004", component="rotd50").component == "rotd50"
    both = "PGA RotD50,PGA RotD100,rate\n0.1,0.12,0.01\n0.4,0.48,0.0004"
    assert read(both, component="rotd100").intensities.tolist() == [0.12, 0.48]


@pytest.mark.parametrize(
    ("heading", "choices", "cause"),
    [
        ("PGA RotD100,rate", {"component": "rotd50"}, "component='rotd100', not 'rotd50'"),
        ("PGA,rate", {"component": "rotd5"}, "component is 'rotd5'"),
        ("PGA SRSS,rate", {}, "cannot be converted"),
        ("PGA GMRotD100,rate", {}, "cannot be converted"),
        ("PGA larger of two,rate", {}, "cannot be converted"),
        ("RotD50 and vertical\nPGA,rate", {}, "say which it is"),
    ],
)
def test_a_component_in_doubt_is_refused(read, heading, choices, cause):
    with pytest.raises(tm.InputError, match=cause):
        read(f"{heading}\n0.1,0.01\n0.4,0.0004\n", **choices)


def test_the_usgs_json_gives_the_total_at_the_period_asked_for(read):
    text = (FILES / "usgs.json").read_text()
    assert read(text, period=0.75).rates.tolist() == [0.2, 0.03, 0.0008]
    assert read(text, period=0.075).rates[0] == 0.5 and read(text, period=10).intensities[0] == 0.001
    pga = read(text, measure="pga")
    assert (pga.component, pga.intensities.tolist()) == ("rotd50", [0.01, 0.1, 1.0])
    strongest = text.replace('"maxdir": false', '"maxdir": true')
    assert read(strongest, period=0.75).component == "rotd100"
    assert read(strongest, measure="pga").component == "rotd50"
    for damaged, choices, cause in [
        (text, {}, "period as one of 0.075, 0.75, 10, or measure='pga'"),
        (text, {"period": 0.6}, r"no curves of Sa\(0.6 s, 5 %\): give period as one of 0.075"),
        (text, {"period": 0.75, "damping": 0.02}, "damping of 0.05"),
        (text[:300], {}, "cut short"),
        (text.replace("0.0008", "null"), {"period": 0.75}, "not a number"),
        ('{"status": "error", "response": "Bad longitude"}', {}, "no total curve"),
    ]:
        with pytest.raises(tm.InputError, match=cause):
            read(damaged, **choices)


def test_new_zealands_download_gives_its_mean(read):
    hazard = tm.HazardCurve.from_file(NEW_ZEALAND)
    assert (hazard.period, hazard.component) == (1.0, "rotd50")
    assert hazard.rate_at(0.4) == pytest.approx(6.018e-3, rel=1e-4)
    # The download leaves the zeros out of a row.
    more = (
        NEW_ZEALAND.read_text().rstrip()
        + "\n-41.3,174.8,400,PGA,0.1,0.1,0.01\n-41.3,174.8,400,PGA,mean,0.2,0.02\n"
    )
    assert read(more, measure="pga").rates == pytest.approx(-np.log([0.8, 0.98]))
    assert read(more, period=1).rates.tolist() == hazard.rates.tolist()
    softer = more + "-41.3,174.8,250,PGA,mean,0.5,0.05\n"
    assert read(softer, site=2).rates[0] == pytest.approx(math.log(2))
    for text, choices, cause in [
        (more, {}, "period as one of 1, or measure='pga'"),
        (more, {"period": 2}, r"no curves of Sa\(2 s"),
        (softer, {"measure": "pga"}, r"2 is \(174.8, -41.3\) with a Vs30 of 250"),
        (more.replace("-41.3", "#DIV/0!", 1), {"period": 1}, "'#DIV/0!' is not a number"),
        (more.replace("mean", "0.5"), {"period": 1}, "no row's statistic is 'mean'"),
    ]:
        with pytest.raises(tm.InputError, match=cause):
            read(text, **choices)


def test_a_column_of_periods_parts_the_curves(read):
    text = "period_s,sa_g,annual_rate\n0,0.1,0.02\n0,0.4,0.001\n0.5,0.1,0.01\n0.5,0.4,0.0004\n"
    assert read(text, period=0.5).rates.tolist() == [0.01, 0.0004]
    assert read(text, measure="pga").rates.tolist() == [0.02, 0.001]
    with pytest.raises(tm.InputError, match=r"period as one of 0\.5"):
        read(text, period=1)
