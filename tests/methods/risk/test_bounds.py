"""A hazard curve, or a set of stripes, that covers too little of a rate."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hazards import recorded
from scipy import stats

import telmops as tm
from telmops.methods.sampling import estimates
from telmops.methods.sampling.lognormal import fit_with_errors
from telmops.report.answers import answer_of

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
TRUE = 1e-4 * math.exp(2.5**2 * 0.4**2 / 2)
WIDE = (0.01, 30.0)


def rates(stripes=(0.3, 3.0), curve=WIDE, most_capacity=math.inf, stalled=0):
    """Of 40 records whose capacities have a median of 1 g and a dispersion of 0.4."""
    intensities, levels = np.geomspace(*stripes, 8), np.geomspace(*curve, 9)
    capacities = stats.lognorm(0.4).ppf((np.arange(40) + 0.5) / 40)
    passed = intensities[:, None] > np.minimum(capacities, most_capacity)
    stalls = stalled * (np.arange(8) < 2)
    counts = [estimates.counted(*each, 40) for each in zip(passed.sum(axis=1), stalls, strict=True)]
    fractions = estimates.columns("first_passage", counts) | {"failed_runs": stalls}
    table = pd.DataFrame({"threshold": 0.02, "intensity": intensities, "runs": 40} | fractions)
    fits = pd.DataFrame([{"threshold": 0.02} | fit_with_errors(intensities, passed)])
    fragility = replace(recorded(), table=table, lognormal=fits, notes=(), unresolved_runs=stalls.sum())
    return tm.annual_rates(fragility, hazard=tm.HazardCurve(levels, 1e-4 * levels**-2.5, period=0.5))


@pytest.mark.parametrize("cover", [{}, {"curve": (0.25, 3.0)}, {"stripes": (0.5, 1.1)}])
def test_enough_cover_gives_the_number(cover):
    found = rates(**cover)
    assert found.table["annual_rate"][0] == pytest.approx(TRUE, rel=0.05) and not found.notes
    assert answer_of(found).is_measured and found.plot().axes[0].get_legend() is None


@pytest.mark.parametrize(
    ("cover", "cause", "has_upper"),
    [
        ({"curve": (1.3, 30.0)}, "starts too late", False),
        ({"curve": (0.01, 0.6)}, "ends too soon", True),
        ({"stripes": (1.3, 3.0)}, "from below 1.3 g", False),
        ({"stripes": (1.3, 3.0), "most_capacity": 1.5}, "from below 1.3 g", False),
        ({"stripes": (0.3, 0.6)}, "from above 0.6 g", True),
        ({"stripes": (2.6, 5.0)}, "no lognormal fit", False),
    ],
)
def test_too_little_gives_bounds_that_hold_the_true_rate_and_no_number(cover, cause, has_upper, tmp_path):
    found = rates(**cover)
    found.to_csv(tmp_path / "rates.csv")
    row = pd.read_csv(tmp_path / "rates.csv").iloc[0]
    assert row.dropna().index.tolist() == ["threshold", "annual_rate_low", "annual_rate_high"]
    assert TRUE / 50 < row["annual_rate_low"] < TRUE < row["annual_rate_high"]
    assert math.isfinite(row["annual_rate_high"]) == has_upper
    assert len(found.notes) == 1 and cause in found.notes[0] and found.contributions.empty

    printed, answer = repr(found).splitlines()[2], answer_of(found)
    assert "only bounded" in printed and "±" not in printed and "nan" not in printed.lower()
    assert "at a rate above" in answer.sentence and ("and below" in answer.sentence) == has_upper
    assert not answer.is_measured
    legend = [text.get_text() for text in found.plot().axes[0].get_legend().texts]
    assert legend == ["lower bound", "upper bound"][: 1 + has_upper]
    found.save(tmp_path / "rates.telmops")
    assert repr(tm.load(tmp_path / "rates.telmops")) == repr(found)


def test_a_rate_spans_both_outcomes_of_unresolved_runs():
    """A quarter of the records stall in weak shaking, where no other passes, so no lognormal could follow them."""
    sure = rates()
    found = rates(stalled=10)
    # If they had passed, a quarter of all shaking near the two weakest stripes would have.
    had_they_passed = 0.25 * 1e-4 * (0.3**-2.5 - 0.42**-2.5)
    assert found.table["annual_rate"][0] == sure.table["annual_rate"][0]
    assert found.table["annual_rate_high"][0] > TRUE + had_they_passed > sure.table["annual_rate_high"][0]
    assert found.unresolved_runs == 20
