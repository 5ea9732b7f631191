"""TELM's probabilities beside simulated ones: the verdict on each, and what to tell the user."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from telmops.methods.result import estimate_rows

# TELM is off if it is further than this factor from the simulation.
FACTOR = 2.0
# Of each event: the column of TELM's that we recommend.
RECOMMENDED = {"first_passage": "first_passage_refined", "tail": "tail_probability"}


def verdicts(claimed: pd.Series, simulated: pd.DataFrame) -> np.ndarray:
    """``simulated`` has that column, and its interval from ``low`` to ``high``."""
    seen = simulated["simulated"] > 0
    near = (claimed / simulated["simulated"].where(seen)).between(1 / FACTOR, FACTOR)
    # A rough estimate is more often low than high, so calling TELM too high takes a margin. The unsafe side has none.
    margin = np.where(seen, np.sqrt(FACTOR), FACTOR)
    outside = (claimed < simulated["low"]) | (claimed > simulated["high"] * margin)
    narrow = simulated["high"] <= FACTOR**2 * simulated["low"]
    return np.select([near & narrow, ~near & outside], ["agrees", "off"], "unclear")


def barely_off(table: pd.DataFrame) -> bool:
    """Whether a row is off, but within three standard errors of being within the factor."""
    off = table[(table["verdict"] == "off") & (table["simulated"] > 0)]
    return bool(
        (np.abs(np.log(off["recommended"] / off["simulated"])) < np.log(FACTOR) + 3 * off["cov"]).any()
    )


def telm_rows(
    table: pd.DataFrame, events: Sequence[str], check: pd.DataFrame | None, runs: float = np.nan
) -> list[pd.DataFrame]:
    """The estimates of a table of TELM's, each with its verdict, and those of the check that made ``runs``."""
    claims = [estimate_rows(table, event, RECOMMENDED[event], method="TELM") for event in events]
    rows = pd.concat(claims, ignore_index=True)
    rows["verdict"] = np.where(rows["value"].isna(), "not found", "not checked")
    if check is None:
        return [rows]
    judged, simulated = check_rows(check, runs)
    keys = list(rows.filter(["quantity", "threshold", "intensity"]))
    found = rows[keys].merge(judged.drop_duplicates(keys), how="left")
    return [rows.assign(verdict=found["verdict"].fillna(rows["verdict"])), simulated]


def check_rows(check: pd.DataFrame, runs: float) -> list[pd.DataFrame]:
    """The estimates of a table of `verify`'s: TELM's, and then the simulated ones."""
    if (
        "recommended" not in check
    ):  # a stored table keeps its columns, and the first release's has only ratios
        refined = check["ratio_refined"] * check["simulated"]
        check = check.assign(recommended=check["telm"].where(check["event"] == "tail", refined))
        check["verdict"] = verdicts(check["recommended"], check)  # it judged Vanmarcke's value
    claimed = check["recommended"]
    off = check["verdict"] == "off"
    cases = [claimed.isna(), check["verdict"] == "agrees", off & (claimed < check["simulated"]), off]
    words = np.select(cases, ["not found", "within a factor 2", "too low: unsafe", "too high"], "not settled")
    claims = estimate_rows(check, "recommended", method="TELM", verdict=words)
    simulated = estimate_rows(check, "", "simulated", "cov", "low", "high", method="simulation", runs=runs)
    return [rows.assign(quantity=check["event"]) for rows in (claims, simulated)]


def disagreements(table: pd.DataFrame, report: str) -> list[str]:
    """A warning for each event and side on which TELM is off. ``report`` names the better column, by its event."""
    off = table[table["verdict"] == "off"]
    said = []
    for (event, low), rows in off.groupby([off["event"], off["recommended"] < off["simulated"]], sort=False):
        side = "too low, which is unsafe," if low else "too high, which is on the safe side,"
        text = f"TELM's {RECOMMENDED[event]} is off by more than a factor {FACTOR:g}. It is {side} {_where(rows)}"
        if len(seen := rows[rows["simulated"] > 0]):
            text += f": {_span(seen['recommended'] / seen['simulated'], '.2g')} times the simulated value"
        text += f". Report {report.format(event=event)} there"
        if len(seen) < len(rows):
            text += f", or where that is 0, that the probability is below {rows.drop(seen.index)['high'].max():.2g}"
        said.append(f"{text}.")
    return said


def unsettled(table: pd.DataFrame, mend: str) -> list[str]:
    """A note, if the runs leave open whether TELM is within the factor."""
    rows = table[(table["verdict"] == "unclear") & table["recommended"].notna()]
    places = [f"{RECOMMENDED[event]} {_where(each)}" for event, each in rows.groupby("event", sort=False)]
    return [f"The runs do not settle the error of {', or of '.join(places)}: {mend}."] if places else []


def _where(rows: pd.DataFrame) -> str:
    count = rows["threshold"].nunique()
    where = (
        f"at {f'{count} thresholds, from' if count > 1 else 'the threshold'} {_span(rows['threshold'], 'g')}"
    )
    return where + (f" (intensity {_span(rows['intensity'], '.3g')})" if "intensity" in rows else "")


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(each, style) for each in (values.min(), values.max())))
