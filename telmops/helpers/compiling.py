"""Numba's decorators, with the compiled code kept on disk wherever that can be done."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def cached(decorator: Callable[..., Any], *signature: Any, **options: Any) -> Callable[[Any], Any]:
    """``@cached(numba.njit, nogil=True)`` is ``@numba.njit(cache=True, nogil=True)``.

    But where Numba finds no folder to write to, it would raise. Then each process compiles for itself.
    """

    def decorate(function: Any) -> Any:
        try:
            return decorator(*signature, cache=True, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
        return decorator(*signature, **options)(function)

    return decorate
