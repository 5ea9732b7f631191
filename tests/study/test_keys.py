"""Every key of a study is checked before the first run, and none is ignored."""

import inspect
import json
import typing

import numpy as np
import pytest
from places import DATA

import telmops as tm
from telmops.cli.start import examples
from telmops.engines.opensees.engine import OpenSeesEngine
from telmops.engines.simulator import Simulator
from telmops.storage.upgrade import upgrade_identity
from telmops.study import motion, responses
from telmops.study.analysis import AnalysisTable, table_for
from telmops.study.rehearsal import rehearse
from telmops.study.study import Study, load_study

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")

NOISE = {"type": "white_noise", "intensity": 1.0}
SHAKING = {"spectrum": NOISE}
START = {
    "model": {"script": str(examples()["oscillator"].with_suffix(".py"))},
    "excitation": {"1": SHAKING},
    "response": {"node": 2, "dof": 1},
    "problem": {"duration": 2.0, "dt": 0.02, "thresholds": [0.3, 0.6]},
    "telm": {},
}
TABLES = {
    name: kind
    for name, field in Study.model_fields.items()
    for kind in typing.get_args(field.annotation)[:1] or [field.annotation]
    if hasattr(kind, "model_fields")
}
ANALYSES = [name for name, kind in TABLES.items() if issubclass(kind, AnalysisTable)]
RECORD = {"path": "record.txt", "dt": 0.02, "unit": "m/s2"}
HAZARD = {"intensities": [0.1, 1.0], "rates": [1e-2, 1e-4], "measure": "sa", "period": 0.5, "damping": 0.05}
LIMITS = {"variance": 0.1, "zero_crossing_rate": 1.4}
SA = {"intensities": [0.5, 1.0], "measure": "sa", "period": 0.5}
# What a table needs, and what gives each of its keys an effect.
GOOD = {
    "critical_psd": {"threshold": 0.05, "limits": {"1": LIMITS}},
    "fragility": SA,
    "gm_elm": SA,
    "simulated_fragility": SA,
    "stripes": SA | {"records": RECORD},
    "annual_rates": {"hazard": HAZARD},
}
# Of the right type where there can be such a mistake, so that only the method knows it to be one.
BAD = {
    **dict.fromkeys("barrier tail event failures measure method form scaling engine".split(), "nonsense"),
    **dict.fromkeys("length_unit of tools script hazard records".split(), "nonsense"),
    **dict.fromkeys("check modified correlated cross_terms before_pushover thresholds".split(), "nonsense"),
    **dict.fromkeys("samples runs max_runs seed starts components resamples effort damping".split(), -1),
    **dict.fromkeys("collapse target_cov down_to threshold dt duration period directions".split(), -1),
    **dict.fromkeys("intensities frequencies times window".split(), (-1, 1)),
    "responses": {"far": {"response": {"node": 7, "dof": 1}}},
    "limits": {"1": LIMITS | {"variance": -1}},
    "biaxial": [{"nodes": [1, 2]}],
    "parameters": {"NONSENSE": 1.0},
    "correlation": [["A", "B", 0.5]],
    "name": "",
    "limit_states": ["one of two"],
}
FOR_THE_SCRIPT = {"arguments", "answers"}  # any words will do


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


@pytest.fixture(scope="module")
def short(benchmark):
    return benchmark.replace(duration=2.0, dt=0.02)


@pytest.fixture
def check(tmp_path, short):
    """All that `telmops run` does before the first analysis. A table that is None is left out."""
    np.savetxt(tmp_path / "record.txt", np.sin(0.2 * np.arange(100)))

    def run(**changes):
        if "assess" in changes or "scenario" in repr(changes):
            changes.setdefault("site", {"earthquakes": [[7.0, 10, 0.01]], "vs30": 400})
        tables = {name: table for name, table in (START | changes).items() if table is not None}
        (tmp_path / "study.toml").write_text("\n".join(f"{k} = {as_toml(v)}" for k, v in tables.items()))
        context = load_study(tmp_path / "study.toml").context(tmp_path)
        # For speed, what has not changed is built once.
        if "model" not in changes:
            context.model = short.model
        if not changes.keys() & (START.keys() - {"telm"}):
            context.problem = short
        rehearse(context)
        return context

    return run


