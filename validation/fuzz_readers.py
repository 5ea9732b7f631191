"""Damage the tests' sample files at random, and check that a reader answers each at once, or with an InputError.

    python -m validation.fuzz_readers [records tables hazards studies tcl] [--seconds 120] [--seed 0] [--first 0]

A case depends only on the seed and its number, so ``--first NUMBER --seconds 0`` repeats one. The file of a case that
fails is kept in the folder that the report names. A case that hangs ends the run with a traceback.
"""

from __future__ import annotations

import argparse
import contextlib
import faulthandler
import itertools
import os
import random
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import telmops as tm
from telmops.study.study import load_study

ROOT = Path(__file__).parents[1]
RECORDS, SCRIPTS = ROOT / "tests" / "data" / "records", ROOT / "tests" / "data" / "scripts"

_NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "0.0",
    "1e308",
    "-1e308",
    "1e999",
    "1e-320",
    "nan",
    "inf",
    "99999999999",
    "1,5",
    "٣",
]
_MARKS = [*"\n\r\t ,;|:=#%!\"'()[]{}/\\*^.-+$\x00", "µ", "²", "−", "\ufeff", "\u2028", "e", "D"]
_WORDS = """g mg milli- m/s2 (g) g/10 10^-3 x1000 ^2/Hz dt= npts= Hz ms Time Sa PSD Period units: 2021-05-06 07:08:00.5
    chan End-of-data true -dof -mass -factor {} [list]""".split()


class Subject(NamedTuple):
    samples: list[Path]
    read: Callable[[Path, random.Random], object]
    longest: float = 5.0  # seconds that a case may take
    stretch: int = 20_000  # how often a piece may be repeated


def damaged(data: bytes, other: bytes, stretch: int, rng: random.Random) -> bytes:
    """After one of the slips of people and programs. Half of them fall near the top, where the header is."""
    at = rng.randrange(min(len(data), rng.choice([600, len(data)])) + 1)
    end = at + rng.choice([0, 1, 1, 3, 20])
    lines = data.splitlines(keepends=True) or [b""]
    row = rng.randrange(len(lines))
    piece = rng.choice(rng.choice([_NUMBERS, _MARKS, _WORDS])).encode()
    match rng.choice(
        "insert insert number number word byte cut drop twice swap splice stretch everywhere".split()
    ):
        case "insert":
            return data[:at] + piece + data[end:]
        case "number":
            return data[:at] + re.sub(rb"-?\d[\d.]*", rng.choice(_NUMBERS).encode(), data[at:], count=1)
        case "word":
            return data[:at] + re.sub(rb" \S+", b"", data[at:], count=1)
        case "byte":
            return data[:at] + rng.randbytes(end - at) + data[end:]
        case "cut":
            return rng.choice([data[:at], data[at:]])
        case "drop":
            return b"".join(lines[:row] + lines[row + rng.choice([1, 1, 10]) :])
        case "twice":
            return b"".join(lines[: row + 1] + lines[row:])
        case "swap":
            lines.insert(rng.randrange(len(lines)), lines.pop(row))
            return b"".join(lines)
        case "splice":
            return b"".join(lines[:row]) + other[: rng.choice([60, 400, len(other)])] + b"".join(lines[row:])
        case "stretch":
            return data[:at] + rng.choice([piece, data[at:end]]) * stretch + data[at:]
        case _:
            return data.replace(rng.choice(b" ,.\n0-").to_bytes(), piece)


def read_record(path: Path, rng: random.Random) -> None:
    """With a step and a unit only where the file states none, so that a case comes as far as it can."""
    channel = rng.choice([None, 1, 1, 1, 2, "up"])
    try:
        record = tm.read_record(path, channel=channel)
    except tm.InputError as error:
        if "stated: give" not in str(error):
            raise
        record = tm.read_record(path, 0.02 if "time step" in str(error) else None, "m/s2", channel=channel)
    assert np.isfinite(record.acceleration).all() and 0 < record.dt < np.inf


def read_table(path: Path, rng: random.Random) -> None:
    density = {"frequency_unit": "Hz", "sides": 1, "unit": "g"}
    readers = {
        "psd": lambda: tm.SpectrumTable.from_file(path, **density),
        "cross": lambda: tm.CrossSpectrumTable.from_file(path, **density),
        "envelope": lambda: tm.EnvelopeTable.from_file(path),
        "target": lambda: tm.ResponseSpectrumTable.from_file(path, unit="g"),
    }
    own = next((name for name in readers if name in path.name), "target")
    readers[own if rng.random() < 0.8 else rng.choice(list(readers))]()


def read_hazard(path: Path, rng: random.Random) -> None:
    choices = {"openquake": {"site": 1}, "usgs": {"site": "Harbour", "measure": "pga", "values": "rate"}}
    hazard = tm.HazardCurve.from_file(path, **choices.get(path.stem.partition("_")[2], {}))
    assert 0 <= hazard.rate_of(0.5, 0.4) <= hazard.rates[0] * (1 + 1e-9) < np.inf


