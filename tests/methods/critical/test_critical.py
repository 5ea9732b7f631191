"""The critical PSD against closed forms, differences, simulation and the three-mode chimney."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

import telmops as tm
from telmops.cli.start import examples
from telmops.engines import checks
from telmops.engines.opensees.modes import natural_frequencies
from telmops.methods.critical import critical_psd, descent
from telmops.methods.critical.spectra import default_frequencies
from telmops.study.study import load_study
from validation import chimney_modes, chimney_values as values

TIP, ENVELOPE, OMEGA, ZETA = tm.Displacement(2, 1), values.ENVELOPE, 2 * np.pi, 0.1
GRID = np.array([0.4, 0.8, 1.0, 1.2, 2.0, 5.0])
LIMITS = tm.MotionLimits(1.5, 1.6, 0.25, ENVELOPE)


def oscillator(load=0.0, unit="m", material=("Elastic", 1, OMEGA**2)):
    """Of unit mass, and the same along x and y."""

    def build():
        import openseespy.opensees as ops

        ops.model("basic", "-ndm", 2, "-ndf", 2)
        ops.node(1, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, "-mass", 1.0, 1.0)
        ops.fix(1, 1, 1)
        ops.uniaxialMaterial(*material)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, 1, "-dir", 1, 2)
        ops.rayleigh(2 * ZETA * OMEGA, 0.0, 0.0, 0.0)
        if load:
            ops.timeSeries("Constant", 1)
            ops.pattern("Plain", 1, 1)
            ops.load(2, load, 0.0)
            ops.integrator("LoadControl", 1.0)
            ops.analysis("Static")
            ops.analyze(1)
            ops.loadConst("-time", 0.0)

    return tm.Model.from_function(build, unit)


@pytest.fixture(scope="module")
def linear():
    return oscillator()


def critical(model, limits=LIMITS, response=TIP, threshold=0.3, **options):
    limits = {1: limits} if isinstance(limits, tm.MotionLimits) else limits
    options = {"frequencies": GRID, "duration": 8.0, "dt": 0.02, "samples": 0} | options
    return tm.critical_psd(model, limits=limits, response=response, threshold=threshold, **options)


@pytest.fixture(scope="module")
def result(linear):
    noises = [tm.Record(each, 0.01) for each in np.random.default_rng(0).standard_normal((25, 2000))]
    return critical(linear, samples=2000, responses=[tm.BaseShear(1)], records=noises)


def test_it_finds_the_exact_optimum_of_a_linear_oscillator(linear):
    times, s = np.arange(0, 8, 0.02)[:, None], 2j * np.pi * GRID
    poles = OMEGA * (-ZETA + np.array([1j, -1j]) * np.sqrt(1 - ZETA**2))
    gains = sum(
        sign
        * ENVELOPE.scale
        * (np.exp((s - rate) * times) - np.exp(p * times))
        / ((s - rate - p) * (p - other))
        for sign, rate in ((1, ENVELOPE.decay), (-1, ENVELOPE.rise))
        for p, other in (poles, poles[::-1])
    )
    moments = {"A_eq": [GRID**0, GRID**2], "b_eq": [1.5, 1.5 * 1.6**2]}
    largest = max(-linprog(-(abs(gain) ** 2), **moments).fun for gain in gains[150:350:5])
    found = critical(linear, tm.MotionLimits(1.5, 1.6, envelope=ENVELOPE), dt=0.005)
    assert found.beta == pytest.approx(0.3 / np.sqrt(largest), rel=1e-3)
    assert found.converged and list(found.to_frame()["frequency"]) == list(GRID)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "response_surface"},
        {"cross_terms": True},
        {"engine": "opensees-ddm"},
        {"engine": "opensees-fd"},
        {"engine": "opensees-fd", "method": "gradient"},
        {"starts": 5},
    ],
    ids=str,
)
def test_every_method_engine_and_start_agrees(linear, result, options):
    other = critical(linear, **options)
    np.testing.assert_allclose(other.searches["beta"], result.beta, rtol=1e-4)
    assert len(other.searches) == options.get("starts", 1)
    np.testing.assert_allclose(other.table["variance_1"], result.table["variance_1"], atol=5e-3)
    assert other.summary["confirmed_peak"][0] == pytest.approx(0.3, rel=1e-6)


def test_sensitivities_to_the_limits_are_those_of_solving_again(linear, result):
    changed = {name: {name: 1.002 * getattr(LIMITS, name)} for name in result.limits["limit"][:3]}
    changed["envelope.decay"] = {"envelope": dataclasses.replace(ENVELOPE, decay=1.002 * ENVELOPE.decay)}
    elasticities = result.limits.set_index("limit")["elasticity"]
    assert elasticities["entropy_rate"] > 0.1
    for name, change in changed.items():
        beta = critical(linear, dataclasses.replace(LIMITS, **change)).beta
        assert np.log(beta / result.beta) / np.log(1.002) == pytest.approx(elasticities[name], rel=0.03)


def test_the_critical_motion_is_an_ordinary_excitation(linear, result):
    summary = result.summary.iloc[0]
    problem = tm.Problem(linear, result.excitation, TIP, 8.0, 0.02)
    np.testing.assert_allclose(
        problem.history(result.design_point), result.check_point["response"], atol=1e-8
    )
    simulated = tm.monte_carlo(problem, [0.3], samples=4000, seed=1).to_frame()["first_passage"][0]
    assert summary["first_passage"] == pytest.approx(simulated, rel=4 * 1.3 * summary["first_passage_cov"])
    assert summary["first_passage_low"] > 2 * summary["notional_probability"]
    row = tm.telm(problem.replace(duration=summary["time"]), [0.3], check=False).to_frame().iloc[0]
    assert row["beta"] == pytest.approx(result.beta, rel=1e-5)
    # Nearly all of the response is at 1 Hz.
    assert row["upcrossing_rate"] == pytest.approx(np.exp(-(result.beta**2) / 2), rel=0.05)


def test_the_tables_describe_the_check_point_and_the_simulation(result):
    lines, times = result.variables, result.check_point["time"].to_numpy()
    phases = 2 * np.pi * np.outer(times, lines["frequency"])
    ground = ENVELOPE(times) * (np.cos(phases) @ lines["cosine"] + np.sin(phases) @ lines["sine"])
    np.testing.assert_allclose(result.check_point["ground_1"], ground, atol=1e-10)
    deviations = result.beta * np.sqrt(result.table["variance_1"])
    for term in ("cosine", "sine"):
        np.testing.assert_allclose(lines[f"{term}_sensitivity"] * deviations, lines[term], atol=1e-5)
    tip, shear = result.responses["largest_std"]
    assert tip == pytest.approx(0.3 / result.beta, rel=4 / np.sqrt(2 * 2000))
    assert shear == pytest.approx(OMEGA**2 * tip)
    # White noise of 20 s, with a peak near 3.7 deviations, has the amplitude sqrt(20 dt)/3.7.
    assert result.fourier["records_50"][-20:].mean() == pytest.approx(np.sqrt(0.2) / 3.7, rel=0.15)
    assert result.fourier["frequency"][result.fourier["critical"].idxmax()] == pytest.approx(1.0, rel=0.1)


def test_a_result_is_drawn_and_stored(result, tmp_path):
    result.save(tmp_path / "critical.telmops")
    loaded = tm.load(tmp_path / "critical.telmops")
    assert loaded.excitation == result.excitation and repr(loaded) == repr(result)
    assert f"β = {result.beta:.4f}" in repr(loaded)
    figures = loaded.figures() | {"main": loaded.plot()}
    assert len(figures) == 5
    assert all(figure.axes[-1].get_xlabel() for figure in figures.values())


def test_two_equal_components_add_in_amplitude_if_correlated_and_else_in_variance(linear, result):
    arguments = linear, {2: LIMITS, 1: LIMITS}, TIP - tm.Displacement(2, 2)
    with ThreadPoolExecutor(2) as executor:
        together = critical(*arguments, executor=executor)
    assert together.beta == pytest.approx(result.beta / 2, rel=1e-5)
    powered = together.table[together.table["variance_1"] > 1e-6]
    np.testing.assert_allclose(powered["coherency"] * np.cos(powered["phase"]), -1, atol=1e-6)
    assert critical(*arguments, correlated=False).beta == pytest.approx(result.beta / np.sqrt(2), rel=1e-5)


def test_a_component_with_no_effect_gets_its_broadest_spectrum(linear, result):
    found = critical(linear, {1: LIMITS, 2: LIMITS})
    assert found.beta == pytest.approx(result.beta, rel=1e-7)
    idle = found.limits[found.limits["direction"] == 2].set_index("limit")
    assert idle["attained"]["entropy_rate"] > 1.1 * LIMITS.entropy_rate
    assert not idle["elasticity"].any() and not found.table["coherency"].any()


def test_a_static_offset_counts_in_the_model_s_units(result):
    model = oscillator(load=-100 * OMEGA**2, unit="mm")
    found = critical(model, threshold=400.0)
    assert found.beta == pytest.approx(result.beta, rel=1e-5)
    assert found.check_point["response"].min() == pytest.approx(-400)
    with pytest.raises(tm.InputError, match="static loads alone give -100"):
        critical(model, threshold=90.0)


def test_a_yielding_structure_gets_lower_frequencies_by_both_methods(benchmark):
    limits, grid = tm.MotionLimits(9.0, 2.5, 0.15, ENVELOPE), [0.3, 0.7, 1.07, 1.17, 1.27, 1.33, 2, 5, 12]
    first, second = (
        critical(
            benchmark.model, limits, threshold=0.6, frequencies=grid, duration=6.0, dt=0.01, method=method
        )
        for method in ("gradient", "response_surface")
    )
    assert first.converged and second.converged and len(first.searches) == 4
    assert first.beta == pytest.approx(second.beta, rel=0.01)
    assert first.summary["confirmed_peak"][0] == pytest.approx(0.6, rel=1e-4)
    # The spectrum that is worst while the structure is elastic does less at this threshold.
    elastic = critical(benchmark.model, limits, threshold=0.01, frequencies=grid, duration=12.0, dt=0.01)
    assert first.table["variance_1"][:4].sum() > 2 * elastic.table["variance_1"][:4].sum()


@pytest.mark.filterwarnings("ignore:The peak comes at the last instant")
def test_ddm_sees_past_the_kinks_of_a_bilinear_spring():
    bilinear = oscillator(material=("Steel01", 1, 0.08 * OMEGA**2, OMEGA**2, 0.1))
    compiled, ddm = (
        critical(bilinear, threshold=0.2, duration=5.0, engine=name) for name in ("compiled", "opensees-ddm")
    )
    assert ddm.converged and ddm.beta == pytest.approx(compiled.beta, rel=0.01)


def test_the_gradient_is_checked_at_the_check_point_with_no_run_of_ddm(linear, result, monkeypatch):
    made = {(check["engine"], check["check"]) for check in result.provenance["checks"]}
    assert ("compiled", "gradient at the check point") in made
    assert {engine for engine, _ in made} == {"compiled"}

    errors = iter([0.0, 0.1])  # right at the probe, and wrong at the check point
    monkeypatch.setattr(checks, "adjoint_error", lambda *arguments: next(errors))
    with pytest.raises(tm.AnalysisError, match="gradient at the check point differs"):
        critical(linear, engine="compiled")


def test_trouble_is_visible(linear, benchmark, monkeypatch):
    with pytest.warns(tm.TelmopsWarning, match="raise the duration"):
        critical(linear, duration=2.0)
    plastic = oscillator(material=("ElasticPP", 1, OMEGA**2, 0.05))
    with pytest.raises(tm.AnalysisError, match="does not reach it"):
        critical(plastic, response=tm.BaseShear(1), threshold=0.06 * OMEGA**2)
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 1)
    with pytest.warns(tm.TelmopsWarning, match="did not converge"):
        assert not critical(benchmark.model, threshold=0.6, starts=1).converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limits": values.horizontal(0.10), "frequencies": values.FREQUENCIES}, "at most 0.0959:"),
        ({"limits": tm.MotionLimits(1.0, 7.0)}, "between 0.4 and 5"),
        ({"limits": {}}, "one or two"),
        ({"limits": {1: 1.45}}, "MotionLimits"),
        ({"frequencies": [2.0, 1.0]}, "sort them"),
        ({"frequencies": [1.0, 30.0]}, "carries only 25 Hz"),
        ({"threshold": -1}, "positive"),
        ({"dt": None}, "dt is None"),
        ({"method": "gradients"}, "did you mean 'gradient'"),
        ({"method": "gradient", "cross_terms": True}, "response surface"),
        ({"responses": [tm.Displacement(9, 1)], "samples": 10}, "no node 9"),
        ({"responses": [TIP]}, "samples is 0"),
        ({"records": ["a.AT2"]}, "read_record"),
    ],
)
def test_bad_input_is_refused_before_any_run(linear, monkeypatch, change, message):
    monkeypatch.setattr(critical_psd, "Problem", None)
    with pytest.raises(tm.InputError, match=message):
        critical(linear, **change)


@pytest.fixture(scope="module")
def chimney():
    return tm.Model.from_script(examples()["chimney"].with_suffix(".py"))


def test_default_frequencies_hold_the_modes_and_their_doubles(chimney):
    natural = natural_frequencies(chimney)
    grid, modes = default_frequencies(natural, chimney.source, [1.64], 0.005), natural / (2 * np.pi)
    assert len(grid) == 31 and grid[-1] == 25
    assert {*modes[:4], *(2 * modes[:2])} <= set(grid)


@pytest.mark.parametrize(("correlated", "strongest"), [(False, 1.882), (True, 0.941)])
def test_vertical_motion_acts_on_the_chimney_as_in_three_modes(chimney, correlated, strongest):
    options = {"frequencies": values.FREQUENCIES, "dt": 0.0125, "correlated": correlated}
    found = critical(chimney, values.case(1), values.TIP, values.THRESHOLD, **options)
    assert found.engine_name == "compiled"
    assert found.beta == pytest.approx(values.EXACT_BETA[None], rel=0.02)
    assert list(found.table.set_index("frequency")[["variance_1", "variance_2"]].idxmax()) == [
        0.941,
        strongest,
    ]
    ground, tip = found.check_point[["ground_1", "ground_2"]].to_numpy(), found.check_point["response"]
    both, horizontal = (chimney_modes.tip_history(ground * [1, k], 0.0125) for k in (1, 0))
    assert abs(tip - both).max() < 0.01 * values.THRESHOLD
    by_scale = found.limits[found.limits["limit"] == "envelope.scale"]["elasticity"].iloc[1]
    step = tip.abs().idxmax()
    assert -by_scale == pytest.approx(both[step] / horizontal[step] - 1, rel=0.05)


STUDY = """
[model]
script = "{script}"
[response]
node = 2
dof = 1
[problem]
duration = 6.0
dt = 0.02
[critical_psd]
threshold = 0.02
samples = 32
frequencies = [0.5, 1.33, 3, 8]
responses = [{{ type = "velocity", node = 2, dof = 1 }}]
records = [{{ path = "noise.txt", dt = 0.01, unit = "g" }}]
[critical_psd.limits.1]
variance = 0.01
zero_crossing_rate = 2
envelope = {{ type = "hsu_bernard", t_max = 2 }}
"""


def test_a_study_needs_no_excitation(benchmark, tmp_path):
    path, text = (
        tmp_path / "study.toml",
        STUDY.format(script=examples()["oscillator"].with_suffix(".py").as_posix()),
    )
    np.savetxt(tmp_path / "noise.txt", 0.1 * np.random.default_rng(0).standard_normal(500))
    path.write_text(text)
    study = load_study(path)
    found = study.critical_psd.run(study.context(tmp_path))
    limits = tm.MotionLimits(0.01, 2, envelope=tm.HsuBernard(2))
    same = critical(benchmark.model, limits, threshold=0.02, frequencies=[0.5, 1.33, 3, 8], duration=6.0)
    assert found.beta == same.beta and len(found.responses) == 2 and found.fourier is not None
    for mistake, message in (
        (text + "entropy_rate = 0.1", r"in \[critical_psd\], entropy_rate is 0.1 .* at most"),
        (text.replace("limits.1", "limits"), "name the OpenSees direction"),
        (text.replace("variance", "varience"), "did you mean 'variance'"),
    ):
        path.write_text(mistake)
        with pytest.raises(tm.InputError, match=message):
            load_study(path)
