"""ElasticMultiLinear: straight lines between points, which go on beyond the ends, and a dashpot.

The state is ``(strain, rate, acceleration)``.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from telmops.engines.base import Unsupported
from telmops.engines.compiled.jit import equation
from telmops.engines.compiled.law import Law, optional
from telmops.engines.compiled.wrappers import AT_REST, Newmark, move

_MOST_POINTS = 40  # each adds to the time of compiling, and of every step


class Line(NamedTuple):
    start: float  # the strain from which it holds
    intercept: float
    slope: float


class Constants(NamedTuple):
    lines: tuple[Line, ...]
    viscosity: float
    rule: Newmark = AT_REST


def constants(*arguments: Any) -> Constants:
    first, second = arguments.index("-strain"), arguments.index("-stress")
    points = list(zip(arguments[first + 1 : second], arguments[second + 1 :], strict=True))
    pairs = list(itertools.pairwise(points))
    if len(points) > _MOST_POINTS or any(left[0] >= right[0] for left, right in pairs):
        raise Unsupported(f"has more than {_MOST_POINTS} points, or strains that do not rise")
    lines = [Line(e0, (s0 * e1 - s1 * e0) / (e1 - e0), (s1 - s0) / (e1 - e0)) for (e0, s0), (e1, s1) in pairs]
    return Constants(tuple(lines), optional(arguments[0] if first else 0.0))


@equation
def line_at(c: Constants, strain: Any) -> Line:
    found = c.lines[0]
    for line in c.lines:
        if strain >= line.start:
            found = line
    return found


@equation
def advance(c: Constants, strains: Any, old: Any, trial: Any) -> Any:
    line, new = line_at(c, strains[0]), move(c.rule, strains[0], old)
    return (line.intercept + line.slope * strains[0] + c.viscosity * new[1],), new, True


@equation
def stiffness(c: Constants, old: Any, new: Any) -> Any:
    return line_at(c, new[0]).slope


LAW = Law("ElasticMultiLinear", constants, lambda c: (0.0, 0.0, 0.0), advance, stiffness)
