"""Nonlinear random vibration and reliability of OpenSees models."""

import lazy_loader

from telmops.workers.loading import preload_blas

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# So that the user's own "import openseespy" works too, on a machine with no system BLAS.
preload_blas()
