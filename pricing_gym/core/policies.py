"""Policies by name, through the entry-point group `pricing_gym.policies`.

An entry point is called as `factory(env, seed=seed, **options)` and returns an object with
`predict`. It may have a `misfit(market)` that says why it cannot play a market.
"""

import functools
import os
import warnings
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pricing_gym.core.errors import InputError, unknown
from pricing_gym.core.registry import blueprint

if TYPE_CHECKING:
    from pricing_gym.core.market import Market
    from pricing_gym.core.policy import Policy
    from pricing_gym.core.seat import Seat

GROUP = "pricing_gym.policies"
#: The policy that opens stored agents, through its `path` option.
_AGENT = "ppo"


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def policy_names() -> list[str]:
    return sorted(_entry_points())


def policy_factory(name: str) -> Any:
    if name not in _entry_points():
        if os.sep in name:
            raise InputError(f"no run folder or agent file at {name!r}")
        raise unknown("policy", name, _entry_points())
    return _entry_points()[name].load()


def _misfit(factory: Any, market: "Market[Any]") -> str | None:
    return factory.misfit(market) if hasattr(factory, "misfit") else None


def list_policies(env_id: str, **settings: Any) -> list[str]:
    """The names of the installed policies that can play this id with these settings."""
    market = blueprint(env_id, settings).build()
    names = []
    for name in policy_names():
        try:
            factory = policy_factory(name)
        except Exception as error:  # One package's broken entry point must not hide the others.
            warnings.warn(f"the policy {name!r} cannot be loaded: {error}", stacklevel=2)
            continue
        if _misfit(factory, market) is None:
            names.append(name)
    return names


def make_policy(name: str | os.PathLike[str], env: Any, seed: int = 0, **options: Any) -> Any:
    """Make a policy, by its name or its run folder, for a single or a vector environment."""
    from pricing_gym.core.seat import seat_of

    if isinstance(name, os.PathLike) or (name not in _entry_points() and Path(name).exists()):
        return policy_factory(_AGENT)(env, seed=seed, path=os.fspath(name), **options)
    factory, seat = policy_factory(name), seat_of(env)
    # An agent that is given by path brings its own settings, so no shipped one need fit.
    if not (name == _AGENT and "path" in options) and (reason := _misfit(factory, seat._market)):
        raise InputError(f"the policy {name!r} does not fit {seat._blueprint.env_id}: {reason}")
    return factory(env, seed=seed, **options)


def as_policy(
    policy: Any, seat: "Seat", seed: int = 0, options: Mapping[str, Any] | None = None
) -> "Policy":
    """A name, a run folder, a class or an object with `predict`, as a `Policy` in this seat."""
    from pricing_gym.core.policy import Guest, Policy

    if isinstance(policy, str | os.PathLike):
        policy = make_policy(policy, seat, **{"seed": seed, **(options or {})})
    elif isinstance(policy, type):
        policy = policy(seat, **{"seed": seed, **(options or {})})
    elif options:
        raise InputError("policy_kwargs go with a policy's name or class, not with an object")
    return policy.seated(seat) if isinstance(policy, Policy) else Guest(seat, policy)
