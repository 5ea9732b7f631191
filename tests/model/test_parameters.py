"""A script's constants as parameters. The reference for a draw is the script, edited to hold those values."""

import json
import pickle
import shutil
from functools import partial

import numpy as np
import pytest
from places import RC_FRAME
from scipy import stats
from scripting import OSCILLATOR, SCRIPTS, SHAKE, SINE, contents, problem_of

import telmops as tm
from telmops.interface.uncertainty import Uncertainty
from telmops.workers.pool import stop_workers

SPRING = OSCILLATOR.replace("100.0", "K")
STIFFNESS = {"K": stats.lognorm(0.2, scale=100.0)}
TCL = """
model basic -ndm 1 -ndf 1
node 1 0; node 2 0 -mass 1.0; fix 1 1
uniaxialMaterial Elastic 1 $stiffness
element zeroLength 1 1 2 -mat 1 -dir 1
"""
TOP = tm.Displacement(2, 1)


def stiffness(model, **values):
    return model.with_values(values).named("uniaxialMaterial")[0].args[2]


def test_what_the_script_derives_follows_a_draw(capture):
    text = RC_FRAME.read_text()
    model = capture(text, parameters={"FLOOR_MASS": stats.uniform(60, 40), "STOREY": stats.norm(3.2, 0.1)})
    edited = capture(
        text.replace("5.5, 3.2, 75.0", "5.5, 3.1, 80.0 + 20 * 0.6826894921370859"), name="edited.py"
    )
    for response in (tm.Displacement(31, 1), tm.Displacement(31, 2), tm.BaseShear(1)):
        drawn, true = (
            problem_of(model, response).history([*SINE, 1, -1]),
            problem_of(edited, response).history(SINE),
        )
        assert drawn == pytest.approx(true, abs=1e-7 * np.abs(true).max())


@pytest.mark.parametrize(
    "lines",
    [
        "K = 50.0",
        "K: float = 50.0",
        "J = K = 50.0",
        "(J, K), L = (1, 50.0), 2",
        "if __name__ == '__main__':\n    K = 25 * 2",
        "if False:\n    K = 1.0\nelse:\n    K = 50.0",
        "def f():\n    K = 3.0\nclass C:\n    K = 4.0\nf()\nK = 50.0",
        "def f():\n    global K\n    K = 50.0\nf()",
        "import numpy\nK = numpy.float64(50.0)",
    ],
)
def test_every_way_of_assigning_once(capture, lines):
    model = capture(lines, SPRING, parameters=STIFFNESS)
    assert model.constants["K"].value == 50 and stiffness(model, K=70.0) == 70.0
    assert model.named("uniaxialMaterial")[0].args[2] == 100.0


def test_a_module_beside_the_script_is_run_again(capture, tmp_path):
    (tmp_path / "data.py").write_text("E = 5.0\nK = 3 * E\n")
    model = capture("from data import *\n", SPRING, parameters={"E": stats.uniform(1, 9)})
    assert [stiffness(model, E=value) for value in (2.0, 7.0)] == [6.0, 21.0]


def test_a_notebook(capture):
    cells = [{"cell_type": "code", "source": each} for each in ("%matplotlib inline\nK = 50.0", SPRING)]
    assert (
        stiffness(capture(json.dumps({"cells": cells}), name="a.ipynb", parameters=STIFFNESS), K=7.0) == 7.0
    )


def test_a_tcl_script_with_a_sourced_file(capture, tmp_path):
    (tmp_path / "data.tcl").write_text("proc local {} {set K 1}\nlocal\nset K 50\n")
    model = capture("source data.tcl\nset stiffness [expr {2*$K}]", TCL, name="a.tcl", parameters=STIFFNESS)
    assert [stiffness(model, K=value) for value in (7.5, 9.25)] == [15.0, 18.5]
    assert {name: each.value for name, each in model.constants.items()} == {"K": 50, "stiffness": 200}


