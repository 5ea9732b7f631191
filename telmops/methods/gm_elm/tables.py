"""The systems' statistics as tables. ``response`` and ``intensity`` are columns if the analysis had them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import InputError
from telmops.helpers.arguments import Array, finite_vector
from telmops.methods.gm_elm.system import MixtureSystem
from telmops.methods.sampling.estimates import binomial

# The ends of the resampling scatter. It is no confidence interval, since every resample has the method's bias.
_SCATTER = (0.05, 0.95)
# A threshold that fewer runs than this pass is an extrapolation.
SUPPORTING_RUNS = 3
_MOST_LISTED = 3  # thresholds that a warning names; more are counted

Columns = dict[str, Any]
Systems = Sequence[MixtureSystem]


def _scatter(name: str, values: Array) -> Columns:
    """From the resamples, which follow the first row."""
    ends = np.quantile(values[1:], _SCATTER, axis=0) if len(values) > 1 else (np.nan, np.nan)
    return {f"{name}_low": np.minimum(ends[0], values[0]), f"{name}_high": np.maximum(ends[1], values[0])}


def _beyond_the_runs(found: Columns, system: MixtureSystem, scale: float) -> Columns:
    """The ends of the rows that are not supported.

    All resamples extrapolate alike, so there the truth can be a hundred times their highest. First passage
    spans the exact interval of the runs' own count instead, and the tail and the rate have no ends.
    """
    supported = found["supported"]
    event = system.event
    peaks = event.score(system.sign * system.extremes_near(scale)).max(axis=1)
    counted = [binomial((peaks > score).sum(), len(peaks)) for score in event.score(found["threshold"])]
    low = system.with_failures(np.array([each.low for each in counted]), scale)[0]
    high = system.with_failures(np.array([each.high for each in counted]), scale, unresolved=True)[0]
    ends = {
        "first_passage_low": np.fmin.reduce([low, found["first_passage"], found["first_passage_low"]]),
        "first_passage_high": np.fmax.reduce([high, found["first_passage"], found["first_passage_high"]]),
    }
    names = [name for name in found if name.endswith(("_low", "_high"))]
    return {name: np.where(supported, found[name], ends.get(name, np.nan)) for name in names}


def tabulate(
    columns: Callable, systems: Systems, intensities: ArrayLike | None, described: dict[str, Any]
) -> pd.DataFrame:
    """``columns(system, scale)`` of each system at each intensity. ``described`` is the result's provenance."""
    fitted = described["settings"]["intensities"]
    frames = []
    asked = finite_vector("intensities", (fitted or 1.0) if intensities is None else intensities)
    low = min(fitted or [1.0])
    high = max(fitted or [1.0])
    if len(outside := asked[(asked < low * (1 - 1e-9)) | (asked > high * (1 + 1e-9))]):
        covered = f"range, {low:g} to {high:g}" if high > low else f"intensity, {low:g}"
        raise InputError(
            f"The intensity {outside[0]:g} is outside the fitted {covered}: run gm_elm again with intensities "
            "that span it."
        )
    for system in systems:
        for intensity in asked:
            keys: Columns = {"response": system.name} if described["responses"] else {}
            keys |= {"intensity": intensity} if fitted else {}
            scale = intensity / described["intensity_at_unit_scale"]
            frames.append(pd.DataFrame(keys | columns(system, scale)))
    return pd.concat(frames, ignore_index=True)


