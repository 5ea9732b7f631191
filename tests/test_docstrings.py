"""Every public name has a NumPy-style docstring, whose example runs and prints what it shows."""

import doctest
import inspect
import re

import pytest

import telmops as tm

METHODS = """
    Model.from_script Model.from_function Model.attach
    Problem.ground_motion Problem.history Problem.response Problem.gradient Problem.replace
    Site.from_file Site.from_earthquakes Site.hazard Site.disaggregation Site.scenario Site.motions
""".split()


def find(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(tm, owner), method) if method else getattr(tm, owner)


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
@pytest.mark.parametrize("name", [*tm.__all__, *METHODS])
def test_a_docstring_is_whole_and_its_example_runs(name, tmp_path, monkeypatch):
    thing = find(name)
    text = inspect.cleandoc(thing.__doc__)
    is_class = inspect.isclass(thing)
    if not (is_class and (issubclass(thing, BaseException) or thing is tm.Model)):
        described = re.findall(
            r"\w+", " ".join(re.findall(r"^\S.*", section(text, "Parameters"), re.MULTILINE))
        )
        assert set(inspect.signature(thing).parameters) - {"self", *described} == set()
    assert is_class or section(text, "Returns") or inspect.signature(thing).return_annotation == "None"

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(text, "Examples"), {}, name, None, 0)
    assert any(each.want for each in example.examples), "the example must show some output"
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
