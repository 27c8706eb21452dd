import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import pricing_gym
from pricing_baselines.news import followers
from pricing_baselines.news.reproduce import FOLLOWERS
from tests.variations import IDS

ID = "NewsDelivery-v0"
BUNDLES = [env_id for env_id in IDS if "Bundle" in env_id]


def schedules(name, env, periods, **options):
    policy, state = pricing_gym.make_policy(name, env, **options), None
    observation, posted = env.reset(seed=0)[0], []
    for _ in range(periods):
        action, state = policy.predict(observation, state)
        observation, *_ = env.step(action)
        posted.append(env.unwrapped.decode(action))
    return np.array(posted)


@pytest.mark.parametrize("name", FOLLOWERS)
def test_they_fit_news_and_bundles_alone(name):
    assert {env_id for env_id in IDS if name in pricing_gym.list_policies(env_id)} == {ID, *BUNDLES}


@pytest.mark.parametrize("name", FOLLOWERS)
def test_they_open_at_the_start_and_move_one_variable_at_a_time(name):
    posted = schedules(name, gym.make(ID), 100)
    np.testing.assert_allclose(posted[:2], [(50, 15, 15, 20), (47, 15, 15, 20)])
    moved = np.diff(posted, axis=0) != 0
    assert moved.sum(axis=1).max() == 1
    assert moved.any(axis=0).all()


def test_each_variable_can_have_its_own_first_step():
    posted = schedules(
        "fixed-step-df", gym.make(ID), 60, start=(30, 40, 50, 20), sigma=(1, 2, 3, 4)
    )
    np.testing.assert_allclose(np.abs(np.diff(posted, axis=0)).max(axis=0), (1, 2, 3, 4))


def test_under_poisson_arrivals_they_follow_profit_per_arrival():
    # Everyone buys, so profit per arrival is the price, however many come.
    groups = [{"classes": 30, "u": (100, 100), "c": 0}]
    env = gym.make(ID, groups=groups, randomize=False, arrivals="poisson")
    posted = schedules("fixed-step-df", env, 20, sigma=1)
    np.testing.assert_allclose(posted[:, 0], [50, 49, *range(50, 68)])


@pytest.mark.parametrize("env_id", BUNDLES)
def test_on_bundles_they_search_from_the_best_fixed_prices(env_id):
    env = gym.make(env_id, articles=10)
    fixed, posted = schedules("best-fixed", env, 1)[0], schedules("i-adf", env, 100)
    np.testing.assert_allclose(posted[0], fixed)
    np.testing.assert_allclose(posted[1], [0.94 * fixed[0], *fixed[1:]])
    assert np.ptp(posted[:, :3], axis=0).min() > 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": (1, 2)}, "start needs 4 numbers, got 2"),
        ({"start": (50, 15, 15, 31)}, "step_length=31 is past its cap, 30"),
        ({"start": (0, 15, 15, 20)}, "start"),
        ({"sigma": (1, 2)}, "sigma needs one number"),
        ({"sigma": -1}, "sigma"),
        ({"alpha": 3}, "alpha"),
        ({"epsilon": 2}, "epsilon"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pricing_gym.make_policy("i-adf", gym.make(ID), **options)


def test_a_random_step_is_a_uniform_share_of_the_fixed_one():
    def moves(seed):
        env = gym.make(ID, horizon=400, groups=[{"classes": 1, "u": (9999, 9999), "c": 0}])
        options = {"start": (500, 15, 15, 20), "sigma": 2, "random_step": True, "seed": seed}
        return np.diff(schedules("fixed-step-df", env, 400, **options)[2:, 0])

    assert stats.kstest(moves(0), "uniform", (0, 2)).pvalue > 0.01
    np.testing.assert_array_equal(moves(0), moves(0))
    assert (moves(0) != moves(1)).all()


def test_the_simple_follower_keeps_its_released_name():
    assert followers.StandardFollower is followers.SimpleFollower
    assert type(pricing_gym.make_policy("s-adf", gym.make(ID))) is followers.SimpleFollower
