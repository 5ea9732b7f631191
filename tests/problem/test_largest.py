"""Largest and Residual in a problem and in every method, against plain OpenSees, closed forms and crude counts."""

import runpy
from functools import partial

import numpy as np
import openseespy.opensees as ops
import pandas as pd
import pytest
import structures
from places import DATA, RC_FRAME
from scipy.stats import multivariate_normal, norm

import telmops as tm
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.sampling import runs
from telmops.methods.telm import largest
from telmops.storage import checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
SCRIPT = DATA / "scripts" / "bilinear_storeys.py"
SHAKING = {1: tm.TimeDomain(tm.CloughPenzien(0.004, 15.7, 0.6, 1.57, 0.6))}
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(0.01))}
FIRST, SECOND = tm.Displacement(1, 1), tm.Displacement(2, 1)


@pytest.fixture(scope="module")
def building():
    model = tm.Model.from_script(SCRIPT)
    return tm.Problem(model, SHAKING, tm.Largest(tm.storey_drifts(model, heights=3.0)), 4.0, 0.02)


@pytest.fixture(scope="module")
def residual(building):
    return building.replace(response=tm.Residual(building.quantity, after=4.0))


def pair(second=("Elastic", 150.0), load=0.0):
    """Two oscillators side by side, nodes 1 and 2; and node 3, which has no mass and stays still."""
    structures.start(1, 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for node, (kind, *constants) in enumerate([("Elastic", 100.0), second, ("Elastic", 1.0)], start=1):
        ops.node(node, 0.0, "-mass", float(node < 3))
        ops.uniaxialMaterial(kind, node, *constants)
        ops.element("zeroLength", node, 0, node, "-mat", node, "-dir", 1)
    if load:
        structures.gravity({2: [load]})
    ops.rayleigh(3.0, 0.0, 0.0, 0.0)
    structures.settings()


@pytest.fixture(scope="module")
def linear():
    """The second part is stiffer but starts at 0.01, so it rivals the first. The third never moves."""
    model = tm.Model.from_function(partial(pair, load=1.5))
    return tm.Problem(model, NOISE, tm.Largest(FIRST, SECOND, tm.Displacement(3, 1)), 3.0, 0.02)


def plain_drifts(ground, dt):
    def build():
        runpy.run_path(str(SCRIPT))
        structures.settings()

    return np.diff(structures.shake(build, ground, dt, lambda: [ops.nodeDisp(n, 1) for n in range(4)])) / 3


def normals(problem, count, seed=1):
    return np.random.default_rng(seed).standard_normal((count, problem.n_variables))


# The responses.


@pytest.mark.parametrize("engine", ["compiled", "opensees"])
def test_histories_are_those_of_plain_opensees(building, residual, engine):
    building, residual = building.replace(engine=engine), residual.replace(engine=engine)
    u = 2 * normals(building, 1)[0]
    true = plain_drifts(np.vstack([building.ground_motion(u), np.zeros((1500, 1))]), 0.02)
    greatest = np.array([max(row, key=abs) for row in true])
    assert len(set(np.abs(true).argmax(axis=1))) == 3 and abs(greatest[-1]) > 1e-3
    assert structures.distance(building.history(u), greatest[:201]) < 1e-6
    history = residual.history(u)
    assert structures.distance(history[:-1], greatest[: len(history) - 1]) < 1e-6
    assert residual.response(u) == history[-1] == pytest.approx(greatest[-1], rel=1e-3)
    reported = residual.histories(u[None])[0]
    assert reported.shape == (201, 3) and not reported[:-1].any()
    assert structures.distance(reported[-1], true[-1]) < 1e-3


def test_a_fibre_frames_residual_drifts_are_those_of_plain_opensees():
    script = RC_FRAME
    model = tm.Model.from_script(script)
    problem = tm.Problem(model, SHAKING, tm.Residual(tm.Largest(tm.storey_drifts(model))), 1.0, 0.02)
    u = 6 * normals(problem, 1)
    ground = np.vstack([problem.ground_motion(u[0]), np.zeros((700, 1))])
    floors = structures.shake(
        partial(runpy.run_path, str(script)),
        ground,
        0.02,
        lambda: [[ops.nodeDisp(10 * floor + line, 1) for line in (1, 2, 3)] for floor in range(4)],
    )
    greatest = [max(lines, key=abs) for lines in np.diff(floors[-1], axis=0) / 3.2]
    assert structures.distance(problem.histories(u)[0, -1], greatest) < 0.02


def test_the_ways_to_write_one_response_agree(building, residual):
    parts = building.quantity.responses
    assert tm.Largest(parts[0], tm.Largest(list(parts[1:]))) == building.quantity
    each = building.replace(response=tm.Largest([tm.Residual(part, 4.0) for part in parts]))
    u = normals(building, 2)
    assert np.array_equal(each.histories(u), residual.histories(u))
    assert each.response_label == residual.response_label == "largest residual storey drift, dof 1, after 4 s"
    longer = building.replace(response=tm.Residual(building.quantity, 5.0))
    assert len({each.fingerprint["response"] for each in (building, residual, longer)}) == 3


def test_other_responses_are_plain(residual):
    other = residual.with_responses([FIRST, SECOND])
    assert not other.largest and other.histories(normals(other, 1))[0, 1:-1].all()


def test_storeys_of_two_directions_are_told_apart():
    model = tm.Model.from_function(structures.diaphragm_building)
    both = tm.Largest(*tm.storey_drifts(model, 1), *tm.storey_drifts(model, 2))
    problem = tm.Problem(model, NOISE, both, 0.2, 0.02, "opensees")
    assert problem.parts.labels == ("storey 1, dof 1", "storey 1, dof 2")


def test_the_probe_yields_a_part_that_is_not_the_first():
    model = tm.Model.from_function(partial(pair, ("Steel01", 5.0, 150.0, 0.02)))
    problem = tm.Problem(model, NOISE, tm.Largest(tm.Displacement(3, 1), FIRST, SECOND), 2.0, 0.02)
    probe = problem.simulator.probe
    assert np.abs(probe.histories[:, 2]).max() > 5.0 / 150.0 and probe.scale < 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tm.Largest(), "no parts"),
        (lambda: tm.Largest([]), "no parts"),
        (lambda: tm.Largest([FIRST], [SECOND]), "one list"),
        (lambda: tm.Largest(FIRST, 2.0), "A part of Largest is 2.0"),
        (lambda: tm.Largest(FIRST, SECOND) + FIRST, "Largest cannot be added"),
        (lambda: FIRST - tm.Largest(FIRST, SECOND), "Largest cannot be added"),
        (lambda: 2 * tm.Residual(FIRST, 1.0), "Residual cannot be added to or scaled"),
        (lambda: tm.Largest(FIRST, tm.Residual(SECOND, 1.0)), "same time"),
        (lambda: tm.Largest(tm.Residual(FIRST, 2.0), tm.Residual(SECOND, 1.0)), "same after"),
        (lambda: tm.Largest(FIRST, tm.Residual(SECOND)), "same time"),
        (lambda: tm.Residual(FIRST, 0), "after is 0"),
        (lambda: tm.Residual([FIRST, SECOND], 1.0), "put them in a Largest"),
        (lambda: tm.Residual(tm.Residual(FIRST, 1.0), 1.0), "residual already"),
    ],
)
def test_a_bad_response(make, message):
    with pytest.raises(tm.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (tm.Largest(FIRST, tm.Velocity(2, 1)), r"unlike units \(m, m/s\)"),
        (tm.Largest(FIRST, tm.Displacement(8, 1)), "no node 8"),
        (tm.Largest(tm.Displacement(3, 1), -tm.Displacement(3, 1)), "never moves"),
        ([FIRST, SECOND], r"Largest\(responses\)"),
    ],
)
def test_a_response_that_the_model_cannot_give(linear, response, message):
    with pytest.raises(tm.InputError, match=message):
        linear.replace(response=response)


