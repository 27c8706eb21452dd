import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_gym.core.base_env import PolicyEnv
from pricing_gym.core.registry import market_spec

ID = "LogitOligopoly-v0"


def test_best_responders_reach_the_nash_prices_whatever_their_seat():
    settings = {"sellers": 3, "cost": (1, 1.2, 0.7)}
    spec, game = market_spec(ID, settings), pricing_gym.parallel_env(ID, **settings)
    seats = [
        pricing_gym.make_policy("price-matching", PolicyEnv(spec, n), weight=0) for n in range(3)
    ]
    seen, _ = game.reset(seed=0)
    for _ in range(30):
        actions = {
            name: seat.predict(seen[name])[0] for name, seat in zip(seen, seats, strict=True)
        }
        seen, *_ = game.step(actions)
    market = spec.build()
    prices = market.decode(np.ravel(list(actions.values())))
    np.testing.assert_allclose(prices, market.nash.prices, atol=1e-6)


def test_the_default_opponent_follows_a_high_price_by_a_share_drawn_for_each_episode():
    env = gym.make_vec(ID, 400)
    env.reset(seed=0)
    high = np.full((400, 1), 0.8)
    env.step(high)
    answers = env.step(high)[0][:, env.observation_names.index("rival_1_price[-1]")]
    best = env.market.best_response(np.full((2, 1, 1), 0.8), 1).item()
    weights = (answers - best) / (0.8 - best)
    assert np.quantile(weights, [0, 0.25, 0.75, 1]) == pytest.approx([0, 0.25, 0.75, 1], abs=0.06)
