"""Stored results of the benchmark oscillator, which cost no runs, and others that are made from them."""

import functools
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from places import DATA

import telmops as tm
from telmops.methods import verdicts
from telmops.methods.risk.results import StripesResult
from telmops.methods.sampling.lognormal import fit_with_errors
from telmops.methods.telm.sensitivities import SensitivityResult

RELEASED = sorted(path.stem for path in (DATA / "released" / "1").glob("*.telmops"))


@functools.cache
def released(name):
    return tm.load(DATA / "released" / "1" / f"{name}.telmops")


def changed(result, settings=None, **columns):
    """With other values in the last row, which has the highest threshold."""
    table = result.to_frame()
    for name, value in columns.items():
        table.loc[table.index[-1], name] = value
    settings = result.provenance["settings"] | (settings or {})
    return replace(result, table=table, provenance=result.provenance | {"settings": settings})


def checked_telm(claim=0.124, **simulated):
    """``claim`` is TELM's first passage at the highest threshold."""
    telm = changed(released("telm"), first_passage_refined=claim)
    check = changed(released("verify"), **simulated).table
    check["recommended"] = [*telm.table["tail_probability"], *telm.table["first_passage_refined"]]
    check["verdict"] = verdicts.verdicts(check["recommended"], check)
    return replace(telm, check=check, provenance=telm.provenance | {"check_runs": 2658})


def checked_fragility():
    """TELM is four times too low at the middle intensity."""
    fragility = released("fragility")
    check = fragility.table[["threshold", "intensity"]].tail(3).assign(event="first_passage", cov=0.05)
    check = check.assign(recommended=[0.01, 0.1, 0.9], simulated=[0.01, 0.4, 0.9])
    check = check.assign(low=0.9 * check["simulated"], high=1.1 * check["simulated"])
    table = fragility.to_frame()
    table.loc[check.index, "first_passage_refined"] = check["recommended"]
    return replace(
        fragility, table=table, check=check.assign(verdict=verdicts.verdicts(check["recommended"], check))
    )


def sensitivities(importances=(0.02, 0.08)):
    slopes = {"design_value": [2.0, 10.0], "dbeta_dvalue": [1.0, -0.5], "dbeta_dmean": [1.0, -0.5]}
    shares = {"importance": importances, "motion_importance": 1 - sum(importances)}
    table = pd.DataFrame({"threshold": 0.6, "beta": 3.0, "parameter": ["FY", "MASS"]} | shares | slopes)
    parameters = {"parameters": {"FY": {"mean": 2.0}, "MASS": {"mean": 10.0}}}
    return SensitivityResult(table=table, provenance=released("telm").provenance | parameters)


@functools.cache
def stripes():
    """Of 300 records, with the fractions of the stored simulation."""
    simulated = released("simulated_fragility")
    table, about = simulated.table.head(3), simulated.provenance
    passed = np.arange(300) < 300 * table[["first_passage"]].to_numpy()
    fit = {"threshold": 0.4} | fit_with_errors(table["intensity"].to_numpy(), passed)
    peaks = table[["intensity"]].assign(record="a", scale=1.0, peak=[0.3, 0.5, 9.0], failed=False)
    about = about | {"records": ["a"] * 300, "intensity_label": "PGA [g]"}
    about["settings"] = about["settings"] | {"measure": "pga", "scaling": "own"}
    own = {"lognormal": pd.DataFrame([fit]), "provenance": about, "peaks": peaks, "demands": pd.DataFrame()}
    shared = {each.name: getattr(simulated, each.name) for each in fields(simulated)}
    return StripesResult(**shared | own | {"table": table})


@functools.cache
def annual_rates():
    levels = np.geomspace(0.01, 100.0, 12)
    return tm.annual_rates(stripes(), hazard=tm.HazardCurve(levels, 1e-4 * levels**-2.5, measure="pga"))
