"""A call that is made again asks OpenSees for the very same motions, so that runs which were kept can serve it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

import telmops as tm
from telmops.engines.opensees.engine import DdmEngine, OpenSeesEngine

ENVELOPE = tm.HsuBernard(t_max=1.5)
LIMITS = {1: tm.MotionLimits(variance=1.0, zero_crossing_rate=2.0, envelope=ENVELOPE)}


@pytest.fixture
def motions_of(monkeypatch):
    """The bytes of every motion that a call gives to OpenSees."""
    seen = set()
    histories, with_derivatives = OpenSeesEngine.histories, DdmEngine.run

    def plain(engine, grounds):
        seen.update(ground.tobytes() for ground in grounds)
        return histories(engine, grounds)

    def differentiated(engine, ground, changes):
        seen.add(ground.tobytes() + changes.tobytes())
        return with_derivatives(engine, ground, changes)

    def record(call, threads=1):
        seen.clear()
        with threadpool_limits(threads), ThreadPoolExecutor(threads) as executor:
            call(executor=executor)
        assert len(seen) > 20
        return set(seen)

    monkeypatch.setattr(OpenSeesEngine, "histories", plain)
    monkeypatch.setattr(DdmEngine, "run", differentiated)
    return record


def short(benchmark, engine):
    excitation = {1: tm.TimeDomain(tm.WhiteNoise(1.0), ENVELOPE)}
    return benchmark.replace(excitation=excitation, duration=3.0, dt=0.02, engine=engine)


@pytest.mark.parametrize("engine", ["opensees-fd", "opensees-ddm"])
def test_telm_repeats_a_thresholds_runs_beside_another_and_on_more_cores(
    benchmark, motions_of, rough_guide, engine
):
    def call(*thresholds):
        problem = short(benchmark, engine)
        return lambda **options: tm.telm(problem, thresholds, event="first_passage", check=False, **options)

    assert motions_of(call(0.35)) < motions_of(call(0.2, 0.35), threads=2)


@pytest.mark.filterwarnings("ignore:The peak comes at the last instant")
def test_critical_psd_repeats_its_runs_on_more_cores(benchmark, motions_of):
    def call(**options):
        arguments = (benchmark.model, LIMITS, tm.Displacement(2, 1), 0.2, [0.5, 1.33, 8.0], 3.0, 0.02)
        return tm.critical_psd(*arguments, samples=5, starts=1, engine="opensees-fd", **options)

    assert motions_of(call) == motions_of(call, threads=2)


def test_gm_elm_with_more_runs_begins_with_the_same(benchmark, motions_of):
    def call(runs):
        problem = short(benchmark, "opensees-fd")
        settings = {"intensities": [1, 2], "measure": "pga", "components": 1, "resamples": 0}
        return lambda **options: tm.gm_elm(problem, 0.01, runs=runs, **settings, **options)

    assert motions_of(call(42)) < motions_of(call(51), threads=2)
