import copy

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import pricing_gym
import pricing_train
from pricing_baselines.agents.assembly import Assembly
from pricing_gym.core.registry import market_spec
from pricing_train.training.agent_env import AgentEnv
from tests.train.training.jobs import ID, SHORT
from tests.variations import IDS, horizon_of, short


@pytest.mark.parametrize("env_id", IDS)
def test_it_equals_dummy_vec_env_across_episodes(env_id):
    ours = pricing_train.make_vec_env(env_id, n_envs=3, seed=5, **short(env_id))
    theirs = DummyVecEnv([lambda: gym.make(env_id, **short(env_id))] * 3)
    theirs.seed(5)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng, got, wanted = np.random.default_rng(0), [], []
    for _ in range(2 * horizon_of(ours) + 2):
        actions = rng.uniform(-1.2, 1.2, (3, *ours.action_space.shape))
        got.append(ours.step(actions))
        wanted.append(theirs.step(actions))
    # Compared only now, so that an array which a later step overwrote would show.
    episodes = [info.pop("episode") for step in got for info in step[3] if "episode" in info]
    np.testing.assert_equal(got, wanted)
    assert [array.dtype for array in got[0][:3]] == [array.dtype for array in wanted[0][:3]]
    assert len(episodes) == 6
    assert episodes[3]["r"] == pytest.approx(sum(step[1][0] for step in got[9:18]), rel=1e-5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())


@pytest.mark.parametrize("env_id", IDS)
def test_evaluate_policy_runs_our_baselines_and_agrees_with_evaluate(env_id):
    for name in {"hill-climb", "amoeba", "myopic", "goal-directed", "oracle"}.intersection(
        pricing_gym.list_policies(env_id, **short(env_id))
    ):
        env = VecMonitor(pricing_train.make_vec_env(env_id, 3, seed=7, env_kwargs=short(env_id)))
        policy = pricing_gym.make_policy(name, env, seed=7)
        rewards, _ = evaluate_policy(policy, env, 3, return_episode_rewards=True)
        returns = pricing_gym.evaluate(name, env_id, 3, 7, short(env_id)).returns
        np.testing.assert_allclose(np.array(rewards) * env.reward_scale, returns, rtol=1e-5)


def test_a_bad_action_names_its_lane_and_a_copy_goes_on_alike():
    env = pricing_train.make_vec_env(ID, n_envs=2, seed=0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 2)))
    env.reset()
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="lane 1 holds nan"):
        env.step(np.array([[0, 0], [np.nan, 0]]))
    with pytest.raises(ValueError, match="shape"):
        env.step(np.zeros(2))
    np.testing.assert_equal(env.step(np.zeros((2, 2))), twin.step(np.zeros((2, 2))))


def test_lanes_answer_as_single_environments_do():
    env = pricing_train.make_vec_env(ID, n_envs=2, seed=3, render_mode="rgb_array")
    single = gym.make(ID, render_mode="rgb_array")
    env.reset(), single.reset(seed=4)
    np.testing.assert_equal(env.env_method("hidden", indices=1), [single.unwrapped.hidden()])
    np.testing.assert_array_equal(env.get_images()[1], single.render())
    assert env.get_attr("reward_scale") == [single.unwrapped.reward_scale] * 2
    assert not env.has_attr("nothing")


def test_plain_ppo_learns_on_it_and_its_named_zip_plays():
    env = VecNormalize(pricing_train.make_vec_env(ID, n_envs=4, **SHORT), norm_obs=False)
    model = PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert len(model.ep_info_buffer) == 4
    model.save("model.zip")
    named, live = (pricing_gym.evaluate(one, ID, 4, 0, SHORT) for one in ("model.zip", model))
    np.testing.assert_array_equal(named.returns, live.returns)
    with pytest.raises(ValueError, match="other observations"):
        pricing_gym.evaluate("model.zip", "PureBundle-v0", 1)


def test_training_lanes_are_staggered_and_only_first_episodes_are_cut():
    market = market_spec(ID, {"horizon": 12, "shock_interval": 12})
    assembly = Assembly(market.build(), [0, 0], {"clock": {}}, {"absolute": {}}, {"profit": {}})
    env = AgentEnv(market, 3, assembly, stagger=4)
    env.reset()
    endings = []
    for step in range(1, 25):
        inputs, _, dones, infos = env.step(np.zeros((3, 2)))
        endings += [
            (step, lane, "TimeLimit.truncated" in infos[lane]) for lane in dones.nonzero()[0]
        ]
        assert not inputs[dones, 0].any()
        if step == 8:
            assert infos[1]["terminal_observation"][0] == pytest.approx(8 / 12)
    cut, whole = True, False
    assert endings == [
        (4, 0, cut),
        (8, 1, cut),
        (12, 2, whole),
        (16, 0, whole),
        (20, 1, whole),
        (24, 2, whole),
    ]
