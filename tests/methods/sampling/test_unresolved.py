"""A run that stalls with the structure standing counts for what it reached, and the interval spans both outcomes."""

import functools

import numpy as np
import pytest
from scipy import signal

import telmops as tm
from telmops.interface.failures import UNRESOLVED, are_unresolved
from telmops.interface.problem import BaseProblem

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
LOW, STALLS_ABOVE, HIGH = 2.6, 3.2, 3.7  # in standard deviations


class Stalling(BaseProblem):
    """A linear oscillator of unit variance. Its last step stalls if it has passed `STALLS_ABOVE`."""

    def __init__(self, parts=1, free_steps=0):
        super().__init__({1: tm.TimeDomain(tm.WhiteNoise(0.05 / (2 * np.pi)))}, duration=2.0, dt=0.05)
        self.labels, self.response_units = ("a", "b")[:parts], ("m",) * parts
        self.largest, self.free_steps = parts > 1, free_steps

    def shake(self, grounds):
        histories = sway(grounds[..., 0])[..., None] * [1.0, 0.5][: len(self.labels)]
        histories[np.abs(histories).max(axis=(1, 2)) > STALLS_ABOVE, self.steps :] = UNRESOLVED
        return histories


def sway(accelerations):
    impulse = np.exp(-0.08 * np.arange(40)) * np.sin(0.4 * np.arange(40))
    return signal.lfilter(impulse / np.linalg.norm(impulse), 1.0, accelerations)


@functools.cache
def chance(threshold):
    peaks = np.abs(sway(np.random.default_rng(0).standard_normal((200_000, 39)))).max(axis=1)
    return (peaks > threshold).mean()


@pytest.mark.parametrize(
    ("method", "size", "parts"),
    [
        (tm.monte_carlo, {"samples": 30_000}, 1),
        (tm.monte_carlo, {"samples": 30_000}, 2),
        (tm.subset_simulation, {"samples": 10_000}, 2),
        (tm.importance_sampling, {"samples": 10_000}, 1),
        (tm.guided_sampling, {"runs": 900}, 1),
    ],
)
def test_the_estimate_is_of_what_was_reached_and_the_upper_end_of_all_that_may_pass(method, size, parts):
    found = method(Stalling(parts), [LOW, HIGH], **size)
    below, beyond = found.table.itertuples()
    assert found.unresolved_runs == found.failed_runs > 0
    # Every run that stalls has passed the lower threshold, so nothing is in doubt there.
    assert below.first_passage == pytest.approx(chance(LOW), rel=4.5 * below.first_passage_cov + 0.03)
    assert below.first_passage_cov < 0.25
    assert chance(HIGH) / 4 < beyond.first_passage < 3 * chance(HIGH) < 0.6 * chance(STALLS_ABOVE)
    assert 0.7 < beyond.first_passage_high / chance(STALLS_ABOVE) < 2.5 and beyond.first_passage_cov > 1


@pytest.mark.parametrize("parts", [1, 2])
def test_a_residual_of_an_unresolved_run_is_unknown(parts):
    row = tm.monte_carlo(Stalling(parts, free_steps=4), [9.0], samples=20_000).table.iloc[0]
    assert row.first_passage == 0 and row.first_passage_high == pytest.approx(chance(STALLS_ABOVE), rel=0.5)


def test_gm_elm_counts_unresolved_runs_in_its_upper_ends_alone():
    found = tm.gm_elm(Stalling(), [9.0], runs=1000, components=1)
    row = found.table.iloc[0]
    assert (
        row.first_passage < 1e-6
        and row.failed_share == 0 < found.failed_runs / 1000 <= row.first_passage_high
    )


def test_survive_leaves_nothing_in_doubt():
    row = tm.monte_carlo(Stalling(), [9.0], samples=10_000, failures="survive").table.iloc[0]
    assert row.first_passage_high == pytest.approx(3.69e-4, rel=0.01)


def test_the_mark_survives_arithmetic_and_differs_from_a_collapse():
    histories = np.array([[1.0, UNRESOLVED], [1.0, np.nan], [1.0, -np.nan], [1.0, np.inf], [1.0, 2.0]])
    for each in (histories, -2 * histories + 1, np.cumsum(histories, axis=1)[..., None]):
        assert are_unresolved(each).tolist() == [True, False, False, False, False]
