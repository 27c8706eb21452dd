"""Digests of the code behind a result."""

import functools
import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pricing_train.parcels import pack
from pricing_train.user_code import DATA_SUFFIXES, SUITE, home_of, own_source


def digest(*parts: Any) -> str:
    """A short hash of JSON values, which may hold bytes."""
    text = json.dumps(parts, sort_keys=True, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@functools.cache
def suite_digest() -> str:
    """Changes with any code of ours that plays: markets, baselines and the leaderboard's loop."""
    here = Path(__file__).parent
    playing = [(here / name).read_bytes() for name in ("cells.py", "curves.py", "entrants.py")]
    packages = [home_of(name) for name in ("pricing_gym", "pricing_baselines")]
    code = [pack(package, _code_in(package)) for package in packages]
    return digest(playing, code, version("numpy"), version("numba"), version("scipy"))


def module_digest(module: str) -> str:
    """Changes with an importable module's package, or with the files of a user's own module."""
    top = module.partition(".")[0]
    if top in SUITE:
        return suite_digest()
    home = home_of(top)
    if home.is_file():
        return digest(source.files if (source := own_source(module)) else home.read_bytes())
    data = [path for path in home.rglob("*") if path.suffix in DATA_SUFFIXES and path.is_file()]
    return digest(pack(home, [*_code_in(home), *data]))


def _code_in(package: Path) -> list[Path]:
    return list(package.rglob("*.py"))
