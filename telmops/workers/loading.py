"""Importing OpenSeesPy, on a machine with no system BLAS too."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.util
import platform
from pathlib import Path
from typing import Any

from telmops.errors import InputError


def preload_blas() -> None:
    """Load the BLAS that the Linux wheel ships but cannot find, unless the system has its own."""
    spec = importlib.util.find_spec("openseespylinux")
    if spec is None or spec.origin is None:
        return
    try:
        ctypes.CDLL("libblas.so.3")
    except OSError:
        # If this fails too, so does the import, which tells why.
        with contextlib.suppress(OSError):
            ctypes.CDLL(str(Path(spec.origin).parent / "lib" / "libblas.so.3"))


def opensees() -> Any:
    """The ``openseespy.opensees`` module. Call it in a worker only: OpenSees holds one model per process."""
    try:
        return importlib.import_module("openseespy.opensees")
    except Exception as error:
        cause: BaseException = error
        while cause.__context__ is not None:
            cause = cause.__context__
        raise InputError(
            f"OpenSeesPy does not load on this {platform.system()} {platform.machine()} machine with Python "
            f"{platform.python_version()}: {cause}. Run 'pip install --force-reinstall openseespy'; "
            "its Linux wheel needs x86-64, and its Windows wheel one Python version."
        ) from None
