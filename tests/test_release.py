"""The wheel holds every file of the package, its licence and the one version."""

import shutil
import subprocess
import sys
import zipfile

from places import ROOT

import telmops as tm


def test_the_citation_names_this_version():
    assert f"\nversion: {tm.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_wheel_is_whole(tmp_path):
    source = tmp_path / "source"
    for folder in ("telmops", "models"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shipped = {
        path.relative_to(source).as_posix().replace("models/", "telmops/models/", 1)
        for path in source.rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)

    with zipfile.ZipFile(tmp_path / f"telmops-{tm.__version__}-py3-none-any.whl") as wheel:
        names = set(wheel.namelist())
    assert {name for name in names if name.startswith("telmops/")} == shipped
    assert f"telmops-{tm.__version__}.dist-info/licenses/LICENSE" in names
