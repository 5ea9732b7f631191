"""Faults of OpenSeesPy are corrected, and its warnings reach the user."""

import numpy as np
import pytest
from scipy.stats import lognorm
from scripting import OSCILLATOR, SCRIPTS, SINE, problem_of

import telmops as tm
from telmops.engines.opensees import survey

CHIMNEY = """
import openseespy.opensees as ops
DENSITY = 2.5
ops.model("basic", "-ndm", 2, "-ndf", 3); ops.geomTransf("Linear", 1)
ops.section("Elastic", 1, 3e7, 1.0, 0.2); ops.beamIntegration("Lobatto", 1, 1, 4)
ops.node(0, 0.0, 0.0); ops.fix(0, 1, 1, 1)
for k in (1, 2, 3):
    ops.node(k, 0.0, 5.0 * k)
    {}
ops.rayleigh(1.0, 0.0, 0.0, 0.0)
"""
ELASTIC = 'ops.element("elasticBeamColumn", k, k - 1, k, 1.0, 3e7, 0.2, 1{})'
ON_NODES = ELASTIC.format("") + "; ops.mass(k, *[DENSITY * (5.0 if k < 3 else 2.5)] * 2, 0.0)"
ON_ELEMENTS = {
    "elasticBeamColumn": ELASTIC.format(', "-mass", DENSITY'),
    "ElasticTimoshenkoBeam": 'ops.element("ElasticTimoshenkoBeam", k, k - 1, k, 3e7, 1e18, 1.0, 0.2, 1.0, 1, "-mass", DENSITY)',  # noqa: E501
    "elasticForceBeamColumn": 'ops.element("elasticForceBeamColumn", k, k - 1, k, 1, 1, "-mass", DENSITY)',
}


def sway(model, engine="opensees"):
    return problem_of(model, tm.Displacement(3, 1), engine).history(SINE)


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
@pytest.mark.parametrize("kind", ON_ELEMENTS)
def test_mass_on_an_element_is_shaken_as_that_on_its_nodes(capture, kind):
    model = capture(CHIMNEY.format(ON_ELEMENTS[kind]))
    assert sway(model) == pytest.approx(sway(capture(CHIMNEY.format(ON_NODES))), abs=1e-9)
    assert survey.moving_mass(model, 1) == pytest.approx(2.5 * 12.5)
    assert kind in model.notes[0]


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
def test_on_every_engine_with_its_gradient_and_in_every_draw(capture):
    right = problem_of(capture(CHIMNEY.format(ON_NODES), parameters={"DENSITY": 4.0}), tm.Displacement(3, 1))
    model = capture(CHIMNEY.format(ON_ELEMENTS["elasticBeamColumn"]), parameters={"DENSITY": lognorm(0.2)})
    drawn = model.with_values({"DENSITY": 4.0})
    for engine in ("compiled", "opensees-ddm"):
        problem = problem_of(drawn, tm.Displacement(3, 1), engine)
        assert problem.history(SINE) == pytest.approx(right.history(SINE), abs=1e-9)
        assert problem.gradient(SINE) == pytest.approx(right.gradient(SINE), abs=1e-10)


def test_consistent_mass_is_corrected_and_a_sound_element_is_left_alone(capture):
    sound = capture(
        CHIMNEY.format('ops.element("dispBeamColumn", k, k - 1, k, 1, 1, "-cMass", "-mass", DENSITY)')
    )
    assert not sound.notes
    # In a slow motion both follow the same static load, whatever their mass matrices are.
    with pytest.warns(tm.TelmopsWarning, match="telmops corrects it"):
        model = capture(CHIMNEY.format(ELASTIC.format(', "-mass", DENSITY, "-cMass"')))
    slow = 1 - np.cos(np.linspace(0, np.pi, 200))
    tip = problem_of(model, tm.Displacement(3, 1), "opensees").history(slow)[-1]
    assert tip == pytest.approx(-2 * 2.5 * 15**4 / (8 * 3e7 * 0.2), rel=0.01)


def test_a_weight_that_the_fault_would_double_is_refused(capture):
    weight = """
        ops.timeSeries("Linear", 1, "-factor", 9.81); ops.pattern("UniformExcitation", 1, 2, "-accel", 1)
        ops.analysis("Static"); ops.analyze(1); ops.loadConst("-time", 0.0)
    """
    with pytest.raises(tm.InputError, match=r"elasticBeamColumn.*weight would be wrong.*on the nodes"):
        capture(CHIMNEY.format(ON_ELEMENTS["elasticBeamColumn"]), weight)


@pytest.mark.parametrize(
    ("optional", "peak"), [("", 0.046621316), ("0 100 0 20", 0.046621316), ("0 80 0 4", 0.048715258)]
)
def test_a_clay_without_friction_is_the_programs_under_any_version(capture, optional, peak):
    """The peaks are those that the OpenSees 3.8.0 program prints."""
    script = (SCRIPTS / "defaults" / "clay_friction.tcl").read_text().replace("25 100 0 20", optional)
    problem = problem_of(capture(script, name="clay.tcl"), tm.Displacement(2, 1), "opensees")
    assert np.abs(problem.history(SINE)).max() == pytest.approx(peak, rel=1e-6)


def test_opensees_own_warnings_are_passed_on_once_for_each_kind(capture):
    apart = """
        for k in range(3, 9):
            ops.node(k, float(k) / 3, "-mass", 1.0); ops.element("zeroLength", k, 1, k, "-mat", 1, "-dir", 1)
        ops.uniaxialMaterial("Bilin", 2, 1e3, 0.02, 0.02, 9.0, -9.0, *[1.0] * 8, *[0.1] * 4, 0.4, 0.4, 0.4, 0.4, 1.0, 1.0)
        ops.eigen("-fullGenLapack", 1); ops.analysis("Static"); ops.analyze(1)
    """  # noqa: E501
    with pytest.warns(tm.TelmopsWarning):
        notes = capture(OSCILLATOR, apart).notes
    assert (
        "line 11" in notes[0] and "Element 3 has L" in notes[0] and notes[0].endswith("and 3 more like it.")
    )
    assert not any("yet specified" in each or "SLOW" in each for each in notes)


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
def test_a_diaphragm_holds_under_the_lagrange_handler_in_any_version(capture):
    floor = (SCRIPTS / "defaults" / "twisting_floor.py").read_text()
    analysis = """
        ops.constraints({}); ops.system("FullGeneral"); ops.analysis("Transient")
    """
    lagrange, penalty = (
        problem_of(capture(floor, analysis.format(handler)), tm.Displacement(13, 1), "opensees").history(SINE)
        for handler in ('"Lagrange"', '"Penalty", 1e13, 1e13')
    )
    assert lagrange == pytest.approx(penalty, abs=1e-6)


def test_the_notice_that_bilin_has_a_successor_is_no_note(capture):
    constants = "100., .02, .02, 3., -3., *[1e3] * 4, *[1.] * 4, .1, .1, .2, .2, .4, .4, .5, .5, 1., 1."
    assert capture(OSCILLATOR.replace('"Elastic", 1, 100.0', f'"Bilin", 1, {constants}')).notes == ()
