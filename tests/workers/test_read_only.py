"""An installation in which compiled code cannot be kept."""

import re
import subprocess
import sys

from places import ROOT

# Root can write anywhere, so Numba's own test of a folder is made to fail.
SCRIPT = """
import numba
from numba.core import caching

def refuse(locator):
    raise PermissionError(13, "Permission denied")

(getattr(caching, "_CacheLocator", None) or caching.CacheLocator).ensure_cache_path = refuse
try:
    import unguarded
except RuntimeError:
    pass
else:
    raise SystemExit("Numba could still cache.")

import numpy as np
import plain
import telmops.study.study  # and with it every method
from telmops.engines.compiled import adjoint, forward
from telmops.helpers.compiling import cached
from telmops.methods.sampling import runs

adjoint.compiled(), forward.compiled(1)
assert cached(numba.cfunc, "float64(float64)")(plain.twice).ctypes(2.0) == 4.0
assert np.allclose(runs.normals((1,), range(1), 3)[0], runs.generator((1, 0)).standard_normal(3), 1e-12, 0)
"""


def test_code_is_compiled_without_a_cache(tmp_path):
    (tmp_path / "plain.py").write_text("def twice(x): return 2 * x")
    (tmp_path / "unguarded.py").write_text("import numba, plain; numba.njit(cache=True)(plain.twice)")
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True)


def test_no_module_asks_numba_for_a_cache_itself():
    asking = [
        path.name
        for path in (ROOT / "telmops").rglob("*.py")
        if re.search(r"""\bcache(=|["']: )True""", path.read_text("utf-8"))
    ]
    assert asking == ["compiling.py"]
