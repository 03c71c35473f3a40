"""Runs the examples of the README and the manual.

Every `python` and `sh` block runs, unless its fence also says `no-run`. A page's blocks run in order in a scratch copy
of the example files, its Python blocks share their names, and a test server stands in for 127.0.0.1:8000.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(?P<info>[^\n]*)\n(?P<code>.*?)^\1```$", re.MULTILINE | re.DOTALL)
PRELUDE = 'curl() { command curl --fail-with-body --silent --show-error --noproxy "*" "$@"; }\n'

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def runnable_blocks(text):
    for block in FENCE.finditer(text):
        if block["info"] in ("python", "sh", "bash"):
            yield block["info"], text.count("\n", 0, block.start("code")), textwrap.dedent(block["code"])


@pages
def test_the_examples_run(page, server, tmp_path, monkeypatch):
    for folder in ("examples", "service/quantail/examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUANTAIL_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    names = {"__name__": "__main__"}
    for language, line, code in runnable_blocks(page.read_text()):
        code = re.sub(r"(127\.0\.0\.1|localhost):8000", server.url.removeprefix("http://"), code)
        code = re.sub(r"\bClient\((?=\)|\w+=)(?!url=)", f"Client({server.url!r}, ", code)
        if language == "python":
            exec(compile("\n" * line + code, str(page), "exec"), names)
        else:
            command = ["bash", "-euo", "pipefail", "-c", PRELUDE + code]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=600)
            assert done.returncode == 0, f"{page.name}:{line}\n{code}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"


@pages
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", FENCE.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
