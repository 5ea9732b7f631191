"""The search where it is hard: offsets, lower tails, bounded responses, and users' own frames."""

import shutil
from functools import partial

import numpy as np
import pytest
import structures as s
from places import DATA
from scipy.stats import norm

import telmops as tm

SCRIPTS = DATA / "scripts"


def problem_of(build, response, intensity=0.05):
    return tm.Problem(
        tm.Model.from_function(build), {1: tm.TimeDomain(tm.WhiteNoise(intensity))}, response, 4.0, 0.01
    )


def test_a_static_offset_and_the_lower_tail_of_a_linear_system():
    problem = problem_of(partial(s.chain, ("Elastic", 100.0), load=5.0), tm.Displacement(1, 1))
    sigma, x = np.linalg.norm(problem.gradient(np.zeros(400))), np.array([-0.2, 0.0, 0.05, 0.3])
    upper, lower = (
        tm.telm(problem, x, tail=tail, barrier="single", check=False).table for tail in ("upper", "lower")
    )
    np.testing.assert_allclose(upper["tail_probability"], norm.sf(x, 0.05, sigma), rtol=1e-5)
    np.testing.assert_allclose(lower["tail_probability"], norm.cdf(x, 0.05, sigma), rtol=1e-5)
    np.testing.assert_allclose(upper["pdf"], norm.pdf(x, 0.05, sigma), rtol=1e-5)
    assert list(upper["first_passage"][:2]) == [1, 1] and lower["first_passage"][3] == 1
    assert lower["first_passage"][0] == pytest.approx(upper["first_passage"][3], rel=1e-4)


def test_an_asymmetric_structure_counts_both_of_its_barriers():
    problem = problem_of(partial(s.chain, s.BOUC_WEN, load=0.7), tm.Displacement(1, 1), 0.01)
    both, up = (tm.telm(problem, 0.08, barrier=barrier, check=False) for barrier in ("double", "single"))
    down = tm.telm(problem, -0.08, tail="lower", barrier="single", check=False)
    stays = [1 - each.table["first_passage_poisson"][0] for each in (both, up, down)]
    assert stays[0] == pytest.approx(stays[1] * stays[2], rel=1e-4)
    assert down.table["beta"][0] > 1.1 * up.table["beta"][0]


def test_a_threshold_that_cannot_be_reached_is_never_a_result():
    problem = problem_of(partial(s.chain, ("ElasticPP", 100.0, 0.02)), tm.BaseShear(1), 0.001)
    with pytest.warns(tm.TelmopsWarning, match="No design point was found for the threshold 3"):
        result = tm.telm(problem, [3.0, 1.0], check=False)
    assert list(result.table["converged"]) == [False, True]
    assert result.table.drop(columns=["threshold", "converged"]).iloc[0].isna().all()
    assert np.isnan(result.design_points[0]).all()
    assert problem.response(result.design_points[1]) == pytest.approx(1.0)
    assert "No design point" in repr(result) and "No design point" in result._repr_html_()
    with pytest.warns(tm.TelmopsWarning), pytest.raises(tm.AnalysisError, match="No design point") as caught:
        tm.telm(problem, 3.0, check=False)
    assert not caught.value.partial.table["converged"].any()


@pytest.mark.parametrize("thresholds", [[], [0.1, float("nan")], [[0.1, 0.2]], "high"])
def test_bad_thresholds(benchmark, thresholds):
    with pytest.raises(tm.InputError, match="thresholds"):
        tm.telm(benchmark, thresholds, check=False)


def test_the_steel_frame_runs_compiled_and_is_near_simulation(tmp_path):
    script = shutil.copytree(SCRIPTS, tmp_path / "scripts") / "steel_frame_kip_inch.py"
    (tmp_path / "records").mkdir()
    np.savetxt(tmp_path / "records" / "A10000.dat", np.zeros((20, 5)))
    model = tm.Model.from_script(script, length_unit="in")
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.02))}, tm.Displacement(31, 1), 5.0, 0.01)
    result = tm.telm(problem, [6.0, 9.0, 16.0], check=False)
    assert result.engine_name == "compiled" and result.table["converged"].all()
    assert (result.searches["response_error"] < 1e-6).all()
    simulated = tm.monte_carlo(problem, [6.0, 9.0], samples=3200, seed=1).table["tail_probability"]
    assert (result.table["tail_probability"][:2] / simulated).between(0.5, 2).all()
