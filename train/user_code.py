"""A user's own module, named as `module:Name`, and a copy of it that can travel to a worker."""

import ast
import atexit
import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from pricing_gym.core.errors import InputError, described
from pricing_train.parcels import Parcel, pack, unpack

SUITE = "pricing_gym", "pricing_baselines", "pricing_train"
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
#: A file with one of these suffixes counts as part of the code that names it.
DATA_SUFFIXES = (
    *(".npy", ".npz", ".pt", ".pth", ".zip", ".pkl", ".onnx", ".safetensors"),
    *(".json", ".yaml", ".yml", ".toml", ".csv"),
)
#: The markets' code that this process has imported for good, by each file's path in its source.
_resident: Parcel = {}
_resident_folders: set[str] = set()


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

    def import_for_good(self, module: str) -> None:
        root = self.root
        if root is None or not self._is_on_disk():
            root = Path(tempfile.mkdtemp())
            atexit.register(shutil.rmtree, root, ignore_errors=True)
            unpack(self.files, root)
        self._forget()
        with on_path(root):
            importlib.import_module(module)
        # For what it imports later: after all else, so as to hide no library, but before the
        # folders of earlier markets.
        earlier = [place for place, entry in enumerate(sys.path) if entry in _resident_folders]
        sys.path.insert(min(earlier, default=len(sys.path)), str(root))
        _resident_folders.add(str(root))
        _resident.update(self.files)

    def _forget(self) -> None:
        """A market's modules stay unless they differ: a policy may share classes with it."""
        code = [name for name in self.files if name.endswith(".py")]
        kept = {name for name in code if _resident.get(name) == self.files[name]}
        gone = {_module_name(name) for name in code if name not in kept}
        gone |= {_top(name) for name in code} - {_top(name) for name in kept}
        for name in [name for name in sys.modules if _with_parents(name) & gone]:
            del sys.modules[name]
        for name in set(code) - kept:
            _resident.pop(name, None)

    def _is_on_disk(self) -> bool:
        with suppress(OSError):
            if (root := self.root) is not None:
                return pack(root, (root / name for name in self.files)) == self.files
        return False


def _module_name(file: str) -> str:
    return ".".join(Path(file).with_suffix("").parts).removesuffix(".__init__")


def _top(file: str) -> str:
    return _module_name(file).partition(".")[0]


def _with_parents(module: str) -> set[str]:
    parts = module.split(".")
    return {".".join(parts[:depth]) for depth in range(1, len(parts) + 1)}


class MarketModule(NamedTuple):
    """A module that registers a market. Unlike a policy's, it stays imported once it is loaded."""

    name: str
    #: None if it is installed.
    source: Source | None

    @classmethod
    def already_imported(cls, name: str) -> "MarketModule":
        source = own_source(name)
        if source is not None:
            _resident.update(source.files)
        return cls(name, source)

    def load(self) -> None:
        """Import it from where it was found or, if that is gone or has changed, from the copy."""
        source = self.source
        try:
            if source is None:
                importlib.import_module(self.name)
            elif self.name not in sys.modules or not source.files.items() <= _resident.items():
                source.import_for_good(self.name)
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot load {self.name}: {described(error)}") from error


def locate(text: str) -> tuple[str, str, Source | None]:
    """The module, the name and the source of `module:Name` or `path/to/file.py:Name`."""
    module, _, name = text.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        if not Path(module).is_file():
            raise InputError(f"cannot load {text}: there is no file {module}")
        folder, module = Path(module).resolve().parent, Path(module).stem
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"cannot load {text}: {module!r} is not a module's name")
    return module, name, own_source(module, folder)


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
    if top in SUITE:
        return None
    if folder is None or not _module_files(folder, module):
        spec = importlib.util.find_spec(top)
        if spec is None or not (spec.has_location or spec.submodule_search_locations):
            return None
        folder = home_of(top).parent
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


def home_of(top: str) -> Path:
    """The folder of a top-level package, or the file of a top-level module."""
    spec: Any = importlib.util.find_spec(top)
    return Path(next(iter(spec.submodule_search_locations or [spec.origin])))


def _module_files(root: Path, module: str) -> list[Path]:
    """The files under `root` that importing a module runs."""
    parts = module.split(".")
    if parts[0] in SUITE:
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
    if text.endswith(DATA_SUFFIXES) and ".." not in Path(text).parts:
        for file in folder / text, root / text:
            with suppress(OSError):  # The text may be prose, and too long for a file's name.
                if file.is_relative_to(root) and file.is_file():
                    yield file
