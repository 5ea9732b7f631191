"""Run the examples of a page in order, and write their output and pictures back into it.

    python -m docs.examples README.md docs/telm.md

Python blocks share one namespace, and in a console block each ``$ telmops`` line is run. A comment on the line before
a block or an image changes what happens to it:

    <!-- file: NAME -->    the block is saved under that name
    <!-- not run -->       the block is left alone
    <!-- slow -->          the block is run by this command, and by the tests only if SLOW_EXAMPLES is set
    <!-- output -->        the text block is what the last example printed; "output: 12" keeps 12 lines and all warnings
                           "output, within 30 %" is for random numbers that are printed without their errors
    <!-- picture: X -->    the image is the figure or the PNG file X; other images are the figures left open, in order
"""

from __future__ import annotations

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt

from telmops import cli
from telmops.study.study import load_study

BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
OUTPUT = re.compile(
    r"<!-- output(?:: (?P<most>\d+))?(?:, within (?P<within>\d+) %)? -->\n```text\n(?P<text>.*?)```",
    re.DOTALL,
)
IMAGE = re.compile(r"(?:<!-- picture: ([^\n]*) -->\n)?!\[[^\]]*\]\(([^)]*)\)")
WARNING, WIDTH = "warning: ", 110


@dataclass
class Example:
    """A block that has just run. ``after`` is the page's text from there to the next example."""

    code: str
    after: str
    printed: str
    namespace: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        return [line for line in self.printed.splitlines() if line.startswith(WARNING)]

    def output(self, shown: re.Match[str]) -> str:
        most = int(shown["most"] or 0)
        lines = [line.rstrip() for line in self.printed.strip("\n").splitlines()]
        if most and len(lines) > most:
            lines = [*lines[:most], "...", *(line for line in lines[most:] if line.startswith(WARNING))]
        return "".join(f"{_wrapped(line)}\n" for line in lines)

    def pictures(self) -> Iterator[tuple[Any, str]]:
        """The figure or file of each image that follows, and where the page looks for it."""
        left_open = iter(plt.get_fignums())
        for source, target in IMAGE.findall(self.after):
            if source:
                yield Path(source) if source.endswith(".png") else eval(source, self.namespace), target
            elif number := next(left_open, None):
                yield plt.figure(number), target


def _wrapped(line: str) -> str:
    """A sentence is wrapped, and a table's row is not."""
    if len(line) <= WIDTH or "  " in line.strip():
        return line
    return textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _command(line: str) -> None:
    with mock.patch.object(sys, "argv", shlex.split(line, comments=True)):
        try:
            cli.main()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{line}: {stop.code}") from None


class _Warnings(io.StringIO):
    """The error stream: its warnings join the output, and its lines of progress do not."""

    def write(self, text: str) -> int:
        if text.startswith(WARNING):
            print(text.strip())
        return super().write(text)


def _printed(language: str, code: str, namespace: dict[str, Any]) -> str:
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(_Warnings()),
        warnings.catch_warnings(action="always", category=UserWarning),
    ):
        warnings.simplefilter("default", RuntimeWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # as in a user's script
        warnings.simplefilter("ignore", ResourceWarning)
        warnings.showwarning = lambda message, *place: print(f"{WARNING}{message}")
        if language == "python":
            exec(compile(code, "example", "exec"), namespace)
        else:
            for line in re.findall(r"^\$ (telmops .*)", code, re.MULTILINE):
                _command(line)
    return printed.getvalue().replace(f"{Path.cwd()}/", "")


def run(text: str, slow: bool = False) -> Iterator[Example]:
    """Run a page in the working folder."""
    marks = (None, "slow") if slow else (None,)
    blocks = [
        block
        for block in BLOCK.finditer(text)
        if (block[1] or "").startswith("file: ") or (block[1] in marks and block[2] in ("python", "console"))
    ]
    namespace: dict[str, Any] = {"__name__": "__main__"}
    for k, block in enumerate(blocks):
        mark, language, code = block.groups()
        if mark not in marks:
            path = Path(mark.removeprefix("file: "))
            path.write_text(code, "utf-8")
            if language == "toml":
                load_study(path)
        else:
            end = blocks[k + 1].start() if k + 1 < len(blocks) else len(text)
            yield Example(code, text[block.end() : end], _printed(language, code, namespace), namespace)
            plt.close("all")


def refresh(page: Path) -> None:
    text, done = page.read_text("utf-8"), ""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in run(text, slow=True):
            after = example.after
            if shown := OUTPUT.search(after):
                after = after[: shown.start("text")] + example.output(shown) + after[shown.end("text") :]
            before, _, text = text.partition(f"{example.code}```{example.after}")
            done += f"{before}{example.code}```{after}"
            for picture, target in example.pictures():
                (page.parent / target).parent.mkdir(exist_ok=True)
                if isinstance(picture, Path):
                    shutil.copyfile(picture, page.parent / target)
                else:
                    picture.savefig(page.parent / target, dpi=110)
    page.write_text(done + text, "utf-8")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