# Events.


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (Event(), [[2, 3], [1, np.inf]]),
        (Event(barrier="single"), [[2, 1], [np.inf, 0]]),
        (Event(barrier="single", tail="lower"), [[0, 3], [0, np.inf]]),
        (Event(failures="survive"), [[2, 3], [1, 4]]),
        (Event("tail"), [[0.5, 1], [-np.inf, np.inf]]),
        (Event("tail", failures="survive"), [[0.5, 1], [-np.inf, -np.inf]]),
    ],
)
def test_part_scores(event, expected):
    histories = np.array([[[0, 0], [2, -3], [0.5, 1]], [[0, 0], [1, -4], [np.nan, np.nan]]])
    assert event.part_scores(histories).tolist() == expected
    assert event.history_scores(histories).tolist() == np.max(expected, axis=1).tolist()


class Collapsing(BaseProblem):
    """Two multiples of the ground's velocity. The run fails once the second passes 0.5."""

    labels, response_units, largest = ("small", "large"), ("m", "m"), True

    def __init__(self, free_steps):
        super().__init__(NOISE, duration=1.0, dt=0.05)
        self.free_steps = free_steps

    def shake(self, grounds):
        histories = self.dt * (np.cumsum(grounds, axis=1) - grounds[:, :1]) * [1.0, 2.0]
        return np.where(np.logical_or.accumulate(np.abs(histories[..., 1:]) > 0.5, axis=1), np.nan, histories)


