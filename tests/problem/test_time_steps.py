"""The default step resolves the response, a record is followed to its peak, and a residual has settled."""

import functools
import math
import runpy
import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import pytest
import structures
from hazards import G, records
from places import DATA
from scipy import signal

import telmops as tm
from telmops.recorded import RecordedProblem, Shaken
from telmops.storage import archive

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
DEFAULTS = DATA / "scripts" / "defaults"
NODE = tm.Displacement(2, 1)
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(0.01))}
SOIL = tm.CloughPenzien(0.03, 15.7, 0.6, 1.57, 0.6)
HALF_SINE = tm.Record(np.sin(np.linspace(0, np.pi, 41)), 0.01)


@functools.cache
def model(name):
    return tm.Model.from_script(DEFAULTS / f"{name}.py")


def plain(name, ground, dt):
    """The history of node 2."""

    def build():
        runpy.run_path(str(DEFAULTS / f"{name}.py"))
        structures.settings()

    return structures.shake(build, ground[:, None], dt, lambda: ops.nodeDisp(2, 1))


def run(structure, record, response=NODE, pga=None, **options):
    """At the record's own size, unless ``pga`` gives another in m/s²."""
    intensity = (pga or record.pga) / G
    return tm.stripes(structure, record, response, [1.0], intensities=[intensity], measure="pga", **options)


def peak(*arguments, **options):
    return run(*arguments, **options).peaks["peak"][0]


@pytest.fixture
def lengths(monkeypatch):
    """The steps of each run that `stripes` makes."""
    made, original = [], Shaken._run

    def counted(self, scales, ground):
        made.append(len(ground) - 1)
        return original(self, scales, ground)

    monkeypatch.setattr(Shaken, "_run", counted)
    return made


@functools.cache
def equipped():
    """A building of 0.5 s, node 1; an item of 0.08 s with a token's mass, node 2; and a pin that rings, node 3."""

    def build():
        structures.start(1, 1)
        ops.node(0, 0.0)
        ops.fix(0, 1)
        for node, anchor, mass, stiffness in [(1, 0, 1e4, 1.58e6), (2, 0, 1e-3, 6.17), (3, 1, 1.0, 1e6)]:
            ops.node(node, 0.0, "-mass", mass)
            ops.uniaxialMaterial("Elastic", node, stiffness)
            ops.element("zeroLength", node, anchor, node, "-mat", node, "-dir", 1)
        ops.rayleigh(1.26, 0.0, 0.0, 0.0)
        structures.settings()

    return tm.Model.from_function(build)


# The step.


def test_stripes_takes_the_scripts_own_step():
    (record,) = records(1, 0.02, 3.0)
    finer = np.interp(np.arange(1501) / 10, np.arange(151), record.acceleration)
    true = np.abs(plain("stiff_equipment", np.pad(finer, (0, 500)), 0.002)).max()
    assert peak(model("stiff_equipment"), record) == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("dt", [None, 0.02], ids=["no step", "one that is far too coarse"])
def test_stripes_resolves_light_equipment_whose_script_shows_no_step(dt):
    omega, given = (
        math.sqrt(6170),
        [tm.Record(a, 0.02) for a in np.random.default_rng(0).normal(size=(8, 100))],
    )
    found = tm.stripes(equipped(), given, NODE, [1.0], intensities=[0.3], measure="pga", dt=dt)
    assert 0.08 / 40 < found.provenance["dt"] <= 0.08 / 16
    time, exact = np.arange(0, 2.5, 0.001), []
    for record, scale in zip(given, found.peaks["scale"], strict=True):
        ground = scale * np.interp(time, record.time, record.acceleration, right=0.0)
        exact.append(np.abs(signal.lsim(([1.0], [1.0, 1.26, omega**2]), ground, time)[1]).max())
    assert found.peaks["peak"].mean() == pytest.approx(np.mean(exact), rel=0.1)


def test_stripes_resolves_the_floor_accelerations_that_it_exports():
    stick, (record,) = tm.Model.from_script(files("telmops.models") / "six_storey.py"), records(1, 0.02, 3.0)
    drifts = tm.Largest(tm.storey_drifts(stick, heights=3.0))
    assert run(stick, record, tm.Displacement(6, 1)).provenance["dt"] == 0.02
    assert run(stick, record, drifts).provenance["dt"] <= 0.01


