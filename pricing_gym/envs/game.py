"""The game: many lanes of a market, with every seller played from outside."""

from typing import Any, Self

import numpy as np
from gymnasium.vector.utils import batch_space

from pricing_gym.core.base_env import refuse_opponent
from pricing_gym.envs.batched import BatchedEnv


class PricingGame(BatchedEnv):
    """The vector environment, with a first axis of sellers.

    Observations are `(sellers, lanes, size)` and actions `(sellers, lanes, parameters)`. Rewards
    and `info["profit"]` are `(sellers, lanes)`. A lane ends for all its sellers at once, so
    `terminated`, `truncated` and the masks are `(lanes,)`.
    """

    _plays_all = True

    def __init__(self, env_id: str, num_envs: int = 1, **keywords: Any) -> None:
        super().__init__(env_id, num_envs, **keywords)
        given = [keywords, *(keywords.get("variants") or ())]
        refuse_opponent("make_game", self, any("opponent" in one for one in given))
        self.observation_space = batch_space(self.observation_space, self.num_sellers)
        self.action_space = batch_space(self.action_space, self.num_sellers)
        self.np_random = np.random.default_rng()

    @property
    def num_sellers(self) -> int:
        return self.market.sellers

    @property
    def unwrapped(self) -> Self:
        return self

    def close(self) -> None:
        self._threads.close()


def make_game(env_id: str, num_envs: int = 1, **keywords: Any) -> PricingGame:
    """Make a market with several sellers, all batched. It takes the keywords of `make_vec`."""
    return PricingGame(env_id, num_envs, **keywords)
