"""pelicun and OpenQuake read the exported files themselves.

pelicun needs an older pandas and SciPy, so ``.ci/run`` installs both after the other tests, and then runs this file.
"""

import numpy as np
import pandas as pd
import pytest
from hazards import G, recorded
from scipy import stats

import telmops as tm
from validation import _buildings, _sites

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")


def exceedance(intensities):
    return [
        stats.lognorm.cdf(intensities, fit.dispersion, scale=fit.median)
        for fit in recorded().lognormal.itertuples()
    ]


def test_pelicun_takes_the_demands_and_finds_the_damage_that_the_curves_give(tmp_path):
    assessment = pytest.importorskip("pelicun.assessment").Assessment({"PrintLog": False, "Seed": 1})
    tm.write_demands(tmp_path / "demands.csv", recorded(), intensity=0.7)
    tm.write_fragility(tmp_path / "fragility.csv", recorded(), name="my.frame")

    assessment.demand.load_sample(str(tmp_path / "demands.csv"))
    sample, ours = assessment.demand.sample, recorded().demands.query("intensity == 0.7")
    # pelicun keeps SI.
    assert sample["PID", "3", "1"].to_numpy() == pytest.approx(ours["PID-3-1"])
    assert sample["PFA", "0", "1"].to_numpy() == pytest.approx(G * ours["PFA-0-1"])

    size = 6000
    assessment.demand.sample = pd.concat([sample] * (size // len(sample)), ignore_index=True)
    component = {"Units": "ea", "Location": "0", "Direction": "1", "Theta_0": 1}
    assessment.asset.load_cmp_model({"marginals": pd.DataFrame(component, index=["my.frame"])})
    assessment.asset.generate_cmp_sample(size)
    assessment.damage.load_model_parameters([str(tmp_path / "fragility.csv")], {"my.frame"})
    assessment.damage.calculate()
    states = assessment.damage.ds_model.probabilities().iloc[0].to_numpy()
    assert states == pytest.approx(-np.diff([1, *exceedance(0.7), 0]), abs=0.01) and states.min() > 0.02


@pytest.mark.usefixtures("small_pool")
def test_pelicun_takes_an_assessments_demands(tmp_path):
    assessment = pytest.importorskip("pelicun.assessment").Assessment({"PrintLog": False})
    found = tm.assess(_buildings.model(_buildings.eccentric), _sites.VALLEY.site(), runs=60)
    tm.write_demands(tmp_path / "demands.csv", found, return_period=475)
    assessment.demand.load_sample(str(tmp_path / "demands.csv"))
    sample, runs = assessment.demand.sample, found.run_table()
    for column, ours in (
        (("PID", "2", "2"), runs["drift_2_y"]),
        (("PFA", "3", "1"), G * runs["acceleration_g_3_x"]),
    ):
        assert np.isclose(sample[column].to_numpy()[:, None], ours, atol=0).any(axis=1).all()


def test_openquake_reads_the_same_curves(tmp_path):
    nrml, _ = (pytest.importorskip(f"openquake.{name}") for name in ("hazardlib.nrml", "risklib.read_nrml"))
    tm.write_fragility(
        tmp_path / "f.xml", recorded(), name="CR/LFM & <3>", limit_states=["slight", "life-safety"]
    )
    model = nrml.to_python(str(tmp_path / "f.xml"))
    assert model.limitStates == ["slight", "life-safety"]
    curves, intensities = (
        model["SA(0.5)", "CR/LFM & <3>"].build(model.limitStates, 20, 1),
        np.geomspace(1e-3, 50, 40),
    )
    assert np.array([curve(intensities) for curve in curves]) == pytest.approx(
        np.array(exceedance(intensities)), abs=0.007
    )
