"""The guide's equations and its fit, against plain OpenSees and closed forms."""

import functools
import warnings

import numpy as np
import openseespy.opensees as ops
import pytest
import structures
from scipy import stats

import telmops as tm
from telmops.engines.opensees import modes
from telmops.methods.event import Event
from telmops.methods.guide import stepping
from telmops.methods.guide.fitting import GuideFitter
from telmops.methods.guide.problem import Guide
from telmops.methods.guide.springs import Constants, Springs
from validation import _buildings as buildings, _structures, _uncertain_linear
from validation.rows import example_problem

DT, NOISE = 0.01, {1: tm.TimeDomain(tm.WhiteNoise(0.05))}


def fitted(problem, u):
    fitter = GuideFitter(problem)
    found = fitter.fit(fitter.run(u)[1], None)
    return Guide(problem, found.equations, found.readout, problem.static_responses, found.effects)


def one_element(name, damping=0.02, **others):
    """An oscillator of ω = 10 rad/s that yields at 0.02, with only that element of the law."""
    shares = np.array([float(each == name) for each in stepping.ELEMENTS])
    others = {key: np.array(value, float) for key, value in others.items()}
    zero, springs = np.zeros(1), Springs(np.array([10.0]), np.ones((1, 1)), np.array([[10.0]]))
    constants = Constants(
        zero, np.log([0.2]), zero + 0.05, np.log([damping]), zero, shares, 0 * shares, np.zeros(3)
    )
    return springs.equations(constants._replace(**others), DT)


BACKBONE = [1.9, 0.02, 1.9 + 1e-9, 10.0]
MATERIALS = {
    "plastic": [("Steel01", 2.0, 100.0, 0.05)],
    "Bouc-Wen": [("BoucWen", 0.05, 100.0, 2.0, 1250.0, 1250.0, 1.0, 0.0, 0.0, 0.0)],
    "peak-oriented": [
        ("Hysteretic", *BACKBONE, *(-x for x in BACKBONE), 1.0, 1.0, 0.0, 0.0),
        ("Elastic", 5.0),
    ],
    "self-centring": [("ElasticBilin", 100.0, 5.0, 0.02)],
    "slack": [
        ("ElasticPPGap", 95.0, 1.9, 0.0, 0.0, "damage"),
        ("ElasticPPGap", 95.0, -1.9, -1e-12, 0.0, "damage"),
        ("Elastic", 5.0),
    ],
}


@pytest.mark.parametrize("element", MATERIALS)
def test_an_element_of_the_law_moves_as_its_opensees_material(element):
    ground = 3.0 * np.sin(7.0 * DT * np.arange(401))[:, None] * np.hanning(401)[:, None]
    build = functools.partial(structures.chain, *MATERIALS[element], tolerance=1e-10)
    true = structures.shake(build, ground, DT, lambda: ops.nodeDisp(1, 1))
    found = stepping.respond(one_element(element), np.eye(1, 5), stepping.in_lanes(ground[None]))
    own = found.histories[0, :, 0]
    # The guide does not iterate within a step, and takes Bouc-Wen's rate at the step's start.
    assert np.abs(true).max() > 0.05 and structures.distance(own, true) < 0.05


