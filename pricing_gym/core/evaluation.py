"""`evaluate`: a policy's returns, ceilings and regrets on seeded episodes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pricing_gym.core.arrays import Floats
from pricing_gym.core.errors import whole_number
from pricing_gym.core.registry import Blueprint, blueprint, market_class

MAX_EPISODES = 100_000_000


class Evaluation:
    """One entry per episode in `returns`, `ceilings` and `regrets`."""

    def __init__(
        self, market: Blueprint, seeds: range, returns: Floats, ceilings: Floats | None
    ) -> None:
        self._market, self._seeds, self._summed_in_play = market, seeds, ceilings
        self.returns = returns
        #: True where the ceiling is an upper bound and not an optimum that can be reached.
        self.ceiling_is_bound: bool = market_class(market.env_id).ceiling_is_bound

    @cached_property
    def ceilings(self) -> Floats:
        from pricing_gym.core import rollout

        if self._summed_in_play is not None:
            return self._summed_in_play
        return rollout.ceilings(self._market, self._seeds)

    @property
    def regrets(self) -> Floats:
        return self.ceilings - self.returns

    def __repr__(self) -> str:
        mean, count = self.returns.mean(), self.returns.size
        return f"<{self._market.env_id}: mean return {mean:.6g} over {count:,} episodes>"


def evaluate(
    policy: Any,
    env_id: str,
    episodes: int = 1000,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    policy_kwargs: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Play a policy's name, a run folder, an SB3 model or any object with `predict`.

    Episode `i` is the one that `reset(seed=seed + i)` starts. A return is summed
    `info["profit"]`.
    """
    from pricing_gym.core import rollout, seeds

    market = blueprint(env_id, env_kwargs)
    episode_seeds = seeds.consecutive(seed, whole_number("episodes", episodes, 1, MAX_EPISODES))
    follows_play = market_class(market.env_id).ceiling_follows_play
    returns = np.zeros(episodes)
    ceilings = np.zeros(episodes) if follows_play else None
    for period in rollout.play(
        policy, market, episode_seeds, policy_kwargs, track_ceiling=follows_play
    ):
        returns[period.episodes] += period.simulation.market.profit[0]
        if ceilings is not None:
            ceilings[period.episodes] += period.simulation.period_ceiling
    return Evaluation(market, episode_seeds, returns, ceilings)
