"""What an assessment at a site costs beside its OpenSees runs, in time and in memory. It needs idle cores."""

from __future__ import annotations

import resource
import time

import telmops as tm
from benchmarks.guided import TimedExecutor
from benchmarks.timing import report, run
from telmops.cli.start import examples
from telmops.helpers.parallel import cores


def main() -> None:
    study = examples()["rc_frame_site"]
    model = tm.Model.from_script(study.with_name("rc_frame.py"), "m")
    with TimedExecutor() as executor:
        start = time.perf_counter()
        site = tm.Site.from_file(study.with_name("valley_hazard.csv"), vs30=400)
        result = tm.assess(model, site, runs=200, executor=executor)
        result.tables()
        total, busy = time.perf_counter() - start, executor.busy_seconds()
    print(result)
    report(f"The fibre frame's {result.runs} runs on {cores()} cores, in seconds", busy)
    report("All other work, over the time of those runs", total / busy - 1, at_most=0.25)
    report(
        "Peak memory of this process, in GB",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        at_most=1.0,
    )


if __name__ == "__main__":
    run(main)
