"""One criterion of collapse, at which a run stops."""

import functools
import math

import numpy as np
import openseespy.opensees as ops
import pytest
from counting import count_opensees
from hazards import QUAKE, building, power_law, records
from places import DATA

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
HEIGHT, DT, STEPS = 3.0, 0.02, 200
TOP = tm.Displacement(2, 1)


def column():
    """Its hinge yields at a drift of 1 %, and its weight topples it beyond 5 %."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, level in ((0, 0.0), (1, 0.0), (2, HEIGHT)):
        ops.node(node, 0.0, level)
    ops.fix(0, 1, 1, 1)
    ops.fix(1, 1, 1, 0)
    ops.mass(2, 1e4, 0.0, 0.0)
    ops.uniaxialMaterial("Steel01", 1, 5e4, 5e6, -0.2)
    ops.element("zeroLength", 1, 0, 1, "-mat", 1, "-dir", 3)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 2, 1, 2, 1.0, 2e11, 1e-2, 1)
    ops.rayleigh(0.5, 0.0, 0.0, 0.0)


def plain_drifts(ground):
    column()
    ops.timeSeries("Path", 1, "-dt", DT, "-values", *ground, 0.0)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-10, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    drifts = [0.0]
    while len(drifts) < len(ground) and abs(drifts[-1]) < 1 and ops.analyze(1, DT) == 0:
        drifts.append(ops.nodeDisp(2, 1) / HEIGHT)
    return np.abs(drifts)


@functools.cache
def toppling(engine, response=TOP):
    shaking = {1: tm.TimeDomain(tm.WhiteNoise(0.12))}
    return tm.Problem(
        tm.Model.from_function(column, length_unit="m"), shaking, response, STEPS * DT, DT, engine
    )


@functools.cache
def truths(samples=24):
    from telmops.methods.sampling.runs import normals

    problem = toppling("opensees-fd")
    return [
        plain_drifts(problem.ground_motion(u)[:, 0])
        for u in normals((0,), range(samples), problem.n_variables)
    ]


@pytest.mark.parametrize("engine", ["opensees-fd", "compiled"])
@pytest.mark.parametrize(
    ("threshold", "collapse", "limit"),
    [(0.06, None, 0.1), (0.45, None, 0.15), (0.06, 0.12, 0.12), (0.06, (TOP, 0.6), 0.2)],
)
def test_a_run_stops_where_plain_opensees_passes_the_limit(engine, threshold, collapse, limit):
    found = tm.monte_carlo(toppling(engine), [threshold], samples=24, collapse=collapse)
    runs = found.run_table()
    fell = np.array([each.max() > limit for each in truths()])
    assert 0 < fell.sum() < 24 and (runs["outcome"] == "collapsed").tolist() == fell.tolist()
    times = [DT * np.argmax(each > limit) for each in truths() if each.max() > limit]
    assert (
        runs["time"][fell].tolist() == pytest.approx(times, abs=1.01 * DT)
        and runs["time"][~fell].isna().all()
    )
    assert runs["why"][fell].str.endswith(f"passed {0.6 if limit == 0.2 else limit:g}").all()
    assert (runs["peak"] < 1.3 * limit * HEIGHT).all()

    assert found.collapse["probability"] == fell.mean() and "collapse" in repr(found)
    assert found.table["first_passage"][0] == np.mean([each.max() > threshold / HEIGHT for each in truths()])
    assert not any(note.kind == "failures" for note in found.notes)


def test_each_storeys_peak_is_kept_beside_another_response():
    runs = tm.monte_carlo(toppling("opensees-fd", tm.Velocity(2, 1)), [1.0], samples=24).run_table()
    stood = runs["outcome"] == "stood"
    assert runs["storey 1 peak"][stood].tolist() == pytest.approx(
        np.array([each.max() for each in truths()])[stood]
    )
    assert runs["storey 1 residual"].isna().all()  # the shaking never fades


def test_a_storeys_residual_is_kept_once_the_shaking_has_faded():
    model, drift = building()
    problem = tm.Problem(model, {1: QUAKE}, drift, 12.0, 0.01, "opensees-fd").scaled(2.5)
    kept = tm.monte_carlo(problem, [0.01], samples=6).run_table().filter(like="residual").max(axis=1)
    waited = tm.monte_carlo(problem.replace(response=tm.Residual(drift, 20.0)).scaled(2.5), [0.01], samples=6)
    true = waited.run_table()["peak"]
    assert true.max() > 1e-3 and kept.tolist() == pytest.approx(true.tolist(), abs=0.02 * true.max())


def test_a_higher_limit_makes_again_only_the_runs_that_stopped(tmp_path, monkeypatch):
    call = functools.partial(
        tm.monte_carlo, toppling("opensees-fd"), samples=24, checkpoint=tmp_path / "runs"
    )
    first = call([0.06])
    made = count_opensees(monkeypatch)
    assert call([0.45]).new_runs == len(made) == first.failed_runs > 0


def test_with_no_storeys_or_no_limit_a_run_goes_on():
    no_storeys = tm.Model.from_script(DATA / "scripts" / "defaults" / "topples.py")
    problem = tm.Problem(no_storeys, {1: tm.TimeDomain(tm.WhiteNoise(0.3))}, TOP, 4.0, 0.01)
    for found in (
        tm.monte_carlo(problem, [0.06], samples=24),
        tm.monte_carlo(toppling("compiled"), [0.06], samples=24, collapse=math.inf),
    ):
        assert found.collapse is None and found.run_table()["peak"].max() > 3.0
    with pytest.raises(tm.InputError, match=r"no storey .* give a pair"):
        tm.monte_carlo(problem, [0.06], collapse=0.1)


@pytest.mark.parametrize(
    ("collapse", "cause"),
    [
        (10, "give 0.1"),
        (-0.1, "drift ratio"),
        ("yes", "drift ratio"),
        ((TOP, 0), "limit of collapse"),
        ((tm.Residual(TOP), 0.1), "Residual"),
        ((tm.Displacement(9, 1), 0.1), "9"),
    ],
)
def test_a_bad_criterion_names_its_cause(collapse, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.monte_carlo(toppling("compiled"), [0.06], collapse=collapse)


@pytest.mark.parametrize(
    ("method", "size"),
    [
        (tm.subset_simulation, {"samples": 2000}),
        (tm.importance_sampling, {}),
        (tm.guided_sampling, {"runs": 400}),
    ],
)
def test_every_sampler_gives_the_chance_of_collapse(method, size):
    problem = toppling("compiled").scaled(0.6)
    plain = tm.monte_carlo(problem, [0.2], samples=40_000).collapse
    found = method(problem, [0.2], **size).collapse
    error = math.hypot(plain["probability_cov"], found["probability_cov"])
    assert abs(math.log(found["probability"] / plain["probability"])) < 4 * error < 2


def test_stripes_counts_collapses_and_gives_their_rate_and_no_demand(tmp_path):
    model = toppling("compiled").model
    given, levels = records(20, dt=DT), np.geomspace(0.1, 3.0, 9)
    found = tm.stripes(
        model, given, tm.Largest(tm.storey_drifts(model)), [0.02], intensities=levels, measure="pga"
    )
    row = found.run_table().query("outcome == 'collapsed'").iloc[0]
    record = next(each for each in given if each.name == row["record"])
    drifts = plain_drifts(row["scale"] * np.pad(record.acceleration, (0, 500)))
    assert row["time"] == pytest.approx(DT * np.argmax(drifts > 0.1), abs=0.1)
    assert found.tables()["demands"]["PID-1-1"].max() <= 0.1 and found.peaks["peak"].max() < 0.15
    assert found.collapse["probability"].iloc[[0, -1]].tolist() == [0, 1]

    rates = tm.annual_rates(found, hazard=power_law(measure="pga"))
    assert 0 < rates.collapse["annual_rate"] < rates.table["annual_rate"][0]
    rates.save(tmp_path / "rates")
    beyond = tm.load(tmp_path / "rates").at([0.5]).table["annual_rate"][0]
    assert beyond == pytest.approx(rates.collapse["annual_rate"])
