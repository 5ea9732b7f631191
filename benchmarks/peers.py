"""OpenTURNS around a plain OpenSeesPy run, beside telmops, for one tail probability of the benchmark oscillator.

It needs the extra ``peers``. Its FORM has its default settings. There is a budget of runs for each method.
"""

from __future__ import annotations

import math
import runpy
import time
from collections.abc import Callable, Sequence

import openturns as ot
from scipy.stats import norm

import telmops as tm
from telmops.cli.start import examples
from validation.benchmark_values import OSCILLATOR
from validation.rows import example_problem

BUDGET = 20_000
STEPS, DT = 1000, 0.01
ROW = OSCILLATOR.set_index("threshold_over_sigma0").loc[3.0]
THRESHOLD = float(ROW["threshold_m"])
SCRIPT = str(examples()["oscillator"].with_suffix(".py"))


class PlainOpenSees:
    """What a user would wrap: build, shake, read."""

    def __init__(self) -> None:
        self.runs = 0

    def __call__(self, u: Sequence[float]) -> list[float]:
        if self.runs == BUDGET:
            raise RuntimeError("budget")
        self.runs += 1
        ops = runpy.run_path(SCRIPT)["ops"]
        ops.timeSeries("Path", 1, "-dt", DT, "-values", 0.0, *u, 0.0, "-factor", math.sqrt(2 * math.pi / DT))
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        ops.constraints("Plain")
        ops.numberer("Plain")
        ops.system("BandGeneral")
        ops.test("NormDispIncr", 1e-10, 50)
        ops.algorithm("Newton")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        ops.analyze(STEPS, DT)
        return [ops.nodeDisp(2, 1)]

    def event(self) -> ot.ThresholdEvent:
        response = ot.CompositeRandomVector(
            ot.PythonFunction(STEPS, 1, self), ot.RandomVector(ot.Normal(STEPS))
        )
        return ot.ThresholdEvent(response, ot.Greater(), THRESHOLD)


def peer_form() -> tuple[str, int]:
    model, solver = PlainOpenSees(), ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * STEPS)
    form = ot.FORM(solver, model.event())
    try:
        form.run()
    except Exception as error:
        return (
            "no answer within the budget" if model.runs == BUDGET else f"failed: {str(error)[:60]}",
            model.runs,
        )
    return f"{form.getResult().getEventProbability():.3g}", model.runs


def peer_subset() -> tuple[str, int]:
    ot.RandomGenerator.SetSeed(1)
    model = PlainOpenSees()
    subset = ot.SubsetSampling(model.event())
    subset.setMaximumOuterSampling(BUDGET // 5)
    try:
        subset.run()
    except Exception:
        return "no answer within the budget", model.runs
    result = subset.getResult()
    return (
        f"{result.getProbabilityEstimate():.3g}, c.o.v. {result.getCoefficientOfVariation():.2f}",
        model.runs,
    )


def own_telm(engine: str) -> tuple[str, int]:
    result = tm.telm(example_problem("oscillator").replace(engine=engine), THRESHOLD, check=False)
    return f"{result.table['tail_probability'][0]:.3g}", int(result.searches["runs"].sum())


def own_subset() -> tuple[str, int]:
    result = tm.subset_simulation(
        example_problem("oscillator"), THRESHOLD, samples=BUDGET // 5, seed=1, event="tail"
    )
    row = result.table.iloc[0]
    return f"{row['tail_probability']:.3g}, c.o.v. {row['tail_cov']:.2f}", int(row["runs"])


def main() -> None:
    ot.Log.Show(ot.Log.NONE)
    own_subset()  # compiles
    own_telm("compiled")
    print(
        f"P(X > 3 σ₀): {ROW['tail_probability']:.3g} by simulation, {norm.sf(ROW['beta']):.3g} at the design point"
    )
    methods: dict[str, Callable[[], tuple[str, int]]] = {
        "telmops TELM, compiled": lambda: own_telm("compiled"),
        "telmops TELM, OpenSees DDM": lambda: own_telm("opensees-ddm"),
        "telmops TELM, OpenSees differences": lambda: own_telm("opensees-fd"),
        "telmops subset simulation": own_subset,
        f"OpenTURNS {ot.__version__} FORM": peer_form,
        f"OpenTURNS {ot.__version__} subset simulation": peer_subset,
    }
    for name, method in methods.items():
        start = time.perf_counter()
        answer, runs = method()
        print(f"{name:<40}{answer:<40}{runs:>8,} runs {time.perf_counter() - start:>8.1f} s", flush=True)


if __name__ == "__main__":
    main()
