"""Real records beside their twins: a site's synthetic motions that have the same spectrum and durations.

    python -m validation.twins FOLDER

The folder holds records of PEER's NGA-West2 database under their own names, with the ``_SearchResults*.csv`` of their
download, which says which are pulse-like. The repository vacalderon/GroundmotionSelection has such a folder at commit
4575a07. Nothing is judged here.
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

_MOST_OF_AN_EARTHQUAKE, _MOST_PULSES = 4, 3  # recordings
_LONGEST, _WEAKEST = 100.0, 0.5  # s, and m/s² of peak ground acceleration
G = 9.80665


def pulse_like(folder: Path) -> set[str]:
    rows = [
        line.split(",")
        for path in folder.glob("_SearchResults*.csv")
        for line in path.read_text().splitlines()
    ]
    heading = next(row for row in rows if row[0] == "Result ID")
    number, period = (
        next(k for k, each in enumerate(heading) if word in each) for word in ("Sequence", "Tp")
    )
    return {
        f"RSN{row[number].strip()}"
        for row in rows
        if row[0].isdigit() and len(row) >= len(heading) - 1 and row[period].strip(" -")
    }


def recordings(folder: Path) -> tuple[list[list[tm.Record]], np.ndarray]:
    """A few of each earthquake, so that none rules; and which are pulse-like."""
    pulses, chosen = pulse_like(folder), defaultdict(list)
    for paths in pairs(folder):
        number, earthquake = paths[0].stem.split("_")[:2]
        own = chosen[earthquake, number in pulses]
        if len(own) < (_MOST_PULSES if number in pulses else _MOST_OF_AN_EARTHQUAKE):
            pair = [tm.read_record(each) for each in paths]
            if pair[0].dt == pair[1].dt and all(
                each.duration <= _LONGEST and each.pga > _WEAKEST for each in pair
            ):
                own.append(pair)
    print(
        f"{sum(map(len, chosen.values()))} recordings of {len({name for (name, _), own in chosen.items() if own})} earthquakes"
    )
    return [pair for own in chosen.values() for pair in own], np.array(
        [key[1] for key, own in chosen.items() for _ in own]
    )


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
        print(
            f"  {name} ({own.sum()}): {'; '.join(said)}; collapses {twins_fell.mean():.2f} for {fell.mean():.2f} ± {error:.2f}",
            flush=True,
        )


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
    sway = tm.Largest([tm.Displacement(max(tower.layout.nodal_masses)[0], dof) for dof in (1, 2)])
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
