"""`evaluate`: a policy's returns, ceilings and regrets on seeded episodes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pricing_gym.core import seeds
from pricing_gym.core.arrays import Floats
from pricing_gym.core.errors import InputError, whole_number
from pricing_gym.core.registry import MarketSpec, market_spec
from pricing_gym.play import rollout

MAX_EPISODES = 100_000_000


class Evaluation:
    """One entry per episode in `returns`, `ceilings` and `regrets`."""

    def __init__(
        self, spec: MarketSpec, episode_seeds: range, returns: Floats, ceilings: Floats | None
    ) -> None:
        self._spec, self._seeds, self._summed_in_play = spec, episode_seeds, ceilings
        self.returns = returns
        #: True where the ceiling is an upper bound and not an optimum that can be reached.
        self.ceiling_is_bound: bool = spec.market_class.ceiling_is_bound
        #: False for a market that knows no ceiling. Reading `ceilings` or `regrets` then raises.
        self.has_ceiling: bool = spec.market_class.has_ceiling()

    @cached_property
    def ceilings(self) -> Floats:
        if not self.has_ceiling:
            raise InputError(f"{self._spec.env_id} has no ceiling; compare returns instead")
        if self._summed_in_play is not None:
            return self._summed_in_play
        return rollout.ceilings(self._spec, self._seeds)

    @property
    def regrets(self) -> Floats:
        return self.ceilings - self.returns

    def __repr__(self) -> str:
        mean, count = self.returns.mean(), self.returns.size
        return f"<{self._spec.env_id}: mean return {mean:.6g} over {count:,} episodes>"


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
    spec = market_spec(env_id, env_kwargs)
    episode_seeds = seeds.consecutive(seed, whole_number("episodes", episodes, 1, MAX_EPISODES))
    follows_play = spec.market_class.ceiling_follows_play and spec.market_class.has_ceiling()
    returns = np.zeros(episodes)
    ceilings = np.zeros(episodes) if follows_play else None
    for period in rollout.play(
        policy, spec, episode_seeds, policy_kwargs, track_ceiling=follows_play
    ):
        returns[period.episodes] += period.simulation.market.profit[0]
        if ceilings is not None:
            ceilings[period.episodes] += period.simulation.period_ceiling
    return Evaluation(spec, episode_seeds, rollout.finite("return", returns), ceilings)