@pytest.fixture
def no_runs(short, monkeypatch):
    def refuse(*arguments):
        pytest.fail("a run was made")

    for owner in (Simulator, OpenSeesEngine):
        monkeypatch.setattr(owner, "histories", refuse)
    monkeypatch.setattr(tm.Problem, "linearise", refuse)


@pytest.mark.parametrize(
    ("name", "key"),
    [(name, key) for name, kind in TABLES.items() for key in kind.model_fields if key not in FOR_THE_SCRIPT],
)
def test_a_bad_value_of_any_key_is_refused_before_any_run(check, no_runs, name, key):
    tables = {name: (START | GOOD).get(name, {}) | {key: BAD[key]}}
    if name == "export":
        tables["stripes"] = GOOD["stripes"]
    with pytest.raises(tm.InputError) as refusal:
        context = check(**tables)
        if name == "critical_psd":  # always the first to run
            context.analyses[name].run(context)
    said = str(refusal.value).rpartition("study.toml")[2]
    assert key[:6] in said.lower() or "nonsense" in said.lower() or "node 7" in said, said
    assert "no effect" not in said or (name, key) == ("stripes", "seed")


@pytest.mark.parametrize("name", [name for name in ANALYSES if name not in ("stripes", "sensitivities")])
def test_good_values_pass_at_the_cost_of_no_run(check, no_runs, name, capsys):
    assert check(**{name: GOOD.get(name, {})}).results == {}
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ANALYSES)
def test_every_key_of_an_analysis_is_an_argument_of_its_method(name):
    arguments = inspect.signature(TABLES[name].function).parameters
    assert TABLES[name].model_fields.keys() - arguments.keys() <= {"of"}
    assert not TABLES[name].model_fields.keys() & {"checkpoint", "executor"}


def a_new_method(problem, thresholds, *, depth: int = 1, collapse=None, checkpoint=None):
    return locals()


def test_a_methods_keywords_are_its_keys_and_it_gets_the_studys_checkpoint(check, short):
    table, context = table_for(a_new_method), check()
    context.checkpoint = "runs"
    given = table.model_validate({"Depth": 3, "collapse": 0.08}).run(context)
    assert given == {
        "problem": short,
        "thresholds": [0.3, 0.6],
        "depth": 3,
        "collapse": 0.08,
        "checkpoint": "runs",
    }
    collapse = {"response": {"type": "storey_drifts", "heights": 3.0}, "limit": 0.5}
    drifts = tm.Largest(tm.storey_drifts(short.model, heights=3.0))
    assert table.model_validate({"collapse": collapse}).run(context)["collapse"] == (drifts, 0.5)
    for bad, cause in [
        ({"depth": "deep"}, "valid integer"),
        ({"checkpoint": "mine"}, "unknown key"),
        ({"collapse": True}, "give a drift ratio"),
        ({"collapse": collapse | {"limit": -1}}, "limit is -1"),
        ({"collapse": {"response": collapse["response"]}}, "limit"),
    ]:
        with pytest.raises(ValueError, match=cause):
            table.model_validate(bad)


@pytest.mark.parametrize(
    ("name", "keys", "released"),
    [
        ("elm", {}, "Elm(thresholds=None, barrier=None, tail=None)"),
        (
            "simulated_fragility",
            SA | {"scaling": "own", "seed": 0},
            "SimulatedFragility(thresholds=None, seed=0, barrier=None, tail=None, failures=None, samples=None, "
            "intensities=[0.5, 1.0], measure='sa', period=0.5, damping=None, method=None, runs=None) own",
        ),
    ],
)
def test_the_identity_of_a_released_table_is_recognised(name, keys, released):
    table = TABLES[name].model_validate(keys)
    assert upgrade_identity(released, table.defaults()) == table.identity()
    assert TABLES[name].model_validate(keys | {"barrier": "single"}).identity() != table.identity()


