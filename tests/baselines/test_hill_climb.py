import gymnasium as gym
import numpy as np
import pytest

import pricing_gym


@pytest.mark.parametrize("env_id", ["PureBundle-v0", "TwoPartBundle-v0", "NonlinearBundle-v0"])
@pytest.mark.parametrize("signal_shocks", [True, False])
def test_it_gains_on_best_fixed(env_id, signal_shocks):
    settings = {"horizon": 300, "signal_shocks": signal_shocks}
    climbed, fixed = (
        pricing_gym.evaluate(name, env_id, 200, env_kwargs=settings).returns.mean()
        for name in ("hill-climb", "best-fixed")
    )
    assert climbed > 1.01 * fixed


def test_it_settles_on_its_best_trial_and_goes_home_at_a_shock():
    env = gym.make("PureBundle-v0")
    policy, state = pricing_gym.make_policy("hill-climb", env), None
    observation, _ = env.reset(seed=0)
    actions, rewards = [], []
    for _ in range(101):
        action, state = policy.predict(observation, state)
        observation, reward, *_ = env.step(action)
        actions.append(action), rewards.append(reward)
    assert rewards[99] == pytest.approx(max(rewards[:100]))
    assert rewards[99] > rewards[0]
    np.testing.assert_array_equal(actions[100], actions[0])
