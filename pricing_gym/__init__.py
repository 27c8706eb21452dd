"""Gymnasium environments for sellers who learn demand while they price.

Importing this package registers the ids. The names in `__all__` are the public API; every
submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from pricing_gym import markets as _markets
from pricing_gym.core.evaluation import evaluate
from pricing_gym.core.policies import list_policies, make_policy

if TYPE_CHECKING:
    from pricing_gym.core.parallel import PricingParallelEnv

__all__ = ["evaluate", "list_policies", "make_policy", "parallel_env"]
__version__ = "0.1.0"

_markets.register_all()


def parallel_env(env_id: str, **settings: Any) -> "PricingParallelEnv":
    """Make a market with several sellers as a PettingZoo parallel environment."""
    from pricing_gym.core.parallel import PricingParallelEnv

    return PricingParallelEnv(env_id, **settings)
