"""OpenQuake's uniform hazard spectrum: a row for each site, and a column for each probability and period."""

from __future__ import annotations

import math
import re

from telmops.helpers.arguments import positive
from telmops.helpers.tables.fields import NUMBER, to_number
from telmops.helpers.tables.sites import Site, SiteTable

_MEASURE = rf"(?:pga|sa\((?P<period>{NUMBER})\))"
# "0.100000~SA(0.2)", and "SA(0.2)-0.1" in older files and in hazard maps.
_COLUMNS = (rf"(?P<poe>{NUMBER})~{_MEASURE}", rf"{_MEASURE}-(?P<poe>{NUMBER})")
_ROUNDING = 5e-7  # of a probability that is written with six decimals


def read_uniform_hazard(table: SiteTable, site: Site, poe: float | None) -> dict[float, float]:
    """The accelerations in g, by rising period. The peak ground acceleration is that at zero."""
    spectra = _spectra(table)
    if not spectra:
        raise table.heading.error(
            "no column is headed as in 0.1~SA(0.2), so this is no uniform hazard spectrum: export the output uhs."
        )
    found = list(spectra)
    if poe is not None:
        found = [each for each in found if math.isclose(each, positive("poe", poe), abs_tol=_ROUNDING)]
    if len(found) != 1:
        listed = ", ".join(f"{each:g}" for each in spectra)
        raise table.heading.error(f"its probabilities of exceedance are {listed}: give one of them as poe.")
    row, columns = table.rows_of(site)[0], spectra[found[0]]
    spectrum = {period: row.number(columns[period]) for period in sorted(columns)}
    if len(spectrum) < 2:
        raise table.heading.error("the spectrum has only one period: run OpenQuake for more.")
    for period, acceleration in spectrum.items():
        if acceleration <= 0:
            raise row.line.error(
                f"the spectrum is {acceleration:g} at {period:g} s, where the hazard curve never reaches this "
                "probability: give a smaller poe, or run OpenQuake with lower intensity levels."
            )
    return spectrum


def _spectra(table: SiteTable) -> dict[float, dict[float, int]]:
    """The columns, by their probability and then their period."""
    spectra: dict[float, dict[float, int]] = {}
    for column, name in enumerate(table.names):
        for found in filter(None, (re.fullmatch(pattern, name.replace(" ", "")) for pattern in _COLUMNS)):
            periods = spectra.setdefault(to_number(found["poe"]), {})
            if periods.setdefault(to_number(found["period"] or "0"), column) != column:
                raise table.heading.error(f"two columns are headed {name!r}: keep one.")
    return spectra
