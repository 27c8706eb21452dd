"""Every import and command that a release's manual shows keeps working."""

import importlib.util
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from tests.released.support import RELEASES, command, every_release, read

#: Smaller budgets for the same calls.
CHEAPER = {
    r"\bepisodes=\d+": "episodes=4",
    r"num_envs=4096": "num_envs=64",
    r"steps=20_000": 'steps=32, tune={"lanes": 8, "batch_size": 8, "curve_periods": 1}',
    r"(pricing-gym leaderboard)(?!.*--verify)": r"\1 --episodes 4",
    r"(pricing-gym leaderboard)": r"\1 --workers 1",
    r"(pricing-gym benchmark)": r"\1 --seconds 0.001",
}
#: These have no smaller budget, so only their flags are checked.
TOO_LONG = ("pricing-gym reproduce",)
#: An id cannot be unregistered, so a page that registers one runs in a process of its own.
REGISTERS = re.compile(r'^register\("([^"]+)"', re.MULTILINE)
#: Reaches the methods of the page's market, and the imports in them, that the page does not call.
USE_MARKET = """
import gymnasium
env = gymnasium.make({env_id!r}, render_mode="rgb_array")
env.reset(seed=0)
action = env.action_space.sample()
env.step(env.unwrapped.encode(env.unwrapped.decode(action)))
assert env.unwrapped.hidden() and env.render().ndim == 3
"""
PAGES = [
    pytest.param(page["snippets"], id=f"{release.name}-{name}")
    for release in RELEASES
    for name, page in read(release / "manual.json").items()
]


def cheaper(code):
    for pattern, replacement in CHEAPER.items():
        code = re.sub(pattern, replacement, code)
    return code


def save(snippet):
    """Write a snippet that names its file, and say whether it did."""
    named = re.match(r"# file: (\S+)", snippet["code"])
    if named:
        Path(named[1]).write_text(snippet["code"], encoding="utf-8")
        importlib.invalidate_caches()
    return bool(named)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, timeout=400, **options)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def assert_module_is_a_command(module, arguments):
    """A maintainer's command writes into the repository, so it is only asked for its help."""
    source = Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")
    assert "__main__" in source or hasattr(importlib.import_module(module), "__path__")
    if module.endswith(".published"):  # It has no --help.
        importlib.import_module(module)
        return
    argv = [module, *arguments, "--help"]
    with mock.patch.object(sys, "argv", argv), pytest.raises(SystemExit) as stop:
        runpy.run_module(module, run_name="__main__")
    assert not stop.value.code


def shell(code, runs):
    """Follow the lines that are ours. Those of pip, make and Dask are left out."""
    for line in code.replace("\\\n", " ").splitlines():
        match words := shlex.split(line, comments=True):
            case ["pricing-gym", *_] if runs and not line.startswith(TOO_LONG):
                command(cheaper(line))
            case ["pricing-gym", *_]:
                command(shlex.join([*words, "--help"]))
            case ["python", "-m", module, ">", file] if runs:
                Path(file).write_bytes(python("-m", module))
            case ["python", "-m", module, *arguments] if module.startswith("pricing_"):
                assert_module_is_a_command(module, arguments)
            case _:
                assert not (runs and words), f"cannot follow {line}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, whose modules are importable until the test ends."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
@pytest.mark.parametrize("snippets", PAGES)
def test_a_page_can_be_followed(snippets, folder):
    if registered := REGISTERS.search("".join(snippet["code"] for snippet in snippets)):
        steps = [one["code"] for one in snippets if not save(one)]
        python("-c", cheaper("\n".join([*steps, USE_MARKET.format(env_id=registered[1])])))
        return
    names = {}
    for snippet in snippets:
        if save(snippet):
            continue
        if snippet["language"] == "bash":
            shell(snippet["code"], snippet["runs"])
        elif snippet["language"] == "python" and snippet["runs"]:
            exec(cheaper(snippet["code"]), names)


@every_release
def test_a_policy_installed_as_the_manual_shows_is_known_by_name(release, folder):
    snippets = read(release / "manual.json")["docs/adding-a-policy.md"]["snippets"]
    for snippet in snippets:
        save(snippet)
    (project,) = (tomllib.loads(one["code"]) for one in snippets if one["language"] == "toml")
    ((group, entries),) = project["project"]["entry-points"].items()
    (choosy,) = (one["code"] for one in snippets if "def misfit" in one["code"])
    Path("choosy.py").write_text(f"from two_trials import TwoTrials\n{choosy}", encoding="utf-8")
    lines = [f"{name} = {target}" for name, target in entries.items()]
    installed = folder / "two_trials-0.1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: two-trials\nVersion: 0.1\n")
    (installed / "entry_points.txt").write_text(
        "\n".join([f"[{group}]", *lines, "choosy = choosy:Choosy"])
    )
    program = """
import pricing_gym
pricing_gym.evaluate("two-trials", "LinearDemand-v0", 4, policy_kwargs={"low": 0.4})
assert "choosy" in pricing_gym.list_policies("LinearDemand-v0")
assert "choosy" not in pricing_gym.list_policies("TwoPartBundle-v0")
"""
    python("-c", program, env={**os.environ, "PYTHONPATH": str(folder)})
