"""How this package uses Numba: options, and cached copies of a function with some constants fixed."""

from __future__ import annotations

import functools
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counting, which would dominate a small model.
# Nor do they need a version that C can call, which would be a second copy of all the code to compile.
KERNEL: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
# These let the compiler drop derivatives that are zero. NaNs are looked for outside the laws.
LAW: dict[str, Any] = KERNEL | {"fastmath": {"contract", "nnan", "ninf", "nsz"}, "forceinline": True}
_UNCOMPILED = ("engine", "measure", "structure", "support", "varied")


def inlined(function: F) -> F:
    """Mark a function of the sweeps. It serves any number of lanes."""
    return register_jitable(forceinline=True, **KERNEL)(function)


def equation(function: F) -> F:
    """Mark a function of a law. It runs as plain Python, and compiled on floats or on dual numbers."""
    return register_jitable(**LAW)(function)


@functools.cache
def _source_digest() -> str:
    """Of the files that hold compiled code."""
    sources = sorted(path for path in Path(__file__).parent.rglob("*.py") if path.stem not in _UNCOMPILED)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def specialise(function: F, label: str, **constants: Any) -> F:
    """A copy of a function that sees other values for some of its module's globals.

    Numba compiles globals in, and caches by name. So the label must tell the copies apart. The name also
    holds a digest of this package, since Numba's cache notices a change in one file only.
    """
    copy = types.FunctionType(function.__code__, function.__globals__ | constants, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{label}_{_source_digest()}"
    return copy  # type: ignore[return-value]
