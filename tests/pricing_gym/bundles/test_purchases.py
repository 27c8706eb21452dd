import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from tests.pricing_gym.bundles.reference import SCHEDULES, article_values, totals, trade

every_schedule = pytest.mark.parametrize("schedule", SCHEDULES)
every_size = pytest.mark.parametrize(
    "settings",
    [
        {},
        {"consumers": 1, "articles": 1},
        {"consumers": 4, "articles": 12, "k_max": 2.5, "w": 0.3},
        {"consumers": 25, "articles": 7, "k_max": 0.2, "w": 400},
        {"consumers": 3, "articles": 30, "drift": 0.6, "shock_interval": 1},
    ],
    ids=["paper", "one", "keen", "narrow", "drifting"],
)


def make(schedule, lanes, **settings):
    env = gym.make_vec(f"{schedule}Bundle-v0", lanes, observe="sales", **settings)
    env.reset(seed=0)
    return env


def values_in(env):
    return [article_values(k, env.settings.w, env.settings.articles) for k in env.hidden()["k"]]


def assert_trades_as_reference(env, schedule, parameters, sales=True):
    articles, consumers = env.settings.articles, env.settings.consumers
    values = values_in(env)
    observations, *_, info = env.step(env.encode(parameters))
    first = env.observation_names.index("bought_0[-1]")
    for lane, row in enumerate(parameters):
        profit, bought = trade(values[lane], totals(schedule, row, articles))
        assert info["profit"][lane] == pytest.approx(profit, rel=1e-11, abs=1e-12)
        if sales:
            shares = np.bincount(bought, minlength=articles + 1) / consumers
            seen = observations[lane, first : first + articles + 1]
            np.testing.assert_allclose(seen, shares, atol=1e-6)


@every_schedule
@every_size
def test_random_prices_sell_as_the_table_of_surpluses_says(schedule, settings):
    env, rng = make(schedule, 40, **settings), np.random.default_rng(0)
    for spread in 0.3, 1.0, 1.6:  # The widest often makes an article free, or too dear for all.
        actions = np.clip(rng.uniform(-spread, spread, env.action_space.shape), -1, 1)
        actions = np.clip(actions - rng.uniform(0, 0.8, (40, 1)), -1, 1) if spread < 1 else actions
        assert_trades_as_reference(env, schedule, env.decode(actions))


@every_schedule
@every_size
def test_optimal_prices_which_sit_on_ties_sell_as_the_table_says(schedule, settings):
    env = make(schedule, 30, **settings)
    actions, _ = pricing_gym.make_policy("oracle", env).predict(env.reset(seed=1)[0])
    assert_trades_as_reference(env, schedule, env.decode(actions))


@pytest.mark.parametrize("schedule", ["TwoPart", "Mixed"])
def test_lanes_past_the_first_block_sell_correctly(schedule):
    env = make(schedule, 530, consumers=3, articles=10)
    actions = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    assert_trades_as_reference(env, schedule, env.decode(actions))


def test_totals_that_fall_sell_as_they_were_posted():
    env = make("Nonlinear", 60, articles=20)
    posted = np.random.default_rng(0).uniform(0, 60, (60, 20)) + 2 * np.arange(20)
    assert_trades_as_reference(env, "Nonlinear", posted)


@pytest.mark.parametrize(("excess", "sold"), [(0, True), (5e-10, True), (3e-9, False)])
@pytest.mark.parametrize("schedule", ["Pure", "TwoPart", "Mixed", "Nonlinear"])
def test_an_indifferent_consumer_buys(schedule, excess, sold):
    env = make(schedule, 1, consumers=1)
    price = values_in(env)[0].sum() + excess
    posted = {"Pure": [price], "TwoPart": [price, 0], "Mixed": [price, 99]}
    *_, info = env.step(env.encode([posted.get(schedule, [price] * 100)]))
    assert info["profit"][0] == pytest.approx(price / 100 if sold else 0)


@pytest.mark.parametrize(("excess", "sold"), [(0, 3), (5e-10, 3), (3e-9, 2)])
def test_an_article_priced_at_its_value_sells(excess, sold):
    env = make("Linear", 1, consumers=1)
    price = values_in(env)[0][0, 2] + excess
    *_, info = env.step(env.encode([[price]]))
    assert info["profit"][0] == pytest.approx(sold * price / 100)


@every_schedule
def test_the_box_runs_from_free_to_unsold_through_a_sensible_price(schedule):
    env = make(schedule, 600, k_max=1.5, drift=0.5, shock_interval=1)
    for _ in range(3):
        free, usual, dear = (env.step(np.full(env.action_space.shape, a))[1] for a in (-1, 0, 1))
    assert not free.any()
    assert not dear.any()
    assert 0.5 < usual.mean() < 2


@every_schedule
def test_seeing_sales_changes_no_profit(schedule):
    seeing, blind = make(schedule, 50), gym.make_vec(f"{schedule}Bundle-v0", 50)
    blind.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 0.9, blind.action_space.shape)
    np.testing.assert_array_equal(seeing.step(actions)[1], blind.step(actions)[1])
    assert not any(name.startswith("bought") for name in blind.observation_names)


def test_an_observation_of_millions_of_entries_is_refused():
    with pytest.raises(ValueError, match=r"articles=10000 times history=256.*100,000"):
        make("Nonlinear", 1, articles=10_000, history=256)


def test_a_lane_of_nonlinear_prices_ignores_the_lanes_that_share_its_vector():
    """Free, prohibitive and optimal lists stop their searches at very different quantities."""
    env, rng = make("Nonlinear", 19, articles=30), np.random.default_rng(0)
    actions, _ = pricing_gym.make_policy("oracle", env).predict(env.reset(seed=0)[0])
    actions[::3] = rng.choice([-1.0, -1.0, 0.0, 1.0], (7, 30))
    actions[4], actions[10] = -1.0, 1.0
    seen, _, _, _, info = env.step(actions)
    for lane, action in enumerate(actions):
        alone = gym.make("NonlinearBundle-v0", observe="sales", articles=30)
        alone.reset(seed=lane)
        observation, _, _, _, its = alone.step(action)
        assert its["profit"] == info["profit"][lane]
        np.testing.assert_array_equal(observation, seen[lane])
