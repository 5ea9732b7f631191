"""What a motion is made to have: an earthquake, a response spectrum and durations, given its Sa at one period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from telmops.helpers.arguments import Array
from telmops.methods import components
from telmops.methods.site.earthquakes import Earthquakes, correlations
from telmops.motion import matched

# Shaking that is strong for its earthquake is short: ln duration's correlation with ln Sa at these periods (Baker and
# Bradley 2017). The two durations' own is that of Bradley (2011).
_DURATION_PERIODS, _WITH_SA, _WITH_EACH_OTHER = (0.2, 3.0), np.array([-0.4, 0.0]), 0.84
_SHORTEST = 1.5  # s, from 5 % to 95 %


class Targets(NamedTuple):
    """A row for each motion."""

    earthquakes: NDArray[np.intp]
    spectra: Array  # (motions, components, periods): ln Sa in g, at `matched.PERIODS`
    durations: Array  # (motions, 2): as in `Earthquakes`, but in seconds


class TargetModel:
    """Of motions with one horizontal component or two. Their Sa is that of the one, or the geometric mean.

    Under each earthquake, the components' ln Sa are their mean plus and minus a difference, and both of those are
    normal. It works at the matched periods and at any ``others``, on which it may then be conditioned.
    """

    def __init__(self, earthquakes: Earthquakes, count: int, *others: float) -> None:
        self.earthquakes = earthquakes
        self.count = count
        self.component = "arbitrary" if count == 1 else "geometric_mean"
        self.periods = np.union1d(matched.PERIODS, others)
        self._means, self._dispersions = earthquakes.spectra(self.periods)
        self._correlation = correlations(self.periods)
        self._of_difference = components.scatter_covariance(self.periods)
        self._difference_counts = float(count == 1)  # in the motion's Sa
        # The durations' standard normal variables are regressed on the spectrum's at two periods.
        self._near = [self._place(each) for each in _DURATION_PERIODS]
        self._slopes = np.linalg.solve(self._correlation[np.ix_(self._near, self._near)], _WITH_SA)
        self._of_durations = (
            np.array([[1, _WITH_EACH_OTHER], [_WITH_EACH_OTHER, 1]]) - self._slopes @ _WITH_SA
        )

    def _place(self, period: float) -> int:
        return int(np.abs(self.periods - period).argmin())

    def _covariances(self, k: int) -> tuple[Array, Array, Array]:
        """Of the mean and of the difference with the motion's Sa at place k, and the variance of that Sa."""
        of_mean = self._dispersions * self._dispersions[:, [k]] * self._correlation[k]
        of_difference = self._difference_counts * self._of_difference[k]
        return of_mean, of_difference, of_mean[:, k] + of_difference[k]

    def _shares(self, k: int, levels: Array) -> Array:
        """``(levels, earthquakes)``: the chance that it was each, given this ln Sa."""
        variance = self._covariances(k)[2]
        distances = (levels[:, None] - self._means[:, k]) ** 2 / variance
        return softmax(np.log(self.earthquakes.rates / np.sqrt(variance) + 1e-300) - distances / 2, axis=1)

    def draw(self, period: float, levels: Array, rng: np.random.Generator) -> Targets:
        """One for each of these ln Sa at that period."""
        k, count = self._place(period), len(levels)
        chosen = (self._shares(k, levels).cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
        mean = self._means[chosen] + self._dispersions[chosen] * _normals(self._correlation, count, rng)
        difference = _normals(self._of_difference, count, rng)

        # A free draw becomes a conditional one by adding the regression on what it misses the level by.
        of_mean, of_difference, variance = self._covariances(k)
        miss = ((levels - mean[:, k] - self._difference_counts * difference[:, k]) / variance[chosen])[
            :, None
        ]
        mean += miss * of_mean[chosen]
        difference += miss * of_difference

        spectra = np.stack([mean + difference, mean - difference][: self.count], axis=1)
        durations = self._durations(chosen, mean, _normals(self._of_durations, count, rng))
        return Targets(chosen, spectra[..., np.isin(self.periods, matched.PERIODS)], durations)

    def given(self, period: float, level: float) -> tuple[Array, Array, Array]:
        """Over all the earthquakes: the mean and standard deviation of ln Sa at `periods`, and the median durations."""
        k = self._place(period)
        (shares,) = self._shares(k, np.array([level]))
        of_mean, of_difference, variance = self._covariances(k)
        miss = ((level - self._means[:, k]) / variance)[:, None]
        means = self._means + miss * (of_mean + of_difference)
        variances = self._dispersions**2 + self._difference_counts * np.diag(self._of_difference)
        variances = variances - (of_mean + of_difference) ** 2 / variance[:, None]
        spectrum = shares @ means
        spread = np.sqrt(np.maximum(shares @ (variances + (means - spectrum) ** 2), 0.0))
        durations = self._durations(np.arange(len(shares)), self._means + miss * of_mean, 0.0)
        return spectrum, spread, np.exp(shares @ np.log(durations))

    def _durations(self, chosen: NDArray[np.intp], mean: Array, noise: Array | float) -> Array:
        epsilons = ((mean - self._means[chosen]) / self._dispersions[chosen])[:, self._near]
        normals = (epsilons @ self._slopes)[:, None] + noise
        found = self.earthquakes
        durations = np.exp(found.log_durations[chosen] + found.duration_dispersions[chosen] * normals)
        return durations * np.maximum(_SHORTEST / durations[:, 1:], 1.0)


def _normals(covariance: Array, count: int, rng: np.random.Generator) -> Array:
    """By the symmetric root, which is the same on any machine and bears a matrix that is not quite positive."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
    return rng.standard_normal((count, len(root))) @ root