def statistics(
    systems: Systems, targets: dict[str, Array], intensities: ArrayLike | None, described: dict[str, Any]
) -> pd.DataFrame:
    """The main table. ``targets`` are the thresholds, by response."""

    def columns(system: MixtureSystem, scale: float) -> Columns:
        thresholds = targets[system.name]
        mixture = system.mixture
        x = system.sign * thresholds
        fitted = {
            "tail_probability": mixture.tail(x, scale),
            "first_passage": system.passage(thresholds, scale),
        }
        resampled = {
            "tail_probability": system.with_failures(fitted["tail_probability"], scale),
            "upcrossing_rate": mixture.rate(x, scale),
            "first_passage": system.with_failures(fitted["first_passage"], scale),
        }
        poisson = system.poisson_passage(thresholds, scale, described["duration"])
        found = {"threshold": thresholds} | {name: values[0] for name, values in resampled.items()}
        found["supported"] = system.runs_beyond(x, scale) >= SUPPORTING_RUNS
        found["first_passage_poisson"] = system.with_failures(poisson, scale)[0]
        found["pdf"] = mixture.density(x, scale)[0]
        for name, values in resampled.items():
            found |= _scatter(name, values)
        for name, values in fitted.items() if np.any(system.unresolved) else ():
            most = system.with_failures(values, scale, unresolved=True)
            found[f"{name}_high"] = np.fmax(most[0], _scatter(name, most)[f"{name}_high"])
        found |= _beyond_the_runs(found, system, scale)
        return found | {"failed_share": system.with_failures(0 * x, scale)[0]}

    return tabulate(columns, systems, intensities, described)


def unsupported(table: pd.DataFrame) -> str:
    """A sentence on the rows that are extrapolations, if there are any."""
    flagged = table[~table["supported"]]
    if flagged.empty:
        return ""
    which = f"in {len(flagged)} of {len(table)} rows"
    if "intensity" not in table and "response" not in table and len(flagged) <= _MOST_LISTED:
        which = " or ".join(f"{x:g}" for x in flagged["threshold"])
    return (
        f"Fewer than {SUPPORTING_RUNS} runs pass the threshold {which} (supported is False): those numbers are "
        "extrapolated, and can be a hundred times too low. Report first_passage_high, which there is the runs' own "
        "95 % bound, or use guided_sampling or subset_simulation."
    )


def oscillators(system: MixtureSystem, scale: float) -> Columns:
    mixture = system.mixture
    return {
        "component": np.arange(len(system.omega)) + 1,
        "weight": mixture.weights(scale)[0],
        "offset": system.sign * (mixture.static + scale * mixture.mean[0]),
        "stiffness": system.mass * system.omega**2,
        "damping": system.mass * system.damping,
        "mass": system.mass,
        "gain": system.gain,
        "frequency": system.omega / (2 * np.pi),
        "damping_ratio": system.damping / (2 * system.omega),
        "std": scale * mixture.deviation[0],
        "velocity_offset": system.sign * scale * mixture.speed_mean[0],
        "velocity_std": scale * mixture.speed_deviation[0],
    }


def peaks(system: MixtureSystem, scale: float) -> Columns:
    mixture = system.mixture
    peak = system.mean_peak(scale)[:, None]
    weights = mixture.weights(scale)[0]
    offsets = mixture.mean[0]
    mean = weights @ offsets
    variance = weights @ (mixture.deviation[0] ** 2 + (offsets - mean) ** 2)
    moments = {"mean": system.sign * (mixture.static + scale * mean), "std": scale * np.sqrt(variance)}
    return moments | {"mean_peak": peak[0]} | _scatter("mean_peak", peak)


def densities(system: MixtureSystem) -> tuple[str, Array, Array, Array, Array]:
    """For the figure: a label, the runs' histogram (values, density), and a grid with each component's density.

    Over a range of intensities they are of the response brought to a scale of one, with all scales together.
    """
    mixture = system.mixture
    values, density = system.histogram
    several = len(mixture.scales) > 1
    scale = 1.0 if several else mixture.scales[0]
    grid = np.linspace(values[0] - 0.1 * np.ptp(values), values[-1] + 0.1 * np.ptp(values), 400)
    weights = np.mean([mixture.weights(each)[0] for each in mixture.scales], axis=0)
    parts = weights[:, None] * mixture.component_densities(grid) / scale
    label = f"{system.name}{', per unit scale' * several} [{system.unit}]"
    seen, drawn = (system.sign * (mixture.static + scale * each) for each in (values, grid))
    return label, seen, density / scale, drawn, parts
