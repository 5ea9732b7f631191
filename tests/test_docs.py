"""The manual's examples run, its links lead somewhere, and its references are complete."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import telmops as tm
from telmops.cli import main
from telmops.study.study import Study, load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file: \S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    """A block marked ``file: NAME`` is saved, Python is run, and so is each ``$ telmops`` line."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for mark, language, text in BLOCK.findall(page.read_text("utf-8")):
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(text, "utf-8")
            if language == "toml":
                load_study(Path(mark.removeprefix("file: ")))
        elif language == "python" and not mark:
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console" and not mark:
            for line in re.findall(r"^\$ (telmops .*)", text, re.MULTILINE):
                monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
                with pytest.raises(SystemExit) as stop:
                    main()
                assert not stop.value.code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        other = page.parent / target if target else page
        assert other.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_the_references_name_every_public_name_and_table():
    api, study = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "study.md"))
    assert [name for name in tm.__all__ if not re.search(rf"`{name}\b", api) or not getattr(tm, name)] == []
    assert [name for name in Study.model_fields if name != "title" and f"[{name}" not in study] == []
