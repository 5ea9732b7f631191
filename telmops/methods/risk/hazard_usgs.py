"""The JSON of the USGS's hazard service."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from telmops.helpers.tables.table import Line
from telmops.methods.risk.hazard_labels import Curve, Stated, in_code


def usgs_curves(lines: list[Line]) -> list[Curve]:
    """The total of all sources, for each measure that is an acceleration."""
    file = lines[0]._replace(number=0)
    try:
        document = json.loads("\n".join(line.text for line in lines))
    except (ValueError, RecursionError):
        raise file.error("this JSON is damaged or cut short: download it again.") from None
    try:
        curves = _curves(file, document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        curves = []
    if not curves:
        raise file.error(
            "this JSON has no total curve of PGA or Sa under response.hazardCurves: give the answer of the USGS's "
            "service for hazard curves, or export the curve as CSV."
        )
    if not all(np.isfinite([*each.intensities, *each.values]).all() for each in curves):
        raise file.error("a curve holds a value that is not a number: download it again.")
    return curves


def _curves(file: Line, document: Any) -> list[Curve]:
    # With maxdir, the service scales Sa to the strongest direction, but leaves PGA as it is.
    is_strongest = document.get("request", {}).get("maxdir")
    curves = []
    for entry in document["response"]["hazardCurves"]:
        # SA0P75 is Sa at 0.75 s.
        measure, period = in_code(re.sub(r"SA(\d+)P(\d+)", r"SA(\1.\2)", entry["imt"]["value"]))
        stated = Stated(measure, period, 0.05, "g", "rate", usual_component="rotd50")
        if is_strongest and measure == "sa":
            stated = stated._replace(component="rotd100")
        for part in entry["data"]:
            if measure and part["component"] == "Total":
                intensities, rates = np.array([part["values"]["xs"], part["values"]["ys"]], dtype=float)
                curves.append(Curve(file, intensities.reshape(-1), rates.reshape(-1), stated))
    return curves
