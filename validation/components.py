"""The factors between components of shaking, beside those of real recordings.

    python -m validation.components FOLDER

Below the folder are records of PEER's NGA-West2 database under their own names, such as
``RSN57_SFERN_ORR021.AT2``. Each recording with two horizontal components counts once. Nothing is judged here.
"""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import cont2discrete, lfilter

import telmops as tm
from telmops.methods import components

PERIODS = np.array([0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0])
_ANGLES = np.radians(np.arange(0, 180, 3))
_VERTICAL = r"(?:UP|DW?N|UD|V|VER|VRT|Z)$"
_SMALL_EARTHQUAKE = r"_\d{6,}_"  # those have a number in place of a name


def pairs(folder: Path) -> list[list[Path]]:
    found: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in sorted(folder.rglob("RSN*.AT2")):
        if not re.search(f"{_VERTICAL}|{_SMALL_EARTHQUAKE}", path.stem):
            found[path.stem.partition("_")[0]][path.stem] = path
    return [list(each.values()) for each in found.values() if len(each) == 2]


def spectra(pair: list[Path]) -> list[list[float]]:
    """For each period: the Sa of either component, RotD50 and RotD100."""
    records = [tm.read_record(path) for path in pair]
    length = min(len(each.acceleration) for each in records)
    ground, rows = np.array([np.ravel(each.acceleration)[:length] for each in records]), []
    for omega in 2 * np.pi / PERIODS:
        top, bottom, _ = cont2discrete(([omega**2], [1, 0.1 * omega, omega**2]), records[0].dt, "foh")
        response = lfilter(top[0], bottom, ground)
        rotated = np.abs(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ response).max(axis=1)
        rows.append([*np.abs(response).max(axis=1), np.median(rotated), rotated.max()])
    return rows


if __name__ == "__main__":
    logarithms = np.log([spectra(pair) for pair in pairs(Path(sys.argv[1]))])
    ratios = logarithms - logarithms[..., :2].mean(axis=2, keepdims=True)
    print(f"{len(ratios)} recordings; telmops's values are in brackets")
    for chosen in [*([k] for k in range(len(PERIODS))), list(range(2, 11))]:
        periods, seen = PERIODS[chosen], ratios[:, chosen].mean(axis=1)
        print(
            f"{periods[0]:g} to {periods[-1]:g} s:",
            f"scatter {np.sqrt(np.mean(seen[:, 0] ** 2)):.3f} ({components.scatter('arbitrary', periods):.3f}),",
            f"RotD50 {np.exp(seen[:, 2].mean()):.3f} ({components.factor('rotd50', periods):.3f}),",
            f"RotD100 {np.exp(seen[:, 3].mean()):.3f} ({components.factor('rotd100', periods):.3f})",
        )
