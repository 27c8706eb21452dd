"""Policies by name, through the entry-point group `pricing_gym.policies`.

An entry point is called as `factory(env, seed=seed, **options)` and returns an object with
`predict`. It may have a `misfit(market)` that says why it cannot play a market.
"""

import functools
import os
from collections.abc import Mapping
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from pricing_gym.core.base_env import BaseEnv, base_env
from pricing_gym.core.errors import InputError, described, unknown
from pricing_gym.core.market import Market
from pricing_gym.core.plugins import plugins, warn
from pricing_gym.core.policy import Policy
from pricing_gym.core.registry import market_spec
from pricing_gym.play.adapter import PredictAdapter

GROUP = "pricing_gym.policies"
#: The policy that opens stored agents, through its `path` option.
_AGENT = "ppo"


@functools.cache
def installed_policies() -> dict[str, EntryPoint]:
    return plugins(GROUP)


def policy_names() -> list[str]:
    return sorted(installed_policies())


def policy_factory(name: str) -> Any:
    if name not in installed_policies():
        if os.sep in name:
            raise InputError(f"no run folder or agent file at {name!r}")
        raise unknown("policy", name, installed_policies())
    try:
        return installed_policies()[name].load()
    except (Exception, SystemExit) as error:
        raise InputError(f"the policy {name!r} cannot be loaded: {described(error)}") from error


def misfit(name: str, factory: Any, market: Market[Any]) -> str | None:
    """Why a policy cannot play a market, or None. One whose own `misfit` raises cannot."""
    try:
        reason = factory.misfit(market) if hasattr(factory, "misfit") else None
    except (Exception, SystemExit) as error:
        warn(f"the policy {name!r} is left out where its misfit raises {type(error).__name__}")
        return f"its misfit raised {described(error)}"
    return str(reason) if reason else None


def list_policies(env_id: str, **settings: Any) -> list[str]:
    """The names of the installed policies that can play this id with these settings."""
    market = market_spec(env_id, settings).build()
    names = []
    for name in policy_names():
        try:
            if misfit(name, policy_factory(name), market) is None:
                names.append(name)
        except InputError as error:  # One package's broken entry point must not hide the others.
            warn(str(error))
    return names


def make_policy(name: str | os.PathLike[str], env: Any, seed: int = 0, **options: Any) -> Any:
    """Make a policy, by its name or its run folder, for a single or a vector environment."""
    if isinstance(name, os.PathLike) or (name not in installed_policies() and Path(name).exists()):
        return policy_factory(_AGENT)(env, seed=seed, path=os.fspath(name), **options)
    factory, base = policy_factory(name), base_env(env)
    # An agent that is given by path brings its own settings, so no shipped one need fit.
    if not (name == _AGENT and "path" in options) and (why := misfit(name, factory, base.market)):
        raise InputError(f"the policy {name!r} does not fit {base.market_spec.env_id}: {why}")
    return factory(env, seed=seed, **{**base.market.baseline_options.get(name, {}), **options})


def as_policy(
    policy: Any, env: BaseEnv, seed: int = 0, options: Mapping[str, Any] | None = None
) -> Policy:
    """A name, a run folder, a class or an object with `predict`, as a `Policy` for `env`."""
    if isinstance(policy, str | os.PathLike):
        policy = make_policy(policy, env, **{"seed": seed, **(options or {})})
    elif isinstance(policy, type):
        policy = policy(env, **{"seed": seed, **(options or {})})
    elif options:
        raise InputError("policy_kwargs go with a policy's name or class, not with an object")
    return policy.for_env(env) if isinstance(policy, Policy) else PredictAdapter(env, policy)
