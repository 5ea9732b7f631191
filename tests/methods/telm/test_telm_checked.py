"""TELM's measured error, and a search that finds the lowest of many design points."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import telmops as tm
from telmops.methods import verdicts
from telmops.methods.telm import barriers
from telmops.methods.telm.design_points import DesignPoint
from telmops.methods.telm.linear_system import Crossing
from validation._buildings import SCRIPTS, script
from validation.benchmark_values import OSCILLATOR
from validation.references.buildings import BILINEAR_ROOF

BILINEAR = pd.DataFrame(
    [(x, *BILINEAR_ROOF[x][0], *BILINEAR_ROOF[x][1]) for x in (0.05, 0.1)],
    columns=["threshold", "tail", "tail_cov", "first_passage", "first_passage_cov"],
)
SIMULATED = ["tail_simulated", "tail_simulated_cov", "first_passage_simulated", "first_passage_simulated_cov"]
FADING = tm.TimeDomain(tm.KanaiTajimi(1.0, 15.0, 0.6), tm.HsuBernard(1.5))


@pytest.fixture(scope="module")
def bilinear():
    shaking = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6))
    return tm.Problem(script("bilinear_storeys"), {1: shaking}, tm.Displacement(3, 1), 10.0, 0.01)


@pytest.fixture(scope="module")
def warned(bilinear):
    with pytest.warns(tm.TelmopsWarning, match="too low, which is unsafe.*Report tail_simulated"):
        return tm.telm(bilinear, BILINEAR["threshold"])


def test_the_simulated_columns_are_right_where_telm_is_not(warned):
    for event in ("tail", "first_passage"):
        error = np.hypot(warned.table[f"{event}_simulated_cov"], BILINEAR[f"{event}_cov"])
        assert (np.abs(warned.table[f"{event}_simulated"] / BILINEAR[event] - 1) < 3.5 * error).all()
        assert (error < 0.2).all()
    assert "too low: unsafe" in repr(warned) and "too low: unsafe" in warned._repr_html_()
    assert "off by over a factor 2" in warned.plot().axes[0].get_legend_handles_labels()[1]


def test_the_lowest_of_several_design_points_is_found_in_any_list(bilinear, warned):
    beta = warned.table["beta"][1]
    assert beta <= 3.5 and any("several design points" in note for note in warned.notes)
    assert tm.telm(bilinear, [0.11, 0.1], check=False).table["beta"][1] == pytest.approx(beta, rel=1e-9)
    assert bilinear.replace(engine="opensees-fd").response(warned.design_points[1]) == pytest.approx(
        0.1, rel=1e-3
    )


@pytest.mark.usefixtures("rough_guide")
def test_an_analysis_that_builds_on_a_checked_result_does_not_claim_its_runs(benchmark):
    problem = benchmark.replace(duration=3.0, dt=0.02)
    result = tm.telm(problem, 0.5)
    later = [tm.fragility(problem, result, check=False), tm.time_step_check(problem, result)]
    assert [any("The check took" in note for note in each.notes) for each in (result, *later)] == [
        True,
        False,
        False,
    ]


def test_more_effort_lowers_beta(bilinear, warned):
    brief = tm.telm(bilinear, 0.1, effort=0.1, check=False)
    assert brief.table["beta"][0] > 1.005 * warned.table["beta"][1]
    assert brief.searches["runs"].sum() < 0.3 * warned.searches["runs"][1]


def test_the_benchmark_gives_no_warning_and_survives_saving(benchmark, tmp_path):
    known = OSCILLATOR.iloc[[1, 3, 5, 7]].reset_index()
    with warnings.catch_warnings(action="error"):
        result = tm.telm(benchmark, known["threshold_m"])
        assert (tm.verify(benchmark, result, max_runs=20_000).table["verdict"] != "off").all()
    for ours, true in (("tail_simulated", "tail_probability"), ("first_passage_simulated", "first_passage")):
        assert (
            np.abs(np.log(result.table[ours] / known[true])) < 4 * result.table[f"{ours}_cov"] + 0.15
        ).all()
    unchecked = tm.telm(benchmark, known["threshold_m"], check=False)
    pd.testing.assert_frame_equal(unchecked.table, result.table.drop(columns=SIMULATED))
    assert "not checked" in repr(unchecked) and unchecked.check is None
    result.save(tmp_path / "checked.telmops")
    assert repr(tm.load(tmp_path / "checked.telmops")) == repr(result)


def test_verify_judges_the_refined_first_passage(benchmark):
    result = tm.telm(benchmark, 1.2, check=False)
    wrong = dataclasses.replace(result, table=result.table.assign(first_passage=1.0))
    assert list(tm.verify(benchmark, wrong, event="first_passage", target_cov=0.15).table["verdict"]) == [
        "agrees"
    ]
    wrong = dataclasses.replace(result, table=result.table.assign(first_passage_refined=1.0))
    with pytest.warns(tm.TelmopsWarning, match="first_passage_refined is off.*safe side"):
        tm.verify(benchmark, wrong, event="first_passage", target_cov=0.15)


def test_a_row_that_the_runs_cannot_settle_is_said():
    rows = pd.DataFrame({"simulated": [1e-3, 0.0, 0.0], "low": [1e-4, 0, 0], "high": [6e-3, 1e-3, 1e-3]})
    rows = rows.assign(event="tail", threshold=[1.0, 2.0, 3.0], recommended=[4e-3, 1e-4, 1e-2])
    rows["verdict"] = verdicts.verdicts(rows["recommended"], rows)
    assert list(rows["verdict"]) == ["unclear", "unclear", "off"]
    assert "2 thresholds, from 1 to 2" in verdicts.unsettled(rows, "spend more")[0]
    assert "below 0.001" in verdicts.disagreements(rows, "simulated")[0]


def test_only_the_safe_side_has_a_margin():
    rows = pd.DataFrame({"simulated": 1.0, "cov": 0.4, "low": 0.45, "high": 2.2}, index=range(3))
    rows["recommended"] = [0.4, 2.5, 3.5]
    rows["verdict"] = verdicts.verdicts(rows["recommended"], rows)
    assert list(rows["verdict"]) == ["off", "unclear", "off"]
    assert verdicts.barely_off(rows) and not verdicts.barely_off(rows.assign(cov=0.01))


def test_first_passage_alone_spares_the_last_instant(benchmark):
    problem = benchmark.replace(excitation={1: FADING}, duration=15.0, dt=0.02)
    both, alone = tm.telm(problem, 0.6, check=False), tm.telm(problem, 0.6, event="first_passage")
    assert alone.searches["time"].max() < 10 and alone.searches["runs"].sum() < both.searches["runs"].sum()
    row = alone.table.iloc[0]
    assert row["converged"] and np.isnan(row["beta"]) and list(alone.check["event"]) == ["first_passage"]
    assert row["first_passage_refined"] == pytest.approx(both.table["first_passage_refined"][0], rel=0.02)
    assert len(alone.plot().axes) == 1 and alone.figures() and alone.tels(0.6)
    with pytest.raises(tm.InputError, match="alone"):
        tm.verify(problem, alone, event="tail")


def test_the_tail_alone(benchmark):
    result = tm.telm(benchmark, 0.9, event="tail")
    assert result.table["beta"][0] == pytest.approx(3.72, abs=0.01) and list(result.check["event"]) == [
        "tail"
    ]
    with pytest.raises(tm.InputError, match="tail alone"):
        tm.fragility(benchmark, result)


@pytest.mark.parametrize(
    "arguments",
    [{"effort": 0}, {"effort": "high"}, {"check": "no"}, {"event": "peak"}, {"event": "tail", "times": 2}],
)
def test_bad_settings(benchmark, arguments):
    with pytest.raises(tm.InputError, match=list(arguments)[-1]):
        tm.telm(benchmark, 0.9, **arguments)


def test_a_beta_out_of_line_is_found():
    def curve(*betas):
        crossings = [Crossing(10, beta, np.zeros(1), 1.0, 1.0, 1.0) for beta in betas]
        return [DesignPoint(x, 10, 1, 1, "", slope=1.0, crossing=each) for x, each in enumerate(crossings, 1)]

    assert barriers.outliers(curve(1.0, 2.0, 3.0, 4.0), 0.0) == []
    assert [each.target for each in barriers.outliers(curve(1.0, 2.5, 3.0, 4.0), 0.0)] == [2]


def test_fragility_warns_where_its_curves_are_off(bilinear, benchmark):
    with pytest.warns(tm.TelmopsWarning, match="too low, which is unsafe.*intensity 1"):
        curves = tm.fragility(bilinear, 0.125, intensities=[1.0, 2.0])
    assert curves.table["first_passage_simulated"][0] == pytest.approx(BILINEAR_ROOF[0.125][1][0], rel=0.35)
    with warnings.catch_warnings(action="error"):
        assert tm.fragility(benchmark, [0.6, 0.9]).table["first_passage_simulated"].count() == 12


def test_a_concrete_portal_takes_few_runs_and_is_checked_by_a_guide():
    model = tm.Model.from_script(SCRIPTS / "rc_portal" / "shake.py", "mm")
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.02))}, tm.Displacement(3, 1), 5.0, 0.01)
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        result = tm.telm(problem, 33.0, event="tail")
    # A search of 461 runs with no guide gives 2.39, and 37 of 6,000 plain simulations pass.
    assert result.searches["runs"].sum() <= 100 and result.table["beta"][0] < 1.03 * 2.39
    assert problem.response(result.design_points[0]) == pytest.approx(33.0, rel=2e-3)
    (row,) = result.check.itertuples()
    assert row.method == "guided" and row.cov < 0.25
    assert abs(np.log(row.simulated / (37 / 6000))) < 3 * np.hypot(row.cov, 37**-0.5)