@pytest.mark.parametrize("free_steps", [0, 5])
@pytest.mark.parametrize("method", [tm.monte_carlo, tm.subset_simulation])
def test_a_failed_run_is_governed_by_the_part_that_was_largest(method, free_steps):
    result = method(Collapsing(free_steps), [9.0], samples=200)
    assert result.table["first_passage"][0] == result.failed_runs / 200 > 0.2
    assert result.governing["share"].tolist() == [0.0, 1.0]
    assert 0 < result.failure_times.min() < 0.5
    survived = tm.monte_carlo(Collapsing(free_steps), [9.0], samples=200, failures="survive")
    assert survived.table["first_passage"][0] == 0 and survived.governing["share"].isna().all()


# The samplers.


@pytest.mark.parametrize(("barrier", "sign"), [("double", 1), ("single", 1), ("single", -1)])
def test_monte_carlo_counts_what_each_parts_own_runs_give(linear, barrier, sign):
    x, tail = sign * 0.025, "upper" if sign > 0 else "lower"
    result = tm.monte_carlo(linear, [x], samples=640, barrier=barrier, tail=tail)
    u = np.concatenate([runs.normals((0,), block, 150) for block in runs.pieces(range(640), runs.BLOCK)])
    each = sign * np.array([linear.replace(response=part).histories(u)[..., 0] for part in (FIRST, SECOND)])
    peaks = (np.abs(each) if barrier == "double" else each).max(axis=2)
    passed, row = peaks.max(axis=0) > abs(x), result.table.iloc[0]
    assert row["first_passage"] == passed.mean() > 0
    assert row["tail_probability"] == (each[..., -1].max(axis=0) > abs(x)).mean() > 0
    shares = np.bincount(peaks.argmax(axis=0)[passed], minlength=3) / passed.sum()
    assert result.governing["share"].to_numpy() == pytest.approx(shares)
    assert result.peaks["mean"] == pytest.approx(sign * peaks.max(axis=0).mean())
    beyond = each.max(axis=0) > abs(x)
    rates = result.rates()
    crossings = 640 * rates["upcrossing_rate"] @ (rates["end"] - rates["start"])
    assert crossings == pytest.approx((beyond[:, 1:] & ~beyond[:, :-1]).sum())


