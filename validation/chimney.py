"""The critical spectra of a chimney. Its worst instant comes before 8 s, so most rows stop at 10 s."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import telmops as tm
from telmops.cli.start import examples
from telmops.engines.opensees.modes import natural_frequencies
from telmops.methods.critical.check_point import Quadratic
from validation import chimney_modes, chimney_values as values, rows
from validation.rows import ASSUMED, CONTRADICTION, Row

TITLE = "Critical PSD of a chimney (Abbas and Manohar 2007)"
DT, SHORT, FULL = 0.01, 10.0, 30.0
QUANTITIES = (("tip [m]", 1.0), ("base moment [MN m]", 1e6), ("base shear [MN]", 1e6))

OTHER_ENTROPY = "the published entropy rates cannot be met on these frequencies, so ours are 0.09 and 0.08"
ONE_FIT = (
    "the paper's mean peak, 0.73 m, is beyond R, and its β grows like √R where a linear structure gives R: "
    "it is what one surface fitted at the origin gives"
)
WEAK_VERTICAL = (
    "the vertical motion changes the first stiffness by 0.1 %, at 5 % damping, which cannot give the paper's "
    "8 % more response or its mean; the three-mode equation agrees with ours"
)


def critical(model, limits, duration=SHORT, threshold=values.THRESHOLD, samples=0, **options):
    return tm.critical_psd(
        model, limits, values.TIP, threshold, values.FREQUENCIES, duration, DT, samples=samples, **options
    )


def run(quick: bool, figures: Path) -> Iterator[Row]:
    model = tm.Model.from_script(examples()["chimney"].with_suffix(".py"))
    # The third and sixth modes are axial.
    bending = np.delete(natural_frequencies(model), [2, 5]) / (2 * math.pi)
    for number, (published, ours) in enumerate(zip(values.NATURAL_FREQUENCIES, bending, strict=False), 1):
        yield rows.relative(f"bending frequency {number} [Hz]", published, ours, 0.01)
    yield from _horizontal(model, quick)
    if not quick:
        yield from _vertical(model, figures)
        yield from _table_2(model, figures)
        yield from _indices(model)


def _horizontal(model: tm.Model, quick: bool) -> Iterator[Row]:
    for entropy, exact in list(values.EXACT_BETA.items())[-1 if quick else 0 :]:
        for method in ("gradient",) if quick else ("gradient", "response_surface"):
            starts = 4 if method == "gradient" and not quick else 1
            result = critical(model, values.horizontal(entropy), method=method, starts=starts)
            name = f"entropy rate {entropy or 'free'}, {method.replace('_', ' ')}"
            yield rows.relative(f"β, {name}", exact, result.beta, 0.02, "the exact value has no self-weight")
            miss = (result.limits["attained"] / result.limits["given"] - 1).abs().max()
            yield rows.self_check(rows.at_most(f"miss of a limit, {name}", 1e-6, miss))
            if starts > 1:
                highest = result.searches["beta"].max(skipna=False)
                yield rows.self_check(
                    rows.relative(f"highest β of 4 starts, {name}", result.beta, highest, 1e-3)
                )


def _vertical(model: tm.Model, figures: Path) -> Iterator[Row]:
    for number in (1, 2):
        alone = critical(model, values.case(number, vertical=False)).beta
        for correlated in (False, True):
            result = critical(model, values.case(number), correlated=correlated)
            name = f"case {number}, {'correlated' if correlated else 'independent'}"
            first, second = result.table.set_index("frequency")[["variance_1", "variance_2"]].idxmax()
            yield rows.relative(f"{name}: strongest horizontal line [Hz]", 0.941, first, 1e-9)
            quantity = f"{name}: strongest vertical line [Hz]"
            if correlated:
                why = (
                    "the paper's spectrum is not the minimum of its own problem: vertical power in step with the "
                    "horizontal lowers β in the first order, and power at twice the frequency only in the second"
                )
                yield rows.differs(quantity, 1.882, second, CONTRADICTION, why)
            else:
                yield rows.relative(quantity, 1.882, second, 1e-9)
            quantity = f"{name}: part of β that vertical motion takes"
            yield rows.self_check(rows.at_least(quantity, 1e-6, 1 - result.beta / alone))
            yield from _three_modes(model, result, name)
            rows.save(result.plot(), figures / f"chimney_{name.replace(',', '').replace(' ', '_')}.png")


def _three_modes(model: tm.Model, result, name: str) -> Iterator[Row]:
    """At the check point: the tip's history, and the part of it that the vertical motion causes."""
    ground, ours = result.check_point[["ground_1", "ground_2"]].to_numpy(), result.check_point["response"]
    modal, level = (chimney_modes.tip_history(ground * [1, k], DT) for k in (1, 0))
    error = np.abs(ours - modal).max() / np.abs(modal).max()
    yield rows.at_most(f"{name}: distance from three modes", 0.01, error)
    # By the envelope theorem, a part more of the vertical motion lowers β by what it adds to the peak.
    limits = result.limits.set_index(["direction", "limit"])["elasticity"]
    step = ours.abs().idxmax()
    gain = limits[2, "envelope.scale"] / limits[1, "envelope.scale"]
    remark = "the three modes are axially rigid"
    yield rows.relative(
        f"{name}: peak added by vertical, three modes", modal[step] / level[step] - 1, gain, 0.05, remark
    )


