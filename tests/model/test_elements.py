"""What elements tell, and the energies and indices made of it, against plain OpenSees and closed forms."""

import functools

import numpy as np
import pytest
import structures as s
from counting import count_opensees
from hazards import DRIFTS, QUAKE, STOREYS, records
from scipy import stats
from structures import ops

import telmops as tm
from telmops.engines.simulator import Simulator
from validation._sites import VALLEY

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
DT = 0.01
TIME = DT * np.arange(401)
PULSE = (9.0 * TIME * np.exp(-1.5 * TIME) * np.sin(9.0 * TIME))[:, None]
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(0.05))}
model_of = functools.cache(tm.Model.from_function)


def histories(build, *responses, engine="auto", ground=PULSE):
    return Simulator.of(model_of(build), responses, [1], DT, engine).histories(ground[None])[0].T


def column():
    s.cantilever(("Steel01", 2.5e8, 2e11, 0.02), "forceBeamColumn", "PDelta", load=5e4)


def plastic():
    s.chain(("ElasticPP", 100.0, 0.01))


def test_a_section_and_a_fibre_are_those_of_plain_opensees():
    asked = [(("section", 1, "deformation"), 1), (("section", 1, "fiber", 0.09, 0.0, "strain"), 0)]
    true = s.shake(column, 3 * PULSE, DT, lambda: [ops.eleResponse(1, *map(str, w))[k] for w, k in asked]).T
    found = histories(column, *(tm.ElementResponse(1, *w, index=k) for w, k in asked), ground=3 * PULSE)
    assert np.abs(true[1]).max() > 2 * 2.5e8 / 2e11
    assert max(map(s.distance, found, true)) < 1e-9


def test_the_compiled_engine_gives_what_it_knows_as_opensees_does():
    asked = [(11, "deformation", 2), (11, "material 3 stress", 0), (4, "axialForce", 0), (3, "localForce", 2)]
    true = s.shake(
        s.braced_portal, 4 * PULSE, DT, lambda: [ops.eleResponse(tag, *w.split())[k] for tag, w, k in asked]
    ).T
    responses = [tm.ElementResponse(tag, w, index=k) for tag, w, k in asked]
    assert (
        max(
            map(s.distance, histories(s.braced_portal, *responses, engine="compiled", ground=4 * PULSE), true)
        )
        < 1e-6
    )


@pytest.mark.parametrize(("element", "words"), [(11, "material 3 tangent"), (1, "localForce")])
def test_the_compiled_engine_leaves_what_it_does_not_know_to_opensees(element, words):
    response = tm.ElementResponse(element, words)
    true = s.shake(s.braced_portal, 4 * PULSE, DT, lambda: ops.eleResponse(element, *words.split())[0])
    assert s.distance(histories(s.braced_portal, response, ground=4 * PULSE)[0], true) < 1e-9
    with pytest.raises(tm.TelmopsError, match="it lacks the response"):
        histories(s.braced_portal, response, engine="compiled")


def test_telm_of_a_springs_deformation_is_that_of_its_node():
    model = model_of(lambda: s.chain(s.BOUC_WEN))
    of_element, of_node = (
        tm.telm(tm.Problem(model, NOISE, each, 2.0, DT), 0.1, check=False).table["beta"][0]
        for each in (tm.ElementResponse(11, "deformation"), tm.Displacement(1, 1))
    )
    assert of_element == pytest.approx(of_node, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tm.ElementResponse(1, "curvature"), "does not answer 'curvature'.*'section 1 deformation'"),
        (lambda: tm.ElementResponse(1, "section 9 deformation"), "does not answer 'section 9 deformation'"),
        (
            lambda: tm.ElementResponse(1, "section 1 deformation", index=2),
            r"2 values \(eps, kappaZ\).*0 to 1",
        ),
        (lambda: tm.ElementResponse(5, "force"), "element 5"),
        (lambda: tm.ElementResponse(1), "has no words"),
        (lambda: tm.ElementResponse(1, "section", [1, 3], "force"), "use element_responses"),
        (lambda: tm.Largest(tm.element_responses([], "force")), "empty list"),
        (lambda: tm.DissipatedEnergy(1, section=9), "give a section that it has"),
        (lambda: tm.DissipatedEnergy([]), "has no elements"),
        (lambda: tm.Resultant(tm.Displacement(2, 1), tm.Velocity(2, 1)), "unlike units"),
        (
            lambda: tm.ParkAng(
                tm.ElementResponse(1, "section 1 deformation"),
                tm.DissipatedEnergy(1),
                ultimate=1,
                strength=1,
                beta=0,
            ),
            "would have a unit",
        ),
    ],
)
def test_a_bad_response_is_refused_before_any_run(monkeypatch, make, message):
    model, runs = model_of(column), count_opensees(monkeypatch)
    with pytest.raises(tm.InputError, match=message):
        tm.Problem(model, NOISE, make(), 1.0, DT)
    assert not runs


def test_a_problem_says_which_value_an_index_reads():
    problem = tm.Problem(
        model_of(column), NOISE, tm.ElementResponse(1, "section 1 deformation", index=1), 0.3, DT
    )
    assert any("index 1 reads kappaZ" in each for each in problem.notes)


