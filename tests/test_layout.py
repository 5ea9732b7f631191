"""Imports point down, and methods see only the interface."""

import ast
import re
import sys
import tomllib

import pytest
from places import ROOT

from telmops.interface.problem import BaseProblem

PACKAGE = ROOT / "telmops"
METHODS = sorted((PACKAGE / "methods").rglob("*.py"))
# A module imports only from its own part and from those below it.
PARTS = """
    __main__ cli report study methods storage plots demands recorded problem engines model interface records motion
    helpers workers errors
""".split()
INTERFACE = {
    name for name in (*dir(BaseProblem), "excitation", "shaking", "duration", "dt", "steps") if name[0] != "_"
}
# critical_psd is given a model, and makes its own Problem. gm_elm names the type of an argument.
MAY_NAME_PROBLEM = {PACKAGE / "methods" / name for name in ("critical/critical_psd.py", "gm_elm/gm_elm.py")}
# stripes and assess are given a model too.
MAY_NAME_RECORDED = PACKAGE / "methods" / "risk" / "stripes.py"
MAY_NAME_DEMANDS = PACKAGE / "methods" / "site" / "assess.py"


def imported_modules(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{each.name}" for each in node.names)


def imported_parts(source):
    return {name.split(".")[1] for name in imported_modules(source) if name.startswith("telmops.")}


def breaches(source):
    """What a method's source knows beyond the interface."""
    found = imported_parts(source) & {"engines", "model", "workers", "problem", "recorded", "demands"}
    found |= {name for name in imported_modules(source) if name.startswith("openseespy")}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("problem"):
            found |= {node.attr} - INTERFACE
        elif isinstance(node, ast.Constant) and node.value in ("compiled", "opensees-ddm", "opensees-fd"):
            found.add(node.value)
    return found


def test_imports_point_down():
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = PARTS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        upward += [
            (path, part) for part in imported_parts(path.read_text("utf-8")) if PARTS.index(part) < own
        ]
    assert upward == []


def test_methods_see_only_the_interface():
    found = {path: breaches(path.read_text("utf-8")) for path in METHODS}
    assert all(found.pop(path) == {"problem"} for path in MAY_NAME_PROBLEM)
    assert found.pop(MAY_NAME_RECORDED) == {"recorded"}
    assert found.pop(MAY_NAME_DEMANDS) == {"demands"}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from telmops.engines.base import Engine",
        "from telmops import engines",
        "def f():\n    import telmops.model.model",
        "import openseespy.opensees as ops",
        "self._problem.simulator",
        "fast = result.engine_name == 'compiled'",
    ],
)
def test_that_check_can_fail(line):
    assert breaches(line)


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in project["dependencies"]}
    known = declared | sys.stdlib_module_names | {"telmops", "sklearn"}
    # An optional package is imported inside the function that needs it.
    lines = [line for path in PACKAGE.rglob("*.py") for line in path.read_text("utf-8").splitlines()]
    assert {
        found[1] for line in lines if (found := re.match(r"(?:import|from) (\w+)", line))
    } - known == set()
