"""What cannot fit is refused before any run, and long work says what it will cost."""

import functools
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import telmops as tm
from telmops.engines.opensees.engine import OpenSeesEngine
from telmops.helpers import parallel, progress, room
from telmops.methods.sampling import runs
from telmops.methods.telm.design_points import DesignPointSearch
from telmops.workers.pool import in_worker

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")

NOISE = tm.TimeDomain(tm.WhiteNoise(1.0))
LIMITS = {1: tm.MotionLimits(variance=0.1, zero_crossing_rate=1.4)}


def many(count):
    return np.linspace(0.1, 1.0, count)


def critical(p, **sizes):
    return tm.critical_psd(p.model, LIMITS, p.quantity, 0.05, [1, 1.3, 2], 1.0, 0.01, **sizes)


@pytest.fixture
def small_machine(monkeypatch):
    """Of 0.2 GB. A request that is not refused fails at its first sample, and so harms nothing."""
    monkeypatch.setattr(room, "_machine", lambda: 200_000_000)
    monkeypatch.setattr(runs.Experiment, "_watch", None)
    monkeypatch.setattr(tm.Problem, "linearise", None)


REFUSED = {
    "samples is 1,000,000,000,000, above": lambda p: tm.subset_simulation(p, 1, samples=1e12),
    "samples is 1e\\+300, above": lambda p: tm.monte_carlo(p, 1, samples=1e300),
    "samples has over 300 digits": lambda p: tm.monte_carlo(p, 1, samples=10**5000),
    "samples is 200,000,000,000, above": lambda p: tm.importance_sampling(p, 1, samples=2e11),
    "chains of subset simulation.* 0.32 GB.* limit of 0.2 GB": lambda p: tm.subset_simulation(
        p, 1, samples=1e5
    ),
    "chains of subset": lambda p: tm.simulated_fragility(p, 1, intensities=1, method="subset", samples=1e9),
    "samples is 300,000,000,000, ": lambda p: tm.simulated_fragility(p, 1, intensities=1, samples=3e11),
    "runs is 200,000,000, ": lambda p: tm.simulated_fragility(p, 1, intensities=1, method="guided", runs=2e8),
    "crossing rates of 90,000": lambda p: tm.simulated_fragility(p, many(90_000), intensities=1),
    "thresholds is range": lambda p: tm.monte_carlo(p, range(10**30)),
    "numbers of thresholds": lambda p: tm.elm(p, np.broadcast_to(0.5, 10**12)),
    "thresholds holds a number of over 300": lambda p: tm.telm(p, [10**400]),
    "crossing rates of 100,000 thresholds": lambda p: tm.monte_carlo(p, many(10**5)),
    "1,000 thresholds at 1,000 int": lambda p: tm.simulated_fragility(p, many(1000), intensities=many(1000)),
    "design points of 10,000 thresholds,": lambda p: tm.telm(p, many(10**4)),
    "design points of 20,000 thresholds,": lambda p: tm.importance_sampling(p, many(20_000)),
    "100 thresholds at 900 times": lambda p: tm.telm(p, many(100), times=np.arange(100, 1000) / 100),
    "runs would hold": lambda p: tm.gm_elm(p, 1, runs=1e12),
    "10,000 runs of 1,000 steps": lambda p: tm.gm_elm(p, 1, runs=1e4),
    "1,000,000 resamples of 700 runs": lambda p: tm.gm_elm(p, 1, resamples=1e6),
    "in each of 1,000 resamples": lambda p: tm.gm_elm(p, many(10**4), resamples=1000),
    "400 frequencies over 1,000,000 steps": lambda p: tm.critical_psd(
        p.model, LIMITS, p.quantity, 0.05, 9 * many(400), 1e4, 0.01
    ),
    "starts is": lambda p: critical(p, starts=1e30),
    "peaks of 1,000,000,000 samples": lambda p: critical(p, samples=1e9),
    "1,000,000,000 steps, above": lambda p: p.replace(duration=1e7),
    "duration/dt is .* steps, above": lambda p: p.replace(duration=1e300, dt=1e-300),
    "after 1e\\+09 s.* limit of 1,000,000": lambda p: p.replace(response=tm.Residual(p.quantity, 1e9)),
    "100,000 motions would": lambda p: tm.sample_motions(NOISE, duration=10, dt=0.01, samples=1e5),
    "10,000 motions at 10,000 periods": lambda p: tm.response_spectrum(
        np.ones((10**4, 2)), 0.01, many(10**4)
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_fit_is_refused_before_any_run(benchmark, small_machine, message):
    with pytest.raises(tm.InputError, match=message):
        REFUSED[message](benchmark)


def test_many_motions_take_little_more_memory_than_they_fill():
    soil = tm.TimeDomain(tm.KanaiTajimi(0.02, 15.0, 0.6))
    draw = functools.partial(tm.sample_motions, soil, duration=10, dt=0.01, seed=0)
    few = draw(samples=1500)
    tracemalloc.start()
    motions = draw(samples=20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.6 * motions.nbytes
    assert np.allclose(motions[:1500], few, rtol=0, atol=1e-12)
    assert len(np.unique(motions[:, 500])) == len(motions)


def test_a_huge_budget_that_the_target_ends_is_taken(benchmark):
    found = tm.telm(benchmark, 0.6, event="tail", check=False)
    assert tm.verify(benchmark, found, max_runs=1e15, target_cov=0.3).runs < 20_000


def test_the_limit_is_the_least_of_the_machines_the_containers_and_the_processes(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(room, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(room, "_machine", room._machine.__wrapped__)
    (tmp_path / "memory.max").write_text("max\n")
    assert room.memory() > 1e9
    (tmp_path / "memory.max").write_text("700000000\n")
    assert room.memory() == 7e8
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (600_000_000, -1))
    assert room.memory() == 6e8


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[monte_carlo]\nsamples = 1e12", r"in \[monte_carlo\], samples is .* above the limit"),
        ("[guided_sampling]\nruns = 2e8", r"in \[guided_sampling\], runs is .* above the limit"),
        ("[subset_simulation]\nsamples = 1e9", r"in \[subset_simulation\], .*chains.* GB"),
        ("[gm_elm]\nresamples = 1e9", r"in \[gm_elm\], .*resamples.* GB"),
    ],
)
def test_a_study_is_refused_before_its_first_analysis(command_line, small_machine, table, message):
    command_line("example", "oscillator")
    Path("oscillator.toml").write_text(f"{Path('oscillator.toml').read_text('utf-8')}\n{table}\n", "utf-8")
    assert re.search(message, command_line("run", "oscillator.toml", fails=True))
    assert not Path("results").exists()


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def work(self, advance, *seconds):
        for each in seconds:
            self.now += each
            advance(1)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(progress, "time", clock := Clock())
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    return clock


def test_known_work_says_its_cost_first_and_then_writes_few_lines(clock, capsys):
    with progress.progress("Runs", 10_000, 72_000.0) as advance:
        assert capsys.readouterr() == ("", "Runs: 10,000 to do, about 10 h on 2 cores.\n")
        clock.work(advance, *[3.6] * 10_000)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Runs: 9 of 10,000 done, about 10 h more at this pace." and 10 < len(lines) < 20


def test_other_work_says_it_from_its_pace_whatever_had_to_compile(clock, capsys):
    with progress.progress("Runs", 1000) as advance:
        clock.work(advance, 30, 0.5, 20, 0.5, 0.5, 0.5)
    assert capsys.readouterr().err == "Runs: 6 of 1,000 done, about 8.3 min more at this pace.\n"


def test_short_work_says_nothing(clock, capsys):
    with progress.progress("Runs", 100, 9.0) as advance:
        clock.work(advance, 30, 0.09, 20, *[0.09] * 97)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(("seconds", "speaker"), [(0.0, "Inner"), (600.0, "Outer")])
def test_work_inside_other_work_speaks_only_if_that_has_not(clock, capsys, seconds, speaker):
    with progress.progress("Outer", 3, seconds), progress.progress("Inner", 10, 200.0) as advance:
        clock.work(advance, *[10] * 10)
    assert {line.split(":")[0] for line in capsys.readouterr().err.splitlines()} == {speaker}


class Begun(Exception):
    pass


def begin(*arguments):
    raise Begun


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda p: tm.monte_carlo(p, 0.2, samples=4000), "Monte Carlo: 4,000 to do, about 5 h on 2 cores."),
        (
            lambda p: tm.subset_simulation(p, 0.2),
            "2,000 runs for each factor of ten in the probability, about 2.5 h",
        ),
        (lambda p: tm.gm_elm(p, 0.2, runs=400), "GM-ELM runs: 400 to do, about 30 min"),
    ],
)
def test_a_method_says_its_cost_before_its_first_run(slow, clock, capsys, monkeypatch, call, said):
    monkeypatch.setattr(OpenSeesEngine, "histories", begin)
    with pytest.raises(Begun):
        call(slow)
    assert said in capsys.readouterr().err


