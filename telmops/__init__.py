"""Nonlinear random vibration and reliability of OpenSeesPy models."""

from __future__ import annotations

import importlib
from typing import Any

from telmops.errors import AnalysisError, InputError, TelmopsError, TelmopsWarning
from telmops.workers.loading import preload_blas

__version__ = "0.1.0"

# So that the user's own "import openseespy" works too, on a machine with no system BLAS.
preload_blas()


def __getattr__(name: str) -> Any:
    return getattr(importlib.import_module("telmops.motion"), name)