def _table_2(model: tm.Model, figures: Path) -> Iterator[Row]:
    others = [values.BASE_MOMENT, values.BASE_SHEAR]
    for (number, vertical), published in values.LARGEST_STD.items():
        result = critical(model, values.case(number, vertical), FULL, samples=1000, responses=others)
        name, table = f"case {number}{', vertical' * vertical}", result.responses
        if vertical:
            kind, why = CONTRADICTION, WEAK_VERTICAL + ("" if number == 1 else f"; {OTHER_ENTROPY}")
        elif number == 2:
            kind, why = ASSUMED, OTHER_ENTROPY
        else:
            kind = CONTRADICTION
            why = (
                "no spectrum within the limits gives the tip more than 0.42 m, and 1,000 samples err by 2.2 %; the "
                "paper's moment is 173 MN m a metre of tip here, where its other results and the first mode give 147"
            )
        for k, (quantity, unit) in enumerate(QUANTITIES):
            yield rows.differs(
                f"{name}: std of {quantity}", published[k], table["largest_std"][k] / unit, kind, why
            )
            if vertical:
                mean, error = table.loc[k, ["largest_mean", "mean_error"]] / unit
                remark = f"ours is sampling noise, with a standard error of {error:.2g}: {WEAK_VERTICAL}"
                yield rows.differs(
                    f"{name}: mean of {quantity}", values.LARGEST_MEAN[number, True][k], mean, kind, remark
                )
            if vertical and number == 2:
                remark = "the paper's is 2.7 times its deviation, where so narrow a band gives about 1.6"
                ours = table["peak_mean"][k] / unit
                yield rows.differs(
                    f"{name}: mean peak of {quantity}", values.MEAN_PEAK[k], ours, kind, remark
                )
        if vertical:
            notional, simulated = result.summary.loc[0, ["notional_probability", "first_passage"]]
            remark = "Φ(−β) counts one sign and one phase of the motion, and the simulation counts all"
            yield rows.probability(
                f"{name}: Φ(−β), beside the simulated probability", simulated, notional, remark
            )
    for part, figure in result.figures().items():
        rows.save(figure, figures / f"chimney_{part}.png")


def single_fit(problem: tm.Problem) -> float:
    """``k`` in ``β = sqrt(R/k)``, for one quadratic through the peaks at the origin and at ±3 on each axis.

    The peak is even, so the quadratic has no linear term, and its nearest point lies on the steepest axis.
    """
    observe, n = problem.histories, problem.n_variables
    surface = Quadratic.fit(
        lambda points: np.abs(observe(np.array(list(points)))).max(axis=(1, 2)), np.zeros(n), np.full(n, 3.0)
    )
    return float(surface.curvature.max() / 2)


def _indices(model: tm.Model) -> Iterator[Row]:
    for number, published in values.BETA.items():
        result = critical(model, values.case(number), correlated=False)
        yield rows.differs(f"case {number}: β", published, result.beta, CONTRADICTION, ONE_FIT)
        steepest = single_fit(tm.Problem(model, result.excitation, values.TIP, SHORT, DT))
        quantity, beta = f"case {number}: β of one fit at the origin", math.sqrt(values.THRESHOLD / steepest)
        if number == 1:
            yield rows.relative(quantity, published, beta, 0.05, "sqrt(3R/σ), where the true index is R/σ")
        else:
            yield rows.differs(quantity, published, beta, ASSUMED, OTHER_ENTROPY)
        crossed = critical(model, values.case(number, vertical=False), cross_terms=True).beta
        published = values.BETA_WITH_CROSS_TERMS[number]
        yield rows.differs(
            f"case {number}: β with cross terms, horizontal", published, crossed, CONTRADICTION, ONE_FIT
        )
    for threshold, published in values.BETA_BY_THRESHOLD.items():
        beta = critical(model, values.case(2), threshold=threshold, correlated=False).beta
        remark = f"{ONE_FIT}; that fit gives {math.sqrt(threshold / steepest):.2f} on our spectrum"
        yield rows.differs(f"case 2: β at R = {threshold} m", published, beta, CONTRADICTION, remark)
    elasticities = result.limits.set_index(["direction", "limit"])["elasticity"][1].abs()
    for limit, published in values.SENSITIVITY.items():
        if limit.startswith("envelope"):
            kind = CONTRADICTION
            why = "1 % in it changes the paper's own envelope by 0.5 to 0.8 % at 5 s, and a linear β follows that"
        else:
            kind = ASSUMED
            why = f"it grows without bound near the highest entropy rate, and one fit halves it; {OTHER_ENTROPY}"
        yield rows.differs(f"case 2: % of β for 1 % of {limit}", published, elasticities[limit], kind, why)
