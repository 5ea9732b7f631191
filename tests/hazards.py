"""Records, a small building and a hazard curve, for the tests of risk."""

import functools

import numpy as np
from places import DATA

import telmops as tm

G = 9.80665
QUAKE = tm.TimeDomain(tm.CloughPenzien(0.01, 15.7, 0.6, 1.57, 0.6), tm.HsuBernard(1.5))
STOREYS = DATA / "scripts" / "bilinear_storeys.py"
LEVELS = np.geomspace(0.01, 30.0, 12)
DRIFTS, INTENSITIES = [0.008, 0.016], [0.2, 0.3, 0.45, 0.7, 1.0, 1.5]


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
