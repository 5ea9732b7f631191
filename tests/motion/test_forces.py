"""Random forces, against plain OpenSees and closed forms."""

import math

import numpy as np
import pytest
import structures as s
from scipy import integrate, stats
from structures import ops

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
DT, STEPS = 0.01, 150
NOISE = tm.TimeDomain(tm.WhiteNoise(1.0))
STIFFNESS, DAMPING = 100.0, 2.0


def pushed(build, loads, factors, read, ground=None):
    """In plain OpenSees. ``loads`` are the arguments of ``load``."""

    def with_loads():
        build()
        ops.timeSeries("Path", 50, "-dt", DT, "-startTime", ops.getTime(), "-values", *factors.tolist(), 0.0)
        ops.pattern("Plain", 50, 50)
        for load in loads:
            ops.load(*load)

    return s.shake(with_loads, np.zeros((STEPS + 1, 1)) if ground is None else ground, DT, read)


def storeys():
    s.chain(s.BOUC_WEN, storeys=2, load=0.5)


def linear():
    s.chain(("Elastic", STIFFNESS), rayleigh=(DAMPING, 0, 0, 0))


@pytest.fixture(scope="module")
def oscillator():
    """Its stationary variance is π S / (c k)."""
    push = tm.Forces({(1, 1): 3.0}, NOISE)
    return tm.Problem(tm.Model.from_function(linear), push, tm.Displacement(1, 1), 5.0, DT)


SIGMA = 3.0 * math.sqrt(math.pi / (DAMPING * STIFFNESS))


@pytest.mark.parametrize("engine", ["compiled", "opensees-ddm", "opensees-fd"])
def test_forces_with_a_ground_motion_give_the_history_and_the_gradient_of_plain_opensees(engine):
    excitation = [tm.Forces({(1, 1): 0.7, (2, 1): -0.4}, NOISE), {1: tm.TimeDomain(tm.WhiteNoise(0.1))}]
    problem = tm.Problem(tm.Model.from_function(storeys), excitation, tm.Displacement(2, 1), 0.4, DT, engine)
    u, change = np.random.default_rng(0).standard_normal((2, problem.n_variables))

    def true(u):
        ground, force = problem.ground_motion(u).T
        return pushed(storeys, [(1, 0.7), (2, -0.4)], force, lambda: ops.nodeDisp(2, 1), ground[:, None])

    assert s.distance(problem.history(u), true(u)) < 1e-7
    slope = (true(u + 1e-5 * change)[-1] - true(u - 1e-5 * change)[-1]) / 2e-5
    assert problem.gradient(u) @ change == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("engine", ["compiled", "opensees"])
def test_a_moment_on_a_massless_dof_is_in_the_models_units(engine):
    def portal():
        s.braced_portal(rayleigh=(0.3, 0.0, 0.003, 0.001))

    model = tm.Model.from_function(portal, "in")
    problem = tm.Problem(
        model, tm.Forces({(4, 3): 2e3, (3, 1): 4e3}, NOISE), tm.Displacement(3, 1), 1.5, DT, engine
    )
    u = np.random.default_rng(0).standard_normal(problem.n_variables)
    force = problem.ground_motion(u)[:, 0]
    loads = [(4, 0.0, 0.0, 2e3), (3, 4e3, 0.0, 0.0)]
    assert force.std() == pytest.approx(math.sqrt(2 * math.pi / DT), rel=0.3)
    assert s.distance(problem.history(u), pushed(portal, loads, force, lambda: ops.nodeDisp(3, 1))) < 1e-6


def test_a_force_moves_no_ground(oscillator):
    problem = oscillator.replace(response=tm.AbsoluteAcceleration(1, 1), duration=1.5)
    u = np.random.default_rng(0).standard_normal(problem.n_variables)
    true = pushed(linear, [(1, 3.0)], problem.ground_motion(u)[:, 0], lambda: ops.nodeAccel(1, 1))
    assert s.distance(problem.history(u), true) < 1e-7


