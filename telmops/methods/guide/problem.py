"""The guide: a cheap problem over the same variables as the true one. It only chooses where to look."""

from __future__ import annotations

import numpy as np

from telmops.helpers.arguments import Array
from telmops.interface.problem import BaseProblem
from telmops.methods.guide import stepping
from telmops.methods.guide.stepping import LANES, Equations, Floats

_SHARED = "excitation duration dt steps shaking labels response_units largest free_steps static_response"


class Guide(BaseProblem):
    """Its responses are ``at_rest`` plus the ``readout`` of its `stepping.features`."""

    notes = ("These are the numbers of a fitted guide, and not of the model.",)

    def __init__(self, problem: BaseProblem, equations: Equations, readout: Array, at_rest: Array) -> None:
        vars(self).update({name: getattr(problem, name) for name in _SHARED.split()}, _last_run=None)
        self.equations, self.readout, self.at_rest = equations, readout, at_rest

    def shake(self, grounds: Floats) -> Array:
        blocks = stepping.respond(self.equations, self.readout, stepping.in_lanes(grounds))
        # Samples stay the fastest axis in memory, which suits taking the peaks.
        lanes = blocks[0] if len(grounds) <= LANES else np.concatenate(blocks, axis=-1)
        return (lanes[..., : len(grounds)] + self.at_rest[:, None]).transpose(2, 0, 1)

    def describe(self) -> dict[str, object]:
        return super().describe() | {"engine": "guide"}
