"""Make a pasted reference again, and print it beside the pasted value. Exit with 1 if they differ."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from validation.benchmark_values import CRUDE_SAMPLES
from validation.references import benchmark_sampling, benchmark_search, buildings, chimney, portal
from validation.references.comparison import MOST_ERRORS, Comparison


class Maker(NamedTuple):
    make: Callable[[int, int], Iterator[Comparison]]  # of the number of samples and the seed
    samples: int  # at full size
    counted: str  # what that number counts
    cost: str  # at full size, on one core


MAKERS = {
    "benchmark_beta": Maker(benchmark_search.betas, 100, "iterations a threshold", "30 s"),
    "benchmark_crude": Maker(benchmark_sampling.crude, CRUDE_SAMPLES, "runs", "12 min"),
    "benchmark_passage": Maker(benchmark_sampling.rare_passage, 600_000, "samples a level", "3 min"),
    "benchmark_tail": Maker(benchmark_sampling.rare_tail, 300_000, "samples a level", "90 s"),
    "chimney": Maker(chimney.betas, 60, "instants", "20 s"),
    "bilinear_storeys": Maker(buildings.bilinear_storeys, 40_000, "samples a level", "1 min"),
    "steel_frame": Maker(buildings.steel_frame, 40_000, "samples a level", "10 min"),
    "fibre_frame": Maker(buildings.fibre_frame, 10_000, "samples a level", "10 h"),
    "structures": Maker(buildings.structures, 40_000, "samples a level", "40 min"),
    "bilinear_roof": Maker(buildings.bilinear_roof, 300_000, "runs", "1 min"),
    "portal": Maker(portal.betas, 4, "thresholds", "2 min"),
}


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(
        f"{name}\n  {maker.make.__doc__}\n  By default {maker.samples:,} {maker.counted}: about {maker.cost}."
        for name, maker in MAKERS.items()
    )
    parser = argparse.ArgumentParser(
        prog="python -m validation.references",
        description=__doc__,
        epilog=listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=MAKERS, metavar="NAME", help="one of those below")
    parser.add_argument("--samples", type=int, help="the size of the run; by default the full one")
    parser.add_argument("--seed", type=int, default=0, help="of the random motions, if there are any")
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    maker, start = MAKERS[options.name], time.perf_counter()
    samples = maker.samples if options.samples is None else options.samples
    if samples < 1 or options.seed < 0:
        parser.error("--samples must be at least 1, and --seed at least 0")
    print(f"{maker.make.__doc__}\n{samples:,} {maker.counted}; the full size takes about {maker.cost}.\n")
    print(f"{'':<40} {'pasted':>11} {'cov':>7} {'made':>11} {'cov':>7} {'difference':>11}", flush=True)
    found = []
    for row in maker.make(samples, options.seed):
        found.append(row)
        made_cov = f"{row.made_error / row.made:.4f}" if row.made_error and row.made else ""
        print(
            f"{row.quantity:<40} {row.pasted:>11.5g} {row.pasted_error / row.pasted:>7.4f} {row.made:>11.5g} "
            f"{made_cov:>7} {row.distance:>+6.1f} s.e.{'  DIFFERS' * row.differs}",
            flush=True,
        )
    if not found:
        print("Too few samples to estimate anything.")
        return 1
    differing = sum(row.differs for row in found)
    seconds = time.perf_counter() - start
    print(f"\n{differing} of {len(found)} differ by over {MOST_ERRORS:g} standard errors. ({seconds:.0f} s)")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
