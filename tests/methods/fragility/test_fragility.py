import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm
from structures import chain

import telmops as tm
from telmops.cli.start import examples
from telmops.study.study import load_study
from validation.rows import example_problem

COLUMNS = ["tail_probability", "first_passage", "first_passage_refined"]


def scaled(problem, scale, envelope=None):
    return problem.replace(excitation={1: tm.TimeDomain(tm.WhiteNoise(scale**2), envelope)})


@pytest.fixture(scope="module")
def found(benchmark):
    return tm.telm(benchmark, [0.9, 0.45])


@pytest.mark.parametrize("envelope", [None, tm.HsuBernard(t_max=7.0)])
def test_one_design_point_gives_the_separate_analyses(benchmark, envelope):
    curve = tm.fragility(scaled(benchmark, 1.0, envelope), 0.9, intensities=[0.9, 1.4, 2.5]).table
    for _, row in curve.iterrows():
        separate = tm.telm(scaled(benchmark, row["scale"], envelope), 0.9, check=False).table.iloc[0]
        assert -ndtri(row["tail_probability"]) == pytest.approx(separate["beta"], rel=1e-3)
        assert row[COLUMNS[1:]].tolist() == pytest.approx(separate[COLUMNS[1:]].tolist(), rel=0.04)


def test_a_result_is_used_with_no_new_search(benchmark, found, monkeypatch):
    monkeypatch.delattr("telmops.methods.telm.design_points.DesignPointSearch.find")
    curve = tm.fragility(benchmark, found, intensities=1.0).table
    assert curve[COLUMNS].to_numpy() == pytest.approx(found.table[COLUMNS].to_numpy())


def test_the_lognormal_fits_the_curve_and_simulation(benchmark, found):
    result = tm.fragility(benchmark, found)
    curve = result.table
    assert curve["first_passage_refined"].min() < 0.0011 and curve["first_passage_refined"].max() > 0.989
    assert (curve.groupby("threshold")["first_passage_refined"].diff().dropna() >= 0).all()
    assert (curve["lognormal"] - curve["first_passage_refined"]).abs().max() < 0.03
    fit = result.lognormal.iloc[0]
    for quantile in (-1.5, 0.0, 1.0):
        problem = scaled(benchmark, fit["median"] * np.exp(quantile * fit["dispersion"]))
        true = tm.monte_carlo(problem, 0.9, samples=4000).table["first_passage"][0]
        assert true == pytest.approx(ndtr(quantile), abs=0.1)
    assert result.plot().axes and "median" in repr(result)


def test_pga_is_the_median_peak_in_g(benchmark, found):
    pga, factor = (tm.fragility(benchmark, found, measure=name).lognormal for name in ("pga", "scale"))
    # The median of the largest of 1,000 independent pulses.
    peak = np.sqrt(2 * np.pi / 0.01) * norm.ppf((1 + 0.5**0.001) / 2) / 9.80665
    assert pga["median"].to_numpy() == pytest.approx(peak * factor["median"], rel=0.01)
    assert pga["dispersion"].to_numpy() == pytest.approx(factor["dispersion"])


def test_sa_is_the_median_peak_of_an_opensees_oscillator(benchmark, found):
    omega = 2 * np.pi / 0.8
    model = tm.Model.from_function(lambda: chain(("Elastic", omega**2), rayleigh=(0.04 * omega, 0, 0, 0)))
    problem = benchmark.replace(model=model, response=tm.Displacement(1, 1))
    peaks = np.abs(problem.histories(np.random.default_rng(9).standard_normal((3200, 1000)))).max(axis=1)
    result = tm.fragility(benchmark, found, measure="sa", period=0.8, damping=0.02, intensities=5.0)
    assert 5.0 / result.table["scale"][0] == pytest.approx(omega**2 * np.median(peaks) / 9.80665, rel=0.03)