def read_tcl(path: Path, rng: random.Random) -> None:
    tm.Model.from_script(path, arguments=["forceBeamColumn 1 1 2 4 1 1"])


def binary_samples(folder: Path) -> list[Path]:
    """Those that the optional libraries can write here."""
    with contextlib.suppress(ImportError):
        import obspy

        for form in ("SAC", "MSEED"):
            trace = obspy.Trace(np.sin(np.arange(200, dtype=np.float32)), {"delta": 0.02})
            trace.write(str(folder / f"sample.{form}"), format=form)
    with contextlib.suppress(ImportError):
        import pandas as pd

        pd.read_csv(RECORDS / "columns.csv").to_excel(folder / "sample.xlsx", index=False)
    return sorted(folder.glob("sample.*"))


def subjects(folder: Path) -> dict[str, Subject]:
    files = sorted(path for path in RECORDS.rglob("*.*") if path.name != "files.csv")
    tables = [path for path in files if re.match("psd|target|spectrum", path.name)]
    (folder / "cross.csv").write_text("f (Hz);Re (g^2/Hz);Im (g^2/Hz)\n0,5;1;-0,5\n2;2;0\n10;0;0,25\n")
    (folder / "envelope.txt").write_text("# Envelope\nt (s)  q\n0 0\n2 1\n10 1\n20 0\n")
    shutil.copy(SCRIPTS / "field" / "portal_section.tcl", folder)
    for script in (ROOT / "models").glob("[a-z]*.py"):
        shutil.copy(script, folder)
    return {
        "records": Subject(files + binary_samples(folder), read_record),
        "tables": Subject([*tables, folder / "cross.csv", folder / "envelope.txt"], read_table),
        "hazards": Subject(sorted((RECORDS.parent / "hazard").glob("*.csv")), read_hazard),
        "studies": Subject(sorted((ROOT / "models").glob("*.toml")), lambda path, _: load_study(path)),
        # A script may loop for ever, and is then ended after TELMOPS_TIMEOUT.
        "tcl": Subject([SCRIPTS / "field" / "portal.tcl", SCRIPTS / "spellings.tcl"], read_tcl, 30.0, 3),
    }


def run_case(subject: Subject, path: Path, rng: random.Random) -> tuple[str, str]:
    """The outcome, and for a failure what went wrong."""
    start = time.perf_counter()
    faulthandler.dump_traceback_later(6 * subject.longest, exit=True)
    try:
        subject.read(path, rng)
        outcome = "read"
    except tm.InputError as error:
        outcome = "refused"
        if "Traceback" in str(error):
            return "failed", f"a traceback in the message: {str(error)[-200:]}"
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return (
            "failed",
            f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}: {str(error)[:120]}",
        )
    finally:
        faulthandler.cancel_dump_traceback_later()
    seconds = time.perf_counter() - start
    return ("failed", f"it took {seconds:.0f} s") if seconds > subject.longest else (outcome, "")


def fuzz(name: str, subject: Subject, folder: Path, options: argparse.Namespace) -> int:
    outcomes, deadline = Counter[str](), time.monotonic() + options.seconds
    for number in itertools.count(options.first):
        rng = random.Random(f"{name} {options.seed} {number}")
        sample = rng.choice(subject.samples)
        data = sample.read_bytes()
        for _ in range(rng.choice([1, 1, 2, 4])):
            data = damaged(data[:1_000_000], rng.choice(subject.samples).read_bytes(), subject.stretch, rng)
        (path := folder / f"{number}_{sample.name}").write_bytes(data)
        outcome, fault = run_case(subject, path, rng)
        outcomes[outcome] += 1
        if fault:
            print(f"{name}, {path.name}: {fault}", flush=True)
        else:
            path.unlink()
        if time.monotonic() > deadline:
            break
    print(
        f"{name}: {outcomes.total()} cases, {', '.join(f'{n} {outcome}' for outcome, n in outcomes.items())}"
    )
    return outcomes["failed"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.fuzz_readers", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="READER", help="by default all")
    parser.add_argument("--seconds", type=float, default=120, help="for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="telmops-fuzz-"))
    known = subjects(folder)
    if unknown := set(options.names) - set(known):
        parser.error(f"no reader is called {unknown.pop()}")
    os.environ["TELMOPS_TIMEOUT"] = "5"
    warnings.simplefilter("ignore", tm.TelmopsWarning)
    warnings.simplefilter("error", RuntimeWarning)
    print(f"The cases are written in {folder}.", flush=True)
    failures = sum(fuzz(name, known[name], folder, options) for name in options.names or known)
    if not failures:
        shutil.rmtree(folder)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