def crude(problem, x, count=40_000):
    """The probability of first passage, and each part's share of it."""
    blocks = (problem.shake(problem.grounds(normals(problem, 2000, seed))) for seed in range(count // 2000))
    peaks = np.concatenate(
        [np.abs(each[:, -1:] if problem.free_steps else each).max(axis=1) for each in blocks]
    )
    passed = peaks.max(axis=1) > x
    return passed.mean(), np.bincount(peaks.argmax(axis=1)[passed], minlength=3) / passed.sum()


@pytest.mark.parametrize("method", [tm.subset_simulation, tm.importance_sampling])
def test_a_rare_event_and_its_governing_parts(linear, method, tmp_path):
    probability, shares = crude(linear, 0.036)
    assert probability < 0.1 and shares[:2].min() > 0.2  # beyond the first subset level, and both matter
    result = method(linear, [0.036], samples=4000)
    row = result.table.iloc[0]
    assert row["first_passage"] == pytest.approx(
        probability, rel=3 * np.hypot(row["first_passage_cov"], 0.04)
    )
    assert result.governing["share"].to_numpy() == pytest.approx(shares, abs=0.1)
    assert row.get("method", "importance") == "importance"
    assert list(result.tables()["governing"]) == ["threshold", "part", "response", "share"]
    assert f"The largest is displacement of node {shares.argmax() + 1}, dof 1 in" in repr(result)
    result.save(tmp_path / "result.telmops")
    pd.testing.assert_frame_equal(tm.load(tmp_path / "result.telmops").governing, result.governing)


@pytest.mark.parametrize("method", [tm.monte_carlo, tm.subset_simulation])
def test_a_residual_drift(residual, method):
    probability, shares = crude(residual, 0.004, 10_000)
    result = method(residual, [0.004], samples=3000)
    row = result.table.iloc[0]
    assert row["first_passage_low"] / 1.2 < probability < 1.2 * row["first_passage_high"] < 0.15
    assert result.governing["share"].to_numpy() == pytest.approx(shares, abs=0.1)
    assert all(check["passed"] for check in result.provenance["checks"])


def test_a_linear_structure_has_no_residual_but_its_static_value(linear):
    result = tm.monte_carlo(linear.replace(response=tm.Residual(SECOND, 8.0)), [0.0099, 0.0101], samples=64)
    assert result.table[["tail_probability", "first_passage"]].to_numpy().tolist() == [[1, 1], [0, 0]]
    assert result.rates().empty and result.governing is None and not result.figures()


@pytest.mark.parametrize("name", ["building", "residual"])
def test_simulated_fragility(request, name):
    problem = request.getfixturevalue(name)
    curve = tm.simulated_fragility(problem, [0.005], intensities=[1.5], samples=2000).table.iloc[0]
    assert curve["first_passage"] == pytest.approx(crude(problem.scaled(1.5), 0.005, 4000)[0], abs=0.04)


@pytest.mark.parametrize("method", [tm.monte_carlo, tm.subset_simulation, tm.importance_sampling])
def test_an_interrupted_run_keeps_its_governing_parts(linear, method, tmp_path, monkeypatch):
    call = partial(method, linear, [0.036], samples=2100 if method is tm.monte_carlo else 300)
    whole, put, calls = call(), checkpoint.Checkpoint.put, []

    def interrupted(self, *record):
        put(self, *record)
        calls.append(record)
        if len(calls) == (2 if method is tm.importance_sampling else 1):
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint.Checkpoint, "put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        call(checkpoint=tmp_path / "run.telmops")
    pd.testing.assert_frame_equal(call(checkpoint=tmp_path / "run.telmops").governing, whole.governing)


# TELM.


@pytest.mark.parametrize(("correlation", "governs"), [(0.0, [1, 1]), (1.0, [1, 0])])
def test_independent_and_identical_parts(correlation, governs):
    gradients = np.array([[1.0, 0.0], [correlation, np.sqrt(1 - correlation**2)]])
    found = largest.overlap(np.array([7.0, 7.0]), gradients)
    assert found.governs.tolist() == found.alone.tolist() == governs


@pytest.mark.parametrize("sign", [1, -1])
def test_telms_tail_of_a_linear_structure_is_the_bivariate_normal(linear, sign):
    rows = linear.histories(np.eye(150))[:, -1, :2] - [0.0, 0.01]
    covariance, mean = rows.T @ rows, sign * np.array([0.0, 0.01])

    def exact(x):
        return 1 - multivariate_normal(mean, covariance).cdf([x, x])

    tail = "upper" if sign > 0 else "lower"
    row = tm.telm(linear, [sign * 0.02], barrier="single", tail=tail, check=False).table.iloc[0]
    each = norm.sf(0.02, mean, np.sqrt(covariance.diagonal()))
    assert row["tail_probability"] == pytest.approx(exact(0.02), rel=0.01)
    assert row["beta"] == pytest.approx(norm.isf(exact(0.02)), abs=0.005)
    assert row["pdf"] == pytest.approx((exact(0.0195) - exact(0.0205)) / 0.001, rel=0.02)
    assert [row["tail_lower_bound"], row["tail_upper_bound"]] == pytest.approx(
        [each.max(), each.sum()], rel=1e-3
    )


def test_telms_first_passage_and_result(linear, tmp_path):
    result = tm.telm(linear, [0.036, 0.005])
    (probability, shares), (row, at_rest) = crude(linear, 0.036), result.table.to_dict("records")
    assert row["first_passage_refined"] == pytest.approx(probability, rel=0.25)
    assert row["first_passage_lower_bound"] < row["first_passage_refined"] < row["first_passage_upper_bound"]
    assert result.governing["share"][:3].to_numpy() == pytest.approx(shares, abs=0.1)
    assert at_rest["first_passage"] == 1 and result.governing["share"][3:].tolist() == [0, 1, 0]
    alone = tm.telm(linear.replace(response=SECOND), [0.036, 0.005], check=False)
    assert list(result.parts) == [1, 2] and list(result.table)[:10] == list(alone.table)
    pd.testing.assert_frame_equal(result.parts[2].table, alone.table)

    result.save(tmp_path / "telm.telmops")
    loaded = tm.load(tmp_path / "telm.telmops")
    assert repr(loaded) == repr(result) and "The largest is" in repr(loaded)
    assert (
        {"governing", "parts", "design_points"} <= set(loaded.tables()) and loaded.plot() and loaded.figures()
    )
    assert loaded.tels(0.036).static == pytest.approx([0.0, 0.01][shares.argmax()])
    checked = tm.verify(linear, loaded, event="first_passage", max_runs=4000).table.iloc[0]
    assert checked["low"] / 1.1 < probability < 1.1 * checked["high"] and checked["method"] == "importance"


def test_telm_counts_a_part_once_however_often_it_is_given(linear):
    twice = tm.telm(linear.replace(response=tm.Largest(FIRST, FIRST, -FIRST)), [0.036]).table
    once = tm.telm(linear.replace(response=FIRST), [0.036]).table
    passages = ["first_passage", "first_passage_refined"]
    pd.testing.assert_frame_equal(twice[passages], once[passages], rtol=1e-3)
    assert twice["tail_probability"][0] == pytest.approx(2 * once["tail_probability"][0], rel=1e-3)


def test_a_part_out_of_reach_does_not_spoil_telm(linear):
    result = tm.telm(linear.replace(response=tm.Largest(1e-4 * SECOND, FIRST)), [0.036])
    alone = tm.telm(linear.replace(response=FIRST), [0.036]).table
    pd.testing.assert_frame_equal(result.table[list(alone)], alone)
    assert result.governing["share"].tolist() == [0, 1] and not any("For " in note for note in result.notes)


def test_a_part_whose_search_fails_leaves_only_the_lower_bound():
    class Brittle(Collapsing):
        def shake(self, grounds):
            histories = super().shake(grounds / 100) * 100
            histories[..., 1][np.logical_or.accumulate(np.abs(histories[..., 1]) > 0.7, axis=1)] = np.nan
            return histories

    with pytest.warns(tm.TelmopsWarning, match="For large: No design point"):
        table = tm.telm(Brittle(0), [0.5, 0.8]).table
    assert table["converged"].tolist() == [True, False]
    assert table.loc[1, ["beta", "first_passage_refined", "tail_upper_bound"]].isna().all()
    assert table["tail_lower_bound"][1] == pytest.approx(norm.sf(0.8 / np.sqrt(2 * np.pi * 0.01)), rel=0.01)


def test_the_time_step_check_is_of_the_whole(linear):
    check = tm.time_step_check(linear, [0.03]).table
    assert check["beta_half_step"][0] == tm.telm(linear.replace(dt=0.01), [0.03]).table["beta"][0]


# Refusals.


def critical_psd(problem, thresholds):
    limits = {1: tm.MotionLimits(variance=1.0, zero_crossing_rate=2.0)}
    tm.critical_psd(problem.model, limits, problem.quantity, thresholds[0], [1.0, 2.0, 3.0], 1.0, 0.02)


def gradient(problem, thresholds):
    problem.gradient(np.zeros(problem.n_variables))


PLAIN_ONLY = [tm.fragility, tm.elm, tm.gm_elm, critical_psd, gradient]


@pytest.mark.parametrize("method", PLAIN_ONLY)
def test_a_method_that_follows_one_history_refuses_a_largest(building, method):
    with pytest.raises(tm.InputError, match=rf"^{method.__name__} cannot take a Largest: .* use \w+_\w+"):
        method(building, [0.01])


@pytest.mark.parametrize("method", [*PLAIN_ONLY, tm.telm, tm.time_step_check, tm.importance_sampling])
def test_a_method_with_design_points_refuses_a_residual(building, method):
    with pytest.raises(tm.InputError, match=rf"^{method.__name__} cannot take a Residual: use \w+_\w+"):
        method(building.replace(response=tm.Residual(FIRST, 1.0)), [0.01])


def test_a_largest_is_not_one_of_several_responses(building):
    with pytest.raises(tm.InputError, match="Largest can only be the one response"):
        tm.gm_elm(building.replace(response=FIRST), [0.01], responses=[building.quantity])