@pytest.mark.parametrize(
    ("response", "dt"),
    [
        (tm.Displacement(1, 1), 0.01),
        (tm.BaseShear(1), 0.01),
        (tm.Largest(tm.Displacement(1, 1), NODE), 0.01),
        (NODE, 0.002),
        (tm.ElementForce(2, 1), 0.002),
    ],
    ids=lambda each: getattr(each, "label", each),
)
def test_only_the_modes_that_carry_the_response_set_a_problems_step(response, dt):
    assert tm.Problem(equipped(), NOISE, response, 0.1, engine="opensees").dt == dt


def test_the_default_step_follows_the_script_the_motion_and_the_duration():
    problem = tm.Problem(model("stiff_equipment"), NOISE, tm.Displacement(1, 1), 0.1, engine="opensees")
    assert problem.dt == 0.002 and problem.replace(duration=0.101).steps == 51
    harmonics = {1: tm.FrequencyDomain(tm.WhiteNoise(0.01), df=1.0, f_max=80.0)}
    assert tm.Problem(model("yielding"), harmonics, NODE, 0.1, engine="opensees").dt == 0.005


def test_a_step_that_is_far_too_coarse_is_refused_and_a_coarse_one_is_measured():
    for spectrum in (tm.WhiteNoise(0.01), SOIL):
        with pytest.raises(tm.InputError, match=r"dt = 0.1 s is too coarse .* use dt = 0.02 s"):
            tm.Problem(model("yielding"), {1: tm.TimeDomain(spectrum)}, NODE, 10.0, 0.1)
    problem = tm.Problem(model("yielding"), NOISE, NODE, 10.0, 0.05)
    sigma, exact = np.linalg.norm(problem.gradient(np.zeros(200))), math.sqrt(math.pi * 0.01 / (1.26 * 158))
    (note,) = problem.notes
    assert f"some {100 * (1 - sigma / exact):.0f} % too small" in note
    assert not problem.replace(dt=0.02).notes


def test_a_step_that_cuts_off_the_motion_at_the_structures_frequency_is_refused():
    with pytest.raises(tm.InputError, match="too coarse"):
        tm.Problem(equipped(), {1: tm.TimeDomain(SOIL)}, NODE, 1.0, 0.05)


# The free vibration.


def test_the_peak_after_a_half_sine_is_that_of_the_closed_form():
    omega, zeta, pulse = math.sqrt(2.4674), 0.02, math.pi / 0.4
    # Duhamel's integral after the pulse is Im(A exp(s t)), over the damped frequency.
    s = omega * complex(-zeta, math.sqrt(1 - zeta**2))
    amplitude = pulse * (1 + np.exp(-0.4 * s)) / (s**2 + pulse**2)
    exact = np.abs((amplitude * np.exp(s * np.linspace(0.4, 5.0, 5000))).imag).max() / s.imag
    assert peak(model("long_period"), HALF_SINE) == pytest.approx(exact, rel=2e-3)


def test_a_peak_that_yielding_delays_is_waited_for():
    def sliding():
        structures.chain(("Steel01", 0.1, 400.0, 0.0), rayleigh=(0.01, 0, 0, 0))

    ground = np.pad(2 * HALF_SINE.acceleration, (0, 1500))[:, None]
    true = np.abs(structures.shake(sliding, ground, 0.01, lambda: ops.nodeDisp(1, 1)))
    assert true.argmax() > 400
    found = peak(tm.Model.from_function(sliding), HALF_SINE, tm.Displacement(1, 1), pga=2.0, dt=0.01)
    assert found == pytest.approx(true.max(), rel=1e-6)


def test_a_storey_that_topples_slowly_after_the_record_falls():
    stands, falls = (
        plain("topples", np.pad(a * HALF_SINE.acceleration, (0, 1100)), 0.01) for a in (5.49, 5.5)
    )
    assert abs(falls[300]) < 0.45 and abs(falls[-1]) > 10
    assert peak(model("topples"), HALF_SINE, pga=5.49) == pytest.approx(np.abs(stands).max(), rel=1e-3)
    assert peak(model("topples"), HALF_SINE, pga=5.5) > 10


def test_a_record_that_ends_quietly_costs_no_further_step(lengths):
    run(model("yielding"), records(1, duration=15.0)[0], pga=5.0)
    assert lengths == [1500]


def test_init_writes_the_whole_motion(command_line):
    command_line("init", DEFAULTS / "long_period.py", "--out", "study.toml")
    study = tomllib.loads(Path("study.toml").read_text())
    envelope = tm.HsuBernard(study["excitation"]["1"]["envelope"]["t_max"])
    assert envelope(study["problem"]["duration"] - 3.0) < 0.05