@pytest.mark.parametrize("engine", ["compiled", "opensees"])
def test_the_energy_and_the_index_of_a_plastic_spring_are_its_strength_times_its_slip(engine):
    place, force = s.shake(plastic, PULSE, DT, lambda: (ops.nodeDisp(1, 1), ops.eleForce(11, 2))).T
    energy = np.cumsum(np.abs(np.diff(place - force / 100.0, prepend=0.0)))
    index = np.maximum.accumulate(np.abs(place)) / 0.2 + 0.1 * energy / 0.2
    damage = tm.ParkAng(tm.Displacement(1, 1), tm.DissipatedEnergy(11), ultimate=0.2, strength=1.0, beta=0.1)
    found = histories(plastic, tm.DissipatedEnergy(11), damage, engine=engine)
    # The step in which it begins to slip is partly elastic.
    assert s.distance(found[0], energy) < 0.01 and s.distance(found[1], index) < 0.01
    assert not histories(plastic, tm.DissipatedEnergy(11), ground=0.01 * PULSE, engine=engine).any()


def test_a_dashpot_dissipates_all_its_work():
    def damped():
        s.chain(("Elastic", 100.0), ("Viscous", 3.0, 1.0), element="twoNodeLink")

    speed = s.shake(damped, PULSE, DT, lambda: ops.nodeVel(1, 1))
    (found,) = histories(damped, tm.DissipatedEnergy([11, 12]))
    assert found[-1] == pytest.approx(3.0 * (speed**2).sum() * DT, rel=0.01)


def test_a_resultant_is_the_length_at_each_instant():
    length = tm.Resultant(tm.Displacement(6, 1), tm.Displacement(6, 2))
    x, y = s.shake(s.diaphragm_building, PULSE, DT, lambda: ops.nodeDisp(6)[:2]).T
    (found,) = histories(s.diaphragm_building, 2 * length - tm.Displacement(6, 1))
    assert s.distance(found, 2 * np.hypot(x, y) - x) < 1e-6


ENERGY = tm.DissipatedEnergy([1, 2, 3])


@pytest.fixture(scope="module")
def building():
    return tm.Problem(tm.Model.from_script(STOREYS), {1: QUAKE}, ENERGY, 4.0, 0.02)


@pytest.mark.parametrize("method", [tm.telm, tm.importance_sampling, tm.elm, tm.gm_elm])
def test_a_method_that_needs_one_history_refuses_by_name(building, method):
    with pytest.raises(tm.InputError, match="cannot take a DissipatedEnergy, which is made of several"):
        method(building, 10.0)


def test_a_limit_on_an_energy_makes_collapses(building):
    free = tm.monte_carlo(building, 20.0, samples=400).table["first_passage"][0]
    limited = tm.monte_carlo(building, 1e9, samples=400, collapse=(ENERGY, 20.0))
    assert 0.02 < free < 0.98
    assert limited.table["first_passage"][0] == free


@pytest.mark.parametrize("parameters", [None, {"SCALE": stats.lognorm(0.15)}], ids=["certain", "random"])
def test_guided_sampling_learns_an_energy(capture, parameters):
    script = "SCALE = 1.0\n" + STOREYS.read_text().replace("floor, strength,", "floor, SCALE * strength,")
    problem = tm.Problem(capture(script, parameters=parameters), {1: QUAKE}, ENERGY, 4.0, 0.02)
    level = tm.monte_carlo(problem, 0.0, samples=20_000).run_table()["peak"].quantile(0.995)
    result = tm.guided_sampling(problem, level, runs=120)
    found, cov = result.table.loc[0, ["first_passage", "first_passage_cov"]]
    assert result.explained > (0.7 if parameters else 0.95)
    assert np.log(found / 0.005) == pytest.approx(0, abs=4 * np.hypot(cov, 0.1))


def test_stripes_count_the_energies_that_plain_opensees_gives():
    chosen = records(6)
    result = tm.stripes(
        model_of(plastic), chosen, tm.DissipatedEnergy(11), DRIFTS, intensities=[0.3], measure="pga"
    )
    true = []
    for record in chosen:
        ground = np.pad(record.acceleration * 0.3 * 9.80665 / np.abs(record.acceleration).max(), (0, 300))[
            :, None
        ]
        place, force = s.shake(plastic, ground, DT, lambda: (ops.nodeDisp(1, 1), ops.eleForce(11, 2))).T
        true.append(np.abs(np.diff(place - force / 100.0)).sum())
    assert result.run_table()["peak"].tolist() == pytest.approx(true, rel=0.03)


@pytest.mark.usefixtures("small_pool")
def test_an_assessment_takes_each_kind():
    sway, spring = tm.Displacement(1, 1), tm.ElementResponse(11, "deformation")
    damage = tm.ParkAng(spring, tm.DissipatedEnergy(11), ultimate=0.5, strength=1.0, beta=0.1)
    wanted = {
        "sway": sway,
        "spring": spring,
        "twice": tm.Resultant(0.6 * sway, 1.6 * spring / 2),
        "damage": damage,
    }
    runs = tm.assess(
        model_of(plastic), VALLEY.site(), responses=wanted | {"energy": damage.energy}, runs=40
    ).run_table()
    assert runs["spring"].tolist() == pytest.approx(runs["sway"].tolist(), nan_ok=True)
    assert runs["twice"].tolist() == pytest.approx(runs["sway"].tolist(), nan_ok=True)
    assert runs["damage"].tolist() == pytest.approx(
        ((runs["sway"] + 0.1 * runs["energy"]) / 0.5).tolist(), nan_ok=True
    )
    assert runs["energy"].max() > 0.1
