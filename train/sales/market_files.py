"""Where a fit's market files and plots go, and what they hold."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pricing_gym.core.errors import InputError
from pricing_train import tasks
from pricing_train.sales.products import Study
from pricing_train.sales.request import Request
from pricing_train.sales.wording import file_stems
from pricing_train.yaml_files import write_yaml

_SUFFIXES = (".yaml", ".yml")


def protect(sales: Any, target: Path) -> None:
    """Refuse to write over the sales file, under any of its names."""
    if not isinstance(sales, str | os.PathLike):
        return
    # Resolving follows a path like `new/../sales.csv`, which exists only once `new` is made.
    if (real := target.resolve()).exists() and Path(sales).exists() and real.samefile(sales):
        raise InputError(f"{target} is the sales file; choose another --out")


def check_out(out: Path, sales: Any, request: Request) -> None:
    """Refuse a wrong `--out` before any work is done."""
    protect(sales, out)
    named_as_file = out.suffix.lower() in _SUFFIXES
    if request.by is None and (out.is_dir() or not named_as_file):
        raise InputError(f"--out should be a file whose name ends in .yaml, got {out}")
    if request.by is not None and not out.is_dir() and (out.exists() or named_as_file):
        raise InputError(f"with --by, --out should be a folder, got {out}")


def write_markets(
    study: Study, out: Path, sales: Any, track: Callable[[list[str]], Iterable[str]] = iter
) -> dict[str, Path]:
    """Write each product's market file, with its plot beside it, and return the former."""
    from pricing_train.sales.picture import save_picture

    paths = {"": out}
    if study.request.by is not None:
        stems = file_stems(study.sales.histories)
        paths = {name: out / f"{stem}.yaml" for name, stem in stems.items()}
    for name in study.skipped:
        if paths[name].exists():
            study.skipped[name] += f"; {paths[name]} is from an earlier fit"
    paths = {name: paths[name] for name in study.products}
    for path in paths.values():
        protect(sales, path)
        protect(sales, path.with_suffix(".png"))
    for name, path in paths.items():
        write_yaml(path, _content(study, name))
    for name in track(list(paths)):
        save_picture(study, name, paths[name].with_suffix(".png"))
    return paths


def _content(study: Study, name: str) -> dict[str, Any]:
    product = study.products[name]
    elasticity = product.curve.elasticity()
    origin = {
        "source": study.sales.source,
        "columns": study.sales.columns,
        "group": name or None,
        "rows": product.history.price.size,
        "elasticity": _rounded(elasticity.value),
        "elasticity_interval": [_rounded(elasticity.low), _rounded(elasticity.high)],
        "held_out_error": _rounded(product.held_out.error) if product.held_out else None,
    }
    return {
        "format": tasks.FORMAT,
        "env_id": product.env_id,
        "settings": product.settings(),
        "fit": {key: value for key, value in origin.items() if value is not None},
    }


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
