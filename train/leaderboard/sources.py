"""The code behind a result: its digest, and for a user's own module, a copy that can travel."""

import ast
import functools
import hashlib
import importlib
import importlib.util
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from pricing_train.cluster import Parcel, pack, unpack

_SUITE = "pricing_gym", "pricing_baselines", "pricing_train"
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
#: A file with one of these suffixes counts as part of the code that names it.
_DATA_SUFFIXES = (
    *(".npy", ".npz", ".pt", ".pth", ".zip", ".pkl", ".onnx", ".safetensors"),
    *(".json", ".yaml", ".yml", ".toml", ".csv"),
)


def digest(*parts: Any) -> str:
    """A short hash of JSON values, which may hold bytes."""
    text = json.dumps(parts, sort_keys=True, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@functools.cache
def suite_digest() -> str:
    """Changes with any code of ours that plays: markets, baselines and the leaderboard's loop."""
    here = Path(__file__).parent
    playing = [(here / name).read_bytes() for name in ("cells.py", "curves.py", "entrants.py")]
    packages = [_home(name) for name in ("pricing_gym", "pricing_baselines")]
    code = [pack(package, _code_in(package)) for package in packages]
    return digest(playing, code, version("numpy"), version("numba"), version("scipy"))


def module_digest(module: str) -> str:
    """Changes with an importable module's package, or with the files of a user's own module."""
    top = module.partition(".")[0]
    if top in _SUITE:
        return suite_digest()
    home = _home(top)
    if home.is_file():
        return digest(source.files if (source := own_source(module)) else home.read_bytes())
    data = [path for path in home.rglob("*") if path.suffix in _DATA_SUFFIXES and path.is_file()]
    return digest(pack(home, [*_code_in(home), *data]))


class Source(NamedTuple):
    """A user's module, the modules beside it that it imports, and the data files that they name."""

    files: Parcel
    #: Where they are. None for a worker that cannot see our disk.
    root: Path | None

    @contextmanager
    def importable(self) -> Iterator[None]:
        with ExitStack() as stack:
            root = self.root
            if root is None:
                root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                unpack(self.files, root)
                stack.enter_context(chdir(root))
            stack.enter_context(on_path(root))
            # Workers outlive jobs, and the next may bring other code under the same names.
            self._forget()
            stack.callback(self._forget)
            yield

    def _forget(self) -> None:
        tops = {Path(Path(name).parts[0]).stem for name in self.files if name.endswith(".py")}
        for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
            del sys.modules[name]


@contextmanager
def on_path(folder: Path) -> Iterator[None]:
    """Make a folder importable. Bytecode is not kept: it misses two edits within one second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = before


def own_source(module: str, folder: Path | None = None) -> Source | None:
    """The source of a module in `folder` or on the path. None if it is installed or missing."""
    top = module.partition(".")[0]
    if top in _SUITE:
        return None
    if folder is None or not _module_files(folder, module):
        spec = importlib.util.find_spec(top)
        if spec is None or not (spec.has_location or spec.submodule_search_locations):
            return None
        folder = _home(top).parent
        if _INSTALL_FOLDERS.intersection(folder.parts) or top in sys.stdlib_module_names:
            return None
    found: set[Path] = set()
    waiting = _module_files(folder, module)
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting.extend(_needed_by(path, folder) if path.suffix == ".py" else ())
    return Source(pack(folder, found), folder)


def _home(top: str) -> Path:
    """The folder of a top-level package, or the file of a top-level module."""
    spec: Any = importlib.util.find_spec(top)
    return Path(next(iter(spec.submodule_search_locations or [spec.origin])))


def _code_in(package: Path) -> list[Path]:
    return list(package.rglob("*.py"))


def _module_files(root: Path, module: str) -> list[Path]:
    """The files under `root` that importing a module runs."""
    parts = module.split(".")
    if parts[0] in _SUITE:
        return []
    stems = [root.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
    files = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
    return [file for file in files if file.is_file()]


def _needed_by(path: Path, root: Path) -> Iterator[Path]:
    """Read from the text, so that an import inside a function is found too."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # Importing it will say so.
        return
    package = path.relative_to(root).parts[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(root, alias.name)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            for alias in node.names:
                name = ".".join(filter(None, [*base, node.module, alias.name]))
                yield from _module_files(root, name)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from _data_files(node.value, path.parent, root)


def _data_files(text: str, folder: Path, root: Path) -> Iterator[Path]:
    if text.endswith(_DATA_SUFFIXES) and ".." not in Path(text).parts:
        for file in folder / text, root / text:
            with suppress(OSError):  # The text may be prose, and too long for a file's name.
                if file.is_relative_to(root) and file.is_file():
                    yield file
