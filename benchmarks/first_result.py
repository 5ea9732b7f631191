"""A newcomer's wait: from starting Python to a TELM result on the steel frame, with nothing compiled yet.

The yardstick is the same program run a second time, when all is compiled.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import once, report, run
from validation._buildings import SCRIPTS

REPEATS = 3
PROGRAM = """
import telmops as tm

model = tm.Model.from_script("steel_frame_kip_inch.py", "in")
problem = tm.Problem(model, {{1: tm.TimeDomain(tm.WhiteNoise(0.02))}}, tm.Displacement(31, 1), 10.0, 0.01)
assert tm.telm(problem, [11.0], check={check}).engine_name == "compiled"
"""


def waits(check: bool, scripts: Path) -> list[float]:
    """For the first run, and for the second."""
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(check=check)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        program = partial(subprocess.run, command, cwd=scripts, env=environment, check=True)
        return [once(program), once(program)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scripts = shutil.copytree(SCRIPTS, Path(folder, "scripts"))
        # The script loads a record of its own, which telmops leaves out.
        Path(folder, "records").mkdir()
        np.savetxt(Path(folder, "records", "A10000.dat"), np.zeros((20, 5)))
        for what, check in (("A first result", False), ("With its measured error", True)):
            first, second = np.transpose([waits(check, scripts) for _ in range(REPEATS)])
            report(f"{what}: {np.median(first):.1f} s, over a second one", float(np.median(first / second)))


if __name__ == "__main__":
    run(main)
