"""What a heading says that a table holds, so that one quantity is never taken for another."""

from __future__ import annotations

import re

from telmops.helpers.tables.table import LONGEST_TITLE

DENSITY = "a power spectral density"
FOURIER = "a Fourier amplitude spectrum"
RESPONSE = "a response spectrum"
HAZARD = "a hazard curve"
TIME, PERIOD, FREQUENCY = "time", "period", "frequency"

_NAMES = {
    DENSITY: r"\b(?:e?psdf?|csd)\b|spectral densit|(?:power|auto|cross).?spectr|[2²]\W{0,2}/ ?(?:hz|s\^?[3³])",
    FOURIER: r"fourier (?:ampl|spectr)|\bfas\b|amplitude spectr",
    RESPONSE: r"\bp?sa\b|\brotd\d|\buhs\b|(?:pseudo.?|spectral )(?:acc|vel|disp)"
    r"|(?:response|design|target|elastic|hazard) spectr",
    HAZARD: r"hazard curve",
}
# These name a column, but in a title they may mean something else.
_SHORT_NAMES = {
    DENSITY: r"\bdensity\b",
    FOURIER: r"fourier|\b(?:fft|dft|eas)\b",
    RESPONSE: r"\b(?:p?s ?[av]|s ?d?e|s ?d)\b",
    HAZARD: r"^\W*(?:rate|prob\w*) of exceedance|annual (?:rate|freq|prob)",
}
_AXES = {
    FREQUENCY: r"freq|frec|omega|ω|^\W*[fw]\b|\bk?hz\b|rad/s",
    PERIOD: r"period|períod|périod|^\W*tn\b",
    TIME: r"^\W*(?:time|zeit|temps|tiempo|tempo)\b",
}


def curves_named(text: str, *, title: bool = False) -> list[str]:
    """The kinds of spectrum or curve that a column's label, or a ``title``, names."""
    words = text[:LONGEST_TITLE].replace("_", " ")
    tables = [_NAMES] if title else [_NAMES, _SHORT_NAMES]
    return [name for name in _NAMES if any(re.search(table[name], words, re.I) for table in tables)]


def axis_named(label: str) -> str | None:
    """What the label of a first column names. "T" and "(s)" may be a time or a period, and name neither."""
    words = label.replace("_", " ")
    named = [name for name, pattern in _AXES.items() if re.search(pattern, words, re.I)]
    return PERIOD if PERIOD in named else next(iter(named), None)
