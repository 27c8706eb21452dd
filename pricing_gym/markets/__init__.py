"""One folder per paper. Each folder's `__init__` registers its ids and imports nothing heavy."""

import importlib
import pkgutil


def register_all() -> None:
    for folder in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{folder.name}")
