"""Nonlinear random vibration and reliability of OpenSeesPy models."""

from __future__ import annotations

import importlib
from typing import Any

from telmops import motion
from telmops.errors import AnalysisError, InputError, TelmopsError, TelmopsWarning
from telmops.workers.loading import preload_blas

__version__ = "0.1.0"

# Each public name's module, which is loaded on first use.
_HOMES = dict.fromkeys(motion.__all__, "motion") | {
    "Model": "model.model",
    "BiaxialBoucWen": "model.biaxial",
    "AbsoluteAcceleration": "model.responses",
    "BaseShear": "model.responses",
    "Displacement": "model.responses",
    "Drift": "model.responses",
    "ElementForce": "model.responses",
    "Velocity": "model.responses",
    "Problem": "problem",
    "telm": "methods.telm.analysis",
    "time_step_check": "methods.telm.time_step",
    "fragility": "methods.fragility.analysis",
    "elm": "methods.elm.analysis",
    "gm_elm": "methods.gm_elm.analysis",
    "monte_carlo": "methods.sampling.monte_carlo",
    "importance_sampling": "methods.sampling.importance",
    "subset_simulation": "methods.sampling.subset",
    "simulated_fragility": "methods.sampling.fragility",
    "verify": "methods.sampling.verify",
    "critical_psd": "methods.critical.analysis",
    "MotionLimits": "methods.critical.limits",
    "load": "storage.archive",
}

__all__ = ["AnalysisError", "InputError", "TelmopsError", "TelmopsWarning"]
__all__ += sorted(_HOMES)

# So that the user's own "import openseespy" works too, on a machine with no system BLAS.
preload_blas()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'telmops' has no attribute {name!r}")
    return getattr(importlib.import_module(f"telmops.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