def test_a_duration_that_cuts_a_strong_motion_is_told():
    problem = tm.Problem(model("yielding"), {1: tm.TimeDomain(SOIL, tm.HsuBernard(4.0))}, NODE, 10.0)
    assert "ends the motion while it is strong" in problem.notes[0]
    assert not problem.replace(duration=20.0).notes


# The residual.


@pytest.mark.parametrize("after", [None, 10.0])
def test_an_elastic_structure_has_no_residual(after):
    response = tm.Residual(NODE, after)
    problem = tm.Problem(model("long_period"), {1: tm.TimeDomain(SOIL)}, response, 4.0, 0.02)
    history = problem.history(np.random.default_rng(0).standard_normal(200))
    assert abs(history[-1]) < 3e-3 * np.abs(history).max() < 0.01 * np.abs(history[-200:]).max()
    assert tm.monte_carlo(problem, [0.002], samples=64).table["first_passage"][0] == 0
    assert peak(model("long_period"), HALF_SINE, response) < 3e-3 * peak(model("long_period"), HALF_SINE)


@pytest.mark.parametrize(("material", "tolerance"), [(structures.STEEL01, 1e-3), (structures.BOUC_WEN, 0.02)])
def test_a_residual_and_its_demand_are_those_of_a_long_plain_run(material, tolerance):
    def build():
        structures.chain(material)

    (record,), oscillator = records(1, 0.01, 4.0), tm.Model.from_function(build)
    ground = np.pad(record.acceleration * 6.0 / record.pga, (0, 6000))[:, None]
    true = structures.shake(build, ground, 0.01, lambda: ops.nodeDisp(1, 1)) / 3.0
    found = run(
        oscillator, record, tm.Residual(tm.Largest(tm.storey_drifts(oscillator, heights=3.0))), 6.0, dt=0.01
    )
    assert (
        found.peaks["peak"][0] == found.demands["RID-1-1"][0] == pytest.approx(abs(true[-1]), rel=tolerance)
    )
    assert found.demands["PID-1-1"][0] == pytest.approx(np.abs(true).max(), rel=1e-6)


def test_a_storeys_residual_is_that_of_its_worst_line():
    """Gravity spreads the two columns, so the line of greatest magnitude changes with every half cycle."""

    def spread():
        structures.start(2, 3)
        ops.geomTransf("Linear", 1)
        for line, x in [(1, 0.0), (2, 6.0)]:
            ops.node(line, x, 0.0)
            ops.fix(line, 1, 1, 1)
            ops.node(10 + line, x, 3.0, "-mass", 1e4, 0.0, 0.0)
            ops.element("elasticBeamColumn", line, line, 10 + line, 0.1, 3e10, 1e-4, 1)
        ops.element("elasticBeamColumn", 3, 11, 12, 0.01, 3e10, 1e-3, 1)
        structures.gravity({11: [-1e4, 0.0, 0.0], 12: [1.01e4, 0.0, 0.0]})
        structures.settings()

    frame = tm.Model.from_function(spread)
    (storey,) = tm.storey_drifts(frame)
    problem = tm.Problem(frame, NOISE, tm.Residual(storey), 1.0, 0.02, "opensees")
    assert len(storey.lines) == 2 and not problem.largest
    assert problem.response(np.ones(50) / 10) == pytest.approx(problem.static_response, rel=0.05)


# Checkpoints of version 0.2.0.


def test_of_an_old_checkpoint_only_the_runs_that_are_still_right_are_used(tmp_path, lengths):
    quiet, cut = records(1, duration=15.0)[0], tm.Record(np.sin(np.linspace(0, np.pi, 11)), 0.01)
    call = functools.partial(
        tm.stripes, model("yielding"), [quiet, cut], NODE, [1.0], intensities=[0.3], measure="pga"
    )
    fresh = call()
    problem = RecordedProblem(model("yielding"), [quiet, cut], NODE, None, None, "auto", 0)
    identity = problem.fingerprint | {"method": "stripes", "engine": fresh.engine_name}
    identity |= {f"value of {name}": value for name, value in fresh.provenance["settings"].items()}
    runs = [2 * each for each in fresh.evidence.made[:4]]
    archive.write(tmp_path / "c", "checkpoint", {"identity": identity, "states": {"runs": runs}})
    lengths.clear()
    resumed = call(checkpoint=tmp_path / "c")
    assert (resumed.peaks["peak"] / fresh.peaks["peak"]).tolist() == [2, 1] and len(lengths) == 1
    assert "Its other 1 failed, stopped too soon" in " ".join(resumed.notes)