def kinds():
    """Each class that a `type` can name, with good values of all its keys, and how a study holds it."""
    soil = {"intensity": 1, "omega_g": 15, "zeta_g": 0.6}
    layers = {
        "thickness": [10],
        "shear_velocity": [200, 900],
        "mass_density": [1800, 2400],
        "damping": [0.05, 0],
    }
    code = {"s_ds": 1, "s_d1": 0.4, "unit": "g"}
    spectra = {
        "white_noise": {"intensity": 1},
        "kanai_tajimi": soil,
        "clough_penzien": soil | {"omega_f": 1.5, "zeta_f": 0.6},
        "soil_column": layers | {"spectrum": NOISE},
        "von_karman": {"deviation": 5, "speed": 30, "length": 100},
        "compatible": {"target": code | {"type": "code"}, "duration": 20},
        "table": {"omega": [0, 50], "values": [1, 1]},
    }
    targets = {"code": code, "table": {"period": [0.1, 1], "acceleration": [1, 0.4], "unit": "g"}}
    envelopes = {
        "double_exponential": {"scale": 2, "decay": 0.1, "rise": 0.5},
        "saragoni_hart": {"duration": 10, "epsilon": 0.2, "eta": 0.05},
        "hsu_bernard": {"t_max": 1},
        "gamma": {"scale": 1, "shape": 2, "decay": 1},
        "table": {"time": [0, 1, 2], "values": [0, 1, 0]},
    }
    quake = {
        "arias_intensity": 0.4,
        "significant_duration": 10,
        "t_mid": 6,
        "omega_mid": 30,
        "omega_slope": 0,
    }
    components = {
        "scenario": {"return_period": 475, "period": 1.0},
        "rezaeian": quake | {"zeta": 0.3},
        "rotational": {"shear_velocity": 200},
    }
    domains = {"time": SHAKING, "frequency": SHAKING | {"df": 0.1, "f_max": 10}}
    pairs = {
        "principal_axes": {"major": SHAKING, "minor": SHAKING, "angle": 30},
        "correlated_pair": {"first": SHAKING, "second": SHAKING, "coherency": 0.5},
    }
    readings = dict.fromkeys(("displacement", "velocity", "absolute_acceleration"), START["response"]) | {
        "drift": {"top": 2, "bottom": 1, "dof": 1},
        "element_force": {"element": 1, "dof": 1},
        "base_shear": {"dof": 1},
        "element_response": {"element": 1, "words": "deformation"},
        "dissipated_energy": {"elements": 1},
        "park_ang": {"deformation": START["response"], "energy": {"elements": 1}}
        | {"ultimate": 1, "strength": 1, "beta": 0.1},
        "resultant": {"x": START["response"], "y": START["response"]},
        "storey_drifts": {},
        "largest": {"of": [START["response"]]},
    }

    def shaken(table):
        return {"excitation": {"1": table}}

    for makers, good, holder in [
        (motion.SPECTRA, spectra, lambda kind, keys: shaken({"spectrum": keys | {"type": kind}})),
        (
            motion.ENVELOPES,
            envelopes,
            lambda kind, keys: shaken(SHAKING | {"envelope": keys | {"type": kind}}),
        ),
        (
            motion.TARGETS,
            targets,
            lambda kind, keys: shaken(
                {"spectrum": {"type": "compatible", "duration": 20, "target": keys | {"type": kind}}}
            ),
        ),
        (motion.COMPONENTS, components, lambda kind, keys: shaken(keys | {"type": kind})),
        (motion.DOMAINS, domains, lambda kind, keys: shaken(keys | {"domain": kind})),
        (motion.MULTI_DIRECTION, pairs, lambda kind, keys: {"excitation": {kind: keys}}),
        (responses.RESPONSES, readings, lambda kind, keys: {"response": keys | {"type": kind}}),
        ({"": tm.HazardCurve}, {"": HAZARD}, lambda kind, keys: {"annual_rates": {"hazard": keys}}),
        (
            {"": tm.HazardCurve.from_file},
            {"": {"path": str(DATA / "hazard" / "columns.csv")}},
            lambda kind, keys: {"annual_rates": {"hazard": keys}},
        ),
        ({"": tm.read_record}, {"": RECORD}, lambda kind, keys: {"stripes": SA | {"records": keys}}),
        (
            {"": tm.MotionLimits},
            {"": LIMITS},
            lambda kind, keys: {"critical_psd": {"threshold": 1, "limits": {"1": keys}}},
        ),
    ]:
        for kind, make in makers.items():
            for key in inspect.signature(make).parameters:
                tables = holder(kind, good[kind] | {key: "nonsense"})
                yield pytest.param(tables, key, id=f"{make.__name__}-{key}")


