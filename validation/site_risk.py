"""`assess` at sites of our own making, whose curves come from other ground-motion models than its own."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import telmops as tm
from validation import _sites
from validation._buildings import script
from validation._sites import OSCILLATOR_RATES, oscillator_rates
from validation.rows import Aim, Row, approximate, at_most, relative, sampled, save, worst

TITLE = "Risk at a site"
PERIODS = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
_MAGNITUDE = Aim(1.03, margin=1.02)  # about 0.2
_BETWEEN = Aim(1.15, margin=1.02)


def between_the_curves() -> Iterator[Row]:
    site = _sites.SOFT.site()
    for period in (0.15, 0.75, 1.5, 4.0):
        levels = _sites.SOFT.curve(period).intensity_at(OSCILLATOR_RATES)
        ratios = site.hazard(period).rate_at(levels) / _sites.SOFT.rates(period, levels).sum(axis=0)
        quantity = f"soft site: the fit's rates at {period:g} s, which it was not given"
        yield approximate(quantity, 1.0, worst(1.0, ratios), _BETWEEN)


def magnitudes() -> Iterator[Row]:
    for name, made in (
        ("valley", _sites.VALLEY),
        ("soft site", _sites.SOFT),
        ("far fault", _sites.FAR_FAULT),
    ):
        site = made.site()
        for period in (0.2, 1.0, 3.0):
            shares = site.disaggregation(2475, period)
            ours = np.average(shares["magnitude"], weights=shares["share"])
            quantity = f"{name}: mean magnitude at {period:g} s"
            yield approximate(quantity, made.mean_magnitude(2475, period), ours, _MAGNITUDE)


def oscillators() -> Iterator[Row]:
    site = _sites.SOFT.site(component="arbitrary")
    for period in PERIODS:
        levels = _sites.SOFT.curve(period).intensity_at(OSCILLATOR_RATES)
        ratios = oscillator_rates(site, period, levels) / _sites.SOFT.rates(period, levels).sum(axis=0)
        yield relative(
            f"soft site: an oscillator of {period:g} s, over the curve", 1.0, worst(1.0, ratios), 0.15
        )


def against_stripes(figures: Path) -> Iterator[Row]:
    """The classical sum, over sets of motions for each return period. It shares neither weights nor guide."""
    model, site = script("toppling_storey"), _sites.VALLEY.site()
    sway, limits = tm.Displacement(1, 1), np.array([0.1, 0.2, 0.8])
    found = tm.assess(model, site, {"sway": sway}, runs=200)
    save(found.plot(), figures / "site_risk.png")
    edges = np.geomspace(3e-2, 1e-6, 16)
    rates, variances = np.zeros((2, len(limits)))
    for k, (share, rate) in enumerate(zip(-np.diff(edges), np.sqrt(edges[:-1] * edges[1:]), strict=True)):
        motions = site.motions(1 / rate, 1.5, 400, seed=k + 1)
        intensity = float(motions[0].response_spectrum(1.5)) / 9.80665
        table = tm.stripes(
            model, motions, sway, limits, intensities=[intensity], period=1.5, collapse=(sway, 10.0)
        ).table
        p = table["first_passage"].to_numpy()
        rates += share * p
        variances += share**2 * p * (1 - p) / len(motions)
    ours = found.rates("sway", limits)
    for row, rate, variance in zip(ours.itertuples(), rates + edges[-1], variances, strict=True):
        error = np.sqrt(variance + (row.annual_rate * row.annual_rate_cov) ** 2)
        yield sampled(
            f"toppling storey: {row.threshold:g} m, beside 6,000 runs in stripes",
            rate,
            row.annual_rate,
            error,
        )


def run(quick: bool, figures: Path) -> Iterator[Row]:
    yield at_most("soft site: the fit's misfit", 0.05, _sites.SOFT.site().fit()["misfit"].max())
    yield from between_the_curves()
    if not quick:
        yield from magnitudes()
        yield from oscillators()
        yield from against_stripes(figures)
