"""A table of estimates, as `Result.estimates` gives it, in the words and columns that a user reads."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

# The quantities that answer the question, in the order of printing. Any other is printed beside them.
EVENTS = {
    "first_passage": "ever passed",
    "annual_rate": "passed",
    "tail": "beyond at the end",
    "collapse": "collapse",
}
# The methods that give no measured error.
APPROXIMATE = ("TELM", "ELM", "GM-ELM")
# What tells one row from the next, besides its quantity and method.
PLACE = ["response", "threshold", "parameter", "intensity"]
PER_YEAR = "1/year"
NOTHING = "—"

# The constants of a lognormal fit, which are printed as a sentence.
_FIT = ("median", "dispersion", "dispersion_motion", "dispersion_structure")
_HEADINGS = {
    "beta": "β",
    "return_period": "return period",
    "chance_in_50_years": "in 50 years",
    "contributing_intensity": "mostly from",
    "resampling_scatter": "resampling scatter",
}


def percent(cov: float) -> str:
    return f"± {max(100 * cov, 1):.0f} %"


def brief(estimates: pd.DataFrame) -> pd.DataFrame:
    """A row for each event and place. Where an approximation was checked, the rows are those of the check."""
    estimates = estimates[~estimates["quantity"].isin(_FIT)].drop_duplicates([*PLACE, "quantity", "method"])
    is_event = estimates["quantity"].isin(EVENTS)
    table = _events(estimates[is_event]) if is_event.any() else estimates[PLACE].drop_duplicates()
    for quantity, rows in estimates[~is_event].groupby("quantity", sort=False):
        table = _with_column(table, str(quantity), rows)
    if (lost := estimates.loc[~estimates["converged"], PLACE].drop_duplicates()).size:
        table["converged"] = (table.merge(lost, how="left", indicator=True)["_merge"] != "both").to_numpy()
    if table["response"].nunique() == 1:
        table = table.drop(columns="response")
    if "event" in table and (table["event"] == EVENTS["annual_rate"]).all():
        table = table.drop(columns="event")
    blank = [name for name in ("threshold", "parameter", "intensity") if table[name].isna().all()]
    return table.drop(columns=blank).reset_index(drop=True)


def _events(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.sort_values("quantity", key=lambda names: names.map(list(EVENTS).index), kind="stable")
    rows = rows.assign(event=rows["quantity"].map(EVENTS))
    keys = ["event", *PLACE]
    claims = rows[rows["method"].isin(APPROXIMATE)]
    measured = rows[~rows["method"].isin(APPROXIMATE)]
    if claims.empty:
        is_rate = (measured["unit"] == PER_YEAR).any()
        columns = {
            "a year" if is_rate else "probability": _values(measured),
            "error": [_error(row, "no event") for row in measured.itertuples()],
            "95 % interval": [_interval(row) for row in measured.itertuples()],
        }
        return measured[keys].assign(**columns)
    method = claims["method"].iloc[0]
    table = claims[keys].assign(**{method: claims["value"]})
    if len(measured):
        errors = [_error(row, f"up to {row.high:.1g}") for row in measured.itertuples()]
        table = table.merge(measured[keys].assign(simulated=measured["value"], error=errors), how="right")
    if claims["verdict"].notna().any():
        table = table.merge(claims[keys].assign(**{f"{method} is": claims["verdict"]}), how="left")
    return table


def _values(rows: pd.DataFrame) -> pd.Series:
    """Numbers, or text if one of them is not known."""
    if rows["value"].notna().all():
        return rows["value"]
    instead = np.where((rows["low"] > 0) | np.isfinite(rows["high"]), "only bounded", "unknown")
    return rows["value"].map("{:.4g}".format).mask(rows["value"].isna(), instead)


def _error(row: Any, if_no_event: str) -> str:
    if row.value == 0:
        return if_no_event
    # With no sample short of the threshold the cov is zero, and says nothing of the error.
    if row.value == 1 and row.cov == 0:
        return "all passed"
    return percent(row.cov) if math.isfinite(row.cov) else NOTHING


def _interval(row: Any) -> str:
    if math.isfinite(row.high):
        return f"{row.low:.2g} to {row.high:.2g}"
    return f"above {row.low:.2g}" if row.low > 0 else NOTHING


def _with_column(table: pd.DataFrame, quantity: str, rows: pd.DataFrame) -> pd.DataFrame:
    """With a quantity that is no event. Where there is a tail, β is of that, and the others are of the rest."""
    cells = [_cell(row) for row in rows.itertuples()]
    if pd.isna(cells).all():
        return table
    heading = _HEADINGS.get(quantity, quantity)
    table = table.merge(rows[PLACE].assign(**{heading: cells}), how="left")
    if "event" in table and (is_tail := table["event"] == EVENTS["tail"]).any():
        table[heading] = table[heading].where(is_tail if quantity == "beta" else ~is_tail)
    return table


def _cell(row: Any) -> float | str:
    if math.isfinite(row.high):
        return _interval(row) + " g" * (row.unit == "g")
    if row.unit == "year":
        return f"{float(f'{row.value:.2g}'):,.8g} y" if math.isfinite(row.value) else NOTHING
    return row.value


def fits(estimates: pd.DataFrame) -> list[dict[str, Any]]:
    """For each method and threshold that has a lognormal fit, the rows of its constants by their quantity."""
    rows = estimates[estimates["quantity"].isin(_FIT) & estimates["value"].notna()]
    groups = rows.groupby(["method", "threshold"], sort=False, dropna=False)
    return [{row.quantity: row for row in own.itertuples()} for _, own in groups]


def fit_remarks(estimates: pd.DataFrame) -> list[str]:
    found, said = fits(estimates), []
    for fit in found:
        median = fit["median"]
        place = "of collapse" if math.isnan(median.threshold) else f"at {median.threshold:g}"
        text = f"Lognormal fit {place}: median {_constant(median)}, dispersion {_constant(fit['dispersion'])}"
        if "dispersion_motion" in fit:
            text += (
                f" ({fit['dispersion_motion'].value:.3f} from the motion, "
                f"{fit['dispersion_structure'].value:.3f} from the structure)"
            )
        whose = f"By {median.method}. " if estimates["method"].isin(APPROXIMATE).any() else ""
        said.append(f"{whose}{text}.")
    return said


def _constant(row: Any) -> str:
    value = f"{row.value:.3g}" + " g" * (row.unit == "g")
    return value if math.isnan(row.low) else f"{value} ({row.low:.3g} to {row.high:.3g})"