CAPPED = [2.0, 0.02, 2.2, 0.06, 0.4, 0.24]
# Each material, the guide's element and its further constants.
LAWS = {
    "Steel02": (("Steel02", 2.0, 100.0, 0.05, 18.0, 0.925, 0.15), "plastic", {"steel": [1, 0, 18]}),
    "capped": (
        ("Hysteretic", *CAPPED, *(-x for x in CAPPED), 1.0, 1.0, 0.0, 0.0),
        "peak-oriented",
        {"hardening": [0], "deterioration": [np.log(3), 0.05, 0.1, 0.2, 0, 0, 0, 0]},
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_law_rounds_and_softens_as_opensees_does(name):
    material, element, constants = LAWS[name]
    ground = 3.0 * np.sin(7.0 * DT * np.arange(401))[:, None] * np.hanning(401)[:, None]
    build = functools.partial(structures.chain, material, tolerance=1e-10)
    true = structures.shake(build, ground, DT, lambda: ops.nodeDisp(1, 1))

    def error(**others):
        equations = one_element(element, **others)
        found = stepping.respond(equations, np.eye(1, 5), stepping.in_lanes(ground[None]))
        return structures.distance(found.histories[0, :, 0], true)

    assert np.abs(true).max() > 0.06 and error(**constants) < 0.05 < error() / 2


@pytest.mark.parametrize("name", ["toppling", "imk"])
def test_a_guide_collapses_where_the_model_does_and_keeps_its_residual_drift(name):
    problem, rng = _structures.problem(name), np.random.default_rng(0)
    scales = np.linspace(1.0, 2.6, 24)[:, None]
    guide = fitted(problem, scales * rng.standard_normal((24, problem.n_variables)))
    u = 2.2 * rng.standard_normal((160, problem.n_variables))
    true, own = (np.nan_to_num(each.histories(u)[..., 0], nan=1.0) for each in (problem, guide))
    fell, guide_fell = (np.abs(each).max(axis=1) > 0.1 for each in (true, own))
    assert 5 < fell.sum() < 144 and (fell != guide_fell).sum() < fell.sum() / 2
    stood = ~fell & ~guide_fell
    ends = [each[stood, -75:].mean(axis=1) for each in (true, own)]
    assert np.median(np.abs(ends[0] - ends[1])) < 0.25 * np.abs(ends[0]).mean()


def test_the_fit_finds_the_p_delta_of_each_storey():
    """The first storey hardens by 700 kN/m and loses 7,000 to the weight; the top one hardens by 15 %."""
    problem = buildings.largest_drift(buildings.model(buildings.two_ways), 0.013, 3.0, 8.0, 0.025)
    guide = fitted(problem, np.random.default_rng(0).standard_normal((24, problem.n_variables)) * 1.3)
    assert guide.equations.hardening[[0, 3]] == pytest.approx([-6300 / 63000, 0.15], abs=0.04)


def test_the_skeleton_has_the_twist_of_the_floors():
    """Raoofi's building has ω² = 228.7206, 560 and 632.8179."""
    model = example_problem("torsional_raoofi").model
    assert modes.natural_frequencies(model) ** 2 == pytest.approx([228.7206, 560.0, 632.8179], rel=1e-6)


def test_the_skeleton_of_a_chain_is_its_modes_and_drifts():
    model = tm.Model.from_function(functools.partial(structures.chain, ("Elastic", 100.0), storeys=2))
    skeleton, observed = tm.Problem(model, NOISE, tm.Displacement(2, 1), 1.0, DT).with_skeleton()
    assert skeleton.frequencies**2 == pytest.approx(50 * (3 + np.array([-1, 1]) * 5**0.5))
    assert (skeleton.participation**2).sum() == pytest.approx(1.0)  # all the mass
    roof, *modal = observed.histories(np.random.default_rng(0).standard_normal((1, 100)))[0].T
    assert skeleton.drifts.sum(axis=0) @ modal == pytest.approx(roof, abs=1e-12)
    assert len(Springs.of(skeleton).strains) == 2  # a chain does not bend


def errors_of_a_fit(problem):
    """Of the logarithms of the peaks, on motions that the guide has not seen."""
    rng = np.random.default_rng(0)
    guide, u = (
        fitted(problem, 1.5 * rng.standard_normal((16, problem.n_variables))),
        1.5 * rng.standard_normal((40, problem.n_variables)),
    )
    return np.log(np.abs(guide.histories(u)).max(axis=(1, 2)) / np.abs(problem.histories(u)).max(axis=(1, 2)))


@pytest.mark.parametrize(
    "response",
    [
        tm.Displacement(3, 1),
        tm.Velocity(2, 1),
        tm.AbsoluteAcceleration(3, 1),
        tm.BaseShear(1),
        tm.Residual(tm.Largest(tm.Displacement(1, 1), tm.Displacement(3, 1)), 2.0),
    ],
    ids=lambda response: type(response).__name__,
)
def test_a_fitted_guide_follows_every_kind_of_response(response):
    problem = tm.Problem(
        buildings.script("bilinear_storeys"), {1: buildings.earthquake(0.01)}, response, 4.0, 0.02
    )
    assert np.median(np.abs(errors_of_a_fit(problem))) < 0.05


def test_runs_that_collapse_do_not_spoil_the_fit():
    problem = buildings.largest_drift(buildings.model(buildings.two_ways), 0.013, 3.0, 8.0, 0.025)
    with warnings.catch_warnings(action="ignore", category=tm.TelmopsWarning):
        runs = tm.guided_sampling(problem, [0.025, 0.1], runs=200).samples
    standing = runs[runs["true"] < 0.1]
    assert (runs["true"] > 1).any() and len(standing) > 50
    assert np.median(np.abs(np.log(standing["guide"] / standing["true"]))) < 0.03


@pytest.mark.parametrize("residual", [False, True])
@pytest.mark.parametrize("uncertain", [False, True])
@pytest.mark.usefixtures("rough_guide")
def test_an_outline_scores_as_its_whole_history(residual, uncertain):
    parameters = {"k": stats.lognorm(0.2, scale=40), "load": stats.norm(8.0, 4.0)} if uncertain else None
    model = tm.Model.from_function(_uncertain_linear.build, parameters=parameters)
    response = tm.Largest(tm.Displacement(2, 1), -0.7 * tm.Displacement(2, 1))
    problem = tm.Problem(model, NOISE, tm.Residual(response, 0.5) if residual else response, 1.0, 0.05)
    u = np.random.default_rng(0).standard_normal((70, problem.n_variables))
    guide = fitted(problem, u[:12])
    outlines = guide.outlines(guide.grounds(u), guide.structure_variables(u))
    for event in (Event(), Event("tail", tail="lower"), Event(barrier="single")):
        assert event.part_scores(outlines) == pytest.approx(event.part_scores(guide.histories(u)))
