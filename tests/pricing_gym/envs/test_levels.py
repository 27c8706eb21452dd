"""`levels` on each front end."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env

import pricing_gym
import pricing_train
from pricing_gym.testing import check_market, check_policy

ONE_PRICE, TWO_PRICES = "FiniteMonopoly-v0", "TwoPartBundle-v0"
both = pytest.mark.parametrize("env_id", [ONE_PRICE, TWO_PRICES])


def test_the_spaces_are_discrete():
    assert gym.make(ONE_PRICE, levels=21).action_space == Discrete(21)
    assert gym.make(TWO_PRICES, levels=5).action_space == MultiDiscrete([5, 5])
    assert gym.make_vec(ONE_PRICE, 3, levels=4).action_space == MultiDiscrete([4, 4, 4])
    check_env(gym.make(TWO_PRICES, levels=5).unwrapped, skip_render_check=True)


@both
def test_every_front_end_posts_the_centres_of_equal_bins(env_id):
    plain, single = gym.make(env_id), gym.make(env_id, levels=4)
    vector = gym.make_vec(env_id, 1, levels=4)
    sb3 = pricing_train.make_vec_env(env_id, seed=3, levels=4)
    for env in plain, single, vector:
        env.reset(seed=3)
    sb3.reset()
    single.action_space.seed(0)
    for _ in range(20):
        level = single.action_space.sample()
        centre = np.array([-0.75, -0.25, 0.25, 0.75])[np.atleast_1d(level)]
        expected = plain.step(centre)[0]
        np.testing.assert_array_equal(single.step(level)[0], expected)
        np.testing.assert_array_equal(vector.step([level])[0][0], expected)
        np.testing.assert_array_equal(sb3.step(np.array([level]))[0][0], expected)
        np.testing.assert_array_equal(single.decode(level), plain.decode(centre))
        np.testing.assert_array_equal(single.encode(plain.decode(centre)), level)


@pytest.mark.parametrize("bad", [-1, 5, 0.5, np.nan, np.inf, 2**40])
def test_a_level_off_the_grid_is_refused_and_changes_nothing(bad):
    env, twin = (gym.make_vec(TWO_PRICES, 3, levels=5) for _ in range(2))
    single = gym.make(ONE_PRICE, levels=5)
    for one in env, twin, single:
        one.reset(seed=0)
    with pytest.raises(ValueError, match=r"lane 2 .* from 0 to 4"):
        env.step([[1, 1], [1, 1], [1, bad]])
    with pytest.raises(ValueError, match="from 0 to 4"):
        single.step(bad)
    actions = np.asfortranarray([[0, 1], [2, 3], [4, 0]], np.int32)
    np.testing.assert_array_equal(env.step(actions)[0], twin.step(actions.tolist())[0])


@pytest.mark.parametrize("levels", [1, 0, 2.5, True, "many", 10**9])
def test_levels_has_a_range(levels):
    with pytest.raises(ValueError, match="levels must be a whole number from 2"):
        gym.make(ONE_PRICE, levels=levels)


@both
def test_a_baseline_answers_with_levels(env_id):
    env = gym.make(env_id, levels=9)
    action, _ = pricing_gym.make_policy("random", env).predict(env.reset(seed=0)[0])
    assert action in env.action_space


def test_the_checks_report_no_false_fault_on_a_grid():
    settings = {"horizon": 6, "levels": 9}
    check_policy("random", "LinearDemand-v0", settings)
    check_policy(lambda obs: np.full(len(obs), 5), "LinearDemand-v0", settings)
    with pytest.raises(ValueError, match="takes no levels"):
        check_market("LinearDemand-v0", **settings)
