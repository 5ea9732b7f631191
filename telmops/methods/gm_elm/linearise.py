"""From one response's histories to its equivalent linear system."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from telmops.helpers.arguments import Array
from telmops.helpers.progress import progress
from telmops.interface.problem import BaseProblem
from telmops.methods.event import Event
from telmops.methods.gm_elm import clumping, fitting, oscillators, runs
from telmops.methods.gm_elm.histogram import count, with_tails_stressed
from telmops.methods.gm_elm.oscillators import InputSpectrum
from telmops.methods.gm_elm.settings import RUNS_PER_COMPONENT, Settings
from telmops.methods.gm_elm.system import MixtureSystem, ResponseMixture, gate_terms
from telmops.methods.intensity import Measure

# The system is doubted if it misses the runs' own count of crossings by more than this factor, and by chance.
_MOST_MISFIT = 1.5
_PLOTTED_BINS = 80  # of the histogram in the figure; the fit has its own

Mask = NDArray[np.bool_]


class Plan:
    """What all the responses share, settled before any run.

    Run j is made at ``scales[scale_index[j]]``, and fit i takes it ``repeats[i, j]`` times: the first fit is to
    the runs themselves, and the others are to bootstrap resamples. ``window`` is in steps; None is from the end
    of the start-up.
    """

    def __init__(self, problem: BaseProblem, settings: Settings) -> None:
        self.problem, self.settings, self.window = problem, settings, settings.window_steps(problem)
        self.event = Event(barrier=settings.barrier, tail=settings.tail)
        self.measure = Measure(settings.measure, settings.period, settings.damping)
        self.intensity_at_unit_scale = self.measure.of(problem, settings.seed)
        self.scales = settings.run_intensities / self.intensity_at_unit_scale
        self.gates = gate_terms(self.scales, self.scales)
        self.scale_index = np.arange(settings.runs) % len(self.scales)
        self._groups = [(self.scale_index == k).nonzero()[0] for k in range(len(self.scales))]
        # Whole runs are resampled, since a run's samples are not independent, and each scale on its own.
        random = np.random.default_rng(settings.seed)
        self.repeats = np.ones((1 + settings.resamples, settings.runs))
        for group in self._groups:
            equal = np.full(len(group), 1 / len(group))
            self.repeats[1:, group] = random.multinomial(len(group), equal, settings.resamples)

    def shares(self, runs: Mask) -> Array:
        """``(fits, scales)``."""
        return np.column_stack([self.repeats[:, each] @ runs[each] / len(each) for each in self._groups])


class MixtureFit:
    """One response's ``system``, and the mixtures ``tried``. ``weak_run`` is as `Runs.weak_runs` gives it."""

    def __init__(
        self,
        plan: Plan,
        name: str,
        unit: str,
        histories: Array,
        finished: Mask,
        weak_run: tuple[Array, Array],
    ) -> None:
        problem, event, histories = plan.problem, plan.event, histories[finished]
        self._plan, self._scale_index = plan, plan.scale_index[finished]
        repeats, run_scales = plan.repeats[:, finished], plan.scales[self._scale_index]
        # The mixture is of the signed response, so that the chosen tail is its upper one.
        signed = event.sign * histories
        self._static = float(signed[0, 0])
        self._dynamic = (signed - self._static) / run_scales[:, None]
        self._window = first, last = plan.window or (runs.start_of_window(self._dynamic), problem.steps)
        dynamic, velocity = runs.states(self._dynamic, first, last, problem.dt)
        symmetric = runs.is_symmetric(dynamic, velocity)

        spectrum = InputSpectrum(problem, *weak_run, self._window)
        mixture, omega, damping = self._linearise(dynamic, velocity, symmetric, repeats, spectrum)

        self._crossings = clumping.Crossings(histories, self._scale_index, self._window, event)
        pairs = zip(self._crossings.barriers[:, None], plan.scales, strict=True)
        rates, _, betas = zip(*(mixture.barrier(x, scale, event) for x, scale in pairs), strict=True)
        self._rates = np.array(rates)[:, 0, 0]  # the first fit's, of each scale's barrier
        bandwidth, stretch = self._crossings.calibrate(repeats, np.mean(betas, axis=0)[:, 0])

        density, edges = np.histogram(dynamic, _PLOTTED_BINS, density=True)
        self.system = MixtureSystem(
            name=name,
            unit=unit,
            sign=event.sign,
            mixture=mixture,
            symmetric=symmetric,
            window=(first * problem.dt, last * problem.dt),
            mass=spectrum.mass,
            gain=spectrum.gain,
            omega=omega,
            damping=damping,
            double=event.two_sided,
            stationary=problem.shaking.motion.stationary,
            bandwidth=bandwidth,
            exposure=stretch * (last - first) * problem.dt,
            failure=plan.shares(~finished),
            run_scales=run_scales,
            run_extremes=np.column_stack([signed.min(axis=1), signed.max(axis=1)]),
            histogram=np.array([(edges[1:] + edges[:-1]) / 2, density]),
        )

    def _linearise(
        self, dynamic: Array, velocity: Array, symmetric: bool, repeats: Array, spectrum: InputSpectrum
    ) -> tuple[ResponseMixture, Array, Array]:
        """The mixture, and its oscillators' ``sqrt(k/m)`` and ``c/m``."""
        plan, settings = self._plan, self._plan.settings
        variables = [dynamic, velocity] if settings.form == "bivariate" else [dynamic]
        plain = count(variables, self._scale_index, plan.gates, symmetric)
        histogram = with_tails_stressed(plain)
        affordable = [size for size in fitting.CANDIDATES if RUNS_PER_COMPONENT * size <= len(dynamic) + 1]
        candidates = [settings.components] if settings.components else affordable
        best, self.tried = fitting.select(histogram, plain, candidates, settings.seed)
        if len(best.parameters) == 1 and (best.centred or not symmetric):
            # One Gaussian has no tail of its own to fit, and the plain likelihood estimates it best.
            histogram, best = plain, fitting.fit_mixture(plain, plain, 1, settings.seed)
        self._converged = best.converged
        fits = [best]
        with progress("GM-ELM resamples", len(repeats) - 1) as advance:
            for each in repeats[1:]:
                fits.append(fitting.refit(histogram, best, each))
                advance(1)
        unfolded = [fitting.unfold(histogram, fit) for fit in fits]
        gates, means, deviations = map(np.array, zip(*unfolded, strict=True))

        if settings.form == "bivariate":
            omega, damping = oscillators.from_both_variances(spectrum, deviations[0])
            speed_mean, speed_deviation = means[..., 1], deviations[..., 1]
        else:
            weights = softmax(plan.gates @ gates[0].T, axis=1).mean(axis=0)
            common = oscillators.common_damping(spectrum, weights, deviations[0, :, 0], velocity)
            omegas, speed_deviation = oscillators.from_one_variance(spectrum, deviations[..., 0], common)
            omega, damping = omegas[0], np.full(len(weights), common)
            speed_mean = np.zeros_like(speed_deviation)
        mixture = ResponseMixture(
            static=self._static,
            scales=plan.scales,
            gates=gates,
            mean=means[..., 0],
            deviation=deviations[..., 0],
            speed_mean=speed_mean,
            speed_deviation=speed_deviation,
        )
        return mixture, omega, damping

    def reservations(self) -> Iterator[str]:
        counts = self._crossings.in_window
        if not self._converged:
            yield "The mixture had not converged when its iterations ran out: give fewer components."
        if self.system.stationary:
            growth = runs.growth(self._dynamic, *self._window)
            if not 1 / runs.MOST_GROWTH < growth < runs.MOST_GROWTH:
                yield (
                    f"The response is not stationary: its mean square changes {growth:.2g} times between the halves "
                    "of the window, and the tail and the rate are averages over it. Give a later window=."
                )
        elif 2 * counts.sum() < self._crossings.whole.sum():
            yield "Most of the high crossings fall outside the window: give a wider window=."
        fitted, seen = self._rates[self._scale_index].sum() * np.ptp(self.system.window), counts.sum()
        by_chance = runs.BY_CHANCE * np.sqrt(max(np.square(counts).sum(), fitted))
        if not (abs(fitted - seen) <= by_chance or seen / _MOST_MISFIT <= fitted <= seen * _MOST_MISFIT):
            yield (
                f"The mixture gives {fitted:.0f} crossings of a high barrier where the runs have {seen:.0f}, so its "
                "rates and first passage are doubtful: check them by simulation."
            )
