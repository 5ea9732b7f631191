"""What Wine 8 lacks. `.ci/windows` makes the Windows Python's ``shutil`` import this."""

import _winapi
import sys
import time


def _copy_file(source: str, target: str, flags: int, progress_routine: None = None) -> None:
    """``shutil.copy2`` calls it. Like the real one, it tells the audit hooks, and opens nothing through Python."""
    import ctypes

    sys.audit("_winapi.CopyFile2", source, target, flags)
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    if not kernel.CopyFileW(ctypes.c_wchar_p(source), ctypes.c_wchar_p(target), False):
        raise ctypes.WinError(ctypes.get_last_error())


def _coarse_time() -> float:
    """Windows' clock ticks 64 times a second. Dask waits for ever to see one that stands still."""
    return time.time_ns() // 15_625_000 / 64


_winapi.CopyFile2 = _copy_file
time.time = _coarse_time
