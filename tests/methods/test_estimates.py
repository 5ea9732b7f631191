"""The long table of estimates, the kinds of notes, the one lognormal fit, and plots on the user's axes."""

import pickle
from dataclasses import replace
from math import nan

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from places import DATA
from scipy.special import ndtr

import telmops as tm
from telmops.methods.result import estimate_rows, warn
from telmops.methods.sampling.lognormal import (
    FIT_COLUMNS,
    fit_lognormals,
    fit_weighted_runs,
    fit_with_errors,
)
from telmops.report.answers import answer_of

RELEASED = sorted(f"{path.parent.name}/{path.stem}" for path in (DATA / "released").glob("*/*.telmops"))
COLUMNS = """
    response response_unit quantity method parameter threshold intensity value cov low high unit runs converged verdict
""".split()


def released(name):
    return tm.load(DATA / "released" / f"{name}.telmops")


@pytest.mark.parametrize("name", RELEASED)
def test_every_result_has_the_same_table_and_draws_on_the_users_axes(name):
    result = released(name)
    estimates = result.estimates()
    assert list(estimates) == COLUMNS and estimates["value"].notna().any()
    assert not estimates.duplicated(
        ["response", "quantity", "method", "parameter", "threshold", "intensity"]
    ).any()
    assert "nan" not in repr(result).lower().split() and "nan" not in answer_of(result).sentence.split()

    figure, (ours, other) = plt.subplots(1, 2)
    open_figures = plt.get_fignums()
    assert result.plot(ax=ours) is figure and plt.get_fignums() == open_figures
    assert ours.has_data() and not other.has_data() and figure.axes == [ours, other] and not figure.legends
    assert (
        tuple(figure.get_size_inches()) == tuple(plt.rcParams["figure.figsize"]) and not figure.get_suptitle()
    )
    plt.close(figure)


def test_the_estimates_are_the_numbers_of_the_tables():
    telm = released("0.2.0/telm_uncertain")
    rows = telm.estimates().query("quantity == 'first_passage'").set_index("method")
    assert np.ravel(rows["value"]["TELM"]).tolist() == telm.table["first_passage_refined"].tolist()
    assert np.ravel(rows["cov"]["simulation"]).tolist() == telm.table["first_passage_simulated_cov"].tolist()
    stripes = released("0.2.0/stripes")
    medians = stripes.estimates().query("quantity == 'median'")[["threshold", "value", "low", "high"]]
    assert np.array_equal(medians, stripes.lognormal[["threshold", "median", "median_low", "median_high"]])


@pytest.mark.parametrize(
    ("name", "place", "unit", "words"),
    [
        ("1/monte_carlo", {}, "", "The structure collapses with probability 2.0e-3 ± 20 %"),
        ("0.2.0/annual_rates", {}, "1/year", "The structure collapses at a rate of 2.0e-3 a year ± 20 %"),
        ("0.2.0/stripes", {"intensity": 0.7}, "", "= 0.7 g, the structure collapses with probability 2.0e-3"),
    ],
)
def test_a_collapse_has_a_row_with_no_threshold(name, place, unit, words, monkeypatch):
    result = released(name)
    sentence = answer_of(result).sentence
    table = pd.DataFrame([{"p": 0.002, "cov": 0.2, "low": 0.0013, "high": 0.003} | place])
    collapse = estimate_rows(table, "collapse", "p", "cov", "low", "high", method=result.method, unit=unit)
    parts = [*result._estimates(), collapse]
    monkeypatch.setattr(type(result), "_estimates", lambda self: parts)
    (line,) = [each for each in repr(result).splitlines() if each.split()[0] == "collapse"]
    assert line.split()[1] == "—" and "0.002 ± 20 % 0.0013 to 0.003" in " ".join(line.split())
    assert answer_of(result).sentence == sentence and words in " ".join(answer_of(result).more)
    assert ("collapse" in result.plot().axes[0].get_legend_handles_labels()[1]) == bool(place)


