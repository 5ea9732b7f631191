"""The memory that each method's request would take. A method asks here before it makes any run.

The numbers of copies are a little below those measured, so that only what cannot fit is refused.
"""

from __future__ import annotations

from telmops.helpers.room import FLOAT, memory, require_room
from telmops.interface.problem import BaseProblem

# Guided sampling keeps every run, and the ranks of every round.
MOST_GUIDED_RUNS = 100_000_000

_BLOCK = 32  # fast runs that are made together
# In bytes: a row of a result's table while it is made, and a threshold's crossing rates in Monte Carlo.
_ROW = 300
_RATES = 4000
# In numbers. A chain of subset simulation has its state, a seed for the next level and two candidates, and on each
# level ten samples of three numbers.
_CHAIN_COPIES = 4
_CHAIN_LEVEL = 30

_MIXTURE_COPIES = 8  # of one response's histories, while GM-ELM fits it
_ELM_COPIES = 16  # of the displacements by each variable: both steps' states, and the terms between them


def _instants(problem: BaseProblem) -> int:
    return problem.steps + problem.free_steps + 1


def _steps_in_words(problem: BaseProblem) -> str:
    return f"{_instants(problem) - 1:,} steps"


def require_table(thresholds: int, intensities: int = 1) -> None:
    request = f"{thresholds:,} thresholds" + (f" at {intensities:,} intensities" if intensities > 1 else "")
    require_room(thresholds * intensities * _ROW, request, "give fewer")


def require_stripes(thresholds: int, intensities: int, records: int) -> None:
    """Each run is a row of its result, and passes each threshold or does not."""
    request = f"{records:,} records at {intensities:,} intensities, with {thresholds:,} thresholds,"
    require_room(records * intensities * (_ROW + thresholds), request, "give fewer")


def require_rates(thresholds: int, slices: int) -> None:
    request = f"{thresholds:,} thresholds, over {slices:,} slices of the hazard curve,"
    require_room(FLOAT * 2 * thresholds * slices, request, "give fewer thresholds")


def require_runs(problem: BaseProblem, runs: int = _BLOCK) -> None:
    """For one task of at most so many runs."""
    runs = min(runs, _BLOCK if problem.is_fast else 1)
    responses = len(problem.labels)
    values = problem.n_variables + _instants(problem) * (len(problem.shaking.units) + responses)
    request = f"{runs} runs at once, of {responses:,} responses over {_steps_in_words(problem)},"
    require_room(FLOAT * runs * values, request, "raise dt, cut the duration, or take fewer responses")


def require_crossings(thresholds: int) -> None:
    require_room(thresholds * _RATES, f"The crossing rates of {thresholds:,} thresholds", "give fewer")


def _chain(problem: BaseProblem) -> int:
    return FLOAT * (_CHAIN_COPIES * problem.n_variables + _CHAIN_LEVEL)


def require_chains(problem: BaseProblem, samples: int, chains: int) -> None:
    request = (
        f"samples is {samples:,}: the chains of subset simulation, with {problem.n_variables:,} variables,"
    )
    require_room(chains * _chain(problem), request, "give fewer samples, or use monte_carlo")


def most_chains(problem: BaseProblem) -> int:
    """For a method that chooses their number itself, and so must leave room for the rest."""
    return memory() // (4 * _chain(problem))


def require_design_points(problem: BaseProblem, thresholds: int, instants: int = 1) -> None:
    """Each has its variables and an impulse response. The result adds a motion and a history for each threshold."""
    motion = _instants(problem) * len(problem.shaking.units)
    shown = problem.n_variables + 2 * motion + _instants(problem)
    values = thresholds * (instants * (problem.n_variables + motion // 2) + shown) + instants**2
    request = f"The design points of {thresholds:,} thresholds" + f" at {instants:,} times" * (instants > 1)
    mend = f"give fewer{' thresholds or times' if instants > 1 else ''}, or raise dt"
    require_room(FLOAT * values, f"{request}, over {_steps_in_words(problem)},", mend)


def require_mixture(problem: BaseProblem, runs: int, responses: int, resamples: int) -> None:
    histories = runs * _instants(problem) * (responses + _MIXTURE_COPIES)
    require_room(FLOAT * histories, f"{runs:,} runs of {_steps_in_words(problem)}", "use fewer runs")
    require_room(
        FLOAT * 3 * resamples * runs, f"{resamples:,} resamples of {runs:,} runs", "give fewer resamples"
    )


def require_bands(thresholds: int, resamples: int) -> None:
    request = f"{thresholds:,} thresholds, in each of {resamples:,} resamples,"
    require_room(FLOAT * 4 * thresholds * (1 + resamples), request, "give fewer of either")


def require_covariances(problem: BaseProblem, equations: int) -> None:
    request = f"ELM on {equations:,} equations and {problem.n_variables:,} variables"
    require_room(FLOAT * _ELM_COPIES * equations * problem.n_variables, request, "raise dt, or use TELM")


def require_lines(steps: float, directions: int, frequencies: int, samples: int) -> None:
    """The critical spectrum starts from the linear response to each frequency at each step, and its square."""
    gains = 2 * steps * directions * frequencies
    request = f"{frequencies} frequencies over {steps:,.0f} steps"
    require_room(FLOAT * gains, request, "give fewer frequencies, or raise dt")
    require_room(FLOAT * 3 * samples, f"The peaks of {samples:,} samples", "give fewer samples")
