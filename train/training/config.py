"""What to train, from YAML in `configs/agents/ALGO/`, with the user's changes on top."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.settings import Options
from pricing_gym.core.storage import check_format
from pricing_gym.play.policies import policy_names
from pricing_train.tasks import FROZEN, Task, frozen_task_names, load_task
from pricing_train.yaml_files import plain_key, read_yaml

FORMAT = 1
FOLDER = FROZEN.parent / "agents"
ALGORITHMS = ("ppo", "sac", "td3", "recurrent-ppo")
MAX_LANES = 16_384
#: In `opponents`, the agent's own earlier checkpoints.
SELF = "self"

#: The keys that say what the agent is, whichever algorithm trains it.
_PARTS = ("start", "features", "action", "reward", "settings", "opponents")

Choices = dict[str, dict[str, Any] | None]


class Baseline(Options):
    """A baseline with options of its own, for the agent to be measured against."""

    policy: str
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_no_file(self) -> Self:
        """Anyone may have written a config, and a file could be an SB3 .zip, which runs code."""
        if self.policy not in policy_names() or "path" in self.options:
            raise ValueError("should name an installed policy, and no file")
        return self


class Config(Options):
    steps: int = Field(ge=1, le=10**12, description="Periods to train for, over all lanes.")
    lanes: int = Field(ge=1, le=MAX_LANES, description="Markets played side by side.")
    start: Literal["best-fixed", "zero"] | tuple[float, ...] = Field(
        "best-fixed", description="The action that relative forms and searches start from."
    )
    features: Choices = Field(min_length=1)
    action: Choices = Field(min_length=1, max_length=1)
    reward: Choices = Field(min_length=1, description="Terms to add up.")
    settings: dict[str, Any] = Field(
        default_factory=dict, description="Settings of the market that hold in training only."
    )
    opponents: tuple[str, ...] = Field(
        (), max_length=64, description="A pool to train against, in place of the task's opponent."
    )
    normalize: bool = Field(True, description="Standardise features and scale rewards as it runs.")
    learner: Literal["fast", "sb3"] = Field("fast", description="For PPO: `FastPPO`, or SB3's own.")
    checkpoints: int = Field(10, ge=1, le=10_000)
    curve_periods: int = Field(
        50_000, ge=1, le=10**8, description="Periods played for each point of the learning curve."
    )
    compare: dict[str, Baseline] = Field(
        default_factory=dict, description="More baselines for the curve and the shipped record."
    )
    hyperparameters: dict[str, Any] = Field(default_factory=dict)


def load_config(
    task: Task,
    algo: str,
    file: str | os.PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Config:
    """The algorithm's defaults, under the task's config or the user's file, under `changes`.

    A task with no config for this algorithm borrows the parts of its PPO agent.
    """
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    values = _read(FOLDER / algo / "default.yaml")
    if file is not None:
        layer = _read(Path(file))
    else:
        borrowed = {key: value for key, value in _packaged(task, "ppo").items() if key in _PARTS}
        layer = _packaged(task, algo) or borrowed
    if not isinstance(layer.get("hyperparameters", {}), dict):
        raise InputError(f"{file}: hyperparameters should hold lines of the form key: value")
    hyperparameters = values["hyperparameters"] | layer.get("hyperparameters", {})
    values |= layer | {"hyperparameters": hyperparameters}
    for key, value in (changes or {}).items():
        _assign(values, key, value)
    return Config.parse(values, "config key")


def _packaged(task: Task, algo: str) -> dict[str, Any]:
    """The config of the frozen task with these very settings, or else that of the id."""
    others = (name for name in frozen_task_names() if name != task.env_id)
    variants = [name for name in others if load_task(name).env_id == task.env_id]
    same = [name for name in variants if load_task(name).spec() == task.spec()]
    named = [task.name] if task.name in variants else []
    for name in [*same, *named, task.env_id]:
        if (FOLDER / algo / f"{name}.yaml").exists():
            return _read(FOLDER / algo / f"{name}.yaml")
    return {}


def _read(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    check_format(path, content, FORMAT)
    return {key: value for key, value in content.items() if key != "format"}


def _assign(values: dict[str, Any], dotted: str, value: Any) -> None:
    """Set `a.b.c`. A first name that is no key of a config is taken as a hyperparameter's."""
    *parents, last = names = [plain_key(name) for name in dotted.split(".")]
    if names[0] not in Config.model_fields:
        parents = ["hyperparameters", *parents]
    for name in parents:
        if values.get(name) is None:
            values[name] = {}
        values = values[name]
        if not isinstance(values, dict):
            raise InputError(f"cannot set {dotted}: {name} has no keys")
    values[last] = copy.deepcopy(value)
