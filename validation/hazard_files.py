"""Hazard files of OpenQuake and of the USGS, read by telmops and by pandas.

    python -m validation.hazard_files FOLDER...

It tries every CSV file below the folders that has a row for each site, such as those in ``openquake/qa_tests_data``
of OpenQuake's engine and in ``etc/peer/results`` of nshmp-haz. It exits with 1 if any is read wrongly.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import telmops as tm

_MOST_SITES = 10


def verdicts(path: Path) -> Iterator[str]:
    with path.open(errors="replace") as file:
        first, second = file.readline(), file.readline()
    years = re.search(r"investigation_time=([\d.]+)", first) if "poe-" in second else None
    if not years and not re.match(r"name,lon,lat,\d", first):
        return
    table = pd.read_csv(path, skiprows=int(bool(years)), nrows=_MOST_SITES).filter(regex=r"^(poe-)?\d")
    levels = table.columns.str.removeprefix("poe-").astype(float).to_numpy()
    choices = (
        {"measure": "pga", "values": "rate"}
        if not years
        else {"period": [0.5, 1.0]}
        if "AvgSA" in first
        else {}
    )
    for site, values in enumerate(table.to_numpy(), start=1):
        tool, known = "OpenQuake" if years else "USGS", (values > 0) & ((values < 1) | (not years))
        try:
            hazard = tm.HazardCurve.from_file(path, site=site, **choices)
        except tm.InputError as error:
            yield f"{tool}, refused: {re.sub(r'[-+.0-9e]{2,}', '_', str(error).split(': ')[1])}"
            continue
        ours = -np.expm1(-float(years[1]) * hazard.rates) if years else hazard.rates
        same = hazard.intensities.tolist() == levels[known].tolist() and np.allclose(
            ours, values[known], 1e-9, 0
        )
        same &= hazard.measure != "sa" or f"SA({hazard.period})" in first
        yield f"{tool}, {'equal' if same else 'WRONG'}"


if __name__ == "__main__":
    paths = [path for folder in sys.argv[1:] for path in sorted(Path(folder).rglob("*.csv"))]
    counts = Counter(verdict for path in paths for verdict in verdicts(path))
    for verdict, count in counts.most_common():
        print(f"{count:>6} curves: {verdict}")
    sys.exit(not counts or any("WRONG" in verdict for verdict in counts))
