"""A storey of several column lines in the methods, against plain OpenSees and against its lines one by one."""

import runpy
from functools import partial

import numpy as np
import openseespy.opensees as ops
import pytest
import structures
from places import DATA

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
DT, STEPS = 0.02, 40
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(DT / (2 * np.pi)))}  # whose variables are the samples
GROUND = 3 * np.sin(7 * DT * np.arange(STEPS + 1))
TOWERS = DATA / "scripts" / "defaults" / "twin_towers.py"


def portal():
    """A soft beam lets the right column, 3 to 4, sway a tenth more than the left, which is the main line."""
    structures.start(2, 3)
    ops.geomTransf("Linear", 1)
    for foot, x, mass, inertia in [(1, 0.0, 30.0, 6e-3), (3, 5.0, 20.0, 1e-3)]:
        ops.node(foot, x, 0.0)
        ops.node(foot + 1, x, 3.0, "-mass", mass, 0.0, 0.0)
        ops.fix(foot, 1, 1, 1)
        ops.element("elasticBeamColumn", foot, foot, foot + 1, 0.2, 3e7, inertia, 1)
    ops.element("elasticBeamColumn", 5, 2, 4, 0.012, 3e7, 1e-5, 1)
    ops.rayleigh(2.0, 0.0, 0.0, 0.0)
    structures.settings()


def towers():
    runpy.run_path(str(TOWERS))
    structures.settings()


def true(build, pairs, ground=GROUND):
    def read():
        return [(ops.nodeDisp(top, 1) - ops.nodeDisp(bottom, 1)) / 3 for bottom, top in pairs]

    return structures.shake(build, ground[:, None], DT, read)


def problem_of(model, response, engine="opensees"):
    return tm.Problem(model, NOISE, response, STEPS * DT, DT, engine)


@pytest.fixture(scope="module")
def alike():
    model = tm.Model.from_function(portal, "m")
    return problem_of(model, tm.storey_drifts(model)[0], "auto")


@pytest.fixture(scope="module")
def unlike():
    model = tm.Model.from_script(TOWERS, "m")
    return problem_of(model, tm.Largest(tm.storey_drifts(model)), "auto")


@pytest.mark.parametrize("engine", ["compiled", "opensees-ddm", "opensees-fd"])
def test_a_storey_alone_has_the_history_and_gradient_of_the_line_that_drifts_most(alike, engine):
    problem = alike.replace(engine=engine)
    left, right = true(portal, [(1, 2), (3, 4)]).T
    assert problem.quantity.top == 2 and abs(right[-1]) > 1.05 * abs(left[-1])
    greatest = np.where(np.abs(right) > np.abs(left), right, left)
    assert structures.distance(problem.history(GROUND[1:]), greatest) < 1e-8
    # The frame is linear, so the gradient is its response to a pulse, backwards in time.
    pulse = true(portal, [(3, 4)], np.eye(STEPS + 1)[1])[:0:-1, 0]
    assert structures.distance(problem.gradient(GROUND[1:]), pulse) < 1e-5
    assert structures.distance(problem.history(GROUND[1:]), greatest) < 1e-8


@pytest.mark.parametrize("engine", ["compiled", "opensees-ddm"])
def test_telm_searches_alike_lines_once_and_finds_the_worst(alike, engine, rough_guide):
    sigma = np.linalg.norm(true(portal, [(3, 4)], np.eye(STEPS + 1)[1]))
    settings = {"event": "tail", "check": False}
    found = tm.telm(alike.replace(engine=engine), [3 * sigma], **settings)
    assert found.table["beta"][0] == pytest.approx(3.0, rel=5e-3) and len(found.searches) == 1


def test_unlike_lines_count_for_their_storey(unlike):
    lines = [line for storey in unlike.quantity.responses for line in storey.lines]
    by_hand, thresholds = unlike.replace(response=tm.Largest(lines)), [0.002]
    for method in (partial(tm.monte_carlo, samples=500), partial(tm.telm, check=False, event="tail")):
        found, each = method(unlike, thresholds), method(by_hand, thresholds)
        assert list(found.governing["response"]) == ["storey 1", "storey 2", "storey 3"]
        shares = np.bincount([0, 0, 1, 1, 2], each.governing["share"])
        assert shares[1] > 0.5 and list(found.governing["share"]) == pytest.approx(shares, abs=1e-3)
        assert found.table["tail_probability"][0] == pytest.approx(
            each.table["tail_probability"][0], rel=1e-2
        )


def test_guided_sampling_names_storeys(unlike, rough_guide):
    found = tm.guided_sampling(unlike, [0.003], runs=120)
    assert len(found.governing) == 3 and found.samples["part"].mode()[0] == 2


def test_a_storey_keeps_its_lines_when_it_is_alone_or_scaled(unlike):
    second, lower_tower = (
        unlike.quantity.responses[1],
        true(towers, [(201, 202)], GROUND)[:, 0],
    )
    assert second.top == 102
    for response, factor in [(second, 1), (tm.Largest(second / 0.01), 100)]:
        peak = np.abs(problem_of(unlike.model, response).history(GROUND[1:])).max()
        assert peak == pytest.approx(factor * np.abs(lower_tower).max(), rel=1e-6)


def test_one_history_of_unlike_lines_is_refused(unlike):
    _, second, third = unlike.quantity.responses
    alone = unlike.replace(response=second)
    record = [tm.Record(GROUND, DT)]
    for call in (
        partial(alone.gradient, GROUND[1:]),
        partial(tm.gm_elm, alone, [0.01]),
        partial(tm.gm_elm, unlike.replace(response=third), [0.01], responses=[second]),
        partial(tm.fragility, alone, [0.01]),
        partial(unlike.replace, response=second + third),
        partial(tm.stripes, unlike.model, record, second + third, [0.01], intensities=[0.3], measure="pga"),
    ):
        with pytest.raises(tm.InputError, match=r"lines of storey 2 do not sway alike.*line"):
            call()


def test_where_only_the_main_line_is_read_the_result_names_it(alike):
    main = "drift of node 2 over node 1, dof 1"
    found = tm.elm(alike, [0.001])
    by_hand = tm.elm(alike.replace(response=tm.Drift(top=2, bottom=1, dof=1, height=3.0)), [0.001])
    assert found.table.equals(by_hand.table) and found.provenance["response"] == main
    assert any(f"only the {main} is read" in note for note in found.notes)
    assert main in alike.replace(response=alike.quantity + 0.2 * tm.Displacement(4, 2)).response_label


def test_records_give_each_storey_the_demands_of_its_worst_tower(unlike):
    record = tm.Record(GROUND, DT)
    found = tm.stripes(
        unlike.model, [record], unlike.quantity, [0.01], intensities=[0.3], measure="pga", dt=DT
    )
    ground = np.pad(GROUND, (0, 100)) * found.peaks["scale"][0]
    peaks = np.abs(true(towers, [(200, 201), (201, 202), (102, 103)], ground)).max(axis=0)
    assert list(found.peaks.loc[0, ["storey 1", "storey 2", "storey 3"]]) == pytest.approx(peaks, rel=1e-6)
    assert list(found.demands.filter(like="PID").loc[0]) == pytest.approx(peaks, rel=1e-6)
    floors = structures.shake(towers, ground[:, None], DT, lambda: [ops.nodeAccel(n, 1) for n in (101, 201)])
    worst = np.abs(floors + ground[:, None]).max() / 9.80665
    assert found.demands["PFA-1-1"][0] == pytest.approx(worst, rel=1e-3)
