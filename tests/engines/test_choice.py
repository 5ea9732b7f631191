"""Choosing an engine, and the checks that guard the choice."""

from functools import partial

import numpy as np
import pytest
import structures as s
from structures import distance, ops, shake

import telmops as tm
from telmops.engines.compiled.engine import CompiledEngine

STEEL = ("Steel01", 2.5e8, 2e11, 0.05)
SMOOTH_STEEL = ("BoucWen", 0.05, 2e11, 2.0, 3e5, 3e5, 1.0, 0.0, 0.0, 0.0)
BWBN = ("BWBN", *s.BOUC_WEN[1:7], 0.1, 0.8, 2.0, 0.006, 0.001, 0.5, 1e-13, 100)
HYSTERETIC = ("Hysteretic", 2.0, 0.02, 3.0, 0.2, -2.0, -0.02, -3.0, -0.2, 0.8, 0.5, 0.0, 0.0)
chain = partial(s.chain, storeys=2)

# Each kind of model, and whether OpenSees' DDM is right on it.
MODELS = {
    "Elastic with eta": (partial(chain, ("Elastic", 100.0, 0.5)), True),
    "degrading BoucWen": (partial(chain, (*s.BOUC_WEN[:7], 0.02, 0.3, 0.3)), True),
    "Steel01, initial-stiffness Rayleigh": (partial(chain, s.STEEL01, rayleigh=(0.2, 0, 0.004, 0)), True),
    "Hardening and Viscous": (
        partial(chain, ("Hardening", 100.0, 2.0, 2.0, 5.0), ("Viscous", 0.5, 1.0)),
        True,
    ),
    "force-based fibres": (partial(s.cantilever, STEEL, "forceBeamColumn", "Linear"), True),
    "displacement-based fibres": (
        partial(s.cantilever, SMOOTH_STEEL, "dispBeamColumn", "Corotational"),
        True,
    ),
    "a frozen load": (partial(chain, s.BOUC_WEN, load=1.0), True),
    "BWBN": (partial(chain, BWBN), False),
    "Steel02": (partial(chain, ("Steel02", 2.0, 100.0, 0.05, 18.0, 0.925, 0.15)), False),
    "Hysteretic": (partial(chain, HYSTERETIC), False),
    "ElasticPP": (partial(chain, ("ElasticPP", 100.0, 0.02)), False),
    "twoNodeLink": (partial(chain, s.BOUC_WEN, element="twoNodeLink"), False),
    "modalDamping": (partial(chain, s.BOUC_WEN, modal=0.05), False),
    "current-stiffness Rayleigh": (partial(chain, s.BOUC_WEN, rayleigh=(0, 0.005, 0, 0)), False),
    "committed-stiffness Rayleigh": (partial(chain, s.BOUC_WEN, rayleigh=(0, 0, 0, 0.005)), False),
    "PDelta": (partial(s.cantilever, STEEL, "forceBeamColumn", "PDelta", 1e5), False),
}


def problem_of(build, engine="auto", response=None, duration=1.5, intensity=0.3):
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(intensity))}
    return tm.Problem(
        tm.Model.from_function(build), shaking, response or tm.Displacement(2, 1), duration, 0.02, engine
    )


@pytest.mark.parametrize("name", MODELS)
def test_auto_gives_a_true_gradient_and_ddm_is_refused_where_it_is_wrong(name):
    build, ddm_is_right = MODELS[name]
    problem = problem_of(build)
    u, *changes = np.random.default_rng(3).standard_normal((4, problem.n_variables))

    def final(u):
        return shake(build, problem.ground_motion(u), problem.dt, lambda: ops.nodeDisp(2, 1))[-1]

    true = [(final(u + 1e-7 * change) - final(u - 1e-7 * change)) / 2e-7 for change in changes]
    assert distance(changes @ problem.gradient(u), true) < 1e-3
    if ddm_is_right:
        assert distance(changes @ problem.replace(engine="opensees-ddm").gradient(u), true) < 1e-5
    else:
        with pytest.raises(tm.AnalysisError, match=r"opensees-ddm.*differs from central differences.*auto"):
            problem.replace(engine="opensees-ddm")
        assert problem.replace(engine="opensees").engine_name == "opensees-fd"


def test_a_model_outside_the_compiled_set_names_the_material():
    problem = problem_of(partial(chain, ("MultiLinear", 0.02, 2.0, 0.2, 3.0, 1.0, 3.5)))
    assert problem.engine_name == "opensees-fd"
    assert problem.describe()["passed_over"]["compiled"] == "it lacks the material MultiLinear"
    with pytest.raises(tm.AnalysisError, match="MultiLinear"):
        problem.replace(engine="compiled")


def test_ddm_gives_velocity_and_acceleration_but_no_force():
    build = partial(chain, s.BOUC_WEN)
    problem = problem_of(build, response=tm.Velocity(2, 1) + tm.AbsoluteAcceleration(1, 1) / 5)
    u = np.random.default_rng(0).standard_normal(problem.n_variables)
    assert distance(problem.replace(engine="opensees-ddm").gradient(u), problem.gradient(u)) < 1e-6
    assert problem.replace(response=tm.BaseShear(1), engine="opensees").engine_name == "opensees-fd"


@pytest.fixture
def wrong_beyond(monkeypatch):
    """Spoil the compiled response wherever it is larger than some size."""

    def spoil(size):
        run = CompiledEngine.histories

        def spoilt(self, grounds):
            histories = run(self, grounds)
            return np.where(np.abs(histories) > size, 1.01 * histories, histories)

        monkeypatch.setattr(CompiledEngine, "histories", spoilt)

    return spoil


