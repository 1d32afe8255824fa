"""Run the code of the manual's pages. ``python docs/pages.py`` renews the tutorials' output.

A block with a ``title`` is written to that file. ``python`` blocks share one namespace. In a
tutorial, ``sh`` blocks run too, a ``text`` block after a block holds what that printed, and a
picture after it is the figure that it drew.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

from emulate import cli
from simulators.__main__ import main as simulate

DOCS = Path(__file__).resolve().parent
SHOWN = [*sorted((DOCS / "tutorials").glob("*.md")), *DOCS.glob("gallery.md")]
BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n(?P<code>(?s:.*?))^```\n'
    r"(?:\n```text\n(?P<output>(?s:.*?))^```\n)?"
    r"(?P<picture>\n!\[[^\n]*\]\((?P<image>[^)]+)\)\n)?",
    re.MULTILINE,
)


def run_command(line):
    """Run our own commands in this process, which saves their imports."""
    words = shlex.split(line)
    if words[0] == "emulate":
        status = cli.main(words[1:])
    elif words[:3] == ["python", "-m", "simulators"]:
        status = simulate(words[3:])
    else:
        print(subprocess.check_output(words, text=True), end="")
        status = 0
    if status:
        raise RuntimeError(f"{line} ended with status {status}")


def run_page(page, save_figures=False):
    """Run a page in the present folder; return its text with the output of this run."""
    namespace = {}

    def renewed(block):
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if block["file"]:
                Path(block["file"]).write_text(block["code"])
            elif block["language"] == "python":
                exec(compile(block["code"], page.name, "exec"), namespace)
            elif block["language"] == "sh" and page in SHOWN:
                for line in block["code"].splitlines():
                    run_command(line)
            else:
                return block[0]
        if block["image"] and plt.get_fignums() and save_figures:
            plt.savefig(page.parent / block["image"], dpi=90, metadata={"Software": None})
        plt.close("all")
        text = re.sub(r" +$", "", printed.getvalue(), flags=re.MULTILINE)
        text = "".join(
            textwrap.fill(line, 110) + "\n" if line[:1].isupper() else line
            for line in text.splitlines(True)
        )
        code = page.read_text()[block.start() : block.end("code")] + "```\n"
        return code + (f"\n```text\n{text}```\n" if text else "") + (block["picture"] or "")

    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    quiet = warnings.catch_warnings(action="ignore", category=DeprecationWarning)  # of libraries
    with mock.patch.dict(os.environ, PATH=path), quiet:
        return BLOCK.sub(renewed, page.read_text())


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or SHOWN:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(run_page(page, save_figures=True))
