"""What the game and `levels` cost, against the plain environments."""

from collections.abc import Iterator, Sequence

import gymnasium as gym

import pricing_gym
from pricing_gym.core.registry import market_spec
from pricing_train.benchmark import timing
from pricing_train.benchmark.stepping import Row
from pricing_train.benchmark.timing import LANES, race

_LEVELS = 21


def make_game(env_ids: Sequence[str], seconds: float) -> Iterator[Row]:
    """make_game against the vector environment: 4,096 lanes, one thread, resets included"""
    for env_id in env_ids:
        if market_spec(env_id).build().sellers > 1:
            game = timing.vector_workload(pricing_gym.make_game(env_id, LANES))
            steps, ratio = race(game, timing.vector_workload(gym.make_vec(env_id, LANES)), seconds)
            yield {"id": env_id, "million steps/s": steps / 1e6, "times make_vec": ratio}


def levels(env_ids: Sequence[str], seconds: float) -> Iterator[Row]:
    """levels=21 against actions in the box: 4,096 lanes, one thread, resets included"""
    for env_id in env_ids:
        grid, box = (gym.make_vec(env_id, LANES, levels=count) for count in (_LEVELS, None))
        steps, ratio = race(timing.vector_workload(grid), timing.vector_workload(box), seconds)
        yield {"id": env_id, "million steps/s": steps / 1e6, "times without levels": ratio}