def test_the_probe_catches_a_wrong_compiled_response(wrong_beyond):
    wrong_beyond(0.0)
    problem = problem_of(partial(chain, s.BOUC_WEN))
    assert problem.engine_name == "opensees-ddm"
    assert "differs from OpenSees by 1 %" in problem.describe()["passed_over"]["compiled"]


def test_a_wrong_adjoint_is_caught_when_a_gradient_is_first_needed(monkeypatch):
    adjoint = CompiledEngine.adjoint
    monkeypatch.setattr(CompiledEngine, "adjoint", lambda *arguments: 1.01 * adjoint(*arguments))
    problem = problem_of(partial(chain, s.BOUC_WEN))
    assert tm.monte_carlo(problem, 0.01, samples=8).engine_name == "compiled"
    result = tm.telm(problem, 0.01, check=False)
    assert result.engine_name == "opensees-ddm" and "gradient" in result.provenance["passed_over"]["compiled"]


def test_the_design_points_catch_what_the_probe_missed(wrong_beyond):
    problem = problem_of(partial(chain, s.BOUC_WEN))
    threshold = 2 * np.abs(problem.simulator.probe.histories).max()
    right, forced = tm.telm(problem, threshold, check=False), problem.replace(engine="compiled")
    wrong_beyond(0.7 * threshold)
    result = tm.telm(problem, threshold, check=False)
    assert result.engine_name == "opensees-ddm"
    assert "response at the design points" in result.provenance["passed_over"]["compiled"]
    assert result.table["beta"][0] == pytest.approx(right.table["beta"][0], rel=0.01)
    with pytest.raises(tm.AnalysisError, match="design points"):
        tm.telm(forced, threshold, check=False)


SAMPLING = {
    "monte_carlo": lambda p, x: tm.monte_carlo(p, x / 2, samples=5000),
    "subset": lambda p, x: tm.subset_simulation(p, x, samples=200),
    "importance": lambda p, x: tm.importance_sampling(p, x, samples=1500),
    "fragility": lambda p, x: tm.simulated_fragility(p, x, intensities=[3, 0.1], samples=200),
    "gm_elm": lambda p, x: tm.gm_elm(p, x / 2, runs=700, components=2, resamples=0),
}


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
@pytest.mark.parametrize("method", SAMPLING.values(), ids=SAMPLING)
def test_the_severest_sample_catches_what_the_probe_missed(monkeypatch, method):
    problem = problem_of(partial(chain, s.BOUC_WEN))
    typical = tm.monte_carlo(problem, 1.0, samples=1000).peaks["quantile_99"]
    check = method(problem, typical).provenance["checks"][-1]
    assert "severest sample" in check["check"] and check["disagreement"] < 1e-7
    run = CompiledEngine.histories

    def spoilt(self, grounds):
        histories = run(self, grounds)
        return np.where(np.abs(histories) > 0.9 * typical, factor * histories, histories)

    monkeypatch.setattr(CompiledEngine, "histories", spoilt)
    factor = 1.005
    with pytest.warns(
        tm.TelmopsWarning, match='severest sample differs from OpenSees by 0.5 %.*engine="opensees"'
    ):
        result = method(problem, typical)
    assert not result.provenance["checks"][-1]["passed"] and "does not confirm" in repr(result)
    if method is SAMPLING["monte_carlo"]:
        factor = 1.1
        with pytest.raises(tm.AnalysisError, match=r'by 10 %.*engine="opensees"'):
            method(problem, typical)


def test_a_faint_excitation_is_probed_until_it_yields():
    problem = problem_of(MODELS["ElasticPP"][0], intensity=1e-5)
    assert isinstance(problem.simulator.ddm, str)


@pytest.mark.parametrize(
    ("setting", "engine"),
    [
        (("integrator", "Newmark", 0.6, 0.3025), "compiled"),
        (("constraints", "Penalty", 1e14, 1e14), "compiled"),
        (("constraints", "Lagrange"), "compiled"),
        (("system", "UmfPack"), "compiled"),
        (("test", "NormUnbalance", 1e-8, 50), "compiled"),
        (("algorithm", "KrylovNewton"), "compiled"),
        (("integrator", "HHT", 0.8), "opensees"),
        (("algorithm", "Linear"), "opensees"),
    ],
)
def test_the_scripts_own_analysis_settings_are_kept(setting, engine):
    def build():
        s.chain(s.BOUC_WEN, storeys=2)
        ops.wipeAnalysis()
        defaults = {"constraints": ("Plain",), "numberer": ("RCM",), "system": ("FullGeneral",)}
        defaults |= {"test": ("NormDispIncr", 1e-12, 50), "algorithm": ("Newton",)}
        for name, arguments in (
            defaults | {"integrator": ("Newmark", 0.5, 0.25), setting[0]: setting[1:]}
        ).items():
            getattr(ops, name)(*arguments)
        ops.analysis("Transient")

    problem = problem_of(build)
    u = np.random.default_rng(0).standard_normal(problem.n_variables)
    true = shake(build, problem.ground_motion(u), problem.dt, lambda: ops.nodeDisp(2, 1))
    assert problem.engine_name.startswith(engine) and distance(problem.history(u), true) < 1e-7


def test_a_linear_model_may_use_the_linear_algorithm():
    def build():
        s.chain(("Elastic", 100.0), storeys=2)
        ops.algorithm("Linear")

    assert problem_of(build).engine_name == "compiled"