@pytest.fixture(scope="module")
def slow(benchmark):
    """As if a run took 9 s."""
    problem = benchmark.replace(duration=0.4, engine="opensees-fd")
    assert problem.seconds_for(1) > 0
    problem._run_seconds = 9.0
    return problem


def test_telm_says_its_cost_before_its_first_search(slow, clock, capsys, monkeypatch):
    monkeypatch.setattr(DesignPointSearch, "find", begin)
    with pytest.raises(Begun):
        tm.telm(slow, [0.02, 0.03], event="tail")
    assert "Design points: 2 to do, about 15 min on 2 cores." in capsys.readouterr().err


def test_compiled_runs_are_timed_when_there_are_many(benchmark):
    assert benchmark.seconds_for(100) == 0 < benchmark.seconds_for(10**9)


def test_a_long_first_run_says_what_it_will_take(benchmark, clock, capsys, monkeypatch):
    def run(function, setup, grounds):
        for step in range(10, 60 * len(grounds), 10):
            clock.now += 1
            in_worker(exec, f"import telmops.workers.child as c; c._armed_at = -1e9; c.heartbeat({step})")
        return [(each, {}) for each in grounds]

    monkeypatch.setattr("telmops.engines.opensees.engine.in_worker", run)
    benchmark.simulator.opensees.timed(np.ones((1001, 1)))
    assert "first run in OpenSees: 40 of 1,000 done, about 96 s more" in capsys.readouterr().err
