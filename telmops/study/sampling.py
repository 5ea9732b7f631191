"""The tables of the simulation methods."""

from __future__ import annotations

from pydantic import Field

from telmops.errors import InputError
from telmops.methods.checked.verify import verify
from telmops.methods.intensity import Measure
from telmops.methods.result import Result
from telmops.methods.sampling.fragility import checked_measure, simulated_fragility
from telmops.methods.sampling.guided.analysis import guided_sampling
from telmops.methods.sampling.importance import importance_sampling
from telmops.methods.sampling.monte_carlo import monte_carlo
from telmops.methods.sampling.subset import subset_simulation
from telmops.study.analysis import AnalysisTable, Context, OneEvent
from telmops.study.section import Word
from telmops.study.tables import Numbers, Periods


class _Sampler(OneEvent):
    seed: int | None = None
    barrier: Word | None = None
    tail: Word | None = None
    failures: Word | None = None


class _Simulation(_Sampler):
    samples: int | None = None


class GuidedSampling(_Sampler):
    """It needs no thresholds, here or in ``[problem]``."""

    function = guided_sampling

    runs: int | None = None
    down_to: float | None = None
    target_cov: float | None = None
    event: Word | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        """It takes any response and any parameters."""

    def source(self, context: Context) -> list[float] | None:
        return self.thresholds or context.settings.thresholds


class MonteCarlo(_Simulation):
    function = monte_carlo

    def is_two_sided(self) -> bool:
        return False  # it counts the tail too


class ImportanceSampling(_Simulation):
    function = importance_sampling

    event: Word | None = None


class SubsetSimulation(_Simulation):
    function = subset_simulation

    event: Word | None = None


class SimulatedFragility(_Simulation):
    function = simulated_fragility

    intensities: Numbers
    measure: Word | None = None
    period: Periods = None
    damping: float | None = None
    scaling: Word = Field(default="median", repr=False)  # out of the repr, which older checkpoints hold
    method: Word | None = None
    runs: int | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        super().validate_against(context, named)
        self.own_measure()

    def idle_keys(self, context: Context) -> dict[str, str]:
        idle = super().idle_keys(context)
        if self.method == "guided" and self.runs is not None:
            idle["samples"] = "runs is the budget of the guided method"
        return idle

    def own_measure(self) -> Measure:
        damping = 0.05 if self.damping is None else self.damping
        return checked_measure(self.measure or "scale", self.period, damping, self.scaling)

    def identity(self) -> str:
        return repr(self) + " own" * (self.scaling == "own")


class Verify(AnalysisTable):
    function = verify

    target_cov: float | None = None
    max_runs: int | None = None
    seed: int | None = None
    event: Word | None = None
    failures: Word | None = None

    def validate_against(self, context: Context, named: set[str]) -> None:
        if "telm" not in named:
            raise InputError("there is no TELM result to check: add the table [telm].")

    def run(self, context: Context) -> Result:
        return self.call(context, context.results["telm"], **self.arguments())
