"""Records, a small building and a hazard curve, for the tests of risk."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
from places import DATA

import telmops as tm

G = 9.80665
QUAKE = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6), tm.HsuBernard(1.5))
STOREYS = DATA / "scripts" / "bilinear_storeys.py"
LEVELS = np.geomspace(0.01, 30.0, 12)
DRIFTS, INTENSITIES = [0.008, 0.016], [0.2, 0.3, 0.45, 0.7, 1.0, 1.5]
# Medians and dispersions, and how NRML must hold them.
FRAGILITIES = [
    ([1.0], [0.4], "continuous"),
    ([0.3], [0.1], "continuous"),
    ([0.55, 1.1], [0.2, 0.25], "continuous"),
    ([1.0], [0.8], "discrete"),
    ([0.2, 0.4, 0.9, 1.8], [0.3, 0.35, 0.4, 0.5], "discrete"),
]


def power_law(**measure):
    return tm.HazardCurve(LEVELS, 1e-4 * LEVELS**-2.5, **measure)


def records(count, dt=0.01, duration=5.0, seed=0):
    motions = tm.sample_motions(QUAKE, duration=duration, dt=dt, samples=count, seed=seed)
    return [tm.Record(each, dt, name=f"{seed}.{k}") for k, each in enumerate(motions)]


@functools.cache
def building():
    model = tm.Model.from_script(STOREYS)
    return model, tm.Largest(tm.storey_drifts(model, heights=3.0))


@functools.cache
def recorded():
    model, drift = building()
    return tm.stripes(model, records(30), drift, DRIFTS, intensities=INTENSITIES, period=0.5)


def with_fits(medians, dispersions):
    fits = pd.DataFrame({"threshold": medians, "median": medians, "dispersion": dispersions})
    return replace(recorded(), lognormal=fits)
