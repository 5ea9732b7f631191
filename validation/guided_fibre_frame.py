"""The largest storey drift of a concrete frame that only OpenSees can run, from 500 runs each time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from validation.guided_buildings import building
from validation.rows import Row

TITLE = "Guided sampling of a fibre frame"


def run(quick: bool, figures: Path) -> Iterator[Row]:
    if not quick:
        yield from building("rc_frame", 3, figures)
