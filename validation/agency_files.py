"""Read every agency's file in a folder, and compare each channel with the peak that its own header quotes.

    python -m validation.agency_files FOLDER

The readers use none of those peaks, so they check the choice of channel, the unit and the samples. Where a header
gives the time of its peak, that checks the step. The files belong to their agencies, and are not in this project.
The sample data of the USGS's groundmotion-processing has most of the formats. GEM's gmpe-smtk has old ITACA.
"""

from __future__ import annotations

import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

import telmops as tm

_N = r"(-?[\d.]+(?:E[-+]\d+)?)"
# For each format: its signature, its quote of a channel's peak (and time), and the quote's unit in m/s².
_QUOTES = {
    "COSMOS V2": (r"\bCorrected acceleration +\(Format", rf"Max = +{_N} cm/sec2 +at +{_N}", 0.01),
    "COSMOS V1": (r"Uncorrected acceleration +\(Format", rf"Processed:.*Max = +{_N} g +at +{_N}", 9.80665),
    "GeoNet": (r"GNS Science", rf"Acceleration: +peak +{_N} mm/s/s at +{_N}", 0.001),
    "CSMIP V1": (r"points of accel data.*units: g", rf"MAX += +{_N} G, AT +{_N}", 9.80665),
    "CSMIP V2": (r"points of accel data.*cm/sec", rf"peak acceleration = *{_N} +cm/sec/sec +at +{_N}", 0.01),
    "K-NET": (r"Scale Factor", rf"Max\. Acc\. \(gal\) +{_N}", 0.01),
    "ESM": (r"HEADER_FORMAT", rf"PGA_CM/S\^2: {_N}\s+TIME_PGA_S: {_N}", 0.01),
    "old ITACA": (r"Time Increment \(s\)", rf"PGA \(m/s/s\) +: +{_N}", 1.0),
    "SMC": (r"\A2 CORRECTED ACCELEROGRAM", rf"pk(?: acc)? *= *{_N}", 0.01),
    "CWB": (r"#DataSequence", rf"AmplitudeMAX\. .: +{_N}~ +{_N}", 0.01),
    "Turkish": (r"RECORDS OF TURKIYE", rf"\(.-.\) {_N}", 0.01),
    "Mexican": (r"ARCHIVO ESTANDAR", rf"ACEL\. MAX\. ?\(Gal\), C1-C6 +: /{_N}/{_N}/{_N}", 0.01),
}


class Quote(NamedTuple):
    peak: str  # as printed, which shows its rounding
    time: float | None = None


def _quotes(form: str, text: str) -> Iterator[Quote]:
    for match in re.finditer(_QUOTES[form][1], text, re.I):
        numbers = match.groups()
        if form == "Mexican":
            yield from map(Quote, numbers)
        elif form == "CWB":  # the largest and the smallest
            yield Quote(max(numbers, key=lambda number: abs(float(number))))
        elif form == "GeoNet":
            # Its clock starts after the samples that processing put in front. Line 4 of the numbers counts them.
            rows = [row.split() for row in text[match.end() :][:2000].splitlines()[3:]]
            time = float(numbers[1]) + int(rows[3][1]) * float(rows[6][5])
            # From 10,000 mm/s² on, a sample's field has no room for the decimal.
            yield Quote(numbers[0] if abs(float(numbers[0])) < 1e4 else numbers[0].partition(".")[0], time)
        else:
            yield Quote(numbers[0], *map(float, numbers[1:]))


def _miss(record: tm.Record, quote: Quote, unit: float) -> str | None:
    digit = 10.0 ** int(Decimal(quote.peak).as_tuple().exponent)
    if abs(record.pga / unit - abs(float(quote.peak))) > 1.001 * digit:
        return f"the peak is {record.pga / unit:.7g}, and the header says {quote.peak}"
    times = record.time[np.abs(record.acceleration) == record.pga]
    if quote.time is not None and np.abs(times - quote.time).min() > max(1.001 * record.dt, 0.01):
        return f"the peak is at {times[0]:g} s, and the header says {quote.time:g} s"
    return None


def main(folder: str) -> int:
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    files, agreeing, misses = Counter[str](), Counter[str](), 0
    for path in sorted(path for path in Path(folder).rglob("*") if path.is_file()):
        text = path.read_text("latin-1")
        for form in _QUOTES:
            if not re.search(_QUOTES[form][0], text[:9000], re.I):
                continue
            files[form] += 1
            quotes = list(_quotes(form, text))
            if not quotes:
                print(f"{path.name}: its header quotes no peak, so nothing is checked")
                misses += 1
            for channel, quote in enumerate(quotes, 1):
                try:
                    miss = _miss(tm.read_record(path, channel=channel), quote, _QUOTES[form][2])
                except tm.InputError as error:
                    miss = str(error)
                if miss:
                    print(f"{path.name}, channel {channel}: {miss}")
                agreeing[form] += not miss
                misses += bool(miss)
    for form in files:
        print(f"{form}: {agreeing[form]} channels of {files[form]} files agree")
    return int(misses > 0 or not files)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