@pytest.mark.parametrize(("tables", "key"), list(kinds()))
def test_a_bad_value_in_any_inner_table_is_refused_before_any_run(check, no_runs, tables, key):
    with pytest.raises(tm.InputError) as refusal:
        check(**tables)
    said = str(refusal.value).rpartition("study.toml")[2]
    assert key in said or "nonsense" in said, said


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"telm": {"event": "tail"}, "fragility": {}}, r"in \[fragility\].*of the tail alone"),
        ({"telm": {"event": "tail"}, "verify": {"event": "first_passage"}}, r"in \[verify\].*alone"),
        ({"simulated_fragility": SA | {"method": "guided", "runs": 85}}, "too few to fit a guide"),
        (
            {"telm": None, "critical_psd": GOOD["critical_psd"]},
            r"uses \[excitation\] or the key 'thresholds'",
        ),
        ({"fragility": {"measure": "pga", "damping": 0.02}}, "'damping' has no effect"),
        ({"subset_simulation": {"event": "tail", "barrier": "single"}}, "'barrier' has no effect"),
        ({"guided_sampling": {"tail": "lower"}}, "'tail' has no effect.*barrier = 'single'"),
        ({"simulated_fragility": SA | {"method": "guided", "runs": 200, "samples": 9}}, "'samples' has no"),
        (
            {
                "gm_elm": {
                    "thresholds": 1,
                    "responses": {"a": {"response": START["response"], "thresholds": 2}},
                }
            },
            "'thresholds' has no effect",
        ),
        ({"monte_carlo": {"thresholds": {"start": 1, "stop": 2, "count": 1}}}, "never reaches stop"),
        (
            {
                "annual_rates": {
                    "hazard": {"intensities": [1, 2], "rates": [0.1, 0.01], "measure": "pga", "damping": 0.1}
                }
            },
            "'damping' has no effect",
        ),
        ({"monte_carlo": {"samples": True}}, "samples is true: give a number"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(check, no_runs, tables, cause):
    with pytest.raises(tm.InputError, match=cause):
        check(**tables)


def test_a_key_that_has_an_effect_or_repeats_the_default_is_taken(check, no_runs):
    check(
        monte_carlo={"tail": "lower"},
        guided_sampling={"tail": "lower", "barrier": "single"},
        subset_simulation={"tail": "lower", "event": "tail", "barrier": "double"},
        fragility={"measure": "pga", "damping": 0.05},
    )


def test_analyses_under_the_critical_motion_are_checked_before_it_is_sought(check):
    with pytest.raises(tm.InputError, match=r"in \[monte_carlo\], seed is -1"):
        check(excitation=None, critical_psd=GOOD["critical_psd"], monte_carlo={"seed": -1})


def test_the_command_makes_no_analysis_if_its_last_is_wrong(command_line, tmp_path, capsys):
    tables = START | {"guided_sampling": {"down_to": 2}}
    (tmp_path / "study.toml").write_text("\n".join(f"{k} = {as_toml(v)}" for k, v in tables.items()))
    assert "in [guided_sampling], down_to is 2" in command_line("run", "study.toml", fails=True)
    assert not capsys.readouterr().out and not (tmp_path / "results").exists()