def test_modified_telm_is_run_again_at_other_scales():
    problem = example_problem("degrading_oscillator").replace(dt=0.02)
    result = tm.fragility(problem, 1.2, intensities=[0.8, 1.2])
    assert any("not scale-invariant" in note for note in result.notes)
    for _, row in result.table.iterrows():
        separate = tm.telm(scaled(problem, row["scale"]), 1.2, check=False).table.iloc[0]
        assert row[COLUMNS].tolist() == pytest.approx(separate[COLUMNS].tolist(), rel=0.1)
    # Scaling β alone would be far off.
    invariant = ndtr(-tm.telm(problem, 1.2, check=False).table["beta"][0] / 0.8)
    assert invariant > 2 * result.table["tail_probability"][0]


def test_a_threshold_that_is_passed_at_rest_has_no_fit(benchmark):
    with pytest.warns(tm.TelmopsWarning, match="threshold 0 has no lognormal fit"):
        result = tm.fragility(benchmark, [0.0, 0.6, 0.6])
    assert result.lognormal["median"].isna().tolist() == [True, False]
    assert (result.table.query("threshold == 0")["first_passage"] == 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measure": "pgv"}, "did you mean 'pga'"),
        ({"measure": "sa"}, "period is missing"),
        ({"period": 1.0}, "use measure='sa'"),
        ({"measure": "sa", "period": 1.0, "damping": 5}, "ratio below 1"),
        ({"intensities": [0.0, 1.0]}, "positive"),
    ],
)
def test_mistakes_are_named(benchmark, found, arguments, message):
    with pytest.raises(tm.InputError, match=message):
        tm.fragility(benchmark, found, **arguments)


def test_a_result_of_another_problem_is_refused(benchmark, found):
    with pytest.raises(tm.InputError, match="another excitation"):
        tm.fragility(scaled(benchmark, 2.0), found)


def test_a_study_hands_its_design_points_on(tmp_path):
    text = examples()["oscillator"].read_text().split("[telm]")[0]
    text = text.replace('"oscillator.py"', repr(examples()["oscillator"].with_suffix(".py").as_posix()))
    tables = (
        '[telm]\nthresholds = 0.6\nbarrier = "single"\n[fragility]\nintensities = 1.0\n[time_step_check]\n'
    )
    (tmp_path / "study.toml").write_text(f"{text}{tables}[elm]\nthresholds = 0.6\n")
    study = load_study(tmp_path / "study.toml")
    context = study.context(tmp_path)
    for name, analysis in study.analyses.items():
        context.results[name] = analysis.run(context)
    rows = {name: result.table.iloc[0] for name, result in context.results.items()}
    assert rows["fragility"]["first_passage"] == pytest.approx(rows["telm"]["first_passage"])
    assert rows["time_step_check"]["beta"] == rows["telm"]["beta"] < rows["elm"]["beta"]


@pytest.mark.filterwarnings("ignore:TELM's first_passage_refined is off")
def test_the_simulated_median_is_right_where_telms_is_not():
    """On a spring that does not harden, TELM's median is unsafe, though its point there is within a factor 2."""
    spring = ("BoucWen", 0.0, 70.0, 2.0, 1250.0, 1250.0, 1.0, 0.0, 0.0, 0.0)
    model = tm.Model.from_function(lambda: chain(spring), "m")
    shaking = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6))
    problem = tm.Problem(model, {1: shaking}, tm.Displacement(1, 1), 8.0, 0.02)
    result = tm.fragility(problem, 0.25)
    u = np.random.default_rng(1).standard_normal((4000, problem.n_variables))
    by_telm, simulated = (
        np.mean(np.abs(problem.histories(result.lognormal[name][0] * u)).max(axis=1) > 0.25)
        for name in ("median", "median_simulated")
    )
    assert simulated == pytest.approx(0.5, abs=0.06) and by_telm > 0.6
    assert "By simulation. Lognormal fit at 0.25" in repr(result)