def test_a_functions_keywords():
    def build(k, mass=1.0):
        exec(SPRING.replace("1.0)", "MASS)"), {"K": k, "MASS": mass})

    model = tm.Model.from_function(partial(build, mass=2.0), parameters={"k": stats.uniform(50, 50)})
    assert stiffness(model, k=60.0) == 60.0 and model.layout.nodal_masses == {(2, 1): 2.0}
    with pytest.raises(tm.InputError, match="no keyword argument 'mas': did you mean 'mass'"):
        tm.Model.from_function(build, parameters={"mas": 1.0})


def test_a_fixed_number_is_an_edit_and_every_method_takes_it(capture):
    model = capture("K = 50.0", SPRING, "ops.rayleigh(1., 0., 0., 0.)", parameters={"K": 80})
    edited = capture("K = 80", SPRING, "ops.rayleigh(1., 0., 0., 0.)")
    assert model.fingerprint == edited.fingerprint
    ours, theirs = (tm.gm_elm(problem_of(each, TOP), [0.01], runs=100).table for each in (model, edited))
    assert ours.equals(theirs)


def test_draws_need_no_folder_and_leave_the_users_alone(tmp_path):
    folder = tmp_path / "project"
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "factor.txt").write_text("2")
    (folder / "sibling.py").write_text("ONE = 1.0")
    habits = """import os, sibling
K0 = 50.0
os.mkdir("out")
with open("out/log.txt", "a") as log, open("data/factor.txt", "r+") as file:
    factor = float(file.read())
    file.write("0")
K = factor * K0 * sibling.ONE
"""
    (folder / "a.py").write_text(habits + SPRING)
    before = contents(folder)
    model = tm.Model.from_script(folder / "a.py", parameters={"K0": stats.uniform(10, 80)})
    assert model.notes == () and contents(folder) == before
    shutil.rmtree(folder)
    stop_workers()
    model = pickle.loads(pickle.dumps(model))
    assert [stiffness(model, K0=value) for value in (11.0, 12.0)] == [22.0, 24.0] and not folder.exists()


def test_a_script_that_catches_everything_is_still_stopped(capture):
    earthquake = """
ops.timeSeries("Path", 7, "-dt", 0.01, "-values", 0.0, 1.0, -1.0, 0.0)
ops.pattern("UniformExcitation", 7, 1, "-accel", 7)
ops.analysis("Transient")
while True:
    try:
        ops.analyze(1, 0.01)
    except BaseException:
        pass
"""
    assert stiffness(capture("K = 50.0", SPRING, earthquake, parameters=STIFFNESS), K=9.0) == 9.0


PUSHOVER = """
ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 1.0)
ops.integrator("DisplacementControl", 2, 1, 0.01); ops.analysis("Static")
while ops.nodeDisp(2, 1) < 0.095:
    ops.analyze(1)
force = ops.getTime()
ops.wipe()
"""


@pytest.mark.parametrize(("spring", "is_skipped"), [("K", True), ("10 * force", False)])
def test_a_pushover_is_repeated_only_if_the_model_depends_on_it(capture, spring, is_skipped):
    model = capture(
        "K = 50.0", SPRING, PUSHOVER, OSCILLATOR.replace("100.0", spring), SHAKE, parameters=STIFFNESS
    )
    assert bool(model.parameters.script.asides) == is_skipped and model.parameters.script.repeats
    assert stiffness(model, K=70.0) == pytest.approx(70.0)


def test_a_script_that_remembers_its_last_run_gets_a_new_process(capture):
    cache = "K0 = 50.0\nimport math\nK = vars(math).setdefault('first', K0) + K0"
    with pytest.warns(tm.TelmopsWarning, match="runs twice in one process"):
        model = capture(cache, SPRING, parameters={"K0": stats.uniform(10, 80)})
    assert stiffness(model, K0=20.0) == 40.0


