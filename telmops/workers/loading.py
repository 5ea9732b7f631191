"""Importing OpenSeesPy, on a machine with no system BLAS too."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.util
import platform
import re
import sys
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
            f"{platform.python_version()}: {str(cause).rstrip('.')}. {_mend()}"
        ) from None


def _mend() -> str:
    if platform.system() != "Darwin" and platform.machine().lower() not in ("x86_64", "amd64"):
        return "It needs an x86-64 processor."
    spec = importlib.util.find_spec("openseespywin")
    for library in Path(spec.origin).parent.glob("*.pyd") if spec and spec.origin else ():
        # pip installs it under any later Python, but it is linked to one.
        linked = re.search(rb"python3(\d+)\.dll", library.read_bytes())
        if linked and (minor := int(linked[1])) != sys.version_info.minor:
            return (
                f"Its Windows build runs only under Python 3.{minor}: install that, make a new environment with "
                f"'py -3.{minor} -m venv .venv', and install telmops there."
            )
    return "Run 'pip install --force-reinstall openseespy'."
