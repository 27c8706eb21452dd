"""The baselines that an agent is measured against, and the episodes that measure it."""

from collections.abc import Mapping
from typing import Any

import pricing_gym
from pricing_gym.core.arrays import Floats
from pricing_gym.play.policies import policy_factory
from pricing_train.tasks import Task
from pricing_train.training.config import Baseline, Config

BEST_FIXED = "best-fixed"


def baselines_of(task: Task, config: Config) -> dict[str, Baseline]:
    """`best-fixed`, the algorithms of the market's own paper, and any that the config adds."""
    family = task.spec().market_class.family
    names = [
        name
        for name in pricing_gym.list_policies(task.env_id, **task.settings)
        if family is not None and getattr(policy_factory(name), "paper", None) == family
    ]
    return {name: Baseline(policy=name) for name in [BEST_FIXED, *names]} | config.compare


def returns_of(
    policy: Any, task: Task, seeds: range, options: Mapping[str, Any] | None = None
) -> Floats:
    return pricing_gym.evaluate(
        policy, task.env_id, len(seeds), seeds.start, task.settings, options
    ).returns
