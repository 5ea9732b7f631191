"""GM-ELM against closed forms and simulation."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from places import DATA, ROOT
from scipy.special import gammaincinv, ndtr

import telmops as tm
from telmops.methods.gm_elm import mixture
from telmops.methods.gm_elm.runs import Runs
from telmops.study.study import load_study
from telmops.workers.pool import WorkerError

pytestmark = pytest.mark.filterwarnings("ignore:Fewer than 3 runs")

MASS, STIFFNESS, DAMPING, OMEGA = 2.0, 200.0, 2.0, 10.0
SIGMA = math.sqrt(math.pi * MASS**2 / (DAMPING * STIFFNESS))
WHITE, TIP = {1: tm.TimeDomain(tm.WhiteNoise(1.0))}, tm.Displacement(2, 1)


def oscillator(load=0.0, material=("Elastic", 1, STIFFNESS), unit="m"):
    """Node 3 is on a spring of its own and has no mass, so nothing moves it."""

    def build():
        import openseespy.opensees as ops

        ops.model("basic", "-ndm", 1, "-ndf", 1)
        for node in (1, 2, 3):
            ops.node(node, 0.0)
        ops.fix(1, 1)
        ops.mass(2, MASS)
        ops.uniaxialMaterial(*material)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
        ops.element("zeroLength", 2, 1, 3, "-mat", 1, "-dir", 1)
        ops.rayleigh(DAMPING / MASS, 0.0, 0.0, 0.0)
        if load:
            ops.timeSeries("Linear", 1)
            ops.pattern("Plain", 1, 1)
            ops.load(2, load)
            ops.integrator("LoadControl", 1.0)
            ops.analysis("Static")
            ops.analyze(1)
            ops.loadConst("-time", 0.0)

    return tm.Model.from_function(build, length_unit=unit)


@pytest.fixture(scope="module")
def linear():
    return tm.Problem(oscillator(), WHITE, TIP, 20.0, 0.01)


@pytest.fixture(scope="module")
def fitted(linear):
    return tm.gm_elm(linear, SIGMA * np.array([1.0, 2.0, 3.0, 6.0]))


def simulate(problem, scale=1.0, samples=4096):
    u = np.random.default_rng(7).standard_normal((samples, problem.n_variables))
    return problem.histories(scale * u)[..., 0]


def rice(x, sigma=SIGMA):
    return OMEGA / (2 * math.pi) * np.exp(-0.5 * (np.asarray(x) / sigma) ** 2)


@pytest.mark.parametrize("form", ["bivariate", "univariate"])
def test_a_linear_oscillator_gives_back_itself(linear, form):
    x = SIGMA * np.array([0.0, 1.0, 2.0, 3.0])
    result = tm.gm_elm(linear, x, form=form, resamples=0)
    (found,) = result.oscillators().itertuples()
    assert (found.mass, found.gain, found.weight) == pytest.approx((MASS, 1, 1), rel=1e-3)
    assert found.offset == 0
    # 700 runs hold about 6,000 independent samples of the variance: it is known to 1.3 %.
    assert found.stiffness == pytest.approx(STIFFNESS, rel=0.01)
    assert found.damping == pytest.approx(DAMPING, rel=0.04)
    assert result.table["upcrossing_rate"].to_numpy() == pytest.approx(rice(x), rel=0.15)
    assert result.table["tail_probability"].to_numpy() == pytest.approx(ndtr(-x / SIGMA), rel=0.15)
    assert result.table["pdf"][0] == pytest.approx(1 / (SIGMA * math.sqrt(2 * math.pi)), rel=0.02)


def test_a_filtered_motion_in_millimetres_gives_back_the_oscillator():
    shaking = tm.FrequencyDomain(tm.KanaiTajimi(intensity=1.0, omega_g=15.0, zeta_g=0.3), df=0.05, f_max=10)
    problem = tm.Problem(oscillator(unit="mm"), {1: shaking}, TIP, 20.0, 0.01)
    (found,) = tm.gm_elm(problem, [300.0], resamples=0).oscillators().itertuples()
    assert (found.stiffness, found.damping) == pytest.approx((STIFFNESS, DAMPING), rel=0.04)


def test_the_start_up_is_left_out(fitted):
    # From rest the variance is 1 − exp(−c t/m) of its limit, which is 0.85 at 1.9 s.
    assert 1.5 <= fitted.systems[0].window[0] <= 3.0


def test_clumping_mends_the_poisson_overestimate(linear):
    peaks = np.abs(simulate(linear)).max(axis=1)
    # One seed's first passage scatters by 6 %, so four are averaged.
    results = [tm.gm_elm(linear, [3 * SIGMA], seed=seed, resamples=0) for seed in range(4)]
    row = pd.concat(each.table.join(each.peaks()) for each in results).mean()
    simulated = np.mean(peaks > 3 * SIGMA)
    assert row["first_passage"] == pytest.approx(simulated, rel=0.15)
    assert row["first_passage_poisson"] > 1.4 * simulated
    assert row["mean_peak"] == pytest.approx(peaks.mean(), rel=0.02)


def test_the_band_is_as_wide_as_the_scatter_between_seeds(linear):
    common = {"runs": 64, "components": 1, "resamples": 30}
    tables = [tm.gm_elm(linear, [2 * SIGMA], seed=seed, **common).table for seed in range(12)]
    logs = np.log(pd.concat(tables)[["upcrossing_rate", "upcrossing_rate_low", "upcrossing_rate_high"]])
    width = (logs["upcrossing_rate_high"] - logs["upcrossing_rate_low"]).mean()
    assert 0.6 < width / (2 * 1.645 * logs["upcrossing_rate"].std()) < 1.6


def test_a_threshold_beyond_the_runs_is_flagged(fitted):
    assert list(fitted.table["supported"]) == [True, True, True, False]
    assert "extrapolated" in repr(fitted)
    with pytest.warns(tm.TelmopsWarning, match="extrapolated"):
        fitted.evaluate([7 * SIGMA])


def test_beyond_the_runs_first_passage_spans_what_they_cannot_exclude(fitted):
    """None of 700 runs passes 6 σ. A probability p gives that in 2.5 % of all cases if (1 − p)^700 = 0.025."""
    inside, beyond = fitted.table.iloc[2], fitted.table.iloc[3]
    assert beyond["first_passage_low"] == 0
    assert beyond["first_passage_high"] == pytest.approx(1 - 0.025 ** (1 / 700))
    others = ["tail_probability_low", "tail_probability_high", "upcrossing_rate_low", "upcrossing_rate_high"]
    assert beyond[others].isna().all() and inside[others].notna().all()


def test_the_window_of_a_drifting_response_opens_late():
    """A spring that does not harden drifts with a variance that grows like t.

    That is 1.4 times between the halves of the last half, and 1.15 times in the last quarter.
    """
    model = oscillator(material=("Steel01", 1, 4.0, STIFFNESS, 0.0))
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.3))}, TIP, 5.0, 0.025)
    result = tm.gm_elm(problem, [1.3], runs=4000, components=7, resamples=0)
    assert result.systems[0].window == (3.75, 5.0)
    assert not any("not stationary" in note for note in result.notes)
    simulated = np.mean(np.abs(simulate(problem, samples=8192)).max(axis=1) > 1.3)
    assert 1 / 1.5 < result.table["first_passage"][0] / simulated < 1.5


def test_several_responses_share_the_runs_and_keep_the_oscillator(linear):
    responses = {"tip": TIP, "shear": tm.BaseShear(1)}
    thresholds = {"tip": [2 * SIGMA], "shear": [2 * SIGMA * STIFFNESS]}
    result = tm.gm_elm(linear, thresholds, responses=responses, runs=128, resamples=0)
    assert list(result.table["response"]) == ["tip", "shear"]
    assert result.table["first_passage"][0] == pytest.approx(result.table["first_passage"][1], rel=1e-3)
    tip, shear = result.oscillators().itertuples()
    assert (shear.gain, shear.stiffness) == pytest.approx((STIFFNESS, tip.stiffness), rel=1e-3)


# Near a force's bound the mixture is a fifth too high, and the seeds scatter by 13 %.
@pytest.mark.parametrize(
    ("response", "within"), [(tm.Velocity(2, 1), 0.3), (tm.BaseShear(1), 0.8)], ids=["rough", "bounded"]
)
def test_responses_other_than_displacement(benchmark, response, within):
    problem = benchmark.replace(response=response)
    x = np.quantile(np.abs(simulate(problem, samples=16_384)).max(axis=1), [0.5, 0.95])
    found = tm.gm_elm(problem, x, runs=5600, resamples=0).table["first_passage"].to_numpy()
    assert found == pytest.approx([0.5, 0.05], rel=within)


def test_a_static_offset_shifts_the_barriers():
    problem, static = tm.Problem(oscillator(load=-STIFFNESS * SIGMA), WHITE, TIP, 20.0, 0.01), -SIGMA
    histories, x = simulate(problem), np.array([0.5, 4.0]) * SIGMA
    double = tm.gm_elm(problem, x, resamples=0)
    assert double.oscillators()["offset"][0] == pytest.approx(static)
    assert double.table["first_passage"][0] == 1
    assert double.table["first_passage"][1] == pytest.approx(
        np.mean(np.abs(histories).max(1) > x[1]), rel=0.2
    )
    lower = tm.gm_elm(problem, [-4 * SIGMA], barrier="single", tail="lower", resamples=0)
    assert lower.table["tail_probability"][0] == pytest.approx(ndtr(-3), rel=0.15)
    assert lower.table["first_passage"][0] == pytest.approx(np.mean(histories.min(1) < -4 * SIGMA), rel=0.2)
    assert lower.peaks()["mean_peak"][0] == pytest.approx(histories.min(1).mean(), rel=0.02)


def test_a_lopsided_response_is_not_mirrored():
    stiffer_in_compression = ("Elastic", 1, STIFFNESS, 0.0, 4 * STIFFNESS)
    problem = tm.Problem(oscillator(material=stiffer_in_compression), WHITE, TIP, 20.0, 0.01)
    result = tm.gm_elm(problem, [2 * SIGMA, -SIGMA], resamples=0)
    assert not result.systems[0].symmetric
    # Under white noise the density is proportional to exp(−potential/kσ²), with 2/3 of it in tension.
    assert result.table["tail_probability"][0] == pytest.approx(4 / 3 * ndtr(-2), rel=0.15)
    assert 1 - result.table["tail_probability"][1] == pytest.approx(2 / 3 * ndtr(-2), rel=0.15)
    assert result.table["upcrossing_rate"].to_numpy() == pytest.approx(4 / 3 * rice(2 * SIGMA), rel=0.15)


def test_a_modulated_motion_is_averaged_over_its_strong_phase(linear):
    problem = linear.replace(excitation={1: tm.TimeDomain(tm.WhiteNoise(1.0), tm.HsuBernard(2.0))})
    result = tm.gm_elm(problem, [2 * SIGMA], resamples=0)
    # The square of that envelope is a gamma density of shape 3 and scale t_max/2.
    start, end = result.systems[0].window
    assert (start, end) == pytest.approx(gammaincinv(3, [0.05, 0.99]), abs=0.02)
    histories = simulate(problem)
    beyond = histories[:, round(100 * start) : round(100 * end)] > 2 * SIGMA
    row = result.table.iloc[0]
    assert row["tail_probability"] == pytest.approx(beyond.mean(), rel=0.15)
    assert row["upcrossing_rate"] == pytest.approx(100 * (beyond[:, 1:] & ~beyond[:, :-1]).mean(), rel=0.15)
    assert row["first_passage"] == pytest.approx(np.mean(np.abs(histories).max(1) > 2 * SIGMA), rel=0.15)


def test_peaks_after_a_brief_motion_are_reported(linear):
    problem = linear.replace(
        excitation={1: tm.TimeDomain(tm.WhiteNoise(1.0), tm.HsuBernard(0.04))}, duration=2.0
    )
    with pytest.warns(tm.TelmopsWarning, match="outside the window"):
        tm.gm_elm(problem, [0.02], runs=64, resamples=0)


def test_a_response_that_is_still_growing_is_reported(linear):
    with pytest.warns(tm.TelmopsWarning, match="not stationary"):
        tm.gm_elm(linear, [SIGMA], runs=256, window=(0, 1), resamples=0)


def test_one_linear_oscillator_serves_every_intensity(linear):
    result = tm.gm_elm(linear, [SIGMA], intensities=[0.5, 4.0], resamples=0)
    assert result.oscillators()["stiffness"].to_numpy() == pytest.approx([STIFFNESS] * 2, rel=0.01)
    between = result.evaluate([3 * SIGMA], intensities=[1.5])
    assert between["upcrossing_rate"][0] == pytest.approx(rice(3 * SIGMA, 1.5 * SIGMA), rel=0.1)
    with pytest.raises(tm.InputError, match=r"intensity 4\.5 is outside the fitted range, 0\.5 to 4"):
        result.evaluate(intensities=[1.0, 4.5])


def test_fragility_of_the_benchmark_between_the_scales_of_the_runs(benchmark):
    result = tm.gm_elm(benchmark, [0.6], intensities=[0.6, 1.6], resamples=0)
    for scale in (0.8, 1.0, 1.3):
        simulated = np.mean(np.abs(simulate(benchmark, scale, 1024)).max(axis=1) > 0.6)
        # At 0.8 it rests on about eight runs that pass.
        assert 0.5 < result.evaluate(intensities=scale)["first_passage"][0] / simulated < 2
    assert result.plot().axes[0].get_xlabel().startswith("scale factor")


def test_intensities_may_be_spectral_accelerations(linear):
    problem, common = linear.replace(duration=4.0), {"runs": 64, "resamples": 0, "components": 1}
    in_g = tm.gm_elm(problem, [SIGMA], intensities=[1.0, 2.0], measure="sa", period=0.6, **common)
    unit = in_g.provenance["intensity_at_unit_scale"]
    scaled = tm.gm_elm(problem, [SIGMA], intensities=[1 / unit, 2 / unit], **common)
    assert unit > 2
    assert in_g.table["first_passage"].to_numpy() == pytest.approx(scaled.table["first_passage"].to_numpy())


def failing(monkeypatch, limit, crash=False):
    """Runs fail if their first variable is above the limit."""
    plain = tm.Problem.histories

    def observe(self, u):
        if crash and (u[:, 0] > limit).any():
            raise WorkerError("OpenSees crashed.")
        histories = plain(self, u)
        histories[u[:, 0] > limit, 50:] = np.nan
        return histories

    monkeypatch.setattr(tm.Problem, "histories", observe)


@pytest.mark.parametrize("crash", [False, True])
def test_collapses_count_as_passing_and_crashes_may(linear, monkeypatch, crash):
    u = Runs(linear, np.ones(32), 0).variables(range(32))
    failing(monkeypatch, 1.0, crash)
    with pytest.warns(tm.TelmopsWarning, match=f"{(u[:, 0] > 1).sum()} of 32 analyses failed"):
        result = tm.gm_elm(linear, [10 * SIGMA], runs=32)
    assert np.array_equal(result.failed_samples, u[u[:, 0] > 1])
    row = result.table.iloc[0]
    # A crash shows no collapse, so only the upper end allows for it.
    collapsed = 0.0 if crash else result.failed_runs / 32
    numbers = list(row[["first_passage", "tail_probability", "failed_share"]])
    assert numbers == pytest.approx([collapsed] * 3, abs=1e-9)
    assert row["first_passage_low"] <= row["first_passage"] <= result.failed_runs / 32 + 1e-9
    assert row["first_passage_high"] > result.failed_runs / 32


def test_too_many_failures_stop_the_analysis(linear, monkeypatch):
    failing(monkeypatch, -1.0)
    with pytest.raises(tm.AnalysisError, match="of 40 runs failed to converge, which leaves too few"):
        tm.gm_elm(linear, [SIGMA], runs=40)


def test_an_unconverged_fit_is_reported(benchmark, monkeypatch):
    monkeypatch.setattr(mixture, "MOST_ITERATIONS", 1)
    with pytest.warns(tm.TelmopsWarning, match="had not converged"):
        tm.gm_elm(benchmark, [0.3], runs=64, components=7, resamples=0)


def test_a_mixture_that_misses_the_runs_is_reported(benchmark):
    with pytest.warns(tm.TelmopsWarning, match="doubtful"):
        tm.gm_elm(benchmark.replace(response=tm.BaseShear(1)), [5e6], runs=256, components=1, resamples=0)


def test_the_numbers_depend_only_on_the_seed(benchmark):
    common = {"runs": 64, "components": 4, "resamples": 20}
    first = tm.gm_elm(benchmark, [0.3], seed=3, **common)
    with ThreadPoolExecutor(3) as executor:
        assert first.table.equals(tm.gm_elm(benchmark, [0.3], seed=3, executor=executor, **common).table)
    assert not first.table.equals(tm.gm_elm(benchmark, [0.3], seed=4, **common).table)
    assert len(first.oscillators()) == 4


def test_opensees_gives_the_compiled_engines_numbers(benchmark):
    problem, common = benchmark.replace(duration=3.0), {"runs": 24, "components": 1, "resamples": 0}
    compiled = tm.gm_elm(problem, [0.3], **common)
    plain = tm.gm_elm(problem.replace(engine="opensees-fd"), [0.3], **common)
    assert plain.engine_name == "opensees-fd"
    pd.testing.assert_frame_equal(plain.table, compiled.table, rtol=1e-3)


def test_a_fibre_frame():
    model = tm.Model.from_script(DATA / "scripts/rc_portal/shake.py", length_unit="mm")
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(0.02))}
    problem = tm.Problem(model, shaking, tm.Displacement(3, 1), 5.0, 0.01, engine="opensees-fd")
    # 6,000 simulations give β = 1.96 at 26.6 mm.
    found = tm.gm_elm(problem, [26.6], runs=32, resamples=0).table["tail_probability"][0]
    assert 0.5 < found / ndtr(-1.96) < 2


def test_a_saved_result_still_evaluates_and_plots(fitted, tmp_path):
    fitted.save(tmp_path / "fit.telmops")
    loaded = tm.load(tmp_path / "fit.telmops")
    assert loaded.evaluate([SIGMA]).equals(fitted.table[:1])
    assert loaded.plot().axes[0].get_xlabel().endswith("[m]")
    assert loaded.figures()["mixture"].axes[0].get_ylabel() == "density [1/m]"
    with pytest.raises(tm.InputError, match="outside the fitted intensity, 1"):
        loaded.evaluate(intensities=[2.0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 5}, "too few for a mixture: give 20"),
        ({"runs": 50, "components": 24}, "too few for 24 components: give 72"),
        ({"runs": 30, "intensities": [1, 2]}, "too few for a range of intensities: give 40"),
        ({"runs": 10**7}, "above the limit"),
        ({"components": 0}, "components is 0"),
        ({"intensities": [0, 1]}, "give positive"),
        ({"measure": "pga"}, "intensities is missing"),
        ({"form": "bivariat"}, "did you mean 'bivariate'"),
        ({"window": (5, 30)}, "between 0 and 20 s"),
        ({"window": 5}, "a start and an end"),
        ({"resamples": 3}, "too few for the resampling scatter"),
        ({"responses": []}, "give a list of responses"),
        ({"responses": [TIP, TIP]}, "Two responses"),
        ({"responses": [TIP, tm.Displacement(3, 1)], "runs": 20}, r"node 3, dof 1\) never moves"),
        ({"responses": {"a": TIP, "b": -TIP}, "thresholds": {"a": 1}}, "none for the response 'b'"),
        ({"thresholds": [math.nan]}, "NaN"),
    ],
)
def test_bad_input_names_its_mend(linear, arguments, message):
    with pytest.raises(tm.InputError, match=message):
        tm.gm_elm(linear, **({"thresholds": [SIGMA]} | arguments))


STUDY = """
model.script = "{script}"
excitation.1.spectrum = {{ type = "white_noise", intensity = 1.0 }}
response = {{ node = 2, dof = 1 }}
problem = {{ duration = 10.0, dt = 0.01, thresholds = 0.3 }}
[gm_elm]
runs = {runs}
resamples = 0
responses.tip.response = {{ node = 2, dof = 1 }}
responses.speed = {{ response = {{ type = "velocity", node = 2, dof = 1 }}, thresholds = [1, 2] }}
"""


def test_a_study_gives_the_same_numbers_and_is_checked_on_loading(benchmark, tmp_path):
    path, script = tmp_path / "study.toml", (ROOT / "models/oscillator.py").as_posix()
    path.write_text(STUDY.format(script=script, runs=32))
    study = load_study(path)
    table = study.gm_elm.run(study.context(tmp_path)).table
    assert list(table["response"]) == ["tip", "speed", "speed"]
    alone = tm.gm_elm(benchmark, [0.3], runs=32, resamples=0).table
    assert table["first_passage"][0] == pytest.approx(alone["first_passage"][0])
    path.write_text(STUDY.format(script=script, runs=4))
    with pytest.raises(tm.InputError, match=r"in \[gm_elm\], runs is 4"):
        load_study(path)
