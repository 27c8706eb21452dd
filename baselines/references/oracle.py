"""`oracle`: the only policy that reads hidden state."""

import copy
from typing import Any

import numpy as np

from pricing_gym.core.arrays import Floats, Floats32, Keys
from pricing_gym.core.errors import InputError
from pricing_gym.core.market import Market
from pricing_gym.core.policy import Policy
from pricing_gym.core.seat import Seat, seat_of


class Oracle(Policy):
    """Plays the market's full-information action, in the environment that it was made for."""

    kind = "reference"

    def __init__(self, env: Any, seed: int = 0, **options: Any) -> None:
        super().__init__(env, seed, **options)
        self._seat = seat_of(env)
        if not self._seat._simulations:
            raise InputError("oracle needs the environment of gym.make or a native vector one")

    @classmethod
    def misfit(cls, market: Market[Any]) -> str | None:
        return "there is no oracle against rivals" if market.sellers > 1 else None

    def seated(self, seat: Seat) -> Policy:
        super().seated(seat)
        moved = copy.copy(self)
        moved._seat = seat
        return moved

    def start(self, keys: Keys) -> tuple[()]:
        return ()

    def act(self, observations: Floats32, memory: tuple[()]) -> Floats:
        shards = self._seat._started()
        actions = np.concatenate([shard.market.optimal_actions() for shard in shards])
        if len(actions) != len(observations):
            raise InputError(
                f"this oracle was made for {len(actions)} lanes and was shown {len(observations)}"
            )
        return np.clip(actions, -1.0, 1.0)
