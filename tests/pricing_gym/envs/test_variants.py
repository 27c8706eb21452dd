"""`variants`, the settings that cannot change, and what other libraries expect of the envs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import pricing_gym

BUNDLE = "TwoPartBundle-v0"
VARIANTS = [{"consumers": 3, "horizon": 4}, {"consumers": 30, "horizon": 7}]


def assert_same_play(ours, theirs, steps):
    assert data_equivalence(ours.reset(seed=9), theirs.reset(seed=9), exact=True)
    ours.action_space.seed(0)
    for _ in range(steps):
        actions = ours.action_space.sample()
        got, expected = ours.step(actions), theirs.step(actions)
        assert data_equivalence(got, expected, exact=True), (got, expected)
        assert got[0] in ours.observation_space


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("threads", [1, 3])
def test_each_lane_equals_a_single_environment_with_its_blocks_settings(mode, threads):
    shared = {"history": 2}
    ours = gym.make_vec(
        BUNDLE, 4, variants=VARIANTS, num_threads=threads, autoreset_mode=mode, **shared
    )
    makers = [
        lambda one=VARIANTS[lane // 2]: gym.make(BUNDLE, **shared, **one) for lane in range(4)
    ]
    theirs = SyncVectorEnv(makers, autoreset_mode=mode, observation_mode="different")
    assert_same_play(ours, theirs, 18)
    for name in "settings", "reward_scale", "observation_names", "hidden":
        assert data_equivalence(ours.get_attr(name), theirs.get_attr(name), exact=True)
    assert [lane.size for lane in ours.hidden()["k"]] == [3, 3, 30, 30]
    prices = theirs.call("decode", [0.5, 0.5])
    assert data_equivalence(ours.call("decode", [0.5, 0.5]), prices, exact=True)
    np.testing.assert_array_equal(ours.decode(np.full((4, 2), 0.5)), prices)
    ours.close()


def test_variants_that_scale_prices_differently_convert_lane_by_lane():
    variants = [{"price_range": (0.25, 1.0)}, {"price_range": (0.5, 1.0)}]
    envs = gym.make_vec("LinearDemand-v0", 2, variants=variants)
    np.testing.assert_allclose(envs.decode([[-1.0], [-1.0]]), [[0.25], [0.5]])
    np.testing.assert_allclose(envs.encode([[0.25], [0.5]]), [[-1.0], [-1.0]])
    with pytest.raises(ValueError, match="a row for each"):
        envs.decode([-1.0])
    with pytest.raises(ValueError, match="not for variants"):
        pricing_gym.make_policy("myopic", envs)


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ([{}, {"history": 2}], "equal shapes"),
        ([{}, {"levels": 3}], "equal shapes"),
        ([{}, {}, {}], "share 4 lanes equally"),
        ([{}, {"consumer": 3}], r"variants\[1\].*did you mean 'consumers'"),
        ([], "list of dicts"),
        ({"consumers": 3}, "list of dicts"),
    ],
)
def test_wrong_variants_are_refused(variants, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(BUNDLE, 4, variants=variants)


@pytest.mark.parametrize("name", ["goods", "settings", "levels", "opponent"])
@pytest.mark.parametrize(
    "change",
    [
        lambda env_id, name: gym.make(env_id).reset(options={name: 3}),
        lambda env_id, name: gym.make_vec(env_id, 2).reset(options={name: 3}),
        lambda env_id, name: pricing_gym.parallel_env(env_id).reset(options={name: 3}),
        lambda env_id, name: pricing_gym.make_game(env_id).reset(options={name: 3}),
        lambda env_id, name: gym.make_vec(env_id, 2).set_attr(name, 3),
        lambda env_id, name: gym.make_vec(env_id, 2, "sync").set_attr(name, 3),
        lambda env_id, name: gym.make(env_id, max_episode_steps=5).set_wrapper_attr(name, 3),
        lambda env_id, name: setattr(gym.make(env_id), name, 3),
    ],
)
def test_a_changed_setting_is_never_ignored(change, name):
    with pytest.raises(ValueError, match="variants"):
        change("FiniteDuopoly-v0", name)


def test_lanes_keep_an_attribute_of_the_callers_own():
    envs = gym.make_vec(BUNDLE, 2)
    envs.set_attr("label", ["a", "b"])
    assert envs.get_attr("label") == ("a", "b")
    with pytest.raises(AttributeError):
        envs.get_attr("colour")


@pytest.mark.parametrize("env_id", [BUNDLE, "LinearDemand-v0"])
@pytest.mark.parametrize("limit", [3, 5, 6])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_max_episode_steps_is_gymnasiums_time_limit(env_id, limit, mode):
    keywords = {"horizon": 5, "max_episode_steps": limit}
    theirs = SyncVectorEnv([lambda: gym.make(env_id, **keywords)] * 2, autoreset_mode=mode)
    assert_same_play(gym.make_vec(env_id, 2, autoreset_mode=mode, **keywords), theirs, 13)


def test_an_unknown_keyword_is_a_value_error_in_pythons_words():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make(BUNDLE, frameskip=1)
    assert isinstance(caught.value, ValueError)


def test_every_info_has_the_same_keys():
    env = gym.make(BUNDLE)
    assert env.reset(seed=0)[1] == {"profit": 0.0}
    assert env.step(np.zeros(2))[4].keys() == {"profit"}
