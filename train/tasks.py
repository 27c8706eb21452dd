"""A task is an id with settings: a frozen one from `configs/tasks`, or a user's market file."""

import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import Field

from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.registry import MarketSpec, env_ids, market_spec
from pricing_gym.core.settings import Options
from pricing_gym.core.storage import check_format
from pricing_train.yaml_files import read_yaml

FORMAT = 1
FROZEN = Path(str(files("pricing_train.configs"))) / "tasks"


class Task(Options):
    name: str
    env_id: str
    settings: dict[str, Any] = Field(default_factory=dict)
    #: How many episodes the leaderboard plays.
    episodes: int = Field(1000, ge=2, le=1_000_000)
    #: Where a fitted market came from. Nothing in play reads it.
    fit: dict[str, Any] | None = None

    def spec(self) -> MarketSpec:
        return market_spec(self.env_id, self.settings)


def frozen_task_names() -> list[str]:
    return sorted(path.stem for path in FROZEN.glob("*.yaml"))


def load_task(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Task:
    """The task with this name, id or file, with `overrides` on top of its settings."""
    name = os.fspath(source)
    if name in frozen_task_names():
        task = _read(FROZEN / f"{name}.yaml")
    elif name in env_ids():
        task = Task(name=name, env_id=name)
    elif Path(name).is_dir():
        raise InputError(f"{name} is a folder; name one market file in it")
    elif Path(name).exists() or name.lower().endswith((".yaml", ".yml")):
        task = _read(Path(name))
    else:
        raise unknown("task", name, {*frozen_task_names(), *env_ids()})
    task = task.model_copy(update={"settings": {**task.settings, **(overrides or {})}})
    task.spec()
    return task


def _read(path: Path) -> Task:
    content = read_yaml(path)
    check_format(path, content, FORMAT)
    fields = {key: value for key, value in content.items() if key != "format" and value is not None}
    try:
        task = Task.parse({"name": path.stem, **fields}, "key")
        task.spec()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return task
