import math
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

import pricing_gym

MONOPOLY, DUOPOLY = "FiniteMonopoly-v0", "FiniteDuopoly-v0"
MARKETS = [
    {},
    {"observe": "profit", "history": 1, "buyers": 900, "lifetime": 1},
    {"days": 37, "goods": 411, "initial_price": 133, "variance": 0},
    {"days": 20, "goods": 999_983, "daily_cap": 90_001, "buyers": 700_000, "lifetime": 1},
    {"mechanism": "auction"},
]


def season(name, seed, settings, **options):
    """The environment, and each day's price, sales and revenue."""
    env = gym.make(MONOPOLY, **settings).unwrapped
    policy = pricing_gym.make_policy(name, env, **options)
    observation, _ = env.reset(seed=seed)
    stock, state, days = env._simulation.market.stock, None, []
    for _ in range(env.settings.days):
        action, state = policy.predict(observation, state)
        before = stock.item()
        observation, *_, info = env.step(action)
        days.append((env.decode(action).item(), before - stock.item(), info["profit"]))
    return env, days


@pytest.mark.parametrize("settings", MARKETS)
@pytest.mark.parametrize("seed", range(4))
def test_goal_directed_is_equation_1(settings, seed):
    env, days = season("goal-directed", seed, settings)
    first, goods, length = env.settings.initial_price, env.settings.goods, env.settings.days
    expected, sold = first, 0
    for day, (price, sales, _) in enumerate(days):
        assert price == min(max(expected, 1), 399)
        sold += sales
        goal = Fraction((day + 1) * goods, length)
        scale = Fraction(length, 2 * (length - day))
        expected = first + math.trunc(first * (sold - goal) / goal * scale)


@pytest.mark.parametrize("settings", MARKETS)
@pytest.mark.parametrize("options", [{}, {"alpha": 4, "beta": 0.011, "price": 90}])
@pytest.mark.parametrize("seed", range(2))
def test_derivative_following_is_equation_2(settings, options, seed):
    env, days = season("derivative-following", seed, settings, **options)
    length, expected = env.settings.days, options.get("price", env.settings.initial_price)
    rising, last_per_good = True, 0
    for day, (price, sales, revenue) in enumerate(days):
        assert price == min(expected, 399)
        per_good = round(revenue / sales, 2) if sales else 0
        rising = bool(sales) and rising != (per_good < last_per_good)
        share = options.get("beta", 0.03) + (length - day) / (length + day) / options.get(
            "alpha", 7
        )
        step = math.floor(expected * share)
        expected, last_per_good = max(expected + (step if rising else -step), 1), per_good


@pytest.mark.parametrize(("options", "price"), [({}, 170), ({"price": 240}, 240)])
def test_fixed_price_holds_its_price(options, price):
    _, days = season("fixed-price", 0, {"initial_price": 170}, **options)
    assert {day[0] for day in days} == {price}


def test_a_pool_draws_each_kind_of_opponent_for_whole_episodes():
    class Dear:
        def predict(self, observations):
            return np.full((len(observations), 1), 0.5), None

    cheap = pricing_gym.make_policy("fixed-price", gym.make(DUOPOLY, observe_rivals=True), price=9)
    env = gym.make_vec(DUOPOLY, 60, opponent=["fixed-price", cheap, Dear()], observe_rivals=True)
    env.reset(seed=0)
    column = env.observation_names.index("rival_1_price[-1]")
    prices = [env.decode(env.step(np.zeros((60, 1)))[0][:, [column]]) for _ in range(5)]
    assert (np.ptp(prices, axis=0) == 0).all()
    assert set(np.ravel(prices)) == {200, 9, 300}


@pytest.mark.parametrize("name", ["fixed-price", "goal-directed", "derivative-following"])
def test_the_strategies_fit_the_finite_markets_alone(name):
    assert name in pricing_gym.list_policies(MONOPOLY)
    assert name in pricing_gym.list_policies(DUOPOLY)
    with pytest.raises(ValueError, match="for the finite markets"):
        pricing_gym.make_policy(name, gym.make("Screening-v0"))
