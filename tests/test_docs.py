"""The manual's examples print what it shows, its links lead somewhere, and its references are complete."""

import math
import os
import re
from itertools import zip_longest
from pathlib import Path

import pytest
from places import ROOT

import telmops as tm
from docs import examples
from telmops.study.study import Study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def words(text):
    """Without the numbers, which move a little with the processor."""
    return " ".join(re.findall(r"\b[A-Za-z]{3,}", text))


# Its numbers are counts and shares with no stated error. A table's row has two spaces running, and no full stop.
SENTENCE = re.compile(r"^(?!.*  )\S.*(\n  (?!.*  )\S.*)*\.$", re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e[-+]\d+)?")
# What follows it in a row is derived from the estimate and its error.
ERROR = re.compile(r"± (\d+) %|no event|all passed|only bounded")


def rows(text):
    return [line for line in SENTENCE.sub("", text).splitlines() if NUMBER.search(line)]


def agree(shown, printed, within):
    """Another processor acts as another seed, so two estimates may differ by four errors of their difference."""
    errors = [ERROR.search(row) for row in (shown, printed)]
    if any(errors):
        covs = [int(each[1]) / 100 if each and each[1] else math.inf for each in errors]
        if math.isinf(max(covs)):  # only a rough estimate may turn into a bound
            return min(covs) >= 0.5
        within = max(within, math.expm1(min(4 * math.hypot(*covs), 10)))
    old, new = (
        [float(each.replace(",", "")) for each in NUMBER.findall(ERROR.split(row)[0])]
        for row in (shown, printed)
    )
    return len(old) == len(new) and all(
        abs(a - b) <= within * min(abs(a), abs(b)) + 1e-12 for a, b in zip(old, new, strict=True)
    )


def faults(text):
    for example in examples.run(text, slow="SLOW_EXAMPLES" in os.environ):
        shown = examples.OUTPUT.search(example.after)
        if example.printed.strip() and not shown:
            yield f"no output is shown of {example.code}"
        for warning in example.warnings:
            if not shown or words(warning)[:40] not in words(shown["text"]):
                yield f"the page does not show the {warning}"
        if shown:
            for old, new in zip_longest(rows(shown["text"]), rows(example.output(shown)), fillvalue=""):
                if not agree(old, new, int(shown["within"] or 2) / 100):
                    yield f"the page shows {old!r}, and the example prints {new!r}"
        for picture, target in example.pictures():
            if isinstance(picture, Path) and not picture.exists():
                yield f"no {picture} is written, for {target}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_show_their_output_and_warnings(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert list(faults(page.read_text("utf-8"))) == []


def test_a_hidden_warning_is_a_fault_until_the_page_is_refreshed(tmp_path):
    page = tmp_path / "page.md"
    code = "import warnings\nprint(6 * 7)\nwarnings.warn('The search did not converge.')"
    page.write_text(f"```python\n{code}\n```\n\n<!-- output -->\n```text\n42\n```\n")
    assert list(faults(page.read_text())) == [
        "the page does not show the warning: The search did not converge."
    ]
    examples.refresh(page)
    assert page.read_text().endswith("```text\n42\nwarning: The search did not converge.\n```\n")
    assert list(faults(page.read_text())) == []


@pytest.mark.parametrize(
    ("mark", "shown", "printed", "is_fault"),
    [
        ("", "0.5  0.0100 ± 5 %  0.009 to 0.011", "0.5  0.0120 ± 5 %  0.011 to 0.013", False),
        ("", "0.5  0.0100 ± 5 %  0.009 to 0.011", "0.5  0.0140 ± 5 %  0.013 to 0.015", True),
        ("", "0.5  0.0100 ± 5 %  0.009 to 0.011", "0.5  0 no event  0 to 0.002", True),
        ("", "0.5  0.0005 ± 100 %  0 to 0.003", "0.5  0 no event  0 to 0.002", False),
        ("", "Periods:  0.53, 0.21 s", "Periods:  0.53, 0.23 s", True),
        (", within 30 %", "0  4,300", "0  5,000", False),
        ("", "0  4,300", "0  5,000", True),
        ("", "0  4,300\n1  9,000", "0  4,300", True),
        ("", "The check took 1,200 runs.", "The check took 2,400 runs.", False),
    ],
)
def test_a_number_that_is_out_of_date_is_a_fault(mark, shown, printed, is_fault):
    page = f"```python\nprint({printed!r})\n```\n\n<!-- output{mark} -->\n```text\n{shown}\n```\n"
    assert bool(list(faults(page))) == is_fault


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
