"""The manual's snippets run, its links lead somewhere, and its generated pages are current."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
import yaml

from pricing_train.cli import build_app
from tests.variations import IDS

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
FENCE = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


class Snippet(NamedTuple):
    excused: str
    language: str
    code: str


def snippets(page):
    return [Snippet(*parts) for parts in FENCE.findall(page.read_text(encoding="utf-8"))]


def as_python(snippet):
    """A statement that does what a reader would do with the snippet."""
    if named := re.match(r"# file: (\S+)", snippet.code):
        return f"_write({named[1]!r}, {snippet.code!r})"
    if snippet.language == "bash":
        return f"_subprocess.run(['bash', '-euc', {snippet.code!r}], check=True)"
    return f"exec({snippet.code!r})" if snippet.language == "python" else ""


PREAMBLE = """
import pathlib as _pathlib, subprocess as _subprocess
def _write(name, text):
    _pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
    _pathlib.Path(name).write_text(text, encoding="utf-8")
"""


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(as_python(one) and not one.excused for one in snippets(page))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_snippets_run(page, tmp_path):
    steps = [as_python(snippet) for snippet in snippets(page) if not snippet.excused]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "-c", "\n".join([PREAMBLE, *steps])],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert run.returncode == 0, run.stdout + run.stderr


@every_page
def test_snippets_that_cannot_run_here_are_well_formed(page):
    commands = typer.main.get_command(build_app()).commands
    for snippet in snippets(page):
        if snippet.language == "python":
            compile(snippet.code, str(page), "exec")
        if snippet.language == "yaml":
            assert yaml.safe_load(snippet.code)
        if snippet.language == "bash":
            for line in snippet.code.replace("\\\n", " ").splitlines():
                if line.startswith("pricing-gym "):
                    _, name, *arguments = shlex.split(line, comments=True)
                    commands[name].make_context(name, arguments)


@every_page
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([^)#\s]+)[^)\s]*\)", FENCE.sub("", page.read_text("utf-8"))):
        assert target.startswith("http") or (page.parent / target).exists(), target


def test_market_pages_match_their_docstrings():
    generator = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    for paper in generator["PAGES"]:
        written = (generator["FOLDER"] / f"{paper}.md").read_text(encoding="utf-8")
        assert written == generator["page"](paper), "run make docs"


def test_the_readme_names_every_id():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [one for one in IDS if f"`{one.removesuffix('-v0')}`" not in readme] == []
