"""OpenQuake's uniform hazard spectrum as a target."""

import pytest
from places import DATA

import telmops as tm

G = 9.80665
NEW = "lon,lat,0.100000~PGA,0.100000~SA(1.0),0.020000~PGA,0.020000~SA(1.0)"
OLD = "lon,lat,SA(1.0)-0.1,PGA-0.1,PGV-0.1,PGA-0.02,SA(1.0)-0.02"
TWO_SITES = f"{NEW}\n13.4,42.3,0.26,0.19,0.5,0.4\n9.2,45.5,0.05,0,0.1,0.07"


@pytest.fixture
def read(tmp_path):
    def from_text(text, unit="g", **choices):
        (tmp_path / "uhs.csv").write_text(text)
        return tm.ResponseSpectrumTable.from_file(tmp_path / "uhs.csv", unit=unit, **choices)

    return from_text


def test_one_site_and_probability_need_no_choice():
    target = tm.ResponseSpectrumTable.from_file(DATA / "scripts" / "defaults" / "uhs_openquake.csv", unit="g")
    assert target([0.0, 0.2, 1.0, 2.0]) / G == pytest.approx([0.26, 0.61, 0.19, 0.08])


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (TWO_SITES, {"site": (9.2, 45.5)}),
        (f"{OLD}\n9.2,45.5,0.03,0.05,4.0,0.1,0.07", {}),
        (TWO_SITES.replace(",", ";").replace(".", ","), {"site": 2}),
    ],
)
def test_the_site_and_the_probability_are_chosen(read, text, choices):
    assert read(text, poe=0.02, **choices)([0.0, 1.0]) / G == pytest.approx([0.1, 0.07])


@pytest.mark.parametrize(
    ("text", "choices", "cause"),
    [
        (TWO_SITES, {"site": 1}, "are 0.1, 0.02: give one of them as poe"),
        (TWO_SITES, {"site": 1, "poe": 10}, "are 0.1, 0.02"),
        (TWO_SITES, {"poe": 0.1}, "2 sites: give site"),
        (TWO_SITES, {"site": 2, "poe": 0.1}, "is 0 at 1 s"),
        (TWO_SITES, {"site": 1, "poe": 0.1, "unit": "m/s2"}, "is g, not m/s2"),
        (f"#,\"kind='std'\"\n{TWO_SITES}", {}, "standard deviations"),
        ("lon,lat,poe-0.1,poe-0.4\n13.4,42.3,0.3,0.01", {}, "no uniform hazard spectrum"),
        ("T,Sa\n0.1,0.5\n1.0,0.2", {"poe": 0.1}, "leave site and poe out"),
    ],
)
def test_what_is_open_or_wrong_is_named(read, text, choices, cause):
    with pytest.raises(tm.InputError, match=cause):
        read(text, **choices)
