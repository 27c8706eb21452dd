"""The ids of the suite, and the market behind each."""

import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym

from pricing_gym.core.errors import unknown

if TYPE_CHECKING:
    from pricing_gym.core.market import Market

_MARKETS: dict[str, str] = {}


def register(env_id: str, market: str) -> None:
    """Give the market class at `"module:Class"` an id. It is imported when first made."""
    _MARKETS[env_id] = market
    gym.register(
        env_id,
        entry_point="pricing_gym.core.env:PricingEnv",
        vector_entry_point="pricing_gym.core.vector:PricingVectorEnv",
        kwargs={"env_id": env_id},
        # The environment enforces the order of calls itself, and the tests run the checker.
        order_enforce=False,
        disable_env_checker=True,
    )


def env_ids() -> list[str]:
    return list(_MARKETS)


class Blueprint(NamedTuple):
    """An id with validated settings: all that is needed to build its market."""

    env_id: str
    settings: Any

    def build(self, lanes: int = 1) -> "Market[Any]":
        return market_class(self.env_id)(self.settings, lanes)


def market_class(env_id: str) -> Any:
    if env_id not in _MARKETS:
        raise unknown("environment", env_id, _MARKETS)
    return pkgutil.resolve_name(_MARKETS[env_id])


def blueprint(env_id: str, settings: Mapping[str, Any] | None = None) -> Blueprint:
    env_id = str(env_id).removeprefix("pricing_gym:")
    return Blueprint(env_id, market_class(env_id).settings_class.parse(settings or {}))
