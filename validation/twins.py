"""Real records beside their twins: a site's synthetic motions that have the same spectrum and durations.

    python -m validation.twins FOLDER

Below the folder are records of PEER's NGA-West2 database under their own names, as in the repository
vacalderon/GroundmotionSelection at commit 4575a07. Nothing is judged here.
"""

from __future__ import annotations

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import telmops as tm
from telmops.cli.start import examples
from telmops.motion import matched, measures
from validation._buildings import script
from validation.components import pairs

_MOST = {False: 2, True: 3}  # recordings of an earthquake, without and with a pulse
_LONGEST, _FADING, _WEAKEST = 70.0, 3.0, 0.5  # s, s, and m/s² of peak ground acceleration
_PULSE_VELOCITY, _PULSE_SHARE = 0.3, 0.4  # m/s, and of the integral of its square


def is_pulse_like(record: tm.Record) -> bool:
    """By a rule of our own: one cycle of a strong velocity holds much of its energy."""
    velocity = measures.running_integral(record.acceleration, record.dt)
    half_cycles = np.bincount(np.cumsum(np.diff(velocity > 0, prepend=False)), velocity**2)
    share = (half_cycles[1:] + half_cycles[:-1]).max() / half_cycles.sum()
    return bool(np.abs(velocity).max() > _PULSE_VELOCITY and share > _PULSE_SHARE)


def without_coda(record: tm.Record) -> tm.Record:
    """It fades out once 99.5 % of the Arias intensity has come, which spares a third of the steps."""
    (end,) = measures.arias_times(measures.arias_build_up(record.acceleration, record.dt), record.dt, [0.995])
    kept = record.time <= end + _FADING
    fading = np.interp(record.time[kept], [end, end + _FADING], [1.0, 0.0])
    return tm.Record(record.acceleration[kept] * fading, record.dt, name=record.name)


def recordings(folder: Path) -> tuple[list[list[tm.Record]], np.ndarray]:
    """A few pairs of each earthquake, so that none rules; and which have a pulse-like component."""
    chosen = defaultdict(list)
    for paths in pairs(folder):
        try:
            pair = [tm.read_record(each) for each in paths]
        except tm.InputError:  # a few have lost their header
            continue
        if pair[0].dt == pair[1].dt >= 0.005 and min(each.pga for each in pair) > _WEAKEST:
            is_pulse = any(map(is_pulse_like, pair))
            own, pair = chosen[paths[0].stem.split("_")[1], is_pulse], list(map(without_coda, pair))
            if len(own) < _MOST[is_pulse] and max(each.duration for each in pair) <= _LONGEST:
                own.append(pair)
    both = [pair for own in chosen.values() for pair in own]
    print(f"{len(both)} recordings of {len({name for (name, _), own in chosen.items() if own})} earthquakes")
    return both, np.array([is_pulse for (_, is_pulse), own in chosen.items() for _ in own])


def twin(record: tm.Record, key: tuple[int, ...]) -> tm.Record:
    build_up = measures.arias_build_up(record.acceleration, record.dt)
    start, *ends = measures.arias_times(build_up, record.dt, (0.05, 0.75, 0.95))
    shaping = matched.Shaping(np.array(ends) - start, key)
    return tm.Record(
        shaping.motion(shaping.match(np.log(record.response_spectrum(matched.PERIODS)))),
        matched.DT,
        name=str(key),
    )


def compare(title: str, real: pd.DataFrame, twins: list[pd.DataFrame], is_pulse: np.ndarray) -> None:
    """Each frame has a row for each record: its demands, which are NaN after a collapse."""
    print(title)
    for name, own in (("all", np.ones(len(real), bool)), ("pulse-like", is_pulse)):
        said = []
        for column in real:
            logs = np.nanmean([np.log(each[column] / real[column])[own] for each in twins], axis=0)
            logs = logs[np.isfinite(logs)]
            said.append(f"{column} {np.exp(logs.mean()):.2f} ± {logs.std() / np.sqrt(len(logs)):.2f}")
        fell, twins_fell = (
            real.isna().any(axis=1)[own],
            np.mean([each.isna().any(axis=1)[own] for each in twins], axis=0),
        )
        error = np.std(twins_fell - fell) / np.sqrt(own.sum())
        said.append(f"collapses {twins_fell.mean():.2f} for {fell.mean():.2f} ± {error:.2f}")
        print(f"  {name} ({own.sum()}): {'; '.join(said)}", flush=True)


def building_demands(model: tm.Model, records: list, intensity: float, heights: float | None) -> pd.DataFrame:
    drifts = tm.Residual(tm.Largest(tm.storey_drifts(model, heights=heights)))
    table = tm.stripes(model, records, drifts, [0.01], intensities=[intensity]).demands
    kinds = {"drift": "PID", "acceleration": "PFA-[1-9]", "residual": "RID"}
    return pd.DataFrame({name: table.filter(regex=kind).max(axis=1) for name, kind in kinds.items()})


def main(folder: Path) -> None:
    both, is_pulse = recordings(folder)
    singles = [each for pair in both for each in pair]
    structures = (
        ("steel_frame_kip_inch", None, (0.4, 1.0), 4),
        ("toppling_storey", 10.0, (0.3, 0.7), 4),
        ("rc_frame", None, (1.5,), 1),
    )
    twins = [[twin(each, (k, copy)) for k, each in enumerate(singles)] for copy in range(4)]

    tower = tm.Model.from_script(examples()["torsional_broccardo"].with_suffix(".py"))
    sway = tm.Largest([tm.Displacement(node, dof) for node, dof in ((21, 2), (22, 1), (23, 1))])
    sets = [both, *(list(zip(each[::2], each[1::2], strict=True)) for each in twins)]
    real, *others = (
        tm.stripes(tower, each, sway, [1.0], intensities=[1.0], directions=[1, 2]).peaks[["peak"]]
        for each in sets
    )
    compare("torsional building, under two components of Sa = 1 g", real, others, is_pulse)

    for name, heights, intensities, copies in structures:
        for intensity in intensities:
            real, *others = (
                building_demands(script(name), each, intensity, heights)
                for each in (singles, *twins[:copies])
            )
            compare(
                f"{name}, at Sa = {intensity:g} g: the twins' over the records'",
                real,
                others,
                np.repeat(is_pulse, 2),
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