@pytest.mark.parametrize(
    ("lines", "parameters", "message"),
    [
        ("K = 5.0", {"k": 1.0}, "does not assign 'k' .* did you mean 'K'"),
        ("K = 5.0\nK = 6.0", STIFFNESS, "more than once, at .*line 1 and at .*line 2"),
        ("K = 5.0\nK *= 2", STIFFNESS, "more than once"),
        ("for K in (1.0, 2.0):\n    pass", STIFFNESS, "in a loop at .*line 1"),
        ("K, P = 5.0, [1.0]", {"P": 1.0}, "P is not a single number"),
        ("K, IDLE = 5.0, 1.0", {"IDLE": stats.norm(1, 0.1)}, "IDLE changes nothing"),
        ("K, IDLE = 5.0, 1.0", {"IDLE": 2.0}, "IDLE changes nothing"),
        ("import random\nK0 = 1.0\nK = K0 + random.random()", {"K0": 2.0}, "seed its random numbers"),
    ],
)
def test_a_name_that_cannot_be_used(capture, lines, parameters, message):
    with pytest.raises(tm.InputError, match=message):
        capture(lines, SPRING, parameters=parameters)


def test_a_tcl_variable_that_is_set_twice(capture):
    with pytest.raises(tm.InputError, match=r"K is assigned more than once, at .*line 1 and at .*line 2"):
        capture("set K 1\nset K 2\nset stiffness $K", TCL, name="a.tcl", parameters=STIFFNESS)


THREE = dict.fromkeys("ABC", stats.norm(1, 0.1))


@pytest.mark.parametrize(
    ("parameters", "correlation", "message"),
    [
        (["A"], None, "give a dictionary"),
        ({"A": stats.norm}, None, "frozen"),
        ({"A": stats.poisson(3)}, None, "continuous"),
        ({"A": "5"}, None, "give a number"),
        ({"A": np.nan}, None, "finite"),
        ({"A": stats.norm(1, -1)}, None, "positive scale"),
        ({"A": stats.norm([1, 2], 1)}, None, "single numbers"),
        (THREE, {("A", "B"): 1.0}, "between -1 and 1"),
        (THREE, {("A", "B"): 0.9, ("A", "C"): 0.9, ("B", "C"): -0.9}, "among A, B, C"),
        (THREE, {("A", "B"): 0.5, ("B", "A"): 0.4}, "given twice"),
        (THREE, {("A", "b"): 0.5}, "did you mean 'B'"),
        (THREE | {"D": 2.0}, {("A", "D"): 0.5}, "not a random parameter"),
        (THREE, np.eye(2), "a row for each of the 3"),
    ],
)
def test_bad_distributions_and_correlations(parameters, correlation, message):
    with pytest.raises(tm.InputError, match=message):
        Uncertainty.of(parameters, correlation)


def test_the_copula_has_its_marginals_and_its_rank_correlation():
    given = {"A": stats.lognorm(0.5), "N": 3, "B": stats.uniform(2, 1)}
    uncertainty = Uncertainty.of(given, {("B", "A"): -0.6})
    a, b = uncertainty.rows(uncertainty.draws(np.random.default_rng(0).standard_normal((20_000, 2)))).T
    assert stats.kstest(a, given["A"].cdf).pvalue > 0.01 and stats.kstest(b, given["B"].cdf).pvalue > 0.01
    assert stats.spearmanr(a, b)[0] == pytest.approx(6 / np.pi * np.arcsin(-0.3), abs=0.015)
    assert Uncertainty.of(given).draw(np.array([8.0, 0.0])) == pytest.approx(
        {"A": np.exp(4), "N": 3, "B": 2.5}
    )


YIELDING = (SCRIPTS / "defaults" / "yielding.py").read_text()


def yielding(old, new):
    """With a constant X in the place of some of its text."""
    return "X = 1.0\n" + YIELDING.replace(old, new)


def fibres(command):
    return "X = 1.0\n" + YIELDING + f"ops.model('basic', '-ndm', 2); ops.section('Fiber', 1); ops.{command}"


