"""Runs the examples of a page, in order and in one scratch folder.

A `python` block runs as it is, and in an `sh` block each `vbgrowth` command does. A `text` block
right after one holds what it prints, and an image right after that is the figure that it draws.
"""

import contextlib
import io
import re
import shlex
import tempfile
import warnings
from pathlib import Path

import matplotlib

matplotlib.use("Agg")

import matplotlib.pyplot as plt

from vbgrowth.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

_EXAMPLE = re.compile(
    r"(?P<block>```(?P<language>python|sh)\n(?P<code>.*?)```\n)"
    r"(?P<printed>\n```text\n.*?```\n)?(?P<image>\n!\[[^\]]*\]\((?P<file>[^)]*)\)\n)?",
    re.DOTALL,
)


def run_page(page, draw=False):
    """The page with the output that its examples give now. With `draw`, figures are saved too."""
    names = {"__name__": "__main__"}

    def rerun(example):
        printed = _run(example["language"], example["code"], names)
        if example["image"]:
            assert plt.get_fignums(), f"Nothing draws {example['file']}."
            if draw:
                plt.savefig(page.parent / example["file"], dpi=110)
        plt.close("all")
        shown = f"\n```text\n{printed}```\n" if example["printed"] else ""
        return example["block"] + shown + (example["image"] or "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return _EXAMPLE.sub(rerun, page.read_text(encoding="utf-8"))


def _run(language, code, names):
    screen = io.StringIO()
    with contextlib.redirect_stdout(screen), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        if language == "python":
            exec(code, names)
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            if line.startswith("vbgrowth "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    return "".join(f"{line.rstrip()}\n" for line in screen.getvalue().splitlines())
