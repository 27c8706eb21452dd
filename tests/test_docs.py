"""The manual's snippets run, its links lead somewhere, its generated pages are current, and its
site works.
"""

import importlib
import os
import re
import shlex
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
import yaml

import pricing_gym
from pricing_train.cli import build_app
from tests.variations import IDS

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")])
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


@pytest.fixture
def script(monkeypatch):
    """Imports one of the scripts in `docs/`."""
    monkeypatch.syspath_prepend(ROOT / "docs")
    return importlib.import_module


def test_generated_pages_match_the_code(script):
    pages = script("generate").pages()
    assert set((ROOT / "docs/reference").rglob("*.md")) <= set(pages), "run make docs"
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


def test_the_navigation_holds_every_page(script):
    listed = re.findall(r"'([^']+\.md)'", str(script("build_site").configuration()["nav"]))
    assert sorted(ROOT / name for name in listed) == PAGES, "list each page in docs/site.yml"


@pytest.fixture
def site(script, tmp_path):
    """The address of a new build. The build is strict, so a broken link or anchor fails it."""
    handler = partial(SimpleHTTPRequestHandler, directory=script("build_site").build(tmp_path))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_the_site_finds_an_id_and_loads_nothing_from_outside(tab, site):
    outside, faults = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    tab.context.route(lambda url: not url.startswith(site), refuse)
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("response", lambda reply: reply.status < 400 or faults.append(reply.url))
    tab.goto(site)
    tab.get_by_role("button", name="Search").click()
    tab.get_by_role("combobox").fill("DriftingDemand-v0")
    tab.locator("a[href*='ids/DriftingDemand-v0'][href*='h=']").first.click()
    tab.wait_for_url("**/ids/DriftingDemand-v0/**")
    settings = tab.locator("article table").first.inner_text()
    assert "slope_drift" in settings
    assert "substitution" not in settings
    assert (outside, faults) == ([], [])


def test_the_readme_quotes_what_its_example_prints():
    result = pricing_gym.evaluate("best-fixed", "TwoPartBundle-v0", episodes=100)
    line = f"best-fixed earns {result.returns.mean():.0f} of {result.ceilings.mean():.0f}"
    assert line in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readme_names_every_id():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [one for one in IDS if f"`{one.removesuffix('-v0')}`" not in readme] == []
