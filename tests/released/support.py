"""The releases on file, and the command line as a user calls it."""

import contextlib
import io
import json
import shlex
import sys
from importlib import metadata
from pathlib import Path
from unittest import mock

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(file.parent for file in HERE.glob("*/machine.json"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def every_case(file, section=None):
    """Parametrise a test by `release` and `case`, over the entries of each release's file."""
    cases = [
        pytest.param(release, case, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, case in (
            read(release / file)[section] if section else read(release / file)
        ).items()
    ]
    return pytest.mark.parametrize(("release", "case"), cases)


def command(line):
    """Run a `pricing-gym ...` line in this process, which must succeed, and return its output."""
    program, *arguments = shlex.split(line, comments=True)
    main = metadata.entry_points(group="console_scripts")[program].load()
    output = io.StringIO()
    with mock.patch.object(sys, "argv", [program, *arguments]), contextlib.redirect_stdout(output):
        try:
            code = main()
        except SystemExit as stop:
            code = stop.code
    assert not code, f"{line} exited with {code}\n{output.getvalue()}"
    return output.getvalue()


def assert_holds(now, released, where=""):
    """`now` has all that `released` has. A mapping may have gained keys, at any depth."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where}/{key} is gone"
            assert_holds(now[key], value, f"{where}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for index, (one, other) in enumerate(zip(now, released, strict=True)):
            assert_holds(one, other, f"{where}/{index}")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-9, abs=1e-12), where
    else:
        assert now == released, where