def test_two_results_share_one_axes():
    _, axes = plt.subplots()
    results = [released("1/monte_carlo"), released("1/importance_sampling")]
    for result in results:
        result.plot(ax=axes)
    points = [bars.lines[0] for bars in axes.containers]
    assert [list(each.get_ydata()) for each in points] == [
        list(each.table["first_passage"]) for each in results
    ]
    assert points[0].get_color() != points[1].get_color() and len(axes.get_legend().texts) == 2
    with pytest.raises(tm.InputError, match="ax is a Figure: give one Axes"):
        results[0].plot(axes.figure)


def test_two_fragilities_share_the_colour_of_a_threshold_and_differ_in_their_marks():
    _, axes = plt.subplots()
    for name in ("1/simulated_fragility", "1/fragility"):
        released(name).plot(ax=axes)
    lines, labels = axes.get_legend_handles_labels()
    assert labels == ["x = 0.4 m", "x = 0.6 m", "simulation, 95 %, and its fit", "TELM, and its fit"]
    assert lines[2].get_marker() != lines[3].get_marker() and lines[2].get_ls() != lines[3].get_ls()


def test_a_note_is_text_whose_kind_is_kept(tmp_path):
    notes = ["Plain."]
    with pytest.warns(tm.TelmopsWarning):
        warn(notes, "Doubtful.")
        warn(notes, "Lost.", "failures")
        warn(notes, notes[-1])
    result = replace(released("1/elm"), notes=tuple(notes))
    result.save(tmp_path / "result")
    for each in (result, tm.load(tmp_path / "result"), pickle.loads(pickle.dumps(result))):
        assert each.notes == ("Plain.", "Doubtful.", "Lost.", "Lost.")
        assert [note.kind for note in each.notes] == ["note", "warning", "failures", "failures"]


def test_a_released_result_gets_its_kinds_and_fields_as_it_is_loaded(tmp_path):
    assert [note.kind for note in released("0.2.0/telm_largest").notes] == ["warning", "cost"]
    assert released("0.2.0/residual").provenance["residual"]
    assert not released("0.2.0/monte_carlo").provenance["residual"]
    old = released("1/telm")
    object.__setattr__(old, "notes", ("1,200 of 2,658 analyses failed, and each counts as exceeding.",))
    old.save(tmp_path / "old")
    assert tm.load(tmp_path / "old").notes[0].kind == "failures"


def test_weighted_runs_at_their_own_intensities_give_the_true_curve():
    """Only a tenth of the runs that stood are kept, each with ten times the weight."""
    rng = np.random.default_rng(0)
    intensities = np.exp(rng.uniform(-2, 1, 40_000))
    passed = intensities > 0.7 * np.exp(0.4 * rng.standard_normal(40_000))
    kept = passed | (rng.random(40_000) < 0.1)
    runs, weights = (intensities[kept], passed[kept]), np.where(passed[kept], 1e-9, 1e-8)
    fit = fit_weighted_runs(*runs, weights)
    assert (fit["median"], fit["dispersion"]) == pytest.approx((0.7, 0.4), rel=0.04)
    assert fit_weighted_runs(*runs, np.ones(kept.sum()))["median"] < 0.5
    apart = fit_weighted_runs(np.array([0.5, 0.6, 0.7, 0.8]), np.arange(4) > 1, np.ones(4))
    assert apart["median"] == pytest.approx(nan, nan_ok=True)


@pytest.mark.parametrize("shared", [True, False])
def test_the_errors_of_a_simulated_fit_bound_its_scatter(shared):
    """Whether or not the intensities share their motions."""
    rng, intensities = np.random.default_rng(0), np.array([0.1, 0.5, 0.7, 1.0])
    true = ndtr(np.log(intensities / 0.7) / 0.4)
    passed = rng.random((60, 1 if shared else 4, 400)) < true[:, None]
    p = passed.mean(axis=2).T
    with np.errstate(divide="ignore"):
        fits = fit_lognormals(intensities, p, np.sqrt((1 - p) / (400 * p)))
    assert tuple(fits) == FIT_COLUMNS == tuple(fit_with_errors(intensities, passed[0]))
    for name in ("median", "dispersion"):
        assert 1 < fits[f"{name}_cov"].mean() / np.log(fits[name]).std() < 2.5