def test_the_base_shear_balances_a_force_that_a_tie_carries():
    def tied():
        s.chain(s.STEEL01, rayleigh=(0, 0, 0, 0))
        ops.node(2, 0.0)
        ops.equalDOF(1, 2, 1)

    shear = tm.Problem(
        tm.Model.from_function(tied), tm.Forces({(2, 1): 0.3}, NOISE), tm.BaseShear(1), 1.5, DT
    )
    u = np.random.default_rng(0).standard_normal(shear.n_variables)
    spring = pushed(tied, [(2, 0.3)], shear.ground_motion(u)[:, 0], lambda: ops.eleForce(11, 2))
    assert s.distance(shear.history(u), spring) < 1e-7


@pytest.mark.parametrize(("method", "tolerance"), [(tm.telm, 0.01), (tm.elm, 0.03), (tm.gm_elm, 0.15)])
def test_a_linearisation_gives_the_closed_form(oscillator, method, tolerance):
    (tail,) = method(oscillator, 2 * SIGMA).table["tail_probability"]
    assert stats.norm.isf(tail) == pytest.approx(2.0, rel=tolerance)


def test_a_result_names_its_force_and_is_read_back(oscillator, tmp_path):
    result = tm.telm(oscillator, 3 * SIGMA, check=False)
    result.save(tmp_path / "wind.npz")
    again = tm.load(tmp_path / "wind.npz")
    assert again.table.equals(result.table)
    assert any("force_1" in each.columns for each in again.tables().values())


@pytest.mark.parametrize("method", [tm.guided_sampling, tm.importance_sampling, tm.subset_simulation])
@pytest.mark.usefixtures("rough_guide")
def test_a_sampler_gives_the_closed_form(oscillator, method):
    row = method(oscillator, 3 * SIGMA, event="tail").table.iloc[0]
    assert math.log(row["tail_probability"] / stats.norm.sf(3.0)) == pytest.approx(
        0, abs=0.1 + 5 * row["tail_cov"]
    )


def test_gusts_have_their_variance():
    gusts = tm.VonKarman(deviation=5.0, speed=30.0, length=120.0)
    assert 2 * integrate.quad(lambda omega: gusts([omega])[0], 0, np.inf)[0] == pytest.approx(25.0, rel=2e-3)


def test_a_table_of_forces_keeps_its_unit(tmp_path):
    path = tmp_path / "force.csv"
    path.write_text("frequency (Hz),force density (kN^2/Hz)\n0,8\n10,8\n")
    table = tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="force")
    assert table([1.0])[0] == pytest.approx(8 / (4 * math.pi))
    with pytest.raises(tm.InputError, match='For Forces give "force"'):
        tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="kN")
    path.write_text("frequency (Hz),density (g^2/Hz)\n0,8\n10,8\n")
    with pytest.raises(tm.InputError, match="unit of acceleration, and not of a force"):
        tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="force")
    with pytest.raises(tm.InputError, match="no sense for a force"):
        tm.Forces(
            {(1, 1): 1.0},
            tm.TimeDomain(tm.SpectrumTable.from_file(path, frequency_unit="Hz", sides=1, unit="g")),
        )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({(0, 1): 1.0}, "Node 0, dof 1 is fixed"),
        ({(7, 1): 1.0}, "names node 7, which"),
        ({(1, 2): 1.0}, "dof 2 of node 1"),
        ({(1, 1): 0.0}, "no weight other than zero"),
        ({1: 1.0}, r"a pair \(node, dof\)"),
        ({(1, 1): math.nan}, "weight"),
        ([(1, 1)], "a weight for each"),
    ],
)
def test_a_bad_pattern_is_refused(oscillator, weights, message):
    with pytest.raises(tm.InputError, match=message):
        oscillator.replace(excitation=tm.Forces(weights, NOISE))


def test_gusts_are_no_ground_motion_and_a_force_has_no_sa(oscillator):
    with pytest.raises(tm.InputError, match="Forces"):
        oscillator.replace(excitation={1: tm.TimeDomain(tm.VonKarman(5.0, 30.0, 120.0))})
    for method in (tm.fragility, tm.simulated_fragility):
        with pytest.raises(tm.InputError, match="has Forces, which have no"):
            method(oscillator, SIGMA, intensities=[0.5, 1.0], measure="pga")
