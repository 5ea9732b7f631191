"""``PORTAL_BETAS`` of ``user_scripts.py``: TELM's own search by differences in OpenSees, with no guide.

These show what the guide's short search loses. They are not independent of telmops.
"""

from __future__ import annotations

from collections.abc import Iterator

import telmops as tm
from telmops.methods.telm.limit_states import DifferenceLimitState, pulse_responses, subspace_at
from telmops.methods.telm.search import multi_start
from validation._buildings import SCRIPTS
from validation.references.comparison import Comparison
from validation.user_scripts import PORTAL_BETAS

THRESHOLDS = (20.0, 26.6, 33.0, 41.0)  # mm


def betas(samples: int, seed: int) -> Iterator[Comparison]:
    """The concrete portal's β, by long searches with no guide."""
    model = tm.Model.from_script(SCRIPTS / "rc_portal" / "shake.py", "mm")
    problem = tm.Problem(model, {1: tm.TimeDomain(tm.WhiteNoise(0.02))}, tm.Displacement(3, 1), 5.0, 0.01)
    subspace = subspace_at(problem.steps, problem.shaking, *pulse_responses(problem))
    for x, pasted in list(zip(THRESHOLDS, PORTAL_BETAS, strict=True))[:samples]:
        state = DifferenceLimitState(problem, subspace, 1.0)
        found = multi_start(state, x - problem.static_response, 1.0).outcome
        if found.failure:
            raise RuntimeError(f"The search at {x:g} mm failed: {found.failure}")
        yield Comparison(f"β at {x:g} mm, from {state.runs} runs", pasted, 0.01, found.beta)
