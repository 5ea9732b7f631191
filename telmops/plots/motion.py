"""The figures of ground motions: a fitted model against its records, and a problem's motion at a glance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from telmops.helpers.arguments import Array
from telmops.motion.base import Direction, Pattern, direction_name
from telmops.motion.measures import arias_build_up, energy_below, response_spectrum
from telmops.motion.rezaeian import Rezaeian
from telmops.motion.sampling import sample_motions
from telmops.plots.style import legend_below, literal, panels
from telmops.records.estimation import STRONG_PHASE
from telmops.records.fitting import MotionFit
from telmops.records.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAMPLES = 50
_RECORD, _MODEL = "0.15", "C0"  # colours
_SHOWN_DURATIONS = 1.5  # digital records may go on for minutes after the shaking
_MAX_ANGLE = 1.5  # ω dt of a Rezaeian filter, just under the π/2 that it allows


def plot_fit(fit: MotionFit, *, seed: int = 0) -> Figure:
    """The first record beside one simulated motion, and the records' curves against those of 50 motions."""
    from matplotlib.ticker import LogLocator, NullFormatter

    records = [
        Record(record.acceleration[round(start / record.dt) :], record.dt, name=record.name)
        for record, start in zip(fit.records, fit.starts, strict=True)
    ]
    dt = min(record.dt for record in records)
    shown = min(_SHOWN_DURATIONS * fit.duration, max(record.duration for record in records))
    if isinstance(fit.component, Rezaeian):
        dt = min(dt, _MAX_ANGLE / fit.component.filter_omega(np.array([0, shown])).max())
    steps = round(shown / dt)
    motions = sample_motions(fit.component, duration=steps * dt, dt=dt, samples=_SAMPLES, seed=seed)
    time = dt * np.arange(steps + 1, dtype=np.float64)
    figure, (recorded, simulated, arias, crossings, fourier, spectrum) = panels(3, 2, height=3.0)

    recorded.plot(records[0].time, records[0].acceleration, color=_RECORD, linewidth=0.6)
    recorded.set(title=literal(records[0].name), xlabel="time (s)", ylabel="acceleration (m/s²)")
    simulated.sharex(recorded)
    simulated.sharey(recorded)
    simulated.plot(time, motions[0], color=_MODEL, linewidth=0.6)
    simulated.set(title="one motion of the model", xlabel="time (s)", ylabel="acceleration (m/s²)")

    edges = np.geomspace(0.1, min(25.0, 0.5 / max(record.dt for record in records)), 41)
    centres = np.sqrt(edges[1:] * edges[:-1])
    periods = np.geomspace(0.05, 5.0, 50)
    _band(arias, time, arias_build_up(motions, dt))
    _band(crossings, time, _up_crossings(motions))
    _band(fourier, centres, np.array([_smooth_amplitude(motion, dt, edges) for motion in motions]))
    _band(spectrum, periods, response_spectrum(motions, dt, periods))
    label, width = ("record", 1.2) if len(records) == 1 else ("records", 0.5)
    for k, record in enumerate(records):
        curves = {
            arias: (record.time, arias_build_up(record.acceleration, record.dt)),
            crossings: (record.time, _up_crossings(record.acceleration)),
            fourier: (centres, _smooth_amplitude(record.acceleration, record.dt, edges)),
            spectrum: (periods, record.response_spectrum(periods)),
        }
        for axes, (x, y) in curves.items():
            axes.plot(x, y, color=_RECORD, linewidth=width, label=label if k == 0 else None)
    arias.set(xlabel="time (s)", ylabel="Arias intensity (m/s)")
    legend_below(arias, 3)
    crossings.set(xlabel="time (s)", ylabel="zero up-crossings")
    fourier.set(xlabel="frequency (Hz)", ylabel="Fourier amplitude (m/s)", xscale="log", yscale="log")
    spectrum.set(xlabel="period (s)", ylabel="$S_a$ at 5 % damping (m/s²)", xscale="log", yscale="log")
    for axes in (recorded, arias, crossings):
        axes.set_xlim(0, shown)
    for axes in (fourier, spectrum):
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    return figure


def _band(axes: Axes, x: Array, curves: Array) -> None:
    axes.plot(x, curves.mean(axis=0), color=_MODEL, linewidth=2, label="model, mean", zorder=3)
    low, high = np.percentile(curves, [5, 95], axis=0)
    axes.fill_between(x, low, high, color=_MODEL, alpha=0.2, linewidth=0, label="model, 5 to 95 %")


def _up_crossings(acceleration: Array) -> Array:
    """Counted from 1 % to 99 % of the Arias intensity, as in the fit: outside lie P waves and noise."""
    build_up = arias_build_up(acceleration, 1.0)
    rising = np.diff(1.0 * (acceleration > 0), prepend=1.0) > 0
    fraction = build_up / build_up[..., -1:]
    return np.cumsum(
        rising & (fraction > STRONG_PHASE[0]) & (fraction < STRONG_PHASE[1]), axis=-1, dtype=float
    )


def _smooth_amplitude(acceleration: Array, dt: float, edges: Array) -> Array:
    """The root mean square of the Fourier amplitude between each two edges."""
    return np.sqrt(np.diff(energy_below(acceleration, dt, edges)) / (2 * np.diff(edges)))


_VISIBLE = 0.002  # of its peak; the spectrum is drawn as far as it is this high


def excitation_figure(
    dt: float, directions: tuple[Direction, ...], samples: Array, omega: Array, density: Array
) -> Figure:
    """``samples`` is ``(count, steps + 1, directions)`` and ``density`` is ``(omega, directions)``, both in SI."""
    figure, axes = panels(len(directions), 2, height=2.8)
    times = dt * np.arange(samples.shape[1])
    for k, direction in enumerate(directions):
        in_time, in_frequency = axes[2 * k : 2 * k + 2]
        if isinstance(direction, Pattern):
            of_sample, of_density = "its component", "its unit² s"
        else:
            unit = "rad" if direction > 3 else "m"
            of_sample, of_density = f"acceleration [{unit}/s²]", f"{unit}²/s³"
        spread = 2 * samples[:, :, k].std(axis=0)
        in_time.fill_between(times, -spread, spread, color="0.85", linewidth=0)
        in_time.plot(times, samples[0, :, k], linewidth=0.5)
        in_time.set(
            title=f"{direction_name(direction).capitalize()}: a sample, and ±2σ",
            xlabel="time [s]",
            ylabel=of_sample,
        )
        shown = slice(0, np.flatnonzero(density[:, k] >= _VISIBLE * density[:, k].max())[-1] + 2)
        in_frequency.plot(omega[shown] / (2 * np.pi), density[shown, k])
        in_frequency.set(
            title="Spectrum when strongest", xlabel="frequency [Hz]", ylabel=f"two-sided S(ω) [{of_density}]"
        )
        in_frequency.set_ylim(0, 1.1 * density[:, k].max() or None)
    return figure