@pytest.mark.parametrize(
    ("script", "distribution", "fault"),
    [
        (yielding("= 3.0", "= 3 * X"), stats.norm(1, 0.4), "Steel01"),
        (yielding("= 3.0", "= 3 * X"), stats.norm(1, 0.22), "Steel01"),
        (yielding("= 3.0", "= 3 * X"), stats.uniform(-0.01, 2), "Steel01"),
        (yielding("= 3.0", "= 3 + X"), stats.norm(0, 1.2), "Steel01"),
        (yielding("= 3.0", "= 3 - X"), stats.lognorm(0.5), "Steel01"),
        (yielding("158.0", "158 * X"), stats.norm(1, 0.4), "Steel01"),
        (yielding("158.0", "158 * __import__('math').sqrt(X)"), stats.norm(1, 0.4), "script fails"),
        (yielding('"-mass", 1.0', '"-mass", X'), stats.norm(1, 0.4), "a mass is negative"),
        (yielding("1.26", "X"), stats.norm(1, 0.4), "rayleigh"),
        (yielding("1.26", "X"), stats.norm(0, 0.4), "rayleigh"),
        (fibres("fiber(0.0, 0.0, X, 1)"), stats.norm(1, 0.4), "fiber"),
        (fibres("patch('rect', 1, 2, 2, -X, -X, X, X)"), stats.norm(1, 0.4), "patch"),
    ],
    ids=lambda each: each[-12:] if isinstance(each, str) else "",
)
def test_a_size_that_can_turn_negative_is_refused_before_any_run(capture, script, distribution, fault):
    with pytest.raises(tm.InputError, match=rf"A draw can reach X = .*{fault}.*give X a .*truncated"):
        capture(script, length_unit="m", parameters={"X": distribution})


def test_so_is_one_that_two_parameters_turn_only_together(capture):
    script = "Y = 1.0\n" + yielding("= 3.0", "= 3 + X - Y")
    each = dict.fromkeys("XY", stats.norm(0, 0.55))  # the strength is 3.9 deviations above zero
    with pytest.raises(tm.InputError, match=r"X = -1\.8.*Y = 1\.8.*Steel01"):
        capture(script, parameters=each)
    assert capture(script, parameters=each, correlation={("X", "Y"): 0.5}).notes == ()  # and now 5.5


@pytest.mark.parametrize("engine", ["auto", "opensees"])
def test_a_rarer_negative_strength_is_refused_when_it_is_drawn(capture, engine):
    problem = problem_of(capture(YIELDING, parameters={"FY": stats.norm(3, 0.6)}), TOP, engine)
    refusal = (
        r"draw FY = -.*other sign.*not counted as a collapse: give FY a distribution that keeps its sign"
    )
    for ask in (problem.history, problem.gradient):
        with pytest.raises(tm.InputError, match=refusal):
            ask([*SINE, -5.1])


@pytest.mark.parametrize(
    ("old", "new", "distribution"),
    [
        ("0.03", "X", stats.norm(0.01, 0.02)),
        ("= 3.0", "= X", stats.truncnorm(-2.5, np.inf, 3, 1.2)),
    ],
)
def test_a_hardening_ratio_may_turn_and_a_truncated_strength_runs(capture, old, new, distribution):
    model = capture(yielding(old, new), parameters={"X": distribution})
    edited = capture(yielding(old, new).replace("X = 1.0", f"X = {distribution.ppf(stats.norm.cdf(-2))}"))
    drawn = problem_of(model, TOP, "opensees").history([*SINE, -2.0])
    assert model.notes == () and drawn == pytest.approx(problem_of(edited, TOP, "opensees").history(SINE))


def test_a_fibres_place_may_have_either_sign(capture):
    script = fibres("patch('rect', 1, 2, 2, X, 0.0, X + 1, 1.0); ops.fiber(X, 0.0, 1.0, 1)")
    model = capture(script, length_unit="m", parameters={"X": stats.norm(1, 1)})
    assert model.with_values({"X": -3.0}).named("fiber")[0].args[0] == -3.0


def test_a_load_may_have_either_sign(capture):
    load = """
ops.timeSeries("Constant", 1); ops.pattern("Plain", 1, 1); ops.load(2, P)
ops.analysis("Static"); ops.analyze(1); ops.loadConst("-time", 0.0); ops.wipeAnalysis()
"""
    problem = problem_of(capture("P = 1.0", OSCILLATOR, load, parameters={"P": stats.norm(1, 2)}), TOP)
    assert problem.notes == () and problem.is_fast
    assert problem.history([*0 * SINE, -2.0]) == pytest.approx(-0.03)
