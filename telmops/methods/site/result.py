"""What `assess` gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telmops.errors import AnalysisError, InputError
from telmops.helpers.arguments import Array, finite_vector, one_of, positive, whole
from telmops.interface.failures import Outcome
from telmops.methods.intensity import Measure, Periods
from telmops.methods.result import Result, estimate_rows, warn
from telmops.methods.risk.contributions import YEARS
from telmops.methods.sampling.result import SimulatedFragilityResult
from telmops.methods.site import stripes
from telmops.methods.site.pool import PERIODS
from telmops.methods.site.rates import SiteRuns
from telmops.methods.site.site import Site
from telmops.methods.site.targets import TargetModel
from telmops.methods.wording import PER_YEAR
from telmops.plots import site as plots
from telmops.records.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RETURN_PERIODS = (100, 475, 2475)
_CHANCE = f"chance_in_{YEARS}_years"
_LISTED_RATES = (3e-5, 3e-2)  # a year: those of the main table
_CURVE_STRIDE = 3
_WHY = {
    Outcome.STALLED: "it stalled near collapse",
    Outcome.DIVERGED: "it diverged",
    Outcome.UNRESOLVED: "it stalled with no sign of a collapse",
}


def main_table(made: SiteRuns, notes: list[str]) -> pd.DataFrame:
    """Round thresholds of each whole demand. It warns if the hazard curves leave any of their rates in doubt."""
    frames = []
    for k, demand in enumerate(made.demands):
        if k and not demand.part_of and made.values[:, k].any():
            rows = made.estimate(k, _round_thresholds(made, k))
            frames.append(
                pd.concat(
                    [pd.DataFrame({"response": demand.name, "unit": demand.unit}, rows.index), rows], axis=1
                )
            )
        elif k and not demand.part_of:
            notes.append(f"The {demand.label} was nil in every run.")
    if not frames:
        raise AnalysisError(
            f"{notes[-1]} Name its peak too, to learn how far the structure is from yielding."
        )
    table = pd.concat(frames, ignore_index=True)
    rarest, commonest = made.known_rates
    if table["annual_rate"].isna().any() or (rarest > _LISTED_RATES[0] and made.curve(0).rates[-1] < rarest):
        warn(
            notes,
            f"The hazard curves support rates from {commonest:.2g} to {rarest:.2g} a year, so any others are only "
            "bounded. For those, extend the curves.",
        )
    return table


def _round_thresholds(made: SiteRuns, demand: int) -> Array:
    """The coarsest series that gives three, between common shaking and collapse."""
    curve = made.curve(demand)
    rates, thresholds = curve.rates[:-1], curve.thresholds[:-1]
    commonest = min(_LISTED_RATES[1], 0.8 * made.pool.weights.sum())
    listed = thresholds[(rates <= commonest) & (rates >= max(_LISTED_RATES[0], 1.05 * curve.rates[-1]))]
    low, high = (listed if len(listed) > 1 else thresholds)[[0, -1]]
    low = max(low, high / 100)
    for series in ([1, 2, 5], [1, 1.5, 2, 3, 5, 7], np.arange(1, 10, 0.5), np.arange(1, 10, 0.1)):
        candidates = np.outer(
            10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high)), series
        ).ravel()
        if len(found := candidates[(candidates >= low) & (candidates <= high)]) >= 3:
            break
    return np.array([float(f"{each:.3g}") for each in (found if len(found) else [low])])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Assessment(Result):
    """A structure's risk at a site. Its methods need no run and no model, so a loaded one has them all.

    Attributes
    ----------
    collapse
        Its ``annual_rate``, with ``_cov``, ``_low`` and ``_high``; its ``return_period``; and its
        ``chance_in_50_years``, with ``_low`` and ``_high``. If no run collapsed, the rate is 0 and ``_high`` bounds it.
    names
        Of all its demands.
    site
        The `Site`.
    hazard_check
        For each ``period`` and ``return_period``: the site's Sa as ``intensity``, and the ``ratio`` of the motions' own
        rate of exceeding it to the site's.
    """

    title = "Risk at the site"

    site: Site
    made: SiteRuns
    hazard_check: pd.DataFrame
    parameters: list[dict[str, float]]  # of each run
    limit: float  # of collapse

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.made.demands[1:]]

    @property
    def collapse(self) -> dict[str, float]:
        row = self.made.estimate(0, np.array([np.inf])).iloc[0].drop("threshold").to_dict()
        return row | {
            _CHANCE + end: -math.expm1(-YEARS * row["annual_rate" + end]) for end in ("_low", "_high")
        }

    @property
    def failed_runs(self) -> int:
        return int((self.made.outcomes > Outcome.STOPPED).sum())

    @property
    def unresolved_runs(self) -> int:
        return int(self.made.unresolved.sum())

    def rates(self, name: str, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """How often a demand passes each threshold. A collapse passes them all.

        Parameters
        ----------
        name
            One of ``names``.
        thresholds
            Magnitudes in its unit, in any order. By default, its whole curve.

        Returns
        -------
        pandas.DataFrame
            ``threshold``, ``annual_rate``, and the other columns of the main table. A rate that no run reached is 0,
            and one beyond the hazard curves is NaN. The interval then gives the bounds.
        """
        demand = self._number(name)
        if thresholds is None:
            rows = self.made.estimate(demand, self.made.curve(demand).thresholds[-2::-_CURVE_STRIDE][::-1])
            return rows[rows["annual_rate"] > 0].reset_index(drop=True)
        return self.made.estimate(demand, _checked_thresholds(thresholds))

    def demands(self, return_periods: ArrayLike = RETURN_PERIODS) -> pd.DataFrame:
        """The value of each demand that is passed once in so many years.

        Parameters
        ----------
        return_periods
            In years.

        Returns
        -------
        pandas.DataFrame
            ``response``, ``unit``, ``return_period``, and the ``value`` with its 95 % interval, ``low`` to ``high``.
            It is infinite where collapse itself comes more often, and NaN beyond the runs or the hazard curves. A
            storey's or floor's has its ``level``, its ``direction``, and the largest that it is ``part_of``.
        """
        years = np.array(
            [positive("return_periods", each) for each in finite_vector("return_periods", return_periods)]
        )
        frames = []
        for k, demand in list(enumerate(self.made.demands))[1:]:
            value, low, high = self.made.demand_at(k, 1 / years)
            _, level, direction = demand.place or (None, np.nan, np.nan)
            columns = {"response": demand.name, "unit": demand.unit, "return_period": years}
            columns |= {"value": value, "low": low, "high": high}
            frames.append(
                pd.DataFrame(columns | {"part_of": demand.part_of, "level": level, "direction": direction})
            )
        return pd.concat(frames, ignore_index=True)

    def fragility(
        self,
        name: str | None = None,
        thresholds: ArrayLike | None = None,
        *,
        measure: str = "sa",
        period: Periods = None,
    ) -> SimulatedFragilityResult:
        """Fragility curves at this site, against any measure of intensity. With no arguments, that of collapse.

        Parameters
        ----------
        name, thresholds
            A demand, and its thresholds. By default they are those of the main table.
        measure, period
            As in `stripes`, at 5 % damping. The period is by default the structure's.

        Returns
        -------
        SimulatedFragilityResult
            For `write_fragility` and `annual_rates`. Its ``table`` has the chance of passing in ranges of intensity.
            Its ``lognormal`` has the dispersion of those, and the median that then gives the annual rate.
        """
        if measure == "sa" and period is None:
            period = self.provenance["settings"]["period"]
        chosen = Measure.of_a_motion(measure, period, self.provenance["settings"]["damping"])
        is_own = chosen.is_same(Measure.in_settings(self.provenance["settings"]))
        if not is_own:
            for each in chosen.periods:
                self.site.require_periods([each], f"A fragility against {chosen.symbol}")
        number, levels = self._event(name, thresholds)
        intensities = self.made.intensities if is_own else self.made.pool.intensities(chosen)
        table, lognormal = stripes.fragility(self.made, number, levels, intensities)
        demand = self.made.demands[number]
        settings = chosen.settings | {
            "scaling": "own",
            "barrier": "double",
            "tail": "upper",
            "failures": "exceed",
        }
        about = {"response": demand.label, "unit": demand.unit, "intensity_label": chosen.own_label}
        return SimulatedFragilityResult(
            table=table,
            lognormal=lognormal,
            provenance=self.provenance | about | {"settings": self.provenance["settings"] | settings},
            notes=self.notes,
            runs=self.runs,
            failed_runs=self.failed_runs,
            unresolved_runs=self.unresolved_runs,
            failed_samples=np.empty((0, 0)),
            failure_times=self.made.ends[self.made.outcomes > Outcome.STOPPED],
        )

    def disaggregation(self, name: str | None = None, threshold: float | None = None) -> pd.DataFrame:
        """Which earthquakes make a demand pass a threshold. With no arguments, which bring collapse.

        Parameters
        ----------
        name, threshold
            A demand, and one threshold.

        Returns
        -------
        pandas.DataFrame
            Each one's ``magnitude``, ``distance`` in km, and ``share`` with its ``share_error``, the greatest first.
            See `Site.disaggregation` for what the curves can tell. It is empty if no run passed.
        """
        if name is not None and threshold is None:
            raise InputError(f"threshold is missing: give one of {name}, or leave name out for collapse.")
        number, levels = self._event(name, None if threshold is None else positive("threshold", threshold))
        found = self.site.earthquakes
        rates, errors = self.made.by_group(number, levels[0], self.made.pool.earthquakes)
        is_seen = self.made.estimate(number, levels)["annual_rate"][0] != 0
        total = rates.sum() if is_seen else np.inf
        table = pd.DataFrame({"magnitude": found.magnitudes, "distance": found.distances})[: len(rates)]
        table = table.assign(share=rates / total, share_error=errors / total)
        return table[table["share"] > 1e-3].sort_values("share", ascending=False, ignore_index=True)

    def run_table(self) -> pd.DataFrame:
        """A row for each run.

        Returns
        -------
        pandas.DataFrame
            - ``motion``; its earthquake's ``magnitude`` and ``distance``; its ``duration`` from 5 % to 95 %; and its
              ``intensity``, the Sa at the structure's period.
            - ``weight``: the annual rate that it stands for. Sums of these are far noisier than the rates.
            - ``outcome``: ``"stood"``, ``"collapsed"`` or ``"unresolved"``; and ``why`` and at what ``time`` it
              ended early.
            - Each demand, as far as the run had got, and any random parameters.
        """
        made, pool = self.made, self.made.pool
        earthquakes, why = pool.earthquakes[made.rows], _WHY | {Outcome.STOPPED: self.provenance["collapse"]}
        columns = {
            "motion": [pool.name(row) for row in made.rows],
            "magnitude": self.site.earthquakes.magnitudes[earthquakes],
            "distance": self.site.earthquakes.distances[earthquakes],
            "duration": pool.durations[made.rows],
            "intensity": made.intensities[made.rows],
            "weight": made.run_weights,
            "outcome": np.select([made.stood, made.collapsed], ["stood", "collapsed"], "unresolved"),
            "why": [why.get(each, "") for each in made.outcomes],
            "time": made.ends,
        }
        is_unknown = ~made.stood[:, None] & [each.is_residual for each in made.demands]
        values = pd.DataFrame(np.where(is_unknown, np.nan, made.values)[:, 1:], columns=self.names)
        return pd.concat([pd.DataFrame(columns), values, pd.DataFrame(self.parameters)], axis=1)

    def motion(self, run: int) -> Any:
        """The motion of a run, for `write_motion` or `stripes`.

        Parameters
        ----------
        run
            Its row in `run_table`, from 0.

        Returns
        -------
        Record or tuple of Record
            Two, if the structure was shaken in two directions.
        """
        pool, row = self.made.pool, self.made.rows[whole("run", run, 0, self.runs - 1)]
        records = tuple(Record(each, pool.dt, name=pool.name(row)) for each in pool.acceleration(row).T)
        return records if len(records) > 1 else records[0]

    def demand_sample(
        self, intensity: float | None, return_period: float | None
    ) -> tuple[pd.DataFrame, list[str]]:
        """What `write_demands` writes, and what it must say."""
        if not self.has_storeys:
            raise InputError(
                "This assessment has no storey drift ratios: assess a building, and name no responses."
            )
        period = self.provenance["settings"]["period"]
        if return_period is not None:
            intensity = math.exp(self.site.log_level(return_period, period, self.made.pool.component))
        return stripes.demand_sample(self.made, positive("intensity", intensity), period)

    def _number(self, name: str) -> int:
        return self.made.number_of(one_of("name", name, self.names))

    def _event(self, name: str | None, thresholds: ArrayLike | None) -> tuple[int, Array]:
        if name is None:
            if thresholds is not None:
                raise InputError("name is missing: say which demand the thresholds are of.")
            return 0, np.array([self.limit])
        number = self._number(name)
        return number, _round_thresholds(self.made, number) if thresholds is None else _checked_thresholds(
            thresholds
        )

    # What is shown.

    @property
    def whole_demands(self) -> list[Any]:
        """Those of the main table."""
        return [each for each in self.made.demands[1:] if each.name in set(self.table["response"])]

    @property
    def has_storeys(self) -> bool:
        return any(each.place and each.unit == "ratio" for each in self.made.demands)

    @property
    def _severe(self) -> tuple[str | None, float | None]:
        """The event that the plots explain: collapse, or else the first demand's severest threshold."""
        if self.collapse["annual_rate"] > 0:
            return None, None
        name = self.whole_demands[0].name
        return name, float(self.table["threshold"][self.table["response"] == name].max())

    def _estimates(self) -> Sequence[pd.DataFrame]:
        collapse = pd.DataFrame([self.collapse | {"threshold": np.nan, "response": "collapse", "unit": ""}])
        parts = []
        for table, quantity in ((collapse, "collapse"), (self.table, "annual_rate")):
            about = {"method": "guided runs", "runs": self.runs, "response_unit": table["unit"]}
            interval = [f"annual_rate{end}" for end in ("", "_cov", "_low", "_high")]
            parts.append(estimate_rows(table, quantity, *interval, unit=PER_YEAR, **about))
            parts.append(estimate_rows(table, "return_period", unit="year", **about))
            parts.append(estimate_rows(table, _CHANCE, **about))
        return parts

    def brief(self) -> pd.DataFrame:
        table = super().brief().drop(columns="event")
        return table.iloc[np.argsort(table["response"] != "collapse", kind="stable")].reset_index(drop=True)

    @property
    def response_label(self) -> str:
        return f"{self.provenance['model']}, with a period of {self.provenance['settings']['period']:g} s"

    def remarks(self) -> list[str]:
        named = "; ".join(f"{each.name} is the {each.label} [{each.unit}]" for each in self.whole_demands)
        criterion = self.provenance["collapse"] or "it diverged"
        said = [
            f"Here {named}.",
            f"A run collapsed if {criterion}, as {self.made.collapsed.sum():,} of the {self.runs:,} did. "
            "That passes every threshold.",
            f"The site: {self.site.in_words}. The runs are under {self.provenance['excitation']}.",
        ]
        if len(shares := self.disaggregation(*self._severe)):
            name, threshold = self._severe
            what = "collapse" if name is None else f"{name} above {threshold:g}"
            magnitude, km = (
                np.average(shares[each], weights=shares["share"]) for each in ("magnitude", "distance")
            )
            said.append(
                f"The earthquakes that bring {what} have a mean magnitude of {magnitude:.1f}, at {km:.0f} km."
            )
        return said

    def tables(self) -> dict[str, pd.DataFrame]:
        curves = pd.concat({name: self.rates(name) for name in self.names}, names=["response"])
        tables = {
            "collapse": pd.DataFrame([self.collapse]),
            "demands": self.demands(),
            "curves": curves.reset_index("response").reset_index(drop=True),
            "disaggregation": self.disaggregation(*self._severe),
            "hazard_check": self.hazard_check,
            "site_fit": self.site.fit(),
            "runs": self.run_table(),
        }
        if self.collapse["annual_rate"] > 0:
            tables["collapse_fragility"] = self.fragility().lognormal
        return {name: table for name, table in tables.items() if len(table)}

    def plot(self, ax: Axes | None = None) -> Figure:
        curves = {f"{each.label} [{each.unit}]": self.rates(each.name) for each in self.whole_demands}
        return plots.rate_curves(curves, self.collapse, ax)

    def figures(self) -> dict[str, Figure]:
        """``"height"``, ``"motions"``, ``"fragility"``, ``"earthquakes"`` and ``"site"``, as far as they apply."""
        figures = {}
        parts = self.demands()
        if len(parts := parts[parts["part_of"].isin(self.table["response"])]):
            labels = {
                each.name: f"{each.label.removeprefix('largest ')} [{each.unit}]"
                for each in self.whole_demands
            }
            figures["height"] = plots.up_the_height(parts, labels)
        figures["motions"] = self._motions_figure()
        name, threshold = self._severe
        figures["fragility"] = self.fragility(name).plot()
        if len(shares := self.disaggregation(name, threshold)):
            what = "collapse" if name is None else f"{name} > {threshold:g}"
            figures["earthquakes"] = plots.earthquakes(shares, f"The earthquakes that bring {what}")
        return figures | {"site": self.site.plot()}

    def _motions_figure(self) -> Figure:
        """The spectra of the motions near the Sa of a rare return period, and the hazard of them all."""
        pool, period, found = self.made.pool, self.provenance["settings"]["period"], self.site.earthquakes
        years = max(RETURN_PERIODS[-1], 2 / found.rates.sum())
        level = float(found.log_levels(1 / years, period, pool.component))
        model = TargetModel(found, pool.components, period)
        mean, spread, _ = model.given(period, level)
        misses = np.log(self.made.intensities) - level
        near = np.argsort(np.abs(misses))[: len(misses) // 25]
        spectra = pool.spectra[near, 1:] - misses[near, None]
        target = pd.DataFrame({"period": model.periods, "mean": mean, "spread": spread})
        return plots.motions(
            PERIODS[1:], spectra, pool.weights[near], target, (years, period), self.hazard_check
        )


def _checked_thresholds(thresholds: ArrayLike) -> Array:
    found = finite_vector("thresholds", thresholds)
    if found.min() <= 0:
        raise InputError(
            f"thresholds holds {found.min():g}, and a demand is a magnitude: give positive numbers."
        )
    return found
