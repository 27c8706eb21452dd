"""What every policy promises on every id that it fits."""

import functools

import gymnasium as gym
import numpy as np
import pytest

import pricing_gym
from pricing_gym.core.seeds import TUNING_SEEDS
from tests.variations import IDS, RIVAL_IDS, horizon_of, short

PAIRS = [
    (env_id, name) for env_id in IDS for name in pricing_gym.list_policies(env_id, **short(env_id))
]
every_pair = pytest.mark.parametrize(("env_id", "name"), PAIRS)


@pytest.mark.parametrize("env_id", IDS)
def test_the_references_fit_every_id(env_id):
    names = set(pricing_gym.list_policies(env_id))
    assert names >= {"random", "best-fixed", "hill-climb"}
    assert ("oracle" in names) == (env_id not in RIVAL_IDS)


@every_pair
def test_evaluate_equals_a_plain_loop_on_one_lane(env_id, name):
    result = pricing_gym.evaluate(name, env_id, episodes=11, seed=20, env_kwargs=short(env_id))
    env = gym.make(env_id, **short(env_id))
    for episode in 0, 10:
        policy = pricing_gym.make_policy(name, env, seed=20 + episode)
        observation, _ = env.reset(seed=20 + episode)
        state, total = None, 0.0
        for period in range(horizon_of(env)):
            action, state = policy.predict(observation, state, np.array([period == 0]), True)
            assert action.shape == env.action_space.shape
            assert np.abs(action).max() <= 1
            observation, *_, info = env.step(action)
            total += info["profit"]
        assert total == result.returns[episode]


@every_pair
def test_an_episode_start_restarts_that_lane_alone(env_id, name):
    def play(restarts):
        env = gym.make_vec(env_id, 3, **short(env_id))
        policy = pricing_gym.make_policy(name, env, seed=0)
        observations, _ = env.reset(seed=0)
        state, profits = None, []
        for period in range(horizon_of(env)):
            starts = np.array([False, period in restarts, False])
            if starts.any():
                observations, _ = env.reset(options={"reset_mask": starts})
            actions, state = policy.predict(observations, state, starts)
            observations, rewards, *_ = env.step(actions)
            profits.append(rewards)
        return np.array(profits)

    undisturbed, early, late = play([]), play([1]), play([4])
    np.testing.assert_array_equal(late[:, [0, 2]], undisturbed[:, [0, 2]])
    # Lane 1's second episode is the same however much of the first was played.
    np.testing.assert_array_equal(late[4:, 1], early[1:-3, 1])


@functools.cache
def played(name, env_id):
    return pricing_gym.evaluate(name, env_id, episodes=48, seed=0, env_kwargs=short(env_id))


@pytest.mark.parametrize("env_id", IDS)
def test_random_is_below_best_fixed_which_is_below_the_ceiling(env_id):
    fixed = played("best-fixed", env_id)
    assert played("random", env_id).returns.mean() < fixed.returns.mean() < fixed.ceilings.mean()
    np.testing.assert_array_equal(fixed.regrets, fixed.ceilings - fixed.returns)


@pytest.mark.parametrize("env_id", sorted(set(IDS) - set(RIVAL_IDS)))
def test_the_oracle_earns_the_ceiling(env_id):
    oracle = played("oracle", env_id)
    if oracle.ceiling_is_bound:
        assert 0.85 < oracle.returns.mean() / oracle.ceilings.mean() < 1.005
    else:
        np.testing.assert_allclose(oracle.returns, oracle.ceilings, rtol=1e-5)


@pytest.mark.parametrize("env_id", IDS)
def test_no_nearby_constant_is_clearly_better_than_best_fixed(env_id):
    class Constant:
        def __init__(self, action):
            self.action = action

        def predict(self, observations):
            return np.tile(self.action, (len(observations), 1)), None

    def mean_return(policy):
        seed = TUNING_SEEDS.start + 10**6
        return pricing_gym.evaluate(policy, env_id, 2000, seed, short(env_id)).returns.mean()

    env = gym.make(env_id, **short(env_id))
    best, _ = pricing_gym.make_policy("best-fixed", env).predict(env.reset(seed=0)[0])
    rng = np.random.default_rng(0)
    others = [mean_return(Constant(best + rng.normal(0, 0.08, best.size))) for _ in range(8)]
    assert mean_return("best-fixed") > 0.995 * max(others)
